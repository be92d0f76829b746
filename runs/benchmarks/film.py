"""The orbit of a film on a turning cylinder, whose mobility varies ten thousandfold."""

from __future__ import annotations

import functools
from typing import Any

import numpy as np
import scipy.fft
from harness import OURS, Job, Row, final, ladder, race
from scipy.integrate import odeint

import chspectral as ch

B, ANGLE, PRECURSOR = 1.0, 2.0, 0.1
MODEL = ch.Model(
    mean=1,
    f0=0,
    v=-2,
    eps=1,
    L=2 * np.pi,
    mobility="C**3",
    potential="-C**2/2 + B*cos(eta)*C + (5/3)*b**2*h0**2*(-1/(2*C**2) + h0**3/(5*C**5))",
    parameters={"B": B, "b": ANGLE, "h0": PRECURSOR},
)
PERIOD = 5.973742
"""From a separate code, to within 1e-7 of itself."""
TARGET = 1e-6
RETURNS = 3
"""LSODA is told that its second turn will do, as it does. It stops at the end of that."""


def _lsoda(series: Any, points: int, tol: float) -> Job:
    """Collocation on an odd number of points, with the exact dense Jacobian."""
    ik = 1j * np.arange(points // 2 + 1)
    eta = 2 * np.pi * np.arange(points) / points
    gravity = B * np.sin(eta)
    wetting = 5 * (ANGLE * PRECURSOR) ** 2
    repulsion = 2 * wetting * PRECURSOR**3
    slopes = np.array([ik, ik**3])
    first, third = scipy.fft.irfft(slopes[:, None] * scipy.fft.rfft(np.eye(points)), points)

    def rate(c: Any, t: float) -> Any:
        c1, c3 = scipy.fft.irfft(slopes * scipy.fft.rfft(c), points)
        cube = c * c * c
        flux = MODEL.v * c - cube * (c1 + c3 + gravity) + c1 * (repulsion / cube - wetting) / c
        return scipy.fft.irfft(ik * scipy.fft.rfft(flux), points)

    def jacobian(c: Any, t: float) -> Any:
        """Transposed, which is the order that LSODA wants."""
        c1, c3 = c @ first, c @ third
        cube = c * c * c
        flux = first * ((repulsion / cube - wetting) / c - cube)
        flux -= third * cube
        flux.flat[:: points + 1] += (
            MODEL.v - 3 * c * c * (c1 + c3 + gravity) + c1 * (wetting - 4 * repulsion / cube) / c**2
        )
        return scipy.fft.irfft(ik * scipy.fft.rfft(flux, overwrite_x=True), points)

    def job() -> float:
        start = scipy.fft.irfft(series[: len(ik)], points, norm="forward")
        times = np.arange(0, (RETURNS - 1) * PERIOD + 0.6, 0.01)
        options = {"rtol": tol, "atol": tol, "mxstep": 10**6, "col_deriv": True}
        fields = odeint(rate, start, times, Dfun=jacobian, **options)
        waves = fields @ np.exp(-1j * eta)
        height = (waves / waves[50]).imag  # which passes zero at t = 0.5, and once a turn after
        height *= np.sign(height[51])
        rises = np.flatnonzero((height[:-1] < 0) & (height[1:] >= 0))
        returns = [np.polyfit(height[i - 2 : i + 4], times[i - 2 : i + 4], 5)[-1] for i in rises]
        return float(returns[-1] - returns[-2])

    return job


def film() -> list[Row]:
    """Both start from the end of one rough run. Ours is also timed from noise."""
    run = ch.EvolutionProblem(MODEL).solve(12, tol=1e-4, snapshots=2)
    problem = ch.PeriodicOrbitProblem(MODEL)

    def error_of(period: float) -> float:
        return abs(period / PERIOD - 1)

    def ours(guess: ch.Run | None, tol: float) -> Job:
        return lambda: problem.solve(guess, tol=tol).period

    tols = [1e-4, 1e-5]
    peer = functools.partial(_lsoda, run.final.coefficients)
    contenders = {
        OURS: [ladder("from a run", "tol", tols, functools.partial(ours, run))],
        "chspectral, from noise": [ladder("seed 0", "tol", tols, functools.partial(ours, None))],
        "LSODA": [
            ladder(f"{n} points", "tol", [1e-6, 3e-7, 1e-7], functools.partial(peer, n))
            for n in (275, 243)
        ],
    }
    races = (race(name, ladders, error_of, TARGET) for name, ladders in contenders.items())
    work = "the film's orbit, to 1e-6 in its period"
    return final(work, [trial for trials in races for trial in trials], TARGET)
