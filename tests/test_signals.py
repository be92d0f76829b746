"""A request to stop is never lost, wherever it lands."""

import os
import signal
import subprocess

import pytest
from support import MILD, python

import chspectral as ch
from chspectral.signal_handlers import HeldSignals

SIGNALS = [
    (signal.SIGINT, KeyboardInterrupt),
    (signal.SIGTERM, SystemExit),
    (signal.SIGUSR1, SystemExit),
]
JOBS = {
    "run": lambda path: ch.EvolutionProblem(MILD).solve(1e-3, output=path),
    "map": lambda path: ch.flow_map(mean=0.9, f0=0.1, eps=0.01, output=path),
}


@pytest.mark.parametrize("job", JOBS)
@pytest.mark.parametrize(("number", "raised"), SIGNALS)
def test_a_signal_while_a_file_is_finished_is_raised(job, number, raised, tmp_path, monkeypatch):
    path, replace, handler = tmp_path / "job.h5", os.replace, signal.getsignal(number)

    def replace_then_signal(source, target):
        replace(source, target)
        if target == path and ch.open(path).attrs["status"] == "finished":
            signal.raise_signal(number)

    monkeypatch.setattr(os, "replace", replace_then_signal)
    with pytest.raises(raised, match="as the work finished"):
        JOBS[job](path)
    assert ch.open(path).attrs["status"] == "finished"
    assert os.listdir(tmp_path) == ["job.h5"] and signal.getsignal(number) is handler


@pytest.mark.parametrize(("number", "raised"), SIGNALS)
def test_an_error_that_a_script_might_catch_does_not_hide_a_signal(number, raised):
    with pytest.raises(raised, match="blew up"), HeldSignals():
        signal.raise_signal(number)
        raise ch.BlowUpError("blew up")


def test_a_programs_own_use_of_sigusr1_is_left_alone():
    heard = []
    previous = signal.signal(signal.SIGUSR1, lambda number, frame: heard.append(number))
    try:
        with HeldSignals():
            signal.raise_signal(signal.SIGUSR1)
    finally:
        signal.signal(signal.SIGUSR1, previous)
    assert heard == [signal.SIGUSR1]


def test_handlers_set_from_c_outlive_a_solve(tmp_path):
    script = """
import faulthandler, signal, chspectral as ch
from chspectral.signal_handlers import HeldSignals
faulthandler.register(signal.SIGUSR1, all_threads=False)
faulthandler.register(signal.SIGTERM, all_threads=False)
with HeldSignals():
    signal.raise_signal(signal.SIGUSR1)
ch.EvolutionProblem(ch.Model(mean=0.3, f0=1.5, eps=0.01)).solve(1e-3, output="run.h5")
signal.raise_signal(signal.SIGUSR1)
signal.raise_signal(signal.SIGTERM)
"""
    status, _, err = python("-c", script, cwd=tmp_path)
    assert (status, err.count("most recent call first")) == (0, 3), err


def test_the_handler_that_mpich_sets_does_not_keep_sigusr1_from_stopping_a_run(tmp_path):
    source = """
#include <signal.h>
static void ignore(int number) {}
void start(void) { signal(SIGUSR1, ignore); }
"""
    compiler = ["mpicc", "-shared", "-fPIC", "-x", "c", "-", "-o", tmp_path / "libmpich.so"]
    subprocess.run(compiler, input=source, text=True, check=True)
    script = """
import ctypes, signal
from chspectral.signal_handlers import HeldSignals
ctypes.CDLL("./libmpich.so").start()
with HeldSignals():
    signal.raise_signal(signal.SIGUSR1)
"""
    assert python("-c", script, cwd=tmp_path) == (1, "", "terminated as the work finished\n")


def test_the_outermost_holder_chooses_the_moment():
    reached = []
    with pytest.raises(SystemExit), HeldSignals():
        with HeldSignals():
            signal.raise_signal(signal.SIGTERM)
        reached.append("the end")
    assert reached == ["the end"]


def test_a_waiting_rank_outlives_a_signal_until_rank_0_has_saved():
    script = """
import signal
from chspectral.spectral.ranks import Ranks
ranks = Ranks.of()
class Signalling:
    size, rank = ranks.size, ranks.rank
    def bcast(self, value):
        if self.rank == 1:
            signal.raise_signal(signal.SIGTERM)
        shared = ranks.comm.bcast(value)
        print("heard", shared[0], flush=True)
        return shared
Ranks(Signalling()).on_root(lambda: "saved")
"""
    status, out, err = python("-c", script, ranks=2)
    assert status != 0 and out.count("saved") == 2 and "terminated" in err
