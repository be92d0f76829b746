"""Dedalus's bases and fields, and the passage of our coefficients in and out of them."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..spectral import fourier
from ..spectral.exchange import Shares
from ..spectral.ranks import Ranks
from ..system import load_dedalus, load_mpi

EXACT = {"ncc_cutoff": 1e-15, "entry_cutoff": 0}
"""Solver options. Dedalus's default cutoffs are absolute, and shift eigenvalues."""

_distributors: list[tuple[tuple[Any, ...], Any]] = []


def _distributor(dimensions: int, dtype: type, comm: Any) -> Any:
    """Distributors are reused, since each makes a communicator that it never frees."""
    key = (dimensions, dtype, comm)
    for known, distributor in _distributors:
        if known == key:
            return distributor
    d3 = load_dedalus()
    coordinates = d3.CartesianCoordinates(*("eta", "y")[:dimensions])
    _distributors.append((key, d3.Distributor(coordinates, dtype=dtype, comm=comm)))
    return _distributors[-1][1]


class Box:
    """Fourier bases over `sides`, dealiased for a cubic term."""

    def __init__(
        self,
        shape: tuple[int, ...],
        sides: tuple[float, ...],
        comm: Any = None,
        dtype: type = np.float64,
    ) -> None:
        self.d3 = load_dedalus()
        self.dist = _distributor(len(shape), dtype, load_mpi().COMM_SELF if comm is None else comm)
        basis = self.d3.RealFourier if dtype is np.float64 else self.d3.ComplexFourier
        self.bases = tuple(
            basis(coordinate, size=size, bounds=(0, side), dealias=2)
            for coordinate, size, side in zip(self.dist.coords, shape, sides, strict=True)
        )

    def field(self, name: str, coefficients: Array | None = None) -> Any:
        """A field, holding a function of η alone if its `coefficients` are given."""
        field = self.dist.Field(name=name, bases=self.bases)
        if coefficients is not None:
            values = fourier.to_grid(coefficients, (self.bases[0].size,))
            field["g"] = values.reshape(-1, *[1] * (len(self.bases) - 1))
        return field

    def constant(self, name: str) -> Any:
        return self.dist.Field(name=name)

    def operators(self) -> dict[str, Any]:
        """The operators that an equation may name, beside Dedalus's own."""
        return {"dx": lambda field: self.d3.Differentiate(field, self.dist.coords[0])}


def shares(shape: tuple[int, ...], ranks: Ranks) -> Shares:
    """How Dedalus's distributor splits a rectangle's modes and its doubled grid."""
    if ranks.size == 1:
        return [shape[0] // 2], [2 * shape[1]]
    if ranks.size > min(shape) // 2:
        raise InputError(
            f"{ranks.size} ranks are too many for {shape[0]} × {shape[1]} modes; use at most "
            f"{min(shape) // 2} ranks, or more modes"
        )
    box = Box(shape, (1.0, 1.0), ranks.comm)
    domain = box.field("C").domain
    rows = ranks.allgather(int(box.dist.coeff_layout.local_shape(domain, scales=1)[0]) // 2)
    columns = ranks.allgather(int(box.dist.grid_layout.local_shape(domain, scales=2)[1]))
    ends = np.cumsum(columns) // 2 * 2  # lines are transformed in pairs
    return rows, np.diff(ends, prepend=0).tolist()


def _pair_weights(field: Any) -> Array:
    """Dedalus holds the amplitudes of cos and −sin: twice our coefficients, but for the mean."""
    rows = field.dist.coeff_layout.slices(field.domain, scales=1)[0]
    return np.where(np.arange(rows.start, rows.stop, 2) > 0, 2.0, 1.0)


def store(state: Array, field: Any) -> None:
    """Put this rank's coefficients in a real Dedalus field."""
    scaled = (state.T * _pair_weights(field)).T
    if state.ndim == 1:
        field["c"] = np.ascontiguousarray(scaled).view(float)
        return
    half = np.arange(state.shape[1] // 2)
    plus, minus = scaled[:, half], scaled[:, -half].conj()
    series = np.stack([plus + minus, -1j * (plus - minus)], axis=1).reshape(-1, len(half))
    series[:, 0] /= 2
    field["c"] = np.ascontiguousarray(series).view(float)


def fetch(field: Any) -> Array:
    """The inverse of `store`."""
    series = np.array(field["c"], order="C").view(complex)
    if series.ndim == 1:
        return series / _pair_weights(field)
    half = np.arange(series.shape[1])
    series[:, 1:] /= 2
    cosine, sine = series[0::2], series[1::2]
    state = np.zeros((len(cosine), 2 * len(half)), complex)
    state[:, -half] = cosine.conj() + 1j * sine.conj()
    state[:, half] = cosine + 1j * sine
    return state / _pair_weights(field)[:, None]
