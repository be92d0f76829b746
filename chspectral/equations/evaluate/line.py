"""An equation on a periodic line, in compiled kernels: its rate and its dense Jacobian."""

from __future__ import annotations

import functools
import math
from functools import cached_property

import numpy as np

from ...arrays import Array
from ...formulas.algebra import Expression, of
from ...formulas.operators import COORDINATES, IDENTITY, Operator
from ...spectral.native import (
    address_of,
    aligned_zeros,
    call,
    execute_c2r,
    execute_r2c,
    kernel,
    plan,
)
from ...spectral.tape import run_tape
from ..compile.form import Form, Term, padding_for
from ..compile.program import GAIN
from ..compile.tape_plan import FIELD
from ..equation import Equation
from ..estimates.mobility import variable_mobility
from ..estimates.scales import stiffness_on_line
from ..proofs import properties

Transform = tuple[int, int, int, Array, Array]
"""The two plans, the address of `on_grid`, and scratch space for a tape's rows and a spectrum."""
Terms = tuple[Array, Array, Array, Array, Array, Array, int]
"""A form on a line: its tape's code and results, the symbols of its inputs, its fixed rows, the
symbols of its linear and then its pointwise terms, the latter's outer and inner orders, and the
address of the tape's interpreter."""
Jacobian = tuple[Transform, Terms, Array, Array, Array, Array]
"""With its scalars, the powers of each unknown's wavenumber, and two views of scratch space."""


@kernel
def on_grid(
    to_grid: int, rows: Array, spectrum: Array, terms: Terms, scalars: Array, state: Array
) -> None:
    """Leave the form's formulas in `rows`."""
    code, _, inputs, fixed, _, _, interpreter = terms
    for n in range(len(inputs)):
        for j in range(len(state)):
            spectrum[j] = inputs[n, j] * state[j]
        for j in range(len(spectrum) - len(state)):
            spectrum[np.uint64(len(state) + j)] = 0
        execute_c2r(to_grid, spectrum.ctypes.data, rows.ctypes.data + n * rows.strides[0])
    for n in range(len(fixed)):
        for i in range(rows.shape[1]):
            rows[len(inputs) + n, i] = fixed[n, i]
    call(interpreter, (code, scalars, rows, rows.shape[1]))


@kernel
def evaluate(transform: Transform, terms: Terms, scalars: Array, state: Array, out: Array) -> None:
    """Add the form's linear and pointwise terms to `out`."""
    to_grid, from_grid, fill, rows, spectrum = transform
    results, symbols = terms[1], terms[4]
    linear = len(symbols) - len(results)
    call(fill, (to_grid, rows, spectrum, terms, scalars, state))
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
def assemble(
    jacobian: Jacobian,
    state: Array,
    diagonal: Array,
    first: int,
    count: int,
    matrix: Array,
    lead: int,
) -> None:
    """Put the Jacobian plus `diagonal`, on `count` modes from the `first`, in a flat `matrix`.

    It acts on interleaved real and imaginary parts, has its columns `lead` apart, and takes one
    FFT for each coefficient. With those at their means, its own diagonal is added to `diagonal`.
    """
    (to_grid, from_grid, fill, rows, spectrum), terms, scalars, powers, pairs, flat = jacobian
    results, symbols, orders = terms[1], terms[4], terms[5]
    linear, last, size = len(symbols) - len(results), first + count - 1, 2 * count
    for n in range(linear):
        for j in range(len(state)):
            diagonal[j] += scalars[n] * symbols[n, j]
    for i in range(size * lead):
        matrix[i] = 0.0
    for n in range(count):
        entry, place = diagonal[first + n], 2 * n * (lead + 1)
        matrix[place] = matrix[place + lead + 1] = entry.real
        matrix[place + 1], matrix[place + lead] = entry.imag, -entry.imag
    call(fill, (to_grid, rows, spectrum, terms, scalars, state))
    for term in range(len(results)):
        row = rows.ctypes.data + results[term] * rows.strides[0]
        execute_r2c(from_grid, row, spectrum.ctypes.data)
        p, q, scale = orders[term, 0], orders[term, 1], scalars[linear + term] / rows.shape[1]
        for j in range(len(state)):
            diagonal[j] += scale * spectrum[0].real * symbols[linear + term, j]
        for part in range(2):  # a mode reaches another directly, and by its conjugate
            direct = scale * _TURNS[(p + q + part) & 3]
            mirrored = scale * _TURNS[(p - q - part) & 3]
            for j in range(2 * last + 1):
                value = spectrum[abs(j - last)]
                pairs[0, j] = direct * (value if j > last else value.conjugate())
                pairs[1, j] = mirrored * spectrum[j]
            for n in range(count):
                weight = powers[q, 2 * (first + n)] * (1.0 if first + n else 0.5)
                to, at = np.uint64((2 * n + part) * lead), np.uint64(2 * first)
                a, b = np.uint64(2 * (last - n)), np.uint64(2 * (2 * first + n))
                for i in range(np.uint64(size)):  # unsigned, so that the loop is vectorised
                    matrix[to + i] += weight * powers[p, at + i] * (flat[0, a + i] + flat[1, b + i])
    if first == 0:  # the mean has no imaginary part: give that place the fastest decay
        for i in range(size):
            matrix[lead + i] = matrix[lead * i + 1] = 0.0
        matrix[lead + 1] = -abs(diagonal[len(state) - 1].real) - 1


_TURNS = np.array([1, 1j, -1, -1j])
_NOTHING = np.empty(0, complex)


@functools.cache
def _interpreter() -> int:
    return address_of(run_tape, np.empty((0, 5), np.int64), np.empty(0), np.empty((0, 0)), 0)


@functools.lru_cache(maxsize=128)
def _transform(points: int, rows: int) -> Transform:
    scratch = aligned_zeros((rows, points), float), aligned_zeros((points // 2 + 1,), complex)
    return plan("dft_c2r", points), plan("dft_r2c", points), _on_grid(), *scratch


@functools.cache
def _on_grid() -> int:
    whole, real, symbols = (np.empty((0, 0), kind) for kind in (np.int64, float, complex))
    terms = whole, whole.ravel(), symbols, real, symbols, whole, 0
    return address_of(on_grid, 0, real, _NOTHING, terms, real.ravel(), _NOTHING)


@functools.lru_cache(maxsize=64)
def _assembly_space(form: Form, modes: int, length: float) -> tuple[Array, Array, Array]:
    orders = [operator.order for term in form.pointwise for operator in (term.outer, term.inner)]
    powers = np.repeat(_wavenumbers(modes, length), 2) ** np.arange(max([0, *orders]) + 1)[:, None]
    pairs = np.zeros((2, modes), complex)
    return powers, pairs, pairs.view(float)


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
        _interpreter(),
    )


@functools.lru_cache(maxsize=64)
def _form_of(formula: Expression) -> Form:
    return Form([], [], [Term(IDENTITY, of(1), formula)], frozenset(COORDINATES))


def _writable(state: Array) -> Array:
    """Kernels that call each other by address must all see the same kind of array."""
    return state if state.flags.carray else state.copy()


class Line:
    """An equation of one dimension, resolved by `modes` modes on one rank."""

    def __init__(self, equation: Equation, modes: int) -> None:
        self.equation, self.modes, self.length = equation, modes, equation.sides[0]
        self.kx = _wavenumbers(modes, self.length)
        self.source = equation.source_on(modes)
        self.points = self.points_for(equation, modes)
        self._mobility_scalars: Array | None = None
        self._kernels: dict[Form, tuple[Transform, Terms]] = {}
        self.first = int(properties.holds_mean(equation))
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

    def jacobian_kernel(self, t: float = 0.0) -> Jacobian:
        kernel, recipe = self._jacobian_kernel, self.equation.program.jacobian.recipe
        if t and recipe.is_timed:
            return (*kernel[:2], recipe.scalars(self.equation.values, (t,))[0], *kernel[3:])
        return kernel

    @cached_property
    def _jacobian_kernel(self) -> Jacobian:
        form = self.equation.program.jacobian
        scalars = self.equation.jacobian_scalars
        return *self._compiled_once(form), scalars, *_assembly_space(form, self.modes, self.length)

    def rate(self, state: Array, t: float = 0.0) -> Array:
        out = self.source.copy()
        evaluate(*self.rate_kernel, self._scalars(t), _writable(state), out)
        out[: self.first] = 0
        return out

    def _scalars(self, t: float) -> Array:
        equation, recipe = self.equation, self.equation.program.rate.recipe
        is_own = t and recipe.is_timed
        return (recipe.scalars(equation.values, (t,)) if is_own else equation.scalars)[0]

    def jacobian(self, state: Array, t: float = 0.0, drift: float = 0.0) -> Array:
        """The matrix that acts on `unknowns`, in a frame that moves at `drift` through ours."""
        count = len(state) - self.first
        matrix = np.empty((2 * count, 2 * count))
        diagonal = 1j * drift * self.kx
        assemble(
            self.jacobian_kernel(t),
            _writable(state),
            diagonal,
            self.first,
            count,
            matrix.ravel(),
            2 * count,
        )
        return matrix.T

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
            evaluate(*self.compiled(form), scalars, _writable(state), out)
        out[: self.first] = 0
        return out

    def change(self, other: Equation, state: Array, t: float = 0.0) -> Array:
        """To first order, how the rate changes on the way to a nearby equation, mean and all.

        Dedalus's derivatives give it, unless more than the values of parameters differ.
        """
        here = self.equation
        shift = self.first * (other.model.mean - here.model.mean)
        is_alike = other.program is here.program and other.sides == here.sides and not here.data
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

    def values(self, form: Form, scalars: Array, state: Array) -> list[Array]:
        """A form's formulas on the grid. They last only until the line is next used."""
        (to_grid, _, _, rows, spectrum), terms = self._compiled_once(form)
        on_grid(to_grid, rows, spectrum, terms, scalars, _writable(state))
        return [rows[row] for row in form.recipe.results.tolist()]

    def _compiled_once(self, form: Form) -> tuple[Transform, Terms]:
        if form not in self._kernels:
            self._kernels[form] = self.compiled(form)
        return self._kernels[form]

    def mean_coefficients(self, state: Array, t: float) -> Array:
        """As `Space.mean_coefficients`, which takes several times as long on a line."""
        form = self.equation.program.jacobian
        scalars = self.jacobian_kernel(t)[2]
        coefficients = scalars[: len(form.linear) + len(form.pointwise)].copy()
        for index, values in enumerate(self.values(form, scalars, state), len(form.linear)):
            coefficients[index] *= np.add.reduce(values) / len(values)
        return coefficients

    def least_mobility(self, state: Array, t: float) -> float:
        """On the grid. The equation's numbers must be the model's own."""
        form = _form_of(variable_mobility(self.equation))
        if form.recipe.is_timed or self._mobility_scalars is None:
            self._mobility_scalars = form.recipe.scalars(self.equation.values, (t,))[0]
        (values,) = self.values(form, self._mobility_scalars, state)
        return float(np.minimum.reduce(values))

    def aliasing(self, state: Array, t: float = 0.0) -> float:
        """About how far aliasing moves a coefficient: 0 for a polynomial, NaN off the domain."""
        if self.equation.program.rate.degree < math.inf:
            return 0.0
        gap, scalars, state = np.zeros(len(state), complex), self._scalars(t), _writable(state)
        evaluate(*self.rate_kernel, scalars, state, gap)
        evaluate(*self._finer_kernel, scalars, state, np.negative(gap, gap))
        return float((np.abs(gap) / self._stiffness)[1:].max())

    @cached_property
    def _finer_kernel(self) -> tuple[Transform, Terms]:
        return self.compiled(self.equation.program.rate, 4 * math.ceil(3 * self.modes / 4))

    @cached_property
    def _stiffness(self) -> Array:
        return stiffness_on_line(self.equation, self.modes)
