"""Timing at equal accuracy: each contender gets the quickest of its settings that is good enough."""

from __future__ import annotations

import math
import sys
import time
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

Job = Callable[[], Any]
Ladder = Iterable[tuple[str, Callable[[], Job]]]
"""Settings from cheap to accurate. Each builds, untimed, the job that is then timed."""


class Trial(NamedTuple):
    contender: str
    settings: str
    seconds: float
    error: float


def best_time(job: Job, budget: float = 2.0) -> tuple[float, Any]:
    """The least time of as many repeats as fit in `budget` seconds, and the job's result."""
    times: list[float] = []
    while not times or (sum(times) < budget and len(times) < 200):
        start = time.perf_counter()
        result = job()
        times.append(time.perf_counter() - start)
    return min(times), result


def race(
    contender: str, ladders: Iterable[Ladder], error_of: Callable[[Any], float], target: float
) -> list[Trial]:
    """Climb each ladder until it meets `target`, or costs more than the best so far."""
    trials: list[Trial] = []
    best = math.inf
    for ladder in ladders:
        errors: list[float] = []
        for settings, build in ladder:
            job = build()
            seconds, result = best_time(job, 0)
            error = error_of(result)
            if error <= target and seconds < 2 * best:
                seconds = min(seconds, best_time(job)[0]) if seconds < 3 else seconds
                best = min(best, seconds)
            trials.append(Trial(contender, settings, seconds, error))
            errors.append(error)
            stuck = len(errors) > 3 and 0.9 * errors[-4] < error < 0.1  # on too few modes
            if error <= target or seconds > 1.3 * best or stuck:
                break
    note(f"  {winner(trials, target)}")
    return trials


def winner(trials: list[Trial], target: float) -> Trial:
    good = [trial for trial in trials if trial.error <= target]
    if not good:
        raise RuntimeError(f"no setting reached {target:g}: {trials}")
    return min(good, key=lambda trial: trial.seconds)


def steps(first: float, ratio: float, count: int) -> list[float]:
    return [first * ratio**n for n in range(count)]


def note(text: str) -> None:
    print(text, file=sys.stderr, flush=True)
