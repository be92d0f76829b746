"""Snapshots written by Dedalus's own file handler, presented as a run."""

from __future__ import annotations

import math

import numpy as np
import xarray as xr
from xarray.backends import BackendArray
from xarray.core import indexing

from ... import checks
from ...arrays import Array
from ...errors import InputError, warn
from ...model import Model
from ..hdf5.access import PathLike
from ..hdf5.format import header
from ..profiles.positions import regridded
from .sets import Task, Write, set_files, tasks_of, writes_of

_MOVING_NAMES = ("eta", "η")


class _Snapshots(BackendArray):
    """Writes read on demand, and put on one grid that starts at 0."""

    def __init__(self, writes: list[Write], grid: tuple[int, ...], starts: list[float]) -> None:
        self._writes, self._starts = writes, starts
        self.shape, self.dtype = (len(writes), *grid), np.dtype(float)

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
    name = _choose_task(path, {n: t for tasks in sets.values() for n, t in tasks.items()}, task)
    writes: list[Write] = []
    for file, tasks in sets.items():
        if name not in tasks:
            raise InputError(f"{file} has no task {name}, as other sets do; open them one by one")
        writes = _continued(writes, writes_of(file, name))
    if not writes:
        raise InputError(f"{path} holds no snapshots; give a handler's file that has some")
    kept = [sets[file][name] for file in dict.fromkeys(write.path for write in writes)]
    shape, starts, sides = _common_box(path, name, kept)
    frame = _frame(path, kept[0].axes, frame, model)
    axes = ("x" if frame == "lab" else "eta", "y", "z")[: len(shape)]
    grids = {a: np.arange(n) * side / n for a, n, side in zip(axes, shape, sides, strict=True)}
    snapshots = _Snapshots(writes, shape, [a / b for a, b in zip(starts, sides, strict=True)])
    attributes = header(
        "run",
        model,
        source="Dedalus file handler",
        task=name,
        frame=frame,
        periods=_periods(path, sides[0], model),
        **dict(zip(("width", "depth"), sides[1:], strict=False)),
    )
    variable = xr.Variable(("t", *axes), indexing.LazilyIndexedArray(snapshots))
    return xr.Dataset({"C": variable}, {"t": [w.time for w in writes], **grids}, attributes)


def _choose_task(path: PathLike, tasks: dict[str, Task], task: str | None) -> str:
    if task is not None:
        return task if task in tasks else checks.choice("task", task, tasks)
    fields = [n for n, t in tasks.items() if t.is_field and min(map(len, t.grids)) > 1]
    if "C" in tasks or len(fields) == 1 or len(tasks) == 1:
        return "C" if "C" in tasks else (fields or list(tasks))[0]
    raise InputError(
        f"{path} has the tasks {', '.join(tasks) or '(none)'} and none is named C; name the "
        "concentration with task= or --task, or for a profile with variable= or --variable"
    )


def _continued(earlier: list[Write], later: list[Write]) -> list[Write]:
    """A job restarted from an earlier time replaces what it goes over again."""
    if not later:
        return earlier
    start, slack = later[0].time, 1e-12 * abs(later[0].time)
    if earlier and earlier[-1].time > start + slack:
        warn(
            f"{later[0].path} goes back from t = {earlier[-1].time:g} to {start:g}, so it replaces "
            "the earlier sets from there on; to see those, open them one by one"
        )
    return [write for write in earlier if write.time < start - slack] + later


def _common_box(
    path: PathLike, name: str, tasks: list[Task]
) -> tuple[tuple[int, ...], list[float], list[float]]:
    """The finest grid among the sets, and where their box starts, and its sides."""
    shapes, boxes = [], []
    for task in tasks:
        grids = [grid for grid in task.grids if len(grid) > 1]
        is_even = all(np.allclose(np.diff(g), g[1] - g[0], atol=0) for g in grids)
        is_whole = all(len(grid) > 1 for grid in task.grids[: len(grids)])
        if not (task.is_field and is_even and is_whole and len(grids) <= 3):
            raise InputError(
                f"the task {name} in {path} is not a real scalar on a Fourier grid; "
                "write it with add_task(C, layout='g')"
            )
        shapes.append([len(grid) for grid in grids])
        sides = [float(f"{len(g) * (g[-1] - g[0]) / (len(g) - 1):.14g}") for g in grids]
        boxes.append(np.array([[grid[0] for grid in grids], sides]))
    if any(b.shape != boxes[0].shape or not np.allclose(b, boxes[0], 1e-9, 0) for b in boxes):
        raise InputError(f"the sets in {path} have different bounds; open them one by one")
    return tuple(np.max(shapes, axis=0).tolist()), boxes[0][0].tolist(), boxes[0][1].tolist()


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
        "it is with ch.open(path, frame='moving' or 'lab'), or plot's --frame"
    )
    return "unknown"


def _periods(path: PathLike, length: float, model: Model | None) -> int | None:
    if model and math.isclose(round(length / model.L) * model.L, length, rel_tol=1e-9):
        return round(length / model.L)
    if model and model.f0:
        warn(f"{path} has length {length:g}, which is no multiple of the model's L = {model.L:g}")
    return None
