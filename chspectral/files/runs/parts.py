"""The snapshots of an unfinished run, read from its parts.

HDF5 could read them through the virtual dataset, but it fills in whatever it cannot open.
"""

from __future__ import annotations

import itertools
from pathlib import Path
from typing import NamedTuple

import h5py
import numpy as np
from xarray.backends import BackendArray
from xarray.core import indexing

from ...arrays import Array
from ...errors import InputError
from ..hdf5.access import own_hdf5
from ..hdf5.format import missing_part, reading
from ..hdf5.open_files import HeldFile


class Index(NamedTuple):
    """Where an unfinished run's snapshots lie: the parts' names, and how many each holds."""

    folder: Path
    names: list[str]
    lengths: list[int]

    @classmethod
    def of(cls, path: Path) -> Index:
        """The one in the checkpoint of the run in `path`."""
        with reading(path), own_hdf5(path) as file:
            group = file["checkpoint"]
            names = [name.decode() for name in group["parts"][()]]
            return cls(path.with_name(group.attrs["folder"]), names, group["lengths"][()].tolist())

    @property
    def total(self) -> int:
        """The number of snapshots."""
        return sum(self.lengths)

    @property
    def starts(self) -> list[int]:
        """The number in the run of each part's first snapshot."""
        return [0, *itertools.accumulate(self.lengths)][:-1]

    def before(self, part: int) -> Index:
        return Index(self.folder, self.names[:part], self.lengths[:part])

    def onward_from(self, part: int) -> Index:
        return Index(self.folder, self.names[part:], self.lengths[part:])

    def with_part(self, name: str, length: int) -> Index:
        return Index(self.folder, [*self.names, name], [*self.lengths, length])


class Parts(BackendArray):
    """The parts in `index`, of the run in `path`, as one array of snapshots on a `grid`."""

    def __init__(self, path: Path, index: Index, grid: tuple[int, ...]) -> None:
        self.shape = (index.total, *grid)
        self.dtype = np.dtype(float)
        self._starts = [*index.starts, index.total]
        self._files: list[HeldFile] = []
        for name, length in zip(index.names, index.lengths, strict=True):
            part = index.folder / name
            if not part.is_file():
                raise missing_part(path, part)
            with reading(part):
                self._files.append(HeldFile(part, h5py.File))
                if self._files[-1].acquire()["C"].shape != (length, *grid):
                    raise InputError(f"{part} is not a part of {path}; copy the two again")

    def __getitem__(self, key: indexing.ExplicitIndexer) -> Array:
        support = indexing.IndexingSupport.BASIC
        return indexing.explicit_indexing_adapter(key, self.shape, support, self.read)

    def read(self, key: tuple[int | slice, ...]) -> Array:
        """The entries at `key`: a number or a rising slice for each axis."""
        when = key[0]
        where = key[1:]
        rows = np.atleast_1d(np.arange(self.shape[0])[when])
        step = when.step if isinstance(when, slice) else None
        selected_shape = np.broadcast_to(0.0, self.shape[1:])[where].shape
        values = np.empty((len(rows), *selected_shape))
        shares = itertools.pairwise(np.searchsorted(rows, self._starts))  # of `rows`, by part
        for file, start, (first, stop) in zip(self._files, self._starts, shares, strict=False):
            if first < stop:
                in_part = slice(rows[first] - start, rows[stop - 1] - start + 1, step)
                values[first:stop] = file.acquire()["C"][(in_part, *where)]
        return values if isinstance(when, slice) else values[0]

    def close(self) -> None:
        for file in self._files:
            file.close()
