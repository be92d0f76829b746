"""What a writer must do, or do without, on NFS and its like."""

import errno
import os
import shutil
import subprocess

import numpy as np
import pytest
import xarray as xr
from support import COMMAND, MILD, python

import chspectral as ch

NO_LOCKS = """
#include <errno.h>
int flock(int handle, int operation) { errno = NUMBER; return -1; }
"""
CRAYS_ERROR = 524


def test_no_scratch_name_is_used_twice(tmp_path, monkeypatch):
    names, replace = [], os.replace
    monkeypatch.setattr(os, "replace", lambda old, new: (names.append(old), replace(old, new)))
    for _ in range(2):
        ch.EvolutionProblem(MILD).solve(1e-3, output=tmp_path / "run.h5", overwrite=True)
        ch.flow_map(mean=0.9, f0=0.1, eps=0.01, output=tmp_path / "map.h5", overwrite=True)
    assert len(set(names)) == len(names) >= 8


def test_the_scratch_of_a_killed_job_is_cleared_by_the_next(tmp_path):
    left = ["run.h5.lock", "run.h5.tmp", "run.h5.0123456789.tmp"]
    others = ["run.h5.notes.tmp", "run.h5.2.0123456789.tmp", "rerun.h5.0123456789.tmp"]
    for name in left + others:
        (tmp_path / name).touch()
    ch.EvolutionProblem(MILD).solve(1e-3, output=tmp_path / "run.h5")
    assert set(os.listdir(tmp_path)) == {"run.h5", *others}


@pytest.mark.parametrize("number", [errno.ENOLCK, CRAYS_ERROR])
def test_without_locks_there_is_a_warning_and_all_else_works(tmp_path, number):
    library = tmp_path / "no_locks.so"
    compiler = [shutil.which("cc") or "mpicc", "-shared", "-fPIC", f"-DNUMBER={number}"]
    subprocess.run([*compiler, "-xc", "-", "-o", library], input=NO_LOCKS.encode(), check=True)
    script = """
import chspectral as ch, h5py, pytest
problem = ch.EvolutionProblem(ch.Model(mean=0.3, f0=1.5, eps=0.01))
with pytest.raises(ch.WallTimeError):
    problem.solve(0.01, output="run.h5", wall_time=1e-9)
assert ch.open("run.h5")["C"].values.shape[0] == 1
assert problem.solve(0.01, output="run.h5", resume=True).times[-1] == 0.01
assert abs(ch.read_profile("run.h5").mean - 0.3) < 1e-12
assert abs(ch.read_profile("other.nc").mean - 0.25) < 1e-12
with pytest.raises(OSError):  # so the locks do fail
    h5py.File("run.h5")
"""
    x = np.arange(16) / 16
    other = xr.Dataset({"C": ("x", 0.25 + np.cos(2 * np.pi * x))}, {"x": x})
    other.to_netcdf(tmp_path / "other.nc", engine="h5netcdf")
    options = {"cwd": tmp_path, "env": {"LD_PRELOAD": str(library)}}
    status, _, err = python("-c", script, **options)
    assert status == 0 and "has no locks" in err, err
    status, out, err = python(*COMMAND, "info", "run.h5", **options)
    assert status == 0 and "finished" in out, err
