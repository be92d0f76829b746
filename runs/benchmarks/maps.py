"""The 525-point flow map, on one core."""

from __future__ import annotations

import functools
import itertools

import numpy as np
import peers
from harness import OURS, Row, best_time

import chspectral as ch

MEANS, FORCINGS = np.linspace(0, 1, 21), np.linspace(0.1, 2.5, 25)


def flow_map() -> list[Row]:
    """The paper's scheme runs at the paper's settings, and at the leanest that still agree."""
    ch.flow_map(mean=0.5, f0=[0.5, 2.0])
    models = [ch.Model(mean=m, f0=f0) for m, f0 in itertools.product(MEANS, FORCINGS)]
    ours, result = best_time(lambda: ch.flow_map(mean=MEANS, f0=FORCINGS), 12)
    outcomes = result["outcome"].values.ravel()
    rows = [Row("525-point flow map", OURS, "defaults", ours, "1 × ours")]
    for points, dt in ((256, 1e-4), (64, 3e-4), (48, 3e-4)):
        noise = np.random.default_rng(0).uniform(-0.1, 0.1, (len(models), points))
        start = noise - noise.mean(axis=1, keepdims=True) + [[model.mean] for model in models]
        job = functools.partial(peers.paper_scheme, models, start, 10, dt)
        seconds, (final, rate) = best_time(job, 0)
        steady = np.where(final.min(axis=1) < 0, "A1", "A2")
        theirs = np.where(np.abs(rate).max(axis=1) < 0.05, steady, "unsteady")
        decided = outcomes != "undecided"
        agreement = np.mean((np.isfinite(final).all(axis=1) & (theirs == outcomes))[decided])
        summary = f"agrees on {agreement:.1%}; {seconds / ours:.3g} × ours"
        rows.append(
            Row(rows[0].work, "paper's scheme", f"{points} points, dt {dt:g}", seconds, summary)
        )
    return rows
