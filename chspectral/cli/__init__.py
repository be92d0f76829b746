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
from typing import Any

from .. import errors
from ..monitor import reporting, say
from ..spectral.ranks import Ranks
from .parser import COMMANDS, build_parser, parse
from .report import at_terminal, is_quiet

EXIT_CODES: dict[type[BaseException], int] = {
    errors.InputError: 2,
    errors.NoSolutionError: 3,
    errors.ConvergenceError: 4,
    errors.WallTimeError: 75,
    KeyboardInterrupt: 130,
    SystemExit: 143,
}


def main(argv: Sequence[str] | None = None) -> int:
    words = sys.argv[1:] if argv is None else list(argv)
    if argv is None:
        _spare_the_collector()
    ranks = failures = Ranks()
    try:
        with warnings.catch_warnings():
            warnings.showwarning = _show_warning
            if words and not {"info", "-h", "--help", "--version"} & {words[0], words[-1]}:
                ranks = Ranks.of()
                failures = Ranks(ranks.comm.Dup() if ranks.size > 1 else None)
            return _run(words, ranks)
    except BrokenPipeError:  # as under `| head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except (errors.ChspectralError, OSError, MemoryError, KeyboardInterrupt, SystemExit) as error:
        if isinstance(error, SystemExit) and not isinstance(error.code, str):
            return error.code or 0
        return _fail(error, failures)


def _spare_the_collector() -> None:
    """Searching the libraries for garbage, as they load and at exit, slows a short job."""

    def resume() -> None:
        gc.freeze()
        gc.enable()

    gc.disable()
    timer = threading.Timer(3, resume)
    timer.daemon = True
    timer.start()
    atexit.register(gc.freeze)


def _run(words: list[str], ranks: Ranks) -> int:
    name, settings = parse(words)
    if name is None:
        build_parser().print_help()
        return 0
    as_json = settings.pop("json")
    shown = ranks.is_root and not is_quiet()
    with reporting(name, live=at_terminal()) if shown else nullcontext():
        module = importlib.import_module(f".{COMMANDS[name].module}", __name__)
        report = getattr(module, name)(settings, ranks)
    if ranks.is_root:
        text = report.as_json() if as_json else report.text
        encoding = sys.stdout.encoding or "utf-8"
        print(text.encode(encoding, "replace").decode(encoding), flush=True)
    return int(report.status)


def _show_warning(message: Warning | str, *details: Any, **more: Any) -> None:
    say(f"chspectral: warning: {message}")


def _fail(error: BaseException, ranks: Ranks) -> int:
    """Say what went wrong once. If some ranks did not fail, they are waiting: end the job."""
    code = next((code for kind, code in EXIT_CODES.items() if isinstance(error, kind)), 1)
    together = ranks.all_arrive(5)
    if ranks.is_root or not together:
        message = str(error) or ("out of memory" if code == 1 else "interrupted")
        print(f"chspectral: {' '.join(message.splitlines())}", file=sys.stderr, flush=True)
    if not together:
        ranks.comm.Abort(code)
    return code
