"""A problem seen as a family in some of its parameters, and the waves on that family."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .. import checks
from ..arrays import Array
from ..equations.equation import Equation
from ..errors import InputError
from ..model import checked_model, parameter_name
from ..results.profile import Profile
from ..results.wave import Wave
from ..solvers import eigen, steady, wells
from ..solvers.arclength import Family, padded
from ..solvers.homotopy import speed_unit
from ..spectral import fourier
from ..spectral.native import one_thread

LOGARITHMIC = ("eps", "D", "L")
TAIL = 1e-8
"""Along a branch. A bifurcation's error is about the square of this, times the stiffness."""


@dataclass(frozen=True)
class Axis:
    """A parameter, its bounds, and a coordinate for it that is of order one."""

    name: str
    low: float
    high: float
    scale: float

    @classmethod
    def checked(cls, equation: Equation, name: str, bounds: object) -> Axis:
        name = parameter_name(equation.model, name)
        low, high = checks.interval("bounds", bounds)
        for end in (low, high):
            checked_model(equation.model.replace(**{name: end}), full=True)
        value = getattr(equation.model, name)
        if not low <= value <= high:
            raise InputError(
                f"the wave has {name} = {value:g}, outside the bounds ({low:g}, {high:g}); "
                "widen them to take it in"
            )
        natural = {"mean": 0.3, "f0": speed_unit(equation), "v": speed_unit(equation)}.get(
            name, 2.0 if name in LOGARITHMIC else max(abs(value), (high - low) / 4)
        )
        span = math.log(high / low) if name in LOGARITHMIC else high - low
        return cls(name, low, high, min(max(span / 4, natural / 100), 3 * natural))

    def coordinate(self, value: float) -> float:
        return (math.log(value) if self.name in LOGARITHMIC else value) / self.scale

    def value(self, coordinate: float) -> float:
        """A coordinate within rounding of a bound gives that bound."""
        for end in (self.low, self.high):
            if abs(coordinate - self.coordinate(end)) < 1e-12:
                return end
        scaled = coordinate * self.scale
        return math.exp(scaled) if self.name in LOGARITHMIC else scaled

    @property
    def ends(self) -> tuple[float, float]:
        return self.coordinate(self.low), self.coordinate(self.high)


class Sweep:
    def __init__(self, equation: Equation, axes: tuple[Axis, ...], even: bool) -> None:
        self.equation, self.axes = equation, axes
        start = [axis.coordinate(getattr(equation.model, axis.name)) for axis in axes]
        self.family = Family.through(self._equation_at, start, even, TAIL)

    def _equation_at(self, *coordinates: float) -> Equation:
        values = {axis.name: axis.value(p) for axis, p in zip(self.axes, coordinates, strict=True)}
        return self.equation.at(self.equation.model.replace(**values))

    def eigenvalues(self, z: Array) -> Array:
        return eigen.rightmost(self.family.operator(z), 4)[0]


def continuable(equation: Equation) -> Equation:
    checked_model(equation.model, full=True)
    if not (equation.program and equation.origin.has_dynamics):
        raise InputError(
            f"{equation} does not show how a wave changes in time, which its stability along "
            "a branch needs; write it with the term v*psi or v*dx(psi), and v nowhere else"
        )
    return equation


class SweepPoint:
    """A wave met during continuation, with its stability on one period."""

    def __init__(self, sweep: Sweep, z: Array, rows: Array, eigenvalues: Array) -> None:
        self._sweep, self._z, self._rows = sweep, z, rows
        self.model = sweep.family.equation(z).model
        self.eigenvalues = eigenvalues
        self.profile = Profile(sweep.family.state(z), self.model.L)
        """The wave at the resolution of the branch; `wave` refines it."""

    @property
    def rms(self) -> float:
        return self.profile.rms

    @property
    def sign_changes(self) -> int:
        return wells.crossings(self._sweep.family.equation(self._z), self.profile.coefficients)

    @property
    def growth_rate(self) -> float:
        return float(self.eigenvalues[0].real)

    @property
    def unstable(self) -> int:
        """The number of unstable eigenvalues."""
        return eigen.count_unstable(self.eigenvalues, self.model)

    @cached_property
    def wave(self) -> Wave:
        """The fully resolved wave. The constraints of its step hold it even at a fold."""
        family, z = self._sweep.family, self._z
        with one_thread():
            while steady.unresolved(family.equation(z), state := family.state(z)) > steady.RESOLVED:
                z = family.resized(z, fourier.modes_to_reach(np.abs(state), steady.RESOLVED))
                z, _ = family.correct(z, np.array([padded(row, len(z)) for row in self._rows]))
        return Wave(family.equation(z), state)

    def __repr__(self) -> str:
        return f"<Point at {self.model}: rms {self.rms:.7g}, {self.unstable} unstable>"
