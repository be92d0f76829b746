"""A periodic curve through unevenly spaced points, which does not magnify their noise.

Noise is first taken off by a smoothing spline: the periodic g that minimises
Σ (f − g)² + λ ∫ g''², for values f. At the points, f − g = R f, where R = λ D (M + λ D²)⁻¹ D.
Here D gives the change of slope at each point, and M g'' = D g is the condition for a cubic spline.
The stiffness λ comes from cross-validation: had point i been left out, g would miss it by
(R f)ᵢ / Rᵢᵢ. Values that are exact are left as they are.

The points are then joined by a cubic spline, unless it rings, as it does at a jump; then by a
monotone cubic.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...arrays import Array

NOISE = 0.02
"""The share of their range by which values read off a picture may be out."""

# The even grid
_LEAST_REFINEMENT = 4
"""It has this many points for each given one, since a cubic has modes beyond the points' own."""
_SHORT_STEP_QUANTILE = 0.1
"""It has two points to a step this far up the steps' ranking. Crowded points mark a sharp front,
but the very shortest step may be an accident."""
_MOST_FOR_SHORT_STEPS = 4096
"""Short steps alone make it no larger than this."""

# Smoothing
_FEWEST_TO_SMOOTH = 24
"""With fewer points than this, noise cannot be told from shape."""
_MOST_TO_SMOOTH = 20_000
"""No digitiser gives more, and judging them would be slow."""
_NO_STIFFNESS = 1e-12
"""So slack a spline passes through every point. At λ = 0 itself the misses would be 0/0."""
_STIFFNESSES = np.logspace(-4, 4, 17)
"""The λ to try, with the mean step as the unit of length. A spline averages over about λ^¼ steps,
so these reach from a tenth of a step to ten."""
_EXACT = 1e-5
"""Values are exact if their neighbours predict most of them to this share of their range."""
_CLEAR_GAIN = 0.9
"""Smoothing must cut the error of prediction to this share, or the values are taken as exact."""
_MEDIAN_SLACK = 1.25
"""Nor may the median error grow past this factor, as it does when an exact corner is rounded."""
_MOST_LEFT_OUT = 200
"""How many points are enough to measure those errors."""


def on_even_grid(x: Array, values: Array, side: float) -> tuple[Array, str]:
    """The `values` at rising positions `x`, on an even grid from 0; and how they were joined."""
    from scipy.interpolate import CubicSpline, PchipInterpolator

    grid = _even_grid(x, side)
    noise = _noise(x, values.reshape(len(x), -1), side).reshape(values.shape)
    values = values - noise
    note = f"smoothed by up to {np.abs(noise).max():.2g}; " if noise.any() else ""

    closed_values = np.concatenate([values, values[:1]])
    spline = CubicSpline(np.r_[x, x[0] + side], closed_values, bc_type="periodic")
    three_periods = np.r_[x - side, x, x + side]
    monotone = PchipInterpolator(three_periods, np.concatenate([values] * 3))
    rings = np.abs(spline(grid) - monotone(grid)) > NOISE * np.ptp(values)
    if noise.any():  # the monotone cubic may be the one at fault, for it cuts off crests
        intervals = np.searchsorted(x, grid, "right") - 1
        rings &= _zigzags(spline(x, nu=2))[intervals]
    if rings.any():
        return monotone(grid), f"{note}joined by a monotone cubic"
    return spline(grid), f"{note}joined by a cubic spline"


def _even_grid(x: Array, side: float) -> Array:
    """The points of an even grid from 0, each moved by whole periods to lie from x[0] on."""
    short_step = np.quantile(np.diff(x), _SHORT_STEP_QUANTILE)
    for_short_steps = min(int(2 * side / short_step), _MOST_FOR_SHORT_STEPS)
    count = max(_LEAST_REFINEMENT * len(x), for_short_steps)
    return (np.arange(count) * side / count - x[0]) % side + x[0]


def _zigzags(curvature: Array) -> Array:
    """For each interval, whether the curvature changes sign twice in it and its two neighbours."""
    flips = curvature * np.roll(curvature, -1, axis=0) < 0
    nearby = [np.roll(flips, shift, axis=0) for shift in (-1, 0, 1)]
    return np.count_nonzero(nearby, axis=0) >= 2


def _noise(x: Array, columns: Array, side: float) -> Array:
    """What the smoothing spline that predicts best takes off each column; 0 if none is needed."""
    best = np.zeros_like(columns)
    if not _FEWEST_TO_SMOOTH <= len(x) <= _MOST_TO_SMOOTH:
        return best
    splines = _SmoothingSplines(x, side)
    unsmoothed = splines.fit(columns, _NO_STIFFNESS).squared_misses
    if np.sqrt(np.median(unsmoothed)) <= _EXACT * np.ptp(columns):
        return best
    mean_to_beat = _CLEAR_GAIN**2 * unsmoothed.mean()
    median_limit = _MEDIAN_SLACK**2 * np.median(unsmoothed)
    for stiffness in _STIFFNESSES:
        removed, squared_misses = splines.fit(columns, stiffness)
        if np.abs(removed).max() > NOISE * np.ptp(columns):  # this is shape, and no longer noise
            break
        if squared_misses.mean() < mean_to_beat and np.median(squared_misses) < median_limit:
            best = removed
            mean_to_beat = squared_misses.mean()
    return best


class _Fit(NamedTuple):
    removed: Array
    """R f, at every point."""
    squared_misses: Array
    """((R f)ᵢ / Rᵢᵢ)², at the points that are left out in turn."""


class _SmoothingSplines:
    """The matrices D and M for the rising positions `x`, on a period of `side`."""

    def __init__(self, x: Array, side: float) -> None:
        from scipy.sparse import diags_array, eye_array

        count = len(x)
        steps = np.diff(x, append=x[0] + side) * count / side
        following = eye_array(count, k=1) + eye_array(count, k=1 - count)
        rise = following - eye_array(count)
        self._D = (-rise.T @ diags_array(1 / steps) @ rise).tocsc()
        coupling = diags_array(steps / 6) @ following
        self._M = diags_array((steps + np.roll(steps, 1)) / 3) + coupling + coupling.T
        self._left_out = np.arange(0, count, 1 + count // _MOST_LEFT_OUT)
        self._left_out_columns = self._D[:, self._left_out].toarray()

    def fit(self, columns: Array, stiffness: float) -> _Fit:
        from scipy.sparse.linalg import splu

        D = self._D
        solve = splu((self._M + stiffness * D @ D).tocsc()).solve
        removed = stiffness * D @ solve(D @ columns)
        probes = self._left_out_columns  # D is symmetric, so these give the diagonal of R
        diagonal = stiffness * np.sum(probes * solve(probes), axis=0)
        return _Fit(removed, (removed[self._left_out] / diagonal[:, None]) ** 2)
