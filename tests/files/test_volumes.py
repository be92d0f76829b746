"""Reading a run of three dimensions a piece at a time: analysis, copies, pictures and ParaView."""

import pickle
import tracemalloc

import h5py
import numpy as np
import pytest
import xarray as xr
from support import MILD, gap

import chspectral as ch
from chspectral.files.hdf5.format import header
from chspectral.files.runs import snapshots
from chspectral.files.runs.run_dataset import run_dataset, save_run
from chspectral.plots import volumes

SIDES, K = (1.0, 0.5, 2.0), 2 * np.pi * np.array([2, -1 / 0.5, 3 / 2])
AMPLITUDES = np.array([0.2, 0.4])


def slanted(shape):
    """A plane wave, whose measures are known exactly, at two amplitudes."""
    axes = np.ix_(*(np.arange(n) * side / n for n, side in zip(shape, SIDES, strict=True)))
    wave = np.cos(sum(k * x for k, x in zip(K, axes, strict=True)) + 1)
    attributes = header("run", MILD, periods=1, width=0.5, depth=2.0)
    values = 0.3 + np.multiply.outer(AMPLITUDES, wave)
    return run_dataset(attributes, [(0, 0, 0), (0.5, 0, 0)], shape, np.empty(0), values=values)


@pytest.mark.parametrize("entries", [2**21, 3000, 200])
@pytest.mark.parametrize("shape", [(12, 8, 10), (11, 7, 9)])
def test_measures_do_not_depend_on_the_pieces(monkeypatch, shape, entries):
    monkeypatch.setattr(snapshots, "PIECE_ENTRIES", entries)
    run, a, k = slanted(shape), AMPLITUDES, np.linalg.norm(K)
    bulk = ((0.3**2 - 1) ** 2 + (6 * 0.3**2 - 2) * a**2 / 2 + 3 * a**4 / 8) / 4
    assert gap(ch.analysis.free_energy(run), bulk + MILD.eps * (k * a) ** 2 / 4) < 1e-14
    assert gap(ch.analysis.mass(run), 0.3) < 1e-15
    assert gap(ch.analysis.domain_size(run), 2 * np.pi / k) < 1e-14
    factor = ch.analysis.structure_factor(run)
    assert gap(factor.sel(k=k, method="nearest"), a**2 / 2) < 1e-15
    assert gap(ch.analysis.distance_to_wave(run, lambda eta: 0.3 + 0 * eta), a / 2**0.5) < 1e-15
    assert gap(ch.analysis.to_moving_frame(ch.analysis.to_lab_frame(run))["C"], run["C"]) < 1e-14


def test_no_whole_snapshot_is_held(tmp_path, monkeypatch):
    monkeypatch.setattr(snapshots, "PIECE_ENTRIES", 2**13)
    whole = slanted((64, 64, 64)).isel(t=[1])
    save_run(whole, tmp_path / "run.h5")
    run = ch.open(tmp_path / "run.h5")
    tracemalloc.start()
    size = ch.analysis.domain_size(run)
    save_run(run, tmp_path / "copy.h5")
    ch.export_paraview(run, tmp_path / "run.vtkhdf")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 0.6 * whole["C"].nbytes
    assert gap(size, 2 * np.pi / np.linalg.norm(K)) < 1e-14
    xr.testing.assert_identical(ch.open(tmp_path / "copy.h5"), whole)


@pytest.mark.parametrize("flat", [False, True])
def test_vtk_reads_the_time_series(tmp_path, cli, flat):
    run = slanted((6, 4, 8)).isel(z=0, drop=True) if flat else slanted((6, 4, 8))
    save_run(run, tmp_path / "run.h5")
    assert cli("export", tmp_path / "run.h5", *["--what", "paraview"] * flat)[0] == 0
    with h5py.File(tmp_path / "run.vtkhdf") as file:
        assert gap(file["VTKHDF/PointData/C"][1].T, run["C"][1]) == 0

    reader = pytest.importorskip("vtkmodules.vtkIOHDF").vtkHDFReader()
    reader.SetFileName(str(tmp_path / "run.vtkhdf"))
    reader.UpdateInformation()
    assert reader.GetNumberOfSteps() == 2
    for t in (0.5, 0):
        reader.UpdateTimeStep(t)
        image = reader.GetOutput()
        assert image.GetNumberOfPoints() == run["C"][0].size
        for index in range(image.GetNumberOfPoints()):
            place = dict(zip(run["C"].dims, (t, *image.GetPoint(index)), strict=False))
            expected = run["C"].sel(place, method="nearest", tolerance=1e-12)
            assert image.GetPointData().GetScalars().GetValue(index) == expected


def test_what_paraview_cannot_open_is_refused(tmp_path):
    run = slanted((6, 4, 8))
    with pytest.raises(ch.InputError, match="end .* with .vtkhdf"):
        ch.export_paraview(run, tmp_path / "run.vti")
    with pytest.raises(ch.InputError, match="two or three dimensions"):
        ch.export_paraview(run.isel(y=0, z=0), tmp_path / "run.vtkhdf")
    assert not list(tmp_path.iterdir())


def test_a_ball_is_drawn_as_a_disc_of_its_radius(monkeypatch):
    monkeypatch.setattr(volumes, "_PIXELS", 120)
    axes = np.ix_(*[np.arange(32) / 32] * 3)
    ball = 0.3 - np.sqrt(sum((x - 0.5) ** 2 for x in axes))
    attributes = header("run", MILD, periods=1, width=1.0, depth=1.0)
    run = run_dataset(attributes, [(0, 0, 0)], ball.shape, np.empty(0), values=ball[None])
    (image,) = ch.plot(run, what="interface").axes[0].images
    left, right, low, high = image.get_extent()
    area = image.get_array()[..., 3].mean() * (right - left) * (high - low)
    assert area == pytest.approx(np.pi * 0.3**2, rel=0.03)


def test_slices_show_the_middle_planes(monkeypatch):
    monkeypatch.setattr(volumes, "_PIXELS", 20)
    run = slanted((8, 8, 8))
    panels = ch.plot(run).axes
    for axes, name in zip(panels, ("z", "y", "eta"), strict=False):
        drawn = axes.images[0].get_array().T[::64, ::64]
        assert gap(drawn, run["C"][-1].isel({name: 4})) < 1e-14
    for what in ("snapshots", "spacetime", "diagnostics"):
        assert ch.plot(run, what=what).axes


def test_profiles_and_runs_save_and_pickle(tmp_path):
    problem = ch.EvolutionProblem(MILD, width=0.5, depth=2.0, modes=(16, 8, 10))
    run = problem.solve(1e-6, tol=1e-2, snapshots=2, output=tmp_path / "run.h5")
    pickled, first = pickle.dumps(run), run.at(0)
    copy = ch.load(run.save(tmp_path / "copy.h5"))
    (tmp_path / "run.h5").unlink()
    saved = first.save(tmp_path / "profile.h5")
    assert copy.model == MILD and repr(copy) == repr(run)
    for profile in (
        copy.at(0),
        pickle.loads(pickled).at(0),
        pickle.loads(pickle.dumps(first)),
        ch.load(saved),
        ch.read_profile(saved),
        ch.read_profile(ch.export_csv(first, tmp_path / "a.csv"), width=0.5, depth=2.0),
    ):
        assert profile.sides == pytest.approx(SIDES) and gap(profile.values, first.values) < 1e-15
