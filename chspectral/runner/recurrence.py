"""The periodic orbit that a run reaches: running until it repeats, and then solving for it."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable

import numpy as np

from ..equations.equation import Equation
from ..equations.estimates.scales import scales_of
from ..equations.proofs import timing
from ..errors import ConvergenceError
from ..solvers.orbits.legs import Cycle
from ..solvers.orbits.multipliers import confirmed_logs
from ..solvers.orbits.refinement import ROUGH, orbit_near
from ..solvers.waves import spike_shapes
from .ending import Ending
from .initial import State
from .outcome import run_to_outcome

DELICATE = 0.3
"""Where an orbit's pace is below this, a rough run's period is not to be trusted."""
MOST_STEPS = 40_000
ATTEMPTS = ((1e-3, 0), (1e-3, 30), (1e-4, 2000), (1e-6, 0))
"""The error allowed in a step of each run, and the turns that it is first given to ripen.

Several wells can go round together for long before one wins. Beside a fold, a rough run may stick
or slip when it should not.
"""


def has_several_wells(cycle: Cycle) -> bool:
    return spike_shapes.count(cycle.equation, cycle.states[0]) > 1


def orbit_of_run(
    equation: Equation,
    start: tuple[State | None, int, float],
    beat: float | None,
    tol: float,
    fewest: int = 0,
    known: Ending | None = None,
    poll: Callable[[], None] = lambda: None,
) -> tuple[Cycle, float]:
    """With its error. `known` is the ending of a first run from `start`, if that has been made."""
    model, is_timed = equation.model, timing.is_timed(equation)
    beat = (beat or timing.forcing_period(equation)) if is_timed else None
    t_end = 200 * beat if beat else 1e6 * model.L**2 / scales_of(equation).D
    unstable, ripening, why = None, 0.0, ""
    for rough, turns in ATTEMPTS:
        if (turns and not ripening) or (unstable and not turns):
            continue
        steps, unlocked = itertools.count(), ""

        def watch(steps: itertools.count[int] = steps) -> None:
            poll()
            if next(steps) > MOST_STEPS:
                raise ConvergenceError(f"it has not repeated after {MOST_STEPS} steps")

        try:
            if known is None or math.isnan(known.outcome.period):
                known = run_to_outcome(equation, t_end, rough, start, watch, beat, turns * ripening)
            outcome, state, pace, nearly, _ = known
            known = None
            if not math.isnan(outcome.growth_rate):
                why = f"it settles on a stable wave ({outcome.reason or outcome.outcome})"
                break
            unlocked = outcome.reason and f"it has not locked to the forcing in {t_end:.3g}"
            period = next((x for x in (outcome.period, nearly, beat) if x and x > 0), math.nan)
            if math.isnan(period):
                raise ConvergenceError(outcome.reason)
            ripening = period if spike_shapes.count(equation, state) > 1 and not is_timed else 0.0
            if ripening and rough == 1e-3:  # Newton's method would only even the wells out
                continue
            level = min(ROUGH if pace > 0.1 else ROUGH / 100, rough / 30)
            turn, attracts = (state[None], np.zeros(1), period), pace > DELICATE and not ripening
            found = orbit_near(equation, *turn, tol, level, fewest, attracts)
            if not ripening or confirmed_logs(found[0], 0, 0, 1e-3)[0][0].real < 0:
                return found
            unstable = found
        except ConvergenceError as error:
            if beat and unlocked:
                why = f"{unlocked} units of time, and no orbit lies beside it"
                if math.isnan(nearly):  # a finer run would be no nearer to locking
                    break
            else:
                why = str(error)
    if unstable is not None:
        return unstable
    raise ConvergenceError(
        f"no orbit was found at {model} from a run: {why}. One may still exist, perhaps "
        "unstable; give as the guess an orbit at other values, or a Hopf point"
    )
