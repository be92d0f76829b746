"""Solving for a travelling wave from a guess: Newton's method, and then more modes as needed.

Where nothing depends on position, every translate of a wave is one too, and the Jacobian is
singular. The wave is then made even if it can be. Otherwise it is *pinned*: the corrections may
not slide it, and its speed through the frame takes their place as an unknown (own_speed.py).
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
from ...equations.proofs import properties
from ...errors import ConvergenceError
from ...spectral import fourier
from ..linear.systems import factorise
from ..newton import Correction, newton
from ..resolution import unresolved
from .own_speed import drift_of, drifts, speed_of
from .steady_system import LineSystem, SteadySystem
from .symmetry import centre_of_symmetry, is_even, may_centre

RESOLVED = 1e-12
"""The tail of a finished wave: a little above the rounding of Newton's method."""
WORKING = 1e-7
"""The tail while searching, where speed matters more."""
NEARLY_EVEN = 1e-3
"""A centred guess whose odd part is below this is taken to aim at an even wave. It lets through a
rough run's errors; a wave that is truly lopsided is far more so."""
CHECKING_POINTS = 8
"""For each coefficient, where a wave is searched for a sign. That is 8 to its shortest wave."""

Solve = Callable[[Array], tuple[Array, list[float]]]
"""From a guess to the wave on the same modes, and the size of each of Newton's corrections."""


def linearised(
    system: SteadySystem, unknowns: Array, even: bool = False, pinned: bool = False
) -> Correction:
    """The Newton correction with the Jacobian at these `unknowns`."""
    drift = system.own_speed(unknowns) if pinned else 0.0
    solve = factorise(system.linearisation(unknowns, drift), symmetric=even, pinned=(0,) * pinned)
    return lambda trial: -solve(system.residual(trial, drift))


def solve_steady(
    equation: Equation, guess: Array, iterations: int = 60, least_damping: float = 1e-3
) -> tuple[Array, list[float]]:
    """Newton's method at the resolution of `guess`. Gives the wave, and each correction's size."""
    centre, guess = _centred(equation, guess)
    even = is_even(equation, guess)
    pinned = properties.is_homogeneous(equation) and not even
    system = LineSystem(equation, 2 * len(guess))
    start = system.unknowns(guess.real + 0j if even else np.ascontiguousarray(guess))
    root, history = newton(
        functools.partial(linearised, system, even=even, pinned=pinned),
        start,
        iterations=iterations,
        least_damping=least_damping,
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
    while (modes := _modes_wanted(equation, state, limit)) > 2 * len(state):
        state, more = solve(fourier.resample(state, (modes,)))
        history = history + more
    require_wave(equation, state)
    return state, history


def _modes_wanted(equation: Equation, state: Array, limit: float) -> int:
    """For a tail below `limit`, and for a spectrum whose harmonics could step over the tail."""
    modes = 2 * len(state)
    sizes = np.abs(state)
    if unresolved(equation, state) > limit:
        if 2 * modes > MAX_MODES:
            raise ConvergenceError(f"the wave is not resolved by {modes} modes")
        return fourier.modes_to_reach(sizes, limit)
    extent = fourier.extent(sizes, fourier.CLEAR_OF_ERRORS * limit)
    return fourier.modes_past_gaps(extent.length, extent.gap, modes)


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
    values = fourier.to_grid(state, (CHECKING_POINTS * len(state),))
    eta = np.arange(len(values)) * equation.sides[0] / len(values)
    if np.min(equation.evaluate(mobility, [eta], lambda _: values)) < 0:
        raise ConvergenceError(f"on the wave at {equation.model} {turns_negative(equation)}")


def wave_residual(equation: Equation, state: Array) -> float:
    """The largest value of the rate, on the modes kept; integrated once if mass is conserved."""
    system = LineSystem(equation, 2 * len(state))
    rate = system.rate(np.array(state), drift_of(equation, state))
    if properties.holds_mean(equation):
        rate[1:] /= 1j * system.line.kx[1:]
    return float(np.abs(fourier.to_grid(rate)).max())


def identity_defect(equation: Equation, state: Array) -> float:
    """|v ⟨(ψ − m)²⟩ + ⟨ψ f⟩|, which is zero for the standard equation's waves; else NaN."""
    if not equation.has_known_rate:
        return math.nan
    model = equation.model.replace(v=speed_of(equation, state))
    return equation.bulk.identity_defect(model, equation.forcing, state)
