"""Functions of position, known by their Fourier series."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..formulas.calculus import Values
from ..formulas.operators import IDENTITY, Operator
from ..spectral import fourier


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
        values[1:] *= 2
        for k, x in zip(waves, coordinates, strict=False):
            values = np.tensordot(values, np.exp(1j * np.outer(k, x)), (0, 0))
        return values.real.reshape(np.broadcast_shapes(*map(np.shape, coordinates[: series.ndim])))


def periodic_series(function: Callable[[Array], Values], length: float) -> Array | None:
    """The series of a function, less its rounding; None unless it is smooth and periodic."""
    for points in (64, 512, 4096):
        x = np.arange(points) * length / points
        values = np.broadcast_to(np.asarray(function(x), float), x.shape)
        series, noise = fourier.from_grid(values), 1e-14 * np.abs(values).max()
        # Off the grid too, so that a high harmonic cannot pass for a low one.
        between = fourier.to_grid(fourier.shift(series, -0.382 / points))
        if np.abs(between - function(x + 0.382 * x[1])).max() <= 1e3 * noise:
            parts = series.view(float)
            parts[np.abs(parts) <= noise] = 0
            return series[: fourier.significant(np.abs(series), 0)]
    return None


def ripple(mean: float, size: float, dimensions: int = 1, seed: int = 0) -> Array:
    """The series of a random field of a few long waves, which stays within `size` of its mean."""
    shape = (8,) if dimensions == 1 else (4,) * dimensions
    series = fourier.from_grid(np.random.default_rng(seed).standard_normal(shape))
    series.flat[0] = 0
    series *= size / (2 * np.abs(series).sum())
    series.flat[0] = mean
    return series
