"""Eigenvalues by stock Dedalus."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from ...arrays import Array
from ...equations.declare.dedalus_fields import EXACT
from ...spectral import fourier
from ...system import dedalus_lock
from .eigen import leading


def stock_eigenpairs(
    declare: Callable[[], Any], count: int, largest: float
) -> tuple[Array, Array, Array]:
    """A Dedalus EVP's leading eigenvalues, their complex Fourier series, and the mode numbers.

    Eigenvalues beyond `largest` are the infinite ones of a constraint, spoilt by rounding.
    """
    with dedalus_lock:
        solver = declare().build_solver(matrix_coupling=[True], **EXACT)
        solver.solve_dense(solver.subproblems[0])
    u = solver.state[0]
    modes, finite = u.domain.bases[0].size, np.abs(solver.eigenvalues) < largest
    values, vectors = leading(
        solver.eigenvalues[finite], solver.eigenvectors[:modes, finite], count
    )
    if u.dtype is np.complex128:
        return values, vectors, fourier.signed_indices(modes)
    cosine, sine, j = vectors[2::2], vectors[3::2], np.arange(1, modes // 2)  # of cos and −sin
    return (
        values,
        np.vstack([2 * vectors[0], cosine + 1j * sine, cosine - 1j * sine]),
        np.r_[0, j, -j],
    )
