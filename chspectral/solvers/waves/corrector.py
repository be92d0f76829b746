"""The corrector of continuation: from a prediction to the wave beside it.

A point is the vector z = (parameters p, unknowns x). There are as many parameters as `rows`, and

    F(x; p) = 0,    rows · (z − guess) = 0.

A prediction is good, so there is no line search. After each of Newton's steps come cheap *chord*
steps, with the same factors, and with F taken as linear in p so that no new equation is made. Two
factorisations are then usual. The second is at the root, and also gives the tangent there.
"""

from __future__ import annotations

from typing import NamedTuple, Protocol

import numpy as np

from ...arrays import Array
from ...errors import ConvergenceError
from ..continuation.vectors import norm
from ..linear.operator import Velocity
from ..linear.systems import Solver
from ..newton import CONVERGED, LONGEST_STEP, NOISY, NewtonMethod
from .steady_system import SteadySystem

MOST_ITERATIONS = 7
"""A prediction that needs more was too far out, and a shorter step will cost less."""
NEWTON_GAIN = 0.75
"""Each of Newton's corrections must be below this share of the last. One that converges more slowly
may be wandering to another branch."""
MOST_CHORD_STEPS = 12
CHORD_GAIN = 0.5
"""Chord steps go on, up to that many, while each is below this share of the last. Slower or more
than that, and a new Jacobian is the cheaper."""
CHORD_GOAL = CONVERGED / 10
"""They end once the next would be this small, so that Newton's next correction is its last."""


class SystemFamily(Protocol):
    """Steady systems that depend on `count` parameters."""

    count: int

    def system(self, z: Array) -> SteadySystem:
        """That at the parameters and the resolution of `z`."""

    def drift(self, z: Array) -> Velocity:
        """The velocity of the frame in which the wave is to be steady."""

    def columns(self, z: Array) -> Array:
        """The derivative of F in each parameter."""

    def solver(self, z: Array, rows: Array, columns: Array) -> Solver:
        """For the Jacobian in z, bordered by `rows`."""


class Corrected(NamedTuple):
    z: Array
    solve: Solver
    """For the bordered Jacobian at z."""
    error: float
    """The size of the correction that is still to be made."""


class Corrector(NewtonMethod):
    """Finds the solution that differs from `guess` only at right angles to `rows`."""

    def __init__(self, family: SystemFamily, guess: Array, rows: Array) -> None:
        super().__init__(MOST_ITERATIONS)
        self._family = family
        self._guess = guess
        self._rows = rows
        self._z = guess
        self._largest_allowed = LONGEST_STEP

    def corrected(self) -> Corrected:
        self.run()
        return Corrected(self._z, self._solve, self.history[-1])

    def correction(self) -> Array:
        z = self._z
        self._system = self._family.system(z)
        self._columns = self._family.columns(z)
        self._solve = self._family.solver(z, self._rows, self._columns)
        off_plane = self._rows @ (z - self._guess)
        self._drift = self._family.drift(z)
        residual = self._system.residual(z[self._family.count :], self._drift)
        self._excess = self._solve(np.concatenate((off_plane, residual)))
        return self._excess

    def has_converged(self, size: float) -> bool:
        is_rounding = self._largest_allowed < size <= NOISY
        return size <= CONVERGED or is_rounding

    def has_diverged(self, size: float) -> bool:
        return not size <= self._largest_allowed

    def move(self, size: float) -> bool:
        self._largest_allowed = NEWTON_GAIN * size
        moved = self._z - self._excess
        is_dense = self._solve.sign != 0  # an iterative solve is never cheap
        self._z = self._after_chord_steps(moved, size) if is_dense else moved
        return False

    def _after_chord_steps(self, z: Array, size: float) -> Array:
        """`size` is that of the step which led to `z`. The border's equations already hold."""
        count = self._family.count
        right = np.zeros(len(z))
        for _ in range(MOST_CHORD_STEPS):
            residual = self._system.residual(z[count:], self._drift)
            right[count:] = residual + self._columns @ (z - self._z)[:count]
            excess = self._solve(right)
            ratio = norm(excess) / size
            if not ratio < CHORD_GAIN:
                break
            z = z - excess
            size = ratio * size
            if ratio * size < CHORD_GOAL:
                break
        return z

    def failure(self) -> ConvergenceError:
        return ConvergenceError("Newton's method did not converge")
