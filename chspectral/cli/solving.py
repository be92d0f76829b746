"""The commands that solve something."""

from __future__ import annotations

import dataclasses
import functools
import os
import sys
from collections import Counter
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import chspectral as ch

from .. import checks
from ..errors import InputError
from ..files.format import planned_times, read_header
from ..files.writing import claim, encode, write_bytes
from ..model import PARAMETERS, Model
from ..parallel import Ranks, run_once_notice
from ..result import describe
from ..system import load_mpi
from .parser import Settings
from .report import Report, wants_progress

UNSAVED = "Not saved; give --out FILE to keep it."
_SAVING = ("overwrite", "resume", "wall_time")


def _take(settings: Settings, *names: str) -> Settings:
    return {name: settings[name] for name in names if name in settings}


def _require(settings: Settings, *names: str) -> None:
    if missing := [name for name in names if name not in settings]:
        flags = " and ".join(f"--{name}" for name in missing)
        raise InputError(f"{' and '.join(missing)} must be given; use {flags}, or a case file")


def _model(settings: Settings) -> Model:
    _require(settings, "mean", "f0")
    return Model(**_take(settings, *PARAMETERS))


def _exclusive(settings: Settings, name: str, *others: str) -> None:
    clashes = [other for other in others if settings.get(other, False) is not False]
    if settings.get(name, False) is not False and clashes:
        raise InputError(f"{name} and {clashes[0]} cannot be combined; give one of them")


def _finish(text: str, data: dict[str, Any], settings: Settings, status: int = 0) -> Report:
    out = settings.get("out")
    return Report(f"{text}\n{f'Saved {out}' if out else UNSAVED}", {**data, "out": out}, status)


def _once(solve: Callable[[Settings], tuple[Any, str, Settings]]) -> Callable[..., Report]:
    """A command that one rank carries out, holding its output from before the work begins."""

    def on_root(settings: Settings) -> Report:
        with ExitStack() as stack:
            path = None
            if "out" in settings:
                path = stack.enter_context(claim(settings["out"], **_take(settings, "overwrite")))
            result, text, data = solve(settings)
            if path is not None:
                write_bytes(path, encode(result.to_dataset()).getbuffer())
        return _finish(text, data, settings, 0 if getattr(result, "complete", True) else 4)

    @functools.wraps(solve)
    def command(settings: Settings, ranks: Ranks) -> Report:
        return run_once(lambda: on_root(settings), ranks)

    return command


def run_once(work: Callable[[], Report], ranks: Ranks) -> Report:
    if ranks.size > 1 and ranks.is_root:
        print(run_once_notice(ranks.size), file=sys.stderr)
    return ranks.on_root(work)


def _with_stored(settings: Settings, ranks: Ranks, read: Callable[[str], Settings]) -> Settings:
    """On --resume, the file supplies any settings that were left out."""
    if not (settings.get("resume") and "out" in settings):
        return settings
    out = settings["out"]
    return {**ranks.on_root(lambda: read(out) if os.path.isfile(out) else {}), **settings}


def _stored_run(path: str) -> Settings:
    stored = read_header(path)
    if stored["kind"] != "run":
        raise InputError(f"{path} holds a {stored['kind']}, not a run; choose another name")
    names = ("t_end", "seed", "noise", "scheme", "tol", "dt", "periods", "width", "modes")
    settings = _take(stored, *PARAMETERS, *names)
    if "y_modes" in stored:
        settings["modes"] = (stored["modes"], stored["y_modes"])
    if settings["scheme"].endswith("adaptive"):
        settings |= {"scheme": None, "method": "dedalus"}
    return {**settings, "snapshots": planned_times(path)}


def evolve(settings: Settings, ranks: Ranks) -> Report:
    settings = _with_stored(settings, ranks, _stored_run)
    model, is_shared = _model(settings), "width" in settings

    def work() -> Report:
        comm = None if is_shared or ranks.size == 1 else load_mpi().COMM_SELF
        problem = ch.EvolutionProblem(
            model, **_take(settings, "modes", "periods", "width"), comm=comm
        )
        names = ("seed", "noise", "initial", "snapshots", "tol", "scheme", "dt", "method", *_SAVING)
        run = problem.solve(
            settings.get("t_end", 10.0),
            output=settings.get("out"),
            progress=wants_progress(),
            **_take(settings, *names),
        )
        data = {
            "model": dataclasses.asdict(model),
            "t_end": run.times[-1],
            "steps": run.steps,
            "modes": run.final.modes,
            "tail": run.tail,
            "mass_drift": abs(run.mass - model.mean).max(),
            "energy": run.energy[-1],
            "rms": run.final.rms,
        }
        return _finish(repr(run), data, settings)

    return work() if is_shared else run_once(work, ranks)


def _wave(settings: Settings) -> Any:
    _exclusive(settings, "kind", "spikes", "initial")
    problem = ch.TravellingWaveProblem(_model(settings), **_take(settings, "modes"))
    guess: Any = Path(settings["initial"]) if "initial" in settings else None
    if guess is None and "spikes" not in settings:
        guess = checks.choice("kind", settings.get("kind", "A1"), ("A1", "A2", "A3"))
    return problem.solve(guess, **_take(settings, "spikes", "method"))


def _wave_data(wave: Any) -> Settings:
    facts = wave._facts()
    return {"kind": facts.pop("wave_kind"), **facts}


@_once
def wave(settings: Settings) -> tuple[Any, str, Settings]:
    data: Settings = {"model": dataclasses.asdict(_model(settings))}
    _exclusive(settings, "all", "spikes", "initial", "bloch", "transverse", "scan", "method")
    _exclusive(settings, "scan", "bloch", "transverse", "count")
    if settings.get("all"):
        problem = ch.TravellingWaveProblem(_model(settings), **_take(settings, "modes"))
        waves = ch.find_waves(problem, progress=wants_progress())
        rows = [
            {**_wave_data(w), "unstable": w.unstable, "growth_rate": w.growth_rate} for w in waves
        ]
        return (
            waves,
            repr(waves),
            {**data, "waves": rows, **_take(waves.to_dataset().attrs, "stability_to", "note")},
        )
    scan = "scan" in settings and checks.choice("scan", settings["scan"], ("bloch", "transverse"))
    found = _wave(settings)
    stability = ch.StabilityProblem(found)
    result: Any
    if scan:
        result = stability.bloch_curve() if scan == "bloch" else stability.transverse_curve()
        data |= {
            "worst": result.worst,
            scan: result.wavenumbers,
            "growth_rates": result.growth_rates,
        }
    else:
        result = stability.solve(**_take(settings, "bloch", "transverse", "count", "method"))
        data |= {"unstable": result.unstable, "eigenvalues": result.eigenvalues}
    data = {
        **_wave_data(found),
        "verdict": result.verdict,
        "growth_rate": result.growth_rate,
        **data,
    }
    return result, f"{found!r}\n{result!r}", data


@_once
def reduced(settings: Settings) -> tuple[Any, str, Settings]:
    check = ch.cross_validate(_model(settings), **_take(settings, "modes"))
    data = {"model": dataclasses.asdict(check.spectral.model), **_wave_data(check.spectral)}
    return check, repr(check), {**data, "difference": check.difference}


@_once
def branch(settings: Settings) -> tuple[Any, str, Settings]:
    _require(settings, "bounds")
    parameter = checks.choice("parameter", settings.get("parameter", "f0"), PARAMETERS[:4])
    options: Settings = {"progress": wants_progress()}
    if settings.get("until_unstable"):
        options["stop"] = lambda point: bool(point.kind or point.unstable)
    try:
        result = ch.continue_branch(_wave(settings), parameter, settings["bounds"], **options)
        if "switch" in settings:
            forks = [point for point in result.bifurcations if point.kind == "branch"]
            if not 1 <= settings["switch"] <= len(forks):
                raise InputError(
                    f"switch = {settings['switch']}, but this branch has {len(forks)} branch "
                    "points; count them from 1, in the order that this command lists them"
                )
            result = ch.switch_branch(forks[settings["switch"] - 1], **options)
    except KeyboardInterrupt as interruption:
        if not hasattr(interruption, "branch"):
            raise
        result = interruption.branch
    points = [
        {
            "kind": b.kind,
            parameter: getattr(b.model, parameter),
            "frequency": b.frequency,
            "rms": b.rms,
            "unstable": [b.unstable_before, b.unstable_after],
        }
        for b in result.bifurcations
    ]
    data = {"parameter": parameter, "points": len(result), "ends": result.ends}
    return result, repr(result), {**data, "complete": result.complete, "bifurcations": points}


@_once
def curves(settings: Settings) -> tuple[Any, str, Settings]:
    model = Model(mean=0, f0=0, **_take(settings, *PARAMETERS[2:]))
    result = ch.neutral_curves(model, progress=wants_progress(), **_take(settings, "mean", "f0"))
    rows = [{"name": c.name, "kind": c.kind, "mean": c["mean"], "f0": c["f0"]} for c in result]
    return result, repr(result), {"curves": rows}


_MAP_SETTINGS = (*PARAMETERS, "seed", "t_end", "tol", "noise")


def _stored_map(path: str) -> Settings:
    with ch.open(path) as dataset:
        axes = {str(name): axis.values for name, axis in dataset.coords.items()}
    return _take({**read_header(path), **axes}, *_MAP_SETTINGS)


def map(settings: Settings, ranks: Ranks) -> Report:
    settings = _with_stored(settings, ranks, _stored_map)
    _require(settings, "mean", "f0")
    names = (*_MAP_SETTINGS, *_SAVING)
    result = ch.flow_map(
        **_take(settings, *names), output=settings.get("out"), progress=wants_progress()
    )
    outcome = result["outcome"]
    counts = dict(sorted(Counter(outcome.values.ravel().tolist()).items()))
    sizes = " × ".join(f"{size} {name}" for name, size in outcome.sizes.items())
    text = describe(f"Map of {outcome.size} runs ({sizes}) on {ranks.size} rank(s)", counts)
    text += f"\n  A1 and A2 are stable to {result.attrs['stability_to']}"
    if "failed" in counts:
        text += f"\n  the first failure: {result['reason'].values[outcome.values == 'failed'][0]}"
    axes = {str(name): axis.values for name, axis in result.coords.items()}
    return _finish(text, {"counts": counts, **axes, "outcome": outcome.values}, settings)
