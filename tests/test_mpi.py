"""Real launches of mpiexec."""

import json
import os
import pickle
import signal
from pathlib import Path

import pytest
from support import COMMAND, EAGER, NO_GRACE, finish, gap, python, start, succeed, wait_for

import chspectral as ch

MODEL = ch.Model(mean=0.1, f0=2, eps=4e-3)
PLANE = "evolve --mean 0.1 --f0 2 --eps 4e-3 --width 0.7 --periods 2 --seed 5".split()

ANNOUNCE = "import os; open(f'{os.getpid()}.pid', 'w').close(); "
SCRIPT = """
import sys, chspectral as ch
from mpi4py import MPI
model = ch.Model(mean=0.1, f0=2, eps=4e-3)
plane = ch.EvolutionProblem(model, width=0.7, periods=2)
world = MPI.COMM_WORLD  # a message of the user's own waits through the run
pending = [world.isend("mine", (world.rank + 1) % world.size, tag) for tag in (0, 1)]
plane.solve(0.03, seed=5 + world.rank, tol=1e-4, output="tuned.h5")  # rank 0's seed counts
assert [world.recv(tag=tag) for tag in (0, 1)] == ["mine"] * 2
MPI.Request.waitall(pending)
small = ch.EvolutionProblem(model, width=0.7, modes=(36, 26))
try:
    small.solve(1e-3, scheme="SBDF3", dt=2e-5, output="stock.h5", wall_time=1e-9)
except ch.WallTimeError:
    small.solve(1e-3, scheme="SBDF3", dt=2e-5, output="stock.h5", resume=True)
line = ch.EvolutionProblem(model).solve(0.1, output="line.h5")
own = ch.EvolutionProblem(model).solve(0.1, seed=MPI.COMM_WORLD.rank)
assert (abs(own.final.rms - line.final.rms) < 1e-13) == (MPI.COMM_WORLD.rank == 0)
"""


@pytest.fixture(scope="module")
def on_one_rank():
    """The runs that SCRIPT saves."""
    plane = ch.EvolutionProblem(MODEL, width=0.7, periods=2)
    small = ch.EvolutionProblem(MODEL, width=0.7, modes=(36, 26))
    return {
        "tuned": plane.solve(0.03, seed=5, tol=1e-4),
        "stock": small.solve(1e-3, scheme="SBDF3", dt=2e-5),
        "line": ch.EvolutionProblem(MODEL).solve(0.1),
    }


@pytest.mark.parametrize("ranks", [2, 3])
def test_any_number_of_ranks_gives_the_same_runs(tmp_path, on_one_rank, ranks):
    status, _, err = python("-c", SCRIPT, ranks=ranks, cwd=tmp_path)
    assert status == 0, err
    assert err.count("runs once") == 1
    for name, run in on_one_rank.items():
        saved = ch.open(tmp_path / f"{name}.h5")
        assert gap(saved["C"], run.to_dataset()["C"]) < 1e-10
        assert gap(saved["energy"], run.energy) < 1e-10


def test_a_terminated_job_resumes_on_one_rank(tmp_path, cli):
    path, words = tmp_path / "run.h5", [*PLANE, "--t-end", "0.5"]
    process = start("-c", ANNOUNCE + EAGER, *words, "--out", path, ranks=2, cwd=tmp_path)
    wait_for(lambda: (tmp_path / "run.h5.parts").exists(), process)
    for marker in tmp_path.glob("*.pid"):  # as a scheduler does, to every rank
        os.kill(int(marker.stem), signal.SIGTERM)
    status, _, err = finish(process)
    assert status != 0 and err.count("--resume") == 1
    assert 0 < ch.open(path).sizes["t"] < 11
    assert cli(*words, "--out", path, "--resume")[0] == 0
    whole = ch.EvolutionProblem(MODEL, width=0.7, periods=2).solve(0.5, seed=5)
    assert gap(ch.open(path)["C"], whole.to_dataset()["C"]) < 1e-10


def test_a_cube_gives_the_same_runs_on_any_ranks_and_resumes_on_others(tmp_path):
    script = Path(__file__).with_name("cube_runs.py")
    succeed(script, ranks=4, cwd=tmp_path)
    assert len(list(tmp_path.glob("shared *.h5"))) == 6


def test_a_one_dimensional_command_runs_once(tmp_path):
    words = "evolve --mean 0.5 --f0 1.5 --t-end 0.1 --out run.h5 --json".split()
    status, out, err = python(*COMMAND, *words, ranks=2, cwd=tmp_path)
    assert (status, json.loads(out)["t_end"], err.count("runs once")) == (0, 0.1, 1)


def test_too_many_ranks_is_one_clear_error():
    status, _, err = python(*COMMAND, *PLANE, "--modes", "8,8", ranks=5, env=NO_GRACE)
    assert status == 2
    assert err.count("5 ranks are too many") == 1
    assert "Traceback" not in err


def test_an_exception_on_one_rank_ends_the_job():
    script = """
import chspectral as ch
from mpi4py import MPI
class Faulty(ch.EvolutionProblem):
    def forcing(self, eta):
        assert MPI.COMM_WORLD.rank == 0, "only rank 1 fails"
        return super().forcing(eta)
Faulty(ch.Model(mean=0.1, f0=2), width=1).solve(100)
"""
    status, _, err = python("-c", script, ranks=2, env=NO_GRACE)
    assert status != 0 and "only rank 1 fails" in err


def test_every_rank_takes_tasks_as_it_comes_free():
    script = """
import time
from chspectral.spectral.ranks import Ranks
from chspectral.studies.task_sharing import share_tasks
ranks, done = Ranks.of(), {}
def work(task, poll):
    while task == 0 and len(done) < 19:  # rank 0 is held until the other has done the rest
        poll()
    return ranks.rank
share_tasks(ranks, iter(range(20)), work, done.__setitem__, lambda: None)
if ranks.is_root:
    print(*(done[task] for task in range(20)))
"""
    assert succeed("-c", script, ranks=2).split() == ["0"] + ["1"] * 19


DROP_SCRIPT = """
import chspectral as ch, pickle
from mpi4py import MPI
from chspectral.solvers.linear.box_linearisation import RealBoxLinearisation as Operator
sizes, apply = set(), Operator.apply
Operator.apply = lambda self, x: sizes.add((self.box.shape, len(x))) or apply(self, x)
found = {}
for name, box in BOXES.items():
    wave = ch.TravellingWaveProblem(MODEL, **box).solve("drop")
    found[name] = wave.values, ch.StabilityProblem(wave, modes=box.get("modes")).solve(count=2)
    if name == "plane":
        found["bloch"] = wave.values, ch.StabilityProblem(wave).solve(0.3, transverse=1, count=2)
assert all(size < 0.6 * shape[0] * shape[1] for shape, size in sizes if len(shape) == 2)
try:
    ch.TravellingWaveProblem(MODEL, width=1 + MPI.COMM_WORLD.rank).solve("drop")
except ch.InputError as error:
    found["error"] = str(error)
if MPI.COMM_WORLD.rank == 1:
    pickle.dump(found, open("found.pickle", "wb"))
"""


def test_ranks_share_a_drop_and_its_spectrum(tmp_path):
    settings = {"mean": 0.7, "f0": 1.6, "eps": 6e-3, "extra": "-(C**3 + C - 1.25)"}
    boxes = {"plane": {"width": 1}, "ball": {"width": 1, "depth": 1, "modes": (36, 32, 32)}}
    setting = f"import chspectral as ch; MODEL = ch.Model(**{settings}); BOXES = {boxes}"
    job = start("-c", setting + DROP_SCRIPT, ranks=2, cwd=tmp_path)
    waves = {
        name: ch.TravellingWaveProblem(ch.Model(**settings), **box).solve("drop")
        for name, box in boxes.items()
    }
    spectra = {
        "plane": ch.StabilityProblem(waves["plane"]).solve(count=2),
        "bloch": ch.StabilityProblem(waves["plane"]).solve(0.3, transverse=1, count=2),
        "ball": ch.StabilityProblem(waves["ball"], modes=(36, 32, 32)).solve(count=2),
    }
    status, _, err = finish(job)
    assert status == 0, err
    found = pickle.loads((tmp_path / "found.pickle").read_bytes())
    assert "width is 1 on rank 0 and 2 on rank 1" in found.pop("error")
    for name, (values, spectrum) in found.items():
        assert gap(values, spectra[name].wave.values) < 1e-9
        assert gap(spectrum.eigenvalues, spectra[name].eigenvalues) < 1e-7
    own, shared = (spectrum.eigenfunctions[0] for spectrum in (spectra["bloch"], found["bloch"][1]))
    assert abs(shared(0.3, 0.4)) == pytest.approx(abs(own(0.3, 0.4)), abs=1e-6)
