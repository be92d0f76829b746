"""Flow-pattern maps and ensembles: what runs from noise become, over a grid of parameters.

The points (map_grid.py) are independent, so the ranks share them out (task_sharing.py) and each
runs its own (map_point.py). Rank 0 gathers the outcomes, and alone writes the file.
"""

from __future__ import annotations

import json
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import xarray as xr

from .. import checks
from ..arrays import Array
from ..errors import InputError
from ..files.hdf5 import opening
from ..files.hdf5.access import PathLike
from ..files.hdf5.parameter_names import TEMPERATURE, map_axes, qualified
from ..files.hdf5.writing import check_same_job, claim, encode, write_bytes
from ..model import Model
from ..monitor import progress_bar
from ..problems.evolution import DEFAULT_NOISE, EvolutionProblem
from ..remedies import named
from ..results.profile import Profile
from ..runner.event import Until, require_function
from ..runner.schedule import require_few_enough_steps
from ..runner.thermal import checked_step
from ..spectral.agreement import as_path, require_one_request
from ..spectral.native import one_thread
from ..spectral.ranks import Ranks
from ..watch import Watch
from .map_grid import STANDARD_AXES, MapGrid, Range, first_model, setting_of
from .map_point import Row, RunSettings
from .noisy_point import NoisySettings
from .task_sharing import share_tasks

if TYPE_CHECKING:
    from mpi4py import MPI

DEFAULT_TOL = 1e-3
"""It is also the loosest at which a run's outcome can be told."""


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
    tol: float | None = None,
    noise: float | None = None,
    confirm: bool = False,
    temperature: Range | None = None,
    dt: float | None = None,
    modes: int | None = None,
    until: Until | None = None,
    initial: Profile | None = None,
    output: PathLike | None = None,
    resume: bool = False,
    overwrite: bool = False,
    wall_time: float | None = None,
    progress: bool = False,
    comm: MPI.Comm | None = None,
) -> xr.Dataset:
    """What runs from noise become, for every combination of the values given.

    Each number of the model, and `seed`, may be a list. The result lies over (mean, f0) and
    whichever others have several values. Every rank must call this, and every rank gets the result.

    With a `temperature`, no outcome is certain. Each run then goes on to `t_end`, and gives its
    mean drift and rms with their errors.

    Args:
        mean: The averages of C.
        f0: The forcing's amplitudes.
        v: The forcing's speeds.
        eps: The coefficients of the gradient term.
        seed: The seeds of the initial noise, and of any thermal noise.
        D: The scales of the mobility.
        L: The forcing's periods.
        potential: The formula for the free energy density of a uniform mixture, as in `Model`.
        mobility: The formula for a factor on D, as in `Model`.
        forcing: The formula whose derivative along η is the source of C, as in `Model`.
        extra: The formula for any other terms, as in `Model`.
        parameters: The value, or the list of values, of each of the formulas' own names.
        t_end: The longest that a run may last. Most end sooner, once their outcome is certain.
        tol: The rms error allowed in a step; by default 1e-3.
        noise: The peak of the initial noise: by default 0.1, or none with `initial`.
        confirm: Whether to solve for each unsteady point's orbit, and to test every wave and orbit
            on many periods. This takes far longer than the runs.
        temperature: The temperatures of thermal noise, as in `EvolutionProblem.solve`.
        dt: With a temperature, the fixed step.
        modes: With a temperature, the noise's cut-off. By default each point's eps sets it.
        until: With a temperature, a function of t and the profile. A run stops where it first
            changes sign, and `t_stop` is that time.
        initial: With a temperature, a profile or a wave from which every run starts.
        output: A file to write as the map fills.
        resume: Whether to carry on with `output`, if it exists.
        overwrite: Whether to replace an existing `output`.
        wall_time: The seconds after which to save and raise WallTimeError.
        progress: Whether to show a bar on standard error.
        comm: The MPI communicator whose ranks share the work; by default the whole job's.
    """
    ranks = Ranks.to_share(comm)
    with ranks.sharing_errors():
        t_end = checks.positive("t_end", t_end)
        if noise is None:
            noise = DEFAULT_NOISE if initial is None else 0.0
        noise = checks.within("noise", noise, 0, 10)
        own = _own_parameters(parameters)
        base = Model(  # its numbers only hold places, which each point fills
            mean=0,
            f0=0,
            potential=potential,
            mobility=mobility,
            forcing=forcing,
            extra=extra,
            parameters=dict.fromkeys(own, 1.0),
        )
        ranges = {"mean": mean, "f0": f0, "v": v, "eps": eps, "D": D, "L": L, **own, "seed": seed}
        for_noise = {"dt": dt, "modes": modes, "until": until, "initial": initial}
        settings: RunSettings | NoisySettings
        if _is_noisy(temperature, for_noise):
            assert temperature is not None
            ranges[TEMPERATURE] = temperature
            _require_no_confirming(confirm)
            first = first_model(base, ranges)
            dt = checked_step(EvolutionProblem(first).compiled(), tol, dt)
            settings = _noisy_settings(t_end, noise, dt, modes, until, initial)
        else:
            tol = checks.within("tol", DEFAULT_TOL if tol is None else tol, 1e-10, DEFAULT_TOL)
            settings = RunSettings(t_end, tol, noise, bool(confirm))
        grid = MapGrid(base, ranges, settings)
    require_one_request(ranks, "map", {**grid.request, **grid.axes})
    shared_output = _agreed_output(ranks, checks.at_home(output))
    watch = ranks.on_all(Watch, shared_output, resume, wall_time, ranks)
    with watch, ExitStack() as stack, one_thread():
        path = ranks.on_root(lambda: _claim_output(grid, stack, shared_output, resume, overwrite))
        show = stack.enter_context(progress_bar(progress and ranks.is_root, "map", grid.size))
        _MapJob(ranks, grid, watch, path, show).run()
    return ranks.on_root(lambda: grid.to_dataset("finished"))


def _is_noisy(temperature: Range | None, for_noise: Mapping[str, object]) -> bool:
    """A temperature of 0 by itself asks for the usual map. `for_noise` are what need one."""
    given = [name for name, value in for_noise.items() if value is not None]
    if temperature is not None:
        return bool(given) or not np.array_equal(temperature, 0)
    if given:
        raise InputError(
            "in a map, "
            + named(given[0])
            + " is for thermal noise; give "
            + named("temperature")
            + " too, or leave it out"
        )
    return False


def _require_no_confirming(confirm: bool) -> None:
    if confirm:
        raise InputError(
            named("confirm")
            + " solves for waves and orbits, which have no noise; leave it or "
            + named("temperature")
            + " out"
        )


def _noisy_settings(
    t_end: float,
    noise: float,
    dt: float,
    modes: int | None,
    until: Until | None,
    initial: Profile | None,
) -> NoisySettings:
    require_few_enough_steps(t_end, dt)
    require_function(until)
    if not (initial is None or (isinstance(initial, Profile) and len(initial.sides) == 1)):
        raise InputError(
            f"initial = {initial!r:.60} is no profile on a line; give a wave, a run's `final`, or "
            "what ch.read_profile gives"
        )
    modes = None if modes is None else checks.mode_count(modes)
    return NoisySettings(t_end, noise, dt, modes, until, initial)


def _own_parameters(parameters: Mapping[str, Range] | None) -> Mapping[str, Range]:
    if parameters is None:
        return {}
    if not isinstance(parameters, Mapping):
        raise InputError(
            f"parameters = {parameters!r} has no names; give a dict, as {{'a': [0.8, 0.9]}}"
        )
    names = Model(mean=0, f0=0, parameters=dict.fromkeys(parameters, 1.0)).parameters  # in ASCII
    return dict(zip(names, parameters.values(), strict=True))


def _agreed_output(ranks: Ranks, output: PathLike | None) -> PathLike | None:
    """Rank 0's output. Only it writes, so the others may name the same file or none."""
    on_root = ranks.on_root(lambda: output)
    agreed = on_root if output is None else output
    require_one_request(ranks, "map", {"output": as_path(agreed)})
    return agreed


class _Reply(NamedTuple):
    """What a rank sends back for one point."""

    row: Row
    signal: int
    """The number of any signal that the rank has been sent, or 0. Rank 0 stops the map for it."""


class _Stopped(BaseException):
    """A signal or the wall time has ended the map. A point must not record it as its failure."""

    def __init__(self, reason: int) -> None:
        super().__init__(reason)
        self.reason = reason


class _MapJob:
    """Fills `grid` on rank 0, saves it to any `path` as it goes, and stops when `watch` says."""

    def __init__(
        self,
        ranks: Ranks,
        grid: MapGrid,
        watch: Watch,
        path: Path | None,
        show_progress: Callable[[float], None],
    ) -> None:
        self._ranks = ranks
        self._grid = grid
        self._watch = watch
        self._path = path
        self._show_progress = show_progress

    def run(self) -> None:
        """Every rank calls this. If the map is stopped, every rank raises."""
        if not self._ranks.is_root:
            self._share([])
        reason, done = self._ranks.on_root(self._deal)
        if reason:
            self._watch.stop(reason, f"after {done} of {self._grid.size} points")

    def _deal(self) -> tuple[int, int]:
        """Rank 0's part. It gives any reason to stop, or else 0, and how many points are done."""
        try:
            self._share(self._grid.pending())
        except _Stopped as stopped:
            return stopped.reason, self._grid.done
        self._save("finished")
        return 0, self._grid.done

    def _share(self, points: list[int]) -> None:
        share_tasks(self._ranks, iter(points), self._run_point, self._record, self._save_or_stop)

    def _run_point(self, index: int, poll: Callable[[], None]) -> _Reply:
        row = self._grid.run(index, poll)
        return _Reply(row, self._watch.signal)

    def _record(self, index: int, reply: _Reply) -> None:
        self._watch.hear(reply.signal)
        self._grid.record(index, reply.row)
        self._show_progress(self._grid.done)

    def _save_or_stop(self) -> None:
        """Do whichever of them is due, if either is."""
        is_save_due, reason = self._watch.poll()
        if is_save_due:
            self._save("stopped" if reason else "running")
        if reason:
            raise _Stopped(reason)

    def _save(self, status: str) -> None:
        if self._path is not None:
            with self._watch.saving():
                _write(self._grid, self._path, status)


def _write(grid: MapGrid, path: Path, status: str) -> None:
    write_bytes(path, encode(grid.to_dataset(status)).getbuffer())


def _claim_output(
    grid: MapGrid, stack: ExitStack, output: PathLike | None, resume: bool, overwrite: bool
) -> Path | None:
    """The path of any output, held until `stack` closes. Earlier work in it is taken up."""
    if output is None:
        return None
    path = stack.enter_context(claim(output, overwrite=resume or overwrite))
    if resume and path.exists():
        _take_up(grid, path)
    else:
        _write(grid, path, "running")
    return path


def _take_up(grid: MapGrid, path: Path) -> None:
    """Give `grid` the outcomes in a file, which must hold the same map."""
    with opening.open(path) as dataset:
        fixed_parameters = json.loads(dataset.attrs.get("parameters", "{}"))
        stored = _as_settings(fixed_parameters | map_axes(dataset))
        requested = {**grid.request, **_as_settings(grid.axes)}
        check_same_job(path, "map", requested, **stored)
        grid.adopt(dataset)


def _as_settings(axes: Mapping[str, Array | float]) -> dict[str, Array | float]:
    """The values of a map's axes, under names that can stand beside the header's."""
    return {
        setting_of(name) if name in STANDARD_AXES else qualified(name): values
        for name, values in axes.items()
    }
