"""Expressions in a canonical form, so that C*C*C is C**3 and like terms cancel.

An expression is a sum of numbers times products of powers. A base is a symbol, a function call,
or another sum: brackets are multiplied out only on request, since that can lose digits.

So 3 C² sin(η) is one *term*, with the *weight* 3 and the *product* ((C, 2), (sin(η), 1)). Each
pair in a product is a *factor*: a base and its exponent.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping
from functools import cached_property

from .operators import COORDINATES, IDENTITY, PARTIALS, Operator

MOST_OPENED_POWER = 8
"""A higher power of a product stays whole: (t/1000)**120 is about 1, though 1000**-120 is 0."""


class Node:
    """Nodes are equal when their texts are. Sorting by text makes every process agree."""

    text: str
    symbols: frozenset[Symbol]

    @cached_property
    def names(self) -> frozenset[str]:
        return frozenset(symbol.name for symbol in self.symbols)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, type(self)) and other.text == self.text

    def __hash__(self) -> int:
        return hash(self.text)

    def __repr__(self) -> str:
        return self.text


class Symbol(Node):
    """A parameter, a coordinate or a field; or a derivative of a field."""

    def __init__(self, name: str, operator: Operator = IDENTITY) -> None:
        self.name = name
        self.operator = operator
        self.text = operator.applied_to(name)
        self.symbols = frozenset([self])


class Call(Node):
    """A function of one argument."""

    def __init__(self, function: str, argument: Expression) -> None:
        self.function = function
        self.argument = argument
        self.text = f"{function}({argument})"
        self.symbols = argument.symbols


Product = tuple[tuple[Node, float], ...]
"""Bases with their exponents."""


class Expression(Node):
    """A sum of terms, each a product with its weight. Like terms are merged, and zeros dropped."""

    def __init__(self, terms: Iterable[tuple[Product, float]] = ()) -> None:
        weights: dict[Product, float] = {}
        for product, weight in terms:
            weights[product] = weights.get(product, 0.0) + weight
        kept = [(product, weight) for product, weight in weights.items() if weight]
        self.terms = tuple(sorted(kept, key=_rank))
        bases = [base for product, _ in kept for base, _ in product]
        self.symbols = frozenset().union(*(base.symbols for base in bases))
        self.text = _written_sum(self.terms)

    @property
    def number(self) -> float | None:
        """Its value, if it is a plain number."""
        if any(product for product, _ in self.terms):
            return None
        return sum((weight for _, weight in self.terms), 0.0)

    def __bool__(self) -> bool:
        return bool(self.terms)

    def __add__(self, other: Expression | float) -> Expression:
        return Expression(self.terms + of(other).terms)

    def __sub__(self, other: Expression | float) -> Expression:
        return self + of(other) * -1

    def __mul__(self, other: Expression | float) -> Expression:
        other = of(other)
        if self.number is not None or other.number is not None:
            return self.distributed(other)
        return _bracketed(self).distributed(_bracketed(other))

    def __pow__(self, exponent: float) -> Expression:
        if self.number is not None:
            return of(math.pow(self.number, exponent))
        if exponent == int(exponent):
            return self._whole_power(exponent)
        # Exponents do not multiply here: (C**2)**0.5 is not C.
        return _term([(self._as_base(), exponent)], 1.0)

    def _whole_power(self, exponent: float) -> Expression:
        """The power of each factor, and of the weight."""
        ((product, weight),) = _bracketed(self).terms
        has_several_parts = len(product) > 1 or abs(weight) != 1
        if abs(exponent) > MOST_OPENED_POWER and has_several_parts:
            return _term([(self, exponent)], 1.0)
        return _term([(base, n * exponent) for base, n in product], weight**exponent)

    def _as_base(self) -> Node:
        """The symbol or call that it is, if it is no more than that; or else itself."""
        match self.terms:
            case [([(base, exponent)], weight)] if exponent == 1 and weight == 1:
                return base
        return self

    def distributed(self, other: Expression) -> Expression:
        """The product, term by term."""
        return total(_term(p + q, a * b) for p, a in self.terms for q, b in other.terms)

    def split(self, wanted: Callable[[Node], bool]) -> list[tuple[Expression, Expression]]:
        """Pairs whose products add up to this. The second has the factors that are `wanted`."""
        pairs: dict[Expression, Expression] = {}
        for product, weight in self.terms:
            chosen = tuple((base, n) for base, n in product if wanted(base))
            part = Expression([(chosen, 1.0)])
            rest = _term([(base, n) for base, n in product if not wanted(base)], weight)
            pairs[part] = pairs[part] + rest if part in pairs else rest
        return [(rest, part) for part, rest in pairs.items() if rest]

    def rebuilt(self, base: Callable[[Node], Expression]) -> Expression:
        """The expression with each base replaced."""
        return total(
            math.prod((base(b) ** n for b, n in product), start=of(weight))
            for product, weight in self.terms
        )

    def expanded(self) -> Expression:
        """With its brackets multiplied out, but for high or negative powers."""
        sums = []
        for product, weight in self.terms:
            result = of(weight)
            for base, n in product:
                if isinstance(base, Expression) and n in range(1, MOST_OPENED_POWER + 1):
                    inside = base.expanded()
                    for _ in range(int(n)):
                        result = result.distributed(inside)
                else:
                    result = result.distributed(_term([(base, n)], 1.0))
            sums.append(result)
        return total(sums)


def of(value: Node | str | float) -> Expression:
    """The expression that is just this node, name or number."""
    if isinstance(value, Expression):
        return value
    if isinstance(value, str):
        value = Symbol(value)
    if isinstance(value, Node):
        return single_power(value, 1.0, weight=1.0)
    return Expression([((), float(value))])


def single_power(base: Node, exponent: float, weight: float) -> Expression:
    """The one term weight × base**exponent, exactly as given: a bracket is not opened."""
    product = ((base, exponent),)
    return Expression([(product, weight)])


def total(expressions: Iterable[Expression]) -> Expression:
    return Expression(term for expression in expressions for term in expression.terms)


def call(function: str, argument: Expression) -> Expression:
    return of(Call(function, argument))


def substituted(node: Node, values: Mapping[str, Expression | float]) -> Expression:
    """With some names replaced. A derivative of what is replaced becomes calls of dx, dy, dz."""
    if node.names.isdisjoint(values):
        return of(node)
    if isinstance(node, Call):
        return call(node.function, substituted(node.argument, values))
    if isinstance(node, Symbol):
        sums = []
        for orders, weight in node.operator.terms:
            result = of(values[node.name])
            for function, order in zip(PARTIALS, orders, strict=True):
                for _ in range(order):
                    result = call(function, result)
            sums.append(result * weight)
        return total(sums)
    return of(node).rebuilt(lambda base: substituted(base, values))


def _bracketed(expression: Expression) -> Expression:
    """As one term. A power of two comes out exactly, which lets more brackets cancel."""
    if len(expression.terms) == 1:
        return expression
    _, first_weight = expression.terms[0]
    lead = abs(first_weight)
    is_power_of_two = math.frexp(lead)[0] == 0.5
    outside = lead if is_power_of_two else 1.0
    return single_power(expression * (1 / outside), 1.0, weight=outside)


def _term(factors: Iterable[tuple[Node, float]], weight: float) -> Expression:
    """`weight` times the `factors`, with like bases merged. A lone bracket is opened."""
    powers: dict[Node, float] = {}
    for base, exponent in factors:
        powers[base] = powers.get(base, 0.0) + exponent
    kept = [(base, exponent) for base, exponent in powers.items() if exponent]
    product = tuple(sorted(kept, key=lambda factor: factor[0].text))
    if len(product) == 1:
        ((base, exponent),) = product
        if exponent == 1 and isinstance(base, Expression):
            return Expression((inner, its_weight * weight) for inner, its_weight in base.terms)
    return Expression([(product, weight)])


def _rank(term: tuple[Product, float]) -> tuple[bool, bool, float, str]:
    """The order of terms: those that hold a position, then high powers first, and a number last.

    Positions lead because Dedalus adds in its first term's space, and η has no Fourier series.
    """
    product, _ = term
    is_uniform = all(base.names.isdisjoint(COORDINATES) for base, _ in product)
    is_number = not product
    highest_power = max((n for _, n in product), default=0)
    return is_uniform, is_number, -highest_power, _written(product, 1)


def _written_sum(terms: Iterable[tuple[Product, float]]) -> str:
    pieces: list[str] = []
    for product, weight in terms:
        if pieces:
            pieces.append(" - " if weight < 0 else " + ")
        elif weight < 0:
            pieces.append("-")
        pieces.append(_written(product, abs(weight)))
    return "".join(pieces) or "0"


def _written(product: Product, weight: float) -> str:
    factors = [_numeral(weight)] if weight != 1 or not product else []
    for base, n in product:
        text = f"({base})" if isinstance(base, Expression) else base.text
        factors.append(text if n == 1 else f"{text}**{_numeral(n)}")
    return "*".join(factors)


def _numeral(value: float) -> str:
    return repr(float(value)).removesuffix(".0")
