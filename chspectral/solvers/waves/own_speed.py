"""Patterns that pick their own speed.

Along an axis on which nothing depends on position, nothing ties a pattern to the frame that moves
at v. It is a wave if it keeps its shape while it *drifts* through that frame at some velocity c:

    rate(ψ) + c · ∇ψ = 0.

So c follows from ψ, and is not stored. The pattern's stability is judged in its own frame, in which
the Jacobian gains the term c · ∇.
"""

from __future__ import annotations

import math

import numpy as np

from ...arrays import Array
from ...equations.equation import Equation
from ...equations.estimates.scales import scales_of
from ...equations.proofs import properties
from ...spectral import fourier
from ..linear.operator import Linearisation, Velocity
from ..spectra.free_slide import is_free
from .steady_system import system_on

AT_REST = 1e-9
"""A speed is zero if it is below this share of the equation's own speeds. Newton's method leaves it
uncertain by somewhat less."""
SPEED_FROM_TAIL = 100.0
"""Truncation alone can give a pattern a share of up to this many times its spectral tail."""


def drift_of(equation: Equation, wave: Array) -> Velocity:
    """The wave's velocity c through the moving frame, along each axis. It is 0 where it is held."""
    drift = [0.0] * wave.ndim
    if is_free(equation, wave):
        system = system_on(equation, fourier.shape_of(wave))
        own = system.own_velocity(system.unknowns(np.array(wave)), properties.free_axes(equation))
        drift[: len(own)] = [_zero_if_rounding(equation, speed) for speed in own]
    return tuple(drift)


def velocity_of(equation: Equation, wave: Array) -> Velocity:
    """The wave's velocity in the laboratory: c, and v besides along η."""
    along, *across = drift_of(equation, wave)
    speed = equation.model.v + along
    return _zero_if_rounding(equation, speed) if along else speed, *across


def drifts(equation: Equation, wave: Array) -> bool:
    """Whether it moves through the frame by more than its truncation could explain."""
    doubt = SPEED_FROM_TAIL * fourier.worst_tail(wave) * _usual_speed(equation)
    return math.hypot(*drift_of(equation, wave)) > doubt


def in_own_frame(equation: Equation, wave: Array) -> Linearisation:
    """The Jacobian that decides the wave's stability on its own box."""
    system = system_on(equation, fourier.shape_of(wave))
    return system.linearisation(system.unknowns(np.array(wave)), drift_of(equation, wave))


def _usual_speed(equation: Equation) -> float:
    return abs(equation.model.v) + scales_of(equation).D * equation.model.k


def _zero_if_rounding(equation: Equation, speed: float) -> float:
    return speed if abs(speed) > AT_REST * _usual_speed(equation) else 0.0
