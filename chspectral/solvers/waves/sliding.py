"""Sliding a guess into place under the forcing.

A sharp spike that is out of place cannot be moved by adding a small correction to it. So the spike
is held still, and the forcing is moved instead. The unknowns are a shift s of the forcing f, and
the state ψ, which may not slide along the guess ψ₀:

    rate(ψ) with f(η + s L) = 0,    ⟨ψ, ψ₀′⟩ = 0.

Moving both back by s then gives a wave of the equation itself.
"""

from __future__ import annotations

import numpy as np

from ...arrays import Array
from ...equations.equation import Equation
from ...equations.estimates.scales import scales_of
from ...equations.evaluate.line import Line
from ...equations.proofs import properties
from ...errors import ConvergenceError
from ...spectral import fourier
from ..linear.linearisation import PeriodicLinearisation
from ..linear.systems import Border, factorise
from ..newton import Correction, newton
from .spike_shapes import sign_changes
from .symmetry import is_even

ITERATIONS = 30
"""Half of the usual, since a failure only leaves the guess as it was."""
LONGEST_SLIDE = 0.1
"""In periods, for one step. The forcing is nearly linear in its shift over no more than this."""


def slide_to_steady(equation: Equation, guess: Array) -> Array:
    """Where there is nothing to slide, or this fails, the guess comes back as it is."""
    if not _can_slide(equation, guess):
        return guess
    line = Line(equation, 2 * len(guess))
    j = np.arange(len(guess))
    slope = line.unknowns(1j * j * guess)
    pin = np.r_[0, slope / np.linalg.norm(slope)]

    def moved_source(z: Array) -> Array:
        return fourier.shift(line.source, -z[0])

    def residual(z: Array) -> Array:
        rate = line.rate(line.state(z[1:])) + (moved_source(z) - line.source)
        return np.r_[pin @ z, line.unknowns(rate)]

    def linearise(z: Array) -> Correction:
        by_shift = line.unknowns(2j * np.pi * j * moved_source(z))
        operator = PeriodicLinearisation(line, line.state(z[1:]))
        solve = factorise(operator, border=Border(by_shift[:, None], pin[None]))
        return lambda trial: -solve(residual(trial))

    start = np.r_[0, line.unknowns(guess)]
    try:
        root, _ = newton(linearise, start, iterations=ITERATIONS, longest_step=LONGEST_SLIDE)
    except ConvergenceError:
        return guess
    return fourier.shift(line.state(root[1:]), root[0])


def _can_slide(equation: Equation, guess: Array) -> bool:
    """It needs a spike, a source that is all that holds it, and no symmetry that places it."""
    if equation.is_unforced or properties.is_textured(equation) or is_even(equation, guess):
        return False
    return sign_changes(guess, scales_of(equation).centre) > 0
