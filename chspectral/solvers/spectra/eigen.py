"""The rightmost eigenvalues of a linearised equation: densely here, or else by `arnoldi`.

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

import numpy as np
from scipy.linalg import get_lapack_funcs

from ...arrays import Array
from ...monitor import tick
from ..linear.operator import Assembled
from .arnoldi import DENSE_LIMIT, shift_invert
from .deflation import other_eigenpairs, other_eigenvalues
from .ordering import leading

DENSE_MODES = 480
"""Up to here the dense method is the quicker, however few eigenvalues are wanted."""
CROWDED = 1 / 24
"""Beyond, it is still the quicker if more than this share of all the eigenvalues is wanted."""
FOR_VECTORS = 1.4
"""An eigenvector errs more than its eigenvalue does, so it takes this many times the slow modes."""


def rightmost(
    operator: Assembled,
    count: int,
    *,
    vectors: bool = False,
    generosity: float = 1.0,
    slide: Array | None = None,
) -> tuple[Array, Array]:
    """Every unstable eigenvalue and `count` more, most unstable first, and their vectors.

    `generosity` scales the number of modes that the dense method treats in full. If the state is
    free to move along the vector `slide`, the zero that belongs to that is left out.
    """
    if _suits_dense(operator, count):
        values, modes = _condensed(operator, count, vectors, generosity, slide)
    else:
        values, modes = shift_invert(operator, count, slide)
    return leading(values, modes, count)


def beyond_margin(operator: Assembled, margin: float, slide: Array | None = None) -> Array:
    """The rightmost eigenvalues: at least four that do not grow, and two that clearly decay."""
    count = 4
    while True:
        values, _ = rightmost(operator, count, slide=slide)
        if len(values) < count or values[-2].real < -margin:
            return values
        count *= 2


def _suits_dense(operator: Assembled, count: int) -> bool:
    if operator.modes <= DENSE_MODES:
        return True
    if operator.modes > DENSE_LIMIT:
        return False
    return count + operator.unstable_estimate() > CROWDED * operator.size


def _condensed(
    operator: Assembled, count: int, vectors: bool, generosity: float, slide: Array | None
) -> tuple[Array, Array]:
    """The spectrum of the slow modes. Without `vectors`, the second array has no rows."""
    slow = operator.slow_unknowns(count, generosity * FOR_VECTORS if vectors else generosity)
    tick(f"eigenvalues of a dense matrix of order {slow}")
    reduced, static, lag = _eliminate_fast(operator.matrix(), slow)
    k = operator.magnitudes[:slow]
    balanced = reduced * (k / k[:, None])
    known = None if slide is None else slide[:slow] / k
    if not vectors:
        values = other_eigenvalues(balanced, known)
        return values, np.zeros((0, len(values)))
    values, modes = leading(*other_eigenpairs(balanced, known), count)
    slow_parts = k[:, None] * modes
    fast_parts = -static @ slow_parts - lag @ slow_parts * values
    return values, np.vstack([slow_parts, fast_parts])


def _eliminate_fast(matrix: Array, slow: int) -> tuple[Array, Array, Array]:
    """The matrix of the small problem, D⁻¹ C and D⁻² C."""
    if slow == len(matrix):
        return matrix, np.zeros((0, slow)), np.zeros((0, slow))
    gesv, getrs = get_lapack_funcs(("gesv", "getrs"), (matrix,))
    factors, pivots, static, _ = gesv(matrix[slow:, slow:], matrix[slow:, :slow])
    lag, _ = getrs(factors, pivots, static)
    coupling = matrix[:slow, slow:]
    inertia = np.eye(slow) + coupling @ lag
    _, _, reduced, _ = gesv(inertia, matrix[:slow, :slow] - coupling @ static)
    return reduced, static, lag
