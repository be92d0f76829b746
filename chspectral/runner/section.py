"""A Poincaré section: a plane through one state of a run, across the run's motion there.

With c the Fourier coefficients, c⁰ those of that state and δ their change in the last step, a
state's height above the section is

    height(c) = Re Σ conj(δⱼ) (cⱼ − c⁰ⱼ) / j⁴,   over the modes j = 1, 2, 3.

The run *returns* to the section whenever its height rises through zero.
"""

from __future__ import annotations

import numpy as np

from ..arrays import Array
from ..solvers.secant import Secant
from .integrator import Integrator
from .trajectory import Moment

SECTION_MODES = 3
WEIGHT_POWER = 4
"""The longest waves are given nearly all the weight.

As a pattern slides once round the box, mode j turns j times. A section that heeded the short waves
would be crossed many times in each turn.
"""
CROSSING_TOL = 1e-5
"""The height left at a crossing, as a share of the step's rise: far below any mismatch judged."""
CROSSING_ITERATIONS = 5
"""Each costs a step. The height is nearly linear within a step, so the secant method needs few."""
SHORTEST_TRIAL = 1e-6
"""As a share of the step. It keeps an iterate that overshoots from asking for no step at all."""


class Section:
    """The plane through `state`, which the run's last step has changed by `motion`."""

    def __init__(self, state: Array, motion: Array) -> None:
        modes = np.arange(1, SECTION_MODES + 1)
        self._conjugate = motion[1 : SECTION_MODES + 1].conj() / modes**WEIGHT_POWER
        self._level = self._along_normal(state)
        self._last_height = 0.0

    def _along_normal(self, state: Array) -> float:
        return self._conjugate.dot(state[1 : SECTION_MODES + 1]).real

    def _height(self, state: Array) -> float:
        return self._along_normal(state) - self._level

    def return_in_last_step(self, run: Integrator, t_before: float) -> Moment | None:
        """Where the step from `t_before` rose through the section, if it did. Ask at every step."""
        height_before = self._last_height
        self._last_height = self._height(run.state)
        if height_before < 0 <= self._last_height:
            return self._crossing(run, t_before, height_before)
        return None

    def _crossing(self, run: Integrator, t_before: float, height_before: float) -> Moment:
        """Where the last step met the section, by the secant method on that step's length."""
        whole_step = run.clock.t - t_before
        rise = self._last_height - height_before
        state_after = run.previewer()
        state = run.state
        step = whole_step
        height = Secant(height_before)
        height.record(self._last_height, whole_step)
        for _ in range(CROSSING_ITERATIONS):
            if abs(height.value) <= CROSSING_TOL * rise or not height.slope:
                break
            trial = min(max(step + height.move_to_root, SHORTEST_TRIAL * whole_step), whole_step)
            state = state_after(trial)
            height.record(self._height(state), trial - step)
            step = trial
        return Moment(t_before + step, state)


class ShapeSection(Section):
    """For a pattern that may come back shifted. It heeds only the sizes |cⱼ|, and of all modes.

    Those rise and fall often, so `state` may be at a turning point. The plane is laid half way back
    along the last step, which the run is sure to cross and not merely to graze.
    """

    def __init__(self, state: Array, motion: Array) -> None:
        self._normal = np.abs(state) - np.abs(state - motion)
        self._last_height = float(self._normal @ self._normal) / 2
        self._level = self._along_normal(state) - self._last_height

    def _along_normal(self, state: Array) -> float:
        return float(self._normal @ np.abs(state[: len(self._normal)]))
