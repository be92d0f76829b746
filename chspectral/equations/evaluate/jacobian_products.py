"""The derivative of a space's rate, known by its products with states."""

from __future__ import annotations

import functools

import numpy as np

from ...arrays import Array
from ...formulas.operators import IDENTITY, Operator
from ...spectral.native import kernel
from ...spectral.tape import ADD_SCALED, MULTIPLY, SCALE, Tape
from ..compile.form import Form
from ..compile.tape_plan import Recipe
from .space import Space, add_products


class Jacobians:
    """What those at all the states of a space share."""

    def __init__(self, space: Space) -> None:
        self.space, form, symbol = space, space.equation.program.jacobian, space.symbol
        scalars, terms = space.equation.jacobian_scalars, form.pointwise
        scales = scalars[len(form.linear) :][: len(terms)]
        self.recipe = _with_averages(form)
        """Gives each coefficient on the grid, and then its mean."""
        self.linear = space.diagonal(form, scalars)
        pairs = zip(terms, scales, strict=True)
        self.symbols = space.stacked([s * symbol(t.outer.after(t.inner)) for t, s in pairs])
        self.inners, outers, tape = _products(form)
        self.outers = space.stacked([symbol(outer) for outer in outers])
        self.tape = tape._replace(scalars=np.append(scales, 1.0))
        self.series = np.empty((len(outers), *space.box.local_shape), complex)

    def at(self, state: Array, t: float = 0.0, padding: float | None = None) -> Jacobian:
        """On a smaller `padding` than the rate's it is quicker, and only approximate."""
        return Jacobian(self, state, t, padding or self.space.padding)


class Jacobian:
    """The rate's derivative at one state: a diagonal `symbol`, and a `remainder`.

    The symbol has each coefficient at its mean. What they vary by is kept on the grid.
    """

    def __init__(self, shared: Jacobians, state: Array, t: float, padding: float) -> None:
        space = shared.space
        self._space, self._shared, self._grid = space, shared, space.grid(padding)
        self._coefficients = [self._grid.empty() for _ in shared.symbols]
        count = len(shared.symbols)
        means = space.apply(shared.recipe, state, t, padding, (), self._coefficients, count)
        for values, mean in zip(self._coefficients, means, strict=True):
            values -= mean
        self.symbol = np.empty_like(shared.linear)
        _add_multiples(shared.linear.reshape(-1), means, shared.symbols, self.symbol.reshape(-1))

    def remainder(self, factor: Array, direction: Array, out: Array) -> None:
        """Fill `out` with `factor` × what the symbol leaves out of the product with `direction`."""
        shared, symbol = self._shared, self._space.symbol
        inputs = [direction if d == IDENTITY else symbol(d) * direction for d in shared.inners]
        self._grid.apply(shared.tape, inputs, self._coefficients, list(shared.series))
        series = shared.series.reshape(shared.outers.shape)
        _weigh(factor.reshape(-1), shared.outers, series, out.reshape(-1))

    def apply(self, direction: Array) -> Array:
        result = np.empty_like(direction)
        self.remainder(np.ones_like(direction), direction, result)
        result += self.symbol * direction
        result.flat[self._space.mean_mode] = 0
        return result


@kernel
def _add_multiples(start: Array, scales: Array, rows: Array, out: Array) -> None:
    for j in range(len(out)):
        out[j] = start[j]
    for n in range(len(rows)):
        for j in range(len(out)):
            out[j] += scales[n] * rows[n, j]


@kernel
def _weigh(factor: Array, weights: Array, series: Array, out: Array) -> None:
    if len(weights) == 1:  # the usual case, in one pass
        for j in range(len(out)):
            out[j] = factor[j] * (weights[0, j] * series[0, j])
        return
    out[:] = 0
    add_products(weights, series, out)
    for j in range(len(out)):
        out[j] *= factor[j]


@functools.lru_cache(maxsize=64)
def _with_averages(form: Form) -> Recipe:
    return Recipe(form.formulas * 2, form.places)


@functools.lru_cache(maxsize=64)
def _products(form: Form) -> tuple[list[Operator], list[Operator], Tape]:
    """A tape from each inner(u) and then each coefficient, to what each outer acts on."""
    inners = list(dict.fromkeys(term.inner for term in form.pointwise))
    outers = list(dict.fromkeys(term.outer for term in form.pointwise))
    sums: dict[Operator, int] = {}
    code, row = [], len(inners) + len(form.pointwise)
    for n, term in enumerate(form.pointwise):
        code.append((MULTIPLY, row, inners.index(term.inner), len(inners) + n, n))
        operation = ADD_SCALED if term.outer in sums else SCALE
        code.append((operation, row + 1, row, sums.get(term.outer, 0), n))
        sums[term.outer], row = row + 1, row + 2
    results = np.array([sums[outer] for outer in outers], np.int64)
    return inners, outers, Tape(np.array(code, np.int64).reshape(-1, 5), np.empty(0), results, row)
