"""The scheme on a line is chosen by its cost, and the choice costs no accuracy."""

import numpy as np
import pytest
from support import MAIN, gap

import chspectral as ch


def scheme_of(run):
    return run.to_dataset().attrs["scheme"]


def test_a_long_line_is_as_accurate_as_a_short_one():
    """Copies of one period stay copies, for as long as rounding has not grown."""

    def start(eta):
        return MAIN.mean + 0.3 * np.cos(2 * np.pi * eta) + 0.1 * np.sin(4 * np.pi * eta)

    exact = ch.EvolutionProblem(MAIN).solve(0.02, initial=start, tol=1e-12, snapshots=2)
    long = ch.EvolutionProblem(MAIN, periods=5).solve(0.02, initial=start, snapshots=2)
    assert (scheme_of(exact), scheme_of(long)) == ("Rodas5P", "BDF+ETDRK4")
    eta = np.linspace(0, 5, 333)
    assert gap(long.final(eta), exact.final(eta % 1)) < 2e-7


@pytest.mark.parametrize(
    ("changes", "options", "scheme"),
    [
        ({}, {}, "BDF+ETDRK4"),
        ({}, {"dt": 1e-9}, "Rodas5P"),
        ({}, {"scheme": "Rodas5P"}, "Rodas5P"),
        ({"mobility": "1 - C**2/2"}, {}, "BDF+ETDRK4"),
        ({"mobility": "exp(2*C)"}, {}, "Rodas5P"),
        ({"mobility": "1.05 + cos(k*eta)"}, {}, "Rodas5P"),
    ],
)
def test_the_default_scheme_on_many_modes(changes, options, scheme):
    problem = ch.EvolutionProblem(MAIN.replace(**changes), modes=400)
    assert scheme_of(problem.solve(1e-9, snapshots=2, **options)) == scheme


def test_a_long_line_that_began_by_rodas_goes_on_by_it(tmp_path):
    problem, path = ch.EvolutionProblem(MAIN, modes=400), tmp_path / "run.h5"
    problem.solve(1e-6, scheme="Rodas5P", snapshots=2, output=path)
    assert scheme_of(problem.solve(2e-6, snapshots=3, output=path, resume=True)) == "Rodas5P"
