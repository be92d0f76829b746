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
from .watch import Watch

__all__ = ["Watch", "progress_bar", "reporting", "say", "tick"]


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
