import pytest
from support import ROOT, python, succeed

import chspectral as ch


def test_using_the_package_leaves_the_users_program_alone():
    script = """
import logging, os, sys, warnings
import matplotlib, numba, scipy.optimize, scipy.integrate, threadpoolctl, xarray, h5py
def state():
    root = logging.getLogger()
    return (root.level, root.handlers[:], root.manager.disable, warnings.filters[:],
            dict(matplotlib.rcParams.items()), dict(os.environ))
matplotlib.use("svg")
before = state()
import chspectral as ch
[getattr(ch, name) for name in ch.__all__]
assert "dedalus" not in sys.modules and "mpi4py.MPI" not in sys.modules
ch.plot(ch.ReducedProblem(ch.Model(mean=0.7, f0=0.1)).solve())
assert "dedalus" in sys.modules
assert state() == before, [a for a, b in zip(state(), before) if a != b]
"""
    assert python("-c", script) == (0, "", "")


@pytest.mark.parametrize(
    "breakage", ["sys.modules['mpi4py'] = None", "sys.modules['dedalus'] = None"]
)
def test_a_missing_library_says_what_to_install(breakage):
    script = f"import sys; {breakage}; from chspectral.cli import main; sys.exit(main())"
    status, _, err = python("-c", script, *["reduced", "--mean", "0.7", "--f0", "0.1"])
    assert (status, err.count("\n")) == (1, 1), err
    assert "libfftw3-mpi-dev" in err


def test_the_example_subclass_runs():
    assert "Wave of kind A1" in succeed(ROOT / "problems" / "two_harmonics.py")


def test_model_is_frozen_and_checked():
    model = ch.Model(mean=1, f0=2)
    assert (model.v, model.eps, model.D, model.L) == (1, 5e-4, 1, 1)
    with pytest.raises(AttributeError):
        model.f0 = 3
    for bad in (
        {"mean": "1"},
        {"f0": 1j},
        {"v": float("nan")},
        {"eps": -1},
        {"D": 0},
        {"L": -1},
        {"f1": 1},
    ):
        with pytest.raises(ch.InputError, match=next(iter(bad))):
            model.replace(**bad)


def test_every_kind_of_result_can_be_loaded_and_drawn():
    from chspectral.files.result_kinds import RESULT_KINDS
    from chspectral.loading import LOADERS
    from chspectral.plots.pictures import PICTURES

    assert LOADERS.keys() == RESULT_KINDS.keys() == PICTURES.keys() | {"figure"}
