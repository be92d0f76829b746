"""The transposes between the layouts of a box that ranks share.

A transform along an axis needs whole lines. So between two passes, the ranks go from each having
some rows of a matrix to each having some columns. The rows and the columns of P ranks cut the
matrix into P × P *blocks*. Rank r has the blocks (r, all) before, and (all, r) after.

Each block is kept in one stretch of memory, and the passes read and write it there. So it travels
as one plain message, with nothing to pack; and the block (r, r), which stays, is never copied.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ..arrays import Array
from .distribution import block, block_length
from .native import aligned_zeros
from .sweeps import SPARE, Pieces

if TYPE_CHECKING:
    from mpi4py import MPI

_Message = tuple[Array, tuple[list[int], list[int]]]
"""As MPI takes it: a buffer, with the count and the start of the entries for each rank."""


class Transpose:
    """Stacks of matrices that pass between two layouts: some of the rows, or some of the columns.

    Args:
        comm: The ranks among which the matrices are split, or None if they are not.
        shape: The number of matrices in a stack, and of rows and columns in a whole matrix.

    Attributes:
        rows: Those that this rank has in the first layout.
        columns: Those that it has in the second. They are dealt out in pairs.
        by_rows: For each field, its pieces in the first layout.
        by_columns: For each field, its pieces in the second.
        all_by_columns: The same, with the fields' places as the rows of one table.
    """

    by_rows: list[Pieces]
    by_columns: list[Pieces]
    all_by_columns: Pieces

    def __init__(self, comm: MPI.Comm | None, shape: tuple[int, int, int]) -> None:
        matrices, rows, columns = shape
        self._comm = comm
        self._pieces = 1 if comm is None else comm.size
        self._own = 0 if comm is None else comm.rank
        self.rows = block(rows, comm)
        self.columns = block(columns, comm, chunk=2)
        self._block_shape = (
            matrices,
            block_length(rows, self._pieces),
            block_length(columns, self._pieces, chunk=2) + SPARE,
        )
        self._fields = 0

    def reserve(self, fields: int) -> None:
        """Make room for `fields` stacks. What the blocks held is lost."""
        if fields <= self._fields:
            return
        self._fields = fields
        pieces = self._pieces
        # Those of the first layout, and then those of the second that are not among them.
        blocks = aligned_zeros(((2 * pieces - 1) * fields, *self._block_shape), complex)
        in_rows = np.arange(pieces)
        in_columns = np.insert(np.arange(pieces, 2 * pieces - 1), self._own, self._own)
        field = np.arange(fields)[:, None]
        self.by_rows = [(blocks, places) for places in fields * in_rows + field]
        self.all_by_columns = (blocks, fields * in_columns + field)
        self.by_columns = [(blocks, places) for places in fields * in_columns + field]

    def rows_to_columns(self, fields: int) -> None:
        """Make the first `fields` of `by_columns` hold what was written to `by_rows`."""
        if self._comm is not None and fields:
            in_rows, in_columns = self._messages(fields)
            self._comm.Alltoallv(in_rows, in_columns)

    def columns_to_rows(self, fields: int) -> None:
        """Make the first `fields` of `by_rows` hold what was written to `by_columns`."""
        if self._comm is not None and fields:
            in_rows, in_columns = self._messages(fields)
            self._comm.Alltoallv(in_columns, in_rows)

    def _messages(self, fields: int) -> tuple[_Message, _Message]:
        """Each layout's blocks for the other ranks. A block's fields lie one after another."""
        blocks, _ = self.all_by_columns
        size = blocks[0].size
        others = [rank != self._own for rank in range(self._pieces)]
        counts = [fields * size * is_other for is_other in others]
        starts = [rank * self._fields * size for rank in range(self._pieces)]
        starts_without_own = [*starts[: self._own], 0, *starts[self._own : -1]]
        split = self._pieces * self._fields
        return (blocks[:split], (counts, starts)), (blocks[split:], (counts, starts_without_own))
