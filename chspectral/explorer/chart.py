"""The flow map and its neutral curves, made by another process so that the sliders stay quick.

Run as a module, this is that process. It takes a folder that holds the request, and writes the
chart there: first with the map alone, and then with the curves.
"""

from __future__ import annotations

import dataclasses
import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np

import chspectral as ch

from .latest import Steps

Bounds = tuple[float, float]
"""A pair of numbers: the lowest value, and the highest."""
CELLS = 21
"""Along each side of the map, which then takes about two seconds."""
REST_SECONDS = 0.5
"""The sliders must rest so long before a process is started for them."""
POLL_SECONDS = 0.1
_REQUEST = "request.json"
_CHART = "chart.json"


class Plane(NamedTuple):
    """What a chart is of. The model's own mean and f0 play no part."""

    model: ch.Model
    mean: Bounds
    f0: Bounds


@dataclasses.dataclass
class Chart:
    """As much of it as is ready.

    Attributes:
        outcomes: What runs from noise become, over (mean, f0), evenly spaced to the bounds.
        curves: The name of each neutral curve, with its values of the mean and of f0.
        note: What is still to come, or what went wrong.
    """

    outcomes: list[list[str]] = dataclasses.field(default_factory=list)
    curves: list[tuple[str, list[float], list[float]]] = dataclasses.field(default_factory=list)
    note: str = "Making the flow map…"


def charting(plane: Plane, show: Callable[[Chart], None]) -> Steps:
    """Show the chart as it grows. If these steps are abandoned, the process is stopped."""
    shown = Chart()
    show(shown)
    yield REST_SECONDS
    with tempfile.TemporaryDirectory() as folder:
        request = [dataclasses.asdict(plane.model), plane.mean, plane.f0]
        Path(folder, _REQUEST).write_text(json.dumps(request))
        # Python's own copy of the environment lacks what MPI has added for this process alone.
        process = subprocess.Popen(
            [sys.executable, "-m", __name__, folder],
            env=os.environ,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
        )
        try:
            status = None
            while status is None:
                yield POLL_SECONDS
                status = process.poll()
                chart = _read(Path(folder, _CHART))
                if status:
                    chart.note = f"The flow map's process failed, with status {status}"
                if chart != shown:
                    shown = chart
                    show(shown)
        finally:
            process.kill()
            process.wait()


def _read(path: Path) -> Chart:
    return Chart(**json.loads(path.read_text())) if path.exists() else Chart()


def _write(chart: Chart, path: Path) -> None:
    """By way of a draft, so that the reader never sees half of it."""
    draft = path.with_suffix(".draft")
    draft.write_text(json.dumps(dataclasses.asdict(chart)))
    draft.replace(path)


def _make(folder: Path) -> None:
    """The other process's work. If the map or the curves fail, the note says why."""
    arguments, mean, f0 = json.loads((folder / _REQUEST).read_text())
    chart = Chart(note="Tracing the neutral curves…")
    faults = []
    grid = {"mean": np.linspace(mean[0], mean[1], CELLS), "f0": np.linspace(f0[0], f0[1], CELLS)}
    try:
        chart.outcomes = ch.flow_map(**(arguments | grid))["outcome"].values.tolist()
    except ch.ChspectralError as error:
        faults.append(f"No flow map: {error}")
    _write(chart, folder / _CHART)
    try:
        curves = ch.neutral_curves(ch.Model(**arguments), mean=tuple(mean), f0=tuple(f0))
        chart.curves = [(each.name, each["mean"].tolist(), each["f0"].tolist()) for each in curves]
    except ch.ChspectralError as error:
        faults.append(f"No neutral curves: {error}")
    chart.note = ". ".join(faults)
    _write(chart, folder / _CHART)


if __name__ == "__main__":
    _make(Path(sys.argv[1]))
