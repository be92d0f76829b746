"""The ranges of C in which a function is positive, whatever their size and place.

The function is sampled over many orders of magnitude. The intervals beside each change of sign and
each extremum are then cut finer, for a few rounds, and roots are placed by linear interpolation.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...arrays import Array

OFFSETS = np.geomspace(1e-6, 1e5, 140)
"""The first samples lie at these distances, 20% apart, from the mean and from zero."""
ROUNDS = 3
PARTS = 48
"""Each round cuts an interval into so many. In all, a root is bracketed to 2e-6 of its distance."""
MOST_MARKS = 8
"""Of the edges, and of the extrema, only so many nearest the mean are looked at more closely."""
NARROWEST = 1e-9
"""As a share of the level. In a narrower interval, rounding could mimic a root."""
CLEAR_BEND = 1e-10
"""An extremum counts only if its second difference exceeds this share of its value. Otherwise the
rounding of a flat function would use up the marks."""


class Span(NamedTuple):
    """A run of samples at which the function is positive."""

    levels: Array
    values: Array
    ends: tuple[float, ...]
    """Its roots. There is none where it runs on for ever, to a pole, or out of the domain."""

    def distance(self, level: float) -> float:
        """How far a level lies outside it."""
        return max(0.0, float(self.levels[0] - level), float(level - self.levels[-1]))


def positive_spans(function: Callable[[Array], Array], mean: float) -> list[Span]:
    """The spans in which a function of C is positive, from the lowest up."""
    levels, values = _without_lone_gaps(*_samples(function, mean))
    changes = np.flatnonzero(np.diff(np.r_[False, values > 0, False]))
    spans = []
    for start, stop in changes.reshape(-1, 2):
        roots = (_root(levels, values, start - 1), _root(levels, values, stop - 1))
        ends = tuple(root for root in roots if root is not None)
        spans.append(Span(levels[start:stop], values[start:stop], ends))
    return spans


def _samples(function: Callable[[Array], Array], mean: float) -> tuple[Array, Array]:
    """Levels in order, and the function's values there.

    They crowd in on each edge; and on each extremum, which may hide a narrow span or gap.
    """
    offsets = np.r_[-OFFSETS, OFFSETS]
    levels = np.unique(np.r_[offsets, mean + offsets])
    values = function(levels)
    for _ in range(ROUNDS):
        marked = _marked(levels, values, mean)
        if not len(marked):
            break
        more = np.linspace(levels[marked], levels[marked + 1], PARTS + 1)[1:-1].ravel()
        levels, order = np.unique(np.r_[levels, more], return_index=True)
        values = np.r_[values, function(more)][order]
    return levels, values


def _without_lone_gaps(levels: Array, values: Array) -> tuple[Array, Array]:
    """One undefined sample among defined ones, as where a mobility vanishes, ends nothing."""
    is_defined = np.r_[False, np.isfinite(values), False]
    has_defined_neighbours = is_defined[:-2] & is_defined[2:]
    is_kept = is_defined[1:-1] | ~has_defined_neighbours
    return levels[is_kept], values[is_kept]


def _marked(levels: Array, values: Array, mean: float) -> Array:
    """The intervals to cut, each by the index of its left end."""

    def nearest(indices: Array) -> Array:
        return indices[np.argsort(np.abs(levels[indices] - mean))[:MOST_MARKS]]

    edges = nearest(np.flatnonzero(np.diff(values > 0)))
    rises = np.diff(values)
    is_clear = np.abs(rises[:-1] - rises[1:]) > CLEAR_BEND * np.abs(values[1:-1])
    extrema = nearest(np.flatnonzero((rises[:-1] * rises[1:] <= 0) & is_clear))
    marked = np.unique(np.r_[edges, extrema, extrema + 1])
    return marked[np.diff(levels)[marked] > NARROWEST * np.abs(levels[marked])]


def _root(levels: Array, values: Array, index: int) -> float | None:
    """That between this sample and the next, if the function passes through zero there."""
    if not 1 <= index < len(levels) - 2:
        return None
    before, left, right, after = values[index - 1 : index + 3]
    is_root = abs(left) + abs(right) <= abs(before) + abs(after)  # beside a pole it grows
    if not is_root:
        return None
    return float(levels[index] + (levels[index + 1] - levels[index]) * left / (left - right))
