"""Dedalus's bases and fields, and the passage of our coefficients in and out of them.

Our states hold the coefficients c_k of exp(ikx). Along η they have only k ≥ 0. Along any other axis
they have the k ≥ 0 that this rank holds, and then their opposites, as an FFT orders them. Dedalus
interleaves, along each axis, the coefficients a_k of cos(kx) and b_k of −sin(kx):

    a_k = c_k + c_−k,    b_k = −i (c_k − c_−k),    but a_0 = c_0 and b_0 = 0.
"""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np

from ...arrays import Array
from ...formulas.calculus import CHOICE, STEP, Function, numpy_function, step
from ...formulas.operators import COORDINATES, PARTIALS
from ...spectral import fourier
from ...spectral.distribution import choose_mesh, distributor
from ...system import load_dedalus, load_mpi

if TYPE_CHECKING:
    from dedalus.core.field import Field, Operand
    from mpi4py import MPI

EXACT = {"ncc_cutoff": 1e-15, "entry_cutoff": 0}
"""Solver options. Dedalus's default cutoffs are absolute, and shift eigenvalues."""


class Bases:
    """Dedalus's Fourier bases over `sides`, with `dealias` grid points for each mode."""

    def __init__(
        self,
        shape: tuple[int, ...],
        sides: tuple[float, ...],
        dealias: float = 2,
        comm: MPI.Comm | None = None,
        dtype: type = np.float64,
        mesh: tuple[int, ...] | None = None,
    ) -> None:
        self.d3 = load_dedalus()
        self.is_complex = dtype is not np.float64
        self._dealias = dealias
        comm = load_mpi().COMM_SELF if comm is None else comm
        self.dist = distributor(comm, mesh or choose_mesh(shape, comm.size), dtype)
        basis = self.d3.ComplexFourier if self.is_complex else self.d3.RealFourier
        self.bases = tuple(
            basis(coordinate, size=size, bounds=(0, side), dealias=dealias)
            for coordinate, size, side in zip(self.dist.coords, shape, sides, strict=True)
        )

    def field(self, name: str, coefficients: Array | None = None) -> Field:
        """A field, holding a function of η alone if its `coefficients` are given."""
        field = self.dist.Field(name=name, bases=self.bases)
        if coefficients is not None:
            values = fourier.to_grid(coefficients, (self.bases[0].size,))
            other_axes = tuple(range(1, len(self.bases)))
            field["g"] = np.expand_dims(values, other_axes)
        return field

    def constant(self, name: str, value: float = 0.0) -> Field:
        """A field with no bases, which is one number."""
        field = self.dist.Field(name=name)
        field["g"] = value
        return field

    def coordinate(self, name: str) -> Field:
        """η, y or z. It is held on the grid, since it has no Fourier series."""
        field = self.d3.LockedField(self.dist, self.bases, name=name)
        field.preset_scales(self._dealias)
        field.preset_layout("g")
        field.data[...] = self.dist.local_grid(self.bases[COORDINATES.index(name)], self._dealias)
        field.lock_to_layouts(self.dist.grid_layout)
        return field

    def operators(self) -> dict[str, Callable[..., Operand]]:
        """The derivatives that an equation may name. Those of a constant are zero."""

        def along(axis: int, operand: Operand) -> Operand:
            varies = axis < len(self.bases)
            return self.d3.Differentiate(operand, self.dist.coords[axis]) if varies else 0

        def laplacian(operand: Operand) -> Operand:
            varies = hasattr(operand, "domain") and operand.domain.bases
            return self.d3.Laplacian(operand) if varies else 0

        partials = {name: functools.partial(along, axis) for axis, name in enumerate(PARTIALS)}
        return {**partials, "lap": laplacian}

    def function(self, name: str) -> Function:
        """One of a formula's functions, for Dedalus's operands as well as numbers."""
        if name not in SWITCHES:
            return numpy_function(name)

        def switch(operand: Operand) -> Operand:
            if not hasattr(operand, "domain"):
                return float(step(operand))
            return self.d3.UnaryGridFunction(SWITCHES[name], operand, deriv=lambda _: 0)

        return switch

    def switches(self) -> dict[str, Callable[..., Operand]]:
        """The functions that an equation may name, and that Dedalus lacks."""
        choice = self.function(CHOICE)

        def larger(first: Operand, *others: Operand) -> Operand:
            for other in others:
                first = first * choice(first - other) + other * choice(other - first)
            return first

        def smaller(*operands: Operand) -> Operand:
            return -larger(*(-operand for operand in operands))

        jump = self.function(STEP)
        return {STEP: jump, CHOICE: choice, "step": jump, "max": larger, "min": smaller}


def _step(values: Array, out: Array) -> None:
    out[...] = step(values)


def _choice(values: Array, out: Array) -> None:
    out[...] = step(values)


SWITCHES = {STEP: _step, CHOICE: _choice}
"""Dedalus knows a function of the grid by its Python name, so each has its own."""


def _first_numbers(field: Field) -> list[int]:
    """The lowest |mode number| that this rank holds along each axis."""
    return [int(span.start) // 2 for span in field.dist.coeff_layout.slices(field.domain, scales=1)]


def _opposites(first: int, count: int) -> Array:
    """Where a state has −k, for each of its `count` modes k ≥ `first`. Mode 0 is its own."""
    if first > 0:
        return 2 * count - 1 - np.arange(count)
    return -np.arange(count) % max(1, 2 * count)


def store(state: Array, field: Field) -> None:
    """Put this rank's coefficients in a real Dedalus field."""
    field["c"] = _as_real(state, _first_numbers(field))


def fetch(field: Field) -> Array:
    """The inverse of `store`."""
    return _as_series(field["c"], _first_numbers(field))


def _as_real(state: Array, first: list[int]) -> Array:
    """Dedalus's coefficients for a state, on a rank whose modes begin at the numbers `first`."""
    series = state
    for axis in range(1, state.ndim):
        exponentials = np.moveaxis(series, axis, 0)
        series = np.moveaxis(_as_sinusoids(exponentials, first[axis]), 0, axis)
    # Along η, c_−k is now the conjugate of c_k.
    real = np.empty((2 * len(state), *state.shape[1:]))
    real[0::2] = 2 * series.real
    real[1::2] = 2 * series.imag
    if first[0] == 0:  # by slices, since a rank may hold no modes
        real[:1] = series[:1].real
        real[1:2] = 0
    return real


def _as_series(real: Array, first: list[int]) -> Array:
    """The inverse of `_as_real`."""
    state = (real[0::2] + 1j * real[1::2]) / 2
    if first[0] == 0:
        state[:1] *= 2
    for axis in range(1, state.ndim):
        sinusoids = np.moveaxis(state, axis, 0)
        state = np.moveaxis(_as_exponentials(sinusoids, first[axis]), 0, axis)
    return np.ascontiguousarray(state)


def _as_sinusoids(exponentials: Array, first: int) -> Array:
    """From c_k to a_k and b_k, along the leading axis."""
    count = len(exponentials) // 2
    positive = exponentials[:count]
    negative = exponentials[_opposites(first, count)]
    sinusoids = np.empty_like(exponentials)
    sinusoids[0::2] = positive + negative
    sinusoids[1::2] = -1j * (positive - negative)
    if first == 0:
        sinusoids[:1] /= 2
    return sinusoids


def _as_exponentials(sinusoids: Array, first: int) -> Array:
    """From a_k and b_k to c_k, along the leading axis."""
    count = len(sinusoids) // 2
    cosine = sinusoids[0::2]
    sine = sinusoids[1::2]
    exponentials = np.zeros_like(sinusoids)
    exponentials[:count] = (cosine + 1j * sine) / 2
    exponentials[_opposites(first, count)] += (cosine - 1j * sine) / 2  # mode 0 gets both halves
    return exponentials


def fetch_all(variables: Sequence[Field]) -> list[Array]:
    """A series for each component of each variable, on all the modes of the first variable."""
    first = _first_numbers(variables[0])
    states = []
    for coefficients in _components(variables):
        real = np.zeros(variables[0]["c"].shape)
        real[tuple(map(slice, coefficients.shape))] = coefficients
        states.append(_as_series(real, first))
    return states


def store_all(states: Sequence[Array], variables: Sequence[Field]) -> None:
    """The inverse of `fetch_all`."""
    first = _first_numbers(variables[0])
    for variable in variables:
        variable.preset_layout("c")
    for state, coefficients in zip(states, _components(variables), strict=True):
        coefficients[...] = _as_real(state, first)[tuple(map(slice, coefficients.shape))]


def _components(variables: Sequence[Field]) -> Iterator[Array]:
    """Views of the coefficients. Along an axis that a variable lacks, it has only the mean."""
    for variable in variables:
        coefficients = variable["c"]
        for index in np.ndindex(coefficients.shape[: len(variable.tensorsig)]):
            yield coefficients[index]
