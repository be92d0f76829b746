"""The transposes between the layouts of a box that ranks share.

A transform along an axis needs whole lines. So between two passes, the ranks go from each having
some rows of a matrix to each having some columns. That happens in one of three ways:

- on one rank, both layouts are the same array, and there is nothing to do;
- for slabs on one node, both are views of memory that the ranks share, if the array is small, and
  the ranks only wait for each other;
- otherwise Dedalus's transpose copies one array to the other, by messages.
"""

from __future__ import annotations

import functools
import math
import mmap
from typing import TYPE_CHECKING

import numpy as np

from ..arrays import Array
from ..system import load_dedalus, load_mpi
from .distribution import block
from .native import aligned_zeros
from .ranks import Ranks
from .shared_memory import shared_bytes
from .sweeps import SPARE

if TYPE_CHECKING:
    from dedalus.core.transposes import FFTWTranspose
    from mpi4py import MPI

SHARED_BYTES = 40e6
"""The most shared memory to take. Containers often allow only 64 MB."""


class Transpose:
    """Stacks of matrices that pass between two layouts: some of the rows, or some of the columns.

    The layouts are `by_rows` and `by_columns`, and both are indexed [field, matrix, row, column].
    Columns are dealt out in pairs.

    Args:
        comm: The ranks among which the matrices are split, or None if they are not.
        shape: The number of matrices in a stack, and of rows and columns in a whole matrix.
        ranks: All those that share the box.
    """

    def __init__(self, comm: MPI.Comm | None, shape: tuple[int, int, int], ranks: Ranks) -> None:
        self._comm = comm
        self._shape = shape
        self._is_slab = comm is not None and comm.size == ranks.size
        rows, columns = shape[1:]
        self.rows = block(rows, comm)
        """The rows that this rank has in `by_rows`."""
        self.columns = block(columns, comm, chunk=2)
        """The columns that this rank has in `by_columns`."""
        self._most_fields = 0
        self._plan: FFTWTranspose | None = None
        self.forget_arrays()

    def forget_arrays(self) -> None:
        """Hold no memory until the next `reserve`."""
        self.by_rows = self.by_columns = np.empty((0, *self._shape), complex)
        self._sharers: MPI.Comm | None = None
        """The ranks that see the same memory, while the arrays lie in such."""

    def reserve(self, fields: int) -> None:
        """Make room for `fields` stacks. What the arrays held is lost."""
        if fields <= len(self.by_rows):
            return
        self._most_fields = max(fields, self._most_fields)
        self.forget_arrays()
        matrices, rows, columns = self._shape
        whole_shape = (self._most_fields, matrices, rows, columns + SPARE)
        if self._comm is None or matrices == 0:
            self._view(aligned_zeros(whole_shape, complex))
            return
        if self._is_slab:
            shared = _SharedMemory.of(self._comm).lend(self, whole_shape)
            if shared is not None:
                self._view(shared)
                self._sharers = self._comm
                return
        self._reserve_for_messages(self._comm)

    def _view(self, whole: Array) -> None:
        """Make both layouts views of one array of whole matrices."""
        columns = self._shape[2]
        self.by_rows = whole[:, :, self.rows.start : self.rows.stop, :columns]
        self.by_columns = whole[..., self.columns.start : self.columns.stop]

    def _reserve_for_messages(self, comm: MPI.Comm) -> None:
        """Give each layout an array of its own, and plan the transpose between them."""
        matrices, rows, columns = self._shape
        stacks = (self._most_fields, matrices)
        self.by_rows = aligned_zeros((*stacks, len(self.rows), columns), complex)
        self.by_columns = aligned_zeros((*stacks, rows, len(self.columns)), complex)
        if self._plan is None:
            self._plan = _dedalus_transpose(self._shape, comm)

    def rows_to_columns(self, fields: int) -> None:
        """Make the first `fields` stacks of `by_columns` hold what was written to `by_rows`."""
        if self._sharers is not None:
            self._sharers.Barrier()
        elif self._plan is not None:
            for field in range(fields):
                self._plan.localize_columns(self.by_rows[field], self.by_columns[field])

    def columns_to_rows(self, fields: int) -> None:
        """Make the first `fields` stacks of `by_rows` hold what was written to `by_columns`."""
        if self._sharers is not None:
            self._sharers.Barrier()
        elif self._plan is not None:
            for field in range(fields):
                self._plan.localize_rows(self.by_columns[field], self.by_rows[field])


def _dedalus_transpose(shape: tuple[int, int, int], comm: MPI.Comm) -> FFTWTranspose:
    load_dedalus()
    from dedalus.core.transposes import FFTWTranspose

    chunk_shape = (1, 1, 2)  # columns go in pairs
    row_axis = 1
    return FFTWTranspose(shape, chunk_shape, np.complex128, row_axis, comm)


class _SharedMemory:
    """One block for each communicator, lent to one transpose at a time."""

    def __init__(self, comm: MPI.Comm) -> None:
        node = comm.Split_type(load_mpi().COMM_TYPE_SHARED)
        self._too_many = math.inf if node.size == comm.size else 0
        """The fewest bytes that could not be had. Ranks on several nodes can have none."""
        node.Free()
        self._ranks = Ranks(comm)
        self._memory: mmap.mmap | None = None
        self.user: Transpose | None = None

    @classmethod
    def of(cls, comm: MPI.Comm) -> _SharedMemory:
        """The one that belongs to `comm`."""
        memory = comm.Get_attr(_memory_key())
        if not isinstance(memory, _SharedMemory):
            memory = cls(comm)
            comm.Set_attr(_memory_key(), memory)
        return memory

    def lend(self, user: Transpose, shape: tuple[int, ...]) -> Array | None:
        """An array that all the ranks see, or None if there can be none."""
        entries = math.prod(shape)
        needed = entries * np.dtype(complex).itemsize
        if needed > SHARED_BYTES or needed >= self._too_many:
            return None
        if self._memory is None or needed > len(self._memory):
            self.take_back()
            self._memory = shared_bytes(self._ranks, needed)
        if self._memory is None:
            self._too_many = needed
            return None
        if self.user is not None:
            self.user.forget_arrays()
        self.user = user
        self._ranks.comm.Barrier()  # another rank may still be reading what the last user left
        return np.frombuffer(self._memory, complex, entries).reshape(shape)

    def take_back(self) -> None:
        """Give up the block, whose room the next may need."""
        self._memory = None
        if self.user is not None:
            self.user.forget_arrays()
        self.user = None


@functools.cache
def _memory_key() -> int:
    """The MPI attribute under which a communicator keeps its shared memory, while it lasts."""
    return int(load_mpi().Comm.Create_keyval(delete_fn=_free_memory))


def _free_memory(comm: MPI.Comm, key: int, memory: _SharedMemory) -> None:
    """MPI calls this on every rank as `comm` is freed."""
    memory.take_back()
