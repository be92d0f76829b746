"""Equations and requests that the solvers meet by ways of their own, against known answers."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.signal import resample
from support import ETA, MILD, gap, ripple

import chspectral as ch

K = 2 * np.pi
DIFFUSIVE = ch.Model(mean=0.2, f0=0.3, eps=0.01, potential="C**2/2")


def with_equation(base, text):
    return type("Own", (base,), {"equation": text})


def test_the_weak_wave_where_the_medium_varies_in_space():
    """The equation is linear, so its wave solves one dense system on a grid."""
    model = DIFFUSIVE.replace(potential="(1 + cos(k*eta)/2)*C**2/2", v=-2)
    eta = np.arange(33) / 33
    symbol = 1j * K * np.fft.fftfreq(33, 1 / 33)
    dx = np.fft.ifft(symbol[:, None] * np.fft.fft(np.eye(33), axis=0), axis=0).real
    potential = np.diag(1 + np.cos(K * eta) / 2) - model.eps * dx @ dx
    flux = model.D * dx @ potential + model.v * np.eye(33)
    exact = np.linalg.solve(flux, model.v * model.mean - model.f0 * np.sin(K * eta))
    assert gap(ch.TravellingWaveProblem(model).solve("A2")(eta), exact) < 1e-9


def test_the_unforced_spike_of_another_potential_is_the_standard_one_rescaled():
    standard = ch.Model(mean=0.1, f0=0, v=0, eps=0.005)
    doubled = ch.TravellingWaveProblem(standard.replace(mean=0.2, potential="(C**2 - 4)**2/16"))
    waves = doubled.solve("A1"), ch.TravellingWaveProblem(standard).solve("A1")
    sizes = [np.abs(wave.coefficients[:12]) for wave in waves]  # either may lie anywhere
    assert gap(sizes[0], 2 * sizes[1]) < 1e-8
    with pytest.raises(ch.ConvergenceError, match="A3 has no meaning"):
        doubled.solve("A3")


def test_a_wave_equation_that_cannot_be_compiled_has_the_same_wave():
    text = "D*dx(psi**3 - psi - eps*lap(psi)) + v*(psi - integ(psi)) + f + tau = 0"
    with pytest.warns(UserWarning, match="stock Dedalus"):
        wave = with_equation(ch.TravellingWaveProblem, text)(MILD).solve("A1")
    assert gap(wave(ETA), ch.TravellingWaveProblem(MILD).solve("A1")(ETA)) < 1e-9
    assert wave.residual < 1e-8 and np.isnan(wave.identity_defect)


@pytest.mark.parametrize("options", [{}, {"method": "dedalus"}], ids=["tuned", "stock"])
def test_max_and_min_in_an_equation_of_ones_own(options):
    problem = with_equation(ch.EvolutionProblem, "dt(C) = min(0.5, max(C, 0.3, -C))")
    run = problem(MILD.replace(mean=0.2)).solve(2, noise=0, snapshots=5, tol=1e-8, **options)
    exact = solve_ivp(
        lambda t, c: np.clip(c, 0.3, 0.5), (0, 2), [0.2], t_eval=run.times, rtol=1e-11, atol=1e-12
    )
    assert gap(run.mass, exact.y[0]) < 1e-5


@pytest.mark.filterwarnings("error:.*stock Dedalus")
def test_a_product_of_gradients_against_the_cole_hopf_solution():
    """Under C_t = ∇²C + |∇C|², exp(C) obeys the heat equation."""

    def exact(t, eta, y):
        return np.log(2 + np.exp(-2 * K**2 * t) * np.cos(K * eta) * np.sin(K * y))

    problem = with_equation(ch.EvolutionProblem, "dt(C) - lap(C) = grad(C)@grad(C)")
    plane = problem(MILD, width=1, modes=32)
    run = plane.solve(0.01, initial=lambda eta, y: exact(0, eta, y), snapshots=2, tol=1e-8)
    assert gap(run.final(ETA, 0.2), exact(0.01, ETA, 0.2)) < 1e-6


@pytest.mark.parametrize("scheme", ["SBDF3", "RK443"])
def test_an_event_within_a_step_of_one_of_dedaluss_schemes(scheme):
    model = DIFFUSIVE.replace(f0=0, extra="-C")
    run = ch.EvolutionProblem(model).solve(
        2, noise=0, scheme=scheme, dt=0.003, snapshots=2, until=lambda t, C: C.mean - 0.1
    )
    assert run.times[-1] == pytest.approx(np.log(2), abs=2e-5)
    assert run.final.mean == pytest.approx(0.1, abs=1e-8)


def test_a_run_that_blows_up_keeps_what_it_had_reached(tmp_path):
    """The mean is 1/(5 − t)."""
    problem = ch.EvolutionProblem(DIFFUSIVE.replace(f0=0, extra="C**2"))
    with pytest.raises(ch.BlowUpError):
        problem.solve(6, noise=0, snapshots=[1, 2, 4, 5.5], output=tmp_path / "run.h5")
    saved = ch.open(tmp_path / "run.h5")
    assert saved.attrs["status"] == "blew up"
    assert saved["t"].values.tolist() == [1, 2, 4]
    assert gap(saved["mass"], 1 / (5 - saved["t"])) < 1e-4


def test_a_start_whose_mean_is_a_little_off_is_shifted_aloud():
    problem, start = ch.EvolutionProblem(MILD), ripple(MILD)
    with pytest.warns(UserWarning, match="was shifted"):
        run = problem.solve(1e-4, initial=lambda eta: start(eta) + 1e-5, snapshots=2)
    assert gap(run.at(0)(ETA), start(ETA)) < 1e-12


def test_a_start_of_another_box_is_refused():
    line = ch.EvolutionProblem(MILD).solve(1e-5, snapshots=2).final
    plane = ch.EvolutionProblem(MILD, width=0.5).solve(1e-5, snapshots=2).final
    for problem, start, why in (
        (ch.EvolutionProblem(MILD.replace(L=1.5)), line, "does not tile"),
        (ch.EvolutionProblem(MILD), plane, "two-dimensional, with width 0.5"),
        (ch.EvolutionProblem(MILD, width=1), plane, "two-dimensional, with width 0.5"),
    ):
        with pytest.raises(ch.InputError, match=why):
            problem.solve(1e-5, initial=start)


def mapped(model, **options):
    formulas = {name: getattr(model, name) for name in ("potential", "forcing", "extra")}
    numbers = {"mean": model.mean, "f0": model.f0, "eps": model.eps}
    return ch.flow_map(**numbers, **formulas, **options).squeeze()


def test_a_map_waits_for_a_ramp_and_then_finds_the_period_of_the_forcing():
    point = mapped(DIFFUSIVE.replace(forcing="f0*sin(k*eta)*cos(5*t)*min(t, 3)"), confirm=True)
    assert point["outcome"] == "unsteady" and point["t_stop"] > 3
    assert point["period"] == pytest.approx(2 * np.pi / 5)
    decay = 1j * K - K**2 * (1 + DIFFUSIVE.eps * K**2)
    amplitudes = 3 * DIFFUSIVE.f0 * K / 4 / (np.array([5j, -5j]) - decay)
    assert point["orbit_rms"] == pytest.approx(np.sqrt(2) * np.linalg.norm(amplitudes), rel=1e-5)


def test_a_map_remembers_the_mean_from_before_a_pulse_of_mass():
    """The forcing goes on using the mean that it was given, and the wave has the new one."""
    pulse = "0.1*step(t - 1)*step(2 - t)"
    point = mapped(MILD.replace(mean=0.8, forcing="m*sin(k*eta)", extra=pulse))
    wave = ch.TravellingWaveProblem(MILD.replace(mean=0.9, f0=0.8)).solve("A2")
    assert point["outcome"] == "A2"
    assert point["rms"] == pytest.approx(wave.rms, rel=1e-3)


def test_a_map_does_not_call_a_wave_with_two_spikes_a1():
    point = mapped(MILD.replace(mean=0, f0=20, eps=0.003, forcing="f0*sin(2*k*eta)"))
    assert (point["outcome"], point["reason"]) == ("undecided", "settled on 2 spikes")


def test_a_run_that_never_locks_to_the_forcing_has_no_orbit_and_no_period():
    creeping = DIFFUSIVE.replace(forcing="f0*sin(k*eta)*cos(5*t)", extra="0.1")
    with pytest.raises(ch.ConvergenceError, match="has not locked to the forcing"):
        ch.PeriodicOrbitProblem(creeping).solve()
    point = mapped(creeping, confirm=True)
    assert np.isnan(point["period"]) and "not locked" in point["reason"].item()


def test_the_default_transverse_curve_of_an_orbit_has_the_exact_rates():
    model = DIFFUSIVE.replace(D=1e-3, forcing="f0*sin(k*eta)*cos(5*t)")
    orbit = ch.PeriodicOrbitProblem(model).solve(lambda eta: 0.2 + 0 * eta, period=2 * np.pi / 5)
    curve = ch.StabilityProblem(orbit).transverse_curve()
    squares = curve.wavenumbers[1:] ** 2
    assert squares[-1] == pytest.approx(1 / model.eps)
    assert gap(curve.growth_rates[1:], -model.D * squares * (1 + model.eps * squares)) < 1e-5


@pytest.mark.parametrize(
    "flags", ["--width 0.5 --modes 16,12", "--method dedalus --modes 16"], ids=["plane", "stock"]
)
def test_the_command_resumes_from_the_file_alone(cli, flags):
    job = f"evolve --mean 0.8 --f0 0.1 --eps 0.1 --t-end 1e-4 --snapshots 3 --tol 1e-4 {flags}"
    assert cli(f"{job} --out whole.h5")[0] == 0
    assert cli(f"{job} --out broken.h5 --wall-time 1e-9")[0] == 75
    assert cli("evolve --out broken.h5 --resume")[0] == 0
    assert gap(ch.open("broken.h5")["C"], ch.open("whole.h5")["C"]) < 1e-12


def test_a_wave_from_shooting_is_saved_on_enough_points_to_determine_it():
    shot = ch.shoot(ch.Model(mean=0.7, f0=0.23, eps=0))
    psi = shot.to_dataset()["psi"]
    assert psi.size > 64
    finer = resample(psi.values, 3 * psi.size)
    assert gap(finer, shot(np.arange(len(finer)) / len(finer))) < 1e-9


def test_a_map_under_faint_forcing_gives_the_least_period():
    """The pattern all but rests in the laboratory, so it slips back by L in the time L/v."""
    points = ch.flow_map(mean=[0, 0.1], f0=[0.005, 0.01], v=[1, -3])
    assert gap(points["period"] * abs(points["v"]), 1) < 0.01
    assert gap(points["drift"] / points["v"], -1) < 0.01
