"""Maps and ensembles with thermal noise give statistics."""

import json

import numpy as np
import pytest
from support import MILD

import chspectral as ch

POINT = {"mean": MILD.mean, "eps": MILD.eps, "dt": 5e-3}


def test_a_free_domain_wanders_by_as_much_as_its_error_says():
    """With no forcing it rests in the laboratory on average, so its true drift is −v."""
    wave = ch.TravellingWaveProblem(MILD.replace(f0=0, v=0)).solve("A1")
    result = ch.flow_map(**POINT, f0=0, temperature=1e-3, seed=range(12), t_end=2, initial=wave)
    scores = ((result["drift"] + 1) / result["drift_error"]).values
    assert 0.4 < np.sqrt(np.mean(scores**2)) < 2
    assert (result["outcome"] == "noisy").all() and (result["spike_share"] == 1).all()


def test_faint_noise_gives_the_drifts_of_the_map_without_it():
    usual = ch.flow_map(mean=MILD.mean, eps=MILD.eps, f0=[0.3, 2], temperature=0)
    assert usual["outcome"].values.ravel().tolist() == ["unsteady", "A1"]
    noisy = ch.flow_map(**POINT, f0=[0.3, 2], temperature=1e-8, t_end=8)
    assert (abs(noisy["drift"] - usual["drift"]) < 2 * noisy["drift_error"]).all()
    assert "too few slips (0)" in noisy["reason"].values[0, 1]


def test_noise_alone_has_no_drift():
    result = ch.flow_map(**POINT | {"mean": 1.5}, f0=0, temperature=1e-3, t_end=2)
    assert np.isnan(result["drift"]) and "no pattern lasts" in result["reason"].item()


def test_a_first_passage_is_that_of_the_single_run():
    def until(t, C):
        return C.rms - 0.3

    options = {"temperature": 1e-3, "noise": 0, "until": until}
    result = ch.flow_map(**POINT, f0=0, seed=[5, 6], t_end=1, **options)
    problem = ch.EvolutionProblem(MILD.replace(f0=0))
    expected = [problem.solve(1, dt=5e-3, seed=seed, **options).times[-1] for seed in (5, 6)]
    assert result["t_stop"].values.ravel() == pytest.approx(expected, abs=1e-12)
    assert (result["outcome"] == "stopped").all() and expected[0] != expected[1]


def test_a_formula_may_have_a_temperature_of_its_own(tmp_path, cli):
    (tmp_path / "case.toml").write_text(
        'mean = 0.3\nf0 = 1.5\neps = 0.01\ndt = 5e-3\npotential = "temperature*(C**2 - 1)**2/4"\n'
        '[parameters]\ntemperature = "1,1.1"\n'
    )
    assert cli("map case.toml --out quiet.h5")[0] == 0
    quiet = ch.open(tmp_path / "quiet.h5")
    assert "dt" not in quiet.attrs and quiet["temperature"].values.tolist() == [1, 1.1]

    assert cli("map case.toml --temperature 1e-4,2e-4 --t-end 0.2 --out noisy.h5")[0] == 0
    status, out, _ = cli("map --resume --out noisy.h5 --json")
    report = json.loads(out)
    assert status == 0 and report["temperature"] == [1e-4, 2e-4]
    assert report["parameter.temperature"] == [1, 1.1]
    status, _, err = cli("map --resume --out noisy.h5 --temperature 1e-4,3e-4")
    assert status != 0 and "temperature is" in err


def test_the_picture_shows_each_drift():
    result = ch.flow_map(**POINT, f0=[0.3, 2], temperature=[1e-4, 1e-3], t_end=0.3)
    (axes,) = ch.plot(result).axes
    drawn = [bars.lines[0].get_ydata().astype(float) for bars in axes.containers]
    assert np.array_equal(drawn, result["drift"].values[0].T)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"dt": 1e-3}, "dt is for thermal noise"),
        ({"temperature": 1e-3}, "takes a fixed step"),
        ({"temperature": 1e-3, "dt": 1e-3, "tol": 1e-3}, "rough at every scale"),
        ({"temperature": 1e-3, "dt": 1e-3, "confirm": True}, "which have no noise"),
        ({"temperature": [1, 1], "dt": 1e-3}, "temperature has no values, or repeats"),
        ({"temperature": 1e-3, "dt": 1e-3, "initial": "A1"}, "no profile on a line"),
    ],
)
def test_bad_requests_are_refused(options, message):
    with pytest.raises(ch.InputError, match=message):
        ch.flow_map(mean=0.3, f0=1, **options)
