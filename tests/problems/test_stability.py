import numpy as np
import pytest
from support import ETA, MAIN, REFERENCE, gap, label, model_of, wave_at

import chspectral as ch


def reference_wave(entry):
    return ch.TravellingWaveProblem(model_of(entry)).solve(entry["kind"])


@pytest.mark.parametrize("entry", REFERENCE["waves"], ids=label)
def test_reference_eigenvalues(entry):
    values = ch.StabilityProblem(reference_wave(entry)).solve().eigenvalues[:4]
    assert gap(np.column_stack([values.real, np.abs(values.imag)]), entry["eigenvalues"]) < 1e-5


@pytest.mark.parametrize("entry", REFERENCE["bloch"], ids=label)
def test_reference_bloch_rates_and_the_worst(entry):
    problem = ch.StabilityProblem(reference_wave(entry))
    for q, rate in entry["growth_rate"].items():
        for equivalent in (float(q), -float(q), float(q) + 1):
            assert problem.solve(equivalent).growth_rate == pytest.approx(rate, abs=1e-5)
    curve = problem.bloch_curve(6)
    assert curve.growth_rate >= max(entry["growth_rate"].values()) - 1e-6
    assert curve.verdict.startswith("stable" if entry["mean"] == 0.5 else "unstable")
    if curve.worst:
        assert all(
            problem.solve(curve.worst + d).growth_rate < curve.growth_rate for d in (-2e-3, 2e-3)
        )


@pytest.mark.parametrize(("bloch", "transverse"), [(0, 0), (0.3, 0), (0, 2.5), (0.5, 1)])
def test_uniform_state_has_the_exact_spectrum(bloch, transverse):
    model = ch.Model(mean=0.3, f0=0, v=0.7, eps=4e-3, D=1.5, L=2)
    kx = model.k * (np.arange(-30, 31) + bloch)
    k2 = kx**2 + transverse**2
    exact = (1j * model.v * kx - model.D * k2 * (3 * 0.3**2 - 1 + model.eps * k2))[k2 > 0]
    spectrum = ch.StabilityProblem(ch.TravellingWaveProblem(model).solve("A2")).solve(
        bloch, transverse=transverse
    )
    assert spectrum.unstable == np.count_nonzero(exact.real > 0)
    assert (
        gap(spectrum.eigenvalues.real, np.sort(exact.real)[::-1][: len(spectrum.eigenvalues)])
        < 1e-9
    )
    assert np.abs(spectrum.eigenvalues[:, None] - exact).min(axis=1).max() < 1e-9


@pytest.mark.parametrize("options", [{}, {"bloch": 0.3}, {"transverse": 4.0}])
def test_tuned_path_equals_stock_dedalus(options):
    problem = ch.StabilityProblem(wave_at("A3", mean=0.3, f0=0.5, v=0.3, eps=8e-3, D=0.8, L=2))
    tuned, stock = (problem.solve(count=3, method=m, **options) for m in ("tuned", "dedalus"))
    assert gap(tuned.eigenvalues, stock.eigenvalues) < 1e-6
    assert gap(np.abs(tuned.eigenfunctions[0](ETA)), np.abs(stock.eigenfunctions[0](ETA))) < 1e-4


def test_eigenfunctions_solve_the_equation_and_have_no_mass(a1):
    spectrum = ch.StabilityProblem(a1).solve(0.25)
    eta, ik = np.arange(2048) / 512, 2j * np.pi * np.fft.fftfreq(2048, 1 / 512)
    u, s = spectrum.eigenfunctions[0](eta), 3 * a1(eta) ** 2 - 1
    image = ik**2 * np.fft.fft(s * u) + (
        ik - MAIN.eps * ik**4 - spectrum.eigenvalues[0]
    ) * np.fft.fft(u)
    assert np.abs(image[np.abs(ik) < 100]).max() / 2048 < 1e-4
    assert (
        max(abs(mode(a1.eta).mean()) for mode in ch.StabilityProblem(a1).solve().eigenfunctions)
        < 1e-12
    )


def test_a_true_zero_eigenvalue_is_kept():
    spectrum = ch.StabilityProblem(wave_at("A1", mean=0.2, f0=0, v=0)).solve()
    assert abs(spectrum.growth_rate) < 1e-8 < -spectrum.eigenvalues[1].real
    assert spectrum.verdict.startswith("stable")  # that zero is a free slide's


def test_stable_always_says_to_what(a1):
    problem = ch.StabilityProblem(a1)
    assert "stable to one-dimensional perturbations with the period" in repr(problem.solve())
    assert "stable to perturbations of transverse wavenumber 0 to 20" in repr(
        problem.transverse_curve([0, 5, 20])
    )


def test_too_few_modes_warn(a1):
    with pytest.warns(ch.ResolutionWarning, match=r"modes=\d+"):
        assert ch.StabilityProblem(a1, modes=32).solve().errors.max() > 1e-3


def test_many_eigenvalues(a1):
    values = ch.StabilityProblem(a1).solve(count=60).eigenvalues
    assert len(values) >= 60
    assert (np.diff(values.real) <= 0).all()
