"""A periodic box of one to three dimensions, and this rank's share of its Fourier modes."""

from __future__ import annotations

import functools
import itertools
import math

import numpy as np

from ..arrays import Array
from . import distribution, fourier
from .grid import Grid
from .ranks import Ranks

Held = tuple[range, ...]
"""A block of modes: a range of |mode number| along each axis."""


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
        self.shape, self.sides, self.ranks = tuple(shape), tuple(sides), ranks or Ranks()
        self.volume = math.prod(sides)
        self.mesh = mesh or distribution.choose_mesh(self.shape, self.ranks.size)
        self._comms = distribution.communicators(self.ranks, self.mesh)
        self.held: Held = tuple(
            distribution.block(modes // 2, comm)
            for modes, comm in zip(shape, self._comms, strict=True)
        )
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
        """Each mode with kx > 0 stands for its conjugate too."""
        return np.where(self.wavevector[0] > 0, 2.0, 1.0) * np.ones(self.local_shape)

    def grid(self, padding: float, quick: bool = False) -> Grid:
        """The grid with `padding` times as many points as modes, rounded up to an even number.

        If `quick`, they are rounded up further, to a number that transforms fast.
        """
        if (padding, quick) not in self._grids:
            numbers = list(self.numbers)
            if len(numbers) == 3 and self._comms[1] is not None:
                numbers[1] = np.concatenate(self._comms[1].allgather(numbers[1]))
            points = tuple(2 * math.ceil(padding * modes / 2) for modes in self.shape)
            if quick:
                points = tuple(map(fourier.quick_points, points))
            self._grids[padding, quick] = Grid(
                self.shape, self.sides, points, numbers, self.ranks, self._comms
            )
        return self._grids[padding, quick]

    def average(self, first: Array, second: Array) -> float:
        """The average over the box of the product of two fields."""
        once = int(0 in self.held[0])
        total = 2 * np.vdot(first[once:], second[once:]) + np.vdot(first[:once], second[:once])
        return float(self.ranks.sum(total.real))

    def mean(self, state: Array) -> float:
        return float(self.ranks.sum(state.flat[0].real if self.has_mean else 0.0))

    def make_real(self, state: Array) -> None:
        """Remove, in place, the part of `state` that no real field has."""
        # At kx = 0 a mode and its conjugate are both held. A mismatch would grow unchecked.
        if 0 in self.held[0]:
            state[0] = (state[0] + state[0][self._opposites].conjugate()) / 2

    @functools.cached_property
    def _opposites(self) -> tuple[Array, ...]:
        def opposite(numbers: Array) -> Array:
            where = {number: index for index, number in enumerate(numbers.tolist())}
            return np.array([where.get(-number, index) for number, index in where.items()], int)

        return np.ix_(*map(opposite, self.numbers[1:]))

    def tails(self, state: Array) -> list[float]:
        """The largest coefficient among the highest modes along each axis."""
        return self._largest(
            np.array([np.abs(state[e]).max(initial=0) for e in self._edges])
        ).tolist()

    @functools.cached_property
    def _edges(self) -> list[tuple[slice, ...]]:
        edges = []
        for axis, (modes, numbers) in enumerate(zip(self.shape, self.numbers, strict=True)):
            high = np.flatnonzero(abs(numbers) >= fourier.tail_start(modes // 2))
            edges.append(
                (*[slice(None)] * axis, slice(high[0], high[-1] + 1) if len(high) else slice(0))
            )
        return edges

    def envelope(self, state: Array, axis: int = 0) -> Array:
        """The largest coefficient at each |mode number| along `axis`."""
        if state.ndim == 1:  # a line is never shared
            return np.abs(state)
        sizes = np.zeros(self.shape[axis] // 2 + 1)
        others = tuple(set(range(state.ndim)) - {axis})
        with np.errstate(invalid="ignore"):
            np.maximum.at(sizes, np.abs(self.numbers[axis]), np.abs(state).max(others, initial=0))
        return self._largest(sizes[:-1])

    def _largest(self, sizes: Array) -> Array:
        if self.ranks.size == 1:
            return sizes
        # MPI's maximum may keep a NaN on some ranks and drop it on others.
        largest, is_nan = self.ranks.max([np.where(np.isnan(sizes), 0, sizes), np.isnan(sizes)])
        return np.where(is_nan, np.nan, largest)

    def local(self, series: Array) -> Array:
        """This rank's part of a whole series, which is uniform along any axes that it lacks."""
        if len(self.shape) == 1:
            return fourier.resample(series, self.shape)
        return _part(series, self.numbers, self.held)

    def scatter(self, series: Array | None) -> Array:
        """As `local`, for a series that only rank 0 has."""
        if self.ranks.size == 1:
            assert series is not None
            return self.local(series)
        shares = self.ranks.comm.gather((self.numbers, self.held))
        return self.ranks.comm.scatter(
            None if series is None else [_part(series, *s) for s in shares]
        )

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
        everyones = self.ranks.allgather((self.held, other.held))
        parts = [state[_where(self.numbers, _overlap(self.held, new))] for _, new in everyones]
        places = [_where(other.numbers, _overlap(old, other.held)) for old, _ in everyones]
        shapes = [tuple(index.size for index in place) for place in places]
        counts = [math.prod(shape) for shape in shapes]
        received = np.empty(sum(counts), complex)
        sent = np.concatenate([part.ravel() for part in parts], dtype=complex)
        self.ranks.comm.Alltoallv([sent, [part.size for part in parts]], [received, counts])
        result = np.zeros(other.local_shape, complex)
        for place, shape, end in zip(places, shapes, itertools.accumulate(counts), strict=True):
            result[place] = received[end - math.prod(shape) : end].reshape(shape)
        return result


def _numbers(held: range, modes: int, axis: int) -> Array:
    """In FFT order. Mode 0 has no opposite, and the Nyquist mode, always zero, takes that place."""
    positive = np.arange(held.start, held.stop)
    if axis == 0:
        return positive
    return np.concatenate([positive, np.sort(np.where(positive > 0, -positive, -modes // 2))])


def _part(series: Array, numbers: list[Array], held: Held) -> Array:
    series = series.reshape(series.shape + (1,) * (len(held) - series.ndim))
    its_numbers = [np.arange(len(series)), *map(fourier.signed_indices, series.shape[1:])]
    common = _overlap(held, tuple(range(n.max() + 1) for n in its_numbers))
    state = np.zeros(tuple(map(len, numbers)), complex)
    state[_where(numbers, common)] = series[_where(its_numbers, common)]
    return state


def _overlap(first: Held, second: Held) -> Held:
    pairs = zip(first, second, strict=True)
    return tuple(range(max(a.start, b.start), min(a.stop, b.stop)) for a, b in pairs)


def _where(numbers: list[Array], held: Held) -> tuple[Array, ...]:
    """The index of a block of modes, in an array whose axes have these mode `numbers`."""
    pairs = zip(map(np.abs, numbers), held, strict=True)
    return np.ix_(*(np.flatnonzero((n >= span.start) & (n < span.stop)) for n, span in pairs))
