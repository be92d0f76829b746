import functools
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest
from support import MILD, gap
from threadpoolctl import threadpool_info, threadpool_limits

import chspectral as ch
from chspectral.spectral.native import one_thread


def blas_threads():
    return {entry["num_threads"] for entry in threadpool_info() if entry["user_api"] == "blas"}


def test_overlapping_calls_hold_blas_to_one_thread_until_the_last_leaves():
    with threadpool_limits(2, "blas"):
        first, second = one_thread(), one_thread()
        first.__enter__()
        second.__enter__()
        first.__exit__(None, None, None)
        assert blas_threads() == {1}
        second.__exit__(None, None, None)
        assert blas_threads() == {2}


def evolve(seed, width=None, **options):
    problem = ch.EvolutionProblem(MILD, width=width, modes=48 if width is None else (32, 24))
    return problem.solve(2e-3, seed=seed, **options).to_dataset()["C"].values


def wave(seed, **options):
    model = MILD.replace(mean=0.8 + seed / 100)
    found = ch.TravellingWaveProblem(model, modes=48).solve("A2", **options)
    return ch.StabilityProblem(found).solve(**options).eigenvalues


WORK = {
    "stock scheme": functools.partial(evolve, scheme="RK222", dt=2e-5),
    "stock scheme in 2D": functools.partial(evolve, width=0.5, scheme="SBDF2", dt=2e-4),
    "tuned": evolve,
    "tuned in 2D": functools.partial(evolve, width=0.5),
    "stock wave": functools.partial(wave, method="dedalus"),
    "tuned wave": wave,
}


@pytest.fixture
def restless_threads():
    interval = sys.getswitchinterval()
    sys.setswitchinterval(1e-6)
    yield
    sys.setswitchinterval(interval)


@pytest.mark.parametrize("name", WORK)
def test_a_thread_pool_gives_the_serial_numbers(name, restless_threads):
    apart = [WORK[name](seed) for seed in range(3)]  # first, so that threads share what it caches
    with threadpool_limits(2, "blas"):
        with ThreadPoolExecutor(3) as pool:
            together = list(pool.map(WORK[name], range(3)))
        assert blas_threads() == {2}
    assert gap(together, apart) < 1e-12
