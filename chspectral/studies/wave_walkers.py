"""Following a wave through a parameter, with its stability and every bifurcation."""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np

from ..arrays import Array
from ..equations.equation import Equation
from ..equations.proofs import properties
from ..errors import ConvergenceError, InputError
from ..model import checked_model
from ..problems.restoring import as_wave
from ..results.branch import Branch
from ..results.points import Bifurcation, BranchPoint, Setup
from ..solvers.continuation.arclength import Point, padded, unit
from ..solvers.continuation.following import walk
from ..solvers.continuation.parameter_range import ParameterRange
from ..solvers.spectra.bloch_growth import Bloch, checked_bloch
from ..solvers.waves import steady
from ..solvers.waves.wave_family import BoundedFamily
from ..spectral import fourier
from ..spectral.native import one_thread
from .branch_inspector import BranchInspector
from .tracing import Tracing, both_ways, one_at_a_time

Bounds = tuple[float, float]
Stop = Callable[[BranchPoint], object]


def whole_branch(
    source: object, parameter: str, bounds: Bounds, bloch: Bloch, stop: Stop | None, how: Tracing
) -> Branch:
    return _traced(*_begin(source, parameter, bounds, bloch), stop, how)


def half_branch(
    source: object, parameter: str, bounds: Bounds, bloch: Bloch, direction: int
) -> Iterator[BranchPoint]:
    family, setup, start = _begin(source, parameter, bounds, bloch)
    return one_way(family, setup, start if direction == 1 else start.reversed())


def other_branch(
    point: Bifurcation, bounds: Bounds | None, bloch: Bloch | None, stop: Stop | None, how: Tracing
) -> Branch:
    """That which crosses at a branch point."""
    (old,), equation = point.ranges, point.equation
    new = old if bounds is None else ParameterRange.checked(equation, old.name, bounds)
    setup = Setup(equation, (new,), point.setup.bloch if bloch is None else checked_bloch(bloch))
    with one_thread():
        family = point.family(setup.ranges)
        tangent = padded(tangent_over(point, new), len(family.origin))
        if family.even and not family.forks_at(family.origin, tangent):
            family = point.family(setup.ranges, even=False)
        start = family.off_branch(family.origin, tangent)
    return _traced(family, setup, start, stop, how)


def tangent_over(point: BranchPoint, new: ParameterRange) -> Array:
    """A point's tangent, in the coordinate of another range of its parameter."""
    (old,) = point.ranges
    value = point.model.numbers[new.name]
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
    source: object, parameter: str, bounds: Bounds, bloch: Bloch
) -> tuple[BoundedFamily, Setup, Point]:
    wave = as_wave(source, "continuation")
    equation, state = continuable(wave.equation), wave.coefficients
    bounded = ParameterRange.checked(equation, parameter, bounds)
    setup = Setup(equation, (bounded,), checked_bloch(bloch))
    if properties.is_homogeneous(equation) and properties.has_mirror_symmetry(equation):
        centred = fourier.shift(state, -steady.centre_of_symmetry(state))
        if np.abs(centred.imag).max() < 1e-6 and not steady.is_even(equation, state):
            state = centred.real + 0j
    with one_thread():
        family = BoundedFamily(equation, state, setup.ranges)
        try:
            start = family.start_anywhere(family.origin)
        except ConvergenceError:
            _refuse_a_fork(family)
            raise
        if start.blur > 0.01:
            _refuse_a_fork(family)
    return family, setup, start


def _refuse_a_fork(family: BoundedFamily) -> None:
    if family.forks_at(family.origin, family.tangents(family.origin)[0]):
        raise InputError(
            f"the wave at {family.describe(family.origin)} lies on a branch point, where two "
            "branches cross; start from a wave beside it, or give the bifurcation to switch_branch"
        ) from None


def one_way(family: BoundedFamily, setup: Setup, start: Point) -> Iterator[BranchPoint]:
    inspector = BranchInspector(family, setup)
    yield from one_at_a_time(inspector, start, walk(family, start, inspector, setup.ranges))


def _traced(
    family: BoundedFamily, setup: Setup, start: Point, stop: Stop | None, how: Tracing
) -> Branch:
    return both_ways(family, start, BranchInspector(family, setup), setup.ranges, Branch, stop, how)
