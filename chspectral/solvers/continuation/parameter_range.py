"""A parameter that continuation varies: its bounds, and a coordinate of order one."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

from ... import checks
from ...equations.equation import CompiledEquation, Equation
from ...equations.estimates.scales import scales_of
from ...errors import InputError
from ...model import Model, checked_model, parameter_name

LOGARITHMIC = ("eps", "D", "L")
WIDE = 20
"""Bounds that span twice so many units of the coordinate make it logarithmic far from zero."""


def speed_unit(equation: Equation) -> float:
    """The natural size of f0 and of v."""
    model, (eps, mobility, _, _) = equation.model, scales_of(equation)
    return max(mobility / model.L * (1 + eps * model.k**2), abs(model.v))


@dataclass(frozen=True)
class ParameterRange:
    name: str
    low: float
    high: float
    scale: float

    @classmethod
    def checked(cls, equation: Equation, name: str, bounds: object) -> ParameterRange:
        """The range of a user's `bounds`, which must hold the equation's own value."""
        name = parameter_name(equation.model, name)
        low, high = checks.interval("bounds", bounds)
        for end in (low, high):
            checked_model(equation.model.replace(**{name: end}), full=True)
        value = equation.model.numbers[name]
        if not low <= value <= high:
            raise InputError(
                f"the start has {name} = {value:g}, outside the bounds ({low:g}, {high:g}); "
                "widen them to take it in"
            )
        natural = {"mean": 0.3, "f0": speed_unit(equation), "v": speed_unit(equation)}.get(
            name, 2.0 if name in LOGARITHMIC else max(abs(value), (high - low) / 4)
        )
        span = math.log(high / low) if name in LOGARITHMIC else high - low
        return cls(name, low, high, min(max(span / 4, natural / 100), 3 * natural))

    @property
    def _is_wide(self) -> bool:
        return self.high - self.low > 2 * WIDE * self.scale

    def coordinate(self, value: float) -> float:
        if self.name in LOGARITHMIC:
            return math.log(value) / self.scale
        scaled = value / self.scale
        return WIDE * math.asinh(scaled / WIDE) if self._is_wide else scaled

    def value(self, coordinate: float) -> float:
        """A coordinate within rounding of a bound gives that bound."""
        for end, bound in zip(self.ends, (self.low, self.high), strict=True):
            if abs(coordinate - end) < 1e-12:
                return bound
        if self.name in LOGARITHMIC:
            return math.exp(coordinate * self.scale)
        return self.scale * (WIDE * math.sinh(coordinate / WIDE) if self._is_wide else coordinate)

    @cached_property
    def ends(self) -> tuple[float, float]:
        """The coordinates of the bounds."""
        return self.coordinate(self.low), self.coordinate(self.high)


def coordinates_of(model: Model, ranges: Sequence[ParameterRange]) -> list[float]:
    return [bounded.coordinate(model.numbers[bounded.name]) for bounded in ranges]


def equations_over(equation: Equation, ranges: Sequence[ParameterRange]) -> Callable[..., Equation]:
    """The equation at any coordinates.

    Declaring it anew costs as much as a step of Newton's method. That is skipped where a trial
    shows that the parameters are no more than numbers in one program.
    """
    model, origin, names = equation.model, equation.origin, {bounded.name for bounded in ranges}

    def at(*coordinates: float) -> Equation:
        numbers = {r.name: r.value(p) for r, p in zip(ranges, coordinates, strict=True)}
        other = model.replace(**numbers)
        if not is_plain:
            return equation.at(other)
        values = {**equation.values, **numbers, "m": other.mean}
        return CompiledEquation(other, equation.sides, origin, values, lowered=equation.program)

    is_plain = False
    is_simple = origin.is_from_model and not equation.data and equation.drive is None
    if is_simple and names.isdisjoint({"L", *model.formula("mobility").names}):
        trial = at(*(0.618 * low + 0.382 * high for low, high in (r.ends for r in ranges)))
        changed = {name for name, x in trial.values.items() if x != equation.values.get(name)}
        is_plain = trial.program is equation.program and changed <= names | {"m"}
    return at
