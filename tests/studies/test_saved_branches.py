"""Branches, curves and lists of waves, through files and pickles."""

import functools
import json
import pickle

import pytest
import xarray as xr
from support import DATA, ETA, gap, wave_at

import chspectral as ch

OWN = ch.Model(mean=0.3, f0=2, eps=0.01, mobility="1 + a*C**2", parameters={"a": 0.2})


@functools.cache
def branch(bloch=0.0):
    return ch.continue_branch(ch.TravellingWaveProblem(OWN).solve("A1"), "f0", (0, 2), bloch=bloch)


RESULTS = {
    "branch": branch,
    "bloch": lambda: branch(0.5),
    "own parameter": lambda: ch.continue_branch(branch()[-1].wave, "a", (0.1, 0.3), bloch="worst"),
    "length": lambda: ch.continue_branch(branch()[-1].wave, "L", (1, 1.1)),
    "curve": lambda: ch.continue_bifurcation(branch().bifurcations[-1], "a", (0.15, 0.25)),
    "curves": lambda: ch.neutral_curves(OWN, mean=(0.2, 0.3), f0=(0.5, 2)),
    "no curves": lambda: ch.neutral_curves(
        ch.Model(mean=0, f0=0, eps=0.1), mean=(0, 0.1), f0=(0, 0.1)
    ),
    "waves": lambda: ch.find_waves(ch.Model(mean=0.3, f0=0.82, eps=0.01)),
}


@pytest.mark.parametrize("name", RESULTS)
def test_every_result_loads_and_pickles(tmp_path, name):
    result = RESULTS[name]()
    loaded, expected = ch.load(result.save(tmp_path / "result.h5")), result.to_dataset()
    for twin in (loaded, *(pickle.loads(pickle.dumps(x)) for x in (result, loaded))):
        assert type(twin) is type(result) and repr(twin) == repr(result)
        xr.testing.assert_allclose(twin.to_dataset(), expected, atol=1e-12)
        assert str(twin.to_dataset().attrs) == str(expected.attrs)


def test_a_saved_bifurcation_is_continued(tmp_path):
    loaded = ch.load(branch().save(tmp_path / "branch.h5"))
    curves = [
        ch.continue_bifurcation(b.bifurcations[-1], "a", (0.2, 0.3)) for b in (loaded, branch())
    ]
    assert curves[0]["f0"][-1] == pytest.approx(curves[1]["f0"][-1], abs=1e-7)
    assert loaded[5].eigenvalues == pytest.approx(branch()[5].eigenvalues)
    assert gap(loaded[-1].wave(ETA), ch.TravellingWaveProblem(OWN).solve("A1")(ETA)) < 1e-10
    fold = ch.load(curves[0].save(tmp_path / "curve.h5")).points[1].wave
    assert fold.residual < 1e-9
    assert abs(ch.StabilityProblem(fold).solve(count=1).growth_rate) < 1e-4


def test_a_saved_branch_point_is_switched_at(tmp_path):
    well = ch.continue_branch(wave_at("A1", mean=0.1, f0=0, v=0, eps=0.02), "mean", (0, 1))
    uniform = ch.switch_branch(ch.load(well.save(tmp_path / "well.h5")).bifurcations[0], (0.2, 0.3))
    assert sorted(uniform.values[[0, -1]]) == [0.2, 0.3]
    assert max(point.rms for point in uniform) < 1e-9


def test_files_of_format_1():
    old = ch.load(DATA / "format_1" / "branch.h5")
    new = ch.continue_branch(old[-1].wave, "f0", (old.values.min(), old.values.max()))
    assert [(b.kind, b.unstable_before, b.unstable_after) for b in old.bifurcations] == [
        (b.kind, b.unstable_before, b.unstable_after) for b in new.bifurcations
    ]
    folds = [ch.continue_bifurcation(b.bifurcations[-1], "v", (1, 1.1)) for b in (old, new)]
    assert folds[0]["f0"][-1] == pytest.approx(folds[1]["f0"][-1], abs=1e-7)
    stored = ch.open(DATA / "format_1" / "curves.h5")
    curves = ch.load(stored)
    xr.testing.assert_equal(curves.to_dataset(), stored)
    with pytest.raises(ch.InputError, match="holds no waves"):
        _ = (curves if isinstance(curves, ch.Curve) else curves[0]).points[0].wave
    for wave in ch.load(DATA / "format_1" / "waves.h5"):
        assert wave.spectrum.growth_rate == pytest.approx(wave.growth_rate, abs=1e-6)


def test_a_branch_saves_as_it_goes(tmp_path, monkeypatch):
    monkeypatch.setattr("chspectral.watch.Watch.poll", lambda self: (True, 0))
    path, seen = tmp_path / "branch.h5", []

    def look(point):
        seen.extend([ch.load(path)] if path.exists() else [])

    found = ch.continue_branch(branch()[-1].wave, "f0", (1.9, 2.1), stop=look, output=path)
    assert [len(x) for x in seen] == list(range(2, len(found)))
    assert {x.to_dataset().attrs["status"] for x in seen} == {"running"} and not seen[-1].complete
    xr.testing.assert_identical(ch.open(path), found.to_dataset())
    with pytest.raises(ch.InputError, match="exists"):
        ch.continue_branch(found[0].wave, "f0", (1.9, 2.1), output=path)
    assert [x.name for x in tmp_path.iterdir()] == ["branch.h5"]


def test_the_commands_take_any_parameter_and_a_bloch_number(cli, tmp_path):
    line = "branch --mean 0.3 --f0 2 --eps 0.01 --parameter d --bounds 1:2 --bloch worst --json"
    status, out, _ = cli(*line.split(), "--out", str(tmp_path / "b.h5"))
    result, saved = json.loads(out), ch.load(tmp_path / "b.h5")
    assert (status, result["parameter"], result["stability_to"]) == (0, "D", saved.stability_to)
    assert [b["D"] for b in result["bifurcations"]] == [b.model.D for b in saved.bifurcations]
    line = "curves --mean 0.3:0.35 --f0 0.5:2 --eps 0.01 --bloch 0.5 --json"
    assert [c["kind"] for c in json.loads(cli(*line.split())[1])["curves"]] == ["bloch"]
