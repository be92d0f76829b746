"""A run that is written to a file as it goes, and resumed from it."""

from __future__ import annotations

from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from ..arrays import Array
from ..errors import BlowUpError
from ..files.format import PathLike, header, model_attributes, planned_times, read_header
from ..files.opening import open_result
from ..files.run_writer import RunWriter, run_dataset
from ..files.writing import check_same_job, claim
from ..monitor import Watch
from ..results.profile import Profile
from ..results.run import Run
from ..spectral import fourier
from .domain import Domain
from .integrator import Integrator
from .recording import Recording

BUFFER_BYTES = 32e6


class FileRecording(Recording):
    """Rank 0 alone touches the disk."""

    def write(
        self,
        start: Array,
        watch: Watch,
        progress: bool,
        output: PathLike,
        resume: bool,
        overwrite: bool,
    ) -> Path:
        on_root = self._ranks.on_root
        self._buffered, self._has_parts = 0, False
        with ExitStack() as stack, watch:
            path = on_root(
                lambda: stack.enter_context(claim(output, overwrite=resume or overwrite))
            )
            self._writer = RunWriter(path)
            saved = on_root(lambda: self._saved(path)) if resume else {}
            if saved is None:
                return path
            if saved:
                self._series = [tuple(row) for row in saved["series"]]
                integrator = Integrator.restored(self._domain, self._stepping, saved)
            else:
                integrator = Integrator.starting(self._domain, self._stepping, start)
                self._checkpoint(integrator, watch, "running")
                on_root(self._writer.discard_parts)  # of any run that this one replaces
            try:
                self._advance(integrator, watch, progress)
            except BlowUpError:
                self._checkpoint(integrator, watch, "blew up")
                raise
            if self._has_parts:  # the copy needs room, and should it fail nothing is redone
                self._checkpoint(integrator, watch, "running")
            on_root(lambda: self._writer.finish(self._outline(integrator, "finished")))
        return path

    def _saved(self, path: Path) -> dict[str, Any] | None:
        """The checkpoint in `path`: empty if there is no file, and None if the run is finished."""
        if not path.exists():
            return {}
        request = {**model_attributes(self._domain.equation.model), **self._request}
        if request["initial"] is None and not request["noise"]:
            del request["initial"]  # the checkpoint has taken its place, so it need not be repeated
        stored = read_header(path)
        is_finished = stored["status"] == "finished"
        snapshots = planned_times(path) if stored["kind"] == "run" else None
        if is_finished and stored.get("until"):  # it may have ended before its last snapshots
            snapshots = self._times
        check_same_job(path, "run", {**request, "snapshots": self._times}, snapshots=snapshots)
        return None if is_finished else self._writer.restore()

    def _keep(self, field: Array) -> None:
        self._buffered += field.nbytes
        if self._ranks.is_root:
            self._writer.append(field)

    def _after_step(self, integrator: Integrator, watch: Watch) -> None:
        due, reason = watch.poll(self._ranks)
        if due or self._buffered > BUFFER_BYTES:
            self._checkpoint(integrator, watch, "stopped" if reason else "running")
            self._has_parts = True
        if reason:
            watch.stop(reason, f"at t = {integrator.clock.t:.6g}")

    def _checkpoint(self, integrator: Integrator, watch: Watch, status: str) -> None:
        with watch.saving():
            state = {**integrator.checkpoint(), "times": self._times, "series": self._series}
            outline = self._outline(integrator, status)
            self._ranks.on_root(lambda: self._writer.checkpoint(outline, state))
            self._buffered = 0

    def _outline(self, integrator: Integrator, status: str) -> xr.Dataset:
        attributes = header(
            "run", self._domain.equation.model, **self._details(integrator), status=status
        )
        return run_dataset(attributes, np.array(self._series), integrator.largest_shape)


def reopened(domain: Domain, path: Path) -> Run:
    """The finished run in `path`."""
    with open_result(path) as dataset:
        series = np.column_stack([dataset[name].values for name in ("t", "mass", "energy")])
        final = Profile(fourier.from_grid(dataset["C"][-1].values), *domain.sides)
        return Run(domain.equation.model, dict(dataset.attrs), series, final, path)
