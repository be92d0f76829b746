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
from typing import Any

from xarray.backends import FileManager

from ...errors import InputError
from .access import OwnFile, Unlocked

MOST_OPEN = 1024

_lock = threading.RLock()
_open: weakref.WeakKeyDictionary[HeldFile, None] = weakref.WeakKeyDictionary()


class HeldFile(FileManager):
    """A file, kept open so that it outlives its name.

    Once closed, by its user or for want of descriptors, it reopens only if it is still the same.

    Args:
        path: An absolute path.
        opener: `h5py.File` or `h5netcdf.File`.
        stream: What HDF5 reads it through.
    """

    def __init__(
        self, path: Path, opener: Callable[..., Any], stream: type[Unlocked] = OwnFile
    ) -> None:
        self.path, self._opener, self._stream = path, opener, stream
        self._identity: tuple[int, ...] | None = None
        self._file: Any = None
        self.acquire()

    def acquire(self, needs_lock: bool = True) -> Any:
        with _lock:
            if self._file is None:
                self._reopen()
            if _identity(os.fstat(self._raw.fileno())) != self._identity:  # written over in place
                self.close()
                raise self._lost()
            return self._file

    @contextmanager
    def acquire_context(self, needs_lock: bool = True) -> Iterator[Any]:
        yield self.acquire()

    def _reopen(self) -> None:
        if self._identity is not None and not self.is_at_path():
            raise self._lost()
        limit = resource.getrlimit(resource.RLIMIT_NOFILE)[0]
        while len(_open) >= (min(MOST_OPEN, limit // 4) if limit > 0 else MOST_OPEN):
            held = list(_open)
            next((file for file in held if file.is_at_path()), held[0]).close()
        self._raw = self._stream(self.path)
        self._identity = self._identity or _identity(os.fstat(self._raw.fileno()))
        try:
            self._file = self._opener(self._raw, "r")
        except BaseException:
            self._raw.close()
            raise
        self._release = weakref.finalize(self, _close, self._file, self._raw)
        _open[self] = None

    def is_at_path(self) -> bool:
        with suppress(OSError):
            return _identity(self.path.stat()) == self._identity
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
            "numbers are gone; open it again, or next time .load() the dataset first"
        )

    def __getstate__(self) -> dict[str, Any]:
        kept = {"path": self.path, "_opener": self._opener, "_identity": self._identity}
        return {**kept, "_stream": self._stream, "_file": None}

    def __deepcopy__(self, memo: dict[int, Any]) -> HeldFile:
        return self


def _identity(status: os.stat_result) -> tuple[int, ...]:
    return status.st_ino, status.st_size, status.st_mtime_ns


def _close(file: Any, raw: io.FileIO) -> None:
    with raw:
        file.close()
