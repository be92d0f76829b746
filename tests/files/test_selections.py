"""Selections from a run, in any order of dimensions, are exported and measured by their names."""

import h5py
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from support import MILD, gap

import chspectral as ch
from chspectral.files.hdf5.format import header
from chspectral.files.runs.run_dataset import run_dataset, save_run

SHAPE = (12, 4, 6)
TIMES = np.array([0, 0.01, 0.02])


def field(t, eta, y, z):
    along = (0.6 + t) * np.cos(2 * np.pi * (eta - t) + 1)
    return 0.3 + along + 0.2 * np.sin(4 * np.pi * y + 2) + 0.1 * np.sin(np.pi * z + 3)


def make_run():
    axes = [np.arange(n) * side / n for n, side in zip(SHAPE, (1, 0.5, 2), strict=True)]
    attributes = header("run", MILD, periods=1, width=0.5, depth=2.0, t_end=0.02, frame="moving")
    attributes |= {"steps": 2, "tail": 0.0}
    series = [(t, 0.3, 0) for t in TIMES]
    return run_dataset(attributes, series, SHAPE, np.empty(0), values=field(*np.ix_(TIMES, *axes)))


@pytest.fixture(params=["in memory", "on disk"])
def run(request, tmp_path):
    if request.param == "in memory":
        return make_run()
    save_run(make_run(), tmp_path / "run.h5")
    return ch.open(tmp_path / "run.h5")


REORDERED = {
    "transposed": lambda run: run.transpose("z", "y", "eta", "t"),
    "y first": lambda run: run.transpose("t", "y", ...),
    "reversed": lambda run: run.isel(eta=slice(None, None, -1), z=slice(None, None, -1)),
    "rolled": lambda run: run.roll(eta=5, roll_coords=True),
}
SELECTIONS = {
    **REORDERED,
    "whole": lambda run: run,
    "one time": lambda run: run.isel(t=-1),
    "a list of one time": lambda run: run.isel(t=[-1]),
    "no time": lambda run: run.isel(t=-1, drop=True),
    "a profile": lambda run: ch.Run.from_dataset(run.transpose("z", ...)).final,
    "strided": lambda run: run.isel(eta=slice(1, None, 5), z=slice(2, 5)),
    "two layers of y": lambda run: run.isel(y=[1, 2]).transpose("z", ...),
    "a cut in z": lambda run: run.isel(z=2),
    "a cut in z at one time": lambda run: run.isel(z=2, t=-1),
    "lab": lambda run: ch.analysis.to_lab_frame(run.transpose("z", ...)).transpose("y", ...),
}


def expected(name, t, x, y, z):
    return field(t, x - MILD.v * t if name == "lab" else x, y, z)


@pytest.mark.parametrize("name", SELECTIONS)
def test_every_exported_value_lies_where_it_belongs(run, tmp_path, name):
    selection = SELECTIONS[name](run)
    with h5py.File(ch.export_paraview(selection, tmp_path / "a.vtkhdf")) as file:
        image = file["VTKHDF"]
        times = image["Steps/Values"][()] if "Steps" in image else TIMES[-1:]
        counts = image.attrs["WholeExtent"][1::2] + 1
        steps = image.attrs["Direction"].reshape(3, 3) * image.attrs["Spacing"]
        indices = np.indices(counts[::-1]).reshape(3, -1)[::-1]
        points = image.attrs["Origin"][:, None] + steps @ indices
        values = image["PointData/C"][()]
    layout = tuple(count for count in counts[::-1] if count > 1)
    assert min(counts[:2]) > 1
    assert values.shape == (layout if len(times) == 1 else (len(times), *layout))
    assert values.size == (selection.values if name == "a profile" else selection["C"]).size
    assert gap(values.ravel(), expected(name, times[:, None], *points).ravel()) < 1e-13


@pytest.mark.parametrize("name", SELECTIONS)
def test_vtk_finds_them_there(tmp_path, name):
    reader = pytest.importorskip("vtkmodules.vtkIOHDF").vtkHDFReader()
    path = ch.export_paraview(SELECTIONS[name](make_run()), tmp_path / "a.vtkhdf")
    reader.SetFileName(str(path))
    reader.UpdateTimeStep(TIMES[-1])
    image = reader.GetOutput()
    indices = range(image.GetNumberOfPoints())
    values = [image.GetPointData().GetArray("C").GetValue(i) for i in indices]
    points = np.array([image.GetPoint(i) for i in indices])
    assert gap(np.array(values), expected(name, TIMES[-1], *points.T)) < 1e-13


@pytest.mark.parametrize(
    ("select", "message"),
    [
        (lambda run: run.isel(eta=[0, 1, 3]), "not evenly spaced in eta"),
        (lambda run: run.isel(y=[1, 1]), "not evenly spaced in y"),
        (lambda run: run.isel(eta=5), "plane over y and z"),
        (lambda run: run.isel(y=1), "plane over eta and z"),
        (lambda run: run.isel(t=[1, 0]), "times that rise"),
        (lambda run: run.drop_vars("y"), "no values of y"),
        (lambda run: run.isel(z=0).expand_dims(seed=[1, 2]), "select one field"),
    ],
)
def test_what_is_no_image_is_refused(tmp_path, select, message):
    with pytest.raises(ch.InputError, match=message):
        ch.export_paraview(select(make_run()), tmp_path / "a.vtkhdf")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("name", REORDERED)
def test_order_changes_no_measure(run, tmp_path, name):
    other = REORDERED[name](run)
    for measure in ("mass", "free_energy", "structure_factor", "spike_positions", "to_lab_frame"):
        function = getattr(ch.analysis, measure)
        xr.testing.assert_allclose(function(other), function(run), atol=1e-13)
    assert ch.analysis.drift(other) == pytest.approx(1)
    distance = ch.analysis.distance_to_wave(
        other, lambda eta: 0.3 + 0.6 * np.cos(2 * np.pi * eta + 1)
    )
    assert distance[0] == pytest.approx(0.025**0.5)

    table = pd.read_csv(ch.export_csv(other, tmp_path / "a.csv"))
    assert gap(table["C"], field(TIMES[-1], table["eta"], table["y"], table["z"])) < 1e-13
    save_run(other, tmp_path / "copy.h5")
    xr.testing.assert_equal(ch.open(tmp_path / "copy.h5"), run)


def test_a_transposed_plane_is_drawn_the_same():
    plane = make_run().isel(z=0, drop=True)
    images = [ch.plot(x).axes[0].images[0].get_array() for x in (plane, plane.transpose("y", ...))]
    assert gap(*images) == 0


def test_spikes_keep_their_place_on_a_shifted_grid():
    shifted = make_run().isel(eta=slice(1, None, 2))
    trough = 0.5 - 1 / (2 * np.pi) + TIMES
    assert gap(ch.analysis.spike_positions(shifted)[:, 0], trough) < 1e-4


def test_measures_refuse_a_field_that_lacks_what_they_need():
    run = make_run()
    for measure in ("spike_positions", "drift", "free_energy", "to_lab_frame"):
        with pytest.raises(ch.InputError, match="keep eta"):
            getattr(ch.analysis, measure)(run.isel(eta=0))
    with pytest.raises(ch.InputError, match="z without y"):
        ch.analysis.free_energy(run.isel(y=0))
    with pytest.raises(ch.InputError, match="no time"):
        ch.analysis.mass(ch.Run.from_dataset(run).final)
