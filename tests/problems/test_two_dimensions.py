import numpy as np
import pytest
from support import MILD, gap, ripple, wave_at

import chspectral as ch


def bumpy(eta, y):
    return (
        0.3
        + 0.2 * np.cos(2 * np.pi * eta + 1) * np.sin(2 * np.pi * y / 0.8 + 2)
        + 0.1 * np.sin(2 * np.pi * (eta + y / 0.4))
    )


def test_uniform_in_y_equals_one_dimension():
    start = ripple(MILD)
    line = ch.EvolutionProblem(MILD, periods=2).solve(0.1, initial=start, tol=1e-10)
    problem = ch.EvolutionProblem(MILD, periods=2, width=0.3)
    plane = problem.solve(0.1, initial=lambda eta, y: start(eta), tol=1e-9)
    assert gap(plane.final(line.final.eta, 0.11), line.final.values) < 1e-7
    assert plane.energy[-1] == pytest.approx(0.3 * line.energy[-1], rel=1e-7)


@pytest.mark.parametrize("scheme", ["RK443", "SBDF3"])
def test_tuned_path_equals_stock_dedalus(scheme):
    problem = ch.EvolutionProblem(MILD, width=0.8, modes=(40, 32))
    stock = problem.solve(0.004, initial=bumpy, scheme=scheme, dt=2e-5, snapshots=2)
    assert (
        gap(problem.solve(0.004, initial=bumpy, tol=1e-8).final.values, stock.final.values) < 1e-6
    )


def test_transverse_growth_equals_the_eigenvalue():
    wave = wave_at("A2", mean=0.65, f0=0.18)
    spectrum = ch.StabilityProblem(wave).solve(transverse=np.pi)
    rate, mode = spectrum.eigenvalues[0], spectrum.eigenfunctions[0]
    assert rate.real > 1
    peak = max(mode(wave.eta), key=abs)  # the mode's phase is arbitrary, and varies with LAPACK

    def disturbed(eta, y, t=0.0):
        return wave(eta) + 1e-6 * (np.exp(rate * t) * mode(eta) / peak).real * np.cos(np.pi * y)

    problem = ch.EvolutionProblem(wave.model, width=2, modes=(64, 8))
    final = problem.solve(0.3, initial=disturbed, tol=1e-8).final
    assert gap(final(final.eta, 0), disturbed(final.eta, 0, 0.3)) < 1e-3 * 1e-6 * np.exp(
        0.3 * rate.real
    )


def test_a_long_run_from_noise_stays_real_and_ends_as_the_stripe():
    model = ch.Model(mean=0.1, f0=3, eps=2e-3)
    run = ch.EvolutionProblem(model, width=0.7).solve(2, tol=1e-4)
    assert run.steps < 5000
    assert ch.analysis.distance_to_wave(run, ch.TravellingWaveProblem(model).solve("A1"))[-1] < 1e-4
