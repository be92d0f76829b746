"""How an equation depends on time: not at all, periodically, or otherwise."""

from __future__ import annotations

import math
from fractions import Fraction

import numpy as np

from ..formulas.algebra import Call, Node, Symbol, of
from . import traits
from .equation import Equation
from .line import Line

LARGEST_RATIO = 64
"""Two frequencies are commensurate if their ratio is a fraction with no larger denominator."""


def is_timed(equation: Equation) -> bool:
    """Whether time enters, at these values of the parameters."""
    if not equation.program.rate.recipe.is_timed:
        return False
    return not repeats_after(equation, 0.618034 * (written_period(equation) or 1.0))


def repeats_after(equation: Equation, period: float) -> bool:
    """Whether the rate of a generic state is the same again a `period` later, at many times."""
    line = Line(equation, 2 * traits.harmonics(equation)[0] + 16)
    state = np.zeros(len(line.kx), complex)
    state[:3] = equation.model.mean, 1e-3 + 2e-3j, 2e-3 - 1e-3j
    times = period * np.r_[0.0137 * 1.7 ** np.arange(16)]
    now, later = (np.array([line.rate(state, t + lag) for t in times]) for lag in (0, period))
    allowed = 1e-8 * np.abs(now - now[0]).max() + 1e-13 * np.abs(now).max()
    return bool(np.abs(later - now).max() <= allowed)


def written_period(equation: Equation) -> float | None:
    """The common period of the sines and cosines through which alone time enters, if any."""
    rate = equation.program.rate
    terms = (*rate.linear, *rate.pointwise, *rate.sources)
    found = [w for term in terms for w in _frequencies(equation, term.whole) if w]
    if not found or any(map(math.isnan, found)):
        return None
    ratios = [w / min(found) for w in found]
    fractions = [Fraction(ratio).limit_denominator(LARGEST_RATIO) for ratio in ratios]
    if any(abs(a - b) > 1e-12 * a for a, b in zip(ratios, fractions, strict=True)):
        return None
    return 2 * math.pi / min(found) * math.lcm(*(x.denominator for x in fractions))


def forcing_period(equation: Equation) -> float | None:
    """The least period of a timed equation, if its formulas settle it."""
    if (period := written_period(equation)) is None:
        return None
    # A square or a product of sines repeats sooner than its factors.
    return period / next((n for n in range(12, 1, -1) if repeats_after(equation, period / n)), 1)


def _frequencies(equation: Equation, node: Node) -> list[float]:
    """One for each place where time enters; NaN where that is not as the phase of a sine."""
    if "t" not in node.names:
        return []
    if isinstance(node, Symbol):
        return [math.nan]
    if not isinstance(node, Call):
        bases = (base for product, _ in of(node).terms for base, _ in product)
        return [w for base in bases for w in _frequencies(equation, base)]
    found = []
    for scale, part in node.argument.expanded().split(lambda base: "t" in base.names):
        is_phase = node.function in ("sin", "cos", "tan") and part == of("t")
        if is_phase and scale.names <= equation.values.keys():
            found.append(abs(float(equation.evaluate(scale))))
        else:
            found += _frequencies(equation, part)
    return found
