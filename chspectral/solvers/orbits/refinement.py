"""From a rough orbit to one of known accuracy, with its least period."""

from __future__ import annotations

import math

import numpy as np

from ...arrays import Array
from ...equations.equation import Equation
from ...equations.proofs import timing
from ...errors import warn
from ...spectral import fourier
from ..continuation.arclength import norm
from ..waves import steady
from .legs import Cycle, gaps, subdivided
from .orbit_family import Jacobian, OrbitFamily, require_orbit

ROUGH, FINEST = 1e-5, 1e-13
"""The errors allowed in a step, at first and at the very last."""
RUN_UP = 0.2
"""The fraction of a period in which an orbit that attracts strongly forgets a start's error."""
GAIN = 5.0
"""Halving the steps is taken to divide the error by 1 + GAIN at least; in the limit it is by 32."""


def polished(
    family: OrbitFamily, z: Array, normal: Array, tol: float, attracts: bool = False
) -> tuple[Cycle, float]:
    """The orbit near `z`, and an estimate of its error, which should be below `tol`.

    Steps are halved and modes added until the period holds still; or, where that is the forcing's,
    the state at the start. `attracts` says that a run has been seen to reach the orbit quickly.
    """
    level, coarser, error = family.tol, None, math.inf
    if attracts:
        equation, span = family.equation(z), np.array([0, RUN_UP * math.exp(z[1])])
        run_up = Cycle.run(equation, family.starts(z, equation), [span], level, fewest=1)
        z = np.r_[z[:2], family.woven(run_up.arrivals)]
    cycle = family.cycle(z, None, level)
    # A sketch of the Jacobian nearly always serves. If not, it is replaced.
    sketch = cycle if family.varies or attracts else cycle.remeshed((level / 1e-3) ** 0.2, 1e-4)
    jacobian = Jacobian(family, family.on_modes(z, sketch.modes), sketch, forgets=attracts)

    def converge(goal: float) -> float:
        nonlocal z, normal, cycle, jacobian
        while True:
            z, cycle, jacobian, last = family.correct(z, normal, cycle, jacobian, goal)
            if (modes := cycle.modes_needed(100 * level)) <= cycle.modes:
                return norm(last)
            z, normal = family.on_modes(z, modes), family.on_modes(normal, modes)
            cycle = family.cycle(z, cycle.meshes, level)

    def change() -> float:
        if coarser is None:
            return math.inf
        moved = np.abs(z - family.on_modes(coarser, cycle.modes))
        # Errors can cancel by chance, so no less is claimed than the steps' own would suggest.
        return max(float(moved.max() if family.is_forced else moved[:2].max()) / GAIN, level / 5)

    while True:
        left = converge(max(30 * level, 1e-4 * (attracts and coarser is None)))
        require_orbit(cycle)
        if change() <= tol or level <= FINEST:
            if attracts and (slack := norm(z[2:] - family.woven(cycle.starts))) <= tol / 4:
                cycle, left = cycle.retimed(math.exp(z[1])), slack
            elif left > tol / 4:
                cycle = family.cycle(z, cycle.meshes, level)
                left = converge(tol / 4)
            error = change() + left
            if error <= tol or level <= FINEST:
                break
        coarser, level = z.copy(), level / 30
        modes = max(cycle.modes_needed(30 * level), cycle.modes)
        z, normal = family.on_modes(z, modes), family.on_modes(normal, modes)
        meshes = [subdivided(mesh, 2) for mesh in cycle.meshes]
        if attracts:  # a run-up puts the start on the finer orbit, and saves going round twice
            mesh = cycle.period * meshes[0][meshes[0] > 1 - RUN_UP]
            state = fourier.resample(cycle.at(mesh[0]), (modes,))
            z[2:] = family.woven(Cycle.run(cycle.equation, state[None], [mesh], level).arrivals)
        cycle = family.cycle(z, meshes, level)
    if error > tol:
        warn(f"rounding limits this orbit to an error of {error:.0e}, above tol = {tol:g}")
    return cycle, error


def orbit_near(
    equation: Equation,
    starts: Array,
    marks: Array,
    period: float,
    tol: float,
    rough: float = ROUGH,
    fewest: int = 0,
    attracts: bool = False,
) -> tuple[Cycle, float]:
    """The orbit of least period whose legs begin near `starts`, at the fractions `marks` of it."""
    # The levels fall by 30, and should arrive just at the one that `tol` needs.
    rough = min(rough, 100 * tol * 30 ** max(int(math.log(1.01 * rough / (100 * tol), 30)), 0))
    family = OrbitFamily(equation, marks, rough)
    z = family.vector(0, period, fitted(equation, starts, min(10 * rough, 1e-5), fewest))
    cycle, error = polished(
        family, z, np.eye(1, len(z))[0], tol, attracts and tol <= 1e-6 and not family.is_forced
    )
    if (turns := _turns(cycle, max(1e-6, 1000 * error))) == 1:
        return cycle, error
    kept = marks * turns < 0.99
    starts, marks, period = cycle.starts[kept], marks[kept] * turns, cycle.period / turns
    return orbit_near(equation, starts, marks, period, tol, rough, fewest)


def _turns(cycle: Cycle, limit: float) -> int:
    """A prime number of times that it goes round within its period, or else 1."""
    t = float(cycle.times[cycle.speeds.argmax()])  # where a false match is least likely
    state, is_timed = cycle.at(t), timing.is_timed(cycle.equation)
    for turns in (2, 3, 5, 7, 11, 13, 17, 19, 23, 29, 31):
        lag = cycle.period / turns
        repeats = gaps(cycle.at(t + lag), state) < min(limit, 1e-2 * cycle.size)
        if repeats and (not is_timed or timing.repeats_after(cycle.equation, lag)):
            return turns
    return 1


def fitted(equation: Equation, states: Array, tol: float, fewest: int = 0) -> Array:
    """Series at about the resolution that brings their tails to `tol`."""
    sizes = np.abs(states).max(axis=0)
    if len(sizes) > 8 and fourier.tail(sizes) > tol:
        modes = fourier.modes_to_reach(sizes, tol)
    else:
        modes = fourier.modes_holding(fourier.significant(sizes, tol))
    modes = max(modes, fewest, steady.least_modes(equation, states[0]))
    return np.array([fourier.resample(state, (modes,)) for state in states])
