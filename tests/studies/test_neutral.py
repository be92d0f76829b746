"""Neutral curves, and their names, are the same through any window."""

import functools
import itertools

import numpy as np
import pytest

import chspectral as ch

BROAD = ch.Model(mean=0, f0=0, eps=0.003)
"""Cheaper than the default eps, with the same spur on NC1."""


@functools.cache
def whole(model):
    return ch.neutral_curves(model, mean=(0, 1), f0=(0, 3))


def cut_at(curves, mean, bounds):
    """The name, kind and f0 of each curve that crosses this mean within `bounds` of f0."""
    found = []
    for curve in curves:
        for (x, y), (x1, y1) in itertools.pairwise(zip(curve["mean"], curve["f0"], strict=True)):
            if (x < mean) != (x1 < mean):
                found.append((curve.name, curve.kind, y + (y1 - y) * (mean - x) / (x1 - x)))
    return sorted(entry for entry in found if bounds[0] < entry[2] < bounds[1])


def require_restriction(model, mean, f0):
    curves = ch.neutral_curves(model, mean=mean, f0=f0)
    compared = 0
    for value in np.linspace(*mean, 24)[1:-1]:
        found = cut_at(curves, value, f0)
        expected = cut_at(whole(model), abs(value), f0)
        assert [x[:2] for x in found] == [x[:2] for x in expected], value
        assert [x[2] for x in found] == pytest.approx([x[2] for x in expected], abs=0.01)
        compared += len(found)
    assert compared
    for curve in curves:
        assert mean[0] <= curve["mean"].min() <= curve["mean"].max() <= mean[1]
        assert f0[0] <= curve["f0"].min() <= curve["f0"].max() <= f0[1]


@pytest.mark.parametrize(
    ("mean", "f0"), [((-0.57, -0.54), (0, 3)), ((0.3, 0.8), (0.97, 1.1)), ((0.2, 0.9), (0, 0.3))]
)
def test_a_window_shows_its_part_of_the_whole(mean, f0):
    require_restriction(BROAD, mean, f0)


def is_stable(kind, model):
    try:
        wave = ch.TravellingWaveProblem(model).solve(kind)
    except ch.ConvergenceError:
        return False
    return ch.StabilityProblem(wave).solve().growth_rate < 0


def test_both_signs_of_the_mean_have_every_curve():
    curves = ch.neutral_curves(ch.Model(mean=0, f0=0), mean=(-1, 1), f0=(0, 3))
    tops = sorted((p.model.mean, c.name) for c in curves for p in c.points if p.model.f0 == 3)
    assert [name for _, name in tops] == ["NC3"] * 4
    assert [x for x, _ in tops] == pytest.approx([-0.990434, -0.951901, 0.951901, 0.990434])
    # On A2's fold, the name changes just where A1 becomes stable.
    for curve in (c for c in curves if (c.name, c.kind) == ("NC2", "fold")):
        join = max((point.model for point in curve.points), key=lambda model: model.f0)
        assert is_stable("A1", join.replace(f0=join.f0 + 1e-3))
        assert not is_stable("A1", join.replace(f0=join.f0 - 1e-3))


def test_a_curve_between_two_of_the_first_means_is_found():
    """A2's Hopf curve starts where the uniform state turns unstable, and is very short."""
    model = BROAD.replace(D=10)
    (curve,) = ch.neutral_curves(model, mean=(0, 1), f0=(0, 0.02))
    assert (curve.name, curve.kind, curve["f0"][0]) == ("NC2", "hopf", 0)
    assert 3 * curve["mean"][0] ** 2 == pytest.approx(1 - model.eps * model.k**2)


@pytest.mark.parametrize(("eps", "mean"), [(8e-3, 0.388), (4e-3, 0.515)])
def test_the_fold_at_which_a2_ends_beside_a_stable_a1_is_nc3(eps, mean):
    """Here A2 is unstable under weak forcing, so that this fold is not its first failure."""
    curves = ch.neutral_curves(ch.Model(mean=0, f0=0, eps=eps))
    assert [curve.name for curve in curves].count("NC1") == 1
    (fold,) = [curve for curve in curves if curve.name == "NC3" and curve.kind == "fold"]
    model = fold[abs(fold["mean"] - mean).argmin()].model
    below, above = (ch.find_waves(model.replace(f0=model.f0 + gap)) for gap in (-1e-4, 1e-4))
    assert sorted(wave.kind for wave in below if not wave.unstable) == ["A1", "A2"]
    assert [wave.kind for wave in above] == ["A1"]
