"""Walking along a branch of orbits: its legs, its bifurcations and its ends."""

from __future__ import annotations

import math
from collections.abc import Callable, Generator
from contextlib import suppress
from typing import Generic, TypeVar

import numpy as np

from ...arrays import Array
from ...errors import ConvergenceError
from ..continuation.arclength import Arc, Point, norm, on_bound, padded, unit
from ..continuation.following import CLOSED, walk
from ..continuation.parameter_range import ParameterRange
from .branch_starts import GROWTH, MOST_LEGS, SMALL, TOL, Station, station_at
from .legs import Cycle, Leg
from .monodromy import Tangents
from .orbit_family import OrbitFamily

P = TypeVar("P")


class OrbitInspector(Generic[P]):
    """Accepts a step only when all that happens to the multipliers in it is accounted for."""

    def __init__(
        self,
        first: Station,
        make: Callable[[Station, str | None, tuple[int, int]], P],
        locates: bool = True,
    ) -> None:
        """`make` takes a point, the kind of any bifurcation, and the counts on its two sides."""
        self._make, self._locates, self._backwards = make, locates, False
        self.origin = self.latest = first
        self.result: P | None = None
        """That of `latest`."""
        self.length = 0.0

    def begin(self, start: Point, backwards: bool) -> P:
        self._backwards, self.latest = backwards, Station(start, self.origin.jacobian)
        return self._made(self.latest)

    def at(self, point: Point) -> P:
        return self._made(self._solved(point))

    def _solved(self, point: Point) -> Station:
        known = self.latest.family.solved.get(point.z.tobytes())
        return Station(point, known) if known else station_at(self.latest.family, *point[:2])

    def _made(self, station: Station) -> P:
        return self._make(station, None, (station.unstable,) * 2)

    def inspect(self, arc: Arc) -> list[tuple[float, P]] | None:
        old, new = self.latest, self._solved(arc.end)
        # It must not pass through a Hopf point or a halving, and come back along itself.
        for was, now in ((old.swing, new.swing), (old.alternation, new.alternation)):
            if 1e-4 < norm(was) < 0.2 and padded(now, len(was)) @ was < 0.3 * was @ was:
                return None
        found = self._locate(arc, old, new) if self._locates else []
        if found is None:
            return None
        self.latest, self.result, self.length = new, self._made(new), arc.length
        return [*found, (1.0, self.result)]

    def _locate(self, arc: Arc, old: Station, new: Station) -> list[tuple[float, P]] | None:
        counts, slopes = (old.unstable, new.unstable), (arc.start.tangent[0], arc.end.tangent[0])
        index, change = min(counts), abs(counts[0] - counts[1])
        turns, is_short = slopes[0] * slopes[1] < 0, arc.length < 1e-3
        if not change:
            return None if turns and np.abs(slopes).min() > 1e-3 and not is_short else []

        def at(s: float) -> Station:
            return {0.0: old, 1.0: new}.get(s) or self._solved(arc.at(s))

        def log(s: float) -> complex:
            return complex(np.r_[at(s).jacobian.logs, [-99] * (index + 1)][index])

        s = arc.root(lambda s: math.asinh(log(s).real) if abs(log(s).real) > 3 * TOL else 0.0)
        angle, is_level = abs(log(s).imag), turns or abs(at(s).point.tangent[0]) < 1e-3
        kind = "period-doubling" if angle > math.pi - 1e-3 else "torus"
        kind = kind if angle > 1e-3 else "fold" if is_level else "branch"
        if not is_short and (change != 1 + (kind == "torus") or (turns and kind != "fold")):
            return None
        return [(s, self._make(at(s), kind, counts[::-1] if self._backwards else counts))]


def walk_orbits(inspector: OrbitInspector[P], bounds: ParameterRange) -> Generator[P, None, str]:
    """Like `walk`, from where the inspector has begun, but laying new legs as the orbit needs."""
    first = inspector.latest
    shortest, steps, before = first.cycle.period, 0, first
    reason = _end(first, first, bounds, shortest)
    while reason is None:
        start, relaid = inspector.latest, None
        length = (
            inspector.length if steps else min(0.02, norm(start.swing), norm(start.alternation))
        )
        start.family.steps = start.family.steps._replace(first=max(length, 1e-4))
        start.family.solved[start.point.z.tobytes()] = start.jacobian
        results = walk(start.family, start.point, inspector, [bounds])
        while reason is None and relaid is None:
            try:
                yield (result := next(results))
            except StopIteration as finish:
                return str(finish.value)
            if result is inspector.result:
                here, steps = inspector.latest, steps + 1
                shortest = min(shortest, here.cycle.period)
                is_home = steps > 5 and _passes(before, here, first)
                before, reason = here, CLOSED if is_home else _end(here, before, bounds, shortest)
                if reason is None and here.point.z[0] not in bounds.ends:
                    with suppress(ConvergenceError):
                        relaid = _relaid(here)
        inspector.latest = relaid or inspector.latest
    return reason


def _end(station: Station, before: Station, bounds: ParameterRange, shortest: float) -> str | None:
    (z, tangent, *_), cycle, swing = station.point, station.cycle, station.swing
    births = {} if station.family.is_forced else {"Hopf point": swing}
    if norm(swing) > 3 * SMALL:
        births["period doubling"] = station.alternation
    for name, part in births.items():
        if norm(part) < 1.5 * SMALL and (shrinking := -tangent @ part) > 0.1 * norm(part):
            # The parameter, and the log of the multiplier nearest 1, go as the amplitude squared.
            log, earlier = (min(x.jacobian.logs, key=abs).real for x in (station, before))
            left = tangent[0] * (part @ part) / (2 * shrinking)
            if abs(earlier) > 1.2 * abs(log):
                left = (z[0] - before.point.z[0]) * log / (earlier - log)
            value = bounds.value(z[0] + left)
            kind = "subcritical" if log > 0 else "supercritical"
            kind = kind if abs(log) > 3 * TOL else "degenerate"
            return f"reached a {kind} {name} near {bounds.name} = {value:.5g}"
    if station.family.is_forced:
        return None
    lingers = cycle.period > 3 * shortest and cycle.speeds.min() < 1e-3 * cycle.speeds.max()
    if (lingers or cycle.period > 1e4 * shortest) and abs(tangent[0]) < 2e-4 * tangent[1]:
        value = bounds.value(z[0] + tangent[0] / (2 * tangent[1]))
        return f"reached an infinite period near {bounds.name} = {value:.5g}"
    return None


def _passes(before: Station, here: Station, first: Station) -> bool:
    """Whether a step runs through the first orbit again, which may by now have another phase."""

    def signature(x: Station) -> Array:
        return np.r_[x.point.z[:2], x.cycle.rms, x.cycle.average[:4].view(float)]

    a, b, home = map(signature, (before, here, first))
    s = (home - a) @ (b - a) / ((b - a) @ (b - a))
    if not (0 < s <= 1 and norm(a + s * (b - a) - home) < 0.1 * norm(b - a) + 1e-3):
        return False
    z, tangent, *_ = here.point
    with suppress(ConvergenceError):
        guess = z + (home[0] - z[0]) / math.copysign(abs(tangent[0]) + 1e-3, tangent[0]) * tangent
        there = station_at(here.family, *on_bound(guess, tangent, 0, home[0]))
        miss = signature(there) - home
        is_alike = there.unstable == first.unstable and tangent[0] * first.point.tangent[0] > 0
        return is_alike and norm(miss[:3]) < 100 * TOL and norm(miss) < 1e-2
    return False


def _relaid(station: Station) -> Station | None:
    """The same orbit on better legs: one, from its slowest point, unless it is too unstable."""
    cycle, family, (z, tangent, *_) = station.cycle, station.family, station.point
    growth, count, speeds = station.jacobian.logs[0].real, len(cycle.legs), cycle.speeds
    is_misplaced = count > 1 or (speeds[-1] > 3 * speeds.min() and not family.is_forced)
    gains, old = station.jacobian.gains, tangent[2:].reshape(-1, count)
    if growth > -1 and gains.max() > GROWTH and count < MOST_LEGS:
        tamed = _tamed(cycle, gains)
        marks, starts, rows = tamed.marks, tamed.starts, np.zeros((len(old), len(tamed.legs)))
        rows[:, np.isin(marks, cycle.marks)] = old[:, np.isin(cycle.marks, marks)]
    elif growth < -2 and np.log(gains).sum() < 10 and is_misplaced and norm(tangent[:2]) > 0.1:
        slowest = 0 if family.is_forced else int(speeds.argmin())
        marks, starts, rows = np.zeros(1), cycle.states[[slowest]], 0 * old[:, :1]
    else:
        return None
    other = OrbitFamily(family.equation_at, marks, family.tol, z[0])
    return station_at(other, np.r_[z[:2], other.woven(starts)], unit(np.r_[tangent[:2], rows.flat]))


def _tamed(cycle: Cycle, gains: Array) -> Cycle:
    """With tame legs joined, and the others halved until they are tame too."""
    firsts = np.searchsorted(cycle.times, [leg.times[0] for leg in cycle.legs]).tolist()
    spans: list[tuple[int, int, float]] = []
    for first, last, gain in zip(firsts, [*firsts[1:], len(cycle.times) - 1], gains, strict=True):
        if spans and spans[-1][2] * gain < GROWTH / 5:
            first, _, before = spans.pop()
            gain *= before
        spans.append((first, last, gain))
    tangents = Tangents(cycle)
    legs: list[Leg] = []
    while spans:
        first, last, gain = spans.pop(0)
        leg = Leg(cycle.times[first : last + 1], cycle.states[first : last + 1])
        if math.isnan(gain):
            ((_, images, peak),), _ = tangents.along(leg)
            gain = max(float(np.linalg.norm(images, 2)), peak / 10)
        if gain > GROWTH / 2 and last > first + 3 and len(legs) + len(spans) < MOST_LEGS:
            middle = first + int(np.searchsorted(leg.times, leg.times[[0, -1]].mean()))
            middle = min(max(middle, first + 2), last - 2)
            spans[:0] = (first, middle, math.nan), (middle, last, math.nan)
        else:
            legs.append(leg)
    return Cycle(cycle.equation, tuple(legs), cycle.tol)
