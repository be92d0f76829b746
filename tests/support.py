import json
import os
import subprocess
import sys
import time
from pathlib import Path

import numpy as np

import chspectral as ch

ROOT = Path(__file__).parent.parent
DATA = ROOT / "tests" / "data"
REFERENCE = json.loads((DATA / "reference.json").read_text())
ETA = np.array(REFERENCE["eta"])
MAIN = ch.Model(mean=0.5, f0=1.5)
MILD = ch.Model(mean=0.3, f0=1.5, eps=0.01)
"""Forced and nonlinear, but barely stiff and resolved by few modes."""

STARTUP = str(ROOT / "tests" / "startup")
ENVIRONMENT = {
    **os.environ,
    "PYTHONPATH": os.pathsep.join(filter(None, [STARTUP, os.environ.get("PYTHONPATH")])),
    "OMPI_ALLOW_RUN_AS_ROOT": "1",
    "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
    "OMPI_MCA_rmaps_base_oversubscribe": "1",
    "PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe",
    "OMPI_MCA_hwloc_base_binding_policy": "none",
    "OMPI_MCA_mpi_yield_when_idle": "1",
    "OMPI_MCA_btl": "self,vader",
    "OMPI_MCA_pml": "ob1",
}
NO_GRACE = {"OMPI_MCA_odls_base_sigkill_timeout": "0"}
"""For a job that is meant to fail, when Open MPI would otherwise wait up to two seconds."""
COMMAND = ["-m", "chspectral"]
EAGER = (
    "import sys, chspectral.watch as m, chspectral.cli as c; "
    "m.CHECKPOINT_SECONDS, m.SAVING_SHARE = 0.05, 1; sys.exit(c.main())"
)
"""The command, with checkpoints often enough for a short job to be caught part-way."""


def model_of(entry):
    return ch.Model(**{name: entry[name] for name in ("mean", "f0", "v", "eps") if name in entry})


def label(entry):
    names = ("kind", "mean", "f0", "v", "spikes")
    return "-".join(str(entry[name]) for name in names if name in entry)


def wave_at(kind, **parameters):
    return ch.TravellingWaveProblem(ch.Model(**parameters)).solve(kind)


def ripple(model):
    return lambda eta: model.mean + 0.1 * np.cos(model.k * eta) + 0.05 * np.sin(3 * model.k * eta)


def gap(first, second):
    return np.abs(np.asarray(first) - np.asarray(second)).max()


def start(*words, ranks=1, cwd=None, env=None):
    launcher = ["mpiexec", "-n", str(ranks)] if ranks > 1 else []
    return subprocess.Popen(
        [*launcher, sys.executable, *map(str, words)],
        cwd=cwd,
        env=ENVIRONMENT | (env or {}),
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
    )


def finish(process):
    try:
        out, err = process.communicate(timeout=200)
    except subprocess.TimeoutExpired:
        process.terminate()
        raise
    return process.returncode, out, err


def python(*words, **options):
    return finish(start(*words, **options))


def succeed(*words, **options):
    status, out, err = python(*words, **options)
    assert status == 0, err
    return out


def wait_for(condition, process):
    deadline = time.monotonic() + 120
    while not condition():
        assert process.poll() is None, process.communicate()
        assert time.monotonic() < deadline
        time.sleep(0.02)
