"""An equation on a periodic line, in compiled kernels: its rate and its dense Jacobian."""

from __future__ import annotations

import functools
import math
from functools import cached_property

import numpy as np

from ..arrays import Array
from ..formulas.operators import Operator
from ..spectral.native import aligned_zeros, execute_c2r, execute_r2c, kernel, plan
from ..spectral.tape import run_tape
from . import traits
from .equation import Equation
from .form import Form, padding_for
from .program import GAIN
from .recipe import FIELD

Transform = tuple[int, int, Array, Array]
"""The two plans, and scratch space for a tape's rows and for a spectrum."""
Terms = tuple[Array, Array, Array, Array, Array, Array]
"""A form on a line: its tape's code and results, the symbols of its inputs, its fixed rows, the
symbols of its linear and then its pointwise terms, and the latter's outer and inner orders."""


@kernel
def on_grid(transform: Transform, terms: Terms, scalars: Array, state: Array) -> None:
    """Leave the form's formulas in the transform's rows."""
    to_grid, _, rows, spectrum = transform
    code, _, inputs, fixed, _, _ = terms
    for n in range(len(inputs)):
        for j in range(len(state)):
            spectrum[j] = inputs[n, j] * state[j]
        for j in range(len(state), len(spectrum)):
            spectrum[j] = 0
        execute_c2r(to_grid, spectrum.ctypes.data, rows.ctypes.data + n * rows.strides[0])
    for n in range(len(fixed)):
        for i in range(rows.shape[1]):
            rows[len(inputs) + n, i] = fixed[n, i]
    run_tape(code, scalars, rows, rows.shape[1])


@kernel
def evaluate(transform: Transform, terms: Terms, scalars: Array, state: Array, out: Array) -> None:
    """Add the form's linear and pointwise terms to `out`."""
    _, from_grid, rows, spectrum = transform
    _, results, _, _, symbols, _ = terms
    linear = len(symbols) - len(results)
    on_grid(transform, terms, scalars, state)
    for n in range(len(symbols)):
        scale, operand = scalars[n], state
        if n >= linear:
            row = rows.ctypes.data + results[n - linear] * rows.strides[0]
            execute_r2c(from_grid, row, spectrum.ctypes.data)
            scale, operand = scale / rows.shape[1], spectrum
        for j in range(len(state)):
            value = symbols[n, j] * operand[j]
            out[j] += complex(scale * value.real, scale * value.imag)


@kernel
def jacobian_transposed(
    transform: Transform,
    terms: Terms,
    scalars: Array,
    state: Array,
    kx: Array,
    diagonal: Array,
    first: int,
    count: int,
) -> Array:
    """The Jacobian plus `diagonal` on `count` modes from the `first`, from one FFT a coefficient.

    It acts on interleaved real and imaginary parts, and comes transposed: in LAPACK's order.
    The Jacobian's own diagonal, with each coefficient at its mean, is added to `diagonal`.
    """
    _, from_grid, rows, spectrum = transform
    _, results, _, _, symbols, orders = terms
    linear, last = len(symbols) - len(results), first + count - 1
    for n in range(linear):
        for j in range(len(state)):
            diagonal[j] += scalars[n] * symbols[n, j]
    matrix = np.zeros((2 * count, 2 * count))
    for n in range(count):
        entry = diagonal[first + n]
        matrix[2 * n, 2 * n] = matrix[2 * n + 1, 2 * n + 1] = entry.real
        matrix[2 * n, 2 * n + 1], matrix[2 * n + 1, 2 * n] = entry.imag, -entry.imag
    on_grid(transform, terms, scalars, state)
    direct, mirrored = np.empty(2 * last + 1, np.complex128), np.empty(2 * last + 1, np.complex128)
    weights, turns = np.empty(2 * count), (1 + 0j, 1j, -1 + 0j, -1j)
    for term in range(len(results)):
        row = rows.ctypes.data + results[term] * rows.strides[0]
        execute_r2c(from_grid, row, spectrum.ctypes.data)
        p, q, scale = orders[term, 0], orders[term, 1], scalars[linear + term] / rows.shape[1]
        straight, crossed = scale * turns[(p + q) % 4], scale * turns[(p + 3 * q) % 4]
        for j in range(len(state)):
            diagonal[j] += scale * spectrum[0].real * symbols[linear + term, j]
        for j in range(last + 1):  # the coefficient's mode j lies at index last + j
            direct[last - j] = straight * spectrum[j].conjugate()
            direct[last + j] = straight * spectrum[j]
        for j in range(2 * last + 1):
            mirrored[j] = crossed * spectrum[j]
        for j in range(count):
            weights[2 * j] = weights[2 * j + 1] = kx[first + j] ** p
        for n in range(count):  # a mode reaches another directly, and by its conjugate
            mode = first + n
            a = direct[last + first - mode :].view(np.float64)
            b = mirrored[first + mode :].view(np.float64)
            _couple(
                matrix[2 * n], matrix[2 * n + 1], a, b, weights, kx[mode] ** q / (1 + (not mode))
            )
    if first == 0:  # the mean has no imaginary part: give that place the fastest decay
        matrix[1, :], matrix[:, 1] = 0.0, 0.0
        matrix[1, 1] = -abs(diagonal[len(state) - 1]) - 1
    return matrix


@kernel
def _couple(by_real: Array, by_imag: Array, a: Array, b: Array, weights: Array, w: float) -> None:
    for i in range(len(weights)):
        by_real[i] += w * weights[i] * (a[i] + b[i])
    for j in range(len(weights) // 2):
        by_imag[2 * j] += w * weights[2 * j] * (b[2 * j + 1] - a[2 * j + 1])
        by_imag[2 * j + 1] += w * weights[2 * j] * (a[2 * j] - b[2 * j])


@functools.lru_cache(maxsize=128)
def _transform(points: int, rows: int) -> Transform:
    scratch = aligned_zeros((rows, points), float), aligned_zeros((points // 2 + 1,), complex)
    return plan("dft_c2r", points), plan("dft_r2c", points), *scratch


@functools.lru_cache(maxsize=256)
def _wavenumbers(modes: int, length: float) -> Array:
    return np.arange(modes // 2) * (2 * math.pi / length)


@functools.lru_cache(maxsize=256)
def _terms(form: Form, modes: int, length: float, points: int) -> Terms:
    kx, recipe = _wavenumbers(modes, length), form.recipe

    def symbols(operators: list[Operator]) -> Array:
        rows = [operator.symbol([kx]) + 0 * kx for operator in operators]
        return np.array(rows, complex).reshape(-1, len(kx))

    whole = symbols([term.outer.after(term.inner) for term in (*form.linear, *form.pointwise)])
    orders = np.array([(t.outer.order, t.inner.order) for t in form.pointwise], np.int64)
    nothing = np.empty((0, points))
    return (
        recipe.code,
        recipe.results,
        symbols(recipe.inputs),
        nothing,
        whole,
        orders.reshape(-1, 2),
    )


class Line:
    """An equation of one dimension, resolved by `modes` modes on one rank."""

    def __init__(self, equation: Equation, modes: int) -> None:
        self.equation, self.modes, self.length = equation, modes, equation.sides[0]
        self.kx = _wavenumbers(modes, self.length)
        self.source = equation.source_on(modes)
        self.points = self.points_for(equation, modes)
        self.first = int(traits.holds_mean(equation))
        """The first mode that is an unknown: the mean is one only if it can change."""

    @staticmethod
    def points_for(equation: Equation, modes: int) -> int:
        """Twice the modes at least, so that a coefficient's series couples every pair of them."""
        return 4 * math.ceil(max(padding_for(equation.program.rate.degree), 2) * modes / 4)

    def unknowns(self, state: Array) -> Array:
        """A view of a field's unknown coefficients, as a real vector."""
        return state[self.first :].view(float)

    def state(self, unknowns: Array) -> Array:
        """The inverse of `unknowns`."""
        return np.concatenate(((self.equation.model.mean, 0.0)[: 2 * self.first], unknowns)).view(
            complex
        )

    def compiled(self, form: Form, points: int = 0) -> tuple[Transform, Terms]:
        points, recipe = points or self.points, form.recipe
        terms = _terms(form, self.modes, self.length, points)
        if recipe.fixed:
            eta = np.arange(points) * self.length / points
            fixed = np.array([self.equation.evaluate(x, [eta]) + 0 * eta for x in recipe.fixed])
            terms = (*terms[:3], fixed, *terms[4:])
        return _transform(points, recipe.rows), terms

    @cached_property
    def rate_kernel(self) -> tuple[Transform, Terms]:
        return self.compiled(self.equation.program.rate)

    @cached_property
    def jacobian_kernel(self) -> tuple[Transform, Terms]:
        return self.compiled(self.equation.program.jacobian)

    def rate(self, state: Array, t: float = 0.0) -> Array:
        equation, recipe = self.equation, self.equation.program.rate.recipe
        scalars = (
            recipe.scalars(equation.values, (t,)) if t and recipe.is_timed else equation.scalars
        )
        out = self.source.copy()
        evaluate(*self.rate_kernel, scalars[0], state, out)
        out[: self.first] = 0
        return out

    @cached_property
    def jacobian_scalars(self) -> Array:
        """At t = 0."""
        return self.equation.program.jacobian.recipe.scalars(self.equation.values)[0]

    def jacobian(self, state: Array, t: float = 0.0, drift: float = 0.0) -> Array:
        """The matrix that acts on `unknowns`, in a frame that moves at `drift` through ours."""
        recipe, scalars = self.equation.program.jacobian.recipe, self.jacobian_scalars
        if t and recipe.is_timed:
            scalars = recipe.scalars(self.equation.values, (t,))[0]
        arguments = self.kx, 1j * drift * self.kx, self.first, len(state) - self.first
        return jacobian_transposed(*self.jacobian_kernel, scalars, state, *arguments).T

    def derivative(self, name: str, state: Array, t: float = 0.0) -> Array:
        """The rate's derivative with respect to a parameter, to "t" or to the field's mean."""
        equation = self.equation
        form = equation.program.derivative(name)
        scalars = form.recipe.scalars(equation.values, (t,))[0]
        out = np.zeros(len(state), complex)
        if form.sources and (equation.drive is None or name == FIELD):
            source = equation.source_of(form, scalars)[: len(out)]
            out[: len(source)] = source
        if form.linear or form.pointwise:
            evaluate(*self.compiled(form), scalars, state, out)
        out[: self.first] = 0
        return out

    def change(self, other: Equation, state: Array, t: float = 0.0) -> Array:
        """To first order, how the rate changes on the way to a nearby equation, mean and all.

        Dedalus's derivatives give it, unless more than the values of parameters differ.
        """
        here = self.equation
        shift = self.first * (other.model.mean - here.model.mean)
        is_alike = other.lowered is here.lowered and other.sides == here.sides and not here.data
        if not is_alike or (here.drive is None) != (other.drive is None):
            moved = state + np.eye(1, len(state))[0] * shift
            return Line(other, self.modes).rate(moved, t) - self.rate(state, t)
        change = np.zeros(len(state), complex)
        if here.drive is not other.drive:
            change += other.source_on(self.modes) - self.source
        names = here.program.rate.names | {GAIN}
        steps = {name: other.values[name] - x for name, x in here.values.items() if name in names}
        for name, step in (*steps.items(), (FIELD, shift)):
            if step:
                change += step * self.derivative(name, state, t)
        return change

    def aliasing(self, state: Array, t: float = 0.0) -> float:
        """About how far aliasing moves a coefficient: 0 for a polynomial, NaN off the domain."""
        equation, form = self.equation, self.equation.program.rate
        if form.degree < math.inf:
            return 0.0
        finer = self.source.copy()
        scalars = form.recipe.scalars(equation.values, (t,))[0]
        evaluate(*self._finer_kernel, scalars, state, finer)
        return float((np.abs(finer - self.rate(state, t)) / self._stiffness)[1:].max())

    @cached_property
    def _finer_kernel(self) -> tuple[Transform, Terms]:
        return self.compiled(self.equation.program.rate, 4 * math.ceil(3 * self.modes / 4))

    @cached_property
    def _stiffness(self) -> Array:
        return traits.stiffness(self.equation, [self.kx])
