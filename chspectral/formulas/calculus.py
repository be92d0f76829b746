"""The listed functions; and the values, derivatives and degrees of expressions."""

from __future__ import annotations

import importlib
import math
from collections.abc import Callable, Collection, Iterator, Mapping

import numpy as np

from ..arrays import Array
from .algebra import Call, Expression, Node, Product, Symbol, call, of, single_power, total
from .grouping import LONGEST_CHAIN

STEP = "_step"
"""0 below zero, 1 above it, and ½ at it. No parameter's name can begin with an underscore."""
CHOICE = "_choice"
"""A STEP that chooses between the arguments of `max` or `min`, so that the whole has no jump."""
JUMPS = ("sign", STEP)
"""The functions that have no derivative at zero."""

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
    CHOICE: lambda x: of(0),
}
"""The functions that have derivatives."""

Values = Array | float
Function = Callable[[Values], Values]


class NoDerivative(Exception):
    """The argument is a call whose derivative is not a function."""


def derivative(node: Node, of_symbol: Callable[[Symbol], Expression]) -> Expression:
    """By the chain rule, given the derivative of each symbol. A jump has none."""
    result = _by_chain_rule(node, of_symbol, skips_jumps=False)
    has_choices = any(inner.function == CHOICE for inner in calls(result))
    return _with_jumps(result) if has_choices else result


def _with_jumps(node: Node) -> Expression:
    """`max` and `min` are continuous, but their derivatives are not."""
    if isinstance(node, Symbol):
        return of(node)
    if isinstance(node, Call):
        return call(STEP if node.function == CHOICE else node.function, _with_jumps(node.argument))
    return of(node).rebuilt(_with_jumps)


def _by_chain_rule(
    node: Node, of_symbol: Callable[[Symbol], Expression], skips_jumps: bool
) -> Expression:
    """The derivative of `node`. That of a jump is zero if `skips_jumps`, and else an error."""
    if isinstance(node, Symbol):
        return of_symbol(node)
    if isinstance(node, Call):
        inner = _by_chain_rule(node.argument, of_symbol, skips_jumps)
        if not inner or (skips_jumps and node.function in JUMPS):
            return of(0)
        if node.function not in SLOPES:
            raise NoDerivative(node)
        return SLOPES[node.function](node.argument) * inner
    terms = []
    for product, weight in of(node).terms:
        for base, n in product:
            inner = _by_chain_rule(base, of_symbol, skips_jumps)
            if inner:  # the factor bⁿ contributes the whole term times n b′/b
                reciprocal = single_power(base, -1.0, weight=n * weight)
                terms.append(Expression([(product, 1.0)]).distributed(reciprocal) * inner)
    return total(terms)


def slope(node: Node, symbol: Symbol) -> Expression:
    """The partial derivative with respect to one symbol."""
    return derivative(node, lambda other: of(1 if other == symbol else 0))


def slope_between_jumps(node: Node, symbol: Symbol) -> Expression:
    """As `slope`, wherever no argument of `step` or `sign` is zero."""
    return _by_chain_rule(node, lambda other: of(1 if other == symbol else 0), skips_jumps=True)


def step(values: Values) -> Values:
    return np.heaviside(values, 0.5)


def numpy_function(name: str) -> Function:
    if name in (STEP, CHOICE):
        return step
    if name == "erf":
        return importlib.import_module("scipy.special").erf
    return getattr(np, name)


def evaluate(
    node: Node,
    value_of: Callable[[Symbol], Values],
    function_of: Callable[[str], Function] = numpy_function,
) -> Values:
    """With NumPy, on arrays or on Dedalus's fields. Outside a function's domain it is NaN."""
    with np.errstate(all="ignore"):
        return _evaluate(node, value_of, function_of)


def _evaluate(
    node: Node, value_of: Callable[[Symbol], Values], function_of: Callable[[str], Function]
) -> Values:
    if isinstance(node, Symbol):
        value = value_of(node)
        return np.float64(value) if isinstance(value, int | float) else value
    if isinstance(node, Call):
        return function_of(node.function)(_evaluate(node.argument, value_of, function_of))
    return _evaluate_sum(of(node).terms, value_of, function_of)


def _evaluate_sum(
    terms: tuple[tuple[Product, float], ...],
    value_of: Callable[[Symbol], Values],
    function_of: Callable[[str], Function],
) -> Values:
    """The sum of the `terms`, from left to right, or by halves if there are many."""
    if len(terms) > LONGEST_CHAIN:  # the values may be Dedalus's trees, which must stay shallow
        middle = len(terms) // 2
        first = _evaluate_sum(terms[:middle], value_of, function_of)
        return first + _evaluate_sum(terms[middle:], value_of, function_of)
    result: Values = np.float64(0)
    for product, weight in terms:
        term: Values = weight
        for base, n in product:
            values = _evaluate(base, value_of, function_of)
            term = term * (values if n == 1 else values**n)
        result = result + term
    return result


def folded(node: Node, numbers: Mapping[str, float]) -> Expression:
    """With `numbers` in place of those names, and all that is then constant worked out."""
    if node.names and node.names.isdisjoint(numbers):
        return of(node)
    if node.names <= numbers.keys():
        return of(float(evaluate(node, lambda symbol: numbers[symbol.name])))
    if isinstance(node, Call):
        argument = folded(node.argument, numbers)
        whole = call(node.function, argument)
        return whole if argument.names else folded(whole, {})
    terms = []
    for product, weight in of(node).terms:
        term = of(weight)
        for base, n in product:
            factor = folded(base, numbers)
            term = term * (factor**n if factor.names else _power_of_number(factor, n))
        terms.append(term)
    return total(terms)


def _power_of_number(number: Expression, exponent: float) -> float:
    """Infinite or NaN where Python's own would raise."""
    with np.errstate(all="ignore"):
        return float(np.float64(number.number) ** exponent)


def degree(node: Node, fields: Collection[str], places: Collection[str] = ()) -> float:
    """As a polynomial in `fields`; else infinite. A function of `places` alone counts as one."""
    if node.names.isdisjoint(fields):
        return 0 if node.names.isdisjoint(places) else 1
    if not isinstance(node, Expression):
        return 1 if isinstance(node, Symbol) else math.inf
    return max(_degree_of_product(product, fields, places) for product, _ in node.terms)


def _degree_of_product(product: Product, fields: Collection[str], places: Collection[str]) -> float:
    """The sum of its factors' degrees. All its functions of `places` together count as one."""
    in_fields: float = 0
    in_places = 0
    for base, n in product:
        if not base.names.isdisjoint(fields):
            is_polynomial = n > 0 and n == int(n)
            in_fields += degree(base, fields, places) * n if is_polynomial else math.inf
        elif not base.names.isdisjoint(places):
            in_places = 1
    return in_fields + in_places


def factors(node: Node) -> Iterator[tuple[Node, float]]:
    """Every base within it, with its exponent. Each comes after those that it holds."""
    if isinstance(node, Call):
        yield from factors(node.argument)
    elif isinstance(node, Expression):
        for product, _ in node.terms:
            for base, exponent in product:
                yield from factors(base)
                yield base, exponent


def calls(expression: Expression) -> Iterator[Call]:
    """Every function call within it."""
    return (base for base, _ in factors(expression) if isinstance(base, Call))


def chain_length(node: Node, name: str, across_products: bool) -> int:
    """How many functions of `name` lie within each other; or also, if asked, in one product.

    The chain rule gives each of them a factor in a term of the derivative.
    """
    if name not in node.names or isinstance(node, Symbol):
        return 0
    if isinstance(node, Call):
        return 1 + chain_length(node.argument, name, across_products)
    combined = sum if across_products else max
    return max(
        combined([0, *(chain_length(base, name, across_products) for base, _ in product)])
        for product, _ in of(node).terms
    )
