"""How Dedalus's distributor splits a box among ranks.

The ranks form a mesh over all axes but the last. A rank holds a range of |mode number| along each
axis, with both signs, so that its coefficients are those of its part of a Dedalus field. In three
dimensions a mesh with a side of one gives *slabs*, which need one transpose between ranks, and any
other gives *pencils*, which need two.
"""

from __future__ import annotations

import functools
import math
from typing import TYPE_CHECKING

import numpy as np

from .. import checks
from ..errors import InputError
from ..remedies import named
from ..system import load_dedalus, load_mpi
from .fourier import AXES
from .ranks import Ranks

if TYPE_CHECKING:
    from dedalus.core.distributor import Distributor
    from mpi4py import MPI


def choose_mesh(shape: tuple[int, ...], count: int) -> tuple[int, ...]:
    """A mesh of `count` ranks: slabs where the modes allow them, and otherwise pencils."""
    for mesh in _meshes(len(shape), count):
        if fits(shape, mesh):
            return mesh
    limits = " × ".join(str(_most_ranks(shape, axis)) for axis in range(len(shape) - 1))
    raise InputError(
        f"{count} ranks are too many for {' × '.join(map(str, shape))} modes; use "
        f"{'a mesh of ' if len(shape) == 3 else ''}at most {limits or 1} ranks, or more modes"
    )


def _meshes(dimensions: int, count: int) -> list[tuple[int, ...]]:
    """Every mesh of `count` ranks, those with the fewest along η first."""
    if dimensions == 3:
        return [(first, count // first) for first in range(1, count + 1) if count % first == 0]
    if dimensions == 2:
        return [(count,)]
    return [()] if count == 1 else []  # a line is never shared


def _most_ranks(shape: tuple[int, ...], axis: int) -> int:
    """Ranks along `axis` split its modes, and after a transpose the next axis. Each needs two."""
    return min(shape[axis], shape[axis + 1]) // 2


def checked_mesh(mesh: object, dimensions: int, count: int) -> tuple[int, ...]:
    """A user's `mesh`, if it is a pair that arranges `count` ranks in three dimensions."""
    if dimensions != 3:
        raise InputError(f"mesh = {mesh} is for three dimensions; leave it out, or give a depth")
    if not (isinstance(mesh, tuple | list) and len(mesh) == 2):
        raise InputError(f"mesh = {mesh} is not a pair; give the ranks along eta and y, as (2, 2)")
    counts = tuple(checks.integer("a side of the mesh", side, 1) for side in mesh)
    if math.prod(counts) != count:
        raise InputError(
            f"mesh = {counts} needs {math.prod(counts)} ranks, and there are {count}; "
            "launch that many, or leave " + named("mesh") + " out"
        )
    return counts


def fits(shape: tuple[int, ...], mesh: tuple[int, ...]) -> bool:
    """Whether each rank of `mesh` has two modes along both sides that it shares."""
    return all(n == 1 or n <= _most_ranks(shape, axis) for axis, n in enumerate(mesh))


def block(count: int, comm: MPI.Comm | None, chunk: int = 1) -> range:
    """This rank's share of `count` entries, by Dedalus's rule.

    The shares are whole `chunk`s, and equal until the entries run out: the last may be empty.
    """
    if comm is None:
        return range(count)
    length = block_length(count, comm.size, chunk)
    return range(count)[comm.rank * length : (comm.rank + 1) * length]


def block_length(count: int, ranks: int, chunk: int = 1) -> int:
    """That of a full `block`."""
    return chunk * math.ceil(count / chunk / ranks)


def distributor(comm: MPI.Comm, mesh: tuple[int, ...], dtype: type = np.float64) -> Distributor:
    """Dedalus's distributor. It is reused, since each makes communicators that it never frees."""
    known = comm.Get_attr(_distributors_key())
    if not isinstance(known, dict):
        known = {}
        comm.Set_attr(_distributors_key(), known)
    if (mesh, dtype) not in known:
        d3 = load_dedalus()
        coordinates = d3.CartesianCoordinates(*AXES[: len(mesh) + 1])
        known[mesh, dtype] = d3.Distributor(coordinates, comm, mesh or None, dtype)
    return known[mesh, dtype]


@functools.cache
def _distributors_key() -> int:
    """The MPI attribute under which a communicator keeps its distributors, while it lasts."""
    return int(load_mpi().Comm.Create_keyval(delete_fn=_free_distributors))


def _free_distributors(comm: MPI.Comm, key: int, known: dict[object, Distributor]) -> None:
    """MPI calls this on every rank as `comm` is freed. It has only so many communicators."""
    for kept in known.values():
        for path in kept.paths:
            if hasattr(path, "comm_sub"):
                path.comm_sub.Free()
        kept.comm_cart.Free()
    known.clear()


def communicators(ranks: Ranks, mesh: tuple[int, ...]) -> list[MPI.Comm | None]:
    """For each axis of a box, the ranks among which its modes are split, or None."""
    paths = distributor(ranks.comm, mesh).paths if ranks.size > 1 else []
    split = {path.axis: path.comm_sub for path in paths if hasattr(path, "comm_sub")}
    return [split.get(axis) for axis in range(len(mesh) + 1)]
