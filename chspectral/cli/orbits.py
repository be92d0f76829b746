"""The command that finds a periodic orbit, with its multipliers or its branch."""

from __future__ import annotations

import dataclasses
from typing import Any

import chspectral as ch

from .. import checks
from ..files.hdf5.writing import check_writable
from ..model import parameter_name
from ..problems.restoring import orbit_in
from ..problems.stability import StabilityProblem
from ..spectral.ranks import Ranks
from .common import (
    branch_report,
    exclusive,
    initial_from,
    model_from,
    require,
    run_once,
    so_far,
    solved_once,
    take,
)
from .parser import Settings
from .report import Report, wants_progress


def orbit(settings: Settings, ranks: Ranks) -> Report:
    exclusive(settings, "bounds", "bloch", "transverse", "scan")
    exclusive(settings, "scan", "bloch", "transverse")
    if settings.keys().isdisjoint(("bounds", "parameter", "until_unstable")):
        return _with_stability(settings, ranks)
    return run_once(lambda: branch_report(_branch(settings), settings), ranks)


def _orbit(settings: Settings) -> ch.Orbit:
    problem = ch.PeriodicOrbitProblem(model_from(settings), **take(settings, "modes"))
    guess = orbit_in(settings.get("initial")) or initial_from(settings)
    return problem.solve(guess, **take(settings, "period", "tol", "seed"))


@solved_once
def _with_stability(settings: Settings) -> tuple[Any, str, Settings]:
    scan = "scan" in settings and checks.choice("scan", settings["scan"], ("bloch", "transverse"))
    found = _orbit(settings)
    stability = StabilityProblem(found)
    result: ch.FloquetCurve | ch.FloquetSpectrum
    if scan:
        result = stability.bloch_curve() if scan == "bloch" else stability.transverse_curve()
        data = {scan: result.wavenumbers, "growth_rates": result.growth_rates}
        names = ["worst"]
    else:
        result, data = stability.solve(**take(settings, "bloch", "transverse")), {}
        names = ["unstable", "multipliers", "trivial_error"]
    data |= {name: getattr(result, name) for name in ("verdict", "growth_rate", *names)}
    model = dataclasses.asdict(found.model)
    return result, f"{found!r}\n{result!r}", {**found.facts(), **data, "model": model}


def _branch(settings: Settings) -> Any:
    require(settings, "bounds")
    parameter = parameter_name(model_from(settings), settings.get("parameter", "f0"))
    options: Settings = {"progress": wants_progress(), "output": settings.get("out")}
    if settings.get("until_unstable"):
        options["stop"] = lambda point: point.kind or point.unstable
    if "out" in settings:
        check_writable(settings["out"], **take(settings, "overwrite"))
    options |= take(settings, "overwrite")
    return so_far(ch.continue_branch, _orbit(settings), parameter, settings["bounds"], **options)
