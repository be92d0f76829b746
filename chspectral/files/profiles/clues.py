"""Tests that tell positions from values, and a whole period from a broken one.

Positions run in order, often in even steps. Values are smooth and periodic, so that to add or lose
one makes a kink, which shows in their highest Fourier modes. The thresholds are empirical.
"""

from __future__ import annotations

import math

import numpy as np

from ...arrays import Array

FEWEST_POINTS = 4
"""Along η. Fewer do not make a profile, and show no pattern."""
_RULER_EVENNESS = 0.98
"""The least ratio of a ruler's shortest step to its longest. It leaves room for the rounding of
printed positions; were it much lower, the straight part of a profile would pass."""
_ONE_WAY_EXCESS = 0.8
"""Steps one way less steps the other, as a share of all, when nine in ten go the same way."""
_FEWEST_SCATTERED = 16
"""Fewer points in no order may fall on a curve by chance."""
_DISTINCT_SHARE = 0.9
"""Of scattered positions. A few points may have been digitised twice."""
_CURVE_STEP = 0.4
"""The largest mean step along a curve, in standard deviations of its values. Independent normal
values have a mean step of 2/√π = 1.13."""
_FAR_SMOOTHER = 10
"""The ratio of roughness that decides between two readings. Near 1, noise would decide."""
_ROUNDING = 1e-15
"""The roughness that rounding alone gives a line of values of order 1. It is added to every
roughness, so that two readings which are both exact come out alike."""


def is_ordered(x: Array) -> bool:
    """Whether numbers strictly rise, or strictly fall."""
    steps = np.diff(x)
    return bool((steps > 0).all() or (steps < 0).all()) and not np.isnan(x).any()


def is_ruler(x: Array) -> bool:
    """Whether the distinct values are evenly spaced, as those of a profile hardly ever are."""
    steps = np.diff(np.unique(x))
    return len(steps) > 2 and bool(steps.min() > _RULER_EVENNESS * steps.max())


def is_ordered_ruler(x: Array) -> bool:
    return is_ordered(x) and is_ruler(x)


def resembles_positions(x: Array) -> bool:
    """Whether numbers are a ruler, or nearly always move one way, as no periodic profile should."""
    signs = np.sign(np.diff(x))
    return is_ruler(x) or abs(signs.sum()) > _ONE_WAY_EXCESS * len(signs)


def counts_up(x: Array) -> bool:
    """Whether numbers run 0, 1, 2, … or 1, 2, 3, …"""
    return x[0] in (0, 1) and bool((np.diff(x) == 1).all())


def has_unit_cells(count: int, side: float | None) -> bool:
    """Whether `count` points, 1 apart, fill a period, with or without its repeated end."""
    return side in (count, count - 1)


def are_row_numbers(x: Array, side: float | None) -> bool:
    """Whether numbers count the rows, and cannot be positions on a period of `side`."""
    return counts_up(x) and not has_unit_cells(len(x), side)


def spans_period(x: Array, side: float | None) -> bool:
    """Whether numbers run in order over a period of `side`, or only count the rows."""
    if len(x) < FEWEST_POINTS or not is_ordered(x):
        return False
    return are_row_numbers(x, side) or leaves_no_gap(np.sort(x), side or math.nan)


def leaves_no_gap(x: Array, side: float) -> bool:
    """Whether the step from the last of rising positions round to the first is like the others.

    It may be twice the longest, if a point is lacking at each end. It may be negative by under half
    a typical step, if the last point was meant to repeat the first.
    """
    steps = np.diff(x)
    closing_step = side - (x[-1] - x[0])
    return bool(-np.median(steps) / 2 < closing_step <= 2 * steps.max())


def is_grid(axes: Array) -> bool:
    """Whether these rows of coordinates run through every point of a grid, once."""
    counts = [len(np.unique(axis)) for axis in axes]
    points = axes.shape[1]
    return min(counts) > 1 and math.prod(counts) == points == len(np.unique(axes.T, axis=0))


def are_scattered_positions(x: Array, values: Array) -> bool:
    """Whether unsorted numbers are positions: they jump, and sorting by them leaves a curve."""
    if len(x) < _FEWEST_SCATTERED or len(np.unique(x)) < _DISTINCT_SHARE * len(x):
        return False
    jumps = np.abs(x - np.roll(x, 1)).max() > np.ptp(x) / 2
    if not jumps:
        return False
    mean_step = np.abs(np.diff(values[np.argsort(x)])).mean()
    return bool(mean_step < _CURVE_STEP * values.std())


def is_smoother(first: Array, second: Array, factor: float = _FAR_SMOOTHER) -> bool:
    """Whether one periodic reading along axis 0 is smoother than another, by `factor`."""
    return factor * _roughness(first) < _roughness(second)


def _roughness(values: Array) -> float:
    """The norm of the highest quarter of the Fourier coefficients along axis 0."""
    sizes = np.abs(np.fft.rfft(values, axis=0, norm="forward"))
    highest = sizes[3 * len(sizes) // 4 :]
    return float(np.linalg.norm(highest)) + _ROUNDING * values[0].size
