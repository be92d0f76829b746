"""Stepping by whichever of BDF and ETDRK4 is covering time with less work.

The unit of work is a transform of an unpadded field, there and back. In d dimensions, one on a
padded grid costs padding^d, and 1 more for the sums around it. Let R be that cost for the rate,
and P for a product with BDF's Jacobian. Then a step costs

    ETDRK4:  EVALUATIONS × R
    BDF:     R + BDF_SUMS + (its products + BDF_JACOBIAN) × P,

and ETDRK4 is the cheaper if its steps are longer than

    pace = BDF's step × ETDRK4's cost / BDF's cost.

ETDRK4 starts, since it needs no earlier states, and BDF takes over once its steps stop growing.
From then on there are reviews. At one of BDF, ETDRK4 tries a single step of HEAD_START × pace, and
takes over if that is accepted. It hands back when its step falls below the pace, when it reaches
LONGEST_EXPLICIT, or at its own review, unless its steps are still growing.

Work is counted, never timed, so that a resumed run and any number of ranks choose alike. For the
same reason all that decides the choice is kept in the `Clock`.
"""

from __future__ import annotations

import dataclasses
import functools

from ...arrays import Array
from ...equations.estimates.scales import scales_of
from ...equations.evaluate.space import Space
from ...errors import ConvergenceError
from ...model import SPINODAL
from .bdf import MAX_ORDER, Bdf, highest_wavenumbers
from .exponential import Exponential
from .step_control import ROUNDING, Admissible, Attempt, Clock, adaptive_step

# The costs are rough. They move the point at which the methods change over, and no error bound.
EVALUATIONS = 4
"""Of the rate, in a step of ETDRK4."""
TIMED_EVALUATIONS = 6
"""Where time enters, ETDRK4's estimate takes one more, and more steps fail."""
BDF_SUMS = 3
"""An allowance for the work in a step of BDF that takes no transform, such as its prediction."""
BDF_JACOBIAN = 1.5
"""An allowance for forming the Jacobian, in products with it."""
PRODUCTS_MEMORY = 4
"""The running mean of BDF's products is over about this many steps."""

FEWEST_BETWEEN_REVIEWS = 8
"""In steps. A review that ETDRK4 loses wastes one of its steps, so they must not come too often."""
MOST_DOUBLINGS = 4
"""Each review that ends like the last doubles the wait, up to 128 steps."""
HEAD_START = 1.5
"""ETDRK4's trial step, over the pace. With less to spare it would soon have to hand back."""
STILL_GROWING = 1.3
"""ETDRK4's steps count as growing if the next is this many times the oldest that is remembered."""
STARTING_ORDER = 3
"""That at which BDF takes over. ETDRK4 goes on until there are earlier states enough for it."""

LONGEST_EXPLICIT = 5.0
"""ETDRK4's steps, in eps/D. Longer ones hold back slow change by more than their estimates show."""
LONGEST_FIRST = 300
"""The first step, in decay times of the highest mode, 1/(D eps k⁴).

A field that needs very short waves is rough, and begins by losing them fast.
"""
LEAST_TOL_SHARE = 0.01
"""The most by which `tol` is tightened before the phases separate. Noise has almost no variance,
and would otherwise ask for errors near rounding."""
ON_A_LINE = 1 / 30
"""There `tol` is tightened by this. Rodas5P keeps a step that is an order better than its estimate,
and these do not. So a run is about as accurate by either."""


class Switching:
    """BDF and ETDRK4 in turn. Unless it `may_return`, ETDRK4 takes only the starting steps."""

    prefers_repeats = False
    error_order = Exponential.error_order

    def __init__(self, space: Space, clock: Clock, tol: float, may_return: bool) -> None:
        equation = space.equation
        scales = scales_of(equation)
        self._space = space
        self._clock = clock
        self._tol = max(ON_A_LINE * tol, ROUNDING) if len(space.box.shape) == 1 else tol
        self._may_return = may_return
        self._was_implicit = False
        self._evaluations = TIMED_EVALUATIONS if equation.timed_formulas else EVALUATIONS
        self._unit = scales.unit
        self._is_in_spinodal = abs(equation.model.mean - scales.centre) < SPINODAL * scales.unit
        self._longest_explicit = LONGEST_EXPLICIT * scales.eps / scales.D
        fastest_decay = scales.D * scales.eps * max(highest_wavenumbers(space.box)) ** 4
        self._longest_first = min(self._longest_explicit, LONGEST_FIRST / fastest_decay)

    @functools.cached_property
    def _implicit(self) -> Bdf:
        return Bdf(self._space, self._clock, self._tol)

    @functools.cached_property
    def _explicit(self) -> Exponential:
        return Exponential(self._space)

    def attempt(self, state: Array, t: float, h: float) -> Attempt:
        """By the method that took the last step, if it still can."""
        if self._was_implicit and self._implicit.usable(t, h):
            return self._implicit.attempt(state, t, h)
        return self._explicit.attempt(state, t, h)

    def step(self, state: Array, until: float, admissible: Admissible | None) -> Array:
        """Take one accepted step. The clock's `order` is 0 while ETDRK4 has its turn."""
        clock = self._clock
        start = clock.t
        tol = self._tolerance(state)
        self._implicit.tol = tol
        self._choose_method()

        new = None
        if clock.order and self._may_return and clock.steps >= clock.review:
            new = self._challenge(state, until, tol, admissible)
        self._was_implicit = clock.order > 0
        if new is None:
            if self._was_implicit:
                new = self._implicit_step(state, until, admissible)
            else:
                new = self._explicit_step(state, until, tol, admissible)

        self._implicit.follow(state, new, clock.t - start)
        clock.earlier = ((start, state), *clock.earlier[:MAX_ORDER])
        return new

    def _tolerance(self, state: Array) -> float:
        """Errors made before the phases have separated grow with them, so they are held smaller.

        The full `tol` applies once the variance is half of that of two pure phases.
        """
        if not self._is_in_spinodal:
            return self._tol
        if self._clock.has_small_field:  # whose `tol` is already relative
            return self._tol
        box = self._space.box
        variance = (box.average(state, state) - box.mean(state) ** 2) / self._unit**2
        share = min(max(2 * variance, LEAST_TOL_SHARE), 1)
        return max(self._tol * share, ROUNDING)

    def _choose_method(self) -> None:
        """Fall back on ETDRK4 if BDF cannot go on; hand over to BDF if ETDRK4 has had its turn."""
        clock = self._clock
        known = len(self._implicit.usable(clock.t, clock.h))
        # Beside a pole in time, BDF would go on extrapolating a rate that is being held fixed.
        if not known or self._space.equation.timeline.is_held_fixed(clock.t, clock.h):
            clock.order = 0
        elif clock.order == 0 and known >= STARTING_ORDER and self._explicit_turn_is_over():
            clock.order = STARTING_ORDER
            clock.last_error = 0.0
            if clock.h < clock.pace:  # which counts as a lost review
                clock.streak = -1
            self._schedule_review(min(clock.streak, 0))

    def _explicit_turn_is_over(self) -> bool:
        clock = self._clock
        keeps_pace = clock.pace <= clock.h < self._longest_explicit
        if not (self._may_return and keeps_pace):
            return True
        # Its steps go on growing for as long as a rough start is smoothing out.
        (next_oldest, _), (oldest, _) = clock.earlier[-2:]
        is_growing = clock.h > STILL_GROWING * (next_oldest - oldest)
        return clock.steps >= clock.review and not is_growing

    def _implicit_step(self, state: Array, until: float, admissible: Admissible | None) -> Array:
        new = self._implicit.step(state, until, admissible)
        self._clock.products += (self._implicit.products - self._clock.products) / PRODUCTS_MEMORY
        return new

    def _explicit_step(
        self, state: Array, until: float, tol: float, admissible: Admissible | None
    ) -> Array:
        clock = self._clock
        clock.h = min(clock.h, self._longest_explicit if clock.steps else self._longest_first)
        return adaptive_step(self._explicit, state, clock, until, tol, admissible)

    def _pace(self) -> float:
        """The step at which ETDRK4 would cost as much as BDF now does."""
        dimensions = len(self._space.box.shape)
        rate_cost = self._space.padding**dimensions + 1
        product_cost = self._implicit.padding**dimensions + 1
        bdf_cost = rate_cost + BDF_SUMS + (self._clock.products + BDF_JACOBIAN) * product_cost
        return self._clock.h * self._evaluations * rate_cost / bdf_cost

    def _challenge(
        self, state: Array, until: float, tol: float, admissible: Admissible | None
    ) -> Array | None:
        """Try ETDRK4 on a step long enough to make it the cheaper. If that holds, it takes over.

        Returns the new state; or None, if BDF is to go on.
        """
        clock = self._clock
        pace = self._pace()
        trial = dataclasses.replace(clock, h=HEAD_START * pace, pace=pace, order=0, last_error=0.0)
        if trial.h > min(until - clock.t, self._longest_explicit):
            return None
        try:
            new = adaptive_step(self._explicit, state, trial, until, tol, admissible, tries=1)
        except ConvergenceError:
            new = None
            clock.streak = min(clock.streak, 0) - 1
        else:
            clock.copy_from(trial)
            clock.streak = max(clock.streak, 0) + 1
        self._schedule_review(clock.streak)
        return new

    def _schedule_review(self, streak: int) -> None:
        doublings = min(abs(streak), MOST_DOUBLINGS)
        self._clock.review = self._clock.steps + FEWEST_BETWEEN_REVIEWS * 2**doublings
