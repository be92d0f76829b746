"""The variational derivative, which proves when terms leave the integral of a field alone.

Over a periodic box, the integral of T(C, ∇C, …) changes with C by the integral of E(T) δC, where

    E(T) = Σ (−∂)^α (∂T/∂(∂^α C)),

summed over all the derivatives ∂^α C that T holds. So E(T) = 0 for a divergence, however it is
written. Source: Olver, Applications of Lie Groups to Differential Equations, theorem 4.7.
"""

from __future__ import annotations

import functools
import math
from collections import defaultdict
from collections.abc import Collection, Iterable

from .algebra import MOST_OPENED_POWER, Call, Expression, Node, Product, Symbol, call, of, total
from .calculus import derivative, slope
from .operators import COORDINATES, Operator, partial

CANCELLED = 1e-13
"""Like terms have cancelled if their sum is below this share of their sizes: it is rounding."""
MOST_OPENED = 1000
"""A product that would multiply out to more terms is left whole, and so may not be seen to cancel.
The slope of n nested functions has 2ⁿ, which would never be finished."""


def net_sum(pieces: Iterable[Expression]) -> Expression:
    """The sum, multiplied out, without the like terms that cancel to rounding."""
    weights: dict[Product, list[float]] = defaultdict(list)
    for piece in pieces:
        for term in piece.terms:
            whole = Expression([term])
            opened = whole.expanded() if _opened_count(whole) <= MOST_OPENED else whole
            for product, weight in opened.terms:
                weights[product].append(weight)
    return Expression(
        (product, sum(like))
        for product, like in weights.items()
        if not abs(sum(like)) <= CANCELLED * sum(map(abs, like))
    )


def _opened_count(node: Node) -> int:
    """A bound on the terms that it multiplies out to."""
    if not isinstance(node, Expression):
        return 1
    count = 0
    for product, _ in node.terms:
        opened = [(base, int(n)) for base, n in product if n in range(1, MOST_OPENED_POWER + 1)]
        count += math.prod(math.comb(_opened_count(base) + n - 1, n) for base, n in opened)
    return count


def variational_derivative(
    pieces: Iterable[Expression], field: str, data: Collection[str]
) -> Expression:
    """E of the sum of `pieces`. `data` names the other functions of position that they hold."""
    results = []
    for piece in map(_with_single_derivatives, pieces):
        for term in piece.terms:
            results += _euler_terms(Expression([term]), field, {field, *data})
    return net_sum(results)


def _euler_terms(term: Expression, field: str, varying: Collection[str]) -> list[Expression]:
    """The terms (−∂)^α (∂T/∂(∂^α C)) of E(T), for T = `term` and C = `field`."""
    results = []
    for symbol in term.symbols:
        if symbol.name == field:
            result = slope(term, symbol)
            ((orders, _),) = symbol.operator.terms
            for axis, order in enumerate(orders):
                for _ in range(order):
                    result = derivative(result, functools.partial(along, axis, varying)) * -1
            results.append(result)
    return results


def along(axis: int, fields: Collection[str], symbol: Symbol) -> Expression:
    """A symbol's derivative along an axis. Only the coordinates and the `fields` vary."""
    if symbol.name in COORDINATES or symbol.name not in fields:
        return of(1 if symbol.name == COORDINATES[axis] else 0)
    return of(Symbol(symbol.name, partial(axis).after(symbol.operator)))


def _with_single_derivatives(node: Node) -> Expression:
    """With lap(C), which is one symbol, written as the sum of second derivatives that it is."""
    if isinstance(node, Symbol):
        return total(
            of(Symbol(node.name, Operator(((orders, 1),)))) * weight
            for orders, weight in node.operator.terms
        )
    if isinstance(node, Call):
        return call(node.function, _with_single_derivatives(node.argument))
    return of(node).rebuilt(_with_single_derivatives)
