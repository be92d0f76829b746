"""Linear systems in a linearised equation A: dense when small, by Krylov iteration when large.

Continuation and pinning add a few unknowns and as many equations, which form a *border*:

    ⎡       rows        ⎤ ⎡ extra unknowns ⎤
    ⎣ columns  A − shift ⎦ ⎣   A's unknowns  ⎦  =  right-hand side

Where ranks share A's unknowns, the extra ones are held by rank 0, and are zero on the others.
"""

from __future__ import annotations

from typing import NamedTuple, Protocol

import numpy as np
from scipy.linalg import get_lapack_funcs

from ...arrays import Array
from ...errors import ConvergenceError
from .krylov import gmres
from .operator import Assembled, Axes, Linearisation
from .shared_vectors import length, total

DENSE_MODES = 480
"""About where Krylov iteration overtakes a dense factorisation, whose cost grows as the cube."""
ACCURACY = 1e-9
"""The usual one of an iterative solution: near that of a dense one, for a stiff matrix."""
MOST_SWEEPS = 12
"""Of iterative refinement. Two or three are usual, so this many show a singular system."""
FAST_SWEEP = 1e-2
"""While the preconditioner alone shrinks the error by this much a sweep, GMRES cannot beat it."""
GMRES_GAIN = 1e-6
"""What one sweep asks of GMRES. Rounding in the preconditioner spoils much more than that."""
GMRES_MARGIN = 3.0
"""It aims this many times below the goal, so that rounding does not call for another sweep."""
GMRES_VECTORS = 80
"""The most in one sweep. Each is kept, and the next sweep is the restart."""


class Border(NamedTuple):
    """Extra unknowns and equations, placed first. The `rows` span the extra unknowns too."""

    columns: Array
    rows: Array


class Solver(Protocol):
    sign: int
    """The sign of the determinant, or 0 if it is not known."""

    def __call__(self, right: Array, accuracy: float = ACCURACY) -> Array:
        """`accuracy` is the relative error allowed, if the solution is found by iteration."""


def factorise(
    operator: Linearisation,
    shift: float = 0.0,
    *,
    border: Border | None = None,
    symmetric: bool = False,
    pinned: Axes = (),
) -> Solver:
    """A solver for (A − shift) x = b, with any `border`; if asked, on `symmetric` functions only.

    Where translates of the state are solutions too, A is singular. So x may not move the state
    along the `pinned` axes, and b is met up to a multiple of each such motion.
    """
    if pinned and len(slides := operator.slides(pinned)):
        wider = _with_pins(border, slides)
        solve = factorise(operator, shift, border=wider, symmetric=symmetric)
        return _PinnedSolver(solve, len(slides))
    if isinstance(operator, Assembled) and operator.modes <= DENSE_MODES:
        return DenseSolver(operator, shift, border, symmetric)
    return KrylovSolver(operator, shift, border, symmetric)


def _with_pins(border: Border | None, slides: Array) -> Border:
    """For each slide, a new first unknown, its speed, and a new first equation, slide · x = 0."""
    count, size = slides.shape
    if border is None:
        border = Border(np.empty((size, 0)), np.empty((0, size)))
    extra = len(border.rows)
    pins = np.hstack([np.zeros((count, count + extra)), slides])
    others = np.hstack([np.zeros((extra, count)), border.rows])
    return Border(np.hstack([slides.T, border.columns]), np.vstack([pins, others]))


class _PinnedSolver:
    """Hides the equations and the unknowns of so many pins."""

    def __init__(self, solve: Solver, count: int) -> None:
        self._solve = solve
        self._count = count
        self.sign = solve.sign

    def __call__(self, right: Array, accuracy: float = ACCURACY) -> Array:
        with_pins = np.concatenate((np.zeros(self._count), right))
        return self._solve(with_pins, accuracy)[self._count :]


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
        self, operator: Assembled, shift: float, border: Border | None, symmetric: bool
    ) -> None:
        matrix = operator.matrix()
        if shift:
            matrix[np.diag_indices(operator.size)] -= shift
        extra = 0
        if border is not None:
            extra = len(border.rows)
            matrix = _bordered(matrix, border)
        self._kept = None
        if symmetric:
            self._kept = np.concatenate((np.arange(extra), extra + operator.symmetric_unknowns()))
            matrix = matrix[np.ix_(self._kept, self._kept)]
        getrf, self._getrs = get_lapack_funcs(("getrf", "getrs"), (matrix,))
        self._factors, self._pivots, is_singular = getrf(matrix, overwrite_a=True)
        if is_singular:
            raise ConvergenceError("the Jacobian is singular")
        swaps = np.count_nonzero(self._pivots != np.arange(len(matrix)))
        negative_pivots = np.count_nonzero(self._factors.diagonal().real < 0)
        self.sign = -1 if (swaps + negative_pivots) % 2 else 1

    def __call__(self, right: Array, accuracy: float = ACCURACY) -> Array:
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
        symmetric: bool,
    ) -> None:
        self._operator = operator
        self._ranks = operator.ranks
        self._shift = shift
        self._border = border
        self._preconditioner = operator.preconditioner(shift)
        self._mask = None
        if symmetric:
            self._mask = np.zeros(operator.size)
            self._mask[operator.symmetric_unknowns()] = 1
        if border is not None:
            responses = np.column_stack([self._invert(column) for column in border.columns.T])
            # These changes leave A's equations as they are, so they can meet the border's.
            self._free = np.vstack([self._on_root(np.eye(len(border.rows))), -responses])
            self._schur_inverse = np.linalg.pinv(total(border.rows @ self._free, self._ranks))

    def _on_root(self, extra: Array) -> Array:
        return extra if self._ranks.is_root else np.zeros_like(extra)

    def _invert(self, vector: Array) -> Array:
        if self._mask is None:
            return self._preconditioner(vector)
        # A nearly free translation breaks the symmetry, and would magnify any rounding there.
        return self._mask * self._preconditioner(self._mask * vector)

    def _shifted_product(self, vector: Array) -> Array:
        product = self._operator.apply(vector)
        return product - self._shift * vector if self._shift else product

    def _apply(self, vector: Array) -> Array:
        if self._border is None:
            return self._shifted_product(vector)
        columns, rows = self._border
        extra = total(vector[: len(rows)], self._ranks)
        inner = vector[len(rows) :]
        product = self._shifted_product(inner) + columns @ extra
        return np.concatenate((self._on_root(total(rows @ vector, self._ranks)), product))

    def _precondition(self, vector: Array) -> Array:
        if self._border is None:
            return self._invert(vector)
        extra = len(self._border.rows)
        guess = np.concatenate((np.zeros(extra), self._invert(vector[extra:])))
        missed = total(vector[:extra] - self._border.rows @ guess, self._ranks)
        return guess + self._free @ (self._schur_inverse @ missed)

    def __call__(self, right: Array, accuracy: float = ACCURACY) -> Array:
        """Correct the solution by its preconditioned residual, until that is small enough."""
        solution = self._precondition(right)
        previous = length(solution, self._ranks)
        needs_gmres = False
        for _ in range(MOST_SWEEPS):
            correction = self._precondition(right - self._apply(solution))
            size = length(correction, self._ranks)
            goal = accuracy * length(solution, self._ranks)
            if size <= goal:
                return solution + correction
            if not np.isfinite(size):
                break
            needs_gmres = needs_gmres or size >= FAST_SWEEP * previous
            if needs_gmres:
                correction = self._by_gmres(correction, max(GMRES_GAIN * size, goal / GMRES_MARGIN))
            solution = solution + correction
            previous = size
        raise ConvergenceError("the Krylov solver stalled on a nearly singular Jacobian")

    def _by_gmres(self, residual: Array, goal: float) -> Array:
        """The correction for a preconditioned `residual`."""

        def product(vector: Array) -> Array:
            return self._precondition(self._apply(vector))

        return gmres(product, residual, goal, GMRES_VECTORS, self._ranks)
