"""The periodic orbits of equations that depend on one parameter, as a path for continuation."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from ...arrays import Array
from ...equations.equation import Equation
from ...equations.proofs import timing
from ...errors import ConvergenceError
from ..continuation.path import Point, StepLimits
from ..continuation.vectors import padded
from ..resolution import WORTH_DROPPING
from ..waves.steady import require_positive_mobility
from .corrector import OrbitCorrector
from .legs import Cycle, gaps
from .shooting_jacobian import ShootingJacobian
from .unknowns import OrbitUnknowns

JACOBIANS_KEPT = 100
"""Enough for all the points that one step's root-finding comes back to."""
GOAL = 3.0
"""Newton's method stops this many times below the error of a step, which then dominates."""
MOBILITY_CHECKS = 16
"""About so many states, spread over the steps, are searched for a negative mobility."""
STEADY = 1e-6
STEADY_IN_TOL = 10.0
"""A cycle that is smaller than the first is a wave. So is one within so many errors of a step,
unless time enters the equation, and so makes it move."""


class OrbitFamily(OrbitUnknowns):
    """With legs that begin at fixed `marks`, and an error of `tol` in a step and in the tail."""

    steps = StepLimits(first=0.02, longest=0.3, shortest=1e-5)
    resized = staticmethod(padded)

    def __init__(
        self,
        equation_at: Callable[[float], Equation] | Equation,
        marks: Sequence[float] | Array,
        tol: float,
        start: float = 0.0,
    ) -> None:
        super().__init__(equation_at, marks, start)
        self.tol = tol
        self._jacobians: dict[bytes, ShootingJacobian] = {}

    def remember(self, z: Array, jacobian: ShootingJacobian) -> None:
        if len(self._jacobians) > JACOBIANS_KEPT:
            oldest = next(iter(self._jacobians))
            del self._jacobians[oldest]
        self._jacobians[z.tobytes()] = jacobian

    def known_jacobian(self, z: Array) -> ShootingJacobian | None:
        """That of one of the latest points, which also holds its cycle."""
        return self._jacobians.get(z.tobytes())

    def copy_nearest(self, point: Point, z: Array) -> Point:
        """An orbit's copies differ in phase, which `branch_ends` allows for."""
        return point

    def size_for(self, z: Array) -> int:
        known = self.known_jacobian(z)
        if known is None:
            return len(z)
        needed = known.cycle.modes_needed(self.tol)
        return len(self.on_modes(z, needed)) if needed < WORTH_DROPPING * self.modes(z) else len(z)

    def describe(self, z: Array) -> str:
        return str(self.equation(z).model)

    def point(self, guess: Array, normal: Array) -> Point:
        """The resolved orbit on the plane through `guess`."""
        latest = next(reversed(self._jacobians.values()), None)
        while True:
            cycle = self.cycle(guess, None, self.tol)
            found = OrbitCorrector(self, guess, normal, cycle, latest, self.tol / GOAL).corrected()
            modes = found.cycle.modes_needed(self.tol)
            if modes <= found.cycle.modes:
                break
            guess = self.on_modes(found.z, modes)
            normal = self.on_modes(normal, modes)
        require_orbit(found.cycle)
        jacobian = ShootingJacobian(self, found.z - found.last_correction, found.cycle)
        self.remember(found.z, jacobian)
        return Point(found.z, jacobian.tangent(self.resized(normal, len(found.z))))


def require_orbit(cycle: Cycle) -> None:
    """Refuse what Newton's method can reach that is no orbit of a well-posed problem."""
    stride = 1 + len(cycle.states) // MOBILITY_CHECKS
    for state in cycle.states[::stride]:
        require_positive_mobility(cycle.equation, state)
    smallest = STEADY if timing.is_timed(cycle.equation) else STEADY + STEADY_IN_TOL * cycle.tol
    if cycle.size < smallest:
        raise ConvergenceError("Newton's method reached a steady wave, and not an orbit")
    sizes = np.abs(cycle.states)
    if cycle.may_slide and gaps(sizes, sizes[0]).max() < smallest:
        raise ConvergenceError(
            "Newton's method reached a wave that travels with no change of shape, and not an orbit"
        )
