"""A curve of bifurcations in the (mean, f0) plane, which can be cut anywhere between its points.

A *position* along it is the index of one of its points, plus a fraction of the step to the next.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..errors import ConvergenceError, warn
from ..results.curve import Curve
from ..results.points import Bifurcation, CurvePoint, Setup
from ..solvers.continuation.ends import Cause, End
from ..solvers.continuation.path import on_bound
from .bifurcation_curve import CurveTracer

SUBSTEPS = 8
"""So many chords to a step follow the curve to about 1e-5, which places crossings as closely."""
LONGEST_STEP = 1 / 30
"""As a share of a window's side. Longer steps are divided, so that the curve is drawn smoothly."""
LEAST_TURN = 1e-5
"""In the mean's coordinate. A smaller retreat may be only the error of interpolation."""
ROUNDING = 1e-9
"""Positions closer than this are the same."""
SAME_POINT = 1e-4
"""In the mean, the scaled f0 and the rms: a bifurcation this near a traced point is that point."""
DETOUR = 1.05
"""It is also on the curve if going by way of it lengthens a step by no more than this factor."""


class Cut(NamedTuple):
    """A place on the curve, at which a piece of it might end."""

    position: float
    reason: End = Cause.JOIN.end()
    bound: tuple[int, float] | None = None
    """If it lies on a window's edge, the index of that parameter and its value."""


class TracedCurve:
    """The curve through `seed`, for as long as the wave is otherwise stable."""

    def __init__(self, seed: Bifurcation, setup: Setup) -> None:
        self._tracer = CurveTracer(seed, setup, stable_only=True)
        self._ranges = setup.ranges
        self.whole = self._tracer.traced(warns=False)
        points = self.whole.points
        self._arcs = [self._tracer.arc(*pair) for pair in itertools.pairwise(points)]
        self.first = Cut(0.0, self.whole.ends[0])
        self.last = Cut(float(len(self._arcs)), self.whole.ends[1])
        positions = np.arange(SUBSTEPS * len(self._arcs) + 1) / SUBSTEPS
        self.path = np.array([self.place(position) for position in positions])

    def place(self, position: float) -> Array:
        """(mean, f0), by cubic interpolation and with no solving."""
        index, fraction = divmod(position, 1)
        if not fraction:
            model = self.whole.points[int(index)].model
            return np.array([model.mean, model.f0])
        z = self._arcs[int(index)].predict(fraction)
        return np.array([bounded.value(z[n]) for n, bounded in enumerate(self._ranges)])

    def holds(self, seed: Bifurcation) -> bool:
        """Whether a bifurcation lies on this curve."""
        curve = self.whole
        if seed.kind != curve.kind:
            return False
        height = 1 + seed.model.f0
        path = np.column_stack([curve["mean"], curve["f0"] / height, curve["rms"]])
        here = np.array([seed.model.mean, seed.model.f0 / height, seed.rms])
        gaps = np.linalg.norm(path - here, axis=1)
        steps = np.linalg.norm(np.diff(path, axis=0), axis=1)
        is_within_a_step = gaps[:-1] + gaps[1:] <= DETOUR * steps
        return bool(gaps.min() < SAME_POINT or is_within_a_step.any())

    def passes(self, index: int, value: float) -> list[float]:
        """The positions at which the mean (index 0) or f0 (index 1) passes through `value`."""
        excess = self.path[:, index] - value
        chords = np.flatnonzero((excess[:-1] < 0) != (excess[1:] < 0))
        shares = excess[chords] / (excess[chords] - excess[chords + 1])
        return list((chords + shares) / SUBSTEPS)

    def turns(self) -> list[float]:
        """The positions at which the mean turns back, each the vertex of a parabola."""
        means = self.path[:, 0]
        rises = np.diff(means)
        corners = [0, *(1 + np.flatnonzero(rises[:-1] * rises[1:] < 0)), len(means) - 1]
        positions = []
        for before, i, after in zip(corners, corners[1:], corners[2:], strict=False):
            if np.abs(means[[before, after]] - means[i]).min() > LEAST_TURN * self._ranges[0].scale:
                shift = (rises[i - 1] + rises[i]) / (2 * (rises[i - 1] - rises[i]))
                positions.append((i + shift) / SUBSTEPS)
        return positions

    def meets(self, other: TracedCurve) -> list[float]:
        """The positions at which it crosses another curve in the plane, or crosses itself."""
        own = np.diff(self.path, axis=0)[:, None]
        theirs = np.diff(other.path, axis=0)
        offset = other.path[:-1] - self.path[:-1, None]
        with np.errstate(divide="ignore", invalid="ignore"):  # parallel chords never cross
            area = _cross(own, theirs)
            along_own = _cross(offset, theirs) / area
            along_theirs = _cross(offset, own) / area
        is_crossing = (np.abs(along_own - 0.5) <= 0.5) & (np.abs(along_theirs - 0.5) <= 0.5)
        return [
            (i + along_own[i, j]) / SUBSTEPS
            for i, j in np.argwhere(is_crossing)
            if other is not self or abs(i - j) > 1
        ]

    def within(self, window: Setup, name: str, first: Cut, last: Cut) -> Iterator[Curve]:
        """The parts inside `window` of the piece between two cuts."""
        edges = [
            Cut(position, Cause.BOUND.end(name=bounded.name, value=value), (index, value))
            for index, bounded in enumerate(window.ranges)
            for value in (bounded.low, bounded.high)
            for position in self.passes(index, value)
            if first.position + ROUNDING < position < last.position - ROUNDING
        ]
        edges.sort(key=lambda cut: cut.position)
        for start, stop in itertools.pairwise([first, *edges, last]):
            if _is_inside(window, self.place((start.position + stop.position) / 2)):
                points = tuple(self._points(window, start, stop))
                if points:
                    yield Curve(name, self.whole.kind, points, (start.reason, stop.reason))

    def _points(self, window: Setup, start: Cut, stop: Cut) -> Iterator[CurvePoint]:
        interior = [Cut(x) for x in self._between(window, start.position, stop.position)]
        for cut in [start, *interior, stop] if stop.position > start.position else [start]:
            try:
                point = self.solved(cut)
            except ConvergenceError as error:
                mean, f0 = self.place(cut.position)
                warn(f"a neutral curve lacks its point near mean = {mean:g}, f0 = {f0:g}: {error}")
                continue
            if _is_inside(window, np.array([point.model.mean, point.model.f0])):
                yield _moved_to(window, point, cut)

    def _between(self, window: Setup, start: float, stop: float) -> list[float]:
        """The positions of the traced points, and of more wherever those are too far apart."""
        sides = np.array([bounded.high - bounded.low for bounded in window.ranges])
        indices = range(math.ceil(start + ROUNDING), math.ceil(stop - ROUNDING))
        positions: list[float] = []
        for here, there in itertools.pairwise([start, *indices, stop]):
            share = np.max(np.abs(self.place(there) - self.place(here)) / sides)
            count = max(1, math.ceil(share / LONGEST_STEP))
            positions += np.linspace(here, there, count, endpoint=False).tolist()
        return positions[1:]

    def solved(self, cut: Cut) -> CurvePoint:
        """The point of the curve at a cut."""
        index, fraction = divmod(cut.position, 1)
        if not fraction:
            return self.whole.points[int(index)]
        arc = self._arcs[int(index)]
        self._tracer.path.search_from(arc.start)
        point = arc.at(fraction)
        if cut.bound is not None:
            axis, value = cut.bound
            coordinate = self._ranges[axis].coordinate(value)
            point = self._tracer.path.point(*on_bound(point.z, point.tangent, axis, coordinate))
        return self._tracer.at(point)


def _cross(first: Array, second: Array) -> Array:
    return first[..., 0] * second[..., 1] - first[..., 1] * second[..., 0]


def _is_inside(window: Setup, place: Array) -> bool:
    """To within rounding."""
    for bounded, value in zip(window.ranges, place, strict=True):
        slack = ROUNDING * (1 + abs(value))
        if not bounded.low - slack <= value <= bounded.high + slack:
            return False
    return True


def _moved_to(window: Setup, point: CurvePoint, cut: Cut) -> CurvePoint:
    """The same point as one of the window's, with no rounding across or beside its edge."""
    values = {}
    for bounded in window.ranges:
        value = point.model.numbers[bounded.name]
        values[bounded.name] = min(max(value, bounded.low), bounded.high)
    if cut.bound is not None:
        axis, value = cut.bound
        values[window.ranges[axis].name] = value
    place = point.place.with_numbers(values)
    state = point.profile.coefficients
    return CurvePoint(window, place, state, point.unstable, point.frequency, point.wavenumbers)
