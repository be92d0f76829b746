"""Thermal noise on 256²: what it adds to a step, and a race with py-pde to the same spectrum."""

from __future__ import annotations

import functools
from typing import Any

import numpy as np
from harness import OURS, Job, Row, compared, contest, ladder, steps

import chspectral as ch

POINTS = 256
SPACING = 0.5
MODEL = ch.Model(mean=1, f0=0, v=0, eps=1, L=POINTS * SPACING)
"""One phase, at a temperature so low that its fluctuations are linear to 0.1%."""
TEMPERATURE = 1e-4
CURVATURE = 2.0
"""That of the potential at the mean."""
TIMES = np.arange(0.5, 2.6, 0.5)
SHELLS = (0.5, 1.0, 1.5, 2.0, 2.5)
"""The edges of the bands of |k| over which the spectrum is averaged."""
TARGET = 0.1
"""The least band has 1000 modes and five snapshots, so chance alone makes an error of 0.03."""


def noisy_step() -> list[Row]:
    problem = ch.EvolutionProblem(MODEL, width=MODEL.L, modes=POINTS)
    solve = functools.partial(problem.solve, 25, dt=0.25, snapshots=2)
    jobs: dict[str, tuple[str, Job]] = {
        OURS: ("ETDRK4", solve),
        "with noise": ("ETDRK4", functools.partial(solve, temperature=TEMPERATURE)),
    }
    return [row._replace(seconds=row.seconds / 100) for row in compared("a step on 256²", jobs)]


def _error(fields: Any) -> float:
    """The largest relative one of any band's power, against that of the linear equation."""
    k = 2 * np.pi * np.fft.fftfreq(POINTS, SPACING)
    k_squared = k[:, None] ** 2 + k**2
    stiffness = CURVATURE + MODEL.eps * k_squared
    power = np.abs(np.fft.fft2(np.nan_to_num(fields), norm="forward")) ** 2
    grown = -np.expm1(-2 * k_squared * stiffness * TIMES[:, None, None])
    exact = TEMPERATURE / (MODEL.L**2 * stiffness) * grown
    bands = np.digitize(np.sqrt(k_squared), SHELLS)
    within = [bands == band for band in range(1, len(SHELLS))]
    return max(abs(np.mean(power[:, band] / exact[:, band]) - 1) for band in within)


def _ours(dt: float) -> Job:
    problem = ch.EvolutionProblem(MODEL, width=MODEL.L, modes=POINTS)

    def job() -> Any:
        run = problem.solve(TIMES[-1], temperature=TEMPERATURE, dt=dt, noise=0, snapshots=TIMES)
        return run.to_dataset()["C"].values

    return job


def _py_pde(dt: float) -> Job:
    """Finite differences and Euler–Maruyama steps, compiled beforehand by Numba.

    py-pde's own noise does not conserve mass. So the flux's noise is a term of the rate, on the
    faces of the cells, where it balances the five-point Laplacian exactly.
    """
    import numba
    import pde

    grid = pde.CartesianGrid([(0, MODEL.L)] * 2, POINTS, periodic=True)
    laplace = grid.make_operator("laplace", bc="periodic", backend="numba")
    size = np.sqrt(2 * TEMPERATURE / dt) / SPACING**2
    eps = MODEL.eps

    @numba.njit
    def rate(c: Any, t: float) -> Any:
        change = laplace(c * c * c - c - eps * laplace(c))
        for i in range(POINTS):
            for j in range(POINTS):
                along = size * np.random.standard_normal()  # noqa: NPY002  (Numba's own generator)
                across = size * np.random.standard_normal()  # noqa: NPY002
                change[i, j] += along + across
                change[i - 1, j] -= along
                change[i, j - 1] -= across
        return change

    class Cook(pde.PDEBase):
        def evolution_rate(self, state: Any, t: float = 0) -> Any:
            return pde.ScalarField(grid, rate(state.data, t))

        def make_evolution_rate(self, state: Any, backend: Any) -> Any:
            return rate

    field = pde.ScalarField(grid, MODEL.mean)
    advance = pde.EulerSolver(Cook(), backend="numba").make_stepper(field, dt)
    advance(field, 0, dt)

    def job() -> Any:
        field.data[:] = MODEL.mean
        snapshots = []
        for start, end in zip([0, *TIMES], TIMES, strict=False):
            advance(field, start, end)
            snapshots.append(field.data.copy())
        return np.array(snapshots)

    return job


def noisy_spectrum() -> list[Row]:
    """Ours starts at the step that it suggests, and py-pde at the longest that is stable."""
    contenders = {
        OURS: [ladder("256² modes", "dt", steps(0.25, 0.5, 3), _ours)],
        "py-pde": [ladder("256² points", "dt", steps(1 / 560, 0.5, 2), _py_pde)],
    }
    return contest("a noisy run, to 10% in its spectrum", contenders, _error, TARGET)
