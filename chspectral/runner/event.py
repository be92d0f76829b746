"""Ending a run where a function of the time and the field first changes sign.

The function is the user's code, so nothing can be proved of it. It is sampled in order of time, at
the end of every step, and within a step as often as it takes to follow both the field and the
function itself. The run's own steps stay as they would be without it.
"""

from __future__ import annotations

import functools
import math
from collections import deque
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..errors import InputError, warn
from ..results.profile import Profile, SharedProfile
from ..spectral.box import Box
from ..spectral.native import kernel
from .integrator import Integrator

Until = Callable[[float, Profile], float]
Preview = Callable[[float], Array]

FIRST_SHARE = 1 / 8
"""Of the first step: the first interval between samples. Later ones grow from it."""
GROWTH = 3.0
"""The most that an interval may exceed the last by, so that no period is stepped over."""
SURPRISE = 0.2
"""The share of the function's size by which a sample should miss what the last three foretold."""
MOVEMENT = 0.5
"""The most by which the field's gradient may change between samples, as a share of itself."""
APPROACH = 1.2
"""The next sample is at most this many times as far off as the zero that the last two point to.

That is past a plain crossing, but short of the bottom of a dip, which is twice as far or more.
"""
SHORTEST_SHARE = 1e-4
"""Of a step: a function that jumps or is noisy must not bring the sampling to a halt."""
SAME_VALUE = 1e-9
"""Ranks whose values differ by less than this differ by rounding."""


class Sample(NamedTuple):
    t: float
    value: float
    box: Box
    state: Array


class Event:
    def __init__(self, until: Until, integrator: Integrator, tol: float) -> None:
        self._until = until
        self._run = integrator
        self._tol = tol
        self._has_warned = False
        first = self._sample(integrator.clock.t, integrator.state)
        self._recent = deque([first], maxlen=4)
        self._sign = np.sign(first.value)
        self._clearest = first
        """Of the samples that have had this sign, the one furthest from zero."""
        self._interval = math.nan
        self._is_repeatable = True

    def _sample(self, t: float, state: Array, box: Box | None = None) -> Sample:
        box = box or self._run.space.box
        if box.may_gather:
            profile = Profile(box.gather(state), *box.sides)
        else:
            profile = SharedProfile(box, state)
        values = box.ranks.allgather(box.ranks.on_all(self._value, t, profile))
        differs = max(values) - min(values) > SAME_VALUE * (1 + abs(values[0]))
        if differs and not self._has_warned:
            self._has_warned = True
            if box.ranks.is_root:
                warn(
                    "until(t, C) differs between the ranks that share this run, and rank 0's "
                    "counts; for runs of their own, give each rank comm=MPI.COMM_SELF"
                )
        return Sample(t, values[0], box, state)

    def _value(self, t: float, profile: Profile) -> float:
        value = np.asarray(self._until(t, profile))
        if value.size != 1 or value.dtype.kind not in "fiu" or not np.isfinite(value).all():
            raise InputError(
                f"until(t, C) gave {value.tolist()!r:.60} at t = {t:g}; return one finite number "
                "that changes sign, such as C(0.5) - 0.2, and not True or False"
            )
        return float(value.item())

    def step(self, target: float) -> bool:
        """Take a step, cut short at the event if that lies within it. Returns whether it does."""
        run = self._run
        start = run.clock.t
        run.step(target)
        end = run.clock.t
        if end == start:
            return False
        preview = run.previewer()

        def state_at(t: float) -> Array:
            return run.state if t == end else preview(t - start)

        if math.isnan(self._interval):
            self._interval = FIRST_SHARE * (end - start)
        t = start
        while t < end:
            t = self._next_time(t, end, state_at, SHORTEST_SHARE * (end - start))
            sample = self._sample(t, state_at(t))
            if self._has_crossed(sample):
                run.end_at(self._located(self._recent[-1], sample, state_at))
                return True
            self._note(sample)
        return False

    def _next_time(self, t: float, end: float, state_at: Preview, shortest: float) -> float:
        """In even parts of what is left of the step, over none of which the field moves far."""
        here = state_at(t)
        interval = max(self._interval, shortest, 4 * math.ulp(end))
        while True:
            parts = math.ceil((end - t) / interval)
            later = end if parts == 1 else t + (end - t) / parts
            if interval <= shortest or not self._has_moved_far(here, state_at(later)):
                return later
            interval = self._interval = (later - t) / 2

    def _has_moved_far(self, before: Array, after: Array) -> bool:
        """By the gradient, which shows a narrow spike that has moved by its own width."""
        box = self._run.space.box
        flat = (x.ravel() for x in (box.copies, _squared_wavenumbers(box), before, after))
        change, moved, size = box.ranks.sum(_movement(*flat))
        is_visible = change > self._run.clock.tail_limit(self._tol) ** 2
        return is_visible and moved > MOVEMENT**2 * size

    def _note(self, sample: Sample) -> None:
        """Choose the next interval by how well a parabola foretold this sample."""
        last = sample.t - self._recent[-1].t
        self._recent.append(sample)
        if abs(sample.value) > abs(self._clearest.value):
            self._clearest = sample
        # An interval that the step's end cut short says nothing against the one that was wanted.
        interval = max(GROWTH * last, self._interval)
        if len(self._recent) == 4:
            *earlier, _ = self._recent
            surprise = abs(sample.value - _foretold(earlier, sample.t))
            allowed = SURPRISE * max(abs(sample.value), abs(earlier[-1].value))
            if surprise > 0:
                span = (sample.t - earlier[0].t) / 3
                interval = min(interval, span * max((allowed / surprise) ** (1 / 3), 1 / GROWTH))
        self._interval = min(interval, APPROACH * _time_to_zero(self._recent[-2], sample))

    def _has_crossed(self, sample: Sample) -> bool:
        """A run may start on the event, exactly or to within rounding. That is no crossing."""
        if np.sign(sample.value) == self._sign:
            return False
        if self._sign and (self._keeps_state() or not self._is_rounding(self._clearest)):
            return True
        self._sign = np.sign(sample.value)
        self._clearest = sample
        return False

    def _keeps_state(self) -> bool:
        """Whether an earlier sample now gives another value. Only a crossing prompts the test."""
        last = self._recent[-1]
        self._is_repeatable = self._sample(last.t, last.state, last.box).value == last.value
        return not self._is_repeatable

    def _is_rounding(self, sample: Sample) -> bool:
        """Whether a change in the field as small as rounding changes the function as much."""
        box = sample.box
        # Smooth, and with no symmetry that a function of the field is likely to share.
        numbers = np.ix_(*box.numbers)
        ripple = math.prod(np.exp(1j * n) / (1.0 + n**2) for n in numbers)
        size = self._run.clock.least_error
        for nudge in (size * ripple, size * ripple.conjugate()):
            moved = self._sample(sample.t, sample.state + nudge, box)
            if abs(moved.value - sample.value) >= abs(sample.value):
                return True
        return False

    def _located(self, before: Sample, after: Sample, state_at: Preview) -> float:
        """The time of the crossing between two samples, by Brent's method."""
        from scipy.optimize import brentq

        if not self._is_repeatable:
            if self._run.space.box.ranks.is_root:
                warn(
                    "until(t, C) keeps some state, as it gives another value when it is asked "
                    f"again; so its change of sign is only known to lie between t = {before.t:.6g} "
                    f"and {after.t:.6g}, where the run ends. To place it, use t and C alone"
                )
            return after.t
        known = {before.t: before.value, after.t: after.value}

        def value(t: float) -> float:
            return known[t] if t in known else self._sample(t, state_at(t)).value

        accuracy = 1e-2 * self._tol * (after.t - before.t)
        return float(brentq(value, before.t, after.t, xtol=accuracy, disp=False))


@functools.lru_cache(maxsize=1)
def _squared_wavenumbers(box: Box) -> Array:
    return sum(k**2 for k in box.wavevector) + np.zeros(box.local_shape)


@kernel
def _movement(copies: Array, k_squared: Array, before: Array, after: Array) -> tuple[float, ...]:
    """The mean squares of the change, of the change's gradient, and of the new gradient."""
    change = moved = size = 0.0
    for j in range(len(after)):
        gap = after[j] - before[j]
        square = copies[j] * (gap.real**2 + gap.imag**2)
        change += square
        moved += k_squared[j] * square
        size += k_squared[j] * copies[j] * (after[j].real ** 2 + after[j].imag ** 2)
    return change, moved, size


def _foretold(samples: list[Sample], t: float) -> float:
    """By the parabola through three samples, in Newton's form."""
    first, middle, last = samples
    bend = (_slope(middle, last) - _slope(first, middle)) / (last.t - first.t)
    return last.value + (t - last.t) * (_slope(middle, last) + bend * (t - middle.t))


def _slope(earlier: Sample, later: Sample) -> float:
    return (later.value - earlier.value) / (later.t - earlier.t)


def _time_to_zero(earlier: Sample, later: Sample) -> float:
    """Along the straight line through two samples, if that is heading for zero."""
    slope = _slope(earlier, later)
    return -later.value / slope if slope * later.value < 0 else math.inf
