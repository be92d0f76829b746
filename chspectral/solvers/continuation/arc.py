"""The piece of a path within one step, and finding things on it.

A point of a path is a vector z, with the parameters first and then the solution. A place on the arc
is a fraction s of its chord. The solution there is predicted by the cubic through the two ends and
their tangents, and corrected at right angles to the chord.
"""

from __future__ import annotations

from collections.abc import Callable

from scipy.optimize import brentq

from ...arrays import Array
from .path import Path, Point, distance
from .vectors import norm, unit

CLOSE_BY = 0.01
"""Within this fraction of a known point, its tangent predicts better than the cubic does."""
NEAR_MISS = 1 / 20
"""As a share of the chord. Over a step that was accepted the cubic errs by much less, so a point
that is further from it is not on the arc, and no solve is spent on finding that out."""
PARALLEL = 0.1
"""Unit tangents within this of each other belong to one path, and not to two that cross."""
SAME_POINT = 1e-5
"""Two solves of one point are closer than this, even on different modes."""
ROOT_SHARE = 1 / 10
"""Roots are placed to this share of the shortest step, so that two which a step can part are told
apart. Each further digit would cost another solve."""
EXACTLY = 1e-13
"""A parameter this near a value has been put there, and its side is only rounding."""


class Arc:
    """From `start`, at the fraction 0, to `end`, at 1."""

    def __init__(self, path: Path, start: Point, end: Point) -> None:
        self.path = path
        self.start = start
        self.end = end
        self._points = {0.0: start, 1.0: end}
        self._size = max(len(start.z), len(end.z))
        self._origin = self._resized(start.z)
        self.chord = self._resized(end.z) - self._origin
        self.length = norm(self.chord)

    def _resized(self, vector: Array) -> Array:
        return self.path.resized(vector, self._size)

    @property
    def crosses_a_branch(self) -> bool:
        """Whether the corrector's Jacobian changes its determinant's sign, as at a branch point."""
        return self.start.orientation * self.end.orientation < 0

    def at(self, fraction: float) -> Point:
        """The solution at a fraction of the chord."""
        if fraction not in self._points:
            self._points[fraction] = self.path.point(self._guess(fraction), unit(self.chord))
        return self._points[fraction]

    def _guess(self, fraction: float) -> Array:
        nearest = min(self._points, key=lambda known: abs(known - fraction))
        if abs(fraction - nearest) >= CLOSE_BY:
            return self.predict(fraction)
        known = self._points[nearest]  # as at a root-finder's last points
        tangent = self._resized(known.tangent)
        along = (fraction - nearest) * self.length**2 / (tangent @ self.chord)
        return self._resized(known.z) + along * tangent

    def predict(self, s: float) -> Array:
        """The cubic, at the fraction `s`."""
        first = self._departure(self.start)
        last = self._departure(self.end)
        return self._origin + s * self.chord + s * (1 - s) * ((1 - s) * first - s * last)

    def _departure(self, end: Point) -> Array:
        """dz/ds at one end, less the chord."""
        tangent = self._resized(end.tangent)
        return self.length**2 / (tangent @ self.chord) * tangent - self.chord

    def root(
        self, function: Callable[[float], float], low: float = 0.0, high: float = 1.0
    ) -> float:
        """The fraction at which `function` changes sign."""
        accuracy = ROOT_SHARE * self.path.steps.shortest / self.length
        return float(brentq(function, low, high, xtol=accuracy))

    def fold(self, index: int = 0) -> float | None:
        """The fraction at which a parameter turns back, if it does."""
        if self.start.tangent[index] * self.end.tangent[index] >= 0:
            return None
        return self.root(lambda s: self.at(s).tangent[index])

    def _fraction_beside(self, point: Point) -> float:
        offset = self._resized(point.z) - self._origin
        return float(offset @ self.chord) / self.length**2

    def passes(self, point: Point) -> float | None:
        """The fraction at which the arc runs through `point`, the same way as it, if it does."""
        point = self.path.copy_nearest(point, self.start.z)
        roughly = self._fraction_beside(point)
        if not -1 < roughly < 2:  # too far off for a better copy to lie on the arc
            return None
        point = self.path.copy_nearest(point, self.predict(roughly))
        fraction = self._fraction_beside(point)
        if not 0 < fraction <= 1:
            return None
        if not distance(self.path, self.predict(fraction), point.z) < NEAR_MISS * self.length:
            return None
        here = self.at(fraction)
        point = self.path.copy_nearest(point, here.z)
        is_parallel = distance(self.path, here.tangent, point.tangent) < PARALLEL
        is_there = distance(self.path, here.z, point.z) < SAME_POINT
        return fraction if is_parallel and is_there else None

    def crossings(self, value: float, index: int = 0) -> list[float]:
        """The fractions in (0, 1] at which a parameter's coordinate equals `value`.

        Round a fold there may be two.
        """

        def excess(s: float) -> float:
            gap = self.at(s).z[index] - value
            return gap if abs(gap) > EXACTLY else 0.0

        # No part of the arc is further from its start than the chord is long.
        is_within_reach = abs(excess(0)) < self.length
        fold = self.fold(index) if is_within_reach else None
        pieces = [(0.0, 1.0)] if fold is None else [(0.0, fold), (fold, 1.0)]
        return [
            self.root(excess, low, high)
            for low, high in pieces
            if excess(low) and excess(low) * excess(high) <= 0
        ]
