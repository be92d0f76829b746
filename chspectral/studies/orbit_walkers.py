"""Setting out along a branch of orbits: from an orbit, a Hopf point or a period doubling."""

from __future__ import annotations

from collections.abc import Generator

import numpy as np

from ..equations.equation import Equation
from ..results.multipliers import multipliers_of
from ..results.orbit import Orbit, shift_of, slip
from ..results.orbit_branch import OrbitPoint
from ..results.points import Bifurcation
from ..results.profile import Profile
from ..solvers.continuation.ends import End
from ..solvers.continuation.following import Walker
from ..solvers.continuation.parameter_range import ParameterRange
from ..solvers.orbits import branch_starts
from ..solvers.orbits.branch_following import OrbitWalker, Visit
from ..solvers.orbits.station import Station
from ..spectral.native import one_thread
from .wave_walkers import Bounds


class _PointWalker:
    """Gives a result for each orbit that is visited, without the solver's bulky Jacobian."""

    def __init__(self, start: Station, bounds: ParameterRange) -> None:
        self._walker = OrbitWalker(start, bounds)
        self._bounds = bounds

    def begin(self, backwards: bool) -> OrbitPoint:
        return self._point(self._walker.begin(backwards))

    def onwards(self) -> Generator[OrbitPoint, None, End]:
        visits = self._walker.onwards()
        while True:
            try:
                visit = next(visits)
            except StopIteration as finish:
                end: End = finish.value
                return end
            yield self._point(visit)

    def _point(self, visit: Visit) -> OrbitPoint:
        """Of the multipliers that are too small to resolve, one is kept, as a zero."""
        family, point, jacobian = visit.station
        cycle = jacobian.cycle
        equation = family.equation(point.z)
        multipliers = multipliers_of(jacobian.logs)
        return OrbitPoint(
            equation=equation,
            bounds=self._bounds,
            kind=visit.kind,
            profile=Profile(cycle.starts[0], equation.model.L),
            period=cycle.period,
            rms=cycle.rms,
            drift=slip(cycle),
            shift=shift_of(cycle),
            unstable_before=visit.counts[0],
            unstable_after=visit.counts[1],
            multipliers=multipliers[: np.count_nonzero(multipliers) + 1],
            marks=cycle.marks,
            shooting=point.z,
            tangent=point.tangent,
        )


def from_orbit(
    orbit: Orbit, parameter: str, bounds: Bounds, direction: int = 1
) -> Walker[OrbitPoint]:
    """Forwards, the parameter at first moves in `direction`."""
    bounded = ParameterRange.checked(orbit.equation, parameter, bounds)
    with one_thread():
        start = branch_starts.from_orbit(orbit.cycle, bounded)
    return _PointWalker(start if direction == 1 else start.reversed(), bounded)


def from_hopf(point: Bifurcation, bounds: Bounds | None) -> Walker[OrbitPoint]:
    wave = point.wave
    bounded = _range_like(point.ranges[0], wave.equation, bounds)
    with one_thread():
        start = branch_starts.from_hopf(wave.equation, wave.coefficients, point.frequency, bounded)
    return _PointWalker(start, bounded)


def from_doubling(point: OrbitPoint, bounds: Bounds | None) -> Walker[OrbitPoint]:
    orbit = point.orbit
    bounded = _range_like(point.bounds, orbit.equation, bounds)
    with one_thread():
        start = branch_starts.from_doubling(orbit.cycle, bounded)
    return _PointWalker(start, bounded)


def _range_like(old: ParameterRange, equation: Equation, bounds: Bounds | None) -> ParameterRange:
    """That of the same parameter, and by default between the same bounds."""
    return ParameterRange.checked(equation, old.name, bounds or (old.low, old.high))
