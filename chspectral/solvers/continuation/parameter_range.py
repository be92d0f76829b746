"""A parameter that continuation varies: its bounds, and a coordinate of order one.

A step's length mixes the parameter with the solution, so the two must change at like rates. The
coordinate is the parameter over a `scale`, or its logarithm over one. The scale is a quarter of the
range, but not far from the parameter's natural size, over which a wave changes by about 1.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

from ... import checks
from ...equations.equation import CompiledEquation, Equation
from ...equations.estimates.scales import scales_of
from ...equations.model_values import model_values
from ...equations.place import SIDE_NAMES, Place
from ...errors import InputError
from ...formulas.spelling import symbol_of
from ...model import checked_model, parameter_name

LOGARITHMIC = ("eps", "D", "L")
"""These, and the box's sides, are positive, and may run over orders of magnitude."""
NATURAL_MEAN = 0.3
NATURAL_E_FOLDS = 2.0
"""The natural sizes of the mean, whose phases are 2 apart, and of a logarithmic parameter."""
UNITS_IN_RANGE = 4
"""With the longest steps, a straight branch then has 20 points: enough to draw."""
FINEST_SCALE = 100
COARSEST_SCALE = 3
"""The scale is at most so many times below the natural size, and above it. A finer one would make
every fold a hairpin, and a coarser one would let steps pass over bifurcations."""
WIDE = 20
"""Bounds that span twice so many units of the coordinate make it logarithmic far from zero.
Crossing them in even steps would take hundreds of points."""
ON_BOUND = 1e-12
"""A coordinate this near a bound's differs from it only by rounding."""
BESIDE = 1e-2
"""In the coordinate: where a family is tried, to see if what holds at its start holds nearby. It is
well within a step, and far above rounding."""
GOLDEN = 0.618
"""A share of a range that falls on no round value, at which a term might vanish."""


def speed_unit(equation: Equation) -> float:
    """The natural size of f0 and of v: that of diffusion across a period, or else v itself."""
    model = equation.model
    scales = scales_of(equation)
    return max(scales.D / model.L * (1 + scales.eps * model.k**2), abs(model.v))


@dataclass(frozen=True)
class ParameterRange:
    name: str
    low: float
    high: float
    scale: float
    is_side: bool = False
    """Whether it is the box's width or depth, and none of the model's numbers."""

    @classmethod
    def checked(cls, equation: Equation, name: str, bounds: object) -> ParameterRange:
        """The range of a user's `bounds`, which must hold the equation's own value."""
        place = equation.place
        name = varied_name(place, name)
        is_side = name not in place.model.numbers
        low, high = checks.interval("bounds", bounds)
        for end in (low, high):
            if is_side:
                checks.positive(name, end)
            checked_model(place.with_numbers({name: end}).model, full=True)
        value = place.numbers[name]
        if not low <= value <= high:
            raise InputError(
                f"the start has {name} = {value:g}, outside the bounds ({low:g}, {high:g}); "
                "widen them to take it in"
            )
        if is_side or name in LOGARITHMIC:
            span = math.log(high / low)
            natural = NATURAL_E_FOLDS
        else:
            span = high - low
            natural = _natural_size(equation, name, span)
        scale = min(max(span / UNITS_IN_RANGE, natural / FINEST_SCALE), COARSEST_SCALE * natural)
        return cls(name, low, high, scale, is_side)

    @property
    def _is_logarithmic(self) -> bool:
        return self.is_side or self.name in LOGARITHMIC

    @property
    def _is_wide(self) -> bool:
        return self.high - self.low > 2 * WIDE * self.scale

    def coordinate(self, value: float) -> float:
        if self._is_logarithmic:
            return math.log(value) / self.scale
        scaled = value / self.scale
        return WIDE * math.asinh(scaled / WIDE) if self._is_wide else scaled

    def value(self, coordinate: float) -> float:
        """A coordinate within rounding of a bound gives that bound."""
        for end, bound in zip(self.ends, (self.low, self.high), strict=True):
            if abs(coordinate - end) < ON_BOUND:
                return bound
        if self._is_logarithmic:
            return math.exp(coordinate * self.scale)
        scaled = WIDE * math.sinh(coordinate / WIDE) if self._is_wide else coordinate
        return self.scale * scaled

    @cached_property
    def ends(self) -> tuple[float, float]:
        """The coordinates of the bounds."""
        return self.coordinate(self.low), self.coordinate(self.high)


def varied_name(place: Place, name: str) -> str:
    """That of one of the model's numbers, or of one of the box's sides, as the user spelt it."""
    if name not in SIDE_NAMES:
        return parameter_name(place.model, name)
    is_side = name in place.across
    is_in_model = name in place.model.numbers
    if is_side and is_in_model:
        raise InputError(
            f"{name} is both a side of the box and one of the model's parameters; to vary either, "
            "give the model's another name"
        )
    if not (is_side or is_in_model):
        raise InputError(f"this wave's box has no {name}; solve for one with a {name} first")
    return name


def _natural_size(equation: Equation, name: str, span: float) -> float:
    if name == "mean":
        return NATURAL_MEAN
    if name in ("f0", "v"):
        return speed_unit(equation)
    return max(abs(equation.model.numbers[name]), span / UNITS_IN_RANGE)  # all that is known


def coordinates_of(place: Place, ranges: Sequence[ParameterRange]) -> list[float]:
    return [bounded.coordinate(place.numbers[bounded.name]) for bounded in ranges]


def equations_over(equation: Equation, ranges: Sequence[ParameterRange]) -> Callable[..., Equation]:
    """The equation at any coordinates.

    Declaring it anew costs as much as a step of Newton's method. That is skipped where the
    parameters are no more than numbers in one program.
    """

    def numbers_at(coordinates: Sequence[float]) -> dict[str, float]:
        pairs = zip(ranges, coordinates, strict=True)
        return {bounded.name: bounded.value(coordinate) for bounded, coordinate in pairs}

    def declared_at(*coordinates: float) -> Equation:
        return equation.placed(equation.place.with_numbers(numbers_at(coordinates)))

    def with_numbers_at(*coordinates: float) -> Equation:
        model = equation.model.replace(**numbers_at(coordinates))
        values = {**equation.values, **model_values(model)}
        return CompiledEquation(
            model, equation.sides, equation.origin, values, lowered=equation.program
        )

    return with_numbers_at if _are_only_numbers(equation, ranges, declared_at) else declared_at


def _are_only_numbers(
    equation: Equation, ranges: Sequence[ParameterRange], declared_at: Callable[..., Equation]
) -> bool:
    """Whether declaring the equation elsewhere changes nothing but these parameters' values."""
    names = {symbol_of(bounded.name) for bounded in ranges}
    if not equation.origin.is_from_model or equation.data or equation.drive is not None:
        return False
    # L and the sides set the box, and a declaration checks the sign of the mobility.
    if any(bounded.is_side for bounded in ranges):
        return False
    if not names.isdisjoint({"L", *equation.model.formula("mobility").names}):
        return False
    within = [GOLDEN * bounded.ends[0] + (1 - GOLDEN) * bounded.ends[1] for bounded in ranges]
    trial = declared_at(*within)
    changed = {name for name, value in trial.values.items() if value != equation.values.get(name)}
    return trial.program is equation.program and changed <= names | {"m"}
