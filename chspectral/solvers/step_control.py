"""Step-size control, for any method with an error estimate."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

from ..arrays import Array
from ..errors import ConvergenceError
from ..monitor import tick

Attempt = tuple[Array, float, float]
"""The new state, and the rms of its estimated error and of the change made.

Where nothing depends on position, mere drift is no change, and must not hide an instability.
"""
Admissible = Callable[[Array, float], bool]
"""Whether a run may pass to this state, at this time."""

ROUNDING = 1e-13
FRAME_BAND = 4.0
"""The steppers ride at the speed c that makes C_t + c C_η least, judged where eps k² is below this.

In higher modes C_t is mostly stiffness acting on the last step's error.
"""


class Stepper(Protocol):
    error_order: int
    prefers_repeats: bool
    """Whether a new step size is costly, so that sizes should come from a short ladder."""

    def attempt(self, state: Array, t: float, h: float) -> Attempt: ...


@dataclass
class Clock:
    """All that the controller remembers. With the state, it restarts a run exactly."""

    h: float
    t: float = 0.0
    last_error: float = 0.0
    last_h: float = 0.0
    steps: int = 0
    rejected: int = 0
    hold: int = 0
    """The step before which no modes are dropped."""
    earlier: tuple[tuple[float, Array], ...] = ()
    """Times and states before the present one, latest first. This and the rest serve BDF."""
    order: int = 0
    speed: float = 0.0
    """That of the riding frame."""
    products: float = 0.0
    """A running mean of the Jacobian products in a step."""
    review: int = 0
    """The step at which the other method is next tried."""
    pace: float = 0.0
    """The step that ETDRK4 must keep up, to be cheaper than BDF was."""
    streak: int = 0
    """How many reviews in a row ETDRK4 has won; negative, if it has lost them."""


def allowed_error(tol: float, change: float) -> float:
    """The error must also be small beside the change that a step makes.

    Otherwise a long step would damp a disturbance that is still below `tol`, and an unstable
    state would pass for stable.
    """
    return min(tol, max(math.sqrt(tol) * change, ROUNDING))


def adaptive_step(
    stepper: Stepper,
    state: Array,
    clock: Clock,
    until: float,
    tol: float,
    admissible: Admissible | None = None,
    tries: int = 60,
) -> Array:
    """Take one accepted step, landing exactly on `until` if it is within reach.

    A step whose estimate is NaN, having left the domain of a formula, is retried shorter.
    """
    ceiling = 5.0
    for _ in range(tries):
        h = 2 ** (math.floor(4 * math.log2(clock.h)) / 4) if stepper.prefers_repeats else clock.h
        arrives = 1.05 * h >= until - clock.t
        if arrives:
            h = until - clock.t
        elif clock.t + h == clock.t:
            break
        new, estimate, change = stepper.attempt(state, clock.t, h)
        error, exponent = estimate / allowed_error(tol, change) + 1e-10, 1 / stepper.error_order
        if error <= 1 and (admissible is None or admissible(new, clock.t + h)):
            factor = 0.9 * error**-exponent
            if clock.last_error:  # Gustafsson's rule: expect a growing error to go on growing
                factor *= min(1.0, h / clock.last_h * (clock.last_error / error) ** exponent)
            if not arrives or h > clock.h / 2:  # a step cut short says little about the next
                clock.h = h * min(max(factor, 0.2), ceiling)
                clock.last_error, clock.last_h = max(error, 1e-2), h
            clock.t = until if arrives else clock.t + h
            clock.steps += 1
            if (
                stepper.prefers_repeats or not clock.steps % 16
            ):  # writing it would slow a quick step
                tick(f"t = {clock.t:.4g} after {clock.steps} steps")
            return new
        clock.rejected += 1
        clock.h = h * (min(max(0.8 * error**-exponent, 0.2), 0.8) if error > 1 else 0.25)
        ceiling = 1.0
    raise ConvergenceError(f"the step size fell to {clock.h:.1e}")
