"""Travelling waves, their spectra and their branches."""

from __future__ import annotations

import functools
import sys
import tempfile
from pathlib import Path
from typing import Any

import auto
import numpy as np
from harness import OURS, Job, Row, best_time, compared, launch, peak_megabytes, report

import chspectral as ch
from chspectral.equations.declare.dedalus_fields import store
from chspectral.equations.evaluate.line import Line
from chspectral.solvers.linear.linearisation import PeriodicLinearisation
from chspectral.solvers.spectra import eigen
from chspectral.solvers.waves import steady
from chspectral.solvers.waves.steady_system import LineSystem
from chspectral.spectral import fourier

MODEL = ch.Model(mean=0.5, f0=1.5)
MODES = 128
"""Enough for the wave to 1e-8, and the fewest that confirm its eigenvalues."""


def _near_a1() -> Any:
    wave = ch.TravellingWaveProblem(MODEL, modes=MODES).solve("A1")
    return fourier.shift(wave.coefficients, 1e-3)


def _stock_iteration(state: Any) -> Job:
    solver = ch.TravellingWaveProblem(MODEL, modes=MODES).declare().build_solver(ncc_cutoff=1e-10)

    def job() -> None:
        store(state, solver.state[0])
        solver.newton_iteration()

    return job


def newton() -> list[Row]:
    state = _near_a1()
    system = LineSystem(ch.TravellingWaveProblem(MODEL).compiled(), MODES)
    x = system.unknowns(state)
    settings = f"{MODES} modes"
    jobs = {
        OURS: (settings, lambda: steady.linearised(system, x)(x)),
        "stock Dedalus": (settings, _stock_iteration(state)),
    }
    return compared("one Newton iteration", jobs)


def spectrum() -> list[Row]:
    wave = ch.TravellingWaveProblem(MODEL, modes=MODES).solve("A1")
    line, state = Line(wave.equation, MODES), np.array(wave.coefficients)
    problem = ch.StabilityProblem(wave, modes=MODES).declare()

    def ours() -> Any:
        return eigen.rightmost(PeriodicLinearisation(line, state), 4, vectors=True)[0]

    def stock() -> Any:
        solver = problem.build_solver(ncc_cutoff=1e-10)
        solver.solve_sparse(solver.subproblems[0], 4, target=1.0)
        return np.sort(solver.eigenvalues.real)[::-1]

    np.testing.assert_allclose(ours(), stock(), rtol=1e-6)
    jobs = {OURS: (f"{MODES} modes", ours), "stock Dedalus": (f"{MODES} modes, sparse", stock)}
    return compared("four leading eigenvalues", jobs)


def branch() -> list[Row]:
    iterate = _stock_iteration(_near_a1())

    def ours() -> Any:
        start = ch.TravellingWaveProblem(MODEL.replace(f0=0)).solve("A2")
        return ch.continue_branch(start, "f0", (0, 3))

    found = ours()
    jobs = {
        OURS: (f"{len(found)} points, {len(found.bifurcations)} bifurcations", ours),
        "stock Dedalus": (
            f"40 Newton iterations, {MODES} modes",
            lambda: [iterate() for _ in range(40)],
        ),
    }
    work = "the branch at mean 0.5"
    if not auto.is_installed():
        note = "skipped: it needs Debian's auto-07p and gfortran"
        return [*compared(work, jobs), Row(work, "AUTO-07p", "", np.nan, note)]
    folds = [point.model.f0 for point in found.bifurcations if point.kind == "fold"]
    with tempfile.TemporaryDirectory() as folder:
        run, times = auto.compiled(MODEL, 3, Path(folder)), {}
        for longest in (0.01, 0.02, 0.05, 0.1, 0.2, 0.5):  # with some of these it misses a fold
            seconds, theirs = best_time(functools.partial(run, longest), 0.5)
            if len(theirs) == len(folds):
                np.testing.assert_allclose(theirs, folds, atol=1e-5)
                times[longest] = seconds
        best = min(times, key=times.__getitem__)
        settings = f"the same {len(folds)} folds, no stability; 40 intervals, steps up to {best}"
        return compared(work, {**jobs, "AUTO-07p": (settings, functools.partial(run, best))})


def sharp() -> list[Row]:
    """Each size has a process of its own, so that its peak memory can be read."""
    rows: list[Row] = []
    sizes = (512, 1024, 2048, 4096, 8192)
    for modes in sizes:
        eps = 1e-6 * (8192 / modes) ** 2
        seconds, rate, megabytes = launch(__file__, None, modes, eps)
        result = f"growth rate {rate:.6f}; peak {megabytes:.0f} MB"
        if rows:
            power = np.log(seconds / rows[0].seconds) / np.log(modes / sizes[0])
            result += f"; time ∝ modes^{power:.2f} from 512"
        rows.append(
            Row(
                "a wave and its eigenvalues", OURS, f"{modes} modes, eps {eps:.3g}", seconds, result
            )
        )
    return rows


def _sharp_growth_rate(modes: int, eps: float) -> float:
    problem = ch.TravellingWaveProblem(ch.Model(mean=0.5, f0=2.5, eps=eps), modes=modes)
    return ch.StabilityProblem(problem.solve("A1"), modes=modes).solve(count=4).growth_rate


if __name__ == "__main__":
    timed = best_time(lambda: _sharp_growth_rate(int(sys.argv[1]), float(sys.argv[2])), 8)
    report([*timed, peak_megabytes()])
