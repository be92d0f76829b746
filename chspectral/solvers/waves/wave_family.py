"""The travelling waves of equations that depend on parameters, as a path for continuation.

A point is the vector z = (parameters, coefficients), whose length tells its resolution; see
`layouts`. With one parameter the waves form a curve, and with two a surface. Either way the
Jacobian in z is bordered by one row for each parameter, and is then regular even at a fold. It is
singular only at a branch point, where two curves cross.

Along an axis on which nothing depends on position, a wave is free to *slide*. Unless it is kept
even, it is then *pinned*: corrections may not slide it, and its own speed is an unknown instead.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from contextlib import suppress

import numpy as np

from ...arrays import Array
from ...equations.equation import Equation
from ...equations.proofs import properties
from ...errors import ConvergenceError, InputError
from ...spectral import fourier
from ..continuation.parameter_range import BESIDE, ParameterRange, coordinates_of, equations_over
from ..continuation.path import Point, StepLimits
from ..continuation.vectors import axis, generic, norm, unit
from ..linear.operator import Linearisation, Velocity
from ..linear.systems import Border, Solver, factorise
from ..resolution import WORTH_DROPPING, shape_needed
from ..spectra.bloch_choice import Counted
from ..spectra.bloch_growth import Stability
from ..spectra.margins import noise_margin
from .corrector import Corrected, Corrector
from .layouts import layout_for
from .steady import RESOLVED, WORKING, pinned_axes, require_wave, shape_wanted
from .steady_system import SteadySystem, system_on
from .symmetry import best_move, flat_axes, is_symmetric, keeps_symmetry, symmetrised

BRANCH_TAIL = 1e-8
"""A bifurcation's error is about the square of this, times the stiffness."""
HEADROOM = 10.0
"""New modes aim at a tail this many times below the limit, so that they last for some steps."""
PARAMETER_STEP = 1e-7
"""For a derivative in a parameter: near the root of rounding, in case it must be differenced."""
SYSTEMS_KEPT = 8
"""Enough for one step's corrections and root-finding to meet the same parameters again."""
TILT = 1e-3
"""A row that holds a parameter is tilted by this, or it would be singular exactly at a fold."""
CLEAR_SIGN = 0.01
"""A determinant's sign counts if noise is below this share of the least singular value."""
BLUR_SAFETY = 30.0
"""The tangent's error is estimated from one generic vector, and may be this many times that."""
ACROSS_FORK = 1e-4
"""The distance to each side of a branch point at which the bordered Jacobian is compared."""
BESIDE_FORK = 1e-5
"""The distance from it at which that Jacobian is regular, but all but singular."""
INVERSE_ITERATIONS = 3
"""There, each gains about that factor in finding the singular direction."""
STEPS_OFF_BRANCH = (5e-3, 2e-2, 1e-3)
"""Tried in turn. Too short a step falls back on the old branch, and too long a one fails."""
ANY_LINE = np.zeros(2, complex)


class WaveFamily:
    """Waves over some parameters, each of order one, with the symmetries that hold near `start`.

    Args:
        equation_at: Gives the equation for a value of each parameter.
        start: Values near which the waves will be followed.
        symmetric: Whether the search may be among symmetric functions; see `symmetry`.
        limit: The largest spectral tail.
        like: A wave of the family. In a box one is needed, for its modes and its symmetry.

    Attributes:
        free_axes: Those along which every wave of the family may slide.
    """

    steps = StepLimits()

    def __init__(
        self,
        equation_at: Callable[..., Equation],
        start: Sequence[float],
        symmetric: bool = True,
        limit: float = WORKING,
        like: Array = ANY_LINE,
    ) -> None:
        self.equation_at = equation_at
        self.count = len(start)
        self.limit = limit
        # A symmetry that holds at the start alone, as at v = 0 when v varies, is of no use.
        here = equation_at(*start)
        nearby = [here, *(equation_at(*(start + BESIDE * x)) for x in np.eye(self.count))]
        holds_mean = properties.holds_mean(here)
        if any(properties.holds_mean(equation) != holds_mean for equation in nearby):
            raise InputError(
                f"the mean is conserved at {here.model}, but not beside it, so no one "
                "branch passes through; start from other values, or vary another parameter"
            )
        self._flat_axes = flat_axes(here, like)
        self.symmetric = symmetric and all(keeps_symmetry(x, self._flat_axes) for x in nearby)
        always_free = set.intersection(*(set(properties.free_axes(x)) for x in nearby))
        self.free_axes = tuple(sorted(always_free))
        self._pinned = pinned_axes(self.free_axes, self.symmetric and like.ndim == 1)
        self._layout = layout_for(fourier.shape_of(like), with_mean=not holds_mean)
        self._systems: dict[tuple[float, ...], SteadySystem] = {}
        self._last_sized = np.zeros(0)
        self._last_size_needed = 0

    def system(self, z: Array) -> SteadySystem:
        coordinates = z[: self.count].tolist()
        key = (len(z), *coordinates)
        if key not in self._systems:
            if len(self._systems) > SYSTEMS_KEPT:
                self._systems.clear()
            self._systems[key] = system_on(self._equation_at(coordinates), self._shape(z))
        return self._systems[key]

    def _equation_at(self, coordinates: Sequence[float]) -> Equation:
        try:
            return self.equation_at(*coordinates)
        except (InputError, OverflowError) as error:
            raise ConvergenceError(f"the parameters left their range: {error}") from None

    def equation(self, z: Array) -> Equation:
        return self.system(z).equation

    def describe(self, z: Array) -> str:
        return str(self.equation(z).place)

    def state(self, z: Array) -> Array:
        return self.system(z).state(z[self.count :])

    def vector(self, coordinates: Sequence[float], state: Array) -> Array:
        """The inverse of `state`."""
        if self.symmetric:
            state = symmetrised(state, self._flat_axes)
        return np.concatenate((coordinates, self._layout.unknowns(state)))

    def series(self, vector: Array) -> Array:
        """That of a point or of a direction, with zero for a mean that is no unknown."""
        return self._layout.series(vector[self.count :])

    def resized(self, vector: Array, size: int) -> Array:
        if size == len(vector):
            return vector
        unknowns = self._layout.resized(vector[self.count :], size - self.count)
        return np.concatenate((vector[: self.count], unknowns))

    def _shape(self, z: Array) -> fourier.Shape:
        return self._layout.shape_of(len(z) - self.count)

    def _size_of(self, shape: fourier.Shape) -> int:
        return self._layout.size_for(shape) + self.count

    def drift(self, z: Array) -> Velocity:
        """A pinned wave's own velocity through the frame.

        Its derivatives are not needed. They multiply the slides, which the pins' unknowns take up.
        """
        return self.system(z).own_velocity(z[self.count :], self._pinned)

    def linearisation(self, z: Array) -> Linearisation:
        return self.system(z).linearisation(z[self.count :], self.drift(z))

    def stability(self, z: Array, counted: Counted) -> Stability:
        return Stability(self.linearisation(z), counted, self.free_axes)

    def columns(self, z: Array) -> Array:
        """The rate's derivatives in the parameters."""
        system = self.system(z)
        columns = np.empty((len(z) - self.count, self.count))
        for index in range(self.count):
            coordinates = z[: self.count].tolist()
            coordinates[index] += PARAMETER_STEP
            change = system.change(self._equation_at(coordinates), z[self.count :])
            columns[:, index] = change / PARAMETER_STEP
        return columns

    def solver(self, z: Array, rows: Array, columns: Array | None = None) -> Solver:
        """The Jacobian in z, bordered by one of `rows` for each parameter."""
        border = Border(self.columns(z) if columns is None else columns, rows)
        operator = self.linearisation(z)
        return factorise(operator, border=border, symmetric=self.symmetric, pinned=self._pinned)

    def correct(self, guess: Array, rows: Array) -> Corrected:
        """The wave that differs from `guess` only at right angles to `rows`."""
        found = Corrector(self, guess, rows).corrected()
        require_wave(self.equation(found.z), self.state(found.z))
        return found

    def resolved(self, guess: Array, rows: Array) -> Corrected:
        """Like `correct`, with more modes if they are needed."""
        found = self.correct(guess, rows)
        while (size := self._size_needed(found.z)) > len(found.z):
            found = self._corrected_on(size, found.z, rows)
        return found

    def fully_resolved(self, z: Array, normals: Callable[[], Array]) -> Array:
        """A solution on the modes of a finished wave. It moves at right angles to `normals()`."""
        rows = None
        while (shape := shape_wanted(self.equation(z), self.state(z), RESOLVED)) != self._shape(z):
            rows = normals() if rows is None else rows
            size = self._size_of(shape)
            z = self._corrected_on(size, z, rows).z
        return z

    def _corrected_on(self, size: int, z: Array, rows: Array) -> Corrected:
        resized_rows = np.array([self.resized(row, size) for row in rows])
        return self.correct(self.resized(z, size), resized_rows)

    def copy_nearest(self, point: Point, z: Array) -> Point:
        """A pinned wave creeps along as it is followed, so it returns round a loop shifted."""
        if not self._pinned:
            return point
        move = best_move(self.series(point.z), self.series(z), self._pinned)

        def shifted(vector: Array) -> Array:
            series = fourier.moved(self.series(vector), move)
            return self.vector(vector[: self.count].tolist(), series)

        return Point(shifted(point.z), shifted(point.tangent))

    def size_for(self, z: Array) -> int:
        needed = self._size_needed(z)
        return needed if needed < WORTH_DROPPING * len(z) else len(z)

    def _size_needed(self, z: Array) -> int:
        """The last answer is kept, since each point is asked about twice."""
        if z is not self._last_sized:
            aim = self.limit / HEADROOM
            shape = shape_needed(self.equation(z), self.state(z), self.limit, aim)
            self._last_sized = z
            self._last_size_needed = self._size_of(shape)
        return self._last_size_needed

    def directions(self, solve: Solver, size: int) -> Array:
        """Vectors that span the tangent space, dual to the rows that border `solve`."""
        return np.array([solve(row) for row in np.eye(self.count, size)])

    def tangents(self, z: Array) -> Array:
        """An orthonormal basis of the tangent space at a solution, which may lie on a fold."""
        tilts = generic(self.count * len(z)).reshape(self.count, -1)
        rows = np.eye(self.count, len(z)) + TILT * tilts
        directions = self.directions(self.solver(z, rows), len(z))
        basis, _ = np.linalg.qr(directions.T)
        return basis.T

    def point(self, guess: Array, normal: Array) -> Point:
        """The wave on the plane through `guess`, with its tangent, and how far to trust that."""
        z, solve, error = self.resolved(guess, normal[None])
        tangent = unit(self.directions(solve, len(z))[0])
        if not solve.sign:
            return Point(z, tangent)
        # About one over the least singular value. Where it is large, rounding sets the sign.
        softness = norm(solve(generic(len(z))))
        equation = self.equation(z)
        is_clear = softness * noise_margin(equation, self._shape(z)[0]) < CLEAR_SIGN
        blur = BLUR_SAFETY * error * softness * equation.model.D * equation.model.k**2
        return Point(z, tangent, solve.sign if is_clear else 0, blur)

    def start(self, state: Array, parameter: float, direction: float) -> Point:
        """The point near `state`, heading so that the parameter moves in `direction`."""
        z = self.vector([parameter], state)
        return self.point(z, math.copysign(1, direction) * axis(len(z)))

    def start_anywhere(self, z: Array) -> Point:
        """Like `start`, heading upwards, but for an exact solution, which may lie on a fold."""
        (tangent,) = self.tangents(z)
        return self.point(z, math.copysign(1, tangent[0]) * tangent)

    def forks_at(self, z: Array, tangent: Array) -> bool:
        """Whether another branch of this family crosses at `z`.

        The bordered Jacobian is then singular, so its response is opposite on the two sides.
        """
        before = self.solver(z - ACROSS_FORK * tangent, tangent[None])
        after = self.solver(z + ACROSS_FORK * tangent, tangent[None])
        push = generic(len(z))
        return bool(before(push) @ after(push) < 0)

    def off_branch(self, z: Array, tangent: Array) -> Point:
        """A point on the other branch through the branch point `z`.

        That branch leaves in the direction in which the bordered Jacobian is singular.
        """
        solve = self.solver(z + BESIDE_FORK * tangent, tangent[None])
        seed = TILT * np.cos(np.arange(len(z) - 1))
        direction = np.zeros(len(z))
        for _ in range(INVERSE_ITERATIONS):
            direction = unit(solve(np.r_[0, direction[1:] + seed]))
        direction *= np.sign(direction[np.abs(direction).argmax()])  # so rounding does not choose
        return self.beside(z, direction)

    def beside(self, z: Array, direction: Array) -> Point:
        """A point on the branch that leaves `z` in a unit `direction`."""
        for step in STEPS_OFF_BRANCH:
            with suppress(ConvergenceError):
                return self.point(z + step * direction, direction)
        raise ConvergenceError(f"no second branch was found at {self.describe(z)}")


class BoundedFamily(WaveFamily):
    """The waves near a state, over ranges of some of its model's parameters.

    Attributes:
        origin: The vector of that state.
    """

    steps = StepLimits(turn=0.5)  # radians; more than usual, as the spectrum also limits steps

    def __init__(
        self,
        equation: Equation,
        state: Array,
        ranges: Sequence[ParameterRange],
        symmetric: bool = True,
    ) -> None:
        equation_at = equations_over(equation, ranges)
        start = coordinates_of(equation.place, ranges)
        symmetric = symmetric and is_symmetric(equation, state)
        super().__init__(equation_at, start, symmetric, BRANCH_TAIL, like=state)
        self.origin = self.vector(start, state)
