"""Fourier series of real periodic fields, and the choice of their resolution.

**Layout.** A field on a line of length L, with n *modes*, is held as the n/2 complex
*coefficients* c_0 … c_(n/2−1) of

    C(η) = c_0 + 2 Re Σ_(j>0) c_j exp(2πi jη/L).

So c_0 is the mean, and a cos(2πjη/L) has c_j = a/2. The modes count real unknowns: n of them go
with a grid of n points. As in Dedalus, the Nyquist mode j = n/2 is dropped.

In two and three dimensions, modes (n, n_y, n_z) make an array of shape (n/2, n_y, n_z). Only η is
halved. Along y and z the mode numbers run in FFT order, 0, 1, …, −2, −1, and the Nyquist mode's
entry, in the middle, is zero.

**Resolution.** The *envelope* along an axis is the largest |c| at each |mode number|, and the
*tail* is the largest entry in the top eighth of that. A field is resolved if its tail is below a
limit, which the caller sets. The modes are chosen in three ways:

- before there is a field, from the known decay of a tanh interface (`modes_for_interfaces`);
- if the tail is too large, by extrapolating the envelope's decay (`modes_to_reach`);
- if the spectrum has gaps so wide that a small tail proves nothing (`modes_past_gaps`).
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.fft import next_fast_len

from ..arrays import Array
from ..checks import MAX_MODES
from ..errors import InputError

AXES = ("eta", "y", "z")

TAIL_FRACTION = 1 / 8
"""The share of the coefficients that make the tail. Much more would be modes paid for and left
empty; much less, and a dip in an uneven spectrum could pass for its end."""
SHORTEST_TAIL = 2
"""The fewest coefficients in a tail: a symmetry may make every other one zero."""
CLEAR_OF_ERRORS = 10.0
"""A coefficient marks the edge of a gap only if it is this many times the limit on the tail.
Smaller ones may be the solver's own errors, which would fill the gaps and hide them."""
HARMONICS_AHEAD = 2
"""A spectrum with gaps gets room for this many more harmonics. One would not do, because a cubic
about a mean of zero makes only every other one."""
FEWEST_E_FOLDS = 5
"""However loose the limit, an interface's spectrum is followed until it has fallen by e⁵. That
gives a little over one point to each √(2 eps) of length, so that the grid sees the interface."""
FEWEST_COEFFICIENTS = 12
"""Interfaces about as wide as the box are no longer tanh profiles, and their formula would ask
for next to no modes. This floor rounds up to 32 modes."""
LARGEST_REFINEMENT = 2
"""One extrapolation asks for at most this many times the coefficients that it has seen. An
unresolved spectrum is nearly flat, and its slope would ask for far too many."""
MODE_MULTIPLE = 16
"""Chosen modes are a multiple of this. It gives the FFT its factors of two, and makes an
eighth of the coefficients a whole number."""
SMALL_GRID = 96
"""Up to this many points a transform is so cheap that any multiple of 8 will do."""
QUICK_SIXTY_FOURTHS = (40, 50, 56, 60, 64)
"""Larger grids take one of these 64ths of a power of two, which FFTW's untimed plans do well.
Each is at most a quarter above the one before. 48 is left out: 192 points take longer than 224."""
SLOW_GRIDS = (480, 960)
"""Those of them that take longer than the next power of two."""
UNIFORM_VARIANCE = 1e-28
"""A field of order one whose rms is below 1e-14 holds only rounding, and has no wavelength."""
SMALL_POINTS = 2**20
"""A whole field of up to this many points, 8 MB, takes too little memory to matter."""
_ABOVE_ZERO = 1e-300
"""Added to coefficients that may be exactly zero, so that their ratios have logarithms."""


Shape = tuple[int, ...]
"""The number of modes along each axis."""


def shape_of(coefficients: Array) -> Shape:
    """The number of modes along each axis."""
    return (2 * len(coefficients), *coefficients.shape[1:])


def signed_indices(modes: int) -> Array:
    """The mode numbers along y or z, in FFT order: 0, 1, …, −2, −1."""
    return np.fft.ifftshift(np.arange(modes) - modes // 2)


def mode_numbers(coefficients: Array) -> tuple[Array, ...]:
    """Those along each axis, shaped to broadcast against the series."""
    return np.ix_(np.arange(len(coefficients)), *map(signed_indices, coefficients.shape[1:]))


def wavevector(coefficients: Array, sides: Sequence[float]) -> list[Array]:
    """The wavenumbers along each axis, shaped likewise."""
    pairs = zip(mode_numbers(coefficients), sides, strict=True)
    return [2 * np.pi / side * numbers for numbers, side in pairs]


def squared_wavenumbers(coefficients: Array, sides: Sequence[float]) -> Array:
    """|k|² for each coefficient."""
    return np.array(sum(k**2 for k in wavevector(coefficients, sides)))


def resample(coefficients: Array, shape: tuple[int, ...]) -> Array:
    """The same series, padded or truncated to `shape` modes."""
    result = np.zeros((shape[0] // 2, *shape[1:]), complex)
    rows = min(len(result), len(coefficients))
    if coefficients.ndim == 1:
        result[:rows] = coefficients[:rows]
    else:
        # Along y and z, keep the mode numbers that both have with both signs. In FFT order a
        # negative mode number is its own index, whatever the length.
        across = []
        for new, old in zip(shape[1:], coefficients.shape[1:], strict=True):
            highest = (min(new, old) - 1) // 2
            across.append(range(-highest, highest + 1))
        kept = np.ix_(range(rows), *across)
        result[kept] = coefficients[kept]
    return result


def from_grid(values: Array) -> Array:
    """The series through evenly spaced `values`, less any Nyquist modes."""
    if values.ndim == 1:  # the general way would take a tenth of a short run
        return np.fft.rfft(values, norm="forward")[: (len(values) + 1) // 2]
    axes = tuple(reversed(range(values.ndim)))  # NumPy halves the axis that is named last
    series = np.fft.rfftn(values, axes=axes, norm="forward")[: (len(values) + 1) // 2]
    even_shape = tuple(n + n % 2 for n in values.shape)
    return resample(series, even_shape)


def to_grid(coefficients: Array, shape: tuple[int, ...] | None = None) -> Array:
    """Values on an even grid of `shape` points, by default one point for each mode."""
    shape = shape or shape_of(coefficients)
    if len(shape) == 1:
        return np.fft.irfft(coefficients[: shape[0] // 2], shape[0], norm="forward")
    axes = tuple(reversed(range(len(shape))))
    return np.fft.irfftn(resample(coefficients, shape), shape[::-1], axes, norm="forward")


def shift(coefficients: Array, fraction: float) -> Array:
    """The field moved towards larger η by a `fraction` of its period."""
    phases = np.exp(-2j * np.pi * (fraction % 1) * np.arange(len(coefficients)))
    return (coefficients.T * phases).T


def moved(coefficients: Array, fractions: Sequence[float] | Array) -> Array:
    """The field moved along each axis by a fraction of that side."""
    turns = sum(n * x for n, x in zip(mode_numbers(coefficients), fractions, strict=True))
    return coefficients * np.exp(-2j * np.pi * turns)


def tile(coefficients: Array, copies: int, axis: int = 0) -> Array:
    """The series of `copies` of the field, laid end to end along one axis."""
    along = np.moveaxis(coefficients, axis, 0)
    tiled = np.zeros((copies * len(along), *along.shape[1:]), complex)
    tiled[::copies] = along
    return np.ascontiguousarray(np.moveaxis(tiled, 0, axis))


def extruded(coefficients: Array, dimensions: int) -> Array:
    """Uniform along any further axes. Each has two modes: the uniform one, and Nyquist's."""
    while coefficients.ndim < dimensions:
        coefficients = np.stack([coefficients, 0 * coefficients], axis=-1)
    return coefficients


def enclosing(*shapes: Sequence[int]) -> Shape:
    """The fewest modes that hold all these shapes."""
    return tuple(max(counts) for counts in zip(*shapes, strict=True))


def in_words(shape: Sequence[int]) -> str:
    return " × ".join(map(str, shape))


def envelope(coefficients: Array, axis: int = 0) -> Array:
    """The largest coefficient at each |mode number| along `axis`."""
    sizes = np.abs(coefficients)
    if sizes.ndim == 1:
        return sizes
    other_axes = tuple(set(range(sizes.ndim)) - {axis})
    sizes = sizes.max(axis=other_axes, initial=0)
    if axis == 0:
        return sizes
    numbers = np.arange(len(sizes) // 2)
    return np.maximum(sizes[numbers], sizes[-numbers])


def wavelength(variance: float, weighted: float) -> float:
    """The domain size 2π/⟨|k|⟩, or NaN for a uniform field.

    Args:
        variance: Σ |c_k|², over all k ≠ 0.
        weighted: Σ |k| |c_k|².
    """
    if variance > UNIFORM_VARIANCE:
        return 2 * math.pi * variance / weighted
    return math.nan


def tail_start(count: int) -> int:
    """The index at which the tail begins among `count` coefficients. The mean is never in it."""
    length = max(SHORTEST_TAIL, int(count * TAIL_FRACTION))
    return max(1, count - length)


def tail(coefficients: Array, axis: int = 0) -> float:
    """The largest coefficient among the highest modes: the measure of resolution."""
    sizes = envelope(coefficients, axis)
    return float(sizes[tail_start(len(sizes)) :].max(initial=0))


def worst_tail(coefficients: Array) -> float:
    """The largest along any axis."""
    return max(tail(coefficients, axis) for axis in range(coefficients.ndim))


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
    """How far the entries of an envelope that exceed `limit` reach, and their widest gap."""
    (held,) = (sizes > limit).nonzero()
    if len(held) == 0:
        return Extent(length=1, gap=0)
    steps = held[1:] - held[:-1]
    step_from_mean = held[0]
    return Extent(length=int(held[-1]) + 1, gap=int(steps.max(initial=step_from_mean)))


def may_miss(gap: int, modes: int) -> bool:
    """Whether a spectrum could step over the whole tail, as the harmonics of one short wave do."""
    count = modes // 2
    tail_length = count - tail_start(count)
    return gap > tail_length


def modes_past_gaps(count: int, gap: int, modes: int) -> int:
    """`modes`, or enough more to hold the next harmonics, if the tail could miss them.

    `count` and `gap` are the spectrum's `Extent`.
    """
    if not may_miss(gap, modes):
        return modes
    needed = count + HARMONICS_AHEAD * gap
    return max(modes, round_modes(2 * needed))


def round_modes(modes: float) -> int:
    """The next count of modes that suits the FFT: 16 times a number with only small factors."""
    if not modes <= MAX_MODES:
        raise InputError(
            f"this needs about {modes:.3g} modes, past the limit of {MAX_MODES}; "
            "use a larger eps, a smaller box or weaker forcing"
        )
    multiples = max(1, math.ceil(modes / MODE_MULTIPLE))
    return MODE_MULTIPLE * int(next_fast_len(multiples))


def quick_points(points: int) -> int:
    """The next count of grid points that transforms fast."""
    if points <= SMALL_GRID:
        return 8 * math.ceil(points / 8)
    next_power_of_two = 2 ** (points - 1).bit_length()
    candidates = (next_power_of_two // 64 * share for share in QUICK_SIXTY_FOURTHS)
    return next(count for count in candidates if count >= points and count not in SLOW_GRIDS)


def modes_holding(count: float) -> int:
    """Enough modes to keep `count` coefficients clear of the tail."""
    return round_modes(2 * count / (1 - TAIL_FRACTION))


def modes_for_interfaces(eps: float, length: float, limit: float) -> int:
    """Enough modes for the tail of a pair of interfaces, tanh(η/√(2 eps)), to fall to `limit`.

    With w = √(2 eps)/length, one interface has |c_j| = πw/sinh(π²wj), whose decay is set by the
    poles of tanh. So at large j a pair has |c_j| ≤ 4πw exp(−π²wj), which is solved for j.
    """
    width = math.sqrt(2 * eps) / length
    if width == 0:
        return modes_holding(math.inf)  # which refuses
    decay_per_mode = math.pi**2 * width
    e_folds = max(math.log(4 * math.pi * width / limit), FEWEST_E_FOLDS)
    return modes_holding(max(e_folds / decay_per_mode, FEWEST_COEFFICIENTS))


def modes_to_reach(sizes: Array, limit: float) -> int:
    """The modes that should bring the tail of the envelope `sizes` down to `limit`.

    The coefficients of a smooth field fall as exp(−aj). The rate a is measured between the start
    J of the tail and J/2, and the limit is then met at j = J + log(|c_J|/limit)/a.
    """
    # Each entry gives way to the largest at or beyond it, so that a dip cannot pass for decay.
    falling = np.maximum.accumulate(sizes[::-1])[::-1] + _ABOVE_ZERO
    last = tail_start(len(sizes))
    first = max(1, last // 2)
    decay_per_mode = math.log(falling[first] / falling[last]) / max(1, last - first)
    if decay_per_mode > 0:
        meets_limit = last + math.log(falling[last] / limit) / decay_per_mode
    else:
        meets_limit = math.inf
    count = max(meets_limit + 1, len(sizes))
    return modes_holding(min(count, LARGEST_REFINEMENT * len(sizes)))
