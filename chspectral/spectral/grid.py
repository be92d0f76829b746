"""A box's padded grid, on which formulas are applied to series.

The transform goes along z, then y, then η, so that no line of padding alone is ever transformed.
After the first pass it takes a few planes of z at a time, which stay in the cache until they
are series again: the whole grid never exists.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..arrays import Array
from . import sweeps
from .native import BACKWARD, FORWARD, aligned_zeros, plan
from .ranks import Ranks
from .tape import Tape, run_tape
from .transposes import SPARE, Transpose

CACHE_BYTES = 2**18
_IDENTITY = Tape(np.zeros((0, 5), np.int64), np.zeros(1), np.zeros(1, np.int64), 1)
_NO_ARRAYS, _NO_SUMS = np.zeros((0, 4), np.int64), np.zeros((0, 2, 0))


class Grid:
    """Made by `Box.grid`. Every rank must call `apply`, `values` and `series` together."""

    def __init__(
        self,
        modes: tuple[int, ...],
        sides: tuple[float, ...],
        points: tuple[int, ...],
        numbers: list[Array],
        ranks: Ranks,
        comms: list[Any],
    ) -> None:
        self.shape, self._ranks, self._size = points, ranks, math.prod(points)
        self._series_shape = tuple(map(len, numbers))
        region, self._planes = [range(points[0])], range(1)
        if len(points) == 1:
            self._plans = plan("dft_c2r", points[0]), plan("dft_r2c", points[0])
            self._scratch = aligned_zeros((points[0] // 2 + 1,), complex)
        else:
            self._plans = plan("dft", points[0], BACKWARD), plan("dft", points[0], FORWARD)
            self._scratch = np.empty((2, 0, 0, 0), complex)
            self._y = _Axis(numbers[1], modes[1], points[1])
            if len(points) == 3:
                self._z = _Axis(numbers[2], modes[2], points[2])
                self._yz = Transpose(comms[1], (len(numbers[0]), points[2], modes[1]), ranks)
                self._planes = self._yz.rows
                self._series_shape = (len(numbers[0]), len(self._yz.columns), modes[2])
            # Between ranks all the planes go at once, to make few and long messages.
            fitting = max(1, CACHE_BYTES // (8 * modes[0] * points[1]))
            self._batch = min(len(self._planes), fitting if comms[0] is None else points[-1])
            self._xy = Transpose(comms[0], (self._batch, modes[0] // 2, points[1]), ranks)
            region += [self._xy.columns, self._planes][: len(points) - 1]
        self.region = tuple(slice(span.start, span.stop) for span in region)
        """This rank's points, as an index into the whole grid."""
        self.local_shape = tuple(map(len, region))
        self.coordinates = np.ix_(
            *(
                np.arange(count)[span] * (side / count)
                for span, side, count in zip(self.region, sides, points, strict=True)
            )
        )
        self._rows = np.empty((0, 0))
        self._stored_shape = (
            points if len(points) == 1 else (len(self._planes), len(region[1]) // 2, points[0], 2)
        )

    def empty(self) -> Array:
        """A stored array with room for every point of this rank, for `apply` to fill."""
        return np.empty(self._stored_shape)

    def stored(self, values: Array | float) -> Array:
        """`values`, which broadcast against the coordinates, in the layout that `apply` reads."""
        values = np.asarray(values, float)
        np.broadcast_to(values, self.local_shape)  # raises if they do not
        if len(self.shape) == 1:
            return np.array(values, ndmin=1)
        missing = len(self.shape) - values.ndim
        x, y, z = (*(1,) * missing, *values.shape, 1)[:3]
        values = np.broadcast_to(values.reshape(x, y, z), (x, 2 if y == 1 else y, z))
        return values.reshape(x, values.shape[1] // 2, 2, z).transpose(3, 1, 0, 2).copy()

    def unstored(self, stored: Array) -> Array:
        """The values of a full stored array, indexed as the coordinates are."""
        return (
            stored if stored.ndim == 1 else stored.transpose(2, 1, 3, 0).reshape(self.local_shape)
        )

    def values(self, state: Array) -> Array:
        """A field at this rank's points."""
        stored = self.empty()
        self.apply(_IDENTITY, [state], (), (), [stored])
        return self.unstored(stored)

    def series(self, values: Array | float) -> Array:
        """This rank's coefficients of the field that has `values` at this rank's points."""
        state = np.empty(self._series_shape, complex)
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
            if state.shape != self._series_shape:
                raise ValueError(f"a state of shape {state.shape} is not {self._series_shape}")
        rows = max(tape.rows, len(series_in) + len(stored_in))
        if len(self._rows) < rows:
            width = self.shape[0] * min(len(self.shape), 2)
            self._rows = aligned_zeros((rows, 8 * math.ceil(width / 8) + 8), float)
        run = self._along_line if len(self.shape) == 1 else self._by_planes
        lanes = run(tape, series_in, stored_in, series_out, stored_out, averages)
        if not averages:
            return np.empty(0)
        return self._ranks.sum(np.array([sweeps.accurate_sum(row) for row in lanes])) / self._size

    def _along_line(
        self,
        tape: Tape,
        series_in: Sequence[Array],
        stored_in: Sequence[Array],
        series_out: Sequence[Array],
        stored_out: Sequence[Array],
        averages: int,
    ) -> list[Array]:
        rows, points, results = self._rows, self.shape[0], iter(tape.results.tolist())
        for row, state in enumerate(series_in):
            sweeps.line_to_grid(self._plans[0], state, self._scratch, rows, row)
        for row, values in enumerate(stored_in, len(series_in)):
            rows[row, :points] = values
        run_tape(tape.code, tape.scalars, rows, points)
        for state in series_out:
            sweeps.line_to_series(self._plans[1], rows, next(results), self._scratch, state)
        for values in stored_out:
            values[:] = rows[next(results), :points]
        return [rows[row, :points] for row in results]

    def _by_planes(
        self,
        tape: Tape,
        series_in: Sequence[Array],
        stored_in: Sequence[Array],
        series_out: Sequence[Array],
        stored_out: Sequence[Array],
        averages: int,
    ) -> list[Array]:
        inputs, outputs, xy, y = len(series_in), len(series_out), self._xy, self._y
        fields, counts = max(inputs, outputs, 1), (inputs, len(stored_in), outputs)
        stored = self._addresses(stored_in, stored_out) if stored_in or stored_out else _NO_ARRAYS
        sums = np.zeros((averages, 2, 2 * self.shape[0])) if averages else _NO_SUMS
        if self._scratch.shape[1] < fields:
            shape = (2, fields, sweeps.BATCH // 2, self.shape[0] + SPARE)
            self._scratch = aligned_zeros(shape, complex)
        xy.reserve(fields)
        if len(self.shape) == 2:
            sources = [state[:, None] for state in series_in]
            targets = [state[:, None] for state in series_out]
        else:
            self._yz.reserve(fields)
            for state, lines in zip(series_in, self._yz.by_columns, strict=False):
                sweeps.z_to_grid(self._z.backward, self._z.slots, state, self._z.scratch, lines)
            self._yz.columns_to_rows(inputs)
            sources, targets = list(self._yz.by_rows[:inputs]), list(self._yz.by_rows[:outputs])
        for first in range(0, len(self._planes), self._batch or 1):
            last = min(first + self._batch, len(self._planes))
            for n, source in enumerate(sources):
                sweeps.y_to_grid(
                    y.backward, y.slots, source[:, first:last], y.scratch, xy.by_rows[n]
                )
            xy.rows_to_columns(inputs)
            sweeps.eta_formulas(
                self._plans, counts, tape.code, tape.scalars, tape.results, self._rows,
                xy.by_columns, (first, last), stored, self._scratch, sums, 1 / self._size,
            )  # fmt: skip
            xy.columns_to_rows(outputs)
            for n, target in enumerate(targets):
                sweeps.y_to_series(
                    y.forward, y.slots, xy.by_rows[n], y.scratch, target[:, first:last]
                )
        if len(self.shape) == 3:
            self._yz.rows_to_columns(outputs)
            for state, lines in zip(series_out, self._yz.by_columns, strict=False):
                sweeps.z_to_series(self._z.forward, self._z.slots, lines, self._z.scratch, state)
        return [sums[n, 0] for n in range(averages)]

    def _addresses(self, stored_in: Sequence[Array], stored_out: Sequence[Array]) -> Array:
        table, full = [], self._stored_shape
        for n, array in enumerate((*stored_in, *stored_out)):
            fits = array.shape == full or (
                n < len(stored_in)
                and array.shape[3:] == (2,)
                and all(size in (1, most) for size, most in zip(array.shape, full, strict=True))
            )
            if not (fits and array.dtype == float and array.flags.c_contiguous):
                raise ValueError(f"an array of shape {array.shape} was not stored by this grid")
            (planes, pairs, points, _), strides = array.shape, array.strides
            steps = strides[0] * (planes > 1), strides[1] * (pairs > 1)
            table.append((array.ctypes.data, *steps, 2 * points))
        return np.array(table, np.int64)


class _Axis:
    """What a pass along y or z needs. The last row of `scratch` keeps its padding of zeros."""

    def __init__(self, numbers: Array, modes: int, points: int) -> None:
        self.backward, self.forward = plan("dft", points, BACKWARD), plan("dft", points, FORWARD)
        self.slots = np.where(numbers == -modes // 2, points, numbers % points).astype(np.uint32)
        self.scratch = aligned_zeros((sweeps.BATCH + 2, points + SPARE), complex)
