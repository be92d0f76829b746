"""Profiles at uneven points: noise is not magnified, and exact values are kept."""

import numpy as np
import pytest
from scipy.interpolate import CubicSpline
from support import gap

import chspectral as ch


def f(x):
    return 0.5 + 0.3 * np.sin(2 * np.pi * x) + 0.4 * np.cos(4 * np.pi * x + 1)


def read(tmp_path, x, values, **options):
    np.savetxt(tmp_path / "points.txt", np.c_[x, values])
    return ch.read_profile(tmp_path / "points.txt", **options)


@pytest.mark.parametrize("seed", range(10))
def test_noise_is_not_magnified(tmp_path, seed):
    rng = np.random.default_rng(seed)
    x = np.r_[0.001, np.sort(rng.uniform(0.002, 0.998, 78)), 0.999]
    notes = []
    profile = read(tmp_path, x, f(x) + rng.uniform(-0.007, 0.007, 80), report=notes.append)
    assert gap(profile.values, f(profile.eta)) < 0.01
    assert "smoothed by up to" in notes[0]


@pytest.mark.parametrize(
    "shape",
    [f, lambda x: np.tanh(4 * np.sin(2 * np.pi * x)), lambda x: np.abs(x % 1 - 0.5)],
    ids=["smooth", "fronts", "corners"],
)
def test_exact_values_are_not_smoothed(tmp_path, shape):
    x = (np.arange(120) + np.random.default_rng(0).uniform(0, 0.9, 120)) / 120
    profile = read(tmp_path, x, shape(x))
    spline = CubicSpline(np.r_[x, x[0] + 1], shape(np.r_[x, x[0]]), bc_type="periodic")
    error = profile.values - spline(profile.eta)
    assert np.ptp(np.abs(error)) < 1e-12  # all that is lost is the Nyquist mode


def test_a_noisy_step_does_not_ring(tmp_path):
    rng = np.random.default_rng(0)
    x = (np.arange(80) + rng.uniform(0, 0.9, 80)) / 80
    profile = read(tmp_path, x, np.sign(np.sin(2 * np.pi * x)) + rng.uniform(-0.007, 0.007, 80))
    assert np.abs(profile.values).max() < 1.02


def test_positions_that_differ_only_by_rounding_are_refused(tmp_path):
    x = np.sort(np.r_[np.arange(20) / 20, 0.1 + 0.2])  # as where two meshes meet
    with pytest.raises(ch.InputError, match=r"repeat at 0\.3;"):
        read(tmp_path, x, f(x))
