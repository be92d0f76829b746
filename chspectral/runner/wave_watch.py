"""Seeing that a run has settled on a stable wave, without waiting for it to stop moving.

A run nears a stable wave exponentially, and beside a fold it creeps where there is no wave at all.
So its slowness decides nothing, and only says when to look:

1. Once the run has slowed, Newton's method seeks a wave from its state.
2. A wave that lies beside the run, and has no growing eigenvalue on one period, is the *target*.
3. The run has settled when it comes within `ARRIVED` of the target.

Distances are rms. They and speeds are in the unit of C that the equation's phases set.

Where nothing depends on position, a pattern may travel at a speed of its own. A mere slide then
counts as no distance. A gradient flow cannot drive itself: its pattern rests in the laboratory, and
if that slips through the moving frame, the run is unsteady, as it is under faint forcing.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from ..arrays import Array
from ..equations.equation import Equation
from ..equations.estimates.scales import scales_of
from ..equations.proofs.properties import may_travel
from ..errors import ConvergenceError
from ..solvers.spectra import eigen
from ..solvers.spectra.free_slide import free_slides
from ..solvers.spectra.margins import count_unstable
from ..solvers.spectra.ordering import with_slides
from ..solvers.waves import named_waves, own_speed, spike_shapes, steady
from .ending import Settled, Travelling
from .trajectory import gap, rms_of, shape_gap

ARRIVED = 2e-3
"""The distance at which a run has reached its target: twice a map's largest error in a step.

If it were much smaller, a rough run might never arrive. If much larger, it would take in runs that
pass a stable wave on their way elsewhere.
"""
NEARLY_ARRIVED = 0.03
"""At t_end this is near enough, if the run has also halved its distance from the target.

Beside a bifurcation the approach is too slow to be followed to `ARRIVED`.
"""
BESIDE = 3 * NEARLY_ARRIVED
"""A wave within this distance is one that the run may be heading for. No other is then sought."""

SLOW = 0.1
"""The speed below which a wave is first sought, in units of the equation's rate D/L² + |v|/L.

If it were larger, searches would be wasted on moving patterns; if smaller, runs would be longer.
"""
SPEED_RATIO = 3
"""A search is repeated only when the run has slowed by this factor, since it costs many steps.

A run that is this much faster than `SLOW` has moved on, and its searches begin afresh.
"""
SEARCH_ITERATIONS = 8
"""Undamped Newton's method needs only a few beside a wave. More would prolong the vain searches."""
WAVE_TAIL = 1e-6
"""The spectral tail to which a wave is resolved, so that the run's modes do not set its rate."""


class _Target(NamedTuple):
    """A stable wave for which the run may be heading."""

    wave: Array
    growth_rate: float
    coarse: Array | None
    """The wave on the run's own modes, if those are too few to bring it within `ARRIVED`."""

    @property
    def resting_state(self) -> Array:
        """Where the run would come to rest."""
        return self.wave if self.coarse is None else self.coarse


class WaveWatch:
    """Is shown each state of a run, and says when that has settled."""

    def __init__(self, equation: Equation) -> None:
        model = equation.model
        self._equation = equation
        self._unit = scales_of(equation).unit
        self._slow = SLOW * (model.D / model.L**2 + abs(model.v) / model.L)
        self._may_travel = may_travel(equation)
        self._gap = shape_gap if self._may_travel else gap
        self._forget()

    def _forget(self) -> None:
        self._search_below = self._slow
        self._target: _Target | None = None
        self._first_distance = math.inf
        self._distance = math.inf

    @property
    def is_beside_a_wave(self) -> bool:
        return self._distance < BESIDE

    def inspect(self, state: Array, t: float, before: Array, t_before: float) -> Settled | None:
        """The ending, if the run has arrived in its step from the state `before`."""
        coarse = None if self._target is None else self._target.coarse
        if coarse is not None and len(coarse) != len(state):  # it will now rest elsewhere
            self._forget()
        self._search_if_due(state, self._between(state, before) / (t - t_before))
        if self._target is None:
            return None
        self._distance = self._between(state, self._target.resting_state)
        if self._distance < ARRIVED:
            return self._settled_on(self._target, t)
        return None

    def at_the_end(self, state: Array, t: float) -> Settled | None:
        """The ending, if at t_end the run has arrived or is plainly about to."""
        if self._target is None:
            self._search(state)
        if self._target is None:
            return None
        is_closing_in = self._distance < min(NEARLY_ARRIVED, self._first_distance / 2)
        if self._distance < ARRIVED or is_closing_in:
            return self._settled_on(self._target, t)
        return None

    def _between(self, first: Array, second: Array) -> float:
        return self._gap(first, second) / self._unit

    def _search_if_due(self, state: Array, speed: float) -> None:
        if speed > SPEED_RATIO * self._slow:
            self._search_below = self._slow
        elif speed < self._search_below and not self.is_beside_a_wave:
            self._search_below = speed / SPEED_RATIO
            self._search(state)

    def _search(self, state: Array) -> None:
        """Take any stable wave beside `state` as the target. Without one, the old target stays."""
        target = self._stable_wave_beside(state)
        if target is not None:
            self._target = target
            self._distance = self._between(state, target.resting_state)
            self._first_distance = self._distance

    def _stable_wave_beside(self, state: Array) -> _Target | None:
        """The wave that Newton's method finds from `state`, if it is near and stable."""
        equation = self._equation
        try:
            coarse, _ = steady.solve_steady(
                equation, state, iterations=SEARCH_ITERATIONS, least_damping=1
            )
            # That gives up soon if no wave is near. Refining one that is there deserves patience.
            wave = steady.resolved_steady(equation, coarse, WAVE_TAIL * self._unit)
        except ConvergenceError:
            return None
        if not self._between(state, wave) < BESIDE:
            return None
        if not self._may_travel and own_speed.drifts(equation, wave):
            return None
        operator = own_speed.in_own_frame(equation, wave)
        slides = free_slides(operator)
        eigenvalues, _ = eigen.rightmost(operator, 1, slides=slides)
        if count_unstable(eigenvalues, equation.model):
            return None
        eigenvalues = with_slides(eigenvalues, len(slides))
        has_too_few_modes = self._between(coarse, wave) > ARRIVED / 2
        return _Target(wave, float(eigenvalues[0].real), coarse if has_too_few_modes else None)

    def _settled_on(self, target: _Target, t: float) -> Settled:
        is_travelling = own_speed.drifts(self._equation, target.wave)
        return (Travelling if is_travelling else Settled)(
            t_stop=t,
            state=target.wave,
            rms=rms_of(target.wave),
            drift=own_speed.drift_of(self._equation, target.wave)[0] if is_travelling else 0.0,
            growth_rate=target.growth_rate,
            spikes=spike_shapes.count(self._equation, target.wave),
            is_a2=named_waves.is_a2(self._equation, target.wave),
        )
