"""The unknowns of multiple shooting, as one real vector.

    z = (parameter, log of the period, shift, the starts of the legs)

The legs' coefficients are interleaved, so that a change of resolution only pads or trims z. They
are divided by the root of the number of legs, so that its norm does not depend on that. Under
forcing that is periodic in time the period is not free, and z holds the log of its ratio to the
forcing's. The shift is in turns, and stays zero unless the pattern may travel.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

import numpy as np

from ...arrays import Array
from ...equations.equation import Equation
from ...equations.proofs import properties, timing
from ...errors import ConvergenceError, InputError
from ..continuation.vectors import padded
from .legs import Cycle

PARAMETER = 0
PERIOD = 1
SHIFT = 2
STARTS = slice(3, None)
"""The places in z."""


def of_starts_alone(starts: Array) -> Array:
    """A change of z that leaves the parameter, the period and the shift as they are."""
    return np.r_[np.zeros(STARTS.start), starts]


class OrbitUnknowns:
    """Goes between z and the equation, the period and the starts that it stands for.

    Args:
        equation_at: Gives the equation for a value of the parameter; or is the one equation.
        marks: The fractions of the period at which the legs begin.
        start: A value of the parameter.
    """

    def __init__(
        self,
        equation_at: Callable[[float], Equation] | Equation,
        marks: Sequence[float] | Array,
        start: float = 0.0,
    ) -> None:
        self.equation_at = equation_at
        self.marks = np.asarray(marks, float)
        self.varies = callable(equation_at)
        equation = self.equation_for(start)
        self.is_forced = timing.is_timed(equation)
        self.may_travel = properties.may_travel(equation)
        self.first_mode = 1 if properties.holds_mean(equation) else 0

    def equation_for(self, parameter: float) -> Equation:
        if not callable(self.equation_at):
            return self.equation_at
        try:
            return self.equation_at(float(parameter))
        except (InputError, OverflowError) as error:
            raise ConvergenceError(f"the parameter left its range: {error}") from None

    def equation(self, z: Array) -> Equation:
        return self.equation_for(z[PARAMETER])

    def time_unit(self, equation: Equation) -> float:
        """The forcing's period, if its formulas give one; and otherwise 1."""
        period = timing.written_period(equation) if self.is_forced else None
        return period or 1.0

    def vector(self, parameter: float, period: float, starts: Array, frame_rate: float) -> Array:
        shift = frame_rate * period if self.may_travel else 0.0
        in_units = period / self.time_unit(self.equation_for(parameter))
        return np.r_[parameter, math.log(in_units), shift, self.woven(starts)]

    def woven(self, series: Array) -> Array:
        """The part of z that holds a series for each leg."""
        by_leg = np.ascontiguousarray(series[:, self.first_mode :]).view(float)
        return by_leg.T.ravel() / math.sqrt(len(self.marks))

    def starts(self, z: Array, equation: Equation) -> Array:
        """The inverse of `woven`."""
        count = len(self.marks)
        starts = np.full((count, self.modes(z) // 2), equation.model.mean, complex)
        by_leg = z[STARTS].reshape(-1, count).T * math.sqrt(count)
        starts[:, self.first_mode :].view(float)[:] = by_leg
        return starts

    def of_leg(self, index: int) -> slice:
        """Where the start of one leg lies in z. After the last leg comes the first."""
        count = len(self.marks)
        return slice(STARTS.start + index % count, None, count)

    def modes(self, z: Array) -> int:
        return len(z[STARTS]) // len(self.marks) + 2 * self.first_mode

    def on_modes(self, vector: Array, modes: int) -> Array:
        return padded(vector, STARTS.start + (modes - 2 * self.first_mode) * len(self.marks))

    def cycle(self, z: Array, meshes: Sequence[Array] | None, tol: float) -> Cycle:
        """Run the legs of z: on `meshes` that are fractions of the period, or else adaptively."""
        equation = self.equation(z)
        period = math.exp(z[PERIOD]) * self.time_unit(equation)
        if meshes is None:
            meshes = list(np.column_stack([self.marks, np.r_[self.marks[1:], 1]]))
        times = [period * mesh for mesh in meshes]
        frame_rate = float(z[SHIFT]) / period if self.may_travel else 0.0
        return Cycle.run(equation, self.starts(z, equation), times, tol, frame_rate=frame_rate)
