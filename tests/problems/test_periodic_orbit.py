import functools
import json
import pickle

import numpy as np
import pytest
from support import DATA, gap

import chspectral as ch
from chspectral.runner.seeds import SeedWatch

ORBITS = json.loads((DATA / "orbits.json").read_text())
SOFT = ch.Model(**ORBITS[0]["model"])
LINEAR = ch.Model(
    mean=0.2,
    f0=0.3,
    eps=0.01,
    D=0.02,
    potential="C**2/2",
    forcing="f0*sin(k*eta)*cos(w*t)",
    parameters={"w": 5},
)


@functools.cache
def orbit_at(model):
    return ch.PeriodicOrbitProblem(model).solve()


def decay(wavenumber, transverse=0.0):
    """The eigenvalue of a mode of LINEAR."""
    square = wavenumber**2 + transverse**2
    return 1j * LINEAR.v * wavenumber - LINEAR.D * square * (1 + LINEAR.eps * square)


@pytest.mark.parametrize("entry", ORBITS, ids=lambda entry: entry["model"]["mean"])
def test_the_reference_orbits_and_their_multipliers_on_two_periods(entry):
    orbit = orbit_at(ch.Model(**entry["model"]))
    assert orbit.period == pytest.approx(entry["period"], rel=1e-8)
    assert orbit.rms == pytest.approx(entry["rms"], abs=1e-8)
    assert max(orbit.residual, orbit.error) < 1e-8
    assert orbit.drift * orbit.period == pytest.approx(0 if entry["model"]["mean"] > 0.7 else -1)
    spectrum = ch.StabilityProblem(orbit).solve(bloch=0.5)
    found = [[z.real, abs(z.imag)] for z in spectrum.multipliers[:2]]
    assert gap(found, entry["multipliers_bloch_half"]) < 1.5e-4
    assert spectrum.unstable == 2


def test_on_one_period_only_the_trivial_multiplier_is_left():
    spectrum = ch.StabilityProblem(orbit_at(SOFT)).solve()
    assert 0 < spectrum.trivial_error < 1e-6
    assert gap(spectrum.multipliers, [1, 0]) < 1e-6
    assert (spectrum.unstable, spectrum.verdict.split()[0]) == (0, "stable")


def test_an_orbits_stability_declares_no_eigenvalue_problem():
    with pytest.raises(ch.InputError, match="a run over one period"):
        ch.StabilityProblem(orbit_at(SOFT)).declare()


@pytest.mark.parametrize("tol", [1e-4, 1e-7])
def test_the_error_estimate_covers_the_error(tol):
    orbit = ch.PeriodicOrbitProblem(SOFT).solve(tol=tol, seed=3)
    assert abs(orbit.period - ORBITS[0]["period"]) < orbit.period_error <= tol * orbit.period


def test_a_run_follows_the_orbit_and_on_two_periods_leaves_it_at_the_rate_given():
    orbit = orbit_at(SOFT)
    run = ch.EvolutionProblem(SOFT).solve(2.0, initial=orbit.at(0), tol=1e-9)
    assert gap(run.final(orbit.at(0).eta), orbit.at(2.0).values) < 1e-6

    times = orbit.period * np.arange(1, 7)
    run = ch.EvolutionProblem(SOFT, periods=2).solve(
        times[-1], initial=orbit.at(0), noise=1e-4, snapshots=times, tol=1e-8
    )
    odd = np.array([run.at(t).coefficients[1:12:2] for t in times]).view(float)
    recurrence = np.linalg.lstsq(np.c_[odd[1:-1].ravel(), odd[:-2].ravel()], odd[2:].ravel())[0]
    multiplier = max(np.roots([1, *-recurrence]), key=np.imag)
    assert abs(multiplier - ch.StabilityProblem(orbit).solve(0.5).multipliers[0]) < 1e-5


def test_twice_the_period_gives_the_least_one():
    orbit = orbit_at(SOFT)
    again = ch.PeriodicOrbitProblem(SOFT).solve(orbit.at(0.3), period=2.001 * orbit.period)
    assert again.period == pytest.approx(orbit.period, rel=1e-8)


def test_a_long_orbit_beside_the_fold():
    orbit = ch.PeriodicOrbitProblem(ch.Model(mean=0, f0=1.3899555)).solve(tol=1e-5)
    assert orbit.period * 1e-2 == pytest.approx(0.8310, rel=3e-4)


def test_a_distant_orbit_serves_as_a_guess():
    model = SOFT.replace(f0=1.2, mean=0.2)
    orbit = ch.PeriodicOrbitProblem(model).solve(orbit_at(SOFT))
    assert orbit.period == pytest.approx(orbit_at(model).period, rel=2e-8)


def test_a_steady_wave_is_never_called_an_orbit():
    model = SOFT.replace(f0=2)
    wave = ch.TravellingWaveProblem(model).solve("A1")
    for options in ({}, {"guess": wave, "period": 1.0}):
        with pytest.raises(ch.ConvergenceError, match="stable wave"):
            ch.PeriodicOrbitProblem(model).solve(**options)
    with pytest.raises(ch.InputError, match="another frame"):
        ch.PeriodicOrbitProblem(SOFT.replace(f0=0)).solve()


def test_forcing_in_time_against_an_exact_solution():
    orbit, k, w = orbit_at(LINEAR), LINEAR.k, LINEAR.w
    assert orbit.period == pytest.approx(2 * np.pi / w, rel=1e-13)
    mode = sum(np.exp(1j * x * 0.4) / (1j * x - decay(k)) for x in (w, -w)) * LINEAR.f0 * k / 4
    assert abs(orbit.at(0.4).coefficients[1] - mode) < 1e-8
    for bloch, transverse in ((0, 0), (0.3, 0), (0, 2.0)):
        numbers = [k * (j + bloch) for j in range(-3, 4) if j or bloch or transverse]
        exact = np.exp(decay(np.array(numbers), transverse) * orbit.period)
        found = ch.StabilityProblem(orbit).solve(bloch, transverse=transverse).multipliers
        assert np.abs(exact[:, None] - np.r_[found, 0]).min(axis=1).max() < 1e-5
    curve = ch.StabilityProblem(orbit).bloch_curve(3)
    assert curve.growth_rates[1] == pytest.approx(decay(k / 4).real, rel=1e-4)
    assert curve.verdict.startswith("stable")


@pytest.mark.parametrize(
    ("factor", "period"),
    [("sin(w*t)**2", 0.5), ("cos(w*t) + sin(1.5*w*t + 1)", 2), ("tanh(cos(2*w*t))", 0.5)],
)
def test_the_period_of_the_forcing_is_its_least(factor, period):
    model = LINEAR.replace(D=1, forcing=f"f0*sin(k*eta)*({factor})")
    orbit = ch.PeriodicOrbitProblem(model).solve(tol=1e-4)
    assert orbit.period == pytest.approx(period * 2 * np.pi / LINEAR.w)


def test_a_locked_run_that_lost_a_seed_is_not_called_unlocked(monkeypatch):
    def fail(*arguments):
        raise ch.ConvergenceError("Newton's method failed")

    monkeypatch.setattr(SeedWatch, "doubt_in_words", "a seed was lost")
    monkeypatch.setattr("chspectral.runner.recurrence.orbit_near", fail)
    with pytest.raises(ch.ConvergenceError, match="from a run: Newton's method failed"):
        ch.PeriodicOrbitProblem(LINEAR.replace(D=1)).solve()


def test_a_period_that_the_formulas_do_not_settle_is_not_guessed():
    for factor in ("cos(w*t) + cos(sqrt(2)*w*t)", "tanh(t)", "sin(t**2)"):
        problem = ch.PeriodicOrbitProblem(LINEAR.replace(forcing=f"f0*sin(k*eta)*({factor})"))
        with pytest.raises(ch.InputError, match="give period="):
            problem.solve()
        with pytest.raises(ch.InputError, match="does not repeat"):
            problem.solve(period=2 * np.pi / LINEAR.w)
    with pytest.raises(ch.InputError, match=r"multiple of 1\.2566"):
        ch.PeriodicOrbitProblem(LINEAR).solve(period=1.0)


def test_an_orbit_whose_mean_and_mobility_vary_agrees_with_a_run():
    model = SOFT.replace(mobility="1 + C**2/2", extra="-(C**3 - 0.2)")
    orbit = ch.PeriodicOrbitProblem(model).solve(tol=1e-7)
    run = ch.EvolutionProblem(model).solve(orbit.period, initial=orbit.at(0), tol=1e-9)
    assert gap(run.final(orbit.at(0).eta), orbit.at(0).values) < 1e-5
    assert ch.StabilityProblem(orbit).solve().trivial_error < 1e-5


def test_results_are_saved_loaded_pickled_exported_and_drawn(tmp_path):
    orbit = orbit_at(LINEAR)
    stability = ch.StabilityProblem(orbit)
    for n, result in enumerate((orbit, stability.solve(0.5), stability.transverse_curve([1, 2]))):
        path = result.save(tmp_path / f"{n}.h5")
        for twin in (ch.load(path), pickle.loads(pickle.dumps(result))):
            assert repr(twin).splitlines()[:3] == repr(result).splitlines()[:3]
            assert gap(getattr(twin, "orbit", twin).at(0.3).values, orbit.at(0.3).values) < 1e-13
        assert len(ch.export_csv(path, tmp_path / f"{n}.csv").read_text().splitlines()) > 2
        assert ch.plot(path).axes[0].has_data()
    assert ch.PeriodicOrbitProblem(LINEAR).solve(path).rms == pytest.approx(orbit.rms)
    assert ch.StabilityProblem(tmp_path / "0.h5").solve().unstable == 0
    with pytest.raises(ch.InputError, match="does not solve"):
        ch.load(orbit.to_dataset().assign_attrs(f0=0.4))


def test_a_film_whose_mobility_varies_ten_thousandfold_closes_from_noise():
    """Its period, 5.973742, is from a separate code."""
    film = ch.Model(
        mean=1, f0=0, v=-2, eps=1, L=2 * np.pi, mobility="C**3",
        potential="-C**2/2 + cos(eta)*C + (-1/(2*C**2) + 1/(5000*C**5))/15",
    )  # fmt: skip
    orbit = ch.PeriodicOrbitProblem(film).solve(tol=1e-3)
    assert abs(orbit.period - 5.973742) < orbit.period_error < 1e-3 * orbit.period
