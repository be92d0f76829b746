"""How far the rate of a frozen field departs from a parabola in time, over one step.

At the share x of the step, the polynomial through five even times is the parabola through the
start, the middle and the end, plus

    cubic × x (x − ½) (x − 1)  +  quartic × x (x − ½)² (x − 1).

Both are sums of the rate's formulas at those five times, so one trip to the grid gives them. What
does not depend on time cancels from the sums, and is never computed.
"""

from __future__ import annotations

import functools

from ...formulas.algebra import Expression, of, substituted, total
from ..compile.form import Form
from ..compile.tape_plan import Recipe

STEP_LENGTH = "step-length"
"""A name that no parameter can have."""
_SHARES = (0.0, 0.25, 0.5, 0.75, 1.0)
"""The five times, as shares of the step. The weights below give each part from the rate there."""
_CUBIC = (-16 / 3, 32 / 3, 0.0, -32 / 3, 16 / 3)
_QUARTIC = (32 / 3, -128 / 3, 64.0, -128 / 3, 32 / 3)


@functools.lru_cache(maxsize=64)
def departures(form: Form) -> tuple[list[int], Recipe]:
    """The pointwise terms that hold t, and a recipe for each one's cubic, then for each quartic."""
    timed = [n for n, term in enumerate(form.pointwise) if "t" in term.formula.names]
    formulas = [_timed_part(form.pointwise[n].formula) for n in timed]
    sums = [_weighted(formula, weights) for weights in (_CUBIC, _QUARTIC) for formula in formulas]
    return timed, Recipe(sums, form.places)


def _timed_part(formula: Expression) -> Expression:
    terms = (Expression([term]) for term in formula.terms)
    return total(term for term in terms if "t" in term.names)


def _weighted(formula: Expression, weights: tuple[float, ...]) -> Expression:
    """The weighted sum of a formula at the five times of a step that starts at t."""
    times = [of("t") + of(STEP_LENGTH) * share for share in _SHARES]
    values = [substituted(formula, {"t": time}) for time in times]
    return total(value * weight for value, weight in zip(values, weights, strict=True))
