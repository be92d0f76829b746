"""The paper's finite-difference Newton solver: a check that shares no code with the spectral ones.

On an even periodic grid, with m the mean, it solves

    F(ψ) = D (ψ³ − ψ)′ − D eps ψ‴ + v (ψ − m) + f0 sin kη = 0.

The derivatives are central differences of fourth order. Each Newton step is halved until it lowers
½ F·F enough, by Armijo's rule.

Source: Ó Náraigh, arXiv:1807.08538, with the stencil and line search corrected as in docs/paper.md.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from .. import checks
from ..arrays import Array
from ..errors import ConvergenceError, InputError
from ..model import Model, standard_model
from ..shooting import region_of, shoot
from .approximations import small_forcing_profile

FIRST_DERIVATIVE = np.array([0, 1, -8, 0, 8, -1, 0]) / 12
THIRD_DERIVATIVE = np.array([1, -8, 13, 0, -13, 8, -1]) / 8
"""The weights of the points from three before to three after, for a spacing of 1."""
FEWEST_POINTS = 8
"""So that a stencil of seven does not wrap round on to itself."""
MOST_POINTS = 20_000
"""A finer grid gains nothing: rounding in the third difference grows as the cube of the count."""
CONVERGED_STEP = 1e-8
"""The largest change in ψ that the last, full Newton step may make. It leaves an error of about its
square. A halved step is never judged, since it is small also when the search has stalled."""
MOST_ITERATIONS = 100
"""Generous, since Newton's method needs only a few once it is near a wave."""
SUFFICIENT_DECREASE = 1e-4
"""Armijo's customary constant: the share of the fall promised by the slope that a step must win."""
MOST_TRIAL_STEPS = 20
"""The last is a few millionths of the Newton step. If even that fails, the search has stalled."""


class GridWave(NamedTuple):
    """A named triple: a grid `eta`, a wave's values `psi` on it, and Newton's `iterations`."""

    eta: Array
    psi: Array
    iterations: int


def _circulant(stencil: Array, points: int) -> sparse.csc_array:
    """The matrix that applies a centred stencil at every point of a periodic grid."""
    reach = len(stencil) // 2
    rows = np.repeat(np.arange(points), len(stencil))
    columns = (rows + np.tile(np.arange(-reach, reach + 1), points)) % points
    return sparse.csc_array((np.tile(stencil, points), (rows, columns)))


class _GridEquation:
    """F(ψ) = 0 on a grid of `points`."""

    def __init__(self, model: Model, points: int) -> None:
        spacing = model.L / points
        self.eta = np.arange(points) * spacing
        self._diffusion = model.D * _circulant(FIRST_DERIVATIVE, points) / spacing
        gradient_term = model.D * model.eps * _circulant(THIRD_DERIVATIVE, points) / spacing**3
        self._linear = model.v * sparse.eye_array(points) - gradient_term
        self._constant = model.f0 * np.sin(model.k * self.eta) - model.v * model.mean

    def residual(self, psi: Array) -> Array:
        return self._diffusion @ (psi**3 - psi) + self._linear @ psi + self._constant

    def newton_step(self, psi: Array) -> Array:
        """A border of ones keeps the mean fixed, which the equation leaves free at v = 0."""
        jacobian = self._diffusion @ sparse.diags_array(3 * psi**2 - 1) + self._linear
        ones = np.ones((len(psi), 1))
        bordered = sparse.block_array([[jacobian, ones], [ones.T, None]], format="csc")
        return -splu(bordered).solve(np.append(self.residual(psi), 0))[:-1]


def _step_length(equation: _GridEquation, psi: Array, step: Array) -> float | None:
    """The first of 1, ½, ¼, … that meets Armijo's rule; None if the search stalls."""
    residual = equation.residual(psi)
    for halvings in range(MOST_TRIAL_STEPS):
        length = 0.5**halvings
        # Along the Newton step, the slope of F·F is −2 F·F.
        allowed = (1 - 2 * SUFFICIENT_DECREASE * length) * residual @ residual
        if np.sum(equation.residual(psi + length * step) ** 2) <= allowed:
            return length
    return None


def _newton(equation: _GridEquation, psi: Array) -> GridWave | None:
    """The solution that is reached from `psi`, with the same mean; None if none is."""
    for iteration in range(1, MOST_ITERATIONS + 1):
        step = equation.newton_step(psi)
        if np.abs(step).max() < CONVERGED_STEP:
            return GridWave(equation.eta, psi + step, iteration)
        length = _step_length(equation, psi, step)
        if length is None:
            return None
        psi = psi + length * step
    return None


def _is_smooth(model: Model, psi: Array) -> bool:
    """At eps = 0 the grid also admits solutions that jump across the spinodal."""
    return model.eps != 0 or region_of(psi.min()) == region_of(psi.max())


def finite_difference_wave(
    model: Model,
    guess: Callable[[Array], Array] | None = None,
    *,
    points: int = 501,
    reduced: bool = False,
) -> GridWave:
    """The wave by the paper's fourth-order finite differences, as `eta`, `psi` and `iterations`.

    Args:
        model: A model of the standard equation.
        guess: A function of η; by default the small-forcing profile. A wave with spikes needs a
            close one.
        points: The size of the grid.
        reduced: Whether to take eps as 0.
    """
    model = standard_model(model, "ch.theory")
    if reduced:
        model = model.replace(eps=0)
    points = checks.integer("points", points, FEWEST_POINTS, MOST_POINTS)
    if model.v == 0 and points % 2 == 0:
        raise InputError(f"at v = 0, {points} points leave a sawtooth free; use {points + 1}")
    equation = _GridEquation(model, points)
    guess = guess or small_forcing_profile(model)
    start = np.array(guess(equation.eta), float)
    start += model.mean - start.mean()
    wave = _newton(equation, start)
    if wave is not None and _is_smooth(model, wave.psi):
        return wave
    if model.eps == 0:
        shoot(model)  # raises NoSolutionError if that is the cause
    raise ConvergenceError(
        f"finite differences found no smooth wave at {model}; give a closer guess"
    )
