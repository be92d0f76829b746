import math

import numpy as np
import pytest
from support import ETA, MAIN, REFERENCE, gap, label, wave_at

import chspectral as ch
from chspectral import theory

FINE = np.linspace(0, 1, 400, endpoint=False)


@pytest.mark.parametrize("reduced", [True, False])
def test_small_forcing_profile_errs_at_second_order(reduced):
    errors = []
    for f0 in (0.02, 0.01):
        model = ch.Model(mean=0.8, f0=f0, v=2, eps=0.01, D=0.7, L=1.5)
        wave = ch.shoot(model) if reduced else ch.TravellingWaveProblem(model).solve("A2")
        errors.append(gap(theory.small_forcing_profile(model, reduced=reduced)(ETA), wave(ETA)))
    assert errors[0] / errors[1] == pytest.approx(4, rel=0.02)


@pytest.mark.parametrize(
    ("mean", "f0", "v", "case", "unique"),
    [
        (0.9, 0.1, 1, 0, True),
        (0.7, 0.12, 1, 0, False),
        (0.2, -0.5, -2, 1, True),
        (-0.9, 0.1, 1, 2, True),
        (0.7, 0.2, 1, None, False),
        (0.7, 0.1, 0, None, False),
    ],
)
def test_cases_bounds_and_uniqueness(mean, f0, v, case, unique):
    model = ch.Model(mean=mean, f0=f0, v=v)
    assert (theory.case(model), theory.uniqueness_condition(model)) == (case, unique)
    (low, high), psi = theory.psi_bounds(model), ch.shoot(model)(FINE)
    assert low <= psi.min() < psi.max() <= high
    assert theory.existence_region(model) == (0 if case is None else case)


@pytest.mark.parametrize("entry", REFERENCE["reduced_breakdown"], ids=label)
def test_reference_breakdown(entry):
    model = ch.Model(mean=entry["mean"], f0=0)
    assert theory.breakdown_forcing(model) == pytest.approx(entry["f0"], abs=1e-5)


@pytest.mark.parametrize(("mean", "v"), [(0, 1), (0.3, -2), (-0.75, 0), (0.56, 1)])
def test_breakdown_separates_solutions_from_none(mean, v):
    model = ch.Model(mean=mean, f0=0, v=v, D=1.3, L=0.8)
    limit = theory.breakdown_forcing(model)
    below, above = model.replace(f0=limit * (1 - 1e-4)), model.replace(f0=limit * (1 + 1e-4))
    assert np.abs(3 * ch.shoot(below)(np.linspace(0, 0.8, 4001)) ** 2 - 1).min() < 0.03
    assert theory.existence_region(below) is not None and theory.existence_region(above) is None
    with pytest.raises(ch.NoSolutionError):
        ch.shoot(above)


@pytest.mark.parametrize("mean", [0.1, 0.9])
def test_period_map(mean):
    model = ch.Model(mean=mean, f0=0.1, D=0.8, L=1.2)
    fixed = ch.shoot(model)(0.0)
    value, derivative = theory.period_map(model, fixed)
    assert value == pytest.approx(fixed, abs=1e-9)
    assert (derivative > 1) == (theory.case(model) == 1)
    ends = [theory.period_map(model, fixed + d).value for d in (-1e-4, 1e-4)]
    assert derivative == pytest.approx((ends[1] - ends[0]) / 2e-4, rel=1e-5)
    assert theory.period_map(model, ends[1], inverse=True).value == pytest.approx(
        fixed + 1e-4, abs=1e-9
    )


def test_regularised_equation():
    model = ch.Model(mean=0.1, f0=0.3)
    wave = ch.ReducedProblem(model).solve(method="tuned")
    assert gap(theory.regularised_slope(model, wave(ETA), ETA), wave.derivative()(ETA)) < 1e-9
    misses = [
        abs(theory.period_map(model, wave(0.0), delta=d).value - wave(0.0)) for d in (0.02, 0.01)
    ]
    assert misses[0] / misses[1] == pytest.approx(4, rel=0.01)
    assert math.isnan(theory.period_map(model, 0.4).value)
    assert theory.period_map(model, 0.4, delta=0.01).value == pytest.approx(3**-0.5, abs=1e-6)


@pytest.mark.parametrize(
    ("mean", "f0", "verdict"),
    [
        (0.8, 0.1, "stable"),
        (-0.8, 0.1, "stable"),
        (0.2, 0.1, "unstable"),
        (0.7, 0.22, "undecided"),
        (0.9, 0, "stable"),
    ],
)
def test_a_priori_stability_agrees_with_the_spectrum(mean, f0, verdict):
    model = ch.Model(mean=mean, f0=f0, eps=1e-4)
    scaled = ch.Model(mean=mean, f0=1.5 * f0, v=1.5, D=3, L=2)
    assert theory.a_priori_stability(model) == theory.a_priori_stability(scaled) == verdict
    growth = ch.StabilityProblem(ch.TravellingWaveProblem(model).solve("A2")).solve().growth_rate
    assert (growth > 0) == (verdict == "unstable")


def test_a_priori_margin_against_spectral_derivatives():
    from chspectral.paper.stability_bounds import a_priori_margin

    model = ch.Model(mean=0.75, f0=0.3, v=0.6, D=1.4, L=2)
    wave, eta = ch.ReducedProblem(model).solve(method="tuned"), np.arange(2048) / 1024
    bend = 6 * (wave.derivative()(eta) ** 2 + wave(eta) * wave.derivative(2)(eta))
    expected = model.k**2 * (3 * wave(eta) ** 2 - 1).min() - np.abs(bend).max() / 2
    assert a_priori_margin(model) == pytest.approx(expected, abs=1e-4)


def test_reduced_spectrum_is_the_limit_of_the_full_one_where_it_is_well_posed():
    model = ch.Model(mean=0.7, f0=0.12, eps=1e-9)
    full = ch.StabilityProblem(ch.TravellingWaveProblem(model).solve("A2")).solve(count=2)
    assert gap(theory.reduced_spectrum(model, count=2).eigenvalues, full.eigenvalues) < 1e-4
    with pytest.raises(ch.NoSolutionError, match="backward diffusion"):
        ch.StabilityProblem(ch.shoot(model.replace(mean=0.2))).solve()


def test_outer_solutions_solve_the_cubic():
    roots = theory.outer_solutions(ch.Model(mean=0, f0=4), FINE, 0.1)
    assert (
        np.nanmax(np.abs(roots**3 - roots - 4 / (2 * np.pi) * np.cos(2 * np.pi * FINE) - 0.1))
        < 1e-12
    )
    assert np.isnan(roots[:, 0]).tolist() == [False, True, True]


@pytest.mark.parametrize(
    ("kind", "mean", "f0"),
    [("A1", 0.3, 0.2), ("A3", 0.3, 0.2), ("A1", -0.3, 0.2), ("A1", 0.3, -0.2)],
)
def test_stitched_profile_is_close_to_the_wave(kind, mean, f0):
    wave = wave_at(kind, mean=mean, f0=f0, v=0.05)
    guess = theory.stitched_profile(wave.model, kind)
    assert guess(FINE).mean() == pytest.approx(mean, abs=1e-9)
    assert gap(guess(FINE), wave(FINE)) < 0.15
    assert ch.TravellingWaveProblem(wave.model).solve(guess).kind == kind


def test_stitching_the_outer_solutions_and_many_spikes():
    wave = wave_at("A1", mean=0.3, f0=1, v=0, eps=1e-4)
    errors = [
        gap(theory.stitched_profile(wave.model, outer=o)(FINE), wave(FINE)) for o in (True, False)
    ]
    assert errors[0] < 0.03 < 0.08 < errors[1]
    three = theory.stitched_profile(wave.model, spikes=3)
    assert np.count_nonzero(np.diff(np.sign(three(FINE)))) == 6
    assert np.abs(np.diff(three(FINE))).max() * 400 == pytest.approx(1 / np.sqrt(2e-4), rel=0.02)


@pytest.mark.parametrize("case", ["reduced", "full", "stationary"])
def test_finite_differences_are_of_fourth_order(a1, case):
    model = (
        MAIN
        if case == "full"
        else ch.Model(mean=0.7, f0=0.12, v=(case == "reduced" and 1) or 0, eps=0)
    )
    exact = a1 if case == "full" else ch.shoot(model)
    guess = a1 if case == "full" else None
    grids = [
        theory.finite_difference_wave(model, guess, points=n)
        for n in ((301, 601) if guess else (51, 101))
    ]
    errors = [gap(grid.psi, exact(grid.eta)) for grid in grids]
    assert np.log(errors[0] / errors[1]) / np.log(
        len(grids[1].eta) / len(grids[0].eta)
    ) == pytest.approx(4, abs=0.15)


def test_finite_differences_say_when_there_is_no_solution():
    with pytest.raises(ch.NoSolutionError):
        theory.finite_difference_wave(ch.Model(mean=0.7, f0=1), points=101, reduced=True)
