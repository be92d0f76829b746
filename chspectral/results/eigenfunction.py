"""A wave's perturbation: exp(i offset · x) times a complex function that is periodic in the box."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array
from ..spectral import fourier
from .profile import Profile, checked_points, even_grids

REAL = 1e-12
"""A function is real if its imaginary part is below this share of its largest coefficient."""


class Eigenfunction:
    """A complex function of position, of unit rms: a perturbation, with its Bloch factor.

    Args:
        series: The periodic factor's coefficients, with both signs along every axis, in FFT order.
        sides: Those of the box.
        offset: The wavenumbers of the Bloch factor, along the first axes.
    """

    def __init__(self, series: Array, sides: Sequence[float], offset: Sequence[float]) -> None:
        self._sides = tuple(sides)
        self._offset = tuple(offset[: len(sides)])
        largest = series.flat[np.abs(series).argmax()]
        mirrored = _mirrored(series)
        # A real function stays real; any other has its largest coefficient made real.
        is_real = not any(offset) and np.abs(series - mirrored).max() <= REAL * abs(largest)
        phase = 1 if is_real else largest / abs(largest)
        factor = 1 / (phase * np.linalg.norm(series))
        half = len(series) // 2
        own = factor * series[:half]
        of_conjugate = np.conj(factor) * mirrored[:half]
        self._real = Profile((own + of_conjugate) / 2, *sides)
        self._imaginary = Profile((own - of_conjugate) / 2j, *sides)

    @classmethod
    def of_modes(
        cls, numbers: Array, coefficients: Array, sides: Sequence[float], offset: Sequence[float]
    ) -> Eigenfunction:
        """From a list of coefficients, and their mode `numbers`, with a row for each axis."""
        series = np.zeros(2 * np.abs(numbers).max(axis=1) + 2, complex)
        series[tuple(numbers)] = coefficients
        return cls(series, sides, offset)

    @classmethod
    def of_values(
        cls, values: Array, sides: Sequence[float], offset: Sequence[float]
    ) -> Eigenfunction:
        """The inverse of `on_grid`."""
        grids = np.ix_(*even_grids(values.shape, sides).values())
        periodic = values / _bloch_factor(offset, grids)
        return cls(np.fft.fftn(periodic, norm="forward"), sides, offset)

    def __call__(
        self, eta: ArrayLike, y: ArrayLike | None = None, z: ArrayLike | None = None
    ) -> Array:
        points = checked_points("eigenfunction", len(self._sides), eta, y, z)
        periodic = self._real(*points) + 1j * self._imaginary(*points)
        return periodic * _bloch_factor(self._offset, points)

    def on_grid(self, shape: fourier.Shape) -> Array:
        """Its values on an even grid of the box."""
        real = fourier.to_grid(self._real.coefficients, shape)
        imaginary = fourier.to_grid(self._imaginary.coefficients, shape)
        grids = np.ix_(*even_grids(shape, self._sides).values())
        return (real + 1j * imaginary) * _bloch_factor(self._offset, grids)


def _mirrored(series: Array) -> Array:
    """The series of the function's complex conjugate."""
    return series[np.ix_(*(-np.arange(n) for n in series.shape))].conj()


def _bloch_factor(offset: Sequence[float], points: Sequence[Array]) -> Array:
    return np.exp(1j * sum(k * x for k, x in zip(offset, points, strict=False)))
