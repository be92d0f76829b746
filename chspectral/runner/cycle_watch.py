"""Seeing that a run has become periodic, from its returns to a Poincaré section.

A section is laid through the run's present state (see section.py). Each return to it is compared
with the earlier ones. Between two returns lies a *turn*, with

    mismatch = the rms distance between the two returns,
    size     = the greatest rms distance from the later one to the states in between.

A turn is *closed* if mismatch < `CLOSED` × size. The run is periodic when two returns in a row
close a turn, and the second's mismatch is no larger than the first's and is below `PERIODIC` ×
size. The period is that turn's duration. Where a pattern may travel, only a change of its shape
counts, in the mismatch and in the size: an orbit may come back shifted, and any pattern that slides
round the box comes back. The orbit may only graze a section of shapes that was laid in a transient,
and be seen at every few turns. So its period is *confirmed* on a section laid through the orbit.

A section that is laid during a transient may never be met again. So if no return comes within a
time called the *patience*, a new section is laid, and is given longer.
"""

from __future__ import annotations

import math
from collections import deque
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..equations.proofs.properties import may_travel
from ..solvers.orbits.shifts import is_half_a_cell
from ..solvers.waves.symmetry import best_shift
from .ending import Periodic, Wandering
from .integrator import Integrator
from .section import Section, ShapeSection
from .trajectory import STEPS_REMEMBERED, Moment, Trajectory, gap, rms_of, shape_gap

# The thresholds are empirical. The tests hold them to the reference map and to long, fine runs.

CLOSED = 0.02
"""If much larger, another crossing within the same turn could be taken for the turn's end."""
PERIODIC = 3e-3
"""If much larger, the period would be a transient's; if much smaller, a rough run never repeats."""
NOISE_IN_TOLS = 2
LEAST_NOISE = 1e-4
"""A mismatch below 2 tol, or below this, is put down to the steps' errors, and need not shrink."""
LEAST_SIZE_IN_NOISES = 10
"""A smaller turn could be a steady state that the steps' errors shake."""
SHIFT_NOISE = 2e-3
"""In periods. A run that has only just closed its turn knows its shift to about this."""
STEP_SHARE = 1 / 3
"""While a period is confirmed, steps are kept to this share of the one across which the section was
laid, so that none strides over a return."""
RETURNS_REMEMBERED = 8
"""An orbit that rises through the section more often than this in one turn is not recognised."""
SIZE_SAMPLES = 8
"""A turn's size is only a scale, so at most this many of its states are measured."""

FIRST_PATIENCE = 0.25
"""When the first section is laid, in units of the time L/|v| in which the forcing passes."""
LEAST_SPEED = 0.1
"""In D/L. It stands for |v| in that time, where the forcing is slow or at rest."""
QUICK_GROWTH = 6
SLOW_GROWTH = 1.5
"""The factors on the patience for a new section: quick until it is as long as the run so far.

The patience must come to exceed the unknown period, but all of it is lost on a misplaced section.
"""

TRANSIENT_PARTS = 3
"""At t_end, the first of this many equal parts of the run is left out as a transient."""
WANDERING_PATH = 2.5
"""In units of its reach, a creeping run's path is about 1, and that once round a circle is π."""
WANDERING_RECENT_REACH = 0.7
"""A run that spirals in to a wave also has a long path, but its reach shrinks below this share."""
WANDERING_LEAST_REACH = 0.03
"""A run that stays within this of its last state may be merely quivering about a wave."""


class _Stage(Enum):
    SEARCHING = auto()
    SEEN_TO_REPEAT = auto()
    CONFIRMING = auto()


class _Turn(NamedTuple):
    """The run from one return to a later one, both included."""

    moments: list[Moment]
    mismatch: float
    size: float


class CycleWatch:
    """Is told of each step of `run`, whose error may be `tol`, and says when the run repeats."""

    def __init__(self, run: Integrator, tol: float) -> None:
        model = run.space.equation.model
        self._run = run
        self._length = model.L
        self._speed = model.v
        self._may_travel = may_travel(run.space.equation)
        self._change = shape_gap if self._may_travel else gap
        self._noise = max(NOISE_IN_TOLS * tol, LEAST_NOISE)
        speed = max(abs(model.v), LEAST_SPEED * model.D / model.L)
        self._patience = FIRST_PATIENCE * model.L / speed
        self.restart()

    def restart(self) -> None:
        """Forget the run so far, as when its modes have changed. The patience is kept."""
        self._history: deque[Moment] = deque(maxlen=STEPS_REMEMBERED)
        self._returns: deque[Moment] = deque(maxlen=RETURNS_REMEMBERED)
        self._section: Section | None = None
        self._deadline = self._run.clock.t + self._patience
        self._last_turn: _Turn | None = None
        self._stage = _Stage.SEARCHING
        self._longest_step = math.inf

    def inspect(self, state_before: Array, t_before: float) -> Periodic | None:
        """The ending, if the step just taken from this state and time shows the run to repeat."""
        now = Moment(self._run.clock.t, self._run.state)
        self._history.append(now)
        self._run.clock.h = min(self._run.clock.h, self._longest_step)
        if now.t > self._deadline:
            self._lay_section(now, now.state - state_before)
            if self._stage is _Stage.SEEN_TO_REPEAT:
                self._stage = _Stage.CONFIRMING
                self._longest_step = STEP_SHARE * (now.t - t_before)
            else:
                self._stage = _Stage.SEARCHING
                self._longest_step = math.inf
            return None
        if self._section is None:
            return None
        crossing = self._section.return_in_last_step(self._run, t_before)
        return None if crossing is None else self._judge_return(crossing)

    def _lay_section(self, now: Moment, motion: Array) -> None:
        self._section = (ShapeSection if self._may_travel else Section)(now.state, motion)
        self._last_turn = None
        self._returns.clear()
        self._returns.append(now)
        self._patience *= QUICK_GROWTH if self._patience < now.t else SLOW_GROWTH
        self._deadline = now.t + self._patience

    def _judge_return(self, crossing: Moment) -> Periodic | None:
        """Record a return. It gives the ending if it and the one before both close a turn well."""
        previous = self._last_turn
        turn = self._turn_closed_by(crossing)
        self._last_turn = turn
        self._returns.append(crossing)
        self._deadline = crossing.t + self._patience
        if previous is None or turn is None:
            return None
        is_not_leaving = turn.mismatch <= max(previous.mismatch, self._noise)
        is_tight = turn.mismatch < PERIODIC * turn.size
        is_above_noise = turn.size > LEAST_SIZE_IN_NOISES * self._noise
        if not (is_not_leaving and is_tight and is_above_noise):
            return None
        if self._may_travel and self._stage is not _Stage.CONFIRMING:
            self._stage = _Stage.SEEN_TO_REPEAT
            self._deadline = crossing.t
            return None
        return self._periodic(turn)

    def _turn_closed_by(self, end: Moment) -> _Turn | None:
        """The shortest closed turn, not the best closed: that may by chance go round twice."""
        for start in reversed(self._returns):
            between = [moment for moment in self._history if start.t < moment.t < end.t]
            stride = 1 + len(between) // SIZE_SAMPLES
            sizes = (self._change(end.state, moment.state) for moment in between[::stride])
            size = max(sizes, default=0)
            mismatch = self._change(end.state, start.state)
            if mismatch < CLOSED * size:
                return _Turn([start, *between, end], mismatch, size)
        return None

    def _is_half_of_a_standing_wave(self, start: Moment, end: Moment) -> bool:
        if not self._may_travel:
            return False
        in_lab = best_shift(start.state, end.state) + self._speed * (end.t - start.t) / self._length
        return is_half_a_cell(in_lab, np.abs(end.state), max(self._noise, SHIFT_NOISE))

    def _periodic(self, turn: _Turn) -> Periodic:
        """The ending that a closed turn shows. A standing wave's period is two such turns."""
        end = turn.moments[-1]
        period = end.t - turn.moments[0].t
        if self._is_half_of_a_standing_wave(turn.moments[0], end):
            period *= 2
        trajectory = Trajectory(turn.moments)
        slowest_state, least_speed = trajectory.slowest()
        return Periodic(
            t_stop=float(end.t),
            state=slowest_state,
            rms=rms_of(end.state),
            drift=trajectory.drift(self._length),
            period=period,
            pace=least_speed * period / trajectory.size(),
        )

    def at_the_end(self) -> Wandering | None:
        """The ending, if the run has not repeated by t_end but is still going round."""
        transient = self._run.clock.t / TRANSIENT_PARTS
        late = [moment for moment in self._history if moment.t >= transient]
        if len(late) <= 2:
            return None
        trajectory = Trajectory(late)
        if not _goes_round(trajectory.states, self._run.state):
            return None
        slowest_state, _ = trajectory.slowest()
        return Wandering(
            t_stop=float(late[-1].t),
            state=slowest_state,
            rms=rms_of(late[-1].state),
            drift=trajectory.drift(self._length),
        )


def _goes_round(states: Array, last: Array) -> bool:
    """Whether a run went far but got nowhere, and was not dying down.

    Its *reach* is its greatest distance from the `last` state. Distances here are the norms of the
    coefficients, which are rms/√2.
    """
    path = np.linalg.norm(np.diff(states, axis=0), axis=1).sum()
    distances = np.linalg.norm(states - last, axis=1)
    reach = distances.max()
    recent_reach = distances[len(states) // 2 :].max()
    is_winding = path > WANDERING_PATH * reach
    is_lively = recent_reach > max(WANDERING_RECENT_REACH * reach, WANDERING_LEAST_REACH)
    return bool(is_winding and is_lively)
