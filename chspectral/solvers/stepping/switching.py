"""Stepping by whichever of BDF and ETDRK4 is covering time with less work.

Work is counted, never timed, so that a resumed run and any number of ranks choose alike.
"""

from __future__ import annotations

import dataclasses
import functools
import math

from ...arrays import Array
from ...equations.estimates.scales import scales_of
from ...equations.evaluate.space import Space
from ...errors import ConvergenceError
from ...model import SPINODAL
from .bdf import MAX_ORDER, Bdf
from .exponential import Exponential
from .step_control import ROUNDING, Admissible, Attempt, Clock, adaptive_step

SPELL = 8
"""The fewest steps between two reviews. Each that ends like the last doubles it, up to 128."""
FIRST_ORDER = 3
EVALUATIONS = 4
TIMED_EVALUATIONS = 6
"""In a step of ETDRK4. Where time enters, its estimate takes one more, and more steps fail."""
LONGEST = 5.0
"""ETDRK4's steps, in eps/D. Longer ones hold back slow change by more than their estimates show."""


class Switching:
    """ETDRK4 starts, since it needs no earlier states. Unless `may_return`, that is all it does."""

    prefers_repeats = False
    error_order = Exponential.error_order

    def __init__(self, space: Space, clock: Clock, tol: float, may_return: bool) -> None:
        self._space, self._clock, self._tol, self._may_return = space, clock, tol, may_return
        self._was_implicit = False
        self._evaluations = TIMED_EVALUATIONS if space.equation.timed_formulas else EVALUATIONS
        eps, mobility, centre, self._unit = scales_of(space.equation)
        self._separates = abs(space.equation.model.mean - centre) < SPINODAL * self._unit
        self._longest = LONGEST * eps / mobility
        # A field that needs very short waves is rough, and begins by losing them fast.
        top = max(
            math.pi * n / side for n, side in zip(space.box.shape, space.box.sides, strict=True)
        )
        self._first = min(self._longest, 300 / (mobility * eps * top**4))

    @functools.cached_property
    def _implicit(self) -> Bdf:
        return Bdf(self._space, self._clock, self._tol)

    @functools.cached_property
    def _explicit(self) -> Exponential:
        return Exponential(self._space)

    def attempt(self, state: Array, t: float, h: float) -> Attempt:
        """By the method that took the last step."""
        is_implicit = self._was_implicit and self._implicit.usable(t, h)
        return (self._implicit if is_implicit else self._explicit).attempt(state, t, h)

    def step(self, state: Array, until: float, admissible: Admissible | None) -> Array:
        """Take one accepted step. The clock's `order` is 0 while ETDRK4 has its turn."""
        clock, then, new = self._clock, self._clock.t, None
        tol = self._implicit.tol = self._tolerance(state)
        known = len(self._implicit.usable(then, clock.h))
        # Beside a pole in time, BDF would go on extrapolating a rate that is being held fixed.
        if not known or self._space.equation.timeline.is_held_fixed(then, clock.h):
            clock.order = 0
        elif not clock.order and known >= FIRST_ORDER and self._has_had_its_turn():
            clock.order, clock.last_error = FIRST_ORDER, 0.0
            clock.streak = -1 if clock.h < clock.pace else clock.streak
            self._schedule(min(clock.streak, 0))
        elif clock.order and self._may_return and clock.steps >= clock.review:
            new = self._challenge(state, until, tol, admissible)
        self._was_implicit = clock.order > 0
        if self._was_implicit:
            new = self._implicit.step(state, until, admissible)
            clock.products += (self._implicit.products - clock.products) / 4
        elif new is None:
            clock.h = min(clock.h, self._longest if clock.steps else self._first)
            new = adaptive_step(self._explicit, state, clock, until, tol, admissible)
        assert new is not None
        self._implicit.follow(state, new, clock.t - then)
        clock.earlier = ((then, state), *clock.earlier[:MAX_ORDER])
        return new

    def _tolerance(self, state: Array) -> float:
        """Errors made before the phases have separated grow with them, so they are held smaller."""
        if not self._separates or self._clock.has_small_field:  # whose `tol` is already relative
            return self._tol
        box = self._space.box
        variance = (box.average(state, state) - box.mean(state) ** 2) / self._unit**2
        return max(self._tol * min(max(2 * variance, 0.01), 1), ROUNDING)

    def _has_had_its_turn(self) -> bool:
        clock = self._clock
        if not (self._may_return and clock.pace <= clock.h < self._longest):
            return True
        # Its steps go on growing for as long as a rough start is smoothing out.
        (later, _), (oldest, _) = clock.earlier[-2:]
        return clock.steps >= clock.review and clock.h <= 1.3 * (later - oldest)

    def _challenge(
        self, state: Array, until: float, tol: float, admissible: Admissible | None
    ) -> Array | None:
        """Try ETDRK4 on a step long enough to make it the cheaper. If that holds, it takes over."""
        clock, axes = self._clock, state.ndim
        # In transforms of an unpadded field, there and back. The sums around each cost one more.
        rate, product = self._space.padding**axes + 1, self._implicit.padding**axes + 1
        pace = clock.h * self._evaluations * rate / (rate + 3 + (clock.products + 1.5) * product)
        trial = dataclasses.replace(clock, h=1.5 * pace, pace=pace, order=0, last_error=0.0)
        if trial.h > min(until - clock.t, self._longest):
            return None
        try:
            new = adaptive_step(self._explicit, state, trial, until, tol, admissible, tries=1)
        except ConvergenceError:
            new, clock.streak = None, min(clock.streak, 0) - 1
        else:
            vars(clock).update(vars(trial), streak=max(clock.streak, 0) + 1)
        self._schedule(clock.streak)
        return new

    def _schedule(self, streak: int) -> None:
        self._clock.review = self._clock.steps + SPELL * 2 ** min(abs(streak), 4)
