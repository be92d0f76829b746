import inspect
import re
import shlex

import pytest
from support import ROOT, python, succeed

import chspectral as ch
from chspectral.cli.parser import COMMANDS, parse

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.S | re.M)


@pytest.mark.parametrize(
    "page", [p for p in PAGES if blocks(p, "python")], ids=lambda page: page.name
)
def test_the_manuals_examples_run(page, tmp_path, monkeypatch):
    import runpy

    monkeypatch.chdir(tmp_path)
    (tmp_path / "example.py").write_text("\n".join(blocks(page, "python")))
    assert "ch" in runpy.run_path("example.py")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_manuals_commands_and_links_hold(page, cli, tmp_path):
    (tmp_path / "problems").symlink_to(ROOT / "problems")
    for text in blocks(page, "toml"):
        (tmp_path / "case.toml").write_text(text)
    for line in "".join(blocks(page, "sh")).splitlines():
        words = shlex.split(line, comments=True)
        if words[:1] == ["chspectral"] and words[1] not in ("demo", "reproduce"):
            status, _, err = cli(*words[1:])
            assert status == 0, err
        elif "chspectral" in words[1:5] and words[0] in ("mpiexec", "srun"):
            assert parse(words[words.index("chspectral") + 1 :])[0]
    for target in re.findall(r"\]\((?!http)([^)#]+)", page.read_text()):
        assert (page.parent / target).exists()


def test_everything_public_is_documented():
    api, commands = ((ROOT / "docs" / name).read_text() for name in ("api.md", "command-line.md"))
    for name in [*ch.__all__, *ch.analysis.__all__, *ch.theory.__all__]:
        assert re.search(rf"\b{name}\b", api), name
    assert all(inspect.getdoc(getattr(ch, name)) for name in ch.__all__)
    for name, command in COMMANDS.items():
        assert f"`{name}" in commands
        assert not [option.flag for option in command.options if option.flag not in commands]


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
