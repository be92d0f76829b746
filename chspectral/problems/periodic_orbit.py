"""Periodic orbits: solutions that repeat in time, in the moving frame."""

from __future__ import annotations

import math
from contextlib import suppress
from typing import TypeAlias

import numpy as np

from .. import checks
from ..arrays import Array
from ..equations.equation import Equation
from ..equations.proofs import properties, timing
from ..errors import ConvergenceError, InputError
from ..model import Model
from ..monitor import tick
from ..results.orbit import Orbit
from ..results.points import Bifurcation
from ..runner.initial import State
from ..runner.recurrence import orbit_of_run
from ..runner.run_setup import Domain
from ..runner.schedule import Stepping
from ..solvers.continuation.parameter_range import LOGARITHMIC, ParameterRange
from ..solvers.orbits import branch_starts
from ..solvers.orbits.branch_following import OrbitInspector, walk_orbits
from ..solvers.orbits.branch_starts import Station
from ..solvers.orbits.legs import Cycle
from ..solvers.orbits.refinement import ROUGH, orbit_near
from ..spectral.native import one_thread
from .evolution import DEFAULT_NOISE, EvolutionProblem
from .restoring import orbit_in

Guess: TypeAlias = "Orbit | Bifurcation | State | None"

Turn = tuple[Array, Array, float]
"""A guess: the starts of its legs, their fractions of the period, and the period."""
MOST_POINTS = 400
"""Along a branch towards the orbit that is wanted."""


class PeriodicOrbitProblem(EvolutionProblem):
    """Solutions with C(η, t + period) = C(η, t), by Newton's method on the orbit and its period.

    A subclass changes the equation as one of `EvolutionProblem` does.

    Args:
        model: The numbers and formulas.
        modes: The fewest Fourier modes to use. More are added where the accuracy needs them.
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
            period: A guess at it, with which Newton's method starts straight from the state
                given. Under forcing in time it is exact: the forcing's period or a multiple.
            tol: The relative error allowed in the period.
            seed: That of the noise, when there is no guess.
        """
        tol = checks.within("tol", tol, 1e-12, 1e-3)
        period = None if period is None else checks.positive("period", period)
        seed, guess = checks.integer("seed", seed, 0, 2**63 - 1), _unpacked(guess)
        with one_thread():
            equation = self.compiled()
            period = _checked_period(equation, period, guess)
            if isinstance(guess, Orbit):
                return self._from_orbit(equation, guess, period, tol)
            if isinstance(guess, Bifurcation):
                return self._from_hopf(equation, guess, tol)
            return self._from_state(equation, guess, period, tol, seed)

    def _near(self, equation: Equation, cycle: Cycle, period: float, tol: float) -> Orbit:
        is_delicate = cycle.speeds.min() * period < 0.1 * cycle.size or cycle.size < 0.05
        turn = cycle.starts, cycle.marks, period
        return self._solved(equation, turn, tol, ROUGH / 1000 if is_delicate else ROUGH)

    def _solved(self, equation: Equation, turn: Turn, tol: float, rough: float) -> Orbit:
        return Orbit(*orbit_near(equation, *turn, tol, rough, self.modes or 0))

    def _from_state(
        self, equation: Equation, guess: State | None, period: float | None, tol: float, seed: int
    ) -> Orbit:
        start = (guess, seed, DEFAULT_NOISE if guess is None else 0.0)
        if guess is not None and period is not None:
            state = Domain(equation).start(*start, Stepping("Rodas5P", ROUGH)).state
            with suppress(ConvergenceError):
                return self._solved(equation, (state[None], np.zeros(1), period), tol, ROUGH)
        return Orbit(*orbit_of_run(equation, start, period, tol, self.modes or 0))

    def _from_orbit(
        self, equation: Equation, orbit: Orbit, period: float | None, tol: float
    ) -> Orbit:
        cycle, names = orbit.cycle, _differences(self.model, orbit.model)
        if period is None and timing.is_timed(equation):
            beats = [timing.forcing_period(x) or orbit.period for x in (equation, orbit.equation)]
            period = beats[0] * max(round(orbit.period / beats[1]), 1)
        if not names or orbit.model.replace(**names) != self.model:
            return self._near(equation, cycle, period or orbit.period, tol)
        with suppress(ConvergenceError):
            found = self._near(equation, cycle, period or orbit.period, tol)
            if 0.7 < found.cycle.size / cycle.size < 1.4:  # or it may be of another branch
                return found
        cycle = Cycle(equation.at(orbit.model), cycle.legs, cycle.tol)
        for name, value in names.items():
            bounds = _towards(cycle.equation, name, value)
            start = branch_starts.from_orbit(cycle, bounds)
            cycle = _arrival(start if value == bounds.high else start.reversed(), bounds, value)
        return self._near(equation, cycle, cycle.period, tol)

    def _from_hopf(self, equation: Equation, point: Bifurcation, tol: float) -> Orbit:
        names = _differences(self.model, point.model)
        if len(names) != 1 or point.model.replace(**names) != self.model:
            raise InputError(
                f"the Hopf point is at {point.model}, where its orbit has no size; give a model "
                "that differs from that in just one number, or use switch_branch(point)"
            )
        ((name, value),) = names.items()
        there, wave = equation.at(point.model), point.wave.coefficients
        bounds = _towards(there, name, value)
        start = branch_starts.from_hopf(there, wave, point.frequency, bounds)
        z, hopf = start.point.z, bounds.coordinate(point.model.numbers[name])
        if 0 < (share := (bounds.coordinate(value) - hopf) / (z[0] - hopf)) < 2:
            z = z - (1 - math.sqrt(share)) * start.swing  # amplitude goes as the root of distance
            cycle = start.family.cycle(z, None, branch_starts.TOL)
        else:
            cycle = _arrival(start, bounds, value)
        return self._near(equation, cycle, cycle.period, tol)


def _unpacked(guess: Guess) -> Guess:
    """The orbit in a result, a dataset or a file that has one; otherwise the guess as it is."""
    if (orbit := orbit_in(guess)) is not None:
        return orbit
    if isinstance(guess, Bifurcation) and guess.kind != "hopf":
        raise InputError(f"{guess!r} is not a Hopf point, so no orbit is born there")
    return guess


def _checked_period(equation: Equation, period: float | None, guess: object) -> float | None:
    if equation.program and properties.is_homogeneous(equation):
        raise InputError(
            f"at {equation.model} nothing depends on eta, so any pattern that travels repeats in "
            "time: it is a wave in another frame. Give a forcing, or use TravellingWaveProblem"
        )
    if not timing.is_timed(equation):
        return period
    beat = timing.forcing_period(equation)
    if period is None:
        if beat is None and not isinstance(guess, Orbit):
            raise InputError(
                f"the formulas of {equation.model} depend on t, but not only through sines and "
                "cosines with a common period; if they are periodic all the same, give period="
            )
        period = None if beat else getattr(guess, "period", None)
    elif beat and math.isclose(period / beat, round(period / beat), rel_tol=1e-7):
        return round(period / beat) * beat
    if period is not None and not timing.may_repeat_after(equation, period):
        known = f"give a multiple of {beat:.12g}, or leave it out" if beat else "give its period"
        raise InputError(f"the forcing does not repeat after period = {period:.12g}; {known}")
    return period


def _differences(model: Model, other: Model) -> dict[str, float]:
    return {name: x for name, x in model.numbers.items() if other.numbers.get(name, x) != x}


def _towards(equation: Equation, name: str, value: float) -> ParameterRange:
    """A range that ends at `value`, with room behind the start for a branch to turn round in."""
    here = equation.model.numbers[name]
    room = math.copysign(max(abs(here - value), abs(here), 0.1), here - value)
    behind = here * 2 ** math.copysign(1, room) if name in LOGARITHMIC else here + room
    return ParameterRange.checked(equation, name, sorted((behind, value)))


def _arrival(start: Station, bounds: ParameterRange, value: float) -> Cycle:
    inspector = OrbitInspector(start, lambda station, *_: station, locates=False)
    stations, last = walk_orbits(inspector, bounds), start
    try:
        for _ in range(MOST_POINTS):
            last = next(stations)
            tick(f"following orbits towards {bounds.name} = {value:g}")
        why = f"was given up after {MOST_POINTS} points"
    except StopIteration as finish:
        why = finish.value
    if abs(last.point.z[0] - bounds.coordinate(value)) > 1e-5:
        raise ConvergenceError(f"the branch of orbits {why}, and not {bounds.name} = {value:g}")
    return last.cycle
