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

LARGEST_DENOMINATOR = 64
"""Two frequencies have a common period if their ratio is a fraction with no larger denominator. A
longer period than 64 of the slower one's is too long to use, and is taken for none."""
SAME_FREQUENCY = 1e-12
"""The relative gap that rounding can open between two ways of writing one frequency."""
SAME_PHASE = 1e-9
"""The relative error allowed in a period that a user has typed. The rate jumps by about this share
where the period wraps round, so it must be below an orbit's usual tolerance of 1e-8. Ten digits
suffice; `2*pi` is better."""
SOON = 1e-9
"""What "just after t" means, as a share of t. A switch's time is known only to a share of 1e-12
(`INSTANT`), so this is surely past one at t, yet too brief to hold another."""
SAMPLE_PHASES = 0.0137 * 1.7 ** np.arange(16)
"""The times, in periods, at which a period that is not proved is put to the test. They fall at
scattered phases of the first forty, so as to meet both fast and slow changes."""
PERIOD_MISMATCH = 10 * SAME_PHASE
"""The share of the rate's swing by which it may differ a period later. An error of SAME_PHASE in
the period moves the slowest sine by 2π times that. Strong harmonics need a period that is more
exact."""
ROUNDING_IN_RATE = 1e-13
"""The share of its size by which it may differ besides, as it will where it hardly swings."""
SPARE_MODES = 16
"""Added to the modes that hold the functions of position. The test's ripple has two modes, so this
holds its eighth power. Too few would only alias, and alike at both times."""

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
    return _samples_repeat_after(equation, period)


def _samples_repeat_after(equation: Equation, period: float) -> bool:
    """Whether the rate of one slightly rippled field is the same a `period` after each sample."""
    line = Line(equation, 2 * harmonics(equation)[0] + SPARE_MODES)
    state = np.zeros(len(line.kx), complex)
    state[0] = equation.model.mean
    state[1:3] = [1e-3 + 2e-3j, 2e-3 - 1e-3j]  # any small ripple with no symmetry
    times = period * SAMPLE_PHASES
    now = np.array([line.rate(state, t) for t in times])
    later = np.array([line.rate(state, t + period) for t in times])
    swing = np.abs(now - now[0]).max()
    allowed = PERIOD_MISMATCH * swing + ROUNDING_IN_RATE * np.abs(now).max()
    return bool(np.abs(later - now).max() <= allowed)


def written_period(equation: Equation) -> float | None:
    """The common period of the sines and cosines through which alone time enters, if any."""
    found = [w for formula in equation.timed_formulas for w in _frequencies(formula)]
    if not found or any(map(math.isnan, found)):
        return None
    lowest = min(found)
    denominators = []
    for frequency in found:
        fraction = Fraction(frequency / lowest).limit_denominator(LARGEST_DENOMINATOR)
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
        bases = [base for product, _ in of(node).terms for base, _ in product]
        return [frequency for base in bases for frequency in _frequencies(base)]
    if node.function not in _PERIODIC:
        return _frequencies(node.argument)
    frequency, rest = _phase_of(node)
    return [abs(frequency), *_frequencies(rest)] if frequency else _frequencies(rest)
