"""What a run needs of the memory and the disk, and the limits on its size."""

from __future__ import annotations

import math
import os
import shutil
import socket
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from .. import checks
from ..errors import InputError
from ..monitor import say
from ..remedies import keyword
from ..spectral import fourier
from ..spectral.ranks import Ranks
from .memory import GroupId, group_limits, node_memory, process_limits

Output = str | os.PathLike[str]


class FieldsHeld(NamedTuple):
    """What a scheme needs, in multiples of the size of one field."""

    in_memory: int
    """At its peak."""
    in_checkpoint: int


FIELDS_HELD = {
    "ETDRK4": FieldsHeld(36, 1),
    "BDF": FieldsHeld(80, 7),
    "BDF+ETDRK4": FieldsHeld(80, 7),
}
OTHER_FIELDS_HELD = FieldsHeld(1000, 4)
"""For any other scheme. Dedalus's hold matrices as well as fields."""
BYTES_PER_MODE = 8
"""In one field."""
LARGE_BYTES = 250e6
"""A run that needs more than this says so before it starts."""
WORKSPACE_BYTES = 50e6
"""The address space that kernels and BLAS take at a run's first step: 35 to 45 MB, as measured."""
UNITS = {"TB": 1e12, "GB": 1e9, "MB": 1e6}
ROUNDS_TO_ONE = 0.9995
"""To three figures. So much of a unit is given as one of it, and not as 1e+03 of the next."""


def allowed(shape: Sequence[int], ranks: int = 1) -> tuple[int, ...]:
    """`shape`, unless it has too many modes for so many ranks."""
    total = math.prod(shape)
    if total > checks.MAX_SHARED_POINTS:
        raise InputError(
            f"{fourier.in_words(shape)} modes are past the limit of {checks.MAX_SHARED_POINTS} in "
            "all; use a larger eps or a smaller box"
        )
    if total > ranks * checks.MAX_GRID_POINTS:
        memory = BYTES_PER_MODE * total * FIELDS_HELD["BDF"].in_memory
        raise InputError(
            f"{fourier.in_words(shape)} modes would need about {_size(memory)}, and are "
            f"past the limit of {checks.MAX_GRID_POINTS} on each rank; use a larger eps, a smaller "
            f"box, or at least {math.ceil(total / checks.MAX_GRID_POINTS)} ranks"
        )
    return tuple(shape)


def check_room(
    shape: tuple[int, ...],
    scheme: str,
    snapshots: int,
    output: Output | None,
    ranks: Ranks,
    more_fields: int = 0,
) -> None:
    """Refuse a run that cannot fit, and say what a large one needs. All ranks call this.

    `more_fields` are any that it holds besides its scheme's.
    """
    field = BYTES_PER_MODE * math.prod(shape)
    modes = fourier.in_words(shape)
    _check_snapshots(snapshots, field, modes, output)
    held = FIELDS_HELD.get(scheme, OTHER_FIELDS_HELD)
    working = (held.in_memory + more_fields) / ranks.size
    if output:
        memory = field * working
        # At its fullest, it also has a copy of the snapshots' parts, or else the next checkpoint.
        disk = field * (snapshots + held.in_checkpoint + max(snapshots, held.in_checkpoint))
    else:
        memory = field * (working + snapshots)  # every rank keeps them whole
        disk = 0
    ranks.on_all(_check_process, memory + WORKSPACE_BYTES, modes, output)
    if max(memory * ranks.size, disk) < LARGE_BYTES:
        return
    limits = group_limits()
    ranks.on_all(_check_node, memory, _neighbours(limits, ranks), limits, modes, output)
    if isinstance(output, str | os.PathLike):
        ranks.on_root(lambda: _check_disk(disk, output))
    if ranks.is_root:
        notice = f"{modes} modes need up to {_size(memory)} of memory"
        if ranks.size > 1:
            notice += f" on each of {ranks.size} ranks"
        if output:
            notice += f", and {_size(disk)} of disk for a file of {_size(snapshots * field)}"
        say(f"{notice}.")


def _check_snapshots(snapshots: int, field: int, modes: str, output: Output | None) -> None:
    limit = checks.MAX_OUTPUT_BYTES if output else checks.MAX_MEMORY_BYTES
    if snapshots * field > limit:
        to_a_file = "in memory; give " + keyword("output") + ", or fewer"
        remedy = "for a file; ask for fewer" if output else to_a_file
        raise InputError(
            f"{snapshots} snapshots of {modes} points need about {_size(snapshots * field)}, past "
            f"the limit of {_size(limit)} " + remedy
        )


def _neighbours(limits: dict[GroupId, int], ranks: Ranks) -> list[set[GroupId]]:
    """The control groups of each rank on this node, this one included."""
    node = socket.gethostname()
    everyone = ranks.allgather((node, set(limits)))
    return [groups for their_node, groups in everyone if their_node == node]


def _check_process(needed: float, modes: str, output: Output | None) -> None:
    for limit in process_limits():
        if limit.used + needed > limit.allowed:
            raise InputError(
                f"{modes} modes need up to {_size(needed)} of memory in each process, and "
                f"`{limit.name}` allows {_size(limit.allowed)}, of which {_size(limit.used)} is in "
                "use; raise that limit, or use more ranks, " + _ways_to_need_less(output)
            )


def _check_node(
    each: float,
    neighbours: list[set[GroupId]],
    limits: dict[GroupId, int],
    modes: str,
    output: Output | None,
) -> None:
    """`each` is what one rank needs, and `neighbours` has the groups of each rank on this node."""
    needed = each * len(neighbours)
    there = node_memory()
    if needed > there:
        raise InputError(
            f"{modes} modes need up to {_size(needed)} of memory on a node with {_size(there)}; "
            f"use more nodes, " + _ways_to_need_less(output)
        )
    for group, limit in limits.items():
        members = [groups for groups in neighbours if group in groups]
        needed = each * len(members)
        if needed > limit:
            raise InputError(
                f"{modes} modes need up to {_size(needed)} of memory where the job or its "
                f"container is allowed {_size(limit)} (by a cgroup); ask for more memory, or use "
                f"more nodes, " + _ways_to_need_less(output)
            )


def _ways_to_need_less(output: Output | None) -> str:
    ways = (
        "fewer modes, a larger eps or a smaller box, or "
        + keyword("scheme", "ETDRK4")
        + ", which needs least"
    )
    if output:
        return ways
    return ways + "; give " + keyword("output") + " to keep the snapshots on the disk"


def _check_disk(needed: float, output: Output) -> None:
    """Refuse a run whose `needed` bytes would not fit on the disk that holds its `output`."""
    path = Path(os.path.realpath(output))
    folder = next(folder for folder in path.parents if os.path.isdir(folder))
    room = math.inf
    with suppress(OSError):  # what an earlier job wrote is part of what is needed, or will go
        files = [path, *Path(f"{path}.parts").glob("*")]
        written = sum(file.stat().st_size for file in files if file.is_file())
        room = shutil.disk_usage(folder).free + written
    if needed > room:
        raise InputError(
            f"this run needs {_size(needed)} of disk, and {folder} has room for {_size(room)}; "
            "make room, or ask for fewer snapshots, with "
            + keyword("diagnostics")
            + " for the times between"
        )


def _size(count: float) -> str:
    """So many bytes, in words."""
    name = next((name for name, unit in UNITS.items() if count / unit >= ROUNDS_TO_ONE), "MB")
    return f"{count / UNITS[name]:.3g} {name}"
