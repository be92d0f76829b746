"""GMRES for the short solves of a time step, on states that are shared among ranks.

SciPy's cannot sum over ranks, and its overhead would exceed the products that it saves.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from ...arrays import Array
from ...spectral.box import Box
from ...spectral.native import aligned_zeros, kernel

DIMENSION, CYCLES = 20, 4


class Gmres:
    """Solves x = b + K x, where K is what a preconditioner has left out."""

    def __init__(self, box: Box) -> None:
        self._ranks = box.ranks
        self._states = aligned_zeros((DIMENSION + 1, *box.local_shape), complex)
        self._basis = self._states.reshape(DIMENSION + 1, -1).view(float)
        self._triangle, self._turns = np.zeros((DIMENSION, DIMENSION)), np.zeros((DIMENSION, 2))
        self._reduced = np.zeros(DIMENSION + 1)
        self.right = self._states[0]
        """Where to put b."""

    def solve(self, product: Callable[[Array, Array], None], limit: float) -> tuple[Array, int]:
        """x, with an rms residual below `limit` or else NaN, and the number of products taken."""
        basis, total = self._basis, self._ranks.sum
        solution, products = np.zeros(basis.shape[1]), 0
        limit /= math.sqrt(2)  # most coefficients stand for their conjugates too
        for _ in range(CYCLES):
            residual = self._reduced[0] = math.sqrt(total(basis[0] @ basis[0]))
            if not 0 < residual < math.inf:
                break
            basis[0] *= 1 / residual
            for n in range(DIMENSION):
                product(self._states[n], self._states[n + 1])
                dots = total(basis[: n + 2] @ basis[n + 1])
                residual = _extend(basis, dots, self._triangle, self._turns, self._reduced)
                if not residual > limit:
                    break
            products += n + 1
            _conclude(basis, self._triangle, self._turns, self._reduced[: n + 2], solution)
            if not residual > limit:
                break
        solution += basis[0] if residual <= limit else math.nan  # one more iteration, for free
        return solution.view(complex).reshape(self.right.shape), products


@kernel
def _extend(basis: Array, dots: Array, triangle: Array, turns: Array, reduced: Array) -> float:
    """Make the newest vector orthonormal, and return the least residual that is now possible."""
    n = len(dots) - 2
    square, newest, column = dots[n + 1], basis[n + 1], triangle[n]
    for j in range(n + 1):
        square -= dots[j] ** 2
        column[j] = (j == n) - dots[j]
    length = math.sqrt(max(square, 1e-14 * dots[n + 1], 1e-300))  # below that it is rounding
    for j in range(n + 1):
        earlier, weight, scale = basis[j], dots[j], 1 / length if j == n else 1.0
        for i in range(len(newest)):
            newest[i] = scale * (newest[i] - weight * earlier[i])
    for j in range(n):
        cos, sin, a, b = turns[j, 0], turns[j, 1], column[j], column[j + 1]
        column[j], column[j + 1] = cos * a + sin * b, cos * b - sin * a
    size = math.sqrt(column[n] ** 2 + length**2)
    turns[n, 0], turns[n, 1], column[n] = column[n] / size, -length / size, size
    reduced[n], reduced[n + 1] = turns[n, 0] * reduced[n], -turns[n, 1] * reduced[n]
    return abs(reduced[n + 1])


@kernel
def _conclude(basis: Array, triangle: Array, turns: Array, reduced: Array, solution: Array) -> None:
    """Add the best combination to `solution`, and leave its residual as the first vector."""
    count, first = len(reduced) - 1, basis[0]
    left = np.empty(count + 1)
    left[count] = reduced[count]
    for j in range(count - 1, -1, -1):
        left[j], left[j + 1] = -turns[j, 1] * left[j + 1], turns[j, 0] * left[j + 1]
        for m in range(j + 1, count):
            reduced[j] -= triangle[m, j] * reduced[m]
        reduced[j] /= triangle[j, j]
    weight, share = reduced[0], left[0]
    for i in range(len(first)):
        solution[i] += weight * first[i]
        first[i] *= share
    for j in range(1, count + 1):
        vector, weight, share = basis[j], reduced[j] if j < count else 0.0, left[j]
        for i in range(len(first)):
            solution[i] += weight * vector[i]
            first[i] += share * vector[i]
