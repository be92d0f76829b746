"""Runs in two dimensions, on one core."""

from __future__ import annotations

import functools
from typing import Any

import numpy as np
import peers
import pfhub
import xarray as xr
from harness import OURS, Job, Row, compared, final, ladder, race, steps

import chspectral as ch
from chspectral.equations.space import Space
from chspectral.solvers.exponential import Exponential
from chspectral.solvers.step_control import Clock, adaptive_step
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


def pfhub_1a() -> list[Row]:
    """The error is the largest relative one in the energy, at the times in runs/pfhub.py."""
    starts = {n: pfhub.initial_values(n) for n in (64, 70, 72, 80, 90, 96, 112, 128)}
    converged, times = pfhub.solve(starts[128], tol=3e-5), pfhub.TIMES[1:]
    model, partial = converged.model, functools.partial

    def error_of(result: Any) -> float:
        if not hasattr(result, "energy"):
            grid = np.arange(len(result[0])) * pfhub.SIDE / len(result[0])
            snapshots = {"C": (("t", "eta", "y"), np.nan_to_num(np.clip(result, -9, 9)))}
            run = xr.Dataset(snapshots, {"t": list(times), "eta": grid, "y": grid}, vars(model))
            energy = ch.analysis.free_energy(run).values
        else:
            energy = result.energy[1:]
        return float(np.abs(energy / converged.energy[1:] - 1).max())

    def ours(n: int, tol: float) -> Job:
        return lambda: pfhub.solve(starts[n], tol=tol)

    def stepped(
        job: Any,
        schemes: dict[str, Any],
        sizes: tuple[int, ...],
        stabilisers: tuple[float, ...],
        first: float,
    ) -> Any:
        for n in sizes:
            for name, scheme in schemes.items():
                for stabiliser in stabilisers:
                    build = partial(job, model, starts[n], times, scheme, stabiliser=stabiliser)
                    label = f"{name}, {n}² points, stabiliser {stabiliser}"
                    yield ladder(label, "dt", steps(first, 2**-0.5, 5), build)

    tols = steps(1e-2, 2**-0.5, 7)
    contenders = {
        OURS: [ladder(f"{n}² modes", "tol", tols, partial(ours, n)) for n in (96, 80, 70, 64)],
        "exponax": stepped(peers.exponax_job, {"ETDRK4": 4}, (96, 90, 80, 72, 64), (1,), 2.0),
        "stock Dedalus": stepped(peers.dedalus_job, {"RK222": "RK222"}, (112,), (2,), 0.7),
    }
    trials = [
        t for name, ladders in contenders.items() for t in race(name, ladders, error_of, 0.01)
    ]
    return final("PFHub 1a to 1%", trials, 0.01)
