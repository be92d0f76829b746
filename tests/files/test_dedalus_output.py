"""Real output of Dedalus's file handler, whose one field is known everywhere."""

import json
import os
import shutil

import h5py
import numpy as np
import pytest
from support import MILD, finish, gap, start, succeed, wait_for

import chspectral as ch
from chspectral.cli import main
from chspectral.files.dedalus.output import open_dedalus
from chspectral.system import load_dedalus

JOB = """
import numpy as np

def exact(t, x, y=0, z=0):
    across = 0.1 * np.sin(2 * np.pi * y + 1) + 0.05 * np.cos(2 * np.pi * z + 2)
    return 0.3 + np.exp(-t) * (-np.cos(2 * np.pi * (x - 0.2)) + across)

def job(folder, shape, times, names="eta y z", low=0.0, side=1, tasks=("C",), **handling):
    import dedalus.public as d3

    coords = d3.CartesianCoordinates(*names.split()[: len(shape)])
    dist = d3.Distributor(coords, dtype=float)
    bases = [d3.RealFourier(c, n, (low, low + side)) for c, n in zip(coords.coords, shape)]
    C = dist.Field(name="C", bases=bases)
    problem = d3.IVP([C], namespace={"C": C})
    problem.add_equation("dt(C) + C = 0")
    solver = problem.build_solver("RK111")
    handler = solver.evaluator.add_file_handler(folder, iter=1, **handling)
    for name in tasks:
        handler.add_task(C, name=name)
    handler.add_task(d3.Integrate(C), name="mass/L")
    handler.add_task(d3.Gradient(C), name="slope")
    for n, t in enumerate(times):
        C.change_scales(1)
        C["g"] = exact(t, *dist.local_grids(*bases))
        stamps = {"iteration": n, "wall_time": solver.wall_time, "sim_time": t, "timestep": 1}
        solver.evaluator.evaluate_handlers([handler], **stamps)
"""
_names = {}
exec(JOB, _names)
exact = _names["exact"]


def job(*arguments, **options):
    load_dedalus()
    _names["job"](*arguments, **options)


def error(run):
    grids = np.meshgrid(*(run[name].values for name in run["C"].dims), indexing="ij")
    return gap(run["C"], exact(*grids))


@pytest.mark.parametrize("shape", [(16,), (16, 8), (8, 6, 4)])
@pytest.mark.parametrize("low", [0, -0.5, 0.123])
def test_fields_keep_their_positions_whatever_the_bounds(tmp_path, shape, low):
    job(tmp_path / "s", shape, [0, 0.5, 1], low=low, tasks=["phase/c"], max_writes=2)
    run = ch.open(tmp_path / "s", model=MILD)
    assert run["C"].dims == ("t", "eta", "y", "z")[: 1 + len(shape)]
    assert sum(run.attrs.get(name, 0) for name in ("width", "depth")) == len(shape) - 1
    assert (run.attrs["frame"], run.attrs["periods"], run.attrs["task"]) == ("moving", 1, "phase/c")
    assert error(run) < 1e-14
    assert gap(ch.analysis.spike_positions(run.isel(t=[0])), 0.2) < 1e-4


def test_the_frame_is_never_claimed_without_grounds(tmp_path):
    job(tmp_path / "s", (16,), [0, 0.25], names="x")
    with pytest.warns(UserWarning, match="does not record its frame"):
        assert ch.open(tmp_path / "s", model=MILD).attrs["frame"] == "unknown"
    lab = open_dedalus(tmp_path / "s", MILD, None, "lab")
    assert lab["C"].dims == ("t", "x")
    assert error(ch.analysis.to_lab_frame(lab)) < 1e-14
    moving = ch.analysis.to_moving_frame(lab)
    assert gap(moving["C"][1], exact(0.25, moving["eta"].values + 0.25 * MILD.v)) < 1e-14


def test_appended_sets(tmp_path):
    folder = tmp_path / "s"
    job(folder, (8, 8), [0, 1, 2, 3], low=-0.5)
    job(folder, (12, 6), [2, 2.5], low=-0.5, mode="append")
    job(folder, (6, 6), [2.5, 4], low=-0.5, mode="append")
    with pytest.warns(UserWarning, match="goes back from t = 3 to 2"):
        run = ch.open(folder)
    assert run["t"].values.tolist() == [0, 1, 2, 2.5, 4]
    assert run["C"].shape == (5, 12, 8)
    assert error(run) < 1e-14
    job(folder, (8, 8), [5], side=2, mode="append")
    with pytest.warns(UserWarning), pytest.raises(ch.InputError, match="different bounds"):
        ch.open(folder)


def test_tasks_are_chosen_by_name_and_outlive_no_overwrite(tmp_path):
    job(tmp_path / "s", (8,), [0], tasks=["u", "w"])
    with pytest.raises(ch.InputError, match="mass/L, slope, u, w and none is named C"):
        ch.open(tmp_path / "s")
    for task in ("mass/L", "slope"):
        with pytest.raises(ch.InputError, match="not a real scalar"):
            ch.open(tmp_path / "s", task=task)
    run = ch.open(tmp_path / "s", task="w")
    job(tmp_path / "s", (8,), [1], tasks=["u", "w"])
    with pytest.raises(ch.InputError, match="replaced"):
        run.load()


@pytest.fixture(scope="module")
def two_ranks(tmp_path_factory):
    folder = tmp_path_factory.mktemp("ranks") / "s"
    succeed("-c", f"{JOB}\njob({str(folder)!r}, (8, 6, 4), [0, 1, 2], max_writes=2)", ranks=2)
    return folder


def test_no_fill_value_passes_for_a_ranks_data(two_ranks, tmp_path):
    folder = shutil.copytree(two_ranks, tmp_path / "s")
    before = ch.open(folder)
    assert before.sizes["t"] == 3
    assert error(before.copy()) < 1e-14
    with h5py.File(folder / "s_s2" / "s_s2_p1.h5", "r+") as file:  # as if killed before writing
        attributes, shape = dict(file["tasks/C"].attrs), file["tasks/C"].shape
        del file["tasks/C"]
        file.create_dataset("tasks/C", shape, float, chunks=True).attrs.update(attributes)
    with pytest.warns(UserWarning, match="only 0 of the 1 writes"):
        assert ch.open(folder)["t"].values.tolist() == [0, 1]
    os.remove(folder / "s_s1" / "s_s1_p1.h5")
    with pytest.raises(ch.InputError, match="s_s1_p1.h5.*missing"):
        ch.open(folder)
    with pytest.raises(ch.InputError, match="s_s1_p1.h5.*missing"):
        before["C"][0].load()
    with pytest.raises(ch.InputError, match="no whole set"):
        ch.open(folder / "s_s1")


@pytest.mark.filterwarnings("ignore:only .* are whole")
def test_a_running_job_survives_being_read(tmp_path):
    folder, stop = tmp_path / "s", tmp_path / "stop"
    times = f"takewhile(lambda t: not os.path.exists({str(stop)!r}), count(0, 1e-3))"
    script = f"{JOB}\nimport os\nfrom itertools import *\njob({str(folder)!r}, (8, 8), {times})"
    process = start("-c", script)
    try:
        wait_for(lambda: sum(f.stat().st_size for f in folder.glob("*.h5")) > 60_000, process)
        for _ in range(40):
            assert error(ch.open(folder).isel(t=[-1])) < 1e-14
    finally:
        stop.touch()
        status, _, err = finish(process)
    assert status == 0, err


def test_info_lists_the_tasks(two_ranks, capsys):
    assert main(["info", str(two_ranks), "--json"]) == 0
    tasks = {"C": [8, 6, 4], "mass/L": [1, 1, 1], "slope": [3, 8, 6, 4]}
    assert json.loads(capsys.readouterr().out) == {"files": 2, "tasks": tasks}


def test_a_folder_reads_as_a_profile(tmp_path, two_ranks):
    job(tmp_path / "s", (16, 8), [0, 1], low=-0.3, tasks=["u", "w"])
    for block, t in ((None, 1), (1, 0)):
        profile = ch.read_profile(tmp_path / "s", variable="w", block=block)
        assert profile(0.37, 0.81) == pytest.approx(exact(t, 0.37, 0.81), abs=1e-14)
    with pytest.raises(ch.InputError, match="one rank's part"):
        ch.read_profile(two_ranks / "s_s1" / "s_s1_p0.h5")
