"""Periodic orbits: solutions that repeat in time, in the moving frame."""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import replace
from typing import TypeAlias

import numpy as np

from .. import checks
from ..equations.equation import Equation
from ..equations.proofs import properties, timing
from ..errors import ConvergenceError, InputError
from ..model import Model
from ..monitor import tick
from ..remedies import keyword, only_in_python, tool
from ..results.orbit import Orbit
from ..results.points import Bifurcation
from ..runner.initial import State
from ..runner.recurrence import orbit_of_run
from ..runner.run_setup import RunSetup
from ..runner.schedule import StepSettings
from ..solvers.continuation.parameter_range import LOGARITHMIC, ParameterRange
from ..solvers.orbits import branch_starts
from ..solvers.orbits.branch_following import OrbitWalker
from ..solvers.orbits.legs import Cycle
from ..solvers.orbits.refinement import ROUGH, orbit_near
from ..solvers.orbits.station import BRANCH_TOL, Station
from ..spectral.native import one_thread
from .evolution import DEFAULT_NOISE, EvolutionProblem
from .restoring import orbit_in

Guess: TypeAlias = "Orbit | Bifurcation | State | None"
"""An `Orbit`, a `Bifurcation` that is a Hopf point, a `State`, or None."""

MOST_POINTS = 400
"""Along a branch towards the orbit that is wanted."""
DELICATE_PACE = 0.1
DELICATE_SIZE = 0.05
DELICATE_LEVEL = ROUGH / 1000
"""An orbit that lingers (its least speed, times its period, is below that share of its size) or is
that small may not survive rough steps, so it starts at this finer level."""
SIMILAR_SIZES = (0.7, 1.4)
"""An orbit whose size differs from its guess's by more may lie on another branch."""
WHOLE_MULTIPLE = 1e-7
"""A period that a user has typed is a multiple of the forcing's if it is so to this accuracy."""
LEAST_ROOM = 0.1
"""In the parameter, behind the start of a branch."""
ARRIVED = 1e-5
"""In the parameter's coordinate: the shortest step along a branch of orbits."""


class PeriodicOrbitProblem(EvolutionProblem):
    """Solutions with C(η, t + period) = C(η, t), by Newton's method on the orbit and its period.

    Where nothing depends on position, an orbit may come back moved along η, by its `shift`.
    A subclass changes the equation as one of `EvolutionProblem` does.

    Args:
        model: The numbers and formulas.
        modes: The fewest Fourier modes to use. More are added where the accuracy needs them.

    Example:
        problem = ch.PeriodicOrbitProblem(ch.Model(mean=0.3, f0=0.8, eps=2e-3))
        print(problem.solve(tol=1e-6).period)  # 1.31164
    """

    def __init__(self, model: Model, *, modes: int | None = None) -> None:
        super().__init__(model, modes=modes)

    def solve(  # type: ignore[override]
        self,
        guess: Guess = None,
        *,
        period: float | None = None,
        tol: float = 1e-8,
        seed: int = 0,
    ) -> Orbit:
        """Find an orbit, with its least period. Raises ConvergenceError if none is found.

        Args:
            guess: An orbit or a Hopf point, from which this model is reached by continuation if
                need be; these also lead to unstable orbits. Or a run, profile, function, array or
                file, which is run on until it repeats. By default a run starts from noise.
            period: A guess at the period, with which Newton's method starts straight from the state
                given. Under forcing in time it is exact: the forcing's period or a multiple.
            tol: The relative error allowed in the period.
            seed: The seed of the noise, when there is no guess.
        """
        tol = checks.within("tol", tol, 1e-12, 1e-3)
        period = None if period is None else checks.positive("period", period)
        seed = checks.integer("seed", seed, 0, 2**63 - 1)
        guess = _unpacked(guess)
        with one_thread():
            equation = self.compiled()
            period = _checked_period(equation, period, guess)
            if isinstance(guess, Orbit):
                return self._from_orbit(equation, guess, period, tol)
            if isinstance(guess, Bifurcation):
                return self._from_hopf(equation, guess, tol)
            return self._from_state(equation, guess, period, tol, seed)

    def _near(self, equation: Equation, cycle: Cycle, period: float, tol: float) -> Orbit:
        """By Newton's method from another orbit's legs."""
        lingers = cycle.speeds.min() * period < DELICATE_PACE * cycle.size
        level = DELICATE_LEVEL if lingers or cycle.size < DELICATE_SIZE else ROUGH
        fewest = self.modes or 0
        legs = cycle.starts, cycle.marks
        return Orbit(
            *orbit_near(equation, *legs, period, tol, level, fewest, frame_rate=cycle.frame_rate)
        )

    def _from_state(
        self, equation: Equation, guess: State | None, period: float | None, tol: float, seed: int
    ) -> Orbit:
        """Straight from the state if there is a period to go with it; or else from a run."""
        start = (guess, seed, DEFAULT_NOISE if guess is None else 0.0)
        fewest = self.modes or 0
        if guess is not None and period is not None:
            state = RunSetup(equation).start(*start, StepSettings("Rodas5P", ROUGH)).state
            with suppress(ConvergenceError):
                one_leg = state[None], np.zeros(1)
                return Orbit(*orbit_near(equation, *one_leg, period, tol, ROUGH, fewest))
        return Orbit(*orbit_of_run(equation, start, period, tol, fewest))

    def _from_orbit(
        self, equation: Equation, orbit: Orbit, period: float | None, tol: float
    ) -> Orbit:
        """Directly if that works; or else by continuation in each number that differs."""
        period = period or _period_like(orbit, equation)
        differences = _differences(self.model, orbit.model)
        if not differences or orbit.model.replace(**differences) != self.model:
            return self._near(equation, orbit.cycle, period, tol)  # no branch leads here
        with suppress(ConvergenceError):
            found = self._near(equation, orbit.cycle, period, tol)
            smallest, largest = SIMILAR_SIZES
            if smallest < found.cycle.size / orbit.cycle.size < largest:
                return found
        cycle = replace(orbit.cycle, equation=equation.at(orbit.model))
        for name, value in differences.items():
            bounds = _towards(cycle.equation, name, value)
            rising = branch_starts.from_orbit(cycle, bounds)
            cycle = _arrival(rising if value == bounds.high else rising.reversed(), bounds, value)
        return self._near(equation, cycle, cycle.period, tol)

    def _from_hopf(self, equation: Equation, point: Bifurcation, tol: float) -> Orbit:
        """Along the branch that is born there."""
        differences = _differences(self.model, point.model)
        if len(differences) != 1 or point.model.replace(**differences) != self.model:
            raise InputError(
                f"the Hopf point is at {point.model}, where its orbit has no size; give a model "
                "that differs from that in just one number"
                + only_in_python(", or use switch_branch(point)")
            )
        ((name, value),) = differences.items()
        there = equation.at(point.model)
        bounds = _towards(there, name, value)
        start = branch_starts.from_hopf(there, point.wave.coefficients, point.frequency, bounds)
        hopf = bounds.coordinate(point.model.numbers[name])
        share = (bounds.coordinate(value) - hopf) / (start.point.z[0] - hopf)
        if 0 < share < 2:  # too near for a step; the amplitude goes as the root of the distance
            z = start.point.z - (1 - math.sqrt(share)) * start.swing
            cycle = start.family.cycle(z, None, BRANCH_TOL)
        else:
            cycle = _arrival(start, bounds, value)
        return self._near(equation, cycle, cycle.period, tol)


def _period_like(orbit: Orbit, equation: Equation) -> float:
    """The orbit's own; or, under forcing in time, as many of the new forcing's periods."""
    if not timing.is_timed(equation):
        return orbit.period
    old = timing.forcing_period(orbit.equation) or orbit.period
    new = timing.forcing_period(equation) or orbit.period
    return new * max(round(orbit.period / old), 1)


def _unpacked(guess: Guess) -> Guess:
    """The orbit in a result, a dataset or a file that has one; otherwise the guess as it is."""
    if (orbit := orbit_in(guess)) is not None:
        return orbit
    if isinstance(guess, Bifurcation) and guess.kind != "hopf":
        raise InputError(f"{guess!r} is not a Hopf point, so no orbit is born there")
    return guess


def _checked_period(equation: Equation, period: float | None, guess: object) -> float | None:
    """The period to go on with. Under forcing in time, the equation must repeat after it."""
    if (
        equation.program
        and properties.is_homogeneous(equation)
        and properties.is_gradient_flow(equation)
    ):
        raise InputError(
            f"at {equation.model} there is no forcing, and the free energy can only fall, so a "
            "pattern that repeats is only a wave in another frame. Give a forcing, or use "
            + tool("TravellingWaveProblem")
        )
    if not timing.is_timed(equation):
        return period
    beat = timing.forcing_period(equation)
    if period is None:
        if beat:
            return None
        if not isinstance(guess, Orbit):
            raise InputError(
                f"the formulas of {equation.model} depend on t, but not only through sines and "
                "cosines with a common period; if they are periodic all the same, give "
                + keyword("period")
            )
        period = guess.period
    if beat and math.isclose(period / beat, round(period / beat), rel_tol=WHOLE_MULTIPLE):
        return round(period / beat) * beat
    if not timing.may_repeat_after(equation, period):
        known = f"give a multiple of {beat:.12g}, or leave it out" if beat else "give its period"
        raise InputError(f"the forcing does not repeat after period = {period:.12g}; {known}")
    return period


def _differences(model: Model, other: Model) -> dict[str, float]:
    """Those of the numbers of `model` that have other values in `other`."""
    return {name: x for name, x in model.numbers.items() if other.numbers.get(name, x) != x}


def _towards(equation: Equation, name: str, value: float) -> ParameterRange:
    """A range that ends at `value`, with room behind the start for a branch to turn round in."""
    here = equation.model.numbers[name]
    room = math.copysign(max(abs(here - value), abs(here), LEAST_ROOM), here - value)
    behind = here * 2 ** math.copysign(1, room) if name in LOGARITHMIC else here + room
    return ParameterRange.checked(equation, name, sorted((behind, value)))


def _arrival(start: Station, bounds: ParameterRange, value: float) -> Cycle:
    """The orbit at which the branch from `start` reaches the parameter's `value`."""
    visits = OrbitWalker(start, bounds, locates=False).onwards()
    last = start
    try:
        for _ in range(MOST_POINTS):
            last = next(visits).station
            tick(f"following orbits towards {bounds.name} = {value:g}")
        why = f"was given up after {MOST_POINTS} points"
    except StopIteration as finish:
        why = finish.value
    if abs(last.point.z[0] - bounds.coordinate(value)) > ARRIVED:
        raise ConvergenceError(f"the branch of orbits {why}, and not {bounds.name} = {value:g}")
    return last.cycle
