"""An equation on a periodic line: its rate, its dense Jacobian, and its change with a parameter.

`Line` lays the equation's forms out for the kernels of `line_kernels`, which gives the formulas.
It does for one dimension what `Space` does for any, and is some three times as fast there.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from ...arrays import Array
from ...formulas.algebra import Expression, of
from ...formulas.operators import COORDINATES, IDENTITY, Operator
from ...spectral.native import address_of, aligned_zeros, entry_of, plan
from ...spectral.tape import interpreter
from ..compile.form import Form, Term, padding_for
from ..compile.program import GAIN
from ..compile.tape_plan import FIELD
from ..equation import Equation
from ..estimates.mobility import variable_mobility
from ..estimates.scales import stiffness_on_line
from ..proofs import properties
from .line_kernels import (
    Assembly,
    Jacobian,
    Terms,
    Transform,
    assemble,
    evaluate,
    fill_rows,
    largest_ratio,
)

LEAST_PADDING = 2
"""Grid points for each mode. With fewer, a coefficient's series would lack the high harmonics
a_(m+n) that couple the highest modes to each other."""
FINER_PADDING = 3
"""Grid points for each mode on the grid against which aliasing is measured."""
_COMPLEX = np.dtype(complex)


class Line:
    """An equation of one dimension, resolved by `modes` real modes on one rank.

    Attributes:
        kx: The wavenumber of each of a state's `modes // 2` coefficients.
        source: The series of the terms that depend on η alone.
        points: The size of the grid on which formulas are evaluated.
        first: The first mode that is an unknown: 0 if the mean can change, and otherwise 1.
    """

    def __init__(self, equation: Equation, modes: int) -> None:
        self.equation = equation
        self.modes = modes
        self.length = equation.sides[0]
        self.kx = _wavenumbers(modes, self.length)
        self.source = equation.source_on(modes)
        self.points = self.points_for(equation, modes)
        self.first = 1 if properties.holds_mean(equation) else 0
        self._mobility_scalars: Array | None = None
        self._layouts: dict[Form, tuple[Transform, Terms]] = {}

    @staticmethod
    def points_for(equation: Equation, modes: int) -> int:
        """The size of a grid on which no polynomial in the rate aliases."""
        padding = max(padding_for(equation.program.rate.degree), LEAST_PADDING)
        return _aligned_size(padding * modes)

    def unknowns(self, state: Array) -> Array:
        """A view of a field's unknown coefficients, as a real vector."""
        return state[self.first :].view(float)

    def state(self, unknowns: Array) -> Array:
        """The inverse of `unknowns`."""
        state = np.empty(self.first + len(unknowns) // 2, complex)
        state[0] = self.equation.model.mean
        state.view(float)[2 * self.first :] = unknowns
        return state

    def rate(self, state: Array, t: float = 0.0) -> Array:
        """The series of ∂C/∂t."""
        rate = self.source.copy()
        _evaluate()(*self.rate_kernel, self._rate_scalars(t), as_kernels_take(state), rate)
        rate[: self.first] = 0
        return rate

    @cached_property
    def rate_kernel(self) -> tuple[Transform, Terms]:
        """The first two arguments with which `evaluate` gives the rate, less its source."""
        return self._lay_out(self.equation.program.rate, self.points)

    def _rate_scalars(self, t: float) -> Array:
        recipe = self.equation.program.rate.recipe
        if t and recipe.is_timed:
            return recipe.scalars_at(self.equation.values, t)
        return self.equation.scalars[0]

    def jacobian(self, state: Array, t: float = 0.0, drift: float = 0.0) -> Array:
        """The matrix that acts on `unknowns`, in a frame that moves at `drift` through ours."""
        count = len(state) - self.first
        size = 2 * count
        columns = np.empty((size, size))
        advection = 1j * drift * self.kx
        jacobian = self.jacobian_kernel(t)
        assemble(
            jacobian, as_kernels_take(state), advection, self.first, count, columns.ravel(), size
        )
        return columns.T

    def jacobian_kernel(self, t: float = 0.0) -> Jacobian:
        """The first argument of `assemble`, for the time `t`."""
        transform, terms, assembly = self._jacobian_layout
        return transform, terms, self._jacobian_scalars(t), assembly

    @cached_property
    def _jacobian_layout(self) -> tuple[Transform, Terms, Assembly]:
        form = self.equation.program.jacobian
        transform, terms = self._layout(form)
        return transform, terms, _assembly(form, self.modes, self.length)

    def _jacobian_scalars(self, t: float) -> Array:
        recipe = self.equation.program.jacobian.recipe
        if t and recipe.is_timed:
            return recipe.scalars_at(self.equation.values, t)
        return self.equation.jacobian_scalars

    def derivative(self, name: str, state: Array, t: float = 0.0) -> Array:
        """The rate's derivative with respect to a parameter, to "t", or to the mean (FIELD)."""
        equation = self.equation
        form = equation.program.derivative(name)
        scalars = form.recipe.scalars_at(equation.values, t)
        derivative = np.zeros(len(state), complex)
        # A drive replaces the source, whatever the parameters. The sources of the derivative by
        # the mean come from other terms, and so they stay.
        if form.sources and (equation.drive is None or name == FIELD):
            source = equation.source_of(form, scalars)[: len(derivative)]
            derivative[: len(source)] = source
        if form.linear or form.pointwise:
            _evaluate()(
                *self._lay_out(form, self.points), scalars, as_kernels_take(state), derivative
            )
        derivative[: self.first] = 0
        return derivative

    def change(self, other: Equation, state: Array, t: float = 0.0) -> Array:
        """To first order, how the rate changes on the way to a nearby equation, mean and all.

        Dedalus's derivatives give it, unless more than the values of parameters differ.
        """
        here = self.equation
        mean_step = other.model.mean - here.model.mean if self.first else 0.0
        if not _differ_only_in_values(here, other):
            moved = state.copy()
            moved[0] += mean_step
            return Line(other, self.modes).rate(moved, t) - self.rate(state, t)

        change = np.zeros(len(state), complex)
        if here.drive is not other.drive:
            change += other.source_on(self.modes) - self.source
        used = here.program.rate.names | {GAIN}
        steps = {name: other.values[name] - x for name, x in here.values.items() if name in used}
        for name, step in (*steps.items(), (FIELD, mean_step)):
            if step:
                change += step * self.derivative(name, state, t)
        return change

    def mean_coefficients(self, state: Array, t: float) -> Array:
        """The coefficient of each of the Jacobian's terms, at its mean over the line."""
        form = self.equation.program.jacobian
        scalars = self._jacobian_scalars(t)
        coefficients = scalars[: len(form.field_terms)].copy()
        for index, values in enumerate(self._on_grid(form, scalars, state), len(form.linear)):
            coefficients[index] *= np.add.reduce(values) / len(values)
        return coefficients

    def least_mobility(self, state: Array, t: float) -> float:
        """Its least value on the grid. The equation's numbers must be the model's own."""
        form = self._mobility
        if form.recipe.is_timed or self._mobility_scalars is None:
            self._mobility_scalars = form.recipe.scalars_at(self.equation.values, t)
        (values,) = self._on_grid(form, self._mobility_scalars, state)
        return values[values.argmin()]  # which is quicker than `min`

    @cached_property
    def _mobility(self) -> Form:
        return _form_of(variable_mobility(self.equation))

    def aliasing(self, state: Array, t: float = 0.0) -> float:
        """About how far aliasing moves a coefficient: 0 for a polynomial, NaN off the domain.

        It is the largest change in a mode's rate on a finer grid, over that mode's stiffness.
        """
        if self.equation.program.rate.degree < math.inf:
            return 0.0
        scalars = self._rate_scalars(t)
        state = as_kernels_take(state)
        coarse = np.zeros(len(state), complex)
        fine = np.zeros(len(state), complex)
        _evaluate()(*self.rate_kernel, scalars, state, coarse)
        _evaluate()(*self._finer_rate_kernel, scalars, state, fine)
        return largest_ratio(coarse, fine, self._stiffness)

    @cached_property
    def _finer_rate_kernel(self) -> tuple[Transform, Terms]:
        return self._lay_out(self.equation.program.rate, _aligned_size(FINER_PADDING * self.modes))

    @cached_property
    def _stiffness(self) -> Array:
        return stiffness_on_line(self.equation, self.modes)

    def _on_grid(self, form: Form, scalars: Array, state: Array) -> list[Array]:
        """The values of a form's formulas. They last only until any line is next used."""
        transform, terms = self._layout(form)
        to_grid, _from_grid, _fill, rows, spectrum = transform
        tape, results, _term_symbols = terms
        _fill_rows()(to_grid, rows, spectrum, tape, scalars, as_kernels_take(state))
        return [rows[row] for row in results.tolist()]

    def _layout(self, form: Form) -> tuple[Transform, Terms]:
        """What `_lay_out` gives on the line's own grid, worked out once."""
        if form not in self._layouts:
            self._layouts[form] = self._lay_out(form, self.points)
        return self._layouts[form]

    def _lay_out(self, form: Form, points: int) -> tuple[Transform, Terms]:
        """A form as the kernels take it, on a grid of so many points."""
        recipe = form.recipe
        inputs, symbols = _symbols_of(form, self.modes, self.length)
        fixed = np.empty((len(recipe.fixed), points))
        for row, formula in enumerate(recipe.fixed):
            eta = np.arange(points) * self.length / points
            fixed[row] = self.equation.evaluate(formula, [eta])
        tape = (interpreter(), recipe.code, inputs, fixed)
        return _transform(points, recipe.rows), (tape, recipe.results, symbols)


def _aligned_size(points: float) -> int:
    """The next multiple of 4, so that every row of a grid is aligned as FFTW's plans expect."""
    return 4 * math.ceil(points / 4)


def as_kernels_take(state: Array) -> Array:
    """Kernels whose types go unchecked must all see the same kind of array."""
    return state if state.flags.carray and state.dtype is _COMPLEX else np.array(state, complex)


def _differ_only_in_values(here: Equation, other: Equation) -> bool:
    """Whether all that can differ is the values of parameters, and those of a drive."""
    if other.program is not here.program or other.sides != here.sides or here.data:
        return False
    return (here.drive is None) == (other.drive is None)


@functools.lru_cache(maxsize=256)
def _wavenumbers(modes: int, length: float) -> Array:
    return np.arange(modes // 2) * (2 * math.pi / length)


@functools.lru_cache(maxsize=64)
def _form_of(formula: Expression) -> Form:
    """The form whose only term is this formula."""
    term = Term(IDENTITY, of(1), formula)
    return Form(linear=[], sources=[], pointwise=[term], places=frozenset(COORDINATES))


@functools.lru_cache(maxsize=128)
def _transform(points: int, row_count: int) -> Transform:
    to_grid = plan("dft_c2r", points)
    from_grid = plan("dft_r2c", points)
    rows = aligned_zeros((row_count, points), float)
    spectrum = aligned_zeros((points // 2 + 1,), complex)
    return to_grid, from_grid, _address_of_fill_rows(), rows, spectrum


@functools.lru_cache(maxsize=256)
def _symbols_of(form: Form, modes: int, length: float) -> tuple[Array, Array]:
    """Those of the inputs of a form's tape, and those of its terms."""
    kx = _wavenumbers(modes, length)
    return _symbols(form.recipe.inputs, kx), _symbols(form.operators, kx)


def _symbols(operators: Sequence[Operator], kx: Array) -> Array:
    """A row for each operator."""
    rows = [operator.symbol([kx]) + np.zeros(len(kx)) for operator in operators]
    return np.array(rows, complex).reshape(-1, len(kx))


@functools.lru_cache(maxsize=64)
def _assembly(form: Form, modes: int, length: float) -> Assembly:
    pairs = [(term.outer.order, term.inner.order) for term in form.pointwise]
    orders = np.array(pairs, np.int64).reshape(-1, 2)
    exponents = np.arange(orders.max(initial=0) + 1)[:, None]
    powers = np.repeat(_wavenumbers(modes, length), 2) ** exponents
    bands = np.zeros((2, modes), complex)
    return orders, powers, bands, bands.view(float)


# Examples of the kernels' arguments. Only their types matter.
_ROWS = np.empty((0, 0))
_SCALARS = np.empty(0)
_SERIES = np.empty(0, complex)
_SYMBOLS = np.empty((0, 0), complex)
_TAPE = (0, np.empty((0, 0), np.int64), _SYMBOLS, _ROWS)
_OF_FILL_ROWS = (0, _ROWS, _SERIES, _TAPE, _SCALARS, _SERIES)


@functools.cache
def _address_of_fill_rows() -> int:
    return address_of(fill_rows, *_OF_FILL_ROWS)


@functools.cache
def _fill_rows() -> Callable[..., None]:
    return entry_of(fill_rows, *_OF_FILL_ROWS)


@functools.cache
def _evaluate() -> Callable[..., None]:
    transform = (0, 0, 0, _ROWS, _SERIES)
    terms = (_TAPE, np.empty(0, np.int64), _SYMBOLS)
    return entry_of(evaluate, transform, terms, _SCALARS, _SERIES, _SERIES)
