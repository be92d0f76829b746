"""Solving for a travelling wave from a guess: Newton's method, and then more modes as needed.

Along an axis on which nothing depends on position, every translate of a wave is one too, and the
Jacobian is singular. On a line the wave is then made even if it can be. Otherwise it is *pinned*:
the corrections may not slide it, and its speed takes their place as an unknown (own_speed.py).
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable

import numpy as np

from ...arrays import Array
from ...checks import MAX_MODES
from ...equations.equation import Equation
from ...equations.estimates.mobility import turns_negative, variable_mobility
from ...equations.evaluate.space import Space
from ...equations.proofs import properties
from ...errors import ConvergenceError
from ...spectral import fourier
from ...spectral.box import Box
from ...spectral.ranks import Ranks
from ..linear.operator import Axes
from ..linear.systems import factorise
from ..newton import CONVERGED, Correction, newton
from ..resolution import unresolved_axes
from .own_speed import drift_of, drifts, velocity_of
from .steady_system import SteadySystem, system_on
from .symmetry import centre_of_symmetry, flat_axes, is_symmetric, may_centre, symmetrised

RESOLVED = 1e-12
"""The tail of a finished wave: a little above the rounding of Newton's method."""
WORKING = 1e-7
"""The tail while searching, where speed matters more."""
BEFORE_MORE_MODES = 1e-6
"""Newton's goal on a guess's own modes. One step on the right modes then finishes the wave."""
NEARLY_EVEN = 1e-3
"""A centred guess whose odd part is below this is taken to aim at an even wave. It lets through a
rough run's errors; a wave that is truly lopsided is far more so."""
CHECKING_POINTS = 8
"""For each coefficient, where a wave is searched for a sign. That is 8 to its shortest wave."""
BOX_STEP = 1e-3
"""The relative error allowed in a step of Newton's method in a box. Each iteration of the linear
solver gains about a digit, so beyond this a further step is the cheaper."""
BOX_TRIAL = 0.2
"""That allowed in the correction at a trial point, of which only the size is wanted."""

Solve = Callable[[Array], tuple[Array, list[float]]]
"""From a guess to the wave on the same modes, and the size of each of Newton's corrections."""


def pinned_axes(free: Axes, is_kept_even: bool) -> Axes:
    """Those of the `free` axes that need a pin. An even wave cannot slide."""
    return () if is_kept_even else free


def linearised(
    system: SteadySystem, unknowns: Array, symmetric: bool = False, pinned: Axes = ()
) -> Correction:
    """The Newton correction with the Jacobian at these `unknowns`."""
    velocity = system.own_velocity(unknowns, pinned)
    operator = system.linearisation(unknowns, velocity)
    solve = factorise(operator, symmetric=symmetric, pinned=pinned)

    def correction(point: Array) -> Array:
        residual = system.residual(point, velocity)
        if operator.state.ndim == 1:
            return -solve(residual)
        return -solve(residual, BOX_STEP if point is unknowns else BOX_TRIAL)

    return correction


def solve_steady(
    equation: Equation,
    guess: Array,
    iterations: int = 60,
    least_damping: float = 1e-3,
    ranks: Ranks | None = None,
    goal: float = CONVERGED,
) -> tuple[Array, list[float]]:
    """Newton's method at the resolution of `guess`. Gives the wave, and each correction's size.

    Any `ranks` share a box. Each gives the whole guess, and gets the whole wave.
    """
    centre, guess = _centred(equation, guess)
    symmetric = is_symmetric(equation, guess)
    pinned = pinned_axes(properties.free_axes(equation), symmetric and guess.ndim == 1)
    if symmetric:
        guess = symmetrised(guess, flat_axes(equation, guess))
    system = system_on(equation, fourier.shape_of(guess), ranks)
    root, history = newton(
        functools.partial(linearised, system, symmetric=symmetric, pinned=pinned),
        system.unknowns(guess),
        iterations=iterations,
        least_damping=least_damping,
        ranks=system.ranks,
        goal=goal,
    )
    state = system.state(root)
    if centre:
        state = fourier.shift(state, centre)
    return state, history


def _centred(equation: Equation, guess: Array) -> tuple[float, Array]:
    """The fraction of a period by which a guess was moved to make it even, and the result."""
    if not may_centre(equation, guess):
        return 0.0, guess
    centre = centre_of_symmetry(guess)
    moved = fourier.shift(guess, -centre)
    # The standard equation's unforced waves are all even about some point.
    if equation.bulk.is_gradient_flow or np.abs(moved.imag).max() < NEARLY_EVEN:
        return centre, moved.real + 0j
    return 0.0, guess


def resolve(
    equation: Equation, solve: Solve, guess: Array, limit: float = RESOLVED
) -> tuple[Array, list[float]]:
    """Solve, adding modes until what is `unresolved` is below `limit`."""
    state, history = solve(guess)
    while (shape := shape_wanted(equation, state, limit)) != fourier.shape_of(state):
        state, more = solve(fourier.resample(state, shape))
        history = history + more
    require_wave(equation, state)
    return state, history


def prepared(equation: Equation, guess: Array, ranks: Ranks) -> tuple[Array, list[float]]:
    """A guess for `resolve`. On modes that will not do, a wave is solved only as far as they go."""
    if not fourier.worst_tail(guess) > CONVERGED:
        return guess, []
    state, history = solve_steady(equation, guess, ranks=ranks, goal=BEFORE_MORE_MODES)
    return fourier.resample(state, shape_wanted(equation, state, RESOLVED)), history


def shape_wanted(equation: Equation, state: Array, limit: float) -> fourier.Shape:
    """For a tail below `limit`, and for a spectrum whose harmonics could step over the tail."""
    shape = []
    for axis, is_unresolved in enumerate(unresolved_axes(equation, state, limit)):
        sizes = fourier.envelope(state, axis)
        modes = 2 * len(sizes)
        if not is_unresolved:
            extent = fourier.extent(sizes, fourier.CLEAR_OF_ERRORS * limit)
            shape.append(fourier.modes_past_gaps(extent.length, extent.gap, modes))
        elif 2 * modes > MAX_MODES:
            raise ConvergenceError(f"the wave is not resolved by {modes} modes")
        else:
            shape.append(fourier.modes_to_reach(sizes, limit))
    return tuple(shape)


def resolved_steady(equation: Equation, guess: Array, limit: float = RESOLVED) -> Array:
    """The wave near `guess`, on enough modes for a tail below `limit`."""
    state, _ = resolve(equation, functools.partial(solve_steady, equation), guess, limit)
    return state


def require_wave(equation: Equation, state: Array) -> None:
    """Refuse what Newton's method can reach that is no wave of a well-posed problem."""
    require_positive_mobility(equation, state)
    if not equation.has_known_rate and drifts(equation, state):
        raise ConvergenceError(
            f"nothing holds this pattern to the frame of v = {equation.model.v:g}, and {equation} "
            "does not show how it would move; write it with the term v*psi or v*dx(psi), and v "
            "nowhere else"
        )


def require_positive_mobility(equation: Equation, state: Array) -> None:
    mobility = variable_mobility(equation)
    if mobility is None:
        return
    if state.ndim == 1:
        values = fourier.to_grid(state, (CHECKING_POINTS * len(state),))
        eta = np.arange(len(values)) * equation.sides[0] / len(values)
        is_negative = np.min(equation.evaluate(mobility, [eta], lambda _: values)) < 0
    else:
        space = Space(equation, Box(fourier.shape_of(state), equation.sides))
        is_negative = space.has_negative_mobility(np.array(state), 0.0)
    if is_negative:
        raise ConvergenceError(f"on the wave at {equation.model} {turns_negative(equation)}")


def flux_left(equation: Equation, state: Array) -> Array:
    """The series of the rate in a wave's own frame, with each mode but the mean divided by ik.

    On a line that is the rate integrated once. In a box k is the size of the wave vector.
    """
    state = np.array(state)
    rate = system_on(equation, fourier.shape_of(state)).rate(state, drift_of(equation, state))
    k = np.sqrt(fourier.squared_wavenumbers(state, equation.sides))
    divisors = 1j * k if state.ndim == 1 else k
    divisors.flat[0] = 1
    return rate / divisors


def wave_residual(equation: Equation, state: Array) -> float:
    """The largest value of the rate, on the modes kept; integrated once if mass is conserved."""
    if properties.holds_mean(equation):
        left = flux_left(equation, state)
    else:
        system = system_on(equation, fourier.shape_of(state))
        left = system.rate(np.array(state), drift_of(equation, state))
    return float(np.abs(fourier.to_grid(left)).max())


def identity_defect(equation: Equation, state: Array) -> float:
    """That of the identity which the standard equation's waves obey (see `bulk`); else NaN."""
    if not equation.has_known_rate:
        return math.nan
    speed, *_ = velocity_of(equation, state)
    return equation.bulk.identity_defect(speed, equation.forcing, state, equation.sides)
