"""Pseudo-arclength continuation of travelling waves.

A point is the vector z = (parameters, coefficients). The parameters come first, so that a change
of resolution only pads or trims it.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from ..arrays import Array
from ..equations import traits
from ..equations.equation import Equation
from ..equations.line import Line
from ..errors import ConvergenceError, InputError
from ..monitor import tick
from ..spectral import fourier
from .linear import Border, Solver, factorise
from .linearisation import PeriodicLinearisation
from .newton import Correction, newton
from .steady import WORKING, least_modes, require_wave, unresolved

LONGEST_STEP = 0.2
SHORTEST_STEP = 1e-8
CROSSING_STEP = 2e-4
"""A branch point is crossed only by a step this short; a longer one may have changed branch."""
SHARPEST_TURN = 0.3
"""In radians, between the tangents at the two ends of a step."""


class Point(NamedTuple):
    z: Array
    tangent: Array
    orientation: int
    """The sign of the bordered Jacobian's determinant, which flips at a branch point."""


def padded(vector: Array, size: int) -> Array:
    result = np.zeros(size)
    result[: len(vector)] = vector[:size]
    return result


def unit(vector: Array) -> Array:
    return vector / np.linalg.norm(vector)


def distance(first: Array, second: Array) -> float:
    size = max(len(first), len(second))
    return float(np.linalg.norm(padded(first, size) - padded(second, size)))


@dataclass(frozen=True)
class Family:
    """Equations that depend on `count` parameters, each scaled to be of order one."""

    equation_at: Callable[..., Equation]
    count: int = 1
    even: bool = False
    pinned: bool = False
    """Whether translates of a solution are solutions, so that its phase must be held."""
    first: int = 1
    """The first mode that is an unknown."""
    limit: float = WORKING
    """The largest spectral tail allowed."""
    _lines: dict[tuple[float, ...], Line] = field(default_factory=dict, compare=False, repr=False)

    @classmethod
    def through(
        cls,
        equation_at: Callable[..., Equation],
        start: Sequence[float],
        even: bool = True,
        limit: float = WORKING,
    ) -> Family:
        """With the symmetries that hold at `start` and beside it. `even` allows the mirror."""
        samples = [equation_at(*(start + 1e-2 * x)) for x in np.eye(len(start) + 1, len(start))]
        conserved = {traits.holds_mean(equation) for equation in samples}
        if len(conserved) > 1:
            raise InputError(
                f"the mean is conserved at {samples[-1].model}, but not beside it, so no one "
                "branch passes through; start from other values, or vary another parameter"
            )
        even = even and all(map(traits.has_mirror_symmetry, samples))
        pinned = not even and all(map(traits.is_homogeneous, samples))
        return cls(equation_at, len(start), even, pinned, int(conserved.pop()), limit)

    def equation(self, z: Array) -> Equation:
        return self._line(z).equation

    def _line(self, z: Array) -> Line:
        """Newton's method asks for each line several times in a row."""
        key = (len(z), *z[: self.count].tolist())
        if key not in self._lines:
            if len(self._lines) > 8:
                self._lines.clear()
            self._lines[key] = Line(self._equation_at(key[1:]), self.modes(z))
        return self._lines[key]

    def _equation_at(self, coordinates: Sequence[float]) -> Equation:
        try:
            return self.equation_at(*coordinates)
        except (InputError, OverflowError) as error:
            raise ConvergenceError(f"the parameters left their range: {error}") from None

    def state(self, z: Array) -> Array:
        return self._line(z).state(z[self.count :])

    def vector(self, coordinates: Sequence[float], state: Array) -> Array:
        """The inverse of `state`."""
        state = state.real + 0j if self.even else state
        return np.concatenate((coordinates, state[self.first :].view(float)))

    def modes(self, z: Array) -> int:
        return len(z) - self.count + 2 * self.first

    def resized(self, vector: Array, modes: int) -> Array:
        return padded(vector, modes - 2 * self.first + self.count)

    def operator(self, z: Array) -> PeriodicLinearisation:
        return PeriodicLinearisation(self._line(z), self.state(z))

    def _residual(self, z: Array) -> Array:
        line = self._line(z)
        return line.unknowns(line.rate(line.state(z[self.count :])))

    def solver(self, z: Array, rows: Array) -> Solver:
        """The Jacobian in z, bordered by one of `rows` for each parameter."""
        operator, columns = self.operator(z), np.empty((len(z) - self.count, self.count))
        for index in range(self.count):
            nudged = z[: self.count].tolist()
            nudged[index] += 1e-7
            change = operator.line.change(self._equation_at(nudged), operator.state)
            columns[:, index] = operator.line.unknowns(change) / 1e-7
        return factorise(operator, border=Border(columns, rows), even=self.even, pinned=self.pinned)

    def correct(self, guess: Array, rows: Array) -> tuple[Array, Solver]:
        """The solution that differs from `guess` only at right angles to `rows`."""
        solvers = []

        def linearise(z: Array) -> Correction:
            solve = self.solver(z, rows)
            solvers.append(solve)
            return lambda x: -solve(np.concatenate((rows @ (x - guess), self._residual(x))))

        root, _ = newton(linearise, guess, iterations=7, least_damping=1)
        require_wave(self.equation(root), self.state(root))
        return root, solvers[-1]

    def directions(self, solve: Solver, size: int) -> Array:
        """Vectors that span the tangent space, dual to the rows that border `solve`."""
        return np.array([solve(row) for row in np.eye(self.count, size)])

    def point(self, guess: Array, normal: Array) -> Point:
        """The resolved point of a one-parameter family on the plane through `guess`."""
        while True:
            z, solve = self.correct(guess, normal[None])
            modes = self.modes_needed(z)
            if modes <= self.modes(z):
                return Point(z, unit(self.directions(solve, len(z))[0]), solve.sign)
            guess, normal = self.resized(z, modes), self.resized(normal, modes)

    def modes_needed(self, z: Array) -> int:
        state, model = self.state(z), self.equation(z).model
        sizes = np.abs(state)
        try:
            if unresolved(self.equation(z), state) > self.limit:
                return fourier.modes_to_reach(sizes, self.limit / 10)
            held = fourier.modes_holding(fourier.significant(sizes, self.limit / 10))
            return max(min(held, self.modes(z)), least_modes(self.equation(z), state))
        except InputError as error:
            raise ConvergenceError(f"at {model} {error}") from None

    def start(self, state: Array, parameter: float, direction: float) -> Point:
        """The point near `state`, heading so that the parameter moves in `direction`."""
        z = self.vector([parameter], state)
        return self.point(z, padded(np.array([math.copysign(1, direction)]), len(z)))

    def start_anywhere(self, state: Array, parameter: float) -> Point:
        """Like `start`, heading upwards, but for an exact solution, which may lie on a fold."""
        z = self.vector([parameter], state)
        oblique = np.r_[1, 1e-3 * np.cos(np.arange(len(z) - 1))]
        tangent = unit(self.directions(self.solver(z, oblique[None]), len(z))[0])
        return self.point(z, math.copysign(1, tangent[0]) * tangent)

    def off_branch(self, z: Array, tangent: Array) -> Point:
        """A point on the other branch through the branch point `z`."""
        # Beside the branch point the bordered Jacobian is nearly singular, along that branch.
        solve = self.solver(z + 1e-5 * tangent, tangent[None])
        direction, generic = np.zeros(len(z)), 1e-3 * np.cos(np.arange(len(z) - 1))
        for _ in range(3):
            direction = unit(solve(np.r_[0, direction[1:] + generic]))
        direction *= np.sign(direction[np.abs(direction).argmax()])
        for step in (5e-3, 2e-2, 1e-3):
            with suppress(ConvergenceError):
                return self.point(z + step * direction, direction)
        raise ConvergenceError(f"no second branch was found at {self.equation(z).model}")


def follow(
    family: Family,
    point: Point,
    accept: Callable[[Point, Point], bool] | None = None,
    first_step: float = 0.02,
) -> Iterator[tuple[Point, Point]]:
    """Yield the two ends of each step for ever. `accept` may ask for a shorter step."""
    step, bend, may_grow = first_step, np.zeros(1), True
    reason = ""
    while step >= SHORTEST_STEP:
        needed = family.modes_needed(point.z)
        modes = needed if needed < 0.8 * family.modes(point.z) else family.modes(point.z)
        z, tangent, bend = (family.resized(x, modes) for x in (point.z, point.tangent, bend))
        guess = z + step * tangent + step**2 / 2 * bend
        tick(f"continuing on {modes} modes, by a step of {step:.1e}")
        try:
            new = family.point(guess, tangent)
            turn = distance(new.tangent, tangent)
            strain = max(turn, 2 * distance(new.z, guess) / step) / SHARPEST_TURN
            crossed = new.orientation * point.orientation < 0
            good = strain <= 1 and not (crossed and step > CROSSING_STEP)
            good = good and (accept is None or accept(point, new))
        except ConvergenceError as error:
            good, reason = False, f": {error}"
        if not good:
            step, bend, may_grow = step / 2, bend / 2, False
            continue
        yield point, new
        bend = (new.tangent - padded(tangent, len(new.z))) / step
        step = min(step * min(0.7 / (strain + 1e-9), 2 if may_grow else 1), LONGEST_STEP)
        point, may_grow, reason = new, True, ""
    raise ConvergenceError(f"continuation stalled at {family.equation(point.z).model}{reason}")


class Arc:
    """The piece of a branch between the two ends of a step, at fractions from 0 to 1."""

    def __init__(self, family: Family, start: Point, end: Point) -> None:
        self.family = family
        self._points = {0.0: start, 1.0: end}
        self._size = max(len(start.z), len(end.z))
        self._origin = padded(start.z, self._size)
        self._chord = padded(end.z, self._size) - self._origin

    def at(self, fraction: float) -> Point:
        if fraction not in self._points:
            self._points[fraction] = self.family.point(self.predict(fraction), unit(self._chord))
        return self._points[fraction]

    def predict(self, fraction: float) -> Array:
        """The cubic through the two ends and their tangents."""
        s, length = fraction, np.linalg.norm(self._chord)
        slopes = [
            length * padded(self._points[e].tangent, self._size) - self._chord for e in (0, 1)
        ]
        return self._origin + s * self._chord + s * (1 - s) * ((1 - s) * slopes[0] - s * slopes[1])

    def root(
        self, function: Callable[[float], float], low: float = 0.0, high: float = 1.0
    ) -> float:
        """The fraction at which `function` changes sign."""
        return float(brentq(function, low, high, xtol=1e-9 / np.linalg.norm(self._chord)))

    def fold(self) -> float | None:
        """The fraction at which the parameter turns back, if it does."""
        if self.at(0).tangent[0] * self.at(1).tangent[0] >= 0:
            return None
        return self.root(lambda s: self.at(s).tangent[0])

    def passes(self, point: Point) -> float | None:
        """The fraction at which the arc runs through `point`, if it does."""
        offset = padded(point.z, self._size) - self._origin
        fraction = float(offset @ self._chord / (self._chord @ self._chord))
        reach = 0.05 * np.linalg.norm(self._chord)
        if 0 < fraction <= 1 and distance(self.predict(fraction), point.z) < reach:
            here = self.at(fraction)
            if distance(here.z, point.z) < 1e-5 and distance(here.tangent, point.tangent) < 0.1:
                return fraction
        return None

    def crossings(self, value: float) -> list[float]:
        """The fractions in (0, 1] at which the parameter equals `value`."""

        def excess(s: float) -> float:
            gap = self.at(s).z[0] - value
            return gap if abs(gap) > 1e-13 else 0.0

        near = abs(excess(0)) < np.linalg.norm(self._chord)
        fold = self.fold() if near else None
        pieces = [(0.0, 1.0)] if fold is None else [(0.0, fold), (fold, 1.0)]
        return [
            self.root(excess, a, b) for a, b in pieces if excess(a) and excess(a) * excess(b) <= 0
        ]
