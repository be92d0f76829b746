"""The watch on a run's resolution: when modes must be added, and when some may be dropped."""

from __future__ import annotations

import functools
import math
import operator

import numpy as np

from ..arrays import Array
from ..equations.estimates import harmonics
from ..equations.estimates.growth import growing_beyond
from ..equations.estimates.scales import scales_of
from ..equations.evaluate.space import Space
from ..solvers.stepping.step_control import Clock
from ..solvers.stepping.stock import FurtherFields
from ..spectral import fourier
from ..spectral.box import Box
from ..spectral.native import kernel
from .run_setup import Domain
from .seeds import may_quench

HOLD = 32
"""Steps for which modes that were found to be needed are kept."""
REVIEW = 4
"""Steps between two searches for modes to drop."""
ROUGHEST_TAIL = 1e-2
"""Modes are never dropped below those that hold an interface to this, or any instability."""
SPARE_TAIL = 1 / 8
"""Only an axis whose tail is below this share of its limit can have modes to spare."""
DROPPED_SHARE = 1 / 4
"""A mode may go if it holds less than this share of the error that the last step was allowed."""
WORTHWHILE = 0.85
"""New plans and a new stepper are not worth it if more than this share of the modes would stay."""
ROOM_FOR_GROWTH = 2.0
"""The modes reach this many times the highest growing wavenumber, so they hold its harmonic."""
WORSE_TAIL = 1.5
"""With fixed modes, the advice is worked out again whenever the tail has grown by this factor."""


class Resolution:
    """Knows how well the modes have held the run so far.

    Attributes:
        worst_tails: The largest tail along each axis.
        needed_modes: Those that would have done, if the modes are fixed.
        grace: A rough start is no fault of the resolution until this time, when its top modes
            have had time to die.
        aliasing: About how far aliasing moved a coefficient of the last state that was tried.
    """

    def __init__(
        self,
        domain: Domain,
        tol: float,
        may_change: bool,
        is_flat: list[bool],
        further: FurtherFields,
    ) -> None:
        self._domain = domain
        self._tol = tol
        self._further = further
        self.may_change = may_change
        self.is_flat = is_flat
        self.worst_tails = [0.0] * len(domain.sides)
        self.needed_modes = np.zeros(len(domain.sides), int)
        self.grace = 0.0
        self.aliasing = 0.0
        self.has_gaps = False
        """Whether the last look found a spectrum that could step over the tail."""

    @functools.cached_property
    def _fewest(self) -> tuple[int, ...]:
        return self._domain.modes_for(ROUGHEST_TAIL)

    def excuse_if_rough(self, box: Box, state: Array, clock: Clock) -> None:
        if max(
            self.tails(box, self._with_further(state, self._further.present))
        ) > clock.tail_limit(self._tol):
            eps, mobility, _, _ = scales_of(self._domain.equation)
            # The tail begins near wavenumber 2.7 modes/side, and 40 e-folds end anything.
            top = min(2.7 * n / side for n, side in zip(box.shape, box.sides, strict=True))
            self.grace = min(eps / mobility, 40 / (mobility * eps * top**4))

    def _with_further(self, state: Array, others: list[Array]) -> Array:
        """For each mode, the largest coefficient of any field that evolves."""
        if not others:
            return state
        return np.abs([state, *self._further.evolving(others)]).max(axis=0) + 0j

    def tails(self, box: Box, state: Array) -> list[float]:
        """Aliasing is watched as the tail is."""
        if state.ndim == 1:
            tail = _largest(state, _tail_start(len(state)))
            return [tail if tail > self.aliasing else self.aliasing]
        pairs = zip(box.tails(state), self.is_flat, strict=True)
        return [0.0 if is_flat else max(tail, self.aliasing) for tail, is_flat in pairs]

    def for_the_tail(self, box: Box, state: Array, clock: Clock) -> tuple[int, ...] | None:
        """Any more modes on which the step to `state` should be taken again.

        Modes that are fixed are only judged.
        """
        if clock.t < self.grace:
            return None
        if self._further.names:
            state = self._with_further(state, self._further.tried)
        tails = self.tails(box, state)
        if all(map(operator.le, tails, self.worst_tails)):  # as at most steps
            return None
        limit = clock.tail_limit(self._tol)
        if max(tails) > limit:
            if self.may_change:
                return _at_least(box.shape, self._modes_for(box, state, tails, limit))
            pairs = zip(tails, self.worst_tails, strict=True)
            if any(tail > WORSE_TAIL * worst for tail, worst in pairs):
                needed = self._modes_for(box, state, tails, limit)
                self.needed_modes = np.maximum(self.needed_modes, needed)
        self.worst_tails = list(map(max, self.worst_tails, tails))
        return None

    def _modes_for(self, box: Box, state: Array, tails: list[float], limit: float) -> list[int]:
        return [
            fourier.modes_to_reach(box.envelope(state, axis), limit / 2) if tail > limit else 0
            for axis, tail in enumerate(tails)
        ]

    def beyond_the_tail(
        self, space: Space, state: Array, clock: Clock, coefficients: Array, shape: tuple[int, ...]
    ) -> tuple[int, ...]:
        """`shape`, raised for all that a small tail does not rule out.

        That is a forcing of short waves, an instability at short waves, and the harmonics of a
        spectrum with wide gaps. `coefficients` are the Jacobian's, at their means.
        """
        sides = space.box.sides
        held = [math.pi * n / side / ROOM_FOR_GROWTH for n, side in zip(shape, sides, strict=True)]
        growing = growing_beyond(held, coefficients, space.jacobian_operators)
        limit = fourier.CLEAR_OF_ERRORS * clock.tail_limit(self._tol)
        wanted = list(shape)
        self.has_gaps = False
        for axis, texture in enumerate(harmonics.extents(space.equation, clock.t)):
            if self.is_flat[axis]:
                continue
            if growing[axis] > held[axis]:
                wanted[axis] = fourier.round_modes(shape[axis] * growing[axis] / held[axis])
            if texture.length > shape[axis] // 2:
                wanted[axis] = max(wanted[axis], fourier.modes_holding(texture.length))
            if clock.t >= self.grace:
                field = fourier.extent(space.box.envelope(state, axis), limit)
                gap = max(field.gap, texture.gap)
                self.has_gaps = self.has_gaps or fourier.may_miss(gap, wanted[axis])
                wanted[axis] = fourier.modes_past_gaps(field.length, gap, wanted[axis])
        return tuple(wanted)

    def coarser(self, space: Space, state: Array, clock: Clock) -> tuple[int, ...] | None:
        """Fewer modes, without those that hold much less than the last step may have got wrong."""
        box = space.box
        if clock.steps < clock.hold:
            return None
        clock.hold = clock.steps + (REVIEW if clock.t >= self.grace else 1)
        fewest = self._fewest
        spare = SPARE_TAIL * clock.tail_limit(self._tol)
        axes = zip(box.shape, fewest, self.tails(box, state), strict=True)
        if not any(modes > least and tail < spare for modes, least, tail in axes):
            return None
        if may_quench(space.equation):  # the least of seeds may yet be the one that grows
            limit = clock.least_error
        else:
            change = state - clock.earlier[0][1]
            allowed = clock.allowed_error(self._tol, math.sqrt(box.average(change, change)))
            limit = DROPPED_SHARE * allowed
        counts = [fourier.significant(box.envelope(state, n), limit) for n in range(state.ndim)]
        shape = _at_least(fewest, list(map(fourier.modes_holding, counts)))
        shape = tuple(map(min, shape, box.shape))
        if not _is_worthwhile(shape, box):
            return None
        coefficients = space.mean_coefficients(state, clock.t)
        shape = tuple(
            map(min, box.shape, self.beyond_the_tail(space, state, clock, coefficients, shape))
        )
        return shape if _is_worthwhile(shape, box) else None


_tail_start = functools.cache(fourier.tail_start)


def _is_worthwhile(shape: tuple[int, ...], box: Box) -> bool:
    return math.prod(shape) <= WORTHWHILE * math.prod(box.shape)


def _at_least(shape: tuple[int, ...], others: list[int]) -> tuple[int, ...]:
    return tuple(map(max, shape, others))


@kernel
def _largest(state: Array, start: int) -> float:
    square = 0.0
    for value in state[start:]:
        square = max(square, value.real**2 + value.imag**2)
    return square**0.5
