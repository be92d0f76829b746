"""The form that every lowered equation takes: Fourier symbols around formulas on the grid.

    Σ scale × operator(C)  +  Σ scale × outer(shape(η))  +  Σ scale × outer(formula)

The parts are `linear`, `sources` and `pointwise`. A formula depends on derivatives of C, and
perhaps on position and time. In a Jacobian it multiplies inner(u), where u is the perturbation.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

from ...formulas.algebra import Expression, Node, call, of, total
from ...formulas.calculus import degree, slope
from ...formulas.operators import IDENTITY, Operator
from .tape_plan import FIELD, Recipe

PERTURBATION = "δC"
HIGHEST_DEGREE = 15
"""Beyond this a polynomial's aliasing is watched, like that of any other function."""
_ONE = of(1)
Parts = Mapping[Operator, Expression]
"""The sum of each operator applied to its formula."""


@dataclass(frozen=True, eq=False)
class Term:
    outer: Operator
    scale: Expression
    formula: Expression = _ONE
    inner: Operator = IDENTITY

    @cached_property
    def whole(self) -> Expression:
        return self.scale * self.formula


@dataclass(frozen=True, eq=False)
class Form:
    linear: Sequence[Term]
    sources: Sequence[Term]
    pointwise: Sequence[Term]
    places: frozenset[str]
    """The names of the coordinates and of any data: all that depends on position alone."""
    guards: Sequence[Expression] = ()
    """Formulas that must be positive, even if the logarithm that needs it has cancelled."""

    @cached_property
    def formulas(self) -> list[Expression]:
        """What is computed on the grid. Outside the domain, the first is NaN."""
        formulas = [term.formula for term in self.pointwise]
        guard = total(call("positive", formula) for formula in self.guards)
        return [formulas[0] + guard, *formulas[1:]] if formulas else []

    @cached_property
    def recipe(self) -> Recipe:
        """Its first scalars are the scales of the linear terms, the pointwise, and the sources."""
        terms = (*self.linear, *self.pointwise, *self.sources)
        return Recipe(self.formulas, self.places, [term.scale for term in terms])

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
    """Grid points for each mode, so that a polynomial of this degree does not alias."""
    return 2.0 if degree > HIGHEST_DEGREE else max(degree + 1, 2) / 2


def rate_form(
    parts: Parts, places: frozenset[str], planar: frozenset[str], guards: Sequence[Expression] = ()
) -> Form:
    """`planar` are the places that vary along η alone."""
    linear: dict[Operator, Expression] = {}
    sources, pointwise = [], []
    for outer, formula in parts.items():
        others = []
        for scale, part in _separated(formula, places):
            bare = next((s for s in part.symbols if s.name == FIELD and of(s) == part), None)
            if bare is not None:
                operator = outer.after(bare.operator)
                linear[operator] = linear.get(operator, of(0)) + scale
            elif part.names.isdisjoint({FIELD, "t", *(places - planar)}):
                sources += [Term(outer, scale, part)] if part.names or outer == IDENTITY else []
            else:
                others.append(scale.distributed(part))
        rest = total(others)
        pointwise += [Term(outer, *_factored(rest, places))] if rest else []
    return Form(_linear_terms(linear), sources, pointwise, places, guards)


def jacobian_form(parts: Parts, places: frozenset[str]) -> Form:
    """`parts` are linear in the perturbation."""
    linear: dict[Operator, Expression] = {}
    pointwise = []
    for outer, formula in parts.items():
        for symbol in sorted((s for s in formula.symbols if s.name == PERTURBATION), key=str):
            others = []
            for scale, part in _separated(slope(formula, symbol), places):
                if part.names:
                    others.append(scale.distributed(part))
                else:
                    operator = outer.after(symbol.operator)
                    linear[operator] = linear.get(operator, of(0)) + scale
            rest = total(others)
            pointwise += [Term(outer, *_factored(rest, places), symbol.operator)] if rest else []
    return Form(_linear_terms(linear), [], pointwise, places)


def _linear_terms(linear: Parts) -> list[Term]:
    return [Term(operator, scale) for operator, scale in sorted(linear.items()) if scale]


def _separated(formula: Expression, places: frozenset[str]) -> list[tuple[Expression, Expression]]:
    """Pairs of a constant and a varying factor. A constant times a bracket is multiplied out."""

    def varies(node: Node) -> bool:
        return not node.names.isdisjoint({FIELD, "t", *places})

    pairs = []
    for scale, part in formula.split(varies):
        opened = part * 1
        if len(opened.terms) > 1:
            pairs += [(scale * inner, piece) for inner, piece in _separated(opened, places)]
        else:
            pairs.append((scale, part))
    return pairs


def _factored(formula: Expression, places: frozenset[str]) -> tuple[Expression, Expression]:
    """A lone term's constant goes into the symbol, where it costs nothing."""
    pairs = _separated(formula, places)
    return pairs[0] if len(pairs) == 1 else (of(1), formula)
