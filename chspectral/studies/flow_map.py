"""Flow-pattern maps and ensembles: what runs from noise become, over a grid of parameters."""

from __future__ import annotations

import json
import math
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from .. import checks
from ..arrays import Array
from ..errors import InputError
from ..files.hdf5.access import PathLike
from ..files.hdf5.format import header, model_attributes
from ..files.hdf5.opening import open_result
from ..files.hdf5.parameter_names import map_axes, qualified, with_plain_names
from ..files.hdf5.writing import check_same_job, claim, encode, write_bytes
from ..model import PARAMETERS, Model, checked_model
from ..monitor import Watch, progress_bar
from ..problems.evolution import DEFAULT_NOISE, EvolutionProblem
from ..results.perturbations import ONE_PERIOD
from ..spectral.agreement import as_path, require_one_request
from ..spectral.native import one_thread
from ..spectral.ranks import Ranks
from .map_point import COLUMNS, CONFIRMED, Row, map_point
from .task_sharing import share_tasks

Range = float | Sequence[float] | Array
PENDING = "pending"


def flow_map(
    *,
    mean: Range,
    f0: Range,
    v: Range = Model.v,
    eps: Range = Model.eps,
    seed: Range = 0,
    D: Range = Model.D,
    L: Range = Model.L,
    potential: str = Model.potential,
    mobility: str = Model.mobility,
    forcing: str = Model.forcing,
    extra: str = Model.extra,
    parameters: Mapping[str, Range] | None = None,
    t_end: float = 10.0,
    tol: float = 1e-3,
    noise: float = DEFAULT_NOISE,
    confirm: bool = False,
    output: PathLike | None = None,
    resume: bool = False,
    overwrite: bool = False,
    wall_time: float | None = None,
    progress: bool = False,
    comm: Any = None,
) -> xr.Dataset:
    """What runs from noise become, for every combination of the values given.

    Each number of the model, and `seed`, may be a list. The result lies over (mean, f0) and
    whichever others have several values. Every rank must call this, and every rank gets the result.

    Args:
        mean: The averages of C.
        f0: The forcing's amplitudes.
        v: Its speeds.
        eps: The coefficients of the gradient term.
        seed: The seeds of the initial noise.
        D: The scales of the mobility.
        L: The forcing's periods.
        potential: A formula, as for `Model`.
        mobility: Likewise.
        forcing: Likewise.
        extra: Likewise.
        parameters: The value, or the list of values, of each of the formulas' own names.
        t_end: The longest that a run may last. Most end sooner, once their outcome is certain.
        tol: The rms error allowed in a step.
        noise: The peak of the initial noise.
        confirm: Whether to solve for each unsteady point's orbit, and to test every wave and orbit
            on many periods. This takes far longer than the runs.
        output: A file to write as the map fills.
        resume: Whether to carry on with `output`, if it exists.
        overwrite: Whether to replace an existing `output`.
        wall_time: The seconds after which to save and raise WallTimeError.
        progress: Whether to show a bar on standard error.
        comm: The MPI communicator whose ranks share the work; by default the whole job's.
    """
    ranks = Ranks.to_share(comm)
    with ranks.sharing_errors():
        settings = {
            "t_end": checks.positive("t_end", t_end),
            "tol": checks.within("tol", tol, 1e-10, 1e-3),
            "noise": checks.within("noise", noise, 0, 10),
        }
        if not isinstance(own := {} if parameters is None else parameters, Mapping):
            raise InputError(
                f"parameters = {own!r} has no names; give a dict, as {{'a': [0.8, 0.9]}}"
            )
        formulas = {
            "potential": potential,
            "mobility": mobility,
            "forcing": forcing,
            "extra": extra,
        }
        base = Model(mean=0, f0=0, parameters=dict.fromkeys(own, 1.0), **formulas)  # type: ignore[arg-type]
        ranges = {"mean": mean, "f0": f0, "v": v, "eps": eps, "D": D, "L": L, **own, "seed": seed}
        grid = _Grid(base, ranges, settings, bool(confirm))
    require_one_request(ranks, "map", {**grid.request, **grid.axes})
    # Only rank 0 writes, so the others need not name the file.
    first_output = ranks.on_root(lambda: output)
    output = first_output if output is None else output
    require_one_request(ranks, "map", {"output": as_path(output)})
    watch = ranks.on_all(Watch, output, resume, wall_time, ranks)
    with watch, ExitStack() as stack, one_thread():
        path = ranks.on_root(lambda: _prepare(grid, stack, output, resume, overwrite))
        show = stack.enter_context(progress_bar(progress and ranks.is_root, "map", grid.size))

        def save(status: str) -> None:
            if path is not None:
                with watch.saving():
                    write_bytes(path, encode(grid.to_dataset(status)).getbuffer())

        def run(index: int, poll: Callable[[], None]) -> tuple[Row, int]:
            return grid.run(index, poll), watch.signal

        def record(index: int, result: tuple[Row, int]) -> None:
            row, signal = result
            watch.hear(signal)
            grid.record(index, row)
            show(grid.done)

        def tend() -> None:
            due, reason = watch.poll()
            if due:
                save("stopped" if reason else "running")
            if reason:
                raise _Stopped(reason)

        def deal() -> tuple[int, int]:
            try:
                share_tasks(ranks, iter(grid.pending()), run, record, tend)
            except _Stopped as stopped:
                return stopped.args[0], grid.done
            save("finished")
            return 0, grid.done

        if not ranks.is_root:
            share_tasks(ranks, iter(()), run, record, tend)
        reason, done = ranks.on_root(deal)
        if reason:
            watch.stop(reason, f"after {done} of {grid.size} points")
    return ranks.on_root(lambda: grid.to_dataset("finished"))


class _Stopped(BaseException):
    """A signal or the wall time has ended the map."""


class _Grid:
    """The points of a map, and their outcomes so far."""

    def __init__(
        self, base: Model, values: dict[str, Any], settings: dict[str, float], confirm: bool
    ) -> None:
        count = math.prod(
            len(v) if hasattr(v, "__len__") and np.ndim(v) else 1 for v in values.values()
        )
        if count > checks.MAX_MAP_POINTS:
            raise InputError(
                f"the map has {count} points, about {count * 0.03 / 3600:.0f} core-hours, past "
                f"the limit of {checks.MAX_MAP_POINTS}; split it, or use coarser ranges"
            )
        self._base, self._settings, self._confirm = base, settings, confirm
        self.axes = {name: self._axis(name, given) for name, given in values.items()}
        self.shape, self.size, self.done = tuple(map(len, self.axes.values())), count, 0
        self._columns = {
            name: np.full(count, value, object if isinstance(value, str) else float)
            for name, (value, _) in (COLUMNS | CONFIRMED if confirm else COLUMNS).items()
        }
        self._columns["outcome"][:] = PENDING

    def _axis(self, name: str, given: Any) -> Array:
        values = list(given) if np.ndim(given) else [given]
        if name == "seed":
            values = [checks.integer(name, value, 0, 2**63 - 1) for value in values]
        else:
            models = (checked_model(self._base.replace(**{name: x}), full=True) for x in values)
            values = [model.numbers[name] for model in models]
        if not values or len(set(values)) < len(values):
            raise InputError(f"{name} has no values, or repeats one; list each value once")
        return np.array(values)

    @property
    def request(self) -> dict[str, Any]:
        """All but the model's six numbers, the seed, and any parameter with several values."""
        base = self._base
        fixed = {
            n: self.axes[n][0].item() for n in sorted(base.parameters) if len(self.axes[n]) == 1
        }
        formulas = {n: x for n, x in model_attributes(base).items() if n not in PARAMETERS}
        settings = {**self._settings, "confirm": 1 if self._confirm else None}
        return {**formulas, "parameters": json.dumps(fixed), **settings}

    def pending(self) -> list[int]:
        return np.flatnonzero(self._columns["outcome"] == PENDING).tolist()

    def run(self, index: int, poll: Callable[[], None]) -> Row:
        places = np.unravel_index(index, self.shape)
        point = {
            name: axis[i].item() for (name, axis), i in zip(self.axes.items(), places, strict=True)
        }
        seed = point.pop("seed")
        model = self._base.replace(**point)
        return map_point(model, seed, poll, self._confirm, **self._settings)

    def record(self, index: int, row: Row) -> None:
        for name, value in row.items():
            self._columns[name][index] = value
        self.done += 1

    def adopt(self, dataset: xr.Dataset) -> None:
        for name, column in self._columns.items():
            column[:] = dataset[name].values.ravel()
        self.done = self.size - len(self.pending())

    def to_dataset(self, status: str) -> xr.Dataset:
        swept = {n: axis for n, axis in self.axes.items() if len(axis) > 1 or n in ("mean", "f0")}
        fixed = {
            name: axis[0].item()
            for name, axis in self.axes.items()
            if name in {*PARAMETERS, "seed"} - set(swept)
        }
        coordinates = {qualified(name): axis for name, axis in swept.items()}
        shape = tuple(map(len, swept.values()))
        variables = {
            name: (
                tuple(coordinates),
                column.reshape(shape),
                {"long_name": (COLUMNS | CONFIRMED)[name][1]},
            )
            for name, column in self._columns.items()
        }
        own = EvolutionProblem(
            self._base.replace(**{n: x[0] for n, x in self.axes.items() if n != "seed"})
        )
        fixed["equation"] = own.equation if own.model.changes else "standard"
        attributes = header("map", **fixed, **self.request, status=status, stability_to=ONE_PERIOD)
        return with_plain_names(xr.Dataset(variables, coordinates, attributes))


def _as_settings(values: Mapping[str, Array | float]) -> dict[str, Array | float]:
    """The values of a map's axes, under names that can stand beside the header's."""
    return {
        name if name in (*PARAMETERS, "seed") else qualified(name): value
        for name, value in values.items()
    }


def _prepare(
    grid: _Grid, stack: ExitStack, output: PathLike | None, resume: bool, overwrite: bool
) -> Path | None:
    """Claim the output, and take up any earlier work in it."""
    if output is None:
        return None
    path = stack.enter_context(claim(output, overwrite=resume or overwrite))
    if resume and path.exists():
        with open_result(path) as dataset:
            fixed = json.loads(dataset.attrs.get("parameters", "{}"))
            stored = _as_settings(fixed | map_axes(dataset))
            check_same_job(path, "map", grid.request | _as_settings(grid.axes), **stored)
            grid.adopt(dataset)
    else:
        write_bytes(path, encode(grid.to_dataset("running")).getbuffer())
    return path
