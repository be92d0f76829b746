"""A block of zeros, as a lost write leaves, must never pass for data."""

import os
import shutil

import h5py
import numpy as np
import pytest
import xarray as xr
from support import DATA, MILD, gap

import chspectral as ch
from chspectral.files.hdf5.writing import save_dataset

SECTOR = 512


def zero_a_chunk(path, name, number=0):
    with h5py.File(path) as file:
        chunk = file[name].id.get_chunk_info(number)
    with open(path, "rb+") as stream:
        stream.seek(chunk.byte_offset)
        stream.write(bytes(chunk.size))


def plane(**options):
    problem = ch.EvolutionProblem(MILD, width=1, modes=64)
    return problem.solve(1e-3, snapshots=3, scheme="SBDF3", dt=1e-4, **options)


@pytest.fixture(scope="module")
def unbroken():
    return plane()


@pytest.fixture(scope="module")
def streamed(tmp_path_factory):
    """The file of a run that was written as it went."""
    path = tmp_path_factory.mktemp("streamed") / "run.h5"
    plane(output=path)
    return path


@pytest.fixture(scope="module")
def stopped_folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("stopped")
    for _ in range(3):
        with pytest.raises(ch.WallTimeError):
            plane(output=folder / "run.h5", resume=True, wall_time=1e-9)
    return folder


@pytest.fixture
def stopped(stopped_folder, tmp_path):
    """The test's own copy of a run that was stopped after two steps, with its parts beside it."""
    shutil.copytree(stopped_folder, tmp_path, dirs_exist_ok=True)
    return tmp_path / "run.h5"


@pytest.mark.parametrize("name", ["C", "mass", "energy", "t"])
@pytest.mark.parametrize("is_streamed", [True, False])
def test_a_zeroed_chunk_is_refused_by_us_and_by_h5py(
    tmp_path, streamed, unbroken, name, is_streamed
):
    path = tmp_path / "run.h5"
    if is_streamed:
        shutil.copy(streamed, path)
    else:
        unbroken.save(path)
    zero_a_chunk(path, name)
    with h5py.File(path) as file, pytest.raises(OSError):
        file[name][()]
    with pytest.raises((ch.InputError, OSError)):
        ch.load(path).to_dataset().load()


@pytest.mark.parametrize("name", ["field", "earlier_fields", "series", "times", "part"])
def test_a_checkpoint_with_a_hole_does_not_resume(tmp_path, stopped, name):
    path = stopped
    if name == "part":
        zero_a_chunk(next(tmp_path.glob("run.h5.parts/*")), "C")
    else:
        zero_a_chunk(path, f"checkpoint/{name}")
    with pytest.raises(ch.InputError, match="not a whole"):
        plane(output=path, resume=True)
    with h5py.File(path) as file:
        assert file.attrs["status"] != "finished"


def test_a_field_that_is_truly_zero_is_kept(tmp_path):
    problem = ch.EvolutionProblem(ch.Model(mean=0, f0=0, eps=0.01), width=1, modes=64)
    problem.solve(0.01, noise=0, output=tmp_path / "run.h5")
    assert not ch.open(tmp_path / "run.h5")["C"].values.any()


def test_no_zeroed_sector_changes_a_number_or_a_word(tmp_path):
    small = ch.flow_map(mean=[0.8, 0.9], f0=0.1, eps=0.01, extra=" + ".join(["0*C"] * 200))
    path = save_dataset(xr.concat([small] * 100, "mean"), tmp_path / "map.h5")
    whole, content = ch.open(path).load(), path.read_bytes()
    refused = 0
    for start in range(0, len(content), SECTOR):
        damaged = bytearray(content)
        damaged[start : start + SECTOR] = bytes(len(content[start : start + SECTOR]))
        copy = tmp_path / f"{start}.h5"
        copy.write_bytes(damaged)
        try:
            found = ch.open(copy).load()
        except (ch.InputError, OSError):
            refused += 1
        else:
            assert found.identical(whole), start
    assert refused > len(content) / SECTOR / 2


def test_a_write_that_is_lost_leaves_the_run_unfinished(stopped, unbroken, monkeypatch):
    path, pwrite = stopped, os.pwrite

    def lose_the_snapshots(handle, content, offset):
        is_snapshot = 0 < len(content) - 8 * 64**2 < 100 and content[:1] == b"\x78"  # zlib's mark
        return len(content) if is_snapshot else pwrite(handle, content, offset)

    with monkeypatch.context() as patch, pytest.raises(ch.OutputError, match="reads back"):
        patch.setattr(os, "pwrite", lose_the_snapshots)
        plane(output=path, resume=True)
    assert ch.open(path).attrs["status"] != "finished"
    assert gap(plane(output=path, resume=True).final.values, unbroken.final.values) < 1e-13


@pytest.mark.parametrize("version", [1, 2])
@pytest.mark.parametrize(
    ("file", "damaged", "name"),
    [
        ("run.h5", "run.h5", "C"),
        ("run.h5", "run.h5", "eta"),
        ("unfinished.h5", "unfinished.h5", "checkpoint/field"),
        ("unfinished.h5", "unfinished.h5.parts/*", "C"),
    ],
)
def test_a_hole_in_an_older_run_is_refused(tmp_path, version, file, damaged, name):
    folder = shutil.copytree(DATA / f"format_{version}", tmp_path / "old")
    zero_a_chunk(next(folder.glob(damaged)), name)
    with pytest.raises(ch.InputError, match="has a hole"):
        ch.load(folder / file)


def test_a_hole_in_the_mass_of_an_older_run_is_refused(tmp_path):
    path = shutil.copy(DATA / "format_1" / "run.h5", tmp_path)
    zero_a_chunk(path, "mass")
    with pytest.raises(ch.InputError, match="has a hole"):
        ch.open(path)


def test_zeros_in_an_older_file_that_may_be_true_draw_a_warning(tmp_path):
    path = shutil.copy(DATA / "format_2" / "wave.h5", tmp_path)
    zero_a_chunk(path, "psi")
    with pytest.warns(UserWarning, match="cannot tell that from a hole"):
        assert not np.any(ch.open(path)["psi"])


def test_the_rms_of_an_older_checkpoint_is_as_its_header_says():
    from chspectral.files.hdf5.older_holes import _rms

    for name in ("unfinished.h5", "unfinished_cube.h5"):
        with h5py.File(DATA / "format_2" / name) as file:
            assert _rms(file["checkpoint/field"]) == pytest.approx(file.attrs["rms"], rel=1e-12)
