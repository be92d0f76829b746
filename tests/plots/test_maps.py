import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib.collections import QuadMesh
from matplotlib.colors import to_hex
from matplotlib.figure import Figure
from support import DATA

import chspectral as ch
from chspectral.paper.figures import redraw
from chspectral.paper.figures.figure import pack
from chspectral.plots.maps import SHADES, draw_map
from chspectral.plots.preparing import bounding_curves
from chspectral.plots.regions import Regions

ATTRS = {"kind": "map", "v": 1.0, "eps": 5e-4, "D": 1.0, "L": 1.0}


@pytest.fixture(scope="module")
def reference():
    """The outcomes from a separate code."""
    table = pd.read_csv(DATA / "flow_map.csv").set_index(["mean", "f0"])
    return table.to_xarray()["outcome"].astype(object).assign_attrs(ATTRS)


@pytest.fixture(scope="module")
def curves(reference):
    return bounding_curves(reference)


def drawn(outcome, curves):
    axes = Figure().subplots()
    draw_map(axes, outcome, curves)
    return axes


def shades_at(axes, point):
    holding = [c for c in axes.collections if any(p.contains_point(point) for p in c.get_paths())]
    return [to_hex(collection.get_facecolor()[0]).upper() for collection in holding]


def marks(axes):
    return {
        line.get_label(): line.get_xydata() for line in axes.lines if line.get_marker() != "None"
    }


def follows_the_runs(axes):
    return any(isinstance(collection, QuadMesh) for collection in axes.collections)


def test_the_regions_hold_the_reference_runs_and_the_window(reference, curves):
    axes = drawn(reference, curves)
    assert {text.get_text() for text in axes.texts} == {"A1", "A2", "unsteady", "NC1", "NC2", "NC3"}
    assert list(marks(axes)) == ["run ends as A2"]  # and only in the window:
    assert all(
        shades_at(axes, point) == [SHADES["both stable"]] for point in marks(axes)["run ends as A2"]
    )
    for f0, name in ((1.02, "A2"), (1.04, "both stable"), (1.06, "both stable"), (1.08, "A1")):
        assert shades_at(axes, (0.8, f0)) == [SHADES[name]]
    floor, ceiling = Regions(curves).limits(np.array([0.8]))
    assert (floor[0], ceiling[0]) == pytest.approx((1.030071, 1.070917), abs=1e-3)


def test_the_spur_is_left_out_and_holds_a_second_stable_wave(reference, curves):
    def in_spur(x, y):
        return ((x > 0.67) & (x < 0.73) & (y > 1.4)).any()

    assert in_spur(curves["mean"], curves["f0"])
    assert not any(in_spur(*line.get_xydata().T) for line in drawn(reference, curves).lines)
    a1 = ch.TravellingWaveProblem(ch.Model(mean=0.72, f0=1.5)).solve("A1")
    hopf, turn, fold = ch.continue_branch(a1, "f0", (1.3, 1.5)).bifurcations
    assert fold.model.f0 < hopf.model.f0 < turn.model.f0 and hopf.unstable_after == 0


def test_a_run_that_belies_its_region_is_marked(reference, curves):
    outcome = reference.copy()
    outcome.loc[0.2, 2.0], outcome.loc[0.3, 0.5] = "unsteady", "failed"
    shown = marks(drawn(outcome, curves))
    assert shown["run is unsteady"].tolist() == [[0.2, 2]]
    assert shown["run failed"].tolist() == [[0.3, 0.5]]


def test_shading_follows_the_runs_unless_the_curves_account_for_them(reference, curves):
    assert not follows_the_runs(drawn(reference, curves))
    assert follows_the_runs(drawn(reference.where(reference != "A1", "A2"), curves))
    ending_early = curves.isel(point=curves["f0"].values < 2.3)
    assert follows_the_runs(drawn(reference, ending_early))


def test_a_figure_of_format_1_is_drawn_as_a_new_one_is(reference, curves, tmp_path):
    """Those files do not say which wave each curve belongs to."""
    for name, part in (("new.png", curves), ("old.png", curves.drop_vars("wave"))):
        data = pack(map0=reference.to_dataset(), curves0=part).assign_attrs(figure="flow-map")
        redraw(data, tmp_path / name, False)
    assert (tmp_path / "old.png").read_bytes() == (tmp_path / "new.png").read_bytes()


@pytest.mark.parametrize(("axis", "equation"), [("chi_1", "standard"), ("f0", "own")])
def test_other_maps_have_no_neutral_curves(axis, equation):
    outcome = (("mean", axis), [["A1", "unsteady"], ["A2", "A2"]])
    attrs = {**ATTRS, "equation": equation}
    result = xr.Dataset({"outcome": outcome}, {"mean": [0.9, 0.1], axis: [2, 1]}, attrs)
    (axes,) = ch.plot(result).axes
    assert follows_the_runs(axes) and not axes.lines
    places = {text.get_text(): np.round(text.xy).tolist() for text in axes.texts}
    assert (places["A1"], places["unsteady"], places["A2"][0]) == ([1, 1], [1, 0], 0)
