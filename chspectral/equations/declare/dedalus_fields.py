"""Dedalus's bases and fields, and the passage of our coefficients in and out of them."""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from ...arrays import Array
from ...formulas.calculus import CHOICE, STEP, Function, numpy_function, step
from ...formulas.operators import COORDINATES, PARTIALS
from ...spectral import fourier
from ...spectral.distribution import choose_mesh, distributor
from ...system import load_dedalus, load_mpi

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
        mesh: tuple[int, ...] | None = None,
    ) -> None:
        self.d3, self._dealias = load_dedalus(), dealias
        comm = load_mpi().COMM_SELF if comm is None else comm
        self.dist = distributor(comm, mesh or choose_mesh(shape, comm.size), dtype)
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

    def function(self, name: str) -> Function:
        """One of a formula's functions, for Dedalus's operands as well as numbers."""
        if name not in SWITCHES:
            return numpy_function(name)

        def switch(operand: Any) -> Any:
            if not hasattr(operand, "domain"):
                return float(step(operand))
            return self.d3.UnaryGridFunction(SWITCHES[name], operand, deriv=lambda _: 0)

        return switch

    def switches(self) -> dict[str, Callable[..., Any]]:
        """The functions that an equation may name, and that Dedalus lacks."""
        choice = self.function(CHOICE)

        def larger(first: Any, *others: Any) -> Any:
            for other in others:
                first = first * choice(first - other) + other * choice(other - first)
            return first

        def smaller(*operands: Any) -> Any:
            return -larger(*(-operand for operand in operands))

        jump = self.function(STEP)
        return {STEP: jump, CHOICE: choice, "step": jump, "max": larger, "min": smaller}


def _step(values: Array, out: Array) -> None:
    out[...] = step(values)


def _choice(values: Array, out: Array) -> None:
    out[...] = step(values)


SWITCHES = {STEP: _step, CHOICE: _choice}
"""Dedalus knows a function of the grid by its Python name, so each has its own."""


def _first_numbers(field: Any) -> list[int]:
    """The lowest |mode number| that this rank holds along each axis."""
    return [int(span.start) // 2 for span in field.dist.coeff_layout.slices(field.domain, scales=1)]


def _opposites(first: int, count: int) -> Array:
    """Where a state has −k, for each of its `count` modes k ≥ `first`. Mode 0 is its own."""
    return (2 * count - np.arange(count) - (first > 0)) % max(1, 2 * count)


def store(state: Array, field: Any) -> None:
    """Put this rank's coefficients in a real Dedalus field."""
    field["c"] = _as_real(state, _first_numbers(field))


def fetch(field: Any) -> Array:
    """The inverse of `store`."""
    return _as_series(field["c"], _first_numbers(field))


def _as_real(state: Array, first: list[int]) -> Array:
    """Dedalus holds the coefficients of cos and −sin along each axis."""
    series = state
    for axis in range(1, state.ndim):
        series, count = np.moveaxis(series, axis, 0), state.shape[axis] // 2
        plus, minus = series[:count], series[_opposites(first[axis], count)]
        series = np.empty_like(series)
        series[0::2], series[1::2] = plus + minus, -1j * (plus - minus)
        series[: first[axis] == 0] /= 2
        series = np.moveaxis(series, 0, axis)
    real = np.empty((2 * len(state), *state.shape[1:]))
    real[0::2], real[1::2] = 2 * series.real, 2 * series.imag
    if first[0] == 0:
        real[:1], real[1:2] = series[:1].real, 0
    return real


def _as_series(real: Array, first: list[int]) -> Array:
    state = (real[0::2] + 1j * real[1::2]) / 2
    state[: first[0] == 0] *= 2
    for axis in range(1, state.ndim):
        series, count = np.moveaxis(state, axis, 0), state.shape[axis] // 2
        cosine, sine, state = series[0::2], series[1::2], np.zeros_like(series)
        state[:count] = (cosine + 1j * sine) / 2
        state[_opposites(first[axis], count)] += (cosine - 1j * sine) / 2
        state = np.moveaxis(state, 0, axis)
    return np.ascontiguousarray(state)


def fetch_all(variables: Sequence[Any]) -> list[Array]:
    """A series for each component of each variable, on all the modes of the first variable."""
    first = _first_numbers(variables[0])
    states = []
    for coefficients in _components(variables):
        real = np.zeros(variables[0]["c"].shape)
        real[tuple(map(slice, coefficients.shape))] = coefficients
        states.append(_as_series(real, first))
    return states


def store_all(states: Sequence[Array], variables: Sequence[Any]) -> None:
    """The inverse of `fetch_all`."""
    first = _first_numbers(variables[0])
    for variable in variables:
        variable.preset_layout("c")
    for state, coefficients in zip(states, _components(variables), strict=True):
        coefficients[...] = _as_real(state, first)[tuple(map(slice, coefficients.shape))]


def _components(variables: Sequence[Any]) -> Iterator[Array]:
    """Views of the coefficients. Along an axis that a variable lacks, it has only the mean."""
    for variable in variables:
        coefficients = variable["c"]
        for index in np.ndindex(coefficients.shape[: len(variable.tensorsig)]):
            yield coefficients[index]
