"""From a rough guess in a box to near a wave, by following the equation in ever longer steps.

Newton's method cannot move a drop by more than the width of its edge. Each step here is one of the
linearly implicit Euler method,

    (1/h − J) δ = F,

and h grows as the moves δ shrink, until the step is Newton's own. That is pseudo-transient
continuation (Kelley and Keyes, SIAM J. Numer. Anal. 35, 1998). It is not accurate in time, but like
a run it goes towards a stable wave.
"""

from __future__ import annotations

import functools

import numpy as np

from ...arrays import Array
from ...equations.equation import Equation
from ...equations.estimates.scales import scales_of
from ...equations.proofs import properties
from ...errors import ConvergenceError
from ...monitor import tick
from ...spectral import fourier
from ...spectral.ranks import Ranks
from ..linear.shared_vectors import length
from ..linear.systems import factorise
from .settling import FIRST_STEP, MOST_SHRINKINGS, SHRINKING
from .steady_system import SteadySystem, system_on

AIMED_MOVE = 0.3
"""The largest change of C in a step, in its unit. An edge then moves by about a third of its width,
over which J holds."""
LONGEST_MOVE = 2.5 * AIMED_MOVE
"""A step that moves further is taken again, shorter."""
MOST_GROWTH = 10.0
"""Of h from one step to the next. Faster growth only has steps refused."""
LONG_STEP = 100.0
"""In 1/(D k²). Beyond this, 1/h is small beside every rate but the very slowest."""
NEAR_ENOUGH = 0.05
"""In the unit of C. After so small a move in a long step, Newton's method is safe."""
MOST_STEPS = 300
"""A dozen are usual. These take a drop several times round the box, if nothing holds it."""
STEP_ACCURACY = 0.03
"""That of the linear solves, which need be no better than the steps are."""


def relaxed(equation: Equation, guess: Array, ranks: Ranks) -> Array:
    """A state, on the modes of `guess`, from which Newton's method should reach a wave."""
    system = system_on(equation, fourier.shape_of(guess), ranks)
    scales = scales_of(equation)
    long_step = LONG_STEP / (scales.D * equation.model.k**2)
    unknowns = _within_domain(system, guess)
    h = FIRST_STEP * scales.eps / scales.D
    for count in range(MOST_STEPS):
        tick(f"relaxing the guess: step {count}, of length {h:.0e}")
        move = _move(system, unknowns, h)
        change = system.state(unknowns + move) - system.state(unknowns)
        size = float(np.abs(fourier.to_grid(change)).max()) / scales.unit
        if not (size <= LONGEST_MOVE and _has_rate(system, unknowns + move)):
            h /= MOST_GROWTH
            continue
        unknowns = unknowns + move
        if h >= long_step and size < NEAR_ENOUGH:
            return system.state(unknowns)
        h *= AIMED_MOVE / max(size, AIMED_MOVE / MOST_GROWTH)
    raise ConvergenceError(
        f"the pattern had not come to rest after {MOST_STEPS} steps; perhaps nothing holds it"
    )


def _move(system: SteadySystem, unknowns: Array, h: float) -> Array:
    """δ, in the pattern's own frame; or NaN, if the step is too long to solve for."""
    free = properties.free_axes(system.equation)
    velocity = system.own_velocity(unknowns, free)
    operator = system.linearisation(unknowns, velocity)
    try:
        solve = functools.partial(factorise(operator, 1 / h, pinned=free), accuracy=STEP_ACCURACY)
        return -solve(system.residual(unknowns, velocity))
    except ConvergenceError:
        return np.full_like(unknowns, np.nan)


def _has_rate(system: SteadySystem, unknowns: Array) -> bool:
    """Whether the state lies within the domain of every formula."""
    if not system.equation.may_alias:  # a polynomial has no bounds
        return True
    return bool(np.isfinite(length(system.residual(unknowns), system.ranks)))


def _within_domain(system: SteadySystem, guess: Array) -> Array:
    """The unknowns of the guess, scaled towards its mean as far as they must be."""
    for times in range(MOST_SHRINKINGS):
        state = SHRINKING**times * guess
        state.flat[0] = guess.flat[0]
        if _has_rate(system, system.unknowns(state)):
            break
    return system.unknowns(state)
