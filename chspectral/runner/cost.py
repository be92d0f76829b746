"""What a run needs of the memory and the disk, and the limits on its size."""

from __future__ import annotations

import math
import os
import shutil
import socket
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from .. import checks
from ..errors import InputError
from ..monitor import say
from ..spectral.ranks import Ranks
from .memory import GroupId, group_limits, node_memory, process_limits

Output = str | os.PathLike[str]
FIELDS_HELD = {"ETDRK4": (36, 1), "BDF": (80, 7), "BDF+ETDRK4": (80, 7)}
"""For each scheme, the memory at its peak and the size of a checkpoint, in fields."""
STOCK_FIELDS_HELD = (1000, 4)
LARGE_BYTES = 250e6
"""A run that needs more than this says so before it starts."""
WORKSPACE_BYTES = 50e6
"""The address space that kernels and BLAS take at a run's first step: 35 to 45 MB, as measured."""


def allowed(shape: Sequence[int], ranks: int = 1) -> tuple[int, ...]:
    """`shape`, unless it has too many modes for so many ranks."""
    total, modes = math.prod(shape), " × ".join(map(str, shape))
    if total > checks.MAX_SHARED_POINTS:
        raise InputError(
            f"{modes} modes are past the limit of {checks.MAX_SHARED_POINTS} in all; "
            "use a larger eps or a smaller box"
        )
    if total > ranks * checks.MAX_GRID_POINTS:
        raise InputError(
            f"{modes} modes would need about {_size(8 * total * FIELDS_HELD['BDF'][0])}, and are "
            f"past the limit of {checks.MAX_GRID_POINTS} on each rank; use a larger eps, a smaller "
            f"box, or at least {math.ceil(total / checks.MAX_GRID_POINTS)} ranks"
        )
    return tuple(shape)


def check_room(
    shape: tuple[int, ...], scheme: str, snapshots: int, output: Output | None, ranks: Ranks
) -> None:
    """Refuse a run that cannot fit, and say what a large one needs. All ranks call this."""
    field, modes = 8 * math.prod(shape), " × ".join(map(str, shape))
    limit = checks.MAX_OUTPUT_BYTES if output else checks.MAX_MEMORY_BYTES
    if snapshots * field > limit:
        raise InputError(
            f"{snapshots} snapshots of {modes} points need about {_size(snapshots * field)}, past "
            f"the limit of {_size(limit)} "
            + ("for a file; ask for fewer" if output else "in memory; give output=, or fewer")
        )
    working, saved = FIELDS_HELD.get(scheme, STOCK_FIELDS_HELD)
    memory = field * (working / ranks.size + (0 if output else snapshots))
    # The parts and their copy, or the last checkpoint and the next.
    disk = field * (snapshots + saved + max(snapshots, saved)) if output else 0
    ranks.on_all(_check_process, memory + WORKSPACE_BYTES, modes, output)
    if max(memory * ranks.size, disk) < LARGE_BYTES:
        return
    node = socket.gethostname()
    limits = group_limits()
    everyone = ranks.allgather((node, set(limits)))
    neighbours = [groups for their_node, groups in everyone if their_node == node]
    ranks.on_all(_check_node, memory, neighbours, limits, modes, output)
    if isinstance(output, str | os.PathLike):
        ranks.on_root(lambda: _check_disk(disk, output))
    if ranks.is_root:
        shared = f" on each of {ranks.size} ranks" if ranks.size > 1 else ""
        written = f", and {_size(disk)} of disk for a file of {_size(snapshots * field)}"
        say(f"{modes} modes need up to {_size(memory)} of memory{shared}{written * bool(output)}.")


def _check_process(needed: float, modes: str, output: Output | None) -> None:
    for limit in process_limits():
        if limit.used + needed > limit.allowed:
            raise InputError(
                f"{modes} modes need up to {_size(needed)} of memory in each process, and "
                f"`{limit.name}` allows {_size(limit.allowed)}, of which {_size(limit.used)} is in "
                f"use; raise that limit, or use more ranks, {_ways_to_need_less(output)}"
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
    if needed > (there := node_memory()):
        raise InputError(
            f"{modes} modes need up to {_size(needed)} of memory on a node with {_size(there)}; "
            f"use more nodes, {_ways_to_need_less(output)}"
        )
    for group, limit in limits.items():
        members = [groups for groups in neighbours if group in groups]
        needed = each * len(members)
        if needed > limit:
            raise InputError(
                f"{modes} modes need up to {_size(needed)} of memory where the job or its "
                f"container is allowed {_size(limit)} (by a cgroup); ask for more memory, or use "
                f"more nodes, {_ways_to_need_less(output)}"
            )


def _ways_to_need_less(output: Output | None) -> str:
    ways = "fewer modes, a larger eps or a smaller box, or scheme='ETDRK4', which needs least"
    return ways if output else f"{ways}; give output= to keep the snapshots on the disk"


def _check_disk(needed: float, output: Output) -> None:
    path = Path(os.path.realpath(output))
    folder = next(folder for folder in path.parents if os.path.isdir(folder))
    room = math.inf
    with suppress(OSError):  # what an earlier job wrote is part of what is needed, or will go
        written = [path, *Path(f"{path}.parts").glob("*")]
        room = shutil.disk_usage(folder).free + sum(
            f.stat().st_size for f in written if f.is_file()
        )
    if needed > room:
        raise InputError(
            f"this run needs {_size(needed)} of disk, and {folder} has room for {_size(room)}; "
            "make room, or ask for fewer snapshots, with diagnostics= for the times between"
        )


def _size(count: float) -> str:
    unit, name = (
        (1e12, "TB") if count >= 999.5e9 else (1e9, "GB") if count >= 999.5e6 else (1e6, "MB")
    )
    return f"{count / unit:.3g} {name}"
