"""Where a run takes place: its equation and its ranks; and the modes and fields that it starts on.

The first modes are those that an interface and the forcing need. Unless the user has fixed them,
they are then raised to hold the initial state, the noise, and any fields besides C.
"""

from __future__ import annotations

import functools
import math
import threading
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..equations.equation import Equation
from ..equations.estimates.growth import growing_about
from ..equations.estimates.harmonics import harmonics
from ..equations.estimates.scales import scales_of
from ..equations.proofs import properties
from ..results.profile import Profile
from ..solvers.stepping.step_control import Clock
from ..solvers.stepping.stock import FurtherFields
from ..spectral import fourier
from ..spectral.box import Box
from ..spectral.ranks import Ranks
from .cost import allowed
from .initial import State, check_mean, is_function, last_further_fields
from .insight import Declare, Insight, insight_into
from .noise import noise, noise_modes
from .projection import USUAL_FACTOR
from .schedule import StepSettings
from .seeds import may_quench
from .spreading import Spread, spread

SPARE_HARMONICS = 3
"""Room beyond the equation's own harmonics, for the first few that its nonlinear terms make."""
FIXED_STEP_MARGIN = 10
"""A fixed step cannot add modes on the way, so it starts with a tail this many times smaller."""
MOST_DOUBLINGS = 3
"""Of the modes, to hold a declared field. One that needs more is rough, and will soon be smooth."""


class Start(NamedTuple):
    """The fields from which a run sets out, on the modes of `box`."""

    box: Box
    state: Array
    further: FurtherFields


@dataclass(frozen=True)
class RunSetup:
    """A run's setting: all that it has besides its steps, its times and its start."""

    equation: Equation
    ranks: Ranks = field(default_factory=Ranks)
    modes: tuple[int, ...] | None = None
    """Along each side, if the user has fixed them."""
    declare: Declare | None = None
    """Gives the Dedalus problem, for the stock schemes."""
    mesh: tuple[int, ...] | None = None
    """The ranks along each axis but the last, if the user has fixed them."""

    @property
    def sides(self) -> tuple[float, ...]:
        return self.equation.sides

    @functools.cached_property
    def insight(self) -> Insight:
        return insight_into(self.equation, self.declare)

    def modes_for(self, limit: float) -> tuple[int, ...]:
        """A first choice, for a tail below `limit`. The run's own tail then corrects it."""
        eps = scales_of(self.equation).eps
        periods = round(self.sides[0] / self.equation.model.L)
        along, *across = harmonics(self.equation)
        counts = [along + SPARE_HARMONICS * periods, *across]
        shape = [
            max(fourier.modes_for_interfaces(eps, side, limit), fourier.modes_holding(count))
            for side, count in zip(self.sides, counts, strict=True)
        ]
        return allowed(shape, self.ranks.size)

    def start(
        self, initial: State | None, seed: int, amplitude: float, stepping: StepSettings
    ) -> Start:
        """The fields at t = 0. C is `initial`, or else the mean, with noise of this `amplitude`.

        All the ranks call this. Rank 0's `initial` counts.
        """
        limit = stepping.tol if stepping.dt is None else stepping.tol / FIXED_STEP_MARGIN
        box = self._box(self.modes or self.modes_for(limit))
        if self.ranks.on_root(lambda: initial is None):
            state = box.local(np.array([self.equation.model.mean]))
        else:
            box, state = self._given_state(initial, box, limit)
        if amplitude:
            box, state = self._with_noise(box, state, seed, amplitude)
        further = self.insight.declared_fields(box)
        if not further.names:
            return Start(box, state, further)
        wider, further = self._further_fields(initial, further, box, stepping.tol)
        return Start(wider, box.resampled(state, wider), further)

    def _box(self, shape: tuple[int, ...]) -> Box:
        if len(shape) == 1:  # a line is never shared among ranks
            return _line_box(shape, self.sides, threading.get_ident())
        return Box(shape, self.sides, self.ranks, self.mesh)

    def _widened(self, box: Box, modes: Sequence[int]) -> Box:
        """With at least so many modes, unless the user has fixed them."""
        if self.modes is not None:
            return box
        return box.resized(allowed(list(map(max, box.shape, modes)), self.ranks.size))

    # C

    def _given_state(self, initial: State | None, box: Box, limit: float) -> Spread:
        """The user's state, on `box` or on as many more modes as it needs."""
        model = self.equation.model
        keeps_seeds = self.modes is None and may_quench(self.equation)
        given = spread(initial, model.mean, box, limit, keeps_seeds=keeps_seeds)
        if properties.holds_mean(self.equation):
            mean = given.box.mean(given.state)
            self.ranks.on_root(lambda: check_mean(mean, model))
            if given.box.has_mean:
                given.state.flat[0] = model.mean
        if self.modes is None and not self._is_rough_and_fleeting(initial, given, box):
            box = self._widened(box, self._modes_kept(given, box, limit))
        return Spread(box, given.box.resampled(given.state, box))

    def _is_rough_and_fleeting(self, initial: State | None, given: Spread, box: Box) -> bool:
        """Whether it is a function with very short waves, which this equation kills at once."""
        was_projected = self.ranks.on_root(lambda: is_function(initial))
        factor = max(own / usual for own, usual in zip(given.box.shape, box.shape, strict=True))
        is_rough = factor > USUAL_FACTOR[len(box.shape)]
        return was_projected and is_rough and self.equation.bulk.has_model_scales

    def _modes_kept(self, given: Spread, box: Box, limit: float) -> list[int]:
        """Those that hold more than `limit` of an initial field; or anything, if it may grow."""
        own, state = given
        envelopes = [own.envelope(state, axis) for axis in range(state.ndim)]

        def modes_above(least: float) -> list[int]:
            return [fourier.modes_holding(fourier.significant(x, least)) for x in envelopes]

        # A clock knows what the limit, and rounding, come to for a field of this size.
        clock = Clock(h=0.0, field_size=0.0)
        clock.note_size(math.sqrt(own.average(state, state)), is_polynomial=True)
        visible = modes_above(clock.tail_limit(limit))
        everything = modes_above(clock.least_error)
        if may_quench(self.equation):
            return everything
        if all(needed <= modes for needed, modes in zip(everything, box.shape, strict=True)):
            return visible
        # What is too small to see still matters, along an axis on which such short waves grow.
        highest_held = (np.pi * np.maximum(box.shape, visible) / self.sides).tolist()
        highest_growing = growing_about(self.equation, own.mean(state), highest_held, [0.0])
        return np.where(np.greater(highest_growing, highest_held), everything, visible).tolist()

    def _with_noise(self, box: Box, state: Array, seed: int, amplitude: float) -> Spread:
        eps = self.insight.eps_of_noise(box.mean(state))
        # With the model's own scales, the interfaces need more modes than the noise does.
        if not self.equation.bulk.has_model_scales:
            wider = self._widened(box, noise_modes(self.sides, eps))
            state = box.resampled(state, wider)
            box = wider
        return Spread(box, state + noise(box, eps, seed, amplitude))

    # The fields besides C, which only a subclass's own `declare` can have

    def _further_fields(
        self, initial: State | None, declared: FurtherFields, box: Box, tol: float
    ) -> tuple[Box, FurtherFields]:
        """Those of the run that is `initial`, or else those declared, on modes that hold them."""
        saved = self.ranks.on_root(lambda: last_further_fields(initial, declared.names))
        if saved:
            return self._carried_over(saved, declared, box, tol)
        return self._declared_finely(declared, box, tol)

    def _carried_over(
        self, saved: list[Profile], further: FurtherFields, box: Box, tol: float
    ) -> tuple[Box, FurtherFields]:
        fields = [spread(profile, 0.0, box, tol) for profile in saved]
        for given in fields:
            box = self._widened(box, self._modes_kept(given, box, tol))
        further.present = [given.box.resampled(given.state, box) for given in fields]
        return box, further

    def _declared_finely(
        self, further: FurtherFields, box: Box, tol: float
    ) -> tuple[Box, FurtherFields]:
        """Declared again, with twice the modes along any axis on which a tail exceeds `tol`."""
        for _ in range(MOST_DOUBLINGS):
            worst_tails = np.zeros(len(box.shape))
            for series in further.evolving(further.present):
                worst_tails = np.maximum(worst_tails, box.tails(series))
            wanted = np.where(worst_tails > tol, 2 * np.array(box.shape), box.shape)
            wider = self._widened(box, wanted.tolist())
            if wider is box:
                break
            box = wider
            further = self.insight.declared_fields(box)
        return box, further


@functools.lru_cache(maxsize=4)
def _line_box(shape: tuple[int, ...], sides: tuple[float, ...], thread: int) -> Box:
    """It is kept, since a short run would notice making one and its grids.

    A box holds no field. But its grids have scratch space, so each `thread` has its own.
    """
    return Box(shape, sides)
