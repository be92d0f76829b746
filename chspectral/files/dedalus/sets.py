"""The numbered sets that Dedalus's file handler writes, read safely while a job adds to them.

Under MPI a set is a virtual dataset over one file for each rank, and HDF5 gives zeros for whatever
it cannot find there. So the ranks' files are read directly, and only what they hold counts.
"""

from __future__ import annotations

import math
import os
import re
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple, TypeVar

import h5py
import numpy as np

from ...arrays import Array
from ...errors import InputError, warn
from ..hdf5.access import PathLike, unlocked
from ..hdf5.format import existing_file, plain, reading

T = TypeVar("T")
_SET = re.compile(r"(?P<handler>[^.].*)_s(?P<number>\d+)\.h5")
_PAUSES = (0.01, 0.03, 0.1, 0.3)
"""The seconds to wait before each further try at a set. A write is soon over, and a set that is
truly damaged should be refused within half a second."""
_EMPTY_BYTES = 2048
"""A set no larger than this has HDF5's first records at most, and no task."""


class Task(NamedTuple):
    """A task's axes, as the names and points of their grids."""

    axes: tuple[str, ...]
    grids: list[Array]
    shape: tuple[int, ...]
    is_field: bool
    """Whether it is a real scalar on a grid, as opposed to a vector, a number or coefficients."""


class Write(NamedTuple):
    """One snapshot of one task."""

    path: Path
    task: str
    row: int
    time: float
    wall_time: float
    """When it was written, which tells it from a write of a later job in the same place."""

    def read(self) -> Array:
        return _patiently(self.path, self._values)

    def _values(self, file: h5py.File) -> Array:
        """The whole field, put together from each rank's piece."""
        if list(file["scales/wall_time"][self.row : self.row + 1]) != [self.wall_time]:
            raise InputError(f"{self.path} was replaced after it was opened; open it again")
        values = None
        for piece in _pieces(self.path, file["tasks"][self.task], self.task):
            if stored_rows(piece) <= self.row:
                raise InputError(f"{self.path} has lost its write at t = {self.time:g}; restore it")
            if values is None:
                values = np.full(piece.attrs.get("global_shape", piece.shape[1:]), np.nan)
            start = piece.attrs.get("local_start", [0] * values.ndim)
            stop = np.add(start, piece.shape[1:])
            values[tuple(map(slice, start, stop))] = piece[self.row]
        return np.asarray(values)


def stored_rows(data: h5py.Dataset) -> int:
    """How many leading rows were written, as opposed to being left for HDF5 to fill."""
    if data.chunks is None:
        return len(data) if data.id.get_storage_size() else 0
    rows_per_chunk, *chunk_sides = data.chunks
    pairs = zip(data.shape[1:], chunk_sides, strict=True)
    chunks_per_layer = math.prod(math.ceil(side / chunk_side) for side, chunk_side in pairs)
    whole_layers = data.id.get_num_chunks() // max(chunks_per_layer, 1)
    return min(len(data), whole_layers * rows_per_chunk)


def is_dedalus_output(path: PathLike) -> bool:
    """Whether `path` is a file, or a folder of files, from Dedalus's own file handler."""
    if isinstance(path, str | os.PathLike) and os.path.isdir(path):
        return any(Path(path).glob("*_s[0-9]*.h5"))
    return _patiently(existing_file(path), lambda f: "tasks" in f and "scales/sim_time" in f)


def set_files(path: PathLike) -> list[Path]:
    """The sets in a handler's folder, in the order of writing; or the one set that is named."""
    place = Path(path).resolve()
    if not place.is_dir():
        return [place]
    found = [match for match in map(_SET.fullmatch, os.listdir(place)) if match]
    handlers = sorted({match["handler"] for match in found})
    if len(handlers) != 1:
        holds = f"the sets of {' and '.join(handlers)}" if handlers else "no whole set"
        raise InputError(f"{path} holds {holds}; give one handler's folder, or one NAME_s1.h5")
    sets = [place / match[0] for match in sorted(found, key=lambda match: int(match["number"]))]
    if len(sets) > 1 and sets[-1].stat().st_size <= _EMPTY_BYTES:  # created this moment, or cut off
        empty = sets.pop()
        warn(f"{empty} holds nothing yet, and is left out")
    return sets


def tasks_of(path: Path) -> dict[str, Task]:
    """A set's tasks by name. One such as mass/L lies in a group of its own."""
    return _patiently(path, lambda file: dict(_tasks_in(file["tasks"])))


def _tasks_in(group: h5py.Group) -> Iterator[tuple[str, Task]]:
    for item in group.values():
        if isinstance(item, h5py.Group):
            yield from _tasks_in(item)
        else:
            yield item.name.removeprefix("/tasks/"), _described(item)


def _described(data: h5py.Dataset) -> Task:
    # The shape and dims of a virtual dataset would make HDF5 open the ranks' files.
    links_by_axis = data.attrs["DIMENSION_LIST"][1:]  # the first is time
    scales = [data.file[links[0]] if len(links) else None for links in links_by_axis]
    axes = tuple("" if scale is None else plain(scale.attrs["NAME"]) for scale in scales)
    grids = [np.zeros(0) if scale is None else scale[()] for scale in scales]
    extent = data.id.get_create_plist().get_virtual_vspace(0) if data.is_virtual else data
    is_scalar = all(axes) and data.dtype.kind == "f" and any(len(grid) > 1 for grid in grids)
    is_field = is_scalar and bool(np.all(data.attrs["grid_space"]))
    return Task(axes, grids, extent.shape[1:], is_field)


def writes_of(path: Path, task: str) -> list[Write]:
    """The snapshots in a set that every rank has finished writing."""

    def scan(file: h5py.File) -> tuple[list[Write], int]:
        times = file["scales/sim_time"][()].tolist()
        wall_times = file["scales/wall_time"][()].tolist()
        whole = min(map(stored_rows, _pieces(path, file["tasks"][task], task))) if times else 0
        stamps = zip(range(whole), times, wall_times, strict=False)
        return [Write(path, task, *stamp) for stamp in stamps], len(times)

    writes, begun = _patiently(path, scan)
    if len(writes) < begun:
        warn(f"only {len(writes)} of the {begun} writes in {path} are whole; the rest are left out")
    return writes


def _pieces(path: Path, data: h5py.Dataset, task: str) -> Iterator[h5py.Dataset]:
    """The datasets that truly hold a task: `data` itself, or one in each rank's file."""
    if not data.is_virtual:
        yield data
        return
    layout = data.id.get_create_plist()
    for index in range(layout.get_virtual_count()):
        part = path.parent / layout.get_virtual_filename(index)
        if not part.is_file():
            raise InputError(
                f"{path} needs {part}, one rank's part of it, which is missing; "
                "keep the set's folder beside it, whole and under its first name"
            )
        with reading(part), unlocked(part) as file:
            yield file["tasks"][task]


def _patiently(path: Path, read: Callable[[h5py.File], T]) -> T:
    """Read a set, trying again in case it was caught in the middle of a write."""

    def attempt() -> T:
        with reading(path), unlocked(path) as file:
            return read(file)

    if _SET.fullmatch(path.name):  # no job is writing a file of any other name
        for pause in _PAUSES:
            with suppress(InputError):
                return attempt()
            time.sleep(pause)
    return attempt()
