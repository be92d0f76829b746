import pickle

import h5py
import numpy as np
import pytest
import xarray as xr
from support import DATA, ETA, MILD, gap
from two_harmonics import Waves

import chspectral as ch

OONO = MILD.replace(extra="-s*(C - m)", parameters={"s": 0.5})
REDUCED = ch.Model(mean=0.9, f0=0.1)


def oono():
    return ch.TravellingWaveProblem(OONO).solve("A1")


RESULTS = {
    "wave": oono,
    "own wave": lambda: Waves(MILD).solve("A1"),
    "spectrum": lambda: ch.StabilityProblem(oono()).solve(0.7, transverse=1),
    "real spectrum": lambda: ch.StabilityProblem(oono()).solve(),
    "dispersion": lambda: ch.StabilityProblem(oono()).bloch_curve(3),
    "reduced": lambda: ch.ReducedProblem(REDUCED).solve(method="tuned"),
    "shot": lambda: ch.shoot(REDUCED),
    "cross-validation": lambda: ch.cross_validate(REDUCED),
}


@pytest.mark.parametrize("name", RESULTS)
def test_every_result_saves_loads_pickles_and_plots(tmp_path, name):
    result = RESULTS[name]()
    path, expected = result.save(tmp_path / "result.h5"), result.to_dataset()
    loaded = ch.load(path)
    for twin in (
        loaded,
        ch.load(expected),
        pickle.loads(pickle.dumps(result)),
        pickle.loads(pickle.dumps(loaded)),
    ):
        assert type(twin) is type(result)
        xr.testing.assert_allclose(twin.to_dataset(), expected, atol=1e-11)
        assert twin.to_dataset().attrs["equation"] == expected.attrs["equation"]
    assert ch.plot(loaded).axes


@pytest.mark.parametrize("name", ["wave", "own wave"])
def test_a_saved_wave_keeps_its_equation(tmp_path, name):
    wave = RESULTS[name]()
    path, expected = wave.save(tmp_path / "wave.h5"), ch.StabilityProblem(wave).solve(0.2)
    standard = ch.StabilityProblem(ch.TravellingWaveProblem(MILD).solve("A1")).solve(0.2)
    assert abs(expected.growth_rate - standard.growth_rate) > 0.01
    for source in (path, str(path), ch.open(path), ch.load(path), expected):
        assert ch.StabilityProblem(source).solve(0.2).growth_rate == pytest.approx(
            expected.growth_rate, abs=1e-8
        )


def test_continuing_a_subclasss_wave_needs_the_class(tmp_path):
    path = Waves(MILD).solve("A1").save(tmp_path / "wave.h5")
    with pytest.raises(ch.InputError, match="problem=MyWaves"):
        ch.continue_branch(ch.load(path), "f0", (1.5, 2))
    with pytest.raises(ch.InputError, match="does not solve"):
        ch.load(path, problem=ch.TravellingWaveProblem)
    end = ch.continue_branch(ch.load(path, problem=Waves), "f0", (1.5, 2))[-1].wave
    assert gap(end(ETA), Waves(MILD.replace(f0=2)).solve("A1")(ETA)) < 1e-10


@pytest.mark.parametrize("attribute", ["extra", "rate"])
def test_text_in_a_file_is_never_run(tmp_path, attribute):
    path = Waves(MILD).solve("A1").save(tmp_path / "wave.h5")
    with h5py.File(path, "r+") as file:
        file.attrs[attribute] = f"open({str(tmp_path / 'ran')!r}, 'w') and C"
    with pytest.raises(ch.InputError, match="not allowed"):
        ch.load(path)
    assert not (tmp_path / "ran").exists()


@pytest.mark.parametrize("kind", ["wave", "spectrum", "dispersion", "reduced"])
def test_files_of_version_1_load(kind):
    path = DATA / "format_1" / f"{kind}.h5"
    again, stored = ch.load(path).to_dataset(), ch.open(path)
    for name in stored.data_vars:
        np.testing.assert_allclose(again[name], stored[name], atol=1e-11)
