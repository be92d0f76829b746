"""Linear systems in a linearised equation A: dense when small, by Krylov iteration when large.

Continuation and pinning add a few unknowns and as many equations, which form a *border*:

    ⎡       rows        ⎤ ⎡ extra unknowns ⎤
    ⎣ columns  A − shift ⎦ ⎣   A's unknowns  ⎦  =  right-hand side
"""

from __future__ import annotations

from typing import NamedTuple, Protocol

import numpy as np
from scipy.linalg import get_lapack_funcs
from scipy.sparse.linalg import LinearOperator, gmres

from ...arrays import Array
from ...errors import ConvergenceError
from .operator import Linearisation

DENSE_MODES = 480
"""About where Krylov iteration overtakes a dense factorisation, whose cost grows as the cube."""
MOST_SWEEPS = 12
"""Of iterative refinement. Two or three are usual, so this many show a singular system."""
FAST_SWEEP = 1e-2
"""While the preconditioner alone shrinks the error by this much a sweep, GMRES cannot beat it."""
GMRES_GAIN = 1e-6
"""What one sweep asks of GMRES. Rounding in the preconditioner spoils much more than that."""
GMRES_VECTORS = 80
"""The most in one sweep. Each is kept, and the next sweep is the restart."""


class Border(NamedTuple):
    """Extra unknowns and equations, placed first. The `rows` span the extra unknowns too."""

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
    the state along η, and b is met up to a multiple of that motion. `accuracy` is the relative
    error allowed in an iterative solution.
    """
    slide = operator.slide() if pinned else None
    if slide is not None:
        wider = _with_pin(border, slide)
        return _PinnedSolver(factorise(operator, shift, border=wider, accuracy=accuracy))
    if operator.modes <= DENSE_MODES:
        return DenseSolver(operator, shift, border, even)
    return KrylovSolver(operator, shift, border, even, accuracy)


def _with_pin(border: Border | None, slide: Array) -> Border:
    """A new first unknown, the speed of the slide, and a new first equation, slide · x = 0."""
    if border is None:
        border = Border(np.empty((len(slide), 0)), np.empty((0, len(slide))))
    count = len(border.rows)
    pin = np.r_[np.zeros(count + 1), slide]
    others = np.c_[np.zeros(count), border.rows]
    return Border(np.c_[slide, border.columns], np.vstack([pin, others]))


class _PinnedSolver:
    """Hides the pin's equation and its unknown."""

    def __init__(self, solve: Solver) -> None:
        self._solve = solve
        self.sign = solve.sign

    def __call__(self, right: Array) -> Array:
        return self._solve(np.r_[0, right])[1:]


def _bordered(inner: Array, border: Border) -> Array:
    extra = len(border.rows)
    matrix = np.empty((len(inner) + extra,) * 2, order="F")
    matrix[:extra] = border.rows
    matrix[extra:, :extra] = border.columns
    matrix[extra:, extra:] = inner
    return matrix


class DenseSolver:
    """By LU factorisation, which also gives the sign of the determinant."""

    def __init__(
        self, operator: Linearisation, shift: float, border: Border | None, even: bool
    ) -> None:
        matrix = operator.matrix()
        if shift:
            matrix[np.diag_indices(operator.size)] -= shift
        extra = 0
        if border is not None:
            extra = len(border.rows)
            matrix = _bordered(matrix, border)
        self._kept = None
        if even:
            self._kept = np.concatenate((np.arange(extra), extra + operator.even_unknowns()))
            matrix = matrix[np.ix_(self._kept, self._kept)]
        getrf, self._getrs = get_lapack_funcs(("getrf", "getrs"), (matrix,))
        self._factors, self._pivots, is_singular = getrf(matrix, overwrite_a=True)
        if is_singular:
            raise ConvergenceError("the Jacobian is singular")
        swaps = np.count_nonzero(self._pivots != np.arange(len(matrix)))
        negative_pivots = np.count_nonzero(self._factors.diagonal().real < 0)
        self.sign = -1 if (swaps + negative_pivots) % 2 else 1

    def __call__(self, right: Array) -> Array:
        if self._kept is None:
            return self._getrs(self._factors, self._pivots, right)[0]
        solution = np.zeros_like(right)
        solution[self._kept] = self._getrs(self._factors, self._pivots, right[self._kept])[0]
        return solution


class KrylovSolver:
    """Preconditioned GMRES, with iterative refinement around it.

    Rounding in the preconditioner is relative to its input, so refinement removes it. A border is
    taken into the preconditioner by block elimination.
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
        self._operator = operator
        self._shift = shift
        self._border = border
        self._accuracy = accuracy
        self._preconditioner = operator.preconditioner(shift)
        self._evens = None
        if even:
            self._evens = np.zeros(operator.size)
            self._evens[operator.even_unknowns()] = 1
        if border is not None:
            responses = np.column_stack([self._invert(column) for column in border.columns.T])
            # These changes leave A's equations as they are, so they can meet the border's.
            self._free = np.vstack([np.eye(len(border.rows)), -responses])
            self._schur_inverse = np.linalg.pinv(border.rows @ self._free)

    def _invert(self, vector: Array) -> Array:
        if self._evens is None:
            return self._preconditioner(vector)
        # A nearly free translation is odd, and would magnify any rounding in that part.
        return self._evens * self._preconditioner(self._evens * vector)

    def _apply(self, vector: Array) -> Array:
        if self._border is None:
            return self._operator.apply(vector) - self._shift * vector
        columns, rows = self._border
        extra = vector[: len(rows)]
        inner = vector[len(rows) :]
        product = self._operator.apply(inner) - self._shift * inner + columns @ extra
        return np.concatenate((rows @ vector, product))

    def _precondition(self, vector: Array) -> Array:
        if self._border is None:
            return self._invert(vector)
        extra = len(self._border.rows)
        guess = np.concatenate((np.zeros(extra), self._invert(vector[extra:])))
        missed = vector[:extra] - self._border.rows @ guess
        return guess + self._free @ (self._schur_inverse @ missed)

    def __call__(self, right: Array) -> Array:
        """Correct the solution by its preconditioned residual, until that is small enough."""
        solution = self._precondition(right)
        previous = float(np.linalg.norm(solution))
        needs_gmres = False
        for _ in range(MOST_SWEEPS):
            correction = self._precondition(right - self._apply(solution))
            size = float(np.linalg.norm(correction))
            goal = self._accuracy * float(np.linalg.norm(solution))
            if size <= goal:
                return solution + correction
            if not np.isfinite(size):
                break
            needs_gmres = needs_gmres or size >= FAST_SWEEP * previous
            if needs_gmres:
                correction = self._by_gmres(correction, goal)
            solution = solution + correction
            previous = size
        raise ConvergenceError("the Krylov solver stalled on a nearly singular Jacobian")

    def _by_gmres(self, residual: Array, goal: float) -> Array:
        """The correction for a preconditioned `residual`, aiming a little below the `goal`."""
        system = LinearOperator(
            (len(residual),) * 2, lambda x: self._precondition(self._apply(x)), dtype=residual.dtype
        )
        correction, _ = gmres(
            system, residual, rtol=GMRES_GAIN, atol=goal / 3, restart=GMRES_VECTORS, maxiter=1
        )
        return correction
