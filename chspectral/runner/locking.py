"""Seeing that a run has locked to a forcing that varies in time.

Under such forcing nothing is steady. The run is looked at once in each period of the forcing, which
is called a *beat*. It is *locked* if those states repeat after a whole number of beats, the *lag*.

Let `now` be the rms distance between the last state and the one a lag earlier, and `before` the
same distance one lag ago. If it goes on shrinking by the ratio now/before, all that the run has
still to move is the geometric series

    now² / (before − now).

The run is locked when that is below `tol`, or when `now` is itself negligible. A *turn* is one
lag's worth of the run, and the *drift* is the pattern's mean velocity through the forcing's frame.
Where a pattern may travel, distances are measured after the best shift.
"""

from __future__ import annotations

import itertools
import math
from collections import deque
from collections.abc import Callable, Sequence

from ..arrays import Array
from ..equations.proofs.properties import may_travel
from .ending import Periodic, Unlocked
from .integrator import Integrator
from .trajectory import STEPS_REMEMBERED, Moment, Trajectory, gap, rms_of, shape_gap, shorten_slide

Distance = Callable[[Array, Array], float]

LONGEST_LAG = 16
"""In beats. A run that repeats only after more is reported as not locked. It allows for four period
doublings; a longer lag needs two whole turns within t_end to be seen, and is seldom stable."""
FEWEST_STEPS_IN_A_BEAT = 8
"""A smooth state would otherwise stride over the forcing."""
CANDIDATE_MISMATCH = 30
"""In `tol`. A lag is considered only once `before` is this small.

Until then a transient may be dying, whose ratio says nothing of the slow approach that is left.
"""
NEGLIGIBLE_MISMATCH = 0.3
"""In `tol`. Below this the steps' errors can set the ratio, so the series is not asked to converge.

After a short lag any run has moved little, so `now` must also be below tol × lag × beat × D/L²: at
that speed it would move less than `tol` in a diffusion time.
"""
NEARLY_REPEATS = 0.03
"""An rms distance from which Newton's method may find an orbit that attracts the run weakly."""
BEAT_ROUNDING = 1e-12
"""Relatively. A t_end that falls short of a whole number of beats by rounding completes them."""
TURN_ROUNDING = 1e-9
"""In beats. It keeps a turn's first state within the turn, however its time was rounded."""


def run_until_locked(
    run: Integrator, beat: float, t_end: float, tol: float, poll: Callable[[], None]
) -> Periodic | Unlocked:
    """What `run` becomes from t = 0, under a forcing of period `beat`."""
    model = run.space.equation.model
    diffusion_rate = model.D / model.L**2
    distance = shape_gap if may_travel(run.space.equation) else gap
    history = _new_history(run)
    on_the_beat = deque([run.state], maxlen=2 * LONGEST_LAG + 1)
    for count in itertools.count(1):
        until = min(count * beat, t_end)
        _run_and_record(run, until, beat / FEWEST_STEPS_IN_A_BEAT, history, poll)
        if until < count * beat * (1 - BEAT_ROUNDING):  # t_end has cut this beat short
            break
        on_the_beat.append(run.state)
        lag = _locked_lag(on_the_beat, beat, diffusion_rate, tol, distance)
        if lag is not None:
            return _locked(run, history, lag, beat)
    near_period = _near_period(on_the_beat, beat, distance)
    return _unlocked(run, history, on_the_beat[-1], beat, near_period)


def run_without_a_beat(run: Integrator, t_end: float, poll: Callable[[], None]) -> Unlocked:
    """Run to `t_end` under a forcing with no known period, to which nothing can be seen to lock."""
    first_state = run.state
    history = _new_history(run)
    _run_and_record(run, t_end, None, history, poll)
    return _unlocked(run, history, first_state, beat=None, near_period=None)


def _new_history(run: Integrator) -> deque[Moment]:
    return deque([Moment(0.0, run.state)], maxlen=STEPS_REMEMBERED)


def _run_and_record(
    run: Integrator,
    until: float,
    longest_step: float | None,
    history: deque[Moment],
    poll: Callable[[], None],
) -> None:
    """Step to the time `until`, and add each state to the `history`."""
    clock = run.clock
    while clock.t < until:
        poll()
        if longest_step is not None:
            clock.h = min(clock.h, longest_step)
        shorten_slide(run)  # so that the drift can be measured from the states
        run.step(until)
        history.append(Moment(clock.t, run.state))


def _locked_lag(
    on_the_beat: Sequence[Array], beat: float, diffusion_rate: float, tol: float, distance: Distance
) -> int | None:
    """The number of beats after which the run repeats, if that is certain by now."""
    longest = (len(on_the_beat) - 1) // 2
    for lag in range(1, longest + 1):
        one_lag_ago = on_the_beat[-1 - lag]
        before = distance(one_lag_ago, on_the_beat[-1 - 2 * lag])
        if before > CANDIDATE_MISMATCH * tol:
            continue
        now = distance(on_the_beat[-1], one_lag_ago)
        has_little_left = now**2 < tol * (before - now)
        is_negligible = now < tol * min(NEGLIGIBLE_MISMATCH, lag * beat * diffusion_rate)
        # Only the shortest candidate is judged, lest a multiple of the period should pass first.
        # The price is that a doubling too slight to rule out the shorter lag is left unlocked.
        return lag if has_little_left or is_negligible else None
    return None


def _near_period(on_the_beat: Sequence[Array], beat: float, distance: Distance) -> float | None:
    """The least multiple of `beat` after which the run nearly repeats, if there is one."""
    for lag in range(1, len(on_the_beat)):
        if distance(on_the_beat[-1], on_the_beat[-1 - lag]) < NEARLY_REPEATS:
            return lag * beat
    return None


def _locked(run: Integrator, history: deque[Moment], lag: int, beat: float) -> Periodic:
    since = run.clock.t - (lag + TURN_ROUNDING) * beat
    turn = Trajectory([moment for moment in history if moment.t > since])
    return Periodic(
        t_stop=float(run.clock.t),
        state=run.state,
        rms=rms_of(run.state),
        drift=turn.drift(run.space.box.sides[0]),
        period=lag * beat,
    )


def _unlocked(
    run: Integrator,
    history: deque[Moment],
    state: Array,
    beat: float | None,
    near_period: float | None,
) -> Unlocked:
    """The ending at t_end, with the drift over what is remembered of the last half of the run.

    `state` is not the last one, but the last that has the forcing's phase of t = 0. A search for an
    orbit must start from such a state.
    """
    late = [moment for moment in history if moment.t >= run.clock.t / 2]
    drift = math.nan
    if len({moment.t for moment in late}) > 1:
        drift = Trajectory(late).drift(run.space.box.sides[0])
    return Unlocked(
        t_stop=run.clock.t,
        state=state,
        rms=rms_of(run.state),
        drift=drift,
        beat=beat,
        near_period=near_period,
    )
