"""Single runs in one dimension, against every peer."""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterator
from typing import Any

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


def contest(model: ch.Model, t_end: float, target: float, sizes: tuple[int, ...]) -> list[Trial]:
    error_of = _error_measure(model, t_end)
    tols, dts = (
        steps(min(300 * target, 1e-2), 10**-0.25, 22),
        steps(4e-4 * (target / 1e-3) ** 0.25, 2**-0.5, 12),
    )
    partial, times = functools.partial, [t_end]

    def scipy_ladders(method: str) -> Iterator[Ladder]:
        for n in sizes:
            yield ladder(
                f"{n} points",
                "tol",
                tols,
                partial(peers.scipy_job, model, smooth(model, n), t_end, method),
            )

    def stepped(job: Callable[..., Job], schemes: dict[str, Any], n: int) -> Iterator[Ladder]:
        for stabiliser in (1, 0):
            for name, scheme in schemes.items():
                build = partial(job, model, smooth(model, n), times, scheme, stabiliser=stabiliser)
                yield ladder(f"{name}, {n} points, stabiliser {stabiliser}", "dt", dts, build)

    ours = [ladder(f"{n} modes", "tol", tols, partial(_ours, model, t_end, n)) for n in sizes]
    _ours(model, t_end, sizes[0], 1e-3)()  # compile
    contenders: dict[str, Any] = {
        OURS: ours,
        "SciPy LSODA": scipy_ladders("LSODA"),
        "SciPy BDF": scipy_ladders("BDF"),
        "exponax": stepped(peers.exponax_job, {"ETDRK4": 4, "ETDRK3": 3}, sizes[-2]),
        "stock Dedalus": stepped(peers.dedalus_job, {"SBDF3": "SBDF3"}, sizes[-1]),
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
    model = ch.Model(mean=0.5, f0=1.5)
    trials = contest(model, 1.0, 1e-6, (96, 100, 108, 112, 120, 128))
    TRIALS["the transient case"] = trials
    # Stock Dedalus overshoots the target by far, so we are also held to the error that it reaches.
    accurate = (t for t in trials if t.contender == "stock Dedalus" and t.error <= 1e-6)
    stock = min(accurate, key=lambda trial: trial.seconds)
    ours = ladder(
        "128 modes", "tol", steps(1e-5, 10**-0.25, 16), functools.partial(_ours, model, 1.0, 128)
    )
    matched = race(OURS, [ours], _error_measure(model, 1.0), stock.error)
    return [
        *final("transient to 1e-6", trials, 1e-6),
        *final("transient to stock Dedalus's error", [*matched, stock], stock.error),
    ]


def unsteady() -> list[Row]:
    trials = contest(ch.Model(mean=0.1, f0=0.5), 2.0, 1e-3, (50, 56, 64, 72, 80, 96))
    TRIALS["an unsteady run"] = trials
    return final("unsteady run to 1e-3", trials, 1e-3)
