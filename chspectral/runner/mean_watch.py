"""The watch on a mean that is not conserved, and that decays and later grows.

Its distance from its point of rest is then a seed like any other. If that has sunk into rounding
when growth begins, the equation no longer determines what follows.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

from ..arrays import Array
from ..equations.evaluate.space import Space
from ..solvers.stepping.step_control import Clock
from .seeds import CLEAR_GROWTH, WITHIN_ROUNDING


@dataclass
class MeanWatch:
    """What the looks so far have found. A checkpoint holds all of it."""

    mean_has_moved: bool = False
    """One that has always been exactly at rest is meant to stay so."""
    mean_seen_at: float = 0.0
    """The time of the last look."""
    mean_growth: float = math.inf
    """The growth rate of a change in the mean, at that look."""
    mean_doubt: float = -math.inf
    """The logarithm of the size to which an error of rounding would have grown by now."""
    mean_doubt_began: float = math.nan
    """The time of the last look before that error began to grow."""

    def lost_at(
        self, space: Space, state: Array, growths: Array, clock: Clock, tol: float
    ) -> float:
        """Look at one more state. Returns when the mean was lost, or NaN if it has not been."""
        box = space.box
        growth = box.mean(growths)
        e_folds = growth * (clock.t - self.mean_seen_at)
        uncertain = WITHIN_ROUNDING * clock.least_error
        if abs(box.mean(state) - space.equation.model.mean) > uncertain:
            self.mean_has_moved = True
        has_turned_unstable = self.mean_growth <= 0 < growth
        if self.mean_has_moved and has_turned_unstable:
            # Near a point of rest, the mean's rate is its growth rate times its distance.
            distance = abs(box.mean(space.rate(state, clock.t))) / growth
            is_lost = distance * math.exp(-e_folds) < uncertain
            if is_lost and math.log(uncertain) > self.mean_doubt:
                self.mean_doubt = math.log(uncertain)
                self.mean_doubt_began = self.mean_seen_at
        self.mean_doubt += e_folds
        self.mean_seen_at = clock.t
        self.mean_growth = growth
        telling = max(clock.tail_limit(tol), CLEAR_GROWTH * uncertain)
        return self.mean_doubt_began if self.mean_doubt > math.log(telling) else math.nan
