"""Steady states of the moving-frame equation, that is, travelling waves."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from ..arrays import Array
from ..checks import MAX_MODES
from ..equations.equation import Equation
from ..equations.line import Line
from ..errors import ConvergenceError
from ..model import SPINODAL
from ..spectral import fourier
from .linear import Border, factorise
from .linearisation import PeriodicLinearisation, unknowns, with_mean
from .newton import Correction, newton

RESOLVED = 1e-12
"""The tail of a finished wave."""
WORKING = 1e-7
"""The tail while searching, where speed matters more."""


def is_even(equation: Equation, state: Array) -> bool:
    """Whether to solve among even functions, which removes the nearly free translation."""
    return equation.has_mirror_symmetry and np.abs(state.imag).max() <= 1e-12


def least_modes(equation: Equation, state: Array) -> int:
    """However smooth a state is, it needs the modes that are unstable where S < 0."""
    model = equation.model
    least = fourier.modes_holding(2 * len(equation.forcing) + 8)
    if model.eps == 0 or (np.sign(model.mean) * fourier.to_grid(state)).min() > SPINODAL:
        return least
    return max(least, fourier.modes_for_interfaces(model.eps, model.L, 1e-3))


def sign_changes(state: Array) -> int:
    values = fourier.to_grid(state, (8 * len(state),))
    signs = np.sign(values[np.abs(values) > 1e-12])
    return int(np.count_nonzero(signs != np.roll(signs, 1)))


def linearised(line: Line, vector: Array, even: bool = False) -> Correction:
    """The Newton correction with the Jacobian at `vector`. The mean is fixed, for every v."""
    mean = line.equation.model.mean
    solve = factorise(PeriodicLinearisation(line, with_mean(vector, mean)), even=even)
    return lambda x: -solve(unknowns(line.rate(with_mean(x, mean))))


def solve_steady(equation: Equation, guess: Array, **options: Any) -> tuple[Array, list[float]]:
    """Newton's method at the resolution of `guess`."""
    centre = 0.0
    if equation.is_unforced and equation.has_mirror_symmetry and not is_even(equation, guess):
        # Any translate is a solution too; each is even about some point, so hold that fixed.
        centre = centre_of_symmetry(guess)
        guess = fourier.shift(guess, -centre).real + 0j
    even = is_even(equation, guess)
    line = Line(equation, 2 * len(guess))
    start = unknowns(guess.real + 0j if even else np.ascontiguousarray(guess))
    root, history = newton(lambda x: linearised(line, x, even), start, **options)
    state = with_mean(root, equation.model.mean)
    return (fourier.shift(state, centre) if centre else state), history


def slide_to_steady(equation: Equation, guess: Array) -> Array:
    """Newton's method with the guess pinned, and the forcing's phase as an unknown in its place.

    A sharp spike that is out of place cannot be moved by adding to it, but this moves it exactly.
    Where there is nothing to slide, or this fails, the guess comes back as it is.
    """
    if equation.is_unforced or is_even(equation, guess) or not sign_changes(guess):
        return guess
    modes, mean = 2 * len(guess), equation.model.mean
    slope = unknowns(1j * np.arange(len(guess)) * guess)
    pin = np.r_[0, slope / np.linalg.norm(slope)]

    def line_at(z: Array) -> Line:
        return Line(Equation(equation.model, fourier.shift(equation.forcing, -z[0])), modes)

    def linearise(z: Array) -> Correction:
        line = line_at(z)
        column = unknowns(2j * np.pi * np.arange(len(guess)) * line.source)[:, None]
        operator = PeriodicLinearisation(line, with_mean(z[1:], mean))
        solve = factorise(operator, border=Border(column, pin[None]))
        return lambda x: -solve(np.r_[pin @ x, unknowns(line_at(x).rate(with_mean(x[1:], mean)))])

    try:
        root, _ = newton(linearise, np.r_[0, unknowns(guess)], iterations=30, longest_step=0.1)
    except ConvergenceError:
        return guess
    return fourier.shift(with_mean(root[1:], mean), root[0])


def centre_of_symmetry(state: Array) -> float:
    """The fraction of the period about which a field is most nearly even."""
    squares, j = state**2, np.arange(len(state))  # the field convolved with itself
    overlap = fourier.to_grid(squares, (16 * len(state),))
    angle = 2 * np.pi * overlap.argmax() / len(overlap)
    for _ in range(4):
        terms = squares * np.exp(1j * j * angle)
        if curvature := (j * j * terms.real).sum():
            angle -= (j * terms.imag).sum() / curvature
    return angle / (4 * np.pi)


def resolve(
    solve: Callable[[Array], tuple[Array, list[float]]], guess: Array, limit: float = RESOLVED
) -> tuple[Array, list[float]]:
    """Solve, adding modes until the tail is below `limit`."""
    state, history = solve(guess)
    while fourier.tail(state) > limit:
        if 4 * len(state) > MAX_MODES:
            raise ConvergenceError(f"the wave is not resolved by {2 * len(state)} modes")
        modes = fourier.modes_to_reach(np.abs(state), limit)
        state, more = solve(fourier.resample(state, (modes,)))
        history = history + more
    return state, history


def resolved_steady(equation: Equation, guess: Array, limit: float = RESOLVED) -> Array:
    return resolve(lambda state: solve_steady(equation, state), guess, limit)[0]


def wave_residual(equation: Equation, state: Array) -> float:
    """The largest value of D μ′ + v(ψ − m) + f, on the modes that `state` has."""
    line = Line(equation, 2 * len(state))
    integrated = line.rate(np.array(state))
    integrated[1:] /= 1j * line.kx[1:]
    return float(np.abs(fourier.to_grid(integrated)).max())


def identity_defect(equation: Equation, state: Array) -> float:
    """|v ⟨(ψ − m)²⟩ + ⟨ψ f⟩|, which is zero for every travelling wave."""
    forcing = fourier.resample(equation.forcing, fourier.shape_of(state))
    return abs(2 * np.vdot(state[1:], equation.model.v * state[1:] + forcing[1:]).real)
