"""The snapshots of an unfinished run, read from its parts.

HDF5 could read them through the virtual dataset, but it fills in whatever it cannot open.
"""

from __future__ import annotations

import itertools
from pathlib import Path
from typing import Any, NamedTuple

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
        with reading(path), own_hdf5(path) as file:
            group = file["checkpoint"]
            names = [name.decode() for name in group["parts"][()]]
            return cls(path.with_name(group.attrs["folder"]), names, group["lengths"][()].tolist())


class Parts(BackendArray):
    """The parts in `index`, of the run in `path`, as one array of snapshots on a `grid`."""

    def __init__(self, path: Path, index: Index, grid: tuple[int, ...]) -> None:
        self._starts = [0, *itertools.accumulate(index.lengths)]
        self.shape, self.dtype = (self._starts[-1], *grid), np.dtype(float)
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

    def read(self, key: tuple[Any, ...]) -> Array:
        """The entries at `key`: a number or a rising slice for each axis."""
        rows = np.atleast_1d(np.arange(self.shape[0])[key[0]])
        values = np.empty((len(rows), *np.broadcast_to(0.0, self.shape[1:])[key[1:]].shape))
        edges, step = np.searchsorted(rows, self._starts), getattr(key[0], "step", None)
        for file, start, a, b in zip(self._files, self._starts, edges, edges[1:], strict=False):
            if a < b:
                wanted = slice(rows[a] - start, rows[b - 1] - start + 1, step)
                values[a:b] = file.acquire()["C"][(wanted, *key[1:])]
        return values if isinstance(key[0], slice) else values[0]

    def close(self) -> None:
        for file in self._files:
            file.close()
