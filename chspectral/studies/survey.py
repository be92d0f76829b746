"""The search for neutral curves: where A1 and A2 fail at each of some means, and the curves there.

The means, and where it is safe the whole region, are set by the equation and not by the window
that was asked for. A window may hold part of a curve that is a first failure only outside it.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..equations.equation import Equation
from ..equations.estimates.mobility import variable_mobility
from ..equations.estimates.scales import scales_of
from ..errors import ConvergenceError, NoSolutionError, warn
from ..results.points import Bifurcation, BranchPoint, Setup
from ..solvers.continuation.parameter_range import ParameterRange, speed_unit
from ..solvers.waves import homotopy, named_waves, strong_forcing
from ..solvers.waves.wave_family import BoundedFamily
from .bifurcation_curve import KINDS
from .traced_curve import TracedCurve
from .tracing import one_way
from .wave_walkers import walker_from

WAVES = ("A2", "A1")
MOST_POINTS = 3000
"""On one branch in f0. The usual ones have a few dozen."""
SPACING = 0.1
"""Of the means between the two phases, which are at ±1. Beyond those it grows with the mean."""
FINEST = 1e-3
"""In the same units, the least distance at which another mean is tried."""
REACH = 3.0
"""The strength of forcing, in its natural unit, that takes in the turns of the usual curves."""


class Failure(NamedTuple):
    """At one mean, where A2 first fails as f0 rises, or A1 as it falls."""

    f0: float
    """It is 0 or infinite if the wave is stable throughout, or is not so even at the start."""
    bifurcation: Bifurcation | None = None
    error: ConvergenceError | None = None
    """Why the wave was followed no further, if it may be stable beyond."""

    def comes_after(self, wave: str, f0: float) -> bool:
        """Whether the wave was seen to be stable at `f0`, on the way here."""
        return f0 < self.f0 if wave == "A2" else f0 >= self.f0


ALWAYS_STABLE = {"A1": Failure(0.0), "A2": Failure(math.inf)}
UNSTABLE_AT_START = {"A1": Failure(math.inf), "A2": Failure(0.0)}


class Survey:
    """The curves of a region that takes in the `window`.

    Attributes:
        curves: Each with the waves that were seen to fail on it.
    """

    def __init__(self, window: Setup) -> None:
        self._window = window
        scales = scales_of(window.equation)
        self._centre = scales.centre
        self._unit = scales.unit
        self._region = self._surroundings()
        self._failures: dict[tuple[str, float], Failure] = {}
        self.curves: dict[TracedCurve, set[str]] = {}
        self.lattice = self._lattice()

    @property
    def means(self) -> list[float]:
        """Those that have been looked at."""
        return sorted({mean for _, mean in self._failures})

    def _surroundings(self) -> Setup:
        """From no forcing to strong, and from the spinodal's centre to the window's phases."""
        equation = self._window.equation
        means, forcings = self._window.ranges
        low = means.low
        high = means.high
        top = forcings.high
        # Any other formula may be undefined, or need very many modes, where no one asked for it.
        if not equation.may_alias:
            slack = FINEST * self._unit
            start = self._centre - self._unit if low < self._centre - slack else self._centre
            stop = self._centre + self._unit if high > self._centre + slack else self._centre
            low = start if start < low - slack else low
            high = stop if stop > high + slack else high
            strength = homotopy.in_strength(equation).target / self._unit
            # Stronger forcing might turn a mobility negative.
            if strength and variable_mobility(equation) is None:
                top *= max(1, REACH / strength)
        ranges = (
            ParameterRange.checked(equation, "mean", (low, high)),
            ParameterRange.checked(equation, "f0", (0, top)),
        )
        return self._window._replace(ranges=ranges)

    def _lattice(self) -> list[float]:
        """The means to begin with. Edges come last, as they may be degenerate."""
        means = self._region.ranges[0]
        farthest = max(abs(means.low - self._centre), abs(means.high - self._centre)) / self._unit
        offsets = [0.0]
        while offsets[-1] < farthest:
            offsets.append(round(offsets[-1] + SPACING * max(1, offsets[-1]), 9))
        signed = [*offsets[1:], *(-offset for offset in offsets[1:]), 0.0]
        lattice = [self._centre + self._unit * offset for offset in signed]
        slack = FINEST * self._unit
        inside = [mean for mean in lattice if means.low + slack < mean < means.high - slack]
        window = self._window.ranges[0]
        return list(dict.fromkeys([*inside, means.high, means.low, window.high, window.low]))

    def run(self, show: Callable[[int], object]) -> None:
        """Find and trace the curves. `show` is told how many means of the lattice are done."""
        for done, mean in enumerate(self.lattice):
            for wave in WAVES:
                self._look(wave, mean)
            show(done + 1)
        for wave, edge in itertools.product(WAVES, (0.0, self._region.ranges[1].high)):
            for left, right in itertools.pairwise(sorted(self.lattice)):
                self._look_between(wave, edge, left, right)
        followed = 0
        while followed < len(self.curves):  # which may grow on the way
            self._look_beside_ends(list(self.curves)[followed])
            followed += 1

    def _look(self, wave: str, mean: float) -> None:
        """Trace the curve on which a wave fails at this mean, unless it is known."""
        seed = self.failure(wave, mean).bifurcation
        if seed is None or seed.model.f0 > self._region.ranges[1].high:
            return
        if seed.kind not in KINDS:
            forcings = self._window.ranges[1]
            if self._is_near_window(mean) and forcings.low <= seed.model.f0 <= forcings.high:
                warn(f"the neutral curves leave out a branch point, where {wave} fails: {seed}")
            return
        curve = next((known for known in self.curves if known.holds(seed)), None)
        if curve is None:
            try:
                curve = TracedCurve(seed, self._region)
            except ConvergenceError as error:
                self._report(mean, str(error))
                return
            for end in (curve.first, curve.last):
                if end.reason.is_premature:
                    self._report(curve.place(end.position)[0], f"a curve {end.reason}")
        self.curves.setdefault(curve, set()).add(wave)

    def _look_between(self, wave: str, f0: float, left: float, right: float) -> None:
        """Bisect for a curve that must meet the region's edge at `f0` between two means."""
        while right - left > FINEST * self._unit and not self._has_end(wave, f0, left, right):
            at_left = self._is_stable_at(wave, left, f0)
            if {at_left, self._is_stable_at(wave, right, f0)} != {True, False}:
                return
            middle = (left + right) / 2
            self._look(wave, middle)
            if self._is_stable_at(wave, middle, f0) == at_left:
                left = middle
            else:
                right = middle

    def _is_stable_at(self, wave: str, mean: float, f0: float) -> bool | None:
        """All the way from the wave's start. None if it was lost before it got there."""
        failure = self.failure(wave, mean)
        if failure.comes_after(wave, f0):
            return True
        return None if failure.error else False

    def _has_end(self, wave: str, f0: float, left: float, right: float) -> bool:
        """Whether a curve of this wave ends at `f0`, between the two means."""
        curves = [curve for curve, waves in self.curves.items() if wave in waves]
        ends = [end for curve in curves for end in curve.path[[0, -1]]]
        reach = FINEST * self._region.ranges[1].high
        return any(left <= mean <= right and abs(height - f0) < reach for mean, height in ends)

    def _look_beside_ends(self, curve: TracedCurve) -> None:
        """Where a curve stops within the region, the wave goes on to fail along another."""
        means, forcings = self._region.ranges
        reach = FINEST * np.array([self._unit, forcings.high])
        for end in curve.path[[0, -1]]:
            mean, f0 = end.tolist()
            if mean in (means.low, means.high) or f0 in (forcings.low, forcings.high):
                continue
            others = [x for other in self.curves if other is not curve for x in other.path[[0, -1]]]
            if any((np.abs(other - end) < reach).all() for other in others):
                continue
            for wave, side in itertools.product(sorted(self.curves[curve]), (-1, 1)):
                beside = mean + side * FINEST * self._unit
                if means.low < beside < means.high:
                    self._look(wave, beside)

    def failure(self, wave: str, mean: float) -> Failure:
        """Where the wave first fails at this mean."""
        if (wave, mean) not in self._failures:
            found = _first_failure(self._region, wave, mean)
            if found.error:
                self._report(mean, str(found.error))
            self._failures[wave, mean] = found
        return self._failures[wave, mean]

    def _is_near_window(self, mean: float) -> bool:
        means = self._window.ranges[0]
        return means.low - SPACING * self._unit < mean < means.high + SPACING * self._unit

    def _report(self, mean: float, reason: str) -> None:
        if self._is_near_window(mean):
            warn(f"the neutral curves may be incomplete near mean = {mean:g}: {reason}")


def _first_failure(region: Setup, wave: str, mean: float) -> Failure:
    """Follow the wave in f0 from its stable end, up to its first bifurcation."""
    reached = UNSTABLE_AT_START[wave]
    try:
        for count, point in enumerate(_from_stable_end(region, wave, mean)):
            if isinstance(point, Bifurcation):
                return Failure(point.model.f0, point)
            if point.unstable:
                return reached
            reached = Failure(point.model.f0)
            if count > MOST_POINTS:
                raise ConvergenceError(f"{wave} was followed only as far as f0 = {reached.f0:g}")
    except ConvergenceError as error:
        return reached._replace(error=error)
    return reached if reached is UNSTABLE_AT_START[wave] else ALWAYS_STABLE[wave]


def _from_stable_end(region: Setup, wave: str, mean: float) -> Iterator[BranchPoint]:
    """The wave's branch in f0, from the end at which it is most likely to be stable."""
    top = region.ranges[1].high
    forced = region.equation.at(region.equation.model.replace(mean=mean, f0=top))
    if forced.origin.is_standard:  # far beyond its last fold, nothing more happens
        top = min(top, REACH * strong_forcing.strong_strength(forced) * speed_unit(forced))
        forced = forced.at(forced.model.replace(f0=top))
    found = _stable_end(forced, wave)
    if found is None:
        return
    equation, state = found
    bounded = ParameterRange("f0", 0, max(equation.model.f0, top), speed_unit(equation))
    family = BoundedFamily(equation, state, [bounded])
    start = family.start(state, family.origin[0], 1 if wave == "A2" else -1)
    yield from one_way(walker_from(family, Setup(equation, (bounded,), *region.counted), start))


def _stable_end(equation: Equation, wave: str) -> tuple[Equation, Array] | None:
    """A2 without forcing, or A1 under forcing that is strong, or else the most that is allowed."""
    model = equation.model
    if wave == "A2":
        unforced = equation.at(model.replace(f0=0))
        return unforced, named_waves.find(unforced, "A2")
    if equation.origin.is_standard:
        route = homotopy.in_strength(equation)
        z = strong_forcing.strong_start(equation, route).z
        stronger = equation.at(model.replace(f0=model.f0 * z[0] / route.target))
        return stronger, route.family.state(z)
    try:
        return equation, named_waves.find(equation, "A1")
    except (ConvergenceError, NoSolutionError):
        return None
