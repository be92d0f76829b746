import csv

import numpy as np
import pytest
from support import DATA, gap

import chspectral as ch


def test_agreement_with_the_reference_map():
    result = ch.flow_map(mean=np.linspace(0, 1, 21), f0=np.linspace(0.1, 2.5, 25))
    with open(DATA / "flow_map.csv") as file:
        rows = [row for row in csv.DictReader(file) if row["outcome"] != "borderline"]
    ours = [
        result["outcome"].sel(mean=float(r["mean"]), f0=float(r["f0"]), method="nearest").item()
        for r in rows
    ]
    assert np.mean([o == row["outcome"] for o, row in zip(ours, rows, strict=True)]) >= 0.98
    assert result["outcome"].dims == ("mean", "f0")
    assert float(result["t_stop"].median()) < 3


@pytest.mark.parametrize("t_end", [10, 30])
def test_a_creeping_run_is_not_called_steady(t_end):
    result = ch.flow_map(mean=0.5, f0=1.4, seed=[0, 1, 2], t_end=t_end)
    assert set(result["outcome"].values.ravel()) <= {"undecided", "unsteady"}


def test_period_and_drift_match_a_full_run():
    point = ch.flow_map(mean=0.3, f0=1.0).squeeze()
    period = float(point["period"])
    run = ch.EvolutionProblem(ch.Model(mean=0.3, f0=1.0)).solve(
        4 + period, snapshots=np.linspace(4, 4 + period, 40), tol=1e-7
    )
    assert gap(run.at(4).values, run.final.values) < 0.02
    assert float(point["drift"]) == pytest.approx(-1 / period, rel=1e-3)
    assert ch.analysis.drift(run, since=4) == pytest.approx(float(point["drift"]), rel=1e-3)


@pytest.mark.parametrize("tol", [1e-3, 1e-6])
def test_the_period_is_the_least_one_at_any_tolerance(tol):
    result = ch.flow_map(mean=[0, 0.05, 0.2, 0.25], f0=[0.6, 0.7, 1.2], tol=tol)
    assert gap(result["period"] * result["drift"], -1) < 1e-2  # one spike, once round the box


def test_a_failed_point_is_recorded_and_the_rest_go_on():
    result = ch.flow_map(mean=0.9, f0=0.5, eps=[1e-13, 5e-4], v=[1, 2])
    assert result["outcome"].dims == ("mean", "f0", "v", "eps")
    assert result["outcome"].values.ravel().tolist() == ["failed", "A2"] * 2
    assert "modes" in result["reason"].values.ravel()[0]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"mean": []}, "no values"),
        ({"mean": [0.1, 0.1]}, "repeats"),
        ({"f0": [1, float("inf")]}, "finite"),
        ({"eps": [1e-3, 0]}, "eps"),
        ({"seed": 0.5}, "whole"),
        ({"mean": np.linspace(0, 1, 2000), "f0": np.arange(2000)}, "core-hours"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(ch.InputError, match=message):
        ch.flow_map(**{"mean": 0.5, "f0": 1, **options})


def test_a_period_beside_the_fold_is_right():
    point = ch.flow_map(mean=0, f0=1.3899555, t_end=1000).squeeze()
    assert float(point["period"]) == pytest.approx(83.105, rel=1e-3)


def test_a_confirmed_map_has_orbits_and_stability_on_many_periods(tmp_path):
    options = {"mean": [0.3, 0.9], "f0": 0.8, "eps": 2e-3, "output": tmp_path / "m.h5"}
    result = ch.flow_map(**options, confirm=True).squeeze()
    assert abs(result["period"][0] - 1.3116359341) < result["period_error"][0] < 2e-6
    assert result["many_periods"].values.tolist() == ["unstable", "stable"]
    rate = np.log(abs(-0.8266 + 0.7093j)) / 1.31164
    assert float(result["bloch_growth_rate"][0]) == pytest.approx(rate, rel=2e-3)
    with pytest.raises(ch.InputError, match="confirm"):
        ch.flow_map(**options, resume=True)


def test_a_map_under_forcing_in_time():
    forcing = "f0*sin(k*eta)*(cos(5*t) + cos(w*t))"
    result = ch.flow_map(mean=0.9, f0=0.2, forcing=forcing, parameters={"w": [10, 50**0.5]})
    result = result.squeeze()
    assert result["outcome"].values.tolist() == ["unsteady"] * 2
    np.testing.assert_allclose(result["period"], [2 * np.pi / 5, np.nan])
    assert "no known period" in result["reason"].values[1]
