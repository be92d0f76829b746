"""The `chspectral` command. A command's module loads only when it runs, so --help is quick."""

from __future__ import annotations

import atexit
import gc
import importlib
import os
import sys
import threading
import warnings
from collections.abc import Sequence
from contextlib import nullcontext

from .. import errors
from ..monitor import reporting, say
from ..remedies import message_of
from ..spectral.ranks import Ranks
from ..terminal import at_terminal
from .parser import CASE as CASE
from .parser import COMMANDS, Settings, build_parser, parse
from .report import is_quiet
from .wording import for_shell

EXIT_CODES: dict[type[BaseException], int] = {
    errors.InputError: 2,
    errors.NoSolutionError: 3,
    errors.ConvergenceError: 4,
    errors.WallTimeError: 75,
    KeyboardInterrupt: 130,
    SystemExit: 143,
}
"""75 is the custom for "try again later". The last two are a shell's for SIGINT and SIGTERM."""
OTHER_FAILURE = 1
LOADING_SECONDS = 3
"""The garbage collector is off for this long, which is enough for the libraries to load."""
WAIT_FOR_RANKS_SECONDS = 5
"""A rank that has failed waits this long for the others to fail too, before it ends the job."""
_NEEDS_NO_MPI = {"info", "-h", "--help", "--version"}


def exit_status(error: type[BaseException]) -> int:
    for kind, status in EXIT_CODES.items():
        if issubclass(error, kind):
            return status
    return OTHER_FAILURE


def main(argv: Sequence[str] | None = None) -> int:
    """Carry out a command line, by default this process's, and return its exit status."""
    if argv is None:
        _prepare_process()
    words = sys.argv[1:] if argv is None else list(argv)
    ranks = Ranks()
    failures = Ranks()
    name: str | None = None

    def worded(said: BaseException | str) -> str:
        return for_shell(said if isinstance(said, str) else message_of(said), name)

    def show_warning(message: Warning | str, *details: object, **more: object) -> None:
        say(f"chspectral: warning: {worded(message)}")

    try:
        with warnings.catch_warnings():
            warnings.showwarning = show_warning
            if words and _NEEDS_NO_MPI.isdisjoint((words[0], words[-1])):
                ranks = Ranks.of()
                # Failures have their own communicator, since other ranks may be waiting on this.
                failures = Ranks(ranks.comm.Dup() if ranks.size > 1 else None)
            name, settings = parse(words)
            return _run(name, settings, ranks)
    except BrokenPipeError:  # as under `| head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return OTHER_FAILURE
    except (errors.ChspectralError, OSError, MemoryError, KeyboardInterrupt, SystemExit) as error:
        if isinstance(error, SystemExit) and not isinstance(error.code, str):  # as after --help
            return error.code or 0
        return _fail(error, worded(error), failures)


def _prepare_process() -> None:
    """What may be done only when the process is the command's own."""
    _spare_the_collector()
    # Or else Numba, once it has compiled, ends a terminal's output with a colour code. Under
    # mpiexec every rank has a terminal, so that would spoil what --json prints.
    os.environ["NUMBA_DISABLE_ERROR_MESSAGE_HIGHLIGHTING"] = "1"


def _spare_the_collector() -> None:
    """Searching the libraries for garbage, as they load and at exit, slows a short job."""

    def resume() -> None:
        gc.freeze()
        gc.enable()

    gc.disable()
    timer = threading.Timer(LOADING_SECONDS, resume)
    timer.daemon = True
    timer.start()
    atexit.register(gc.freeze)


def _run(name: str | None, settings: Settings, ranks: Ranks) -> int:
    """Call the function that bears the command's name, and print its report."""
    if name is None:
        build_parser().print_help()
        return 0
    command = COMMANDS[name]
    as_json = settings.pop("json")
    is_shown = ranks.is_root and not is_quiet()
    with reporting(name, live=at_terminal()) if is_shown else nullcontext():
        module = importlib.import_module(f".{command.module}", __name__)
        report = getattr(module, name)(settings, ranks)
    if ranks.is_root:
        text = report.as_json() if as_json else report.text
        encoding = sys.stdout.encoding or "utf-8"
        print(text.encode(encoding, "replace").decode(encoding), flush=True)
    return int(report.status)


def _fail(error: BaseException, message: str, ranks: Ranks) -> int:
    """Say what went wrong once. If some ranks did not fail, they are waiting: end the job."""
    status = exit_status(type(error))
    have_all_failed = ranks.all_arrive(WAIT_FOR_RANKS_SECONDS)
    if not message:
        message = "out of memory" if status == OTHER_FAILURE else "interrupted"
    if ranks.is_root or not have_all_failed:
        print(f"chspectral: {' '.join(message.splitlines())}", file=sys.stderr, flush=True)
    if not have_all_failed:
        ranks.comm.Abort(status)
    return status
