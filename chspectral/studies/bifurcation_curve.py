"""A bifurcation followed through two parameters.

The waves form a surface over the two parameters, and the bifurcation is the zero contour on it
of a function of the critical eigenvalues.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..errors import ConvergenceError, InputError
from ..model import parameter_name
from ..results.curve import Curve
from ..results.points import Bifurcation, CurvePoint, Setup
from ..solvers.continuation.arclength import Arc, EndOfPath, Point, Steps, norm, padded, unit
from ..solvers.continuation.parameter_range import ParameterRange
from ..solvers.spectra.bloch_growth import SAMPLES, Bloch, Stability, checked_bloch
from ..spectral.native import one_thread
from .tracing import Tracing, both_ways
from .wave_walkers import Bounds, tangent_over

KINDS = ("fold", "hopf", "bloch")
NUDGE = 1e-5


def continue_bifurcation(
    point: Bifurcation,
    parameter: str,
    bounds: Bounds | Mapping[str, Bounds],
    *,
    bloch: Bloch | None = None,
    progress: bool = False,
) -> Curve:
    """Follow a fold, a Hopf point or an onset on several periods as a second parameter varies.

    Args:
        point: One of a branch's `bifurcations`, of kind "fold", "hopf" or "bloch".
        parameter: The name of the second parameter.
        bounds: Its bounds, while the branch's parameter keeps its own; or a dictionary that gives
            a pair for each of the two names.
        bloch: The perturbations that `unstable` counts, as for `continue_branch`; by default,
            those of the branch. A point of kind "bloch" keeps those: under "worst", the curve is
            the onset of whichever Bloch number goes first.
        progress: Whether to show progress.
    """
    if not isinstance(point, Bifurcation) or point.kind not in KINDS:
        raise InputError(
            f"{point!r} is not a fold, a Hopf point or a Bloch point of waves; "
            "give one from .bifurcations"
        )
    (first,), equation, name = point.ranges, point.equation, parameter_name(point.model, parameter)
    if name == first.name:
        raise InputError(f"the branch already varies {name}; name another parameter")
    pairs = bounds.items() if isinstance(bounds, Mapping) else [(name, bounds)]
    given = {name: None, first.name: (first.low, first.high)}
    given |= {parameter_name(point.model, key): pair for key, pair in pairs}
    if len(given) > 2:
        raise InputError(f"bounds names {list(given)[2]}; name only {name} and {first.name}")
    bloch = point.setup.bloch if bloch is None else checked_bloch(bloch)
    if point.kind == "bloch" and bloch != point.setup.bloch:
        raise InputError(
            f"this onset belongs to bloch = {point.setup.bloch!r}, not {bloch!r}; "
            f"take one from continue_branch(..., bloch={bloch!r})"
        )
    ranges = tuple(ParameterRange.checked(equation, *entry) for entry in given.items())
    with one_thread():
        locus = Locus(point, Setup(equation, ranges, bloch), stable_only=False)
    return traced(locus, progress=progress)


def traced(locus: Locus, *, progress: bool = False, warns: bool = True) -> Curve:
    """The whole curve, both ways from its seed."""
    with one_thread():
        start = locus.point(locus.origin, np.eye(1, len(locus.origin))[0])

    def assemble(points: tuple[CurvePoint, ...], ends: tuple[str, str]) -> Curve:
        return Curve(locus.kind, locus.kind, points, ends)

    how = Tracing(3000, progress, label=f"{locus.kind} curve", warns=warns)
    return both_ways(locus, start, locus, locus.setup.ranges, assemble, None, how)


class _Onset(NamedTuple):
    """What is known at a point of the curve, and guides the search for the next."""

    frequency: float
    bloch: float
    across: Array
    """The direction in the surface that is normal to the curve."""
    slope: float = 0.0
    """That of the test function in this direction."""


class Locus:
    """The path of a curve, and its inspector. The seed's own parameter is the `setup`'s second."""

    steps = Steps(longest=0.1, shortest=1e-5)
    resized = staticmethod(padded)

    def __init__(self, seed: Bifurcation, setup: Setup, stable_only: bool) -> None:
        self._family = family = seed.family(setup.ranges)
        self.origin, self.size_for, self.describe = family.origin, family.size_for, family.describe
        self.setup, self.kind, self._stable_only = setup, seed.kind, stable_only
        self._is_worst = seed.kind == "bloch" and setup.bloch == "worst"
        self._which = int(seed.kind == "bloch")
        self._is_paired = not self._is_worst and seed.bloch in (0, 0.5)
        self._is_pair = self._is_paired and seed.frequency > 0
        along_branch = padded(np.r_[0, tangent_over(seed, setup.ranges[1])], len(self.origin))
        self._last = _Onset(seed.frequency, seed.bloch, along_branch)
        self._found: dict[bytes, tuple[_Onset, Stability]] = {}
        self._on_path: dict[CurvePoint, Point] = {}

    def _stability(self, z: Array) -> Stability:
        return self._family.stability(z, self.setup.bloch)

    def _critical(self, values: Array) -> Array:
        """The indices of the two eigenvalues nearest the axis at the last frequency."""
        offsets = np.abs(values.imag) - self._last.frequency
        return np.argsort(np.abs(values.real + 1j * offsets))[:2]

    def _test(self, stability: Stability, q: float) -> float:
        """Where eigenvalues pair up, two are used, which stays smooth where those collide."""
        if self._is_worst:
            return math.asinh(stability.scaled(q))
        values = stability.spectra[self._which]
        pair = values[self._critical(values)]
        if self._is_pair or not self._is_paired:
            return float(pair[: 1 + self._is_pair].real.sum())
        return float(np.abs(pair).prod() * (-1) ** np.count_nonzero(values.real > 0))

    def _derivative(self, z: Array, direction: Array, test: float, q: float) -> float:
        """At a peak in q, it does not matter that q is held."""
        step = NUDGE / norm(direction)
        return (self._test(self._stability(z + step * direction), q) - test) / step

    def point(self, guess: Array, normal: Array) -> Point:
        """Hold the coordinate along `normal`, and move across the curve by the secant method."""
        family, slope, q, previous = self._family, self._last.slope, self._last.bloch, None
        for _ in range(12):
            rows = np.array([padded(row, len(guess)) for row in (normal, self._last.across)])
            z, solve, _ = family.resolved(guess, rows)
            stability, directions = self._stability(z), family.directions(solve, len(z))
            if self._is_worst:
                q = stability.peak(stability.scaled, q)[1]
            test = self._test(stability, q)
            if previous is not None and abs(previous[1]) > 1e-7 and len(z) == len(guess):
                slope = (test - previous[0]) / previous[1]
            slope = slope or self._derivative(z, directions[1], test, q)
            move = -test / slope if slope else math.inf
            if abs(move) < 1e-8:
                return self._settled(z, stability, directions, q)
            if not abs(move) < self.steps.longest:
                break
            guess, previous = z + move * directions[1], (test, move)
        raise ConvergenceError(f"the bifurcation was lost near {self.describe(z)}")

    def _settled(self, z: Array, stability: Stability, directions: Array, q: float) -> Point:
        test = self._test(stability, q)
        along, across = (self._derivative(z, d, test, q) for d in directions)
        tangent = unit(math.copysign(1, across) * (across * directions[0] - along * directions[1]))
        normal = directions[1] - (directions[1] @ tangent) * tangent
        frequency = stability.frequency(q) if self._is_worst else 0.0
        if self._is_pair or not (self._is_paired or self._is_worst):
            values = stability.spectra[self._which]
            frequency = abs(float(values[self._critical(values)[0]].imag))
        if self._is_pair and frequency == 0:
            raise EndOfPath("reached zero frequency (a Bogdanov–Takens point)")
        self._found[z.tobytes()] = (
            _Onset(frequency, q, unit(normal), across / norm(normal)),
            stability,
        )
        return Point(z, tangent)

    def _others_unstable(self, stability: Stability) -> int:
        spectra = list(stability.spectra)
        if not self._is_worst:
            values = spectra[self._which]
            spectra[self._which] = np.delete(values, self._critical(values)[: 1 + self._is_pair])
        count = sum(int(np.count_nonzero(values.real > stability.margin)) for values in spectra)
        if count or self.setup.bloch != "worst":
            return count
        if self._is_worst:  # its own peak is zero only to the accuracy of the curve
            return int(
                stability.worst[0] > max(1e-7 * abs(self._last.slope), 1e3 * stability.margin)
            )
        # With another zero on one period, the long waves' curvature has no meaning.
        return int(max(map(stability.growth, SAMPLES[1:])) > stability.margin)

    def begin(self, start: Point, backwards: bool) -> CurvePoint:
        self._last = self._found[start.z.tobytes()][0]
        return self.at(start)

    def at(self, point: Point) -> CurvePoint:
        onset, stability = self._found[point.z.tobytes()]
        model, count = stability.equation.model, self._others_unstable(stability)
        result = CurvePoint(self.setup, model, stability.state, count)
        result.frequency, result.bloch = onset.frequency, onset.bloch
        self._on_path[result] = point
        return result

    def arc(self, first: CurvePoint, second: CurvePoint) -> Arc:
        """The path between neighbouring results, whichever way it was walked."""
        ends = self._on_path[first], self._on_path[second]
        chord = Arc(self, *ends).chord
        forwards = [
            end if padded(end.tangent, len(chord)) @ chord > 0 else end.reversed() for end in ends
        ]
        return Arc(self, *forwards)

    def inspect(self, arc: Arc) -> list[tuple[float, CurvePoint]]:
        result = self.at(arc.end)
        if self._stable_only and result.unstable:
            raise EndOfPath("reached another instability")
        self._last = self._found[arc.end.z.tobytes()][0]
        return [(1.0, result)]
