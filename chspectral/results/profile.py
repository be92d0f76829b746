"""A periodic field that can be evaluated anywhere."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array
from ..errors import InputError
from ..spectral import fourier


class Profile:
    """A real Fourier series over `length` in η and, in two dimensions, `width` in y."""

    def __init__(self, coefficients: Array, length: float, width: float | None = None) -> None:
        self.coefficients = np.array(coefficients, complex)
        self.coefficients.flags.writeable = False
        self.length = length
        self.width = width

    def __call__(self, eta: ArrayLike, y: ArrayLike | None = None) -> Any:
        """The field at any points; `eta` and `y` broadcast against each other."""
        if self.width is None:
            if y is not None:
                raise InputError("this profile is one-dimensional; call it with eta alone")
            return sum_series(self.coefficients, self._wavenumbers, eta, real=True)
        if y is None:
            raise InputError("this profile is two-dimensional; call it with eta and y")
        along, across = np.broadcast_arrays(np.asarray(eta, float), np.asarray(y, float))
        ky = 2 * np.pi / self.width * fourier.signed_indices(self.coefficients.shape[1])
        values = np.empty(along.shape)
        for level in np.unique(across):
            row = self.coefficients @ np.exp(1j * ky * level)
            here = across == level
            values[here] = sum_series(row, self._wavenumbers, along[here], real=True)
        values[np.isnan(across)] = np.nan
        return values[()]

    @property
    def _wavenumbers(self) -> Array:
        return 2 * np.pi / self.length * np.arange(len(self.coefficients))

    @property
    def modes(self) -> int:
        """The number of modes, and of grid points, along η."""
        return 2 * len(self.coefficients)

    @property
    def eta(self) -> Array:
        """The grid on which `values` lie."""
        return np.arange(self.modes) * self.length / self.modes

    @property
    def values(self) -> Array:
        return fourier.to_grid(self.coefficients)

    @property
    def mean(self) -> float:
        return float(self.coefficients.flat[0].real)

    @property
    def rms(self) -> float:
        """The root mean square of the field less its mean."""
        power = np.abs(self.coefficients) ** 2
        return math.sqrt(2 * power[1:].sum() + np.ravel(power[0])[1:].sum())

    @property
    def tail(self) -> float:
        """The largest Fourier coefficient among the top eighth of the modes."""
        axes = range(self.coefficients.ndim)
        return max(fourier.tail(self.coefficients, axis) for axis in axes)

    def derivative(self, order: int = 1) -> Profile:
        """The derivative with respect to η."""
        factors = (1j * self._wavenumbers) ** order
        return Profile((self.coefficients.T * factors).T, self.length, self.width)

    def shifted(self, distance: float) -> Profile:
        """The field moved by `distance` towards larger η."""
        moved = fourier.shift(self.coefficients, distance / self.length)
        return Profile(moved, self.length, self.width)

    def __repr__(self) -> str:
        modes = " × ".join(map(str, fourier.shape_of(self.coefficients)))
        return f"<Profile: mean {self.mean:.6g}, rms {self.rms:.6g}, {modes} modes>"


def sum_series(coefficients: Array, wavenumbers: Array, eta: ArrayLike, *, real: bool) -> Any:
    """Σ c exp(ikη) at any points. A `real` series lists only the modes with k ≥ 0."""
    points = np.asarray(eta, float)
    weighted = np.where(wavenumbers > 0, 2, 1) * coefficients if real else coefficients
    blocks = np.array_split(points.ravel(), 1 + points.size * len(weighted) // 2**20)
    total = np.concatenate([np.exp(1j * np.outer(b, wavenumbers)) @ weighted for b in blocks])
    return (total.real if real else total).reshape(points.shape)[()]
