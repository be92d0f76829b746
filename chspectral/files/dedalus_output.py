"""Snapshots written by Dedalus's own file handler, presented as a run."""

from __future__ import annotations

import re
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import xarray as xr
from xarray.backends import BackendArray
from xarray.core import indexing

from .. import checks
from ..arrays import Array
from ..errors import InputError
from ..model import Model
from .format import PathLike, header, plain, reading


class _Snapshots(BackendArray):
    """One task across a handler's numbered files, read on demand."""

    def __init__(self, writes: list[tuple[Path, int]], task: str, grid: tuple[int, ...]) -> None:
        self._writes, self._task = writes, task
        self.shape, self.dtype = (len(writes), *grid), np.dtype(float)

    def __getitem__(self, key: indexing.ExplicitIndexer) -> Array:
        support = indexing.IndexingSupport.BASIC
        return indexing.explicit_indexing_adapter(key, self.shape, support, self._read)

    def _read(self, key: tuple[Any, ...]) -> Array:
        if not isinstance(key[0], slice):
            return self._read((slice(key[0], key[0] + 1), *key[1:]))[0]
        values = np.empty(np.broadcast_to(0.0, self.shape)[key].shape)
        for row, (path, index) in enumerate(self._writes[key[0]]):
            with h5py.File(path, "r") as file:
                values[row] = file["tasks"][self._task][(index, *key[1:])]
        return values


def open_dedalus(path: PathLike, model: Model | None, task: str | None) -> xr.Dataset:
    files = [Path(path).resolve()]
    if files[0].is_dir():
        files = sorted(files[0].glob("*_s[0-9]*.h5"), key=_set_number)
    writes, times = [], []
    with reading(path):
        for name in files:
            with h5py.File(name, "r") as file:
                task = _choose_task(path, file["tasks"], task)
                grids = _grids(path, file["tasks"][task])
                written = file["scales/sim_time"][()][: len(file["tasks"][task])]
            writes += [(name, index) for index in range(len(written))]
            times += written.tolist()
    if not writes or task is None:
        raise InputError(f"{path} holds no snapshots; give a handler's file that has some")
    coordinates = dict(zip(("eta", "y"), grids, strict=False))
    sides = [float(len(grid) * (grid[1] - grid[0])) for grid in grids]
    snapshots = _Snapshots(writes, task, tuple(map(len, grids)))
    variable = xr.Variable(("t", *coordinates), indexing.LazilyIndexedArray(snapshots))
    attributes = header(
        "run",
        model,
        source="Dedalus file handler",
        frame="moving",
        periods=round(sides[0] / model.L) if model else None,
        width=sides[1] if len(sides) > 1 else None,
    )
    return xr.Dataset({"C": variable}, {"t": times, **coordinates}, attributes)


def _set_number(path: Path) -> int:
    return int(re.findall(r"_s(\d+)", path.name)[-1])


def _choose_task(path: PathLike, tasks: h5py.Group, task: str | None) -> str:
    if task is not None:
        return checks.choice("task", task, tasks)
    fields = [name for name, data in tasks.items() if data.ndim > 1 and min(data.shape[1:]) > 1]
    if "C" in fields or len(fields) == 1:
        return "C" if "C" in fields else fields[0]
    raise InputError(
        f"{path} has the tasks {', '.join(tasks) or '(none)'} and none is named C; "
        "name the concentration with ch.open(path, task=...)"
    )


def _grids(path: PathLike, data: h5py.Dataset) -> list[Array]:
    if np.all(plain(data.attrs["grid_space"])) and data.ndim in (2, 3) and data.dtype.kind == "f":
        grids = [data.dims[axis][0][()] for axis in range(1, data.ndim)]
        if all(len(g) > 1 and np.allclose(np.diff(g), g[1] - g[0], atol=0) for g in grids):
            return grids
    raise InputError(
        f"{data.name} in {path} is not a real scalar on a Fourier grid in one or two "
        "dimensions; write it with add_task(C, layout='g')"
    )
