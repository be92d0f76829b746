import functools
import json
import pickle

import numpy as np
import pytest
from support import REFERENCE, gap

import chspectral as ch
from chspectral.cli import main

SHAKEN = "f0*sin(k*eta)*(1 + a*cos(w*t))"


@functools.cache
def waves_to_hopf(mean):
    wave = ch.TravellingWaveProblem(ch.Model(mean=mean, f0=0.01)).solve("A2")
    return ch.continue_branch(wave, "f0", (0, 2), stop=lambda point: point.kind == "hopf")


def hopf_of(entry):
    return waves_to_hopf(entry["mean"]).bifurcations[-1]


HOPFS = [x for x in REFERENCE["bifurcations"] if x["kind"] == "hopf"]
(HOPF,) = [x for x in HOPFS if x["mean"] == 0.65]


@pytest.mark.parametrize("entry", HOPFS, ids=lambda entry: entry["mean"])
def test_the_period_tends_to_that_of_a_hopf_point(entry):
    hopf = hopf_of(entry)
    count = iter(range(1, 9))
    branch = ch.switch_branch(hopf, stop=lambda point: next(count) == 2)
    distances = branch.values - entry["f0"]
    limit = np.polyfit(distances, branch.periods, 2)[-1]
    assert limit == pytest.approx(2 * np.pi / entry["frequency"], rel=3e-4)
    # Stable orbits surround the wave where it is unstable, and unstable ones where it is stable.
    beside = ch.TravellingWaveProblem(branch[-1].model).solve(hopf.wave)
    is_subcritical = ch.StabilityProblem(beside).solve().unstable == 0
    assert branch.criticality == ("subcritical" if is_subcritical else "supercritical")
    assert branch[-1].unstable == is_subcritical


def test_an_unstable_orbit_from_a_hopf_point_and_its_branch_back_there():
    hopf = hopf_of(HOPF)
    model = hopf.model.replace(f0=0.1828)
    orbit = ch.PeriodicOrbitProblem(model).solve(hopf)
    spectrum = ch.StabilityProblem(orbit).solve()
    assert spectrum.unstable == 1
    assert spectrum.trivial_error < 1e-6
    times = orbit.period * np.arange(1, 5)
    run = ch.EvolutionProblem(model).solve(
        times[-1], initial=orbit.at(0), noise=1e-6, snapshots=times, tol=1e-11
    )
    moves = np.diff([run.at(t).coefficients[1] for t in times])
    assert abs(moves[2] / moves[1] - spectrum.multipliers[0]) < 0.02

    branch = ch.continue_branch(orbit, "f0", (0.1828, 0.2))
    words, value = branch.ends[1].split(" = ")
    assert words == "reached a subcritical Hopf point near f0"
    assert float(value) == pytest.approx(HOPF["f0"], abs=1e-5)
    near = ch.PeriodicOrbitProblem(hopf.model.replace(f0=hopf.model.f0 - 1e-6)).solve(hopf)
    assert near.period == pytest.approx(2 * np.pi / HOPF["frequency"], rel=1e-4)
    with pytest.raises(ch.ConvergenceError, match="and not f0"):
        ch.PeriodicOrbitProblem(hopf.model.replace(f0=0.19)).solve(orbit)


def test_a_branch_ends_at_the_fold_of_the_waves_by_the_square_root_law(tmp_path):
    model = ch.Model(mean=0.1, f0=1.25, eps=4e-3)
    waves = ch.continue_branch(
        ch.TravellingWaveProblem(model.replace(f0=2)).solve("A1"), "f0", (1, 2)
    )
    fold = waves.bifurcations[0].model.f0
    orbit = ch.PeriodicOrbitProblem(model.replace(f0=fold - 0.01)).solve(tol=1e-5)
    branch = ch.continue_branch(orbit, "f0", (fold - 0.01, 2), output=tmp_path / "b.h5")
    assert branch.ends[1] == f"reached an infinite period near f0 = {fold:.5g}"
    law = branch.periods[-4:] * np.sqrt(fold - branch.values[-4:])
    assert np.ptp(law) < 0.01 * law[0]
    for twin in (ch.load(tmp_path / "b.h5"), pickle.loads(pickle.dumps(branch))):
        assert repr(twin) == repr(branch)
        assert twin[0].orbit.period == pytest.approx(orbit.period, rel=1e-5)
    assert "period" in ch.export_csv(branch, tmp_path / "b.csv").read_text().splitlines()[0]
    assert gap(ch.plot(branch).axes[1].lines[0].get_ydata(), branch.periods) == 0
    labels = ch.plot([waves, branch]).axes[0].get_legend_handles_labels()[1]
    assert {"orbits, stable on one period", "fold"} <= set(labels)


def shaken(a, w):
    model = ch.Model(mean=0.65, f0=0.17, forcing=SHAKEN, parameters={"a": a, "w": w})
    wave = ch.TravellingWaveProblem(ch.Model(mean=0.65, f0=0.17)).solve("A2")
    return ch.PeriodicOrbitProblem(model).solve(wave, period=2 * np.pi / w, tol=1e-6)


def test_faint_forcing_in_time_turns_a_hopf_point_into_a_torus_point():
    (torus,) = ch.continue_branch(shaken(1e-3, 9.0), "f0", (0.17, 0.186)).bifurcations
    assert (torus.kind, torus.unstable_before, torus.unstable_after) == ("torus", 0, 2)
    assert torus.model.f0 == pytest.approx(HOPF["f0"], abs=3e-6)
    turned = np.exp(1j * HOPF["frequency"] * torus.period)
    assert np.abs(torus.multipliers - turned).min() < 1e-3


def test_forcing_at_twice_the_frequency_doubles_the_period():
    branch = ch.continue_branch(shaken(0.1, 2 * HOPF["frequency"]), "f0", (0.17, 0.183))
    point = branch.bifurcations[0]
    assert point.kind == "period-doubling"
    assert abs(ch.StabilityProblem(point.orbit).solve().multipliers[0] + 1) < 1e-3
    count = iter(range(1, 9))
    doubled = ch.switch_branch(point, stop=lambda point: next(count) == 2)
    orbit = doubled[-1].orbit
    assert orbit.period == pytest.approx(2 * point.period)
    run = ch.EvolutionProblem(orbit.model).solve(orbit.period, initial=orbit.at(0), snapshots=3)
    gaps = [gap(run.at(t)(orbit.at(0).eta), orbit.at(0).values) for t in run.times[1:]]
    assert gaps[1] < 1e-6 < 1e-3 < gaps[0]


def test_a_loop_of_orbits_has_two_folds_and_closes():
    """The mean obeys dc/dt = 0.09 − a² − c², less the small variance."""
    model = ch.Model(
        mean=0.3,
        f0=0.1,
        eps=0.1,
        potential="C**2/2",
        forcing="f0*sin(k*eta)*cos(5*t)",
        extra="0.09 - a**2 - C**2",
        parameters={"a": 0.1},
    )
    branch = ch.continue_branch(ch.PeriodicOrbitProblem(model).solve(), "a", (-1, 1))
    assert branch.closed
    assert [(b.kind, b.unstable_after) for b in branch.bifurcations] == [("fold", 1), ("fold", 0)]
    for fold, sign in zip(branch.bifurcations, (1, -1), strict=True):
        assert fold.model.a == pytest.approx(sign * np.sqrt(0.09 - fold.rms**2), abs=1e-6)


def test_the_command(tmp_path, capsys):
    flags = ["orbit", "--mean", "0.3", "--f0", "0.8", "--eps", "0.002", "--json"]
    assert main([*flags, "--bloch", "0.5", "--out", str(tmp_path / "o.h5")]) == 0
    report = json.loads(capsys.readouterr().out)
    assert (round(report["period"], 7), report["unstable"]) == (1.3116359, 2)
    assert main([*flags, "--initial", str(tmp_path / "o.h5"), "--bounds", "0.8:0.81"]) == 0
    assert json.loads(capsys.readouterr().out)["ends"] == ["reached f0 = 0.8", "reached f0 = 0.81"]
