"""The travelling waves of equations that depend on parameters, as a path for continuation.

A point is the vector z = (parameters, coefficients). The parameters come first, so that a change
of resolution only pads or trims it.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ...equations.equation import Equation
from ...equations.evaluate.line import Line
from ...equations.proofs import properties
from ...errors import ConvergenceError, InputError
from ...monitor import tick
from ...spectral import fourier
from ..continuation.arclength import Point, Steps, norm, padded, unit
from ..continuation.parameter_range import ParameterRange, coordinates_of, equations_over
from ..linear.linearisation import PeriodicLinearisation
from ..linear.systems import Border, Solver, factorise
from ..newton import CONVERGED, NOISY
from ..spectra.bloch_growth import Bloch, Stability
from ..spectra.eigen import noise_margin
from .steady import WORKING, is_even, least_modes, require_wave, unresolved

BRANCH_TAIL = 1e-8
"""A bifurcation's error is about the square of this, times the stiffness."""


class Corrected(NamedTuple):
    z: Array
    solve: Solver
    """The bordered Jacobian at z."""
    error: float


def _generic(size: int) -> Array:
    """A vector that no symmetry makes special."""
    return np.cos(np.arange(size) ** 2)


class WaveFamily:
    """Waves over some parameters, each of order one, with the symmetries that hold near `start`.

    `even` allows the search to be among even functions. `limit` is the largest spectral tail.
    """

    steps = Steps()
    resized = staticmethod(padded)

    def __init__(
        self,
        equation_at: Callable[..., Equation],
        start: Sequence[float],
        even: bool = True,
        limit: float = WORKING,
    ) -> None:
        samples = [equation_at(*(start + 1e-2 * x)) for x in np.eye(len(start) + 1, len(start))]
        conserved = {properties.holds_mean(equation) for equation in samples}
        if len(conserved) > 1:
            raise InputError(
                f"the mean is conserved at {samples[-1].model}, but not beside it, so no one "
                "branch passes through; start from other values, or vary another parameter"
            )
        self.equation_at, self.count, self.limit = equation_at, len(start), limit
        self.even = even and all(map(properties.has_mirror_symmetry, samples))
        self.is_homogeneous = all(map(properties.is_homogeneous, samples))
        self._first = int(conserved.pop())
        self._lines: dict[tuple[float, ...], Line] = {}
        self._needed = np.zeros(0), 0

    def _line(self, z: Array) -> Line:
        key = (len(z), *z[: self.count].tolist())
        if key not in self._lines:
            if len(self._lines) > 8:
                self._lines.clear()
            modes = len(z) - self.count + 2 * self._first
            self._lines[key] = Line(self._equation_at(key[1:]), modes)
        return self._lines[key]

    def _equation_at(self, coordinates: Sequence[float]) -> Equation:
        try:
            return self.equation_at(*coordinates)
        except (InputError, OverflowError) as error:
            raise ConvergenceError(f"the parameters left their range: {error}") from None

    def equation(self, z: Array) -> Equation:
        return self._line(z).equation

    def describe(self, z: Array) -> str:
        return str(self.equation(z).model)

    def state(self, z: Array) -> Array:
        return self._line(z).state(z[self.count :])

    def vector(self, coordinates: Sequence[float], state: Array) -> Array:
        """The inverse of `state`."""
        state = state.real + 0j if self.even else state
        return np.concatenate((coordinates, state[self._first :].view(float)))

    def size_of(self, modes: int) -> int:
        return modes - 2 * self._first + self.count

    def operator(self, z: Array) -> PeriodicLinearisation:
        return PeriodicLinearisation(self._line(z), self.state(z))

    def stability(self, z: Array, bloch: Bloch) -> Stability:
        return Stability(self.operator(z), bloch, self.is_homogeneous)

    def _columns(self, z: Array) -> Array:
        """The rate's derivatives in the parameters."""
        line, state = self._line(z), self.state(z)
        columns = np.empty((len(z) - self.count, self.count))
        for index in range(self.count):
            nudged = z[: self.count].tolist()
            nudged[index] += 1e-7
            columns[:, index] = line.unknowns(line.change(self._equation_at(nudged), state)) / 1e-7
        return columns

    def _solver(self, z: Array, rows: Array, columns: Array | None = None) -> Solver:
        """The Jacobian in z, bordered by one of `rows` for each parameter."""
        border = Border(self._columns(z) if columns is None else columns, rows)
        pinned = self.is_homogeneous and not self.even
        return factorise(self.operator(z), border=border, even=self.even, pinned=pinned)

    def correct(self, guess: Array, rows: Array) -> Corrected:
        """The solution that differs from `guess` only at right angles to `rows`.

        Between Newton's steps come cheap ones with the same factors and the same equation, taken
        as linear in the parameters. So two factorisations are usual, the second at the root.
        """
        z, limit = guess, 0.3
        for count in range(1, 8):
            line, columns = self._line(z), self._columns(z)
            solve = self._solver(z, rows, columns)
            right = np.concatenate((rows @ (z - guess), line.unknowns(line.rate(self.state(z)))))
            size = norm(step := solve(right))
            tick(f"Newton step {count} on {len(z)} unknowns: correction {size:.0e}")
            if size <= CONVERGED or limit < size <= NOISY:
                require_wave(line.equation, self.state(z))
                return Corrected(z, solve, size)
            if not size <= limit:
                break
            x, limit, right[: self.count] = z - step, 0.75 * size, 0
            for _ in range(12 if solve.sign else 0):  # an iterative solve is never cheap
                rate = line.unknowns(line.rate(line.state(x[self.count :])))
                right[self.count :] = rate + columns @ (x - z)[: self.count]
                if not (ratio := norm(step := solve(right)) / size) < 0.5:
                    break
                x, size = x - step, ratio * size
                if ratio * size < CONVERGED / 10:
                    break
            z = x
        raise ConvergenceError("Newton's method did not converge")

    def directions(self, solve: Solver, size: int) -> Array:
        """Vectors that span the tangent space, dual to the rows that border `solve`."""
        return np.array([solve(row) for row in np.eye(self.count, size)])

    def tangents(self, z: Array) -> Array:
        """An orthonormal basis of the tangent space at a solution, which may lie on a fold."""
        tilts = _generic(self.count * len(z)).reshape(self.count, -1)
        oblique = np.eye(self.count, len(z)) + 1e-3 * tilts
        return np.linalg.qr(self.directions(self._solver(z, oblique), len(z)).T)[0].T

    def resolved(self, guess: Array, rows: Array) -> Corrected:
        """Like `correct`, with more modes if they are needed."""
        while True:
            found = self.correct(guess, rows)
            if (size := self._size_needed(found.z)) <= len(guess):
                return found
            guess, rows = padded(found.z, size), np.array([padded(row, size) for row in rows])

    def point(self, guess: Array, normal: Array) -> Point:
        z, solve, error = self.resolved(guess, normal[None])
        tangent = unit(self.directions(solve, len(z))[0])
        if not solve.sign:
            return Point(z, tangent)
        # Where the bordered Jacobian is nearly singular, rounding sets its determinant's sign.
        equation, softness = self.equation(z), norm(solve(_generic(len(z))))
        is_clear = softness * noise_margin(equation, self._line(z).modes) < 0.01
        blur = 30 * error * softness * equation.model.D * equation.model.k**2
        return Point(z, tangent, solve.sign * is_clear, blur)

    def size_for(self, z: Array) -> int:
        needed = self._size_needed(z)
        return needed if needed < 0.8 * len(z) else len(z)

    def _size_needed(self, z: Array) -> int:
        if z is self._needed[0]:
            return self._needed[1]
        equation, state = self.equation(z), self.state(z)
        sizes = np.abs(state)
        try:
            if unresolved(equation, state) > self.limit:
                modes = fourier.modes_to_reach(sizes, self.limit / 10)
            else:
                held = fourier.modes_holding(fourier.significant(sizes, self.limit / 10))
                modes = max(min(held, 2 * len(state)), least_modes(equation, state))
        except InputError as error:
            raise ConvergenceError(f"at {equation.model} {error}") from None
        self._needed = z, self.size_of(modes)
        return self._needed[1]

    def start(self, state: Array, parameter: float, direction: float) -> Point:
        """The point near `state`, heading so that the parameter moves in `direction`."""
        z = self.vector([parameter], state)
        return self.point(z, math.copysign(1, direction) * np.eye(1, len(z))[0])

    def start_anywhere(self, z: Array) -> Point:
        """Like `start`, heading upwards, but for an exact solution, which may lie on a fold."""
        (tangent,) = self.tangents(z)
        return self.point(z, math.copysign(1, tangent[0]) * tangent)

    def forks_at(self, z: Array, tangent: Array) -> bool:
        """Whether another branch of this family crosses at `z`.

        The bordered Jacobian is then singular, so its response is opposite on the two sides.
        """
        first, second = (
            self._solver(z + step * tangent, tangent[None])(_generic(len(z)))
            for step in (-1e-4, 1e-4)
        )
        return bool(first @ second < 0)

    def off_branch(self, z: Array, tangent: Array) -> Point:
        """A point on the other branch through the branch point `z`."""
        # Beside the branch point the bordered Jacobian is nearly singular, along that branch.
        solve = self._solver(z + 1e-5 * tangent, tangent[None])
        direction, generic = np.zeros(len(z)), 1e-3 * np.cos(np.arange(len(z) - 1))
        for _ in range(3):
            direction = unit(solve(np.r_[0, direction[1:] + generic]))
        direction *= np.sign(direction[np.abs(direction).argmax()])
        for step in (5e-3, 2e-2, 1e-3):
            with suppress(ConvergenceError):
                return self.point(z + step * direction, direction)
        raise ConvergenceError(f"no second branch was found at {self.describe(z)}")


class BoundedFamily(WaveFamily):
    """The waves near a state, over ranges of some of its model's parameters."""

    steps = Steps(turn=0.5)  # its steps are also shortened for what the spectrum does

    def __init__(
        self, equation: Equation, state: Array, ranges: Sequence[ParameterRange], even: bool = True
    ) -> None:
        equation_at = equations_over(equation, ranges)
        start = coordinates_of(equation.model, ranges)
        super().__init__(equation_at, start, even and is_even(equation, state), BRANCH_TAIL)
        self.origin = self.vector(start, state)
        """The vector of that state."""
