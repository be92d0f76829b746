"""Showing how a long job is going, on one line of standard error or in a notebook's bar."""

from __future__ import annotations

import functools
import shutil
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, nullcontext, suppress
from dataclasses import dataclass

from . import notebook
from .terminal import at_terminal, can_redraw

REDRAW_SECONDS = 0.2
"""A live line is redrawn this often, which looks smooth and takes no time from the work."""
LOG_SECONDS = 10
"""The shortest pause between plain lines."""
LOG_SHARE = 1 / 20
"""Later the pause is this share of the time so far, so that a long job's log stays short."""
BAR_DELAY_SECONDS = 0.5
"""Work that is over sooner than this shows no bar at all."""
LEAST_SHARE_FOR_ESTIMATE = 0.01
"""A run's first steps are its shortest, so less than this says nothing of the time to come."""
COMPILING = "compiling the solvers, which is done only once"


class _StatusLine:
    """Says on standard error how the work is going, from a thread, so a slow step cannot mute it.

    A live line is redrawn in place and erased at the end. Otherwise it is a plain line at times.
    """

    def __init__(self, label: str, live: bool, delay: float) -> None:
        self.label = label
        self.note = ""
        self.bar: _Bar | None = None
        self.is_compiling = False
        self._live = live
        self._width = 0
        """Of the live line that is now on the screen."""
        self._start = time.monotonic()
        self._lock = threading.RLock()
        self._closed = threading.Event()
        threading.Thread(target=self._keep_up, args=(delay,), daemon=True).start()

    def _keep_up(self, pause: float) -> None:
        """The thread's work: show the line after each pause, until it is closed."""
        while not self._closed.wait(pause):
            self.refresh()
            elapsed = time.monotonic() - self._start
            pause = REDRAW_SECONDS if self._live else max(LOG_SECONDS, LOG_SHARE * elapsed)

    def refresh(self) -> None:
        note = COMPILING if self.is_compiling else self.note
        text = f"{self._head(time.monotonic() - self._start)} {note}".rstrip()
        with self._lock, suppress(OSError):
            if not self._closed.is_set():
                self._show(text)

    def _show(self, text: str) -> None:
        if self._live:
            text = text[: shutil.get_terminal_size().columns - 1]  # a wrapped line cannot be erased
            print(f"\r{text:{self._width}}", end="", file=sys.stderr, flush=True)
            self._width = len(text)
        else:
            print(f"chspectral: {text}", file=sys.stderr, flush=True)

    def _head(self, elapsed: float) -> str:
        """What comes before the note: the label and the time, and any count or percentage."""
        from tqdm import tqdm

        bar = self.bar  # read once, since the working thread may take it away
        if bar is None or self.is_compiling:
            return f"{self.label} [{tqdm.format_interval(elapsed)}]"
        if bar.total:
            left = "{remaining}" if bar.done >= LEAST_SHARE_FOR_ESTIMATE * bar.total else "?"
            layout = "{desc}: {percentage:3.0f}%" + self._meter() + " [{elapsed}<" + left + "]"
            spent = time.monotonic() - bar.start
        else:
            layout = "{desc}: {n:g} [{elapsed}]"
            spent = elapsed
        return tqdm.format_meter(bar.done, bar.total, spent, None, bar.label, bar_format=layout)

    def _meter(self) -> str:
        return "|{bar:20}|" if self._live else ""

    def say(self, text: str) -> None:
        """Write `text` where the live line was."""
        with self._lock:
            erasure = "\r" + " " * self._width + "\r" if self._width else ""
            self._width = 0
            print(erasure + text, end="", file=sys.stderr, flush=True)

    def close(self) -> None:
        self._closed.set()
        self.say("")


class _NotebookLine(_StatusLine):
    """The same in a notebook, which draws the bar itself."""

    def __init__(self, label: str, output: notebook.Bar, delay: float) -> None:
        self._output = output
        super().__init__(label, True, delay)

    def _meter(self) -> str:
        return ""

    def _show(self, text: str) -> None:
        bar = self.bar
        if bar is None or not bar.total or self.is_compiling:
            self._output.show(text, None)
        else:
            self._output.show(text, bar.done / bar.total)

    def close(self) -> None:
        with self._lock:
            self._closed.set()
            self._output.erase()


@dataclass
class _Bar:
    label: str
    total: float | None
    start: float
    done: float = 0


_line: _StatusLine | None = None
"""The process's one status line. Read it once into a local: another thread may close it."""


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
    shell = notebook.shell()
    if shell is None:
        line = _StatusLine(label, live, delay)
    else:
        line = _NotebookLine(label, notebook.Bar(shell), delay)
    _line = line
    try:
        yield
    finally:
        _line = None
        line.close()


@contextmanager
def compiling() -> Iterator[None]:
    """Say so on the status line, and keep the time out of its estimate.

    Where there is none, one is started if somebody is watching.
    """
    start = time.monotonic()
    is_main = threading.current_thread() is threading.main_thread()
    is_watched = is_main and (notebook.shell() is not None or at_terminal())
    with reporting("chspectral", delay=REDRAW_SECONDS) if is_watched else nullcontext():
        line = _line
        if line is None or line.is_compiling:  # as when one kernel calls another
            yield
            return
        line.is_compiling = True
        if is_watched:
            line.refresh()
        try:
            yield
        finally:
            line.is_compiling = False
            if (bar := line.bar) is not None:
                bar.start += time.monotonic() - start


def tick(note: str) -> None:
    """Leave `note` for the status line, if there is one. It is cheap enough for any loop."""
    line = _line
    if line is not None:
        line.note = note


def say(message: str) -> None:
    """Print a line on standard error, clear of the status line."""
    line = _line
    if line is not None:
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
            stack.enter_context(reporting(label, live=can_redraw(), delay=BAR_DELAY_SECONDS))
        line = _line
        if line is not None and line.bar is None:
            line.bar = bar
            stack.callback(setattr, line, "bar", None)
        yield functools.partial(setattr, bar, "done")
