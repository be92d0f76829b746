"""What continuation needs to know of a curve of solutions: of waves, bifurcations or orbits.

A point is a real vector z, scaled to be of order one, whose first entries are the parameters.
Its length tells its resolution. Distances along a path are measured in this vector.
"""

from __future__ import annotations

import math
from typing import NamedTuple, Protocol

from ...arrays import Array
from ...errors import ConvergenceError
from .ends import End
from .vectors import axis, norm


class Point(NamedTuple):
    z: Array
    tangent: Array
    orientation: int = 0
    """The sign of the bordered Jacobian's determinant, which flips at a branch point; or 0."""
    blur: float = 0.0
    """How far rounding may have moved the tangent."""

    def reversed(self) -> Point:
        return Point(self.z, -self.tangent, -self.orientation, self.blur)


class StepLimits(NamedTuple):
    first: float = math.pi / 150
    """No round number, or steps would land on the branch points that round numbers give."""
    longest: float = 0.2
    """A solution is of order one, so a longer step could hide a whole loop of the branch."""
    shortest: float = 1e-8
    """A path that needs less has stalled: the corrector's own error is then not far below it."""
    turn: float = 0.3
    """The most, in radians, between the tangents at the two ends of a step."""


class Path(Protocol):
    """A curve of solutions."""

    steps: StepLimits

    def point(self, guess: Array, normal: Array) -> Point:
        """The solution on the plane through `guess`, with its unit tangent on the side of `normal`.

        It may be longer than the guess. Raises ConvergenceError if there is none nearby.
        """

    def size_for(self, z: Array) -> int:
        """The length of vector with which to step on from `z`."""

    def resized(self, vector: Array, size: int) -> Array:
        """The same solution or direction, at another resolution."""

    def copy_nearest(self, point: Point, z: Array) -> Point:
        """Of the copies of `point` that count as the same solution, the one nearest to `z`."""

    def describe(self, z: Array) -> str:
        """Where a point is, for a message."""


class EndOfPath(ConvergenceError):
    """A step has gone past where the path ends. Shorter steps then close in on that end."""

    def __init__(self, end: End) -> None:
        super().__init__(end)
        self.end = end


def distance(path: Path, first: Array, second: Array) -> float:
    size = max(len(first), len(second))
    return norm(path.resized(first, size) - path.resized(second, size))


def on_bound(z: Array, tangent: Array, index: int, coordinate: float) -> tuple[Array, Array]:
    """The guess and the normal that hold a parameter at `coordinate`."""
    guess = z.copy()
    guess[index] = coordinate
    return guess, math.copysign(1, tangent[index]) * axis(len(z), index)
