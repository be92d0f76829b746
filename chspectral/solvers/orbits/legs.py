"""One turn of an orbit, or of a guess at one: legs of Rodas5P steps, laid end to end."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ...equations.equation import Equation
from ...equations.evaluate.line import Line
from ...errors import ConvergenceError, InputError
from ...spectral import fourier
from ...spectral.box import Box
from ..stepping.rosenbrock import Rosenbrock
from ..stepping.step_control import Clock, adaptive_step, reach_of_step
from ..waves import steady

SLACK = 20.0
"""A mesh is kept until a step's error is this many times the tolerance."""
FEWEST_STEPS, MOST_STEPS = 16, 50_000


class Leg(NamedTuple):
    times: Array
    states: Array


def stepper_for(equation: Equation, modes: int, tol: float) -> Rosenbrock:
    """With a fuller Jacobian than a run's, so that errors fall regularly as steps are halved."""
    return Rosenbrock(Line(equation, modes), tol / 10)


def gaps(first: Array, second: Array) -> Array:
    """The rms distances between series, which lie along the last axis."""
    squares = np.abs(first - second) ** 2
    return np.sqrt(2 * squares.sum(axis=-1) - squares[..., 0])


def subdivided(mesh: Array, factor: float) -> Array:
    """With `factor` times as many steps, spread as before."""
    places = np.linspace(0, len(mesh) - 1, max(math.ceil(factor * (len(mesh) - 1) - 1e-9), 2) + 1)
    return np.interp(places, np.arange(len(mesh)), mesh)


@dataclass(frozen=True, eq=False)
class Cycle:
    equation: Equation
    legs: tuple[Leg, ...]
    tol: float
    """The error allowed in a step."""

    @classmethod
    def run(
        cls,
        equation: Equation,
        starts: Array,
        meshes: Sequence[Array],
        tol: float,
        fewest: int = FEWEST_STEPS,
    ) -> Cycle:
        """Step from each start over its mesh of times, or adaptively where that will not do.

        On a fixed mesh the ends are smooth functions of the starts, as Newton's method needs. A
        mesh of two times only says where its leg begins and ends.
        """
        stepper = stepper_for(equation, 2 * starts.shape[1], tol)
        timeline = equation.timeline
        box = Box((2 * starts.shape[1],), equation.sides) if timeline.has_features else None

        def reach(clock: Clock, state: Array, until: float) -> float:
            """How far the formulas let a step go."""
            return (
                reach_of_step(clock, until, math.inf, timeline, box, state).time if box else until
            )

        longest, legs = meshes[-1][-1] / fewest, []
        for start, mesh in zip(starts, meshes, strict=True):
            times, states, end = [float(mesh[0])], [np.array(start)], float(mesh[-1])
            for t, later in itertools.pairwise(mesh.tolist() if len(mesh) > 2 else ()):
                if box and reach(Clock(h=later - t, t=t), states[-1], later) < later:
                    break
                new, error, _ = stepper.attempt(states[-1], t, later - t)
                if not error <= SLACK * tol:
                    break
                times.append(later)
                states.append(new)
            clock = Clock(h=min(longest, end - times[0]) / 4, t=times[-1])
            while clock.t < end:
                left = end - clock.t  # a stub of a last step would spoil `velocity`
                clock.h = min(clock.h, longest, left if clock.h >= left else left / 2)
                until = reach(clock, states[-1], end)
                states.append(adaptive_step(stepper, states[-1], clock, until, tol))
                times.append(clock.t)
                if clock.steps > MOST_STEPS:
                    raise ConvergenceError(f"one turn takes more than {MOST_STEPS} steps")
            legs.append(Leg(np.array(times), np.array(states)))
        return cls(equation, tuple(legs), tol)

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        return Cycle, (self.equation, self.legs, self.tol)

    @cached_property
    def line(self) -> Line:
        return Line(self.equation, self.modes)

    @cached_property
    def stepper(self) -> Rosenbrock:
        return stepper_for(self.equation, self.modes, self.tol)

    @property
    def modes(self) -> int:
        return 2 * self.legs[0].states.shape[1]

    @property
    def period(self) -> float:
        return float(self.legs[-1].times[-1])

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
        return np.concatenate([*(leg.times[:-1] for leg in self.legs), [self.period]])

    @cached_property
    def states(self) -> Array:
        return np.concatenate([*(leg.states[:-1] for leg in self.legs), self.legs[-1].states[-1:]])

    @cached_property
    def speeds(self) -> Array:
        """The rms rate of change over each step."""
        return gaps(self.states[1:], self.states[:-1]) / np.diff(self.times)

    @property
    def average(self) -> Array:
        """Over time, roughly."""
        return np.diff(self.times) @ (self.states[1:] + self.states[:-1]) / (2 * self.period)

    @property
    def size(self) -> float:
        """The furthest that it goes from its start: zero for a steady wave."""
        return float(gaps(self.states, self.states[0]).max())

    @cached_property
    def rms(self) -> float:
        """Of the field less its mean, over space and time."""
        # Lobatto's four-point rule in each step, which has the order of the steps.
        spans, nodes = np.diff(self.times), (1 + np.array([-1, 1]) / math.sqrt(5)) / 2
        inner = [[self.at(t) for t in self.times[:-1] + node * spans] for node in nodes]
        within, ends = ((np.abs(x)[..., 1:] ** 2).sum(axis=-1) for x in (inner, self.states))
        return math.sqrt(spans @ (ends[1:] + ends[:-1] + 5 * sum(within)) / (6 * self.period))

    def at(self, t: float) -> Array:
        t %= self.period
        index = int(np.searchsorted(self.times, t, "right")) - 1
        state, then = self.states[index], float(self.times[index])
        is_there = t - then <= 1e-14 * self.period
        return state if is_there else self.stepper.attempt(state, then, t - then)[0]

    def retimed(self, period: float) -> Cycle:
        """With a slightly different period, made up in its last step."""
        times, states = (x.copy() for x in self.legs[-1])
        times[-1], t = period, float(times[-2])
        states[-1] = self.stepper.attempt(states[-2], t, period - t)[0]
        return Cycle(self.equation, (*self.legs[:-1], Leg(times, states)), self.tol)

    def remeshed(self, factor: float, tol: float, fewest: int = 0) -> Cycle:
        """The same path, sampled by `factor` times as many steps on the modes that `tol` needs."""
        least = FEWEST_STEPS / (len(self.times) - 1)
        meshes = [subdivided(leg.times, max(factor, least)) for leg in self.legs]
        return self.sampled(meshes, max(self.modes_needed(tol), fewest), tol)

    def sampled(self, meshes: Sequence[Array], modes: int, tol: float) -> Cycle:
        """On these meshes, with a further time at each of the formulas' breaks."""
        legs = (
            Leg(mesh, np.array([fourier.resample(self.at(t), (modes,)) for t in mesh.tolist()]))
            for mesh in map(self._with_breaks, meshes)
        )
        return Cycle(self.equation, tuple(legs), tol)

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
        state, t, h = leg.states[-2], float(leg.times[-2]), float(leg.times[-1] - leg.times[-2])
        ahead, behind = (self.stepper.attempt(state, t, h * x)[0] for x in (1.0001, 0.9999))
        return (ahead - behind) / (2e-4 * h)

    def modes_needed(self, limit: float) -> int:
        """For the spectral tail, and any aliasing, to stay below `limit` all the way round."""
        equation, sizes = self.equation, np.abs(self.states)
        roughest = int(sizes[:, fourier.tail_start(sizes.shape[1]) :].max(axis=1).argmax())
        state, envelope = self.states[roughest], sizes.max(axis=0)
        try:
            if fourier.tail(state) > limit:
                return max(fourier.modes_to_reach(envelope, limit / 2), self.modes + 2)
            if self.line.aliasing(state, float(self.times[roughest])) > limit:
                return fourier.round_modes(1.2 * self.modes)
            held = fourier.modes_holding(fourier.significant(envelope, limit / 2))
            return max(min(held, self.modes), steady.least_modes(equation, state))
        except InputError as error:
            raise ConvergenceError(f"at {equation.model} {error}") from None
