"""Dedalus's bases and fields, and the passage of our coefficients in and out of them."""

from __future__ import annotations

import functools
from typing import Any

import numpy as np

from ..arrays import Array
from ..formulas.operators import COORDINATES, PARTIALS
from ..spectral import fourier
from ..spectral.distribution import choose_mesh, distributor
from ..system import load_dedalus, load_mpi

EXACT = {"ncc_cutoff": 1e-15, "entry_cutoff": 0}
"""Solver options. Dedalus's default cutoffs are absolute, and shift eigenvalues."""


class Bases:
    """Dedalus's Fourier bases over `sides`, with `dealias` grid points for each mode."""

    def __init__(
        self,
        shape: tuple[int, ...],
        sides: tuple[float, ...],
        dealias: float = 2,
        comm: Any = None,
        dtype: type = np.float64,
    ) -> None:
        self.d3, self._dealias = load_dedalus(), dealias
        comm = load_mpi().COMM_SELF if comm is None else comm
        self.dist = distributor(comm, choose_mesh(shape, comm.size), dtype)
        basis = self.d3.RealFourier if dtype is np.float64 else self.d3.ComplexFourier
        self.bases = tuple(
            basis(coordinate, size=size, bounds=(0, side), dealias=dealias)
            for coordinate, size, side in zip(self.dist.coords, shape, sides, strict=True)
        )

    def field(self, name: str, coefficients: Array | None = None) -> Any:
        """A field, holding a function of η alone if its `coefficients` are given."""
        field = self.dist.Field(name=name, bases=self.bases)
        if coefficients is not None:
            values = fourier.to_grid(coefficients, (self.bases[0].size,))
            field["g"] = values.reshape(-1, *[1] * (len(self.bases) - 1))
        return field

    def constant(self, name: str, value: float = 0.0) -> Any:
        field = self.dist.Field(name=name)
        field["g"] = value
        return field

    def coordinate(self, name: str) -> Any:
        """η, y or z. It is held on the grid, since it has no Fourier series."""
        field = self.d3.LockedField(self.dist, self.bases, name=name)
        field.preset_scales(self._dealias)
        field.preset_layout("g")
        field.data[...] = self.dist.local_grid(self.bases[COORDINATES.index(name)], self._dealias)
        field.lock_to_layouts(self.dist.grid_layout)
        return field

    def operators(self) -> dict[str, Any]:
        """The derivatives that an equation may name. Those of a constant are zero."""

        def along(axis: int, operand: Any) -> Any:
            varies = axis < len(self.bases)
            return self.d3.Differentiate(operand, self.dist.coords[axis]) if varies else 0

        def laplacian(operand: Any) -> Any:
            varies = hasattr(operand, "domain") and operand.domain.bases
            return self.d3.Laplacian(operand) if varies else 0

        partials = {name: functools.partial(along, axis) for axis, name in enumerate(PARTIALS)}
        return {**partials, "lap": laplacian}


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
