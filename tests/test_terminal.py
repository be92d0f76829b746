"""Progress is redrawn only where it reaches a screen."""

import os
import shlex
import subprocess
import sys
from contextlib import suppress

import pytest
from support import ENVIRONMENT

SCRIPT = """
import threading
from chspectral import monitor
from chspectral.terminal import at_terminal
drawn = threading.Event()
monitor.print = lambda *words, **options: (print(*words, **options), drawn.set())
with monitor.progress_bar(True, "evolving", 2) as show:
    show(1)
    assert drawn.wait(60)
monitor.say(f"the command would redraw: {at_terminal()}")
"""


def on_screen(command, folder):
    """What a shell command shows, when typed at a terminal."""
    screen, terminal = os.openpty()
    with subprocess.Popen(
        command,
        shell=True,
        cwd=folder,
        env=ENVIRONMENT | {"JOB": shlex.join([sys.executable, "-c", SCRIPT])},
        stdin=subprocess.DEVNULL,
        stdout=terminal,
        stderr=terminal,
    ) as shell:
        os.close(terminal)
        shown = b""
        with suppress(OSError):  # how Linux says that the last writer has gone
            while block := os.read(screen, 4096):
                shown += block
    os.close(screen)
    assert shell.returncode == 0, shown
    return shown


@pytest.mark.skipif(sys.platform != "linux", reason="mpiexec is found through /proc")
@pytest.mark.parametrize("command", ['sh -c "$JOB" > out', 'mpiexec -n 2 sh -c "$JOB && true"'])
def test_a_screen_gets_a_live_line(command, tmp_path):
    shown = on_screen(command, tmp_path)
    assert b"\revolving:  50%" in shown and b"redraw: True" in shown


def test_a_command_that_compiles_leaves_no_colour_code(tmp_path):
    compiling = (
        "import sys; from chspectral.cli import main; sys.argv[1:] = ['--version']; main();"
        "import numba; numba.core.errors.TypingError('as the compiler raises, and catches')"
    )
    shown = on_screen(shlex.join([sys.executable, "-c", compiling]), tmp_path)
    assert b"chspectral" in shown and b"\x1b" not in shown


@pytest.mark.parametrize(
    "command",
    [
        'sh -c "$JOB" 2> log',
        'mpiexec -n 2 sh -c "$JOB" > log 2>&1',
        'mpiexec -n 1 sh -c "$JOB 2>&1" 2>&1 | cat > log',
        'mpiexec -n 1 sh -c "$JOB 2> log"',
    ],
)
def test_a_log_gets_plain_lines(command, tmp_path):
    on_screen(command, tmp_path)
    log = (tmp_path / "log").read_bytes()
    assert b"chspectral: evolving:  50%" in log and b"redraw: False" in log
    assert b"\r" not in log
