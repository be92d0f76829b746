"""Ranks that disagree, that lack shared memory, that are signalled alone, or are on two nodes."""

import functools
import subprocess
import sys

import pytest
from support import ENVIRONMENT, MILD, NO_GRACE, gap, python, succeed

import chspectral as ch

PRELUDE = """
import os, signal, warnings
import numpy as np, pytest, chspectral as ch
from mpi4py import MPI
world = MPI.COMM_WORLD
rank, model = world.rank, ch.Model(mean=0.3, f0=1.5, eps=0.01)
"""


@functools.cache
def may_unshare():
    trial = "mount -t tmpfs none /dev/shm && hostname a && ip link set lo up"
    try:
        return not subprocess.run(["unshare", "-rnum", "sh", "-c", trial]).returncode
    except FileNotFoundError:
        return False


def isolated(command, folder):
    """Run a shell command with mounts and a network of its own."""
    if not may_unshare():
        pytest.skip("this system allows no private mounts and network")
    done = subprocess.run(
        ["unshare", "-rnm", "sh", "-c", f"ip link set lo up && {command}"],
        cwd=folder,
        env=ENVIRONMENT | {"PYTHON": sys.executable, "TMPDIR": str(folder)},
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        timeout=200,
    )
    assert done.returncode == 0, done.stderr


def test_ranks_that_ask_for_different_work_are_refused_by_name(tmp_path):
    script = """
def refused(pattern):
    return pytest.raises(ch.InputError, match=pattern + ".*comm=")
def plane(model=model, kind=ch.EvolutionProblem, **box):
    return kind(model, **{"width": 0.5, **box})
class Own(ch.EvolutionProblem):
    def forcing(self, eta):
        return (1 + rank) * np.sin(2 * np.pi * eta)
with refused("f0 is 1 on rank 0 and 3 on rank 1"):
    plane(model.replace(f0=1 + 2 * rank)).solve(1e-3, output="no.h5")
with refused("mobility is '1' on rank 0"):
    plane(model.replace(mobility=["1", "1 + C**2"][rank])).solve(1e-3)
with refused("a is 0 on rank 0 and 1 on"):
    plane(model.replace(extra="-a*(C - 0.3)", parameters={"a": rank})).solve(1e-3)
with refused("own_forcing is"):
    plane(kind=Own).solve(1e-3)
with refused("width is"):
    plane(width=1 + rank).solve(1e-3)
with refused("t_end is"):
    plane().solve(1e-3 * (1 + rank))
with refused("output is '0.h5'"):
    plane().solve(1e-3, output=f"{rank}.h5")
with refused("tol is"):
    ch.EvolutionProblem(model).solve(1e-3, tol=1e-5 / (1 + rank), output="no.h5")
with refused("f0 is 1 on rank 0 and 3 on rank 1"):
    ch.flow_map(mean=[0.8, 0.9], f0=1 + 2 * rank, output="no.h5")
with refused("potential is"):
    ch.flow_map(mean=0.9, f0=1, potential=["C**4/4 - C**2/2", "C**4"][rank])
with refused("the work is 'run' on rank 0 and 'map' on rank 1"):
    ch.flow_map(mean=0.9, f0=1) if rank else plane().solve(1e-3)
class Averaged(ch.EvolutionProblem):
    equation = "dt(C) = -a*(C - integ(C))"
    def symbols(self):
        return {**super().symbols(), "a": 1.0 + rank}
with refused("a = 1.* on rank 0 and .*a = 2"):
    plane(kind=Averaged, modes=16).solve(1e-3)
with pytest.raises(ch.InputError, match="tol"):  # wrong on one rank, and raised on both
    plane().solve(1e-3, tol=[1e-5, 0.1][rank])
with pytest.raises(ch.InputError, match="eps"):
    ch.flow_map(mean=0.9, f0=1, eps=[0.01, -1][rank])
plane(model.replace(v=[0.0, -0.0][rank], mobility=["1+C^2", "1 + C**2"][rank])).solve(1e-5)
with warnings.catch_warnings(record=True) as heard:
    warnings.simplefilter("always")
    ended = plane().solve(4e-3, until=lambda t, C: t - 1e-3 * (1 + rank))
assert abs(ended.times[-1] - 1e-3) < 1e-9 and len(heard) == (rank == 0)
assert not os.listdir()
with warnings.catch_warnings(record=True) as heard:
    warnings.simplefilter("always")
    plane().solve(1e-3, seed=rank)
    plane().solve(1e-3, initial=None if rank else np.full((8, 8), 0.3))
assert ["seed is 0 on rank 0 and 1" in str(w.message) for w in heard] == [True] * (rank == 0)
own = plane(model.replace(f0=1 + 2 * rank), comm=MPI.COMM_SELF).solve(0.01, noise=0)
assert world.allgather(own.final.rms)[1] > 2.5 * world.allgather(own.final.rms)[0]
"""
    succeed("-c", PRELUDE + script, ranks=2, cwd=tmp_path)


def test_a_signal_to_one_rank_as_a_file_is_finished_is_raised_on_all(tmp_path):
    script = """
from chspectral.files.runs.run_writer import RunWriter
from chspectral.studies.map_grid import MapGrid
def signalling(method, victim):
    def signalled(*arguments):
        if rank == victim:
            signal.raise_signal(signal.SIGTERM)
        return method(*arguments)
    return signalled
finish = RunWriter.finish
for victim, width in [(0, 0.5), (1, 0.5), (0, None)]:
    RunWriter.finish = signalling(finish, victim)
    with pytest.raises(SystemExit, match="as the work finished"):
        ch.EvolutionProblem(model, width=width).solve(1e-3, output="run.h5", overwrite=True)
    assert ch.open("run.h5").attrs["status"] == "finished"
    world.Barrier()
MapGrid.run = signalling(MapGrid.run, 1)
with pytest.raises(SystemExit, match="carries on with resume=True"):
    ch.flow_map(mean=np.linspace(0.8, 0.9, 500), f0=0.1, eps=0.01, output="map.h5")
"""
    succeed("-c", PRELUDE + script, ranks=2, cwd=tmp_path)


def test_a_rank_that_leaves_alone_for_a_signal_ends_the_job():
    script = """
from chspectral.watch import Watch
from chspectral.spectral.ranks import Ranks
if rank == 1:
    with Watch("run.h5", False, None, Ranks.of()):
        signal.raise_signal(signal.SIGTERM)
        raise ch.OutputError("this rank's own")
world.Barrier()
"""
    status, _, err = python("-c", PRELUDE + script, ranks=2, env=NO_GRACE)
    assert status != 0 and "terminated" in err


def test_little_shared_memory_is_enough_and_no_communicator_is_leaked(tmp_path):
    script = """
import gc
def solved(modes, comm):
    problem = ch.EvolutionProblem(model, width=1, modes=modes, comm=comm)
    return problem.solve(1e-7, dt=1e-7, snapshots=2).final.rms
assert abs(solved(1024, world) - solved(1024, MPI.COMM_SELF)) < 1e-13
taken = []
for turn in range(6):
    part = world.Split(0)
    solved(256, part)
    part.Free()
    world.Barrier()
    probes = [world.Dup() for _ in range(3)]
    taken.append([probe.py2f() for probe in probes])
    for probe in probes:
        probe.Free()
    gc.collect()
assert taken[-1] == taken[1], taken
"""
    (tmp_path / "job.py").write_text(PRELUDE + script)
    mount = "mount -t tmpfs -o size=16m none /dev/shm"
    isolated(f'{mount} && mpiexec -n 2 "$PYTHON" job.py', tmp_path)


AGENT = """#!/bin/sh
host=$1; shift
exec unshare -u -m sh -c "hostname $host && mount -t tmpfs none /dev/shm && $*"
"""
"""Stands in for ssh: a node is a host name and shared memory of its own."""
OVER_TCP = (
    "--mca plm_rsh_agent $PWD/agent --mca pml ob1 --mca btl tcp,self "
    "--mca if_base_do_not_resolve 1 --mca oob_tcp_if_include lo --mca btl_tcp_if_include lo"
)


def test_two_nodes_give_one_ranks_numbers(tmp_path):
    version = subprocess.run(["mpiexec", "--version"], capture_output=True, text=True).stdout
    if "OpenRTE" not in version and "(Open MPI) 4" not in version:
        pytest.skip("the two nodes are made for Open MPI 4")
    script = """
assert world.Split_type(MPI.COMM_TYPE_SHARED).size == 1
problem, saving = ch.EvolutionProblem(model, width=0.7), {"output": "run.h5", "resume": True}
with pytest.raises(ch.WallTimeError):
    problem.solve(0.01, wall_time=1e-9, **saving)
problem.solve(0.01, **saving)
problem.solve(0.02, **saving)
ch.flow_map(mean=[0.7, 0.8, 0.9], f0=0.1, eps=0.01, output="map.h5")
"""
    (tmp_path / "job.py").write_text(PRELUDE + script)
    (tmp_path / "agent").write_text(AGENT)
    (tmp_path / "agent").chmod(0o755)
    isolated(f'mpiexec {OVER_TCP} -H first,second -n 2 "$PYTHON" job.py', tmp_path)
    for t_end in (0.01, 0.02):
        alone = ch.EvolutionProblem(MILD, width=0.7).solve(
            t_end, output=tmp_path / "alone.h5", resume=True
        )
    assert gap(ch.open(tmp_path / "run.h5")["C"], alone.to_dataset()["C"]) < 1e-10
    flow = ch.flow_map(mean=[0.7, 0.8, 0.9], f0=0.1, eps=0.01)
    assert ch.open(tmp_path / "map.h5").equals(flow)
