"""Proofs that a reflection or a shift leaves a formula as it is, or only changes its sign."""

from __future__ import annotations

from collections.abc import Callable

from .algebra import Call, Expression, Node, Product

EVEN = 1
ODD = -1
Sign = int | None
"""The factor that a transformation multiplies by: EVEN, ODD, or None if neither is proved."""

_EVEN_FUNCTIONS = ("cos", "cosh", "abs")
_ODD_FUNCTIONS = ("sin", "tan", "sinh", "tanh", "arctan", "erf", "sign")


def sign_under(node: Node, known: Callable[[Node], Sign]) -> Sign:
    """The sign that `node` takes, from the `known` signs of its symbols or of larger parts."""
    given = known(node)
    if given is not None:
        return given
    if isinstance(node, Call):
        return _of_function(node.function, sign_under(node.argument, known))
    if not isinstance(node, Expression):
        return None
    signs = set()
    for product, _ in node.terms:
        sign = _of_product(product, known)
        if sign is None:
            return None
        signs.add(sign)
    if len(signs) > 1:  # a sum has a sign only if all its terms have the same
        return None
    return signs.pop() if signs else EVEN


def _of_product(product: Product, known: Callable[[Node], Sign]) -> Sign:
    sign = EVEN
    for base, exponent in product:
        factor = _of_power(exponent, sign_under(base, known))
        if factor is None:
            return None
        sign *= factor
    return sign


def _of_function(name: str, argument: Sign) -> Sign:
    if argument != ODD:
        return argument
    if name in _EVEN_FUNCTIONS:
        return EVEN
    return ODD if name in _ODD_FUNCTIONS else None


def _of_power(exponent: float, base: Sign) -> Sign:
    if base != ODD:
        return base
    if exponent % 2 == 0:
        return EVEN
    return ODD if exponent % 2 == 1 else None
