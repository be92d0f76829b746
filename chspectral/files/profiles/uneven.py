"""A periodic curve through unevenly spaced points, which does not magnify their noise."""

from __future__ import annotations

import numpy as np

from ...arrays import Array

NOISE = 0.02
"""The share of their range by which values read off a picture may be out."""
_FEWEST_TO_SMOOTH = 24
"""With fewer points than this, noise cannot be told from shape."""
_MOST_TO_SMOOTH = 20_000
"""No digitiser gives more, and judging them would be slow."""
_EXACT = 1e-5
"""Values are exact if their neighbours predict most of them to this share of their range."""
_CLEAR_GAIN = 0.9
"""Smoothing must cut the error of prediction to this share, or the values are taken as exact."""
_MEDIAN_SLACK = 1.25
"""Nor may the median error grow past this factor, as it does when an exact corner is rounded."""
_MOST_LEFT_OUT = 200
"""How many points are enough to measure those errors."""


def on_even_grid(x: Array, values: Array, side: float) -> tuple[Array, str]:
    """The `values` at rising positions `x`, on an even grid from 0; and how they were joined.

    That is by a cubic spline, unless it rings, as it does at a jump; then by a monotone cubic.
    """
    from scipy.interpolate import CubicSpline, PchipInterpolator

    count = max(4 * len(x), min(int(2 * side / np.quantile(np.diff(x), 0.1)), 4096))
    grid = (np.arange(count) * side / count - x[0]) % side + x[0]
    noise = _noise(x, values.reshape(len(x), -1), side).reshape(values.shape)
    values = values - noise
    note = f"smoothed by up to {np.abs(noise).max():.2g}; " if noise.any() else ""

    closed = np.r_[x, x[0] + side], np.concatenate([values, values[:1]])
    spline = CubicSpline(*closed, bc_type="periodic")
    monotone = PchipInterpolator(np.r_[x - side, x, x + side], np.concatenate([values] * 3))
    is_apart = np.abs(spline(grid) - monotone(grid)) > NOISE * np.ptp(values)
    if noise.any():  # the monotone cubic may be the one at fault, for it cuts off crests
        is_apart &= _zigzags(spline(x, 2))[np.searchsorted(x, grid, "right") - 1]
    if is_apart.any():
        return monotone(grid), f"{note}joined by a monotone cubic"
    return spline(grid), f"{note}joined by a cubic spline"


def _zigzags(curvature: Array) -> Array:
    """For each interval, whether the curvature changes sign twice in it and its two neighbours."""
    flips = curvature * np.roll(curvature, -1, axis=0) < 0
    nearby = [np.roll(flips, shift, axis=0) for shift in (-1, 0, 1)]
    return np.count_nonzero(nearby, axis=0) >= 2


def _noise(x: Array, columns: Array, side: float) -> Array:
    """What a smoothing spline takes off the values, with its stiffness λ from cross-validation.

    The periodic g that minimises Σ (f − g)² + λ ∫ g''² has f − g = R f at the points, where
    R = λ D (M + λ D²)⁻¹ D. Here D gives the change of slope at each point, and M g'' = D g is the
    condition for a cubic spline. Had point i been left out, g would miss it by (R f)ᵢ / Rᵢᵢ.
    """
    from scipy.sparse import diags_array, eye_array
    from scipy.sparse.linalg import splu

    count = len(x)
    best = np.zeros_like(columns)
    if not _FEWEST_TO_SMOOTH <= count <= _MOST_TO_SMOOTH:
        return best
    steps = np.diff(x, append=x[0] + side) * count / side
    following = eye_array(count, k=1) + eye_array(count, k=1 - count)
    rise = following - eye_array(count)
    slope_change = (-rise.T @ diags_array(1 / steps) @ rise).tocsc()
    coupling = diags_array(steps / 6) @ following
    moments = diags_array((steps + np.roll(steps, 1)) / 3) + coupling + coupling.T
    left_out = np.arange(0, count, 1 + count // _MOST_LEFT_OUT)
    probes = slope_change[:, left_out].toarray()

    def trial(stiffness: float) -> tuple[Array, Array]:
        """R f, and the squares of the misses."""
        solve = splu((moments + stiffness * slope_change @ slope_change).tocsc()).solve
        removed = stiffness * slope_change @ solve(slope_change @ columns)
        diagonal = stiffness * np.sum(probes * solve(probes), axis=0)
        return removed, (removed[left_out] / diagonal[:, None]) ** 2

    _, unsmoothed = trial(1e-12)  # so slack a spline passes through every point
    if np.sqrt(np.median(unsmoothed)) <= _EXACT * np.ptp(columns):
        return best
    least_mean = _CLEAR_GAIN**2 * unsmoothed.mean()
    median_limit = _MEDIAN_SLACK**2 * np.median(unsmoothed)
    for stiffness in np.logspace(-4, 4, 17):
        removed, squares = trial(stiffness)
        if np.abs(removed).max() > NOISE * np.ptp(columns):
            break
        if squares.mean() < least_mean and np.median(squares) < median_limit:
            best = removed
            least_mean = squares.mean()
    return best
