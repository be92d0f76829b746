import signal

import h5py
import numpy as np
import pytest
import xarray as xr
from support import COMMAND, EAGER, MILD, NO_GRACE, finish, gap, python, start, succeed, wait_for

import chspectral as ch

RUN = "evolve --mean 0.1 --f0 0.5 --t-end 40 --tol 1e-7".split()
MAP = "map --mean 0:1:12 --f0 0.2:2:12".split()


@pytest.fixture(scope="module")
def unbroken():
    return ch.EvolutionProblem(ch.Model(mean=0.1, f0=0.5)).solve(40, tol=1e-7).to_dataset()


def stop_at_every_step(solve):
    for stops in range(12):
        try:
            return solve(wall_time=1e-9, resume=True), stops
        except ch.WallTimeError:
            continue
    return solve(resume=True), 12


@pytest.mark.parametrize(
    ("problem", "options"),
    [
        (
            ch.EvolutionProblem(MILD.replace(f0=300, eps=3e-3)),
            {"tol": 1e-3},
        ),  # adds modes on the way
        (ch.EvolutionProblem(MILD), {"scheme": "SBDF4", "dt": 1e-4}),
        (ch.EvolutionProblem(MILD), {"scheme": "CNAB2", "dt": 1e-4}),
        (ch.EvolutionProblem(MILD, width=0.5), {"tol": 1e-4}),
    ],
)
def test_wall_time_and_resume_give_the_unbroken_run(tmp_path, problem, options):
    options = {"t_end": 0.004, "snapshots": 9, **options}
    run, stops = stop_at_every_step(
        lambda **more: problem.solve(output=tmp_path / "a %d.h5", **options, **more)
    )
    assert stops >= 8
    whole = problem.solve(**options)
    assert gap(run.to_dataset()["C"], whole.to_dataset()["C"]) < 1e-13
    assert run.steps == whole.steps
    assert [path.name for path in tmp_path.iterdir()] == ["a %d.h5"]


def test_resuming_with_other_parameters_names_them(tmp_path):
    path = tmp_path / "run.h5"
    with pytest.raises(ch.WallTimeError):
        ch.EvolutionProblem(MILD).solve(1, output=path, wall_time=1e-9)
    before = path.read_bytes()
    with pytest.raises(
        ch.InputError, match=r"f0 is 1.5 there and 2.0 here.*seed is 0 there and 1 here"
    ):
        ch.EvolutionProblem(MILD.replace(f0=2)).solve(1, seed=1, output=path, resume=True)
    with pytest.raises(ch.InputError, match="snapshots"):
        ch.EvolutionProblem(MILD).solve(1, snapshots=7, output=path, resume=True)
    with pytest.raises(ch.InputError, match="not a map"):
        ch.flow_map(mean=0.3, f0=1.5, output=path, resume=True)
    assert path.read_bytes() == before
    ch.flow_map(mean=[0.8, 0.9], f0=0.1, output=tmp_path / "map.h5")
    with pytest.raises(ch.InputError, match="mean is"):
        ch.flow_map(mean=[0.8, 1.0], f0=0.1, output=tmp_path / "map.h5", resume=True)


def test_an_unfinished_run_without_its_parts_is_refused(tmp_path):
    with pytest.raises(ch.WallTimeError):
        ch.EvolutionProblem(MILD).solve(1, output=tmp_path / "run.h5", wall_time=1e-9)
    (tmp_path / "run.h5.parts").rename(tmp_path / "elsewhere")
    with pytest.raises(ch.InputError, match="missing"):
        ch.open(tmp_path / "run.h5")


def snapshots_in(path):
    if not path.exists():
        return 0
    with h5py.File(path) as file:
        return len(file["t"])


@pytest.mark.parametrize("number", [signal.SIGKILL, signal.SIGINT, signal.SIGTERM])
def test_a_killed_run_opens_and_resumes(tmp_path, cli, unbroken, number):
    path = tmp_path / "run.h5"
    process = start("-c", EAGER, *RUN, "--out", path)
    wait_for(lambda: snapshots_in(path) > 2, process)
    process.send_signal(number)
    status, _, err = finish(process)
    assert status != 0
    assert number == signal.SIGKILL or (err.count("\n") == 1 and "--resume" in err)
    partial = ch.open(path)
    assert 2 < partial.sizes["t"] < 201
    assert gap(partial["C"], unbroken["C"][: partial.sizes["t"]]) < 1e-15
    assert cli("evolve", "--out", path, "--resume")[0] == 0
    assert gap(ch.open(path)["C"], unbroken["C"]) < 1e-15
    assert [p.name for p in tmp_path.iterdir()] == ["run.h5"]


@pytest.mark.parametrize("limit", [200_000, 30_000])
def test_a_full_disk_loses_nothing(tmp_path, cli, unbroken, limit):
    """A limit on the size of files stands in: the larger stops the last copy, the other a part."""
    path = tmp_path / "run.h5"
    cap = f"import resource; resource.setrlimit(resource.RLIMIT_FSIZE, ({limit}, {limit})); "
    # Merging follows the timing, and might otherwise make one part nearly as large as the whole.
    cap += "from chspectral.files.runs import run_writer; run_writer.MERGED_BYTES = 5e4; "
    status, _, err = python("-c", cap + EAGER, *RUN, "--out", path)
    assert (status, err.count("\n")) == (1, 1), err
    assert "--resume" in err
    assert limit < 1e5 or ch.open(path).sizes["t"] == 201
    assert cli(*RUN, "--out", path, "--resume")[0] == 0
    assert gap(ch.open(path)["C"], unbroken["C"]) < 1e-15


def points_done(path):
    if not path.exists():
        return 0
    with h5py.File(path) as file:
        return np.count_nonzero(file["outcome"][()] != b"pending")


def test_a_killed_map_resumes_on_two_ranks(tmp_path, cli):
    path = tmp_path / "map.h5"
    process = start("-c", EAGER, *MAP, "--out", path)
    wait_for(lambda: points_done(path) > 2, process)
    process.kill()
    finish(process)
    assert 2 < points_done(path) < 144
    briefly = ["--out", path, "--resume", "--wall-time", 0.1]
    status, _, err = python(*COMMAND, *MAP, *briefly, ranks=2, env=NO_GRACE)
    assert status == 75 and err.count("wall time") == 1
    assert "on 2 rank" in succeed(*COMMAND, "map", "--out", path, "--resume", ranks=2)
    cli(*MAP, "--out", tmp_path / "whole.h5")
    xr.testing.assert_identical(ch.open(path), ch.open(tmp_path / "whole.h5"))
