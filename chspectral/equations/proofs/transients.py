"""What the formulas become once their switches, ramps and pulses are over.

Time is cut into windows that each end at twice their start. Interval arithmetic bounds a function
of time over each, and it has settled from the first window after which all the bounds agree.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Mapping
from typing import NamedTuple

from ...formulas.algebra import Call, Expression, Node, Symbol, call, of, substituted, total
from ...formulas.calculus import folded
from ...formulas.intervals import EVERYTHING, Interval, enclose
from ...model import FORMULAS, Model
from ..compile.tape_plan import FIELD
from ..model_values import model_values

SETTLED = 1e-8
"""The share of a change that may be still to come: it is a run's finest usual tolerance."""
WINDOWS = (0.0, *(2.0**n for n in range(-50, 101)))
"""Their edges, from 1e-15 to 1e30, which is as far as a model's numbers go."""
REFINEMENTS = 8
"""How often the window in which a function settles is halved, to find when."""

Places = Mapping[str, Interval]


class Late(NamedTuple):
    """A formula that holds from the time `since`."""

    formula: Expression
    since: float = 0.0


def late_form(node: Node, places: Places, numbers: Mapping[str, float] | None = None) -> Late:
    """`node`, with each function of time that settles replaced by its final value.

    Args:
        node: A formula.
        places: Bounds on the coordinates.
        numbers: The values of any parameters, which otherwise stay as names.
    """
    if "t" not in node.names or isinstance(node, Symbol):
        return Late(of(node))
    if isinstance(node, Call):
        inner = late_form(node.argument, places, numbers)
        return Late(folded(call(node.function, inner.formula), {}), inner.since)
    terms = [_late_term(Expression([term]), places, numbers or {}) for term in of(node).terms]
    return Late(total(term.formula for term in terms), max(term.since for term in terms))


def _late_term(term: Expression, places: Places, numbers: Mapping[str, float]) -> Late:
    """The factors in t are tried together first, as t exp(−t) settles though t does not."""
    ((rest, timed),) = term.split(lambda base: "t" in base.names and FIELD not in base.names)
    whole = _final_value(timed, places, numbers) if timed.names else None
    if whole is not None:
        others = late_form(rest, places, numbers)
        return Late(others.formula * whole.formula, max(others.since, whole.since))
    ((product, weight),) = term.terms
    result = Late(of(weight))
    for base, exponent in product:
        power = Expression([(((base, exponent),), 1.0)])
        part = _final_value(power, places, numbers) if "t" in base.names else Late(power)
        if part is None:
            inner = late_form(base, places, numbers)
            part = Late(inner.formula**exponent, inner.since)
        result = Late(result.formula * part.formula, max(result.since, part.since))
    return result


def _final_value(formula: Expression, places: Places, numbers: Mapping[str, float]) -> Late | None:
    return _settled(folded(formula, numbers), tuple(places.items()))


@functools.lru_cache(maxsize=256)
def _settled(formula: Expression, places: tuple[tuple[str, Interval], ...]) -> Late | None:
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
    # A function that was once huge, or unbounded, is judged by the size of its limit.
    change = min(max(gaps), max(abs(limit), 1.0))
    allowed = SETTLED * change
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

    A run's `mean` may have changed by then. The formulas keep the value that they were given.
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
