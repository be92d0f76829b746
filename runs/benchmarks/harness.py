"""Timing at equal accuracy: each contender gets its quickest setting that is good enough."""

from __future__ import annotations

import functools
import json
import logging
import math
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

OURS = "chspectral"
LOG = logging.getLogger("benchmark")
REPORT = "report.json"
Job = Callable[[], Any]
Ladder = Iterable[tuple[str, Callable[[], Job]]]
"""Settings from cheap to accurate. Each builds, untimed, the job that is then timed."""


class Row(NamedTuple):
    work: str
    contender: str
    settings: str
    seconds: float
    result: str


class Trial(NamedTuple):
    contender: str
    settings: str
    seconds: float
    error: float
    job: Job


def best_time(job: Job, budget: float = 2.0) -> tuple[float, Any]:
    """The least time of as many repeats as fit in `budget` seconds, and the job's result."""
    times: list[float] = []
    while not times or (sum(times) < budget and len(times) < 200):
        start = time.perf_counter()
        result = job()
        times.append(time.perf_counter() - start)
    return min(times), result


def peak_megabytes() -> float:
    """This process's own peak. `getrusage` would count that of its parent too."""
    status = Path("/proc/self/status").read_text()
    return int(status.split("VmHWM:")[1].split()[0]) / 1e3


def launch(script: str, ranks: int | None, *words: object, **settings: str) -> Any:
    """What `script` reports as a job of its own, given `words` and then an empty folder.

    With `ranks` it is an MPI job. `settings` are added to its environment.
    """
    environment = {**os.environ, **settings}
    command = [sys.executable, script, *map(str, words)]
    if ranks is not None:
        command = ["mpiexec", "-n", str(ranks), *command]
        environment |= {"OMPI_ALLOW_RUN_AS_ROOT": "1", "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1"}
        if ranks > len(os.sched_getaffinity(0)):
            environment["OMPI_MCA_rmaps_base_oversubscribe"] = "1"
            environment["PRTE_MCA_rmaps_default_mapping_policy"] = ":oversubscribe"
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run([*command, folder], env=environment, check=True, stdout=sys.stderr)
        return json.loads(Path(folder, REPORT).read_text())


def report(result: object) -> None:
    """In a launched job, hand back its result: by file, since libraries print what they like."""
    Path(sys.argv[-1], REPORT).write_text(json.dumps(result))


def interleaved(jobs: dict[str, Job], rounds: int = 5) -> dict[str, float]:
    """Each job's least time. They take turns, so that a slow spell of the machine hits them all."""
    times = dict.fromkeys(jobs, math.inf)
    for turn in range(rounds):
        for name, job in jobs.items():
            if turn < 2 or times[name] < 3:
                times[name] = min(times[name], best_time(job, 0.2)[0])
    return times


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
            seconds, result = best_time(job, 0.1)
            error = float(np.nan_to_num(error_of(result), nan=math.inf))
            trials.append(Trial(contender, settings, seconds, error, job))
            LOG.info("%s, %s: %.3g s, error %.1e", contender, settings, seconds, error)
            errors.append(error)
            if error <= target:
                best = min(best, seconds)
            # On too few modes the error stops falling.
            stuck = len(errors) > 4 and max(errors[-5:]) < min(1.2 * min(errors[-5:]), 0.1)
            if error <= target or seconds > 1.3 * best or stuck:
                break
    return trials


def final(work: str, trials: list[Trial], target: float) -> list[Row]:
    """Time each contender's quickest accurate setting again, in turns."""
    winners = {}
    for trial in sorted(trials, key=lambda trial: -trial.seconds):
        if trial.error <= target:
            winners[trial.contender] = trial
    times = interleaved({name: trial.job for name, trial in winners.items()})
    rows = []
    for name in dict.fromkeys(trial.contender for trial in trials):
        if name in winners:
            best, seconds = winners[name], times[name]
            result = f"error {best.error:.1e}; {seconds / times[OURS]:.3g} × ours"
        else:
            best = min((t for t in trials if t.contender == name), key=lambda trial: trial.error)
            seconds, result = best.seconds, f"error {best.error:.1e}; target not reached"
        rows.append(Row(work, name, best.settings, seconds, result))
    return rows


def contest(
    work: str, contenders: dict[str, list[Ladder]], error_of: Callable[[Any], float], target: float
) -> list[Row]:
    """A race for each contender, and then the final. Ours is run once first, to compile it."""
    next(iter(contenders[OURS][0]))[1]()()
    races = (race(name, ladders, error_of, target) for name, ladders in contenders.items())
    return final(work, [trial for trials in races for trial in trials], target)


def compared(work: str, jobs: dict[str, tuple[str, Job]]) -> list[Row]:
    """Rows for jobs of equal accuracy, each with its settings."""
    for _, job in jobs.values():
        job()  # compile, plan and import
    times = interleaved({name: job for name, (_, job) in jobs.items()})
    return [
        Row(work, name, settings, times[name], f"{times[name] / times[OURS]:.3g} × ours")
        for name, (settings, _) in jobs.items()
    ]


def ladder(label: str, name: str, values: list[float], build: Callable[[float], Job]) -> Ladder:
    return [(f"{label}, {name} {value:.2g}", functools.partial(build, value)) for value in values]


def steps(first: float, ratio: float, count: int) -> list[float]:
    return [first * ratio**n for n in range(count)]
