"""Following a wave through a parameter, with its stability and every bifurcation."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Generator, Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from .. import checks
from ..arrays import Array
from ..equations import traits
from ..equations.record import record
from ..errors import ConvergenceError, InputError, warn
from ..monitor import progress_bar
from ..results.base import Result, table
from ..results.spectrum import ONE_PERIOD
from ..results.wave import Wave
from ..solvers import steady
from ..solvers.arclength import Arc, Point, follow
from ..spectral import fourier
from ..spectral.native import one_thread
from .bifurcations import Bifurcation, BranchPoint, Inspector
from .sweep import Axis, Sweep, continuable

if TYPE_CHECKING:
    import xarray as xr

CLOSED = "closed loop"
Bounds = tuple[float, float]
Stop = Callable[[BranchPoint], bool]


@dataclass(frozen=True, repr=False, eq=False)
class Branch(Result):
    """Points in order along a branch, the bifurcations among them."""

    parameter: str
    points: tuple[BranchPoint, ...]
    ends: tuple[str, str]
    """Why the branch stops, at its first point and at its last."""

    def __iter__(self) -> Iterator[BranchPoint]:
        return iter(self.points)

    def __len__(self) -> int:
        return len(self.points)

    def __getitem__(self, index: int) -> BranchPoint:
        return self.points[index]

    @property
    def bifurcations(self) -> list[Bifurcation]:
        return [point for point in self.points if isinstance(point, Bifurcation)]

    @property
    def values(self) -> Array:
        """The parameter at each point."""
        return np.array([getattr(point.model, self.parameter) for point in self.points])

    @property
    def closed(self) -> bool:
        return CLOSED in self.ends

    @property
    def complete(self) -> bool:
        """False if continuation failed, was interrupted or ran out of points."""
        return all(end.startswith(("reached", "stopped", CLOSED)) for end in self.ends)

    def to_dataset(self) -> xr.Dataset:
        import xarray as xr

        from ..files.format import header

        first = self.points[0]
        finest = max((point.profile for point in self.points), key=lambda p: p.modes)
        columns: dict[str, Any] = {
            name: ("point", [getattr(point, name) for point in self.points])
            for name in ("rms", "unstable", "growth_rate", "sign_changes")
        }
        columns[self.parameter] = ("point", self.values)
        columns["special"] = ("point", [point.kind or "" for point in self.points])
        columns["frequency"] = ("point", [getattr(p, "frequency", np.nan) for p in self.points])
        grids = [fourier.to_grid(p.profile.coefficients, (finest.modes,)) for p in self.points]
        columns["psi"] = (("point", "eta"), grids)
        attributes = header(
            "branch",
            first.model,
            parameter=self.parameter,
            first_end=self.ends[0],
            last_end=self.ends[1],
            status="finished" if self.complete else "incomplete",
            stability_to=ONE_PERIOD,
            **record(first._sweep.equation),
        )
        attributes.pop(self.parameter, None)
        return xr.Dataset(columns, {"eta": finest.eta}, attributes)

    def __repr__(self) -> str:
        rows = [
            (b.kind, getattr(b.model, self.parameter), b.rms,
             f"{b.unstable_before} → {b.unstable_after}", b.frequency or "")
            for b in self.bifurcations
        ]  # fmt: skip
        return "\n".join(
            [
                f"Branch in {self.parameter} of {len(self)} points, from {self.points[0].model}",
                f"  ends: {self.ends[0]}; {self.ends[1]}",
                f"  stability is to {ONE_PERIOD}",
                table(("bifurcation", self.parameter, "rms", "unstable", "frequency"), rows)
                if rows
                else "  no bifurcations",
            ]
        )


def continue_branch(
    wave: Wave,
    parameter: str,
    bounds: Bounds,
    *,
    stop: Stop | None = None,
    max_points: int = 5000,
    progress: bool = False,
) -> Branch:
    """Follow `wave` both ways in "f0", "mean", "v" or "eps", until it leaves `bounds`.

    Each way also ends at the first point for which `stop(point)` is true. If continuation fails,
    there is a warning, and the branch so far. After Ctrl-C the KeyboardInterrupt carries that
    as its `branch`.
    """
    return _both_ways(*_begin(wave, parameter, bounds), stop, max_points, progress)


def follow_branch(
    wave: Wave, parameter: str, bounds: Bounds, *, direction: int = 1
) -> Iterator[BranchPoint]:
    """Yield points one at a time, bifurcations too, setting out up (1) or down (−1)."""
    if direction not in (1, -1):
        raise InputError(f"direction = {direction!r} is not allowed; give 1 or -1")
    sweep, start = _begin(wave, parameter, bounds)
    start = start if direction == 1 else _reversed(start)
    first = BranchPoint(sweep, start)
    return itertools.chain([first], _one_threaded(walk(sweep, first)))


def switch_branch(
    point: Bifurcation,
    bounds: Bounds | None = None,
    *,
    stop: Stop | None = None,
    max_points: int = 5000,
    progress: bool = False,
) -> Branch:
    """The other branch through a branch point, by default within the same bounds."""
    if getattr(point, "kind", None) != "branch":
        raise InputError(f"{point!r} is not a branch point; give one whose kind is 'branch'")
    old, (axis,) = point._sweep, point._sweep.axes
    if bounds is not None:
        checked = Axis.checked(old.family.equation(point._z), axis.name, bounds)
        axis = Axis(axis.name, checked.low, checked.high, axis.scale)
    sweep = Sweep(old.family.equation(point._z), (axis,), old.family.even and point._keeps_symmetry)
    with one_thread():
        start = sweep.family.off_branch(point._z, point._point.tangent)
        return _both_ways(sweep, start, stop, max_points, progress)


def _begin(wave: Wave, parameter: str, bounds: Bounds) -> tuple[Sweep, Point]:
    if not isinstance(wave, Wave):
        raise InputError(
            f"continuation starts from a wave, not a {type(wave).__name__}; "
            "get one from TravellingWaveProblem(model).solve(...)"
        )
    equation, state = continuable(wave.equation), wave.coefficients
    axis = Axis.checked(equation, parameter, bounds)
    if traits.is_homogeneous(equation) and traits.has_mirror_symmetry(equation):
        centred = fourier.shift(state, -steady.centre_of_symmetry(state))
        if np.abs(centred.imag).max() < 1e-6 and not steady.is_even(equation, state):
            state = centred.real + 0j
    sweep = Sweep(equation, (axis,), steady.is_even(equation, state))
    with one_thread():
        return sweep, sweep.family.start_anywhere(
            state, axis.coordinate(getattr(wave.model, axis.name))
        )


def _reversed(point: Point) -> Point:
    return Point(point.z, -point.tangent, -point.orientation)


def _one_threaded(points: Iterator[BranchPoint]) -> Iterator[BranchPoint]:
    """Limit the threads while a point is computed, and not while the caller has control."""
    while True:
        with one_thread():
            point = next(points, None)
        if point is None:
            return
        yield point


def walk(sweep: Sweep, first: BranchPoint) -> Generator[BranchPoint, None, str]:
    """Yield the points after `first`, and return why they end."""
    (axis,), family, start = sweep.axes, sweep.family, first._point
    exit_end = axis.ends[int(start.tangent[0] > 0)]
    if abs(start.z[0] - exit_end) < 1e-12:
        return f"reached {axis.name} = {axis.value(exit_end):g}"
    inspector = Inspector(sweep, first)
    for steps, ends in enumerate(follow(family, start, inspector.accept)):
        arc = Arc(family, *ends)
        exits = [(s, end) for end in axis.ends for s in arc.crossings(end)]
        last, end = min(exits, default=(np.inf, 0.0))
        home = (steps > 2 and arc.passes(start)) or np.inf
        if inspector.found and inspector.found[0] < min(last, home):
            yield inspector.found[1]
        if home < last:
            yield BranchPoint(sweep, start)
            return CLOSED
        if exits:
            yield _on_bound(sweep, arc.at(last), end)
            return f"reached {axis.name} = {axis.value(end):g}"
        yield inspector.latest
    raise AssertionError("follow never ends")


def _on_bound(sweep: Sweep, near: Point, end: float) -> BranchPoint:
    """The point exactly on a bound, unless that is itself singular."""
    with suppress(ConvergenceError):
        near = sweep.family.start(sweep.family.state(near.z), end, near.tangent[0])
    point = BranchPoint(sweep, near)
    point._rows = np.eye(1, len(near.z))  # refining it must not move the parameter
    return point


def _both_ways(
    sweep: Sweep, start: Point, stop: Stop | None, max_points: int, progress: bool
) -> Branch:
    max_points = checks.integer("max_points", max_points, 2, 10**6)
    halves: tuple[list[BranchPoint], list[BranchPoint]] = ([], [])
    ends, interruption = ["interrupted", "interrupted"], None
    with one_thread(), progress_bar(progress, "points on the branch") as show:
        first = BranchPoint(sweep, start)
        try:
            for side, point in ((1, first), (0, BranchPoint(sweep, _reversed(start)))):
                points, half = walk(sweep, point), halves[side]
                try:
                    while len(half) < max_points and not (half and stop and stop(half[-1])):
                        half.append(next(points))
                        show(len(halves[0]) + len(halves[1]))
                    full = len(half) == max_points
                    ends[side] = (
                        f"ran out at max_points = {max_points}" if full else "stopped as asked"
                    )
                except StopIteration as finish:
                    ends[side] = finish.value
                except ConvergenceError as error:
                    ends[side] = f"failed: {error}"
                if ends[side] == CLOSED:
                    ends = [CLOSED, CLOSED]
                    break
        except KeyboardInterrupt as error:
            interruption = error
    for point in halves[0]:
        if isinstance(point, Bifurcation):
            point.unstable_before, point.unstable_after = (
                point.unstable_after,
                point.unstable_before,
            )
    branch = Branch(sweep.axes[0].name, (*halves[0][::-1], first, *halves[1]), (ends[0], ends[1]))
    if interruption is not None:
        interruption.branch = branch  # type: ignore[attr-defined]
        raise interruption
    if not branch.complete:
        warn(f"the branch is incomplete ({'; '.join(ends)}); it keeps its {len(branch)} points")
    return branch
