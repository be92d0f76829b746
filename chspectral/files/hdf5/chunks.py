"""One HDF5 file, written by all the ranks at once, with an h5py that knows nothing of MPI.

1. Rank 0 lays a scratch file out, with a hole for each chunk.
2. Every rank fills the holes of its own block with plain writes, and syncs them. So nothing is
   gathered, and a full disk never meets HDF5.
3. Another rank reads each share back, and compares its checksums.
4. Only then does rank 0 give the file its name.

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
from typing import NamedTuple

import h5py
import numpy as np

from ...arrays import Array
from ...errors import InputError, OutputError
from ...remedies import keyword
from ...spectral.ranks import Ranks
from .format import CHECKED
from .skeleton import Skeleton, hole, write_at
from .writing import new_scratch, output_errors, put_in_place

SMALL_CHUNK_ENTRIES = 2**12
"""Small fields share a chunk, up to this many entries, since each chunk has a fixed cost."""
LARGE_CHUNK_ENTRIES = 2**19
"""Large fields are cut along their last axis to keep within this, since a chunk is read whole.
It is also about as much as is fetched at a time for writing."""
_PAGE_BYTES = 4096
"""On NFS, two nodes that write to one page can undo each other's work. So chunks start on pages."""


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
    """Gives this rank's region of the fields from `start` up to `stop`, along a first axis."""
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
        alignment = {"alignment_interval": _PAGE_BYTES} if ranks.size > 1 else {}
        with (
            Skeleton(scratch) as skeleton,
            skeleton.as_hdf5(outline() if outline else None, **alignment) as file,
        ):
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
                    "what was saved before is intact, so carry on with "
                    + keyword("resume", True)
                    + ", on one node or with a copy on another file system"
                )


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
    thickest = min(last, max(1, LARGE_CHUNK_ENTRIES // math.prod(across)))
    thickness = max(n for n in range(1, thickest + 1) if last % n == 0)
    fields = max(1, min(count, SMALL_CHUNK_ENTRIES // math.prod(shape)))
    return (fields, *across, thickness)


class _Tiling:
    """The chunks of one array: no chunk belongs to two ranks.

    Here every array has a first axis that counts its fields. A lone field loses it in the file.
    """

    def __init__(self, array: Shared, ranks: Ranks) -> None:
        self._array = array
        self._ranks = ranks
        self._count = 1 if array.count is None else array.count
        block = ranks.max([span.stop - span.start for span in array.region])
        self._chunk = chunk_shape(self._count, array.shape, tuple(map(int, block)))
        self._chunk_bytes = ranks.on_root(lambda: _stored_bytes(self._chunk, array.dtype))

    def lay_out(self, file: h5py.File, skeleton: Skeleton) -> Array:
        """Create the dataset, and return the offset of each chunk in the file."""
        array = self._array
        shape = (self._count, *array.shape)
        filed_axes = slice(1 if array.count is None else 0, None)
        dataset = file.create_dataset(
            array.name, shape[filed_axes], array.dtype, chunks=self._chunk[filed_axes], **CHECKED
        )
        content = hole(self._chunk_bytes)
        skeleton.holes.clear()
        for corner in self._corners([slice(0, n) for n in shape]):
            dataset.id.write_direct_chunk(corner[filed_axes], content)
        counts = [math.ceil(n / size) for n, size in zip(shape, self._chunk, strict=True)]
        return np.reshape(skeleton.holes, counts)

    def fill(self, handle: int, offsets: Array) -> list[_Receipt]:
        """Write this rank's chunks, a few fields at a time."""
        array = self._array
        fields_per_chunk = self._chunk[0]
        layers = max(1, LARGE_CHUNK_ENTRIES // (fields_per_chunk * math.prod(array.shape)))
        batch = fields_per_chunk * layers
        receipts: list[_Receipt] = []
        with _coder(self._chunk, array.dtype) as encoded:

            def write(values: Array, spans: tuple[slice, ...]) -> None:
                for corner, piece in self._pieces(values, spans):
                    receipts.append(self._write_chunk(handle, offsets, corner, encoded(piece)))

            for start in range(0, self._count, batch):
                stop = min(start + batch, self._count)
                spans = (slice(start, stop), *array.region)
                self._ranks.on_all(write, array.read(start, stop), spans)
        return receipts

    def _write_chunk(
        self, handle: int, offsets: Array, corner: tuple[int, ...], content: bytes
    ) -> _Receipt:
        if len(content) != self._chunk_bytes:
            raise OutputError(
                "the ranks' zlib libraries pack a chunk to different sizes; "
                "use the same installation on every node"
            )
        place = tuple(at // size for at, size in zip(corner, self._chunk, strict=True))
        offset = int(offsets[place])
        write_at(handle, content, offset)
        return _Receipt(offset, len(content), zlib.crc32(content))

    def _corners(self, spans: Sequence[slice]) -> Iterator[tuple[int, ...]]:
        """The index of the first entry of each chunk within `spans`."""
        pairs = zip(spans, self._chunk, strict=True)
        return itertools.product(*(range(span.start, span.stop, size) for span, size in pairs))

    def _pieces(
        self, values: Array, spans: tuple[slice, ...]
    ) -> Iterator[tuple[tuple[int, ...], Array]]:
        """The corner of each chunk within `spans`, and its part of `values`, which fill those."""
        for corner in self._corners(spans):
            starts = [at - span.start for at, span in zip(corner, spans, strict=True)]
            cuts = (slice(at, at + size) for at, size in zip(starts, self._chunk, strict=True))
            yield corner, values[tuple(cuts)]


@contextmanager
def _coder(shape: tuple[int, ...], dtype: type) -> Iterator[Callable[[Array], bytes]]:
    """Gives the bytes that HDF5 would store for a chunk. A piece at an edge is padded."""
    with h5py.File(io.BytesIO(), "w", rdcc_nbytes=0) as memory:  # no cache, so it is stored at once
        dataset = memory.create_dataset("chunk", shape, dtype, chunks=shape, **CHECKED)

        def encoded(piece: Array) -> bytes:
            if piece.shape != shape:
                chunk: Array = np.zeros(shape, dtype)
                chunk[tuple(map(slice, piece.shape))] = piece
            else:
                chunk = np.ascontiguousarray(piece, dtype)
            dataset.id.write(h5py.h5s.ALL, h5py.h5s.ALL, chunk)  # which builds no selection
            _filter_mask, content = dataset.id.read_direct_chunk((0,) * len(shape))
            return content

        yield encoded


@functools.lru_cache(maxsize=64)
def _stored_bytes(shape: tuple[int, ...], dtype: type) -> int:
    """The size of a chunk in the file, which does not depend on its values."""
    with _coder(shape, dtype) as encoded:
        return len(encoded(np.zeros(shape, dtype)))
