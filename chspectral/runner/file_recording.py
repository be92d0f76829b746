"""A run that is written to a file as it goes, and resumed from it."""

from __future__ import annotations

import math
from collections.abc import Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np

from ..arrays import Array
from ..equations.space import energy_of_equation
from ..errors import BlowUpError, InputError, warn
from ..files.format import PathLike, header, model_attributes, planned_times, read_header
from ..files.further_fields import FIRST_VERSION, stored_series
from ..files.run_dataset import run_dataset
from ..files.run_writer import Outline, RunWriter
from ..files.writing import check_same_job, claim
from ..monitor import Watch
from ..spectral.box import Box
from .domain import Start
from .integrator import Integrator
from .recording import GiveStart, Recording

BUFFER_BYTES = 32e6
SAME_SIZE = 1e-6
"""Modes below a `tol` of 1e-4 add less than this share to the rms of an initial state."""


class FileRecording(Recording):
    """Each rank writes its own share. Rank 0 holds the lock."""

    def write(
        self,
        start: GiveStart,
        watch: Watch,
        progress: bool,
        output: PathLike,
        resume: bool,
        overwrite: bool,
    ) -> Path:
        on_root, self._has_parts = self._ranks.on_root, False
        with ExitStack() as stack, watch:
            path = on_root(
                lambda: stack.enter_context(claim(output, overwrite=resume or overwrite))
            )
            self._writer = RunWriter(path, self._ranks)
            status = on_root(lambda: self._status(path)) if resume else None
            if status == "finished":
                return path
            integrator = self._first_integrator(start(), path, watch, is_resumed=bool(status))
            try:
                self._advance(integrator, watch, progress)
            except BlowUpError:
                self._checkpoint(integrator, watch, "blew up")
                raise
            if self._has_parts:  # the copy needs room, and should it fail nothing is redone
                self._checkpoint(integrator, watch, "running", hurried=True)
            self._writer.finish(self._outline(integrator, "finished"))
        return path

    def _status(self, path: Path) -> str | None:
        """That of the run in `path`, if there is one. It must be the run that is asked for."""
        if not path.exists():
            return None
        request = {**model_attributes(self._domain.equation.model), **self._request}
        if request["initial"] is None and not request["noise"]:
            del request["initial"]  # the checkpoint has taken its place, so it need not be repeated
        stored = read_header(path)
        if _is_same_older_start(stored, request):
            del request["initial"]
        measured = self._diagnostic_times if len(self._diagnostic_times) else None
        times = asked = {"snapshots": self._times, "diagnostics": measured}
        # One that has finished at its event may have ended before its last snapshots.
        if stored["kind"] == "run" and not (stored["status"] == "finished" and stored.get("until")):
            times = planned_times(path)
        check_same_job(path, "run", {**request, **asked}, **times)
        return str(stored["status"])

    def _first_integrator(
        self, start: Start, path: Path, watch: Watch, is_resumed: bool
    ) -> Integrator:
        on_root = self._ranks.on_root
        if is_resumed and any(start.further.evolves):
            is_resumed = on_root(lambda: self._holds_further_fields(path))
        if is_resumed:
            self._further = on_root(lambda: stored_series(path, start.further.names))
            return self._restored(start.box)
        integrator = Integrator(self._domain, self._stepping, start)
        self._checkpoint(integrator, watch, "running")
        return integrator

    def _holds_further_fields(self, path: Path) -> bool:
        """A checkpoint of an older format has only C, so its run can only begin again."""
        stored = read_header(path)
        if stored["format_version"] >= FIRST_VERSION:
            return True
        if "initial" in stored and self._request["initial"] is None:
            raise InputError(
                f"{path} holds C, but not the other fields of its equation, so it must begin "
                "again; give the same initial state as the first time"
            )
        warn(f"{path} holds C, but not the other fields of its equation, so it begins again")
        return False

    def _restored(self, first: Box) -> Integrator:
        box, saved = self._writer.restore(first.resized)
        self._series = list(map(tuple, saved["series"]))
        self._diagnostics = list(map(tuple, saved.get("diagnostics", ())))
        self._has_ended = bool(saved.get("has_ended"))
        # An older run goes on with its own energy: its diagnostics cannot be measured again.
        with_extra = bool(saved.get("energy_with_extra"))
        self._free_energy = energy_of_equation(self._domain.equation, with_extra=with_extra)
        return Integrator.restored(self._domain, self._stepping, box, saved)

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
                **integrator.checkpoint(),
                "times": self._times,
                "series": self._series,
                "diagnostic_times": self._diagnostic_times,
                "diagnostics": self._diagnostics,
                "has_ended": int(self._has_ended),
                "energy_with_extra": int(self._free_energy.with_extra),
            }
            outline = self._outline(integrator, status)
            self._writer.checkpoint(outline, integrator.space.box, state, hurried=hurried)

    def _outline(self, integrator: Integrator, status: str) -> Outline:
        model, details = self._domain.equation.model, self._details(integrator)
        attributes = header("run", model, **details, status=status)
        series, diagnostics = np.array(self._series), np.array(self._diagnostics)
        return lambda shape: run_dataset(attributes, series, shape, diagnostics, self._further)


def _is_same_older_start(stored: Mapping[str, Any], request: Mapping[str, Any]) -> bool:
    """Formats 1 and 2 may have put the same start on other modes, so only its size can be told."""
    if stored["format_version"] >= 3 or "initial" not in stored or request.get("initial") is None:
        return False
    if request["noise"] and request["equation"] != "standard":  # its noise may now be wider
        return True
    return math.isclose(stored["initial"][0], request["initial"][0], rel_tol=SAME_SIZE)
