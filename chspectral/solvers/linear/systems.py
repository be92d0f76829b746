"""Linear systems in the linearised operator: dense when small, Krylov iteration when large."""

from __future__ import annotations

from typing import NamedTuple, Protocol

import numpy as np
from scipy.linalg import get_lapack_funcs
from scipy.sparse.linalg import LinearOperator, gmres

from ...arrays import Array
from ...errors import ConvergenceError
from .banded import BandedInverse
from .linearisation import Linearisation

DENSE_MODES = 480


class Border(NamedTuple):
    """Extra unknowns and equations, placed first: the system is [[rows], [columns, A]]."""

    columns: Array
    rows: Array


class Solver(Protocol):
    sign: int
    """The sign of the determinant, or 0 if it is not known."""

    def __call__(self, right: Array) -> Array: ...


def factorise(
    operator: Linearisation,
    shift: float = 0.0,
    *,
    border: Border | None = None,
    even: bool = False,
    pinned: bool = False,
    accuracy: float = 1e-9,
) -> Solver:
    """A solver for (A − shift) x = b, with any `border`, and on `even` functions if asked.

    Where translates of the state are solutions too, A is singular. If `pinned`, x does not move
    the state along η, and b is met up to a multiple of that motion.
    """
    if pinned and np.abs(operator.state[1:]).max() > 1e-9:
        return _PinnedSolver(operator, shift, border, accuracy)
    if operator.modes <= DENSE_MODES:
        return DenseSolver(operator, shift, border, even)
    return KrylovSolver(operator, shift, border, even, accuracy)


class _PinnedSolver:
    def __init__(
        self, operator: Linearisation, shift: float, border: Border | None, accuracy: float
    ) -> None:
        slope = operator.vector(1j * operator.kx * operator.state[-len(operator.kx) :])
        slope = slope / np.linalg.norm(slope)
        columns, rows = border or Border(np.empty((len(slope), 0)), np.empty((0, len(slope))))
        pin = np.r_[np.zeros(len(rows) + 1), slope]
        wider = Border(np.c_[slope, columns], np.vstack([pin, np.c_[np.zeros(len(rows)), rows]]))
        self._solve = factorise(operator, shift, border=wider, accuracy=accuracy)
        self.sign = self._solve.sign

    def __call__(self, right: Array) -> Array:
        return self._solve(np.r_[0, right])[1:]


class DenseSolver:
    def __init__(
        self, operator: Linearisation, shift: float, border: Border | None, even: bool
    ) -> None:
        matrix = operator.matrix()
        if shift:
            matrix[np.diag_indices(operator.size)] -= shift
        extra = 0
        if border is not None:
            extra, inner = len(border.rows), matrix
            matrix = np.empty((len(inner) + extra,) * 2, order="F")
            matrix[:extra], matrix[extra:, :extra] = border.rows, border.columns
            matrix[extra:, extra:] = inner
        self._kept: slice | Array = slice(None)
        if even:
            self._kept = np.r_[:extra, extra : len(matrix) : 2]
            matrix = matrix[np.ix_(self._kept, self._kept)]
        getrf, self._getrs = get_lapack_funcs(("getrf", "getrs"), (matrix,))
        self._factors, self._pivots, singular = getrf(matrix, overwrite_a=True)
        if singular:
            raise ConvergenceError("the Jacobian is singular")
        swaps = np.count_nonzero(self._pivots != np.arange(len(matrix)))
        self.sign = -1 if (swaps + np.count_nonzero(self._factors.diagonal().real < 0)) % 2 else 1

    def __call__(self, right: Array) -> Array:
        if isinstance(self._kept, slice):
            return self._getrs(self._factors, self._pivots, right)[0]
        solution = np.zeros_like(right)
        solution[self._kept] = self._getrs(self._factors, self._pivots, right[self._kept])[0]
        return solution


class KrylovSolver:
    """GMRES on FFT products, with iterative refinement around it.

    Rounding in the banded solve is relative to its input, so refinement removes it.
    """

    sign = 0

    def __init__(
        self,
        operator: Linearisation,
        shift: float,
        border: Border | None,
        even: bool,
        accuracy: float,
    ) -> None:
        self._operator, self._shift, self._even = operator, shift, even
        self._border, self._accuracy = border, accuracy
        self._banded = BandedInverse(operator, shift)
        if border is not None:
            responses = np.column_stack([self._invert(column) for column in border.columns.T])
            self._free = np.vstack([np.eye(len(border.rows)), -responses])
            self._schur = np.linalg.pinv(border.rows @ self._free)

    def _invert(self, vector: Array) -> Array:
        if not self._even:
            return self._banded(vector)
        # A nearly free translation is odd, and would magnify any rounding in that part.
        evens = np.resize([1.0, 0.0], len(vector))
        return evens * self._banded(evens * vector)

    def _apply(self, vector: Array) -> Array:
        if self._border is None:
            return self._operator.apply(vector) - self._shift * vector
        columns, rows = self._border
        extra, inner = vector[: len(rows)], vector[len(rows) :]
        product = self._operator.apply(inner) - self._shift * inner + columns @ extra
        return np.concatenate((rows @ vector, product))

    def _precondition(self, vector: Array) -> Array:
        if self._border is None:
            return self._invert(vector)
        extra = len(self._border.rows)
        guess = np.concatenate((np.zeros(extra), self._invert(vector[extra:])))
        return guess + self._free @ (self._schur @ (vector[:extra] - self._border.rows @ guess))

    def __call__(self, right: Array) -> Array:
        preconditioned = LinearOperator(
            (len(right),) * 2, lambda x: self._precondition(self._apply(x)), dtype=right.dtype
        )
        solution = self._precondition(right)
        previous, plain = float(np.linalg.norm(solution)), True
        for _ in range(12):
            correction = self._precondition(right - self._apply(solution))
            size = float(np.linalg.norm(correction))
            goal = self._accuracy * float(np.linalg.norm(solution))
            if size <= goal:
                return solution + correction
            if not np.isfinite(size):
                break
            # While plain refinement gains two digits a sweep, GMRES cannot beat it.
            plain = plain and size < 1e-2 * previous
            if not plain:
                correction, _ = gmres(
                    preconditioned, correction, rtol=1e-6, atol=goal / 3, restart=80, maxiter=1
                )
            solution, previous = solution + correction, size
        raise ConvergenceError("the Krylov solver stalled on a nearly singular Jacobian")
