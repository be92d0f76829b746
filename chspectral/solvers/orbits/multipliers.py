"""An orbit's multipliers, each confirmed with shorter steps and more modes."""

from __future__ import annotations

import itertools
import math

import numpy as np

from ...arrays import Array
from ...equations.proofs import timing
from ...errors import ConvergenceError
from ..linear.linearisation import BlochLinearisation
from ..spectra import eigen
from .legs import MOST_STEPS, Cycle, subdivided
from .monodromy import Tangents, log_multipliers

SMALLEST = 1e-6
"""A multiplier below this is given as zero."""


def confirmed_logs(
    cycle: Cycle, bloch: float, transverse: float, tol: float, fewest: int = 0
) -> tuple[Array, Array, float]:
    """The logs of the multipliers, largest first, and how far each multiplier last moved.

    Each must hold to `tol` when the steps are halved: relatively, if it is above 1. The trivial
    multiplier comes apart, and is NaN where there is none.
    """
    equation, is_real = cycle.equation, not (bloch or transverse)
    has_trivial = is_real and not timing.is_timed(equation)
    if transverse:
        equation = equation.origin.remake(equation.model, (equation.model.L,) * 2)
    level = min(0.3 * tol, 3e-4)
    meshes = [leg.times for leg in cycle.remeshed((cycle.tol / level) ** 0.2, level).legs]
    # One long implicit step damps what should grow, and so do both its halves.
    lingers = (cycle.speeds < 0.05 * cycle.speeds.max()) | (cycle.size < 0.1)
    if lingers.any():
        index = int(cycle.speeds.argmin())
        state, t = cycle.states[index], float(cycle.times[index])
        operator = BlochLinearisation(equation, state, bloch or 1e-9, transverse, t)
        values = eigen.rightmost(operator, 2)[0]
        rate = np.abs(values[values.real * cycle.period > math.log(SMALLEST)]).max(initial=1e-300)
        meshes = [_with_steps_below(mesh, 1 / rate) for mesh in meshes]
    earlier, tail = None, min(tol, 1e-4) ** 0.5 / 100
    for _ in range(7):
        if sum(map(len, meshes)) > MOST_STEPS:
            break
        sampled = cycle.sampled(meshes, max(cycle.modes_needed(tail), fewest), level)
        tangents = Tangents(sampled, bloch, transverse, equation)
        pieces = [piece for leg in sampled.legs for piece in tangents.along(leg)[0]]
        ends = [sampled.line.unknowns(sampled.velocity(leg)) for leg in sampled.legs]
        logs, trivial = log_multipliers(pieces, ends if has_trivial else None)
        if earlier is not None:
            moves = _moves(logs, earlier)
            is_settled = max(moves.max(), _moves(earlier, logs).max()) <= tol
            if is_settled and not (abs(trivial - 1) > tol / 100 and level > cycle.tol / 20):
                return logs, moves, trivial
        earlier, level, tail = logs, max(level / 30, 1e-12), tail / 10
        meshes = [subdivided(mesh, 2) for mesh in meshes]
    raise ConvergenceError(
        f"the multipliers were still changing with {sum(map(len, meshes)) // 2} steps in a period"
    )


def _with_steps_below(mesh: Array, longest: float) -> Array:
    counts = np.minimum(np.diff(mesh) // longest + 1, MOST_STEPS).astype(int)
    spans = zip(itertools.pairwise(mesh), counts, strict=True)
    return np.r_[np.concatenate([np.linspace(*ends, n + 1)[:-1] for ends, n in spans]), mesh[-1]]


def _moves(logs: Array, others: Array) -> Array:
    """From each multiplier to the nearest other, or to zero; relatively, if it is above 1.

    One that is vast is judged by its logarithm.
    """
    scale = np.maximum(logs.real, 0)[:, None]
    others = np.r_[others, -math.inf] - scale
    others = np.minimum(others.real, 50) + 1j * others.imag
    moves = np.abs(np.exp(logs[:, None] - scale) - np.exp(others)).min(axis=1)
    return moves / np.maximum(scale[:, 0], 1)
