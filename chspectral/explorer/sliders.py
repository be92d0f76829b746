"""The range and the stops of each slider."""

from __future__ import annotations

import math
from collections.abc import Mapping
from numbers import Real
from typing import NamedTuple

import chspectral as ch

from .chart import Bounds

LOGARITHMIC = ("eps", "D")
_POSITIVE = (*LOGARITHMIC, "L")
_USUAL = {"mean": (0.0, 1.0), "f0": (0.0, 2.5), "v": (0.0, 4.0)}
"""Where the standard equation has its regimes."""
FEWEST_STOPS = 125
"""Along a slider. With a round step there are up to twice as many: about one for each pixel."""
TINY = 1e-3
"""A smaller parameter gets a logarithmic slider, since a browser keeps only seven decimals."""
AT_A_STOP = 1e-3
"""In steps. It allows for that rounding."""


class Scale(NamedTuple):
    """A browser moves a slider to its nearest stop, so one of them is the model's own `start`.

    `low`, `high` and `step` are of the value or, if it `is_logarithmic`, of its logarithm.
    """

    start: float
    is_logarithmic: bool
    low: float
    high: float
    step: float

    @classmethod
    def over(cls, name: str, start: float, bounds: Bounds) -> Scale:
        is_logarithmic = name in LOGARITHMIC or 0 < bounds[0] < TINY
        low, high, middle = map(math.log10 if is_logarithmic else float, (*bounds, start))
        longest = (high - low) / FEWEST_STOPS
        decade = 10.0 ** math.floor(math.log10(longest))
        step = max(n * decade for n in (1, 2, 5) if n * decade <= longest or n == 1)
        first = middle - math.floor((middle - low) / step + AT_A_STOP) * step
        return cls(start, is_logarithmic, min(first, middle), high, step)

    def number(self, value: float) -> float:
        """What a slider's `value` stands for, without the browser's rounding."""
        moved = math.log10(value / self.start) if self.is_logarithmic else value - self.start
        return self.start if abs(moved) < AT_A_STOP * self.step else float(f"{value:.10g}")


def slider_ranges(model: ch.Model, given: Mapping[str, Bounds]) -> dict[str, Bounds]:
    """One for each of the model's numbers, which holds its value."""
    ranges = {name: _default(name, value) for name, value in model.numbers.items()}
    if not isinstance(given, Mapping):
        raise ch.InputError(f"ranges = {given!r} has no names; give a dict, as {{'f0': (1, 2)}}")
    for name, bounds in given.items():
        if name not in ranges:
            raise ch.InputError(f"ranges names {name!r}; choose from {', '.join(ranges)}")
        ranges[name] = _checked(name, bounds, model.numbers[name])
    return ranges


def _default(name: str, value: float) -> Bounds:
    if name in LOGARITHMIC or (name not in _USUAL and 0 < value < TINY):
        return value / 4, value * 20
    if name == "L":
        return value / 2, value * 2
    low, high = _USUAL.get(name, (0.0, 0.0))
    if low < high and low <= value <= high:
        return low, high
    if name == "mean" and abs(value) <= 1:
        return -1.0, 1.0
    return (min(2 * value, 0.0), max(2 * value, 0.0)) if value else (-1.0, 1.0)


def _checked(name: str, bounds: object, value: float) -> Bounds:
    match bounds:
        case (Real() as first, Real() as last):
            low = float(first)
            high = float(last)
            is_sound = low < high and math.isfinite(high - low)
            if is_sound and low <= value <= high and (low > 0 or name not in _POSITIVE):
                return low, high
    positive = "positive " if name in _POSITIVE else ""
    raise ch.InputError(
        f"the range of {name}, {bounds!r}, is not allowed; give {positive}bounds (low, high) that "
        f"hold the model's own value, {value:g}"
    )
