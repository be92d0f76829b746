"""How closely the function of an event is sampled, so that no change of its sign is stepped over.

The interval between samples is controlled as a step is. The parabola through three samples
foretells the next, and misses it by an amount that goes as the cube of the interval. So

    next interval = mean of the last three × (allowed miss / miss)^(1/3).

It is cut further as the function heads for zero, and wherever the field itself moves far.
"""

from __future__ import annotations

import functools
import math
from collections import deque
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..spectral.box import Box
from ..spectral.native import kernel

FIRST_SHARE = 1 / 8
"""Of the first step: the first interval between samples. Later ones grow from it."""
MOST_STRETCH = 3.0
"""The most that an interval may exceed the last by, so that no period is stepped over.

One surprise shrinks it by no more than the same factor.
"""
ALLOWED_MISS = 0.2
"""The share of the function's size by which a sample should miss what the last three foretold."""
MOST_MOVEMENT = 0.5
"""The most by which the field's gradient may change between samples, as a share of itself."""
APPROACH = 1.2
"""The next sample is at most this many times as far off as the zero that the last two point to.

That is past a plain crossing, but short of the bottom of a dip, which is twice as far or more.
"""
SHORTEST_SHARE = 1e-4
"""Of a step: a function that jumps or is noisy must not bring the sampling to a halt."""


class Sample(NamedTuple):
    """The function's value at one time, and the field that gave it."""

    t: float
    value: float
    box: Box
    state: Array


class Step(NamedTuple):
    """One that the run has taken."""

    start: float
    end: float
    box: Box
    state_at: Callable[[float], Array]
    """Gives the field at any time from its start to its end."""
    least_change: float
    """A change in the field of no greater rms than this is within the run's error."""


class Spacing:
    """Chooses the time of each sample from those before it."""

    def __init__(self, first: Sample) -> None:
        self._recent = deque([first], maxlen=4)  # three to foretell, and the one foretold
        self._interval = math.nan

    @property
    def last(self) -> Sample:
        return self._recent[-1]

    def next_time(self, t: float, step: Step) -> float:
        """In even parts of what is left of the step, over none of which the field moves far."""
        length = step.end - step.start
        if math.isnan(self._interval):
            self._interval = FIRST_SHARE * length
        shortest = SHORTEST_SHARE * length
        interval = max(self._interval, shortest, 4 * math.ulp(step.end))
        here = step.state_at(t)
        while True:
            parts = math.ceil((step.end - t) / interval)
            later = step.end if parts == 1 else t + (step.end - t) / parts
            if interval <= shortest or not _has_moved_far(step, here, step.state_at(later)):
                return later
            interval = (later - t) / 2
            self._interval = interval

    def note(self, sample: Sample) -> None:
        """Choose the next interval, given one more sample."""
        previous = self.last
        self._recent.append(sample)
        # An interval that the step's end cut short says nothing against the one that was wanted.
        longest = max(MOST_STRETCH * (sample.t - previous.t), self._interval)
        approaching = APPROACH * _time_to_zero(previous, sample)
        self._interval = min(longest, self._interval_by_parabola(), approaching)

    def _interval_by_parabola(self) -> float:
        """The one that would give the allowed miss. It is infinite until there has been any."""
        if len(self._recent) != self._recent.maxlen:
            return math.inf
        first, second, third, newest = self._recent
        miss = abs(newest.value - _foretold(first, second, third, newest.t))
        if not miss > 0:
            return math.inf
        allowed = ALLOWED_MISS * max(abs(newest.value), abs(third.value))
        mean_interval = (newest.t - first.t) / 3
        return mean_interval * max((allowed / miss) ** (1 / 3), 1 / MOST_STRETCH)


def _foretold(first: Sample, middle: Sample, last: Sample, t: float) -> float:
    """By the parabola through three samples, in Newton's form."""
    bend = (_slope(middle, last) - _slope(first, middle)) / (last.t - first.t)
    return last.value + (t - last.t) * (_slope(middle, last) + bend * (t - middle.t))


def _slope(earlier: Sample, later: Sample) -> float:
    return (later.value - earlier.value) / (later.t - earlier.t)


def _time_to_zero(earlier: Sample, later: Sample) -> float:
    """Along the straight line through two samples, if that is heading for zero."""
    slope = _slope(earlier, later)
    return -later.value / slope if slope * later.value < 0 else math.inf


def _has_moved_far(step: Step, before: Array, after: Array) -> bool:
    """By the gradient, which shows a narrow spike that has moved by its own width."""
    box = step.box
    k_squared = _squared_wavenumbers(box)
    own = _mean_squares(box.copies.ravel(), k_squared.ravel(), before.ravel(), after.ravel())
    change, gradient_change, gradient = box.ranks.sum(own)
    is_visible = change > step.least_change**2
    return is_visible and gradient_change > MOST_MOVEMENT**2 * gradient


@functools.lru_cache(maxsize=1)
def _squared_wavenumbers(box: Box) -> Array:
    return sum(k**2 for k in box.wavevector) + np.zeros(box.local_shape)


@kernel
def _mean_squares(
    copies: Array, k_squared: Array, before: Array, after: Array
) -> tuple[float, float, float]:
    """Those of the change, of the change's gradient, and of the new gradient."""
    change = 0.0
    gradient_change = 0.0
    gradient = 0.0
    for j in range(len(after)):
        gap = after[j] - before[j]
        square = copies[j] * (gap.real**2 + gap.imag**2)
        change += square
        gradient_change += k_squared[j] * square
        gradient += k_squared[j] * copies[j] * (after[j].real ** 2 + after[j].imag ** 2)
    return change, gradient_change, gradient
