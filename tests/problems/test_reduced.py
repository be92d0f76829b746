import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import ETA, REFERENCE, gap, label, model_of, succeed

import chspectral as ch

SOLVERS = {
    "dedalus": lambda model: ch.ReducedProblem(model).solve(),
    "tuned": lambda model: ch.ReducedProblem(model).solve(method="tuned"),
    "X": ch.shoot,
    "psi": lambda model: ch.shoot(model, form="psi"),
}


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("entry", REFERENCE["reduced"], ids=label)
def test_reference_profiles(entry, solver):
    if entry["psi"] is None:
        with pytest.raises(ch.NoSolutionError, match="0.2397"):
            SOLVERS[solver](model_of(entry))
    else:
        assert gap(SOLVERS[solver](model_of(entry))(ETA), entry["psi"]) < 1e-9


def test_stationary_forcing_has_an_exact_potential():
    model = ch.Model(mean=-0.9, f0=0.4, v=0, D=2, L=3)
    psi = ch.shoot(model)(3 * ETA)
    assert np.ptp(psi**3 - psi - 0.4 / (2 * model.k) * np.cos(2 * np.pi * ETA)) < 1e-11


def test_close_to_the_cusp():
    assert ch.cross_validate(ch.Model(mean=0.7, f0=0.2395)).difference < 1e-8


@pytest.mark.parametrize("solver", SOLVERS)
def test_on_the_spinodal(solver):
    model = ch.Model(mean=3**-0.5, f0=0)
    assert SOLVERS[solver](model)(0.3) == pytest.approx(model.mean)
    with pytest.raises(ch.NoSolutionError):
        SOLVERS[solver](model.replace(f0=0.01))


@settings(max_examples=20)
@given(
    mean=st.floats(-1.5, 1.5),
    f0=st.floats(-1.5, 1.5),
    v=st.one_of(st.just(0), st.floats(-3, 3)),
    D=st.floats(0.5, 2),
    L=st.floats(0.5, 2),
)
def test_the_solvers_agree_or_agree_that_there_is_none(**parameters):
    model = ch.Model(**parameters)
    try:
        spectral = SOLVERS["tuned"](model)
    except ch.NoSolutionError:
        assert abs(model.f0) >= 0.999 * ch.theory.breakdown_forcing(model)
        return
    for form in ("X", "psi"):
        assert gap(SOLVERS[form](model)(spectral.eta), spectral.values) < 1e-9


def test_shooting_uses_no_spectral_code():
    script = "import sys, chspectral as ch; ch.shoot(ch.Model(mean=.7, f0=.1)); print(*sys.modules)"
    loaded = succeed("-c", script).split()
    assert not [n for n in loaded if n.startswith(("dedalus", "mpi4py", "chspectral.spectral"))]
