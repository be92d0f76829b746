"""A line of many periods, from noise, at the default settings."""

from __future__ import annotations

import functools
from typing import Any

import cvode
import numpy as np
from harness import OURS, Job, Ladder, Row, compared, final, ladder, race, steps

import chspectral as ch
from chspectral.spectral import fourier

MODEL = ch.Model(mean=0.5, f0=1.5)
PERIODS = (10, 30, 100)


def _ours(periods: int, **options: Any) -> Job:
    problem = ch.EvolutionProblem(MODEL, periods=periods)
    return functools.partial(problem.solve, 1, snapshots=2, **options)


def long_lines() -> list[Row]:
    """Against BDF alone, the next best of our schemes. Rodas5P takes over ten times as long."""
    rows = []
    for periods in PERIODS:
        jobs = {OURS: ("defaults", _ours(periods)), "BDF": ("", _ours(periods, scheme="BDF"))}
        ours, other = compared(f"{periods} periods", jobs)
        rows += [ours._replace(result=f"{1e3 * ours.seconds / periods:.0f} ms a period"), other]
    return rows


def long_line_race() -> list[Row]:
    """CVODE must match the largest error of our defaults, against our run at a `tol` of 1e-11."""
    periods = PERIODS[0]
    exact = _ours(periods, tol=1e-11)()

    def error_of(result: Any) -> float:
        values = result[-1] if isinstance(result, list) else result.final.values
        difference = fourier.resample(fourier.from_grid(values), exact.final.values.shape)
        return float(np.abs(fourier.to_grid(difference - exact.final.coefficients)).max())

    def peer(points: int, side: str) -> Ladder:
        start = fourier.to_grid(exact.at(0).coefficients, (points,))
        build = functools.partial(cvode.plane_job, MODEL, start, [1], side, 1, periods=periods)
        return ladder(f"{side}, {points} points", "tol", steps(3e-9, 10**-0.25, 6), build)

    (ours,) = race(OURS, [[("defaults", lambda: _ours(periods))]], error_of, np.inf)
    ladders = [peer(points, side) for points in (1440, 1280) for side in ("left", "right")]
    trials = [ours, *race("CVODE", ladders, error_of, ours.error)]
    return final(f"{periods} periods, as accurate as our defaults", trials, ours.error)
