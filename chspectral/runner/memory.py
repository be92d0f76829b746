"""The limits on memory: of a node, of a control group, and of each process."""

from __future__ import annotations

import os
import resource
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

PROC = Path("/proc/self")
_LIMIT_FILES = {"cgroup": "memory.limit_in_bytes", "cgroup2": "memory.max"}
"""For the file system of each version of control groups."""
_PROCESS_LIMITS = (
    ("ulimit -v", resource.RLIMIT_AS, "VmSize"),
    ("ulimit -d", resource.RLIMIT_DATA, "VmData"),
)
"""Each limit, with the line of /proc/self/status that counts towards it."""

GroupId = tuple[int, int]
"""The device and inode of a group's folder. Its path may differ from one container to another."""


class ProcessLimit(NamedTuple):
    name: str
    allowed: int
    used: int


def node_memory() -> float:
    """The bytes that the machine has."""
    return os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")


def process_limits() -> list[ProcessLimit]:
    """The limits that this process has to itself, in bytes."""
    limits = []
    for name, kind, counter in _PROCESS_LIMITS:
        allowed, _ = resource.getrlimit(kind)
        if allowed != resource.RLIM_INFINITY:
            limits.append(ProcessLimit(name, allowed, _bytes_in_use(counter)))
    return limits


def _bytes_in_use(counter: str) -> int:
    for line in _lines(PROC / "status"):
        name, _, amount = line.partition(":")
        if name == counter:
            return 1024 * int(amount.removesuffix("kB"))
    return 0


def group_limits() -> dict[GroupId, int]:
    """The bytes allowed to each control group that holds this process, as by Slurm or Docker.

    All the processes in a group, and in the groups within it, share its limit.
    """
    limits = {}
    for file in _limit_files():
        with suppress(OSError, ValueError):  # no such file, or "max" for no limit
            folder = file.parent.stat()
            limits[folder.st_dev, folder.st_ino] = int(file.read_text())
    return limits


def _limit_files() -> Iterator[Path]:
    """Where our group's limit would be, and those of the groups around it. See cgroups(7)."""
    groups = _own_groups()
    for line in _lines(PROC / "mountinfo"):
        mount, _, file_system = line.partition(" - ")
        kind = file_system.split()[0]
        if kind not in groups:
            continue
        # A container mounts only its own part of the tree.
        mounted_group, mount_point = mount.split()[3:5]
        if not groups[kind].is_relative_to(mounted_group):
            continue
        group = groups[kind].relative_to(mounted_group)
        for level in (group, *group.parents):
            yield Path(mount_point, level, _LIMIT_FILES[kind])


def _own_groups() -> dict[str, Path]:
    """The group that governs our memory, in each version. A machine may have both at once."""
    groups = {}
    for line in _lines(PROC / "cgroup"):
        _, controllers, group = line.split(":", 2)
        if controllers == "":
            groups["cgroup2"] = Path(group)
        elif "memory" in controllers.split(","):
            groups["cgroup"] = Path(group)
    return groups


def _lines(file: Path) -> list[str]:
    try:
        return [os.fsdecode(line) for line in file.read_bytes().splitlines()]
    except OSError:  # only Linux has /proc
        return []
