"""Confirming eigenvalues at a higher resolution."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ...arrays import Array
from ...errors import ConvergenceError, ResolutionWarning, warn
from ...model import Model
from ...spectral import fourier
from .eigen import leading

AGREEMENT = 1e-6
"""How closely, relative to its size, an eigenvalue must hold at a higher resolution."""
Pairs = tuple[Array, Array]
"""Eigenvalues, and a single row of their eigenfunctions."""


def confirmed(
    solve: Callable[[int, int, float], Pairs],
    model: Model,
    count: int,
    enough: int,
    modes: int | None,
) -> tuple[Array, Array, Array, int]:
    """Raise the resolution until two in a row agree, from the `modes` asked for or else `enough`.

    `solve` takes the modes, a count and a generosity. Gives the eigenvalues, their functions,
    their errors and the modes used.
    """
    ladder = [modes or enough]
    results = [solve(ladder[0], count, 1.0)]
    while len(results) == 1 or not _agree(results[-2][0], results[-1][0], count, model):
        if len(ladder) > 5:
            raise ConvergenceError(f"the eigenvalues were still changing at {ladder[-1]} modes")
        ladder.append(max(fourier.round_modes(1.3 * ladder[-1]), enough))
        results.append(solve(ladder[-1], count + 2, 1.4 ** len(results)))
    if modes is None:
        values, functions = leading(*results[-1], count)
        return values, functions[0], _moves(values, results[-2][0]), ladder[-1]
    values, functions = leading(*results[0], count)
    if len(ladder) > 2:
        warn(
            f"{modes} modes are too few: the eigenvalues move by up to "
            f"{_moves(values, results[-1][0]).max():.1e} at a higher resolution; "
            f"use modes={ladder[-1]}, or leave modes out",
            ResolutionWarning,
        )
    return values, functions[0], _moves(values, results[-1][0]), modes


def _agree(coarse: Array, fine: Array, count: int, model: Model) -> bool:
    """Whether each spectrum's leading eigenvalues are found in the other."""
    for own, other in ((coarse, fine), (fine, coarse)):
        values, _ = leading(own, np.zeros((0, len(own))), count)
        if (_moves(values, other) > AGREEMENT * (np.abs(values) + model.D * model.k**2 / 10)).any():
            return False
    return True


def _moves(values: Array, others: Array) -> Array:
    """The distance from each of `values` to the nearest of `others`."""
    return np.abs(values[:, None] - others).min(axis=1)
