"""A box's padded grid, on which formulas are applied to series.

This is the pseudospectral method. Series are padded with zeros and transformed to values on the
grid, a tape works out formulas point by point, and its results are transformed back and
truncated. With (p + 1)/2 points for each mode, a product of p fields has no aliasing.

Values that are wanted again, such as a function of position, are kept as *stored* arrays. Their
layout is whatever the grid reads fastest; `stored` and `unstored` convert to it and from it.

The grid of a line is here, and those of two and three dimensions are in `plane_grids`.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np

from ..arrays import Array
from . import sweeps
from .native import ALIGNMENT, aligned_zeros, plan
from .ranks import Ranks
from .tape import INSTRUCTION_LENGTH, Tape, run_tape

_IDENTITY = Tape(
    code=np.zeros((0, INSTRUCTION_LENGTH), np.int64),
    scalars=np.zeros(1),
    results=np.zeros(1, np.int64),
    rows=1,
)
"""Its one result is its one input, so that applying it is a plain transform."""


class Grid(ABC):
    """Made by `Box.grid`. Every rank must call `apply`, `values` and `series` together.

    Args:
        sides: The length of each axis.
        points: The number of points along each axis, on all ranks together.
        ranks: Those that share the grid.
        region: The points that this rank has, along each axis.
    """

    _state_shape: tuple[int, ...]
    _stored_shape: tuple[int, ...]
    _row_length: int
    """The values that a tape works on at once."""

    def __init__(
        self,
        sides: tuple[float, ...],
        points: tuple[int, ...],
        ranks: Ranks,
        region: Sequence[range],
    ) -> None:
        self.shape = points
        self.region = tuple(slice(span.start, span.stop) for span in region)
        """This rank's points, as an index into the whole grid."""
        self.local_shape = tuple(map(len, region))
        positions = [
            np.arange(count)[span] * (side / count)
            for span, side, count in zip(self.region, sides, points, strict=True)
        ]
        self.coordinates = np.ix_(*positions)
        """Those of this rank's points along each axis, shaped to broadcast against each other."""
        self._ranks = ranks
        self._size = math.prod(points)
        self._rows = np.empty((0, 0))

    def empty(self) -> Array:
        """A stored array with room for every point of this rank, for `apply` to fill."""
        return np.empty(self._stored_shape)

    def stored(self, values: Array | float) -> Array:
        """`values`, which broadcast against the coordinates, in the layout that `apply` reads."""
        values = np.asarray(values, float)
        np.broadcast_to(values, self.local_shape)  # raises if they do not
        return self._stored(values)

    @abstractmethod
    def _stored(self, values: Array) -> Array:
        """A copy of `values` in the stored layout."""

    @abstractmethod
    def unstored(self, stored: Array) -> Array:
        """The values of a full stored array, indexed as the coordinates are."""

    def values(self, state: Array) -> Array:
        """A field at this rank's points."""
        stored = self.empty()
        self.apply(_IDENTITY, [state], (), (), [stored])
        return self.unstored(stored)

    def series(self, values: Array | float) -> Array:
        """This rank's coefficients of the field that has `values` at this rank's points."""
        state = np.empty(self._state_shape, complex)
        self.apply(_IDENTITY, (), [self.stored(values)], [state])
        return state

    def apply(
        self,
        tape: Tape,
        series_in: Sequence[Array],
        stored_in: Sequence[Array],
        series_out: Sequence[Array],
        stored_out: Sequence[Array] = (),
        averages: int = 0,
    ) -> Array:
        """Run `tape` at every point.

        Args:
            tape: Its first rows are the values of `series_in`, then `stored_in`. Its results are
                those for `series_out`, then `stored_out`, then the averages.
            series_in: States of the box, which are left unchanged unless they are outputs too.
            stored_in: Arrays from `stored`, or filled by an earlier call.
            series_out: States to overwrite with the truncated series of the results.
            stored_out: Arrays from `empty`, to overwrite with the values of the results.
            averages: How many further results there are.

        Returns:
            The means of those over the whole box, on every rank.
        """
        if len(tape.results) != len(series_out) + len(stored_out) + averages:
            raise ValueError(f"a tape with {len(tape.results)} results does not fit its outputs")
        for state in (*series_in, *series_out):
            if state.shape != self._state_shape:
                raise ValueError(f"a state of shape {state.shape} is not {self._state_shape}")
        rows = max(tape.rows, len(series_in) + len(stored_in))
        if len(self._rows) < rows:
            self._rows = _aligned_rows(rows, self._row_length)
        summands = self._run(tape, series_in, stored_in, series_out, stored_out, averages)
        if not averages:
            return np.empty(0)
        sums = np.array([sweeps.accurate_sum(terms) for terms in summands])
        return self._ranks.sum(sums) / self._size

    @abstractmethod
    def _run(
        self,
        tape: Tape,
        series_in: Sequence[Array],
        stored_in: Sequence[Array],
        series_out: Sequence[Array],
        stored_out: Sequence[Array],
        averages: int,
    ) -> list[Array]:
        """Fill the outputs, and give for each average the terms of its sum over this rank."""


def _aligned_rows(count: int, length: int) -> Array:
    """Room for a tape's rows, each of which is aligned for FFTW."""
    per_cache_line = ALIGNMENT // np.dtype(float).itemsize
    # The spare cache line keeps rows of power-of-two length out of each other's cache sets.
    cache_lines = math.ceil(length / per_cache_line) + 1
    return aligned_zeros((count, cache_lines * per_cache_line), float)


class LineGrid(Grid):
    """The grid of a line, which is never shared. A stored array is just its values."""

    def __init__(
        self,
        modes: tuple[int, ...],
        sides: tuple[float, ...],
        points: tuple[int, ...],
        ranks: Ranks,
    ) -> None:
        (count,) = points
        super().__init__(sides, points, ranks, [range(count)])
        self._state_shape = (modes[0] // 2,)
        self._stored_shape = points
        self._row_length = count
        self._to_grid = plan("dft_c2r", count)
        self._to_series = plan("dft_r2c", count)
        self._padded = aligned_zeros((count // 2 + 1,), complex)

    def _stored(self, values: Array) -> Array:
        return np.array(values, ndmin=1)

    def unstored(self, stored: Array) -> Array:
        return stored

    def _run(
        self,
        tape: Tape,
        series_in: Sequence[Array],
        stored_in: Sequence[Array],
        series_out: Sequence[Array],
        stored_out: Sequence[Array],
        averages: int,
    ) -> list[Array]:
        """The whole line is one row of the tape. Gives the values of the results to average."""
        rows = self._rows
        points = self._row_length
        for row, state in enumerate(series_in):
            sweeps.line_to_grid(self._to_grid, state, self._padded, rows, row)
        for row, values in enumerate(stored_in, len(series_in)):
            rows[row, :points] = values

        run_tape(tape.code, tape.scalars, rows, points)

        result_rows = iter(tape.results.tolist())
        for state in series_out:
            sweeps.line_to_series(self._to_series, rows, next(result_rows), self._padded, state)
        for values in stored_out:
            values[:] = rows[next(result_rows), :points]
        return [rows[row, :points] for row in result_rows]
