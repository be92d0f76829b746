"""The Fourier coefficients of a user's function, which may have jumps."""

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
_CELLS = {1: 2**15, 2: 2**10, 3: 2**7}
_INNER_POINTS = {1: 2**20, 2: 2**22, 3: 2**22}
_MOST_POINTS = 2**24
_MOST_SMOOTH_POINTS = 2**18
USUAL_FACTOR = {1: 8, 2: 4, 3: 4}
"""A function that needs more than this many times the modes of the run is taken to be rough."""


def project(
    function: Function, shape: tuple[int, ...], limit: float, *, keeps_seeds: bool = False
) -> Array:
    """A series of `shape` modes, or of more if that brings its tail below `limit`.

    One that `keeps_seeds` holds a smooth function to rounding, since any part of it may grow.
    """
    if keeps_seeds and (whole := _if_smooth(function, shape)) is not None:
        return whole
    modes = None
    for factor in (2, USUAL_FACTOR[len(shape)]):
        points = tuple(factor * n for n in shape)
        if factor > 2 and math.prod(points) > _MOST_POINTS:
            break
        series = fourier.from_grid(function(_grid(points, 0)))
        if _is_resolved(function, series, min(limit, ALLOWED_ERROR / 10)):
            return series
        if modes is None and _is_resolved(function, series, limit):
            modes = points
    if modes is None and (fine := _if_smooth(function, fourier.shape_of(series))) is not None:
        return fine
    # Samples misplace a jump by up to a cell, and that error is in every mode, the mean included.
    modes = modes or shape
    if is_pointwise(function, shape):
        cells = tuple(max(_CELLS[len(shape)], 2 * n) for n in modes)
        series = _from_averages(function, cells, modes)
        check = _from_averages(function, tuple(next_fast_len(3 * n // 4 + 1) for n in cells), modes)
    else:
        values = function(_grid(points := fourier.shape_of(series), 0.5))
        check, series = fourier.resample(series, modes), _from_midpoints(values, modes)
        if _rough_cells(values).mean() > 0.9:  # noise, of which one draw is as good as another
            return check
    errors, numbers = np.abs(series - check), _per_cell((1,) * len(modes), modes)
    if (errors / np.sqrt(1 + sum(k**2 for k in numbers))).max() > ALLOWED_ERROR:
        warn_of_roughness(errors.max())
    return series


def _if_smooth(function: Function, points: tuple[int, ...]) -> Array | None:
    """The series of a function that has no jump or kink, but very short waves."""
    while max(points) < MAX_MODES // 2 and math.prod(points) < _MOST_SMOOTH_POINTS:
        points = tuple(2 * n for n in points)
        if not is_pointwise(function, (8,) * len(points)):
            break
        series = fourier.from_grid(function(_grid(points, 0)))
        if _is_resolved(function, series, ROUNDING):
            return series
    return None


def _is_resolved(function: Function, series: Array, limit: float) -> bool:
    """A harmonic that is too short for the grid passes for a long one, until the grid moves."""
    points = fourier.shape_of(series)
    size = float(np.abs(series).max())
    limit = max(limit * size if size < SMALL_FIELD else limit, ROUNDING * size)
    if max(fourier.tail(series, axis) for axis in range(len(points))) > limit:
        return False
    moved = fourier.from_grid(function(_grid(points, OFF_GRID)))
    moved *= np.exp(-2j * np.pi * OFF_GRID * sum(_per_cell(points, points)))
    return np.abs(moved - series).max() <= 2 * limit or not is_pointwise(function, points)


def warn_of_roughness(error: float) -> None:
    warn(
        f"initial(...) is too rough to project exactly: its Fourier coefficients, the mean "
        f"among them, may be out by {error:.1e}; smooth its jumps, as with tanh"
    )


def _grid(counts: tuple[int, ...], offset: float) -> list[Array]:
    return list(np.meshgrid(*((np.arange(n) + offset) / n for n in counts), indexing="ij"))


def is_pointwise(function: Function, shape: tuple[int, ...]) -> bool:
    """Whether a value depends on its own point alone, as random or normalised ones do not."""
    grid = _grid(shape, 0.5)
    whole = function(grid).ravel()
    some = np.random.default_rng(0).integers(whole.size, size=(37, *[1] * (len(shape) - 1)))
    try:
        return np.allclose(function([axis.ravel()[some] for axis in grid]), whole[some], 0, 1e-12)
    except Exception:  # it works on grids, so it relies on being given one
        return False


def _curvatures(values: Array) -> list[Array]:
    return [np.roll(values, 1, a) - 2 * values + np.roll(values, -1, a) for a in range(values.ndim)]


def _rough_cells(values: Array) -> Array:
    return sum(map(np.abs, _curvatures(values))) > 2e-3 * np.ptp(values)  # type: ignore[return-value]


def _from_averages(function: Function, cells: tuple[int, ...], modes: tuple[int, ...]) -> Array:
    """Project the averages over small cells, which are sampled densely where there is a jump."""
    values = function(_grid(cells, 0.5))
    averages = values + sum(_curvatures(values)) / 24
    rough = np.nonzero(_rough_cells(values))
    if count := len(rough[0]):
        # A lattice that is even along every axis, so that it favours no direction of a jump.
        inner = max(4, _INNER_POINTS[len(cells)] // count)
        steps = [_coprime(inner * ratio, inner) for ratio in (0, 0.618034, 0.414214)]
        shifts = np.random.default_rng(0).random((len(cells), count, 1))
        points = [
            (index[:, None] + (np.arange(inner) * step / inner + shift) % 1) / n
            for index, step, shift, n in zip(rough, steps, shifts, cells, strict=False)
        ]
        shaped = [axis.reshape(-1, *[1] * (len(cells) - 1)) for axis in points]
        averages[rough] = function(shaped).reshape(count, inner).mean(axis=1)
    series = _from_midpoints(averages, modes)
    return series / math.prod(np.sinc(k) for k in _per_cell(cells, modes))


def _coprime(near: float, other: int) -> int:
    return next(n for n in range(max(1, round(near)), 2 * other) if math.gcd(n, other) == 1)


def _from_midpoints(values: Array, modes: tuple[int, ...]) -> Array:
    series = fourier.resample(fourier.from_grid(values), modes)
    return series * np.exp(-1j * np.pi * sum(_per_cell(values.shape, modes)))


def _per_cell(cells: tuple[int, ...], modes: tuple[int, ...]) -> tuple[Array, ...]:
    """Each mode's cycles in one cell, along each axis."""
    numbers = [np.arange(modes[0] // 2), *map(fourier.signed_indices, modes[1:])]
    return np.ix_(*(k / n for k, n in zip(numbers, cells, strict=True)))
