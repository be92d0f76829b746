"""Showing how a long job is going, on one line of standard error."""

from __future__ import annotations

import functools
import shutil
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass

from .terminal import can_redraw

REDRAW_SECONDS = 0.2
"""A live line is redrawn this often, which looks smooth and takes no time from the work."""
LOG_SECONDS = 10
"""The shortest pause between plain lines."""
LOG_SHARE = 1 / 20
"""Later the pause is this share of the time so far, so that a long job's log stays short."""
BAR_DELAY_SECONDS = 0.5
"""Work that is over sooner than this shows no bar at all."""


class _StatusLine:
    """Says on standard error how the work is going, from a thread, so a slow step cannot mute it.

    A live line is redrawn in place and erased at the end. Otherwise it is a plain line at times.
    """

    def __init__(self, label: str, live: bool, delay: float) -> None:
        self.label = label
        self.note = ""
        self.bar: _Bar | None = None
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
            elapsed = time.monotonic() - self._start
            text = f"{self._head(elapsed)} {self.note}".rstrip()
            with self._lock, suppress(OSError):
                if self._closed.is_set():
                    return
                self._show(text)
            pause = REDRAW_SECONDS if self._live else max(LOG_SECONDS, LOG_SHARE * elapsed)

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
        if bar is None:
            return f"{self.label} [{tqdm.format_interval(elapsed)}]"
        if bar.total:
            meter = "|{bar:20}|" if self._live else ""
            layout = "{desc}: {percentage:3.0f}%" + meter + " [{elapsed}<{remaining}]"
            spent = time.monotonic() - bar.start
        else:
            layout = "{desc}: {n:g} [{elapsed}]"
            spent = elapsed
        return tqdm.format_meter(bar.done, bar.total, spent, None, bar.label, bar_format=layout)

    def say(self, text: str) -> None:
        """Write `text` where the live line was."""
        with self._lock:
            erasure = "\r" + " " * self._width + "\r" if self._width else ""
            self._width = 0
            print(erasure + text, end="", file=sys.stderr, flush=True)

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
    _line = line = _StatusLine(label, live, delay)
    try:
        yield
    finally:
        _line = None
        line.close()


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
