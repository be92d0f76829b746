"""An equation on a box of one to three dimensions, on this rank's modes."""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from ...arrays import Array
from ...formulas.algebra import Expression, call
from ...formulas.calculus import degree
from ...formulas.intervals import Interval
from ...formulas.operators import COORDINATES, IDENTITY, Operator
from ...spectral.box import Box
from ...spectral.grid import Grid
from ...spectral.native import kernel
from ...spectral.tape import Tape
from ..compile.form import Form, padding_for
from ..compile.tape_plan import FIELD, Recipe
from ..equation import Equation
from ..estimates.mobility import VANISHING, may_reach_zero, variable_mobility
from ..estimates.scales import stiffness
from ..phases.energy import FreeEnergy, free_energy_of
from ..proofs import properties
from . import quadrature


class Space:
    """The rate is `linear` c + `source` + Σ `outer` × the series of a formula on the grid."""

    def __init__(self, equation: Equation, box: Box) -> None:
        self.equation, self.box = equation, box
        self._fixed: dict[tuple[Recipe, Grid], list[Array]] = {}
        self._symbols: dict[Operator, Array] = {}
        self._last: tuple[Array | None, float, Array, float] = (None, 0.0, np.empty(0), 0.0)

    def symbol(self, operator: Operator) -> Array:
        """It broadcasts against a state, and is real where it can be."""
        if operator not in self._symbols:
            symbol = np.asarray(operator.symbol(self.box.wavevector))
            is_even = all(sum(orders) % 2 == 0 for orders, _ in operator.terms)
            self._symbols[operator] = symbol.real.copy() if is_even else symbol
        return self._symbols[operator]

    def diagonal(self, form: Form, scalars: Array) -> Array:
        """The sum of a form's linear terms."""
        result = np.zeros(self.box.local_shape, complex)
        for term, scale in zip(form.linear, scalars, strict=False):
            result += scale * self.symbol(term.outer)
        return result

    def weights(self, form: Form, scalars: Array) -> Array:
        """What multiplies the series of each of a form's formulas."""
        pairs = zip(form.pointwise, scalars[len(form.linear) :], strict=False)
        return self.stacked([scale * self.symbol(term.outer) for term, scale in pairs])

    def stacked(self, symbols: Sequence[Array]) -> Array:
        """A flat row for each, real if all are."""
        shape = self.box.local_shape
        rows = [np.broadcast_to(symbol, shape) for symbol in symbols]
        return np.reshape(rows, (len(rows), math.prod(shape)))

    @cached_property
    def linear(self) -> Array:
        return self.diagonal(self.equation.program.rate, self.equation.scalars[0])

    @cached_property
    def outer(self) -> Array:
        return self.weights(self.equation.program.rate, self.equation.scalars[0])

    @cached_property
    def source(self) -> Array:
        return self.box.local(self.equation.source_on(self.box.shape[0]))

    @cached_property
    def padding(self) -> float:
        return padding_for(self.equation.program.rate.degree)

    @cached_property
    def mean_mode(self) -> Array:
        """The flat index of the mean, if this rank has it and it must not change."""
        is_mean = sum(np.abs(k) for k in self.box.wavevector) == 0
        return np.flatnonzero(is_mean & properties.holds_mean(self.equation))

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
        equation: Equation | None = None,
    ) -> Array:
        """Compute a recipe's formulas of `state` on the grid; see `Grid.apply`."""
        equation, grid = equation or self.equation, self.grid(padding)
        tape = _tape(recipe, equation, t if recipe.is_timed else 0.0)
        inputs, fixed = self._operands(recipe, state, grid, equation)
        return grid.apply(tape, inputs, fixed, series_out, stored_out, averages)

    def _operands(
        self, recipe: Recipe, state: Array, grid: Grid, equation: Equation
    ) -> tuple[list[Array], list[Array]]:
        """The derivatives of the field that a recipe takes, and its functions of position."""
        if (recipe, grid) not in self._fixed:
            values = (equation.evaluate(formula, grid.coordinates) for formula in recipe.fixed)
            self._fixed[recipe, grid] = [grid.stored(value) for value in values]
        inputs = [state if d == IDENTITY else self.symbol(d) * state for d in recipe.inputs]
        return inputs, self._fixed[recipe, grid]

    def departures(self, state: Array, start: float, end: float) -> tuple[Array, Array]:
        """The cubic and the quartic part of the rate of `state` in time; see `quadrature`."""
        timed, recipe = quadrature.departures(self.equation.program.rate)
        tape = recipe.tape({**self.equation.values, quadrature.STEP_LENGTH: end - start}, start)
        series = np.empty((2 * len(timed), *state.shape), complex)
        grid = self.grid(self.padding)
        grid.apply(tape, *self._operands(recipe, state, grid, self.equation), list(series))
        weights = self.outer[timed]
        cubic = self._summed(np.zeros_like(state), weights, series[: len(timed)])
        quartic = self._summed(np.zeros_like(state), weights, series[len(timed) :])
        return cubic, quartic

    def formulas(self, state: Array, t: float, out: Array | None = None) -> Array:
        """The series of the rate's formulas, stacked. Without `out`, the last answer is kept.

        A step's last evaluation then serves its energy, and the next step too.
        """
        form = self.equation.program.rate
        if out is not None:
            self.apply(form.recipe, state, t, self.padding, list(out))
            return out
        if state is not self._last[0] or (t != self._last[1] and form.recipe.is_timed):
            out, bulk = np.empty((len(form.pointwise), *state.shape), complex), math.nan
            if self._potential_comes_free:
                recipe = _with_potential(form, self.equation.model.formula("potential"))
                (bulk,) = self.apply(recipe, state, t, self.padding, list(out), averages=1)
            else:
                self.formulas(state, t, out)
            self._last = (state, t, out, bulk)
        return self._last[2]

    def rate(self, state: Array, t: float = 0.0) -> Array:
        """NaN outside the domain of a formula."""
        series = self.formulas(state, t, np.empty((len(self.outer), *state.shape), complex))
        result = self.linear * state
        result.flat[self._forced] += self.source.flat[self._forced]
        return self._summed(result, self.outer, series)

    @cached_property
    def _forced(self) -> Array:
        return np.flatnonzero(self.source)

    def _summed(self, result: Array, weights: Array, series: Array) -> Array:
        add_products(weights, series.reshape(weights.shape), result.reshape(-1))
        result.flat[self.mean_mode] = 0
        return result

    def mean_coefficients(self, state: Array, t: float) -> Array:
        """The coefficient of each of the Jacobian's terms, at its mean over the box."""
        form = self.equation.program.jacobian
        coefficients = self._jacobian_scales.copy()
        if count := len(form.pointwise):
            coefficients[-count:] *= self.apply(form.recipe, state, t, self.padding, averages=count)
        return coefficients

    def growth(self, coefficients: Array) -> Array:
        """Each mode's growth rate, if the Jacobian's terms had these uniform coefficients."""
        growth = np.zeros(self.box.local_shape)
        for coefficient, symbol in zip(coefficients.tolist(), self._real_symbols, strict=True):
            if symbol is not None:
                growth += coefficient * symbol
        return growth

    def gross_stiffness(self, state: Array, t: float) -> Array:
        """For each mode, the sum of the sizes of what the terms add to its growth rate."""
        coefficients = self.mean_coefficients(state, t)
        by_order: dict[int, Array] = {}
        for index, operator in enumerate(self.jacobian_operators):
            by_order.setdefault(operator.order, np.zeros_like(coefficients))[index] = 1
        return sum(np.abs(self.growth(coefficients * own)) for own in by_order.values()) + np.zeros(
            self.box.local_shape
        )

    @cached_property
    def jacobian_operators(self) -> tuple[Operator, ...]:
        """All the derivatives that each of the Jacobian's terms takes."""
        return _whole_operators(self.equation.program.jacobian)

    @cached_property
    def _jacobian_scales(self) -> Array:
        return self.equation.jacobian_scalars[: len(self.jacobian_operators)]

    @cached_property
    def _real_symbols(self) -> list[Array | None]:
        """None for an odd derivative, which only turns a mode."""
        return [None if x.order % 2 else self.symbol(x).real for x in self.jacobian_operators]

    def aliasing(self, state: Array, t: float) -> float:
        """About how far aliasing moves a coefficient: 0 for a polynomial."""
        form = self.equation.program.rate
        if form.degree < math.inf:
            return 0.0
        finer = np.empty_like(series := self.formulas(state, t))
        self.apply(form.recipe, state, t, self.padding + 0.5, list(finer))
        gap = self._summed(np.zeros_like(state), self.outer, finer - series)
        return float(self.box.ranks.max(np.abs(gap / self._stiffness).max(initial=0)))

    @cached_property
    def _stiffness(self) -> Array:
        return stiffness(self.equation, self.box.wavevector)

    def has_negative_mobility(self, state: Array, t: float) -> bool:
        mobility = variable_mobility(self.equation)
        return mobility is not None and self._falls_below_zero(mobility, state, t)

    def has_vanishing_mobility(self, state: Array, t: float) -> bool:
        """Whether it is tiny somewhere on the grid, and the field may pass through a zero of it."""
        mobility = variable_mobility(self.equation)
        if mobility is None or not may_reach_zero(self.equation, self._range_of(state), t):
            return False
        mean = self._average(_recipe(mobility), state, t)
        return self._falls_below_zero(mobility - VANISHING * mean, state, t)

    def _range_of(self, state: Array) -> Interval:
        values = self.grid(2).values(state)
        depth, height = self.box.ranks.max(
            (-values.min(initial=np.inf), values.max(initial=-np.inf))
        )
        return Interval(-float(depth), float(height))

    def _falls_below_zero(self, formula: Expression, state: Array, t: float) -> bool:
        """Anywhere on the grid, and by more than rounding."""
        return self._average(_negative_part(formula), state, t) > 1e-14

    def _average(self, recipe: Recipe, state: Array, t: float) -> float:
        return float(self.apply(recipe, state, t, 2, averages=1, equation=self._plain)[0])

    def energy(self, state: Array, t: float = 0.0, formula: FreeEnergy | None = None) -> float:
        """The model's free energy, with its own numbers; or else the one that `formula` gives."""
        formula = formula or self._free_energy
        is_usual = formula is self._free_energy
        if is_usual and self._potential_comes_free and state is self._last[0]:
            bulk = self._last[3]
        else:
            recipe = _recipe(formula.density)
            padding = _density_padding(formula.density)
            (bulk,) = self.apply(recipe, state, t, padding, averages=1, equation=self._plain)
        if is_usual and not formula.has_timed_symbol:
            weights = self._steady_energy_weights
        else:
            weights = self._energy_weights(formula, t)
        quadratic = self.box.ranks.sum(_weighted_squares(weights, state.reshape(-1)))
        return float(self.box.volume * (bulk + quadratic))

    @cached_property
    def _free_energy(self) -> FreeEnergy:
        return energy_of_equation(self.equation)

    def _energy_weights(self, formula: FreeEnergy, t: float) -> Array:
        """Counting each mode's conjugate too."""
        return (self.box.copies * formula.symbol(self.box.wavevector, t)).reshape(-1)

    @cached_property
    def _steady_energy_weights(self) -> Array:
        return self._energy_weights(self._free_energy, 0.0)

    @cached_property
    def _potential_comes_free(self) -> bool:
        potential = self.equation.model.formula("potential")
        is_needed = len(self.box.shape) > 1 and properties.is_gradient_flow(self.equation)
        is_whole_density = self._free_energy.density == potential
        return is_needed and is_whole_density and _density_padding(potential) <= self.padding

    @cached_property
    def _plain(self) -> Equation:
        """With the model's own numbers, whatever a subclass's `symbols` made of them."""
        equation, model = self.equation, self.equation.model
        if equation.origin.is_from_model:
            return equation
        values = {**model.numbers, "k": model.k, "m": model.mean}
        return replace(equation, values=values, data={}, drive=None)


def energy_of_equation(equation: Equation, *, with_extra: bool = True) -> FreeEnergy:
    own_equation = not equation.origin.is_from_model
    dimensions = len(equation.sides)
    return free_energy_of(
        equation.model, dimensions, own_equation=own_equation, with_extra=with_extra
    )


@functools.lru_cache(maxsize=64)
def _density_padding(density: Expression) -> float:
    """Only its mean is wanted, which aliases one degree later than its series."""
    return max(2, padding_for(degree(density, [FIELD], COORDINATES) - 1))


@kernel
def _weighted_squares(weights: Array, state: Array) -> float:
    """In short runs, which keeps the rounding small: steps are judged by tiny changes."""
    total = 0.0
    for start in range(0, len(state), 64):
        part = 0.0
        for j in range(start, min(start + 64, len(state))):
            part += weights[j] * (state[j].real ** 2 + state[j].imag ** 2)
        total += part
    return total


@kernel
def add_products(weights: Array, series: Array, out: Array) -> None:
    for n in range(len(weights)):
        for j in range(len(out)):
            out[j] += weights[n, j] * series[n, j]


@functools.lru_cache(maxsize=64)
def _tape(recipe: Recipe, equation: Equation, t: float) -> Tape:
    return recipe.tape(equation.values, t)


@functools.lru_cache(maxsize=64)
def _whole_operators(form: Form) -> tuple[Operator, ...]:
    return tuple(term.outer.after(term.inner) for term in (*form.linear, *form.pointwise))


@functools.lru_cache(maxsize=64)
def _recipe(formula: Expression) -> Recipe:
    return Recipe([formula], COORDINATES)


@functools.lru_cache(maxsize=64)
def _with_potential(form: Form, potential: Expression) -> Recipe:
    return Recipe([*form.formulas, potential], form.places)


@functools.lru_cache(maxsize=64)
def _negative_part(formula: Expression) -> Recipe:
    return _recipe(call("abs", formula) - formula)
