"""From a rough orbit to one of known accuracy, with its least period.

The orbit is solved for at a series of *levels*, each an error allowed in a step. From one level to
the next every step is halved, and modes are added. The change in the period between two levels
then estimates the error of the finer. Where the period is the forcing's, the change in the starts
of the legs does so.

Where that change is far more than the steps would explain, the modes may be to blame. The steps'
own error is then measured, and once that is small enough only modes are added.

Most orbits attract so strongly that a fifth of a turn wipes out any error in their start. For those
a short *run-up* puts the start on the orbit, and no Jacobian is needed.
"""

from __future__ import annotations

import math
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ...equations.equation import Equation
from ...equations.proofs import timing
from ...errors import ConvergenceError, warn
from ...spectral import fourier
from ...spectral.drift import drift_speed
from ..continuation.vectors import axis, norm
from ..resolution import least_modes, modes_holding_all_above
from ..waves.symmetry import best_shift
from .corrector import OrbitCorrector
from .legs import Cycle, gaps, steps_factor, subdivided
from .orbit_family import OrbitFamily, require_orbit
from .shifts import is_half_a_cell
from .shooting_jacobian import ShootingJacobian
from .unknowns import PERIOD, STARTS

ROUGH = 1e-5
"""The usual first level. Steps are then cheap, and still accurate enough to keep most orbits."""
FINEST = 1e-13
"""The last, beyond which a step's error is rounding."""
LEVEL_RATIO = 30
"""From one level to the next. Halving a step of order five divides its error by about 32."""
HALVING_GAIN = 5.0
"""An orbit's error is taken to fall by a factor of only 1 + this: it is the change over this."""
LAST_BUT_ONE = 100.0
"""In `tol`. From this level, one more is usually enough."""
TAIL_OVER_LEVEL = 100.0
"""The spectral tail may be this many times a level, since the period barely feels it."""
UNEXPLAINED = 300.0
"""In levels. The steps seldom cause a larger error, unless the orbit is delicate."""
STEPS_SHARE = 1 / 2
"""The share of `tol` that is left to the steps, once their error is known apart."""
NEWTON_SHARE = 1 / 4
"""The share of `tol` that is left to Newton's method."""
RUN_UP = 0.2
"""The fraction of a period in which an orbit that attracts strongly forgets a start's error."""
RUN_UP_GOAL = 1e-4
"""Newton's goal at the first level, where a run-up will follow and correct the start."""
SKETCH_TOL = 1e-3
SKETCH_TAIL = 1e-4
"""A Jacobian on steps and modes this rough nearly always serves. If not, it is replaced."""
FIRST_TAIL = 10.0
"""A guess starts on modes whose tail is this many times the first level, if that is below ROUGH. On
fewer, a delicate orbit may not exist."""
FEW_COEFFICIENTS = 8
"""A guess with no more has no tail from which to extrapolate."""

PRIMES = (2, 3, 5, 7, 11, 13, 17, 19, 23, 29, 31)
"""A guess may go round its orbit several times. These are the factors that are looked for."""
RETURN = 1e-6
RETURN_IN_ERRORS = 1000.0
RETURN_IN_SIZE = 1e-2
"""It has come back if it is within the first, or so many times its own error; and in any case
within that share of its size. Looser limits would halve an orbit that has only just doubled."""
SHIFT_IN_ERRORS = 3.0
"""An orbit's shift is half a turn if it is so to this many times its error."""
CLEAR_OF_THE_END = 0.99
"""A leg that begins later than this in the shortened period would be a stub."""


class _Refinement:
    """An orbit on its way through the levels."""

    def __init__(self, family: OrbitFamily, z: Array, normal: Array, attracts: bool) -> None:
        self._family = family
        self._normal = normal
        self._attracts = attracts
        self._level = family.tol
        self._step_tol = family.tol
        """The level at which the steps were last halved."""
        self._steps_error: float | None = None
        """That of the present steps, if it has been measured apart from the modes'."""
        self._z = self._after_first_run_up(z) if attracts else z
        self._coarser: Array | None = None
        self.cycle = family.cycle(self._z, None, self._level)
        self._jacobian = self._first_jacobian()

    def _after_first_run_up(self, z: Array) -> Array:
        family = self._family
        equation = family.equation(z)
        span = np.array([0, RUN_UP * math.exp(z[PERIOD])])
        run_up = Cycle.run(equation, family.starts(z, equation), [span], self._level, fewest=1)
        moved = z.copy()
        moved[STARTS] = family.woven(run_up.arrivals)
        return moved

    def _first_jacobian(self) -> ShootingJacobian:
        family = self._family
        sketch = self.cycle
        if not (family.varies or self._attracts):
            sketch = sketch.remeshed(steps_factor(self._level, SKETCH_TOL), SKETCH_TAIL)
        z = family.on_modes(self._z, sketch.modes)
        return ShootingJacobian(family, z, sketch, forgets=self._attracts)

    def run(self, tol: float) -> float:
        """Go through the levels until the error is below `tol`, if it can be. Returns the error."""
        while True:
            left = self._converge(self._usual_goal())
            require_orbit(self.cycle)
            is_finest = self._level <= FINEST
            if self._level_error() <= tol or is_finest:
                left = self._tightened(left, NEWTON_SHARE * tol)
                error = self._level_error() + left
                if error <= tol or is_finest:
                    return error
            self._go_to_next_level(tol)

    def _usual_goal(self) -> float:
        """What is left at one level need be no less than the error of the level before."""
        goal = LEVEL_RATIO * self._level
        awaits_run_up = self._attracts and self._coarser is None
        return max(goal, RUN_UP_GOAL) if awaits_run_up else goal

    def _converge(self, goal: float) -> float:
        """Newton's method, on more modes if need be. Returns the size of its last correction."""
        while True:
            found = OrbitCorrector(
                self._family, self._z, self._normal, self.cycle, self._jacobian, goal
            ).corrected()
            self._z = found.z
            self.cycle = found.cycle
            self._jacobian = found.jacobian
            modes = self.cycle.modes_needed(TAIL_OVER_LEVEL * self._level)
            if modes <= self.cycle.modes:
                return norm(found.last_correction)
            self._change_modes(modes)
            self._run_cycle(self.cycle.meshes)

    def _change_modes(self, modes: int) -> None:
        self._z = self._family.on_modes(self._z, modes)
        self._normal = self._family.on_modes(self._normal, modes)

    def _run_cycle(self, meshes: list[Array]) -> None:
        self.cycle = self._family.cycle(self._z, meshes, self._step_tol)

    def _level_error(self) -> float:
        """That of the steps and the modes, from the change since the level before."""
        if self._coarser is None:
            return math.inf
        error = self._error_beside(self._coarser, self._level)
        return error + (self._steps_error or 0.0)

    def _error_beside(self, rougher: Array, level: float) -> float:
        """The error that is left, judging by the change from the z of a `rougher` orbit."""
        moved = np.abs(self._z - self._family.on_modes(rougher, self.cycle.modes))
        judged = moved if self._family.is_forced else moved[: STARTS.start]
        # Errors can cancel by chance, so no less is claimed than the steps' own would suggest.
        return max(float(judged.max()), level) / HALVING_GAIN

    def _measure_steps(self) -> None:
        """Find the steps' error, from the orbit with half as many on the same modes."""
        meshes = [subdivided(mesh, 1 / 2) for mesh in self.cycle.meshes]
        with suppress(ConvergenceError):  # a delicate orbit may need all its steps
            cycle = self._family.cycle(self._z, meshes, LEVEL_RATIO * self._step_tol)
            rougher = OrbitCorrector(
                self._family, self._z, self._normal, cycle, self._jacobian, self._usual_goal()
            ).corrected()
            self._steps_error = self._error_beside(rougher.z, self._step_tol)

    def _tightened(self, left: float, goal: float) -> float:
        """Bring the cycle within `goal` of z, from which it is `left` away. Returns the rest."""
        if self._attracts:
            in_start = norm(self._z[STARTS] - self._family.woven(self.cycle.starts))
            if in_start <= goal:  # only the period is out, and that needs no new turn
                self.cycle = self.cycle.retimed(math.exp(self._z[PERIOD]))
                return in_start
        if left <= goal:
            return left
        self._run_cycle(self.cycle.meshes)
        return self._converge(goal)

    def _go_to_next_level(self, tol: float) -> None:
        if self._steps_error is None and UNEXPLAINED * self._level < self._level_error() < math.inf:
            self._measure_steps()
        self._coarser = self._z.copy()
        self._level /= LEVEL_RATIO
        modes = max(self.cycle.modes_needed(LEVEL_RATIO * self._level), self.cycle.modes)
        meshes = self.cycle.meshes
        if self._steps_error is None or self._steps_error > STEPS_SHARE * tol:
            meshes = [subdivided(mesh, 2) for mesh in meshes]
            self._step_tol /= LEVEL_RATIO
            if self._steps_error is not None:
                self._steps_error /= 1 + HALVING_GAIN
        self._change_modes(modes)
        if self._attracts:  # a run-up puts the start on the finer orbit, and saves a turn
            (mesh,) = meshes
            times = self.cycle.period * mesh[mesh > 1 - RUN_UP]
            state = fourier.resample(self.cycle.at(times[0]), (modes,))
            run_up = Cycle.run(self.cycle.equation, state[None], [times], self._step_tol)
            self._z[STARTS] = self._family.woven(run_up.arrivals)
        self._run_cycle(meshes)


def refined(
    family: OrbitFamily, z: Array, normal: Array, tol: float, attracts: bool = False
) -> tuple[Cycle, float]:
    """The orbit near `z`, and an estimate of its error, which should be below `tol`.

    `attracts` says that it has one leg, and that a run has been seen to reach it quickly.
    """
    refinement = _Refinement(family, z, normal, attracts)
    error = refinement.run(tol)
    if error > tol:
        warn(f"rounding limits this orbit to an error of {error:.0e}, above tol = {tol:g}")
    return refinement.cycle, error


def orbit_near(
    equation: Equation,
    starts: Array,
    marks: Array,
    period: float,
    tol: float,
    rough: float = ROUGH,
    fewest: int = 0,
    attracts: bool = False,
    frame_rate: float | None = None,
) -> tuple[Cycle, float]:
    """The orbit of least period whose legs begin near `starts`, at the fractions `marks` of it.

    The first level is at most `rough`, and at least the `fewest` modes are used. If the pattern may
    travel, the starts lie in a frame with this `frame_rate`. For one leg it may be left out.
    """
    level = _first_level(rough, tol)

    def solved(guess: _Guess, attracts: bool = False) -> tuple[Cycle, float]:
        family = OrbitFamily(equation, guess.marks, level)
        states = fitted(equation, guess.starts, min(FIRST_TAIL * level, ROUGH), fewest)
        rate = guess.frame_rate
        if rate is None:
            rate = _likely_frame_rate(equation, states, period, level) if family.may_travel else 0
        z = family.vector(0, guess.period, states, rate)
        may_run_up = not (family.is_forced or family.may_travel)
        return refined(family, z, axis(len(z)), tol, attracts and may_run_up)

    cycle, error = solved(_Guess(starts, marks, period, frame_rate), attracts)
    while shorter := _shorter(cycle, error):
        cycle, error = solved(shorter)
    if _is_half_of_a_standing_wave(cycle, cycle.period, cycle.frame_rate, error):
        cycle, error = solved(_twice_round(cycle))
    return cycle, error


def _likely_frame_rate(equation: Equation, start: Array, period: float, level: float) -> float:
    """That which best closes one turn, and of all such the nearest to the pattern's own drift."""
    turn = Cycle.run(equation, start, [np.array([0, period])], level)
    shift = best_shift(turn.states[0], turn.states[-1])
    drifted = drift_speed(turn.times, turn.states, 1.0) * period
    return (shift + round(drifted - shift)) / period


def _first_level(rough: float, tol: float) -> float:
    """The highest below `rough` from which the levels fall just on the one that `tol` needs."""
    last_but_one = LAST_BUT_ONE * tol
    levels_above = math.log(1.01 * rough / last_but_one, LEVEL_RATIO)  # 1% is for rounding
    return min(rough, last_but_one * LEVEL_RATIO ** max(int(levels_above), 0))


class _Guess(NamedTuple):
    """The legs from which to solve for an orbit."""

    starts: Array
    marks: Array
    period: float
    frame_rate: float | None


def _shorter(cycle: Cycle, error: float) -> _Guess | None:
    """One turn of it, if it goes round a prime number of times within its period."""
    near_enough = min(max(RETURN, RETURN_IN_ERRORS * error), RETURN_IN_SIZE * cycle.size)
    t = float(cycle.times[cycle.speeds.argmax()])  # where a false match is least likely
    state = cycle.at(t)
    is_timed = timing.is_timed(cycle.equation)
    for turns in PRIMES:
        lag = cycle.period / turns
        later = cycle.at(t + lag)
        shift = best_shift(state, later) if cycle.may_slide else 0.0
        has_returned = gaps(later, fourier.shift(state, shift)) < near_enough
        if not has_returned or (is_timed and not timing.repeats_after(cycle.equation, lag)):
            continue
        frame_rate = cycle.frame_rate + math.remainder(shift, 1) / lag
        if _is_half_of_a_standing_wave(cycle, lag, frame_rate, error):
            continue
        marks = cycle.marks[cycle.marks * turns < CLEAR_OF_THE_END]
        starts = _in_frame(cycle, cycle.period * marks, frame_rate)
        return _Guess(starts, marks * turns, lag, frame_rate)
    return None


def _twice_round(cycle: Cycle) -> _Guess:
    """Two turns of it, at rest in the laboratory."""
    marks = np.r_[cycle.marks, 1 + cycle.marks]
    at_rest = -cycle.equation.model.v / cycle.line.length
    starts = _in_frame(cycle, cycle.period * marks, at_rest)
    return _Guess(starts, marks / 2, 2 * cycle.period, at_rest)


def _is_half_of_a_standing_wave(cycle: Cycle, lag: float, frame_rate: float, error: float) -> bool:
    """Whether a frame of this rate moves half a cell through the laboratory in the time `lag`."""
    if not cycle.may_slide:
        return False
    in_lab = (frame_rate + cycle.equation.model.v / cycle.line.length) * lag
    doubt = max(RETURN, SHIFT_IN_ERRORS * error)
    return is_half_a_cell(in_lab, np.abs(cycle.states).max(axis=0), doubt)


def _in_frame(cycle: Cycle, times: Array, frame_rate: float) -> Array:
    """Its states at some times, seen from a frame that drifts at another rate."""
    lead = cycle.frame_rate - frame_rate
    return np.array([fourier.shift(cycle.at(t), lead * t) for t in times.tolist()])


def fitted(equation: Equation, states: Array, tail: float, fewest: int = 0) -> Array:
    """Series at about the resolution that brings their tails to `tail`."""
    sizes = np.abs(states).max(axis=0)
    if len(sizes) > FEW_COEFFICIENTS and fourier.tail(sizes) > tail:
        modes = fourier.modes_to_reach(sizes, tail)
    else:
        modes = modes_holding_all_above(sizes, tail)
    modes = max(modes, fewest, least_modes(equation, states[0]))
    return np.array([fourier.resample(state, (modes,)) for state in states])
