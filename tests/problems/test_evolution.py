import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import ETA, MAIN, MILD, REFERENCE, gap, ripple, wave_at

import chspectral as ch

ORDERS = {
    "SBDF1": 1,
    "CNAB1": 1,
    "RK111": 1,
    "SBDF3": 3,
    "RK443": 3,
    "SBDF4": 4,
    **dict.fromkeys(("SBDF2", "CNAB2", "MCNAB2", "CNLF2", "RK222", "RKSMR"), 2),
    "ETDRK4": 4,
    "Rodas5P": 5,
}
VARIABLE_ORDER = ("BDF", "BDF+ETDRK4")
"""They take no fixed step. Each of BDF's orders is measured in solvers/test_bdf.py."""


def evolve(model, t_end, modes=None, **options):
    options = {"initial": ripple(model), "snapshots": 2, **options}
    return ch.EvolutionProblem(model, modes=modes).solve(t_end, **options)


@pytest.mark.parametrize("options", [{}, {"tol": 1e-6}, {"tol": 1e-7, "snapshots": 50}])
def test_reference_transient(options):
    run = evolve(MAIN, 1, **options)
    assert gap(run.final(ETA), REFERENCE["transient"]["C"]) < (1e-6 if options else 2e-8)
    assert gap(ch.analysis.mass(run), 0.5) < 1e-13


def test_every_scheme_has_an_order_to_meet():
    from chspectral.runner.schedule import SCHEMES, TUNED_SCHEMES

    assert {*ORDERS, *VARIABLE_ORDER} == {*SCHEMES, *TUNED_SCHEMES}


@pytest.mark.parametrize("scheme", VARIABLE_ORDER)
def test_a_variable_order_scheme_reaches_its_highest(scheme):
    """At order 5 a tolerance 64 times smaller doubles the steps; at order 3 it takes 2.8 times."""
    loose, tight = (evolve(MAIN, 1, scheme=scheme, tol=tol) for tol in (6.4e-9, 1e-10))
    assert gap(tight.final(ETA), REFERENCE["transient"]["C"]) < 2e-8
    assert tight.steps / loose.steps == pytest.approx(2, abs=0.2)


@pytest.mark.parametrize(("scheme", "order"), ORDERS.items())
def test_measured_order(scheme, order):
    """On few modes and with slow diffusion, since stiffness delays the asymptotic order."""
    model = ch.Model(mean=0.3, f0=2, v=2, eps=0.01, D=0.02)
    with pytest.warns(ch.ResolutionWarning):
        exact = evolve(model, 0.2, 12, tol=1e-13).final.values
        runs = [evolve(model, 0.2, 12, scheme=scheme, dt=0.2 / n) for n in (128, 256)]
    errors = [gap(run.final.values, exact) for run in runs]
    assert np.log2(errors[0] / errors[1]) == pytest.approx(order, abs=0.2)


def test_tuned_path_equals_a_stock_solver_driven_by_hand():
    model = ch.Model(mean=-0.3, f0=-2, v=-1.5, eps=0.04, D=0.6, L=2.5)
    problem = ch.EvolutionProblem(model, modes=96)
    solver = problem.declare().build_solver("RK443")
    eta = np.arange(96) * model.L / 96
    solver.state[0]["g"] = ripple(model)(eta)
    for _ in range(1000):
        solver.step(2e-4)
    solver.state[0].change_scales(1)
    assert gap(evolve(model, 0.2).final(eta), solver.state[0]["g"]) < 1e-7


def test_sbdf1_is_the_papers_scheme_with_its_advection():
    k, dt = 2 * np.pi * np.arange(129), 1e-4
    c = np.fft.rfft(ripple(MAIN)(np.arange(256) / 256))
    for _ in range(100):
        values = np.fft.irfft(c)
        c = c - dt * k**2 * np.fft.rfft(values**3 - values) + dt * 128 * 1.5 * k[1] * (k == k[1])
        c /= 1 + dt * (MAIN.eps * k**4 - 1j * k)
    run = evolve(MAIN, 0.01, 256, scheme="SBDF1", dt=dt, snapshots=None)
    assert gap(run.final.values, np.fft.irfft(c)) < 1e-12
    assert run.steps == 100


def test_small_modes_follow_the_exact_linear_solution():
    model = ch.Model(mean=0.2, f0=0, v=0.7, eps=0.01, D=2, L=3)
    q = 2 * model.k
    rate = -model.D * q**2 * (3 * model.mean**2 - 1 + model.eps * q**2)
    run = evolve(model, 0.1, initial=lambda eta: 0.2 + 1e-7 * np.cos(q * eta))
    size = 1e-7 * np.exp(0.1 * rate)
    assert gap(run.final(ETA), 0.2 + size * np.cos(q * (ETA + 0.07))) < 1e-4 * size
    assert gap(run.at(0.1, "lab")(ETA), 0.2 + size * np.cos(q * ETA)) < 1e-4 * size


@pytest.mark.parametrize("kind", ["A1", "A3"])
@pytest.mark.parametrize("size", [1e-5, 1e-9])
def test_perturbations_follow_the_eigenvalue_even_below_tol(kind, size):
    wave = ch.TravellingWaveProblem(MAIN).solve(kind)
    spectrum = ch.StabilityProblem(wave).solve()
    mode = spectrum.eigenfunctions[0]
    run = evolve(MAIN, 1, wave.modes, initial=lambda x: wave(x) + size * mode(x).real, tol=1e-7)
    first, last = ch.analysis.distance_to_wave(run, wave).values
    assert np.log(last / first) == pytest.approx(spectrum.growth_rate, abs=5e-3)


def test_a2_decays_on_one_period_and_breaks_up_on_two():
    wave = wave_at("A2", mean=0.65, f0=0.18)
    spectrum = ch.StabilityProblem(wave).solve(0.5)
    options = {"initial": wave, "noise": 1e-5, "tol": 1e-7}
    one = ch.EvolutionProblem(wave.model).solve(8, **options)
    assert ch.analysis.distance_to_wave(one, wave)[-1] < 1e-9
    period = 2 * np.pi / abs(spectrum.eigenvalues[0].imag)
    times = [3, 3 + period, 30]
    two = ch.EvolutionProblem(wave.model, periods=2).solve(30, snapshots=times, **options)
    early, later, last = ch.analysis.distance_to_wave(two, wave).values
    assert np.log(later / early) / period == pytest.approx(spectrum.growth_rate, abs=5e-3)
    assert last > 0.1
    assert two.final.values.min() < 0


@settings(max_examples=8)
@given(st.floats(-0.9, 0.9), st.floats(-3, 3), st.floats(-2, 2))
def test_symmetry_and_scaling(mean, f0, v):
    model = ch.Model(mean=mean, f0=f0, v=v, eps=4e-3)
    start = ripple(model)
    final = evolve(model, 0.05).final
    mirrored = evolve(model.replace(mean=-mean), 0.05, initial=lambda x: -start(x + 0.5)).final
    assert gap(mirrored(ETA), -final(ETA + 0.5)) < 1e-7
    scaled = ch.Model(mean=mean, f0=1.5 * f0, v=1.5 * v, eps=4 * model.eps, D=3, L=2)
    assert gap(evolve(scaled, 0.05 * 4 / 3).final(2 * ETA), final(ETA)) < 1e-6


@pytest.mark.parametrize("options", [{}, {"width": 0.5}])
@pytest.mark.parametrize("tol", [1e-3, 1e-5])
def test_unforced_energy_never_rises(options, tol):
    model = ch.Model(mean=0.1, f0=0, eps=2e-3)
    run = ch.EvolutionProblem(model, **options).solve(1, snapshots=300, tol=tol)
    assert np.diff(run.energy).max() < 1e-13
    assert run.energy[-1] < 0.8 * run.energy[0]
    assert gap(ch.analysis.free_energy(run), run.energy) < 1e-13


def test_noise_has_the_stated_mean_and_ignores_the_resolution():
    starts = [
        ch.EvolutionProblem(MAIN, modes=modes).solve(1e-6, seed=seed).at(0)
        for modes, seed in ((128, 3), (256, 3), (128, 4))
    ]
    assert starts[0].mean == 0.5
    assert gap(starts[0](np.linspace(0, 1, 999)), 0.5) == pytest.approx(0.1, rel=0.05)
    assert gap(starts[0](ETA), starts[1](ETA)) < 1e-15 < 0.01 < gap(starts[0](ETA), starts[2](ETA))


def test_every_kind_of_initial_state():
    first, whole = evolve(MILD, 0.02, 64), evolve(MILD, 0.05).final(ETA)
    closed = first.final(np.linspace(0, 1, 101))
    for start in (first, first.final, first.to_dataset(), first.final.values, closed, list(closed)):
        assert gap(evolve(MILD, 0.03, initial=start).final(ETA), whole) < 1e-7


@pytest.mark.parametrize("options", [{}, {"scheme": "SBDF2", "dt": 1e-5}])
def test_snapshots_fall_exactly_where_asked(options):
    times = [0.001234, 0.0070001, 0.011]
    run = evolve(MILD, 0.0123, snapshots=times, **options)
    assert run.times.tolist() == [*times, 0.0123]
    assert gap(run.at(times[1])(ETA), evolve(MILD, times[1]).final(ETA)) < 1e-6
    with pytest.raises(ch.InputError, match="nearest"):
        run.at(0.005)


def test_blow_up_carries_the_last_good_state():
    with pytest.raises(ch.BlowUpError, match="smaller dt") as caught:
        evolve(MAIN, 5, scheme="SBDF1", dt=0.02)
    assert 0 < caught.value.time < 5
    assert np.abs(caught.value.state.values).max() < 100


def test_too_few_modes_warn_with_a_number_that_works():
    with pytest.warns(ch.ResolutionWarning, match=r"modes=\d+") as caught:
        evolve(MAIN, 0.1, 32)
    assert evolve(MAIN, 0.1, int(str(caught[0].message).split("=")[-1])).tail < 1e-7


def test_modes_are_added_when_strong_forcing_sharpens_the_front():
    model = ch.Model(mean=0.2, f0=100, eps=2e-3)
    run = evolve(model, 0.2, snapshots=5)
    assert run.final.modes > run.at(0).modes
    assert gap(run.final(ETA), evolve(model, 0.2, 512).final(ETA)) < 1e-7
    assert run.to_dataset()["C"].shape == (5, run.final.modes)


def test_matrix_free_steps_equal_dense_ones(monkeypatch):
    dense = evolve(MAIN, 0.03, tol=1e-6)
    monkeypatch.setattr("chspectral.solvers.linear.systems.DENSE_MODES", 0)
    assert gap(evolve(MAIN, 0.03, tol=1e-6).final.values, dense.final.values) < 1e-6


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"t_end": float("nan")}, "t_end"),
        ({"t_end": -1}, "positive"),
        ({"scheme": "SBDF2"}, "give dt"),
        ({"scheme": "RK433", "dt": 0.1}, "did you mean 'RK443'"),
        ({"tol": 1e-6, "dt": 1e-3}, "conflict"),
        ({"dt": 1e-12}, "limit"),
        ({"snapshots": [0.5, 0.2]}, "do not rise"),
        ({"snapshots": [2]}, "out of range"),
        ({"seed": -1}, "seed"),
        ({"initial": lambda eta: 0 * eta + 0.1}, "mean 0.1"),
        ({"initial": np.full(16, np.nan)}, "NaN"),
        ({"initial": np.zeros((4, 4))}, "shape"),
        ({"initial": object()}, "real numbers"),
        ({"resume": True}, "output"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(ch.InputError, match=message):
        ch.EvolutionProblem(MAIN).solve(**{"t_end": 1, **options})


def test_oversized_jobs_are_refused_with_an_estimate():
    with pytest.raises(ch.InputError, match=r"about .* modes"):
        ch.EvolutionProblem(MAIN.replace(eps=1e-12)).solve(1)
    with pytest.raises(ch.InputError, match=r"about .* GB"):
        ch.EvolutionProblem(MAIN, width=1, modes=1024).solve(1, snapshots=10_000)
