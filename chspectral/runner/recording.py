"""Driving a run from snapshot to snapshot, and keeping it in memory."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping

import numpy as np

from ..arrays import Array
from ..equations.evaluate.space import energy_of_equation
from ..errors import ResolutionWarning, warn
from ..monitor import progress_bar
from ..remedies import keyword
from ..results.run import Run
from ..spectral import fourier
from ..spectral.box import Box
from ..watch import Watch
from .event import Event, FirstPassage, Until
from .integrator import Integrator
from .request import Setting
from .run_setup import RunSetup, Start
from .saving import summary_of
from .schedule import Schedule, StepSettings

TOLERATED_TAIL = 10
"""In `tol`. Fixed modes draw a warning only if the tail has been more than this."""
HARMLESS_TAIL = 1e-7
"""No tail below this draws a warning, however small `tol` is."""
FINEST_ADVISED_TAIL = HARMLESS_TAIL / TOLERATED_TAIL
"""The warning's count of modes for an interface aims no lower than it takes to be silent."""

GiveStart = Callable[[], Start]
"""Gives the fields at t = 0, once: a large one is then not held for the whole run."""
TakeStep = Callable[[float], bool | None]
"""Takes one step towards a time. Gives True if the event has ended the run."""


class Recording:
    """A run held in memory, whole on every rank. `request` records how it was asked for."""

    def __init__(
        self,
        setup: RunSetup,
        stepping: StepSettings,
        schedule: Schedule,
        request: Mapping[str, Setting],
        until: Until | None = None,
    ) -> None:
        self._setup = setup
        self._ranks = setup.ranks
        self._stepping = stepping
        self._schedule = schedule
        self._request = request
        self._until = until
        self._free_energy = energy_of_equation(setup.equation)
        self._series: list[tuple[float, ...]] = []
        """The time, the mass and the energy at each snapshot."""
        self._diagnostics: list[tuple[float, ...]] = []
        """The time, the mass, the energy and the domain size at each diagnostic."""
        self._fields: list[Array] = []
        """The whole series of C at each snapshot."""
        self._further: dict[str, list[Array]] = {}
        """The whole series of any fields besides C, at each snapshot."""
        self._has_met_event = False

    def run(self, start: GiveStart, watch: Watch, progress: bool) -> Run:
        integrator = Integrator(self._setup, self._stepping, start())
        self._advance(integrator, watch, progress)
        return Run(
            self._setup.equation.model,
            self._details(integrator),
            np.array(self._series),
            self._fields,
            np.array(self._diagnostics),
            self._further,
        )

    def _advance(self, integrator: Integrator, watch: Watch, progress: bool) -> None:
        """Run to the last snapshot or to the event, and record what falls due on the way."""
        clock = integrator.clock
        snapshot_times = self._schedule.snapshots.tolist()
        diagnostic_times = [*self._schedule.diagnostics.tolist(), math.inf]
        step = self._way_to_step(integrator)
        with progress_bar(progress and self._ranks.is_root, "evolving", snapshot_times[-1]) as show:
            while len(self._series) < len(snapshot_times) and not self._has_met_event:
                next_snapshot = snapshot_times[len(self._series)]
                next_diagnostic = diagnostic_times[len(self._diagnostics)]
                self._step_to(min(next_snapshot, next_diagnostic), step, integrator, watch, show)
                if self._has_met_event:
                    self._record(integrator, True, self._schedule.has_diagnostics)
                else:
                    self._record(integrator, clock.t >= next_snapshot, clock.t >= next_diagnostic)
                    self._after_step(integrator, watch)
        if self._ranks.is_root and self._stepping.thermal is None:  # whose modes are its cut-off
            self._warn_of_doubts(integrator)

    def _step_to(
        self,
        due: float,
        step: TakeStep,
        integrator: Integrator,
        watch: Watch,
        show: Callable[[float], object],
    ) -> None:
        """Until that time, or the event. The last step is recorded before anything is saved."""
        clock = integrator.clock
        while clock.t < due:
            has_met_event = step(due)
            show(clock.t)
            if has_met_event:
                self._has_met_event = True
                return
            if clock.t < due:
                self._after_step(integrator, watch)

    def _way_to_step(self, integrator: Integrator) -> TakeStep:
        if self._until is None:
            return integrator.step
        if self._stepping.thermal is not None:
            return FirstPassage(self._until, integrator).step
        return Event(self._until, integrator, self._stepping.tol).step

    def _record(self, integrator: Integrator, is_snapshot: bool, is_diagnostic: bool) -> None:
        box = integrator.space.box
        state = integrator.state
        t = integrator.clock.t
        row = (t, box.mean(state), integrator.space.energy(state, t, self._free_energy))
        if is_snapshot:
            self._series.append(row)
            self._keep(box, state)
            further = integrator.further
            for name, series in zip(further.names, further.present, strict=True):
                self._further.setdefault(name, []).append(box.gather(series))
        if is_diagnostic:
            self._diagnostics.append((*row, _domain_size(box, state)))

    def _keep(self, box: Box, state: Array) -> None:
        """Keep a snapshot of C."""
        self._fields.append(box.gather(state))

    def _after_step(self, integrator: Integrator, watch: Watch) -> None:
        """A run in memory has nothing to save."""

    def _details(self, integrator: Integrator) -> dict[str, Setting]:
        """What the run's header says, besides its model."""
        return {
            **self._request,
            **summary_of(integrator),
            "energy_omits": self._free_energy.omits,
            "own_equation": None if self._setup.equation.origin.is_from_model else 1,
            "rms": math.sqrt(_variance(integrator.space.box, integrator.state)),
        }

    def _warn_of_doubts(self, integrator: Integrator) -> None:
        """Of too few modes, and of a seed that was lost in rounding."""
        tail = max(integrator.resolution.worst_tails)
        limit = max(self._stepping.tol, integrator.clock.least_error)
        if tail > max(TOLERATED_TAIL * limit, HARMLESS_TAIL):
            warn(
                f"{fourier.in_words(integrator.space.box.shape)} modes are too few: the spectral "
                f"tail reached {tail:.1e}; use "
                + keyword("modes", self._advised_modes(integrator)),
                ResolutionWarning,
            )
        doubt = integrator.seeds.doubt_in_words
        if doubt:
            warn(doubt)

    def _advised_modes(self, integrator: Integrator) -> int | tuple[int, ...]:
        for_interfaces = self._setup.modes_for(max(self._stepping.tol, FINEST_ADVISED_TAIL))
        for_tails = integrator.resolution.needed_modes.tolist()
        modes = tuple(map(max, for_tails, for_interfaces, integrator.space.box.shape))
        return modes[0] if len(modes) == 1 else modes


def _variance(box: Box, state: Array) -> float:
    variation = state.copy()
    if box.has_mean:
        variation.flat[0] = 0
    return box.average(variation, state)


def _domain_size(box: Box, state: Array) -> float:
    """2π over the mean of |k|, with each mode weighted by its power."""
    k = np.sqrt(sum(along_axis**2 for along_axis in box.wavevector))
    return fourier.wavelength(_variance(box, state), box.average(k * state, state))
