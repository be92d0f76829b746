"""Setting a formula's functions of time apart, so that a recipe can work them out.

A recipe gives them rightly even where they overflow or are 0/0, which NumPy alone does not.
"""

from __future__ import annotations

import functools
from collections.abc import Mapping

import numpy as np

from ...formulas.algebra import Call, Expression, Node, call, of, total
from ...formulas.calculus import Values
from .tape_plan import Recipe


def with_time_apart(
    formula: Expression, values: Mapping[str, float], t: Values
) -> tuple[Expression, dict[str, Values]]:
    """The formula with a name for each factor in t and the parameters; and those names' values."""
    renamed, recipe = _renamed(formula, frozenset(values))
    columns = recipe.scalars(values, np.ravel(t)).T
    return renamed, {_name(n): column.reshape(np.shape(t)) for n, column in enumerate(columns)}


def _name(index: int) -> str:
    """One that no parameter can have."""
    return f"t-factor-{index}"


@functools.lru_cache(maxsize=256)
def _renamed(formula: Expression, parameters: frozenset[str]) -> tuple[Expression, Recipe]:
    """The formula with its factors in t named, and a recipe whose first scalars are those."""
    factors: list[Expression] = []

    def is_not_uniform(node: Node) -> bool:
        return not node.names <= {"t", *parameters}

    def renamed(node: Node) -> Expression:
        if "t" not in node.names:
            return of(node)
        if isinstance(node, Call):
            return call(node.function, renamed(node.argument))
        terms = []
        for factor, rest in of(node).split(is_not_uniform):
            name = _name(len(factors))
            factors.append(factor)
            terms.append(of(name) * rest.rebuilt(renamed))
        return total(terms)

    result = renamed(formula)
    return result, Recipe([], (), constants=factors)
