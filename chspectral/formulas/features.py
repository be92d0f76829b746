"""Where a formula changes its character as one variable runs: pulses, ramps, swings and switches.

A polynomial of low degree can hide nothing between a few samples. Anything else that a formula
does, it does through a function or a power, and only as that one's argument moves. So each has its
*room*: how far the argument may move before the function has done something new. A stretch of the
variable is *gradual* if interval arithmetic proves that no argument moves further than that.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

from .algebra import Call, Expression, Symbol, of
from .calculus import CHOICE, JUMPS, factors, slope_between_jumps
from .intervals import Bounds, Interval, enclose

PHASE_ROOM = 1.5
"""In radians: four stretches to a period, so that none holds both a crest and a trough."""
SATURATED = 20.0
"""Beyond this, tanh and erf are ±1 to the last digit."""
NEGLIGIBLE_EXPONENT = 100.0
"""exp(−100) is 4e-44. No number of a model, which is at most 1e30, lifts that above rounding."""
LOW_DEGREE = 12
"""A whole power up to this does not sharpen its base enough to matter: cos¹² t is ±0.3 wide."""
MOST_CELLS = 2**20
"""Far more than a Fourier series may have, so that a formula which needs them is refused anyway."""

_PERIODIC = ("sin", "cos", "tan")
_KINKED = ("abs", CHOICE, *JUMPS)
_POWER = "**"


@dataclass(frozen=True)
class Feature:
    """A function or a power, whose `argument` depends on the `variable`."""

    function: str
    argument: Expression
    variable: Symbol
    exponent: float = 1.0

    @cached_property
    def slope(self) -> Expression:
        return slope_between_jumps(self.argument, self.variable)

    @property
    def is_singular_at_zero(self) -> bool:
        if self.function == _POWER:
            return self.exponent < 0 or self.exponent != int(self.exponent)
        return self.function in ("log", "sqrt")

    @property
    def is_switch(self) -> bool:
        return self.function in _KINKED

    @property
    def breaks_at_zero(self) -> bool:
        """Whether the formula may jump, or have a kink or a pole, where the argument is zero."""
        return self.is_switch or self.is_singular_at_zero

    @cached_property
    def steady_stretch(self) -> float | None:
        """The longest gradual stretch, if that is the same everywhere, as for sin(w t)."""
        if self.function in _PERIODIC:
            frequency = self.slope.number
            return PHASE_ROOM / abs(frequency) if frequency else None
        return math.inf if self.function in _KINKED else None

    def range_over(self, stretch: Interval, others: Bounds) -> Interval:
        """Bounds on the argument. The mean value theorem narrows them where terms cancel."""
        plain = enclose(self.argument, self._bounds(stretch, others))
        is_continuous = not any(
            isinstance(base, Call) and base.function in JUMPS for base, _ in factors(self.argument)
        )
        if self.slope.number is not None or not is_continuous:
            return plain
        middle = (stretch.low + stretch.high) / 2
        centre = enclose(self.argument, self._bounds(Interval(middle, middle), others))
        reach = self.slope_over(stretch, others).farthest * stretch.width / 2
        if not math.isfinite(reach + centre.farthest):
            return plain
        return Interval(max(plain.low, centre.low - reach), min(plain.high, centre.high + reach))

    def slope_over(self, stretch: Interval, others: Bounds) -> Interval:
        """Bounds on the argument's derivative with respect to the variable."""
        return enclose(self.slope, self._bounds(stretch, others))

    def _bounds(self, stretch: Interval, others: Bounds) -> Bounds:
        return lambda symbol: stretch if symbol == self.variable else others(symbol)

    def is_gradual(self, stretch: Interval, others: Bounds) -> bool:
        """Whether the argument is proved to move no further than its room, over `stretch`."""
        if self.steady_stretch is not None:
            return stretch.width <= self.steady_stretch
        values = self.range_over(stretch, others)
        room = self._room(values)
        if values.width <= room:
            return True
        slope = self.slope_over(stretch, others)
        if self.is_singular_at_zero and values.nearest > 0 and slope.nearest > 0:
            return True  # a power of a monotone base has no peak, and no plateau either
        # The width counts what the other symbols add, and the slope only this variable's share.
        return slope.farthest * stretch.width <= room

    def is_beyond_judging(self, instant: Interval, others: Bounds) -> bool:
        """Whether no stretch that touches this `instant` is gradual, however short it is."""
        if self.steady_stretch is not None:
            return False
        return not self.is_gradual(instant, others)

    def _room(self, values: Interval) -> float:
        """How far the argument may move, while it lies among these `values`."""
        distance = values.nearest
        if self.function in _PERIODIC:
            return PHASE_ROOM
        if self.function in ("tanh", "erf") and distance > SATURATED:
            return math.inf
        if self.function in ("tanh", "erf", "arctan"):  # they do all that they do near zero
            return max(distance, 1.0)
        if self.function in ("exp", "sinh", "cosh"):
            return _exponent_room(distance)
        if self.is_singular_at_zero and self.exponent <= LOW_DEGREE:
            return distance / math.sqrt(max(abs(self.exponent), 1.0))
        return self._high_power_room(values)

    def _high_power_room(self, values: Interval) -> float:
        """As for the exponential exp(n log |a|), whose exponent moves by n da/a."""
        if values.farthest == 0:
            return math.inf
        exponent = self.exponent * math.log(values.farthest)
        return values.farthest / self.exponent * _exponent_room(max(-exponent, 0.0))


def _exponent_room(distance: float) -> float:
    """With the square root, a Gaussian is crossed in even stretches of about half its width."""
    return math.inf if distance > NEGLIGIBLE_EXPONENT else math.sqrt(max(distance, 1.0))


def features_of(formulas: Iterable[Expression], name: str) -> list[Feature]:
    """Those in the variable `name`. Each comes after those that lie within its own argument."""
    variable = Symbol(name)
    found: dict[Feature, None] = {}
    for formula in formulas:
        for base, exponent in factors(formula):
            if name not in base.names:
                continue
            if isinstance(base, Call):
                found[Feature(base.function, base.argument, variable)] = None
            if exponent not in range(1, LOW_DEGREE + 1):
                found[Feature(_POWER, of(base), variable, exponent)] = None
    return list(found)


def cells_needed(formula: Expression, name: str, length: float, others: Bounds) -> int:
    """How many equal cells make every one gradual, as the variable `name` runs over `length`."""
    shortest = length
    for feature in features_of([formula], name):
        if feature.steady_stretch is None:
            shortest = min(shortest, _shortest_cell(feature, length, others))
        else:
            shortest = min(shortest, feature.steady_stretch)
    return min(math.ceil(length / shortest), MOST_CELLS)


def _shortest_cell(feature: Feature, length: float, others: Bounds) -> float:
    """Cells are halved until they are gradual. A pole never is, but its tails give it away."""
    shortest = length
    pending = [Interval(0.0, length)]
    while pending:
        cell = pending.pop()
        shortest = min(shortest, cell.width)
        if feature.is_gradual(cell, others):
            continue
        if cell.width < length / MOST_CELLS:
            return length if feature.is_singular_at_zero else shortest
        middle = (cell.low + cell.high) / 2
        pending += [Interval(cell.low, middle), Interval(middle, cell.high)]
    return shortest
