"""Unfinished work, and subclasses' files, from the release that wrote format version 1."""

import shutil

import own_classes
import pytest
import xarray as xr
from support import DATA, MILD, gap

import chspectral as ch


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
