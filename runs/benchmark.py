"""Time chspectral beside its peers, at equal measured error:  python runs/benchmark.py [names]

The peers need `pip install ".[peers]"`. All but the MPI jobs run on a single core.
"""

import argparse
import importlib
import logging
import os
import sys
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Protocol

BENCHMARKS = {
    "transient": "runs_1d",
    "unsteady": "runs_1d",
    "long_lines": "long_lines",
    "long_line_race": "long_lines",
    "retyped": "equations",
    "flory_huggins": "equations",
    "processes": "equations",
    "newton": "waves",
    "spectrum": "waves",
    "branch": "waves",
    "sharp": "waves",
    "drop": "drops",
    "drop_sizes": "drops",
    "orbit": "orbits",
    "film": "film",
    "flow_map": "maps",
    "right_hand_side": "runs_2d",
    "locking": "planes",
    "ripening": "planes",
    "drifting": "planes",
    "circles": "planes",
    "pfhub_1a": "runs_2d",
    "pfhub_long": "runs_2d",
    "coarsening": "coarsening",
    "coarsening_finely": "coarsening",
    "coarsening_large": "coarsening",
    "coarsening_cube": "coarsening",
    "tolerances": "coarsening",
    "noisy_step": "thermal",
    "noisy_spectrum": "thermal",
    "cube_evaluation": "runs_3d",
    "two_ranks": "scaling",
    "cube_ranks": "runs_3d",
    "memory": "scaling",
    "cube_memory": "runs_3d",
}
QUICK = (
    *("long_line_race", "retyped", "flory_huggins", "newton", "spectrum", "branch", "orbit"),
    *("locking", "coarsening", "noisy_step"),
)
"""What the name "quick" stands for. They take under three minutes together."""
MPI_JOBS = ("two_ranks", "cube_ranks", "memory", "cube_memory")


class Trial(Protocol):
    """One contender at one setting, as benchmarks/harness.py records it."""

    contender: str
    seconds: float
    error: float


def unbeaten(trials: Sequence[Trial]) -> list[Trial]:
    """Those that no other beats in both time and error, quickest first. Failures are left out."""
    sound = [trial for trial in trials if trial.error < 1]

    def is_beaten(trial: Trial) -> bool:
        return any(other.seconds < trial.seconds and other.error < trial.error for other in sound)

    front = [trial for trial in sound if not is_beaten(trial)]
    return sorted(front, key=lambda trial: (trial.seconds, trial.error))


def work_precision(contests: Mapping[str, Sequence[Trial]], path: str) -> None:
    """Draw a panel for each contest, with each contender's unbeaten settings."""
    from chspectral.plots.showing import canvas
    from chspectral.plots.style import GREY, PALETTE, Look, save_figure, styled

    names = dict.fromkeys(trial.contender for trials in contests.values() for trial in trials)
    colours = (*PALETTE[:5], "black", GREY, "saddlebrown")  # the palette's last is a second blue
    looks: dict[str, Look] = {
        name: {"color": colours[place], "marker": "os^vDxP*"[place]}
        for place, name in enumerate(names)
    }
    with styled():
        figure = canvas(1.6 + 3.7 * len(contests), 3.6)
        panels = figure.subplots(1, len(contests), squeeze=False)[0]
        for axes, (title, trials) in zip(panels, contests.items(), strict=True):
            for name in dict.fromkeys(trial.contender for trial in trials):
                front = unbeaten([trial for trial in trials if trial.contender == name])
                errors = [trial.error for trial in front]
                times = [trial.seconds for trial in front]
                axes.loglog(errors, times, label=name, **looks[name])
            axes.set(title=title, xlabel="largest error", ylabel="seconds")
        figure.legend(*panels[0].get_legend_handles_labels(), loc="outside right center")
    save_figure(figure, path, overwrite=True)


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "names", nargs="*", help=f"quick, or any of {', '.join(BENCHMARKS)} (default: all)"
    )
    parser.add_argument("--plot", metavar="PNG", help="draw the work-precision plot, replacing PNG")
    parser.add_argument("--trials", action="store_true", help="also print every setting tried")
    arguments = parser.parse_args()
    if "quick" in arguments.names:
        others = [name for name in arguments.names if name not in ("quick", *QUICK)]
        arguments.names = [*QUICK, *others]
    unknown = set(arguments.names) - set(BENCHMARKS)
    if unknown:
        parser.error(f"unknown benchmark {unknown.pop()}; choose from {', '.join(BENCHMARKS)}")
    return arguments


def show_trials() -> None:
    log = logging.getLogger("benchmark")
    log.addHandler(logging.StreamHandler())
    log.setLevel(logging.INFO)
    log.propagate = False


def main() -> None:
    """Print a Markdown table, with the rows of each benchmark as they come."""
    arguments = parse_arguments()
    os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")
    os.environ["XLA_FLAGS"] = "--xla_cpu_multi_thread_eigen=false"
    sys.path.insert(0, str(Path(__file__).with_name("benchmarks")))
    warnings.filterwarnings("ignore", ".*modes are too few")  # the error is measured instead
    if arguments.trials:
        show_trials()
    cores = os.sched_getaffinity(0)

    print("| work | solver | settings | seconds | result |\n|---|---|---|---|---|")
    for name in arguments.names or BENCHMARKS:
        os.sched_setaffinity(0, cores if name in MPI_JOBS else {max(cores)})
        benchmark = getattr(importlib.import_module(BENCHMARKS[name]), name)
        for row in benchmark():
            print("|", " | ".join([*row[:3], f"{row.seconds:.3g}", row.result]), "|", flush=True)
    if arguments.plot and "runs_1d" in sys.modules:
        work_precision(sys.modules["runs_1d"].TRIALS, arguments.plot)


if __name__ == "__main__":
    main()
