"""Snapshots written by Dedalus's own file handler, presented as a run."""

from __future__ import annotations

import math
from pathlib import Path
from typing import NamedTuple

import numpy as np
import xarray as xr
from xarray.backends import BackendArray
from xarray.core import indexing

from ... import checks
from ...arrays import Array
from ...errors import InputError, warn
from ...model import Model
from ...remedies import either, keyword
from ..hdf5.access import PathLike
from ..hdf5.format import header
from ..profiles.positions import regridded
from ..profiles.samples import without_rounding_error
from .sets import Task, Write, set_files, tasks_of, writes_of

_MOVING_NAMES = ("eta", "η")
_SAME_TIME = 1e-12
"""A restart repeats the time that it starts from, to within this share of it for rounding."""
_SAME_LENGTH = 1e-9
"""Bounds and lengths that agree to this share differ only by the rounding of their grids."""


class _Grid(NamedTuple):
    """An even grid on a periodic box, by axis."""

    shape: tuple[int, ...]
    starts: list[float]
    sides: list[float]


class _LazyWrites(BackendArray):
    """Writes that are read on demand, and put on the points of `grid`, moved to start at 0."""

    def __init__(self, writes: list[Write], grid: _Grid) -> None:
        self.shape = (len(writes), *grid.shape)
        self.dtype = np.dtype(float)
        self._writes = writes
        self._starts = [start / side for start, side in zip(grid.starts, grid.sides, strict=True)]
        """In periods."""

    def __getitem__(self, key: indexing.ExplicitIndexer) -> Array:
        support = indexing.IndexingSupport.BASIC
        return indexing.explicit_indexing_adapter(key, self.shape, support, self._read)

    def _read(self, key: tuple[int | slice, ...]) -> Array:
        if not isinstance(key[0], slice):
            return self._read((slice(key[0], key[0] + 1), *key[1:]))[0]
        values = np.empty(np.broadcast_to(0.0, self.shape)[key].shape)
        for row, write in enumerate(self._writes[key[0]]):
            field = write.read().squeeze()
            for axis, start in enumerate(self._starts):
                field = regridded(field, axis, start, self.shape[1 + axis])
            values[row] = field[key[1:]]
        return values


def open_dedalus(
    path: PathLike, model: Model | None, task: str | None, frame: str | None = None
) -> xr.Dataset:
    """A handler's folder, or one of its sets, as a run over boxes that start at 0."""
    sets = {file: tasks_of(file) for file in set_files(path)}
    all_tasks = {name: found for tasks in sets.values() for name, found in tasks.items()}
    name = _choose_task(path, all_tasks, task)
    writes = _all_writes(path, sets, name)
    files_in_use = dict.fromkeys(write.path for write in writes)
    tasks_in_use = [sets[file][name] for file in files_in_use]
    grid = _common_grid(path, name, tasks_in_use)
    frame = _frame(path, tasks_in_use[0].axes, frame, model)

    length, *across = grid.sides
    attributes = header(
        "run",
        model,
        source="Dedalus file handler",
        task=name,
        frame=frame,
        periods=_periods(path, length, model),
        **dict(zip(("width", "depth"), across, strict=False)),
    )
    axes = ("x" if frame == "lab" else "eta", "y", "z")[: len(grid.shape)]
    coordinates: dict[str, Array] = {"t": np.array([write.time for write in writes])}
    for axis, count, side in zip(axes, grid.shape, grid.sides, strict=True):
        coordinates[axis] = np.arange(count) * side / count
    variable = xr.Variable(("t", *axes), indexing.LazilyIndexedArray(_LazyWrites(writes, grid)))
    return xr.Dataset({"C": variable}, coordinates, attributes)


def _choose_task(path: PathLike, tasks: dict[str, Task], asked: str | None) -> str:
    """The one that is asked for; or else C, the only whole field, or the only task."""
    if asked is not None:
        return asked if asked in tasks else checks.choice("task", asked, tasks)
    if "C" in tasks:
        return "C"
    fields = [name for name, t in tasks.items() if t.is_field and min(map(len, t.grids)) > 1]
    candidates = fields or list(tasks)
    if len(candidates) == 1:
        return candidates[0]
    raise InputError(
        f"{path} has the tasks {', '.join(tasks) or '(none)'} and none is named C; name the "
        "concentration with " + keyword("task") + ", or for a profile with " + keyword("variable")
    )


def _all_writes(path: PathLike, sets: dict[Path, dict[str, Task]], name: str) -> list[Write]:
    """The snapshots of the task `name` through all the sets, with their times rising."""
    writes: list[Write] = []
    for file, tasks in sets.items():
        if name not in tasks:
            raise InputError(f"{file} has no task {name}, as other sets do; open them one by one")
        writes = _continued(writes, writes_of(file, name))
    if not writes:
        raise InputError(f"{path} holds no snapshots; give a handler's file that has some")
    return writes


def _continued(earlier: list[Write], later: list[Write]) -> list[Write]:
    """A job restarted from an earlier time replaces what it goes over again."""
    if not later:
        return earlier
    start = later[0].time
    slack = _SAME_TIME * abs(start)
    if earlier and earlier[-1].time > start + slack:
        warn(
            f"{later[0].path} goes back from t = {earlier[-1].time:g} to {start:g}, so it replaces "
            "the earlier sets from there on; to see those, open them one by one"
        )
    return [write for write in earlier if write.time < start - slack] + later


def _common_grid(path: PathLike, name: str, tasks: list[Task]) -> _Grid:
    """The finest grid among the sets, which must all have one box."""
    grids = [_grid_of(path, name, task) for task in tasks]
    first = grids[0]
    if not all(_is_same_box(grid, first) for grid in grids):
        raise InputError(f"the sets in {path} have different bounds; open them one by one")
    finest = np.max([grid.shape for grid in grids], axis=0)
    return first._replace(shape=tuple(finest.tolist()))


def _grid_of(path: PathLike, name: str, task: Task) -> _Grid:
    """A task's grid, less any last axes of one point, such as those of an average over y."""
    axes = [points for points in task.grids if len(points) > 1]
    is_even = all(np.allclose(np.diff(x), x[1] - x[0], atol=0) for x in axes)
    are_leading = all(len(points) > 1 for points in task.grids[: len(axes)])
    if not (task.is_field and is_even and are_leading and len(axes) <= 3):
        raise InputError(
            f"the task {name} in {path} is not a real scalar on a Fourier grid; "
            "write it with add_task(C, layout='g')"
        )
    return _Grid(
        shape=tuple(map(len, axes)),
        starts=[float(x[0]) for x in axes],
        sides=[without_rounding_error(len(x) * (x[-1] - x[0]) / (len(x) - 1)) for x in axes],
    )


def _is_same_box(grid: _Grid, other: _Grid) -> bool:
    if len(grid.shape) != len(other.shape):
        return False
    bounds = [grid.starts, grid.sides]
    return np.allclose(bounds, [other.starts, other.sides], rtol=_SAME_LENGTH, atol=0)


def _frame(path: PathLike, axes: tuple[str, ...], frame: str | None, model: Model | None) -> str:
    """Dedalus records no frame. Only a coordinate named eta, or v = 0, settles it."""
    if axes[0] not in _MOVING_NAMES and {"x", *_MOVING_NAMES} & set(axes[1:]):
        warn(f"{path} has the axes {', '.join(axes)}; the first is taken to lie along the forcing")
    if frame is not None:
        return checks.choice("frame", frame, ("moving", "lab"))
    if axes[0] in _MOVING_NAMES or (model and not model.v):
        return "moving"
    warn(
        f"{path} does not record its frame, and its {axes[0]} is read as eta = x − vt; say which "
        "it is with "
        + either("ch.open(path, frame='moving' or 'lab')", "plot's " + keyword("frame"))
    )
    return "unknown"


def _periods(path: PathLike, length: float, model: Model | None) -> int | None:
    """How many of the model's periods make up `length`, if a whole number do."""
    if model is None:
        return None
    periods = round(length / model.L)
    if math.isclose(periods * model.L, length, rel_tol=_SAME_LENGTH):
        return periods
    if model.f0:
        warn(f"{path} has length {length:g}, which is no multiple of the model's L = {model.L:g}")
    return None
