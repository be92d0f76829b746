"""Where a run takes place: its equation, its ranks, and the choice of its resolution."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array
from ..equations.compile.outlining import timed_outlines
from ..equations.equation import Equation
from ..equations.estimates.growth import growing_about
from ..equations.estimates.harmonics import harmonics
from ..equations.estimates.scales import scales_of
from ..equations.proofs import properties
from ..equations.proofs.timeline import Timeline
from ..results.profile import Profile
from ..solvers.stepping.step_control import Clock
from ..solvers.stepping.stock import FurtherFields
from ..spectral import fourier
from ..spectral.box import Box
from ..spectral.ranks import Ranks
from ..system import dedalus_lock
from .cost import allowed
from .initial import State, check_mean, last_further_fields
from .noise import noise, noise_modes
from .projection import USUAL_FACTOR
from .schedule import Stepping
from .seeds import may_quench
from .spreading import spread

NOISE_LIFE = 3.0
"""In eps/D. By then any wave shorter than the noise's has decayed below rounding, or is growing."""
MOST_DOUBLINGS = 3
"""Of the modes, to hold a declared field. One that needs more is rough, and will soon be smooth."""


class Start(NamedTuple):
    box: Box
    state: Array
    further: FurtherFields


@dataclass(frozen=True)
class Domain:
    equation: Equation
    ranks: Ranks = field(default_factory=Ranks)
    modes: tuple[int, ...] | None = None
    """Along each side, if the user has fixed them."""
    declare: Callable[[tuple[int, ...], tuple[int, ...]], Any] | None = None
    """Gives the Dedalus problem on so many modes and a mesh of ranks, for the stock schemes."""
    mesh: tuple[int, ...] | None = None
    """The ranks along each axis but the last, if the user has fixed them."""

    @property
    def sides(self) -> tuple[float, ...]:
        return self.equation.sides

    def timeline(self, box: Box) -> Timeline:
        """Where the equation's switches and pulses lie, even if it cannot be compiled."""
        if self.equation.is_lowered:
            return self.equation.timeline
        assert self.declare is not None
        with dedalus_lock:
            formulas = timed_outlines(self.declare(box.shape, box.mesh), self.sides)
        return Timeline(formulas, self.equation.place_bounds)

    def modes_for(self, limit: float) -> tuple[int, ...]:
        """A first choice, for a tail below `limit`. The run's own tail then corrects it."""
        eps, periods = (
            scales_of(self.equation).eps,
            round(self.sides[0] / self.equation.model.L),
        )
        held = harmonics(self.equation)
        return allowed(
            [
                max(fourier.modes_for_interfaces(eps, side, limit), fourier.modes_holding(count))
                for side, count in zip(self.sides, [held[0] + 3 * periods, *held[1:]], strict=True)
            ],
            self.ranks.size,
        )

    def start(
        self, initial: State | None, seed: int, amplitude: float, stepping: Stepping
    ) -> Start:
        """The fields at t = 0. C is `initial`, or else the mean, with noise."""
        box, state = self._first_state(initial, seed, amplitude, stepping)
        if self.equation.is_lowered:
            return Start(box, state, FurtherFields())
        wider, further = self._further_fields(initial, box, stepping.tol)
        return Start(wider, box.resampled(state, wider), further)

    def _further_fields(
        self, initial: State | None, box: Box, tol: float
    ) -> tuple[Box, FurtherFields]:
        """Those of the run that is `initial`, or else those declared, on modes that hold them."""
        further = self.declared_fields(box)
        saved = self.ranks.on_root(lambda: last_further_fields(initial, further.names))
        if saved:
            pairs = [spread(profile, 0.0, box, tol) for profile in saved]
            for own, series in pairs:
                box = self._holding(box, self._modes_kept(own, series, box, tol))
            further.present = [own.resampled(series, box) for own, series in pairs]
            return box, further
        for _ in range(MOST_DOUBLINGS):
            tails = [box.tails(series) for series in further.evolving(further.present)]
            is_short = np.max([[0.0] * len(box.shape), *tails], axis=0) > tol
            wider = self._holding(box, np.where(is_short, 2 * np.array(box.shape), 0).tolist())
            if wider is box:
                break
            box = wider
            further = self.declared_fields(box)
        return box, further

    def declared_fields(self, box: Box) -> FurtherFields:
        if self.equation.is_lowered:
            return FurtherFields()
        assert self.declare is not None
        with dedalus_lock:
            return FurtherFields.declared_in(self.declare(box.shape, box.mesh))

    def _first_state(
        self, initial: State | None, seed: int, amplitude: float, stepping: Stepping
    ) -> tuple[Box, Array]:
        model = self.equation.model
        # A fixed step cannot add modes on the way, so it starts with a margin.
        limit = stepping.tol if stepping.dt is None else stepping.tol / 10
        box = Box(self.modes or self.modes_for(limit), self.sides, self.ranks, self.mesh)
        if self.ranks.on_root(lambda: initial is None):
            state = box.local(np.array([model.mean]))
        else:
            keeps_seeds = self.modes is None and may_quench(self.equation)
            own, state = spread(initial, model.mean, box, limit, keeps_seeds=keeps_seeds)  # type: ignore[arg-type]
            if properties.holds_mean(self.equation):
                mean = own.mean(state)
                self.ranks.on_root(lambda: check_mean(mean, model))
                state.flat[: own.has_mean] = model.mean
            if self.modes is None:
                is_function = self.ranks.on_root(
                    lambda: callable(initial) and not isinstance(initial, Profile)
                )
                box = self._holding(box, self._modes_kept(own, state, box, limit, is_function))
            state = own.resampled(state, box)
        if not amplitude:
            return box, state
        eps = self._eps_of_noise(box.mean(state))
        if not self.equation.bulk.has_model_scales:  # whose interfaces need more modes anyway
            wider = self._holding(box, noise_modes(self.sides, eps))
            state = box.resampled(state, wider)
            box = wider
        return box, state + noise(box, eps, seed, amplitude)

    def _holding(self, box: Box, modes: Sequence[int]) -> Box:
        if self.modes is not None:
            return box
        return box.resized(allowed(list(map(max, box.shape, modes)), self.ranks.size))

    def _modes_kept(
        self, own: Box, state: Array, box: Box, limit: float, is_function: bool = False
    ) -> list[int]:
        """Those that hold more than `limit` of an initial state; or anything, if it may grow."""
        envelopes = [own.envelope(state, axis) for axis in range(state.ndim)]
        clock = Clock(h=0.0, field_size=0.0)
        clock.note_size(math.sqrt(own.average(state, state)), is_polynomial=True)

        def holding(least: float) -> list[int]:
            return [fourier.modes_holding(fourier.significant(x, least)) for x in envelopes]

        visible = holding(clock.tail_limit(limit))
        everything = holding(clock.least_error)
        is_rough = max(np.divide(own.shape, box.shape)) > USUAL_FACTOR[state.ndim]
        if is_function and is_rough and self.equation.bulk.has_model_scales:
            return list(box.shape)  # in which such short waves die at once
        if may_quench(self.equation):
            return everything
        if all(map(operator.le, everything, box.shape)):
            return visible
        held = (np.pi * np.maximum(box.shape, visible) / self.sides).tolist()
        growing = growing_about(self.equation, own.mean(state), held, [0.0])
        return np.where(np.greater(growing, held), everything, visible).tolist()

    def _eps_of_noise(self, mean: float) -> float:
        """The model's eps, unless noise up to wavenumber 2/√eps would lack some that grow."""
        equation, eps = self.equation, self.equation.model.eps
        if equation.bulk.has_model_scales or not equation.is_lowered:
            return eps
        times = [0.0]
        if not properties.has_steady_jacobian(equation):
            times = np.linspace(0, NOISE_LIFE * eps / scales_of(equation).D, 9).tolist()
        covered = [2 / math.sqrt(eps)] * len(self.sides)
        highest = max(growing_about(equation, mean, covered, times))
        return float(highest**-2) if highest > covered[0] else eps
