"""Open files that give their own numbers or an error, whatever later takes their name."""

from __future__ import annotations

import io
import os
import resource
import threading
import weakref
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from xarray.backends import FileManager

from ...errors import InputError
from ...remedies import only_in_python
from .access import OwnFile, Unlocked

if TYPE_CHECKING:
    import h5netcdf
    import h5py

MOST_OPEN = 1024
"""The most files to hold at once, since each costs memory, even where the system allows more."""
_DESCRIPTORS_PER_FILE = 4
"""At most one in this many of the process's descriptors is used, to leave the rest to the user."""

_lock = threading.RLock()
_open: weakref.WeakKeyDictionary[HeldFile, None] = weakref.WeakKeyDictionary()
"""The files that are open, oldest first."""


class _Identity(NamedTuple):
    """What changes when a file is replaced, or written over."""

    inode: int
    size: int
    modified: int

    @classmethod
    def of(cls, status: os.stat_result) -> _Identity:
        return cls(status.st_ino, status.st_size, status.st_mtime_ns)


class HeldFile(FileManager):
    """A file, kept open so that it outlives its name.

    Once closed, by its user or for want of descriptors, it reopens only if it is still the same.

    Args:
        path: An absolute path.
        opener: `h5py.File` or `h5netcdf.File`.
        stream: What HDF5 reads it through.
    """

    def __init__(
        self,
        path: Path,
        opener: Callable[..., h5py.File | h5netcdf.File],
        stream: type[Unlocked] = OwnFile,
    ) -> None:
        self.path = path
        self._opener = opener
        self._stream = stream
        self._identity: _Identity | None = None
        self._file: h5py.File | h5netcdf.File | None = None
        self.acquire()

    def acquire(self, needs_lock: bool = True) -> h5py.File | h5netcdf.File:
        """The open file. xarray's `needs_lock` is ignored: the lock is always taken."""
        with _lock:
            if self._file is None:
                self._reopen()
            if self._present_identity() != self._identity:  # written over in place
                self.close()
                raise self._lost()
            return self._file

    @contextmanager
    def acquire_context(self, needs_lock: bool = True) -> Iterator[h5py.File | h5netcdf.File]:
        yield self.acquire()

    def _present_identity(self) -> _Identity:
        return _Identity.of(os.fstat(self._raw.fileno()))

    def _reopen(self) -> None:
        """Open the file at the path, unless that is no longer the one that was first opened."""
        if self._identity is not None and not self.is_at_path():
            raise self._lost()
        _make_room()
        self._raw = self._stream(self.path)
        if self._identity is None:
            self._identity = self._present_identity()
        try:
            self._file = self._opener(self._raw, "r")
        except BaseException:
            self._raw.close()
            raise
        self._release = weakref.finalize(self, _close, self._file, self._raw)
        _open[self] = None

    def is_at_path(self) -> bool:
        """Whether the path still names this file, unchanged."""
        with suppress(OSError):
            return _Identity.of(self.path.stat()) == self._identity
        return False

    def close(self, needs_lock: bool = True) -> None:
        with _lock:
            if self._file is not None:
                self._file = None
                self._release()
                del _open[self]

    def _lost(self) -> InputError:
        return InputError(
            f"{self.path} has been changed, replaced or removed since it was opened, so these "
            "numbers are gone; open it again"
            + only_in_python(", or next time .load() the dataset first")
        )

    def __getstate__(self) -> dict[str, object]:
        """A copy in another process is closed, and reopens only the same file."""
        kept = {"path": self.path, "_opener": self._opener, "_identity": self._identity}
        return {**kept, "_stream": self._stream, "_file": None}

    def __deepcopy__(self, memo: dict[int, object]) -> HeldFile:
        return self


def _make_room() -> None:
    """Close the oldest files, if too many are open. First go those that can be opened again."""
    descriptors, _ = resource.getrlimit(resource.RLIMIT_NOFILE)
    is_limited = descriptors > 0
    most = min(MOST_OPEN, descriptors // _DESCRIPTORS_PER_FILE) if is_limited else MOST_OPEN
    while len(_open) >= most:
        held = list(_open)
        can_reopen = (file for file in held if file.is_at_path())
        next(can_reopen, held[0]).close()


def _close(file: h5py.File | h5netcdf.File, raw: io.FileIO) -> None:
    with raw:
        file.close()
