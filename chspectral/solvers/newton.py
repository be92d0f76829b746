"""Newton's method with an affine-invariant line search.

A step is judged by the Newton correction that it leaves, not by the raw residual: the highest
derivative dominates that, and hides the soft direction in which a spike slides.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ..arrays import Array
from ..errors import ConvergenceError
from ..monitor import tick

Correction = Callable[[Array], Array]
"""x → −J⁻¹ F(x), for one frozen Jacobian J."""

CONVERGED = 1e-11
NOISY = 1e-8
"""A nearly singular Jacobian magnifies rounding; a correction this small may stop shrinking."""


def newton(
    linearise: Callable[[Array], Correction],
    guess: Array,
    *,
    iterations: int = 60,
    least_damping: float = 1e-3,
    longest_step: float = 0.3,
) -> tuple[Array, list[float]]:
    """The root, and the size of the full correction at each iteration."""
    x, damping, history = guess, 1.0, []
    for _ in range(iterations):
        correct = linearise(x)
        step = correct(x)
        size = float(np.linalg.norm(step))
        history.append(size)
        tick(f"Newton step {len(history)} on {len(x)} unknowns: correction {size:.0e}")
        if size <= CONVERGED:
            return x + step, history
        damping = min(1.0, 4 * damping, longest_step / size)
        while True:
            if not (np.isfinite(size) and damping >= least_damping):
                raise ConvergenceError(
                    f"Newton's method stalled after {len(history)} iterations, "
                    f"with a correction of {size:.1e} still to make"
                )
            trial = x + damping * step
            left = correct(trial)
            remaining = float(np.linalg.norm(left))
            if damping == 1 and remaining <= CONVERGED:
                return trial + left, [*history, remaining]
            if remaining <= (1 - damping / 4) * size:
                break
            if size <= NOISY:
                return x, history
            damping /= 2
        x = trial
    raise ConvergenceError(
        f"Newton's method did not converge in {iterations} iterations; "
        f"its last correction was {history[-1]:.1e}"
    )
