"""The equation on a periodic rectangle, split over ranks as Dedalus's distributor splits it.

Each rank holds some kx and all ky. A cube transforms along y, exchanges data so that each rank
holds some y and all kx, and treats those lines a few at a time while they are in the cache.
"""

from __future__ import annotations

import itertools

import numpy as np

from ..arrays import Array
from ..spectral import fourier
from ..spectral.exchange import Exchange, Shares
from ..spectral.native import BACKWARD, FORWARD, aligned_zeros, execute_c2c, kernel, plan
from ..spectral.ranks import Ranks
from .equation import Equation
from .space import Space

PAIRS = 4
"""Two real lines travel as one complex line, and this many such pairs are treated at once."""


@kernel
def _to_y_grid(backward: int, state: Array, scratch: Array, pieces: tuple[Array, ...]) -> None:
    """Transform each row along y, and deal the result out in `pieces`, one for each rank."""
    padded, line, half = scratch[0], scratch[1], state.shape[1] // 2
    padded[:] = 0
    top = padded[len(padded) - half :]
    for row in range(len(state)):
        positive, negative = state[row, :half], state[row, half:]
        for j in range(half):
            padded[j], top[j] = positive[j], negative[j]
        execute_c2c(backward, padded.ctypes.data, line.ctypes.data)
        start = 0
        for piece in pieces:
            source, target = line[start:], piece[row]
            for j in range(len(target)):
                target[j] = source[j]
            start += len(target)


@kernel
def _from_y_grid(forward: int, pieces: tuple[Array, ...], scratch: Array, out: Array) -> None:
    """The inverse of `_to_y_grid`, but for a factor."""
    padded, line, half = scratch[0], scratch[1], out.shape[1] // 2
    top = padded[len(padded) - half :]
    for row in range(len(out)):
        start = 0
        for piece in pieces:
            source, target = piece[row], line[start:]
            for j in range(len(source)):
                target[j] = source[j]
            start += len(source)
        execute_c2c(forward, line.ctypes.data, padded.ctypes.data)
        positive, negative = out[row, :half], out[row, half:]
        for j in range(half):
            positive[j], negative[j] = padded[j], top[j]
        negative[0] = 0  # the Nyquist mode


@kernel
def _cube_lines(backward: int, forward: int, mixed: Array, scratch: Array, scale: float) -> None:
    """Replace each column of `mixed`, the series of one real line, by that of its cube."""
    count, points = len(mixed), scratch.shape[1] - 4
    line = scratch[2 * PAIRS]
    values = line.view(np.float64)
    for start in range(0, mixed.shape[1], 2 * PAIRS):
        pairs = min(PAIRS, (mixed.shape[1] - start) // 2)
        for j in range(count):
            entries = mixed[j, start:]
            for p in range(pairs):
                a, b = entries[2 * p], entries[2 * p + 1]
                scratch[p, j] = complex(a.real - b.imag, a.imag + b.real)
                scratch[p, points - j] = complex(a.real + b.imag, b.real - a.imag)
        for p in range(pairs):
            execute_c2c(backward, scratch[p].ctypes.data, line.ctypes.data)
            for i in range(2 * points):
                values[i] = 0.5 * scale * values[i] * values[i] * values[i]
            execute_c2c(forward, line.ctypes.data, scratch[PAIRS + p].ctypes.data)
            scratch[PAIRS + p, points] = scratch[PAIRS + p, 0]
        for j in range(count):
            entries = mixed[j, start:]
            for p in range(pairs):
                a, b = scratch[PAIRS + p, j], scratch[PAIRS + p, points - j]
                entries[2 * p] = complex(a.real + b.real, a.imag - b.imag)
                entries[2 * p + 1] = complex(a.imag + b.imag, b.real - a.real)


class Plane(Space):
    def __init__(
        self,
        equation: Equation,
        shape: tuple[int, ...],
        periods: int,
        width: float,
        ranks: Ranks,
        shares: Shares,
    ) -> None:
        (nx, ny), rows, me = shape, shares[0], ranks.rank
        starts = [0, *itertools.accumulate(rows)]
        self._rows = slice(starts[me], starts[me + 1])
        kx = np.arange(nx // 2)[self._rows, None] * (equation.model.k / periods)
        ky = 2 * np.pi / width * fourier.signed_indices(ny)
        source = np.zeros((rows[me], ny), complex)
        source[:, 0] = equation.source(nx, periods)[self._rows]
        super().__init__(equation, kx, kx**2 + ky**2, source, ranks)
        self.shape, self.volume = shape, periods * equation.model.L * width

        self._x_plans = plan("dft", 2 * nx, BACKWARD), plan("dft", 2 * nx, FORWARD)
        self._y_plans = plan("dft", 2 * ny, BACKWARD), plan("dft", 2 * ny, FORWARD)
        # The spare entries keep rows of power-of-two length out of each other's cache sets.
        self._x_scratch = aligned_zeros((2 * PAIRS + 1, 2 * nx + 4), complex)
        self._y_scratch = aligned_zeros((2, 2 * ny), complex)
        self._exchange = Exchange(ranks, shares)
        self._last: tuple[Array | None, Array] = (None, source)

    def cube(self, state: Array, out: Array | None = None) -> Array:
        if out is None:  # a step's last cube serves its energy, and the next step
            if state is not self._last[0]:
                self._last = (state, self.cube(state, np.empty_like(state)))
            return self._last[1]
        scale = 1 / (4 * self.shape[0] * self.shape[1])
        exchange = self._exchange
        _to_y_grid(self._y_plans[0], state, self._y_scratch, exchange.pieces)
        exchange.pieces_to_mixed()
        _cube_lines(*self._x_plans, exchange.mixed, self._x_scratch, scale)
        exchange.mixed_to_pieces()
        _from_y_grid(self._y_plans[1], exchange.pieces, self._y_scratch, out)
        return out

    def make_real(self, state: Array) -> None:
        # At kx = 0 both signs of ky are held. Any mismatch would grow with nothing to check it.
        if self._rows.start == 0 < len(state):
            state[0, 1:] = (state[0, 1:] + state[0, :0:-1].conj()) / 2
            state[0, 0] = state[0, 0].real

    def tails(self, state: Array) -> list[float]:
        nx, ny = self.shape
        first_row = max(fourier.tail_start(nx // 2) - self._rows.start, 0)
        first_column = fourier.tail_start(ny // 2)
        edges = state[first_row:], state[:, first_column : ny - first_column + 1]
        return self.ranks.max(np.array([np.abs(edge).max(initial=0) for edge in edges])).tolist()

    def gather(self, state: Array) -> Array:
        return np.concatenate(self.ranks.allgather(state))

    def local(self, field: Array) -> Array:
        return np.ascontiguousarray(field[self._rows])
