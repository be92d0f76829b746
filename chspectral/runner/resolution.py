"""The watch on a run's resolution: when modes must be added, and when some may be dropped.

The *tail* along an axis is the largest Fourier coefficient among the top eighth of its modes. It
must stay below `tol` at every step, or else the step is taken again on more modes. A small tail
can still mislead, so each look at the growth rates also asks what may lie `beyond_the_tail`.
Modes that the user has fixed are never changed, but only judged.
"""

from __future__ import annotations

import functools
import math

import numpy as np

from ..arrays import Array
from ..equations.estimates import harmonics
from ..equations.estimates.growth import growing_beyond
from ..equations.estimates.scales import scales_of
from ..equations.evaluate.space import Space
from ..solvers.linear.systems import DENSE_MODES
from ..solvers.stepping.step_control import Clock
from ..solvers.stepping.stock import FurtherFields
from ..spectral import fourier
from ..spectral.box import Box
from ..spectral.native import kernel, square
from .run_setup import RunSetup
from .schedule import StepSettings
from .seeds import may_quench

# A rough start
TAIL_WAVENUMBER = 2.7
"""In modes per unit length: the tail begins at about 7/8 of the highest wavenumber, which is π."""
FATAL_E_FOLDS = 40
"""Decay by so many e-folds takes anything of order 1 below rounding."""

# Adding modes
AIMED_TAIL = 1 / 2
"""New modes aim for this share of the tail's limit, so that more are not needed at once."""
ROOM_FOR_GROWTH = 2.0
"""The modes reach this many times the highest growing wavenumber, so they hold its harmonic."""
RUNAWAY = 8
"""A run that wants this many times the modes of its interfaces is resolving something else."""
WORSE_TAIL = 1.5
"""With fixed modes, the advice is worked out again whenever the tail has grown by this factor."""

# Dropping modes
HOLD = 32
"""Steps for which modes that were found to be needed are kept."""
REVIEW = 4
"""Steps between two searches for modes to drop. A rough start is searched at every step."""
ROUGHEST_TAIL = 1e-2
"""Modes are never dropped below those that hold an interface to this, or any instability."""
SPARE_TAIL = 1 / 8
"""Only an axis whose tail is below this share of its limit can have modes to spare."""
DROPPED_SHARE = 1 / 4
"""A mode may go if it holds less than this share of the error that the last step was allowed."""
WORTHWHILE = 0.85
"""New plans and a new stepper are not worth it if more than this share of the modes would stay."""

Shape = tuple[int, ...]
"""The number of modes along each axis."""


class Resolution:
    """Knows how well the modes have held the run so far.

    Attributes:
        may_change: Whether modes may be added and dropped: neither they nor the step are fixed.
        is_flat: For each axis, whether the field does not vary along it, and never will.
        worst_tails: The largest tail along each axis.
        needed_modes: Those that would have done, if the modes are fixed.
        grace: A rough start is no fault of the resolution until this time, when its top modes
            have had time to die.
        aliasing: About how far aliasing moved a coefficient of the last state that was tried.
        has_gaps: Whether the last look found a spectrum that could step over the tail.
    """

    def __init__(
        self, setup: RunSetup, stepping: StepSettings, is_flat: list[bool], further: FurtherFields
    ) -> None:
        self._setup = setup
        self._tol = stepping.tol
        self._further = further
        self._is_cut_off = stepping.thermal is not None
        """Whether the modes are a part of the model, so that no others would be better."""
        self._axes = tuple(range(len(is_flat)))
        self.may_change = setup.modes is None and stepping.dt is None
        self.is_flat = is_flat
        self.worst_tails = [0.0] * len(is_flat)
        self.needed_modes = np.zeros(len(is_flat), int)
        self.grace = 0.0
        self.aliasing = 0.0
        self.has_gaps = False

    def _tails(self, box: Box, state: Array) -> list[float]:
        """The tail along each axis; or the aliasing, which is watched alike, if that is more."""
        if state.ndim == 1:
            tail = _largest(state, _tail_start(len(state)))
            return [tail if tail > self.aliasing else self.aliasing]
        pairs = zip(box.tails(state), self.is_flat, strict=True)
        return [0.0 if is_flat else max(tail, self.aliasing) for tail, is_flat in pairs]

    def _with_further(self, state: Array, others: list[Array]) -> Array:
        """For each mode, the largest coefficient of any field that evolves."""
        if not others:
            return state
        return np.abs([state, *self._further.evolving(others)]).max(axis=0).astype(complex)

    def excuse_if_rough(self, box: Box, state: Array, clock: Clock) -> None:
        """Give the tail of a rough start time to decay, at the rate D eps k⁴.

        It never has longer than eps/D, in which an interface forms.
        """
        tails = self._tails(box, self._with_further(state, self._further.present))
        if max(tails) > clock.tail_limit(self._tol):
            scales = scales_of(self._setup.equation)
            axes = zip(box.shape, box.sides, strict=True)
            k = min(TAIL_WAVENUMBER * modes / side for modes, side in axes)
            decay_rate = scales.D * scales.eps * k**4
            self.grace = min(scales.eps / scales.D, FATAL_E_FOLDS / decay_rate)

    # Adding modes

    def for_the_tail(self, box: Box, state: Array, clock: Clock) -> Shape | None:
        """Any more modes on which the step to `state` should be taken again."""
        if clock.t < self.grace:
            return None
        if self._further.names:
            state = self._with_further(state, self._further.tried)
        tails = self._tails(box, state)
        for axis in self._axes:
            if not tails[axis] <= self.worst_tails[axis]:
                return self._for_worse_tails(box, state, tails, clock.tail_limit(self._tol))
        return None  # as at most steps

    def _for_worse_tails(
        self, box: Box, state: Array, tails: list[float], limit: float
    ) -> Shape | None:
        """More modes, if they are needed and allowed. Otherwise the tails go on record."""
        if max(tails) > limit:
            if self.may_change:
                return _at_least(box.shape, _modes_to_reach(box, state, tails, limit))
            if not self._is_cut_off:
                self._update_advice(box, state, tails, limit)
        self.worst_tails = list(map(max, self.worst_tails, tails))
        return None

    def _update_advice(self, box: Box, state: Array, tails: list[float], limit: float) -> None:
        pairs = zip(tails, self.worst_tails, strict=True)
        if any(tail > WORSE_TAIL * worst for tail, worst in pairs):
            needed = _modes_to_reach(box, state, tails, limit)
            self.needed_modes = np.maximum(self.needed_modes, needed)

    def beyond_the_tail(
        self, space: Space, state: Array, clock: Clock, coefficients: Array, shape: Shape
    ) -> Shape:
        """`shape`, raised for all that a small tail does not rule out.

        That is an instability at short waves, a forcing of short waves, and the harmonics of a
        spectrum with wide gaps. `coefficients` are the Jacobian's, at their means.
        """
        axes = zip(shape, space.box.sides, strict=True)
        highest_held = [math.pi * modes / side / ROOM_FOR_GROWTH for modes, side in axes]
        highest_growing = growing_beyond(highest_held, coefficients, space.jacobian_operators)
        wanted = list(shape)
        self.has_gaps = False
        for axis, forcing in enumerate(harmonics.extents(space.equation, clock.t)):
            if self.is_flat[axis]:
                continue
            modes = shape[axis]
            if highest_growing[axis] > highest_held[axis]:
                modes = fourier.round_modes(modes * highest_growing[axis] / highest_held[axis])
            if forcing.length > shape[axis] // 2:
                modes = max(modes, fourier.modes_holding(forcing.length))
            if clock.t >= self.grace:
                modes = self._past_gaps(modes, space.box.envelope(state, axis), forcing.gap, clock)
            wanted[axis] = modes
        return tuple(wanted)

    def _past_gaps(self, modes: int, envelope: Array, forcing_gap: int, clock: Clock) -> int:
        """`modes`, or more if the next harmonic along this axis could step over the tail."""
        field = fourier.extent(envelope, fourier.CLEAR_OF_ERRORS * clock.tail_limit(self._tol))
        gap = max(field.gap, forcing_gap)
        if fourier.may_miss(gap, modes):
            self.has_gaps = True
        return fourier.modes_past_gaps(field.length, gap, modes)

    def is_runaway(self, shape: Shape) -> bool:
        """Whether so many modes are far more than interfaces need, and costly too."""
        usual = self._setup.modes_for(self._tol)
        return math.prod(shape) > max(RUNAWAY * math.prod(usual), DENSE_MODES)

    # Dropping modes

    @functools.cached_property
    def _fewest(self) -> Shape:
        return self._setup.modes_for(ROUGHEST_TAIL)

    def coarser(self, space: Space, state: Array, clock: Clock) -> Shape | None:
        """Fewer modes, without those that hold much less than the last step may have got wrong."""
        box = space.box
        if clock.steps < clock.hold:
            return None
        clock.hold = clock.steps + (REVIEW if clock.t >= self.grace else 1)
        if not self._may_have_spare_modes(box, state, clock):
            return None
        shape = self._modes_in_use(box, state, self._negligible(box, state, clock))
        if not _is_worthwhile(shape, box):
            return None
        coefficients = space.mean_coefficients(state, clock.t)
        shape = _at_most(box.shape, self.beyond_the_tail(space, state, clock, coefficients, shape))
        return shape if _is_worthwhile(shape, box) else None

    def _may_have_spare_modes(self, box: Box, state: Array, clock: Clock) -> bool:
        """A quick test, which most states fail."""
        spare = SPARE_TAIL * clock.tail_limit(self._tol)
        axes = zip(box.shape, self._fewest, self._tails(box, state), strict=True)
        return any(modes > fewest and tail < spare for modes, fewest, tail in axes)

    def _negligible(self, box: Box, state: Array, clock: Clock) -> float:
        """The size below which a coefficient may be dropped."""
        if may_quench(self._setup.equation):  # the least of seeds may yet be the one that grows
            return clock.least_error
        _, previous = clock.earlier[0]
        change = state - previous
        allowed_error = clock.allowed_error(self._tol, math.sqrt(box.average(change, change)))
        return DROPPED_SHARE * allowed_error

    def _modes_in_use(self, box: Box, state: Array, negligible: float) -> Shape:
        envelopes = [box.envelope(state, axis) for axis in range(state.ndim)]
        needed = [fourier.modes_holding(fourier.significant(x, negligible)) for x in envelopes]
        return _at_most(box.shape, _at_least(self._fewest, needed))


def _modes_to_reach(box: Box, state: Array, tails: list[float], limit: float) -> list[int]:
    """Those that would bring each tail below `limit`; 0 for one that is there already."""
    return [
        fourier.modes_to_reach(box.envelope(state, axis), AIMED_TAIL * limit) if tail > limit else 0
        for axis, tail in enumerate(tails)
    ]


def _is_worthwhile(shape: Shape, box: Box) -> bool:
    return math.prod(shape) <= WORTHWHILE * math.prod(box.shape)


def _at_least(least: Shape, modes: list[int]) -> Shape:
    return tuple(map(max, least, modes))


def _at_most(most: Shape, modes: Shape) -> Shape:
    return tuple(map(min, most, modes))


_tail_start = functools.cache(fourier.tail_start)


@kernel
def _largest(state: Array, start: int) -> float:
    """The largest size of a coefficient from `start` on."""
    largest = 0.0
    for j in range(start, len(state)):
        largest = max(largest, square(state[j]))
    return math.sqrt(largest)
