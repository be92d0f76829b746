"""Following periodic orbits through a parameter, from an orbit or from a Hopf point."""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from ..results.multipliers import multipliers_of
from ..results.orbit import Orbit, slip
from ..results.orbit_branch import OrbitBranch, OrbitPoint
from ..results.points import Bifurcation
from ..results.profile import Profile
from ..solvers.continuation.parameter_range import ParameterRange
from ..solvers.orbits.branch_following import OrbitInspector, walk_orbits
from ..solvers.orbits.branch_starts import Station, from_doubling, from_hopf, from_orbit
from ..spectral.native import one_thread
from .tracing import Tracing, both_ways, one_at_a_time

Start = tuple[Station, ParameterRange]


def _point(
    bounds: ParameterRange, station: Station, kind: str | None, counts: tuple[int, int]
) -> OrbitPoint:
    cycle, (z, tangent, *_) = station.cycle, station.point
    equation, multipliers = station.family.equation(z), multipliers_of(station.jacobian.logs)
    profile = Profile(cycle.starts[0], equation.model.L)
    numbers = cycle.period, cycle.rms, slip(cycle), *counts
    arrays = multipliers[: np.count_nonzero(multipliers) + 1], cycle.marks, z, tangent
    return OrbitPoint(equation, bounds, kind, profile, *numbers, *arrays)


def at_orbit(orbit: Orbit, parameter: str, bounds: object) -> Start:
    checked = ParameterRange.checked(orbit.equation, parameter, bounds)
    with one_thread():
        return from_orbit(orbit.cycle, checked), checked


def at_hopf(point: Bifurcation, bounds: object) -> Start:
    old, wave = point.ranges[0], point.wave
    checked = ParameterRange.checked(wave.equation, old.name, bounds or (old.low, old.high))
    with one_thread():
        return from_hopf(wave.equation, wave.coefficients, point.frequency, checked), checked


def at_doubling(point: OrbitPoint, bounds: object) -> Start:
    old, orbit = point.bounds, point.orbit
    checked = ParameterRange.checked(orbit.equation, old.name, bounds or (old.low, old.high))
    with one_thread():
        return from_doubling(orbit.cycle, checked), checked


def whole_branch(start: Start, stop: Callable[[Any], object] | None, how: Tracing) -> OrbitBranch:
    first, bounds = start
    inspector = OrbitInspector(first, functools.partial(_point, bounds))

    def walker(*_: object) -> Any:
        return walk_orbits(inspector, bounds)

    return both_ways(first.family, first.point, inspector, [bounds], OrbitBranch, stop, how, walker)


def one_way(start: Start, direction: int) -> Iterator[OrbitPoint]:
    first, bounds = start
    inspector = OrbitInspector(first, functools.partial(_point, bounds))
    origin = first.point if direction == 1 else first.point.reversed()
    yield from one_at_a_time(inspector, origin, walk_orbits(inspector, bounds))
