"""What another equation costs: retyped, Flory–Huggins, and as a whole process."""

from __future__ import annotations

import functools
import os
import subprocess
import sys
import tempfile
import time
from typing import Any

import numpy as np
from harness import OURS, Job, Row, compared, contest, ladder, steps
from scipy.integrate import odeint

import chspectral as ch
from chspectral.spectral import fourier

CHI = 1.4
BLEND = ch.Model(
    mean=0.2,
    f0=1,
    eps=2e-3,
    potential="((1 + C)*log(1 + C) + (1 - C)*log(1 - C) - chi*C**2)/2",
    mobility="1 - C**2",
    parameters={"chi": CHI},
)


def _start(model: ch.Model, points: int) -> Any:
    phase = 2 * np.pi * np.arange(points) / points
    return model.mean + 0.1 * np.cos(phase) + 0.05 * np.sin(2 * phase)


def _ours(kind: type[ch.EvolutionProblem], model: ch.Model, t: float, n: int, tol: float) -> Job:
    start = _start(model, n)
    return lambda: kind(model, modes=n).solve(t, initial=start, tol=tol, snapshots=2).final.values


def retyped() -> list[Row]:
    class Retyped(ch.EvolutionProblem):
        equation = "dt(C) - v*dx(C) + D*eps*lap(lap(C)) = D*lap(C*C*C - C) + dx(f)"

    model = ch.Model(mean=0.5, f0=1.5)
    kinds = {OURS: ch.EvolutionProblem, "with C*C*C, in a subclass": Retyped}
    jobs = {
        n: ("100 modes, tol 1e-4", _ours(kind, model, 1, 100, 1e-4)) for n, kind in kinds.items()
    }
    return compared("the standard equation, retyped", jobs)


def _lsoda(points: int, tol: float) -> Job:
    """Collocation with dense matrices and the exact Jacobian. The flux needs no logarithm."""
    start, model = _start(BLEND, points), BLEND

    def job() -> Any:
        ik = 2j * np.pi * np.arange(points // 2 + 1)[:, None]
        modes = np.fft.rfft(np.eye(points), axis=0)
        first, third = (np.fft.irfft(ik**n * modes, points, axis=0) for n in (1, 3))
        bending = -CHI * first - model.eps * third
        linear = model.v * first + np.fft.irfft(ik**2 * modes, points, axis=0)
        source = model.f0 * model.k * np.cos(model.k * np.arange(points) / points)

        def rate(c: Any, t: float) -> Any:
            return linear.dot(c) + first.dot((1 - c * c) * bending.dot(c)) + source

        def jacobian(c: Any, t: float) -> Any:
            flux = (1 - c * c)[:, None] * bending
            flux.flat[:: points + 1] -= 2 * c * bending.dot(c)
            return linear + first.dot(flux)

        return odeint(rate, start, [0, 0.5], Dfun=jacobian, rtol=tol, atol=tol, mxstep=10**6)[-1]

    return job


def flory_huggins() -> list[Row]:
    """The error is the largest anywhere, against LSODA on 127 points at a tolerance of 1e-11."""

    def fine(values: Any) -> Any:
        return fourier.to_grid(fourier.from_grid(values), (1024,))

    exact, tols = fine(_lsoda(127, 1e-11)()), steps(3e-4, 10**-0.25, 20)
    ours = functools.partial(_ours, ch.EvolutionProblem, BLEND, 0.5)
    contenders = {
        name: [ladder(f"{n} {unit}", "tol", tols, functools.partial(job, n)) for n in sizes]
        for name, job, unit, sizes in (
            (OURS, ours, "modes", (36, 40, 44, 48, 56, 64)),
            ("SciPy LSODA", _lsoda, "points", (35, 39, 43, 47, 55, 63)),
        )
    }
    work = "Flory–Huggins transient to 1e-6"
    return contest(work, contenders, lambda c: float(np.abs(fine(c) - exact).max()), 1e-6)


def processes() -> list[Row]:
    """Whole commands, in turns, with a kernel cache that starts empty."""
    model = ["--mean", "0.5", "--f0", "1.5"]
    commands = {
        "evolve": ["evolve", *model],
        "wave": ["wave", *model],
        "wave, another equation": ["wave", *model, "--mobility", "1 - C**2/4"],
    }
    times: dict[str, list[float]] = {name: [] for name in commands}
    with tempfile.TemporaryDirectory() as cache:
        for name in [*commands] * 6:
            began = time.perf_counter()
            subprocess.run(
                [sys.executable, "-m", "chspectral", *commands[name]],
                env=os.environ | {"NUMBA_CACHE_DIR": cache},
                capture_output=True,
                check=True,
            )
            times[name].append(time.perf_counter() - began)
    return [
        Row("a whole process", OURS, name, min(seconds[1:]), f"the first time: {seconds[0]:.2f} s")
        for name, seconds in times.items()
    ]
