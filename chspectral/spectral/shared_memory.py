"""Memory that all the ranks of one node see.

MPI's own shared windows will not do. If there is no room for one, Open MPI fails on a single rank
and leaves the others waiting; and a window must be freed by all its ranks together.
"""

from __future__ import annotations

import mmap
import os
import shutil
import sys
import tempfile
from contextlib import ExitStack

from .ranks import Ranks

FOLDER = "/dev/shm"
MOST_OF_THE_ROOM = 0.5
"""The rest is left for MPI's messages, whose memory is there too, and is claimed only when used."""


def shared_bytes(ranks: Ranks, count: int) -> mmap.mmap | None:
    """So many zeroed bytes for all of `ranks`, or None for all if any of them cannot have that.

    The memory has no name, so it is freed when the last rank drops it or dies.
    """
    with ExitStack() as stack:
        try:
            name = ranks.on_root(lambda: _reserve(count, stack))
            return ranks.on_all(_map, name, count)
        except OSError:
            return None


def _reserve(count: int, stack: ExitStack) -> str:
    """The name of a file of `count` bytes, which lasts until `stack` closes."""
    if sys.platform != "linux" or count > MOST_OF_THE_ROOM * shutil.disk_usage(FOLDER).free:
        raise OSError(f"{FOLDER} is missing, or has too little room")
    file = stack.enter_context(tempfile.NamedTemporaryFile(prefix="chspectral-", dir=FOLDER))  # noqa: SIM115
    os.posix_fallocate(file.fileno(), 0, count)  # a page that was only promised could raise SIGBUS
    return file.name


def _map(name: str, count: int) -> mmap.mmap:
    """A rank on another node has no such file."""
    with open(name, "rb+") as file:
        return mmap.mmap(file.fileno(), count)
