"""The travelling waves of equations that depend on parameters, as a path for continuation.

A point is the vector z = (parameters, coefficients). The parameters come first, so that a change
of resolution only pads or trims it. With one parameter the waves form a curve, and with two a
surface. Either way the Jacobian in z is bordered by one row for each parameter, and is then
regular even at a fold. It is singular only at a branch point, where two curves cross.

Where nothing depends on position, a wave is free to *slide* along η. Unless it is kept even, it is
then *pinned*: corrections may not slide it, and its own speed is an unknown instead.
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
from ..continuation.vectors import axis, generic, norm, padded, unit
from ..linear.linearisation import PeriodicLinearisation
from ..linear.systems import Border, Solver, factorise
from ..resolution import WORTH_DROPPING, modes_needed, unresolved
from ..spectra.bloch_choice import Bloch
from ..spectra.bloch_growth import Stability
from ..spectra.margins import noise_margin
from .corrector import Corrected, Corrector
from .steady import RESOLVED, WORKING, require_wave
from .steady_system import LineSystem
from .symmetry import best_shift, is_even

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


class WaveFamily:
    """Waves over some parameters, each of order one, with the symmetries that hold near `start`.

    Args:
        equation_at: Gives the equation for a value of each parameter.
        start: Values near which the waves will be followed.
        even: Whether the search may be among even functions.
        limit: The largest spectral tail.
    """

    steps = StepLimits()
    resized = staticmethod(padded)

    def __init__(
        self,
        equation_at: Callable[..., Equation],
        start: Sequence[float],
        even: bool = True,
        limit: float = WORKING,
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
        self.even = even and all(map(properties.has_mirror_symmetry, nearby))
        self.is_homogeneous = all(map(properties.is_homogeneous, nearby))
        self._is_pinned = self.is_homogeneous and not self.even
        self._first_unknown = 1 if holds_mean else 0
        self._systems: dict[tuple[float, ...], LineSystem] = {}
        self._last_sized = np.zeros(0)
        self._last_size_needed = 0

    def system(self, z: Array) -> LineSystem:
        coordinates = z[: self.count].tolist()
        key = (len(z), *coordinates)
        if key not in self._systems:
            if len(self._systems) > SYSTEMS_KEPT:
                self._systems.clear()
            self._systems[key] = LineSystem(self._equation_at(coordinates), self._modes(z))
        return self._systems[key]

    def _equation_at(self, coordinates: Sequence[float]) -> Equation:
        try:
            return self.equation_at(*coordinates)
        except (InputError, OverflowError) as error:
            raise ConvergenceError(f"the parameters left their range: {error}") from None

    def equation(self, z: Array) -> Equation:
        return self.system(z).equation

    def describe(self, z: Array) -> str:
        return str(self.equation(z).model)

    def state(self, z: Array) -> Array:
        return self.system(z).state(z[self.count :])

    def vector(self, coordinates: Sequence[float], state: Array) -> Array:
        """The inverse of `state`."""
        if self.even:
            state = state.real + 0j
        return np.concatenate((coordinates, state[self._first_unknown :].view(float)))

    def _modes(self, z: Array) -> int:
        return len(z) - self.count + 2 * self._first_unknown

    def _size_of(self, modes: int) -> int:
        return modes - 2 * self._first_unknown + self.count

    def drift(self, z: Array) -> float:
        """A pinned wave's own speed through the frame.

        Its derivatives are not needed. They multiply the slide, which the pin's unknown takes up.
        """
        return self.system(z).own_speed(z[self.count :]) if self._is_pinned else 0.0

    def _linearisation(self, z: Array) -> PeriodicLinearisation:
        return self.system(z).linearisation(z[self.count :], self.drift(z))

    def stability(self, z: Array, bloch: Bloch) -> Stability:
        return Stability(self._linearisation(z), bloch, self.is_homogeneous)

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
        operator = self._linearisation(z)
        return factorise(
            operator, border=border, symmetric=self.even, pinned=(0,) * self._is_pinned
        )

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
        while unresolved(self.equation(z), self.state(z)) > RESOLVED:
            size = self._size_of(fourier.modes_to_reach(np.abs(self.state(z)), RESOLVED))
            rows = normals() if rows is None else rows
            z = self._corrected_on(size, z, rows).z
        return z

    def _corrected_on(self, size: int, z: Array, rows: Array) -> Corrected:
        return self.correct(padded(z, size), np.array([padded(row, size) for row in rows]))

    def copy_nearest(self, point: Point, z: Array) -> Point:
        """A pinned wave creeps along η as it is followed, so it returns round a loop shifted."""
        if not self._is_pinned:
            return point
        shift = best_shift(self._series(point.z), self._series(z))

        def shifted(vector: Array) -> Array:
            return self.vector(
                vector[: self.count].tolist(), fourier.shift(self._series(vector), shift)
            )

        return Point(shifted(point.z), shifted(point.tangent))

    def _series(self, vector: Array) -> Array:
        """That of a point or of a direction, with zero for a mean that is no unknown."""
        coefficients = np.ascontiguousarray(vector[self.count :]).view(complex)
        return np.r_[np.zeros(self._first_unknown), coefficients]

    def size_for(self, z: Array) -> int:
        needed = self._size_needed(z)
        return needed if needed < WORTH_DROPPING * len(z) else len(z)

    def _size_needed(self, z: Array) -> int:
        """The last answer is kept, since each point is asked about twice."""
        if z is not self._last_sized:
            equation = self.equation(z)
            state = self.state(z)
            is_resolved = not unresolved(equation, state) > self.limit
            aim = self.limit / HEADROOM
            modes = modes_needed(equation, state, np.abs(state), aim, is_resolved=is_resolved)
            self._last_sized = z
            self._last_size_needed = self._size_of(modes)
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
        is_clear = softness * noise_margin(equation, self._modes(z)) < CLEAR_SIGN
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
        self, equation: Equation, state: Array, ranges: Sequence[ParameterRange], even: bool = True
    ) -> None:
        equation_at = equations_over(equation, ranges)
        start = coordinates_of(equation.model, ranges)
        super().__init__(equation_at, start, even and is_even(equation, state), BRANCH_TAIL)
        self.origin = self.vector(start, state)
