"""Running just until it is certain what the run becomes."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Callable

import numpy as np

from ..arrays import Array
from ..equations.equation import Equation
from ..equations.estimates.scales import scales_of
from ..equations.evaluate.line import Line
from ..equations.proofs import timing
from ..equations.proofs.transients import late_model
from ..errors import ConvergenceError
from ..solvers.linear.linearisation import PeriodicLinearisation
from ..solvers.spectra import eigen
from ..solvers.spectra.margins import count_unstable
from ..solvers.waves import named_waves, spike_shapes, steady
from .ending import Ending, Outcome, gap, locking, rms_of, unsteady
from .initial import State
from .integrator import Integrator
from .run_setup import Domain
from .schedule import Stepping

BESIDE = 0.03
"""A stable wave within this rms distance is the one that the run may be heading for."""
ARRIVED = 2e-3
SECTION_MODES = 3


def run_to_outcome(
    equation: Equation,
    t_end: float,
    tol: float,
    start: tuple[State | None, int, float],
    poll: Callable[[], None],
    beat: float | None = None,
    wait: float = 0.0,
) -> Ending:
    """From a `start` of any state, a seed and the peak of the noise. `poll` is called at each step.

    `beat` is the period of any forcing in time, if the formulas do not settle it. The run is not
    watched until the time `wait`.
    """
    domain, stepping = Domain(equation), Stepping("Rodas5P", tol)
    run = Integrator(domain, stepping, domain.start(*start, stepping))
    ending = _ending(run, t_end, tol, poll, beat, wait)
    if doubt := run.seeds.doubt_in_words:
        reasons = filter(None, (ending.outcome.reason, doubt))
        return ending._replace(outcome=ending.outcome._replace(reason="; ".join(reasons)))
    return ending


def _ending(
    run: Integrator,
    t_end: float,
    tol: float,
    poll: Callable[[], None],
    beat: float | None,
    wait: float,
) -> Ending:
    equation = run.space.equation
    if not timing.is_timed(equation):
        _run_until(run, wait, poll)
        return _ending_under_steady_formulas(run, t_end, tol, poll)
    beat = beat or timing.forcing_period(equation)
    if beat is None and equation.origin.is_from_model:
        model, since = late_model(equation.model, equation.place_bounds)
        if model != equation.model:
            return _ending_after_transients(run, since, t_end, tol, poll)
    return locking(run, beat, t_end, tol, poll)


def _run_until(run: Integrator, time: float, poll: Callable[[], None]) -> None:
    while run.clock.t < time:
        poll()
        run.step(time)


def _ending_after_transients(
    run: Integrator, since: float, t_end: float, tol: float, poll: Callable[[], None]
) -> Ending:
    """Nothing is decided while the formulas change. What they become is then run from there."""
    equation = run.space.equation
    late = equation.at(late_model(equation.model, equation.place_bounds)[0])
    if timing.is_timed(late):
        beat = timing.forcing_period(late)
        if beat is None:
            return locking(run, None, t_end, tol, poll)
        since = beat * math.ceil(since / beat)  # so that the next run may begin at t = 0
    if since >= t_end:
        ending = locking(run, None, t_end, tol, poll)
        why = f"the formulas go on changing until t = {since:.4g}, which is past t_end"
        return ending._replace(outcome=ending.outcome._replace(outcome="undecided", reason=why))
    _run_until(run, since, poll)
    mean = float(run.state[0].real)
    late = equation.at(late_model(equation.model, equation.place_bounds, mean)[0])
    ending = run_to_outcome(late, t_end - since, tol, (run.profile(), 0, 0.0), poll)
    outcome = ending.outcome._replace(t_stop=since + ending.outcome.t_stop)
    return ending._replace(outcome=outcome, late_equation=late)


def _ending_under_steady_formulas(
    run: Integrator, t_end: float, tol: float, poll: Callable[[], None]
) -> Ending:
    clock, wave, cycle = run.clock, _WaveFinder(run.space.equation), _CycleFinder(run, tol)
    while clock.t < t_end:
        poll()
        before, then = run.state, clock.t
        run.step(t_end)
        if clock.t == then:  # it prepared for a better step instead
            cycle.restart()
            continue
        ending = wave.inspect(run.state, gap(run.state, before) / (clock.t - then), clock.t)
        ending = ending or cycle.inspect(before, then, wave.is_beside)
        if ending is not None:
            return ending
    return wave.at_the_end(run.state, t_end) or cycle.at_the_end(wave.is_beside)


class _WaveFinder:
    """Asks Newton's method, whenever the run has slowed, for a stable wave beside it.

    Distances and speeds are in the unit of C that the equation's phases set.
    """

    def __init__(self, equation: Equation) -> None:
        model = equation.model
        self._equation = equation
        self._unit = scales_of(equation).unit
        self._slow = 0.1 * (model.D / model.L**2 + abs(model.v) / model.L)
        self._forget()

    def _forget(self) -> None:
        self._threshold = self._slow
        self._wave: Array | None = None
        # The wave on the run's own modes, if those are too few to bring it within ARRIVED.
        self._coarse: Array | None = None
        self._growth_rate = self._first_gap = self._gap = math.inf

    @property
    def is_beside(self) -> bool:
        return self._gap < 3 * BESIDE

    def inspect(self, state: Array, speed: float, t: float) -> Ending | None:
        if self._coarse is not None and len(self._coarse) != len(state):
            self._forget()
        speed /= self._unit
        if speed > 3 * self._slow:
            self._threshold = self._slow
        elif speed < self._threshold and not self.is_beside:
            self._threshold = speed / 3
            self._search(state)
        if self._wave is None:
            return None
        self._gap = self._distance_left(state)
        return self._outcome(t) if self._gap < ARRIVED else None

    def at_the_end(self, state: Array, t: float) -> Ending | None:
        if self._wave is None:
            self._search(state)
        closing = self._gap < min(BESIDE, self._first_gap / 2)
        return self._outcome(t) if self._gap < ARRIVED or closing else None

    def _distance(self, first: Array, second: Array) -> float:
        return gap(first, second) / self._unit

    def _distance_left(self, state: Array) -> float:
        """To where the run will come to rest."""
        assert self._wave is not None
        return self._distance(state, self._wave if self._coarse is None else self._coarse)

    def _search(self, state: Array) -> None:
        equation = self._equation
        try:
            coarse, _ = steady.solve_steady(equation, state, iterations=8, least_damping=1)
            # That gives up soon if no wave is near. Refining one that is there deserves patience.
            wave = steady.resolved_steady(equation, coarse, 1e-6 * self._unit)
        except ConvergenceError:
            return
        if self._distance(state, wave) < 3 * BESIDE:
            operator = PeriodicLinearisation(Line(equation, 2 * len(wave)), wave)
            values, _ = eigen.rightmost(operator, 1)
            if not count_unstable(values, equation.model):
                self._wave = wave
                self._growth_rate = float(values[0].real)
                self._coarse = coarse if self._distance(coarse, wave) > ARRIVED / 2 else None
                self._first_gap = self._gap = self._distance_left(state)

    def _outcome(self, t: float) -> Ending:
        assert self._wave is not None
        equation, wave = self._equation, self._wave
        count = spike_shapes.count(equation, wave)
        is_a2 = named_waves.is_a2(equation, wave)
        found = Outcome("A2" if is_a2 else "A1", t, rms_of(wave), self._growth_rate, drift=0.0)
        if count > 1:
            found = found._replace(outcome="undecided", reason=f"settled on {count} spikes")
        return Ending(found, wave)


class _CycleFinder:
    """Watches the run's returns to a Poincaré section, laid through one of its own states."""

    def __init__(self, run: Integrator, tol: float) -> None:
        model = run.space.equation.model
        self._run, self._tol, self._length = run, tol, model.L
        self._patience = 0.25 * model.L / max(abs(model.v), 0.1 * model.D / model.L)
        self.restart()

    def restart(self) -> None:
        self._history: deque[tuple[float, Array]] = deque(maxlen=20_000)
        self._returns: deque[tuple[float, Array]] = deque(maxlen=8)
        self._expires, self._height, self._mismatch = (
            self._run.clock.t + self._patience,
            0.0,
            math.inf,
        )
        self._normal: Array | None = None

    def _above(self, state: Array) -> float:
        assert self._normal is not None
        return float(np.vdot(self._normal, state[1 : SECTION_MODES + 1]).real) - self._level

    def inspect(self, before: Array, then: float, wave_is_beside: bool) -> Ending | None:
        state, t = self._run.state, self._run.clock.t
        self._history.append((t, state))
        if t > self._expires:
            self._lay_section(state, state - before, t)
        elif self._normal is not None:
            previous, self._height = self._height, self._above(state)
            if previous < 0 <= self._height:
                found = self._compare(*self._crossing(then, previous))
                return None if wave_is_beside else found
        return None

    def _lay_section(self, state: Array, motion: Array, t: float) -> None:
        self._normal = motion[1 : SECTION_MODES + 1] / np.arange(1, SECTION_MODES + 1) ** 4
        self._level = 0.0
        self._level, self._height, self._mismatch = self._above(state), 0.0, math.inf
        self._returns.clear()
        self._returns.append((t, state))
        self._patience *= 6 if self._patience < t else 1.5
        self._expires = t + self._patience

    def _crossing(self, then: float, start: float) -> tuple[float, Array]:
        """Where the last step met the section, by the secant method on its length."""
        (a, at_a), (b, at_b) = (0.0, start), (self._run.clock.t - then, self._height)
        whole, state, preview = b, self._run.state, self._run.previewer()
        for _ in range(5):
            if abs(at_b) <= 1e-5 * (self._height - start) or at_a == at_b:
                break
            h = min(max(b - at_b * (b - a) / (at_b - at_a), 1e-6 * whole), whole)
            state = preview(h)
            (a, at_a), (b, at_b) = (b, at_b), (h, self._above(state))
        return then + b, state

    def _compare(self, t: float, state: Array) -> Ending | None:
        """Periodic means two close returns in a row, the second no further out than the first."""
        earlier = list(self._returns)
        self._returns.append((t, state))
        self._expires = t + self._patience
        previous, self._mismatch = self._mismatch, math.inf
        # The latest close return, not the closest: that may by chance lie two turns back.
        for since, start in reversed(earlier):
            orbit = [(when, field) for when, field in self._history if since < when < t]
            size = max((gap(state, old) for _, old in orbit[:: 1 + len(orbit) // 8]), default=0)
            if (mismatch := gap(state, start)) < 0.02 * size:
                self._mismatch, noise = mismatch, max(2 * self._tol, 1e-4)
                repeats = previous < math.inf and mismatch <= max(previous, noise)
                if repeats and mismatch < 3e-3 * size and size > 10 * noise:
                    return unsteady([(since, start), *orbit, (t, state)], self._length, t - since)
                break
        return None

    def at_the_end(self, wave_is_beside: bool) -> Ending:
        """Unsteady if, late in the run, it went far but got nowhere; a creeping run does not."""
        t, state = self._run.clock.t, self._run.state
        late = [entry for entry in self._history if entry[0] >= t / 3]
        reason = "still near a stable wave" if wave_is_beside else "neither settled nor recurrent"
        if len(late) > 2 and not wave_is_beside:
            fields = np.array([field for _, field in late])
            path = np.linalg.norm(np.diff(fields, axis=0), axis=1).sum()
            recent = np.linalg.norm(fields[len(fields) // 2 :] - state, axis=1).max()
            reach = np.linalg.norm(fields - state, axis=1).max()
            if path > 2.5 * reach and recent > max(0.7 * reach, BESIDE):
                return unsteady(late, self._length, math.nan)
        return Ending(Outcome("undecided", t, rms_of(state), reason=f"{reason} at t_end"), state)
