"""The Fourier coefficients of a user's function, which may have jumps.

A smooth function is sampled on a grid and transformed. The grid is fine enough once the series has
a small tail, and stays the same when the grid is moved.

Samples misplace a jump by up to a cell, and that error is in every mode, the mean included. So a
rough function is first averaged over small cells, by dense sampling in those that hold a jump.
Averaging multiplies mode j by sinc(j / cells), which is then divided out. A second projection, on
other cells, estimates the error.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
from scipy.fft import next_fast_len

from ..arrays import Array
from ..checks import MAX_MODES
from ..equations.sampling import OFF_GRID
from ..errors import warn
from ..solvers.stepping.step_control import ROUNDING, SMALL_FIELD
from ..spectral import fourier

Function = Callable[[list[Array]], Array]
"""From the coordinates of some points, as fractions of the box, to the values there."""

ALLOWED_ERROR = 1e-5
"""In a coefficient, over its mode number: short waves die at once. More draws a warning."""
SAFE_ERROR = ALLOWED_ERROR / 10
"""Plain samples that are this good are clear of that limit, and need no averaging."""

# Smooth functions. Tables are by the number of dimensions.
USUAL_FACTOR = {1: 8, 2: 4, 3: 4}
"""A function that needs more than this many times the modes of the run is taken to be rough."""
MOST_POINTS = 2**24
"""That grid is not tried if it has more points than this: each array would pass 130 MB."""
MOST_SMOOTH_POINTS = 2**18
"""The search for very short waves doubles no grid that is this large, to bound its cost."""

# Rough functions
FEWEST_CELLS = {1: 2**15, 2: 2**10, 3: 2**7}
"""Along each axis, to average over. More would place a jump better, and take longer."""
INNER_POINTS = {1: 2**20, 2: 2**22, 3: 2**22}
"""The samples that are shared out among the cells that hold a jump."""
FEWEST_INNER_POINTS = 4
"""In each of those cells, however many they are."""
LATTICE_RATIOS = (0, 0.618034, 0.414214)
"""A lattice's stride along each axis, as a share of its points; along η it is one point.

The golden section and √2 − 1 are far from simple fractions, so the points do not line up.
"""
ROUGH_CURVATURE = 2e-3
"""A cell holds a jump if its second differences exceed this share of the function's range.

Much less, and smooth cells would use up the inner points. Much more, and low jumps would hide.
"""
NOISY_SHARE = 0.9
"""A function that is rough in more than this share of the cells is noise."""

# Whether a function is pointwise
PROBE_SIDE = 8
"""The points along each axis of a grid that only serves to try a function out."""
PROBE_POINTS = 37
"""So many points are asked for apart from their grid. No grid of modes has an odd size."""
SAME_VALUE = 1e-12
"""Values at one point that differ by less than this differ by rounding."""


def project(
    function: Function, shape: tuple[int, ...], limit: float, *, keeps_seeds: bool = False
) -> Array:
    """A series of `shape` modes, or of more if that brings its tail below `limit`.

    One that `keeps_seeds` holds a smooth function to rounding, since any part of it may grow.
    """
    if keeps_seeds:
        whole = _to_rounding(function, shape)
        if whole is not None:
            return whole
    enough_modes = None  # for `limit`, though too few for plain samples to be safe
    for points in _usual_grids(shape):
        sampled = fourier.from_grid(function(_grid(points, 0)))
        if _is_resolved(function, sampled, min(limit, SAFE_ERROR)):
            return sampled
        if enough_modes is None and _is_resolved(function, sampled, limit):
            enough_modes = points
    if enough_modes is None:
        whole = _to_rounding(function, fourier.shape_of(sampled))
        if whole is not None:
            return whole
    modes = enough_modes or shape
    if is_pointwise(function, shape):
        return _by_averaging(function, modes)
    return _by_whole_grids(function, sampled, modes)


def weighted_error(errors: Array, numbers: tuple[Array, ...]) -> float:
    """The largest error over √(1 + |mode number|²), which ALLOWED_ERROR bounds."""
    weights = np.sqrt(1 + sum(n**2 for n in numbers))
    return float((errors / weights).max(initial=0))


def warn_of_roughness(error: float) -> None:
    warn(
        f"initial(...) is too rough to project exactly: its Fourier coefficients, the mean "
        f"among them, may be out by {error:.1e}; smooth its jumps, as with tanh"
    )


def is_pointwise(function: Function, shape: tuple[int, ...]) -> bool:
    """Whether a value depends on its own point alone, as random or normalised ones do not."""
    grid = _grid(shape, 0.5)
    on_grid = function(grid).ravel()
    chosen = np.random.default_rng(0).integers(on_grid.size, size=_column(PROBE_POINTS, len(shape)))
    try:
        apart = function([axis.ravel()[chosen] for axis in grid])
        return np.allclose(apart, on_grid[chosen], rtol=0, atol=SAME_VALUE)
    except Exception:  # it works on grids, so it relies on being given one
        return False


# Smooth functions


def _usual_grids(shape: tuple[int, ...]) -> list[tuple[int, ...]]:
    twice = tuple(2 * n for n in shape)
    finer = tuple(USUAL_FACTOR[len(shape)] * n for n in shape)
    return [twice] if math.prod(finer) > MOST_POINTS else [twice, finer]


def _to_rounding(function: Function, points: tuple[int, ...]) -> Array | None:
    """The whole series of a function that has no jump or kink, on grids finer than `points`."""
    while max(points) < MAX_MODES // 2 and math.prod(points) < MOST_SMOOTH_POINTS:
        points = tuple(2 * n for n in points)
        if not is_pointwise(function, (PROBE_SIDE,) * len(points)):
            break
        series = fourier.from_grid(function(_grid(points, 0)))
        if _is_resolved(function, series, ROUNDING):
            return series
    return None


def _is_resolved(function: Function, series: Array, tol: float) -> bool:
    """A harmonic that is too short for the grid passes for a long one, until the grid moves."""
    points = fourier.shape_of(series)
    size = float(np.abs(series).max())
    wanted = tol * size if size < SMALL_FIELD else tol
    limit = max(wanted, ROUNDING * size)
    if max(fourier.tail(series, axis) for axis in range(len(points))) > limit:
        return False
    moved = fourier.from_grid(function(_grid(points, OFF_GRID)))
    moved *= np.exp(-2j * np.pi * OFF_GRID * sum(_cycles_per_cell(points, points)))
    is_unchanged = np.abs(moved - series).max() <= 2 * limit  # each of the two may be out
    return is_unchanged or not is_pointwise(function, points)


# Rough functions


def _by_averaging(function: Function, modes: tuple[int, ...]) -> Array:
    cells = tuple(max(FEWEST_CELLS[len(modes)], 2 * n) for n in modes)
    other_cells = tuple(next_fast_len(3 * n // 4 + 1) for n in cells)
    series = _from_averages(function, cells, modes)
    _warn_if_apart(series, _from_averages(function, other_cells, modes))
    return series


def _by_whole_grids(function: Function, sampled: Array, modes: tuple[int, ...]) -> Array:
    """For a function that must be given a whole grid: the series `sampled`, again at midpoints."""
    values = function(_grid(fourier.shape_of(sampled), 0.5))
    from_corners = fourier.resample(sampled, modes)
    if _rough_cells(values).mean() > NOISY_SHARE:  # one draw of noise is as good as another
        return from_corners
    series = _from_midpoints(values, modes)
    _warn_if_apart(series, from_corners)
    return series


def _warn_if_apart(series: Array, check: Array) -> None:
    errors = np.abs(series - check)
    if weighted_error(errors, np.ix_(*_mode_numbers(fourier.shape_of(series)))) > ALLOWED_ERROR:
        warn_of_roughness(errors.max())


def _from_averages(function: Function, cells: tuple[int, ...], modes: tuple[int, ...]) -> Array:
    """Project the averages over small cells, which are sampled densely where there is a jump."""
    values = function(_grid(cells, 0.5))
    averages = values + sum(_second_differences(values)) / 24  # f + h² f″/24, if it is smooth
    rough = np.nonzero(_rough_cells(values))
    if len(rough[0]):
        averages[rough] = _dense_averages(function, cells, rough)
    series = _from_midpoints(averages, modes)
    return series / math.prod(np.sinc(k) for k in _cycles_per_cell(cells, modes))


def _dense_averages(function: Function, cells: tuple[int, ...], rough: tuple[Array, ...]) -> Array:
    """The average over each of the cells whose indices are `rough`, from a lattice of points.

    The lattice is even along every axis, so that it favours no direction of a jump. It is shifted
    at random in each cell, so that the errors of neighbouring cells do not add up.
    """
    dimensions = len(cells)
    count = len(rough[0])
    inner = max(FEWEST_INNER_POINTS, INNER_POINTS[dimensions] // count)
    shifts = np.random.default_rng(0).random((dimensions, count, 1))
    points = []
    for axis in range(dimensions):
        stride = _first_coprime(inner * LATTICE_RATIOS[axis], inner)
        within_cell = (np.arange(inner) * stride / inner + shifts[axis]) % 1
        fractions = (rough[axis][:, None] + within_cell) / cells[axis]
        points.append(fractions.reshape(_column(count * inner, dimensions)))
    return function(points).reshape(count, inner).mean(axis=1)


def _first_coprime(near: float, other: int) -> int:
    return next(n for n in range(max(1, round(near)), 2 * other) if math.gcd(n, other) == 1)


def _second_differences(values: Array) -> list[Array]:
    return [
        np.roll(values, 1, axis) - 2 * values + np.roll(values, -1, axis)
        for axis in range(values.ndim)
    ]


def _rough_cells(values: Array) -> Array:
    curvature = np.zeros(values.shape)
    for along_axis in _second_differences(values):
        curvature += np.abs(along_axis)
    return curvature > ROUGH_CURVATURE * np.ptp(values)


# Grids


def _grid(cells: tuple[int, ...], offset: float) -> list[Array]:
    """One point in each cell, at this share of the way across it."""
    return list(np.meshgrid(*((np.arange(n) + offset) / n for n in cells), indexing="ij"))


def _column(count: int, dimensions: int) -> tuple[int, ...]:
    """The shape for a list of points. It has as many axes as a grid, which a function may need."""
    return (count,) + (1,) * (dimensions - 1)


def _from_midpoints(values: Array, modes: tuple[int, ...]) -> Array:
    series = fourier.resample(fourier.from_grid(values), modes)
    return series * np.exp(-1j * np.pi * sum(_cycles_per_cell(values.shape, modes)))


def _mode_numbers(modes: tuple[int, ...]) -> list[Array]:
    return [np.arange(modes[0] // 2), *map(fourier.signed_indices, modes[1:])]


def _cycles_per_cell(cells: tuple[int, ...], modes: tuple[int, ...]) -> tuple[Array, ...]:
    """Those of each mode, along each axis."""
    return np.ix_(*(number / n for number, n in zip(_mode_numbers(modes), cells, strict=True)))
