"""Branches and curves whose stability takes in a Bloch number, or all of them."""

import functools
import math

import numpy as np
import pytest
from support import wave_at

import chspectral as ch

SMOOTH = ch.Model(mean=0, f0=0, eps=5e-3)


@functools.cache
def branch_at(mean, bloch):
    wave = wave_at("A1", mean=mean, f0=3, eps=2e-3)
    return ch.continue_branch(wave, "f0", (1, 3), bloch=bloch, stop=lambda p: p.kind == "fold")


def onset(mean, bloch):
    return branch_at(mean, bloch).bifurcations[-1]


def long_wave_curvature(wave):
    near, far = (
        ch.StabilityProblem(wave).solve(q, count=1).growth_rate / q**2 for q in (0.01, 0.02)
    )
    return (4 * near - far) / 3


@pytest.mark.parametrize("bloch", [0.5, 0.2])
def test_counts_and_onsets_agree_with_direct_spectra(bloch):
    branch = branch_at(0.5, bloch)
    for point in [p for p in branch if not p.kind][:6]:
        spectra = [ch.StabilityProblem(point.wave).solve(q, count=1) for q in (0, bloch)]
        assert point.unstable == sum(spectrum.unstable for spectrum in spectra)
        assert point.growth_rate == pytest.approx(max(s.growth_rate for s in spectra), abs=1e-5)
    last = onset(0.5, bloch)
    assert (last.kind, last.bloch, last.unstable_after) == ("bloch", bloch, 0)
    leading = ch.StabilityProblem(last.wave).solve(bloch, count=1).eigenvalues[0]
    assert (leading.real, abs(leading.imag)) == pytest.approx((0, last.frequency), abs=1e-6)
    assert f"Bloch number {bloch}" in branch.to_dataset().attrs["stability_to"]


def test_a_run_on_two_periods_grows_at_the_branchs_rate():
    start = wave_at("A2", mean=0.7, f0=0.5, eps=2e-3)
    point = ch.continue_branch(start, "f0", (0.5, 0.6), bloch=0.5)[-1]
    assert point.unstable == 1 and ch.StabilityProblem(point.wave).solve(count=1).unstable == 0
    run = ch.EvolutionProblem(point.model, periods=2).solve(
        4,
        initial=lambda eta: point.wave(eta) + 1e-6 * np.cos(np.pi * eta),
        snapshots=[3, 4],
        tol=1e-11,
    )
    early, late = (abs(run.at(t).coefficients[1]) for t in (3, 4))
    assert math.log(late / early) == pytest.approx(point.growth_rate, rel=1e-3)


def test_the_worst_bloch_number_goes_first():
    worst = onset(0.5, "worst")
    assert worst.model.f0 > max(onset(0.5, q).model.f0 for q in (0.2, 0.5))
    stability = ch.StabilityProblem(worst.wave)
    rates = [stability.solve(worst.bloch + x, count=1).growth_rate for x in (-0.01, 0, 0.01)]
    assert rates[1] == pytest.approx(0, abs=1e-6) and max(rates[::2]) < -1e-4
    unstable = next(p for p in branch_at(0.5, "worst") if not p.kind)
    scan = ch.StabilityProblem(unstable.wave).bloch_curve(6)
    assert (unstable.growth_rate, unstable.bloch) == pytest.approx(
        (scan.growth_rate, scan.worst), abs=1e-4
    )
    assert (branch_at(0.5, "worst")[-1].growth_rate, branch_at(0.5, "worst")[-1].bloch) == (0, 0)


def test_a_long_wave_onset_is_where_the_curvature_vanishes():
    first = onset(0.7, "worst")
    assert (first.kind, first.bloch, first.frequency) == ("bloch", 0, 0)
    assert abs(long_wave_curvature(first.wave)) < 1e-4
    assert long_wave_curvature(branch_at(0.7, "worst")[-1].wave) < -1


@pytest.mark.parametrize(
    ("extra", "bloch", "threshold"),
    [
        ("0", "worst", 0),
        ("0", 0.5, 5e-3 * math.pi**2),
        ("-0.5*(C - m)", "worst", 2 * math.sqrt(5e-3 * 0.5)),
    ],
)
def test_the_uniform_state_fails_where_theory_says(extra, bloch, threshold):
    """Its modes grow at κ²(1 − 3m² − eps κ²) − s."""
    wave = ch.TravellingWaveProblem(SMOOTH.replace(mean=0.6, extra=extra)).solve("A2")
    (first,) = ch.continue_branch(wave, "mean", (0.53, 0.6), bloch=bloch).bifurcations
    assert first.model.mean == pytest.approx(math.sqrt((1 - threshold) / 3), abs=1e-7)


def test_neutral_curves_of_another_equation_on_many_periods():
    model = SMOOTH.replace(eps=0.02, mobility="2")
    curves = ch.neutral_curves(model, mean=(0.55, 0.6), f0=(0, 0.5), bloch="worst")
    (curve,) = curves
    assert (curve.name, curve.kind, curve["f0"][0]) == ("NC2", "bloch", 0)
    assert curve["mean"][0] == pytest.approx(math.sqrt(1 / 3), abs=1e-7)
    assert abs(long_wave_curvature(curve.points[-1].wave)) < 1e-4
    attributes = curves.to_dataset().attrs
    assert "every" in attributes["stability_to"] and attributes["equation"] != "standard"
    drawn = np.vstack([line.get_xydata() for line in ch.plot(curves).axes[0].lines])
    assert np.nanmin(np.abs(drawn - [curve["mean"][0], 0]).sum(axis=1)) < 1e-12


@pytest.mark.parametrize("bloch", [0.5, "worst"])
def test_a_curve_of_onsets_ends_on_another_branchs(bloch):
    curve = ch.continue_bifurcation(onset(0.5, bloch), "mean", {"mean": (0.5, 0.55), "f0": (1, 2)})
    other = onset(0.55, bloch)
    assert (curve["mean"][-1], curve["unstable"].max()) == (0.55, 0)
    assert curve["f0"][-1] == pytest.approx(other.model.f0, abs=1e-6)
    assert curve["bloch"][-1] == pytest.approx(other.bloch, abs=1e-3)


def test_a_curve_keeps_within_the_bounds_of_both_parameters():
    fold = branch_at(0.5, 0.5).bifurcations[0]
    curve = ch.continue_bifurcation(fold, "v", {"V": (0.1, 1.05), "f0": (1.1, 3)}, bloch=0)
    assert curve.ends == ("reached f0 = 1.1", "reached v = 1.05")
    assert (curve["f0"][0], curve["v"][-1]) == (1.1, 1.05)


def test_what_has_no_meaning_is_refused(a1):
    with pytest.raises(ch.InputError, match="'worst'"):
        ch.continue_branch(a1, "f0", (1, 2), bloch="all")
    with pytest.raises(ch.InputError, match="belongs to bloch = 0.5"):
        ch.continue_bifurcation(onset(0.5, 0.5), "mean", (0.4, 0.6), bloch="worst")
    with pytest.raises(ch.InputError, match="kind"):
        ch.switch_branch(onset(0.5, 0.5))
