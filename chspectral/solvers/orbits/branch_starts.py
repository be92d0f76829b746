"""Setting out along a branch of orbits: from an orbit, a Hopf point or a period doubling."""

from __future__ import annotations

import functools
import math
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ...equations.equation import Equation
from ...equations.evaluate.line import Line
from ...equations.proofs import properties, timing
from ...errors import ConvergenceError, InputError
from ..continuation.arclength import Point, unit
from ..continuation.parameter_range import ParameterRange
from ..linear.linearisation import PeriodicLinearisation
from ..spectra import eigen
from .legs import Cycle
from .orbit_family import Jacobian, OrbitFamily
from .refinement import fitted

TOL = 1e-6
"""The error allowed in a step, and in the spectral tail, along a branch."""
SMALL = 2e-3
"""The amplitude at which a branch leaves a Hopf point, or is taken to have reached one."""
GROWTH, MOST_LEGS = 50.0, 96
"""A leg that magnifies perturbations by more than GROWTH is cut in two."""


class Station(NamedTuple):
    """A point of a branch, with all that was computed there."""

    point: Point
    jacobian: Jacobian

    @property
    def cycle(self) -> Cycle:
        return self.jacobian.cycle

    @property
    def family(self) -> OrbitFamily:
        return self.jacobian.family

    @property
    def unstable(self) -> int:
        return int(np.count_nonzero(self.jacobian.logs.real > 0))

    @property
    def swing(self) -> Array:
        """The legs' starts less the orbit's average, as part of z."""
        return np.r_[0, 0, self.family.woven(self.cycle.starts - self.cycle.average)]

    @property
    def alternation(self) -> Array:
        """How the legs' starts differ from the states half a period on, as part of z."""
        cycle = self.cycle
        later = np.array([cycle.at((mark + 0.5) * cycle.period) for mark in cycle.marks])
        return np.r_[0, 0, self.family.woven(cycle.starts - later) / 2]

    def reversed(self) -> Station:
        return Station(self.point.reversed(), self.jacobian)


def station_at(family: OrbitFamily, guess: Array, normal: Array) -> Station:
    point = family.point(guess, normal)
    return Station(point, family.solved[point.z.tobytes()])


def family_through(
    equation: Equation, bounds: ParameterRange, marks: Array
) -> tuple[OrbitFamily, float]:
    def equation_at(coordinate: float) -> Equation:
        return equation.at(equation.model.replace(**{bounds.name: bounds.value(coordinate)}))

    start = bounds.coordinate(equation.model.numbers[bounds.name])
    beside = equation_at(start + 1e-2)
    for trait, words in ((timing.is_timed, "time enters"), (properties.holds_mean, "mass is kept")):
        if trait(equation) != trait(beside):
            raise InputError(
                f"{words} either at {equation.model} or beside it, but not at both, so no one "
                "branch passes through; start from other values, or vary another parameter"
            )
    return OrbitFamily(equation_at, marks, TOL, start), start


def from_orbit(cycle: Cycle, bounds: ParameterRange) -> Station:
    """Heading so that the parameter rises."""
    family, start = family_through(cycle.equation, bounds, cycle.marks)
    z = family.vector(start, cycle.period, fitted(cycle.equation, cycle.starts, TOL))
    oblique = np.r_[1, 1e-3 * np.cos(np.arange(len(z) - 1))]  # it may lie on a fold
    tangent = unit(Jacobian(family, z, family.cycle(z, None, TOL)).solve(0 * z[2:], oblique, 1))
    is_steep = abs(tangent[0]) < 1e-2 and start not in bounds.ends
    found = station_at(family, z, tangent if is_steep else np.eye(1, len(z))[0])
    return found if found.point.tangent[0] > 0 else found.reversed()


def from_hopf(equation: Equation, wave: Array, frequency: float, bounds: ParameterRange) -> Station:
    """A small orbit round the wave, heading away from it."""
    (wave,), period = fitted(equation, wave[None], TOL / 10), 2 * math.pi / frequency
    line = Line(equation, 2 * len(wave))
    values, vectors = eigen.rightmost(PeriodicLinearisation(line, wave), 4, vectors=True)
    mode = vectors[:, np.abs(values - 1j * frequency).argmin()]
    mode = mode * np.exp(-0.5j * np.angle(mode @ mode))  # its real part is then the longest
    count = min(1 + int(max(values[0].real, 0) * period / 2), MOST_LEGS)
    family, start = family_through(equation, bounds, np.arange(count) / count)
    swing = np.r_[0, 0, unit(np.outer(mode, np.exp(2j * np.pi * family.marks)).real.ravel())]
    z = family.vector(start, period, np.tile(wave, (count, 1)))
    return _beside(family, z, swing)


def _beside(family: OrbitFamily, z: Array, swing: Array) -> Station:
    for amplitude in (SMALL, SMALL / 3):
        with suppress(ConvergenceError):
            return station_at(family, z + amplitude * swing, swing)
    return station_at(family, z + SMALL / 10 * swing, swing)


def from_doubling(cycle: Cycle, bounds: ParameterRange) -> Station:
    """The orbit that goes round twice, a little differently each time, heading away from it."""
    single, start = family_through(cycle.equation, bounds, cycle.marks)
    starts = fitted(cycle.equation, cycle.starts, TOL)
    z = single.vector(start, cycle.period, starts)
    pieces = Jacobian(single, z, single.cycle(z, None, TOL)).transitions
    links = [a.images @ b.weights for a, b in zip(pieces, [*pieces[1:], pieces[0]], strict=True)]
    values, vectors = np.linalg.eig(functools.reduce(np.matmul, links).T)
    mix, modes = vectors[:, np.abs(values + 1).argmin()].real, []
    for piece, link in zip(pieces, links, strict=True):
        modes.append(mix @ piece.images)
        mix = mix @ link
    modes = [-modes[-1], *modes, *(-mode for mode in modes[:-1])]
    family, _ = family_through(cycle.equation, bounds, np.r_[cycle.marks, 1 + cycle.marks] / 2)
    swing = np.r_[0, 0, unit(np.array(modes).T.ravel())]
    z = family.vector(start, 2 * cycle.period, np.r_[starts, starts])
    return _beside(family, z, swing)
