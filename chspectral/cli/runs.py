"""The commands that evolve in time, and can be resumed: evolve and map."""

from __future__ import annotations

import dataclasses
import json
import os
from collections import Counter
from collections.abc import Callable
from contextlib import suppress

import chspectral as ch

from ..equations.phases.energy import free_energy_of
from ..errors import InputError
from ..files.hdf5.format import as_current, model_of, planned_times, read_header
from ..files.hdf5.parameter_names import map_axes, name_beside
from ..model import FORMULAS, PARAMETERS
from ..monitor import say
from ..results.base import describe
from ..spectral.ranks import Ranks
from ..system import load_mpi
from .common import (
    initial_from,
    model_from,
    physics_from,
    require,
    run_once,
    take,
    with_output_note,
)
from .options import READING
from .parser import Settings
from .report import Report, wants_progress

_SAVING = ("overwrite", "resume", "wall_time")
_MAP_SETTINGS = (*PARAMETERS, "seed", "t_end", "tol", "noise", "confirm")


def _with_stored(settings: Settings, ranks: Ranks, read: Callable[[str], Settings]) -> Settings:
    """On --resume, the file supplies any settings that were left out."""
    if not (settings.get("resume") and "out" in settings):
        return settings
    out = settings["out"]
    stored = ranks.on_root(lambda: read(out) if os.path.isfile(out) else {})
    if settings.get("t_end", stored.get("t_end")) != stored.get("t_end"):
        for name in ("snapshots", "diagnostics"):  # as many again, over the new length
            if stored.get(name) is not None:
                stored[name] = max(2, len(stored[name]))
    own = {**stored.get("parameters", {}), **settings.get("parameters", {})}
    return {**stored, **settings, "parameters": own}


def _stored_run(path: str) -> Settings:
    stored = read_header(path)
    if stored["kind"] != "run":
        raise InputError(f"{path} holds a {stored['kind']}, not a run; choose another name")
    names = ("t_end", "seed", "noise", "scheme", "tol", "dt", "periods", "width", "modes")
    if "rate" in stored or "own_forcing" in as_current(stored) or stored.get("until"):
        raise InputError(f"{path} needs code from the script that began it; resume it from there")
    settings = vars(model_of(stored)) | take(stored, *names, "depth", "max_step", "stops")
    if "y_modes" in stored:
        settings["modes"] = tuple(take(stored, "modes", "y_modes", "z_modes").values())
    if settings["scheme"].endswith("adaptive"):
        settings |= {"scheme": None, "method": "dedalus"}
    return {**settings, **planned_times(path)}


def _own_run(settings: Settings) -> str | None:
    """--initial, if it is a finished run of this box, whose ranks can each read their share."""
    if (
        "width" in settings
        and "initial" in settings
        and not take(settings, *(o.name for o in READING))
    ):
        with suppress(InputError):
            stored, box = read_header(settings["initial"]), take(settings, "width", "depth")
            if stored["status"] == "finished" and take(stored, "width", "depth") == box:
                say(f"Read {settings['initial']}: variable C; its last snapshot")
                return str(settings["initial"])
    return None


def evolve(settings: Settings, ranks: Ranks) -> Report:
    settings = _with_stored(settings, ranks, _stored_run)
    model, is_shared = model_from(settings), "width" in settings

    def work() -> Report:
        comm = None if is_shared or ranks.size == 1 else load_mpi().COMM_SELF
        problem = ch.EvolutionProblem(
            model, **take(settings, "modes", "periods", "width", "depth", "mesh"), comm=comm
        )
        names = ("seed", "noise", "snapshots", "tol", "scheme", "dt", "method", *_SAVING)
        readers = ranks if is_shared else Ranks()
        run = problem.solve(
            settings.get("t_end", 10.0),
            initial=readers.on_root(lambda: _own_run(settings) or initial_from(settings)),
            output=settings.get("out"),
            progress=wants_progress(),
            **take(settings, *names, "diagnostics", "max_step", "stops"),
        )
        data = {
            "model": dataclasses.asdict(model),
            "t_end": run.times[-1],
            "steps": run.steps,
            "modes": run.shape[0],
            "tail": run.tail,
            "mass_drift": abs(run.mass - model.mean).max(),
            "energy": run.energy[-1],
            "energy_omits": _energy_omits(run),
            "rms": run.final_rms,
        }
        return with_output_note(repr(run), data, settings)

    return work() if is_shared else run_once(work, ranks)


def _energy_omits(run: ch.Run) -> str:
    if run.is_on_disk:  # it may have been begun by a release whose energy left out more
        return str(run.to_dataset().attrs.get("energy_omits", ""))
    return free_energy_of(run.model, len(run.shape)).omits


def _stored_map(path: str) -> Settings:
    with ch.open(path) as dataset:
        axes = map_axes(dataset)
    stored = as_current(read_header(path))
    own = json.loads(stored["parameters"])
    for name, values in axes.items():
        if name in (*PARAMETERS, "seed"):
            stored[name] = values
        else:
            own[name] = values
    return {**take(stored, *_MAP_SETTINGS, *FORMULAS), "parameters": own}


def map(settings: Settings, ranks: Ranks) -> Report:
    settings = _with_stored(settings, ranks, _stored_map)
    require(settings, "mean", "f0")
    names = (*_MAP_SETTINGS, *_SAVING)
    result = ch.flow_map(
        **take(settings, *names),
        **physics_from(settings),
        output=settings.get("out"),
        progress=wants_progress(),
    )
    outcome = result["outcome"]
    counts = dict(sorted(Counter(outcome.values.ravel().tolist()).items()))
    sizes = " × ".join(f"{size} {name}" for name, size in outcome.sizes.items())
    text = describe(f"Map of {outcome.size} runs ({sizes}) on {ranks.size} rank(s)", counts)
    text += f"\n  A1 and A2 are stable to {result.attrs['stability_to']}"
    if "many_periods" in result:
        verdicts = result["many_periods"]
        text += f"\n  on many periods {int((verdicts == 'stable').sum())} points are stable"
        text += f", and {int((verdicts == 'unstable').sum())} unstable"
    if "failed" in counts:
        text += f"\n  the first failure: {result['reason'].values[outcome.values == 'failed'][0]}"
    report = with_output_note(text, {"counts": counts, "outcome": outcome.values}, settings)
    axes = {name_beside(name, report.data): values for name, values in map_axes(result).items()}
    return report._replace(data=report.data | axes)
