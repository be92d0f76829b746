import functools
import time

import pytest
from support import MILD

import chspectral as ch
from chspectral import monitor
from chspectral.cli.report import Report
from chspectral.monitor import progress_bar, reporting, say, tick


@pytest.fixture
def wait_for(capsys):
    """Gives all that reaches standard error until some text does."""

    def wait(text):
        seen, deadline = "", time.monotonic() + 60
        while text not in seen:
            assert time.monotonic() < deadline, seen
            time.sleep(0.01)
            out, err = capsys.readouterr()
            assert out == ""
            seen += err
        return seen

    return wait


def test_a_bar_goes_to_standard_error_and_is_erased(wait_for, capsys):
    with progress_bar(True, "evolving", 10) as show:
        show(5)
        wait_for("evolving:  50%")
    assert capsys.readouterr().err.endswith(" \r")


def test_a_note_shows_though_the_loop_never_comes_round_again(wait_for):
    with reporting("wave", delay=0):
        tick("Newton step 3")
        assert "\rwave [" in wait_for("Newton step 3")
        say("a warning")
        assert " \ra warning\n" in wait_for("a warning")


def test_the_outermost_bar_heads_the_line(wait_for):
    with reporting("map", delay=0), progress_bar(False, "points", 4) as show:
        show(1)
        with progress_bar(False, "evolving", 1):
            tick("inside")
            assert "points:  25%" in wait_for("inside").split("\r")[-1]


def test_quick_work_and_libraries_are_silent(capsys):
    with reporting("wave", delay=1000):
        tick("Newton step 1")
    with progress_bar(False, "evolving", 1) as show:
        tick("Newton step 2")
        show(1)
        assert monitor._line is None
    assert capsys.readouterr() == ("", "")


def test_a_slow_command_logs_plain_lines_when_not_at_a_terminal(cli, wait_for, monkeypatch):
    def slow(settings, ranks):
        logged.append(wait_for("\n"))
        return Report("done", {})

    logged = []
    monkeypatch.delenv("CHSPECTRAL_QUIET")
    monkeypatch.setattr("chspectral.cli.waves.wave", slow)
    monkeypatch.setattr("chspectral.cli.reporting", functools.partial(reporting, delay=0))
    assert cli("wave --mean 0.5 --f0 1.5")[:2] == (0, "done\n")
    assert logged[0].startswith("chspectral: wave [") and "\r" not in logged[0]


def test_the_solvers_loops_leave_notes(monkeypatch):
    class Line:
        bar = None

        def __setattr__(self, name, value):
            notes.add(str(value).split()[0].rstrip(":"))

    notes = set()
    monkeypatch.setattr(monitor, "_line", Line())
    wave = ch.TravellingWaveProblem(MILD.replace(mean=0.8)).solve("A2")
    ch.continue_branch(wave, "f0", (1.4, 1.6))
    ch.EvolutionProblem(MILD).solve(1e-3)
    assert notes >= {"Newton", "continuing", "eigenvalues", "t"}
