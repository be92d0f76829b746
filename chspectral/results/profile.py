"""A periodic field that can be evaluated anywhere, by summing its Fourier series:

    C(η, y, z) = Re Σ w c exp(i (kη η + ky y + kz z)).

Only the modes with kη ≥ 0 are held. So the weight w is 2 where kη > 0, and 1 where kη = 0.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Protocol, overload

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array
from ..errors import InputError
from ..spectral import fourier
from .base import Result
from .summary import Summary

if TYPE_CHECKING:
    import xarray as xr

    from ..spectral.box import Box

PHASES_AT_ONCE = 2**20
"""A series is summed at a block of points at a time, so that exp(ikη) takes about 16 MB."""


class _ArrayOfPositions(Protocol):
    """Such as NumPy's, xarray's or pandas's. A NumPy scalar has no length, so it is not one."""

    def __len__(self) -> int: ...

    def __array__(self) -> Array: ...


Positions = _ArrayOfPositions | Sequence[float] | Sequence[Sequence[float]]


class Profile(Result):
    """A real Fourier series on a periodic box, callable at any points, as `C(eta)` or `C(eta, y)`.

    Args:
        coefficients: The modes: kη ≥ 0 along the first axis, and all, in FFT order, along others.
        length: The period in η.
        width: The period in y, or None.
        depth: The period in z, or None.

    Example:
        profile = ch.EvolutionProblem(ch.Model(mean=0.5, f0=1.5)).solve(2).final
        print(profile(0.25), profile.shifted(0.5)(0.75))  # -1.0027, -1.0027
    """

    length: float
    width: float | None
    depth: float | None

    def __init__(
        self,
        coefficients: Array,
        length: float,
        width: float | None = None,
        depth: float | None = None,
    ) -> None:
        self.coefficients = np.array(coefficients, complex)
        self.coefficients.flags.writeable = False
        self.length = length
        self.width = width
        self.depth = depth

    @property
    def sides(self) -> tuple[float, ...]:
        """The extent of the box along each of its axes."""
        return tuple(side for side in (self.length, self.width, self.depth) if side is not None)

    @overload
    def __call__(self, eta: float, y: float | None = None, z: float | None = None) -> float: ...

    @overload
    def __call__(
        self, eta: Positions, y: ArrayLike | None = None, z: ArrayLike | None = None
    ) -> Array: ...

    @overload
    def __call__(self, eta: float, y: Positions, z: ArrayLike | None = None) -> Array: ...

    @overload
    def __call__(self, eta: float, y: float, z: Positions) -> Array: ...

    def __call__(
        self, eta: ArrayLike, y: ArrayLike | None = None, z: ArrayLike | None = None
    ) -> Array | float:
        """The field at any points: a number at one, and an array at several.

        Args:
            eta: Their positions along the forcing.
            y: In two and three dimensions, their positions across it. All broadcast together.
            z: In three dimensions, their third coordinates.
        """
        return self._at(checked_points("profile", len(self.sides), eta, y, z))

    def _at(self, points: list[Array]) -> Array | float:
        across = zip(self.sides[1:], self.coefficients.shape[1:], strict=True)
        wavenumbers = [2 * np.pi / side * fourier.signed_indices(modes) for side, modes in across]
        return _summed(self.coefficients, [self._wavenumbers, *wavenumbers], points)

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
        varying_along_eta = 2 * power[1:].sum()
        varying_only_across = np.ravel(power[0])[1:].sum()
        return math.sqrt(varying_along_eta + varying_only_across)

    @property
    def tail(self) -> float:
        """The largest Fourier coefficient among the top eighth of the modes."""
        return fourier.worst_tail(self.coefficients)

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
        grids = even_grids(values.shape, self.sides)
        attributes = header("profile", length=self.length, width=self.width, depth=self.depth)
        return xr.Dataset({"C": (tuple(grids), values)}, grids, attributes)

    def _summary(self) -> Summary:
        modes = fourier.in_words(fourier.shape_of(self.coefficients))
        return Summary(f"<Profile: mean {self.mean:.6g}, rms {self.rms:.6g}, {modes} modes>")


class SharedProfile(Profile):
    """A field that stays on its ranks, which must all ask the same of it.

    Its value at a point, its mean and its rms are sums over the ranks. Anything else gathers it.
    """

    def __init__(self, box: Box, state: Array) -> None:
        self._box = box
        self._state = state
        self.length = box.sides[0]
        self.width = box.sides[1] if len(box.sides) > 1 else None
        self.depth = box.sides[2] if len(box.sides) > 2 else None

    @functools.cached_property
    def coefficients(self) -> Array:  # type: ignore[override]
        return self._box.gather(self._state)

    def _at(self, points: list[Array]) -> Array | float:
        wavenumbers = [k.ravel() for k in self._box.wavevector]
        return self._box.ranks.sum(_summed(self._state, wavenumbers, points))

    @property
    def mean(self) -> float:
        return self._box.mean(self._state)

    @property
    def rms(self) -> float:
        varying = self._state.copy()
        if self._box.has_mean:  # only one rank holds it
            varying.flat[0] = 0
        return math.sqrt(self._box.average(varying, varying))


def even_grids(shape: Sequence[int], sides: Sequence[float]) -> dict[str, Array]:
    """The positions along each axis, by its name, without the repeated end point."""
    spans = zip(fourier.AXES, shape, sides, strict=False)
    return {name: np.arange(n) * side / n for name, n, side in spans}


def checked_points(
    noun: str, dimensions: int, eta: ArrayLike, y: ArrayLike | None, z: ArrayLike | None
) -> list[Array]:
    """The coordinates at which a field is called, broadcast together."""
    if (y is not None, z is not None) != (dimensions > 1, dimensions > 2):
        words = ("one", "two", "three")[dimensions - 1]
        names = ("eta alone", "eta and y", "eta, y and z")[dimensions - 1]
        raise InputError(f"this {noun} is {words}-dimensional; call it with {names}")
    return list(np.broadcast_arrays(*(np.asarray(x, float) for x in (eta, y, z)[:dimensions])))


def _summed(series: Array, wavenumbers: Sequence[Array], points: list[Array]) -> Array | float:
    """A real series at some points. `wavenumbers` and `points` have an array for each axis."""
    if points[0].ndim == 0:
        return _summed_at_one_point(series, wavenumbers, points)
    return _summed_at_many_points(series, wavenumbers, points)


def _summed_at_one_point(series: Array, wavenumbers: Sequence[Array], point: list[Array]) -> float:
    """One product for each axis, from the last. An event asks for this at every step."""
    for axis in range(len(point) - 1, 0, -1):
        series = series @ np.exp(1j * wavenumbers[axis] * point[axis])
    weighted = _weights(wavenumbers[0]) * series
    return (weighted @ np.exp(1j * wavenumbers[0] * point[0])).real


def _summed_at_many_points(
    series: Array, wavenumbers: Sequence[Array], points: list[Array]
) -> Array:
    """The last axis is summed first, and only once for all the points at one level along it."""
    if series.ndim == 1:
        return sum_series(series, wavenumbers[0], points[0], real=True)
    *others, last = (x.ravel() for x in points)
    order = last.argsort()
    levels, starts = np.unique(last[order], return_index=True)
    values = np.empty(last.shape)
    for level, at_level in zip(levels, np.split(order, starts[1:]), strict=False):
        section = series @ np.exp(1j * wavenumbers[-1] * level)
        places = [x[at_level] for x in others]
        values[at_level] = _summed_at_many_points(section, wavenumbers[:-1], places)
    return values.reshape(points[0].shape)


def _weights(wavenumbers: Array) -> Array:
    """In a real series, each mode with k > 0 also stands for its conjugate at −k."""
    return np.where(wavenumbers > 0, 2, 1)


def sum_series(coefficients: Array, wavenumbers: Array, eta: ArrayLike, *, real: bool) -> Array:
    """Σ c exp(ikη), in the shape of `eta`. A `real` series lists only the modes with k ≥ 0."""
    points = np.asarray(eta, float)
    weighted = _weights(wavenumbers) * coefficients if real else coefficients
    blocks = np.array_split(points.ravel(), 1 + points.size * len(weighted) // PHASES_AT_ONCE)
    sums = [np.exp(1j * np.outer(block, wavenumbers)) @ weighted for block in blocks]
    total = np.concatenate(sums).reshape(points.shape)
    return (total.real if real else total)[()]  # a NumPy scalar, for a lone point
