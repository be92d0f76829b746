"""A periodic box of one to three dimensions, and this rank's share of its Fourier modes.

A *series* is a whole array of coefficients, laid out as `fourier` describes. A *state* is one
rank's part of it: a range of |mode number| along each axis. Along y and z it has both signs, the
positive first, so that a mode and its opposite are on the same rank. On one rank, a state is the
series.
"""

from __future__ import annotations

import functools
import math
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from . import distribution, fourier
from .grid import Grid, LineGrid
from .native import kernel, square
from .plane_grids import PlaneGrid, VolumeGrid
from .ranks import Ranks

Held = tuple[range, ...]
"""A block of modes: a range of |mode number| along each axis."""


class _Part(NamedTuple):
    """The modes of one rank's states: `Box.numbers` and `Box.held`."""

    numbers: list[Array]
    held: Held


class Box:
    """`shape` modes over `sides`. A state is this rank's part of a series, of `local_shape`.

    Every rank must call each method, except `local` and `make_real`.

    Args:
        shape: The number of modes along each axis; all are even.
        sides: The length of each axis.
        ranks: Those that share the box; by default this process alone.
        mesh: How many ranks lie along each axis but the last; by default slabs, if they fit.
    """

    def __init__(
        self,
        shape: tuple[int, ...],
        sides: tuple[float, ...],
        ranks: Ranks | None = None,
        mesh: tuple[int, ...] | None = None,
    ) -> None:
        self.shape = tuple(shape)
        self.sides = tuple(sides)
        self.ranks = ranks or Ranks()
        self.volume = math.prod(sides)
        self.mesh = mesh or distribution.choose_mesh(self.shape, self.ranks.size)
        self._comms = distribution.communicators(self.ranks, self.mesh)
        self.held: Held = tuple(
            distribution.block(modes // 2, comm)
            for modes, comm in zip(shape, self._comms, strict=True)
        )
        """The block of modes that this rank holds."""
        self.has_mean = all(0 in held for held in self.held)
        """Whether the first entry of this rank's states is the mean."""
        self.numbers = [
            _numbers(self.held[axis], modes, axis) for axis, modes in enumerate(self.shape)
        ]
        """The signed mode number of each entry along each axis of a state."""
        self.local_shape = tuple(map(len, self.numbers))
        self.wavevector = np.ix_(
            *(2 * np.pi / side * n for side, n in zip(sides, self.numbers, strict=True))
        )
        """The wavenumbers along each axis, shaped to broadcast against a state."""
        self._grids: dict[tuple[float, bool], Grid] = {}

    @property
    def may_gather(self) -> bool:
        """Whether a whole field on every rank costs nothing that matters."""
        return self.ranks.size == 1 or math.prod(self.shape) <= fourier.SMALL_POINTS

    def resized(self, shape: tuple[int, ...]) -> Box:
        """The same box, on the same mesh of ranks, with other modes."""
        return self if shape == self.shape else Box(shape, self.sides, self.ranks, self.mesh)

    @functools.cached_property
    def copies(self) -> Array:
        """How many modes each entry of a state stands for: with kx > 0, its conjugate too."""
        return np.where(self.wavevector[0] > 0, 2.0, 1.0) * np.ones(self.local_shape)

    def grid(self, padding: float, quick: bool = False) -> Grid:
        """The grid with `padding` times as many points as modes, rounded up to an even number.

        If `quick`, they are rounded up further, to a number that transforms fast.
        """
        if (padding, quick) not in self._grids:
            points = tuple(2 * math.ceil(padding * modes / 2) for modes in self.shape)
            if quick:
                points = tuple(map(fourier.quick_points, points))
            self._grids[padding, quick] = self._new_grid(points)
        return self._grids[padding, quick]

    def _new_grid(self, points: tuple[int, ...]) -> Grid:
        if len(points) == 1:
            return LineGrid(self.shape, self.sides, points, self.ranks)
        kind = PlaneGrid if len(points) == 2 else VolumeGrid
        return kind(self.shape, self.sides, points, self.numbers, self.ranks, self._comms)

    def average(self, first: Array, second: Array) -> float:
        """The average over the box of the product of two fields, by Parseval's theorem."""
        start = 1 if 0 in self.held[0] else 0  # of the rows with kx > 0, which count twice
        total = 2 * np.vdot(first[start:], second[start:]) + np.vdot(first[:start], second[:start])
        return float(self.ranks.sum(float(total.real)))

    def mean(self, state: Array) -> float:
        """The average of a field over the box."""
        return float(self.ranks.sum(state.flat[0].real if self.has_mean else 0.0))

    def make_real(self, state: Array) -> None:
        """Remove, in place, the part of `state` that no real field has."""
        # At kx = 0 a mode and its conjugate are both held. A mismatch would grow unchecked.
        if 0 in self.held[0]:
            _share_with_opposites(state.reshape(-1), self.opposites)

    @functools.cached_property
    def opposites(self) -> Array:
        """For each (ky, kz) in a row of a state, the flat index of (−ky, −kz)."""
        places = np.arange(math.prod(self.local_shape[1:])).reshape(self.local_shape[1:])
        return places[np.ix_(*map(_opposite_places, self.numbers[1:]))].flatten()

    def tails(self, state: Array) -> list[float]:
        """The largest coefficient among the highest modes along each axis."""
        own = [_largest_within(state.reshape(shape), *span) for shape, span in self._tail_spans]
        return own if self.ranks.size == 1 else self._largest(np.array(own)).tolist()

    @functools.cached_property
    def _tail_spans(self) -> list[tuple[tuple[int, int, int], tuple[int, int]]]:
        """For each axis, a state's shape with that in the middle; and this rank's tail along it."""
        spans = []
        for axis, (modes, numbers) in enumerate(zip(self.shape, self.numbers, strict=True)):
            # In FFT order the highest modes of both signs lie together, so one slice holds them.
            high = np.flatnonzero(abs(numbers) >= fourier.tail_start(modes // 2)).tolist()
            before = math.prod(self.local_shape[:axis])
            after = math.prod(self.local_shape[axis + 1 :])
            span = (high[0], high[-1] + 1) if high else (0, 0)
            spans.append(((before, len(numbers), after), span))
        return spans

    def envelope(self, state: Array, axis: int = 0) -> Array:
        """The largest coefficient at each |mode number| along `axis`."""
        if state.ndim == 1:  # a line is never shared
            return np.abs(state)
        sizes = np.zeros(self.shape[axis] // 2 + 1)
        others = tuple(set(range(state.ndim)) - {axis})
        with np.errstate(invalid="ignore"):
            np.maximum.at(sizes, np.abs(self.numbers[axis]), np.abs(state).max(others, initial=0))
        return self._largest(sizes[:-1])  # without the Nyquist mode

    def _largest(self, sizes: Array) -> Array:
        """The maximum of each entry over the ranks, which is NaN if it is on any."""
        if self.ranks.size == 1:
            return sizes
        # MPI's maximum may keep a NaN on some ranks and drop it on others.
        is_nan_here = np.isnan(sizes)
        largest, is_nan = self.ranks.max([np.where(is_nan_here, 0, sizes), is_nan_here])
        return np.where(is_nan, np.nan, largest)

    def local(self, series: Array) -> Array:
        """This rank's part of a whole series, which is uniform along any axes that it lacks."""
        if len(self.shape) == 1:
            return fourier.resample(series, self.shape)
        return _cut(series, _Part(self.numbers, self.held))

    def scatter(self, series: Array | None) -> Array:
        """As `local`, for a series that only rank 0 has."""
        if self.ranks.size == 1:
            assert series is not None
            return self.local(series)
        parts = self.ranks.comm.gather(_Part(self.numbers, self.held))
        states = None
        if series is not None:
            assert parts is not None
            states = [_cut(series, part) for part in parts]
        return self.ranks.comm.scatter(states)

    def gather(self, state: Array) -> Array:
        """The whole series, on every rank."""
        if self.ranks.size == 1:
            return state
        series = np.zeros((self.shape[0] // 2, *self.shape[1:]), complex)
        for numbers, part in self.ranks.allgather((self.numbers, state)):
            series[np.ix_(*numbers)] = part
        return series

    def resampled(self, state: Array, other: Box) -> Array:
        """The same field as a state of `other`, a box on the same ranks."""
        if self.ranks.size == 1:
            return fourier.resample(state, other.shape)
        # Each rank sends to each other the modes that it holds now, and that one will hold next.
        outgoing = []
        places = []
        for held_now, held_next in self.ranks.allgather((self.held, other.held)):
            outgoing.append(state[_where(self.numbers, _overlap(self.held, held_next))])
            places.append(_where(other.numbers, _overlap(held_now, other.held)))
        shapes = [tuple(index.size for index in place) for place in places]
        result = np.zeros(other.local_shape, complex)
        for place, block in zip(places, self._exchange(outgoing, shapes), strict=True):
            result[place] = block
        return result

    def _exchange(self, outgoing: list[Array], shapes: list[tuple[int, ...]]) -> list[Array]:
        """Send one block to each rank, and give the blocks, of these `shapes`, that they send."""
        sent = np.concatenate([block.ravel() for block in outgoing], dtype=complex)
        sent_counts = [block.size for block in outgoing]
        counts = [math.prod(shape) for shape in shapes]
        received = np.empty(sum(counts), complex)
        self.ranks.comm.Alltoallv([sent, sent_counts], [received, counts])
        blocks = np.split(received, np.cumsum(counts)[:-1])
        return [block.reshape(shape) for block, shape in zip(blocks, shapes, strict=True)]


@kernel
def _share_with_opposites(entries: Array, opposites: Array) -> None:
    """Give each of the first entries the average of itself and its opposite's conjugate."""
    for place in range(len(opposites)):
        own = entries[place]
        other = entries[opposites[place]]
        real = (own.real + other.real) / 2
        imag = (own.imag - other.imag) / 2
        entries[opposites[place]] = complex(real, -imag)
        entries[place] = complex(real, imag)


@kernel
def _largest_within(entries: Array, start: int, stop: int) -> float:
    """The largest size among entries[:, start:stop, :]. It is NaN if any of them is."""
    largest = 0.0
    total = 0.0
    for i in range(entries.shape[0]):
        for j in range(start, stop):
            for k in range(entries.shape[2]):
                power = square(entries[i, j, k])
                largest = power if power > largest else largest
                total += power
    return math.sqrt(largest) if total == total else math.nan


def _numbers(held: range, modes: int, axis: int) -> Array:
    """The signed mode numbers, in FFT order, of a range of |mode number| along `axis`."""
    positive = np.arange(held.start, held.stop)
    if axis == 0:
        return positive
    # Mode 0 has no opposite, and the Nyquist mode, always zero, takes that place.
    negative = np.where(positive > 0, -positive, -modes // 2)
    return np.concatenate([positive, np.sort(negative)])


def _opposite_places(numbers: Array) -> Array:
    """Where −n lies, for each n of `numbers`. The Nyquist mode is its own opposite."""
    place_of = {number: place for place, number in enumerate(numbers.tolist())}
    return np.array([place_of.get(-number, place) for number, place in place_of.items()], int)


def _cut(series: Array, part: _Part) -> Array:
    """One rank's state from a whole series, which may have other modes, and fewer axes."""
    missing_axes = len(part.held) - series.ndim
    series = series.reshape(series.shape + (1,) * missing_axes)
    series_numbers = [np.arange(len(series)), *map(fourier.signed_indices, series.shape[1:])]
    series_held = tuple(range(numbers.max() + 1) for numbers in series_numbers)
    common = _overlap(part.held, series_held)
    state = np.zeros(tuple(map(len, part.numbers)), complex)
    state[_where(part.numbers, common)] = series[_where(series_numbers, common)]
    return state


def _overlap(first: Held, second: Held) -> Held:
    """The modes that two blocks have in common."""
    pairs = zip(first, second, strict=True)
    return tuple(range(max(a.start, b.start), min(a.stop, b.stop)) for a, b in pairs)


def _where(numbers: list[Array], held: Held) -> tuple[Array, ...]:
    """The index of a block of modes, in an array whose axes have these mode `numbers`."""
    pairs = zip(map(np.abs, numbers), held, strict=True)
    return np.ix_(*(np.flatnonzero((n >= span.start) & (n < span.stop)) for n, span in pairs))
