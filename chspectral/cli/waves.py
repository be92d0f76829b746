"""The commands that find waves: wave, reduced, branch and curves."""

from __future__ import annotations

import dataclasses

import chspectral as ch

from .. import checks
from ..errors import InputError
from ..model import Model
from ..spectral.ranks import Ranks
from .branches import BranchJob
from .common import (
    Solved,
    exclusive,
    initial_from,
    model_from,
    physics_from,
    run_once,
    scan_from,
    solved_once,
    take,
)
from .parser import Settings
from .report import Report, wants_progress

_FORKS = {"switch": "branch", "hopf": "hopf"}
"""The flags that lead on to another branch, and the kind of bifurcation that each counts."""


def _problem(settings: Settings) -> ch.TravellingWaveProblem:
    return ch.TravellingWaveProblem(model_from(settings), **take(settings, "modes"))


def _wave(settings: Settings) -> ch.Wave:
    """The wave that --kind, --spikes or --initial chooses."""
    exclusive(settings, "kind", "spikes", "initial")
    problem = _problem(settings)
    guess: ch.Profile | str | None = initial_from(settings)
    if guess is None and "spikes" not in settings:
        guess = checks.choice("kind", settings.get("kind", "A1"), ("A1", "A2", "A3"))
    return problem.solve(guess, **take(settings, "spikes", "method"))


def _wave_data(wave: ch.Wave) -> dict[str, object]:
    facts = wave.facts()
    kind = facts.pop("wave_kind")
    return {"kind": kind, **facts}


@solved_once
def wave(settings: Settings) -> Solved:
    model = model_from(settings)
    exclusive(settings, "all", "spikes", "initial", "bloch", "transverse", "scan", "method")
    exclusive(settings, "scan", "bloch", "transverse", "count")
    if settings.get("all"):
        return _all_waves(model, settings)
    return _with_stability(model, settings)


def _all_waves(model: Model, settings: Settings) -> Solved:
    waves = ch.find_waves(_problem(settings), progress=wants_progress())
    rows = [
        {**_wave_data(found), "unstable": found.unstable, "growth_rate": found.growth_rate}
        for found in waves
    ]
    notes = take(waves.to_dataset().attrs, "stability_to", "note")
    return Solved(waves, repr(waves), {"model": dataclasses.asdict(model), "waves": rows, **notes})


def _with_stability(model: Model, settings: Settings) -> Solved:
    """One wave with its eigenvalues, or with --scan its curve of growth rates."""
    scan = scan_from(settings)
    found = _wave(settings)
    stability = ch.StabilityProblem(found)
    result: ch.Dispersion | ch.Spectrum
    if scan:
        curve = stability.bloch_curve() if scan == "bloch" else stability.transverse_curve()
        details = {
            "worst": curve.worst,
            scan: curve.wavenumbers,
            "growth_rates": curve.growth_rates,
        }
        result = curve
    else:
        spectrum = stability.solve(**take(settings, "bloch", "transverse", "count", "method"))
        details = {"unstable": spectrum.unstable, "eigenvalues": spectrum.eigenvalues}
        result = spectrum
    data = {
        **_wave_data(found),
        "verdict": result.verdict,
        "growth_rate": result.growth_rate,
        "model": dataclasses.asdict(model),
        **details,
    }
    return Solved(result, f"{found!r}\n{result!r}", data)


@solved_once
def reduced(settings: Settings) -> Solved:
    model = model_from(settings)
    if model.changes:
        found = ch.ReducedProblem(model, **take(settings, "modes")).solve()
        note = "  Not checked by shooting, which knows only the standard equation."
        data = {"model": dataclasses.asdict(found.model), **_wave_data(found)}
        return Solved(found, f"{found!r}\n{note}", data)
    check = ch.cross_validate(model, **take(settings, "modes"))
    data = {"model": dataclasses.asdict(check.spectral.model), **_wave_data(check.spectral)}
    return Solved(check, repr(check), {**data, "difference": check.difference})


def branch(settings: Settings, ranks: Ranks) -> Report:
    return run_once(lambda: _branch(settings), ranks)


def _branch(settings: Settings) -> Report:
    """The wave's branch, or the one that --switch or --hopf reaches from it."""
    job = BranchJob(settings)
    start = _wave(settings)
    exclusive(settings, "hopf", "switch", "bloch")
    for flag, kind in _FORKS.items():
        if flag in settings:
            number = settings[flag]
            forks = job.bifurcations(start, kind)
            if not 1 <= number <= len(forks):
                raise InputError(
                    f"{flag} = {number}, but this branch has {len(forks)} {kind} "
                    "points; count them from 1, in the order that this command lists them"
                )
            return job.switch(forks[number - 1])
    return job.follow(start)


@solved_once
def curves(settings: Settings) -> Solved:
    # Here the mean and f0 are bounds, and the model's own are not used.
    numbers = take(settings, "v", "eps", "D", "L")
    model = Model(mean=0, f0=0, **numbers, **physics_from(settings))
    options = take(settings, "mean", "f0", "bloch")
    result = ch.neutral_curves(model, progress=wants_progress(), **options)
    rows = [
        {"name": curve.name, "kind": curve.kind, "mean": curve["mean"], "f0": curve["f0"]}
        for curve in result
    ]
    return Solved(result, repr(result), {"stability_to": result.stability_to, "curves": rows})
