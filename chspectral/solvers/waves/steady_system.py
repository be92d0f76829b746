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
from ...spectral.fourier import Shape
from ...spectral.ranks import Ranks
from ..linear.linearisation import UNIFORM, PeriodicLinearisation
from ..linear.operator import Axes, Linearisation, Velocity
from ..stepping.riding_frame import FRAME_BAND
from .box_system import BoxSystem


class SteadySystem(Protocol):
    """One equation at one resolution. A conserved mean is no unknown, and stays as it is.

    Any `ranks` share the unknowns. A `velocity` is that of the frame in which to be steady.
    """

    @property
    def equation(self) -> Equation: ...

    @property
    def ranks(self) -> Ranks: ...

    def unknowns(self, state: Array) -> Array:
        """The vector x of a state's whole Fourier series."""

    def state(self, unknowns: Array) -> Array:
        """The inverse of `unknowns`."""

    def rate(self, state: Array, velocity: Velocity) -> Array:
        """The whole series of C_t."""

    def residual(self, unknowns: Array, velocity: Velocity = ()) -> Array:
        """F(x), which is that rate as unknowns."""

    def linearisation(self, unknowns: Array, velocity: Velocity = ()) -> Linearisation:
        """The Jacobian of that."""

    def change(self, other: Equation, unknowns: Array) -> Array:
        """To first order, how F(x) changes on the way to a nearby equation."""

    def own_velocity(self, unknowns: Array, axes: Axes) -> Velocity:
        """That at which a pattern slides through the frame, along axes on which nothing holds it.

        It is the c that makes C_t + c · ∇C least. Short waves, mostly error, are left out.
        """


def system_on(equation: Equation, shape: Shape, ranks: Ranks | None = None) -> SteadySystem:
    """The system on so many modes. A line is never shared."""
    if len(shape) == 1:
        return LineSystem(equation, shape[0])
    return BoxSystem(equation, shape, ranks or Ranks())


class LineSystem:
    """The steady system on a line."""

    ranks = Ranks()

    def __init__(self, equation: Equation, modes: int) -> None:
        self.equation = equation
        self.line = Line(equation, modes)

    def unknowns(self, state: Array) -> Array:
        return self.line.unknowns(np.ascontiguousarray(state))

    def state(self, unknowns: Array) -> Array:
        return self.line.state(unknowns)

    def rate(self, state: Array, velocity: Velocity) -> Array:
        rate = self.line.rate(state)
        if velocity:
            rate = rate + 1j * velocity[0] * self.line.kx * state
        return rate

    def residual(self, unknowns: Array, velocity: Velocity = ()) -> Array:
        return self.line.unknowns(self.rate(self.line.state(unknowns), velocity))

    def linearisation(self, unknowns: Array, velocity: Velocity = ()) -> PeriodicLinearisation:
        drift = velocity[0] if velocity else 0.0
        return PeriodicLinearisation(self.line, self.line.state(unknowns), drift=drift)

    def change(self, other: Equation, unknowns: Array) -> Array:
        return self.line.unknowns(self.line.change(other, self.line.state(unknowns)))

    def own_velocity(self, unknowns: Array, axes: Axes) -> Velocity:
        if not axes:
            return ()
        kx = self.line.kx
        state = self.line.state(unknowns)
        is_long = (scales_of(self.equation).eps * kx**2 < FRAME_BAND) | (kx <= kx[1])
        slope: Array = np.where(is_long, 1j * kx * state, 0)
        size = float(np.linalg.norm(slope))
        if not size > UNIFORM * kx[1]:
            return ()
        return (-float(np.vdot(slope, self.line.rate(state)).real) / size**2,)
