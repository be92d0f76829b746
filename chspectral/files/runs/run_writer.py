"""Writing a run as it goes, so that it opens and resumes after any interruption.

While a run is unfinished its snapshots lie in the folder NAME.parts, and NAME is a file that
holds the checkpoint and shows the parts as one virtual dataset. Parts never change. Each
checkpoint keeps to this order, so that NAME always has all the parts that it lists:

1. Write a new part, with the snapshots in memory and those of any parts that it merges.
2. Replace NAME, atomically, by a file that lists the new part.
3. Delete the parts that NAME no longer lists.

At the end the parts are copied into NAME, and then deleted. Each rank reads and writes its own
block of every field.
"""

from __future__ import annotations

import io
import math
import os
import secrets
import shutil
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path

import h5py
import numpy as np
import xarray as xr

from ...arrays import Array
from ...spectral.box import Box
from ...spectral.ranks import Ranks
from ..hdf5.access import own_hdf5
from ..hdf5.chunks import Shared, write_together
from ..hdf5.format import reading
from ..hdf5.older_holes import check_for_older_holes
from ..hdf5.writing import encode, output_errors, replacing, sibling, sync_folder
from .checkpoints import (
    Checkpoint,
    read_states,
    read_summary,
    shared_states,
    stacked,
    store_small_entries,
)
from .parts import Index, Parts
from .run_dataset import describe_snapshots

MERGED_BYTES = 256e6
"""Parts are merged up to this size. A merge copies them, so a larger one would stall the run."""
_MERGED_SHARE = 1 / 16
"""Or up to this share of the run so far, if that is more, so that even a huge run has few parts."""
_ENTRY_BYTES = np.dtype(float).itemsize
_PART_NAMES = "[0-9]*-[0-9][0-9][0-9][0-9][0-9][0-9]*.h5*"
"""The pattern of GRID-FIRST-CHANCE.h5, as `_new_part` has it, and of such a part's scratch."""

Outline = Callable[[tuple[int, ...]], xr.Dataset]
"""Gives a run's dataset without C, for a grid of some shape."""


class RunWriter:
    """The file of one run. All of `ranks` call each method together."""

    def __init__(self, path: Path, ranks: Ranks) -> None:
        self._path = path
        self._ranks = ranks
        self._folder = sibling(path, ".parts")
        self._index = Index(self._folder, [], [])
        """The parts on the disk. They lie in another folder if the file was renamed or copied."""
        self._stored_shape: tuple[int, ...] = ()
        """That of the snapshots in the parts."""
        self._buffer: list[Array] = []
        """The series of the snapshots since the last checkpoint."""
        self._box: Box | None = None
        """That of the snapshots: it has the most modes that any of them has had."""

    def restore(self, box_of: Callable[[tuple[int, ...]], Box]) -> tuple[Box, Checkpoint]:
        """Adopt an unfinished run. Return its box, from its shape, and its checkpoint."""
        on_root = self._ranks.on_root
        on_root(lambda: check_for_older_holes(self._path))
        summary = on_root(lambda: read_summary(self._path))
        self._index = on_root(lambda: Index.of(self._path))
        self._stored_shape = summary.snapshot_shape
        box = box_of(summary.state_shape)
        self._box = box.resized(self._stored_shape) if self._index.names else None
        states = self._ranks.on_all(read_states, self._path, box)
        return box, {**summary.small_entries, **states}

    def reopen(self, box_of: Callable[[tuple[int, ...]], Box]) -> tuple[Box, Array]:
        """Adopt a finished run, whose file serves as the first part. Return its last snapshot."""
        self._ranks.on_root(lambda: check_for_older_holes(self._path))
        self._index, self._stored_shape = self._ranks.on_root(self._make_first_part)
        box = box_of(self._stored_shape)
        self._box = box
        count = self._index.total
        with self._snapshots(self._index) as snapshots:
            (last,) = snapshots.read(count - 1, count)
            return box, box.grid(1).series(last)

    def _make_first_part(self) -> tuple[Index, tuple[int, ...]]:
        """Give the finished file a second name, as a part. Return that index, and its grid."""
        with reading(self._path), own_hdf5(self._path) as file:
            count, *shape = file["C"].shape
        part = self._folder / self._new_part(tuple(shape), 0)
        with output_errors(self._path):
            try:
                os.link(self._path, part)
                sync_folder(self._folder)
            except OSError:  # this file system has no links
                with replacing(part) as scratch:
                    shutil.copyfile(self._path, scratch)
        return Index(self._folder, [part.name], [count]), tuple(shape)

    def append(self, box: Box, state: Array) -> None:
        """Add a snapshot, which stays in memory until the next checkpoint."""
        old = self._box or box
        shape = tuple(map(max, old.shape, box.shape))
        if shape == box.shape:
            self._box = box
        else:
            self._box = old.resized(shape)
            state = box.resampled(state, self._box)
        if shape != old.shape:
            self._buffer = [old.resampled(earlier, self._box) for earlier in self._buffer]
        self._buffer.append(state)

    @property
    def buffered_bytes(self) -> int:
        """Those of the snapshots in memory, on all the ranks together."""
        return _ENTRY_BYTES * len(self._buffer) * math.prod(self._box.shape) if self._box else 0

    def checkpoint(
        self, outline: Outline, box: Box, state: Checkpoint, *, hurried: bool = False
    ) -> None:
        """Put on disk all that there is so far.

        Args:
            outline: Gives the dataset without C, for a grid of some shape.
            box: That of the states in `state`.
            state: What the run needs to go on.
            hurried: Whether to leave the merging of parts for another time.
        """
        shape = (self._box or box).shape
        index = self._write_part(shape, hurried)

        def complete(file: h5py.File) -> None:
            layout = _virtual_layout(index, shape)
            describe_snapshots(file.create_virtual_dataset("C", layout, fillvalue=np.nan))
            store_small_entries(file, state, index)

        states = shared_states(box, state)
        write_together(self._path, self._ranks, states, lambda: encode(outline(shape)), complete)
        self._move_on(index, shape)

    def finish(self, outline: Outline) -> None:
        """Replace the unfinished run by one self-contained file."""

        def encoded() -> io.BytesIO:
            return encode(outline(snapshots.shape))

        def complete(file: h5py.File) -> None:
            describe_snapshots(file["C"])

        with self._snapshots(self._index) as snapshots:
            write_together(self._path, self._ranks, [snapshots], encoded, complete)
        self._move_on(Index(self._folder, [], []), snapshots.shape)

    def _write_part(self, shape: tuple[int, ...], hurried: bool) -> Index:
        """Write a part on a grid of `shape`, if there is anything for it. Return the new index."""
        kept_count = self._parts_to_keep(shape, hurried)
        kept = self._index.before(kept_count)._replace(folder=self._folder)
        merged = self._index.onward_from(kept_count)
        length = merged.total + len(self._buffer)
        if length == 0:
            return kept
        name = self._ranks.on_root(lambda: self._new_part(shape, kept.total))
        with self._snapshots(merged) as snapshots:
            write_together(self._folder / name, self._ranks, [snapshots])
        return kept.with_part(name, length)

    def _parts_to_keep(self, shape: tuple[int, ...], hurried: bool) -> int:
        """How many of the first parts stay as they are. The rest are merged into the new one.

        Each part is kept at least twice as long as the next, so that a long run has few.
        """
        if shape != self._stored_shape or self._index.folder != self._folder:
            return 0  # all must be on one grid, and in this file's own folder
        lengths = self._index.lengths
        kept = len(lengths)
        if hurried:
            return kept
        snapshot_bytes = _ENTRY_BYTES * math.prod(shape)
        longest = max(MERGED_BYTES / snapshot_bytes, _MERGED_SHARE * self._index.total)
        new_length = len(self._buffer)
        for length in reversed(lengths):
            if length >= 2 * new_length or new_length + length > longest:
                break
            new_length += length
            kept -= 1
        return kept

    def _new_part(self, shape: tuple[int, ...], first_snapshot: int) -> str:
        """A name that no other run's part has, so that no reader can take one for another."""
        with output_errors(self._path):
            if not self._folder.is_dir():
                self._folder.mkdir()
                sync_folder(self._folder.parent)
        return f"{'x'.join(map(str, shape))}-{first_snapshot:06d}-{secrets.token_hex(4)}.h5"

    def _move_on(self, index: Index, shape: tuple[int, ...]) -> None:
        """Once the file that lists `index` is in place, let go of all that it does not need."""
        last_folder = self._index.folder
        self._index = index
        self._stored_shape = shape
        self._buffer = []
        if self._ranks.is_root:
            _discard(self._folder, index.names)
            # A file that was renamed has left its folder behind, but a copy has only borrowed it.
            if last_folder != self._folder and not last_folder.with_suffix("").exists():
                _discard(last_folder, [])

    @contextmanager
    def _snapshots(self, index: Index) -> Iterator[Shared]:
        """Those in the parts of `index`, and then those in memory, all on the present grid."""
        box = self._box
        assert box is not None
        grid = box.grid(1)
        stored = index.total
        has_grown = stored > 0 and box.shape != self._stored_shape
        stored_box = box.resized(self._stored_shape) if has_grown else box
        parts = self._ranks.on_all(Parts, self._path, index, stored_box.shape)
        stored_grid = stored_box.grid(1)

        def read_parts(start: int, stop: int) -> Array:
            with reading(index.folder):
                return parts.read((slice(start, stop), *stored_grid.region))

        def refined(values: Array) -> Array:
            return grid.values(stored_box.resampled(stored_grid.series(values), box))

        def read(start: int, stop: int) -> Array:
            from_parts = self._ranks.on_all(read_parts, start, stop) if start < stored else None
            if from_parts is not None and stop <= stored and not has_grown:
                return from_parts  # as in most of a long run's last copy
            fields = [] if from_parts is None else list(from_parts)
            if has_grown:
                fields = [refined(values) for values in fields]
            in_memory = self._buffer[max(0, start - stored) : max(0, stop - stored)]
            fields += [grid.values(series) for series in in_memory]
            return stacked(fields)

        with closing(parts):  # NFS keeps a file that is removed while open, and so its folder
            yield Shared("C", stored + len(self._buffer), box.shape, grid.region, read)


def _discard(folder: Path, kept: list[str]) -> None:
    """Remove parts that were merged, those of a killed job, and those of a run now replaced."""
    with suppress(OSError):  # what is left over does no harm
        for part in folder.glob(_PART_NAMES):
            if part.name not in kept:
                part.unlink()
        folder.rmdir()  # which fails unless it is empty


def _virtual_layout(index: Index, grid: tuple[int, ...]) -> h5py.VirtualLayout:
    """The parts, end to end, as one array of snapshots."""
    layout = h5py.VirtualLayout((index.total, *grid), float)
    for name, start, length in zip(index.names, index.starts, index.lengths, strict=True):
        source = f"{index.folder.name}/{name}".replace("%", "%%")  # to HDF5, % begins a pattern
        layout[start : start + length] = h5py.VirtualSource(source, "C", (length, *grid))
    return layout
