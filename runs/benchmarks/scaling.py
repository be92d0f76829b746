"""More ranks and longer jobs. Each measurement is a process, which runs this file."""

from __future__ import annotations

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from harness import OURS, Row, peak_megabytes

import chspectral as ch
from chspectral.parallel import Ranks


def _measure(task: str, size: float, ranks: int = 1) -> tuple[float, float]:
    """Seconds, and peak megabytes on rank 0."""
    launcher = ["mpiexec", "-n", str(ranks), "--bind-to", "core"]
    allowed = {"OMPI_ALLOW_RUN_AS_ROOT": "1", "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1"}
    with tempfile.TemporaryDirectory() as folder:
        command = [*launcher, sys.executable, __file__, task, str(size), folder]
        seconds, megabytes = json.loads(subprocess.check_output(command, env=os.environ | allowed))
    return seconds, megabytes


def two_ranks() -> list[Row]:
    """Start-up and compilation are left out."""
    rows = []
    for work, task, size in (
        ("525-point flow map", "map", 25),
        ("2D, 512², 60 steps", "plane", 512),
    ):
        turns = [[_measure(task, size, ranks)[0] for ranks in (1, 2)] for _ in range(5)]
        one, two = np.min(turns, axis=0)
        rows += [
            Row(work, OURS, "1 rank", one, ""),
            Row(work, OURS, "2 ranks", two, f"{one / two:.2f} × as fast"),
        ]
    return rows


def memory() -> list[Row]:
    cases = [("map", n, f"map of {21 * n} points") for n in (25, 240)]
    cases += [("line", t, f"1D run to t = {t}, {100 * t + 1} snapshots") for t in (10, 100)]
    cases += [("stream", n, f"2D run, 128², {n} snapshots") for n in (600, 6000)]
    cases += [("plane", n, f"2D, {n}², 60 steps") for n in (256, 512, 1024)]
    measured = [(name, *_measure(task, size)) for task, size, name in cases]
    return [
        Row("memory", OURS, name, seconds, f"peak {peak:.0f} MB")
        for name, seconds, peak in measured
    ]


def _do(task: str, size: int, output: Path | None) -> None:
    if task == "map":
        ch.flow_map(mean=np.linspace(0, 1, 21), f0=np.linspace(0.1, 2.5, size), output=output)
    elif task == "line":
        ch.EvolutionProblem(ch.Model(mean=0.1, f0=0.5)).solve(
            size, snapshots=100 * size + 1, output=output
        )
    else:
        modes = 128 if task == "stream" else size
        model = ch.Model(mean=0.1, f0=2, eps=5e-4 * (128 / modes) ** 2)
        dt, problem = 0.02 * model.eps, ch.EvolutionProblem(model, width=1.0, modes=modes)
        if task == "stream":
            problem.solve(size * dt, dt=dt, snapshots=size + 1, output=output)
        else:
            problem.solve((60 if output else 2) * dt, dt=dt, snapshots=2)


if __name__ == "__main__":
    name, count, place = sys.argv[1], int(sys.argv[2]), Path(sys.argv[3])
    _do(name, count if name == "plane" else 2, None)
    everyone = Ranks.of()
    everyone.all_arrive(60)
    began = time.perf_counter()
    _do(name, count, place / "out.h5")
    if everyone.is_root:
        print(json.dumps([time.perf_counter() - began, peak_megabytes()]))
