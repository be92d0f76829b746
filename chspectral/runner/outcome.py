"""Running just until it is certain what the run becomes.

How that is seen depends on how time enters the equation.

- Not at all: each step is shown to a watch for a stable wave (wave_watch.py) and to one for a cycle
  (cycle_watch.py). The first to be certain ends the run.
- Periodically: the run is looked at once in each period of the forcing, or *beat* (locking.py).
- Through *transients*, which are switches, ramps and pulses that come to an end: nothing is decided
  until they are over. The equation that is left is then run from there, in one of the ways above.
- In any other way: the run goes on to t_end, and is unsteady.
"""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Callable

from ..equations.equation import Equation
from ..equations.proofs import timing
from ..equations.proofs.transients import late_model
from .cycle_watch import CycleWatch
from .ending import Ending, Undecided
from .initial import State
from .integrator import Integrator
from .locking import run_until_locked, run_without_a_beat
from .run_setup import RunSetup
from .schedule import StepSettings
from .trajectory import rms_of, shorten_slide
from .wave_watch import WaveWatch


def run_to_outcome(
    equation: Equation,
    t_end: float,
    tol: float,
    start: tuple[State | None, int, float],
    poll: Callable[[], None],
    beat: float | None = None,
    wait: float = 0.0,
) -> Ending:
    """What a run in one dimension becomes.

    Args:
        equation: What to run.
        t_end: The longest that the run may last.
        tol: The rms error allowed in a step.
        start: Any initial state, the seed of the noise that is added to it, and that noise's peak.
        poll: Called at each step.
        beat: The period of any forcing in time, if the formulas do not settle it.
        wait: The time until which the run is not watched, if time does not enter the equation.
    """
    setup = RunSetup(equation)
    stepping = StepSettings("Rodas5P", tol)
    run = Integrator(setup, stepping, setup.start(*start, stepping))
    if timing.is_timed(run.space.equation):
        ending = _ending_of_timed_run(run, beat, t_end, tol, poll)
    else:
        _run_until(run, wait, poll)
        ending = _ending_of_untimed_run(run, t_end, tol, poll)
    doubt = run.seeds.doubt_in_words
    if doubt:
        return dataclasses.replace(ending, doubts=(*ending.doubts, doubt))
    return ending


def _run_until(run: Integrator, time: float, poll: Callable[[], None]) -> None:
    while run.clock.t < time:
        poll()
        run.step(time)


def _ending_of_untimed_run(
    run: Integrator, t_end: float, tol: float, poll: Callable[[], None]
) -> Ending:
    """Step until the run settles or repeats, or else to `t_end`."""
    clock = run.clock
    waves = WaveWatch(run.space.equation)
    cycles = CycleWatch(run, tol)
    while clock.t < t_end:
        poll()
        state_before = run.state
        t_before = clock.t
        shorten_slide(run)
        run.step(t_end)
        if clock.t == t_before:  # it prepared for a better step instead, perhaps on other modes
            cycles.restart()
            continue
        settled = waves.inspect(run.state, clock.t, state_before, t_before)
        if settled is not None:
            return settled
        periodic = cycles.inspect(state_before, t_before)
        # A slow spiral in to a stable wave can pass for a cycle.
        if periodic is not None and not waves.is_beside_a_wave:
            return periodic
    return _ending_at_t_end(run, t_end, waves, cycles)


def _ending_at_t_end(run: Integrator, t_end: float, waves: WaveWatch, cycles: CycleWatch) -> Ending:
    """The best that can be said of a run of which neither watch has become certain."""
    settled = waves.at_the_end(run.state, t_end)
    if settled is not None:
        return settled
    if waves.is_beside_a_wave:
        why = "still near a stable wave at t_end"
    else:
        wandering = cycles.at_the_end()
        if wandering is not None:
            return wandering
        why = "neither settled nor recurrent at t_end"
    return Undecided(t_stop=run.clock.t, state=run.state, rms=rms_of(run.state), why=why)


def _ending_of_timed_run(
    run: Integrator, beat: float | None, t_end: float, tol: float, poll: Callable[[], None]
) -> Ending:
    """What a run becomes, if time enters its equation."""
    equation = run.space.equation
    beat = beat or timing.forcing_period(equation)
    if beat:
        return run_until_locked(run, beat, t_end, tol, poll)
    since = _end_of_transients(equation)
    if since is None:
        return run_without_a_beat(run, t_end, poll)
    if since >= t_end:
        last = run_without_a_beat(run, t_end, poll)
        why = f"the formulas go on changing until t = {since:.4g}, which is past t_end"
        return Undecided(
            t_stop=last.t_stop, state=last.state, rms=last.rms, drift=last.drift, why=why
        )
    return _ending_after_transients(run, since, t_end, tol, poll)


def _end_of_transients(equation: Equation) -> float | None:
    """The time from which the formulas are constant or periodic, if they prove that there is one.

    If they become periodic it is a whole number of beats, so that the next run may begin at t = 0.
    """
    if not equation.origin.is_from_model:
        return None
    model, since = late_model(equation.model, equation.place_bounds)
    if model == equation.model:
        return None
    late_equation = equation.at(model)
    if not timing.is_timed(late_equation):
        return since
    beat = timing.forcing_period(late_equation)
    if beat is None:
        return None
    return beat * math.ceil(since / beat)


def _ending_after_transients(
    run: Integrator, since: float, t_end: float, tol: float, poll: Callable[[], None]
) -> Ending:
    """Run until `since`, and then start afresh with the equation that is left."""
    equation = run.space.equation
    _run_until(run, since, poll)
    mean = float(run.state[0].real)  # a source may have moved it
    model, _ = late_model(equation.model, equation.place_bounds, mean)
    late_equation = equation.at(model)
    without_noise = (run.profile(), 0, 0.0)
    ending = run_to_outcome(late_equation, t_end - since, tol, without_noise, poll)
    return dataclasses.replace(ending, t_stop=since + ending.t_stop, late_equation=late_equation)
