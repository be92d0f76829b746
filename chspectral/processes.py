"""What Linux's /proc tells of the processes that started this one. Elsewhere it tells nothing."""

from __future__ import annotations

import os
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

_SYSTEM_PRELOADS = Path("/etc/ld.so.preload")


class Process(NamedTuple):
    folder: Path
    """Its place in /proc."""
    environment: dict[str, str]
    """As it was when the program began."""

    def uses_mpi(self) -> bool:
        """Whether the program has MPI by its own choice.

        A preloaded library, such as a profiler's, brings libmpi into every process, even a shell.
        Then it takes more: mpi4py, or the shared memory that MPI sets up as it starts.
        """
        try:
            mapped = (self.folder / "maps").read_bytes()
        except OSError:
            return False
        if b"/libmpi" not in mapped:
            return False
        if self.environment.get("LD_PRELOAD") or _SYSTEM_PRELOADS.exists():
            return b"/mpi4py/MPI." in mapped or b" rw-s " in mapped
        return True

    def open_files(self) -> dict[int, str]:
        """What each descriptor leads to, such as "/dev/pts/0" or "pipe:[4711]"."""
        targets = {}
        with suppress(OSError):
            for link in (self.folder / "fd").iterdir():
                with suppress(OSError):  # closed since it was listed
                    targets[int(link.name)] = os.readlink(link)
        return targets


def ancestors() -> Iterator[Process]:
    """This process's parent, then its parent, and so on for as long as they may be read."""
    folder = Path("/proc", str(os.getppid()))
    while True:
        try:
            entries = os.fsdecode((folder / "environ").read_bytes()).split("\0")
            status = (folder / "stat").read_bytes()
        except OSError:  # no /proc, another user's process, or the top of the tree
            return
        yield Process(folder, parse_environment(entries))
        after_name = status.rpartition(b")")[2]  # "pid (name) state parent ..."
        parent = after_name.split()[1]
        folder = folder.with_name(parent.decode())


def parse_environment(entries: Iterable[str]) -> dict[str, str]:
    """The variables in entries of the form NAME=value."""
    parts = (entry.partition("=") for entry in entries)
    return {name: value for name, _, value in parts}
