"""Watching a long job: its progress, its checkpoints, and requests that it stop."""

from __future__ import annotations

import functools
import math
import shutil
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from typing import Any, NoReturn, Protocol

from . import checks
from .errors import InputError, WallTimeError
from .signal_handlers import SavedHandler, is_unused
from .terminal import can_redraw

CHECKPOINT_SECONDS = 1.0
SAVING_SHARE = 0.05
"""Checkpoints come less often if they would take more than this share of the time."""
_WALL_TIME = -1


class _StatusLine:
    """Says on standard error how the work is going, from a thread, so a slow step cannot mute it.

    A live line is redrawn in place and erased at the end. Otherwise it is a plain line at times.
    """

    def __init__(self, label: str, live: bool, delay: float) -> None:
        self.label, self.note = label, ""
        self.bar: _Bar | None = None
        self._live, self._width, self._start = live, 0, time.monotonic()
        self._lock, self._closed = threading.RLock(), threading.Event()
        threading.Thread(target=self._keep_up, args=(delay,), daemon=True).start()

    def _keep_up(self, pause: float) -> None:
        while not self._closed.wait(pause):
            elapsed = time.monotonic() - self._start
            text = self._text(elapsed)
            with self._lock, suppress(OSError):
                if self._closed.is_set():
                    return
                if self._live:
                    text = text[: shutil.get_terminal_size().columns - 1]
                    print(f"\r{text:{self._width}}", end="", file=sys.stderr, flush=True)
                    self._width = len(text)
                else:
                    print(f"chspectral: {text}", file=sys.stderr, flush=True)
            pause = 0.2 if self._live else max(10, elapsed / 20)  # a long job's log stays short

    def _text(self, elapsed: float) -> str:
        from tqdm import tqdm

        if (bar := self.bar) is None:
            head = f"{self.label} [{tqdm.format_interval(elapsed)}]"
        else:
            meter = "|{bar:20}|" if self._live else ""
            known = "{desc}: {percentage:3.0f}%" + meter + " [{elapsed}<{remaining}]"
            layout = known if bar.total else "{desc}: {n:g} [{elapsed}]"
            spent = time.monotonic() - bar.start if bar.total else elapsed
            head = tqdm.format_meter(bar.done, bar.total, spent, None, bar.label, bar_format=layout)
        return f"{head} {self.note}".rstrip()

    def say(self, text: str) -> None:
        """Write `text` where the live line was."""
        with self._lock:
            blank, self._width = f"\r{'':{self._width}}\r" if self._width else "", 0
            print(blank + text, end="", file=sys.stderr, flush=True)

    def close(self) -> None:
        self._closed.set()
        self.say("")


@dataclass
class _Bar:
    label: str
    total: float | None
    start: float
    done: float = 0


_line: _StatusLine | None = None


@contextmanager
def reporting(label: str, live: bool = True, delay: float = 2.0) -> Iterator[None]:
    """Show how the enclosed work is going, unless something is showing that already.

    Args:
        label: What the work is, such as "finding the wave".
        live: Whether to redraw one line, as suits a terminal, or to add plain lines.
        delay: The seconds for which to keep quiet.
    """
    global _line
    if _line is not None:
        yield
        return
    _line = line = _StatusLine(label, live, delay)
    try:
        yield
    finally:
        _line = None
        line.close()


def tick(note: str) -> None:
    """Leave `note` for the status line, if there is one. It is cheap enough for any loop."""
    if (line := _line) is not None:
        line.note = note


def say(message: str) -> None:
    """Print a line on standard error, clear of the status line."""
    if (line := _line) is not None:
        line.say(f"{message}\n")
    else:
        print(message, file=sys.stderr, flush=True)


@contextmanager
def progress_bar(
    shown: bool, label: str, total: float | None = None
) -> Iterator[Callable[[float], None]]:
    """Yield a function that takes how much is done. The outermost bar heads the status line.

    Args:
        shown: Whether to start a status line if there is none.
        label: What is being counted.
        total: The count at the end, if that is known.
    """
    bar = _Bar(label, total, time.monotonic())
    with ExitStack() as stack:
        if shown:
            stack.enter_context(reporting(label, live=can_redraw(), delay=0.5))
        if (line := _line) is not None and line.bar is None:
            line.bar = bar
            stack.callback(setattr, line, "bar", None)
        yield functools.partial(setattr, bar, "done")


class _Ranks(Protocol):
    def max(self, values: Any) -> Any: ...

    def abort_at_exit(self) -> None: ...


class HeldSignals:
    """Holds back requests to stop. One that has not been acted on is raised on leaving.

    SIGUSR1 is one, unless the program has a use for it: mpiexec passes it on and does not kill.

    Args:
        ranks: Those that would wait for ever, if this one alone were to leave for a signal.
    """

    def __init__(self, ranks: _Ranks | None = None) -> None:
        self.signal = 0
        self._unaware = ranks
        self._handlers: list[SavedHandler] = []

    def __enter__(self) -> None:
        if threading.current_thread() is threading.main_thread():
            is_free = is_unused(signal.SIGUSR1)
            for number in (signal.SIGINT, signal.SIGTERM, *[signal.SIGUSR1] * is_free):
                self._handlers.append(SavedHandler(number))
                signal.signal(number, self._note)

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        while self._handlers:
            self._handlers.pop().restore()
        if self.signal and not isinstance(error, KeyboardInterrupt | SystemExit):
            if _is_held(self.signal):
                signal.raise_signal(self.signal)  # an outer holder will choose its moment
                return
            if self._unaware is not None:
                self._unaware.abort_at_exit()
            _end(self.signal, f"after an error: {error}" if error else "as the work finished")

    def share(self) -> None:
        """All the ranks call this, and then hold any signal that one of them has had."""
        if self._unaware is not None and (number := int(self._unaware.max(self.signal))):
            self.signal = number
            self._unaware = None

    def _note(self, number: int, frame: object) -> None:
        if self.signal == number == signal.SIGINT:  # a second Ctrl-C does not wait
            raise KeyboardInterrupt
        self.signal = number


def _is_held(number: int) -> bool:
    return isinstance(getattr(signal.getsignal(number), "__self__", None), HeldSignals)


def _end(number: int, when: str) -> NoReturn:
    if number == signal.SIGINT:
        raise KeyboardInterrupt(f"interrupted {when}")
    raise SystemExit(f"terminated {when}")


class Watch:
    """Says when a checkpoint is due and when to stop. Signals are held back while it is open.

    If `ranks` are given, they all open it, and a signal to any of them is raised on all.
    """

    def __init__(
        self, output: Any, resume: bool, wall_time: float | None, ranks: _Ranks | None = None
    ) -> None:
        if output is None and (resume or wall_time is not None):
            raise InputError(
                f"{'resume' if resume else 'wall_time'} needs a file to work with; "
                "give output= (--out)"
            )
        limit = math.inf if wall_time is None else checks.positive("wall_time", wall_time)
        self._output, self._held = output, HeldSignals(ranks)
        self._deadline = time.monotonic() + limit
        self._due = math.inf if output is None else time.monotonic() + CHECKPOINT_SECONDS
        self._last_cost = 0.0

    def __enter__(self) -> Watch:
        if self._output is not None:
            self._held.__enter__()
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        if self._output is not None and error is None:  # an error may be this rank's alone
            self._held.share()
        self._held.__exit__(kind, error, traceback)

    @property
    def signal(self) -> int:
        """The number of a signal that is being held, or 0."""
        return self._held.signal

    def hear(self, number: int) -> None:
        """Take up another rank's `signal`."""
        self._held.signal = self._held.signal or number

    def poll(self, ranks: _Ranks | None = None) -> tuple[bool, int]:
        """Whether to checkpoint, and any reason to stop; agreed among `ranks` if given."""
        now = time.monotonic()
        flags = (now > self._due, now > self._deadline, self._held.signal)
        if ranks is not None and self._output is not None:
            flags = ranks.max(flags)
        reason = int(flags[2]) or (_WALL_TIME if flags[1] else 0)
        return bool(flags[0] or reason), reason

    @contextmanager
    def saving(self) -> Iterator[None]:
        """Time a checkpoint, and set the next. One slow write must not put that off for long."""
        start = time.monotonic()
        yield
        now = time.monotonic()
        cost, self._last_cost = min(now - start, self._last_cost), now - start
        self._due = now + max(CHECKPOINT_SECONDS, cost / SAVING_SHARE)

    def stop(self, reason: int, reached: str) -> NoReturn:
        """Act on a reason that `poll` gave. Call it while the watch is open."""
        advice = f"{reached}; {self._output} is saved, and carries on with --resume (resume=True)"
        if reason == _WALL_TIME:
            raise WallTimeError(f"the wall time ran out {advice}")
        _end(reason, advice)
