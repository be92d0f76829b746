"""The transposes between the layouts of a box that ranks share."""

from __future__ import annotations

import functools
import math
import mmap
from typing import Any

import numpy as np

from ..arrays import Array
from ..system import load_dedalus, load_mpi
from .distribution import block
from .native import aligned_zeros
from .ranks import Ranks
from .shared_memory import shared_bytes

SHARED_BYTES = 40e6
"""The most shared memory to take. Containers often allow only 64 MB."""
SPARE = 4
"""Entries added to rows, to keep those of power-of-two length out of each other's cache sets."""


class Transpose:
    """Stacks of matrices that pass between two layouts: some of the rows, or some of the columns.

    Both are indexed [field, matrix, row, column], and columns are dealt out in pairs. For slabs
    on one node the two are views of the same memory, where that is small, and nothing is copied.
    """

    def __init__(self, comm: Any, shape: tuple[int, int, int], ranks: Ranks) -> None:
        self._comm, self._shape = comm, shape
        self._is_slab = comm is not None and comm.size == ranks.size
        self.rows, self.columns = block(shape[1], comm), block(shape[2], comm, 2)
        self._most_fields = 0
        self._plan: Any = None
        self.forget_arrays()

    def forget_arrays(self) -> None:
        """Hold no memory until the next `reserve`."""
        self.by_rows = self.by_columns = np.empty((0, *self._shape), complex)
        self._is_shared = False

    def reserve(self, fields: int) -> None:
        """Make room for `fields` stacks. What the arrays held is lost."""
        if fields <= len(self.by_rows):
            return
        fields = self._most_fields = max(fields, self._most_fields)
        self.forget_arrays()
        (count, rows, columns), comm = self._shape, self._comm
        padded = (fields, count, rows, columns + SPARE)
        if comm is None or count == 0:
            whole = aligned_zeros(padded, complex)
        elif self._is_slab and (lent := _SharedMemory.of(comm).lend(self, padded)) is not None:
            whole = lent
            self._is_shared = True
        else:
            self.by_rows = aligned_zeros((fields, count, len(self.rows), columns), complex)
            self.by_columns = aligned_zeros((fields, count, rows, len(self.columns)), complex)
            self._plan = self._plan or _dedalus_transpose(self._shape, comm)
            return
        self.by_rows = whole[:, :, self.rows.start : self.rows.stop, :columns]
        self.by_columns = whole[..., self.columns.start : self.columns.stop]

    def rows_to_columns(self, fields: int) -> None:
        if self._is_shared:
            self._comm.Barrier()
        elif self._plan is not None:
            for field in range(fields):
                self._plan.localize_columns(self.by_rows[field], self.by_columns[field])

    def columns_to_rows(self, fields: int) -> None:
        if self._is_shared:
            self._comm.Barrier()
        elif self._plan is not None:
            for field in range(fields):
                self._plan.localize_rows(self.by_columns[field], self.by_rows[field])


def _dedalus_transpose(shape: tuple[int, int, int], comm: Any) -> Any:
    load_dedalus()
    from dedalus.core.transposes import FFTWTranspose

    return FFTWTranspose(shape, (1, 1, 2), np.complex128, 1, comm)


class _SharedMemory:
    """One block for each communicator, lent to one transpose at a time."""

    def __init__(self, comm: Any) -> None:
        node = comm.Split_type(load_mpi().COMM_TYPE_SHARED)
        self._too_many = math.inf if node.size == comm.size else 0
        """The fewest bytes that could not be had."""
        node.Free()
        self._ranks = Ranks(comm)
        self._memory: mmap.mmap | None = None
        self.user: Transpose | None = None

    @classmethod
    def of(cls, comm: Any) -> _SharedMemory:
        if comm.Get_attr(_memory_key()) is None:
            comm.Set_attr(_memory_key(), cls(comm))
        return comm.Get_attr(_memory_key())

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


def _free_memory(comm: Any, key: int, memory: _SharedMemory) -> None:
    """MPI calls this on every rank as `comm` is freed."""
    memory.take_back()
