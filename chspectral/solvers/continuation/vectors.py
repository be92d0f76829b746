"""Small operations on the real vectors that continuation works with."""

from __future__ import annotations

import math

import numpy as np

from ...arrays import Array


def padded(vector: Array, size: int) -> Array:
    """Cut short, or lengthened with zeros."""
    if size == len(vector):
        return vector
    result = np.zeros(size)
    result[: len(vector)] = vector[:size]
    return result


def norm(vector: Array) -> float:
    return math.sqrt(vector @ vector)


def unit(vector: Array) -> Array:
    return vector / norm(vector)


def axis(size: int, index: int = 0) -> Array:
    """The unit vector along one entry: by default, the first parameter."""
    vector = np.zeros(size)
    vector[index] = 1
    return vector


def generic(size: int) -> Array:
    """A vector that no symmetry makes special, and that is the same every time."""
    return np.cos(np.arange(size) ** 2)
