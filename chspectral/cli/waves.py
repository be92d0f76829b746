"""The commands that find waves: wave, reduced, branch and curves."""

from __future__ import annotations

import dataclasses
from typing import Any

import chspectral as ch

from .. import checks
from ..errors import InputError
from ..files.hdf5.writing import check_writable
from ..model import PARAMETERS, Model, parameter_name
from ..spectral.ranks import Ranks
from .common import (
    branch_report,
    exclusive,
    initial_from,
    model_from,
    physics_from,
    require,
    run_once,
    so_far,
    solved_once,
    take,
)
from .parser import Settings
from .report import Report, wants_progress


def _wave(settings: Settings) -> ch.Wave:
    exclusive(settings, "kind", "spikes", "initial")
    problem = ch.TravellingWaveProblem(model_from(settings), **take(settings, "modes"))
    guess: ch.Profile | str | None = initial_from(settings)
    if guess is None and "spikes" not in settings:
        guess = checks.choice("kind", settings.get("kind", "A1"), ("A1", "A2", "A3"))
    return problem.solve(guess, **take(settings, "spikes", "method"))


def _wave_data(wave: ch.Wave) -> Settings:
    facts = wave.facts()
    return {"kind": facts.pop("wave_kind"), **facts}


@solved_once
def wave(settings: Settings) -> tuple[Any, str, Settings]:
    data: Settings = {"model": dataclasses.asdict(model_from(settings))}
    exclusive(settings, "all", "spikes", "initial", "bloch", "transverse", "scan", "method")
    exclusive(settings, "scan", "bloch", "transverse", "count")
    if settings.get("all"):
        problem = ch.TravellingWaveProblem(model_from(settings), **take(settings, "modes"))
        waves = ch.find_waves(problem, progress=wants_progress())
        rows = [
            {**_wave_data(w), "unstable": w.unstable, "growth_rate": w.growth_rate} for w in waves
        ]
        return (
            waves,
            repr(waves),
            {**data, "waves": rows, **take(waves.to_dataset().attrs, "stability_to", "note")},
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
        result = stability.solve(**take(settings, "bloch", "transverse", "count", "method"))
        data |= {"unstable": result.unstable, "eigenvalues": result.eigenvalues}
    data = {
        **_wave_data(found),
        "verdict": result.verdict,
        "growth_rate": result.growth_rate,
        **data,
    }
    return result, f"{found!r}\n{result!r}", data


@solved_once
def reduced(settings: Settings) -> tuple[Any, str, Settings]:
    model = model_from(settings)
    if model.changes:
        wave = ch.ReducedProblem(model, **take(settings, "modes")).solve()
        note = "  Not checked by shooting, which knows only the standard equation."
        return (
            wave,
            f"{wave!r}\n{note}",
            {"model": dataclasses.asdict(wave.model), **_wave_data(wave)},
        )
    check = ch.cross_validate(model, **take(settings, "modes"))
    data = {"model": dataclasses.asdict(check.spectral.model), **_wave_data(check.spectral)}
    return check, repr(check), {**data, "difference": check.difference}


def branch(settings: Settings, ranks: Ranks) -> Report:
    """Unlike the others, it saves as it goes."""
    return run_once(lambda: branch_report(_branch(settings), settings), ranks)


def _branch(settings: Settings) -> ch.Branch | ch.OrbitBranch:
    require(settings, "bounds")
    parameter = parameter_name(model_from(settings), settings.get("parameter", "f0"))
    options: Settings = {"progress": wants_progress(), **take(settings, "bloch")}
    if settings.get("until_unstable"):
        options["stop"] = lambda point: point.kind or point.unstable
    saving = {"output": settings.get("out"), **take(settings, "overwrite")}
    if "out" in settings:
        check_writable(settings["out"], **take(settings, "overwrite"))
    wave, bounds = _wave(settings), settings["bounds"]
    exclusive(settings, "hopf", "switch", "bloch")
    for flag, kind in (("switch", "branch"), ("hopf", "hopf")):
        if flag in settings:
            first = options if flag == "switch" else take(options, "progress")
            found = ch.continue_branch(wave, parameter, bounds, **first).bifurcations
            forks = [point for point in found if point.kind == kind]
            if not 1 <= settings[flag] <= len(forks):
                raise InputError(
                    f"{flag} = {settings[flag]}, but this branch has {len(forks)} {kind} "
                    "points; count them from 1, in the order that this command lists them"
                )
            return so_far(ch.switch_branch, forks[settings[flag] - 1], **options, **saving)
    return so_far(ch.continue_branch, wave, parameter, bounds, **options, **saving)


@solved_once
def curves(settings: Settings) -> tuple[Any, str, Settings]:
    model = Model(mean=0, f0=0, **take(settings, *PARAMETERS[2:]), **physics_from(settings))
    result = ch.neutral_curves(
        model, progress=wants_progress(), **take(settings, "mean", "f0", "bloch")
    )
    rows = [{"name": c.name, "kind": c.kind, "mean": c["mean"], "f0": c["f0"]} for c in result]
    return result, repr(result), {"stability_to": result.stability_to, "curves": rows}
