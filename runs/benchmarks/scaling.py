"""More ranks and longer jobs. Each measurement is an MPI job, which runs this file."""

from __future__ import annotations

import sys
import time
from pathlib import Path
from typing import Any

import numpy as np
from harness import OURS, Row, launch, peak_megabytes, report

import chspectral as ch
from chspectral.spectral.ranks import Ranks
from chspectral.system import load_mpi

TURNS = 5


def two_ranks() -> list[Row]:
    """Each turn times each rank alone, then both, since a shared machine's cores vary in speed."""
    rows = []
    for work, task, size in (
        ("525-point flow map", "map", 25),
        ("2D, 512², BDF", "plane", 512),
    ):
        first, second, both = np.array(launch(__file__, 2, task, size)).T
        alone = (first + second) / 2
        low, middle, high = np.percentile(alone / both, [0, 50, 100])
        rows += [
            Row(work, OURS, "1 rank", np.median(alone), ""),
            Row(
                work, OURS, "2 ranks", np.median(both), f"{middle:.2f} × ({low:.2f} to {high:.2f})"
            ),
        ]
    return rows


def memory() -> list[Row]:
    cases = [("map", n, f"map of {21 * n} points") for n in (25, 240)]
    cases += [("line", t, f"1D run to t = {t}, {100 * t + 1} snapshots") for t in (10, 100)]
    cases += [("stream", n, f"2D run, 128², {n} snapshots") for n in (600, 6000)]
    cases += [("plane", n, f"2D, {n}², BDF") for n in (256, 512, 1024)]
    rows = []
    for task, size, name in cases:
        seconds, peak = launch(__file__, 1, task, size)
        rows.append(Row("memory", OURS, name, seconds, f"peak {peak:.0f} MB"))
    return rows


def _timed(task: str, size: int, output: Path | None, comm: Any) -> float:
    options: dict[str, Any] = {"output": output, "overwrite": True}
    began = time.perf_counter()
    if task == "map":
        ch.flow_map(
            mean=np.linspace(0, 1, 21), f0=np.linspace(0.1, 2.5, size), comm=comm, **options
        )
    elif task == "line":
        line = ch.EvolutionProblem(ch.Model(mean=0.1, f0=0.5), comm=comm)
        line.solve(size, snapshots=100 * size + 1, **options)
    else:
        modes = 128 if task == "stream" else size
        model = ch.Model(mean=0.1, f0=2, eps=5e-4 * (128 / modes) ** 2)
        dt, plane = 0.02 * model.eps, ch.EvolutionProblem(model, width=1.0, modes=modes, comm=comm)
        if task == "stream":
            plane.solve(size * dt, dt=dt, snapshots=size + 1, **options)
        else:
            plane.solve(500 * dt, scheme="BDF", tol=1e-4, snapshots=2)
    return time.perf_counter() - began


def _turn(task: str, size: int, output: Path, ranks: Ranks) -> list[float]:
    alone = 0.0
    for rank in range(ranks.size):
        if rank == ranks.rank:
            alone = _timed(task, size, output, load_mpi().COMM_SELF)
        ranks.all_arrive(3600)
    return [*ranks.allgather(alone), _timed(task, size, output, ranks.comm)]


if __name__ == "__main__":
    name, count, path = sys.argv[1], int(sys.argv[2]), Path(sys.argv[3], "out.h5")
    everyone = Ranks.of()
    _timed(name, 64 if name == "plane" else 2, None, everyone.comm)  # load the kernels
    if everyone.size == 1:
        result: Any = [_timed(name, count, path, everyone.comm), peak_megabytes()]
    else:
        result = [_turn(name, count, path, everyone) for _ in range(TURNS)]
    if everyone.is_root:
        report(result)
