"""Runs in two dimensions, on one core."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Any

import cvode
import numpy as np
import peers
import pfhub
import xarray as xr
from harness import OURS, Job, Ladder, Row, compared, contest, ladder, steps

import chspectral as ch
from chspectral.equations.evaluate.space import Space
from chspectral.solvers.stepping.exponential import Exponential
from chspectral.solvers.stepping.step_control import Clock, adaptive_step
from chspectral.spectral import fourier
from chspectral.spectral.box import Box
from chspectral.system import load_dedalus


def right_hand_side() -> list[Row]:
    """Whole steps, over the evaluations in them, so that everything else is counted too."""
    model, n = ch.Model(mean=0.1, f0=2.0, eps=1e-4), 256
    problem = ch.EvolutionProblem(model, width=1.0, modes=n)
    state = np.array(problem.solve(2e-3, tol=1e-4, snapshots=2).final.coefficients)
    stepper, clock = Exponential(Space(problem.compiled(), Box((n, n), (1.0, 1.0)))), Clock(h=1e-6)
    solver = peers.dedalus_solver(model, fourier.to_grid(state), "SBDF2", 2, None)

    def ours() -> None:
        nonlocal state
        for _ in range(3):  # of four evaluations each
            clock.h = 1e-6
            state = adaptive_step(stepper, state, clock, 1.0, 1e-4)

    load_dedalus()
    from dedalus.libraries.fftw import fftw_wrappers as fftw

    grid, series = (
        fftw.create_array((2 * n, 2 * n), np.float64),
        fftw.create_array((2 * n, n + 1), np.complex128),
    )
    along_y = fftw.FourierTransform(np.float64, grid.shape, 1, flags=["FFTW_MEASURE"])
    along_x, other = (
        fftw.FourierTransform(np.complex128, series.shape, 0, flags=["FFTW_MEASURE"]),
        fftw.create_array(series.shape, np.complex128),
    )

    def transforms() -> None:
        for _ in range(12):
            along_y.forward(grid, series)
            along_x.forward(series, other)
            along_x.backward(other, series)
            along_y.backward(series, grid)

    jobs: dict[str, tuple[str, Job]] = {
        OURS: ("ETDRK4, dealias 2", ours),
        "stock Dedalus": ("SBDF2, dealias 2", lambda: [solver.step(1e-7) for _ in range(12)]),
        "two 512² FFTs": ("FFTW, measured plans", transforms),
    }
    return [
        row._replace(seconds=row.seconds / 12) for row in compared("2D, 256², one evaluation", jobs)
    ]


def _energy_error(t_end: float) -> Callable[[Any], float]:
    """The largest relative error in the energy, at the times in runs/pfhub.py."""
    converged = pfhub.solve(pfhub.initial_values(128), t_end, tol=1e-5)

    def error_of(result: Any) -> float:
        if not hasattr(result, "energy"):
            grid = np.arange(len(result[0])) * pfhub.SIDE / len(result[0])
            snapshots = {"C": (("t", "eta", "y"), np.nan_to_num(np.clip(result, -9, 9)))}
            places = {"t": converged.times[1:], "eta": grid, "y": grid}
            run = xr.Dataset(snapshots, places, dict(converged.model.numbers))
            energy = ch.analysis.free_energy(run).values
        else:
            energy = result.energy[1:]
        return float(np.abs(energy / converged.energy[1:] - 1).max())

    return error_of


def _pfhub(t_end: float, sizes: dict[str, tuple[int, ...]], work: str) -> list[Row]:
    times, partial = [t for t in pfhub.TIMES[1:] if t <= t_end], functools.partial
    start = functools.cache(pfhub.initial_values)

    def ours(n: int, tol: float) -> Job:
        values = start(n)
        return lambda: pfhub.solve(values, t_end, tol=tol)

    def ladders(name: str, n: int) -> Ladder:
        problem, tols = (pfhub.MODEL, start(n), times), steps(1e-2, 2**-0.5, 14)
        if name == OURS:
            return ladder(f"{n}² modes", "tol", tols, partial(ours, n))
        if name == "CVODE":
            build = partial(cvode.plane_job, *problem, "left", 1)
            return ladder(f"left, {n}² points", "tol", tols[4 if t_end <= 1000 else 7 :], build)
        if name == "exponax":
            build = partial(peers.exponax_job, *problem, 4, stabiliser=1)
            return ladder(f"ETDRK4, {n}² points", "dt", steps(2.0, 2**-0.5, 4), build)
        build = partial(peers.dedalus_job, *problem, "RK222", stabiliser=2)
        return ladder(f"RK222, {n}² points", "dt", steps(0.7, 2**-0.5, 4), build)

    contenders = {name: [ladders(name, n) for n in sizes[name]] for name in sizes}
    return contest(work, contenders, _energy_error(t_end), 0.01)


def pfhub_1a() -> list[Row]:
    sizes = {OURS: (64, 72, 80), "CVODE": (90, 80), "exponax": (96, 100, 80)}
    return _pfhub(1000, sizes | {"stock Dedalus": (112,)}, "PFHub 1a to t = 1000, to 1%")


def pfhub_long() -> list[Row]:
    """The fixed-step peers would take a hundred times as long as they do to t = 1000."""
    sizes: dict[str, tuple[int, ...]] = {OURS: (96, 90), "CVODE": (128, 112)}
    return _pfhub(1e5, sizes, "PFHub 1a to t = 100,000, to 1%")
