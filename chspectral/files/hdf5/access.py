"""Reaching a file on a file system that other nodes share, and that may have no locks."""

from __future__ import annotations

import io
import os
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from typing import TYPE_CHECKING

import h5py

from .text_heap import HEAP_SIGNATURE, check_heap

if TYPE_CHECKING:
    from _typeshed import WriteableBuffer

PathLike = str | os.PathLike[str]
"""The name of a file: text, or a `pathlib.Path`."""


class Unlocked(io.FileIO):
    """A file for HDF5 to read.

    Given this, HDF5 takes no lock, and shares nothing with other openings of the file. It keeps
    its own position, since forked processes would share the system's.
    """

    _position = 0

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        if whence == os.SEEK_SET:
            self._position = offset
        elif whence == os.SEEK_CUR:
            self._position += offset
        else:
            self._position = os.fstat(self.fileno()).st_size + offset
        return self._position

    def tell(self) -> int:
        return self._position

    def readinto(self, buffer: WriteableBuffer) -> int:
        view = memoryview(buffer).cast("B")
        start = self._position
        done = 0
        while done < len(view):  # the system may give less than is asked, but HDF5 needs all
            count = os.preadv(self.fileno(), [view[done:]], start + done)
            if count == 0:
                break
            done += count
        self._position = start + done
        return done


class OwnFile(Unlocked):
    """One of our files, whose text is checked as HDF5 reads it."""

    def readinto(self, buffer: WriteableBuffer) -> int:
        start = self.tell()
        count = super().readinto(buffer)
        if memoryview(buffer).cast("B")[: len(HEAP_SIGNATURE)] == HEAP_SIGNATURE:
            check_heap(self.fileno(), start)
        return count


@contextmanager
def unlocked(path: PathLike, stream_type: type[Unlocked] = Unlocked) -> Iterator[h5py.File]:
    """An HDF5 file, read without HDF5's lock, which fails on some systems and stops a writer.

    HDF5_USE_FILE_LOCKING overrides h5py's `locking=False`, but a Python file is never locked.
    """
    with stream_type(path) as stream, h5py.File(stream, "r") as file:
        yield file


def own_hdf5(path: PathLike) -> AbstractContextManager[h5py.File]:
    """A file that chspectral wrote, read without a lock and with its text checked for holes."""
    return unlocked(path, OwnFile)


def look_afresh(path: PathLike) -> None:
    """Make `path` stand for what it does now, even if another node has just replaced it.

    An NFS client trusts what it knows of a folder's names for up to a minute, but asks the server
    again whenever the folder is opened. That is the close-to-open rule of nfs(5).
    """
    with suppress(OSError):  # whatever uses the path next will say what is wrong with it
        os.close(os.open(os.path.dirname(os.path.realpath(path)), os.O_RDONLY))
