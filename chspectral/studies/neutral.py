"""The curves that bound the stable waves: the paper's neutral curves NC1, NC2 and NC3."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from contextlib import suppress

from .. import checks
from ..equations.proofs import properties
from ..errors import ConvergenceError, InputError, NoSolutionError
from ..model import Model
from ..monitor import progress_bar
from ..problems.travelling_wave import TravellingWaveProblem, on_one_period
from ..remedies import only_in_python, tool
from ..results.curve import Curve, Curves
from ..results.points import ContinuedWave, CurvePoint, Setup
from ..solvers.continuation.parameter_range import ParameterRange
from ..solvers.spectra.bloch_choice import Bloch, Counted
from ..solvers.spectra.margins import count_unstable
from ..solvers.waves import named_waves, spike_shapes
from ..spectral.native import one_thread
from .survey import WAVES, Failure, Survey
from .traced_curve import Cut, TracedCurve
from .wave_walkers import Bounds, continuable

SAME_HEIGHT = 1e-3
"""Values of f0 closer than this share are taken for one bifurcation, found in two ways."""
CLEAR_SHARE = 0.7
"""The middle share of a stretch's means, within which it is named. Nearer to its ends both waves
may be marginal, and the two sides of a cusp come within SAME_HEIGHT of each other."""


def neutral_curves(
    model: Model | TravellingWaveProblem,
    *,
    mean: Bounds = (0, 1),
    f0: Bounds = (0, 3),
    bloch: Bloch = 0.0,
    transverse: Bloch = 0.0,
    progress: bool = False,
) -> Curves:
    """The curves that bound the stable waves in the (mean, f0) plane.

    NC1 is where A1 first fails as f0 falls: on one period, a fold. NC2 is where A2 first fails as
    f0 rises, with no stable wave to take over. NC3 is where the two hand over: A1's Hopf curve,
    and the edges of any window in which both are stable. A name may have several pieces.
    The bounds choose the part that is shown, and have no bearing on a name.

    Args:
        model: Gives the equation and the other parameters. A problem does so for a subclass.
        mean: The bounds of the mean.
        f0: The bounds of the forcing's amplitude.
        bloch: The perturbations that count besides those of one period: a Bloch number, or
            "worst" for all of them.
        transverse: The same, for the wavenumber in y. With 2π/width, the curves bound the stripes
            that are stable to the longest wave across a plane of that width.
        progress: Whether to show progress.
    """
    problem = on_one_period(model, "neutral_curves")
    window = _checked_window(problem, mean, f0, Counted.checked(bloch, transverse))
    survey = Survey(window)
    curves: list[Curve] = []
    with one_thread(), progress_bar(progress, "neutral curves", len(survey.lattice)) as show:
        survey.run(show)
        for curve in survey.curves:
            for name, first, last in _named_pieces(survey, curve):
                curves += curve.within(window, name, first, last)
    return Curves(sorted(curves, key=lambda curve: curve.name), window)


def _checked_window(
    problem: TravellingWaveProblem, mean: Bounds, f0: Bounds, counted: Counted
) -> Setup:
    """The part of the plane that was asked for, with the equation at its corner of most forcing."""
    means = checks.interval("mean", mean)
    forcings = checks.interval("f0", f0)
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
            "no meaning; use "
            + tool("continue_branch")
            + only_in_python(" and continue_bifurcation")
            + " in your own parameters"
        )
    ranges = (
        ParameterRange.checked(corner, "mean", means),
        ParameterRange.checked(corner, "f0", forcings),
    )
    return Setup(corner, ranges, *counted)


def _named_pieces(survey: Survey, curve: TracedCurve) -> Iterator[tuple[str, Cut, Cut]]:
    """A name can change only where the curve turns back, or where the other wave's crosses it."""
    changes = set(curve.turns())
    for other, waves in survey.curves.items():
        if waves | survey.curves[curve] == set(WAVES):
            changes.update(curve.meets(other))
    joins = [Cut(position) for position in sorted(changes)]
    stretches = itertools.pairwise([curve.first, *joins, curve.last])
    for name, group in itertools.groupby(stretches, lambda ends: _name(survey, curve, *ends)):
        alike = list(group)
        yield name, alike[0][0], alike[-1][1]


def _name(survey: Survey, curve: TracedCurve, first: Cut, last: Cut) -> str:
    """That of a stretch with no turn or crossing, from what is true at one point of it."""
    mean, point = _clear_point(survey, curve, first, last)
    f0 = point.model.f0
    failures = {wave: survey.failure(wave, mean) for wave in WAVES}
    misses = {wave: abs(failures[wave].f0 - f0) for wave in WAVES}
    wave = min(WAVES, key=lambda name: misses[name])
    if misses[wave] > SAME_HEIGHT * f0:  # no first failure, as on NC1 beyond its cusp
        is_a2 = spike_shapes.could_be_a2(point.equation, point.profile.coefficients)
        wave = "A2" if is_a2 else "A1"
    if wave == "A2":
        return "NC3" if _is_stable("A1", failures["A1"], point) else "NC2"
    if curve.whole.kind == "hopf" or _is_stable("A2", failures["A2"], point):
        return "NC3"
    return "NC1"


def _is_stable(wave: str, failure: Failure, point: CurvePoint) -> bool:
    """Whether a wave, other than the point's own, is stable at the point's parameters."""
    if failure.comes_after(wave, point.model.f0):
        return True
    if failure.bifurcation and failure.bifurcation.kind == "fold":
        return False
    # After any other failure its branch goes on, and may have regained its stability.
    try:
        state = named_waves.find(point.equation, wave)
    except (ConvergenceError, NoSolutionError):
        return False
    if named_waves.same_wave(point.equation, state, point.profile.coefficients):
        return False
    eigenvalues = ContinuedWave(point.setup, point.place, state, 0).eigenvalues
    return not count_unstable(eigenvalues, point.model)


def _clear_point(
    survey: Survey, curve: TracedCurve, first: Cut, last: Cut
) -> tuple[float, CurvePoint]:
    """A point well within a stretch, and its mean: if possible, one that is already surveyed."""
    middle = (first.position + last.position) / 2
    ends = [curve.place(cut.position)[0] for cut in (first, last)]
    reach = CLEAR_SHARE * abs(ends[1] - ends[0]) / 2
    means = [mean for mean in survey.means if abs(mean - sum(ends) / 2) <= reach]
    known = [(x, mean) for mean in means for x in curve.passes(0, mean)]
    known.sort(key=lambda entry: abs(entry[0] - middle))
    for position, mean in [*known, (middle, None)]:
        if first.position < position < last.position:
            with suppress(ConvergenceError):
                point = curve.solved(Cut(position))
                return point.model.mean if mean is None else mean, point
    point = curve.solved(Cut(round(middle)))
    return point.model.mean, point
