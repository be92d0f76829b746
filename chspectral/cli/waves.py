"""The commands that find waves: wave, reduced, branch and curves."""

from __future__ import annotations

import dataclasses

import chspectral as ch

from .. import checks
from ..errors import InputError
from ..model import Model
from ..problems.travelling_wave import NAMES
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
    solved_by,
    solved_once,
    take,
)
from .parser import Settings
from .report import Report, wants_progress

_FORKS = {"switch": ("branch",), "onset": ("bloch", "transverse"), "hopf": ("hopf",)}
"""The flags that lead on to another branch, and the kinds of bifurcation that each counts."""


def _problem(settings: Settings, ranks: Ranks) -> ch.TravellingWaveProblem:
    box = take(settings, "modes", "periods", "width", "depth")
    return ch.TravellingWaveProblem(model_from(settings), comm=ranks.comm, **box)


def _wave(settings: Settings, ranks: Ranks) -> ch.Wave:
    """The wave that --kind, --spikes or --initial chooses."""
    exclusive(settings, "kind", "spikes", "initial")
    problem = _problem(settings, ranks)
    guess: ch.Profile | str | None = ranks.on_root(lambda: initial_from(settings))
    if guess is None and "spikes" not in settings:
        guess = checks.choice("kind", settings.get("kind", "A1"), NAMES)
    return problem.solve(guess, **take(settings, "spikes", "method"))


def _wave_data(wave: ch.Wave) -> dict[str, object]:
    facts = wave.facts()
    kind = facts.pop("wave_kind")
    return {"kind": kind, **facts}


def wave(settings: Settings, ranks: Ranks) -> Report:
    """All the ranks share a box. A line is solved once."""
    model = model_from(settings)
    exclusive(settings, "all", "spikes", "initial", "bloch", "transverse", "scan", "method")
    exclusive(settings, "all", "periods", "width")
    exclusive(settings, "scan", "bloch", "transverse", "count")
    if settings.get("all"):
        return solved_once(_all_waves)(settings, ranks)
    if "width" in settings:
        return solved_by(ranks, lambda: _with_stability(model, settings, ranks), settings)
    return solved_once(lambda _: _with_stability(model, settings, Ranks()))(settings, ranks)


def _all_waves(settings: Settings) -> Solved:
    model = model_from(settings)
    waves = ch.find_waves(_problem(settings, Ranks()), progress=wants_progress())
    rows = [
        {**_wave_data(found), "unstable": found.unstable, "growth_rate": found.growth_rate}
        for found in waves
    ]
    notes = take(waves.to_dataset().attrs, "stability_to", "note")
    return Solved(waves, repr(waves), {"model": dataclasses.asdict(model), "waves": rows, **notes})


def _with_stability(model: Model, settings: Settings, ranks: Ranks) -> Solved:
    """One wave with its eigenvalues, or with --scan its curve of growth rates."""
    scan = scan_from(settings)
    found = _wave(settings, ranks)
    stability = ch.StabilityProblem(found, comm=ranks.comm)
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
        details = {
            "unstable": spectrum.unstable,
            "eigenvalues": spectrum.eigenvalues,
            "certainty": spectrum.certainty,
        }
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
    alone = ranks.alone()
    return run_once(lambda: _branch(settings, alone), ranks)


def _branch(settings: Settings, alone: Ranks) -> Report:
    """The wave's branch, or the one that --switch, --onset or --hopf reaches from it."""
    job = BranchJob(settings)
    exclusive(settings, "hopf", "switch", "onset", "bloch", "transverse")
    exclusive(settings, "switch", "onset")
    start = _wave(settings, alone)
    for flag, kinds in _FORKS.items():
        if flag in settings:
            number = settings[flag]
            forks = job.bifurcations(start, kinds)
            if not 1 <= number <= len(forks):
                raise InputError(
                    f"{flag} = {number}, but this branch has {len(forks)} {' or '.join(kinds)} "
                    "points; count them from 1, in the order that this command lists them"
                )
            return job.switch(forks[number - 1])
    return job.follow(start)


@solved_once
def curves(settings: Settings) -> Solved:
    # Here the mean and f0 are bounds, and the model's own are not used.
    numbers = take(settings, "v", "eps", "D", "L")
    model = Model(mean=0, f0=0, **numbers, **physics_from(settings))
    options = take(settings, "mean", "f0", "bloch", "transverse")
    result = ch.neutral_curves(model, progress=wants_progress(), **options)
    rows = [
        {"name": curve.name, "kind": curve.kind, "mean": curve["mean"], "f0": curve["f0"]}
        for curve in result
    ]
    return Solved(result, repr(result), {"stability_to": result.stability_to, "curves": rows})
