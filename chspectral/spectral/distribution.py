"""How Dedalus's distributor splits a box among ranks, and the transposes between its layouts.

The ranks form a mesh over all axes but the last. A rank holds a range of |mode number| along each
axis, with both signs, so that its coefficients are those of its part of a Dedalus field.
"""

from __future__ import annotations

import functools
import math
import mmap
from typing import Any

import numpy as np

from .. import checks
from ..arrays import Array
from ..errors import InputError
from ..system import load_dedalus, load_mpi
from .fourier import AXES
from .native import aligned_zeros
from .ranks import Ranks
from .shared_memory import shared_bytes

SHARED_BYTES = 40e6
"""The most shared memory to take. Containers often allow only 64 MB."""
SPARE = 4
"""Entries added to rows, to keep those of power-of-two length out of each other's cache sets."""


def choose_mesh(shape: tuple[int, ...], count: int) -> tuple[int, ...]:
    """Slabs where the modes allow them, since they need one transpose, and otherwise pencils."""
    meshes: list[tuple[int, ...]]
    if len(shape) == 3:
        meshes = [(first, count // first) for first in range(1, count + 1) if count % first == 0]
    else:
        meshes = [(count,)] if len(shape) == 2 else [()] if count == 1 else []
    for mesh in meshes:
        if fits(shape, mesh):
            return mesh
    limits = " × ".join(str(min(shape[axis : axis + 2]) // 2) for axis in range(len(shape) - 1))
    raise InputError(
        f"{count} ranks are too many for {' × '.join(map(str, shape))} modes; use "
        f"{'a mesh of ' if len(shape) == 3 else ''}at most {limits or 1} ranks, or more modes"
    )


def checked_mesh(mesh: object, dimensions: int, count: int) -> tuple[int, ...]:
    if dimensions != 3:
        raise InputError(f"mesh = {mesh} is for three dimensions; leave it out, or give a depth")
    if not (isinstance(mesh, tuple | list) and len(mesh) == 2):
        raise InputError(f"mesh = {mesh} is not a pair; give the ranks along eta and y, as (2, 2)")
    counts = tuple(checks.integer("a side of the mesh", side, 1) for side in mesh)
    if math.prod(counts) != count:
        raise InputError(
            f"mesh = {counts} needs {math.prod(counts)} ranks, and there are {count}; "
            "launch that many, or leave mesh out"
        )
    return counts


def fits(shape: tuple[int, ...], mesh: tuple[int, ...]) -> bool:
    """Whether each rank of `mesh` has two modes along both sides that it shares."""
    return all(n == 1 or n <= min(shape[axis : axis + 2]) // 2 for axis, n in enumerate(mesh))


def block(count: int, comm: Any, chunk: int = 1) -> range:
    """This rank's share of `count` entries, by Dedalus's rule. The last ranks may have none."""
    if comm is None:
        return range(count)
    length = chunk * math.ceil(count / chunk / comm.size)
    return range(count)[comm.rank * length : (comm.rank + 1) * length]


@functools.cache
def _key() -> int:
    return int(load_mpi().Comm.Create_keyval(delete_fn=_free_what_was_kept))


def _free_what_was_kept(comm: Any, key: int, known: dict[Any, Any]) -> None:
    """MPI calls this on every rank as `comm` is freed. It has only so many communicators."""
    for kept in known.values():
        if isinstance(kept, _SharedMemory):
            kept.take_back()
            continue
        for path in kept.paths:
            if hasattr(path, "comm_sub"):
                path.comm_sub.Free()
        kept.comm_cart.Free()
    known.clear()


def _kept_with(comm: Any) -> dict[Any, Any]:
    """A store that lasts as long as `comm`, for what only all its ranks together could free."""
    if comm.Get_attr(_key()) is None:
        comm.Set_attr(_key(), {})
    return comm.Get_attr(_key())


def distributor(comm: Any, mesh: tuple[int, ...], dtype: type = np.float64) -> Any:
    """Dedalus's distributor. It is reused, since each makes communicators that it never frees."""
    known = _kept_with(comm)
    if (mesh, dtype) not in known:
        d3 = load_dedalus()
        coordinates = d3.CartesianCoordinates(*AXES[: len(mesh) + 1])
        known[mesh, dtype] = d3.Distributor(coordinates, comm, mesh or None, dtype)
    return known[mesh, dtype]


def communicators(ranks: Ranks, mesh: tuple[int, ...]) -> list[Any]:
    """For each axis of a box, the ranks among which its modes are split, or None."""
    paths = distributor(ranks.comm, mesh).paths if ranks.size > 1 else []
    split = {path.axis: path.comm_sub for path in paths if hasattr(path, "comm_sub")}
    return [split.get(axis) for axis in range(len(mesh) + 1)]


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
        known = _kept_with(comm)
        if cls not in known:
            known[cls] = cls(comm)
        return known[cls]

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
