"""The listed functions; and the values, derivatives and degrees of expressions."""

from __future__ import annotations

import importlib
import math
from collections.abc import Callable, Collection, Iterator

import numpy as np

from ..arrays import Array
from .algebra import Call, Expression, Node, Symbol, call, of, total

SLOPES: dict[str, Callable[[Expression], Expression]] = {
    "exp": lambda x: call("exp", x),
    "log": lambda x: x**-1,
    "sqrt": lambda x: call("sqrt", x) ** -1 * 0.5,
    "sin": lambda x: call("cos", x),
    "cos": lambda x: call("sin", x) * -1,
    "tan": lambda x: call("cos", x) ** -2,
    "sinh": lambda x: call("cosh", x),
    "cosh": lambda x: call("sinh", x),
    "tanh": lambda x: of(1) - call("tanh", x) ** 2,
    "arctan": lambda x: (x**2 + 1) ** -1,
    "erf": lambda x: call("exp", x**2 * -1) * (2 / math.sqrt(math.pi)),
    "abs": lambda x: call("sign", x),
}
"""The functions that a formula may use, with their derivatives."""

Values = Array | float


class NoDerivative(Exception):
    """The argument is a call whose derivative is not a function."""


def derivative(node: Node, of_symbol: Callable[[Symbol], Expression]) -> Expression:
    """By the chain rule, given the derivative of each symbol."""
    if isinstance(node, Symbol):
        return of_symbol(node)
    if isinstance(node, Call):
        inner = derivative(node.argument, of_symbol)
        if inner and node.function not in SLOPES:
            raise NoDerivative(node)
        return inner and SLOPES[node.function](node.argument) * inner
    terms = []
    for product, weight in of(node).terms:
        for base, n in product:
            if inner := derivative(base, of_symbol):
                reciprocal = Expression([(((base, -1.0),), n * weight)])
                terms.append(Expression([(product, 1.0)]).distributed(reciprocal) * inner)
    return total(terms)


def slope(node: Node, symbol: Symbol) -> Expression:
    """The partial derivative with respect to one symbol."""
    return derivative(node, lambda other: of(other == symbol))


def evaluate(node: Node, value_of: Callable[[Symbol], Values]) -> Values:
    """With NumPy, on arrays or on Dedalus's fields. Outside a function's domain it is NaN."""
    with np.errstate(all="ignore"):
        return _evaluate(node, value_of)


def _evaluate(node: Node, value_of: Callable[[Symbol], Values]) -> Values:
    if isinstance(node, Symbol):
        value = value_of(node)
        return np.float64(value) if isinstance(value, int | float) else value
    if isinstance(node, Call):
        library = importlib.import_module("scipy.special") if node.function == "erf" else np
        function = getattr(library, node.function)
        return function(_evaluate(node.argument, value_of))
    result: Values = np.float64(0)
    for product, weight in of(node).terms:
        term: Values = weight
        for base, n in product:
            values = _evaluate(base, value_of)
            term = term * (values if n == 1 else values**n)
        result = result + term
    return result


def degree(node: Node, fields: Collection[str], places: Collection[str] = ()) -> float:
    """As a polynomial in `fields`; else infinite. A function of `places` alone counts as one."""
    if node.names.isdisjoint(fields):
        return 0 if node.names.isdisjoint(places) else 1
    if not isinstance(node, Expression):
        return 1 if isinstance(node, Symbol) else math.inf
    return max(
        sum(
            degree(base, fields, places) * (n if n > 0 and n == int(n) else math.inf)
            for base, n in product
            if not base.names.isdisjoint(fields)
        )
        + any(b.names.isdisjoint(fields) and not b.names.isdisjoint(places) for b, _ in product)
        for product, _ in node.terms
    )


def calls(node: Node) -> Iterator[Call]:
    """Every function call within it."""
    if isinstance(node, Call):
        yield node
        yield from calls(node.argument)
    elif isinstance(node, Expression):
        for product, _ in node.terms:
            for base, _ in product:
                yield from calls(base)
