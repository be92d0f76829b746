"""Orbits from runs in which two spikes go round together for long before one of them wins."""

import numpy as np
import pytest

import chspectral as ch

ETA = np.arange(512) / 512


def two_spikes(eta):
    return np.tanh(3 * np.sin(4 * np.pi * eta))


def spikes_in(profile):
    is_positive = profile(ETA) > 0
    return np.count_nonzero(is_positive != np.roll(is_positive, 1)) // 2


@pytest.mark.parametrize(
    ("eps", "together_at"),
    [(9.5e-4, 10), (8e-4, 40)],
    ids=["within tens of turns", "within hundreds"],
)
def test_the_orbit_is_that_of_the_one_spike_which_is_left(eps, together_at):
    """Newton's method would even the two out, into an unstable orbit that no run reaches."""
    model = ch.Model(mean=0, f0=0.1, eps=eps)
    runs = ch.EvolutionProblem(model)
    assert spikes_in(runs.solve(together_at, initial=two_spikes, tol=1e-4).final) == 2

    orbit = ch.PeriodicOrbitProblem(model).solve(two_spikes, tol=1e-6)
    assert spikes_in(orbit.at(0)) == 1
    assert ch.StabilityProblem(orbit).solve().unstable == 0
    settled = runs.solve(2, initial=lambda eta: two_spikes(eta / 2), tol=1e-8).final
    later = runs.solve(orbit.period, initial=settled, tol=1e-8).final
    assert np.abs(later(ETA) - settled(ETA)).max() < 1e-4


def test_spikes_that_ripen_too_slowly_give_their_own_orbit():
    """With hardly any forcing the pair rests in the laboratory, and repeats after L / 2v."""
    model = ch.Model(mean=0, f0=1e-4, eps=4e-4)
    orbit = ch.PeriodicOrbitProblem(model).solve(two_spikes, tol=1e-5)
    assert spikes_in(orbit.at(0)) == 2
    assert (orbit.period, orbit.drift) == pytest.approx((0.5, -1), rel=1e-5)
