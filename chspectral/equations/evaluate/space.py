"""An equation on a box of one to three dimensions, on this rank's modes.

The rate of change of the Fourier coefficients c is evaluated pseudo-spectrally, as

    linear × c  +  source  +  Σ outer_n × (the series of formula n, computed on a padded grid).

These are the three parts of the rate's form; see `compile.form`. The energy and the mobility are
worked out in `box_energy` and `box_mobility`, and the Jacobian in `jacobian_products`.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ...formulas.algebra import Expression
from ...formulas.operators import Operator
from ...spectral.box import Box
from ...spectral.native import kernel
from ..compile.form import Form, padding_for
from ..compile.tape_plan import Recipe
from ..equation import Equation
from ..estimates.mobility import may_reach_zero, variable_mobility
from ..estimates.scales import stiffness
from ..model_values import model_values
from ..phases.energy import FreeEnergy, free_energy_of
from ..proofs import properties
from . import box_mobility, quadrature
from .box_energy import BoxEnergy, density_padding
from .box_formulas import BoxFormulas

EXTRA_PADDING = 0.5
"""The further grid points for each mode on the grid against which aliasing is measured."""


class _Evaluation(NamedTuple):
    """What one trip to the grid gave."""

    state: Array
    t: float
    series: Array
    """Those of the rate's formulas, stacked."""
    mean_potential: float | None
    """None unless it was worked out on the way."""


class Space(BoxFormulas):
    """An equation's rate in a box, and what a run watches of a field there."""

    def __init__(self, equation: Equation, box: Box) -> None:
        super().__init__(equation, box)
        self._last: _Evaluation | None = None

    # The rate

    @cached_property
    def linear(self) -> Array:
        """What the rate's linear terms multiply a state by."""
        return self.diagonal(self.equation.program.rate, self.equation.scalars[0])

    @cached_property
    def outer(self) -> Array:
        """What multiplies the series of each of the rate's formulas, as flat rows."""
        form = self.equation.program.rate
        pairs = zip(form.pointwise, form.pointwise_scales(self.equation.scalars[0]), strict=True)
        return self.stacked([scale * self.symbol(term.outer) for term, scale in pairs])

    @cached_property
    def source(self) -> Array:
        """The series of the terms that depend on η alone."""
        return self.box.local(self.equation.source_on(self.box.shape[0]))

    @cached_property
    def padding(self) -> float:
        """Grid points for each mode, on the grid where the rate's formulas are computed."""
        return padding_for(self.equation.program.rate.degree)

    @cached_property
    def _has_fixed_mean(self) -> bool:
        """Whether this rank has the mean, and it must not change."""
        return self.box.has_mean and properties.holds_mean(self.equation)

    def diagonal(self, form: Form, scalars: Array) -> Array:
        """The sum of the symbols of a form's linear terms."""
        result = np.zeros(self.box.local_shape, complex)
        for term, scale in zip(form.linear, scalars, strict=False):
            result += scale * self.symbol(term.outer)
        return result

    def stacked(self, symbols: Sequence[Array]) -> Array:
        """A flat row for each symbol, real if all are."""
        shape = self.box.local_shape
        rows = [np.broadcast_to(symbol, shape) for symbol in symbols]
        return np.reshape(rows, (len(rows), math.prod(shape)))

    def rate(self, state: Array, t: float = 0.0) -> Array:
        """The series of ∂C/∂t. It is NaN outside the domain of a formula."""
        rate = np.zeros_like(state)
        self.add_rate(state, t, rate)
        return rate

    def add_rate(self, state: Array, t: float, out: Array) -> None:
        """Add that to `out`, whose mean is set to zero if the field's must not change."""
        series = self.formulas(state, t, self._series).reshape(self.outer.shape)
        flat = out.reshape(-1)
        _add_field_terms(self.linear.reshape(-1), state.reshape(-1), self.outer, series, flat)
        modes, source = self.forced
        if len(modes):
            flat[modes] += source
        self.hold_mean(out)

    @cached_property
    def _series(self) -> Array:
        """Room for those of the rate's formulas."""
        return np.empty((len(self.outer), *self.box.local_shape), complex)

    @cached_property
    def forced(self) -> tuple[Array, Array]:
        """The flat indices of the modes that the source has, and its coefficients there."""
        modes = np.flatnonzero(self.source)
        return modes, self.source.flat[modes]

    def hold_mean(self, change: Array) -> None:
        """Take from a change, in place, any part in a mean that must not change."""
        if self._has_fixed_mean:
            change.flat[0] = 0

    def _add_terms(self, result: Array, weights: Array, series: Array) -> Array:
        """Add Σ weights × series to `result` and return it, with no change to a mean that holds."""
        add_products(weights, series.reshape(weights.shape), result.reshape(-1))
        self.hold_mean(result)
        return result

    def formulas(self, state: Array, t: float, out: Array | None = None) -> Array:
        """The series of the rate's formulas, stacked. Without `out`, the last answer is kept.

        A step's last evaluation then serves its energy, and the next step too.
        """
        recipe = self.equation.program.rate.recipe
        if out is not None:
            self.apply(recipe, state, t, self.padding, list(out))
            return out
        last = self._last
        if last is None or state is not last.state or (recipe.is_timed and t != last.t):
            last = self._last = self._evaluate(state, t)
        return last.series

    def _evaluate(self, state: Array, t: float) -> _Evaluation:
        form = self.equation.program.rate
        series = np.empty((len(form.pointwise), *state.shape), complex)
        if not self._averages_potential_with_rate:
            return _Evaluation(state, t, self.formulas(state, t, series), mean_potential=None)
        recipe = _with_potential(form, self.equation.model.formula("potential"))
        (mean_potential,) = self.apply(recipe, state, t, self.padding, list(series), averages=1)
        return _Evaluation(state, t, series, mean_potential)

    @cached_property
    def _averages_potential_with_rate(self) -> bool:
        """Whether each step will be judged by its energy, and the rate's grid serves for that."""
        if len(self.box.shape) == 1 or not properties.is_gradient_flow(self.equation):
            return False
        potential = self.equation.model.formula("potential")
        is_whole_density = self._own_energy.free_energy.density == potential
        return is_whole_density and density_padding(potential) <= self.padding

    # The errors in the rate

    def departures(self, state: Array, start: float, end: float) -> tuple[Array, Array]:
        """The cubic and the quartic part of the rate of `state` in time; see `quadrature`."""
        timed, recipe = quadrature.departures(self.equation.program.rate)
        tape = recipe.tape({**self.equation.values, quadrature.STEP_LENGTH: end - start}, start)
        grid = self.grid(self.padding)
        inputs = self.derivatives(recipe.inputs, state)
        series = np.empty((2 * len(timed), *state.shape), complex)
        grid.apply(tape, inputs, self.fixed_values(recipe, grid), list(series))
        weights = self.outer[timed]
        cubic = self._add_terms(np.zeros_like(state), weights, series[: len(timed)])
        quartic = self._add_terms(np.zeros_like(state), weights, series[len(timed) :])
        return cubic, quartic

    def aliasing(self, state: Array, t: float) -> float:
        """About how far aliasing moves a coefficient: 0 for a polynomial.

        It is the largest change in a mode's rate on a finer grid, over that mode's stiffness.
        """
        form = self.equation.program.rate
        if form.degree < math.inf:
            return 0.0
        series = self.formulas(state, t)
        finer = np.empty_like(series)
        self.apply(form.recipe, state, t, self.padding + EXTRA_PADDING, list(finer))
        gap = self._add_terms(np.zeros_like(state), self.outer, finer - series)
        return float(self.box.ranks.max(np.abs(gap / self._stiffness).max(initial=0)))

    @cached_property
    def _stiffness(self) -> Array:
        return stiffness(self.equation, self.box.wavevector)

    # The Jacobian, with each coefficient at its mean

    @cached_property
    def jacobian_operators(self) -> tuple[Operator, ...]:
        """All the derivatives that each of the Jacobian's terms takes."""
        return self.equation.program.jacobian.operators

    def mean_coefficients(self, state: Array, t: float) -> Array:
        """The coefficient of each of the Jacobian's terms, at its mean over the box."""
        form = self.equation.program.jacobian
        coefficients = self.equation.jacobian_scalars[: len(form.field_terms)].copy()
        if form.pointwise:
            means = self.apply(form.recipe, state, t, self.padding, averages=len(form.pointwise))
            coefficients[len(form.linear) :] *= means
        return coefficients

    def growth(self, coefficients: Array) -> Array:
        """Each mode's growth rate, if the Jacobian's terms had these uniform coefficients."""
        growth = np.zeros(self.box.local_shape)
        for coefficient, symbol in zip(coefficients.tolist(), self._real_symbols, strict=True):
            if symbol is not None:
                growth += coefficient * symbol
        return growth

    @cached_property
    def _real_symbols(self) -> list[Array | None]:
        """That of each of the Jacobian's terms; None for an odd one, which only turns a mode."""
        return [None if x.order % 2 else self.symbol(x).real for x in self.jacobian_operators]

    def gross_stiffness(self, state: Array, t: float) -> Array:
        """For each mode, the sum of the sizes of its growth from each order of derivative."""
        coefficients = self.mean_coefficients(state, t)
        orders = [operator.order for operator in self.jacobian_operators]
        gross = np.zeros(self.box.local_shape)
        for order in dict.fromkeys(orders):
            of_this_order = np.where(np.equal(orders, order), coefficients, 0.0)
            gross += np.abs(self.growth(of_this_order))
        return gross

    # The model's energy and mobility

    def energy(self, state: Array, t: float = 0.0, formula: FreeEnergy | None = None) -> float:
        """The model's free energy, with its own numbers; or else the one that `formula` gives."""
        energy = self._own_energy
        mean_density = None
        if formula is not None and formula is not energy.free_energy:
            energy = BoxEnergy(self.model_formulas, formula)
        elif self._last is not None and state is self._last.state:
            mean_density = self._last.mean_potential
        if mean_density is None:
            mean_density = energy.mean_density(state, t)
        return energy.total(state, t, mean_density)

    @cached_property
    def _own_energy(self) -> BoxEnergy:
        return BoxEnergy(self.model_formulas, energy_of_equation(self.equation))

    def has_negative_mobility(self, state: Array, t: float) -> bool:
        """Whether the mobility is below zero anywhere on the grid."""
        mobility = variable_mobility(self.equation)
        if mobility is None:
            return False
        return box_mobility.falls_below_zero(self.model_formulas, mobility, state, t)

    def has_vanishing_mobility(self, state: Array, t: float) -> bool:
        """Whether it is tiny somewhere on the grid, and the field may pass through a zero of it."""
        mobility = variable_mobility(self.equation)
        if mobility is None:
            return False
        formulas = self.model_formulas
        if not may_reach_zero(self.equation, box_mobility.range_of_field(formulas, state), t):
            return False
        return box_mobility.nearly_vanishes(formulas, mobility, state, t)

    @cached_property
    def model_formulas(self) -> BoxFormulas:
        """With the model's own numbers, whatever a subclass's `symbols` made of them."""
        equation = self.equation
        if not equation.origin.is_from_model:
            equation = replace(equation, values=model_values(equation.model), data={}, drive=None)
        return BoxFormulas(equation, self.box)


def energy_of_equation(equation: Equation, *, with_extra: bool = True) -> FreeEnergy:
    """The free energy of the equation's model, with a note of what that leaves out."""
    own_equation = not equation.origin.is_from_model
    dimensions = len(equation.sides)
    return free_energy_of(
        equation.model, dimensions, own_equation=own_equation, with_extra=with_extra
    )


@kernel
def add_products(weights: Array, series: Array, out: Array) -> None:
    """Add the sum over n of weights[n] × series[n] to `out`."""
    for n in range(len(weights)):
        for j in range(len(out)):
            out[j] += weights[n, j] * series[n, j]


@kernel
def _add_field_terms(linear: Array, state: Array, outer: Array, series: Array, out: Array) -> None:
    """Add linear × state + Σ outer[n] × series[n] to `out`."""
    if len(outer) == 1:  # the usual case, in one pass
        for j in range(len(out)):
            out[j] += linear[j] * state[j] + outer[0, j] * series[0, j]
        return
    for j in range(len(out)):
        out[j] += linear[j] * state[j]
    for n in range(len(outer)):
        for j in range(len(out)):
            out[j] += outer[n, j] * series[n, j]


@functools.lru_cache(maxsize=64)
def _with_potential(form: Form, potential: Expression) -> Recipe:
    return Recipe([*form.formulas, potential], form.places)
