"""How an equation depends on time: not at all, periodically, or otherwise."""

from __future__ import annotations

import functools
import math
from fractions import Fraction

import numpy as np

from ...formulas.algebra import Call, Expression, Node, Symbol, of, total
from ...formulas.symmetry import EVEN, ODD, Sign, sign_under
from ..equation import Equation
from ..estimates.harmonics import harmonics
from ..evaluate.line import Line
from .transients import late_form

LARGEST_RATIO = 64
"""Two frequencies are commensurate if their ratio is a fraction with no larger denominator."""
SAME_FREQUENCY = 1e-12
"""The relative gap that rounding can open between two ways of writing one frequency."""
SAME_PHASE = 1e-9
"""The relative error allowed in a period that a user has typed."""
SOON = 1e-9
"""A share of the time that is well past the instant within which a break is placed."""

_PERIODIC = ("sin", "cos", "tan")


def is_timed(equation: Equation) -> bool:
    """Whether time enters, at these values of the parameters."""
    return bool(equation.timed_formulas)


def undefined_after(equation: Equation, t: float) -> Expression | None:
    """A function of time alone that has no value just after `t`, if the rate holds one."""
    later = t + SOON * (t or 1.0)
    for formula in equation.timed_formulas:
        for factor, _ in formula.split(lambda base: base.names != {"t"}):
            if not np.isfinite(equation.evaluate(factor, t=later)):
                return factor
    return None


def repeats_after(equation: Equation, period: float) -> bool:
    """Whether the formulas prove that the rate is the same again a `period` later."""
    known = functools.partial(_shifted_sign, period)
    return all(sign_under(formula, known) == EVEN for formula in equation.timed_formulas)


def _shifted_sign(period: float, node: Node) -> Sign:
    """A sine changes sign with each half turn of its phase, and a tangent repeats."""
    if "t" not in node.names:
        return EVEN
    if not (isinstance(node, Call) and node.function in _PERIODIC):
        return None
    frequency, rest = _phase_of(node)
    half_turns = abs(frequency) * period / math.pi
    if not math.isclose(half_turns, round(half_turns), rel_tol=SAME_PHASE):
        return None
    if sign_under(rest, functools.partial(_shifted_sign, period)) != EVEN:
        return None
    return EVEN if node.function == "tan" or round(half_turns) % 2 == 0 else ODD


def _phase_of(node: Call) -> tuple[float, Expression]:
    """The number that multiplies t in a function's argument, and the rest of that argument."""
    frequency = 0.0
    rest = []
    for product, weight in node.argument.expanded().terms:
        if product == ((Symbol("t"), 1.0),):
            frequency = weight
        else:
            rest.append(Expression([(product, weight)]))
    return frequency, total(rest)


def may_repeat_after(equation: Equation, period: float) -> bool:
    """For a `period` that the user asserts: whether it is proved, or at least not refuted."""
    if repeats_after(equation, period):
        return True
    if any(late_form(formula, equation.place_bounds).since for formula in equation.timed_formulas):
        return False  # something happens once, and then no more
    times = period * 0.0137 * 1.7 ** np.arange(16)  # spread over the phases of forty periods
    line = Line(equation, 2 * harmonics(equation)[0] + 16)
    state = np.zeros(len(line.kx), complex)
    state[:3] = equation.model.mean, 1e-3 + 2e-3j, 2e-3 - 1e-3j
    now = np.array([line.rate(state, t) for t in times])
    later = np.array([line.rate(state, t + period) for t in times])
    swing = np.abs(now - now[0]).max()
    return bool(np.abs(later - now).max() <= 10 * SAME_PHASE * swing + 1e-13 * np.abs(now).max())


def written_period(equation: Equation) -> float | None:
    """The common period of the sines and cosines through which alone time enters, if any."""
    found = [w for formula in equation.timed_formulas for w in _frequencies(formula)]
    if not found or any(map(math.isnan, found)):
        return None
    lowest = min(found)
    denominators = []
    for frequency in found:
        fraction = Fraction(frequency / lowest).limit_denominator(LARGEST_RATIO)
        if not math.isclose(frequency / lowest, fraction, rel_tol=SAME_FREQUENCY):
            return None
        denominators.append(fraction.denominator)
    return 2 * math.pi / lowest * math.lcm(*denominators)


def forcing_period(equation: Equation) -> float | None:
    """The least period of a timed equation that its formulas prove, if they prove any."""
    period = written_period(equation)
    # A square or a product of sines repeats sooner than its factors.
    while period is not None and repeats_after(equation, period / 2):
        period /= 2
    return period


def _frequencies(node: Node) -> list[float]:
    """One for each place where time enters; NaN where that is not as the phase of a sine."""
    if "t" not in node.names:
        return []
    if isinstance(node, Symbol):
        return [math.nan]
    if not isinstance(node, Call):
        return [w for product, _ in of(node).terms for x, _ in product for w in _frequencies(x)]
    if node.function not in _PERIODIC:
        return _frequencies(node.argument)
    frequency, rest = _phase_of(node)
    return [abs(frequency), *_frequencies(rest)] if frequency else _frequencies(rest)
