"""The equations that a wave must solve, as Newton's method and continuation see them.

A wave is a state at which the rate of change in the moving frame is zero. The solvers know that
only as F(x) = 0, for a real vector x of unknowns, with a `Linearisation` for its Jacobian.
"""

from __future__ import annotations

from typing import Protocol

import numpy as np

from ...arrays import Array
from ...equations.equation import Equation
from ...equations.estimates.scales import scales_of
from ...equations.evaluate.line import Line
from ..linear.linearisation import UNIFORM, PeriodicLinearisation
from ..linear.operator import Linearisation
from ..stepping.riding_frame import FRAME_BAND


class SteadySystem(Protocol):
    """One equation at one resolution. A conserved mean is no unknown, and stays as it is."""

    @property
    def equation(self) -> Equation: ...

    def unknowns(self, state: Array) -> Array:
        """The vector x of a state's Fourier series."""

    def state(self, unknowns: Array) -> Array:
        """The inverse of `unknowns`."""

    def residual(self, unknowns: Array, drift: float = 0.0) -> Array:
        """F(x), in a frame that moves at `drift` through the equation's own."""

    def linearisation(self, unknowns: Array, drift: float = 0.0) -> Linearisation:
        """The Jacobian of that."""

    def change(self, other: Equation, unknowns: Array) -> Array:
        """To first order, how F(x) changes on the way to a nearby equation."""

    def own_speed(self, unknowns: Array) -> float:
        """That at which a pattern slides through the frame, if nothing holds it."""


class LineSystem:
    """The steady system on a line."""

    def __init__(self, equation: Equation, modes: int) -> None:
        self.equation = equation
        self.line = Line(equation, modes)

    def unknowns(self, state: Array) -> Array:
        return self.line.unknowns(state)

    def state(self, unknowns: Array) -> Array:
        return self.line.state(unknowns)

    def rate(self, state: Array, drift: float) -> Array:
        """The series of C_t, in a frame that moves at `drift` through the equation's own."""
        rate = self.line.rate(state)
        if drift:
            rate = rate + 1j * drift * self.line.kx * state
        return rate

    def residual(self, unknowns: Array, drift: float = 0.0) -> Array:
        return self.line.unknowns(self.rate(self.line.state(unknowns), drift))

    def linearisation(self, unknowns: Array, drift: float = 0.0) -> PeriodicLinearisation:
        return PeriodicLinearisation(self.line, self.line.state(unknowns), drift=drift)

    def change(self, other: Equation, unknowns: Array) -> Array:
        return self.line.unknowns(self.line.change(other, self.line.state(unknowns)))

    def own_speed(self, unknowns: Array) -> float:
        """The c that makes C_t + c C_η least. Short waves, mostly error, are left out."""
        kx = self.line.kx
        state = self.line.state(unknowns)
        is_long = (scales_of(self.equation).eps * kx**2 < FRAME_BAND) | (kx <= kx[1])
        slope: Array = np.where(is_long, 1j * kx * state, 0)
        size = float(np.linalg.norm(slope))
        if not size > UNIFORM * kx[1]:
            return 0.0
        return -float(np.vdot(slope, self.line.rate(state)).real) / size**2
