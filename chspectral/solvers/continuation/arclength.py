"""Pseudo-arclength continuation: the one loop for waves, curves of bifurcations and orbits.

A point is a real vector z, scaled to be of order one, whose first entries are the parameters.
Its length tells its resolution.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple, Protocol

import numpy as np
from scipy.optimize import brentq

from ...arrays import Array
from ...errors import ConvergenceError
from ...monitor import tick
from .parameter_range import ParameterRange

CROSSING_STEP = 2e-4
"""A branch point is crossed only by a step this short; a longer one may have changed branch."""
FARTHEST = 0.15
"""How far a point may lie from its prediction, as a fraction of the step."""


class Point(NamedTuple):
    z: Array
    tangent: Array
    orientation: int = 0
    """The sign of the bordered Jacobian's determinant, which flips at a branch point; or 0."""
    blur: float = 0.0
    """How far rounding may have moved the tangent."""

    def reversed(self) -> Point:
        return Point(self.z, -self.tangent, -self.orientation, self.blur)


class Steps(NamedTuple):
    first: float = math.pi / 150
    """No round number, or steps would land on the branch points that round numbers give."""
    longest: float = 0.2
    shortest: float = 1e-8
    """Roots within a step are located to a tenth of this."""
    turn: float = 0.3
    """The most, in radians, between the tangents at the two ends of a step."""


class Path(Protocol):
    """A curve of solutions."""

    steps: Steps

    def point(self, guess: Array, normal: Array) -> Point:
        """The solution on the plane through `guess`, with its unit tangent on the side of `normal`.

        It may be longer than the guess. Raises ConvergenceError if there is none nearby.
        """

    def size_for(self, z: Array) -> int:
        """The length of vector with which to step on from `z`."""

    def resized(self, vector: Array, size: int) -> Array: ...

    def describe(self, z: Array) -> str: ...


class EndOfPath(ConvergenceError):
    """A step has gone past where the path ends. The message says why, starting with "reached"."""


def padded(vector: Array, size: int) -> Array:
    if size == len(vector):
        return vector
    result = np.zeros(size)
    result[: len(vector)] = vector[:size]
    return result


def norm(vector: Array) -> float:
    return math.sqrt(vector @ vector)


def unit(vector: Array) -> Array:
    return vector / norm(vector)


def distance(path: Path, first: Array, second: Array) -> float:
    size = max(len(first), len(second))
    return norm(path.resized(first, size) - path.resized(second, size))


class Arc:
    """The piece of a path between the two ends of a step, at fractions from 0 to 1."""

    def __init__(self, path: Path, start: Point, end: Point) -> None:
        self.path, self.start, self.end = path, start, end
        self._points = {0.0: start, 1.0: end}
        self._size = max(len(start.z), len(end.z))
        self._origin = path.resized(start.z, self._size)
        self.chord = path.resized(end.z, self._size) - self._origin
        self.length = norm(self.chord)

    def at(self, fraction: float) -> Point:
        if fraction not in self._points:
            nearest = min(self._points, key=lambda s: abs(s - fraction))
            z, tangent = (self.path.resized(x, self._size) for x in self._points[nearest][:2])
            guess, move = self.predict(fraction), (fraction - nearest) * self.length**2
            if abs(fraction - nearest) < 0.01:  # a root-finder's last points are very close
                guess = z + move / (tangent @ self.chord) * tangent
            self._points[fraction] = self.path.point(guess, unit(self.chord))
        return self._points[fraction]

    def predict(self, s: float) -> Array:
        """The cubic through the two ends and their tangents, at this fraction of the chord."""
        tangents = (self.path.resized(end.tangent, self._size) for end in (self.start, self.end))
        first, last = (self.length**2 / (t @ self.chord) * t - self.chord for t in tangents)
        return self._origin + s * self.chord + s * (1 - s) * ((1 - s) * first - s * last)

    def root(
        self, function: Callable[[float], float], low: float = 0.0, high: float = 1.0
    ) -> float:
        """The fraction at which `function` changes sign."""
        return float(brentq(function, low, high, xtol=self.path.steps.shortest / 10 / self.length))

    def fold(self, index: int = 0) -> float | None:
        """The fraction at which a parameter turns back, if it does."""
        if self.start.tangent[index] * self.end.tangent[index] >= 0:
            return None
        return self.root(lambda s: self.at(s).tangent[index])

    def passes(self, point: Point) -> float | None:
        """The fraction at which the arc runs through `point`, if it does."""
        path, offset = self.path, self.path.resized(point.z, self._size) - self._origin
        fraction = float(offset @ self.chord) / self.length**2
        if 0 < fraction <= 1 and distance(path, self.predict(fraction), point.z) < self.length / 20:
            here = self.at(fraction)
            is_parallel = distance(path, here.tangent, point.tangent) < 0.1
            if is_parallel and distance(path, here.z, point.z) < 1e-5:
                return fraction
        return None

    def crossings(self, value: float, index: int = 0) -> list[float]:
        """The fractions in (0, 1] at which a parameter's coordinate equals `value`."""

        def excess(s: float) -> float:
            gap = self.at(s).z[index] - value
            return gap if abs(gap) > 1e-13 else 0.0

        fold = self.fold(index) if abs(excess(0)) < self.length else None
        pieces = [(0.0, 1.0)] if fold is None else [(0.0, fold), (fold, 1.0)]
        return [
            self.root(excess, a, b) for a, b in pieces if excess(a) and excess(a) * excess(b) <= 0
        ]


def follow(
    path: Path,
    point: Point,
    accept: Callable[[Arc], bool] | None = None,
    ranges: Sequence[ParameterRange] = (),
) -> Iterator[Arc]:
    """Yield step after step, landing on any bound that is met. `accept` may ask for a shorter one.

    When the step has shrunk to nothing, raises ConvergenceError, or the EndOfPath that was met.
    """
    step, bend, may_grow = path.steps.first, 0 * point.z, True
    failure: ConvergenceError | None = None
    while step >= path.steps.shortest:
        size = path.size_for(point.z)
        z, tangent, bend = (path.resized(x, size) for x in (point.z, point.tangent, bend))
        tick(f"continuing in {size} unknowns, by a step of {step:.1e}")
        arc = None
        for length, guess, normal in _attempts(z, tangent, bend, step, ranges):
            try:
                new = path.point(guess, normal)
                turn = distance(path, new.tangent, tangent) / path.steps.turn
                strain = max(turn, distance(path, new.z, guess) / length / FARTHEST)
                crossed = new.orientation * point.orientation < 0
                # A step on to another branch also tends to turn against the bend.
                swerve = distance(path, new.tangent, tangent + length * bend) / path.steps.turn
                is_smooth = strain <= 1 and swerve <= max(0.6, 1.1 * turn)
                if is_smooth and not (crossed and length > CROSSING_STEP):
                    candidate, step = Arc(path, point, new), length
                    arc = candidate if accept is None or accept(candidate) else None
                    break
            except ConvergenceError as error:
                failure = error
        if arc is None:
            step, bend, may_grow = step / 2, bend / 2, False
            continue
        yield arc
        bend = (new.tangent - path.resized(tangent, len(new.z))) / step
        step = min(step * min(0.7 / (strain + 1e-9), 2 if may_grow else 1), path.steps.longest)
        point, may_grow = new, True
        failure = failure if isinstance(failure, EndOfPath) and step < CROSSING_STEP else None
    if isinstance(failure, EndOfPath):
        raise failure
    reason = f": {failure}" if failure else ""
    raise ConvergenceError(f"continuation stalled at {path.describe(point.z)}{reason}")


def _attempts(
    z: Array, tangent: Array, bend: Array, step: float, ranges: Sequence[ParameterRange]
) -> Iterator[tuple[float, Array, Array]]:
    """Lengths, guesses and normals: first up to any bound, then past it, in case it is singular."""
    guess = z + step * tangent + step**2 / 2 * bend
    for index, bounded in enumerate(ranges):
        end = bounded.ends[int(tangent[index] > 0)]
        if (guess[index] - end) * (z[index] - end) < 0 and abs(tangent[index]) > 0.01:
            length = step * (end - z[index]) / (guess[index] - z[index])
            near = z + length * tangent + length**2 / 2 * bend
            yield length, *on_bound(near, tangent, index, end)
    yield step, guess, tangent


def on_bound(z: Array, tangent: Array, index: int, end: float) -> tuple[Array, Array]:
    """The guess and the normal that hold a parameter at `end`."""
    axis = np.eye(1, len(z), index)[0]
    return np.where(axis, end, z), math.copysign(1, tangent[index]) * axis
