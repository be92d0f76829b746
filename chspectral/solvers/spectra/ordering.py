"""The order in which eigenvalues are given, and how many are."""

from __future__ import annotations

import numpy as np

from ...arrays import Array

SAME_RATE = 1e-9
"""Real parts that agree to this share belong to a complex pair or a double eigenvalue."""


def most_unstable_first(values: Array) -> Array:
    """The indices that sort by falling real part, with the upper of a pair first."""
    order = np.argsort(-values.real, kind="stable")
    rates = values.real[order]
    # Of a complex operator's pair, either may be ahead by rounding.
    falls = np.diff(rates, prepend=rates[:1]) < -SAME_RATE * np.abs(rates)
    return order[np.lexsort((-values.imag[order], np.cumsum(falls)))]


def leading(values: Array, vectors: Array, count: int) -> tuple[Array, Array]:
    """Sort, and keep the unstable eigenvalues and `count` more, never splitting a pair."""
    order = most_unstable_first(values)
    rates = values.real[order]
    wanted = min(int(np.count_nonzero(rates > 0)) + count, len(rates))
    lowest = rates[wanted - 1]
    kept = order[rates >= lowest - SAME_RATE * abs(lowest)]
    return values[kept].astype(complex), vectors[:, kept]


def with_slides(values: Array, count: int) -> Array:
    """Sorted eigenvalues, with the zeros of so many free slides put in their place."""
    if not count:
        return values
    merged = np.r_[values, np.zeros(count)]
    return merged[most_unstable_first(merged)]


def without_slides(values: Array, count: int) -> Array:
    """The eigenvalues of a state with so many free slides, less as many that are nearest to 0."""
    if not count:
        return values
    return np.delete(values, np.argsort(np.abs(values), kind="stable")[:count])
