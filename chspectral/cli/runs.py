"""The commands that evolve in time, and can be resumed: evolve and map."""

from __future__ import annotations

import dataclasses
import json
import os
from collections import Counter
from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

import chspectral as ch

from ..arrays import Array
from ..equations.phases.energy import free_energy_of
from ..errors import InputError
from ..files.hdf5.format import as_current, model_of, planned_times, read_header
from ..files.hdf5.parameter_names import TEMPERATURE, is_noisy_map, map_axes, name_beside
from ..model import FORMULAS, PARAMETERS, Model
from ..monitor import say
from ..results.summary import Summary
from ..spectral.ranks import Ranks
from ..system import load_mpi
from .common import (
    initial_from,
    model_from,
    physics_from,
    reading_choices,
    require,
    run_once,
    take,
    with_output_note,
)
from .parser import Settings
from .report import Report, wants_progress

if TYPE_CHECKING:
    import xarray as xr
    from mpi4py import MPI

DEFAULT_T_END = 10.0

_SAVING = ("overwrite", "resume", "wall_time")
_MAP_SETTINGS = (*PARAMETERS, "seed", "t_end", "tol", "noise", "confirm")
_NOISY_MAP_SETTINGS = ("temperature", "dt", "modes")
_STATISTICS = ("drift", "drift_error", "rms", "rms_error", "spike_share", "cut_off", "reason")
_BOX = ("modes", "periods", "width", "depth")
_STEPPING = ("scheme", "tol", "dt", "temperature", "max_step", "stops")


def _with_stored(settings: Settings, ranks: Ranks, read: Callable[[str], Settings]) -> Settings:
    """On --resume, the file supplies any settings that were left out."""
    if not (settings.get("resume") and "out" in settings):
        return settings
    out = settings["out"]
    stored = ranks.on_root(lambda: read(out) if os.path.isfile(out) else {})
    has_new_end = "t_end" in settings and settings["t_end"] != stored.get("t_end")
    if has_new_end:
        for name in ("snapshots", "diagnostics"):  # as many again, over the new length
            if stored.get(name) is not None:
                stored[name] = _spread_again(len(stored[name]), stored, settings["t_end"])
    own = {**stored.get("parameters", {}), **settings.get("parameters", {})}
    return {**stored, **settings, "parameters": own}


def _spread_again(count: int, stored: Settings, t_end: float) -> int | Array:
    """So many times up to a new end. With noise they fall on whole steps, which then stay uncut."""
    count = max(2, count)
    if "temperature" not in stored or t_end < stored["t_end"]:
        return count
    times = np.unique(np.round(np.linspace(0, t_end, count) / stored["dt"])) * stored["dt"]
    is_new = (times > stored["t_end"] + stored["dt"] / 2) & (times < t_end)
    return np.append(times[is_new], t_end)


def _stored_run(path: str) -> Settings:
    """The settings with which the run in a file was begun."""
    stored = read_header(path)
    if stored["kind"] != "run":
        raise InputError(f"{path} holds a {stored['kind']}, not a run; choose another name")
    if "rate" in stored or "own_forcing" in as_current(stored) or stored.get("until"):
        raise InputError(f"{path} needs code from the script that began it; resume it from there")
    settings = vars(model_of(stored)) | take(stored, "t_end", "seed", "noise", *_BOX, *_STEPPING)
    if "y_modes" in stored:
        settings["modes"] = tuple(take(stored, "modes", "y_modes", "z_modes").values())
    if settings["scheme"].endswith("adaptive"):  # as files name stock Dedalus's adaptive steps
        settings |= {"scheme": None, "method": "dedalus"}
    return {**settings, **planned_times(path)}


def _own_run(settings: Settings) -> str | None:
    """--initial, if it is a finished run of this box, whose ranks can each read their share."""
    if "width" not in settings or "initial" not in settings or reading_choices(settings):
        return None
    path = str(settings["initial"])
    try:
        stored = read_header(path)
    except InputError:  # it is not one of our files
        return None
    has_this_box = take(stored, "width", "depth") == take(settings, "width", "depth")
    if stored["status"] != "finished" or not has_this_box:
        return None
    say(f"Read {path}: variable C; its last snapshot")
    return path


def evolve(settings: Settings, ranks: Ranks) -> Report:
    """All the ranks share a box of two or three dimensions. A line is run by one."""
    settings = _with_stored(settings, ranks, _stored_run)
    model = model_from(settings)
    if "width" in settings:
        return _evolve(model, settings, ranks, comm=None)
    alone = load_mpi().COMM_SELF if ranks.size > 1 else None
    return run_once(lambda: _evolve(model, settings, Ranks(), alone), ranks)


def _evolve(model: Model, settings: Settings, ranks: Ranks, comm: MPI.Comm | None) -> Report:
    """Run on `ranks`, whose communicator is `comm`, or if that is None the whole job's."""
    problem = ch.EvolutionProblem(model, **take(settings, *_BOX, "mesh"), comm=comm)
    run = problem.solve(
        settings.get("t_end", DEFAULT_T_END),
        initial=ranks.on_root(lambda: _own_run(settings) or initial_from(settings)),
        output=settings.get("out"),
        progress=wants_progress(),
        **take(settings, "seed", "noise", "snapshots", "diagnostics", "method"),
        **take(settings, *_STEPPING, *_SAVING),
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
        "temperature": run.temperature,
    }
    return with_output_note(repr(run), data, settings)


def _energy_omits(run: ch.Run) -> str:
    if run.is_on_disk:  # it may have been begun by a release whose energy left out more
        return str(run.to_dataset().attrs.get("energy_omits", ""))
    return free_energy_of(run.model, len(run.shape)).omits


def _stored_map(path: str) -> Settings:
    """The settings with which the map in a file was begun. Its axes hold the ranges."""
    with ch.open(path) as dataset:
        axes = map_axes(dataset)
    stored = as_current(read_header(path))
    if stored.get("until") or "initial" in stored:
        raise InputError(f"{path} needs code from the script that began it; resume it from there")
    own = json.loads(stored["parameters"])
    for name, values in axes.items():
        if name == TEMPERATURE:
            stored["temperature"] = values
        elif name in (*PARAMETERS, "seed"):
            stored[name] = values
        else:
            own[name] = values
    return {**take(stored, *_MAP_SETTINGS, *_NOISY_MAP_SETTINGS, *FORMULAS), "parameters": own}


def map(settings: Settings, ranks: Ranks) -> Report:
    """Make a flow-pattern map. Its JSON holds the outcomes, and each axis under its own name."""
    settings = _with_stored(settings, ranks, _stored_map)
    require(settings, "mean", "f0")
    result = ch.flow_map(
        **take(settings, *_MAP_SETTINGS, *_NOISY_MAP_SETTINGS, *_SAVING),
        **physics_from(settings),
        output=settings.get("out"),
        progress=wants_progress(),
    )
    outcomes = result["outcome"].values
    counts = dict(sorted(Counter(outcomes.ravel().tolist()).items()))
    text = _map_summary(result, counts, ranks)
    data = {"counts": counts, "outcome": outcomes}
    if is_noisy_map(result.attrs):
        data |= {name: result[name].values for name in _STATISTICS}
    axes = map_axes(result)
    if TEMPERATURE in axes:
        data["temperature"] = axes.pop(TEMPERATURE)
    report = with_output_note(text, data, settings)
    named_axes = {name_beside(name, report.data): values for name, values in axes.items()}
    return report._replace(data={**report.data, **named_axes})


def _map_summary(result: xr.Dataset, counts: dict[str, int], ranks: Ranks) -> str:
    outcome = result["outcome"]
    sizes = " × ".join(f"{size} {name}" for name, size in outcome.sizes.items())
    lines = [
        str(
            Summary.of_facts(
                f"Map of {outcome.size} runs ({sizes}) on {ranks.size} rank(s)", counts
            )
        )
    ]
    if is_noisy_map(result.attrs):
        lines += _noisy_lines(result)
    else:
        lines.append(f"  A1 and A2 are stable to {result.attrs['stability_to']}")
    if "many_periods" in result:
        stable = int((result["many_periods"] == "stable").sum())
        unstable = int((result["many_periods"] == "unstable").sum())
        lines.append(f"  on many periods {stable} points are stable, and {unstable} unstable")
    if "failed" in counts:
        reasons = result["reason"].values[outcome.values == "failed"]
        lines.append(f"  the first failure: {reasons[0]}")
    return "\n".join(lines)


def _noisy_lines(result: xr.Dataset) -> list[str]:
    """The range of the drifts, each end with its error."""
    drifts = result["drift"].values.ravel()
    errors = result["drift_error"].values.ravel()
    if np.isnan(drifts).all():
        return ["  no run has a drift; `reason` says why"]
    ends = dict.fromkeys((int(np.nanargmin(drifts)), int(np.nanargmax(drifts))))
    span = " to ".join(f"{drifts[n]:.4g} ± {errors[n]:.1g}" for n in ends)
    cut_offs = ", ".join(f"{modes:.0f}" for modes in np.unique(result["cut_off"]) if modes > 0)
    return [f"  mean drift {span}, with the noise cut off at {cut_offs} modes"]
