"""Driving a run from snapshot to snapshot, and keeping it in memory."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from ..arrays import Array
from ..errors import ResolutionWarning, warn
from ..monitor import Watch, progress_bar
from ..results.run import Run
from .integrator import Integrator
from .schedule import Stepping

if TYPE_CHECKING:
    from ..problems.evolution import EvolutionProblem


class Recording:
    """A run held in memory. `request` is the record of how it was asked for."""

    def __init__(
        self, problem: EvolutionProblem, stepping: Stepping, times: Array, request: dict[str, Any]
    ) -> None:
        self._problem, self._stepping, self._times = problem, stepping, times
        self._request, self._ranks = request, problem._ranks
        self._series: list[tuple[float, float, float]] = []
        self._fields: list[Array] = []

    def run(self, start: Array, watch: Watch, progress: bool) -> Run:
        integrator = Integrator(self._problem, self._stepping, start)
        self._advance(integrator, watch, progress)
        details, series = self._details(integrator), np.array(self._series)
        return Run(self._problem.model, details, series, integrator.profile(), self._fields)

    def _advance(self, integrator: Integrator, watch: Watch, progress: bool) -> None:
        clock, times = integrator.clock, self._times.tolist()
        with progress_bar(progress and self._ranks.is_root, "evolving", times[-1]) as show:
            while len(self._series) < len(times):
                target = times[len(self._series)]
                if clock.t < target:
                    integrator.step(target)
                    show(clock.t)
                if clock.t >= target:
                    field, energy = integrator.field(), integrator.space.energy(integrator.state)
                    self._series.append((target, field.flat[0].real, energy))
                    self._keep(field)
                self._after_step(integrator, watch)
        self._check_resolution(integrator)

    def _keep(self, field: Array) -> None:
        self._fields.append(field)

    def _after_step(self, integrator: Integrator, watch: Watch) -> None:
        pass

    def _details(self, integrator: Integrator) -> dict[str, Any]:
        clock, tail = integrator.clock, max(integrator.worst_tails)
        return {**self._request, "steps": clock.steps, "rejected": clock.rejected, "tail": tail}

    def _check_resolution(self, integrator: Integrator) -> None:
        tail, shape = max(integrator.worst_tails), integrator.space.shape
        if tail > max(10 * self._stepping.tol, 1e-7) and self._ranks.is_root:
            usual = self._problem._with(modes=None)._shape(max(self._stepping.tol, 1e-8))
            needed = list(map(max, integrator.needed_modes.tolist(), usual, shape))
            warn(
                f"{' × '.join(map(str, shape))} modes are too few: the spectral tail reached "
                f"{tail:.1e}; use modes={needed[0] if len(needed) == 1 else tuple(needed)}",
                ResolutionWarning,
            )
