"""Runs in two dimensions that lock, ripen or drift, against CVODE."""

from __future__ import annotations

import functools
import json
from pathlib import Path
from typing import Any

import cvode
import numpy as np
import peers
import ripening as seven
from harness import OURS, Job, Ladder, Row, best_time, contest, ladder, steps

import chspectral as ch
from chspectral.spectral import fourier

REFERENCES = Path(__file__).parents[2] / "tests" / "data" / "plane.json"
CASES = {case["name"]: case for case in json.loads(REFERENCES.read_text())}


def _start(model: ch.Model, n: int) -> Any:
    a, b = np.ix_(*[2 * np.pi * np.arange(n) / n] * 2)
    return model.mean + 0.1 * np.cos(a) + 0.05 * np.sin(a + b) + 0.05 * np.cos(2 * a - b + 1)


def _ours(model: ch.Model, t_end: float, n: int | None, tol: float | None) -> Job:
    start = _start(model, n or 16)

    def job() -> Any:
        problem = ch.EvolutionProblem(model, width=1.0, modes=n)
        return problem.solve(t_end, initial=start, tol=tol, snapshots=2)

    return job


def _case(
    name: str,
    target: float,
    tols: dict[str, float],
    sizes: dict[str, tuple[int, ...]],
    dt: float | None = None,
) -> list[Row]:
    """The error is the largest at 16² points. `tols` and `dt` are where the ladders start."""
    case, partial = CASES[name], functools.partial
    model, t_end = ch.Model(**case["model"]), case["t_end"]

    def error_of(result: Any) -> float:
        values = result[-1] if isinstance(result, list) else result.final.values
        fine = fourier.to_grid(fourier.from_grid(values), (256, 256))
        return float(np.abs(fine[::16, ::16] - case["final"]).max())

    def rungs(label: str, key: str, build: Any) -> Ladder:
        return ladder(label, "tol", steps(tols[key], 2**-0.5, 8), build)

    contenders = {
        OURS: [rungs(f"{n}² modes", OURS, partial(_ours, model, t_end, n)) for n in sizes[OURS]],
        "CVODE": [
            rungs(
                f"{side}, {n}² points",
                side,
                partial(cvode.plane_job, model, _start(model, n), [t_end], side, 1),
            )
            for side in ("left", "right")
            for n in sizes.get(side, ())
        ],
    }
    for n in sizes.get("exponax", ()):
        assert dt is not None
        build = partial(peers.exponax_job, model, _start(model, n), [t_end], 4, stabiliser=1)
        contenders["exponax"] = [ladder(f"ETDRK4, {n}² points", "dt", steps(dt, 0.84, 4), build)]
    return contest(f"{name} to {target:.0e}".replace("e-0", "e-"), contenders, error_of, target)


def locking() -> list[Row]:
    """And then, at the default settings, the steps that it takes to go on."""
    tols = {OURS: 1e-2, "left": 2e-5, "right": 6e-4}
    rows = _case("locking", 1e-5, tols, {OURS: (80,), "left": (80,), "right": (80, 90)})
    for t_end in (10, 100):
        seconds, run = best_time(_ours(ch.Model(**CASES["locking"]["model"]), t_end, None, None))
        rows.append(Row(f"locking to t = {t_end}", OURS, "defaults", seconds, f"{run.steps} steps"))
    return rows


def ripening() -> list[Row]:
    tols = {OURS: 8e-5, "left": 5.6e-6, "right": 4e-6}
    sizes = {OURS: (64, 80), "left": (72, 64, 80), "right": (72,), "exponax": (72,)}
    return _case("ripening", 1e-4, tols, sizes, dt=7e-5)


def drifting() -> list[Row]:
    tols = {OURS: 2e-4, "left": 2e-5, "right": 2e-5}
    sizes = {OURS: (56, 64), "left": (60, 54, 64), "right": (60,), "exponax": (60,)}
    return _case("drifting", 1e-3, tols, sizes, dt=1e-4)


def circles() -> list[Row]:
    """The peer, and our best settings, start from the state's series, which is found untimed."""
    series, partial = fourier.from_grid(seven.initial_values(768)), functools.partial

    def error_of(times: Any) -> float:
        return float(np.abs(np.subtract(times, (6.338, 26.009))).max())

    def ours(n: int, tol: float) -> Job:
        return partial(seven.vanishing_times, fourier.to_grid(series, (n, n)), n, tol=tol)

    def peer(n: int, tol: float) -> Job:
        start = fourier.to_grid(series, (n, n))
        return cvode.crossings_job(seven.MODEL, start, seven.WATCHED, "left", 1, tol)

    tols = steps(2e-4, 2**-0.5, 7)
    contenders: dict[str, list[Ladder]] = {
        OURS: [ladder(f"{n}² modes", "tol", tols, partial(ours, n)) for n in (80, 64)],
        "chspectral, as it comes": [[("defaults", lambda: seven.vanishing_times)]],
        "CVODE": [ladder(f"left, {n}² points", "tol", tols, partial(peer, n)) for n in (80, 90)],
    }
    return contest("seven circles to 0.01", contenders, error_of, 0.01)
