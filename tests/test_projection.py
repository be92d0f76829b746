"""Initial states given as functions or arrays, against their exact Fourier coefficients."""

import numpy as np
import pytest
from scipy.special import j1
from support import gap

import chspectral as ch
from chspectral.runner.initial import as_series
from chspectral.spectral import fourier

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def well(k, centre, width):
    return (k == 0) - 2 * width * np.sinc(k * width) * np.exp(-2j * np.pi * k * centre)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("limit", [1e-3, 1e-8])
def test_a_step_anywhere(seed, limit):
    centre, width = np.random.default_rng(seed).uniform([0.3, 0.05], [0.7, 0.5])

    def step(x):
        return np.where(abs(x / 3 - centre) < width / 2, -1, 1)

    series = as_series(step, 0, (3.0,), (128,), limit)
    assert gap(series[:64], well(np.arange(64), centre, width)) < 3e-7
    assert series[0] == pytest.approx(1 - 2 * width, abs=1e-8)


def test_steps_keep_their_mean_and_their_symmetry():
    problem = ch.EvolutionProblem(ch.Model(mean=0.5, f0=0, v=0))
    run = problem.solve(1e-9, initial=lambda x: np.where(abs(x - 0.5) < 0.125, -1, 1))
    assert run.final(0.375) == pytest.approx(run.final(0.625), abs=1e-7)
    problem = ch.EvolutionProblem(ch.Model(mean=0, f0=0, v=0))
    assert abs(problem.solve(1e-3, initial=lambda x: np.where(x < 0.5, 1, -1)).final(0.5)) < 1e-8


def test_a_disc():
    def disc(x, y):
        return np.where(np.hypot(x - 0.4, y - 0.7) < 0.25, -1, 1)

    kx, ky = np.ix_(np.arange(16), fourier.signed_indices(32))
    q = 2 * np.pi * np.hypot(kx, ky) * 0.25 + 1e-30
    exact = (q < 1e-9) - np.pi / 4 * j1(q) / q * np.exp(-2j * np.pi * (0.4 * kx + 0.7 * ky))
    series = as_series(disc, 0, (1.0, 1.0), (32, 32), 1e-6)
    assert gap(series, fourier.resample(exact, (32, 32))) < 2e-6


def test_a_step_that_needs_its_whole_grid_warns_of_its_error():
    def centred(x):
        values = np.where(abs(x - 0.4123) < 0.1, -1, 1)
        return values - values.mean()

    with pytest.warns(UserWarning, match="out by") as caught:
        series = as_series(centred, 0, (1.0,), (144,), 1e-8)
    stated = float(str(caught[0].message).split("out by ")[1].split(";")[0])
    assert stated / 10 < gap(series[1:], well(np.arange(1, 72), 0.4123, 0.2)) < stated


def test_noise_is_not_averaged_away():
    rng = np.random.default_rng(0)
    series = as_series(lambda x: rng.normal(size=x.shape), 0, (1.0,), (256,), 1e-8)
    assert fourier.to_grid(series).std() == pytest.approx(8**-0.5, rel=0.2)


def test_an_array_may_repeat_its_edges():
    x, y = np.ix_(np.linspace(0, 1, 17), np.linspace(0, 1, 9))
    values = np.cos(2 * np.pi * x + 1) * np.sin(2 * np.pi * y + 2)
    series = as_series(values, 0, (1.0, 1.0, 1.0), (16, 8, 4), 1e-8)
    assert gap(fourier.to_grid(series), values[:-1, :-1, None]) < 1e-14
