"""Finding and naming the changes of stability within one step of a branch of waves.

Three things are compared between the step's ends, and each bifurcation has its own signature:

    kind     eigenvalues that cross    the parameter turns    the determinant flips
    fold     one, real                 yes                    no
    hopf     a complex pair            no                     no
    branch   any, or none              either                 usually

A step that shows anything else is `Crowded`, and is shortened. An onset at other wavenumbers,
of kind "bloch" or "transverse", is found in the same way from its own spectrum.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ..continuation.arc import Arc
from ..continuation.arclength import CROSSING_STEP
from ..continuation.path import Point
from ..continuation.vectors import unit
from ..spectra.bloch_choice import Wavenumbers
from ..spectra.bloch_growth import Stability
from ..spectra.unstable_count import UnstableCount, critical
from .wave_family import WaveFamily

SHORT = 1.5 * CROSSING_STEP
"""Newton's method is singular at a branch point, so in a step this short we interpolate."""
LAST_RESORT = 2e-6
"""A step this short is not split again: whatever it holds counts as one bifurcation."""
LEAST_SLOPE = 1e-6
SURE_SLOPE = 1e-3
"""The tangent's part along the parameter has a sign if it exceeds the tangent's own blur. Below
the first of these it never has, and above the second always."""
ON_AXIS_SHARE = 1e-5
ON_AXIS_MARGINS = 1e3
"""A located eigenvalue is on the axis if it is within that share of its size at the step's ends,
plus so many margins of rounding."""
CLEAR_OF_FOLD = 1e-3
"""At a fold the long waves' curvature has a pole, so it is judged no nearer than this."""

ONE_PERIOD = 0
OTHER_BLOCH = 1
"""The places in a reading of the spectrum in the wave's own box, and of the other that counts."""


class Crowded(Exception):
    """More than one thing happens in the step."""


class Event(NamedTuple):
    fraction: float
    kind: str
    frequency: float = 0.0
    wavenumbers: Wavenumbers = Wavenumbers()


class Reading(NamedTuple):
    """What is known at the end of a step."""

    stability: Stability
    counts: tuple[UnstableCount, ...]
    """On one period; and at any fixed Bloch number, or if stable on one period, at the worst."""
    heading: int
    """The last clear sign of the parameter's change, or 0."""
    length: float
    """That of the step."""

    @classmethod
    def of(
        cls, stability: Stability, point: Point, before: Reading | None, length: float
    ) -> Reading:
        """The reading at `point`, with its counts carried on from the one `before`."""
        counts = [
            _counted(values, stability.margin, before.count_in(which) if before else None)
            for which, values in enumerate(stability.spectra)
        ]
        if stability.counted.is_worst and not counts[ONE_PERIOD].unstable:
            counts.append(
                _count_at_worst(stability, before.count_in(OTHER_BLOCH) if before else None)
            )
        heading = _heading(point) or (before.heading if before else 0)
        return cls(stability, tuple(counts), heading, length)

    def count_in(self, which: int) -> UnstableCount | None:
        return self.counts[which] if which < len(self.counts) else None

    def unstable(self) -> list[int]:
        """The number in each of the two spectra."""
        other = self.count_in(OTHER_BLOCH)
        return [self.counts[ONE_PERIOD].unstable, other.unstable if other else 0]


def _counted(values: Array, margin: float, before: UnstableCount | None) -> UnstableCount:
    return before.then(values, margin) if before else UnstableCount.first(values, margin)


def _count_at_worst(stability: Stability, before: UnstableCount | None) -> UnstableCount:
    """The highest scaled growth rate, counted as one eigenvalue. Near a pole it is compressed."""
    return _counted(np.arcsinh([stability.worst.rate]), stability.scaled_margin, before)


def _heading(point: Point) -> int:
    """The sign of the parameter's change, or 0 if that is within its error."""
    slope = point.tangent[0]
    if abs(slope) <= max(LEAST_SLOPE, min(point.blur, SURE_SLOPE)):
        return 0
    return 1 if slope > 0 else -1


class ExaminedStep:
    """One step under examination. `new` is amended with what its bifurcations prove."""

    def __init__(self, family: WaveFamily, arc: Arc, old: Reading, new: Reading) -> None:
        self._family = family
        self._arc = arc
        self._old = old
        self.new = new
        self._stabilities = {0.0: old.stability, 1.0: new.stability}
        self._crossings = abs(new.counts[ONE_PERIOD].crossed)
        self._turns = old.heading * new.heading < 0
        self._flips = arc.crosses_a_branch

    def point(self, fraction: float) -> Point:
        arc = self._arc
        if arc.length > SHORT or fraction in (0, 1):
            return arc.at(fraction)
        return Point(arc.predict(fraction), unit(arc.chord))

    def stability(self, fraction: float) -> Stability:
        if fraction not in self._stabilities:
            z = self.point(fraction).z
            self._stabilities[fraction] = self._family.stability(z, self.new.stability.counted)
        return self._stabilities[fraction]

    def events(self) -> list[tuple[Event, tuple[int, int]]]:
        """Each bifurcation in order, with the number of unstable eigenvalues before and after."""
        periodic = self._on_one_period()
        before = self._old.unstable()
        after = self.new.unstable()
        is_worst = self.new.stability.counted.is_worst
        other = None
        if not is_worst:
            other = self._at_bloch_number()
        elif not (before[ONE_PERIOD] and after[ONE_PERIOD]):
            other, before[OTHER_BLOCH], after[OTHER_BLOCH] = self._at_worst(periodic)

        total = max if is_worst else sum  # under "worst", longer waves count only if no others do
        by_spectrum = {ONE_PERIOD: periodic, OTHER_BLOCH: other}
        found = []
        numbers = list(before)
        for event, which in sorted((x, which) for which, x in by_spectrum.items() if x):
            earlier = total(numbers)
            numbers[which] = after[which]
            found.append((event, (earlier, total(numbers))))
        return found

    def _root(self, function: Callable[[float], float], low: float = 0, high: float = 1) -> float:
        """Where `function` is zero; or, if it keeps its sign, the end at which it is smaller."""
        first = function(low)
        last = function(high)
        if first * last >= 0:
            return low if abs(first) <= abs(last) else high
        if self._arc.length > SHORT:
            return self._arc.root(function, low, high)
        return low + (high - low) * first / (first - last)

    @cached_property
    def _turning_point(self) -> float:
        return self._root(lambda fraction: self._arc.at(fraction).tangent[0])

    def _critical(self, which: int, fraction: float) -> complex:
        """The eigenvalue that crosses, in one of the spectra."""
        ends = self._old.counts[which], self.new.counts[which]
        neutral = min(len(count.sides) for count in ends)
        index = min(count.above for count in ends)
        return critical(self.stability(fraction).spectra[which], neutral, index)

    def _crossing(self, which: int) -> tuple[float, complex]:
        """The fraction at which that is on the axis, and its value there."""
        fraction = self._root(lambda fraction: self._critical(which, fraction).real)
        return fraction, self._critical(which, fraction)

    def _on_axis(self, which: int) -> float:
        """The size below which a real or an imaginary part is taken for zero."""
        largest = max(abs(self._critical(which, end).real) for end in (0, 1))
        return ON_AXIS_SHARE * largest + ON_AXIS_MARGINS * self.new.stability.margin

    def _on_one_period(self) -> Event | None:
        """A fold or a Hopf point is located in a step of any length; all else, in a short one."""
        if not (self._crossings or self._turns or self._flips):
            return None
        event = self._plain_fold() or self._plain_hopf()
        if event is not None:
            return event
        is_tangled = self._crossings > 2 or (self._turns and self._crossings > 0)
        if self._arc.length > (LAST_RESORT if is_tangled else SHORT):
            raise Crowded
        return self._crossing_in_short_step() if self._crossings else self._turn_with_no_crossing()

    def _plain_fold(self) -> Event | None:
        """One eigenvalue crosses, and is on the axis just where the parameter turns."""
        arc = self._arc
        # A step that ends on a fold may see the count change, and its neighbour the turn.
        may_turn = self._turns or not (_heading(arc.start) and _heading(arc.end))
        if self._crossings != 1 or self._flips or not may_turn:
            return None
        rate = self._critical(ONE_PERIOD, self._turning_point).real
        if not (abs(rate) < self._on_axis(ONE_PERIOD) or arc.length <= LAST_RESORT):
            return None
        if not (self._turns or _heading(arc.end)):  # so the next step does not find it again
            self.new = self.new._replace(heading=-self._old.heading)
        return Event(self._turning_point, "fold")

    def _plain_hopf(self) -> Event | None:
        """Two eigenvalues cross, and are a complex pair where they do."""
        if self._crossings != 2 or self._turns or self._flips:
            return None
        if not any(self._critical(ONE_PERIOD, end).imag for end in (0, 1)):
            return None
        fraction, value = self._crossing(ONE_PERIOD)
        if abs(value.imag) > self._on_axis(ONE_PERIOD) > abs(value.real):
            return Event(fraction, "hopf", abs(value.imag))
        return None

    def _crossing_in_short_step(self) -> Event:
        fraction, value = self._crossing(ONE_PERIOD)
        if self._crossings > 1 and abs(value.imag) > self._on_axis(ONE_PERIOD):
            return Event(fraction, "hopf", abs(value.imag))
        return Event(fraction, "fold" if self._turns and not self._flips else "branch")

    def _turn_with_no_crossing(self) -> Event:
        """An eigenvalue only touches zero, as at a pitchfork; or it crosses within the margin."""
        fraction = self._turning_point
        count, *others = self.new.counts
        is_branch_point = (
            self._flips
            or not count.sides
            or self._family.forks_at(self.point(fraction).z, unit(self._arc.chord))
        )
        if is_branch_point:
            self.new = self.new._replace(heading=_heading(self._arc.end))
            return Event(fraction, "branch")
        self.new = self.new._replace(counts=(count.turned(), *others))
        return Event(fraction, "fold")

    def _at_bloch_number(self) -> Event | None:
        """Any onset at fixed wavenumbers. All that cross must do so together."""
        count = self.new.count_in(OTHER_BLOCH)
        if count is None or not count.crossed:
            return None
        fraction, value = self._crossing(OTHER_BLOCH)
        here = self.stability(fraction)
        rates = here.spectra[OTHER_BLOCH].real
        on_axis = np.count_nonzero(np.abs(rates) < self._on_axis(OTHER_BLOCH))
        if on_axis < abs(count.crossed) and self._arc.length > LAST_RESORT:
            raise Crowded
        return Event(fraction, here.counted.kind, abs(value.imag), here.wavenumbers())

    def _at_worst(self, periodic: Event | None) -> tuple[Event | None, int, int]:
        """Any onset where the wave is stable on one period, and the verdicts on its two sides."""
        low, high = self._stable_part(periodic)
        first = _count_at_worst(self.stability(low), self._old.count_in(OTHER_BLOCH))
        last = _count_at_worst(self.stability(high), first)
        on_one_period = self.new.counts[ONE_PERIOD]
        counts = (on_one_period,) if on_one_period.unstable else (on_one_period, last)
        self.new = self.new._replace(counts=counts)
        if not last.crossed:
            return None, first.unstable, last.unstable
        fraction = self._root(lambda s: math.asinh(self.stability(s).worst.rate), low, high)
        here = self.stability(fraction)
        q = here.worst.wavenumber
        event = Event(fraction, here.counted.kind, here.frequency(q), here.wavenumbers(q))
        return event, first.unstable, last.unstable

    def _stable_part(self, periodic: Event | None) -> tuple[float, float]:
        """The fractions between which the wave is stable on one period, and clear of any fold."""
        gap = CLEAR_OF_FOLD / self._arc.length
        if self._old.counts[ONE_PERIOD].unstable:
            return min(periodic.fraction + gap, 1) if periodic else 1, 1
        if self.new.counts[ONE_PERIOD].unstable:
            return 0, max(periodic.fraction - gap, 0) if periodic else 0
        return 0, 1
