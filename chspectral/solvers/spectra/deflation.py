"""Setting one known eigenvector apart, so that it cannot be confused with the others.

A pattern that is free to slide has the eigenvalue zero. Where the pattern starts to drift, a second
eigenvalue passes through that one with the same vector, and rounding would split the two by its
square root. In an orthonormal basis that starts with the known vector s, the matrix is

    ⎡ μ  b ⎤
    ⎣ 0  R ⎦.

The other eigenvalues λ are those of R. If R y = λ y, the whole eigenvector is (b·y, (λ − μ) y).
Source: Wilkinson, The Algebraic Eigenvalue Problem (1965), chapter 9.
"""

from __future__ import annotations

import numpy as np

from ...arrays import Array


def other_eigenvalues(matrix: Array, known: Array | None) -> Array:
    """The eigenvalues of `matrix`, less that of any `known` eigenvector."""
    if known is None:
        return np.linalg.eigvals(matrix)
    others = _basis_from(known)[:, 1:]
    return np.linalg.eigvals(others.conj().T @ matrix @ others)


def other_eigenpairs(matrix: Array, known: Array | None) -> tuple[Array, Array]:
    """The same eigenvalues, and a column for the eigenvector of each."""
    if known is None:
        return np.linalg.eig(matrix)
    basis = _basis_from(known)
    turned = basis.conj().T @ matrix @ basis
    values, parts = np.linalg.eig(turned[1:, 1:])
    along_known = turned[0, 1:] @ parts
    across_known = (values - turned[0, 0]) * parts
    vectors = basis @ np.vstack([along_known, across_known])
    return values, vectors / np.linalg.norm(vectors, axis=0)


def _basis_from(first: Array) -> Array:
    basis, _ = np.linalg.qr(first[:, None], mode="complete")
    return basis
