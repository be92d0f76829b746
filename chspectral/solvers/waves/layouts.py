"""How a vector of continuation holds a series. Its length alone must tell its resolution."""

from __future__ import annotations

from typing import Protocol

import numpy as np

from ...arrays import Array
from ...spectral import fourier
from ...spectral.fourier import Shape
from ...spectral.mode_list import ModeList, listed
from ...spectral.ranks import Ranks
from ..continuation.vectors import padded


class Layout(Protocol):
    """That of the unknowns of a `SteadySystem`, at every resolution."""

    def unknowns(self, series: Array) -> Array:
        """Its shape must be one that `shape_of` can give."""

    def series(self, unknowns: Array) -> Array:
        """The inverse of `unknowns`, with zero for a mean that is no unknown."""

    def shape_of(self, size: int) -> Shape: ...

    def size_for(self, shape: Shape) -> int:
        """The least length that holds these modes. A longer vector holds all of a shorter one's."""

    def resized(self, unknowns: Array, size: int) -> Array:
        """The same function, at another resolution."""


def layout_for(shape: Shape, with_mean: bool) -> Layout:
    """One that has this shape among its resolutions."""
    return LineLayout(with_mean) if len(shape) == 1 else BoxLayout(shape, with_mean)


class LineLayout:
    """The coefficients, in order of rising wavenumber."""

    resized = staticmethod(padded)

    def __init__(self, with_mean: bool) -> None:
        self._first = 0 if with_mean else 1

    def unknowns(self, series: Array) -> Array:
        return series[self._first :].view(float)

    def series(self, unknowns: Array) -> Array:
        return np.r_[np.zeros(self._first), np.ascontiguousarray(unknowns).view(complex)]

    def shape_of(self, size: int) -> Shape:
        return (size + 2 * self._first,)

    def size_for(self, shape: Shape) -> int:
        return shape[0] - 2 * self._first


class BoxLayout:
    """The coefficients of a `ModeList`. The shapes that it has met each lie within the next."""

    def __init__(self, shape: Shape, with_mean: bool) -> None:
        self._with_mean = with_mean
        self._lists: dict[int, ModeList] = {}
        """By the number of unknowns."""
        self.size_for(shape)

    def unknowns(self, series: Array) -> Array:
        modes = self._lists[self.size_for(fourier.shape_of(series))]
        return modes.coefficients(fourier.resample(series, modes.box.shape)).view(float)

    def series(self, unknowns: Array) -> Array:
        return self._lists[len(unknowns)].state(np.ascontiguousarray(unknowns).view(complex))

    def shape_of(self, size: int) -> Shape:
        return self._lists[size].box.shape

    def size_for(self, shape: Shape) -> int:
        """A new shape is widened to hold each known one that does not hold it."""
        wanted = shape
        for size in sorted(self._lists):
            known = self.shape_of(size)
            if fourier.enclosing(known, shape) != known:
                wanted = fourier.enclosing(wanted, known)
        modes = listed(wanted, (1.0,) * len(wanted), self._with_mean, Ranks())
        size = 2 * modes.numbers.shape[1]
        self._lists[size] = modes
        return size

    def resized(self, unknowns: Array, size: int) -> Array:
        if size == len(unknowns):
            return unknowns
        series = fourier.resample(self.series(unknowns), self.shape_of(size))
        return self._lists[size].coefficients(series).view(float)
