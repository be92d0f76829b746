"""A periodic field that can be evaluated anywhere."""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array
from ..errors import InputError
from ..spectral import fourier
from .base import Result

if TYPE_CHECKING:
    import xarray as xr

    from ..spectral.box import Box


class Profile(Result):
    """A real Fourier series on a periodic box, callable at any points, as `C(eta)` or `C(eta, y)`.

    Args:
        coefficients: Those with kη ≥ 0 along the first axis, and all, in FFT order, along others.
        length: The period in η.
        width: The period in y, or None.
        depth: The period in z, or None.
    """

    def __init__(
        self,
        coefficients: Array,
        length: float,
        width: float | None = None,
        depth: float | None = None,
    ) -> None:
        self.coefficients = np.array(coefficients, complex)
        self.coefficients.flags.writeable = False
        self.length, self.width, self.depth = length, width, depth

    @property
    def sides(self) -> tuple[float, ...]:
        """The extent of the box along each of its axes."""
        return tuple(side for side in (self.length, self.width, self.depth) if side is not None)

    def __call__(
        self, eta: ArrayLike, y: ArrayLike | None = None, z: ArrayLike | None = None
    ) -> Any:
        """The field at any points.

        Args:
            eta: Their positions along the forcing.
            y: In two and three dimensions, their positions across it. All broadcast together.
            z: In three dimensions, their third coordinates.
        """
        count = len(self.sides)
        if (y is not None, z is not None) != (count > 1, count > 2):
            words = ("one", "two", "three")[count - 1]
            names = ("eta alone", "eta and y", "eta, y and z")[count - 1]
            raise InputError(f"this profile is {words}-dimensional; call it with {names}")
        points = np.broadcast_arrays(*(np.asarray(x, float) for x in (eta, y, z)[:count]))
        return self._at(list(points))

    def _at(self, points: list[Array]) -> Any:
        across = zip(self.sides[1:], self.coefficients.shape[1:], strict=True)
        waves = [2 * np.pi / side * fourier.signed_indices(modes) for side, modes in across]
        return _summed(self.coefficients, [self._wavenumbers, *waves], points)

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
        """The field on its even grid, without the repeated end point."""
        return fourier.to_grid(self.coefficients)

    @property
    def mean(self) -> float:
        """The average over the box."""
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
        """The derivative with respect to η.

        Args:
            order: How many times to differentiate.
        """
        factors = (1j * self._wavenumbers) ** order
        return Profile((self.coefficients.T * factors).T, *self.sides)

    def shifted(self, distance: float) -> Profile:
        """The field moved by `distance` towards larger η.

        Args:
            distance: Any length, of either sign.
        """
        moved = fourier.shift(self.coefficients, distance / self.length)
        return Profile(moved, *self.sides)

    def to_dataset(self) -> xr.Dataset:
        import xarray as xr

        from ..files.hdf5.format import header

        values = self.values
        spans = zip(fourier.AXES, values.shape, self.sides, strict=False)
        grids = {name: np.arange(n) * side / n for name, n, side in spans}
        attributes = header("profile", length=self.length, width=self.width, depth=self.depth)
        return xr.Dataset({"C": (tuple(grids), values)}, grids, attributes)

    def __repr__(self) -> str:
        modes = " × ".join(map(str, fourier.shape_of(self.coefficients)))
        return f"<Profile: mean {self.mean:.6g}, rms {self.rms:.6g}, {modes} modes>"


class SharedProfile(Profile):
    """A field that stays on its ranks, which must all ask the same of it.

    Its value at a point, its mean and its rms are sums over the ranks. Anything else gathers it.
    """

    def __init__(self, box: Box, state: Array) -> None:
        self._box, self._state = box, state
        self.length, self.width, self.depth = (*box.sides, None)[:3]  # type: ignore[assignment]

    @functools.cached_property
    def coefficients(self) -> Array:  # type: ignore[override]
        return self._box.gather(self._state)

    def _at(self, points: list[Array]) -> Any:
        waves = [k.ravel() for k in self._box.wavevector]
        return self._box.ranks.sum(_summed(self._state, waves, points))

    @property
    def mean(self) -> float:
        return self._box.mean(self._state)

    @property
    def rms(self) -> float:
        varying = self._state.copy()
        varying.flat[: self._box.has_mean] = 0
        return math.sqrt(self._box.average(varying, varying))


def _summed(series: Array, waves: Sequence[Array], points: list[Array]) -> Any:
    """The last axis is summed first, once for each of its levels."""
    if points[0].ndim == 0:  # as an event asks at every step
        for k, x in zip(waves[:0:-1], points[:0:-1], strict=True):
            series = series @ np.exp(1j * k * x)
        return (np.where(waves[0] > 0, 2, 1) * series @ np.exp(1j * waves[0] * points[0])).real
    if series.ndim == 1:
        return sum_series(series, waves[0], points[0], real=True)
    *others, across = (x.ravel() for x in points)
    values, order = np.empty(across.shape), across.argsort()
    levels, starts = np.unique(across[order], return_index=True)
    for level, here in zip(levels, np.split(order, starts[1:]), strict=False):
        lower = series @ np.exp(1j * waves[-1] * level)
        values[here] = _summed(lower, waves[:-1], [x[here] for x in others])
    return values.reshape(points[0].shape)[()]


def sum_series(coefficients: Array, wavenumbers: Array, eta: ArrayLike, *, real: bool) -> Any:
    """Σ c exp(ikη) at any points. A `real` series lists only the modes with k ≥ 0."""
    points = np.asarray(eta, float)
    weighted = np.where(wavenumbers > 0, 2, 1) * coefficients if real else coefficients
    blocks = np.array_split(points.ravel(), 1 + points.size * len(weighted) // 2**20)
    total = np.concatenate([np.exp(1j * np.outer(b, wavenumbers)) @ weighted for b in blocks])
    return (total.real if real else total).reshape(points.shape)[()]
