"""Following a branch of orbits, and finding its bifurcations.

A bifurcation is where a multiplier crosses the unit circle. At −1 it is a period doubling, and as a
complex pair a torus point. At +1 it is a fold if the parameter turns back, and otherwise a branch
point. A step is shortened until one of these explains all that happens in it.
"""

from __future__ import annotations

import math
from collections.abc import Generator
from contextlib import suppress
from typing import NamedTuple

from ...arrays import Array
from ...errors import ConvergenceError
from ..continuation.arc import Arc
from ..continuation.ends import Cause, End
from ..continuation.following import PathWalker
from ..continuation.parameter_range import ParameterRange
from ..continuation.path import Point
from ..continuation.vectors import norm, padded
from .branch_ends import AT_BIRTH, closes, natural_end
from .orbit_family import OrbitFamily
from .relaying import relaid
from .station import NEUTRAL_LOG, Station
from .unknowns import PARAMETER

TINY_AMPLITUDE = 1e-4
"""A swing or an alternation below this is mostly error, and has no direction."""
MODEST_AMPLITUDE = 0.2
"""Above this, no step is long enough to carry one through zero."""
LEAST_KEPT = 0.3
"""Between those, a step must keep this share of it. Otherwise it might pass through a birth, and
come back along the same orbits in another phase."""
SHORT_STEP = 1e-3
"""A step this short is not split again: whatever it holds counts as one bifurcation. The
multipliers along a branch are too rough to part two that are closer."""
LEVEL = 1e-3
"""With less of the tangent along the parameter, the branch may be turning back, since the tangent
is only about that accurate."""
REAL_ANGLE = 1e-3
"""A multiplier within this angle of the real axis is real. An error of 1e-6 parts a double one by
its square root."""
TOUCHING_LOG = 1e-3
"""Within a short step of a pitchfork, the critical multiplier's logarithm is well below this."""
ASIDE = 20 * SHORT_STEP
"""So far along the branch, a multiplier that touches or crosses 1 is clear of its own error."""
UNRESOLVED_LOG = -99
"""Stands for a multiplier so small that it was not carried."""
STEPS_BEFORE_CLOSING = 5
"""Until then a branch is still near its start, as a rough signature judges it."""


class Visit(NamedTuple):
    """An orbit that a branch passes."""

    station: Station
    kind: str | None
    """That of the bifurcation, if it is one."""
    counts: tuple[int, int]
    """Those of the unstable multipliers before and after it, in the order of the results."""

    @classmethod
    def ordinary(cls, station: Station) -> Visit:
        return cls(station, None, (station.unstable, station.unstable))


class _Inspector:
    """Accepts a step only when all that happens to the multipliers in it is accounted for.

    Attributes:
        latest: The end of the last step.
        length: That step's length.
        has_turned_back: Whether it held a branch point beyond which the orbits are only copies.
    """

    def __init__(self, start: Station, backwards: bool, locates: bool, length: float) -> None:
        self._family = start.family
        self._backwards = backwards
        self._locates = locates
        self.latest = Visit.ordinary(start)
        self.length = length
        self.has_turned_back = False

    def begin(self, start: Point, backwards: bool) -> Visit:
        return self.latest

    def at(self, point: Point) -> Visit:
        return Visit.ordinary(Station.at(self._family, point))

    def inspect(self, arc: Arc) -> list[tuple[float, Visit]] | None:
        old = self.latest.station
        new = Station.at(self._family, arc.end)
        if _collapses(old.swing, new.swing) or _collapses(old.alternation, new.alternation):
            return None
        found = self._bifurcations(arc, old, new) if self._locates else []
        if found is None:
            return None
        self.latest = Visit.ordinary(new)
        self.length = arc.length
        return [*found, (1.0, self.latest)]

    def _bifurcations(
        self, arc: Arc, old: Station, new: Station
    ) -> list[tuple[float, Visit]] | None:
        """The one in a step, or none; or None if the step must be shortened to tell."""
        is_fading = new.cycle.may_slide and new.cycle.rms < min(AT_BIRTH, old.cycle.rms)
        if is_fading and self._family.is_forced:  # into the uniform state, where errors would rule
            return self._turning_back(1.0, new, old.unstable)
        slopes = arc.start.tangent[PARAMETER], arc.end.tangent[PARAMETER]
        turns = slopes[0] * slopes[1] < 0
        may_shorten = arc.length >= SHORT_STEP
        change = abs(new.unstable - old.unstable)
        if not change:
            is_unexplained = turns and min(map(abs, slopes)) > LEVEL
            if is_unexplained and may_shorten:
                return None
            return self._pitchfork(old, new) if turns else []

        fraction, station, log = self._crossing(arc, old, new)
        kind = _kind_of(log, turns or abs(station.point.tangent[PARAMETER]) < LEVEL)
        crossing = 2 if kind == "torus" else 1
        is_explained = change == crossing and (kind == "fold" or not turns)
        if may_shorten and not is_explained:
            return None
        before, after = (new, old) if self._backwards else (old, new)
        return [(fraction, Visit(station, kind, (before.unstable, after.unstable)))]

    def _pitchfork(self, old: Station, new: Station) -> list[tuple[float, Visit]]:
        """Where a free pattern's branch turns with a multiplier that only touches 1.

        It has met a more symmetric orbit there, and goes on through shifted copies of its own.
        """
        fraction, nearest = min((0.0, old), (1.0, new), key=lambda end: _least_log(end[1]))
        if not (nearest.cycle.may_slide and _least_log(nearest) < TOUCHING_LOG):
            return []
        meets_uniform_state = nearest.cycle.rms < ASIDE
        if not (meets_uniform_state or self._is_alike_on_both_sides(nearest)):
            return []  # a fold, whose crossing is a step away
        return self._turning_back(fraction, nearest, old.unstable)

    def _turning_back(
        self, fraction: float, station: Station, unstable: int
    ) -> list[tuple[float, Visit]]:
        self.has_turned_back = True
        return [(fraction, Visit(station, "branch", (unstable, unstable)))]

    def _is_alike_on_both_sides(self, station: Station) -> bool:
        z, tangent, _, _ = station.point
        try:
            sides = [Station.near(self._family, z + s * tangent, tangent) for s in (-ASIDE, ASIDE)]
        except ConvergenceError:
            return False
        return sides[0].unstable == sides[1].unstable

    def _crossing(self, arc: Arc, old: Station, new: Station) -> tuple[float, Station, complex]:
        """Where in the step a multiplier is on the unit circle, the orbit there, and its log."""
        index = min(old.unstable, new.unstable)
        ends = {0.0: old, 1.0: new}

        def station_at(fraction: float) -> Station:
            return ends.get(fraction) or Station.at(self._family, arc.at(fraction))

        def log_at(fraction: float) -> complex:
            logs = station_at(fraction).jacobian.logs
            return complex(logs[index] if index < len(logs) else UNRESOLVED_LOG)

        def outside(fraction: float) -> float:
            size = log_at(fraction).real  # which may run over hundreds, so it is compressed
            return math.asinh(size) if abs(size) > NEUTRAL_LOG else 0.0

        fraction = arc.root(outside)
        return fraction, station_at(fraction), log_at(fraction)


def _least_log(station: Station) -> float:
    return float(abs(min(station.jacobian.logs, key=abs)))


def _collapses(was: Array, now: Array) -> bool:
    if not TINY_AMPLITUDE < norm(was) < MODEST_AMPLITUDE:
        return False
    return bool(padded(now, len(was)) @ was < LEAST_KEPT * was @ was)


def _kind_of(log: complex, is_level: bool) -> str:
    angle = abs(log.imag)
    if angle > math.pi - REAL_ANGLE:
        return "period-doubling"
    if angle > REAL_ANGLE:
        return "torus"
    return "fold" if is_level else "branch"


class OrbitWalker:
    """The `Walker` along a branch of orbits. Each new laying of the legs makes a new path.

    Args:
        start: Heading forwards.
        bounds: Those of the parameter.
        locates: Whether to find the bifurcations.
    """

    def __init__(self, start: Station, bounds: ParameterRange, locates: bool = True) -> None:
        self._forwards = start
        self._first = start
        self._bounds = bounds
        self._locates = locates
        self._backwards = False

    def begin(self, backwards: bool) -> Visit:
        self._backwards = backwards
        self._first = self._forwards.reversed() if backwards else self._forwards
        return Visit.ordinary(self._first)

    def onwards(self) -> Generator[Visit, None, End]:
        """Yield the orbits beyond the start, and return why they end."""
        first = self._first
        self._before = first
        self._steps = 0
        self._shortest_period = first.cycle.period
        # Beside a birth, a step must be no longer than the amplitude.
        self._length = min(OrbitFamily.steps.first, norm(first.swing), norm(first.alternation))
        outcome = natural_end(first, first, self._bounds, self._shortest_period) or first
        while isinstance(outcome, Station):
            outcome = yield from self._on_the_same_legs(outcome)
        return outcome

    def _on_the_same_legs(self, start: Station) -> Generator[Visit, None, End | Station]:
        """Go on until the branch ends, or until an orbit is put on new legs, which is returned."""
        family = start.family
        family.steps = family.steps._replace(first=max(self._length, TINY_AMPLITUDE))
        family.remember(start.point.z, start.jacobian)
        inspector = _Inspector(start, self._backwards, self._locates, self._length)
        visits = PathWalker(family, start.point, inspector, [self._bounds]).onwards()
        while True:
            try:
                visit = next(visits)
            except StopIteration as finish:
                end: End = finish.value
                return end
            yield visit
            if inspector.has_turned_back:
                return Cause.REPEATS.end()
            if visit is inspector.latest:  # and not a point within the step
                self._length = inspector.length
                outcome = self._after_step(visit.station)
                if outcome is not None:
                    return outcome

    def _after_step(self, here: Station) -> End | Station | None:
        before = self._before
        self._before = here
        self._steps += 1
        self._shortest_period = min(self._shortest_period, here.cycle.period)
        if self._steps > STEPS_BEFORE_CLOSING and closes(before, here, self._first):
            return Cause.CLOSED.end()
        end = natural_end(here, before, self._bounds, self._shortest_period)
        if end is not None:
            return end
        if here.point.z[PARAMETER] not in self._bounds.ends:
            with suppress(ConvergenceError):
                return relaid(here)
        return None
