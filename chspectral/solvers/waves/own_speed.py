"""Patterns that pick their own speed.

Where nothing depends on position, nothing ties a pattern to the frame that moves at v. It is a wave
if it keeps its shape while it *drifts* through that frame at some speed c:

    rate(ψ) + c ψ′ = 0.

So c follows from ψ, and is not stored. The pattern's stability is judged in its own frame, in which
the Jacobian gains the term c ∂/∂η.
"""

from __future__ import annotations

import numpy as np

from ...arrays import Array
from ...equations.equation import Equation
from ...equations.estimates.scales import scales_of
from ...equations.evaluate.line import Line
from ...spectral import fourier
from ..linear.linearisation import PeriodicLinearisation
from ..spectra.free_slide import is_free
from .steady_system import LineSystem

AT_REST = 1e-9
"""A speed is zero if it is below this share of the equation's own speeds. Newton's method leaves it
uncertain by somewhat less."""
SPEED_FROM_TAIL = 100.0
"""Truncation alone can give a pattern a share of up to this many times its spectral tail."""


def drift_of(equation: Equation, wave: Array) -> float:
    """The wave's speed c through the moving frame. It is 0 for one that is held."""
    if not is_free(equation, wave):
        return 0.0
    system = LineSystem(equation, 2 * len(wave))
    drift = system.own_speed(system.unknowns(np.array(wave)))
    return _zero_if_rounding(equation, drift)


def speed_of(equation: Equation, wave: Array) -> float:
    """The wave's speed in the laboratory, v + c."""
    drift = drift_of(equation, wave)
    speed = equation.model.v + drift
    return _zero_if_rounding(equation, speed) if drift else speed


def drifts(equation: Equation, wave: Array) -> bool:
    """Whether it moves through the frame by more than its truncation could explain."""
    doubt = SPEED_FROM_TAIL * fourier.tail(wave) * _usual_speed(equation)
    return abs(drift_of(equation, wave)) > doubt


def in_own_frame(equation: Equation, wave: Array) -> PeriodicLinearisation:
    """The Jacobian that decides the wave's stability on one period."""
    line = Line(equation, 2 * len(wave))
    return PeriodicLinearisation(line, np.array(wave), drift=drift_of(equation, wave))


def _usual_speed(equation: Equation) -> float:
    return abs(equation.model.v) + scales_of(equation).D * equation.model.k


def _zero_if_rounding(equation: Equation, speed: float) -> float:
    return speed if abs(speed) > AT_REST * _usual_speed(equation) else 0.0
