"""Single runs in one dimension, against every peer."""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterator
from typing import Any

import cvode
import numpy as np
import peers
from harness import OURS, Job, Ladder, Row, Trial, final, ladder, race, steps

import chspectral as ch
from chspectral.spectral import fourier

POINTS = 1024


def smooth(model: ch.Model, modes: int) -> Any:
    phase = 2 * np.pi * np.arange(modes) / modes
    return model.mean + 0.1 * np.cos(phase) + 0.05 * np.sin(3 * phase)


def _fine(values: Any) -> Any:
    return fourier.to_grid(fourier.from_grid(np.asarray(values)), (POINTS,))


def _ours(model: ch.Model, t_end: float, modes: int, tol: float) -> Job:
    start = smooth(model, modes)

    def job() -> Any:
        run = ch.EvolutionProblem(model, modes=modes).solve(
            t_end, initial=start, tol=tol, snapshots=2
        )
        return [run.final.values]

    return job


def _paper(model: ch.Model, t_end: float, modes: int, dt: float) -> Job:
    dt = t_end / round(t_end / dt)
    return lambda: peers.paper_scheme([model], smooth(model, modes)[None], t_end, dt)[0]


@functools.cache
def _error_measure(model: ch.Model, t_end: float) -> Callable[[Any], float]:
    """The error is the largest anywhere, against LSODA on 256 points at a tolerance of 1e-11."""
    exact = _fine(peers.scipy_job(model, smooth(model, 256), t_end, "LSODA", 1e-11)()[-1])
    return lambda snapshots: float(np.abs(_fine(snapshots[-1]) - exact).max())


def _trials(
    model: ch.Model, t_end: float, target: float, sizes: tuple[int, ...], fixed: dict[str, Any]
) -> list[Trial]:
    """`fixed` has each fixed-step scheme's first step, and its best grids."""
    error_of, partial = _error_measure(model, t_end), functools.partial
    tols = steps(min(300 * target, 1e-2), 10**-0.25, 22)

    def adaptive(job: Callable[..., Job], method: str) -> Iterator[Ladder]:
        for n in sizes:
            build = partial(job, model, smooth(model, n), t_end, method)
            yield ladder(f"{n} points", "tol", tols, build)

    def stepped(job: Callable[..., Job], scheme: Any, a: float, name: str) -> Iterator[Ladder]:
        dt, *grids = fixed[name]
        for n in grids:
            build = partial(job, model, smooth(model, n), [t_end], scheme, stabiliser=a)
            label = f"{name}, {n} points, stabiliser {a}"
            yield ladder(label, "dt", steps(dt, 2**-0.25, 5), build)

    ours = [ladder(f"{n} modes", "tol", tols, partial(_ours, model, t_end, n)) for n in sizes]
    _ours(model, t_end, sizes[0], 1e-3)()  # compile
    contenders: dict[str, Any] = {
        OURS: ours,
        "SciPy LSODA": adaptive(peers.scipy_job, "LSODA"),
        "SciPy BDF": adaptive(peers.scipy_job, "BDF"),
        "CVODE": adaptive(cvode.line_job, "lapackdense"),
        "exponax": stepped(peers.exponax_job, 4, 0, "ETDRK4"),
        "stock Dedalus": stepped(peers.dedalus_job, "SBDF3", 1, "SBDF3"),
    }
    trials = [
        t for name, ladders in contenders.items() for t in race(name, ladders, error_of, target)
    ]
    # First order: too slow to reach the target, so only its first few settings are measured.
    for dt in (2e-4, 1e-4, 3e-5):
        only = ladder(f"{sizes[-1]} points", "dt", [dt], partial(_paper, model, t_end, sizes[-1]))
        trials += race("paper's scheme", [only], error_of, np.inf)
    return trials


TRIALS: dict[str, list[Trial]] = {}
"""Every setting tried, for the work-precision plot."""


def transient() -> list[Row]:
    model, sizes = ch.Model(mean=0.5, f0=1.5), (96, 100, 108, 112, 120, 128)
    fixed = {"ETDRK4": (4e-5, 108, 100), "SBDF3": (5.6e-5, 108)}
    trials = TRIALS["the transient case"] = _trials(model, 1.0, 1e-6, sizes, fixed)
    return final("transient to 1e-6", trials, 1e-6)


def unsteady() -> list[Row]:
    model, sizes = ch.Model(mean=0.1, f0=0.5), (50, 56, 60, 64, 72, 80)
    fixed = {"ETDRK4": (1.2e-4, 60, 64), "SBDF3": (2.8e-4, 60)}
    trials = TRIALS["an unsteady run"] = _trials(model, 2.0, 1e-3, sizes, fixed)
    return final("unsteady run to 1e-3", trials, 1e-3)
