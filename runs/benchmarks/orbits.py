"""Periodic orbits, beside running LSODA until its returns agree as well."""

from __future__ import annotations

import functools
from typing import Any

import numpy as np
from harness import OURS, Job, Row, final, ladder, race, steps
from scipy.integrate import odeint

import chspectral as ch

MODEL, TARGET = ch.Model(mean=0.5, f0=1.0), 1e-8


def lsoda_job(points: int, tol: float) -> Job:
    """From noise, with the exact Jacobian, until two successive returns take equally long.

    An untimed run first finds how far that is, and when to look, so that the timed one is a single
    call of `odeint`.
    """
    k = MODEL.k * np.arange(points // 2 + 1)[:, None]
    modes, phases = np.fft.rfft(np.eye(points), axis=0), 2 * np.pi * np.arange(points) / points
    diffusion = np.fft.irfft(-(k**2) * modes, points, axis=0)
    linear = np.fft.irfft((1j * MODEL.v * k + k**2 - MODEL.eps * k**4) * modes, points, axis=0)
    source = MODEL.f0 * MODEL.k * np.cos(phases)
    noise = np.random.default_rng(0).uniform(-0.1, 0.1, points)
    start = MODEL.mean + noise - noise.mean()

    def rate(c: Any, t: float) -> Any:
        return diffusion.dot(c * c * c) + linear.dot(c) + source

    def jacobian(c: Any, t: float) -> Any:
        return diffusion * (3 * c * c) + linear

    def returns(times: Any) -> Any:
        """When the first Fourier mode's real part rises through zero."""
        fields = odeint(rate, start, times, Dfun=jacobian, rtol=tol, atol=tol, mxstep=10**6)
        height = fields @ np.cos(phases)
        rises = np.flatnonzero((height[:-1] < 0) & (height[1:] >= 0) & (np.diff(times) < 2e-3))
        near = (slice(i - 2, i + 4) for i in rises if 2 <= i < len(times) - 3)
        return np.array([np.polyfit(height[x], times[x], 5)[-1] for x in near])

    found = returns(np.arange(0, 6, 1e-3))
    turns = np.diff(found)
    agree = np.flatnonzero(np.abs(np.diff(turns)) <= TARGET * turns[1:])
    needed = found[agree[0] : agree[0] + 3] if len(agree) else found[-3:]
    times = np.r_[0, np.ravel(needed[:, None] + 1e-3 * np.arange(-4.5, 5))]
    return lambda: np.diff(returns(times))[-1] if len(agree) else np.nan


def orbit() -> list[Row]:
    problem = ch.PeriodicOrbitProblem(MODEL)
    exact = problem.solve(tol=1e-11).period

    def error_of(period: float) -> float:
        return abs(period / exact - 1)

    def ours(tol: float) -> Job:
        return lambda: ch.PeriodicOrbitProblem(MODEL).solve(tol=tol).period

    trials = race(OURS, [ladder("from noise", "tol", steps(1e-7, 0.7, 8), ours)], error_of, TARGET)
    ladders = [
        ladder(f"{n} points", "tol", steps(3e-7, 0.3, 6), functools.partial(lsoda_job, n))
        for n in (64, 72, 80, 96)
    ]
    trials += race("LSODA", ladders, error_of, TARGET)
    return final("orbit at mean 0.5, f0 1, to 1e-8 in its period", trials, TARGET)
