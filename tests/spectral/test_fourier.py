import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import gap

import chspectral as ch
from chspectral.results.profile import Profile
from chspectral.spectral import fourier

shapes = st.lists(st.integers(2, 12).map(lambda n: 2 * n), min_size=1, max_size=2).map(tuple)


def random_series(shape, seed=0):
    return fourier.from_grid(np.random.default_rng(seed).standard_normal(shape))


@given(shapes, st.integers(0, 9), st.integers(0, 7))
def test_a_finer_grid_holds_the_same_series(shape, seed, extra):
    series = random_series(shape, seed)
    values = fourier.to_grid(series, tuple(n + extra for n in shape))
    assert gap(fourier.resample(fourier.from_grid(values), shape), series) < 1e-14


@given(shapes, st.floats(-3, 3))
def test_profile_agrees_with_its_grid_and_shifts(shape, distance):
    profile = Profile(random_series(shape), *(2.0, 3.0)[: len(shape)])
    points = (
        [profile.eta]
        if len(shape) == 1
        else [profile.eta[:, None], np.arange(shape[1]) * 3 / shape[1]]
    )
    assert gap(profile(*points), profile.values) < 1e-12
    assert gap(profile.shifted(distance)(points[0] + distance, *points[1:]), profile.values) < 1e-11
    assert profile.rms == pytest.approx(profile.values.std())


def test_profile_takes_scalars_and_differentiates():
    profile = Profile(fourier.from_grid(np.sin(2 * np.pi * np.arange(8) / 8)), 2.0)
    assert np.ndim(profile(0.5)) == 0
    assert profile(0.5) == pytest.approx(1)
    assert profile.derivative()(0.0) == pytest.approx(np.pi)
    with pytest.raises(ch.InputError, match="one-dimensional"):
        profile(0.5, 0.5)


@pytest.mark.parametrize("eps", [2e-3, 1e-4, 1e-6])
def test_modes_from_eps_resolve_a_pair_of_interfaces(eps):
    modes = fourier.modes_for_interfaces(eps, 1.0, 1e-8)
    eta = np.arange(4 * modes) / (4 * modes)
    wells = [np.tanh((eta - edge) / np.sqrt(2 * eps)) for edge in np.arange(-2, 4) / 2 + 0.23]
    series = fourier.from_grid(np.prod(wells, axis=0))
    assert fourier.tail(fourier.resample(series, (modes,))) < 1e-8
    assert fourier.tail(fourier.resample(series, (int(0.35 * modes) * 2,))) > 1e-8


def test_quick_points_are_even_and_at_most_a_quarter_more():
    for points in range(32, 5000):
        quick = fourier.quick_points(points)
        assert quick % 2 == 0 and points <= quick <= 1.25 * points
