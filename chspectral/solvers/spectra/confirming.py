"""Confirming eigenvalues: they are found on more and more modes, until two spectra agree."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ...errors import ConvergenceError, ResolutionWarning, warn
from ...model import Model
from ...remedies import keyword, named
from ...spectral import fourier
from .ordering import leading

CONFIRMED_TO = 1e-6
"""How closely, relative to its size, an eigenvalue must hold at a higher resolution. It is what the
manual promises; rounding in the stiff modes can spoil a few digits more."""
LEAST_SIZE = 0.1
"""In D k², the longest wave's rate. An eigenvalue near zero is judged as if it were this large."""
MORE_MODES = 1.3
"""From one try to the next. Errors fall exponentially, so the finer spectrum is much the better."""
MORE_SLOW_MODES = 1.4
"""Likewise for the modes that the dense method treats in full, whose error must show too."""
MOST_TRIES = 6
"""By then the modes have nearly quadrupled, and what still moves is rounding."""
SPARE = 2
"""Later tries find so many more eigenvalues, in case two have swapped places at the end."""

Pairs = tuple[Array, Array]
"""Eigenvalues, and a single row of what makes their eigenfunctions: only one try needs them."""
Solve = Callable[[int, int, float], Pairs]
"""Gives them for so many modes, a count of stable ones, and a generosity with the slow modes."""


class Confirmed(NamedTuple):
    values: Array
    functions: Array
    errors: Array
    """How far each eigenvalue is from the nearest at the other resolution."""
    modes: int


def confirmed(solve: Solve, model: Model, count: int, enough: int, modes: int | None) -> Confirmed:
    """The spectrum on the `modes` asked for, with a warning if they are too few.

    If none are asked for, it is the finer of the first two to agree, starting from `enough`.
    """
    ladder, spectra = _until_two_agree(solve, model, count, modes or enough, enough)
    if modes is None:
        values, (functions,) = leading(*spectra[-1], count)
        coarser, _ = spectra[-2]
        return Confirmed(values, functions, _moves(values, coarser), ladder[-1])
    values, (functions,) = leading(*spectra[0], count)
    finest, _ = spectra[-1]
    errors = _moves(values, finest)
    if len(ladder) > 2:
        warn(
            f"{modes} modes are too few: the eigenvalues move by up to {errors.max():.1e} at a "
            "higher resolution; use "
            + keyword("modes", ladder[-1])
            + ", or leave "
            + named("modes")
            + " out",
            ResolutionWarning,
        )
    return Confirmed(values, functions, errors, modes)


def _until_two_agree(
    solve: Solve, model: Model, count: int, first: int, enough: int
) -> tuple[list[int], list[Pairs]]:
    """The modes of each try, and what it gave."""
    ladder = [first]
    spectra = [solve(first, count, 1.0)]
    for attempt in range(1, MOST_TRIES):
        ladder.append(max(fourier.round_modes(MORE_MODES * ladder[-1]), enough))
        spectra.append(solve(ladder[-1], count + SPARE, MORE_SLOW_MODES**attempt))
        (coarse, _), (fine, _) = spectra[-2:]
        if _are_found_in(fine, coarse, count, model) and _are_found_in(coarse, fine, count, model):
            return ladder, spectra
    raise ConvergenceError(f"the eigenvalues were still changing at {ladder[-1]} modes")


def _are_found_in(other: Array, own: Array, count: int, model: Model) -> bool:
    """Whether the leading eigenvalues of `own` are in `other` too."""
    values, _ = leading(own, np.zeros((0, len(own))), count)
    sizes = np.abs(values) + LEAST_SIZE * model.D * model.k**2
    return bool((_moves(values, other) <= CONFIRMED_TO * sizes).all())  # which NaN is not


def _moves(values: Array, others: Array) -> Array:
    """The distance from each of `values` to the nearest of `others`."""
    return np.abs(values[:, None] - others).min(axis=1)
