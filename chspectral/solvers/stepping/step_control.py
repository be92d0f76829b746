"""The control of the step's size, for any method with an error estimate.

A stepper attempts a step of length h, and estimates the rms of its error, which goes as h^p. With

    error = estimate / min(tol, √tol × the rms change that the step makes),

the step is accepted if error ≤ 1. (`Clock.allowed_error` has the cases of a small field or seed.)
The next attempt has the length h × factor, where the factor is

    after an accepted step     SAFETY × error^(−1/p) × min(trend, 1)
    after too large an error   RETRY_SAFETY × error^(−1/p)
    after any other failure    BLIND_RETRY

and is kept between LEAST_FACTOR and MOST_FACTOR. The trend is Gustafsson's rule, which expects a
growing error to go on growing:

    trend = (h / last h) × (last error / error)^(1/p).
"""

from __future__ import annotations

import dataclasses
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

SAFETY = 0.9
"""The share of the longest passable step that is aimed at. Nearer 1, more steps are rejected."""
RETRY_SAFETY = 0.8
"""That share after a rejection, which has shown the error to be harder to foresee."""
BLIND_RETRY = 0.25
"""The factor where the estimate is no guide: it is NaN, or the new state is not admissible."""
LEAST_FACTOR = 0.2
"""A huge error is outside the range where it goes as h^p, and would cut the step far too much."""
MOST_FACTOR = 5.0
"""A tiny error may be chance. Straight after a rejection, the step does not grow at all."""
LEAST_TREND_ERROR = 1e-2
"""A smaller last error counts as this, or a rise from almost nothing would seem a steep trend."""
ERROR_OFFSET = 1e-10
"""Added to each error, so that an exact step has a finite factor."""
MOST_TRIES = 200
"""Enough to shorten a first step by 1e-140, as a rate like 1/√t may need."""

LANDING_STRETCH = 1.05
"""A step is stretched by up to this to land on its goal, and so leaves no sliver."""
RUNGS_PER_DOUBLING = 4
"""In the ladder of lengths for a stepper that `prefers_repeats`. Stepping down to one costs 16%
of a step at most."""
PARTS_ROUNDING = 1e-12
"""A span that exceeds a whole number of steps by only this share needs no further step."""
LOOK_AHEAD = 4.0
"""The formulas are searched this many steps ahead, which is more than any stepper will try."""
STEPS_PER_TICK = 16
"""Between reports of progress, where steps are so quick that writing one would slow them."""

ROUNDING = 1e-13
"""No step of a field of order 1 is asked for a smaller error: its stages round by about this."""
FINEST_ROUNDING = 1e-15
"""The least error for a small field. A formula such as (1 + C)³ − 1 rounds as if it were large."""
SMALL_FIELD = 1e-2
"""For a field whose rms has never reached this, `tol` is a share of that rms."""

Attempt = tuple[Array, float, float]
"""The new state, and the rms of its estimated error and of the change made."""
Admissible = Callable[[Array, float], bool]
"""Whether a run may pass to this state, at this time."""


class StepFailed(ConvergenceError):
    """No step of an allowed length could be taken."""


class Stepper(Protocol):
    error_order: int
    """The power p of h with which the error estimate goes."""
    prefers_repeats: bool
    """Whether a new step size is costly, so that sizes should come from a short ladder."""

    def attempt(self, state: Array, t: float, h: float) -> Attempt: ...


@dataclass
class Clock:
    """All that the controller remembers. With the state, it restarts a run exactly.

    Checkpoints hold these fields by name and in this order.
    """

    h: float
    """The length proposed for the next step."""
    t: float = 0.0
    last_error: float = 0.0
    """That of the last full step, as a share of what was allowed; 0 if it shows no trend."""
    last_h: float = 0.0
    """The length of the last full step: one that was not cut short to land on a goal."""
    steps: int = 0
    rejected: int = 0
    hold: int = 0
    """The step before which no modes are dropped."""

    # For `bdf` and `switching`.
    earlier: tuple[tuple[float, Array], ...] = ()
    """Times and states before the present one, latest first."""
    order: int = 0
    """BDF's order; 0 while ETDRK4 has its turn."""
    speed: float = 0.0
    """The speed of BDF's riding frame."""
    products: float = 0.0
    """A running mean of the Jacobian products in a step."""
    review: int = 0
    """The step at which the other method is next tried."""
    pace: float = 0.0
    """The step that ETDRK4 must keep up, to be cheaper than BDF was."""
    streak: int = 0
    """How many reviews in a row ETDRK4 has won; negative, if it has lost them."""

    # For the error that a step is allowed.
    field_size: float = 1.0
    """The largest rms that the field has had, with its mean."""
    least_error: float = ROUNDING
    """What rounding allows, for a field of that size."""
    seed_error: float = math.inf
    """The most that a step may get wrong, for the sake of a small seed of instability."""

    @property
    def has_small_field(self) -> bool:
        return self.field_size < SMALL_FIELD

    def copy_from(self, other: Clock) -> None:
        """Take on another's readings in place, since a run and its stepper share one clock."""
        for field in dataclasses.fields(self):
            setattr(self, field.name, getattr(other, field.name))

    def note_size(self, size: float, is_polynomial: bool) -> None:
        """Record the field's rms, and the least error that rounding then allows."""
        self.field_size = max(self.field_size, size)
        # Other functions than polynomials lose a small field's digits, as log(1 + C) does.
        if self.has_small_field and is_polynomial:
            self.least_error = FINEST_ROUNDING
        else:
            self.least_error = ROUNDING * max(self.field_size, 1.0)

    def tail_limit(self, tol: float) -> float:
        """What `tol` means for a field of this size."""
        return max(tol * self.field_size if self.has_small_field else tol, self.least_error)

    def allowed_error(self, tol: float, change: float) -> float:
        """The rms error allowed in a step that changes the field by the rms `change`.

        It must be small beside that change. Otherwise a long step would damp a disturbance that is
        still below `tol`, and an unstable state would pass for stable.
        """
        allowed = min(tol, math.sqrt(tol) * change, self.seed_error)
        if self.field_size < SMALL_FIELD and change < SMALL_FIELD:
            allowed = min(allowed, tol * max(self.field_size, change))
        return allowed if allowed > self.least_error else self.least_error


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
    most_factor = MOST_FACTOR
    for _ in range(tries):
        h = _rung_below(clock.h) if stepper.prefers_repeats else clock.h
        arrives = LANDING_STRETCH * h >= until - clock.t
        if arrives:
            h = until - clock.t
        elif clock.t + h == clock.t:
            break

        new, estimate, change = stepper.attempt(state, clock.t, h)
        error = estimate / clock.allowed_error(tol, change) + ERROR_OFFSET
        if error <= 1 and (admissible is None or admissible(new, clock.t + h)):
            if not arrives or h > clock.h / 2:  # a step cut short says little about the next
                _propose_next(clock, h, error, stepper.error_order, most_factor)
            clock.t = until if arrives else clock.t + h
            clock.steps += 1
            if stepper.prefers_repeats or clock.steps % STEPS_PER_TICK == 0:
                tick(f"t = {clock.t:.4g} after {clock.steps} steps")
            return new

        clock.rejected += 1
        clock.h = h * _retry_factor(error, stepper.error_order)
        most_factor = 1.0
    raise StepFailed(f"the step size fell to {clock.h:.1e}")


def _rung_below(h: float) -> float:
    rung = math.floor(RUNGS_PER_DOUBLING * math.log2(h))
    return 2 ** (rung / RUNGS_PER_DOUBLING)


def _propose_next(clock: Clock, h: float, error: float, order: int, most_factor: float) -> None:
    """Set the clock's step, after one of length `h` was accepted."""
    exponent = 1 / order
    factor = SAFETY * error**-exponent
    if clock.last_error:
        trend = h / clock.last_h * (clock.last_error / error) ** exponent
        if trend < 1:
            factor *= trend
    if factor < LEAST_FACTOR:
        factor = LEAST_FACTOR
    elif factor > most_factor:
        factor = most_factor
    clock.h = h * factor
    clock.last_h = h
    clock.last_error = max(error, LEAST_TREND_ERROR)


def _retry_factor(error: float, order: int) -> float:
    if error > 1:
        return max(RETRY_SAFETY * error ** (-1 / order), LEAST_FACTOR)
    return BLIND_RETRY


def reach_of_step(
    clock: Clock, until: float, longest: float, timeline: Timeline, box: Box, state: Array
) -> Reach:
    """How far the next step may go: to `until`, by `longest`, and as far as the formulas allow.

    The clock's own step is shortened to match, so that the controller does not take the limit
    for a chance landing.
    """
    span = until - clock.t
    if span > longest:
        clock.h = min(clock.h, longest)
        parts = math.ceil(span / longest * (1 - PARTS_ROUNDING))
        if parts > 1:  # even ones, so that the last is no sliver
            until = clock.t + span / parts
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
