"""Functions of position, known by their Fourier series.

A function is sampled on ever finer grids, until the series of its samples fits it between them.
Samples alone could miss a narrow feature, so the fit is tested in every one of some equal *cells*,
which interval bounds on the formula show to be too small to hide one.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..formulas.algebra import Expression, Symbol
from ..formulas.calculus import Values
from ..formulas.features import cells_needed
from ..formulas.intervals import Interval
from ..formulas.operators import COORDINATES, IDENTITY, Operator
from ..spectral import fourier

POINTS = (64, 512, 4096)
"""The grids on which a function of position is tried, in turn."""
ROUNDING_IN_SERIES = 1e-14
"""A coefficient below this share of the function's largest value is taken for zero."""
MISFIT = 1e-11
"""A series may miss its function by this share, since high harmonics round worse."""
OFF_GRID = 0.382
"""A share of a cell that is far from every simple fraction: it is the golden section."""


class Series(NamedTuple):
    """A periodic field. It is uniform along any axis beyond its own."""

    coefficients: Array
    sides: tuple[float, ...]

    def at(self, coordinates: Sequence[Values], operator: Operator = IDENTITY) -> Array:
        """Its derivative on a grid. Each of `coordinates` varies along its own axis, if at all."""
        series = self.coefficients
        numbers = [np.arange(len(series)), *map(fourier.signed_indices, series.shape[1:])]
        waves = [2 * np.pi / side * n for side, n in zip(self.sides, numbers, strict=False)]
        values = series * operator.symbol(np.ix_(*waves))
        values[1:] *= 2  # for the conjugates, which a series leaves out
        for k, x in zip(waves, coordinates, strict=False):
            values = np.tensordot(values, np.exp(1j * np.outer(k, x)), (0, 0))
        return values.real.reshape(np.broadcast_shapes(*map(np.shape, coordinates[: series.ndim])))


def cells_along(shape: Expression, sides: tuple[float, ...], t: float = 0.0) -> list[int]:
    """For each axis, how many cells it takes to leave `shape` no room to hide anything in one."""
    spans = {name: Interval(0.0, side) for name, side in zip(COORDINATES, sides, strict=False)}
    bounds = {**spans, "t": Interval(t, t)}

    def others(symbol: Symbol) -> Interval:
        return bounds.get(symbol.name, Interval(0.0, 0.0))  # the field is watched as a run goes

    return [cells_needed(shape, name, span.high, others) for name, span in spans.items()]


def periodic_series(function: Callable[[Array], Values], length: float, cells: int) -> Array | None:
    """The series of a function, less its rounding; None unless it is smooth and periodic.

    It must fit the function in each of so many `cells`.
    """
    series = series_of_lines(_as_one_line(function), length, cells)
    return None if series is None else series[:, 0]


def fits(series: Array, function: Callable[[Array], Values], length: float, cells: int) -> bool:
    """Whether a series is that of the function, in each of so many `cells`."""
    return _fit(series[:, None], _as_one_line(function), length, max(cells, 4 * len(series)))


def _as_one_line(function: Callable[[Array], Values]) -> Callable[[Array], Array]:
    return lambda x: np.broadcast_to(np.asarray(function(x), float), x.shape)[:, None]


def _fit(series: Array, function: Callable[[Array], Array], length: float, cells: int) -> bool:
    """Tested off the grid, so that a high harmonic cannot pass for a low one."""
    points = 2 ** math.ceil(math.log2(cells))
    turns = np.exp(2j * np.pi * OFF_GRID / points * np.arange(len(series)))
    fitted = np.fft.irfft(series * turns[:, None], points, axis=0, norm="forward")
    values = function((np.arange(points) + OFF_GRID) * length / points)
    return bool(np.abs(fitted - values).max() <= MISFIT * np.abs(values).max())


def series_of_lines(function: Callable[[Array], Array], length: float, cells: int) -> Array | None:
    """The series of several functions, as columns; None unless all are smooth and periodic."""
    for points in POINTS:
        values = function(np.arange(points) * length / points)
        series = np.fft.rfft(values, axis=0, norm="forward")[: points // 2]
        if _fit(series, function, length, max(points, cells)):
            rounding = ROUNDING_IN_SERIES * np.abs(values).max()
            series.real[np.abs(series.real) <= rounding] = 0
            series.imag[np.abs(series.imag) <= rounding] = 0
            return series[: fourier.significant(np.abs(series).max(axis=1), 0)]
    return None


def ripple(mean: float, size: float, dimensions: int = 1, seed: int = 0) -> Array:
    """The series of a random field of a few long waves, which stays within `size` of its mean."""
    shape = (8,) if dimensions == 1 else (4,) * dimensions
    series = fourier.from_grid(np.random.default_rng(seed).standard_normal(shape))
    series.flat[0] = 0
    series *= size / (2 * np.abs(series).sum())  # a bound on the field, with the conjugates
    series.flat[0] = mean
    return series
