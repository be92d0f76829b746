"""A fold or a Hopf point followed through two parameters.

The waves form a surface over the two parameters, and the bifurcation is the zero contour on it
of a function of the critical eigenvalues.
"""

from __future__ import annotations

import math
from collections.abc import Generator

import numpy as np

from ..arrays import Array
from ..errors import ConvergenceError
from ..solvers import eigen
from ..solvers.arclength import SHARPEST_TURN, distance, padded, unit
from .sweep import Sweep, SweepPoint

LONGEST_STEP = 0.1
END_STEP = 1e-5
"""How closely the end of a curve is located."""
NUDGE = 1e-5


class LocusPoint(SweepPoint):
    """A point where a fold or a Hopf bifurcation takes place."""

    frequency = 0.0
    others_unstable = 0
    _slope = 1.0

    @property
    def unstable(self) -> int:
        """The number of unstable eigenvalues, not counting those on the axis."""
        return self.others_unstable


class _Ended(Exception):
    """The curve stops being what was asked for."""


class Locus:
    def __init__(self, sweep: Sweep, kind: str, stable_only: bool) -> None:
        self._sweep, self._family = sweep, sweep.family
        self._is_hopf, self._stable_only = kind == "hopf", stable_only

    def _critical(self, values: Array, frequency: float) -> Array:
        """The indices of the two eigenvalues nearest ±i `frequency`."""
        return np.argsort(np.abs(values.real + 1j * (np.abs(values.imag) - frequency)))[:2]

    def _test(self, values: Array, frequency: float) -> float:
        """Both tests use two eigenvalues, and so stay smooth where those two collide."""
        pair = values[self._critical(values, frequency)]
        if self._is_hopf:
            return float(pair.real.sum())
        return float(np.abs(pair).prod() * (-1) ** np.count_nonzero(values.real > 0))

    def settle(
        self, guess: Array, rows: Array, frequency: float, slope: float | None
    ) -> LocusPoint:
        """Hold the coordinate along rows[0], and move along rows[1] by the secant method."""
        family, sweep, previous = self._family, self._sweep, None
        for _ in range(12):
            z, solve = family.correct(guess, rows)
            if (modes := family.modes_needed(z)) > family.modes(z):
                rows = np.array([family.resized(row, modes) for row in rows])
                return self.settle(family.resized(z, modes), rows, frequency, slope)
            values, directions = sweep.eigenvalues(z), family.directions(solve, len(z))
            test = self._test(values, frequency)
            if previous is not None and abs(previous[1]) > 1e-7:
                slope = (test - previous[0]) / previous[1]
            slope = slope or self._derivative(z, directions[1], test, frequency)
            move = -test / slope if slope else math.inf
            if abs(move) < 1e-8:
                return self._point(z, values, directions, frequency)
            if not abs(move) < LONGEST_STEP:
                break
            guess, previous = z + move * directions[1], (test, move)
        raise ConvergenceError(f"the bifurcation was lost near {family.equation(z).model}")

    def _derivative(self, z: Array, direction: Array, test: float, frequency: float) -> float:
        step = NUDGE / float(np.linalg.norm(direction))
        return (self._test(self._sweep.eigenvalues(z + step * direction), frequency) - test) / step

    def _point(self, z: Array, values: Array, directions: Array, frequency: float) -> LocusPoint:
        """The point, with the curve's tangent and its normal within the surface."""
        test = self._test(values, frequency)
        along, across = (self._derivative(z, d, test, frequency) for d in directions)
        tangent = unit(math.copysign(1, across) * (across * directions[0] - along * directions[1]))
        normal = directions[1] - (directions[1] @ tangent) * tangent
        point = LocusPoint(self._sweep, z, np.array([tangent, unit(normal)]), values)
        point._slope = across / float(np.linalg.norm(normal))
        critical = self._critical(values, frequency)[: 1 + self._is_hopf]
        point.frequency = abs(float(values[critical[0]].imag)) if self._is_hopf else 0.0
        point.others_unstable = eigen.count_unstable(np.delete(values, critical), point.model)
        return point

    def trace(self, start: LocusPoint, direction: int) -> Generator[LocusPoint, None, str]:
        """Yield the points beyond `start` on one side, and return why they end."""
        point, rows, step = start, start._rows * [[direction], [1]], 0.02
        reason, travelled = "", 0.0
        while step > END_STEP:
            guess, held = point._z + step * rows[0], rows
            bound = self._bound_passed(point._z, guess)
            if bound is not None:
                index, end, fraction = bound
                reason = f"reached {self._sweep.axes[index].name} = {self._value(index, end):g}"
                if fraction * step < 1e-9:
                    break
                guess = point._z + fraction * step * rows[0]
                outward = math.copysign(1, rows[0, index]) * np.eye(1, len(guess), index)[0]
                guess[index], held = end, np.array([outward, rows[1]])
            try:
                new = self.settle(guess, held, point.frequency, point._slope)
                turn = distance(new._rows[0], rows[0])
                if max(turn, 2 * distance(new._z, guess) / step) > SHARPEST_TURN:
                    raise ConvergenceError(f"the curve turns too sharply at {point.model}")
                self._check(new)
            except (ConvergenceError, _Ended) as error:
                reason = str(error) if isinstance(error, _Ended) else f"failed: {error}"
                step /= 2
                continue
            travelled += step
            if travelled > 4 * step and self._passes(start, point, new):
                yield start
                return "closed loop"
            yield new
            if bound is not None:
                break
            point, rows = new, new._rows
            step = min(step * min(0.5 * SHARPEST_TURN / (turn + 1e-9), 1.5), LONGEST_STEP)
        return reason

    def _value(self, index: int, coordinate: float) -> float:
        return self._sweep.axes[index].value(coordinate)

    def _bound_passed(self, z: Array, guess: Array) -> tuple[int, float, float] | None:
        """The axis, the bound and the fraction of the step at which it first leaves its box."""
        passed = [
            (index, end, (end - z[index]) / (guess[index] - z[index]))
            for index, axis in enumerate(self._sweep.axes)
            for end, side in zip(axis.ends, (-1, 1), strict=True)
            if side * (guess[index] - end) > 0 and side * (guess[index] - z[index]) > 0
        ]
        return min(passed, key=lambda entry: entry[2], default=None)

    def _check(self, point: LocusPoint) -> None:
        for axis, coordinate in zip(self._sweep.axes, point._z, strict=False):
            if not axis.ends[0] - 1e-9 <= coordinate <= axis.ends[1] + 1e-9:
                raise _Ended(f"reached a bound of {axis.name}")
        if self._is_hopf and point.frequency == 0:
            raise _Ended("reached zero frequency (a Bogdanov–Takens point)")
        if self._stable_only and point.others_unstable:
            raise _Ended("reached another instability")

    @staticmethod
    def _passes(start: LocusPoint, first: LocusPoint, second: LocusPoint) -> bool:
        """Whether the step from `first` to `second` runs through `start`, on its way."""
        length = distance(first._z, second._z)
        detour = distance(first._z, start._z) + distance(start._z, second._z) - length
        tangent = padded(start._rows[0], len(second._z))
        return detour < 0.01 * length and abs(tangent @ second._rows[0]) > 0.9
