"""A formula's value where double precision fails, though the mathematics does not.

exp(x)/(1 + exp(x)) overflows, (1 − cos t)/t² loses every digit near zero, and step(t − 1) log t
is zero times infinity at t = 0. mpmath has no overflow, and as many digits as we ask for.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING

import numpy as np

from .algebra import Call, Expression, Node, Symbol, of
from .calculus import CHOICE, STEP, Values, evaluate, factors

if TYPE_CHECKING:
    from mpmath import mpf

DIGITS = 100
"""A zero of sixth order, met 1e-12 away, cancels 72 of these."""
NEAR_POLE = 1e-6
"""A denominator below this may be a zero that rounding has missed, as sin(π) is."""
SIDE_STEP = 1e-9
"""A limit in position is the mean of the values this share of the box to either side."""
MOST_LIMITS = 20_000
"""More doubtful points than this are no isolated singularities, and are left as they are."""


def denominators(formula: Expression) -> list[Expression]:
    """All that is divided by, anywhere within the formula."""
    return list(dict.fromkeys(of(base) for base, n in factors(formula) if n < 0))


def precise_value(node: Node, numbers: Mapping[str, float]) -> float:
    """The value for these `numbers`, worked out to DIGITS digits; NaN if it has no real one."""
    import mpmath

    with mpmath.workdps(DIGITS):
        try:
            return float(_value(node, lambda symbol: mpmath.mpf(numbers[symbol.name])))
        except (ArithmeticError, ValueError, MemoryError):
            return math.nan


def _value(node: Node, value_of: Callable[[Symbol], mpf]) -> mpf:
    """The value at mpmath's present precision. It raises where that is not real."""
    import mpmath

    if isinstance(node, Symbol):
        return value_of(node)
    if isinstance(node, Call):
        argument = _value(node.argument, value_of)
        if node.function in (STEP, CHOICE):
            return (1 + mpmath.sign(argument)) / 2
        name = {"abs": "fabs", "arctan": "atan"}.get(node.function, node.function)
        return _real(getattr(mpmath, name)(argument))
    result = mpmath.mpf(0)
    for product, weight in of(node).terms:
        if not any(n > 0 and _is_switched_off(base, value_of) for base, n in product):
            powers = (_real(_value(base, value_of) ** n) for base, n in product)
            result += weight * mpmath.fprod(powers)
    return result


def _is_switched_off(base: Node, value_of: Callable[[Symbol], mpf]) -> bool:
    """What a step has switched off need not have a value."""
    is_step = isinstance(base, Call) and base.function in (STEP, CHOICE)
    return is_step and _value(base, value_of) == 0


def _real(value: mpf) -> mpf:
    if value.imag:
        raise ValueError("outside the function's domain")
    return value.real


def with_limits(
    formula: Expression, symbols: Mapping[str, Values], sides: Mapping[str, float]
) -> Values:
    """A formula of position, with its limit at each removable singularity, as in sin 3x/sin x.

    Args:
        formula: It holds no derivatives.
        symbols: The value of each name. Those of the coordinates broadcast against each other.
        sides: The length of the box along each coordinate.
    """

    def value_of(symbol: Symbol) -> Values:
        return symbols[symbol.name]

    values = evaluate(formula, value_of)
    is_doubtful = ~np.isfinite(values)
    for denominator in denominators(formula):
        if not denominator.names.isdisjoint(sides):
            is_doubtful = is_doubtful | (np.abs(evaluate(denominator, value_of)) < NEAR_POLE)
    if not 0 < np.count_nonzero(is_doubtful) <= MOST_LIMITS:
        return values
    values = np.array(values)
    spread = {name: np.broadcast_to(symbols[name], values.shape) for name in formula.names}
    for index in map(tuple, np.argwhere(is_doubtful)):
        point = {name: float(numbers[index]) for name, numbers in spread.items()}
        values[index] = _limit(formula, point, sides)
    return values


def _limit(formula: Expression, point: dict[str, float], sides: Mapping[str, float]) -> float:
    """The mean of the values just to either side of `point`, along the box's diagonal."""
    both = []
    for direction in (-1, 1):
        moved = {
            name: x + direction * SIDE_STEP * sides.get(name, 0.0) for name, x in point.items()
        }
        both.append(precise_value(formula, moved))
    return sum(both) / 2
