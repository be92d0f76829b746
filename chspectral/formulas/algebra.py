"""Expressions in a canonical form, so that C*C*C is C**3 and like terms cancel.

An expression is a sum of numbers times products of powers. A base is a symbol, a function call,
or another sum: brackets are multiplied out only on request, since that can lose digits.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping
from functools import cached_property

from .operators import COORDINATES, IDENTITY, Operator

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
        self.name, self.operator, self.text = name, operator, operator.applied_to(name)
        self.symbols = frozenset([self])


class Call(Node):
    def __init__(self, function: str, argument: Expression) -> None:
        self.function, self.argument = function, argument
        self.text, self.symbols = f"{function}({argument})", argument.symbols


Product = tuple[tuple[Node, float], ...]
"""Bases with their exponents."""


class Expression(Node):
    def __init__(self, terms: Iterable[tuple[Product, float]] = ()) -> None:
        total: dict[Product, float] = {}
        for product, weight in terms:
            total[product] = total.get(product, 0.0) + weight
        kept = [term for term in total.items() if term[1]]
        self.terms = tuple(sorted(kept, key=_rank))
        self.symbols = frozenset().union(*(b.symbols for p, _ in kept for b, _ in p))
        signed = " ".join(f"{'+-'[w < 0]} {_written(p, abs(w))}" for p, w in self.terms)
        self.text = ("-" * signed.startswith("-") + signed[2:]) or "0"

    @property
    def number(self) -> float | None:
        """Its value, if it is a plain number."""
        return None if any(p for p, _ in self.terms) else sum((w for _, w in self.terms), 0.0)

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
        if exponent == int(exponent):  # (C**2)**0.5 is not C
            ((product, weight),) = _bracketed(self).terms
            if abs(exponent) > MOST_OPENED_POWER and (len(product) > 1 or abs(weight) != 1):
                return _term([(self, exponent)], 1.0)
            return _term([(base, n * exponent) for base, n in product], weight**exponent)
        bare = len(self.terms) == 1 and self.terms[0][1] == 1 and len(self.terms[0][0]) == 1
        base, power = self.terms[0][0][0] if bare else (self, 1.0)
        return _term([(base if power == 1 else self, exponent)], 1.0)

    def distributed(self, other: Expression) -> Expression:
        """The product, term by term."""
        return total(_term(p + q, a * b) for p, a in self.terms for q, b in other.terms)

    def split(self, wanted: Callable[[Node], bool]) -> list[tuple[Expression, Expression]]:
        """Pairs whose products add up to this. The second has the factors that are `wanted`."""
        pairs: dict[Expression, Expression] = {}
        for product, weight in self.terms:
            part = Expression([(tuple(f for f in product if wanted(f[0])), 1.0)])
            rest = _term([f for f in product if not wanted(f[0])], weight)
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
                opens = isinstance(base, Expression) and n in range(1, MOST_OPENED_POWER + 1)
                for _ in range(int(n) if opens else 1):
                    factor = of(base).expanded() if opens else _term([(base, n)], 1.0)
                    result = result.distributed(factor)
            sums.append(result)
        return total(sums)


def of(value: Node | str | float) -> Expression:
    """The expression that is just this node, name or number."""
    if isinstance(value, Expression):
        return value
    if isinstance(value, Node | str):
        return Expression([(((Symbol(value) if isinstance(value, str) else value, 1.0),), 1.0)])
    return Expression([((), float(value))])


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
            for function in ["dx"] * orders[0] + ["dy"] * orders[1] + ["dz"] * orders[2]:
                result = call(function, result)
            sums.append(result * weight)
        return total(sums)
    return of(node).rebuilt(lambda base: substituted(base, values))


def _bracketed(expression: Expression) -> Expression:
    """As one term. A power of two comes out exactly, which lets more brackets cancel."""
    if len(expression.terms) == 1:
        return expression
    lead = abs(expression.terms[0][1])
    lead = lead if math.frexp(lead)[0] == 0.5 else 1.0
    return Expression([(((expression * (1 / lead), 1.0),), lead)])


def _term(factors: Iterable[tuple[Node, float]], weight: float) -> Expression:
    powers: dict[Node, float] = {}
    for base, exponent in factors:
        powers[base] = powers.get(base, 0.0) + exponent
    product = tuple(sorted((f for f in powers.items() if f[1]), key=lambda f: f[0].text))
    if len(product) == 1 and product[0][1] == 1 and isinstance(product[0][0], Expression):
        return Expression((p, w * weight) for p, w in product[0][0].terms)
    return Expression([(product, weight)])


def _rank(term: tuple[Product, float]) -> tuple[bool, bool, float, str]:
    """Positions lead: Dedalus adds in its first term's space, and η has no Fourier series."""
    product = term[0]
    is_uniform = all(base.names.isdisjoint(COORDINATES) for base, _ in product)
    return is_uniform, not product, -max((n for _, n in product), default=0), _written(product, 1)


def _written(product: Product, weight: float) -> str:
    factors = [_numeral(weight)] if weight != 1 or not product else []
    for base, n in product:
        text = f"({base})" if isinstance(base, Expression) else base.text
        factors.append(text if n == 1 else f"{text}**{_numeral(n)}")
    return "*".join(factors)


def _numeral(value: float) -> str:
    return repr(float(value)).removesuffix(".0")
