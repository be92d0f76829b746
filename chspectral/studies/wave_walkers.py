"""Setting out along a branch of waves: from a wave, or from a branch point."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..arrays import Array
from ..equations.equation import Equation
from ..errors import ConvergenceError, InputError
from ..model import checked_model
from ..problems.restoring import as_wave
from ..remedies import only_in_python
from ..results.points import Bifurcation, BranchPoint, ContinuedWave, Setup
from ..results.wave import Wave
from ..solvers.continuation.following import PathWalker, Walker
from ..solvers.continuation.parameter_range import ParameterRange
from ..solvers.continuation.path import Point
from ..solvers.continuation.vectors import padded, unit
from ..solvers.spectra.bloch_choice import Bloch, checked_bloch
from ..solvers.spectra.free_slide import is_free
from ..solvers.waves.symmetry import centre_of_symmetry, may_centre
from ..solvers.waves.wave_family import BoundedFamily
from ..spectral import fourier
from ..spectral.native import one_thread
from .branch_inspector import BranchInspector

Bounds = tuple[float, float] | list[float]
"""A pair of numbers: the lowest value, and the highest."""

EVEN_ONCE_CENTRED = 1e-6
"""A solved wave whose odd part is below this, once it is centred, is even."""
BLURRED = 0.01
"""A tangent that rounding may have moved by this much is at or beside a branch point."""
COORDINATE_STEP = 1e-6
"""For the ratio of two coordinates of one parameter, by a difference."""


def walker_from(family: BoundedFamily, setup: Setup, start: Point) -> Walker[BranchPoint]:
    return PathWalker(family, start, BranchInspector(family, setup), setup.ranges)


def from_wave(
    source: object, parameter: str, bounds: Bounds, bloch: Bloch, direction: int = 1
) -> Walker[BranchPoint]:
    """Forwards, the parameter at first moves in `direction`."""
    wave = as_wave(source, "continuation")
    equation = continuable(wave.equation)
    bounded = ParameterRange.checked(equation, parameter, bounds)
    setup = Setup(equation, (bounded,), checked_bloch(bloch))
    with one_thread():
        family = BoundedFamily(equation, _even_if_possible(equation, wave.coefficients), [bounded])
        _refuse_an_unplaced_wave(family, wave, bounded.name)
        try:
            start = family.start_anywhere(family.origin)
        except ConvergenceError:
            _refuse_a_fork(family)
            raise
        if start.blur > BLURRED:
            _refuse_a_fork(family)
    return walker_from(family, setup, start if direction == 1 else start.reversed())


def _even_if_possible(equation: Equation, state: Array) -> Array:
    if not may_centre(equation, state):
        return state
    centred = fourier.shift(state, -centre_of_symmetry(state))
    return centred.real + 0j if np.abs(centred.imag).max() < EVEN_ONCE_CENTRED else state


def _refuse_an_unplaced_wave(family: BoundedFamily, wave: Wave, parameter: str) -> None:
    """A forcing keeps only a few of a free pattern's translates. Symmetry may say which."""
    if is_free(wave.equation, wave.coefficients) and not (family.is_homogeneous or family.even):
        raise InputError(
            f"this wave is free to slide, but any other {parameter} would hold it in one place, "
            f"and only near its own speed, v = {wave.speed:.7g}; solve for a wave at a small "
            f"{parameter} with that v, and start from there"
        )


def _refuse_a_fork(family: BoundedFamily) -> None:
    (tangent,) = family.tangents(family.origin)
    if family.forks_at(family.origin, tangent):
        raise InputError(
            f"the wave at {family.describe(family.origin)} lies on a branch point, where two "
            "branches cross; start from a wave beside it"
            + only_in_python(", or give the bifurcation to switch_branch")
        ) from None


def from_fork(
    point: Bifurcation, bounds: Bounds | None, bloch: Bloch | None
) -> Walker[BranchPoint]:
    """Along the branch that crosses at a branch point. By default, with the point's settings."""
    (bounded,) = point.ranges
    if bounds is not None:
        bounded = ParameterRange.checked(point.equation, bounded.name, bounds)
    counted = point.setup.bloch if bloch is None else checked_bloch(bloch)
    with one_thread():
        family = family_at(point, [bounded])
        tangent = padded(tangent_over(point, bounded), len(family.origin))
        if family.even and not family.forks_at(family.origin, tangent):  # it breaks the symmetry
            family = family_at(point, [bounded], even=False)
        start = family.off_branch(family.origin, tangent)
    return walker_from(family, Setup(point.equation, (bounded,), counted), start)


def family_at(
    point: ContinuedWave, ranges: Sequence[ParameterRange], even: bool = True
) -> BoundedFamily:
    return BoundedFamily(point.equation, point.profile.coefficients, ranges, even)


def tangent_over(point: BranchPoint, new: ParameterRange) -> Array:
    """A point's tangent, in the coordinate of another range of its parameter."""
    (old,) = point.ranges
    value = point.model.numbers[new.name]
    beside = old.value(old.coordinate(value) + COORDINATE_STEP)
    stretch = (new.coordinate(beside) - new.coordinate(value)) / COORDINATE_STEP
    return unit(np.r_[stretch * point.tangent[0], point.tangent[1:]])


def continuable(equation: Equation) -> Equation:
    """The equation, if its waves can be followed with their stability."""
    checked_model(equation.model, full=True)
    if not (equation.program and equation.has_known_rate):  # `program` says why there is none
        raise InputError(
            f"{equation} does not show how a wave changes in time, which its stability along "
            "a branch needs; write it with the term v*psi or v*dx(psi), and v nowhere else"
        )
    return equation
