"""Pseudo-arclength continuation: the one loop for waves, curves of bifurcations and orbits.

From a point z with unit tangent t, and with b the change of t per unit length over the last step,
the next point is predicted at

    z + h t + ½ h² b,

and corrected within the plane through that at right angles to t (Keller, 1977). This goes round
folds. The step h is halved whenever the result may lie on another branch, and otherwise follows
the *strain*: how much of its allowance the tangent's turn, or the corrector's move, has used.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ...errors import ConvergenceError
from ...monitor import tick
from .arc import Arc
from .parameter_range import ParameterRange
from .path import EndOfPath, Path, Point, distance, on_bound

CROSSING_STEP = 2e-4
"""A branch point is crossed only by a step this short; a longer one may have changed branch."""
FARTHEST = 0.15
"""How far a point may lie from its prediction, as a share of the step. On a smooth branch the miss
shrinks with the step, so a larger one suggests that the corrector has found another branch."""
LEAST_SWERVE = 0.6
SWERVE_OVER_TURN = 1.1
"""A step on to another branch tends to turn against the bend, so that its tangent is further from
the predicted one than from the old one. It is refused if that swerve is over both of these: a
share of the turn that is allowed, and a multiple of the turn that was made."""
AIMED_STRAIN = 0.7
"""The next step aims at this, so that few are refused."""
LEAST_STRAIN = 1e-9
"""Keeps that aim defined on a straight path."""
GRAZING = 0.01
"""With less of the tangent along a parameter, holding that on a bound is nearly singular."""


class _Prediction(NamedTuple):
    length: float
    guess: Array
    normal: Array


class _Heading(NamedTuple):
    """A point, its tangent and the bend, all at the resolution of the next step."""

    z: Array
    tangent: Array
    bend: Array

    def ahead(self, length: float) -> Array:
        return self.z + length * self.tangent + length**2 / 2 * self.bend

    def predictions(self, step: float, ranges: Sequence[ParameterRange]) -> Iterator[_Prediction]:
        """First up to any bound that is in the way; then past it, in case it is singular."""
        guess = self.ahead(step)
        for index, bounded in enumerate(ranges):
            low, high = bounded.ends
            bound = high if self.tangent[index] > 0 else low
            is_in_the_way = (guess[index] - bound) * (self.z[index] - bound) < 0
            if is_in_the_way and abs(self.tangent[index]) > GRAZING:
                length = step * (bound - self.z[index]) / (guess[index] - self.z[index])
                yield _Prediction(length, *on_bound(self.ahead(length), self.tangent, index, bound))
        yield _Prediction(step, guess, self.tangent)


class _Step(NamedTuple):
    arc: Arc
    length: float
    strain: float


def follow(
    path: Path,
    start: Point,
    accept: Callable[[Arc], bool] | None = None,
    ranges: Sequence[ParameterRange] = (),
) -> Iterator[Arc]:
    """Yield step after step, landing on any bound that is met. `accept` may ask for a shorter one.

    When the step has shrunk to nothing, raises ConvergenceError, or the EndOfPath that was met.
    """
    follower = _Follower(path, start, accept, ranges)
    while True:
        yield follower.advance()


class _Follower:
    """The step-size controller, with the last point reached."""

    def __init__(
        self,
        path: Path,
        start: Point,
        accept: Callable[[Arc], bool] | None,
        ranges: Sequence[ParameterRange],
    ) -> None:
        self._path = path
        self._point = start
        self._accept = accept
        self._ranges = ranges
        self._step = path.steps.first
        self._bend = np.zeros_like(start.z)
        self._failure: ConvergenceError | None = None

    def advance(self) -> Arc:
        """Take one step, halving it until it is accepted."""
        most_growth = 2
        while self._step >= self._path.steps.shortest:
            heading = self._heading()
            tick(f"continuing in {len(heading.z)} unknowns, by a step of {self._step:.1e}")
            step = self._attempt(heading)
            if step is not None:
                self._take(step, heading, most_growth)
                return step.arc
            self._step /= 2
            self._bend = heading.bend / 2
            most_growth = 1
        if isinstance(self._failure, EndOfPath):
            raise self._failure
        reason = f": {self._failure}" if self._failure else ""
        where = self._path.describe(self._point.z)
        raise ConvergenceError(f"continuation stalled at {where}{reason}")

    def _heading(self) -> _Heading:
        size = self._path.size_for(self._point.z)
        vectors = (self._point.z, self._point.tangent, self._bend)
        return _Heading(*(self._path.resized(vector, size) for vector in vectors))

    def _attempt(self, heading: _Heading) -> _Step | None:
        """The first smooth step, if it is also accepted. Any error is kept for the message."""
        for prediction in heading.predictions(self._step, self._ranges):
            try:
                step = self._smooth_step(heading, prediction)
                if step is not None:
                    self._step = step.length
                    return step if self._accept is None or self._accept(step.arc) else None
            except ConvergenceError as error:
                self._failure = error
        return None

    def _smooth_step(self, heading: _Heading, prediction: _Prediction) -> _Step | None:
        """The corrected step; None if it may have left the branch."""
        path = self._path
        length = prediction.length
        new = path.point(prediction.guess, prediction.normal)
        turn = distance(path, new.tangent, heading.tangent) / path.steps.turn
        miss = distance(path, new.z, prediction.guess) / length / FARTHEST
        strain = max(turn, miss)
        expected_tangent = heading.tangent + length * heading.bend
        swerve = distance(path, new.tangent, expected_tangent) / path.steps.turn
        if not (strain <= 1 and swerve <= max(LEAST_SWERVE, SWERVE_OVER_TURN * turn)):
            return None
        arc = Arc(path, self._point, new)
        if arc.crosses_a_branch and length > CROSSING_STEP:
            return None
        return _Step(arc, length, strain)

    def _take(self, step: _Step, heading: _Heading, most_growth: float) -> None:
        new = step.arc.end
        self._point = new
        self._bend = (new.tangent - self._path.resized(heading.tangent, len(new.z))) / step.length
        growth = min(AIMED_STRAIN / (step.strain + LEAST_STRAIN), most_growth)
        self._step = min(step.length * growth, self._path.steps.longest)
        # Within short steps of an end, the last try may fail for another reason, or for none.
        is_closing_in = isinstance(self._failure, EndOfPath) and self._step < CROSSING_STEP
        if not is_closing_in:
            self._failure = None
