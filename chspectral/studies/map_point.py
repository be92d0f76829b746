"""One point of a map: its run, and any closer look at what the run became."""

from __future__ import annotations

import math
from collections.abc import Callable

from ..arrays import Array
from ..equations.equation import Equation
from ..equations.evaluate.line import Line
from ..equations.proofs import timing
from ..errors import ChspectralError
from ..model import Model
from ..problems.evolution import EvolutionProblem
from ..problems.stability import StabilityProblem
from ..results.orbit import Orbit
from ..results.profile import Profile
from ..runner.outcome import run_to_outcome
from ..runner.recurrence import DELICATE, has_several_wells, orbit_of_run
from ..solvers.linear.linearisation import PeriodicLinearisation
from ..solvers.spectra.bloch_growth import Stability
from ..solvers.waves import steady

Row = dict[str, str | float]
COLUMNS: dict[str, tuple[str | float, str]] = {
    "outcome": ("", "A1, A2, unsteady, undecided or failed; pending if not yet run"),
    "t_stop": (math.nan, "time at which the outcome was certain"),
    "rms": (math.nan, "rms of C - mean when the run stopped"),
    "growth_rate": (math.nan, "leading growth rate of the steady wave"),
    "drift": (math.nan, "mean velocity of the pattern in the moving frame"),
    "period": (math.nan, "period of an unsteady run, if it has one"),
    "reason": ("", "why a point is undecided or failed, or lacks a period"),
}
"""Each variable of a map, with its value where it does not apply and its description."""
CONFIRMED: dict[str, tuple[str | float, str]] = {
    "period_error": (math.nan, "estimated error of the period of a confirmed orbit"),
    "orbit_rms": (math.nan, "rms of C - mean over space and one period"),
    "many_periods": ("", "stable or unstable, to perturbations of any Bloch number"),
    "bloch": (math.nan, "worst Bloch number of a wave; first found unstable of an orbit"),
    "bloch_growth_rate": (math.nan, "growth rate at that Bloch number"),
}
BLOCH_NUMBERS = (1 / 2, 1 / 4, 1 / 32, 3 / 8, 1 / 8)


def map_point(
    model: Model,
    seed: int,
    poll: Callable[[], None],
    confirm: bool,
    t_end: float,
    tol: float,
    noise: float,
) -> Row:
    """A failure is recorded, and not raised. `poll` is called every so often."""
    row: Row = {"outcome": "failed"}
    try:
        equation = EvolutionProblem(model).compiled()
        ending = run_to_outcome(equation, t_end, tol, (None, seed, noise), poll)
        equation = ending.late_equation or equation
        row = ending.outcome._asdict()
        if row["outcome"] == "unsteady" and (confirm or ending.pace < DELICATE):
            row["period"] = math.nan  # until it is confirmed
            if math.isnan(ending.outcome.period) and timing.is_timed(equation):
                return row
            start = Profile(ending.state, model.L), seed, 0.0
            accuracy = 1e-6 if confirm else 1e-4
            found = Orbit(*orbit_of_run(equation, start, None, accuracy, known=ending, poll=poll))
            row |= {"period": found.period, "drift": found.drift, "reason": ""}
            if has_several_wells(found.cycle) and StabilityProblem(found).solve(tol=1e-3).unstable:
                row["reason"] = "the orbit beside the run is unstable on one period"
            if confirm:
                row |= {"period_error": found.period_error, "orbit_rms": found.rms}
                row |= _orbit_on_many_periods(found, poll)
        elif confirm and not math.isnan(ending.outcome.growth_rate):
            row |= _wave_on_many_periods(equation, ending.state)
    except OSError:  # from saving, which `poll` does on rank 0
        raise
    except Exception as error:
        why = str(error) if isinstance(error, ChspectralError) else repr(error)
        row["reason"] = why if row["outcome"] == "failed" else f"not confirmed: {why}"
    return row


def _wave_on_many_periods(equation: Equation, state: Array) -> Row:
    state = steady.resolved_steady(equation, state, 1e-8)
    stability = Stability(PeriodicLinearisation(Line(equation, 2 * len(state)), state), "worst")
    rate, bloch = stability.highest(stability.growth)
    verdict = "unstable" if stability.any_grows else "stable"
    return {"many_periods": verdict, "bloch": bloch, "bloch_growth_rate": rate}


def _orbit_on_many_periods(orbit: Orbit, poll: Callable[[], None]) -> Row:
    problem, rates = StabilityProblem(orbit), {}
    for bloch in BLOCH_NUMBERS:
        poll()
        spectrum = problem.solve(bloch, count=1, tol=1e-2)
        if abs(spectrum.logs[0].real) < 10 * spectrum.moves[0]:
            spectrum = problem.solve(bloch, count=1)
        rates[bloch] = spectrum.growth_rate
        if spectrum.unstable:
            break
    bloch = max(rates, key=rates.__getitem__)
    verdict = "unstable" if spectrum.unstable else "stable"
    return {"many_periods": verdict, "bloch": bloch, "bloch_growth_rate": rates[bloch]}
