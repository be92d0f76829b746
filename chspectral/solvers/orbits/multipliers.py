"""An orbit's Floquet multipliers, each confirmed with shorter steps and more modes.

Multipliers need less accuracy than the orbit, so they start on a coarser sampling of it. The steps
are then halved, and modes added, until two sets agree. They are handled as logarithms, since those
of a long orbit run far beyond the range of floating point.
"""

from __future__ import annotations

import itertools
import math
from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ...equations.equation import Equation
from ...errors import ConvergenceError
from ..linear.linearisation import BlochLinearisation
from ..spectra import eigen
from ..spectra.margins import SMALLEST_MULTIPLIER
from .legs import MOST_STEPS, Cycle, steps_factor, subdivided
from .monodromy import Tangents, log_multipliers
from .refinement import LEVEL_RATIO

FIRST_LEVEL = 0.3
ROUGHEST_LEVEL = 3e-4
"""The error of a step at first: that share of `tol`, but no more than this."""
FINEST_LEVEL = 1e-12
MOST_HALVINGS = 7
"""By then a step's error has fallen by 1e10, and what still moves is rounding."""
ROUGHEST_TAIL = 1e-4
"""At first, for a `tol` of this or more. A multiplier errs by about the square of the tail."""
TAIL_RATIO = 10.0
"""From one try to the next, so that the modes' error falls faster than the steps' does."""
TRIVIAL_SHARE = 1 / 100
"""The trivial multiplier must be within this share of `tol` from 1, as the user's check on it."""
BEYOND_THE_ORBIT = 20.0
"""That is given up once the steps are this much finer than the orbit's own, which limit it."""
LINGERING = 0.05
SMALL_ORBIT = 0.1
"""Steps are long where an orbit moves at under that share of its top speed, or is this small."""
BARELY_BLOCH = 1e-9
"""A Bloch number that stands for 0, and keeps every wavenumber away from zero."""
FAR_LARGER = 50.0
"""In the logarithm. A multiplier this much larger than another is cut to that, lest it overflow."""


class Multipliers(NamedTuple):
    logs: Array
    """Largest first, without those of a shift in time and of a free slide."""
    moves: Array
    """How far each multiplier moved at the last halving; relatively, if it is above 1."""
    trivial: float
    """That of a shift in time, which should be 1; NaN where there is none."""


def confirmed_logs(
    cycle: Cycle, bloch: float, transverse: float, tol: float, fewest: int = 0
) -> Multipliers:
    """The multipliers, on at least the `fewest` modes, once each holds to `tol`."""
    equation = cycle.equation
    if transverse:
        equation = equation.origin.remake(equation.model, (equation.model.L,) * 2)
    level = min(FIRST_LEVEL * tol, ROUGHEST_LEVEL)
    tail = math.sqrt(min(tol, ROUGHEST_TAIL) * ROUGHEST_TAIL)
    meshes = [leg.times for leg in cycle.remeshed(steps_factor(cycle.tol, level), level).legs]
    longest = _longest_step(cycle, equation, bloch, transverse)
    meshes = [_with_steps_below(mesh, longest) for mesh in meshes]
    earlier = None
    for _ in range(MOST_HALVINGS):
        if sum(map(len, meshes)) > MOST_STEPS:
            break
        sampled = cycle.sampled(meshes, max(cycle.modes_needed(tail), fewest), level)
        logs, trivial = _logs_on(sampled, equation, bloch, transverse)
        if earlier is not None:
            moves = _moves(logs, earlier)
            is_settled = max(moves.max(), _moves(earlier, logs).max()) <= tol
            is_trivial_out = abs(trivial - 1) > TRIVIAL_SHARE * tol
            could_do_better = level > cycle.tol / BEYOND_THE_ORBIT
            if is_settled and not (is_trivial_out and could_do_better):
                return Multipliers(_without_whole_turns(logs, cycle, bloch), moves, trivial)
        earlier = logs
        level = max(level / LEVEL_RATIO, FINEST_LEVEL)
        tail /= TAIL_RATIO
        meshes = [subdivided(mesh, 2) for mesh in meshes]
    raise ConvergenceError(
        f"the multipliers were still changing with {sum(map(len, meshes)) // 2} steps in a period"
    )


def _without_whole_turns(logs: Array, cycle: Cycle, bloch: float) -> Array:
    """A multiplier is the factor left once the orbit's shift is undone.

    Its frame may go round the box n times besides, and that multiplies by exp(2πi bloch n).
    """
    turned = bloch * round(cycle.frame_rate * cycle.period)
    if not turned:
        return logs
    return logs.real + 1j * np.angle(np.exp(1j * logs.imag - 2j * np.pi * turned))


def _logs_on(
    cycle: Cycle, equation: Equation, bloch: float, transverse: float
) -> tuple[Array, float]:
    tangents = Tangents(cycle, bloch, transverse, equation)
    factors = [factor for leg in cycle.legs for factor in tangents.along(leg).transitions]
    if bloch or transverse:  # then no multiplier is trivial
        return log_multipliers(factors)
    return log_multipliers(factors, [cycle.trivial_directions(leg) for leg in cycle.legs])


def _longest_step(cycle: Cycle, equation: Equation, bloch: float, transverse: float) -> float:
    """One long implicit step damps what should grow, and so do both its halves.

    So where the orbit lingers, steps must resolve each eigenvalue that outlasts a period there.
    """
    lingers = cycle.speeds.min() < LINGERING * cycle.speeds.max()
    if not (lingers or cycle.size < SMALL_ORBIT):
        return math.inf
    slowest = int(cycle.speeds.argmin())
    t = float(cycle.times[slowest])
    state = cycle.states[slowest]
    operator = BlochLinearisation(
        equation, state, bloch or BARELY_BLOCH, transverse, t, cycle.frame_speed
    )
    values, _ = eigen.rightmost(operator, 2)
    lasting = values[values.real * cycle.period > math.log(SMALLEST_MULTIPLIER)]
    fastest = np.abs(lasting).max(initial=0)
    return 1 / fastest if fastest else math.inf


def _with_steps_below(mesh: Array, longest: float) -> Array:
    """With each step cut into equal parts that are shorter than `longest`."""
    counts = np.minimum(np.diff(mesh) // longest + 1, MOST_STEPS).astype(int)
    parts = [
        np.linspace(start, end, count + 1)[:-1]
        for (start, end), count in zip(itertools.pairwise(mesh), counts, strict=True)
    ]
    return np.concatenate([*parts, mesh[-1:]])


def _moves(logs: Array, others: Array) -> Array:
    """From each multiplier to the nearest other, or to zero; relatively, if it is above 1.

    One that is vast is judged by its logarithm.
    """
    scale = np.maximum(logs.real, 0)[:, None]
    own = np.exp(logs[:, None] - scale)
    relative = np.r_[others, -math.inf] - scale
    theirs = np.exp(np.minimum(relative.real, FAR_LARGER) + 1j * relative.imag)
    return np.abs(own - theirs).min(axis=1) / np.maximum(scale[:, 0], 1)
