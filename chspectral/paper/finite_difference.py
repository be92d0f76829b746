"""The paper's fourth-order finite-difference Newton solver: a check that shares no code."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from .. import checks
from ..arrays import Array
from ..errors import ConvergenceError, InputError
from ..model import Model, standard_model
from ..shooting import region_of, shoot
from .approximations import small_forcing_profile

FIRST = np.array([0, 1, -8, 0, 8, -1, 0]) / 12
THIRD = np.array([1, -8, 13, 0, -13, 8, -1]) / 8


class GridWave(NamedTuple):
    eta: Array
    psi: Array
    iterations: int


def circulant(stencil: Array, points: int) -> Any:
    rows = np.repeat(np.arange(points), len(stencil))
    columns = (rows + np.tile(np.arange(-3, 4), points)) % points
    return sparse.csc_array((np.tile(stencil, points), (rows, columns)))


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
    model = (
        standard_model(model, "ch.theory").replace(eps=0)
        if reduced
        else standard_model(model, "ch.theory")
    )
    points = checks.integer("points", points, 8, 20_000)
    if model.v == 0 and points % 2 == 0:
        raise InputError(f"at v = 0, {points} points leave a sawtooth free; use {points + 1}")
    h = model.L / points
    eta = np.arange(points) * h
    first = model.D * circulant(FIRST, points) / h
    linear = (
        model.v * sparse.eye_array(points) - model.D * model.eps * circulant(THIRD, points) / h**3
    )
    forcing, ones = model.f0 * np.sin(model.k * eta) - model.v * model.mean, np.ones((points, 1))

    def residual(psi: Array) -> Array:
        return first @ (psi**3 - psi) + linear @ psi + forcing

    psi = np.array((guess or small_forcing_profile(model))(eta), float)
    psi += model.mean - psi.mean()
    for iteration in range(1, 101):
        jacobian = first @ sparse.diags_array(3 * psi**2 - 1) + linear
        # The border holds the mean, which the equation leaves free at v = 0.
        bordered = sparse.block_array([[jacobian, ones], [ones.T, None]], format="csc")
        here = residual(psi)
        step = -splu(bordered).solve(np.append(here, 0))[:-1]
        if np.abs(step).max() < 1e-8:
            if model.eps == 0 and region_of(psi.min()) != region_of(psi.max()):
                break
            return GridWave(eta, psi + step, iteration)
        # Along the Newton step, the slope of ½ F·F is −F·F.
        lengths = (0.5**n for n in range(20))
        enough = (
            a
            for a in lengths
            if np.sum(residual(psi + a * step) ** 2) <= (1 - 2e-4 * a) * here @ here
        )
        if (length := next(enough, None)) is None:
            break
        psi += length * step
    if model.eps == 0:
        shoot(model)  # raises NoSolutionError if that is the cause
    raise ConvergenceError(
        f"finite differences found no smooth wave at {model}; give a closer guess"
    )
