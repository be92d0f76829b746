"""The padded grids of two and three dimensions, which are transformed plane by plane.

The transform goes along z, then y, then η, so that no line of padding alone is ever transformed.
Each *pass* is a kernel of `sweeps`. On the way to the grid the layouts are these, and the way back
is the reverse. A star marks an axis that may be split among ranks.

    a state                 [kx*, ky*, kz]
    the pass along z        [kx*, z,   ky*]
    the yz transpose        [kx*, z*,  ky]
    the pass along y        [z*,  kx*, y]
    the xy transpose        [z*,  kx,  y*]
    the pass along η        two lines at a time, on which the tape runs at once

After the pass along z it takes a few planes of z at a time, which stay in the cache until they
are series again: the whole grid never exists. A box of two dimensions is a single such plane.

The pass along η treats two neighbouring lines, y = 2p and 2p + 1, as the real and imaginary parts
of one complex line. So a stored array is indexed [z, pair p, η, line of the pair].
"""

from __future__ import annotations

import math
from abc import abstractmethod
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from ..arrays import Array
from . import sweeps
from .grid import Grid
from .native import BACKWARD, FORWARD, aligned_zeros, plan
from .ranks import Ranks
from .sweeps import SPARE, Pieces
from .tape import Tape, interpreter
from .transposes import Transpose

if TYPE_CHECKING:
    from mpi4py import MPI

CACHE_BYTES = 2**18
"""One field's share of the planes that are taken at once. Much more, and they would leave the
processor's cache between passes; much less, and the calls from Python would take the time."""

_NO_ADDRESSES = np.zeros((0, sweeps.STORED_NUMBERS), np.int64)
_NO_SUMS = np.zeros((0, 2, 0))
_ONE_PIECE = np.zeros(1, np.int64)


def _axis(numbers: Sequence[Array], modes: int, points: int) -> sweeps.Axis:
    """For a pass along y or z, on lines whose pieces hold these mode `numbers`."""
    # A short piece's spare entries go the way of the Nyquist mode.
    slots = np.full((len(numbers), max(map(len, numbers))), points, np.uint32)
    for row, own in zip(slots, numbers, strict=True):
        row[: len(own)] = np.where(own == -modes // 2, points, own % points)
    scratch = aligned_zeros((sweeps.SCRATCH_LINES, points + SPARE), complex)
    return plan("dft", points, BACKWARD), plan("dft", points, FORWARD), points, slots, scratch


class _GridOfPlanes(Grid):
    """The passes along y and η, which two and three dimensions have in common.

    Args:
        modes: The number of modes along each axis.
        sides: The length of each axis.
        points: The number of points along each axis.
        y_numbers: The mode numbers in each piece of a line of ky.
        planes: The planes of z that this rank has.
        ranks: Those that share the grid.
        comm: Those among which kx is split, if it is.
    """

    def __init__(
        self,
        modes: tuple[int, ...],
        sides: tuple[float, ...],
        points: tuple[int, ...],
        y_numbers: Sequence[Array],
        planes: range,
        ranks: Ranks,
        comm: MPI.Comm | None,
    ) -> None:
        eta_points, y_points = points[:2]
        self._plane_count = len(planes)
        if comm is None:
            plane_bytes = modes[0] // 2 * y_points * np.dtype(complex).itemsize
            fitting = max(1, CACHE_BYTES // plane_bytes)
            self._planes_at_once = min(len(planes), fitting)
        else:  # between ranks they all go at once, to make few and long messages
            self._planes_at_once = len(planes)
        self._y = _axis(y_numbers, modes[1], y_points)
        self._xy = Transpose(comm, (self._planes_at_once, modes[0] // 2, y_points))
        pairs = len(self._xy.columns) // 2
        self._eta: sweeps.EtaAxis = (
            plan("dft", eta_points, BACKWARD),
            plan("dft", eta_points, FORWARD),
            modes[0] // 2,
            pairs,
            1 / math.prod(points),
            aligned_zeros((2, eta_points + SPARE), complex),
        )

        region = [range(eta_points), self._xy.columns, planes]
        super().__init__(sides, points, ranks, region[: len(points)])
        self._stored_shape = (len(planes), pairs, eta_points, 2)
        self._row_length = 2 * eta_points

    def _stored(self, values: Array) -> Array:
        """An axis along which the values do not vary keeps its length of one, to save memory."""
        shape = (1,) * (len(self.shape) - values.ndim) + values.shape  # as broadcasting reads it
        eta_points, y_points = shape[:2]
        planes = shape[2] if len(shape) == 3 else 1
        values = values.reshape(eta_points, y_points, planes)
        if y_points == 1:  # even so, both lines of a pair need their values
            y_points = 2
            values = np.broadcast_to(values, (eta_points, y_points, planes))
        paired = values.reshape(eta_points, y_points // 2, 2, planes)
        return paired.transpose(3, 1, 0, 2).copy()

    def unstored(self, stored: Array) -> Array:
        return stored.transpose(2, 1, 3, 0).reshape(self.local_shape)

    @abstractmethod
    def _to_planes(
        self, series_in: Sequence[Array], series_out: Sequence[Array], fields: int
    ) -> tuple[list[Pieces], list[Pieces]]:
        """The inputs as arrays [kx, z, ky], and such arrays for the outputs to be written to."""

    @abstractmethod
    def _from_planes(self, series_out: Sequence[Array]) -> None:
        """Finish the outputs, from the arrays that `_to_planes` gave for them."""

    def _run(
        self,
        tape: Tape,
        series_in: Sequence[Array],
        stored_in: Sequence[Array],
        series_out: Sequence[Array],
        stored_out: Sequence[Array],
        averages: int,
    ) -> list[Array]:
        """Take a few planes at a time to the grid and back. Gives partial sums of the averages."""
        inputs = len(series_in)
        outputs = len(series_out)
        fields = max(inputs, outputs, 1)
        addresses = self._addresses(stored_in, stored_out)
        sums = np.zeros((averages, 2, self._row_length)) if averages else _NO_SUMS
        xy = self._xy
        xy.reserve(fields)
        sources, targets = self._to_planes(series_in, series_out, fields)

        for first in range(0, self._plane_count, self._planes_at_once or 1):
            planes = min(self._planes_at_once, self._plane_count - first)
            for n, source in enumerate(sources):
                sweeps.y_to_grid(self._y, source, first, planes, xy.by_rows[n])
            xy.rows_to_columns(inputs)
            sweeps.eta_formulas(
                self._eta, interpreter(), tape.code, tape.scalars, tape.results, self._rows,
                xy.all_by_columns, inputs, outputs, first, planes,
                addresses, len(stored_in), sums,
            )  # fmt: skip
            xy.columns_to_rows(outputs)
            for n, target in enumerate(targets):
                sweeps.y_to_series(self._y, xy.by_rows[n], first, planes, target)

        self._from_planes(series_out)
        return [sums[n, sweeps.TOTAL] for n in range(averages)]

    def _addresses(self, stored_in: Sequence[Array], stored_out: Sequence[Array]) -> Array:
        """The table by which the pass along η finds the stored arrays, inputs first."""
        if not (stored_in or stored_out):
            return _NO_ADDRESSES
        table = np.empty((len(stored_in) + len(stored_out), sweeps.STORED_NUMBERS), np.int64)
        for n, array in enumerate((*stored_in, *stored_out)):
            # The kernels check no bounds, so we check the array.
            is_input = n < len(stored_in)
            fits = array.shape == self._stored_shape or (is_input and self._broadcasts(array))
            if not (fits and array.dtype == float and array.flags.c_contiguous):
                raise ValueError(f"an array of shape {array.shape} was not stored by this grid")
            sweeps.describe(array, table, n)
        return table

    def _broadcasts(self, array: Array) -> bool:
        """Whether `array` has the stored shape, but for a length of one along z, y or η."""
        if array.shape[3:] != (2,):
            return False
        lengths = zip(array.shape, self._stored_shape, strict=True)
        return all(length in (1, full) for length, full in lengths)


class PlaneGrid(_GridOfPlanes):
    """The grid of a box of two dimensions. Its states are its one plane already."""

    def __init__(
        self,
        modes: tuple[int, ...],
        sides: tuple[float, ...],
        points: tuple[int, ...],
        numbers: list[Array],
        ranks: Ranks,
        comms: list[MPI.Comm | None],
    ) -> None:
        super().__init__(modes, sides, points, numbers[1:], range(1), ranks, comms[0])
        self._state_shape = tuple(map(len, numbers))

    def _to_planes(
        self, series_in: Sequence[Array], series_out: Sequence[Array], fields: int
    ) -> tuple[list[Pieces], list[Pieces]]:
        sources = [_as_one_plane(state) for state in series_in]
        targets = [_as_one_plane(state) for state in series_out]
        return sources, targets

    def _from_planes(self, series_out: Sequence[Array]) -> None:
        """The targets were views of the outputs, so nothing is left to do."""


def _as_one_plane(state: Array) -> Pieces:
    rows, columns = state.shape
    return state.reshape(1, rows, 1, columns), _ONE_PIECE


class VolumeGrid(_GridOfPlanes):
    """The grid of a box of three dimensions. It adds the pass along z, and the yz transpose."""

    def __init__(
        self,
        modes: tuple[int, ...],
        sides: tuple[float, ...],
        points: tuple[int, ...],
        numbers: list[Array],
        ranks: Ranks,
        comms: list[MPI.Comm | None],
    ) -> None:
        x_numbers, y_numbers, z_numbers = numbers
        x_comm, y_comm = comms[:2]
        # After the transpose, a line of ky has each rank's modes in turn.
        y_pieces = [y_numbers] if y_comm is None else y_comm.allgather(y_numbers)
        self._z = _axis([z_numbers], modes[2], points[2])
        self._yz = Transpose(y_comm, (len(x_numbers), points[2], modes[1]))
        super().__init__(modes, sides, points, y_pieces, self._yz.rows, ranks, x_comm)
        self._state_shape = tuple(map(len, numbers))

    def _to_planes(
        self, series_in: Sequence[Array], series_out: Sequence[Array], fields: int
    ) -> tuple[list[Pieces], list[Pieces]]:
        yz = self._yz
        yz.reserve(fields)
        for n, state in enumerate(series_in):
            sweeps.z_to_grid(self._z, state, yz.by_columns[n])
        yz.columns_to_rows(len(series_in))
        return yz.by_rows[: len(series_in)], yz.by_rows[: len(series_out)]

    def _from_planes(self, series_out: Sequence[Array]) -> None:
        yz = self._yz
        yz.rows_to_columns(len(series_out))
        for n, state in enumerate(series_out):
            sweeps.z_to_series(self._z, yz.by_columns[n], state)
