"""A file for HDF5 to write, which never shows it a failure and can leave holes for the chunks.

HDF5 copes badly with a disk that fills, so a failure is kept until HDF5 has let go of the file.
"""

from __future__ import annotations

import io
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

import h5py

from .format import HDF5_LAYOUT
from .writing import replacing

if TYPE_CHECKING:
    from _typeshed import ReadableBuffer

_HOLE = b"a chunk goes here"


class Skeleton(io.FileIO):
    """A new file. Of a write that is a `hole`, it only notes the place."""

    def __init__(self, path: Path) -> None:
        super().__init__(path, "w+")
        self.holes: list[int] = []
        """Their offsets, in the order of writing."""
        self._failure: OSError | None = None

    def as_hdf5(self, outline: io.BytesIO | None, **options: int) -> h5py.File:
        """Hand the file to HDF5: empty, or as a copy of the HDF5 file `outline`."""
        if outline is None:
            return h5py.File(self, "w", libver=HDF5_LAYOUT, **options)
        self.write(outline.getbuffer())
        self.check()
        return h5py.File(self, "r+", libver=HDF5_LAYOUT, **options)

    def write(self, content: ReadableBuffer) -> int:
        view = memoryview(content).cast("B")
        if view[: len(_HOLE)] == _HOLE:
            self.holes.append(self.tell())
        else:
            with self._keeping_failure():
                write_at(self.fileno(), view, self.tell())
        self.seek(len(view), os.SEEK_CUR)
        return len(view)

    def truncate(self, size: int | None = None) -> int:
        with self._keeping_failure():
            return super().truncate(size)
        return size or 0

    @contextmanager
    def _keeping_failure(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            self._failure = self._failure or error

    def check(self) -> None:
        """Raise the first failure, if there has been one."""
        if self._failure:
            raise self._failure

    def __exit__(self, *exception: object) -> None:
        self.close()
        self.check()


def hole(size: int) -> bytes:
    """What to give HDF5 for a chunk of `size` bytes, to have a `Skeleton` leave its place empty."""
    return _HOLE.ljust(size)


def write_at(handle: int, content: bytes | memoryview, offset: int) -> None:
    """Write all of `content`, though the system may take only part of it at a time."""
    view = memoryview(content).cast("B")
    while view:
        written = os.pwrite(handle, view, offset)
        view = view[written:]
        offset += written


@contextmanager
def writing_hdf5(
    path: Path, outline: io.BytesIO | None = None
) -> Iterator[tuple[h5py.File, Callable[[], None]]]:
    """For one process to replace `path` by a large file. The function raises once writing fails."""
    with (
        replacing(path) as scratch,
        Skeleton(scratch) as skeleton,
        skeleton.as_hdf5(outline) as file,
    ):
        yield file, skeleton.check
