"""A run that is written to a file as it goes, and resumed from it."""

from __future__ import annotations

from contextlib import ExitStack
from pathlib import Path

import numpy as np

from ..arrays import Array
from ..equations.evaluate.space import energy_of_equation
from ..errors import BlowUpError
from ..files.hdf5.access import PathLike
from ..files.hdf5.format import header, is_older_format, model_attributes
from ..files.hdf5.writing import claim
from ..files.runs.further_fields import stored_series
from ..files.runs.run_dataset import records_of, run_dataset
from ..files.runs.run_energy import energy_omits
from ..files.runs.run_writer import Outline, RunWriter
from ..spectral.box import Box
from ..watch import Watch
from .integrator import Integrator
from .recording import GiveStart, Recording
from .resuming import Action, Plan, action_with_further_fields, new_run, plan_for
from .run_setup import Start
from .saving import checkpoint_of, extending, restored

BUFFER_BYTES = 32e6
"""Snapshots wait in memory for the next checkpoint. More than this brings that forward."""


class FileRecording(Recording):
    """Each rank writes its own share. Rank 0 holds the lock."""

    _writer: RunWriter
    _plan: Plan
    _has_parts = False
    """Whether some snapshots lie in parts beside the file, which its end must copy into it."""

    def write(
        self,
        start: GiveStart,
        watch: Watch,
        progress: bool,
        output: PathLike,
        resume: bool,
        overwrite: bool,
    ) -> Path:
        """Run, and give the finished file's path. All the ranks call this, with `watch` open."""
        with ExitStack() as locks:
            path = self._ranks.on_root(
                lambda: locks.enter_context(claim(output, overwrite=resume or overwrite))
            )
            self._writer = RunWriter(path, self._ranks)
            self._plan = self._plan_to_resume(path) if resume else new_run(self._schedule)
            self._schedule = self._plan.schedule
            if self._plan.action is not Action.NOTHING:
                integrator = self._first_integrator(start(), path, watch)
                self._run_to_the_end(integrator, watch, progress)
        return path

    def _run_to_the_end(self, integrator: Integrator, watch: Watch, progress: bool) -> None:
        try:
            self._advance(integrator, watch, progress)
        except BlowUpError:
            self._checkpoint(integrator, watch, "blew up")
            raise
        if self._has_parts:  # the copy needs room, and should it fail nothing is redone
            self._checkpoint(integrator, watch, "running", hurried=True)
        self._writer.finish(self._outline(integrator, "finished"))

    # Beginning, or taking up what the file holds

    def _plan_to_resume(self, path: Path) -> Plan:
        request = {**model_attributes(self._setup.equation.model), **self._request}
        return self._ranks.on_root(lambda: plan_for(path, request, self._schedule))

    def _first_integrator(self, start: Start, path: Path, watch: Watch) -> Integrator:
        """Unless it carries on from a checkpoint, it writes its first one."""
        on_root = self._ranks.on_root
        action = self._plan.action
        if action is not Action.BEGIN and any(start.further.evolves):
            action = on_root(lambda: action_with_further_fields(path, self._plan, self._request))
        if action is Action.BEGIN:
            integrator = Integrator(self._setup, self._stepping, start)
        else:
            self._further = on_root(lambda: stored_series(path, start.further.names))
            if action is Action.CARRY_ON:
                return self._restored(start.box)
            integrator = self._extended(start.box, path)
        self._checkpoint(integrator, watch, "running", hurried=True)
        return integrator

    def _restored(self, first: Box) -> Integrator:
        """An unfinished run goes on from its checkpoint."""
        box, saved = self._writer.restore(first.resized)
        self._series = list(map(tuple, saved["series"]))
        self._diagnostics = list(map(tuple, saved.get("diagnostics", ())))
        self._has_met_event = bool(saved.get("has_ended"))
        self._keep_to_own_energy(with_extra=bool(saved.get("energy_with_extra")))
        return restored(self._setup, self._stepping, box, saved)

    def _extended(self, first: Box, path: Path) -> Integrator:
        """A finished run has no checkpoint, but its last snapshot holds the whole state."""
        stored, self._series, self._diagnostics = self._ranks.on_root(lambda: records_of(path))
        self._keep_to_own_energy(with_extra=energy_omits(stored) == self._free_energy.omits)
        box, state = self._writer.reopen(first.resized)
        self._has_parts = True
        further = self._setup.insight.declared_fields(box)
        if not is_older_format(stored):
            further.present = [box.local(self._further[name][-1]) for name in further.names]
        return extending(self._setup, self._stepping, Start(box, state, further), stored)

    def _keep_to_own_energy(self, *, with_extra: bool) -> None:
        """An older run may have left `extra` out of its energy, and must go on doing so.

        Its diagnostics cannot be measured again.
        """
        self._free_energy = energy_of_equation(self._setup.equation, with_extra=with_extra)

    # Writing

    def _keep(self, box: Box, state: Array) -> None:
        self._writer.append(box, state)

    def _after_step(self, integrator: Integrator, watch: Watch) -> None:
        """Save if that is due, and stop if a signal or the wall time says so."""
        is_due, reason_to_stop = watch.poll(self._ranks)
        if is_due or self._writer.buffered_bytes > BUFFER_BYTES:
            status = "stopped" if reason_to_stop else "running"
            self._checkpoint(integrator, watch, status, hurried=bool(reason_to_stop))
            self._has_parts = True
        if reason_to_stop:
            watch.stop(reason_to_stop, f"at t = {integrator.clock.t:.6g}")

    def _checkpoint(
        self, integrator: Integrator, watch: Watch, status: str, *, hurried: bool = False
    ) -> None:
        """Put on disk all that it takes to go on. If `hurried`, no parts are merged."""
        with watch.saving():
            saved = {
                **checkpoint_of(integrator),
                "times": self._schedule.snapshots,
                "series": self._series,
                "diagnostic_times": self._schedule.diagnostics,
                "diagnostics": self._diagnostics,
                "has_ended": int(self._has_met_event),
                "energy_with_extra": int(self._free_energy.with_extra),
            }
            outline = self._outline(integrator, status)
            self._writer.checkpoint(outline, integrator.space.box, saved, hurried=hurried)

    def _outline(self, integrator: Integrator, status: str) -> Outline:
        """Gives the run's dataset without C, for a grid of any shape."""
        details = {**self._details(integrator), **self._plan.inherited}
        attributes = header("run", self._setup.equation.model, **details, status=status)
        series = np.array(self._series)
        diagnostics = np.array(self._diagnostics)
        return lambda shape: run_dataset(attributes, series, shape, diagnostics, self._further)
