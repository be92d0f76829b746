"""A curve of bifurcations through two parameters: checking the request, and making the results."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from ..errors import InputError
from ..results.curve import Curve
from ..results.points import Bifurcation, CurvePoint, Setup
from ..solvers.continuation.arc import Arc
from ..solvers.continuation.ends import Cause, End
from ..solvers.continuation.following import PathWalker
from ..solvers.continuation.parameter_range import ParameterRange, varied_name
from ..solvers.continuation.path import EndOfPath, Point
from ..solvers.continuation.vectors import axis
from ..solvers.spectra.bloch_choice import Bloch, Wavenumbers
from ..solvers.waves.bifurcation_path import BifurcationPath, Onset, criterion_for
from ..spectral.native import one_thread
from .tracing import Tracing, both_ways
from .wave_walkers import Bounds, counted_after, family_at, tangent_over

ONSETS = ("bloch", "transverse")
KINDS = ("fold", "hopf", *ONSETS)
MOST_POINTS = 3000
"""Each way. A curve across the paper's whole map has about a hundred."""


def continue_bifurcation(
    point: Bifurcation,
    parameter: str,
    bounds: Bounds | Mapping[str, Bounds],
    *,
    bloch: Bloch | None = None,
    transverse: Bloch | None = None,
    progress: bool = False,
) -> Curve:
    """Follow a fold, a Hopf point or an onset in a larger box as a second parameter varies.

    Args:
        point: One of a branch's `bifurcations`, of kind "fold", "hopf", "bloch" or "transverse".
        parameter: The name of the second parameter, which may be "width" or "depth".
        bounds: The second parameter's bounds, while the branch's keeps its own; or a dictionary of
            a pair for each of the two names.
        bloch: The perturbations that `unstable` counts besides those of the wave's box: a Bloch
            number, or "worst" for all. By default, those of the branch. An onset keeps those:
            under "worst", the curve is the onset of whichever wavenumber goes first.
        transverse: The same, for the wavenumber in y.
        progress: Whether to show progress.
    """
    if not isinstance(point, Bifurcation) or point.kind not in KINDS:
        raise InputError(
            f"{point!r} is not a fold, a Hopf point, or a Bloch or transverse point of waves; "
            "give one from .bifurcations"
        )
    pairs = _bounds_by_name(point, parameter, bounds)
    counted = counted_after(point.setup.counted, bloch, transverse)
    for name, old, new in zip(ONSETS, point.setup.counted, counted, strict=True):
        if point.kind in ONSETS and new != old:
            raise InputError(
                f"this onset belongs to {name} = {old!r}, not {new!r}; "
                f"take one from continue_branch(..., {name}={new!r})"
            )
    ranges = tuple(ParameterRange.checked(point.equation, *entry) for entry in pairs.items())
    with one_thread():
        tracer = CurveTracer(point, Setup(point.equation, ranges, *counted), stable_only=False)
        return tracer.traced(progress=progress)


def _bounds_by_name(
    point: Bifurcation, parameter: str, bounds: Bounds | Mapping[str, Bounds]
) -> dict[str, Bounds | None]:
    """The new parameter's, and then those of the point's own."""
    (own,) = point.ranges
    name = varied_name(point.place, parameter)
    if name == own.name:
        raise InputError(f"the branch already varies {name}; name another parameter")
    given = bounds if isinstance(bounds, Mapping) else {name: bounds}
    pairs: dict[str, Bounds | None] = {name: None, own.name: (own.low, own.high)}
    pairs |= {varied_name(point.place, key): pair for key, pair in given.items()}
    if len(pairs) > 2:
        raise InputError(f"bounds names {list(pairs)[2]}; name only {name} and {own.name}")
    return pairs


class CurveTracer:
    """Traces the curve through a `seed`, and makes a result of any point on it.

    Args:
        seed: A bifurcation on a branch, whose parameter is the second of the `setup`.
        setup: The two parameters, and which perturbations count.
        stable_only: Whether the curve ends where another eigenvalue turns unstable.
    """

    def __init__(self, seed: Bifurcation, setup: Setup, stable_only: bool) -> None:
        family = family_at(seed, setup.ranges)
        along_branch = np.r_[0, tangent_over(seed, setup.ranges[1])]
        counted = setup.counted
        q = counted.place_of(seed.wavenumbers, seed.equation) if counted.is_worst else 0.0
        onset = Onset(seed.frequency, q, along_branch)
        criterion = criterion_for(seed.kind, onset, family.stability(family.origin, counted))
        self.path = BifurcationPath(family, counted, criterion, onset)
        self._origin = family.origin
        self._setup = setup
        self._kind = seed.kind
        self._stable_only = stable_only
        self._on_path: dict[CurvePoint, Point] = {}

    def traced(self, *, progress: bool = False, warns: bool = True) -> Curve:
        """The whole curve, both ways from its seed."""
        start = self.path.point(self._origin, axis(len(self._origin)))
        walker = PathWalker(self.path, start, self, self._setup.ranges)
        how = Tracing(MOST_POINTS, progress, label=f"{self._kind} curve", warns=warns)
        return both_ways(walker, self._curve, None, how)

    def _curve(self, points: tuple[CurvePoint, ...], ends: tuple[End, End]) -> Curve:
        return Curve(self._kind, self._kind, points, ends)

    def begin(self, start: Point, backwards: bool) -> CurvePoint:
        self.path.search_from(start)
        return self.at(start)

    def at(self, point: Point) -> CurvePoint:
        onset, stability = self.path.found_at(point)
        unstable = self.path.others_unstable(stability)
        place = stability.equation.place
        wavenumbers = stability.wavenumbers(onset.q) if self._kind in ONSETS else Wavenumbers()
        result = CurvePoint(
            self._setup, place, stability.state, unstable, onset.frequency, wavenumbers
        )
        self._on_path[result] = point
        return result

    def inspect(self, arc: Arc) -> list[tuple[float, CurvePoint]]:
        result = self.at(arc.end)
        if self._stable_only and result.unstable:
            raise EndOfPath(Cause.OTHER_INSTABILITY.end())
        self.path.search_from(arc.end)
        return [(1.0, result)]

    def arc(self, first: CurvePoint, second: CurvePoint) -> Arc:
        """The path between neighbouring results, whichever way it was walked."""
        ends = self._on_path[first], self._on_path[second]
        chord = Arc(self.path, *ends).chord
        forwards = [
            end if self.path.resized(end.tangent, len(chord)) @ chord > 0 else end.reversed()
            for end in ends
        ]
        return Arc(self.path, *forwards)
