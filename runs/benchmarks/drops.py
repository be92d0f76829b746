"""A drop on a plane, with its leading eigenvalues."""

from __future__ import annotations

import functools
import sys
import tracemalloc
from collections.abc import Callable
from typing import Any

import drop_peers
import numpy as np
from harness import OURS, Job, Ladder, Row, best_time, contest, ladder, launch, report

import chspectral as ch
from chspectral.spectral import fourier

MODEL = ch.Model(mean=0.7, f0=1.5, eps=2e-3)
RMS = 0.6236717875517779
EIGENVALUES = (0, -9.443648818010262, -19.18941362429253, -29.720929835919886)
"""From dense collocation in a separate code. The zero is that of the slide in y."""
TARGETS = (1e-6, 1e-8)
POINTS = (48, 54, 60, 64)
SIZES = (64, 128, 256, 512)


def _found(wave: ch.Wave, modes: int | None = None) -> tuple[float, Any]:
    """Three eigenvalues besides the slide's, each confirmed on more modes."""
    return wave.rms, ch.StabilityProblem(wave, modes=modes).solve(count=3).eigenvalues


def _error(result: tuple[float, Any]) -> float:
    """The largest relative one, with the zero judged against the next eigenvalue."""
    rms, values = result
    sizes = np.maximum(np.abs(EIGENVALUES), abs(EIGENVALUES[1]))
    return max(abs(rms / RMS - 1), *np.abs(values[:4] - EIGENVALUES) / sizes)


def drop() -> list[Row]:
    """All start from one drop that is out of place by 0.01, but for the row that needs no start."""
    near = ch.TravellingWaveProblem(MODEL, width=1).solve("drop").shifted(0.01)

    def start_on(points: int) -> Any:
        return fourier.to_grid(near.coefficients, (points, points))

    def ours(modes: float) -> Job:
        problem = ch.TravellingWaveProblem(MODEL, width=1, modes=int(modes))
        start = ch.Profile(fourier.from_grid(start_on(int(modes))), 1, 1)
        return lambda: _found(problem.solve(start), int(modes))

    def automatic() -> Any:
        start = ch.Profile(fourier.from_grid(start_on(POINTS[0])), 1, 1)
        return _found(ch.TravellingWaveProblem(MODEL, width=1).solve(start))

    def unaided() -> Any:
        return _found(ch.TravellingWaveProblem(MODEL, width=1).solve("drop"))

    def peer(solve: Callable[..., Any], points: int, tols: list[float]) -> Ladder:
        def build(tol: float) -> Job:
            return functools.partial(solve, MODEL, start_on(points), 4, tol)

        return ladder(f"{points}² points", "tol", tols, build)

    tols = [1e-6, 1e-7, 1e-8, 1e-9, 1e-10]
    contenders: dict[str, list[Ladder]] = {
        OURS: [
            ladder("confirmed", "modes", [40, 48, 56, 64], ours),
            [("the defaults", lambda: automatic)],
        ],
        "chspectral, from nothing": [[("the defaults", lambda: unaided)]],
        "Newton–Krylov and ARPACK": [peer(drop_peers.by_krylov, n, tols) for n in POINTS],
        "the same, confirmed": [peer(drop_peers.confirmed, n, tols) for n in POINTS],
        "dense collocation": [peer(drop_peers.densely, n, [1e-10]) for n in POINTS[:3]],
    }
    work = "a drop and four eigenvalues, within {:.0e}"
    return [row for x in TARGETS for row in contest(work.format(x), contenders, _error, x)]


def drop_sizes() -> list[Row]:
    """The same drop on more modes; and then sharper drops, which need them."""
    same = [(modes, MODEL.eps) for modes in SIZES]
    sharper = [(modes, MODEL.eps * (SIZES[0] / modes) ** 2) for modes in SIZES]
    return [*_scaling("a drop on more modes", same), *_scaling("a sharper drop", sharper)]


def _scaling(work: str, cases: list[tuple[int, float]]) -> list[Row]:
    """Each size has a process of its own."""
    rows: list[Row] = []
    first = None
    for modes, eps in cases:
        seconds, megabytes = launch(__file__, None, modes, eps)
        result = f"arrays peak at {megabytes:.0f} MB"
        if first is None:
            first = np.array([seconds, megabytes])
        else:
            time, memory = np.log([seconds, megabytes] / first) / np.log((modes / SIZES[0]) ** 2)
            result += f"; from 64², time ∝ modes^{time:.2f} and memory ∝ modes^{memory:.2f}"
        rows.append(Row(work, OURS, f"{modes}² modes, eps {eps:.3g}", seconds, result))
    return rows


def _measured(modes: int, eps: float) -> tuple[float, float]:
    """The seconds for a drop from nothing with its eigenvalues, and the megabytes of its arrays."""

    tension = (eps / MODEL.eps) ** 0.5  # the forcing weakens with it, or it would tear the drop
    model = MODEL.replace(eps=eps, f0=tension * MODEL.f0, v=tension)

    def job() -> Any:
        problem = ch.TravellingWaveProblem(model, width=1, modes=modes)
        return _found(problem.solve("drop"), modes)

    _found(ch.TravellingWaveProblem(MODEL, width=1).solve("drop"))  # to load the kernels
    seconds, _ = best_time(job, 3)
    tracemalloc.start()
    job()
    _, peak = tracemalloc.get_traced_memory()
    return seconds, peak / 1e6


if __name__ == "__main__":
    report(_measured(int(sys.argv[1]), float(sys.argv[2])))
