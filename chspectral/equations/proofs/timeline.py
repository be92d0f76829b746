"""How far a step in time may reach, from what the formulas say of their switches and pulses.

An error estimate sees the rate at a few times only. It can be trusted over a step that

- is *gradual*: no function's argument moves far enough for it to do something unseen, such as a
  quarter turn for a sine (`formulas.features` has the rule for each function); and
- holds no *break*: a time at which a formula jumps, has a kink or is singular.

So steps land on each break, and are cut until they are gradual. A switch that also depends on the
field or on position has no one time, so steps creep up to it and edge across.

Two times that differ by less than an *instant*, `INSTANT` or about 1e-12 of their size, are one.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping
from typing import NamedTuple

from ...formulas.algebra import Expression, Symbol
from ...formulas.calculus import evaluate
from ...formulas.features import Feature, features_of
from ...formulas.intervals import EVERYTHING, Bounds, Interval
from ...formulas.operators import IDENTITY, Operator
from ..compile.tape_plan import FIELD, INSTANT

FieldRange = Callable[[Operator], Interval]
"""Gives bounds on any derivative of the field."""
MOST_CELLS = 2000
"""A search for a zero that has split so many cells is on an argument that is all rounding."""
FINEST_CELL = INSTANT / 4
"""As a share of t. It places a zero well within the half instant that a step's end may be off."""
SAME_BREAK = 2 * INSTANT
"""A zero within this share of the search's start is the one on which the last step landed."""
CROSSING_STEPS = 8
"""The fewest steps in which time may carry a switch such as step(C − t) across all the values that
the field has. With 8, no step flips it on much more than an eighth of that range, so that the error
estimate sees it coming. More would only cost steps."""
BRIEFEST_PULSE = 1e-4
"""No step is cut below this share of t (at t = 0, of the step) for such a switch. Without a floor,
a field that stays on the switch would hold the run still; with it, t doubles in 7000 steps at
worst. The price is that a briefer pulse may be missed, unless `max_step` is given."""
_JUST_AFTER_ZERO = 1e-300


class Reach(NamedTuple):
    time: float
    is_break: bool = False


class Timeline:
    """That of some formulas in t, in which the parameters have their values.

    Args:
        formulas: They may also depend on the field and on `places`.
        places: Bounds on the coordinates, and on any other function of position.
    """

    def __init__(self, formulas: Iterable[Expression], places: Mapping[str, Interval]) -> None:
        self._features = features_of(formulas, "t")
        self._places = places
        self._breaking = [
            feature
            for feature in self._features
            if feature.breaks_at_zero and feature.argument.names == {"t"}
        ]
        self._moving_switches = [
            feature
            for feature in self._features
            if feature.is_switch and feature.argument.names != {"t"}
        ]
        self.has_features = bool(self._features)
        self.has_breaks = bool(self._breaking)

    def reach(self, t: float, until: float, field: FieldRange) -> Reach:
        """The furthest that a step from `t` may go towards `until`."""

        def others(symbol: Symbol) -> Interval:
            if symbol.name == FIELD:
                return field(symbol.operator)
            if symbol.operator == IDENTITY:
                return self._places.get(symbol.name, EVERYTHING)
            return EVERYTHING

        t = float(t)  # NumPy's would warn of the infinite bounds that are in order here
        reach = self.next_break(t, float(until))
        for feature in self._features:
            reach = _gradual_reach(feature, t, reach, others)
        for feature in self._moving_switches:
            reach = _reach_near_switch(feature, t, reach, others)
        return reach

    def ends_within(self, t: float, h: float) -> tuple[float, float]:
        """The times that stand for a step's two ends: at a break, each side has its own value."""
        if not self.has_breaks:
            return t, t + h
        inset = min(INSTANT * (t + h), h / 2)
        return t + inset, t + h - inset

    def is_held_fixed(self, t: float, h: float) -> bool:
        """Whether a step is so brief that one time stands for both its ends."""
        return self.has_breaks and h <= 2 * INSTANT * (t + h)

    def next_break(self, t: float, until: float) -> Reach:
        """The first after `t`, or else `until`. One within half an instant of either is there."""
        if not self.has_breaks:
            return Reach(until)
        start = max(t * (1 + INSTANT / 2), _JUST_AFTER_ZERO)
        reach = Reach(until * (1 + INSTANT / 2))
        # Inner ones come first, so an outer argument is continuous wherever it is searched.
        for feature in self._breaking:
            zero = _first_zero(feature, Interval(start, reach.time))
            if zero is not None:
                reach = Reach(zero, is_break=True)
        if reach.time >= until * (1 - INSTANT / 2):
            return Reach(until, reach.is_break)
        return reach


def _gradual_reach(feature: Feature, t: float, reach: Reach, others: Bounds) -> Reach:
    if feature.is_gradual(Interval(t, reach.time), others):
        return reach
    if feature.steady_stretch is not None:  # a sine's fixed limit, which `reach` has exceeded
        return Reach(t + feature.steady_stretch)
    # Beside its own singular point no stretch is gradual, and the error estimate must do alone.
    for end in (t, reach.time) if reach.is_break else (t,):
        if feature.is_beyond_judging(_instant_about(end), others):
            return reach
    # The instant at t is gradual, so the halving ends even at t = 0.
    length = (reach.time - t) / 2
    while length > INSTANT * t and not feature.is_gradual(Interval(t, t + length), others):
        length /= 2
    return Reach(t + length)


def _reach_near_switch(feature: Feature, t: float, reach: Reach, others: Bounds) -> Reach:
    """For the field as it is at `t`, the argument misses zero, or else time moves it but little."""
    now = feature.range_over(Interval(t, t), others)
    if not math.isfinite(now.width):
        return reach

    def is_safe(length: float) -> bool:
        stretch = Interval(t, t + length)
        if feature.range_over(stretch, others).nearest > 0:
            return True
        return feature.slope_over(stretch, others).farthest * length <= now.width / CROSSING_STEPS

    length = reach.time - t
    shortest = BRIEFEST_PULSE * (t or length)
    if length <= shortest or is_safe(length):
        return reach
    while length > shortest and not is_safe(length):
        length /= 2
    return Reach(t + max(length, shortest))


def _instant_about(t: float) -> Interval:
    return Interval(t * (1 - INSTANT), max(t * (1 + INSTANT), _JUST_AFTER_ZERO))


def _first_zero(feature: Feature, span: Interval) -> float | None:
    """Cells are halved until the argument is proved to miss zero there, or to be monotone."""

    def value(t: float) -> float:
        return float(evaluate(feature.argument, lambda symbol: t))

    pending = [span] if span.low < span.high else []
    for _ in range(MOST_CELLS):
        if not pending:
            break
        cell = pending.pop()
        values = feature.range_over(cell, _no_others)
        if values.nearest > 0 or values.width == 0:
            continue
        first = value(cell.low)
        last = value(cell.high)
        if math.isnan(first) and math.isnan(last):  # some switch must have turned this term off
            continue
        slope = feature.slope_over(cell, _no_others)
        middle = (cell.low + cell.high) / 2
        if slope.low >= 0 or slope.high <= 0:
            if first > 0 >= last or first < 0 <= last:
                return _bisected(value, cell)
        elif cell.width > FINEST_CELL * cell.high:
            pending += [Interval(middle, cell.high), Interval(cell.low, middle)]
        elif middle > span.low * (1 + SAME_BREAK):  # it touches zero without crossing
            return middle
    return None


def _bisected(value: Callable[[float], float], cell: Interval) -> float:
    """The first number at which a monotone function has lost the sign that it starts with."""
    low, high = cell
    sign = math.copysign(1.0, value(low))
    while low < (middle := (low + high) / 2) < high:
        if sign * value(middle) > 0:
            low = middle
        else:
            high = middle
    return high


def _no_others(symbol: Symbol) -> Interval:
    return EVERYTHING
