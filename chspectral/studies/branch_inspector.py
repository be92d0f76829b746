"""Finding and naming the changes of stability within one step of a branch."""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import suppress
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..errors import ConvergenceError
from ..results.points import Bifurcation, BranchPoint, Setup
from ..solvers.continuation.arclength import CROSSING_STEP, Arc, Point, unit
from ..solvers.spectra.bloch_growth import Stability
from ..solvers.spectra.unstable_count import Tally, critical, may_hide_a_crossing
from ..solvers.waves.wave_family import WaveFamily

SHORT = 1.5 * CROSSING_STEP
"""Newton's method is singular at a branch point, so in a step this short we interpolate."""
LAST_RESORT = 2e-6
"""A step this short is not split again: whatever it holds counts as one bifurcation."""


class _Reading(NamedTuple):
    """What is known at the end of a step."""

    stability: Stability
    tallies: tuple[Tally, ...]
    """On one period; and at any fixed Bloch number, or if stable on one period, at the worst."""
    heading: int
    """The last clear sign of the parameter's change, or 0."""
    length: float = 0.0


class _Event(NamedTuple):
    fraction: float
    kind: str
    frequency: float = 0.0
    bloch: float = 0.0


class _Crowded(Exception):
    """More than one thing happens in the step."""


def _heading(point: Point) -> int:
    slope = point.tangent[0]
    return int(math.copysign(1, slope)) if abs(slope) > max(1e-6, min(point.blur, 1e-3)) else 0


class BranchInspector:
    """Accepts a step only when all that happens to the spectrum in it is accounted for."""

    def __init__(self, family: WaveFamily, setup: Setup) -> None:
        self._family, self._setup = family, setup
        self._first_step: Arc | None = None

    def begin(self, start: Point, backwards: bool) -> BranchPoint:
        behind = self._first_step.end.reversed() if backwards and self._first_step else None
        self._backwards, self._readings = backwards, [self._read(behind or start)]
        if behind is not None:  # so that a bifurcation at the very start is found once
            with suppress(ConvergenceError):
                self.inspect(Arc(self._family, behind, start))
            if len(self._readings) == 1:
                self._readings = [self._read(start)]
        return self._result(start, self._readings[-1])

    def at(self, point: Point) -> BranchPoint:
        return self._result(point, self._read(point, self._readings[-2:][0]))

    def _read(self, point: Point, before: _Reading | None = None, length: float = 0) -> _Reading:
        stability = self._family.stability(point.z, self._setup.bloch)
        earlier = before.tallies if before else (None, None)
        tallies = [
            tally.then(values, stability.margin) if tally else Tally.first(values, stability.margin)
            for tally, values in zip(earlier, stability.spectra, strict=False)
        ]
        if self._setup.bloch == "worst" and not tallies[0].unstable:
            tallies.append(_at_worst(stability, *earlier[1:]))
        heading = _heading(point) or (before.heading if before else 0)
        return _Reading(stability, tuple(tallies), heading, length)

    def _result(self, point: Point, reading: _Reading) -> BranchPoint:
        return self._point(point, reading.stability, sum(t.unstable for t in reading.tallies))

    def _point(self, point: Point, stability: Stability, unstable: int) -> BranchPoint:
        equation = stability.equation
        result = BranchPoint(self._setup, equation.model, stability.state, unstable, point.tangent)
        result.equation = equation
        if self._setup.bloch != "worst":  # which is costly, and waits until it is wanted
            result.spectrum = stability.leading()
        return result

    def inspect(self, arc: Arc) -> list[tuple[float, BranchPoint]] | None:
        old = self._readings[-1]
        new = self._read(arc.end, old, arc.length)
        if arc.length > 1e-3 and _may_hide_a_crossing([*self._readings[-2:], new]):
            return None
        step = _Step(self._family, arc, old, new)
        try:
            events = step.events()
        except _Crowded:
            return None
        found: list[tuple[float, BranchPoint]] = []
        for (s, kind, frequency, bloch), *counts in events:
            point = self._point(step.point(s), step.stability(s), 0)
            ordered = counts[::-1] if self._backwards else counts
            found.append((s, Bifurcation(point, kind, ordered, frequency, bloch)))
        self._first_step, self._readings = self._first_step or arc, [old, step.new]
        return [*found, (1.0, self._result(arc.end, step.new))]


def _may_hide_a_crossing(readings: list[_Reading]) -> bool:
    lengths, tallies = [r.length for r in readings[1:]], [r.tallies for r in readings]
    return len(readings) == 3 and any(
        may_hide_a_crossing(three, lengths) for three in zip(*tallies, strict=False)
    )


def _at_worst(stability: Stability, before: Tally | None = None) -> Tally:
    """The highest scaled growth rate, counted as one eigenvalue."""
    rate, margin = np.arcsinh(stability.worst[:1]), stability.scaled_margin
    return before.then(rate, margin) if before else Tally.first(rate, margin)


class _Step:
    """One step under examination. `new` is amended with what its bifurcations prove."""

    def __init__(self, family: WaveFamily, arc: Arc, old: _Reading, new: _Reading) -> None:
        self._family, self._arc, self._old, self.new = family, arc, old, new
        self._stabilities = {0.0: old.stability, 1.0: new.stability}

    def point(self, s: float) -> Point:
        arc = self._arc
        return (
            arc.at(s)
            if arc.length > SHORT or s in (0, 1)
            else Point(arc.predict(s), unit(arc.chord))
        )

    def stability(self, s: float) -> Stability:
        if s not in self._stabilities:
            self._stabilities[s] = self._family.stability(self.point(s).z, self.new.stability.bloch)
        return self._stabilities[s]

    def _root(self, function: Callable[[float], float], low: float = 0, high: float = 1) -> float:
        a, b = function(low), function(high)
        if a * b >= 0:
            return low if abs(a) <= abs(b) else high
        if self._arc.length > SHORT:
            return self._arc.root(function, low, high)
        return low + (high - low) * a / (a - b)

    def _crossing(self, which: int, s: float) -> complex:
        """The eigenvalue that crosses, in one of the spectra."""
        ends = self._old.tallies[which], self.new.tallies[which]
        neutral, index = min(len(t.sides) for t in ends), min(t.above for t in ends)
        return critical(self.stability(s).spectra[which], neutral, index)

    def _tiny(self, which: int) -> float:
        largest = max(abs(self._crossing(which, s).real) for s in (0, 1))
        return 1e-5 * largest + 1e3 * self.new.stability.margin

    def events(self) -> list[tuple[_Event, int, int]]:
        """Each bifurcation in order, with the number of unstable eigenvalues before and after."""
        periodic, is_worst = self._on_one_period(), self.new.stability.bloch == "worst"
        before, after = ([t.unstable for t in r.tallies] + [0] for r in (self._old, self.new))
        other = None
        if is_worst and not (before[0] and after[0]):
            other, before[1], after[1] = self._at_worst(periodic, bool(before[0]), bool(after[0]))
        elif not is_worst and any(tally.crossed for tally in self.new.tallies[1:]):
            other = self._at_bloch_number()
        found, total = [], max if is_worst else sum
        for event in sorted(filter(None, (periodic, other))):
            count, which = total(before), int(event is other)
            before[which] = after[which]
            found.append((event, count, total(before)))
        return found

    def _on_one_period(self) -> _Event | None:
        arc, old, (tally, *others) = self._arc, self._old, self.new.tallies
        change, turns = abs(tally.crossed), old.heading * self.new.heading < 0
        flips = arc.start.orientation * arc.end.orientation < 0
        if not (change or turns or flips):
            return None
        tiny = self._tiny(0)
        # A step that ends on a fold may see the count change, and its neighbour the turn.
        if change == 1 and not flips and (turns or not (_heading(arc.start) and _heading(arc.end))):
            s = self._turning_point
            if abs(self._crossing(0, s).real) < tiny or arc.length <= LAST_RESORT:
                if not (turns or _heading(arc.end)):
                    self.new = self.new._replace(heading=-old.heading)
                return _Event(s, "fold")
        if change == 2 and not (turns or flips) and any(self._crossing(0, s).imag for s in (0, 1)):
            value = self._crossing(0, s := self._root(lambda s: self._crossing(0, s).real))
            if abs(value.imag) > tiny > abs(value.real):
                return _Event(s, "hopf", abs(value.imag))
        if arc.length > (SHORT if change <= 2 and not (turns and change) else LAST_RESORT):
            raise _Crowded
        if change:
            value = self._crossing(0, s := self._root(lambda s: self._crossing(0, s).real))
            if change > 1 and abs(value.imag) > tiny:
                return _Event(s, "hopf", abs(value.imag))
            return _Event(s, "fold" if turns and not flips else "branch")
        # No eigenvalue is seen to cross: one touches zero, or stays within the margin.
        s = self._turning_point
        if flips or not tally.sides or self._family.forks_at(self.point(s).z, unit(arc.chord)):
            self.new = self.new._replace(heading=_heading(arc.end))
            return _Event(s, "branch")
        self.new = self.new._replace(tallies=(tally.turned(), *others))
        return _Event(s, "fold")

    @cached_property
    def _turning_point(self) -> float:
        return self._root(lambda s: self._arc.at(s).tangent[0])

    def _at_bloch_number(self) -> _Event:
        s = self._root(lambda s: self._crossing(1, s).real)
        here = self.stability(s)
        on_axis = sum(abs(rate) < self._tiny(1) for rate in here.spectra[1].real)
        if on_axis < abs(self.new.tallies[1].crossed) and self._arc.length > LAST_RESORT:
            raise _Crowded
        return _Event(s, "bloch", abs(self._crossing(1, s).imag), float(here.bloch))

    def _at_worst(
        self, periodic: _Event | None, starts_unstable: bool, ends_unstable: bool
    ) -> tuple[_Event | None, int, int]:
        """Any onset where the wave is stable on one period, and the verdicts on its two sides."""
        # At a fold the long waves' curvature has a pole, so keep a little way from it.
        gap = 1e-3 / self._arc.length
        edge = periodic.fraction if periodic else float(starts_unstable)
        low = min(edge + gap, 1) if starts_unstable else 0
        high = max(edge - gap, 0) if ends_unstable else 1
        first = _at_worst(self.stability(low), *self._old.tallies[1:])
        last = _at_worst(self.stability(high), first)
        self.new = self.new._replace(tallies=(self.new.tallies[0], last)[: 2 - ends_unstable])
        if not last.crossed:
            return None, first.unstable, last.unstable
        s = self._root(lambda s: math.asinh(self.stability(s).worst[0]), low, high)
        here = self.stability(s)
        q = here.worst[1]
        return _Event(s, "bloch", here.frequency(q), q), first.unstable, last.unstable
