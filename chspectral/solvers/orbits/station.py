"""One point of a branch of orbits, with all that was computed there."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ..continuation.path import Point
from .legs import Cycle
from .orbit_family import OrbitFamily
from .shooting_jacobian import ShootingJacobian
from .unknowns import of_starts_alone

BRANCH_TOL = 1e-6
"""The error allowed in a step, and in the spectral tail, along a branch."""
NEUTRAL_LOG = 3 * BRANCH_TOL
"""At that accuracy, a multiplier whose logarithm is smaller than this is on the unit circle."""
SMALL_AMPLITUDE = 2e-3
"""That at which a branch leaves a Hopf point or a doubling, or is taken to have reached one. The
parameter is then away from it by about the square of this, which is just above BRANCH_TOL."""
MOST_LEGS = 96
"""Newton's system has several unknowns for each, and is solved densely."""


class Station(NamedTuple):
    family: OrbitFamily
    point: Point
    jacobian: ShootingJacobian

    @classmethod
    def near(cls, family: OrbitFamily, guess: Array, normal: Array) -> Station:
        """That of the orbit on the plane through `guess`."""
        return cls.at(family, family.point(guess, normal))

    @classmethod
    def at(cls, family: OrbitFamily, point: Point) -> Station:
        """That of a point of the family, which is solved again if it has been forgotten."""
        jacobian = family.known_jacobian(point.z)
        if jacobian is None:
            return cls.near(family, point.z, point.tangent)
        return cls(family, point, jacobian)

    @property
    def cycle(self) -> Cycle:
        return self.jacobian.cycle

    @property
    def unstable(self) -> int:
        return int(np.count_nonzero(self.jacobian.logs.real > 0))

    @property
    def swing(self) -> Array:
        """The legs' starts less the orbit's average, as part of z. It is zero at a Hopf point."""
        return of_starts_alone(self.family.woven(self.cycle.starts - self.cycle.centres))

    @property
    def alternation(self) -> Array:
        """Half of how they differ from the states half a period on. It is zero at a doubling."""
        cycle = self.cycle
        later = np.array([cycle.at((mark + 0.5) * cycle.period) for mark in cycle.marks])
        return of_starts_alone(self.family.woven(cycle.starts - later) / 2)

    def reversed(self) -> Station:
        return self._replace(point=self.point.reversed())
