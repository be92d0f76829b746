"""Where an eigenvalue or a slope is zero up to rounding, its sign must decide nothing."""

import math

import numpy as np
import pytest
from support import wave_at

import chspectral as ch
from chspectral.solvers.spectra.unstable_count import UnstableCount


def events(branch):
    """Its bifurcations, once every change of the count is seen to belong to one."""
    count = branch[0].unstable
    for point in branch:
        assert getattr(point, "unstable_before", point.unstable) == count
        count = getattr(point, "unstable_after", count)
    assert branch.complete
    return [(b.kind, b.unstable_before, b.unstable_after) for b in branch.bifurcations]


def unforced(eps, mean=0.2, f0=0):
    return wave_at("A1", mean=mean, f0=f0, v=0, eps=eps)


SUBCRITICAL = [("fold", 0, 1), ("branch", 1, 1)]
"""Beyond the pitchfork lie the same wells, shifted, which are not traced again."""


@pytest.mark.parametrize(
    ("eps", "start", "expected"),
    [
        (0.01, 0.2, SUBCRITICAL),
        (0.01, -0.4, SUBCRITICAL),
        (2e-3, 0.1, SUBCRITICAL),
        (0.0102, 0.2, [("branch", 0, 0)]),
        (0.02, 0.1, [("branch", 0, 0)]),
    ],
)
def test_a_well_meets_the_uniform_state_once(eps, start, expected):
    """The pitchfork turns subcritical just above eps = 0.01, so the folds are very close to it."""
    branch = ch.continue_branch(unforced(eps, start), "mean", sorted([0, math.copysign(1, start)]))
    is_mirrored = start < 0  # the pitchfork then comes first
    mirrored = [(kind, after, before) for kind, before, after in reversed(expected)]
    assert events(branch) == (mirrored if is_mirrored else expected)
    means = {point.kind: abs(point.model.mean) for point in branch.bifurcations}
    assert means["branch"] == pytest.approx(math.sqrt(1 / 3 - 4 * math.pi**2 * eps / 3), 1e-8)
    if eps == 0.01:
        assert means["fold"] == pytest.approx(0.4491744, abs=1e-7)


def test_the_same_without_a_determinant(monkeypatch):
    wave = unforced(0.01)
    monkeypatch.setattr("chspectral.solvers.linear.systems.DENSE_MODES", 0)
    assert events(ch.continue_branch(wave, "mean", (0.2, 1))) == SUBCRITICAL


@pytest.mark.parametrize(
    ("name", "bounds", "expected"),
    [("eps", (1e-3, 0.1), 0.88 / (4 * math.pi**2)), ("L", (0.1, 3), 0.2 * math.pi / 0.88**0.5)],
)
def test_the_pitchfork_in_other_parameters(name, bounds, expected):
    branch = ch.continue_branch(unforced(0.01), name, bounds)
    assert events(branch) == [("branch", 0, 0)]
    assert getattr(branch.bifurcations[0].model, name) == pytest.approx(expected, rel=1e-8)


def test_switching_there_gives_the_uniform_state():
    (fork,) = ch.continue_branch(unforced(0.02, 0.1), "mean", (0, 1)).bifurcations
    uniform = ch.switch_branch(fork)
    assert max(point.rms for point in uniform) < 1e-9
    assert [sorted(event[1:]) for event in events(uniform)] == [[0, 2]]


def test_tiny_forcing_unfolds_the_pitchfork():
    branch = ch.continue_branch(unforced(0.01, f0=1e-7), "mean", (0.2, 0.6))
    assert events(branch) == [("fold", 0, 1), ("fold", 1, 0)]


def test_a_nearly_free_well_is_held_up_to_the_speed_that_the_identity_gives():
    wave = unforced(0.01, f0=1e-7)
    branch = ch.continue_branch(wave, "v", (-1, 1))
    assert events(branch) == [("fold", 0, 1), ("fold", 1, 0)]
    limit = 1e-7 * abs(wave.coefficients[1]) / wave.rms**2
    assert [b.model.v for b in branch.bifurcations] == pytest.approx([limit, -limit], rel=1e-5)


def test_a_start_on_a_crossing_finds_it_once():
    branch = ch.continue_branch(unforced(0.01), "f0", (-0.05, 0.05))
    ((kind, before, after),) = [
        (b.kind, b.unstable_before, b.unstable_after) for b in branch.bifurcations
    ]
    assert (kind, before + after) == ("branch", 1)
    assert abs(branch.bifurcations[0].model.f0) < 1e-10


def test_a_coarsening_mode_that_fades_into_rounding_is_no_bifurcation():
    pair = ch.TravellingWaveProblem(ch.Model(mean=0.1, f0=0, v=0, eps=1e-3)).solve(spikes=2)
    branch = ch.continue_branch(pair, "eps", (2.5e-4, 1e-3))
    assert events(branch) == []
    assert np.abs(branch[0].eigenvalues).min() < 1e-7 and branch[0].unstable == 2


@pytest.mark.parametrize("f0", [0, 1e-9])
def test_nor_is_that_on_many_periods(f0):
    branch = ch.continue_branch(unforced(2e-3, f0=f0), "eps", (2e-4, 2e-3), bloch="worst")
    assert events(branch) == []
    assert branch[0].growth_rate < 1e-7 and branch[-1].growth_rate > 1e-3


def test_a_start_on_a_pitchfork_is_refused():
    (fork,) = ch.continue_branch(unforced(0.02, 0.1), "mean", (0, 1)).bifurcations
    with pytest.raises(ch.InputError, match="two branches cross"):
        ch.continue_branch(fork.wave, "mean", (0.2, 0.3))


def test_a_sharp_pitchfork_is_never_jumped():
    """Its stable side branch points almost along the stable uniform state beyond it."""
    cases = np.random.default_rng(0).uniform([0.02, 0, 0.7], [0.023, 0.1, 1.5], (5, 3))
    for eps, mean, top in [(0.0212714867, 0.1087184911, 1.1329814844), *cases]:
        branch = ch.continue_branch(unforced(eps, mean), "mean", (0, top))
        assert events(branch) == [("branch", 0, 0)]


def test_a_tally_counts_only_clear_crossings():
    random = np.random.default_rng(0)
    for _ in range(100):
        sides = random.choice([-1, 0, 1], 30)
        sides[[0, -1]] = random.choice([-1, 1], 2)
        rates = [np.array([5, 0, side, -5]) + 1e-9 * random.standard_normal(4) for side in sides]
        tally, crossings = UnstableCount.first(rates[0], 1e-7), []
        for values in rates[1:]:
            tally = tally.then(values, 1e-7)
            crossings += [tally.crossed] * bool(tally.crossed)
        changes = np.diff(sides[sides != 0]) // 2
        assert crossings == changes[changes != 0].tolist()
        assert tally.unstable == 1 + (sides[-1] > 0)
