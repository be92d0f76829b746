"""The form that every lowered equation takes: Fourier symbols around formulas on the grid.

    Σ scale × operator(C)  +  Σ scale × outer(shape(η))  +  Σ scale × outer(formula)

The parts are `linear`, `sources` and `pointwise`. A formula depends on derivatives of C, and
perhaps on position and time. In a Jacobian it multiplies inner(u), where u is the perturbation.
A scale depends on the parameters alone. A *place* is a name that depends on position alone: a
coordinate, or a field of data.
"""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

from ...arrays import Array
from ...formulas.algebra import Expression, Node, Symbol, call, of, total
from ...formulas.calculus import degree, slope
from ...formulas.operators import IDENTITY, Operator
from .tape_plan import FIELD, Recipe

PERTURBATION = "δC"
"""The name of u."""
HIGHEST_DEGREE = 15
"""Beyond this a polynomial would need over 8 grid points for each mode. Its aliasing is then
watched, like that of any other function."""
USUAL_PADDING = 2.0
"""Grid points for each mode, for a formula that no padding makes exact. A cubic needs as many."""
_ONE = of(1)
Parts = Mapping[Operator, Expression]
"""The sum of each operator applied to its formula."""


@dataclass(frozen=True, eq=False)
class Term:
    """scale × outer(formula); or in a Jacobian, scale × outer(formula × inner(u)).

    A linear term has the formula 1, and its `outer` acts on the field itself.
    """

    outer: Operator
    scale: Expression
    formula: Expression = _ONE
    inner: Operator = IDENTITY

    @cached_property
    def whole(self) -> Expression:
        """The formula with its scale."""
        return self.scale * self.formula

    @cached_property
    def operator(self) -> Operator:
        """All its derivatives, as they act where the formula is uniform."""
        return self.outer.after(self.inner)


@dataclass(frozen=True, eq=False)
class Form:
    """A rate of change, or a derivative of one, as the three sums above."""

    linear: Sequence[Term]
    sources: Sequence[Term]
    pointwise: Sequence[Term]
    places: frozenset[str]
    """The names of the coordinates and of any data: all that depends on position alone."""
    guards: Sequence[Expression] = ()
    """Formulas that must be positive, even if the logarithm that needs it has cancelled."""

    @cached_property
    def field_terms(self) -> tuple[Term, ...]:
        """The linear terms and then the pointwise, in the order of their scales."""
        return (*self.linear, *self.pointwise)

    @cached_property
    def operators(self) -> tuple[Operator, ...]:
        """All the derivatives that each of the `field_terms` takes."""
        return tuple(term.operator for term in self.field_terms)

    @cached_property
    def placed_terms(self) -> list[Term]:
        """The pointwise terms that name a place."""
        return [term for term in self.pointwise if not term.formula.names.isdisjoint(self.places)]

    @cached_property
    def formulas(self) -> list[Expression]:
        """What is computed on the grid. Outside the domain, the first is NaN."""
        if not self.pointwise:
            return []
        first, *others = (term.formula for term in self.pointwise)
        zero_or_nan = total(call("positive", formula) for formula in self.guards)
        return [first + zero_or_nan, *others]

    @cached_property
    def recipe(self) -> Recipe:
        """Its first scalars are the scales of the linear terms, the pointwise, and the sources."""
        scales = [term.scale for term in (*self.field_terms, *self.sources)]
        return Recipe(self.formulas, self.places, scales)

    def pointwise_scales(self, scalars: Array) -> Array:
        """The part of the recipe's `scalars` that holds the scale of each pointwise term."""
        return scalars[len(self.linear) : len(self.field_terms)]

    def source_scales(self, scalars: Array) -> Array:
        """The part of the recipe's `scalars` that holds the scale of each source."""
        start = len(self.field_terms)
        return scalars[start : start + len(self.sources)]

    @cached_property
    def degree(self) -> float:
        """The highest degree of a formula in the field; infinite if one is no polynomial."""
        highest = max((degree(x, [FIELD], self.places) for x in self.formulas), default=1)
        return highest if highest <= HIGHEST_DEGREE else math.inf

    @cached_property
    def names(self) -> frozenset[str]:
        terms = (*self.linear, *self.sources, *self.pointwise)
        return frozenset().union(*(term.scale.names | term.formula.names for term in terms))


def padding_for(degree: float) -> float:
    """Grid points for each mode, so that a polynomial of this degree does not alias.

    With wavenumbers up to K, it reaches degree × K. A grid of (degree + 1) K points, for the
    2 K modes, folds that back no lower than K.
    """
    if degree > HIGHEST_DEGREE:
        return USUAL_PADDING
    return max(degree + 1, 2) / 2


def lone_symbol(formula: Expression, names: Collection[str]) -> Symbol | None:
    """The symbol that is the whole of `formula`, if it is one of `names` or a derivative of one."""
    for symbol in formula.symbols:
        if symbol.name in names and of(symbol) == formula:
            return symbol
    return None


def rate_form(
    parts: Parts, places: frozenset[str], planar: frozenset[str], guards: Sequence[Expression] = ()
) -> Form:
    """Sort the terms of a rate into its form. `planar` are the places that vary along η alone."""
    not_in_sources = {FIELD, "t", *(places - planar)}
    linear: dict[Operator, Expression] = {}
    sources = []
    pointwise = []
    for outer, formula in parts.items():
        on_grid = []
        for scale, part in _separated(formula, places):
            field = lone_symbol(part, [FIELD])
            if field is not None:
                operator = outer.after(field.operator)
                linear[operator] = linear.get(operator, of(0)) + scale
            elif not part.names.isdisjoint(not_in_sources):
                on_grid.append(scale.distributed(part))
            elif part.names or outer == IDENTITY:  # the derivative of a constant is dropped
                sources.append(Term(outer, scale, part))
        rest = total(on_grid)
        if rest:
            pointwise.append(Term(outer, *_factored(rest, places)))
    return Form(_linear_terms(linear), sources, pointwise, places, guards)


def jacobian_form(parts: Parts, places: frozenset[str]) -> Form:
    """Sort the terms of a Jacobian into its form. `parts` are linear in the perturbation."""
    linear: dict[Operator, Expression] = {}
    pointwise = []
    for outer, formula in parts.items():
        perturbations = [symbol for symbol in formula.symbols if symbol.name == PERTURBATION]
        for perturbation in sorted(perturbations, key=str):
            inner = perturbation.operator
            on_grid = []
            for scale, part in _separated(slope(formula, perturbation), places):
                if part.names:
                    on_grid.append(scale.distributed(part))
                else:
                    operator = outer.after(inner)
                    linear[operator] = linear.get(operator, of(0)) + scale
            rest = total(on_grid)
            if rest:
                pointwise.append(Term(outer, *_factored(rest, places), inner))
    return Form(_linear_terms(linear), [], pointwise, places)


def _linear_terms(linear: Parts) -> list[Term]:
    return [Term(operator, scale) for operator, scale in sorted(linear.items()) if scale]


def _separated(formula: Expression, places: frozenset[str]) -> list[tuple[Expression, Expression]]:
    """Pairs of a constant and a varying factor. A constant times a bracket is multiplied out."""

    def varies(node: Node) -> bool:
        return not node.names.isdisjoint({FIELD, "t", *places})

    pairs = []
    for scale, part in formula.split(varies):
        opened = part * 1  # multiplying by a number opens a lone bracket
        if len(opened.terms) > 1:
            pairs += [(scale * inner, piece) for inner, piece in _separated(opened, places)]
        else:
            pairs.append((scale, part))
    return pairs


def _factored(formula: Expression, places: frozenset[str]) -> tuple[Expression, Expression]:
    """A scale and a formula. A lone term's constant is the scale, and costs nothing on the grid."""
    pairs = _separated(formula, places)
    return pairs[0] if len(pairs) == 1 else (of(1), formula)
