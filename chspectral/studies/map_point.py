"""One point of a map: its run, and any closer look at what the run became.

The run is rough, and stops as soon as its outcome is certain (runner/outcome.py). Its orbit is then
solved for if the run lingers so that its period cannot be trusted. To *confirm* a point is to solve
for its orbit in any case, and to test the wave or orbit on many periods of the forcing.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

from ..arrays import Array, Attributes
from ..equations.equation import Equation
from ..equations.proofs import timing
from ..errors import ChspectralError
from ..model import Model
from ..problems.evolution import EvolutionProblem
from ..problems.stability import StabilityProblem
from ..results.orbit import Orbit
from ..results.profile import Profile
from ..runner.ending import Ending, Periodic, Settled, Unsteady
from ..runner.outcome import run_to_outcome
from ..runner.recurrence import DELICATE_PACE, MULTIPLIER_TOL, has_several_spikes, orbit_of_run
from ..solvers.spectra.bloch_choice import Counted
from ..solvers.spectra.bloch_growth import Stability
from ..solvers.waves import own_speed, steady

CONFIRMED_ORBIT_TOL = 1e-6
"""The error of a confirmed orbit, as the manual promises it."""
DELICATE_ORBIT_TOL = 1e-4
"""The error of an orbit that only replaces a rough period, which is promised to 1%."""
CONFIRMED_WAVE_TAIL = 1e-8
"""The spectral tail of a wave that is tested on many periods, where its rates can be very small."""
BLOCH_NUMBERS = (1 / 2, 1 / 4, 1 / 32, 3 / 8, 1 / 8)
"""Those at which an orbit is tested, until one is unstable. Each is too costly for a full search.

Period doubling comes first, then the middle of the range, then long waves, then the gaps between.
"""
QUICK_MULTIPLIER_TOL = 1e-2
"""The loosest that is allowed. It serves for a multiplier far from the unit circle."""
CLEAR_OF_THE_CIRCLE = 10
"""A multiplier nearer to the unit circle than this many times its own error is found again."""


class RunSettings(NamedTuple):
    """What all the points of a map share, as `flow_map` describes it."""

    t_end: float
    tol: float
    noise: float
    confirm: bool

    def recorded(self) -> Attributes:
        """As a header has them. One that is None is left out, and a noisy map is told by its dt."""
        confirm = 1 if self.confirm else None
        return {
            "t_end": self.t_end,
            "tol": self.tol,
            "noise": self.noise,
            "confirm": confirm,
            "dt": None,
        }


class Column(NamedTuple):
    """One variable of a map."""

    blank: str | float
    """Its value where it does not apply."""
    description: str


COLUMNS = {
    "outcome": Column("", "A1, A2, travelling, unsteady, undecided, failed, or pending"),
    "t_stop": Column(math.nan, "time at which the outcome was certain"),
    "rms": Column(math.nan, "rms of C - mean when the run stopped"),
    "growth_rate": Column(math.nan, "leading growth rate of the steady wave"),
    "drift": Column(math.nan, "mean velocity of the pattern in the moving frame"),
    "period": Column(math.nan, "period of an unsteady run, if it has one"),
    "reason": Column("", "why a point is undecided or failed, or lacks a period"),
}
CONFIRMED_COLUMNS = {
    **COLUMNS,
    "period_error": Column(math.nan, "estimated error of the period of a confirmed orbit"),
    "orbit_rms": Column(math.nan, "rms of C - mean over space and one period"),
    "many_periods": Column("", "stable or unstable, to perturbations of any Bloch number"),
    "bloch": Column(math.nan, "worst Bloch number of a wave; first found unstable of an orbit"),
    "bloch_growth_rate": Column(math.nan, "growth rate at that Bloch number"),
}
Row = dict[str, str | float]
"""One point's values, under the names of those columns that apply to it."""


def map_point(model: Model, seed: int, settings: RunSettings, poll: Callable[[], None]) -> Row:
    """What a run from noise becomes. A failure is recorded, and not raised.

    `poll` is called every so often. On rank 0 it saves the map, so an OSError is not the point's.
    """
    try:
        equation = EvolutionProblem(model).compiled()
        from_noise = (None, seed, settings.noise)
        ending = run_to_outcome(equation, settings.t_end, settings.tol, from_noise, poll)
    except OSError:
        raise
    except Exception as error:
        return failed(error)

    row = _row_of(ending)
    equation = ending.late_equation or equation
    try:
        if _needs_its_orbit(ending, equation, settings.confirm):
            _add_orbit(row, equation, ending, seed, settings.confirm, poll)
        elif settings.confirm and isinstance(ending, Settled):
            row |= _wave_on_many_periods(equation, ending.state)
    except OSError:
        raise
    except Exception as error:
        row["reason"] = f"not confirmed: {_in_words(error)}"
    return row


def failed(error: Exception) -> Row:
    return {"outcome": "failed", "reason": _in_words(error)}


def _in_words(error: Exception) -> str:
    return str(error) if isinstance(error, ChspectralError) else repr(error)


def _row_of(ending: Ending) -> Row:
    row: Row = {
        "outcome": ending.outcome,
        "t_stop": ending.t_stop,
        "rms": ending.rms,
        "drift": ending.drift,
        "reason": ending.reason,
    }
    if isinstance(ending, Settled):
        row["growth_rate"] = ending.growth_rate
    if isinstance(ending, Periodic):
        row["period"] = ending.period
    return row


def _needs_its_orbit(ending: Ending, equation: Equation, confirm: bool) -> bool:
    if isinstance(ending, Periodic):
        return confirm or ending.pace < DELICATE_PACE
    # A longer run may yet repeat. One that has not locked to a forcing in time is left at that.
    return confirm and isinstance(ending, Unsteady) and not timing.is_timed(equation)


def _add_orbit(
    row: Row,
    equation: Equation,
    ending: Ending,
    seed: int,
    confirm: bool,
    poll: Callable[[], None],
) -> None:
    """Solve for the run's orbit. `row` is filled by stages, and keeps them if a later one fails."""
    row["period"] = math.nan  # the rough one is not to be given, even if no orbit is found
    start = (Profile(ending.state, equation.model.L), seed, 0.0)
    tol = CONFIRMED_ORBIT_TOL if confirm else DELICATE_ORBIT_TOL
    orbit = Orbit(*orbit_of_run(equation, start, None, tol, known=ending, poll=poll))
    row |= {"period": orbit.period, "drift": orbit.drift, "reason": "; ".join(ending.doubts)}
    if _is_unstable_with_several_spikes(orbit):
        doubts = (*ending.doubts, "the orbit beside the run is unstable on one period")
        row["reason"] = "; ".join(doubts)
    if confirm:
        row |= {"period_error": orbit.period_error, "orbit_rms": orbit.rms}
        row |= _orbit_on_many_periods(orbit, poll)


def _is_unstable_with_several_spikes(orbit: Orbit) -> bool:
    """`orbit_of_run` gives such an orbit for want of a better, though no run would stay on it."""
    if not has_several_spikes(orbit.cycle.equation, orbit.cycle.states[0]):
        return False
    return bool(StabilityProblem(orbit).solve(tol=MULTIPLIER_TOL).unstable)


def _wave_on_many_periods(equation: Equation, state: Array) -> Row:
    """The wave's stability at its worst Bloch number."""
    wave = steady.resolved_steady(equation, state, CONFIRMED_WAVE_TAIL)
    stability = Stability(own_speed.in_own_frame(equation, wave), Counted(bloch="worst"))
    rate, bloch = stability.highest(stability.growth)
    verdict = "unstable" if stability.any_grows else "stable"
    return {"many_periods": verdict, "bloch": bloch, "bloch_growth_rate": rate}


def _orbit_on_many_periods(orbit: Orbit, poll: Callable[[], None]) -> Row:
    """The orbit's stability at the first unstable one of `BLOCH_NUMBERS`, or else at the worst."""
    problem = StabilityProblem(orbit)
    rates: dict[float, float] = {}
    verdict = "stable"
    for bloch in BLOCH_NUMBERS:
        poll()
        spectrum = problem.solve(bloch, count=1, tol=QUICK_MULTIPLIER_TOL)
        if abs(spectrum.logs[0].real) < CLEAR_OF_THE_CIRCLE * spectrum.moves[0]:
            spectrum = problem.solve(bloch, count=1)
        rates[bloch] = spectrum.growth_rate
        if spectrum.unstable:
            verdict = "unstable"
            break
    worst = max(rates, key=lambda bloch: rates[bloch])
    return {"many_periods": verdict, "bloch": worst, "bloch_growth_rate": rates[worst]}
