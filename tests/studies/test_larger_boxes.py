"""Onsets across η and on several periods, the branches that leave them, and branches in width."""

import functools
import pickle

import numpy as np
import pytest
from support import gap

import chspectral as ch

SOFT = ch.Model(mean=0.6, f0=1.3, eps=4e-3)
K = 2 * np.pi


@functools.cache
def stripe_onset():
    stripe = ch.TravellingWaveProblem(SOFT).solve("A1")
    (onset,) = ch.continue_branch(stripe, "f0", (1.3, 2.5), transverse=K).bifurcations
    return onset


@functools.cache
def drop():
    return ch.TravellingWaveProblem(SOFT, width=1).solve("drop")


def growth(point, **wavenumbers):
    return ch.StabilityProblem(point.wave).solve(count=1, **wavenumbers).growth_rate


def test_a_stripes_transverse_onset_is_a_branch_point_in_a_box_of_that_wavelength():
    onset = stripe_onset()
    assert (onset.kind, onset.transverse, onset.bloch) == ("transverse", K, 0)
    assert growth(onset, transverse=K) == pytest.approx(0, abs=1e-6)
    flat = ch.TravellingWaveProblem(SOFT.replace(f0=1.55), width=1).solve("A1")
    (fork,) = ch.continue_branch(flat, "f0", (1.55, 1.65)).bifurcations
    assert (fork.kind, fork.unstable_before, fork.unstable_after) == ("branch", 2, 0)
    assert fork.model.f0 == pytest.approx(onset.model.f0, abs=1e-7)


def test_the_branch_that_leaves_a_stripe_pinches_off_into_the_drop_and_is_traced_once():
    branch = ch.switch_branch(stripe_onset(), (1.3, 3))
    assert branch.complete and "repeats itself" in branch.ends[0]
    assert [point.kind for point in branch.bifurcations] == ["branch", "fold"]
    assert branch[0].model.f0 == pytest.approx(stripe_onset().model.f0, abs=1e-6)
    last = branch[-1].wave
    assert (last.kind, last.width, last.model.f0) == ("drop", pytest.approx(1), 1.3)
    assert last.rms == pytest.approx(drop().rms, abs=1e-10)


def test_the_worst_transverse_onset_is_where_long_waves_stop_growing():
    stripe = ch.TravellingWaveProblem(SOFT).solve("A1")
    (onset,) = ch.continue_branch(stripe, "f0", (1.3, 3), transverse="worst").bifurcations
    assert (onset.kind, onset.transverse) == ("transverse", 0)
    for factor, grows in ((0.99, True), (1.01, False)):
        wave = ch.TravellingWaveProblem(SOFT.replace(f0=factor * onset.model.f0)).solve("A1")
        assert (ch.StabilityProblem(wave).solve(transverse=0.2).growth_rate > 0) == grows
    with pytest.raises(ch.InputError, match="no box holds"):
        ch.switch_branch(onset)
    with pytest.raises(ch.InputError, match="cannot be combined"):
        ch.continue_branch(stripe, "f0", (1.3, 3), transverse="worst", bloch=0.5)


def test_curves_of_transverse_onsets_are_neutral_and_are_saved(tmp_path):
    curves = ch.neutral_curves(SOFT, mean=(0.55, 0.65), f0=(1, 2.5), transverse=K)
    (curve,) = (curve for curve in curves if curve.name == "NC1")
    assert curve.kind == "transverse"
    for point in curve[:: len(curve) // 3]:
        assert growth(point, transverse=K) == pytest.approx(0, abs=1e-5)
    traced = ch.continue_bifurcation(stripe_onset(), "mean", (0.6, 0.65))
    assert traced["f0"].max() == pytest.approx(curve["f0"].max(), abs=1e-6)
    loaded = ch.load(traced.save(tmp_path / "curve.h5"))
    assert repr(loaded) == repr(traced) and set(loaded["transverse"]) == {K}


def test_an_onset_on_two_periods_leads_to_waves_that_alternate():
    model = ch.Model(mean=0.2, f0=4, v=0, eps=0.02)
    wave = ch.TravellingWaveProblem(model).solve("A1")
    (onset,) = ch.continue_branch(wave, "f0", (2, 4), bloch=0.5).bifurcations
    branch = ch.switch_branch(onset)
    assert branch.complete and "2 periods" in branch.stability_to
    other = branch[len(branch) // 2].wave
    assert other.periods == 2 and gap(other(other.eta), other(other.eta + 1)) > 1e-3
    run = ch.EvolutionProblem(other.model, periods=2).solve(0.05, initial=other)
    assert gap(run.final(other.eta), other.values) < 1e-6


def test_a_branch_in_width_holds_the_drops_of_each_width_and_is_saved(tmp_path):
    branch = ch.continue_branch(drop(), "width", (1, 1.03), output=tmp_path / "branch.h5")
    wider = ch.TravellingWaveProblem(SOFT, width=1.03).solve("drop")
    loaded = ch.load(tmp_path / "branch.h5")
    for copy in (branch, loaded, pickle.loads(pickle.dumps(branch))):
        assert repr(copy) == repr(branch) and copy[-1].numbers["width"] == 1.03
        assert copy[-1].wave.rms == pytest.approx(wider.rms, abs=1e-10)
    for what in ("diagram", "gallery"):
        assert any(axes.images for axes in ch.plot(loaded, what=what).axes)


def test_a_drops_fold_is_followed_in_width():
    def fold_at(width):
        wave = ch.TravellingWaveProblem(SOFT.replace(f0=0.7), width=width).solve("drop")
        points = ch.follow_branch(wave, "f0", (0.1, 1.3), direction=-1)
        return next(point for point in points if point.kind)

    curve = ch.continue_bifurcation(fold_at(1), "width", (1, 1.002))
    widest = max(curve, key=lambda point: point.numbers["width"])
    assert widest.model.f0 == pytest.approx(fold_at(1.002).model.f0, abs=1e-7)


def test_a_parameter_called_width_is_the_models_on_a_line_and_is_refused_in_a_box():
    model = SOFT.replace(forcing="f0*sin(k*eta + width)", parameters={"width": 0.0})
    line = ch.TravellingWaveProblem(model).solve("A1")
    assert ch.continue_branch(line, "width", (-0.1, 0.1)).values.min() == -0.1
    flat = ch.TravellingWaveProblem(model, width=0.3).solve(line)
    with pytest.raises(ch.InputError, match="both a side of the box and"):
        ch.continue_branch(flat, "width", (0.1, 1))


def test_a_branch_that_ends_on_a_stripe_gives_that_stripe_and_its_onset_can_be_drawn():
    line = ch.TravellingWaveProblem(ch.Model(mean=0.6, f0=1.55, eps=4e-3)).solve("A1")
    (onset,) = ch.continue_branch(line, "f0", (1.5, 2), transverse=2 * np.pi).bifurcations
    wavy = ch.switch_branch(onset, (onset.model.f0 - 2e-3, onset.model.f0 + 2e-3))
    (end,) = wavy.bifurcations
    assert (end.unstable, end.wave.kind) == (0, "A1")
    assert end.wave.rms == pytest.approx(onset.wave.rms, abs=1e-7)
    figure = ch.plot(ch.continue_bifurcation(onset, "mean", (0.6, 0.605)))
    assert "transverse onset" in [text.get_text() for text in figure.legends[0].get_texts()]
