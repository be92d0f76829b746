"""Coarsening from noise in large boxes, judged by its energy, against fixed steps in float32."""

from __future__ import annotations

import functools
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
import peers
import scipy.fft
from harness import OURS, Job, Ladder, Row, best_time, final, ladder, race

import chspectral as ch
from chspectral.spectral import fourier

TIMES = (30, 100, 300, 1000)
SHORTEST_NOISE = 1.2
"""The highest wavenumber in the start. Every grid that is tried holds it."""


class Case(NamedTuple):
    """At eps = 1 and a mean of 0, so that an interface is about three units wide."""

    side: int
    dimensions: int
    energies: tuple[float, ...]
    """Over the volume, at the TIMES. They are from `converged`."""

    @property
    def model(self) -> ch.Model:
        return ch.Model(mean=0, f0=0, v=0, eps=1, L=self.side)

    @property
    def sides(self) -> tuple[float, ...]:
        return (self.side,) * self.dimensions

    def start(self, points: int) -> Any:
        return fourier.to_grid(_noise(self), (points,) * self.dimensions)


SQUARE = Case(256, 2, (0.19248787, 0.1414304, 0.10195713, 0.06815223))
LARGE_SQUARE = Case(1024, 2, (0.1942084, 0.141881, 0.1012987, 0.0688464))
CUBE = Case(128, 3, (0.1992492, 0.1527096, 0.1130946, 0.0807461))


@functools.lru_cache(maxsize=1)
def _noise(case: Case) -> Any:
    draws = np.random.default_rng(0).standard_normal((case.side,) * case.dimensions)
    series = fourier.from_grid(draws)
    series[fourier.squared_wavenumbers(series, case.sides) > SHORTEST_NOISE**2] = 0
    series.flat[0] = 0
    return series * (0.1 / np.abs(fourier.to_grid(series)).max())


def _ours(case: Case, modes: int | None, tol: float | None) -> Job:
    start = ch.Profile(_noise(case), *case.sides)
    depth = case.side if case.dimensions == 3 else None
    problem = ch.EvolutionProblem(case.model, width=case.side, depth=depth, modes=modes)
    return functools.partial(problem.solve, TIMES[-1], initial=start, tol=tol, snapshots=TIMES)


def converged(case: Case, modes: int | None, tol: float) -> Any:
    """A case's `energies`. SQUARE's took tol 1e-6; the others' 1e-4, on 896² and 112³ modes."""
    return _ours(case, modes, tol)().energy / case.side**case.dimensions


def _energy(case: Case, values: Any) -> float:
    """Over the volume, of the Fourier series through a peer's values."""
    series = fourier.from_grid(np.nan_to_num(np.clip(values, -9, 9)).astype(float))
    fine = fourier.to_grid(series, tuple(2 * n for n in values.shape))
    bending = np.abs(series) ** 2 * fourier.squared_wavenumbers(series, case.sides)
    return float(np.mean((fine * fine - 1) ** 2) / 4 + bending.sum() - bending[0].sum() / 2)


def _error(case: Case, result: Any) -> float:
    """The largest relative one in the energy."""
    if isinstance(result, ch.Run):
        energies = result.energy / case.side**case.dimensions
    else:
        energies = np.array([_energy(case, values) for values in result])
    return float(np.abs(energies / case.energies - 1).max())


def _script(case: Case, points: int, dt: float) -> Job:
    """Second-order exponential steps on scipy.fft, as one would write them in an afternoon."""
    start = case.start(points).astype(np.float32)
    _, k_squared = peers.wavenumbers(case.model, start.shape)

    def nonlinear(series: Any) -> Any:
        values = scipy.fft.irfftn(series, start.shape)
        potential = values * values
        potential -= 1
        potential *= values
        return scipy.fft.rfftn(potential, overwrite_x=True)

    def job() -> list[Any]:
        series = scipy.fft.rfftn(start)
        snapshots = []
        for interval in np.diff([0, *TIMES]):
            count = int(np.ceil(interval / dt))
            h = interval / count
            z = np.minimum(-h * k_squared**2, -1e-5)  # nearer 0, the weights would cancel
            decay = np.exp(-h * k_squared**2).astype(np.float32)
            first = (-h * k_squared * np.expm1(z) / z).astype(np.float32)
            second = (-h * k_squared * (np.expm1(z) - z) / z**2).astype(np.float32)
            for _ in range(count):
                before = nonlinear(series)
                series *= decay
                series += first * before
                change = nonlinear(series)
                change -= before
                change *= second
                series += change
            snapshots.append(scipy.fft.irfftn(series, start.shape))
        return snapshots

    return job


def _exponax(case: Case, points: int, order: int, stabiliser: float, dt: float) -> Job:
    start = case.start(points).astype(np.float32)
    return peers.exponax_job(case.model, start, TIMES, order, dt, stabiliser)


def _contest(case: Case, target: float, contenders: dict[str, list[Ladder]]) -> list[Row]:
    _ours(Case(32, case.dimensions, ()), None, 1e-2)()  # compile
    error_of = functools.partial(_error, case)
    races = (race(name, ladders, error_of, target) for name, ladders in contenders.items())
    work = f"coarsening on {case.side}{'²³'[case.dimensions - 2]}, energy within {target:g}"
    return final(work, [trial for trials in races for trial in trials], target)


def _rungs(
    job: Callable[..., Job], case: Case, points: int, values: Sequence[float], *options: float
) -> Ladder:
    label = f"{points} a side" + (", ETDRK{}, stabiliser {}".format(*options) if options else "")
    build = functools.partial(job, case, points, *options)
    return ladder(label, "tol" if job is _ours else "dt", list(values), build)


def _to_half_a_percent(case: Case, modes: Sequence[int], points: Sequence[int]) -> list[Row]:
    contenders = {
        OURS: [_rungs(_ours, case, n, (1e-2, 3e-3)) for n in modes],
        "a script": [_rungs(_script, case, n, (1, 0.8, 0.6)) for n in points],
        "exponax": [_rungs(_exponax, case, n, (2.3, 2, 1.4), 4, 0.5) for n in points],
    }
    return _contest(case, 5e-3, contenders)


def coarsening() -> list[Row]:
    return _to_half_a_percent(SQUARE, modes=(160, 192), points=(192, 180))


def coarsening_finely() -> list[Row]:
    contenders = {
        OURS: [_rungs(_ours, SQUARE, 224, (1e-3, 5e-4, 3e-4, 1e-4))],
        "a script": [_rungs(_script, SQUARE, 320, (0.08,))],
        "exponax": [_rungs(_exponax, SQUARE, n, (0.6, 0.4), 4, 0) for n in (288, 256)],
    }
    return _contest(SQUARE, 1e-4, contenders)


def coarsening_large() -> list[Row]:
    return _to_half_a_percent(LARGE_SQUARE, modes=(560,), points=(720,))


def coarsening_cube() -> list[Row]:
    return _to_half_a_percent(CUBE, modes=(80,), points=(90,))


def tolerances() -> list[Row]:
    """What each `tol` buys, with the modes left to the run."""
    rows = []
    for tol in (1e-2, 1e-3, 1e-4, 1e-5, 1e-6):
        seconds, run = best_time(_ours(SQUARE, None, tol), 0)
        modes = fourier.in_words(run.final.values.shape)
        result = f"{run.steps} steps on {modes} modes; error {_error(SQUARE, run):.0e}"
        rows.append(Row("coarsening on 256²", OURS, f"tol {tol:g}", seconds, result))
    return rows
