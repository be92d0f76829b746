"""What the formulas become once their switches, ramps and pulses are over.

Time is cut into windows that each end at twice their start. Interval arithmetic bounds a function
of time over each, and it has settled from the first window after which all the bounds agree.
A factor has settled only once what it has left is small even when the other factors multiply it:
1/(1 + t) dies away, but t/(1 + t) does not.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Mapping
from typing import NamedTuple

from ...formulas.algebra import Call, Expression, Node, Symbol, call, of, substituted, total
from ...formulas.calculus import JUMPS, folded
from ...formulas.intervals import EVERYTHING, Interval, enclose
from ...model import FORMULAS, Model
from ..compile.tape_plan import FIELD
from ..model_values import model_values

SETTLED = 1e-8
"""The share of a change that may be still to come: it is a run's finest usual tolerance."""
WINDOWS = (0.0, *(2.0**n for n in range(-50, 101)))
"""Their edges, from 1e-15 to 1e30, which is as far as a model's numbers go."""
REFINEMENTS = 8
"""How often the window in which a function settles is halved, to find when. The time found is never
early; with 8 it is late by under 0.4%, which is all that a run is then too long."""

UNIT_FIELD = Interval(-1.0, 1.0)
"""Stands for the field where only the growth of a factor with time is in question."""

_STEEP_AT_ZERO = ("log", "sqrt", *JUMPS)
"""An argument that is nearly zero cannot be taken for zero in these."""

Places = Mapping[str, Interval]


class Late(NamedTuple):
    """A formula that holds from the time `since`."""

    formula: Expression
    since: float = 0.0


class _Setting(NamedTuple):
    """What is known around one part of a formula."""

    places: Places
    numbers: Mapping[str, float]
    gain: float = 1.0
    """A bound on the factors in t that multiply this part, and so magnify what it has left."""

    def beside(self, factors: Expression) -> _Setting:
        """The setting of a part that these `factors` multiply."""
        _, timed = _apart(folded(factors, self.numbers), lambda base: "t" in base.names)
        bounds = {**self.places, "t": Interval(0.0, WINDOWS[-1])}
        values = enclose(timed, lambda symbol: bounds.get(symbol.name, UNIT_FIELD))
        return self._replace(gain=self.gain * max(values.farthest, 1.0))


def late_form(node: Node, places: Places, numbers: Mapping[str, float] | None = None) -> Late:
    """`node`, with each function of time that settles replaced by its final value.

    Args:
        node: A formula.
        places: Bounds on the coordinates.
        numbers: The values of any parameters, which otherwise stay as names.
    """
    return _late(node, _Setting(places, numbers or {}))


def _late(node: Node, setting: _Setting) -> Late:
    if "t" not in node.names or isinstance(node, Symbol):
        return Late(of(node))
    if isinstance(node, Call):
        inner = _late(node.argument, setting)
        if not inner.formula and node.function in _STEEP_AT_ZERO:
            return Late(of(node))
        return Late(folded(call(node.function, inner.formula), {}), inner.since)
    terms = [_late_term(Expression([term]), setting) for term in of(node).terms]
    return Late(total(term.formula for term in terms), max(term.since for term in terms))


def _late_term(term: Expression, setting: _Setting) -> Late:
    """The factors in t are tried together first, as t exp(−t) settles though t does not."""
    rest, timed = _apart(term, lambda base: "t" in base.names and FIELD not in base.names)
    whole = _final_value(timed, setting.beside(rest)) if timed.names else None
    if whole is not None:
        others = _late(rest, setting)
        return Late(others.formula * whole.formula, max(others.since, whole.since))
    ((product, weight),) = term.terms
    result = Late(of(weight))
    for base, exponent in product:
        companions = tuple(factor for factor in product if factor[0] != base)
        part = _late_power(base, exponent, setting.beside(Expression([(companions, 1.0)])))
        result = Late(result.formula * part.formula, max(result.since, part.since))
    return result


def _late_power(base: Node, exponent: float, setting: _Setting) -> Late:
    power = Expression([(((base, exponent),), 1.0)])
    if "t" not in base.names:
        return Late(power)
    final = _final_value(power, setting)
    if final is not None:
        return final
    inner = _late(base, setting)
    if not inner.formula and exponent < 1:  # a root or a pole is steep at zero too
        return Late(power)
    return Late(inner.formula**exponent, inner.since)


def _apart(term: Expression, wanted: Callable[[Node], bool]) -> tuple[Expression, Expression]:
    """Two factors of a formula, of which the second holds all that is `wanted`."""
    pairs = term.split(wanted)
    return pairs[0] if len(pairs) == 1 else (of(1.0), term)


def _final_value(formula: Expression, setting: _Setting) -> Late | None:
    if setting.gain == math.inf:
        return None
    return _settled(folded(formula, setting.numbers), tuple(setting.places.items()), setting.gain)


@functools.lru_cache(maxsize=256)
def _settled(
    formula: Expression, places: tuple[tuple[str, Interval], ...], gain: float
) -> Late | None:
    """The number on which a formula settles, and from when; None unless that is proved."""

    def over(start: float, end: float) -> Interval:
        bounds = {**dict(places), "t": Interval(start, end)}
        return enclose(formula, lambda symbol: bounds.get(symbol.name, EVERYTHING))

    last = over(*WINDOWS[-2:])
    is_narrow = last.width <= SETTLED * max(last.farthest, 1.0) < math.inf
    if not is_narrow:
        return None
    may_be_zero = last.nearest <= last.width
    limit = 0.0 if may_be_zero else (last.low + last.high) / 2

    def gap(start: float, end: float) -> float:
        """A bound on how far the formula is from its limit between these times."""
        values = over(start, end)
        return max(values.high - limit, limit - values.low)

    gaps = list(map(gap, WINDOWS, WINDOWS[1:]))
    # Beside a change that was huge, or unbounded, a large remainder would pass for nothing.
    # So the change counts for no more than the limit, or than the field's own size of 1.
    change = min(max(gaps), max(abs(limit), 1.0))
    allowed = SETTLED * change / gain
    unsettled = [n for n, size in enumerate(gaps) if size > allowed]
    if not unsettled:
        return Late(of(limit))
    window = unsettled[-1]
    if window == len(gaps) - 1:
        return None
    return Late(of(limit), _settling_time(gap, allowed, WINDOWS[window], WINDOWS[window + 1]))


def _settling_time(
    gap: Callable[[float, float], float], allowed: float, early: float, late: float
) -> float:
    """By bisection, a time in a window after which the `gap` stays within what is `allowed`."""
    for _ in range(REFINEMENTS):
        middle = (early + late) / 2
        if gap(middle, late) <= allowed:
            late = middle
        else:
            early = middle
    return late


def late_model(model: Model, places: Places, mean: float | None = None) -> tuple[Model, float]:
    """The model whose formulas are those that `model`'s become, and the time from when they are.

    A source may have moved the run's `mean` by then. The new model starts from that, but where a
    formula names the mean, the original number is written in, so that the equation is the same.
    """
    numbers = model_values(model)
    has_moved = mean is not None and mean != model.mean
    changes: dict[str, float | str] = {}
    since = 0.0
    for name in FORMULAS:
        late = late_form(model.formula(name), places, numbers)
        formula = late.formula
        if has_moved:
            formula = substituted(formula, {"m": model.mean, "mean": model.mean})
        if formula != model.formula(name):
            changes[name] = str(formula)
        since = max(since, late.since)
    if mean is not None:
        changes["mean"] = mean
    return model.replace(**changes), since
