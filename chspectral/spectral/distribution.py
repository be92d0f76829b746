"""How Dedalus's distributor splits a box among ranks.

The ranks form a mesh over all axes but the last. A rank holds a range of |mode number| along each
axis, with both signs, so that its coefficients are those of its part of a Dedalus field.
"""

from __future__ import annotations

import functools
import math
from typing import Any

import numpy as np

from .. import checks
from ..errors import InputError
from ..system import load_dedalus, load_mpi
from .fourier import AXES
from .ranks import Ranks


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


def distributor(comm: Any, mesh: tuple[int, ...], dtype: type = np.float64) -> Any:
    """Dedalus's distributor. It is reused, since each makes communicators that it never frees."""
    if comm.Get_attr(_distributors_key()) is None:
        comm.Set_attr(_distributors_key(), {})
    known = comm.Get_attr(_distributors_key())
    if (mesh, dtype) not in known:
        d3 = load_dedalus()
        coordinates = d3.CartesianCoordinates(*AXES[: len(mesh) + 1])
        known[mesh, dtype] = d3.Distributor(coordinates, comm, mesh or None, dtype)
    return known[mesh, dtype]


@functools.cache
def _distributors_key() -> int:
    """The MPI attribute under which a communicator keeps its distributors, while it lasts."""
    return int(load_mpi().Comm.Create_keyval(delete_fn=_free_distributors))


def _free_distributors(comm: Any, key: int, known: dict[Any, Any]) -> None:
    """MPI calls this on every rank as `comm` is freed. It has only so many communicators."""
    for kept in known.values():
        for path in kept.paths:
            if hasattr(path, "comm_sub"):
                path.comm_sub.Free()
        kept.comm_cart.Free()
    known.clear()


def communicators(ranks: Ranks, mesh: tuple[int, ...]) -> list[Any]:
    """For each axis of a box, the ranks among which its modes are split, or None."""
    paths = distributor(ranks.comm, mesh).paths if ranks.size > 1 else []
    split = {path.axis: path.comm_sub for path in paths if hasattr(path, "comm_sub")}
    return [split.get(axis) for axis in range(len(mesh) + 1)]
