"""GMRES for the short solves of a time step, on states that are shared among ranks.

It solves (1 − K) x = b, where K is what a preconditioner has left out. From v_0 = b/|b|, each
product K v_n is made orthonormal to the vectors so far, and becomes the next of them:

    K v_n = Σ_{j ≤ n} d_j v_j + l v_{n+1},    d_j = v_j · K v_n,    l² = |K v_n|² − Σ d_j².

Finding l in this way needs only one sum over ranks for each product. In this basis 1 − K is a
Hessenberg matrix H, whose column n is (−d_0, …, 1 − d_n, −l). The best x = Σ y_j v_j has the least
|H y − (|b|, 0, …, 0)|. Givens rotations keep H triangular, and give that residual at no cost.
After DIMENSION products the method starts again from its residual.

SciPy's cannot sum over ranks, and its overhead would exceed the products that it saves.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from ...arrays import Array
from ...spectral.box import Box
from ...spectral.native import aligned_zeros, kernel

DIMENSION = 20
"""The products in one cycle. Each holds a whole state in memory, and most solves need under ten."""
CYCLES = 4
"""A solve that needs more is given up. The step is then shortened, which makes K smaller."""
CANCELLED = 1e-14
"""l² is a difference, and is mere rounding below this share of |K v_n|²."""
LEAST_SQUARE = 1e-300
"""Keeps l from zero when K v_n itself vanishes."""
CACHED_ENTRIES = 1024
"""A long vector is changed in stretches of so many, each of which stays in the nearest cache."""

COS = 0
SIN = 1
"""The two columns of the table of rotations."""


class Gmres:
    """Solves x = b + K x, for states in a box."""

    def __init__(self, box: Box) -> None:
        self._ranks = box.ranks
        self._states = aligned_zeros((DIMENSION + 1, *box.local_shape), complex)
        self._basis = self._states.reshape(DIMENSION + 1, -1).view(float)
        """The same memory, as the real vectors v_j."""
        self._triangle = np.zeros((DIMENSION, DIMENSION))
        """Its rows are the columns of H, once rotated."""
        self._rotations = np.zeros((DIMENSION, 2))
        self._target = np.zeros(DIMENSION + 1)
        """(|b|, 0, …, 0), once rotated."""
        self.right = self._states[0]
        """Where to put b."""

    def solve(self, product: Callable[[Array, Array], None], limit: float) -> tuple[Array, int]:
        """x, with an rms residual below `limit` or else NaN, and the number of products taken.

        `product(v, out)` must put K v in `out`.
        """
        basis = self._basis
        solution = None
        products = 0
        limit /= math.sqrt(2)  # most coefficients stand for their conjugates too
        for _ in range(CYCLES):
            size = math.sqrt(self._ranks.sum(basis[0] @ basis[0]))
            if size == 0:
                return np.zeros_like(self.right), products
            if not size < math.inf:
                break
            self._target[0] = size
            basis[0] *= 1 / size
            residual, count = self._build_basis(product, limit)
            products += count
            mixtures = np.zeros((2, count + 1))
            _best_mixtures(self._triangle, self._rotations, self._target, mixtures)
            in_solution, in_residual = mixtures
            has_converged = residual <= limit
            if has_converged:  # x plus its residual is b + K x: one more iteration, for free
                in_solution += in_residual
            gain = in_solution @ basis[: count + 1]
            solution = gain if solution is None else solution + gain
            if has_converged:
                return solution.view(complex).reshape(self.right.shape), products
            basis[0] = in_residual @ basis[: count + 1]
        return np.full_like(self.right, math.nan), products

    def _build_basis(
        self, product: Callable[[Array, Array], None], limit: float
    ) -> tuple[float, int]:
        """One cycle. Returns the least residual that its vectors allow, and the products taken."""
        basis = self._basis
        for n in range(DIMENSION):
            product(self._states[n], self._states[n + 1])
            dots = self._ranks.sum(basis[: n + 2] @ basis[n + 1])
            residual = _extend(basis, dots, self._triangle, self._rotations, self._target)
            if not residual > limit:
                break
        return residual, n + 1


@kernel
def _extend(basis: Array, dots: Array, triangle: Array, rotations: Array, target: Array) -> float:
    """Turn K v_n into v_{n+1}, and return the least residual that is now possible.

    `dots` holds d_0 to d_n, and then |K v_n|².
    """
    n = len(dots) - 2
    column = triangle[n]
    square = dots[n + 1]
    for j in range(n + 1):
        square -= dots[j] * dots[j]
        column[j] = -dots[j]
    column[n] += 1
    length = math.sqrt(max(square, CANCELLED * dots[n + 1], LEAST_SQUARE))

    newest = basis[n + 1]
    for start in range(0, len(newest), CACHED_ENTRIES):
        entries = range(np.uintp(start), np.uintp(min(start + CACHED_ENTRIES, len(newest))))
        for j in range(n + 1):
            weight = dots[j]
            scale = 1 / length if j == n else 1.0  # the last pass also normalises
            for i in entries:
                newest[i] = scale * (newest[i] - weight * basis[j, i])

    # Give the new column the earlier rotations, and then one that removes its last entry, −l.
    for j in range(n):
        above = column[j]
        below = column[j + 1]
        column[j] = rotations[j, COS] * above + rotations[j, SIN] * below
        column[j + 1] = rotations[j, COS] * below - rotations[j, SIN] * above
    diagonal = math.sqrt(column[n] * column[n] + length * length)
    rotations[n, COS] = column[n] / diagonal
    rotations[n, SIN] = -length / diagonal
    column[n] = diagonal
    target[n + 1] = -rotations[n, SIN] * target[n]
    target[n] = rotations[n, COS] * target[n]
    return abs(target[n + 1])


@kernel
def _best_mixtures(triangle: Array, rotations: Array, target: Array, mixtures: Array) -> None:
    """Fill in two rows: the amount of each vector in the best solution, and in its residual."""
    count = mixtures.shape[1] - 1

    # The y_j, by back substitution. The last vector has no part in the solution.
    weights = mixtures[0]
    for j in range(count - 1, -1, -1):
        weights[j] = target[j]
        for m in range(j + 1, count):
            weights[j] -= triangle[m, j] * weights[m]
        weights[j] /= triangle[j, j]

    # The residual's share of each vector: the target's last entry, with the rotations undone.
    shares = mixtures[1]
    shares[count] = target[count]
    for j in range(count - 1, -1, -1):
        shares[j] = -rotations[j, SIN] * shares[j + 1]
        shares[j + 1] = rotations[j, COS] * shares[j + 1]
