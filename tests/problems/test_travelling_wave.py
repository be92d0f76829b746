from collections import Counter
from contextlib import suppress

import numpy as np
import pytest
from support import ETA, MAIN, REFERENCE, gap, label, model_of, wave_at

import chspectral as ch


def independent_residual(wave):
    """The third-order equation by NumPy's FFT, on more points than the wave has modes."""
    m, n = wave.model, 3 * wave.modes
    eta, ik = np.arange(n) * m.L / n, 1j * m.k * np.arange(n // 2 + 1)
    psi, bend = wave(eta), wave.derivative(2)(eta)
    slope = np.fft.irfft(ik * np.fft.rfft(psi**3 - psi - m.eps * bend), n)
    return np.abs(m.D * slope + m.v * (psi - m.mean) + m.f0 * np.sin(m.k * eta)).max()


@pytest.mark.parametrize("entry", REFERENCE["waves"], ids=label)
def test_reference_waves(entry):
    problem = ch.TravellingWaveProblem(model_of(entry))
    wave = problem.solve(entry["kind"])
    assert gap(wave(ETA), entry["psi"]) < 1e-8
    assert wave.rms == pytest.approx(entry["rms"], abs=1e-8)
    assert max(wave.residual, wave.identity_defect, wave.tail) < 1e-10
    assert problem.solve(wave).kind == wave.kind == entry["kind"]
    assert wave.spikes == (entry["kind"] == "A1")


def test_a3_is_the_unstable_partner_of_a1():
    problem = ch.TravellingWaveProblem(MAIN)
    wave = problem.solve("a3")
    assert wave.rms == pytest.approx(0.72848703, abs=1e-7)
    assert problem.solve(wave).kind == "A3"


def test_tuned_path_equals_stock_dedalus():
    model = ch.Model(mean=-0.3, f0=-3, v=0.8, eps=0.02, D=0.7, L=2)
    problem = ch.TravellingWaveProblem(model)
    tuned = problem.solve("A1")
    stock = problem.solve(tuned.shifted(0.02), method="dedalus")
    assert stock.history[0] > 1e-3
    assert gap(stock(ETA), tuned(ETA)) < 1e-11


@pytest.mark.parametrize("kind", ["A1", "A3"])
def test_symmetries(kind):
    wave = wave_at(kind, mean=0.5, f0=1.5)
    assert gap(wave_at(kind, mean=-0.5, f0=1.5)(ETA), -wave(ETA + 0.5)) < 1e-9
    assert gap(wave_at(kind, mean=0.5, f0=-1.5)(ETA), wave(ETA + 0.5)) < 1e-9
    assert gap(wave_at(kind, mean=0.5, f0=1.5, v=-1)(ETA), wave(-ETA)) < 1e-9
    scaled = wave_at(kind, mean=0.5, f0=1.5 / 20, v=1 / 20, eps=5, D=5, L=100)
    assert gap(scaled(100 * ETA), wave(ETA)) < 1e-9


def test_stationary_and_unforced_waves():
    a1, a3 = (wave_at(kind, mean=0.3, f0=0.2, v=0) for kind in ("A1", "A3"))
    assert a1(0.5) < -0.9 and a3(0.0) < -0.9
    assert a1.mean == a3.mean == 0.3
    kink = wave_at("A1", mean=0, f0=0, v=0, eps=1e-4)
    near = np.linspace(-0.05, 0.05, 11)
    assert gap(kink(0.75 + near), np.tanh(near / np.sqrt(2e-4))) < 1e-9
    moved = ch.TravellingWaveProblem(kink.model).solve(lambda eta: 0.9 * kink(eta - 0.1234))
    assert gap(moved(ETA), kink(ETA - 0.1234)) < 1e-7
    assert gap(wave_at("A2", mean=0.3, f0=0)(ETA), 0.3) == 0


@pytest.mark.parametrize(
    "entry", [e for e in REFERENCE["bifurcations"] if e["from"].startswith("A1")], ids=label
)
def test_a1_and_a3_are_found_up_to_their_fold_and_not_beyond(entry):
    above = ch.TravellingWaveProblem(model_of(entry).replace(f0=entry["f0"] + 1e-5))
    assert 0 < above.solve("A1").rms - above.solve("A3").rms < 0.01
    for kind in ("A1", "A3"):
        with pytest.raises(ch.ConvergenceError, match=f"fold at f0 = {str(entry['f0'])[:6]}"):
            ch.TravellingWaveProblem(model_of(entry).replace(f0=entry["f0"] - 0.01)).solve(kind)


@pytest.mark.parametrize("v", [0, 1])
def test_without_a_fold_there_is_no_a3(v):
    with pytest.raises(ch.ConvergenceError, match="without the fold"):
        wave_at("A3", mean=0.625, f0=0.7, v=v, eps=0.02)


def test_a3_is_continuous_as_v_vanishes():
    slow, still = (wave_at("A3", mean=0.3, f0=0.2, v=v) for v in (1e-9, 0))
    assert gap(slow(ETA), still(ETA)) < 1e-6


def test_no_other_kind_is_returned_under_a_name():
    with pytest.raises(ch.ConvergenceError, match="fold at f0 = 1.0709"):
        wave_at("A2", mean=0.8, f0=1.1)
    with pytest.raises(ch.ConvergenceError, match="another kind"):
        wave_at("A1", mean=1.0, f0=0.5, v=0.1, eps=0.02)


@pytest.mark.parametrize("mean", [0.1, 0.5, 0.65])
@pytest.mark.parametrize("request_", [{"guess": "A1"}, {"guess": "A3"}, {"spikes": 2}])
def test_the_identity_rules_out_the_papers_spikes(mean, request_):
    with pytest.raises(ch.NoSolutionError, match="0.07071"):
        ch.TravellingWaveProblem(ch.Model(mean=mean, f0=0.1)).solve(**request_)


@pytest.mark.parametrize("centre", [0.3, 0.4, 0.5])
@pytest.mark.parametrize(("f0", "v", "eps"), [(1.5, 1, 5e-4), (0.2, 0.05, 1e-4)])
def test_a_misplaced_tanh_guess_converges(centre, f0, v, eps):
    model = ch.Model(mean=0.5, f0=f0, v=v, eps=eps)
    guess = ch.theory.stitched_profile(model, centre=centre)
    assert ch.TravellingWaveProblem(model).solve(guess).kind == "A1"


def test_a_stall_raises(a1):
    with pytest.raises(ch.ConvergenceError, match="Newton"):
        ch.TravellingWaveProblem(MAIN.replace(f0=1.39)).solve(a1)


@pytest.mark.parametrize("count", range(1, 16))
def test_up_to_fifteen_spikes(count):
    wave = ch.TravellingWaveProblem(ch.Model(mean=0.1, f0=0.1, v=0, eps=1e-4)).solve(spikes=count)
    assert wave.sign_changes == 2 * wave.spikes == 2 * count
    assert independent_residual(wave) < 1e-6


@pytest.mark.parametrize(
    ("f0", "v", "count"), [(0.1, 0.03, 1), (0.1, 1e-3, 3), (0.1, 1e-4, 4), (1.8, 1, 2)]
)
def test_moving_spikes(f0, v, count):
    wave = ch.TravellingWaveProblem(ch.Model(mean=0.1, f0=f0, v=v)).solve(spikes=count)
    assert wave.spikes == count
    assert independent_residual(wave) < 1e-6


def test_spikes_are_returned_or_refused(a1):
    with pytest.raises(ch.ConvergenceError, match="no 40-spike"):
        ch.TravellingWaveProblem(MAIN).solve(spikes=40)
    with pytest.raises(ch.ConvergenceError, match="1 spikes, not 2"):
        ch.TravellingWaveProblem(MAIN).solve(a1, spikes=2)


@pytest.mark.parametrize("modes", [32, 64])
def test_too_few_modes_warn_with_a_number_that_works(a1, modes):
    with pytest.warns(ch.ResolutionWarning, match=r"modes=\d+") as caught:
        ch.TravellingWaveProblem(MAIN, modes=modes).solve("A1")
    enough = int(str(caught[0].message).split("=")[1].split(",")[0])
    assert gap(ch.TravellingWaveProblem(MAIN, modes=enough).solve("A1")(ETA), a1(ETA)) < 1e-8


def test_sharp_interfaces_without_a_dense_matrix(monkeypatch):
    model = ch.Model(mean=0.5, f0=2.5, eps=1e-6)
    wave = ch.TravellingWaveProblem(model).solve("A1")
    assert wave.modes > 3000
    assert wave.identity_defect < 1e-12
    monkeypatch.delattr("chspectral.equations.evaluate.line.assemble")
    # The rate tends to a limit as √eps, so two coarser waves foretell it.
    assert ch.StabilityProblem(wave).solve(count=2).growth_rate == pytest.approx(
        -7.1195 + 0.5357 / 3.162, abs=0.01
    )
    rising = ch.follow_branch(wave, "f0", (2.5, 2.501))
    assert [point.unstable for point in rising][-1] == 0
    run = ch.EvolutionProblem(model).solve(0.01, initial=wave, tol=1e-6, snapshots=2)
    assert gap(run.final(ETA), wave(ETA)) < 1e-5


def test_random_solves_succeed_or_raise_one_of_our_errors():
    rng, found = np.random.default_rng(0), Counter()
    for kind in ("A1", "A2", "A3") * 20:
        parameters = {
            "mean": rng.uniform(-1.3, 1.3),
            "f0": rng.uniform(-1, 1) * rng.choice([0.4, 8]),
            "v": rng.choice([0, rng.uniform(-3, 3)]),
            "eps": 10 ** rng.uniform(-3.4, -1),
            "D": rng.uniform(0.3, 3),
            "L": rng.uniform(0.5, 2),
        }
        with suppress(ch.NoSolutionError, ch.ConvergenceError):
            check_wave(wave_at(kind, **parameters), kind)
            found[kind] += 1
    assert found >= Counter(A1=7, A2=16, A3=2)  # most of the rest do not exist


def check_wave(wave, kind):
    assert ch.TravellingWaveProblem(wave.model).solve(wave).kind == kind
    assert wave.sign_changes == 2 or kind == "A2"
    assert independent_residual(wave) < 1e-5
    assert wave.identity_defect < 1e-10
    assert np.isfinite(ch.StabilityProblem(wave).solve(count=1).growth_rate)
