"""Driving a run from snapshot to snapshot, and keeping it in memory."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ..arrays import Array
from ..equations.evaluate.space import energy_of_equation
from ..errors import ResolutionWarning, warn
from ..monitor import Watch, progress_bar
from ..results.run import Run
from ..spectral import fourier
from ..spectral.box import Box
from .event import Event, Until
from .integrator import Integrator
from .run_setup import Domain, Start
from .saving import summary_of
from .schedule import Schedule, Stepping

GiveStart = Callable[[], Start]
"""Gives the fields at t = 0, once: a large one is then not held for the whole run."""


class Recording:
    """A run held in memory, whole on every rank. `request` records how it was asked for."""

    def __init__(
        self,
        domain: Domain,
        stepping: Stepping,
        schedule: Schedule,
        request: dict[str, Any],
        until: Until | None = None,
    ) -> None:
        self._domain, self._stepping = domain, stepping
        self._schedule = schedule
        self._request, self._ranks, self._until = request, domain.ranks, until
        self._series: list[tuple[float, ...]] = []
        self._diagnostics: list[tuple[float, ...]] = []
        self._fields: list[Array] = []
        self._further: dict[str, list[Array]] = {}
        """The whole series of any fields besides C, at each snapshot."""
        self._has_ended = False
        self._free_energy = energy_of_equation(domain.equation)

    def run(self, start: GiveStart, watch: Watch, progress: bool) -> Run:
        integrator = Integrator(self._domain, self._stepping, start())
        self._advance(integrator, watch, progress)
        series, diagnostics = np.array(self._series), np.array(self._diagnostics)
        model = self._domain.equation.model
        return Run(
            model, self._details(integrator), series, self._fields, diagnostics, self._further
        )

    def _advance(self, integrator: Integrator, watch: Watch, progress: bool) -> None:
        clock, times = integrator.clock, self._schedule.snapshots.tolist()
        measured = [*self._schedule.diagnostics.tolist(), math.inf]
        event = self._until and Event(self._until, integrator, self._stepping.tol)
        with progress_bar(progress and self._ranks.is_root, "evolving", times[-1]) as show:
            while len(self._series) < len(times) and not self._has_ended:
                due = times[len(self._series)], measured[len(self._diagnostics)]
                if clock.t < min(due):
                    self._has_ended = bool((event or integrator).step(min(due)))
                    show(clock.t)
                if self._has_ended:
                    self._record(integrator, True, len(measured) > 1)
                    break
                if clock.t >= min(due):
                    self._record(integrator, clock.t >= due[0], clock.t >= due[1])
                self._after_step(integrator, watch)
        self._check_resolution(integrator)
        if (doubt := integrator.seeds.doubt_in_words) and self._ranks.is_root:
            warn(doubt)

    def _record(self, integrator: Integrator, snapshot: bool, diagnostic: bool) -> None:
        box, state, t = integrator.space.box, integrator.state, integrator.clock.t
        row = (t, box.mean(state), integrator.space.energy(state, t, self._free_energy))
        if snapshot:
            self._series.append(row)
            self._keep(box, state)
            for name, series in zip(
                integrator.further.names, integrator.further.present, strict=True
            ):
                self._further.setdefault(name, []).append(box.gather(series))
        if diagnostic:
            self._diagnostics.append((*row, fourier.wavelength(*_moments(box, state))))

    def _keep(self, box: Box, state: Array) -> None:
        self._fields.append(box.gather(state))

    def _after_step(self, integrator: Integrator, watch: Watch) -> None:
        pass

    def _details(self, integrator: Integrator) -> dict[str, Any]:
        rms = math.sqrt(_moments(integrator.space.box, integrator.state)[0])
        energy = {
            "energy_omits": self._free_energy.omits,
            "own_equation": None if self._domain.equation.origin.is_from_model else 1,
        }
        return {**self._request, **summary_of(integrator), **energy, "rms": rms}

    def _check_resolution(self, integrator: Integrator) -> None:
        tail, shape = max(integrator.resolution.worst_tails), integrator.space.box.shape
        limit = max(self._stepping.tol, integrator.clock.least_error)
        if tail > max(10 * limit, 1e-7) and self._ranks.is_root:
            usual = self._domain.modes_for(max(self._stepping.tol, 1e-8))
            needed = list(map(max, integrator.resolution.needed_modes.tolist(), usual, shape))
            warn(
                f"{' × '.join(map(str, shape))} modes are too few: the spectral tail reached "
                f"{tail:.1e}; use modes={needed[0] if len(needed) == 1 else tuple(needed)}",
                ResolutionWarning,
            )


def _moments(box: Box, state: Array) -> tuple[float, float]:
    """The variance, and the same with each mode weighted by its |k|."""
    k = np.sqrt(sum(k**2 for k in box.wavevector))
    return box.average((k > 0) * state, state), box.average(k * state, state)
