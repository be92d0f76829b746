"""The watch on what grows, which keeps an instability from being lost while it is still small.

A step's error is measured over the whole field, so it cannot see a small seed beside a large
change, and nothing sees a seed that is below rounding. A long implicit step then damps the seed
that it should have let grow. So the run looks at the growth rate of each Fourier mode, with the
Jacobian's coefficients at their means, and at how much the growing modes hold.

That amount is the *seed*. While it is small, a step's error is held to √tol times it. Where that
would be below rounding, the step's length is held to a share of the time of growth instead. A seed
that is itself within rounding is a *doubt*. Its logarithm grows at the fastest rate, and if it
comes to matter, the seed is said to be *lost*: the equation no longer determines what follows.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..equations.equation import Equation
from ..equations.evaluate.space import Space
from ..equations.proofs import properties
from ..solvers.stepping.step_control import Clock
from ..spectral.box import Box
from ..spectral.native import kernel, square

MASKED = 0.1
"""A seed below this share of the field's variation does not set the size of a step's change."""
GROWTH_IN_A_STEP = 0.5
"""The most e-folds for a seed that no estimate sees. Even a first-order step lets it grow."""
OVERSHOOT = 2.0
"""A step is taken again if, by its end, it proves to be this many times longer than that."""
WITHIN_ROUNDING = 100.0
"""A seed below this many times the least error of a step is not known to 1%."""
TELLING_SHARE = 0.01
"""What grew from rounding matters once it is this share of all that is growing."""
CLEAR_GROWTH = 10
"""A doubt must also have grown to this many times what was uncertain, before it matters."""
FLAT = 1e-15
"""A field that varies by less than this share of its size was meant not to vary."""


def may_quench(equation: Equation) -> bool:
    """Whether a disturbance that decays now could grow later, with no help from the others."""
    return not (properties.holds_mean(equation) and properties.has_steady_jacobian(equation))


def flat_axes(equation: Equation, box: Box, state: Array) -> list[bool]:
    """Those along which the field does not vary, and is proved never to."""
    return [
        _is_uniform(box.envelope(state, axis)) and properties.keeps_flat(equation, axis)
        for axis in range(state.ndim)
    ]


def _is_uniform(envelope: Array) -> bool:
    return bool(envelope[1:].max() <= FLAT * envelope[0])


class Look(NamedTuple):
    """What one state shows."""

    size: float
    """The rms of the field, with its mean."""
    variation: float
    """The rms of the field, less its mean."""
    seed: float
    """The rms of the growing modes."""
    fastest: float
    """The highest growth rate."""
    growth: Array
    """Each mode's rate."""
    coefficients: Array
    """Those of the Jacobian's terms, at their means."""


def look_at(space: Space, state: Array, coefficients: Array, is_free: Array) -> Look:
    """`is_free` marks the modes that may hold a seed: not the mean, nor any on a flat axis."""
    growth = space.growth(coefficients)
    box = space.box
    *squares, fastest = _powers(box.copies.ravel(), state.ravel(), growth.ravel(), is_free.ravel())
    size, variation, seed = map(math.sqrt, box.ranks.sum(squares))
    return Look(size, variation, seed, float(box.ranks.max(fastest)), growth, coefficients)


@kernel
def _powers(copies: Array, state: Array, growth: Array, is_free: Array) -> tuple[float, ...]:
    """The mean squares of all the modes, the free ones and the growing ones; and the top rate."""
    whole = 0.0
    free = 0.0
    growing = 0.0
    fastest = -math.inf
    for j in range(len(state)):
        power = copies[j] * square(state[j])
        whole += power
        if is_free[j]:
            free += power
            fastest = max(fastest, growth[j])
            if growth[j] > 0:
                growing += power
    return whole, free, growing, fastest


@dataclass
class SeedWatch:
    """What the looks so far have found. A checkpoint holds all of it."""

    longest_step: float = math.inf
    """The limit on the next step, for the sake of a seed that no error estimate sees."""
    was_seeded: bool = False
    """Whether the field has ever varied by more than rounding."""
    last_look: float = 0.0
    """Its time."""
    last_growth: float = math.inf
    """The fastest growth rate at that look."""
    doubt: float = -math.inf
    """The logarithm of the size to which a seed within rounding would have grown by now."""
    doubt_began: float = math.nan
    """When that seed began to grow."""
    lost_at: float = math.nan
    """When an instability began whose seed was within rounding, if that has come to matter."""

    @property
    def doubt_in_words(self) -> str:
        """Empty unless a seed was lost."""
        if math.isnan(self.lost_at):
            return ""
        return (
            f"the instability that begins near t = {self.lost_at:.4g} grows from a seed that is "
            "below rounding, or below the error of the steps, so neither when its pattern appears "
            "nor which one does is determined; start nearer that time, use a larger seed or a "
            "smaller tol, or keep the seed alive with a weak source"
        )

    def step_limit(self, look: Look, clock: Clock, tol: float) -> float:
        """Finite where the growing modes hold too little for the error estimate to follow them."""
        is_unseen = math.sqrt(tol) * look.seed < clock.least_error
        is_there = look.seed > 0 or self._has_sunk(look, clock)
        if look.fastest > 0 and is_unseen and is_there:
            return GROWTH_IN_A_STEP / look.fastest
        return math.inf

    def _has_sunk(self, look: Look, clock: Clock) -> bool:
        """Whether all variation has decayed to well below the level to which it is revived."""
        return self.was_seeded and look.variation < clock.least_error / 2

    def note(self, look: Look, clock: Clock, tol: float, rates_may_change: bool) -> None:
        """Set the limits on the next steps' length and error."""
        self.longest_step = self.step_limit(look, clock, tol)
        self._follow_doubt(look, clock, tol, rates_may_change)
        if look.variation > clock.least_error:
            self.was_seeded = True
        seed = _seed_to_protect(look, rates_may_change)
        clock.seed_error = math.sqrt(tol) * seed if seed > clock.least_error else math.inf

    def is_limiting(self, clock: Clock) -> bool:
        """Whether a limit is in force, which will soon be out of date."""
        return math.isfinite(self.longest_step) or math.isfinite(clock.seed_error)

    def _follow_doubt(self, look: Look, clock: Clock, tol: float, rates_may_change: bool) -> None:
        """Let the doubt grow since the last look, renew it, and see whether it now matters."""
        if math.isfinite(self.doubt):
            self.doubt += look.fastest * (clock.t - self.last_look)
        was_decaying = self.last_growth <= 0
        uncertain = WITHIN_ROUNDING * clock.least_error
        if rates_may_change and was_decaying:  # the errors of other modes may then have hidden it
            uncertain = max(uncertain, min(tol, math.sqrt(tol) * look.variation))

        seed = clock.least_error if self._has_sunk(look, clock) else look.seed
        is_doubtful = look.fastest > 0 and 0 < seed < uncertain
        if is_doubtful and math.log(seed) > self.doubt:
            if was_decaying or math.isnan(self.doubt_began):
                self.doubt_began = clock.t
            self.doubt = math.log(seed)

        telling = max(clock.tail_limit(tol), TELLING_SHARE * look.seed, CLEAR_GROWTH * uncertain)
        if self.doubt > math.log(telling) and math.isnan(self.lost_at):
            self.lost_at = self.doubt_began
        self.last_look = clock.t
        self.last_growth = look.fastest

    def revived(self, look: Look, clock: Clock, box: Box, state: Array, is_free: Array) -> Array:
        """The state, with a seed that has decayed out of sight lifted to where it can grow.

        Below the rounding of the mean, the grid does not see it, and it would never return.
        """
        if not (look.fastest > 0 and self._has_sunk(look, clock)):
            return state
        if look.seed > 0:
            seed = np.where(is_free, state, 0)
        else:  # nothing is left of it, so all the growing modes start alike
            seed = (is_free & (look.growth > 0)).astype(complex)
        size = math.sqrt(box.average(seed, seed))
        return np.where(is_free, seed * (clock.least_error / size), state)


def _seed_to_protect(look: Look, rates_may_change: bool) -> float:
    """The rms of what may grow, and could hide within the error of a step; or else 0."""
    if look.fastest > 0:
        is_masked = look.seed < MASKED * look.variation
        return look.seed if is_masked or rates_may_change else 0.0
    return look.variation if rates_may_change else 0.0  # any mode may yet grow
