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

Output = str | os.PathLike[str]
FIELDS_HELD = {"ETDRK4": (36, 1), "BDF": (80, 7), "BDF+ETDRK4": (80, 7)}
"""For each scheme, the memory at its peak and the size of a checkpoint, in fields."""
STOCK_FIELDS_HELD = (1000, 4)
LARGE_BYTES = 250e6
"""A run that needs more than this says so before it starts."""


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
    if max(memory * ranks.size, disk) < LARGE_BYTES:
        return
    nodes = ranks.allgather(socket.gethostname())
    neighbours = nodes.count(nodes[ranks.rank])
    ranks.on_all(_check_memory, memory * neighbours, modes, output)
    if isinstance(output, str | os.PathLike):
        ranks.on_root(lambda: _check_disk(disk, output))
    if ranks.is_root:
        shared = f" on each of {ranks.size} ranks" if ranks.size > 1 else ""
        written = f", and {_size(disk)} of disk for a file of {_size(snapshots * field)}"
        say(f"{modes} modes need up to {_size(memory)} of memory{shared}{written * bool(output)}.")


def _check_memory(needed: float, modes: str, output: Output | None) -> None:
    if needed > (there := node_memory()):
        raise InputError(
            f"{modes} modes need up to {_size(needed)} of memory on a node with {_size(there)}; "
            "use more nodes, fewer modes, a larger eps or a smaller box, or scheme='ETDRK4', which "
            "needs least" + ("" if output else "; give output= to keep the snapshots on the disk")
        )


def node_memory() -> float:
    """The machine's memory, or less if a scheduler or a container allows this job less."""
    limits = [os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")]
    with suppress(OSError):
        group = Path(Path("/proc/self/cgroup").read_text().split(":")[-1].strip().lstrip("/"))
        for level in (group, *group.parents):
            with suppress(OSError, ValueError):  # "max" stands for no limit
                limits.append(int(Path("/sys/fs/cgroup", level, "memory.max").read_text()))
    return min(limits)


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
