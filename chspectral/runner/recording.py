"""Driving a run from snapshot to snapshot, and keeping it in memory."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..arrays import Array
from ..errors import ResolutionWarning, warn
from ..monitor import Watch, progress_bar
from ..results.run import Run
from .domain import Domain
from .event import Event, Until
from .integrator import Integrator
from .schedule import Stepping


class Recording:
    """A run held in memory. `request` is the record of how it was asked for."""

    def __init__(
        self,
        domain: Domain,
        stepping: Stepping,
        times: Array,
        request: dict[str, Any],
        until: Until | None = None,
    ) -> None:
        self._domain, self._stepping, self._times = domain, stepping, times
        self._request, self._ranks, self._until = request, domain.ranks, until
        self._series: list[tuple[float, float, float]] = []
        self._fields: list[Array] = []

    def run(self, start: Array, watch: Watch, progress: bool) -> Run:
        integrator = Integrator.starting(self._domain, self._stepping, start)
        self._advance(integrator, watch, progress)
        details, series = self._details(integrator), np.array(self._series)
        return Run(self._domain.equation.model, details, series, integrator.profile(), self._fields)

    def _advance(self, integrator: Integrator, watch: Watch, progress: bool) -> None:
        clock, times = integrator.clock, self._times.tolist()
        event = self._until and Event(self._until, integrator, self._stepping.tol)
        with progress_bar(progress and self._ranks.is_root, "evolving", times[-1]) as show:
            while len(self._series) < len(times):
                target, has_ended = times[len(self._series)], False
                if clock.t < target:
                    has_ended = bool((event or integrator).step(target))
                    show(clock.t)
                if has_ended or clock.t >= target:
                    space, state = integrator.space, integrator.state
                    self._series.append(
                        (clock.t, space.box.mean(state), space.energy(state, clock.t))
                    )
                    self._keep(space.box.gather(state))
                if has_ended:
                    break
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
        tail, shape = max(integrator.worst_tails), integrator.space.box.shape
        if tail > max(10 * self._stepping.tol, 1e-7) and self._ranks.is_root:
            usual = self._domain.modes_for(max(self._stepping.tol, 1e-8))
            needed = list(map(max, integrator.needed_modes.tolist(), usual, shape))
            warn(
                f"{' × '.join(map(str, shape))} modes are too few: the spectral tail reached "
                f"{tail:.1e}; use modes={needed[0] if len(needed) == 1 else tuple(needed)}",
                ResolutionWarning,
            )
