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
