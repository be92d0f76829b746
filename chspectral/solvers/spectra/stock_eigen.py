"""The leading eigenvalues of a Dedalus EVP, by stock Dedalus's dense solver."""

from __future__ import annotations

import numpy as np

from ...arrays import Array
from ...spectral import fourier
from ...system import dedalus_lock
from ..stock import Declare, build_solver
from .eigen import leading


def stock_eigenpairs(declare: Declare, count: int, largest: float) -> tuple[Array, Array, Array]:
    """A Dedalus EVP's leading eigenvalues, their complex Fourier series, and the mode numbers.

    Eigenvalues beyond `largest` are the infinite ones of a constraint, spoilt by rounding.
    """
    with dedalus_lock:
        solver = build_solver(declare, matrix_coupling=[True])
        solver.solve_dense(solver.subproblems[0])
    perturbation = solver.state[0]
    modes = perturbation.domain.bases[0].size
    is_finite = np.abs(solver.eigenvalues) < largest
    values, vectors = leading(
        solver.eigenvalues[is_finite], solver.eigenvectors[:modes, is_finite], count
    )
    if perturbation.dtype is np.complex128:
        return values, vectors, fourier.signed_indices(modes)
    series, mode_numbers = _as_complex_series(vectors)
    return values, series, mode_numbers


def _as_complex_series(vectors: Array) -> tuple[Array, Array]:
    """Twice the complex series of each column on Dedalus's real basis, and the mode numbers.

    Rows 2j and 2j + 1 are a and b in a cos jθ − b sin jθ, which has (a ± ib)/2 at the modes ±j.
    """
    cosine = vectors[2::2]
    minus_sine = vectors[3::2]
    series = np.vstack([2 * vectors[0], cosine + 1j * minus_sine, cosine - 1j * minus_sine])
    positive = np.arange(1, len(vectors) // 2)
    return series, np.r_[0, positive, -positive]
