"""A dense eigenproblem, condensed to its slow unknowns.

Most modes are short waves that decay very fast, and a full dense spectrum would spend its time and
its accuracy on them. So the unknowns are split into slow ones s and fast ones f:

    λ s = A s + B f,    λ f = C s + D f.

To first order in λ, f = −(D⁻¹ + λ D⁻²) C s, which leaves the small problem

    λ (1 + B D⁻² C) s = (A − B D⁻¹ C) s.

That is exact at λ = 0, where stability is decided. Otherwise it errs by the square of the fast
part of the mode, times λ over the fast modes' rate of decay. Dividing each unknown by its
wavenumber (the H⁻¹ norm) keeps the eigenvalues well conditioned.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy.linalg import get_lapack_funcs

from ...arrays import Array


class Condensed:
    """The small problem of a `matrix`, whose first `slow` unknowns are the slow ones.

    Attributes:
        balanced: Its matrix, in the H⁻¹ norm that the unknowns' `magnitudes` give.
    """

    def __init__(self, matrix: Array, magnitudes: Array, slow: int) -> None:
        self._slow = slow
        self._k = magnitudes[:slow, None]
        self._coupling = matrix[:slow, slow:]
        self._solve_fast = _solver(matrix[slow:, slow:])
        self._static = self._solve_fast(matrix[slow:, :slow])
        self._lag = self._solve_fast(self._static)
        if slow == len(matrix):
            self._solve_inertia: Callable[[Array], Array] = np.asarray
        else:
            self._solve_inertia = _solver(np.eye(slow) + self._coupling @ self._lag)
        reduced = self._solve_inertia(matrix[:slow, :slow] - self._coupling @ self._static)
        self.balanced = reduced * (self._k.T / self._k)

    def whole(self, modes: Array, values: Array) -> Array:
        """The whole vector for each column of `modes`, which belongs to one of the `values`."""
        slow_parts = self._k * modes
        fast_parts = -times(self._static, slow_parts) - times(self._lag, slow_parts) * values
        return np.vstack([slow_parts, fast_parts])

    def solved(self, right: Array, solve_balanced: Callable[[Array], Array]) -> Array:
        """Nearly (matrix − λ)⁻¹ times each column, given a way to apply (`balanced` − λ)⁻¹."""
        fast_parts = self._solve_fast(right[self._slow :])
        left = self._solve_inertia(right[: self._slow] - times(self._coupling, fast_parts))
        slow_parts = self._k * solve_balanced(left / self._k)
        return np.vstack([slow_parts, fast_parts - times(self._static, slow_parts)])


def times(matrix: Array, columns: Array) -> Array:
    """Their product, for which NumPy would first make a complex copy of a real matrix."""
    if np.iscomplexobj(columns) and np.isrealobj(matrix):
        return matrix @ columns.real + 1j * (matrix @ columns.imag)
    return matrix @ columns


def _solver(matrix: Array) -> Callable[[Array], Array]:
    """What applies its inverse to columns. On a line, SciPy's checks would take too long."""
    if not len(matrix):
        return np.asarray
    getrf, getrs = get_lapack_funcs(("getrf", "getrs"), (matrix,))
    factors, pivots, _ = getrf(matrix)

    def solve(columns: Array) -> Array:
        if np.iscomplexobj(columns) and np.isrealobj(matrix):
            return solve(columns.real) + 1j * solve(columns.imag)
        return getrs(factors, pivots, columns)[0]

    return solve
