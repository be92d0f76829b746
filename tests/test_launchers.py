"""Serial work under whatever started it, and launchers that do not fit."""

import ctypes.util
import os
import subprocess
import sys

import numpy as np
import pytest
import xarray as xr
from support import COMMAND, DATA, ENVIRONMENT, python, succeed

from chspectral import system

SRUN = {
    "SLURM_JOBID": "7",
    "SLURM_JOB_ID": "7",
    "SLURM_STEPID": "0",
    "SLURM_STEP_ID": "0",
    "SLURM_NODELIST": "localhost",
    "SLURM_PROCID": "0",
    "SLURM_LOCALID": "0",
    "SLURM_NODEID": "0",
}
HYDRA = {"PMI_SIZE": "2", "PMI_RANK": "1", "MPI_LOCALNRANKS": "2", "HYDI_CONTROL_FD": "99"}
HYDRA_PORT = {"PMI_PORT": "localhost:0", "PMI_ID": "0", "MPI_LOCALNRANKS": "2"}
SIZES = (
    "from chspectral.spectral.ranks import Ranks; from chspectral.system import load_mpi; "
    "import os; os.write(1, b'%d,%d ' % (Ranks.of().size, load_mpi().COMM_WORLD.size))"
)


def test_a_solve_in_an_interactive_slurm_step_leaves_mpi_usable():
    script = f"""
import subprocess, sys, chspectral as ch
environment = lambda: sorted(subprocess.check_output(["env"]).splitlines())
before = environment()
ch.ReducedProblem(ch.Model(mean=0.7, f0=0.1)).solve()
from mpi4py import MPI
assert MPI.COMM_WORLD.allreduce(3) == MPI.COMM_WORLD.sendrecv(3, 0) == 3
ours = lambda lines: [line for line in lines if b"MPI" in line or b"PMI" in line or b"SLU" in line]
assert ours(environment()) == ours(before)
unset = [word for name in {list(SRUN)} for word in ("-u", name)]  # there is no Slurm to ask
subprocess.run(["env", *unset, "mpiexec", "-n", "2", sys.executable, "-c", {SIZES!r}], check=True)
"""
    assert python("-c", script, env=SRUN | {"SLURM_STEP_NUM_TASKS": "1"}) == (0, "2,2 2,2 ", "")


@pytest.mark.skipif(sys.platform != "linux", reason="ancestors are found through /proc")
def test_the_children_of_a_rank_are_alone_but_a_wrapped_rank_is_not():
    script = f"""
import multiprocessing, subprocess, sys
def fork(code):
    child = multiprocessing.get_context("fork").Process(target=exec, args=(code, {{}}))
    child.start(); child.join()
    assert child.exitcode == 0
fork({SIZES!r})
subprocess.run([sys.executable, "-c", {SIZES!r}], check=True)
"""
    wrapped = succeed("-c", script, ranks=2)
    assert sorted(wrapped.split()) == ["1,1", "1,1", "2,2", "2,2"]
    script = f"""
import subprocess, sys
from mpi4py import MPI
subprocess.run(["sh", "-c", '"$@"; true', "sh", sys.executable, "-c", {SIZES!r}])
MPI.COMM_WORLD.Barrier()
"""
    assert succeed("-c", script, ranks=2).split() == ["1,1", "1,1"]


@pytest.mark.skipif(sys.platform != "linux", reason="ancestors are found through /proc")
def test_a_preloaded_mpi_does_not_make_a_shell_a_rank():
    library = ctypes.util.find_library("mpi")
    if library is None:
        pytest.skip("libmpi is not on the linker's path")
    child = f"import subprocess, sys; subprocess.run([sys.executable, '-c', {SIZES!r}])"
    shell = ["env", f"LD_PRELOAD={library}", "sh", "-c", '"$@"; true', "sh"]
    command = ["mpiexec", "-n", "2", *shell, sys.executable, "-c", f"{SIZES}; {child}"]
    sizes = subprocess.check_output(
        command, env=ENVIRONMENT, stdin=subprocess.DEVNULL, text=True, timeout=200
    )
    assert sorted(sizes.split()) == ["1,1", "1,1", "2,2", "2,2"]


@pytest.mark.parametrize(
    ("variables", "tasks"),
    [
        (HYDRA_PORT, "several"),
        (HYDRA_PORT | {"MPI_LOCALNRANKS": "1", "PMI_ID": "3"}, "several"),
        (HYDRA_PORT | {"MPI_LOCALNRANKS": "1"}, None),
        (HYDRA_PORT | SRUN | {"SLURM_STEP_NUM_TASKS": "1"}, "several"),
        ({"PMIX_RANK": "1"}, "several"),
        ({"PMIX_RANK": "0"}, None),
    ],
)
def test_a_launcher_that_gives_no_size_is_offered_to_mpi(variables, tasks, monkeypatch):
    monkeypatch.setattr(os, "environ", variables)
    found = system.launcher.__wrapped__()
    assert found.has_mpi and found.tasks == tasks


def test_the_child_of_a_program_that_started_mpi_itself_is_alone():
    script = (
        "import subprocess, sys; from mpi4py import MPI; "
        f"subprocess.run([sys.executable, '-c', {SIZES!r}], check=True)"
    )
    assert succeed("-c", script) == "1,1 "


@pytest.mark.parametrize(
    ("variables", "named"),
    [
        (HYDRA, "MPICH's"),
        (HYDRA_PORT, "-pmi-port"),
        (SRUN | {"SLURM_STEP_NUM_TASKS": "2"}, "srun --mpi=pmix"),
    ],
    ids=["hydra", "hydra's port", "srun"],
)
def test_a_wrong_launcher_runs_serial_work_and_refuses_shared_work(variables, named):
    script = """
import chspectral as ch
from chspectral.cli import main
assert main("reduced --mean 0.7 --f0 0.1".split()) == 0
assert main("map --mean 0.5 --f0 1".split()) == 2
assert main("evolve --mean 0.5 --f0 1 --width 1 --t-end 1e-4".split()) == 2
"""
    status, _, err = python("-c", script, env=variables)
    assert status == 0, err
    assert (err.count("\n"), err.count(named), err.count("warning")) == (3, 3, 1)


def test_the_launcher_can_be_ignored():
    ignoring = {"CHSPECTRAL_LAUNCHER": "ignore"}
    assert python("-c", SIZES, ranks=2, env=ignoring) == (0, "1,1 1,1 ", "")
    status, _, err = python(*COMMAND, "wave", env={"CHSPECTRAL_LAUNCHER": "off"})
    assert status == 2 and "ignore, trust" in err


def test_the_launcher_is_ignored_though_the_script_uses_mpi(tmp_path):
    script = """
from mpi4py import MPI
import chspectral as ch
from chspectral.spectral.ranks import Ranks
world = MPI.COMM_WORLD
assert world.size == Ranks.to_share(world).size == 2
mean = 0.8 + 0.1 * world.rank
plane = ch.EvolutionProblem(ch.Model(mean=mean, f0=1, eps=0.01), width=1, modes=(16, 16))
run = plane.solve(1e-4, snapshots=2, output=f"run{world.rank}.h5")
assert abs(run.final.values.mean() - mean) < 1e-12
if world.rank == 1:  # which would wait for ever if the map were shared
    ch.flow_map(mean=0.9, f0=0.1, eps=0.01)
world.Barrier()
"""
    succeed("-c", script, ranks=2, cwd=tmp_path, env={"CHSPECTRAL_LAUNCHER": "ignore"})
    assert sorted(os.listdir(tmp_path)) == ["run0.h5", "run1.h5"]


def test_a_lone_process_leaves_no_scratch_folder(tmp_path):
    succeed("-c", SIZES, env={"TMPDIR": str(tmp_path)})
    assert os.listdir(tmp_path) == []


def test_reading_files_starts_neither_dedalus_nor_mpi(tmp_path):
    """Dedalus has a plugin for xarray, which would start MPI behind our back."""
    eta = np.arange(16) / 16
    profile = xr.Dataset({"C": ("eta", np.cos(2 * np.pi * eta))}, {"eta": eta})
    for engine in ("scipy", "h5netcdf"):
        profile.to_netcdf(tmp_path / f"{engine}.nc", engine=engine)
    script = f"""
import sys, chspectral as ch
ch.open({str(DATA / "format_1" / "run.h5")!r}).load()
ch.read_profile("scipy.nc"), ch.read_profile("h5netcdf.nc")
assert not {{"dedalus", "mpi4py"}} & set(sys.modules)
"""
    assert python("-c", script, cwd=tmp_path) == (0, "", "")
