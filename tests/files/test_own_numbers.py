"""A result or a dataset keeps its own numbers, or raises, whatever becomes of its file."""

import copy
import os
import pickle
import re
import resource
import shutil
from pathlib import Path

import numpy as np
import pytest
from support import MILD, gap

import chspectral as ch
from chspectral.files.hdf5 import open_files

PROBLEM = ch.EvolutionProblem(MILD, modes=64)
OPTIONS = {"t_end": 1e-4, "snapshots": 13, "tol": 1e-2}


def stop(path, times=1, **options):
    for _ in range(times):
        with pytest.raises(ch.WallTimeError):
            PROBLEM.solve(output=path, resume=True, wall_time=1e-9, **OPTIONS, **options)


@pytest.fixture(scope="module")
def whole():
    return PROBLEM.solve(**OPTIONS).to_dataset()["C"].values


def test_more_results_of_one_file_than_xarray_keeps_open(tmp_path):
    path, datasets = tmp_path / "scratch.h5", []
    for seed in (0, 1):
        PROBLEM.solve(seed=seed, output=tmp_path / f"{seed}.h5", **OPTIONS)
    for count in range(130):
        path.unlink(missing_ok=True)
        shutil.copyfile(tmp_path / f"{int(count > 0)}.h5", path)
        datasets.append(ch.open(path))
    assert gap(datasets[0]["C"], ch.open(tmp_path / "0.h5")["C"]) == 0
    assert gap(datasets[0]["C"], datasets[-1]["C"]) > 0.01


def test_past_the_limit_on_open_files_a_replaced_result_raises(tmp_path, monkeypatch):
    monkeypatch.setattr(open_files, "MOST_OPEN", 3)
    path = tmp_path / "scratch.h5"
    kept = PROBLEM.solve(output=tmp_path / "kept.h5", **OPTIONS)
    runs = [PROBLEM.solve(seed=n, output=path, overwrite=True, **OPTIONS) for n in range(4)]
    with pytest.raises(ch.InputError, match="replaced"):
        runs[0].at(0)
    for seed, run in [(3, runs[3]), (2, runs[2]), (0, kept)]:
        assert gap(run.at(0).values, PROBLEM.solve(seed=seed, **OPTIONS).at(0).values) < 1e-14


def test_copies_and_closed_datasets_never_read_another_file(tmp_path, whole):
    path = tmp_path / "run.h5"
    PROBLEM.solve(output=path, **OPTIONS)
    with ch.open(path) as closed:
        pickled = pickle.dumps(closed)
    twin = copy.deepcopy(ch.open(path))
    assert gap(pickle.loads(pickled)["C"], whole) < 1e-14
    PROBLEM.solve(seed=1, output=path, overwrite=True, **OPTIONS)
    assert gap(twin["C"], whole) < 1e-14
    for dataset in (closed, pickle.loads(pickled)):
        with pytest.raises(ch.InputError, match="replaced"):
            dataset["C"].load()


def test_a_file_written_over_in_place_is_noticed(tmp_path, whole):
    first, second = tmp_path / "first.h5", tmp_path / "second.h5"
    PROBLEM.solve(output=first, **OPTIONS)
    run = PROBLEM.solve(seed=1, output=second, **OPTIONS)
    shutil.copyfile(first, second)
    assert gap(ch.open(second)["C"], whole) < 1e-14
    with pytest.raises(ch.InputError, match="changed"):
        run.at(0)


def test_a_stopped_run_keeps_its_snapshots_when_it_is_finished(tmp_path, whole):
    path = tmp_path / "run.h5"
    stop(path, 7)
    early = ch.open(path)
    count = early.sizes["t"]
    PROBLEM.solve(output=path, resume=True, **OPTIONS)
    assert count >= 6 and [file.name for file in tmp_path.iterdir()] == ["run.h5"]
    for key in (np.s_[:], np.s_[1::2, 3], np.s_[-1], np.s_[::-1, 5:9], np.s_[2:2], [4, 0, 5]):
        np.testing.assert_allclose(early["C"][key], whole[:count][key], atol=1e-14)


def test_a_run_reads_with_few_descriptors(tmp_path, whole, monkeypatch):
    stop(tmp_path / "run.h5", 7)
    monkeypatch.setattr(resource, "getrlimit", lambda _: (4, 4))  # one file at a time
    dataset = ch.open(tmp_path / "run.h5")
    assert gap(dataset["C"], whole[: dataset.sizes["t"]]) < 1e-14
    shutil.rmtree(tmp_path / "run.h5.parts")
    with pytest.raises(ch.InputError, match="removed"):
        dataset["C"].load()


def test_parts_do_not_pile_up(tmp_path, monkeypatch):
    path, counts = tmp_path / "run.h5", []

    def poll(watch, ranks):  # a checkpoint at every step, as in a run of days
        counts.append(len(list(tmp_path.glob("*.parts/*"))))
        return True, 0

    monkeypatch.setattr("chspectral.watch.Watch.poll", poll)
    options = {**OPTIONS, "snapshots": 40}
    run = PROBLEM.solve(output=path, **options)
    assert len(counts) >= 40 and 2 < max(counts) <= 5
    assert gap(run.to_dataset()["C"], PROBLEM.solve(**options).to_dataset()["C"]) < 1e-14


def test_resuming_a_copy_leaves_the_original_whole(tmp_path, whole):
    stop(tmp_path / "run.h5", 3)
    shutil.copyfile(tmp_path / "run.h5", tmp_path / "copy.h5")
    stop(tmp_path / "copy.h5")
    (tmp_path / "copy.h5").rename(tmp_path / "moved.h5")
    for name in ("moved.h5", "run.h5"):
        run = PROBLEM.solve(output=tmp_path / name, resume=True, **OPTIONS)
        assert gap(run.to_dataset()["C"], whole) < 1e-14
    assert sorted(file.name for file in tmp_path.iterdir()) == ["moved.h5", "run.h5"]


def test_names_are_on_the_disk_before_any_part_is_deleted(tmp_path, monkeypatch):
    stop(tmp_path / "run.h5", 3)
    events, sync, replace, unlink = [], os.fsync, os.replace, Path.unlink

    def noting(action, note):
        return lambda *words, **more: (events.append(note(*words)), action(*words, **more))

    is_here = lambda handle: os.path.samestat(os.fstat(handle), tmp_path.stat())  # noqa: E731
    monkeypatch.setattr(os, "fsync", noting(sync, lambda handle: "S" * is_here(handle)))
    monkeypatch.setattr(os, "replace", noting(replace, lambda _, new: "R" * (new.name == "run.h5")))
    monkeypatch.setattr(Path, "unlink", noting(unlink, lambda file: "D" * (file.suffix == ".h5")))
    PROBLEM.solve(output=tmp_path / "run.h5", resume=True, **OPTIONS)
    assert re.fullmatch("(RSD*)*RSD+", "".join(events))
