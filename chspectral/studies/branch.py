"""Following a wave through a parameter, with its stability and every bifurcation."""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np

from ..arrays import Array
from ..equations import traits
from ..equations.equation import Equation
from ..errors import InputError
from ..files.format import PathLike
from ..model import checked_model
from ..problems.restoring import Stored, as_wave
from ..results.branch import Branch
from ..results.points import Bifurcation, BranchPoint, Setup
from ..results.wave import Wave
from ..solvers import steady
from ..solvers.continuation import Point, padded, unit
from ..solvers.ranges import ParameterRange
from ..solvers.stability import Bloch, checked_bloch
from ..solvers.walking import walk
from ..solvers.wave_family import BoundedFamily
from ..spectral import fourier
from ..spectral.native import one_thread
from .bifurcations import BranchInspector
from .tracing import Tracing, both_ways

Bounds = tuple[float, float]
Stop = Callable[[BranchPoint], object]


def continue_branch(
    wave: Wave | Stored,
    parameter: str,
    bounds: Bounds,
    *,
    bloch: Bloch = 0.0,
    stop: Stop | None = None,
    max_points: int = 5000,
    progress: bool = False,
    output: PathLike | None = None,
    overwrite: bool = False,
) -> Branch:
    """Follow a wave both ways, with its stability and its bifurcations.

    If continuation fails, there is a warning, and the branch so far. After Ctrl-C the
    KeyboardInterrupt carries that as its `branch`.

    Args:
        wave: A wave, or its dataset or file.
        parameter: The name of any of the model's numbers or `parameters`.
        bounds: Each way ends where the parameter leaves this pair.
        bloch: The perturbations that count besides those of one period: a Bloch number, in units
            of k, or "worst" for all of them. 0.5 gives the stability on two periods.
        stop: Each way also ends at the first point for which `stop(point)` is true.
        max_points: The most points each way.
        progress: Whether to show progress.
        output: A file in which to save the branch as it grows.
        overwrite: Whether to replace an existing `output`.
    """
    how = Tracing(max_points, progress, output, overwrite)
    return _traced(*_begin(wave, parameter, bounds, bloch), stop, how)


def follow_branch(
    wave: Wave | Stored, parameter: str, bounds: Bounds, *, direction: int = 1, bloch: Bloch = 0.0
) -> Iterator[BranchPoint]:
    """Yield the points of a branch one at a time, bifurcations too.

    Args:
        wave: A wave, or its dataset or file.
        parameter: The name of any of the model's numbers or `parameters`.
        bounds: The points end where the parameter leaves this pair.
        direction: Whether the parameter at first rises (1) or falls (−1).
        bloch: As for `continue_branch`.
    """
    if direction not in (1, -1):
        raise InputError(f"direction = {direction!r} is not allowed; give 1 or -1")
    family, setup, start = _begin(wave, parameter, bounds, bloch)
    return one_way(family, setup, start if direction == 1 else start.reversed())


def switch_branch(
    point: Bifurcation,
    bounds: Bounds | None = None,
    *,
    bloch: Bloch | None = None,
    stop: Stop | None = None,
    max_points: int = 5000,
    progress: bool = False,
    output: PathLike | None = None,
    overwrite: bool = False,
) -> Branch:
    """The other branch through a branch point.

    Args:
        point: A bifurcation of kind "branch".
        bounds: By default, those of the point's branch.
        bloch: As for `continue_branch`; by default, that of the point's branch.
        stop: Each way also ends at the first point for which `stop(point)` is true.
        max_points: The most points each way.
        progress: Whether to show progress.
        output: A file in which to save the branch as it grows.
        overwrite: Whether to replace an existing `output`.
    """
    if getattr(point, "kind", None) != "branch":
        raise InputError(f"{point!r} is not a branch point; give one whose kind is 'branch'")
    (old,), equation = point.ranges, point.equation
    new = old if bounds is None else ParameterRange.checked(equation, old.name, bounds)
    setup = Setup(equation, (new,), point.setup.bloch if bloch is None else checked_bloch(bloch))
    with one_thread():
        family = point.family(setup.ranges)
        tangent = padded(tangent_over(point, new), len(family.origin))
        if family.even and not family.forks_at(family.origin, tangent):
            family = point.family(setup.ranges, even=False)
        start = family.off_branch(family.origin, tangent)
    return _traced(family, setup, start, stop, Tracing(max_points, progress, output, overwrite))


def tangent_over(point: BranchPoint, new: ParameterRange) -> Array:
    """A point's tangent, in the coordinate of another range of its parameter."""
    (old,), value = point.ranges, getattr(point.model, new.name)
    stretch = (
        new.coordinate(old.value(old.coordinate(value) + 1e-6)) - new.coordinate(value)
    ) / 1e-6
    return unit(np.r_[stretch * point.tangent[0], point.tangent[1:]])


def continuable(equation: Equation) -> Equation:
    checked_model(equation.model, full=True)
    if not (equation.program and equation.origin.has_dynamics):
        raise InputError(
            f"{equation} does not show how a wave changes in time, which its stability along "
            "a branch needs; write it with the term v*psi or v*dx(psi), and v nowhere else"
        )
    return equation


def _begin(
    source: Wave | Stored, parameter: str, bounds: Bounds, bloch: Bloch
) -> tuple[BoundedFamily, Setup, Point]:
    wave = as_wave(source, "continuation")
    equation, state = continuable(wave.equation), wave.coefficients
    bounded = ParameterRange.checked(equation, parameter, bounds)
    setup = Setup(equation, (bounded,), checked_bloch(bloch))
    if traits.is_homogeneous(equation) and traits.has_mirror_symmetry(equation):
        centred = fourier.shift(state, -steady.centre_of_symmetry(state))
        if np.abs(centred.imag).max() < 1e-6 and not steady.is_even(equation, state):
            state = centred.real + 0j
    with one_thread():
        family = BoundedFamily(equation, state, setup.ranges)
        return family, setup, family.start_anywhere(family.origin)


def one_way(family: BoundedFamily, setup: Setup, start: Point) -> Iterator[BranchPoint]:
    """The threads are limited while a point is computed, and not while the caller has control."""
    inspector = BranchInspector(family, setup)
    points = walk(family, start, inspector, setup.ranges)
    with one_thread():
        point: BranchPoint | None = inspector.begin(start, False)
    while point is not None:
        yield point
        with one_thread():
            point = next(points, None)


def _traced(
    family: BoundedFamily, setup: Setup, start: Point, stop: Stop | None, how: Tracing
) -> Branch:
    return both_ways(family, start, BranchInspector(family, setup), setup.ranges, Branch, stop, how)
