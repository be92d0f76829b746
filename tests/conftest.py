import compileall
import gc
import os

import pytest
from hypothesis import HealthCheck, settings

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ["CHSPECTRAL_QUIET"] = "1"  # what a command prints must not depend on the machine's speed

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")

FIRST = (
    "tests/spectral/",
    "tests/problems/test_evolution.py",
    "tests/problems/test_two_dimensions.py",
    "tests/problems/test_three_dimensions.py",
    "tests/paper/test_reproduce.py",
    "tests/test_mpi.py",
    "tests/test_runs.py",
    "tests/test_clusters.py",
    "tests/files/test_resume.py",
    "tests/test_launchers.py",
)
"""The tests that compile most kernels, so that ranks do not each do so, and then the long MPI jobs.

Idle workers take tests from the end of a queue. So these jobs stay with one worker and do not
fight each other for cores, and the suite ends on short tests that are easily shared out.
"""


def pytest_sessionstart(session):
    """Save each child process compiling the package, where Python is told to keep no bytecode."""
    import chspectral

    if not hasattr(session.config, "workerinput"):
        compileall.compile_dir(chspectral.__path__[0], quiet=2)


def pytest_collection_modifyitems(items):
    def place(item):
        matches = (n for n, prefix in enumerate(FIRST) if item.nodeid.startswith(prefix))
        return next(matches, len(FIRST))

    items.sort(key=place)


def pytest_collection_finish():
    """The libraries and the tests are no garbage, so the collector need not search them again."""
    gc.freeze()


@pytest.fixture(autouse=True)
def draft_pictures(monkeypatch):
    """Print resolution costs half a second a picture. One test of it undoes this."""
    from chspectral.plots import style

    monkeypatch.setitem(style._SETTINGS, "savefig.dpi", 50)


@pytest.fixture(scope="session")
def a1():
    from support import MAIN

    import chspectral as ch

    return ch.TravellingWaveProblem(MAIN).solve("A1")


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Run the command in this process, in an empty folder. Gives (status, stdout, stderr)."""
    from chspectral.cli import main

    monkeypatch.chdir(tmp_path)

    def run(*words):
        words = words[0].split() if len(words) == 1 else [str(word) for word in words]
        return main(words), *capsys.readouterr()

    return run
