"""Setting out along a branch of waves: from a wave, or from a bifurcation."""

from __future__ import annotations

from collections.abc import Generator, Sequence

import numpy as np

from ..arrays import Array
from ..equations.equation import Equation
from ..equations.proofs import properties
from ..errors import ConvergenceError, InputError
from ..model import checked_model
from ..problems.restoring import as_wave
from ..remedies import only_in_python
from ..results.points import Bifurcation, BranchPoint, ContinuedWave, Setup
from ..results.wave import Wave
from ..solvers.continuation.ends import Cause, End
from ..solvers.continuation.following import PathWalker, Walker
from ..solvers.continuation.parameter_range import ParameterRange
from ..solvers.continuation.path import Point
from ..solvers.continuation.vectors import unit
from ..solvers.spectra import eigen
from ..solvers.spectra.bloch_choice import Bloch, Counted
from ..solvers.spectra.free_slide import slide_count
from ..solvers.waves.symmetry import (
    centre_of_symmetry,
    may_centre,
    pitchfork_at,
)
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
LEAVING = 0.1
"""With less of the unit tangent in the state, as on a uniform branch, its direction is noise."""
UNIFORM_RMS = 1e-6
"""A wave with a smaller rms is uniform but for the errors of a branch."""


class _WaveWalker:
    """It stops at a pitchfork whose two sides are translates, so as not to trace one twice."""

    def __init__(self, family: BoundedFamily, setup: Setup, start: Point) -> None:
        self._family = family
        self._walker = PathWalker(family, start, BranchInspector(family, setup), setup.ranges)

    def begin(self, backwards: bool) -> BranchPoint:
        return self._walker.begin(backwards)

    def onwards(self) -> Generator[BranchPoint, None, End]:
        """The points beyond the start, as far as any pitchfork that only leads back."""
        points = self._walker.onwards()
        while True:
            try:
                point = next(points)
            except StopIteration as finish:
                end: End = finish.value
                return end
            symmetric = self._symmetric_state_at(point)
            if symmetric is not None and symmetric.ndim > 1:  # refining could not find it there
                point.put_on_symmetric_branch(symmetric)
            yield point
            if symmetric is not None:
                return Cause.REPEATS.end()

    def _symmetric_state_at(self, point: BranchPoint) -> Array | None:
        """If the point is a pitchfork, beyond which the branch is only a shifted copy."""
        if point.kind != "branch" or np.linalg.norm(point.tangent[1:]) <= LEAVING:
            return None
        return pitchfork_at(point.profile.coefficients, self._family.series(point.tangent))


def walker_from(family: BoundedFamily, setup: Setup, start: Point) -> Walker[BranchPoint]:
    return _WaveWalker(family, setup, start)


def counted_after(old: Counted, bloch: Bloch | None, transverse: Bloch | None) -> Counted:
    """The perturbations that a user asks for; or if neither is given, the `old` ones."""
    if bloch is None and transverse is None:
        return old
    return Counted.checked(bloch or 0.0, transverse or 0.0)


def from_wave(
    source: object, parameter: str, bounds: Bounds, counted: Counted, direction: int = 1
) -> Walker[BranchPoint]:
    """Forwards, the parameter at first moves in `direction`."""
    wave = as_wave(source, "continuation")
    equation = continuable(wave.equation)
    bounded = ParameterRange.checked(equation, parameter, bounds)
    setup = Setup(equation, (bounded,), *counted)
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
    slides = slide_count(wave.equation, wave.coefficients)
    lasting = slide_count(wave.equation, wave.coefficients, family.free_axes)
    is_kept_even = family.symmetric and len(wave.sides) == 1
    if lasting < slides and not is_kept_even:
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


def from_fork(point: Bifurcation, bounds: Bounds | None, counted: Counted) -> Walker[BranchPoint]:
    """Along the branch that crosses at a branch point. By default, within the point's bounds."""
    bounded = _range_from(point, bounds)
    with one_thread():
        family = family_at(point, [bounded])
        tangent = tangent_over(point, bounded)
        if family.symmetric and not family.forks_at(family.origin, tangent):  # it breaks that
            family = family_at(point, [bounded], symmetric=False)
        start = family.off_branch(family.origin, tangent)
    return walker_from(family, Setup(point.equation, (bounded,), *counted), start)


def gives_travelling_waves(hopf: Bifurcation) -> bool:
    """Whether it is a uniform state's, in an equation that holds no pattern in place.

    Its neutral mode is then a sine that travels, and what is born keeps its shape.
    """
    return hopf.rms < UNIFORM_RMS and 0 in properties.free_axes(hopf.equation)


def from_travelling_mode(
    hopf: Bifurcation, bounds: Bounds | None, counted: Counted
) -> Walker[BranchPoint]:
    """Along the waves that are born at such a point, each at its own speed."""
    bounded = _range_from(hopf, bounds)
    with one_thread():
        family = family_at(hopf, [bounded], symmetric=False)
        operator = family.linearisation(family.origin)
        values, vectors = eigen.rightmost(operator, 4, vectors=True)
        mode = vectors[:, np.abs(values - 1j * hopf.frequency).argmin()]
        start = family.beside(family.origin, unit(np.r_[0, mode.real]))
    return walker_from(family, Setup(hopf.equation, (bounded,), *counted), start)


def _range_from(point: BranchPoint, bounds: Bounds | None) -> ParameterRange:
    (own,) = point.ranges
    return own if bounds is None else ParameterRange.checked(point.equation, own.name, bounds)


def family_at(
    point: ContinuedWave, ranges: Sequence[ParameterRange], symmetric: bool = True
) -> BoundedFamily:
    return BoundedFamily(point.equation, point.profile.coefficients, ranges, symmetric)


def tangent_over(point: BranchPoint, new: ParameterRange) -> Array:
    """A point's tangent, in the coordinate of another range of its parameter."""
    (old,) = point.ranges
    value = point.numbers[new.name]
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
