"""Fourier series of real periodic fields, and the choice of their resolution.

A field with `modes` = n is held as the coefficients c_j, 0 ≤ j < n/2, of
c_0 + 2 Re Σ c_j exp(2πi jη / length). As in Dedalus, the Nyquist mode is dropped.
In two and three dimensions the further axes hold every y and z mode, in FFT order.
"""

from __future__ import annotations

import math
import operator
from typing import NamedTuple

import numpy as np
from scipy.fft import next_fast_len

from ..arrays import Array
from ..checks import MAX_MODES
from ..errors import InputError

AXES = ("eta", "y", "z")
TAIL_FRACTION = 1 / 8
CLEAR_OF_ERRORS = 10.0
"""A coefficient marks the edge of a gap only if it is this many times the limit on the tail."""
SMALL_POINTS = 2**20
"""A whole field of up to this many points takes too little memory to matter."""


def shape_of(coefficients: Array) -> tuple[int, ...]:
    """The number of modes along each axis."""
    return (2 * len(coefficients), *coefficients.shape[1:])


def signed_indices(modes: int) -> Array:
    return np.fft.ifftshift(np.arange(modes) - modes // 2)


def resample(coefficients: Array, shape: tuple[int, ...]) -> Array:
    """The same series, padded or truncated to `shape` modes."""
    result = np.zeros((shape[0] // 2, *shape[1:]), complex)
    rows = min(len(result), len(coefficients))
    if coefficients.ndim == 1:
        result[:rows] = coefficients[:rows]
    else:
        reaches = [(min(pair) - 1) // 2 for pair in zip(shape, coefficients.shape, strict=True)]
        kept = np.ix_(range(rows), *(range(-reach, reach + 1) for reach in reaches[1:]))
        result[kept] = coefficients[kept]
    return result


def from_grid(values: Array) -> Array:
    """The series through evenly spaced `values`, less any Nyquist modes."""
    axes = tuple(reversed(range(values.ndim)))
    series = np.fft.rfftn(values, axes=axes, norm="forward")[: (len(values) + 1) // 2]
    return resample(series, tuple(n + n % 2 for n in values.shape))


def to_grid(coefficients: Array, shape: tuple[int, ...] | None = None) -> Array:
    """Values on an even grid of `shape` points, by default one point for each mode."""
    shape = shape or shape_of(coefficients)
    axes = tuple(reversed(range(len(shape))))
    return np.fft.irfftn(resample(coefficients, shape), shape[::-1], axes, norm="forward")


def shift(coefficients: Array, fraction: float) -> Array:
    """The field moved towards larger η by a `fraction` of its period."""
    phases = np.exp(-2j * np.pi * (fraction % 1) * np.arange(len(coefficients)))
    return (coefficients.T * phases).T


def tile(coefficients: Array, copies: int) -> Array:
    """The series of `copies` of the field, laid end to end in η."""
    tiled = np.zeros((copies * len(coefficients), *coefficients.shape[1:]), complex)
    tiled[::copies] = coefficients
    return tiled


def envelope(coefficients: Array, axis: int = 0) -> Array:
    """The largest coefficient at each |mode number| along `axis`."""
    sizes = np.abs(coefficients)
    if sizes.ndim == 1:
        return sizes
    sizes = sizes.max(axis=tuple(set(range(sizes.ndim)) - {axis}), initial=0)
    if axis == 0:
        return sizes
    half = np.arange(len(sizes) // 2)
    return np.maximum(sizes[half], sizes[-half])


def wavelength(variance: float, weighted: float) -> float:
    """The domain size, from the variance and from the same `weighted` by |k|. NaN if uniform."""
    return 2 * math.pi * variance / weighted if variance > 1e-28 else math.nan


def tail_start(count: int) -> int:
    """Where the tail begins among `count` coefficients. Two modes see past any parity."""
    return max(1, count - max(2, int(count * TAIL_FRACTION)))


def tail(coefficients: Array, axis: int = 0) -> float:
    """The largest coefficient among the highest modes: the measure of resolution."""
    sizes = envelope(coefficients, axis)
    return float(sizes[tail_start(len(sizes)) :].max(initial=0))


def significant(sizes: Array, limit: float) -> int:
    """How many leading entries of an envelope it takes to hold all that exceed `limit`."""
    return int(np.flatnonzero(sizes > limit).max(initial=0)) + 1


class Extent(NamedTuple):
    """How a spectrum lies along one axis."""

    length: int
    """The leading coefficients that it takes."""
    gap: int
    """The widest step from one mode that it holds to the next, the mean included."""

    def joined(self, other: Extent) -> Extent:
        return Extent(max(self.length, other.length), max(self.gap, other.gap))


def extent(sizes: Array, limit: float) -> Extent:
    """That of the entries of an envelope that exceed `limit`."""
    held = [0, *(sizes > limit).nonzero()[0].tolist()]
    return Extent(held[-1] + 1, max(map(operator.sub, held[1:], held), default=0))


def may_miss(gap: int, modes: int) -> bool:
    """Whether a spectrum could step over the whole tail, as the harmonics of one short wave do."""
    return gap > modes // 2 - tail_start(modes // 2)


def modes_past_gaps(count: int, gap: int, modes: int) -> int:
    """`modes`, or enough more to hold the next two harmonics, if the tail could miss them.

    Two, because a cubic about a mean of zero makes only every other one.
    """
    return max(modes, round_modes(2 * (count + 2 * gap))) if may_miss(gap, modes) else modes


def round_modes(modes: float) -> int:
    """The next count that suits the FFT."""
    if not modes <= MAX_MODES:
        raise InputError(
            f"this needs about {modes:.3g} modes, past the limit of {MAX_MODES}; "
            "use a larger eps, a smaller box or weaker forcing"
        )
    return 16 * int(next_fast_len(max(1, math.ceil(modes / 16))))


def quick_points(points: int) -> int:
    """The next count that FFTW's untimed plans do well: 192 points take longer than 224."""
    if points <= 96:
        return 8 * math.ceil(points / 8)
    unit = 2 ** ((points - 1).bit_length() - 6)
    return next(unit * n for n in (40, 50, 56, 60, 64) if unit * n >= points)


def modes_holding(count: float) -> int:
    """Enough modes to keep `count` coefficients clear of the tail."""
    return round_modes(2 * count / (1 - TAIL_FRACTION))


def modes_for_interfaces(eps: float, length: float, limit: float) -> int:
    """Enough modes for the tail of a pair of tanh interfaces to fall to `limit`."""
    width = math.sqrt(2 * eps) / length
    decay = math.pi**2 * width  # of the coefficients, per mode: set by the poles of tanh
    folds = max(math.log(4 * math.pi * width / limit), 5) if width else math.inf
    return modes_holding(max(folds / decay if decay else math.inf, 12))


def modes_to_reach(sizes: Array, limit: float) -> int:
    """Extrapolate an envelope's decay to the modes that bring its tail down to `limit`."""
    falling = np.maximum.accumulate(sizes[::-1])[::-1] + 1e-300
    last = tail_start(len(sizes))
    first = max(1, last // 2)
    decay = math.log(falling[first] / falling[last]) / max(1, last - first)
    needed = last + math.log(falling[last] / limit) / decay if decay > 0 else math.inf
    return modes_holding(min(max(needed + 1, len(sizes)), 2 * len(sizes)))
