"""One HDF5 file, written by all the ranks at once, with an h5py that knows nothing of MPI.

Rank 0 lays the file out with a hole for each chunk. Every rank then fills the holes of its own
block with plain writes, so nothing is gathered, and a full disk never meets HDF5. Another rank
reads each share back, and only then does the file take its name.

NFS promises only that a client which opens a file sees what another wrote before closing it. So
every rank closes the file between these stages.
"""

from __future__ import annotations

import functools
import io
import itertools
import math
import os
import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import h5py
import numpy as np

from ...arrays import Array
from ...errors import InputError, OutputError
from ...spectral.ranks import Ranks
from .format import CHECKED, HDF5_LAYOUT
from .writing import new_scratch, output_errors, put_in_place, replacing

CHUNK_ENTRIES = (2**12, 2**19)
"""Small fields share a chunk, and large ones are cut along their last axis, to keep within this."""
_PAGE_BYTES = 4096
_HOLE = b"a chunk goes here"


@dataclass
class Shared:
    """An array of `count` fields of `shape`, of which this rank holds `region`.

    The ranks' regions are equal blocks, but for those at the far edges. With no `count` it is one
    field, without an axis for them. All ranks call `read` together, for a range of the fields.
    """

    name: str
    count: int | None
    shape: tuple[int, ...]
    region: tuple[slice, ...]
    read: Callable[[int, int], Array]
    dtype: type = float


class _Receipt(NamedTuple):
    """What one rank wrote at one place in the file."""

    offset: int
    length: int
    crc: int


def write_together(
    path: Path,
    ranks: Ranks,
    arrays: Sequence[Shared],
    outline: Callable[[], io.BytesIO] | None = None,
    complete: Callable[[h5py.File], None] = lambda file: None,
) -> None:
    """Replace `path`, whole or not at all. If one rank fails, all raise its error.

    Args:
        path: A name that all the ranks can see.
        ranks: Those that call this.
        arrays: What they write, with a checksum on each chunk.
        outline: Gives the HDF5 file to which the arrays are added. Only rank 0 calls it.
        complete: Adds anything else, once the arrays have their places. Only rank 0 calls it.
    """
    scratch = ranks.on_root(lambda: new_scratch(path))
    tilings = [_Tiling(array, ranks) for array in arrays]

    def lay_out() -> list[Array]:
        with _Skeleton(scratch, "w+") as skeleton:
            # On NFS, two nodes that write to one page can undo each other's work.
            pages = {"alignment_interval": _PAGE_BYTES} if ranks.size > 1 else {}
            with skeleton.opened(outline() if outline else None, **pages) as file:
                offsets = [tiling.lay_out(file, skeleton) for tiling in tilings]
                complete(file)
            return offsets

    try:
        with output_errors(path):
            offsets = ranks.on_root(lay_out)
            receipts = _fill(scratch, ranks, tilings, offsets)
            ranks.on_all(_confirm, scratch, path, ranks.from_afar(receipts))
            ranks.on_root(lambda: put_in_place(scratch, path))
    finally:
        if ranks.is_root:
            with suppress(OSError):
                scratch.unlink()


def _fill(
    scratch: Path, ranks: Ranks, tilings: list[_Tiling], offsets: list[Array]
) -> list[_Receipt]:
    """Write this rank's share of every array, and see it onto the disk."""
    receipts: list[_Receipt] = []
    with ExitStack() as stack:
        handle = ranks.on_all(lambda: stack.enter_context(_reopened(scratch)).fileno())
        for tiling, places in zip(tilings, offsets, strict=True):
            receipts += tiling.fill(handle, places)
        ranks.on_all(os.fsync, handle)
        ranks.on_all(stack.close)  # on NFS, this is where a write may prove to have failed
    return receipts


def _confirm(scratch: Path, path: Path, receipts: list[_Receipt]) -> None:
    """Raise unless the file holds all that a rank wrote to it."""
    with _reopened(scratch) as file:
        for offset, length, crc in receipts:
            if zlib.crc32(os.pread(file.fileno(), length, offset)) != crc:
                raise OutputError(
                    f"cannot write {path}: what one rank wrote is not what another reads back; "
                    "what was saved before is intact, so carry on with --resume, on one node or "
                    "with a copy on another file system"
                )


@contextmanager
def writing_hdf5(
    path: Path, outline: io.BytesIO | None = None
) -> Iterator[tuple[h5py.File, Callable[[], None]]]:
    """For one process to replace `path` by a large file. The function raises once writing fails."""
    with (
        replacing(path) as scratch,
        _Skeleton(scratch, "w+") as skeleton,
        skeleton.opened(outline) as file,
    ):
        yield file, skeleton.check


def _reopened(scratch: Path) -> io.FileIO:
    try:
        return io.FileIO(scratch, "r+")
    except FileNotFoundError:
        raise InputError(
            f"every rank writes its share of a run, but some cannot see {scratch.parent}; "
            "choose an output on a file system that all the nodes share"
        ) from None


def chunk_shape(count: int, shape: tuple[int, ...], block: tuple[int, ...]) -> tuple[int, ...]:
    """For `count` fields of `shape`. Chunks tile a `block`, which is one rank's share."""
    *across, last = block
    room = max(1, CHUNK_ENTRIES[1] // math.prod(across))
    thickness = max(n for n in range(1, min(last, room) + 1) if last % n == 0)
    return (max(1, min(count, CHUNK_ENTRIES[0] // math.prod(shape))), *across, thickness)


class _Tiling:
    """The chunks of one array: no chunk belongs to two ranks."""

    def __init__(self, array: Shared, ranks: Ranks) -> None:
        self._array, self._ranks = array, ranks
        self._count = 1 if array.count is None else array.count
        block = ranks.max([span.stop - span.start for span in array.region])
        self._chunk = chunk_shape(self._count, array.shape, tuple(map(int, block)))
        self._chunk_bytes = ranks.on_root(lambda: _stored_bytes(self._chunk, array.dtype))

    def _corners(self, spans: Sequence[slice]) -> Iterator[tuple[int, ...]]:
        pairs = zip(spans, self._chunk, strict=True)
        return itertools.product(*(range(span.start, span.stop, size) for span, size in pairs))

    def lay_out(self, file: h5py.File, skeleton: _Skeleton) -> Array:
        """Create the dataset, and return the offset of each chunk in the file."""
        array, skip = self._array, int(self._array.count is None)
        shape = (self._count, *array.shape)
        dataset = file.create_dataset(
            array.name, shape[skip:], array.dtype, chunks=self._chunk[skip:], **CHECKED
        )
        hole = _HOLE.ljust(self._chunk_bytes)
        skeleton.holes = []
        for corner in self._corners([slice(0, n) for n in shape]):
            dataset.id.write_direct_chunk(corner[skip:], hole)
        return np.reshape(skeleton.holes, -(-np.array(shape) // self._chunk))

    def fill(self, handle: int, offsets: Array) -> list[_Receipt]:
        """Write this rank's chunks, a few fields at a time."""
        array, fields = self._array, self._chunk[0]
        batch = fields * max(1, CHUNK_ENTRIES[1] // (fields * math.prod(array.shape)))
        receipts = []
        with _coder(self._chunk, array.dtype) as encoded:

            def write(values: Array, spans: tuple[slice, ...]) -> None:
                for corner, piece in self._pieces(values, spans):
                    content = encoded(piece)
                    if len(content) != self._chunk_bytes:
                        raise OutputError(
                            "the ranks' zlib libraries pack a chunk to different sizes; "
                            "use the same installation on every node"
                        )
                    offset = int(offsets[tuple(np.array(corner) // self._chunk)])
                    _write_at(handle, content, offset)
                    receipts.append(_Receipt(offset, len(content), zlib.crc32(content)))

            for start in range(0, self._count, batch):
                stop = min(start + batch, self._count)
                spans = (slice(start, stop), *array.region)
                self._ranks.on_all(write, array.read(start, stop), spans)
        return receipts

    def _pieces(
        self, values: Array, spans: tuple[slice, ...]
    ) -> Iterator[tuple[tuple[int, ...], Array]]:
        """The corner of each chunk within `spans`, and its part of `values`, which fill those."""
        for corner in self._corners(spans):
            starts = [at - span.start for at, span in zip(corner, spans, strict=True)]
            yield corner, values[tuple(map(slice, starts, np.add(starts, self._chunk)))]


@contextmanager
def _coder(shape: tuple[int, ...], dtype: type) -> Iterator[Callable[[Array], bytes]]:
    """Gives the bytes that HDF5 would store for a chunk. A piece at an edge is padded."""
    with h5py.File(io.BytesIO(), "w", rdcc_nbytes=0) as memory:
        dataset = memory.create_dataset("chunk", shape, dtype, chunks=shape, **CHECKED)

        def encoded(piece: Array) -> bytes:
            chunk: Array = np.zeros(shape, dtype)
            chunk[tuple(map(slice, piece.shape))] = piece
            dataset[...] = chunk
            content: bytes = dataset.id.read_direct_chunk((0,) * len(shape))[1]
            return content

        yield encoded


@functools.lru_cache(maxsize=64)
def _stored_bytes(shape: tuple[int, ...], dtype: type) -> int:
    """The size of a chunk in the file, which does not depend on its values."""
    with _coder(shape, dtype) as encoded:
        return len(encoded(np.zeros(shape, dtype)))


def _write_at(handle: int, content: Any, offset: int) -> None:
    view = memoryview(content).cast("B")
    while view:
        written = os.pwrite(handle, view, offset)
        view, offset = view[written:], offset + written


class _Skeleton(io.FileIO):
    """A file that notes where the holes are, and keeps its failures from HDF5 until it closes."""

    holes: list[int]
    _failure: OSError | None = None

    def opened(self, outline: io.BytesIO | None, **options: int) -> h5py.File:
        if outline is not None:
            self.write(outline.getbuffer())
            self.check()
        return h5py.File(self, "w" if outline is None else "r+", libver=HDF5_LAYOUT, **options)

    def write(self, content: Any) -> int:
        view = memoryview(content).cast("B")
        if view[: len(_HOLE)] == _HOLE:
            self.holes.append(self.tell())
        else:
            try:
                _write_at(self.fileno(), view, self.tell())
            except OSError as error:
                self._failure = self._failure or error
        self.seek(len(view), os.SEEK_CUR)
        return len(view)

    def truncate(self, size: int | None = None) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self._failure = self._failure or error
            return size or 0

    def check(self) -> None:
        if self._failure:
            raise self._failure

    def __exit__(self, *exception: object) -> None:
        self.close()
        self.check()
