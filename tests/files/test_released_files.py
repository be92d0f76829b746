"""Unfinished work, and subclasses' files, from the releases that wrote each format version."""

import shutil

import own_classes
import pytest
import xarray as xr
from support import DATA, MILD, gap

import chspectral as ch
from chspectral.files.result_kinds import RESULT_KINDS


@pytest.fixture
def old(tmp_path):
    return shutil.copytree(DATA / "format_1", tmp_path / "old")


@pytest.mark.parametrize("own", [own_classes.OwnForcing, own_classes.OwnEquation])
def test_a_subclasss_run_resumes_with_that_class_alone(old, own):
    options = {"t_end": 0.002, "snapshots": 3, "tol": 1e-6}
    path = old / f"unfinished_{own.__name__}.h5"
    with pytest.raises(ch.InputError, match="cannot resume"):
        ch.EvolutionProblem(MILD).solve(output=path, resume=True, **options)
    resumed = own(MILD).solve(output=path, resume=True, **options)
    assert gap(resumed.final.values, own(MILD).solve(**options).final.values) < 2e-5


def test_a_map_resumes(old, cli):
    assert "pending" in ch.open(old / "unfinished_map.h5")["outcome"].values
    assert cli("map", "--out", old / "unfinished_map.h5", "--resume")[0] == 0
    whole = ch.flow_map(mean=[0.3, 0.9], f0=[0.5, 2.0])
    xr.testing.assert_equal(ch.open(old / "unfinished_map.h5")["outcome"], whole["outcome"])


def test_a_subclasss_wave_loads_but_is_not_taken_for_the_standard_one(old):
    class Waves(ch.TravellingWaveProblem):
        forcing = own_classes.OwnForcing.forcing

    wave, expected = ch.load(old / "own_wave.h5"), Waves(MILD).solve("A2")
    assert gap(wave(expected.eta), expected.values) < 1e-12
    with pytest.raises(ch.InputError, match="problem=MyWaves"):
        ch.StabilityProblem(wave).solve()
    rates = [
        ch.StabilityProblem(w).solve().growth_rate
        for w in (ch.load(old / "own_wave.h5", problem=Waves), expected)
    ]
    assert rates[0] == pytest.approx(rates[1])


@pytest.mark.parametrize("version", [2, 3])
@pytest.mark.parametrize("kind", sorted(RESULT_KINDS.keys() - {"map", "figure"}))
def test_results_load_whole(kind, version):
    path = DATA / f"format_{version}" / f"{kind}.h5"
    again, stored = ch.load(path).to_dataset(), ch.open(path).load()
    xr.testing.assert_allclose(again, stored, atol=1e-11)


@pytest.mark.parametrize("version", [2, 3])
def test_unfinished_work_resumes(tmp_path, cli, version):
    folder = shutil.copytree(DATA / f"format_{version}", tmp_path / "old")
    for name in ("unfinished", "unfinished_map"):
        command = "map" if "map" in name else "evolve"
        assert cli(command, "--out", folder / f"{name}.h5", "--resume")[0] == 0
    assert gap(ch.open(folder / "unfinished.h5")["C"], ch.open(folder / "run.h5")["C"]) < 1e-7
    outcomes = [ch.open(folder / name)["outcome"] for name in ("unfinished_map.h5", "map.h5")]
    xr.testing.assert_equal(outcomes[0].sortby(["mean", "f0"]), outcomes[1])


@pytest.mark.parametrize("version", [2, 3])
def test_an_unfinished_cube_resumes(tmp_path, version):
    path = shutil.copytree(DATA / f"format_{version}", tmp_path / "old") / "unfinished_cube.h5"
    problem = ch.EvolutionProblem(ch.Model(mean=0.1, f0=0.5, eps=0.022), width=1, depth=1, modes=8)
    options = {"seed": 7, "snapshots": 3, "diagnostics": 5, "tol": 1e-4, "scheme": "BDF"}
    resumed = problem.solve(0.02, output=path, resume=True, **options)
    whole = problem.solve(0.02, **options)
    assert gap(resumed.final.values, whole.final.values) < 1e-4
    xr.testing.assert_allclose(resumed.diagnostics, whole.diagnostics, atol=1e-4)
