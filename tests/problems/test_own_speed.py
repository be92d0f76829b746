"""Patterns that pick their own speed: against reference values, Galilean invariance and runs."""

import json

import numpy as np
import pytest
from support import DATA, gap

import chspectral as ch

SPEEDS = json.loads((DATA / "speeds.json").read_text())
CONVECTIVE = SPEEDS["convective"]
KURAMOTO = SPEEDS["kuramoto_sivashinsky"]
KS = ch.Model(**KURAMOTO["model"])


def convective(c, **changes):
    return ch.Model(**CONVECTIVE["model"] | changes, parameters={"c": c})


def drop(c, **changes):
    return ch.TravellingWaveProblem(convective(c, **changes)).solve("A1")


def cells(model, count):
    def guess(x):
        return model.mean + 2.5 * np.sin(count * model.k * x)

    return ch.TravellingWaveProblem(model).solve(guess)


def non_zero(eigenvalues):
    return eigenvalues[np.abs(eigenvalues) > 1e-7]


@pytest.mark.parametrize("entry", CONVECTIVE["drops"], ids=lambda entry: entry["c"])
def test_the_reference_drops(entry):
    wave = drop(entry["c"])
    assert wave.speed == pytest.approx(entry["speed"], abs=1e-8)
    assert wave.rms == pytest.approx(entry["rms"], abs=1e-8)
    assert wave.residual < 1e-10
    spectrum = ch.StabilityProblem(wave).solve(count=1)
    assert non_zero(spectrum.eigenvalues)[0] == pytest.approx(
        complex(*entry["eigenvalue"]), abs=2e-8
    )
    assert spectrum.verdict.startswith("stable")


@pytest.mark.parametrize("entry", KURAMOTO["waves"], ids=lambda entry: entry["abs_speed"])
def test_the_reference_waves_of_kuramoto_sivashinsky(entry):
    wave = ch.TravellingWaveProblem(KS).solve(np.array(entry["start"]))
    assert abs(wave.speed) == pytest.approx(entry["abs_speed"], abs=1e-8)
    assert wave.rms**2 / 2 == pytest.approx(entry["half_mean_square"], abs=1e-4)
    leading = ch.StabilityProblem(wave).solve().eigenvalues[0]
    assert leading == pytest.approx(complex(*entry["eigenvalue"]), abs=5e-4)


@pytest.mark.parametrize("v", [-0.7, 0.3])
def test_the_frame_changes_neither_speed_nor_spectrum(v):
    still, moving = drop(0.8), drop(0.8, v=v)
    assert moving.speed == pytest.approx(still.speed, abs=1e-10)
    for wavenumbers in ({}, {"bloch": 0.3}, {"transverse": 0.2}):
        first, second = (ch.StabilityProblem(w).solve(**wavenumbers) for w in (still, moving))
        assert second.eigenvalues[:3] == pytest.approx(first.eigenvalues[:3], abs=1e-7)


def test_the_spectrum_is_stock_dedaluss_in_the_waves_own_frame():
    wave = drop(0.8)
    with pytest.raises(ch.InputError, match=r"again with v = 0\.0453685"):
        ch.StabilityProblem(wave).solve(method="dedalus")
    at_rest = ch.TravellingWaveProblem(convective(0.8, v=wave.speed)).solve(wave)
    for bloch in (0, 0.25):
        stock = ch.StabilityProblem(at_rest).solve(bloch, count=3, method="dedalus")
        tuned = ch.StabilityProblem(wave).solve(bloch, count=3)
        assert gap(np.sort(tuned.eigenvalues[:3].imag), np.sort(stock.eigenvalues[:3].imag)) < 1e-6
        assert gap(tuned.eigenvalues[:3].real, stock.eigenvalues[:3].real) < 1e-6
        assert tuned.growth_rate == pytest.approx(stock.growth_rate, abs=1e-6)
        eta = np.linspace(0, 25, 9)
        sizes = (abs(spectrum.eigenfunctions[1](eta)) for spectrum in (stock, tuned))
        assert next(sizes) == pytest.approx(next(sizes), abs=1e-4)


def test_a_run_carries_the_wave_at_its_speed():
    wave = drop(0.5)
    run = ch.EvolutionProblem(wave.model).solve(100, initial=wave, noise=0, tol=1e-9)
    eta = np.linspace(0, 25, 30)
    assert run.final(eta) == pytest.approx(wave(eta - 100 * wave.speed), abs=1e-6)


def test_a_held_wave_has_the_forcings_speed():
    assert ch.TravellingWaveProblem(ch.Model(mean=0.5, f0=1.5, v=0.9)).solve("A1").speed == 0.9


def test_the_slides_zero_is_exact_and_belongs_to_the_slope():
    wave = drop(0.5)
    spectrum = ch.StabilityProblem(wave).solve(count=2)
    assert spectrum.eigenvalues[0] == 0
    eta = np.linspace(0, 25, 30)
    slope = (wave(eta + 1e-4) - wave(eta - 1e-4)) / 2e-4
    mode = spectrum.eigenfunctions[0](eta)
    assert abs(np.vdot(mode, slope)) == pytest.approx(np.linalg.norm(mode) * np.linalg.norm(slope))


def test_the_iterative_spectrum_sets_the_slide_apart_too():
    """A pair of interfaces, at rest in the laboratory and on too many modes for a dense matrix."""
    model = ch.Model(mean=0.2, f0=0, v=0, eps=2e-3)
    wave = ch.TravellingWaveProblem(model).solve(spikes=1)
    dense = ch.StabilityProblem(wave).solve(count=3)
    iterative = ch.StabilityProblem(wave, modes=1024).solve(count=3)
    assert iterative.eigenvalues == pytest.approx(dense.eigenvalues, rel=1e-6)
    assert iterative.eigenvalues[0] == 0
    assert iterative.verdict == dense.verdict and dense.verdict.startswith("stable")


def test_a_branch_follows_the_speed_and_keeps_it_in_its_file(tmp_path):
    first, *_, last = CONVECTIVE["drops"]
    branch = ch.continue_branch(drop(0.5), "c", (first["c"], last["c"]))
    assert not branch.bifurcations
    branch.save(tmp_path / "branch.h5")
    loaded = ch.load(tmp_path / "branch.h5")
    for index, entry in ((0, first), (-1, last)):
        assert branch[index].eigenvalues[1].real == pytest.approx(entry["eigenvalue"][0], abs=1e-6)
        assert branch.to_dataset()["speed"][index] == pytest.approx(entry["speed"], abs=1e-7)
        assert loaded[index].wave.speed == pytest.approx(entry["speed"], abs=1e-8)


def test_a_saved_wave_keeps_its_speed(tmp_path):
    wave = drop(1.0)
    wave.save(tmp_path / "wave.h5")
    assert ch.load(tmp_path / "wave.h5").speed == pytest.approx(wave.speed, abs=1e-12)
    assert "its own speed" in repr(wave)


def test_a_drift_bifurcation_is_left_along_waves_whose_speed_grows_as_a_root():
    """Kuramoto–Sivashinsky's one cell starts to drift on the way to the first reference wave."""
    one_cell = cells(KS.replace(L=10), 1)
    assert one_cell.speed == 0
    fork = ch.continue_branch(one_cell, "L", (10, 12)).bifurcations[0]
    drifting = ch.switch_branch(fork, bounds=(10, 22))
    alpha = 4 * (fork.model.L / (2 * np.pi)) ** 2  # Kevrekidis, Nicolaenko and Scovel give 13.005
    assert fork.kind == "branch" and alpha == pytest.approx(13.005, abs=2e-3)
    near = [point for point in drifting if 1e-4 < point.model.L - fork.model.L < 0.05]
    ratios = [point.speed**2 / (point.model.L - fork.model.L) for point in near]
    assert len(ratios) > 1 and max(ratios) < 1.1 * min(ratios)
    speed = abs(drifting[-1].wave.speed)
    assert speed == pytest.approx(KURAMOTO["waves"][0]["abs_speed"], abs=1e-8)


def test_a_branch_stops_where_it_would_go_on_as_a_shifted_copy():
    uniform = ch.TravellingWaveProblem(KS.replace(L=6)).solve("A2")
    (onset,) = ch.continue_branch(uniform, "L", (6, 7)).bifurcations
    branch = ch.switch_branch(onset, (6, 8))
    assert branch.complete and branch.values[0] == pytest.approx(2 * np.pi, abs=1e-7)
    assert (np.diff(branch.values) > 0).all()


def test_a_uniform_states_hopf_point_gives_the_pattern_that_rests_in_the_laboratory():
    uniform = ch.TravellingWaveProblem(ch.Model(mean=0.3, f0=0, eps=0.02)).solve("A2")
    (hopf,) = ch.continue_branch(uniform, "mean", (0.1, 0.3)).bifurcations
    pattern = ch.switch_branch(hopf)[-1].wave
    at_rest = ch.TravellingWaveProblem(pattern.model.replace(v=0)).solve("A1")
    assert pattern.speed == 0 and pattern.rms == pytest.approx(at_rest.rms, abs=1e-10)


def test_a_map_names_a_travelling_drop_and_gives_its_speed():
    entry = CONVECTIVE["drops"][1]
    options = CONVECTIVE["model"] | {"v": 0.2, "parameters": {"c": entry["c"]}}
    point = ch.flow_map(**options, t_end=3000, confirm=True).squeeze()
    assert point["outcome"] == "travelling"
    assert point["drift"] + 0.2 == pytest.approx(entry["speed"], abs=1e-5)
    assert np.isnan(point["period"]) and point["reason"] == ""


def test_a_loop_of_drifting_waves_closes_though_it_returns_shifted():
    """A drop beyond the spinodal and its unstable partner meet at folds, for either sign of a."""
    options = CONVECTIVE["model"] | {"mean": 0.6, "parameters": {"c": 0.3, "a": 0.1}}
    model = ch.Model(**options, potential="(C**2 - 1)**2/4 + a**2*C**2/2 + a*C**3/10")
    wave = ch.TravellingWaveProblem(model).solve("A1")
    branch = ch.continue_branch(wave, "a", (-1, 1), max_points=400)
    assert branch.closed
    assert branch[0].speed == pytest.approx(branch[-1].speed, abs=1e-7)


def test_an_unstable_pattern_that_slides_through_the_frame_has_no_period():
    """The two cells last for several circuits between their bursts."""
    options = KURAMOTO["model"] | {"L": 13.5, "v": 1}
    point = ch.flow_map(**options, t_end=300).squeeze()
    assert point["outcome"] in ("unsteady", "undecided")
    assert np.isnan(point["period"])


def test_what_cannot_know_a_waves_own_speed_refuses_it():
    wave = drop(0.5)
    with pytest.raises(ch.InputError, match="stock Dedalus cannot solve for"):
        ch.TravellingWaveProblem(wave.model).solve(wave, method="dedalus")
    with pytest.raises(ch.InputError, match=r"near its own speed, v = 0\.032182"):
        ch.continue_branch(wave, "f0", (0, 0.1))
