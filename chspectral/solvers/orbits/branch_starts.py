"""Setting out along a branch of orbits: from an orbit, a Hopf point or a period doubling.

At a bifurcation the new orbits differ from the old solution by a small multiple of its neutral
mode. So that is added, and held fixed while Newton's method finds the parameter to go with it.
"""

from __future__ import annotations

import functools
import math
from contextlib import suppress

import numpy as np

from ...arrays import Array
from ...equations.equation import Equation
from ...equations.evaluate.line import Line
from ...equations.proofs import properties, timing
from ...errors import ConvergenceError, InputError
from ..continuation.parameter_range import BESIDE, ParameterRange
from ..continuation.vectors import axis, unit
from ..linear.linearisation import PeriodicLinearisation
from ..spectra import eigen
from ..waves.own_speed import drift_of
from ..waves.wave_family import TILT
from .legs import Cycle
from .monodromy import Transition
from .orbit_family import OrbitFamily
from .refinement import fitted
from .shooting_jacobian import ShootingJacobian
from .station import BRANCH_TOL, MOST_LEGS, SMALL_AMPLITUDE, Station
from .unknowns import PARAMETER, of_starts_alone

NEAR_A_FOLD = 1e-2
"""With less of the tangent along the parameter, holding that fixed is nearly singular."""
E_FOLDS_IN_A_LEG = 2.0
"""The most that a leg lets the unstable modes of a wave grow, as an orbit sets out from it."""
AMPLITUDES = (SMALL_AMPLITUDE, SMALL_AMPLITUDE / 3, SMALL_AMPLITUDE / 10)
"""Tried in turn, since the neutral mode describes the orbits only near their birth."""


def family_through(
    equation: Equation, bounds: ParameterRange, marks: Array
) -> tuple[OrbitFamily, float]:
    """The orbits over `bounds`, with legs at `marks`; and the coordinate of this equation."""

    def equation_at(coordinate: float) -> Equation:
        return equation.at(equation.model.replace(**{bounds.name: bounds.value(coordinate)}))

    start = bounds.coordinate(equation.model.numbers[bounds.name])
    beside = equation_at(start + BESIDE)
    properties_kept = (
        (timing.is_timed, "time enters"),
        (properties.holds_mean, "mass is kept"),
        (properties.may_travel, "a pattern is free to slide"),
    )
    for holds, words in properties_kept:
        if holds(equation) != holds(beside):
            raise InputError(
                f"{words} either at {equation.model} or beside it, but not at both, so no one "
                "branch passes through; start from other values, or vary another parameter"
            )
    return OrbitFamily(equation_at, marks, BRANCH_TOL, start), start


def _jacobian_at(family: OrbitFamily, z: Array) -> ShootingJacobian:
    return ShootingJacobian(family, z, family.cycle(z, None, BRANCH_TOL))


def from_orbit(cycle: Cycle, bounds: ParameterRange) -> Station:
    """Heading so that the parameter rises."""
    family, start = family_through(cycle.equation, bounds, cycle.marks)
    starts = fitted(cycle.equation, cycle.starts, BRANCH_TOL)
    z = family.vector(start, cycle.period, starts, cycle.frame_rate)
    oblique = np.r_[1, TILT * np.cos(np.arange(len(z) - 1))]  # it may lie on a fold
    tangent = _jacobian_at(family, z).tangent(oblique)
    is_near_a_fold = abs(tangent[PARAMETER]) < NEAR_A_FOLD and start not in bounds.ends
    found = Station.near(family, z, tangent if is_near_a_fold else axis(len(z)))
    return found if found.point.tangent[PARAMETER] > 0 else found.reversed()


def from_hopf(equation: Equation, wave: Array, frequency: float, bounds: ParameterRange) -> Station:
    """A small orbit round the wave, wave + Re(mode × exp(iωt)), heading away from it."""
    if not equation.is_on_one_period:
        raise InputError(
            f"this Hopf point is at {equation.place}, and orbits are found only on one period of a "
            "line; study them with runs"
        )
    (drift,) = drift_of(equation, wave)
    (wave,) = fitted(equation, wave[None], BRANCH_TOL / 10)
    period = 2 * math.pi / frequency
    operator = PeriodicLinearisation(Line(equation, 2 * len(wave)), wave, drift=drift)
    values, vectors = eigen.rightmost(operator, 4, vectors=True)
    mode = vectors[:, np.abs(values - 1j * frequency).argmin()]
    mode = mode * np.exp(-0.5j * np.angle(mode @ mode))  # its real part is then the longest

    e_folds = max(values[0].real, 0) * period
    count = min(1 + int(e_folds / E_FOLDS_IN_A_LEG), MOST_LEGS)
    family, start = family_through(equation, bounds, np.arange(count) / count)
    at_marks = np.outer(mode, np.exp(2j * np.pi * family.marks)).real
    z = family.vector(start, period, np.tile(wave, (count, 1)), drift / equation.sides[0])
    return _beside(family, z, at_marks)


def from_doubling(cycle: Cycle, bounds: ParameterRange) -> Station:
    """The orbit that goes round twice, a little differently each time, heading away from it."""
    single, start = family_through(cycle.equation, bounds, cycle.marks)
    starts = fitted(cycle.equation, cycle.starts, BRANCH_TOL)
    jacobian = _jacobian_at(single, single.vector(start, cycle.period, starts, cycle.frame_rate))
    *inner, last = _flipping_mode(jacobian.transitions)
    first_turn = [-last, *inner]  # each leg starts where the one before it ends
    second_turn = [-mode for mode in first_turn]

    family, _ = family_through(cycle.equation, bounds, np.r_[cycle.marks, 1 + cycle.marks] / 2)
    z = family.vector(start, 2 * cycle.period, np.r_[starts, starts], cycle.frame_rate)
    return _beside(family, z, np.array([*first_turn, *second_turn]).T)


def _flipping_mode(transitions: list[Transition]) -> list[Array]:
    """The perturbation whose multiplier is nearest −1, at the end of each leg."""
    following = [*transitions[1:], transitions[0]]
    links = [own.images @ after.weights for own, after in zip(transitions, following, strict=True)]
    values, vectors = np.linalg.eig(functools.reduce(np.matmul, links).T)
    mixture = vectors[:, np.abs(values + 1).argmin()].real
    modes = []
    for transition, link in zip(transitions, links, strict=True):
        modes.append(mixture @ transition.images)
        mixture = mixture @ link
    return modes


def _beside(family: OrbitFamily, z: Array, mode: Array) -> Station:
    """The orbit a little way from z along a `mode`, which has a column for each leg's start."""
    direction = of_starts_alone(unit(mode.ravel()))
    *larger, smallest = AMPLITUDES
    for amplitude in larger:
        with suppress(ConvergenceError):
            return Station.near(family, z + amplitude * direction, direction)
    return Station.near(family, z + smallest * direction, direction)
