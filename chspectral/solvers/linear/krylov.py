"""One cycle of GMRES (Saad and Schultz, 1986), on vectors that ranks may share, as SciPy's cannot.

Arnoldi's method gives orthonormal vectors v₀ = b/|b|, v₁, … and a Hessenberg matrix H, with

    M vₙ = Σⱼ H[j, n] vⱼ.

The x = Σ yⱼ vⱼ with the least |M x − b| has the least |H y − (|b|, 0, …, 0)|. That residual is
|b| / |γ|, where γ H = 0 and γ₀ = 1, so it is known at each step without solving for y.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ...arrays import Array
from ...spectral.ranks import Ranks
from .shared_vectors import length, overlaps

PASSES = 2
"""Of Gram–Schmidt. One loses orthogonality as the residual falls, and a second restores it."""


def gmres(
    product: Callable[[Array], Array], right: Array, goal: float, most: int, ranks: Ranks
) -> Array:
    """The x whose `product` is within `goal` of `right`, or the best from `most` products."""
    size = length(right, ranks)
    basis = np.empty((most + 1, len(right)), right.dtype)
    basis[0] = right / size
    hessenberg = np.zeros((most + 1, most), right.dtype)
    gamma = np.ones(most + 1, right.dtype)
    for count in range(1, most + 1):
        column = hessenberg[:, count - 1]
        new = product(basis[count - 1])
        for _ in range(PASSES):
            parts = overlaps(basis[:count], new, ranks)
            new = new - parts @ basis[:count]
            column[:count] += parts
        left = length(new, ranks)
        if not np.isfinite(left):
            return np.full_like(right, np.nan)
        column[count] = left
        if left == 0:  # the solution is exact
            break
        gamma[count] = -(gamma[:count] @ column[:count]) / left
        if size <= goal * np.linalg.norm(gamma[: count + 1]):
            break
        basis[count] = new / left
    target = size * np.eye(count + 1)[0]
    amounts, *_ = np.linalg.lstsq(hessenberg[: count + 1, :count], target, rcond=None)
    return amounts @ basis[:count]
