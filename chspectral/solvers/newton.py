"""Newton's method for F(x) = 0: x ← x − J⁻¹ F(x), where J is the Jacobian of F.

There is one loop, `NewtonMethod.run`. A variant says when to renew J, how far to move, and when to
stop. `DampedNewton`, here, starts from a poor guess; continuation and orbits have their own.

Progress is always judged by the correction J⁻¹ F, and never by the residual F. The highest
derivative dominates that, and hides the soft direction in which a spike slides.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np

from ..arrays import Array
from ..errors import ConvergenceError
from ..monitor import tick
from ..spectral.ranks import Ranks
from .linear.shared_vectors import length

Correction = Callable[[Array], Array]
"""x → −J⁻¹ F(x), for one frozen Jacobian J."""

CONVERGED = 1e-11
"""Convergence is quadratic, so after a correction this small the error is that of rounding."""
NOISY = 1e-8
"""A nearly singular Jacobian magnifies rounding; a correction this small may stop shrinking."""
LONGEST_STEP = 0.3
"""The unknowns are of order 1, and a longer move tends to land on another solution."""
DAMPING_RECOVERY = 4.0
"""The line search starts from this many times the share of the step that served last time."""
SUFFICIENT_GAIN = 0.25
"""A share λ of the step should shrink the correction by λ. This part of that is demanded."""


class NewtonMethod(ABC):
    """A subclass holds the present point, and `run` leaves that at the root.

    Attributes:
        history: The size of the full correction at each iteration.
    """

    def __init__(self, most_iterations: int, ranks: Ranks | None = None) -> None:
        """Any `ranks` share the unknowns."""
        self.most_iterations = most_iterations
        self.ranks = ranks or Ranks()
        self.history: list[float] = []

    def run(self) -> None:
        """Iterate until the root is reached, or raise ConvergenceError."""
        for iteration in range(1, self.most_iterations + 1):
            correction = self.correction()
            size = length(correction, self.ranks)
            self.history.append(size)
            tick(f"Newton step {iteration} on {len(correction)} unknowns: correction {size:.0e}")
            if self.has_converged(size):
                return
            if self.has_diverged(size):
                break
            has_arrived = self.move(size)
            if has_arrived:
                return
        raise self.failure()

    @abstractmethod
    def correction(self) -> Array:
        """Work out, and keep, the correction at the present point."""

    @abstractmethod
    def has_converged(self, size: float) -> bool:
        """Whether a correction of this size is the last that is needed."""

    def has_diverged(self, size: float) -> bool:
        """Whether a correction of this size shows that no root is near."""
        return False

    @abstractmethod
    def move(self, size: float) -> bool:
        """Go to the next point. Returns True if that is already known to be the root."""

    @abstractmethod
    def failure(self) -> ConvergenceError:
        """The error to raise when no root was reached."""


class DampedNewton(NewtonMethod):
    """With a new Jacobian at every iteration, and an affine-invariant line search.

    A share λ of the step is taken if the correction that is left there, by the same Jacobian, is
    at most 1 − λ/4 times the step (Deuflhard, Newton Methods for Nonlinear Problems, 2004).
    """

    def __init__(
        self,
        linearise: Callable[[Array], Correction],
        guess: Array,
        iterations: int,
        least_damping: float,
        longest_step: float,
        ranks: Ranks | None,
        goal: float,
    ) -> None:
        super().__init__(iterations, ranks)
        self._goal = goal
        self._linearise = linearise
        self._least_damping = least_damping
        self._longest_step = longest_step
        self._damping = 1.0
        self._point = guess
        self._step = np.zeros_like(guess)

    @property
    def root(self) -> Array:
        return self._point + self._step

    def correction(self) -> Array:
        self._correct = self._linearise(self._point)
        self._step = self._correct(self._point)
        return self._step

    def has_converged(self, size: float) -> bool:
        return size <= self._goal

    def move(self, size: float) -> bool:
        """Halve the step until it gains enough."""
        damping = min(1.0, DAMPING_RECOVERY * self._damping, self._longest_step / size)
        while math.isfinite(size) and damping >= self._least_damping:
            trial = self._point + damping * self._step
            left = self._correct(trial)
            remaining = length(left, self.ranks)
            if damping == 1 and remaining <= self._goal:
                self._point = trial
                self._step = left
                self.history.append(remaining)
                return True
            if remaining <= (1 - SUFFICIENT_GAIN * damping) * size:
                self._point = trial
                self._damping = damping
                return False
            if size <= NOISY:  # the step is only rounding, so it is not taken
                self._step = np.zeros_like(left)
                return True
            damping /= 2
        raise ConvergenceError(
            f"Newton's method stalled after {len(self.history)} iterations, "
            f"with a correction of {size:.1e} still to make"
        )

    def failure(self) -> ConvergenceError:
        return ConvergenceError(
            f"Newton's method did not converge in {self.most_iterations} iterations; "
            f"its last correction was {self.history[-1]:.1e}"
        )


def newton(
    linearise: Callable[[Array], Correction],
    guess: Array,
    *,
    iterations: int = 60,
    least_damping: float = 1e-3,
    longest_step: float = LONGEST_STEP,
    ranks: Ranks | None = None,
    goal: float = CONVERGED,
) -> tuple[Array, list[float]]:
    """The root by `DampedNewton`, and the size of the full correction at each iteration."""
    method = DampedNewton(linearise, guess, iterations, least_damping, longest_step, ranks, goal)
    method.run()
    return method.root, method.history
