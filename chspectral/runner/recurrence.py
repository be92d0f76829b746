"""The periodic orbit that a run reaches: running until it repeats, and then solving for it.

A rough run gives a state and a period, from which Newton's method closes the orbit. Two things can
mislead it, so up to four runs are made (`ATTEMPTS`), each from the same start.

- Several spikes can go round together for long, and seem periodic, while one slowly grows at the
  others' expense until it alone is left. That is *ripening*. From such a run Newton's method evens
  the spikes out, into an unstable orbit that no run reaches. So the run is made again, and is left
  to ripen for many turns before it is watched.
- Beside a fold, a rough run may stick or slip when it should not. So the last run is a fine one.

A *beat* is the period of a forcing that varies in time.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..equations.equation import Equation
from ..equations.estimates.scales import scales_of
from ..equations.proofs import timing
from ..errors import ConvergenceError
from ..remedies import either, named, tool
from ..solvers.orbits.legs import Cycle
from ..solvers.orbits.multipliers import confirmed_logs
from ..solvers.orbits.refinement import ROUGH, orbit_near
from ..solvers.waves import spike_shapes
from .ending import Ending, Periodic, Settled, Unlocked
from .initial import State
from .outcome import run_to_outcome


class Attempt(NamedTuple):
    """One run in the search for an orbit."""

    tol: float
    """The error allowed in a step."""
    ripening_turns: int = 0
    """The turns for which it is not watched. With any, it is made only after several spikes."""
    solves_for_several_spikes: bool = True
    """If not, several spikes are taken to need more ripening, and no orbit is sought from them."""


ATTEMPTS = (
    Attempt(1e-3, solves_for_several_spikes=False),
    Attempt(1e-3, ripening_turns=30, solves_for_several_spikes=False),
    Attempt(1e-4, ripening_turns=2000),
    Attempt(1e-6),
)
"""The cheapest come first. The turns are empirical: spikes that outlast them count as staying."""

MOST_STEPS = 40_000
"""A run that has not repeated after so many steps may never do so, and is given up."""
LONGEST_RUN_IN_BEATS = 200
"""Under forcing in time. It leaves room for a run that locks only weakly."""
LONGEST_RUN_IN_DIFFUSION_TIMES = 1e6
"""In L²/D: in effect no limit, as a period has none beside a fold. `MOST_STEPS` ends the run."""

DELICATE_PACE = 0.3
"""Below this pace (see `Periodic.pace`) a run lingers, and a rough run's period is not trusted."""
CRAWLING_PACE = 0.1
CRAWLING_REFINEMENT = 100
"""At or below that pace, Newton's method starts with steps this much more accurate than usual.

The error of the usual steps can move a nearby fold far enough to destroy the orbit.
"""
RUN_REFINEMENT = 30
"""Newton's steps are at least this much more accurate than the run's, as if those were halved."""
MULTIPLIER_TOL = 1e-3
"""Loose, since it is asked only whether the largest multiplier is inside the unit circle."""


class SolvedOrbit(NamedTuple):
    cycle: Cycle
    error: float


def orbit_of_run(
    equation: Equation,
    start: tuple[State | None, int, float],
    beat: float | None,
    tol: float,
    fewest: int = 0,
    known: Ending | None = None,
    poll: Callable[[], None] = lambda: None,
) -> SolvedOrbit:
    """The orbit that a run reaches, and its error. One with several spikes may be unstable.

    Args:
        equation: What to run.
        start: Any initial state, the seed of the noise that is added to it, and that noise's peak.
        beat: The period of any forcing in time, if the formulas do not settle it.
        tol: The error allowed in the orbit.
        fewest: The fewest modes for the orbit.
        known: The ending of a first run from `start`, if that has been made.
        poll: Called at each step of a run.
    """
    search = _Search(equation, beat, tol, fewest)
    why = ""
    for attempt in ATTEMPTS:
        if not search.is_worth_making(attempt):
            continue
        ending: Ending | None = None
        try:
            if attempt is ATTEMPTS[0] and isinstance(known, Periodic):
                ending = known
            else:
                ending = search.run(attempt, start, poll)
            if isinstance(ending, Settled):
                why = f"it settles on a stable wave ({ending.reason or ending.outcome})"
                break
            orbit = search.orbit_beside(ending, attempt)
            if orbit is not None:
                return orbit
        except ConvergenceError as error:
            why = str(error)
            if search.beat and isinstance(ending, Unlocked):
                why = (
                    f"it has not locked to the forcing in {search.t_end:.3g} units of time, "
                    "and no orbit lies beside it"
                )
                if ending.near_period is None:
                    break  # a finer run would be no nearer to locking
    if search.unstable_orbit is not None:
        return search.unstable_orbit
    raise ConvergenceError(
        f"no orbit was found at {equation.model} from a run: {why}. One may still exist, perhaps "
        "unstable; "
        + either(
            "give as the guess an orbit at other values, or a Hopf point",
            "give an orbit at other values as "
            + named("initial")
            + ", or use "
            + tool("continue_branch")
            + " with "
            + named("hopf"),
        )
    )


def has_several_spikes(equation: Equation, state: Array) -> bool:
    return spike_shapes.count(equation, state) > 1


class _Search:
    """The steps of an attempt, and what earlier attempts have taught."""

    def __init__(self, equation: Equation, beat: float | None, tol: float, fewest: int) -> None:
        self._equation = equation
        self._tol = tol
        self._fewest = fewest
        self._is_timed = timing.is_timed(equation)
        self.beat = (beat or timing.forcing_period(equation)) if self._is_timed else None
        if self.beat:
            self.t_end = LONGEST_RUN_IN_BEATS * self.beat
        else:
            length = equation.model.L
            self.t_end = LONGEST_RUN_IN_DIFFUSION_TIMES * length**2 / scales_of(equation).D
        self._unripe_period: float | None = None
        """The period of the last run that had one, if that run had several spikes."""
        self.unstable_orbit: SolvedOrbit | None = None
        """An orbit of several spikes, which is given only if nothing better is found."""

    def is_worth_making(self, attempt: Attempt) -> bool:
        if attempt.ripening_turns:
            return self._unripe_period is not None
        # With no time to ripen, a run would only lead to the unstable orbit again.
        return self.unstable_orbit is None

    def run(
        self, attempt: Attempt, start: tuple[State | None, int, float], poll: Callable[[], None]
    ) -> Ending:
        """What the run of this attempt becomes. It raises if that takes too many steps."""
        steps = itertools.count()

        def poll_and_count() -> None:
            poll()
            if next(steps) > MOST_STEPS:
                raise ConvergenceError(f"it has not repeated after {MOST_STEPS} steps")

        wait = attempt.ripening_turns * (self._unripe_period or 0.0)
        return run_to_outcome(
            self._equation, self.t_end, attempt.tol, start, poll_and_count, self.beat, wait
        )

    def orbit_beside(self, ending: Ending, attempt: Attempt) -> SolvedOrbit | None:
        """The orbit that the run was reaching, or None if its spikes have still to ripen."""
        period = self._likely_period(ending)
        is_unripe = not self._is_timed and has_several_spikes(self._equation, ending.state)
        self._unripe_period = period if is_unripe else None
        if is_unripe and not attempt.solves_for_several_spikes:
            return None
        pace = ending.pace if isinstance(ending, Periodic) else math.inf
        attracts_strongly = pace > DELICATE_PACE and not is_unripe
        orbit = self._solve(ending.state, period, _first_step_tol(pace, attempt), attracts_strongly)
        if is_unripe and not _is_stable(orbit.cycle):
            self.unstable_orbit = orbit
            return None
        return orbit

    def _likely_period(self, ending: Ending) -> float:
        if isinstance(ending, Periodic):
            return ending.period
        if isinstance(ending, Unlocked) and ending.near_period is not None:
            return ending.near_period
        if self.beat:
            return self.beat
        raise ConvergenceError(ending.reason)

    def _solve(self, state: Array, period: float, step_tol: float, attracts: bool) -> SolvedOrbit:
        """By Newton's method, from a single stretch of the run that begins at `state`."""
        starts = state[None]
        phases = np.zeros(1)
        cycle, error = orbit_near(
            self._equation, starts, phases, period, self._tol, step_tol, self._fewest, attracts
        )
        return SolvedOrbit(cycle, error)


def _first_step_tol(pace: float, attempt: Attempt) -> float:
    """The error allowed in a step, as Newton's method begins."""
    for_the_pace = ROUGH if pace > CRAWLING_PACE else ROUGH / CRAWLING_REFINEMENT
    return min(for_the_pace, attempt.tol / RUN_REFINEMENT)


def _is_stable(cycle: Cycle) -> bool:
    """Whether its multipliers on one period, bar the trivial one, are inside the unit circle."""
    logs = confirmed_logs(cycle, 0, 0, MULTIPLIER_TOL)[0]
    return bool(logs[0].real < 0)
