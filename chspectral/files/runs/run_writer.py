"""Writing a run as it goes, so that it opens and resumes after any interruption.

While a run is unfinished its snapshots lie in the folder NAME.parts, and NAME is a file that
holds the checkpoint and shows the parts as one virtual dataset. Parts never change, and NAME is
replaced atomically. At the end the parts are copied into NAME, and removed. Each rank reads and
writes its own block of every field.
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
from typing import Any

import h5py
import numpy as np
import xarray as xr

from ...arrays import Array
from ...spectral import fourier
from ...spectral.box import Box
from ...spectral.ranks import Ranks
from ..hdf5.access import look_afresh, own_hdf5
from ..hdf5.chunks import Shared, write_together
from ..hdf5.format import CHECKED, reading
from ..hdf5.older_holes import check_for_older_holes
from ..hdf5.writing import encode, output_errors, replacing, sibling, sync_folder
from .parts import Index, Parts
from .run_dataset import describe_snapshots

MERGED_BYTES = 256e6
"""Parts are merged up to this size, or to a sixteenth of the run so far if that is more."""
FIELD = "field"
LISTS = ("earlier_fields", "further_fields")
"""The entries of a checkpoint that are shared among the ranks: a state, and lists of states."""


Outline = Callable[[tuple[int, ...]], xr.Dataset]


class RunWriter:
    """The file of one run. All of `ranks` call each method together."""

    def __init__(self, path: Path, ranks: Ranks) -> None:
        self._path, self._ranks = path, ranks
        self._folder = sibling(path, ".parts")
        self._index = Index(self._folder, [], [])
        self._stored_shape: tuple[int, ...] = ()
        self._buffer: list[Array] = []
        self._box: Box | None = None
        """That of the snapshots: it has the most modes that any of them has had."""

    def restore(self, box_of: Callable[[tuple[int, ...]], Box]) -> tuple[Box, dict[str, Any]]:
        """Adopt an unfinished run. Return its box, from its shape, and its checkpoint."""

        def read_outline() -> tuple[tuple[int, ...], tuple[int, ...], dict[str, Any]]:
            with reading(self._path), own_hdf5(self._path) as file:
                group = file["checkpoint"]
                small = {name: group[name][()] for name in set(group) - {FIELD, *LISTS}}
                return file["C"].shape[1:], fourier.shape_of(group[FIELD]), {**group.attrs, **small}

        def read_fields() -> dict[str, Any]:
            look_afresh(self._path)
            region, order = _filing(box)

            def unfiled(state: Array) -> Array:
                return state.take(np.argsort(order), min(1, state.ndim - 1))

            with reading(self._path), own_hdf5(self._path) as file:
                group = file["checkpoint"]
                fields: dict[str, Any] = {FIELD: unfiled(group[FIELD][region])}
                for name in LISTS:
                    count = len(group.get(name, ()))
                    fields[name] = [unfiled(group[name][(n, *region)]) for n in range(count)]
            return fields

        self._ranks.on_root(lambda: check_for_older_holes(self._path))
        self._stored_shape, shape, checkpoint = self._ranks.on_root(read_outline)
        self._index, box = self._ranks.on_root(lambda: Index.of(self._path)), box_of(shape)
        self._box = box.resized(self._stored_shape) if self._index.names else None
        return box, {**checkpoint, **self._ranks.on_all(read_fields)}

    def reopen(self, box_of: Callable[[tuple[int, ...]], Box]) -> tuple[Box, Array]:
        """Adopt a finished run, whose file serves as the first part. Return its last snapshot."""
        self._ranks.on_root(lambda: check_for_older_holes(self._path))
        self._index, self._stored_shape = self._ranks.on_root(self._make_first_part)
        self._box = box = box_of(self._stored_shape)
        with self._snapshots(0) as snapshots:
            (count,) = self._index.lengths
            return box, box.grid(1).series(snapshots.read(count - 1, count)[0])

    def _make_first_part(self) -> tuple[Index, tuple[int, ...]]:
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
        self._box = box if shape == box.shape else old.resized(shape)
        if shape != old.shape:
            self._buffer = [old.resampled(earlier, self._box) for earlier in self._buffer]
        self._buffer.append(state if shape == box.shape else box.resampled(state, self._box))

    @property
    def buffered_bytes(self) -> int:
        """Those of the snapshots in memory, on all the ranks together."""
        return 8 * len(self._buffer) * math.prod(self._box.shape) if self._box else 0

    def checkpoint(
        self, outline: Outline, box: Box, state: dict[str, Any], *, hurried: bool = False
    ) -> None:
        """Put on disk all that there is so far.

        Args:
            outline: Gives the dataset without C, for a grid of some shape.
            box: That of the states in `state`.
            state: What the run needs to go on.
            hurried: Whether to leave the merging of parts for another time.
        """
        shape = (self._box or box).shape
        folder, (last_folder, names, lengths) = self._folder, self._index
        is_stale = shape != self._stored_shape or last_folder != folder
        kept = 0 if is_stale else self._parts_to_keep(shape, hurried)
        count = sum(lengths[kept:]) + len(self._buffer)
        index = Index(folder, names[:kept], lengths[:kept])
        if count:
            name = self._ranks.on_root(lambda: self._new_part(shape, sum(lengths[:kept])))
            with self._snapshots(kept) as snapshots:
                write_together(folder / name, self._ranks, [snapshots])
            index = Index(folder, [*index.names, name], [*index.lengths, count])

        def complete(file: h5py.File) -> None:
            describe_snapshots(file.create_virtual_dataset("C", _layout(index, shape), np.nan))
            small = {name: value for name, value in state.items() if name not in (FIELD, *LISTS)}
            listing = {"parts": np.array(index.names, "S"), "lengths": np.array(index.lengths, int)}
            _store_checked(file["checkpoint"], {**small, **listing, "folder": folder.name})

        fields = [_filed(box, FIELD, [state[FIELD]], None)]
        fields += [
            _filed(box, name, state[name], len(state[name])) for name in LISTS if state.get(name)
        ]
        write_together(self._path, self._ranks, fields, lambda: encode(outline(shape)), complete)
        self._move_on(index, shape)

    def _parts_to_keep(self, shape: tuple[int, ...], hurried: bool) -> int:
        """The rest join the new part. Each is then twice the next, so a long run has few."""
        lengths, count = self._index.lengths, len(self._buffer)
        most = 0 if hurried else max(MERGED_BYTES / (8 * math.prod(shape)), sum(lengths) / 16)
        kept = len(lengths)
        while kept and lengths[kept - 1] < 2 * count and count + lengths[kept - 1] <= most:
            kept, count = kept - 1, count + lengths[kept - 1]
        return kept

    def _new_part(self, shape: tuple[int, ...], first_snapshot: int) -> str:
        """A name that no other run's part has, so that no reader can take one for another."""
        with output_errors(self._path):
            if not self._folder.is_dir():
                self._folder.mkdir()
                sync_folder(self._folder.parent)
        return f"{'x'.join(map(str, shape))}-{first_snapshot:06d}-{secrets.token_hex(4)}.h5"

    def finish(self, outline: Outline) -> None:
        """Replace the unfinished run by one self-contained file."""

        def encoded() -> io.BytesIO:
            return encode(outline(snapshots.shape))

        def complete(file: h5py.File) -> None:
            describe_snapshots(file["C"])

        with self._snapshots(0) as snapshots:
            write_together(self._path, self._ranks, [snapshots], encoded, complete)
        self._move_on(Index(self._folder, [], []), snapshots.shape)

    def _move_on(self, index: Index, shape: tuple[int, ...]) -> None:
        last_folder = self._index.folder
        self._index, self._stored_shape, self._buffer = index, shape, []
        if self._ranks.is_root:
            _discard(self._folder, index.names)
            # A file that was renamed has left its folder behind, but a copy has only borrowed it.
            if last_folder != self._folder and not last_folder.with_suffix("").exists():
                _discard(last_folder, [])

    @contextmanager
    def _snapshots(self, first_part: int) -> Iterator[Shared]:
        """Those in the parts from `first_part` on, and then those in memory."""
        box = self._box
        assert box is not None
        folder, names, lengths = self._index
        index, grid = Index(folder, names[first_part:], lengths[first_part:]), box.grid(1)
        stored = sum(index.lengths)
        same = not stored or box.shape == self._stored_shape
        old = box if same else box.resized(self._stored_shape)
        parts, region = self._ranks.on_all(Parts, self._path, index, old.shape), old.grid(1).region

        def read_parts(start: int, stop: int) -> Array:
            with reading(folder):
                return parts.read((slice(start, stop), *region))

        def read(start: int, stop: int) -> Array:
            rows = list(self._ranks.on_all(read_parts, start, stop)) if start < stored else []
            if not same:
                rows = [grid.values(old.resampled(old.grid(1).series(row), box)) for row in rows]
            rows += map(grid.values, self._buffer[max(0, start - stored) : max(0, stop - stored)])
            return rows[0][None] if len(rows) == 1 else np.array(rows)

        with closing(parts):  # NFS keeps a file that is removed while open, and so its folder
            yield Shared("C", stored + len(self._buffer), box.shape, grid.region, read)


def _discard(folder: Path, kept: list[str]) -> None:
    """Remove parts that were merged, those of a killed job, and those of a run now replaced."""
    with suppress(OSError):  # what is left over does no harm
        for part in folder.glob("[0-9]*-[0-9][0-9][0-9][0-9][0-9][0-9]*.h5*"):
            if part.name not in kept:
                part.unlink()
        folder.rmdir()


def _filing(box: Box) -> tuple[tuple[slice, ...], Array]:
    """Where a state lies in a checkpoint, and the order there of its second axis (or only axis).

    In three dimensions ky is filed as 0, Nyquist, 1, −1, 2, …, which makes a rank's share a block.
    """
    spans = [slice(0, n) for n in box.shape]
    spans[0] = slice(box.held[0].start, box.held[0].stop)
    if len(spans) < 3:
        return tuple(spans), np.arange(box.local_shape[-1])
    spans[1] = slice(2 * box.held[1].start, 2 * box.held[1].stop)
    return tuple(spans), np.argsort(np.abs(box.numbers[1]) % (box.shape[1] // 2), kind="stable")


def _filed(box: Box, name: str, states: list[Array], count: int | None) -> Shared:
    region, order = _filing(box)

    def read(start: int, stop: int) -> Array:
        stack = states[start][None] if stop == start + 1 else np.array(states[start:stop])
        return stack[:, :, order] if len(box.shape) == 3 else stack

    shape = (box.shape[0] // 2, *box.shape[1:])
    return Shared(f"checkpoint/{name}", count, shape, region, read, complex)


def _layout(index: Index, grid: tuple[int, ...]) -> h5py.VirtualLayout:
    layout, start = h5py.VirtualLayout((sum(index.lengths), *grid), float), 0
    for name, length in zip(index.names, index.lengths, strict=True):
        source = f"{index.folder.name}/{name}".replace("%", "%%")
        layout[start : start + length] = h5py.VirtualSource(source, "C", (length, *grid))
        start += length
    return layout


def _store_checked(group: h5py.Group, values: dict[str, Any]) -> None:
    """A scalar dataset cannot have a checksum, but the header that holds attributes has one."""
    for name, value in values.items():
        if np.ndim(value) == 0:
            group.attrs[name] = value
        else:
            group.create_dataset(name, data=value, **(CHECKED if np.size(value) else {}))
