"""Branches of orbits so unstable that a period must be cut into legs, which are joined again.

A leg is a stretch of the period that the solver steps through from a start of its own. Each
point's `marks` say where its legs begin.
"""

import itertools

import numpy as np
import pytest
from scipy.integrate import quad
from support import gap

import chspectral as ch

MOST_GAIN = 50
"""The manual's: a leg is cut when it magnifies perturbations so many times."""

LINEAR = ch.Model(
    mean=0.2,
    f0=0.3,
    eps=0.1,
    D=0.025,
    potential="b*C**2/2",
    forcing="f0*sin(k*eta)*cos(w*t)",
    parameters={"w": 5, "b": -7},
)
"""Only its first mode is forced, and only that grows, which it does once b < −eps k²."""


def eigenvalue(model, k=LINEAR.k):
    """That of a mode of LINEAR, by default the first."""
    return 1j * model.v * k - model.D * k**2 * (model.b + model.eps * k**2)


def first_mode(model, t):
    """On the orbit of LINEAR."""
    parts = (np.exp(1j * w * t) / (1j * w - eigenvalue(model)) for w in (model.w, -model.w))
    return sum(parts) * model.f0 * model.k / 4


def check_linear(branch):
    for point in branch:
        growth = eigenvalue(point.model).real * point.period
        assert abs(point.profile.coefficients[1] - first_mode(point.model, 0)) < 1e-5
        assert np.log(np.abs(point.multipliers[:2])) == pytest.approx([growth] * 2, abs=1e-3)
        assert point.kind or point.unstable == (2 if growth > 0 else 0)


@pytest.fixture(scope="module")
def steepening():
    """From b = −7 to −12, where a period magnifies perturbations 20,000 times."""
    problem = ch.PeriodicOrbitProblem(LINEAR)
    orbit = problem.solve(lambda eta: 0.2 + 0 * eta, period=2 * np.pi / LINEAR.w, tol=1e-5)
    return ch.continue_branch(orbit, "b", (-12, -7))


def test_legs_are_cut_as_an_orbit_grows_unstable(steepening):
    assert steepening.ends == ("reached b = -12", "reached b = -7")
    assert not steepening.bifurcations
    check_linear(steepening)
    last, first = steepening[0], steepening[-1]
    longest = np.diff([*last.marks, 1]).max() * last.period
    assert np.exp(eigenvalue(last.model).real * longest) < MOST_GAIN
    assert len(first.marks) == 1


def test_an_orbit_of_several_legs_is_refined_saved_and_tested_as_one(steepening, tmp_path):
    orbit = steepening[0].orbit
    loaded = ch.load(orbit.save(tmp_path / "orbit.h5"))
    for t in np.linspace(0, orbit.period, 12):
        exact = first_mode(orbit.model, t)
        assert abs(orbit.at(t).coefficients[1] - exact) < 1e-7
        assert abs(loaded.at(t).coefficients[1] - exact) < 1e-7
    exact = np.exp(eigenvalue(orbit.model) * orbit.period)
    spectrum = ch.StabilityProblem(loaded).solve()
    assert spectrum.unstable == 2
    assert spectrum.multipliers[:2] == pytest.approx([exact, exact.conjugate()], rel=1e-4)


def test_a_vast_multiplier_at_a_bloch_number(steepening):
    orbit = steepening[0].orbit
    model = orbit.model.replace(b=-16)
    steeper = ch.PeriodicOrbitProblem(model).solve(orbit, tol=1e-5)
    wavenumbers = model.k * (np.array([1, -2, -1, 0]) + 0.3)
    exact = np.exp(eigenvalue(model, wavenumbers) * steeper.period)
    assert np.abs(exact).max() > 1e8
    found = ch.StabilityProblem(steeper).solve(bloch=0.3, count=4).multipliers[:4]
    assert found == pytest.approx(sorted(exact, key=abs, reverse=True), rel=1e-3)


def test_legs_become_one_again_once_the_orbit_is_stable(steepening):
    branch = list(ch.follow_branch(steepening[0].orbit, "b", (-12, -0.5)))
    check_linear(branch)
    (torus,) = (point for point in branch if point.kind)
    assert (torus.kind, torus.unstable_before, torus.unstable_after) == ("torus", 2, 0)
    assert torus.model.b == pytest.approx(-LINEAR.eps * LINEAR.k**2, abs=1e-5)
    assert len(branch[0].marks) > 1 and len(branch[-1].marks) == 1


BURSTING = ch.Model(
    mean=0,
    f0=0.3,
    eps=0.1,
    potential="C**2/2",
    extra="g*(1 + cos(w*t - p))**2*C + cos(w*t)",
    parameters={"w": 2 * np.pi, "g": 3, "p": 0},
)
"""Its mean grows in one burst in each unit of time, at the phase p."""


def growth_until(model, t):
    """The integral of BURSTING's rate of growth, from any fixed time."""
    phase = model.w * t - model.p
    return model.g * (1.5 * phase + 2 * np.sin(phase) + np.sin(2 * phase) / 4) / model.w


def periodic_mean(model):
    """At t = 0, by variation of constants."""

    def source(t):
        return np.exp(growth_until(model, 0) - growth_until(model, t)) * np.cos(model.w * t)

    return quad(source, 0, 1)[0] / (np.exp(-1.5 * model.g) - 1)


def test_legs_follow_a_burst_of_growth_round_the_period():
    orbit = ch.PeriodicOrbitProblem(BURSTING).solve(lambda eta: 0 * eta, period=1, tol=1e-5)
    rising = ch.continue_branch(orbit, "g", (3, 7))
    moving = ch.continue_branch(rising[-1].orbit, "p", (0, 2.5))
    assert (rising.ends[1], moving.ends[1]) == ("reached g = 7", "reached p = 2.5")
    for point in [*rising, *moving]:
        assert point.profile.coefficients[0] == pytest.approx(periodic_mean(point.model), abs=1e-5)
        assert np.log(point.multipliers[0]) == pytest.approx(1.5 * point.model.g, abs=1e-3)
        assert (point.kind, point.unstable) == (None, 1)
    for point in moving:  # a leg may be too steep for one step, after which it is cut
        gains = np.exp(np.diff(growth_until(point.model, np.array([*point.marks, 1]))))
        assert gains.max() < 3 * MOST_GAIN
    layouts = [set(point.marks.round(9)) for point in moving]
    assert any(before - after for before, after in itertools.pairwise(layouts))  # some are joined


def test_a_loop_closes_though_its_legs_were_laid_anew_on_the_way():
    """The mean obeys dc/dt = 8 (0.09 − a² − c²), less the tiny variance."""
    model = ch.Model(
        mean=0.3,
        f0=0.01,
        eps=0.1,
        potential="C**2/2",
        forcing="f0*sin(k*eta)*cos(5*t)",
        extra="8*(0.09 - a**2 - C**2)",
        parameters={"a": 0.1},
    )
    branch = ch.continue_branch(ch.PeriodicOrbitProblem(model).solve(tol=1e-5), "a", (-1, 1))
    assert branch.closed and max(len(point.marks) for point in branch) > 1
    assert [fold.model.a for fold in branch.bifurcations] == pytest.approx([0.3, -0.3], abs=1e-5)
    means = np.array([point.profile.mean for point in branch])
    assert gap(np.hypot(branch.values, means), 0.3) < 1e-5
    angles = np.unwrap(np.arctan2(branch.values, means))
    assert 0.9 < np.ptp(angles) / (2 * np.pi) < 1.1  # once round


def fastest_growth(profile, model, modes=40):
    """Of a steady pattern of the unforced equation, from a dense matrix that is made here."""
    harmonics = np.r_[-modes:0, 1 : modes + 1]
    squares = (model.k * harmonics) ** 2
    curvature = np.fft.fft(3 * profile(np.arange(512) / 512) ** 2 - 1) / 512
    matrix = curvature[harmonics[:, None] - harmonics] + np.diag(model.eps * squares)
    return np.linalg.eigvals(-model.D * squares[:, None] * matrix).real.max()


def test_two_spikes_that_slip_ever_more_slowly_part_at_the_rate_of_a_steady_pair():
    """With hardly any forcing the pair rests in the laboratory, and repeats after L / 2v."""
    model = ch.Model(mean=0.2, f0=1e-5, eps=4e-3, v=4)
    pair = ch.EvolutionProblem(model.replace(f0=0, v=0)).solve(
        0.2, initial=lambda eta: 0.2 + 0.6 * np.cos(4 * np.pi * eta), noise=0
    )
    rate = fastest_growth(pair.final, model)
    orbit = ch.PeriodicOrbitProblem(model).solve(pair.final, period=0.125, tol=1e-5)
    branch = ch.continue_branch(orbit, "v", (1.5, 4))
    assert branch.ends == ("reached v = 1.5", "reached v = 4")
    assert gap(branch.periods, 0.5 / branch.values) < 1e-5
    for point in branch:
        assert np.log(abs(point.multipliers[0])) == pytest.approx(rate * point.period, rel=1e-3)
    assert len(branch[0].marks) > len(branch[-1].marks)
