"""The command that finds a periodic orbit, with its multipliers or its branch."""

from __future__ import annotations

import dataclasses

import chspectral as ch

from ..errors import InputError
from ..problems.restoring import orbit_in
from ..problems.stability import StabilityProblem
from ..spectral.ranks import Ranks
from .branches import BranchJob
from .common import (
    Solved,
    exclusive,
    initial_from,
    model_from,
    run_once,
    scan_from,
    solved_once,
    take,
)
from .parser import Settings
from .report import Report


def orbit(settings: Settings, ranks: Ranks) -> Report:
    exclusive(settings, "bounds", "bloch", "transverse", "scan")
    exclusive(settings, "scan", "bloch", "transverse")
    if take(settings, "bounds", "parameter", "until_unstable"):
        return run_once(lambda: _branch(settings), ranks)
    return _with_stability(settings, ranks)


def _orbit(settings: Settings) -> ch.Orbit:
    problem = ch.PeriodicOrbitProblem(model_from(settings), **take(settings, "modes"))
    guess = orbit_in(settings.get("initial")) or initial_from(settings)
    return problem.solve(guess, **take(settings, "period", "tol", "seed"))


def _branch(settings: Settings) -> Report:
    if "bounds" not in settings:
        raise InputError("--parameter and --until-unstable are for a branch; give its --bounds too")
    job = BranchJob(settings)
    return job.follow(_orbit(settings))


@solved_once
def _with_stability(settings: Settings) -> Solved:
    """The orbit with its multipliers, or with --scan its curve of growth rates."""
    scan = scan_from(settings)
    found = _orbit(settings)
    stability = StabilityProblem(found)
    result: ch.FloquetCurve | ch.FloquetSpectrum
    if scan:
        result = stability.bloch_curve() if scan == "bloch" else stability.transverse_curve()
        facts = {
            scan: result.wavenumbers,
            "growth_rates": result.growth_rates,
            "verdict": result.verdict,
            "growth_rate": result.growth_rate,
            "worst": result.worst,
        }
    else:
        result = stability.solve(**take(settings, "bloch", "transverse"))
        facts = {
            "verdict": result.verdict,
            "growth_rate": result.growth_rate,
            "unstable": result.unstable,
            "multipliers": result.multipliers,
            "trivial_error": result.trivial_error,
        }
    data = {**found.facts(), **facts, "model": dataclasses.asdict(found.model)}
    return Solved(result, f"{found!r}\n{result!r}", data)
