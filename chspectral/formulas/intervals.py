"""Interval arithmetic: bounds on all the values that a formula takes over a box of its symbols.

Unlike samples, the bounds cannot miss anything. They may be too wide where a symbol occurs twice,
but they narrow with the box. Rounding is not directed, so they hold only to the last digit.
Source: Moore, Interval Analysis (1966).
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .algebra import Call, Expression, Node, Symbol
from .calculus import CHOICE, STEP, numpy_function


class Interval(NamedTuple):
    low: float
    high: float

    @property
    def width(self) -> float:
        return 0.0 if self.low == self.high else self.high - self.low

    @property
    def nearest(self) -> float:
        """The least distance of its points from zero."""
        return max(self.low, -self.high, 0.0)

    @property
    def farthest(self) -> float:
        """The greatest distance of its points from zero."""
        return max(-self.low, self.high)


EVERYTHING = Interval(-math.inf, math.inf)
Bounds = Callable[[Symbol], Interval]
"""Gives the interval in which each symbol lies."""

_RISING = ("exp", "sinh", "tanh", "arctan", "erf", "sign", STEP, CHOICE)


def enclose(node: Node, bounds: Bounds) -> Interval:
    """An interval that holds every real value of `node`."""
    with np.errstate(all="ignore"):
        return _enclose(node, bounds)


def _enclose(node: Node, bounds: Bounds) -> Interval:
    if isinstance(node, Symbol):
        return bounds(node)
    if isinstance(node, Call):
        return _function(node.function, _enclose(node.argument, bounds))
    assert isinstance(node, Expression)
    low = high = 0.0
    for product, weight in node.terms:
        term = Interval(weight, weight)
        for base, exponent in product:
            term = _product(term, power(_enclose(base, bounds), exponent))
        low += term.low
        high += term.high
    return Interval(low, high) if low <= high else EVERYTHING  # else ∞ − ∞


def _product(first: Interval, second: Interval) -> Interval:
    # An infinite end stands for large numbers, and zero times any of them is zero.
    corners = [a * b if a and b else 0.0 for a in first for b in second]
    return Interval(min(corners), max(corners))


def power(base: Interval, exponent: float) -> Interval:
    """Bounds on the real values of x**exponent, for x in `base`."""
    if exponent == 1:
        return base
    if exponent != int(exponent):
        if base.high < 0:
            return EVERYTHING
        base = Interval(max(base.low, 0.0), base.high)
    elif exponent % 2 == 0:
        base = Interval(base.nearest, base.farthest)
    elif exponent < 0 and base.nearest == 0:  # an odd pole
        return EVERYTHING
    ends = [float(np.float64(end) ** exponent) for end in base]
    return Interval(min(ends), max(ends))


def _function(name: str, argument: Interval) -> Interval:
    """Bounds on a function's real values, for an argument in this interval."""
    if name in _RISING:
        return _between_ends(name, argument)
    if name == "abs":
        return Interval(argument.nearest, argument.farthest)
    if name == "cosh":
        return _between_ends(name, Interval(argument.nearest, argument.farthest))
    if name in ("log", "sqrt") and argument.high >= 0:
        return _between_ends(name, Interval(max(argument.low, 0.0), argument.high))
    if name in ("sin", "cos"):
        return _sinusoid(name, argument)
    if name == "tan" and not _meets(argument, math.pi / 2, math.pi):
        return _between_ends(name, argument)
    return EVERYTHING


def _between_ends(name: str, argument: Interval) -> Interval:
    """Bounds on a function that is monotone over the `argument`."""
    ends = [float(numpy_function(name)(end)) for end in argument]
    return Interval(min(ends), max(ends))


def _sinusoid(name: str, phase: Interval) -> Interval:
    crest = math.pi / 2 if name == "sin" else 0.0
    low, high = _between_ends(name, phase)
    if _meets(phase, crest, 2 * math.pi):
        high = 1.0
    if _meets(phase, crest + math.pi, 2 * math.pi):
        low = -1.0
    return Interval(low, high)


def _meets(interval: Interval, point: float, spacing: float) -> bool:
    """Whether it holds `point`, or any that lies a whole number of `spacing`s from that."""
    if not math.isfinite(interval.high - interval.low):
        return True
    return point + spacing * math.ceil((interval.low - point) / spacing) <= interval.high
