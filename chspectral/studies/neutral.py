"""The curves that bound the stable waves: the paper's neutral curves NC1, NC2 and NC3."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from .. import checks
from ..arrays import Array
from ..equations import properties, traits
from ..equations.equation import Equation
from ..errors import ConvergenceError, InputError, NoSolutionError, warn
from ..model import SPINODAL, Model
from ..monitor import progress_bar
from ..problems.travelling_wave import TravellingWaveProblem
from ..results.curve import Curve, Curves
from ..results.points import Bifurcation, Setup
from ..solvers import homotopy, kinds
from ..solvers.ranges import ParameterRange, speed_unit
from ..solvers.stability import Bloch, checked_bloch
from ..solvers.wave_family import BoundedFamily
from ..spectral.native import one_thread
from .branch import Bounds, continuable, one_way
from .locus import KINDS, curve_through

MOST_POINTS = 3000


def neutral_curves(
    model: Model | TravellingWaveProblem,
    *,
    mean: Bounds = (0, 1),
    f0: Bounds = (0, 3),
    bloch: Bloch = 0.0,
    progress: bool = False,
) -> Curves:
    """The curves that bound the stable waves in the (mean, f0) plane.

    NC1 is where A1 first fails as f0 falls: on one period, a fold. NC2 is where A2 first fails as
    f0 rises, with no stable wave to take over. NC3 is where the two hand over: A1's Hopf curve,
    and the edges of any window in which both are stable. A name may have several pieces.

    Args:
        model: Gives the equation and the other parameters. A problem does so for a subclass.
        mean: The bounds of the mean.
        f0: The bounds of the forcing's amplitude.
        bloch: The perturbations that count besides those of one period: a Bloch number, or
            "worst" for all of them.
        progress: Whether to show progress.
    """
    problem = model if isinstance(model, TravellingWaveProblem) else TravellingWaveProblem(model)
    means, forcings = checks.interval("mean", mean), checks.interval("f0", f0)
    if forcings[0] < 0:
        raise InputError(
            f"f0 = {f0} takes in negative values, which only mirror the others; start at 0"
        )
    corner = continuable(problem.compiled()).at(
        problem.model.replace(mean=means[0], f0=forcings[1])
    )
    unforced = corner.at(corner.model.replace(f0=0))
    if not properties.is_homogeneous(unforced) or properties.is_homogeneous(corner):
        raise InputError(
            f"f0 is not the amplitude of the forcing at {corner.model}, so the neutral curves have "
            "no meaning; use continue_branch and continue_bifurcation in your own parameters"
        )
    ranges = tuple(ParameterRange.checked(corner, *x) for x in (("mean", means), ("f0", forcings)))
    setup = Setup(corner, ranges, checked_bloch(bloch))
    curves: list[Curve] = []
    scans = np.linspace(*means, 21)[[*range(1, 21), 0]]  # an edge is the likeliest to be degenerate
    with one_thread(), progress_bar(progress, "neutral curves", len(scans)) as show:
        for done, value in enumerate(scans):
            for wave in ("A2", "A1"):
                if _heights([curve for curve in curves if curve.name == wave], value):
                    continue
                try:
                    seed = _first_instability(setup, value, wave)
                    if seed and not any(_lies_on(seed, curve) for curve in curves):
                        curves.append(replace(curve_through(seed, setup, True), name=wave))
                except ConvergenceError as error:
                    warn(f"the neutral curves may be incomplete near mean = {value:g}: {error}")
            show(done + 1)
    return Curves(sorted(_named(curves), key=lambda curve: curve.name), setup)


def _first_instability(setup: Setup, mean: float, wave: str) -> Bifurcation | None:
    """Where A2 first fails as the forcing rises, or A1 as it falls, if that is within bounds."""
    low, high = setup.ranges[1].low, setup.ranges[1].high
    forced = setup.equation.at(setup.equation.model.replace(mean=mean))
    if forced.origin.is_standard:  # far beyond its last fold, nothing more happens
        top = min(high, 3 * kinds.strong_strength(forced) * speed_unit(forced))
        forced = forced.at(forced.model.replace(f0=top))
    if forced.model.f0 <= low or not (found := _stable_end(forced, wave)):
        return None
    equation, state = found
    top = max(equation.model.f0, forced.model.f0)
    bounded = ParameterRange("f0", 0 if wave == "A2" else low, top, speed_unit(equation))
    family = BoundedFamily(equation, state, [bounded])
    start = family.start(state, family.origin[0], 1 if wave == "A2" else -1)
    for count, point in enumerate(one_way(family, Setup(equation, (bounded,), setup.bloch), start)):
        if isinstance(point, Bifurcation):
            if point.kind not in KINDS:
                warn(f"the neutral curves leave out a branch point, where {wave} fails: {point}")
            return point if point.kind in KINDS and low <= point.model.f0 <= high else None
        if point.unstable:
            return None
        if count > MOST_POINTS:
            raise ConvergenceError(f"{wave} was followed only as far as f0 = {point.model.f0:g}")
    return None


def _stable_end(equation: Equation, wave: str) -> tuple[Equation, Array] | None:
    """A2 without forcing, or A1 under forcing that is strong, or else the most that is allowed."""
    model = equation.model
    if wave == "A2":
        unforced = equation.at(model.replace(f0=0))
        return unforced, kinds.find(unforced, "A2")
    if equation.origin.is_standard:
        family, target = homotopy.in_strength(equation)
        z = kinds.strong_start(equation, family, target).z
        return equation.at(model.replace(f0=model.f0 * z[0] / target)), family.state(z)
    try:
        return equation, kinds.find(equation, "A1")
    except (ConvergenceError, NoSolutionError):
        return None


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
        point = curve.points[len(curve.points) // 2]
        middle, (_, _, centre, unit) = point.model, traits.scales(point.equation)
        unbounded = np.inf if abs(middle.mean - centre) > SPINODAL * unit else 0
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
