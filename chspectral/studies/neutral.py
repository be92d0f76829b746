"""Curves of folds and Hopf points, and the paper's neutral curves NC1, NC2 and NC3."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from .. import checks
from ..arrays import Array
from ..errors import ConvergenceError, InputError, warn
from ..model import SPINODAL, Model, standard_model
from ..monitor import progress_bar
from ..problems.travelling_wave import TravellingWaveProblem
from ..results.base import Result, table
from ..results.spectrum import ONE_PERIOD
from ..solvers import homotopy, kinds
from ..solvers.arclength import unit
from ..spectral.native import one_thread
from .bifurcations import Bifurcation, BranchPoint
from .branch import Bounds, walk
from .locus import Locus, LocusPoint
from .sweep import Axis, Sweep

if TYPE_CHECKING:
    import xarray as xr

MOST_POINTS = 3000


@dataclass(frozen=True, repr=False, eq=False)
class Curve(Result):
    """Bifurcations of one kind through two parameters. `curve["f0"]` gives one as an array."""

    name: str
    kind: str
    parameters: tuple[str, str]
    points: tuple[LocusPoint, ...]
    ends: tuple[str, str]

    def __getitem__(self, name: str) -> Array:
        name = checks.choice("column", name, (*self.parameters, "frequency", "rms", "unstable"))
        is_parameter = name in self.parameters
        return np.array([getattr(p.model if is_parameter else p, name) for p in self.points])

    def to_dataset(self) -> xr.Dataset:
        return Curves([self], self.points[0].model, self.parameters).to_dataset()

    def __repr__(self) -> str:
        return repr(Curves([self], self.points[0].model, self.parameters))


class Curves(list[Curve], Result):
    """A list of curves in one plane."""

    def __init__(self, curves: list[Curve], model: Model, parameters: tuple[str, str]) -> None:
        super().__init__(curves)
        self._model, self._parameters = model, parameters

    def to_dataset(self) -> xr.Dataset:
        import xarray as xr

        from ..files.format import header

        columns: dict[str, Any] = {
            name: ("point", np.concatenate([np.zeros(0), *(curve[name] for curve in self)]))
            for name in (*self._parameters, "frequency", "rms", "unstable")
        }
        columns["curve"] = ("point", np.repeat(np.arange(len(self)), [len(c.points) for c in self]))
        texts = {
            "name": [curve.name for curve in self],
            "bifurcation": [curve.kind for curve in self],
            "first_end": [curve.ends[0] for curve in self],
            "last_end": [curve.ends[1] for curve in self],
        }
        columns |= {name: ("piece", np.array(values, str)) for name, values in texts.items()}
        x, y = self._parameters
        attributes = header("curves", self._model, x=x, y=y, stability_to=ONE_PERIOD)
        return xr.Dataset(columns, attrs={k: v for k, v in attributes.items() if k not in (x, y)})

    def __repr__(self) -> str:
        x, y = self._parameters
        rows = [
            (c.name, c.kind, len(c.points), *(f"({c[x][i]:.6g}, {c[y][i]:.6g})" for i in (0, -1)))
            for c in self
        ]
        listing = table(("curve", "kind", "points", "from", "to"), rows)
        return f"Curves in ({x}, {y}); stability is to {ONE_PERIOD}\n{listing}"


def continue_bifurcation(
    point: Bifurcation, parameter: str, bounds: Bounds | Mapping[str, Bounds]
) -> Curve:
    """Follow a fold or Hopf point as a second `parameter` varies within `bounds`.

    The branch's own parameter keeps its bounds, unless `bounds` maps both names to pairs.
    """
    if getattr(point, "kind", None) not in ("fold", "hopf"):
        raise InputError(f"{point!r} is not a fold or a Hopf point; give one from .bifurcations")
    (first,), equation = point._sweep.axes, point._sweep.family.equation(point._z)
    given = dict(bounds) if isinstance(bounds, Mapping) else {parameter: bounds}
    second = Axis.checked(equation, parameter, given.pop(parameter, None))
    if second.name == first.name:
        raise InputError(f"the branch already varies {first.name}; name another parameter")
    first = Axis.checked(equation, first.name, given.pop(first.name, (first.low, first.high)))
    if given:
        raise InputError(f"bounds names {', '.join(given)}; name only {parameter} and {first.name}")
    with one_thread():
        return _curve_through(point, (second, first), stable_only=False)


def neutral_curves(
    model: Model, *, mean: Bounds = (0, 1), f0: Bounds = (0, 3), progress: bool = False
) -> Curves:
    """The curves that bound the stable waves in the (mean, f0) plane, at the model's v and eps.

    NC1 is the fold that ends A1. NC2 is where A2 fails with no stable wave to take over. NC3 is
    where A1 and A2 hand over: A1's Hopf curve, and A2's fold beside it. A name may have several
    pieces. Stability is to perturbations with the period of the forcing.
    """
    model = standard_model(model, "neutral_curves, with its names NC1 to NC3,", full=True)
    means, forcings = checks.interval("mean", mean), checks.interval("f0", f0)
    if forcings[0] < 0:
        raise InputError(
            f"f0 = {f0} takes in negative values, which only mirror the others; start at 0"
        )
    corner = TravellingWaveProblem(model.replace(mean=means[0], f0=forcings[0])).compiled()
    axes = Axis.checked(corner, "mean", means), Axis.checked(corner, "f0", forcings)
    curves: list[Curve] = []
    scans = np.linspace(*means, 21)[[*range(1, 21), 0]]  # an edge is the likeliest to be degenerate
    with one_thread(), progress_bar(progress, "neutral curves", len(scans)) as show:
        for done, value in enumerate(scans):
            for wave in ("A2", "A1"):
                if _heights([curve for curve in curves if curve.name == wave], value):
                    continue
                seed = _first_instability(model.replace(mean=value), wave, forcings)
                if seed and not any(_lies_on(seed, curve) for curve in curves):
                    try:
                        curves.append(replace(_curve_through(seed, axes, True), name=wave))
                    except ConvergenceError as error:
                        warn(f"the neutral curves may be incomplete: {error}")
            show(done + 1)
    return Curves(sorted(_named(curves), key=lambda curve: curve.name), model, ("mean", "f0"))


def _first_instability(model: Model, wave: str, bounds: Bounds) -> Bifurcation | None:
    """Where A2 first fails as the forcing rises, or A1 as it falls, if that is within bounds."""
    problem = TravellingWaveProblem(model.replace(f0=bounds[1]))
    equation = problem.compiled()
    family, target = homotopy.in_strength(equation)
    scale = homotopy.speed_unit(equation)
    try:
        if wave == "A2":
            start = kinds.uniform_start(family, equation)
        else:
            start = kinds.strong_start(equation, family, target)
        axis = Axis("f0", 0, max(start.z[0] * scale, bounds[1]), scale)
        sweep = Sweep(equation, (axis,), family.even)
        first = BranchPoint(sweep, start)
        found = (point for point in walk(sweep, first) if isinstance(point, Bifurcation))
        seed = None if first.unstable else next(found, None)
    except ConvergenceError as error:
        warn(f"the neutral curves may be incomplete near mean = {model.mean:g}: {error}")
        return None
    usable = seed and seed.kind != "branch" and bounds[0] <= seed.model.f0 <= bounds[1]
    return seed if usable else None


def _curve_through(seed: Bifurcation, axes: tuple[Axis, Axis], stable_only: bool) -> Curve:
    old = seed._sweep
    sweep = Sweep(old.family.equation(seed._z), axes, old.family.even)
    z = np.r_[[axis.coordinate(getattr(seed.model, axis.name)) for axis in axes], seed._z[1:]]
    tangent = seed._point.tangent
    along_branch = unit(np.r_[0, tangent[0] * old.axes[0].scale / axes[1].scale, tangent[1:]])
    locus = Locus(sweep, seed.kind, stable_only)
    start = locus.settle(z, np.array([np.eye(1, len(z))[0], along_branch]), seed.frequency, None)
    halves: tuple[list[LocusPoint], list[LocusPoint]] = ([], [])
    ends = ["closed loop"] * 2
    for side, direction in ((1, 1), (0, -1)):
        points = locus.trace(start, direction)
        try:
            while len(halves[side]) < MOST_POINTS:
                halves[side].append(next(points))
            ends[side] = f"failed: more than {MOST_POINTS} points"
        except StopIteration as finish:
            ends[side] = finish.value
        if ends[side].startswith("failed"):
            warn(f"a {seed.kind} curve is incomplete, and keeps the points it has; it {ends[side]}")
        if ends[side] == "closed loop":
            break
    names = axes[0].name, axes[1].name
    return Curve(
        seed.kind, seed.kind, names, (*halves[0][::-1], start, *halves[1]), (ends[0], ends[1])
    )


def _lies_on(seed: Bifurcation, curve: Curve) -> bool:
    if seed.kind != curve.kind:
        return False
    path = np.column_stack([curve["mean"], curve["f0"] / (1 + seed.model.f0), curve["rms"]])
    here = np.array([seed.model.mean, seed.model.f0 / (1 + seed.model.f0), seed.rms])
    gaps, steps = np.linalg.norm(path - here, axis=1), np.linalg.norm(np.diff(path, axis=0), axis=1)
    return bool(gaps.min() < 1e-4 or (gaps[:-1] + gaps[1:] <= 1.05 * steps).any())


def _named(curves: list[Curve]) -> Iterator[Curve]:
    """Rename each curve, so far named for its wave, by whether the other is stable beside it."""
    of_a1, of_a2 = ([curve for curve in curves if curve.name == wave] for wave in ("A1", "A2"))
    for curve in of_a1:
        middle = curve.points[len(curve.points) // 2].model
        unbounded = np.inf if abs(middle.mean) > SPINODAL else 0
        a2_is_stable = middle.f0 < min(_heights(of_a2, middle.mean), default=unbounded)
        yield replace(curve, name="NC3" if curve.kind == "hopf" or a2_is_stable else "NC1")
    for curve in of_a2:
        models = [point.model for point in curve.points]
        a1_is_stable = [m.f0 > min(_heights(of_a1, m.mean), default=np.inf) for m in models]
        start = 0
        for handover, run in itertools.groupby(a1_is_stable):
            stop = start + len(list(run))
            first = curve.ends[0] if start == 0 else "joins the next piece"
            last = curve.ends[1] if stop == len(models) else "joins the next piece"
            points = curve.points[max(start - 1, 0) : stop]
            yield replace(
                curve, name="NC3" if handover else "NC2", points=points, ends=(first, last)
            )
            start = stop


def _heights(curves: list[Curve], mean: float) -> list[float]:
    """The values of f0 at which `curves` cross this mean."""
    heights = []
    for curve in curves:
        x, y = curve["mean"], curve["f0"]
        for i in np.flatnonzero(((x[:-1] - mean) * (x[1:] - mean) <= 0) & (np.diff(x) != 0)):
            heights.append(y[i] + (y[i + 1] - y[i]) * (mean - x[i]) / (x[i + 1] - x[i]))
    return heights
