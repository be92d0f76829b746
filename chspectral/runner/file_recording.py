"""A run that is written to a file as it goes, and resumed from it."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import ExitStack
from pathlib import Path
from types import MappingProxyType
from typing import Any

import numpy as np

from ..arrays import Array
from ..equations.evaluate.space import energy_of_equation
from ..errors import BlowUpError, InputError, warn
from ..files.hdf5.access import PathLike
from ..files.hdf5.format import header, model_attributes, read_header
from ..files.hdf5.writing import claim
from ..files.runs.further_fields import FIRST_VERSION, stored_series
from ..files.runs.run_dataset import records_of, run_dataset
from ..files.runs.run_energy import energy_omits
from ..files.runs.run_writer import Outline, RunWriter
from ..monitor import Watch
from ..spectral.box import Box
from .integrator import Integrator
from .recording import GiveStart, Recording
from .resuming import Action, plan_for
from .run_setup import Start
from .saving import checkpoint_of, extending, restored

BUFFER_BYTES = 32e6


class FileRecording(Recording):
    """Each rank writes its own share. Rank 0 holds the lock."""

    _inherited: Mapping[str, Any] = MappingProxyType({})
    """What the header of a resumed run says, though the request to resume it does not."""

    def write(
        self,
        start: GiveStart,
        watch: Watch,
        progress: bool,
        output: PathLike,
        resume: bool,
        overwrite: bool,
    ) -> Path:
        """All the ranks call this, with `watch` open."""
        on_root = self._ranks.on_root
        self._has_parts = False
        with ExitStack() as stack:
            path = on_root(
                lambda: stack.enter_context(claim(output, overwrite=resume or overwrite))
            )
            self._writer = RunWriter(path, self._ranks)
            action = self._follow_plan(path) if resume else Action.BEGIN
            if action is Action.NOTHING:
                return path
            integrator = self._first_integrator(start(), path, watch, action)
            try:
                self._advance(integrator, watch, progress)
            except BlowUpError:
                self._checkpoint(integrator, watch, "blew up")
                raise
            if self._has_parts:  # the copy needs room, and should it fail nothing is redone
                self._checkpoint(integrator, watch, "running", hurried=True)
            self._writer.finish(self._outline(integrator, "finished"))
        return path

    def _follow_plan(self, path: Path) -> Action:
        request = {**model_attributes(self._domain.equation.model), **self._request}
        plan = self._ranks.on_root(lambda: plan_for(path, request, self._schedule))
        self._schedule = plan.schedule
        self._inherited = plan.inherited
        return plan.action

    def _first_integrator(
        self, start: Start, path: Path, watch: Watch, action: Action
    ) -> Integrator:
        """Unless it carries on from a checkpoint, it writes its first one."""
        on_root = self._ranks.on_root
        if action is not Action.BEGIN and any(start.further.evolves):
            action = on_root(lambda: self._given_further_fields(path, action))
        if action is Action.BEGIN:
            integrator = Integrator(self._domain, self._stepping, start)
        else:
            self._further = on_root(lambda: stored_series(path, start.further.names))
            if action is Action.CARRY_ON:
                return self._restored(start.box)
            integrator = self._extended(start.box, path)
        self._checkpoint(integrator, watch, "running", hurried=True)
        return integrator

    def _given_further_fields(self, path: Path, action: Action) -> Action:
        """A file of an older format has only C, so its run can only begin again."""
        stored = read_header(path)
        if stored["format_version"] >= FIRST_VERSION:
            return action
        lack = f"{path} holds C, but not the other fields of its equation"
        if action is Action.EXTEND:
            raise InputError(f"{lack}, so it cannot go on; run to the later end in a new file")
        if "initial" in stored and self._request["initial"] is None:
            raise InputError(
                f"{lack}, so it must begin again; give the same initial state as the first time"
            )
        warn(f"{lack}, so it begins again")
        return Action.BEGIN

    def _extended(self, first: Box, path: Path) -> Integrator:
        """A finished run has no checkpoint, but its last snapshot holds the whole state."""
        stored, self._series, self._diagnostics = self._ranks.on_root(lambda: records_of(path))
        equation = self._domain.equation
        # An older run goes on with its own energy: its diagnostics cannot be measured again.
        with_extra = energy_omits(stored) == self._free_energy.omits
        self._free_energy = energy_of_equation(equation, with_extra=with_extra)
        box, state = self._writer.reopen(first.resized)
        self._has_parts = True
        further = self._domain.declared_fields(box)
        if stored["format_version"] >= FIRST_VERSION:
            further.present = [box.local(self._further[name][-1]) for name in further.names]
        return extending(self._domain, self._stepping, Start(box, state, further), stored)

    def _restored(self, first: Box) -> Integrator:
        box, saved = self._writer.restore(first.resized)
        self._series = list(map(tuple, saved["series"]))
        self._diagnostics = list(map(tuple, saved.get("diagnostics", ())))
        self._has_ended = bool(saved.get("has_ended"))
        # An older run goes on with its own energy: its diagnostics cannot be measured again.
        with_extra = bool(saved.get("energy_with_extra"))
        self._free_energy = energy_of_equation(self._domain.equation, with_extra=with_extra)
        return restored(self._domain, self._stepping, box, saved)

    def _keep(self, box: Box, state: Array) -> None:
        self._writer.append(box, state)

    def _after_step(self, integrator: Integrator, watch: Watch) -> None:
        due, reason = watch.poll(self._ranks)
        if due or self._writer.buffered_bytes > BUFFER_BYTES:
            self._checkpoint(integrator, watch, "stopped" if reason else "running", bool(reason))
            self._has_parts = True
        if reason:
            watch.stop(reason, f"at t = {integrator.clock.t:.6g}")

    def _checkpoint(
        self, integrator: Integrator, watch: Watch, status: str, hurried: bool = False
    ) -> None:
        with watch.saving():
            state = {
                **checkpoint_of(integrator),
                "times": self._schedule.snapshots,
                "series": self._series,
                "diagnostic_times": self._schedule.diagnostics,
                "diagnostics": self._diagnostics,
                "has_ended": int(self._has_ended),
                "energy_with_extra": int(self._free_energy.with_extra),
            }
            outline = self._outline(integrator, status)
            self._writer.checkpoint(outline, integrator.space.box, state, hurried=hurried)

    def _outline(self, integrator: Integrator, status: str) -> Outline:
        model, details = self._domain.equation.model, self._details(integrator)
        attributes = header("run", model, **{**details, **self._inherited}, status=status)
        series, diagnostics = np.array(self._series), np.array(self._diagnostics)
        return lambda shape: run_dataset(attributes, series, shape, diagnostics, self._further)
