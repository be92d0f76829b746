"""Runs in three dimensions, at 128³. Those on several ranks are MPI jobs, which run this file."""

from __future__ import annotations

import sys
import time
import warnings
from pathlib import Path
from typing import Any

import numpy as np
from harness import OURS, Job, Row, compared, launch, peak_megabytes, report

import chspectral as ch
from chspectral.equations.evaluate.space import Space
from chspectral.solvers.stepping.exponential import Exponential
from chspectral.solvers.stepping.step_control import Clock, adaptive_step
from chspectral.spectral.box import Box
from chspectral.spectral.ranks import Ranks
from chspectral.system import load_dedalus, load_mpi

MODES, MODEL = 128, ch.Model(mean=0.1, f0=2.0, eps=4e-4)
TURNS = 5
SCHEMES = ("ETDRK4", "BDF")
TRANSPORTS = {
    "MPI's own choice": {},
    "TCP on the loopback": {
        "OMPI_MCA_pml": "ob1",
        "OMPI_MCA_btl": "tcp,self",
        "OMPI_MCA_btl_tcp_if_include": "lo",
    },
}
"""With the second, Open MPI uses no shared memory, as between two nodes."""


def _cube(modes: int, comm: Any = None) -> ch.EvolutionProblem:
    return ch.EvolutionProblem(MODEL, width=1.0, depth=1.0, modes=modes, comm=comm)


def _one_step(ranks: Ranks, shape: tuple[int, ...] = (MODES,) * 3) -> tuple[Job, Any]:
    """A whole step of four evaluations, so that everything else is counted too; and its start."""
    box = Box(shape, (1.0,) * len(shape), ranks)
    eta, y, *z = (2 * np.pi * x for x in box.grid(1).coordinates)
    values = MODEL.mean + 0.3 * np.cos(3 * eta + y) * np.sin(2 * y - 4 * sum(z))
    problem = ch.EvolutionProblem(MODEL, width=1.0, depth=1.0 if z else None)
    stepper, clock = Exponential(Space(problem.compiled(), box)), Clock(h=1e-6)
    state = box.grid(1).series(values)

    def step() -> None:
        nonlocal state
        clock.h = 1e-6
        state = adaptive_step(stepper, state, clock, 1.0, 1e-4)

    return step, values


def cube_evaluation() -> list[Row]:
    ours, values = _one_step(Ranks())
    d3, n = load_dedalus(), 2 * MODES
    coordinates = d3.CartesianCoordinates("x", "y", "z")
    dist = d3.Distributor(coordinates, dtype=np.float64, comm=load_mpi().COMM_SELF)
    c = dist.Field(bases=[d3.RealFourier(x, MODES, (0, 1), dealias=2) for x in dist.coords])
    c["g"] = values
    series, term = c["c"].copy(), d3.Laplacian(c * (c * c - 1))

    def stock() -> None:
        """The right-hand side alone: its step would add a solve for each of 64³ groups of modes."""
        for _ in range(4):
            c["c"] = series
            term.evaluate()["c"]

    from dedalus.libraries.fftw import fftw_wrappers as fftw

    # Only the lines that Dedalus transforms: the padding of an axis comes just before its turn.
    passes = []
    for kind, shape, axis in (
        (np.complex128, (MODES // 2, MODES, n), 2),
        (np.complex128, (MODES // 2, n, n), 1),
        (np.float64, (n, n, n), 0),
    ):
        plan = fftw.FourierTransform(kind, shape, axis, flags=["FFTW_MEASURE"])
        grid = fftw.create_array(shape, kind)
        passes.append((plan, grid, fftw.create_array(tuple(plan.cshape), np.complex128)))

    def transforms() -> None:
        for plan, grid, modes in passes * 4:
            plan.backward(modes, grid)
            plan.forward(grid, modes)

    jobs: dict[str, tuple[str, Job]] = {
        OURS: ("ETDRK4, dealias 2", ours),
        "stock Dedalus": ("the right-hand side alone, dealias 2", stock),
        "its FFTs alone": ("FFTW, measured plans, no line of padding alone", transforms),
    }
    rows = compared(f"3D, {MODES}³, one evaluation", jobs)
    return [row._replace(seconds=row.seconds / 4) for row in rows]


def cube_ranks() -> list[Row]:
    """Each turn times each rank alone, then both, since a shared machine's cores vary in speed."""
    rows = []
    for work, shape in (("128³, one step", "128,128,128"), ("1024², one step", "1024,1024")):
        for name, settings in TRANSPORTS.items():
            first, second, both = np.array(launch(__file__, 2, shape, **settings)).T
            low, middle, high = np.percentile((first + second) / 2 / both, [0, 50, 100])
            result = f"{middle:.2f} × one rank ({low:.2f} to {high:.2f})"
            rows.append(Row(work, OURS, f"2 ranks, {name}", np.median(both), result))
    return rows


def cube_memory() -> list[Row]:
    """The largest peak of any rank, less its peak after the same run on 16³, which loads all."""
    rows = []
    for scheme in SCHEMES:
        results = {ranks: launch(__file__, ranks, scheme) for ranks in (1, 4)}
        for ranks, (seconds, peak) in results.items():
            result = f"peak {peak:.0f} MB; {peak / results[1][1]:.2f} × one rank's"
            settings = f"{scheme}, {ranks} rank(s), 4 snapshots to a file"
            rows.append(Row(f"3D, {MODES}³, memory", OURS, settings, seconds, result))
    return rows


def _peak(scheme: str, output: Path, ranks: Ranks) -> list[float]:
    peaks = []
    for modes in (16, MODES):
        began = time.perf_counter()
        options: dict[str, Any] = {"tol": 1e-4, "scheme": scheme, "snapshots": 4}
        _cube(modes).solve(1e-4, output=output, overwrite=True, **options)
        peaks.append(peak_megabytes())
    return [time.perf_counter() - began, float(ranks.max(peaks[1] - peaks[0]))]


def _turns(ranks: Ranks, shape: tuple[int, ...]) -> list[list[float]]:
    def timed(job: Job) -> float:
        began = time.perf_counter()
        for _ in range(3):
            job()
        return (time.perf_counter() - began) / 3

    (alone, _), (together, _), turns = _one_step(Ranks(), shape), _one_step(ranks, shape), []
    for _ in range(1 + TURNS):
        for rank in range(ranks.size):
            if rank == ranks.rank:
                mine = timed(alone)
            ranks.all_arrive(3600)
        turns.append([*ranks.allgather(mine), timed(together)])
    return turns[1:]


if __name__ == "__main__":
    warnings.simplefilter("ignore", ch.ResolutionWarning)
    name, everyone = sys.argv[1], Ranks(load_mpi().COMM_WORLD)
    found: object
    if name in SCHEMES:
        found = _peak(name, Path(sys.argv[2], "out.h5"), everyone)
    else:
        found = _turns(everyone, tuple(map(int, name.split(","))))
    if everyone.is_root:
        report(found)
