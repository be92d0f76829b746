"""Newton's method on the legs of an orbit.

A Jacobian costs as much as many runs round the orbit, so one is kept for as long as it serves: from
earlier iterations, and even from the last orbit along a branch. It is *fresh* only at the point
where it was made.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from ...arrays import Array
from ...errors import ConvergenceError
from ..continuation.vectors import norm
from ..newton import NewtonMethod
from .legs import Cycle
from .shooting_jacobian import ShootingJacobian
from .unknowns import STARTS, OrbitUnknowns

MOST_ITERATIONS = 60
"""Most are cheap, on an old Jacobian. The limit on fresh ones, below, nearly always comes first."""
LONGEST_STEP = 0.15
"""In z. A longer correction is cut to this, since the legs' ends are far from linear beyond it."""
OLD_JACOBIAN_GAIN = 0.4
OLD_JACOBIAN_CLOSING = 0.1
"""An old Jacobian still serves if the correction, or else the legs' mismatch, falls so much in one
iteration. Convergence that is any slower costs more than a fresh one does."""
ENOUGH_GAIN = 0.03
"""An orbit that attracts strongly is left once it is this near, as a share of its first correction.
That correction shows the last level's error, so this level's is no smaller than about this."""
MISMATCH_OVER_GOAL = 100.0
"""An old Jacobian may understate the correction, so it is believed only if the mismatch is below
this many times the goal."""
NOISE = 3.0
"""In the tolerance of a step. A fresh correction below this that no longer halves is noise."""
SETTLED = 1e-2
"""After a smaller correction than this the meshes are kept, so that the legs' ends are smooth."""
SETBACK = 3
"""A fresh Jacobian whose correction is not the least so far counts as this many, so that a search
which is going astray is given up early."""


class _Patience(NamedTuple):
    renewals: int
    """The most fresh Jacobians."""
    largest_correction: float


ALONG_A_BRANCH = _Patience(4, LONGEST_STEP)
"""There a failure only shortens the step, which is cheaper than going on."""
FROM_A_GUESS = _Patience(12, 10.0)


class CorrectedOrbit(NamedTuple):
    z: Array
    cycle: Cycle
    """The last that was run. It lacks the last correction, which `z` has."""
    jacobian: ShootingJacobian
    last_correction: Array


class OrbitCorrector(NewtonMethod):
    """Finds the orbit that differs from a guess only at right angles to a normal.

    Args:
        unknowns: The meaning of z.
        guess: Where to start.
        normal: Along this, z is held.
        cycle: That of the guess.
        jacobian: Any from nearby.
        goal: The size of a correction that is small enough to be the last.
    """

    def __init__(
        self,
        unknowns: OrbitUnknowns,
        guess: Array,
        normal: Array,
        cycle: Cycle,
        jacobian: ShootingJacobian | None,
        goal: float,
    ) -> None:
        super().__init__(MOST_ITERATIONS)
        self._unknowns = unknowns
        self._patience = ALONG_A_BRANCH if unknowns.varies else FROM_A_GUESS
        self._z = guess
        self._normal = normal
        self._cycle = cycle
        self._goal = goal
        self._is_fresh = jacobian is None
        self._jacobian = jacobian or ShootingJacobian(unknowns, guess, cycle)
        self._needs_jacobian = False
        self._previous_size = math.inf
        self._previous_mismatch = math.inf
        self._least_fresh_size = math.inf
        self._renewals = 0
        self._retreat: tuple[Array, Cycle] | None = None
        """The point from which an old Jacobian took the last step."""

    def corrected(self) -> CorrectedOrbit:
        self.run()
        return CorrectedOrbit(self._z + self._step, self._cycle, self._jacobian, self._step)

    def correction(self) -> Array:
        if self._needs_jacobian:
            self._jacobian = ShootingJacobian(self._unknowns, self._z, self._cycle)
            self._is_fresh = True
            self._needs_jacobian = False
        elif self._jacobian.forgets:  # which costs nothing to renew
            self._jacobian = ShootingJacobian(self._unknowns, self._z, self._cycle, forgets=True)
        mismatch = self._unknowns.woven(self._cycle.arrivals - self._cycle.starts)
        self._mismatch = norm(mismatch)
        self._step = self._jacobian.solve(mismatch, self._normal)
        return self._step

    def has_converged(self, size: float) -> bool:
        if self._jacobian.forgets:  # once the start is right, one turn gives the period
            left = max(norm(self._step[STARTS]), size**2)
            is_a_later_turn = len(self.history) > 1
            return left <= self._goal or (is_a_later_turn and left <= ENOUGH_GAIN * self.history[0])
        if not self._is_fresh:
            return size <= self._goal and self._mismatch < MISMATCH_OVER_GOAL * self._goal
        is_noise = self._previous_size / 2 < size < NOISE * self._cycle.tol
        return size <= self._goal or is_noise

    def _jacobian_serves(self, size: float) -> bool:
        if self._is_fresh:
            return True
        if self._jacobian.forgets:  # its period lags a turn behind, so only its start is judged
            expected = self.history[0] * OLD_JACOBIAN_GAIN ** (len(self.history) - 1)
            return norm(self._step[STARTS]) <= expected and size < LONGEST_STEP
        if size < min(OLD_JACOBIAN_GAIN * self._previous_size, LONGEST_STEP):
            return True
        return self._mismatch < OLD_JACOBIAN_CLOSING * self._previous_mismatch < math.inf

    def has_diverged(self, size: float) -> bool:
        if not self._jacobian_serves(size):
            return False  # a fresh one will tell
        if self._is_fresh:
            self._renewals += 1 if size < self._least_fresh_size else SETBACK
            self._least_fresh_size = min(self._least_fresh_size, size)
        is_too_long = not size < self._patience.largest_correction
        return is_too_long or self._renewals > self._patience.renewals

    def move(self, size: float) -> bool:
        if self._jacobian_serves(size):
            self._take_step(size)
            return False
        self._needs_jacobian = True
        if self._retreat is not None and size > self._previous_size:  # it made things worse
            self._z, self._cycle = self._retreat
        return False

    def _take_step(self, size: float) -> None:
        self._retreat = None if self._is_fresh else (self._z, self._cycle)
        self._z = self._z + self._step * min(1, LONGEST_STEP / size)
        meshes = self._cycle.meshes if size < SETTLED else None
        self._cycle = self._unknowns.cycle(self._z, meshes, self._cycle.tol)
        self._previous_size = size
        self._previous_mismatch = self._mismatch
        self._is_fresh = False

    def failure(self) -> ConvergenceError:
        return ConvergenceError(
            "Newton's method did not converge on an orbit; its last correction was "
            f"{self.history[-1]:.1e}"
        )
