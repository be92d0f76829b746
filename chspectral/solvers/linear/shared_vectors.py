"""Products of vectors whose entries are shared among ranks. A lone process holds them all."""

from __future__ import annotations

import math

import numpy as np

from ...arrays import Array
from ...spectral.ranks import Ranks


def total(values: Array, ranks: Ranks) -> Array:
    """The sum over the ranks of a real or a complex array."""
    if ranks.size == 1:
        return values
    if np.iscomplexobj(values):
        return ranks.sum(values.real) + 1j * ranks.sum(values.imag)
    return ranks.sum(values)


def length(vector: Array, ranks: Ranks) -> float:
    return math.sqrt(ranks.sum(float(np.vdot(vector, vector).real)))


def overlaps(rows: Array, others: Array, ranks: Ranks) -> Array:
    """The inner product of each of `rows` with one other vector, or with each of several rows."""
    if np.iscomplexobj(rows):  # the others are the fewer, so it is they that are conjugated
        return total((rows @ others.conj().T).conj(), ranks)
    return total(rows @ others.T, ranks)


def orthonormal(rows: Array, least: float, ranks: Ranks) -> Array:
    """Orthonormal rows that span these, less any combination that is shorter than `least`.

    It works from their inner products, so `least` should be over 1e-7 of the longest.
    """
    products = overlaps(rows, rows, ranks)
    # Nodes of different makes could choose different signs.
    squares, mixtures = ranks.on_root(lambda: np.linalg.eigh(products))
    is_kept = squares > least**2
    return (mixtures[:, is_kept] / np.sqrt(squares[is_kept])).T @ rows
