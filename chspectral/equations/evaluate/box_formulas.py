"""Formulas of a field, computed point by point on the padded grids of a box."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from weakref import WeakKeyDictionary

import numpy as np

from ...arrays import Array
from ...formulas.algebra import Expression
from ...formulas.operators import COORDINATES, IDENTITY, Operator
from ...spectral.box import Box
from ...spectral.grid import Grid
from ...spectral.tape import Tape
from ..compile.tape_plan import Recipe
from ..equation import Equation

_symbols_in: WeakKeyDictionary[Box, dict[Operator, Array]] = WeakKeyDictionary()
"""All equations on one box share them, as the points of a map or a branch do."""


class BoxFormulas:
    """Computes any formula in an equation's names, from this rank's modes of a field.

    A *padding* is the number of grid points for each mode, along each axis.
    """

    def __init__(self, equation: Equation, box: Box) -> None:
        self.equation = equation
        self.box = box
        self._fixed: dict[tuple[Recipe, Grid], list[Array]] = {}
        self._symbols = _symbols_in.setdefault(box, {})

    def symbol(self, operator: Operator) -> Array:
        """What an operator multiplies a state by. It broadcasts, and is real where it can be."""
        if operator not in self._symbols:
            symbol = np.asarray(operator.symbol(self.box.wavevector))
            is_even = all(sum(orders) % 2 == 0 for orders, _ in operator.terms)
            self._symbols[operator] = symbol.real.copy() if is_even else symbol
        return self._symbols[operator]

    def derivatives(self, operators: Sequence[Operator], state: Array) -> list[Array]:
        """Each operator applied to `state`. The identity gives `state` itself, and no copy."""
        return [state if x == IDENTITY else self.symbol(x) * state for x in operators]

    def grid(self, padding: float) -> Grid:
        return self.box.grid(padding, quick=len(self.box.shape) > 1)

    def apply(
        self,
        recipe: Recipe,
        state: Array,
        t: float,
        padding: float,
        series_out: Sequence[Array] = (),
        stored_out: Sequence[Array] = (),
        averages: int = 0,
    ) -> Array:
        """Compute a recipe's formulas of `state`, and hand them out as `Grid.apply` does.

        The first go to `series_out` as series, and the next to `stored_out` as values on the grid.
        The means of the last `averages` are returned.
        """
        grid = self.grid(padding)
        tape = _tape(recipe, self.equation, t if recipe.is_timed else 0.0)
        inputs = self.derivatives(recipe.inputs, state)
        fixed = self.fixed_values(recipe, grid)
        return grid.apply(tape, inputs, fixed, series_out, stored_out, averages)

    def mean(self, formula: Expression, state: Array, t: float, padding: float) -> float:
        """A formula's mean over the whole box."""
        return float(self.apply(_recipe(formula), state, t, padding, averages=1)[0])

    def stored(self, formula: Expression, state: Array, t: float, padding: float) -> Array:
        """A formula's values, as the grid stores them."""
        values = self.grid(padding).empty()
        self.apply(_recipe(formula), state, t, padding, stored_out=[values])
        return values

    def fixed_values(self, recipe: Recipe, grid: Grid) -> list[Array]:
        """The recipe's functions of position, on the grid."""
        if (recipe, grid) not in self._fixed:
            values = (self.equation.evaluate(formula, grid.coordinates) for formula in recipe.fixed)
            self._fixed[recipe, grid] = [grid.stored(value) for value in values]
        return self._fixed[recipe, grid]


@functools.lru_cache(maxsize=64)
def _tape(recipe: Recipe, equation: Equation, t: float) -> Tape:
    return recipe.tape(equation.values, t)


@functools.lru_cache(maxsize=64)
def _recipe(formula: Expression) -> Recipe:
    return Recipe([formula], COORDINATES)
