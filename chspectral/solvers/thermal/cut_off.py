"""The cut-off in the chemical potential, without which the equilibrium would not be Gibbs's.

On a set of modes, the free energy's gradient is not μ but its truncation Pμ. So the rate that
balances the noise is P ∇·(D M ∇Pμ). The usual rate has μ itself there. For a smooth field the two
agree to within the tail, and for a uniform mobility M they agree exactly. But a noisy field has no
small tail, so its run adds the difference. Only the potential's slope W′ has any part beyond P:

    P ∇·(D M ∇(P W′))  −  P ∇·(D M ∇W′).
"""

from __future__ import annotations

import numpy as np

from ...arrays import Array
from ...equations.compile.tape_plan import FIELD, Recipe
from ...equations.declare.statements import potential_slope
from ...equations.equation import Equation
from ...equations.evaluate.space import Space
from ...formulas.algebra import Expression, Symbol, of
from ...formulas.calculus import slope_between_jumps
from ...formulas.operators import COORDINATES, partial
from ...spectral.tape import products_with_last
from .sources import is_multiplicative


def needs_cut_off(equation: Equation) -> bool:
    """Of a subclass's own equation, it is not known which terms are those of μ."""
    return equation.origin.is_from_model and is_multiplicative(equation)


class CutOff:
    def __init__(self, space: Space) -> None:
        model = space.equation.model
        axes = range(len(space.box.shape))
        mobility = model.formula("mobility") * model.D
        bulk = potential_slope(model.formula("potential"))
        fluxes = [mobility * _along(axis, bulk) for axis in axes]
        self._space = space
        self._recipe = Recipe([bulk, *fluxes, mobility], COORDINATES)
        self._slopes = [space.symbol(partial(axis)) for axis in axes]
        self._tape = products_with_last(len(axes))

    def add_to(self, rate: Array, state: Array, t: float) -> None:
        space = self._space
        grid = space.grid(space.padding)
        bulk, *whole_fluxes = np.empty((1 + len(self._slopes), *state.shape), complex)
        mobility = grid.empty()
        space.apply(self._recipe, state, t, space.padding, [bulk, *whole_fluxes], [mobility])
        fluxes = [slope * bulk for slope in self._slopes]
        grid.apply(self._tape, fluxes, [mobility], fluxes)
        for slope, flux, whole_flux in zip(self._slopes, fluxes, whole_fluxes, strict=True):
            rate += slope * (flux - whole_flux)


def _along(axis: int, formula: Expression) -> Expression:
    """The derivative along an axis of a formula in C and the coordinates."""
    of_field = slope_between_jumps(formula, Symbol(FIELD)) * of(Symbol(FIELD, partial(axis)))
    return of_field + slope_between_jumps(formula, Symbol(COORDINATES[axis]))
