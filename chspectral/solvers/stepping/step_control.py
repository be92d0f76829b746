"""Step-size control, for any method with an error estimate."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ...arrays import Array
from ...equations.proofs.timeline import Reach, Timeline
from ...errors import ConvergenceError
from ...formulas.intervals import Interval
from ...formulas.operators import IDENTITY, Operator
from ...monitor import tick
from ...spectral.box import Box

Attempt = tuple[Array, float, float]
"""The new state, and the rms of its estimated error and of the change made.

Where nothing depends on position, mere drift is no change, and must not hide an instability.
"""
Admissible = Callable[[Array, float], bool]
"""Whether a run may pass to this state, at this time."""

ROUNDING = 1e-13
"""No step of a field of order 1 is asked for a smaller error: its stages round by about this."""
FINEST_ROUNDING = 1e-15
"""The same for a small field. A formula such as (1 + C)³ − 1 still rounds as if it were not."""
SMALL_FIELD = 1e-2
"""For a field whose rms has never reached this, `tol` is a share of that rms."""
MOST_TRIES = 200
"""Enough to shorten a first step by 1e-140, as a rate like 1/√t may need."""
LOOK_AHEAD = 4.0
"""The formulas are searched this many steps ahead, which is more than any stepper will try."""
FRAME_BAND = 4.0
"""The steppers ride at the speed c that makes C_t + c C_η least, judged where eps k² is below this.

In higher modes C_t is mostly stiffness acting on the last step's error.
"""


class StepFailed(ConvergenceError):
    """No step of an allowed length could be taken."""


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
    field_size: float = 1.0
    """The largest rms that the field has had, with its mean."""
    least_error: float = ROUNDING
    """What rounding allows, for a field of that size."""
    seed_error: float = math.inf
    """The most that a step may get wrong, for the sake of a small seed of instability."""

    @property
    def has_small_field(self) -> bool:
        return self.field_size < SMALL_FIELD

    def note_size(self, size: float, is_polynomial: bool) -> None:
        """Other functions than polynomials lose a small field's digits, as log(1 + C) does."""
        self.field_size = max(self.field_size, size)
        if self.has_small_field and is_polynomial:
            self.least_error = FINEST_ROUNDING
        else:
            self.least_error = ROUNDING * max(self.field_size, 1.0)

    def tail_limit(self, tol: float) -> float:
        """What `tol` means for a field of this size."""
        return max(tol * self.field_size if self.has_small_field else tol, self.least_error)

    def allowed_error(self, tol: float, change: float) -> float:
        """The error must also be small beside the change that a step makes.

        Otherwise a long step would damp a disturbance that is still below `tol`, and an unstable
        state would pass for stable.
        """
        allowed = min(tol, math.sqrt(tol) * change, self.seed_error)
        if self.field_size < SMALL_FIELD and change < SMALL_FIELD:
            allowed = min(allowed, tol * max(self.field_size, change))
        return allowed if allowed > self.least_error else self.least_error


def reach_of_step(
    clock: Clock, until: float, longest: float, timeline: Timeline, box: Box, state: Array
) -> Reach:
    """How far the next step may go: to `until`, by `longest`, and as far as the formulas allow.

    The clock's own step is shortened to match, so that the controller does not take the limit
    for a chance landing.
    """
    if until - clock.t > longest:  # in even parts, so that the last is no sliver
        clock.h = min(clock.h, longest)
        parts = math.ceil((until - clock.t) / longest * (1 - 1e-12))
        until = until if parts == 1 else clock.t + (until - clock.t) / parts
    if not timeline.has_features:
        return Reach(until)
    wanted = min(until, clock.t + LOOK_AHEAD * clock.h)
    reach = timeline.reach(clock.t, wanted, functools.partial(_range_of, box, state))
    if reach.time < wanted and not reach.is_break:
        clock.h = min(clock.h, reach.time - clock.t)
    return reach


def _range_of(box: Box, state: Array, operator: Operator) -> Interval:
    """Bounds on a derivative of the field, from the sum of the sizes of its coefficients."""
    sizes = box.copies * np.abs(operator.symbol(box.wavevector) * state)
    centre = box.mean(state) if operator == IDENTITY else 0.0
    radius = max(float(box.ranks.sum(sizes.sum())) - abs(centre), 0.0)
    return Interval(centre - radius, centre + radius)


def adaptive_step(
    stepper: Stepper,
    state: Array,
    clock: Clock,
    until: float,
    tol: float,
    admissible: Admissible | None = None,
    tries: int = MOST_TRIES,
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
        error, exponent = (
            estimate / clock.allowed_error(tol, change) + 1e-10,
            1 / stepper.error_order,
        )
        if error <= 1 and (admissible is None or admissible(new, clock.t + h)):
            factor = 0.9 * error**-exponent
            if clock.last_error:  # Gustafsson's rule: expect a growing error to go on growing
                trend = h / clock.last_h * (clock.last_error / error) ** exponent
                if trend < 1:
                    factor *= trend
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
    raise StepFailed(f"the step size fell to {clock.h:.1e}")
