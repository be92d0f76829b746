"""One turn of an orbit, or of a guess at one: legs of Rodas5P steps, laid end to end.

A *leg* is a run from one start over part of the period, and its *mesh* is the times of its steps.
A *cycle* is the legs of a whole period. It is an orbit if each leg ends where the next begins.
An orbit that comes back shifted is run in a frame that drifts with it; see `shifts`.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ...equations.equation import Equation
from ...equations.evaluate.line import Line
from ...equations.proofs import properties, timing
from ...errors import ConvergenceError
from ...spectral import fourier
from ...spectral.box import Box
from ...spectral.drift import leading_mode
from ..linear.box_linearisation import PATTERNED
from ..resolution import modes_needed
from ..stepping.rosenbrock import Rosenbrock
from ..stepping.step_control import Attempt, Clock, adaptive_step, reach_of_step

SLACK = 20.0
"""A mesh is kept until a step's error is this many times the tolerance. Each new mesh jolts
Newton's method."""
FEWEST_STEPS = 16
"""In a period, so that a small orbit, on which every step seems accurate, keeps its shape."""
MOST_STEPS = 50_000
"""In a period. All their states are kept."""
FULLER_JACOBIAN = 10.0
"""The stepper couples the modes as for a tolerance this much smaller than a run's, so that errors
fall regularly as steps are halved."""
HEADROOM = 2.0
"""New modes aim at a tail this many times below the limit, so that more are not needed at once."""
AGAINST_ALIASING = 1.2
"""Aliasing has no decay to extrapolate, so the modes are raised by this factor at a time."""
VELOCITY_STEP = 1e-4
"""The share by which a step is lengthened and shortened, to difference its end."""
SAME_TIME = 1e-14
"""As a share of the period: times this close differ only by rounding."""
WHOLE = 1e-9
"""A count of steps that exceeds a whole number by less than this does so by rounding."""
LOBATTO_NODES = (1 + np.array([-1, 1]) / math.sqrt(5)) / 2
"""The inner nodes of the four-point rule, whose weights are 1, 5, 5 and 1 twelfths."""


class Leg(NamedTuple):
    times: Array
    states: Array

    @property
    def duration(self) -> float:
        return float(self.times[-1] - self.times[0])


class _InDriftingFrame(Rosenbrock):
    """Where nothing depends on position, so that a step commutes with a shift."""

    def __init__(self, line: Line, tol: float, frame_rate: float) -> None:
        super().__init__(line, tol)
        self._frame_rate = frame_rate

    def attempt(self, state: Array, t: float, h: float) -> Attempt:
        new, error, change = super().attempt(state, t, h)
        return fourier.shift(new, -self._frame_rate * h), error, change


def stepper_for(equation: Equation, modes: int, tol: float, frame_rate: float) -> Rosenbrock:
    """In a frame that drifts by so many turns in a unit of time."""
    line = Line(equation, modes)
    if frame_rate:
        return _InDriftingFrame(line, tol / FULLER_JACOBIAN, frame_rate)
    return Rosenbrock(line, tol / FULLER_JACOBIAN)


def gaps(first: Array, second: Array) -> Array:
    """The rms distances between series, which lie along the last axis."""
    squares = np.abs(first - second) ** 2
    return np.sqrt(2 * squares.sum(axis=-1) - squares[..., 0])


def subdivided(mesh: Array, factor: float) -> Array:
    """With `factor` times as many steps, spread as before."""
    steps = len(mesh) - 1
    new_steps = max(math.ceil(factor * steps - WHOLE), 2)
    return np.interp(np.linspace(0, steps, new_steps + 1), np.arange(len(mesh)), mesh)


def steps_factor(tol: float, new_tol: float) -> float:
    """How many times as many steps `new_tol` takes. A step's error goes as its fifth power."""
    return (tol / new_tol) ** 0.2


class _LegRunner:
    """Runs legs with steps no longer than `longest`."""

    def __init__(
        self, equation: Equation, modes: int, tol: float, longest: float, frame_rate: float
    ) -> None:
        self._stepper = stepper_for(equation, modes, tol, frame_rate)
        self._tol = tol
        self._longest = longest
        self._timeline = equation.timeline
        self._box = Box((modes,), equation.sides) if self._timeline.has_features else None

    def leg(self, start: Array, mesh: Array) -> Leg:
        times = [float(mesh[0])]
        states = [np.array(start)]
        if len(mesh) > 2:
            self._follow_mesh(times, states, mesh)
        self._finish_adaptively(times, states, float(mesh[-1]))
        return Leg(np.array(times), np.array(states))

    def _reach(self, clock: Clock, state: Array, until: float) -> float:
        """How far the formulas' switches and pulses let a step go."""
        if self._box is None:
            return until
        return reach_of_step(clock, until, math.inf, self._timeline, self._box, state).time

    def _follow_mesh(self, times: list[float], states: list[Array], mesh: Array) -> None:
        """Add its steps for as long as they are accurate enough."""
        for t, later in itertools.pairwise(mesh.tolist()):
            if self._box and self._reach(Clock(h=later - t, t=t), states[-1], later) < later:
                return
            new, error, _ = self._stepper.attempt(states[-1], t, later - t)
            if not error <= SLACK * self._tol:
                return
            times.append(later)
            states.append(new)

    def _finish_adaptively(self, times: list[float], states: list[Array], end: float) -> None:
        clock = Clock(h=min(self._longest, end - times[0]) / 4, t=times[-1])
        while clock.t < end:
            left = end - clock.t
            if clock.h < left:  # a stub of a last step would spoil `Cycle.velocity`
                left /= 2
            clock.h = min(clock.h, self._longest, left)
            until = self._reach(clock, states[-1], end)
            states.append(adaptive_step(self._stepper, states[-1], clock, until, self._tol))
            times.append(clock.t)
            if clock.steps > MOST_STEPS:
                raise ConvergenceError(f"one turn takes more than {MOST_STEPS} steps")


@dataclass(frozen=True, eq=False)
class Cycle:
    equation: Equation
    legs: tuple[Leg, ...]
    tol: float
    """The error allowed in a step."""
    frame_rate: float = 0.0
    """The speed of the frame in which the legs lie, in lengths of the box for each unit of time."""

    @classmethod
    def run(
        cls,
        equation: Equation,
        starts: Array,
        meshes: Sequence[Array],
        tol: float,
        fewest: int = FEWEST_STEPS,
        frame_rate: float = 0.0,
    ) -> Cycle:
        """Step from each start over its mesh of times, or adaptively where that will not do.

        On a fixed mesh the ends are smooth functions of the starts, as Newton's method needs. A
        mesh of two times only says where its leg begins and ends.
        """
        period = meshes[-1][-1]
        runner = _LegRunner(equation, 2 * starts.shape[1], tol, period / fewest, frame_rate)
        legs = (runner.leg(start, mesh) for start, mesh in zip(starts, meshes, strict=True))
        return cls(equation, tuple(legs), tol, frame_rate)

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        """Without what is cached, which holds addresses of compiled code."""
        return Cycle, (self.equation, self.legs, self.tol, self.frame_rate)

    @cached_property
    def line(self) -> Line:
        return Line(self.equation, self.modes)

    @cached_property
    def stepper(self) -> Rosenbrock:
        return stepper_for(self.equation, self.modes, self.tol, self.frame_rate)

    @property
    def modes(self) -> int:
        return 2 * self.legs[0].states.shape[1]

    @property
    def period(self) -> float:
        return float(self.legs[-1].times[-1])

    @property
    def frame_speed(self) -> float:
        return self.frame_rate * self.equation.sides[0]

    @cached_property
    def may_slide(self) -> bool:
        """Whether it is a pattern whose translates are all solutions too."""
        if not properties.may_travel(self.equation):
            return False
        return bool(np.abs(self.states[:, 1:]).max() > PATTERNED)

    @property
    def starts(self) -> Array:
        return np.array([leg.states[0] for leg in self.legs])

    @property
    def arrivals(self) -> Array:
        """Where the leg before each start ends."""
        return np.array([self.legs[n - 1].states[-1] for n in range(len(self.legs))])

    @property
    def marks(self) -> Array:
        """The fractions of the period at which the legs begin."""
        return np.array([leg.times[0] for leg in self.legs]) / self.period

    @property
    def meshes(self) -> list[Array]:
        """As fractions of the period."""
        return [leg.times / self.period for leg in self.legs]

    @cached_property
    def times(self) -> Array:
        """Those of all the steps. Where two legs meet, the second one's start is taken."""
        return np.concatenate([*(leg.times[:-1] for leg in self.legs), [self.period]])

    @cached_property
    def states(self) -> Array:
        """One for each of the `times`."""
        return np.concatenate([*(leg.states[:-1] for leg in self.legs), self.legs[-1].states[-1:]])

    @cached_property
    def speeds(self) -> Array:
        """The rms rate of change over each step."""
        return gaps(self.states[1:], self.states[:-1]) / np.diff(self.times)

    @property
    def average(self) -> Array:
        """Over time, roughly: by the trapezium rule."""
        return np.diff(self.times) @ (self.states[1:] + self.states[:-1]) / (2 * self.period)

    @property
    def turns(self) -> Fraction:
        """How far the pattern slips through its own frame in a period, in lengths of the box.

        The path is closed there, so the mode that marks the pattern turns a whole number of times.
        """
        mode = leading_mode(self.states)
        phases = np.unwrap(np.angle(self.states[:, mode]))
        return Fraction(round((phases[0] - phases[-1]) / (2 * np.pi)), mode)

    @property
    def centres(self) -> Array:
        """What it swings about, at the start of each leg: its average, following any free slip."""
        turns = self.turns if self.may_slide else 0
        if not turns:
            return np.tile(self.average, (len(self.legs), 1))
        slipped = float(turns) * (self.times - self.times[0]) / self.period
        followed = np.array(list(map(fourier.shift, self.states, -slipped)))
        average = np.trapezoid(followed, self.times, axis=0) / self.period
        # Over the periods that it takes to slip by whole turns, the other modes average to zero.
        average[np.arange(len(average)) % turns.denominator != 0] = 0
        return np.array([fourier.shift(average, float(turns) * mark) for mark in self.marks])

    @property
    def size(self) -> float:
        """The furthest that it goes from its start: zero for a steady wave."""
        return float(gaps(self.states, self.states[0]).max())

    @property
    def residual(self) -> float:
        """The largest rms distance by which a leg misses the next one's start."""
        return float(gaps(self.starts, self.arrivals).max())

    @cached_property
    def rms(self) -> float:
        """Of the field less its mean, over space and time. Lobatto's rule has the steps' order."""

        def half_variance(states: Array) -> Array:
            return (np.abs(states)[..., 1:] ** 2).sum(axis=-1)

        spans = np.diff(self.times)
        inner = [[self.at(t) for t in self.times[:-1] + node * spans] for node in LOBATTO_NODES]
        ends = half_variance(self.states)
        weighted = ends[1:] + ends[:-1] + 5 * sum(half_variance(np.array(inner)))
        return math.sqrt(spans @ weighted / (6 * self.period))

    def at(self, t: float) -> Array:
        """The state at any time, by a short step from the last one before it."""
        t %= self.period
        index = int(np.searchsorted(self.times, t, "right")) - 1
        then = float(self.times[index])
        if t - then <= SAME_TIME * self.period:
            return self.states[index]
        return self.stepped(self.states[index], then, t - then)

    def stepped(self, state: Array, t: float, h: float) -> Array:
        new, _, _ = self.stepper.attempt(state, t, h)
        return new

    def retimed(self, period: float) -> Cycle:
        """With a slightly different period, made up in its last step."""
        times = self.legs[-1].times.copy()
        states = self.legs[-1].states.copy()
        t = float(times[-2])
        times[-1] = period
        states[-1] = self.stepped(states[-2], t, period - t)
        return replace(self, legs=(*self.legs[:-1], Leg(times, states)))

    def remeshed(self, factor: float, tol: float) -> Cycle:
        """The same path, sampled by `factor` times as many steps on the modes that `tol` needs."""
        factor = max(factor, FEWEST_STEPS / (len(self.times) - 1))
        meshes = [subdivided(leg.times, factor) for leg in self.legs]
        return self.sampled(meshes, self.modes_needed(tol), tol)

    def sampled(self, meshes: Sequence[Array], modes: int, tol: float) -> Cycle:
        """On these meshes, with a further time at each of the formulas' breaks."""
        legs = []
        for mesh in map(self._with_breaks, meshes):
            states = [fourier.resample(self.at(t), (modes,)) for t in mesh.tolist()]
            legs.append(Leg(mesh, np.array(states)))
        return replace(self, legs=tuple(legs), tol=tol)

    def _with_breaks(self, mesh: Array) -> Array:
        timeline = self.equation.timeline
        if not timeline.has_breaks:
            return mesh
        times = [float(mesh[0])]
        for later in mesh[1:].tolist():
            while times[-1] < later:
                times.append(timeline.next_break(times[-1], later).time)
        return np.array(times)

    def velocity(self, leg: Leg) -> Array:
        """C_t at a leg's end. The equation's own rate would magnify errors by its stiffness."""
        t = float(leg.times[-2])
        h = float(leg.times[-1] - leg.times[-2])
        ahead = self.stepped(leg.states[-2], t, h * (1 + VELOCITY_STEP))
        behind = self.stepped(leg.states[-2], t, h * (1 - VELOCITY_STEP))
        return (ahead - behind) / (2 * VELOCITY_STEP * h)

    def slope(self, leg: Leg) -> Array:
        """C_η at a leg's end."""
        return 1j * self.line.kx * leg.states[-1]

    def trivial_directions(self, leg: Leg) -> Array:
        """Rows of unknowns that only move a leg's end to a copy of the orbit: in time, or in η."""
        directions = [] if timing.is_timed(self.equation) else [self.velocity(leg)]
        if self.may_slide:
            directions.append(self.slope(leg))
        rows = [self.line.unknowns(direction) for direction in directions]
        return np.reshape(rows, (len(rows), self.modes - 2 * self.line.first))

    def modes_needed(self, limit: float) -> int:
        """For the spectral tail, and any aliasing, to stay below `limit` all the way round."""
        sizes = np.abs(self.states)
        tails = sizes[:, fourier.tail_start(sizes.shape[1]) :].max(axis=1)
        roughest = int(tails.argmax())
        state = self.states[roughest]
        is_resolved = not tails[roughest] > limit
        if is_resolved and self.line.aliasing(state, float(self.times[roughest])) > limit:
            return fourier.round_modes(AGAINST_ALIASING * self.modes)
        modes = modes_needed(
            self.equation, state, sizes.max(axis=0), limit / HEADROOM, is_resolved=is_resolved
        )
        return modes if is_resolved else max(modes, self.modes + 2)
