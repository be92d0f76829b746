"""The Jacobian of a space's rate, known by its products with states and never as a matrix.

Its pointwise terms are outer(a × inner(u)), for a coefficient a(x) and a perturbation u. Writing
each coefficient as its mean ā plus what it varies by splits the Jacobian into

    J u  =  symbol × u  +  Σ outer((a − ā) × inner(u)).

The *symbol* holds the linear terms and the means. It is diagonal in Fourier space, and so serves
as a preconditioner. The sum is the *remainder*, which takes one trip to the grid.
"""

from __future__ import annotations

import functools
from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ...formulas.operators import Operator
from ...spectral.native import kernel
from ...spectral.tape import ADD_SCALED, MULTIPLY, SCALE, Tape
from ..compile.form import Form
from ..compile.tape_plan import Recipe
from .space import Space


class Jacobians:
    """What the Jacobians at all the states of a space share.

    Attributes:
        recipe: Gives each coefficient on the grid, and then each one again, for its mean.
        linear: The symbol of the linear terms.
        symbols: A flat row for each pointwise term: its symbol, if its coefficient were 1.
        inners: The distinct inner operators.
        outer_operators: The distinct outer ones.
        tape: From each inner(u) and each coefficient, to the sum that each outer acts on.
        outers: A flat row for each distinct outer operator: its symbol.
        series: Scratch space for the series of the tape's results.
    """

    def __init__(self, space: Space) -> None:
        form = space.equation.program.jacobian
        scalars = space.equation.jacobian_scalars
        scales = form.pointwise_scales(scalars)
        pairs = zip(form.pointwise, scales, strict=True)
        plan = _remainder_plan(form)
        self.space = space
        self.recipe = _with_averages(form)
        self.linear = space.diagonal(form, scalars)
        self.symbols = space.stacked([scale * space.symbol(term.operator) for term, scale in pairs])
        self.inners = plan.inners
        self.outer_operators = plan.outers
        self.tape = plan.tape._replace(scalars=np.append(scales, 1.0))
        self.outers = space.stacked([space.symbol(outer) for outer in plan.outers])
        self.series = np.empty((len(plan.outers), *space.box.local_shape), complex)

    def at(self, state: Array, t: float = 0.0, padding: float | None = None) -> SplitJacobian:
        """The Jacobian at a state. On less `padding` than the rate's it is quick, and inexact."""
        return SplitJacobian(self, state, t, padding or self.space.padding)


class SplitJacobian:
    """The Jacobian at one state, as a diagonal `symbol` and a `remainder`."""

    def __init__(self, shared: Jacobians, state: Array, t: float, padding: float) -> None:
        space = shared.space
        count = len(shared.symbols)
        self._shared = shared
        self._grid = space.grid(padding)
        self._variations = [self._grid.empty() for _ in range(count)]
        """Each a − ā, on the grid."""
        means = space.apply(
            shared.recipe, state, t, padding, stored_out=self._variations, averages=count
        )
        for values, mean in zip(self._variations, means, strict=True):
            values -= mean
        self.means = means
        """Each ā, without its term's scale."""

    @functools.cached_property
    def symbol(self) -> Array:
        shared = self._shared
        symbol = np.empty_like(shared.linear)
        _add_multiples(shared.linear.reshape(-1), self.means, shared.symbols, symbol.reshape(-1))
        return symbol

    def products(self, inputs: list[Array]) -> Array:
        """From each inner(u), the series of what each outer acts on. It is scratch space."""
        shared = self._shared
        self._grid.apply(shared.tape, inputs, self._variations, list(shared.series))
        return shared.series

    def variations(self) -> list[Array]:
        """The series of each a − ā, without its term's scale."""
        return [self._grid.series(self._grid.unstored(values)) for values in self._variations]

    def remainder(self, factor: Array, direction: Array, out: Array) -> None:
        """Fill `out` with `factor` × what the symbol leaves out of the product with `direction`."""
        shared = self._shared
        products = self.products(shared.space.derivatives(shared.inners, direction))
        series = products.reshape(shared.outers.shape)
        _scaled_sum_of_products(factor.reshape(-1), shared.outers, series, out.reshape(-1))

    def apply(self, direction: Array) -> Array:
        """The whole Jacobian's product with `direction`."""
        result = np.empty_like(direction)
        self.remainder(np.ones_like(direction), direction, result)
        result += self.symbol * direction
        self._shared.space.hold_mean(result)
        return result


@kernel
def _add_multiples(start: Array, scales: Array, rows: Array, out: Array) -> None:
    """out = start + Σ scales[n] × rows[n]."""
    if len(rows) == 1:  # the usual case, in one pass
        for j in range(len(out)):
            out[j] = start[j] + scales[0] * rows[0, j]
        return
    for j in range(len(out)):
        out[j] = start[j]
    for n in range(len(rows)):
        for j in range(len(out)):
            out[j] += scales[n] * rows[n, j]


@kernel
def _scaled_sum_of_products(factor: Array, weights: Array, series: Array, out: Array) -> None:
    """out = factor × Σ weights[n] × series[n]."""
    if len(weights) == 1:  # the usual case, in one pass
        for j in range(len(out)):
            out[j] = factor[j] * (weights[0, j] * series[0, j])
        return
    for j in range(len(out)):
        total = 0j
        for n in range(len(weights)):
            total += weights[n, j] * series[n, j]
        out[j] = factor[j] * total


@functools.lru_cache(maxsize=64)
def _with_averages(form: Form) -> Recipe:
    return Recipe([*form.formulas, *form.formulas], form.places)


class _RemainderPlan(NamedTuple):
    inners: list[Operator]
    outers: list[Operator]
    tape: Tape
    """It lacks its scalars, of which number n is the scale of pointwise term n."""


@functools.lru_cache(maxsize=64)
def _remainder_plan(form: Form) -> _RemainderPlan:
    """The tape that sums scale × coefficient × inner(u) over the terms of each outer operator.

    Its first rows are each inner(u), and then each term's coefficient.
    """
    inners = list(dict.fromkeys(term.inner for term in form.pointwise))
    code = []
    sum_rows: dict[Operator, int] = {}
    row_count = len(inners) + len(form.pointwise)
    for n, term in enumerate(form.pointwise):
        coefficient_row = len(inners) + n
        product_row = row_count
        sum_row = row_count + 1
        row_count += 2
        code.append((MULTIPLY, product_row, inners.index(term.inner), coefficient_row, n))
        if term.outer in sum_rows:
            code.append((ADD_SCALED, sum_row, product_row, sum_rows[term.outer], n))
        else:
            code.append((SCALE, sum_row, product_row, 0, n))
        sum_rows[term.outer] = sum_row
    results = np.array(list(sum_rows.values()), np.int64)
    tape = Tape(np.array(code, np.int64).reshape(-1, 5), np.empty(0), results, row_count)
    return _RemainderPlan(inners, list(sum_rows), tape)
