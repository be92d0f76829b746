"""The independent Fourier modes of a real field in a box, as one flat list.

A state holds each mode with kη = 0 twice, at k and at −k, and also the empty Nyquist modes. As
unknowns, those would make a Jacobian singular. The list has one of each pair ±k: that whose first
mode number other than zero is positive.
"""

from __future__ import annotations

import functools
import math
import threading

import numpy as np

from ..arrays import Array
from .box import Box
from .fourier import Shape
from .native import kernel
from .ranks import Ranks

MOST_KEPT_POINTS = 2**17
"""A list is kept for reuse, with its box's grids, only up to this size: a few tens of MB."""


class ModeList:
    """This rank's share of the list.

    Args:
        box: That of the field.
        with_mean: Whether the mean is listed. It is then first, on the rank that holds it.

    Attributes:
        has_mean: Whether this rank's first entry is the mean.
        numbers: The signed mode numbers of the entries, with a row for each axis.
    """

    def __init__(self, box: Box, with_mean: bool) -> None:
        self.box = box
        self.has_mean = with_mean and box.has_mean
        everywhere = np.array(np.meshgrid(*box.numbers, indexing="ij"), np.int32)
        numbers = everywhere.reshape(len(box.shape), -1)
        first_nonzero = np.zeros_like(numbers[0])
        for row in numbers[::-1]:
            first_nonzero = np.where(row != 0, row, first_nonzero)
        is_listed = first_nonzero >= 0 if with_mean else first_nonzero > 0
        is_nyquist = (2 * np.abs(numbers.T) >= box.shape).any(axis=1)
        self._places = np.flatnonzero(is_listed & ~is_nyquist)
        self.numbers = numbers[:, self._places]
        self._opposites = box.opposites[self._places[self.numbers[0] == 0]]
        """Where the conjugates go of the first entries, which are those with kη = 0."""

    def coefficients(self, state: Array) -> Array:
        """Those of the listed modes."""
        return state.take(self._places)

    def state(self, coefficients: Array) -> Array:
        """The inverse of `coefficients`. A mean that is not listed is zero."""
        state = np.zeros(self.box.local_shape, complex)
        _put(coefficients, self._places, self._opposites, state.reshape(-1))
        return state


@kernel
def _put(coefficients: Array, places: Array, opposites: Array, state: Array) -> None:
    for n in range(len(places)):
        state[places[n]] = coefficients[n]
    for n in range(len(opposites)):
        is_mean = opposites[n] == places[n]
        imaginary_part = 0.0 if is_mean else -coefficients[n].imag
        state[opposites[n]] = complex(coefficients[n].real, imaginary_part)


def listed(shape: Shape, sides: tuple[float, ...], with_mean: bool, ranks: Ranks) -> ModeList:
    """The list for a box. Along a branch, many equations share one."""
    if ranks.size > 1 or math.prod(shape) > MOST_KEPT_POINTS:
        return ModeList(Box(shape, sides, ranks), with_mean)
    return _kept(shape, sides, with_mean, threading.get_ident())


@functools.lru_cache(maxsize=8)
def _kept(shape: Shape, sides: tuple[float, ...], with_mean: bool, thread: int) -> ModeList:
    """A box's grids have scratch space, so each `thread` has its own."""
    return ModeList(Box(shape, sides), with_mean)
