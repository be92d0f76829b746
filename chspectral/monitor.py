"""Watching a long job: its progress bar, its checkpoints, and requests that it stop."""

from __future__ import annotations

import math
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NoReturn

from . import checks
from .errors import InputError, WallTimeError
from .spectral.ranks import Ranks

CHECKPOINT_SECONDS = 1.0
SAVING_SHARE = 0.05
"""Checkpoints come less often if they would take more than this share of the time."""
_WALL_TIME = -1


@contextmanager
def progress_bar(shown: bool, label: str, total: float | None = None) -> Iterator[Any]:
    """Yield a function that takes how much is done. The bar goes to standard error."""
    if not shown:
        yield lambda done: None
        return
    from tqdm import tqdm

    layout = "{desc}: {percentage:3.0f}%|{bar}| {elapsed}<{remaining}" if total else None
    with tqdm(total=total, desc=label, delay=0.5, leave=False, bar_format=layout) as bar:
        yield lambda done: bar.update(done - bar.n)


class Watch:
    """Says when a checkpoint is due and when to stop. Signals are held back while it is open."""

    def __init__(self, output: Any, resume: bool, wall_time: float | None) -> None:
        if output is None and (resume or wall_time is not None):
            raise InputError(
                f"{'resume' if resume else 'wall_time'} needs a file to work with; "
                "give output= (--out)"
            )
        limit = math.inf if wall_time is None else checks.positive("wall_time", wall_time)
        self._output, self._signal = output, 0
        self._deadline = time.monotonic() + limit
        self._due = math.inf if output is None else time.monotonic() + CHECKPOINT_SECONDS
        self._last_cost = 0.0
        self._handlers: dict[int, Any] = {}

    def __enter__(self) -> Watch:
        if self._output is not None and threading.current_thread() is threading.main_thread():
            for number in (signal.SIGINT, signal.SIGTERM):
                self._handlers[number] = signal.signal(number, self._note) or signal.SIG_DFL
        return self

    def __exit__(self, *exception: object) -> None:
        for number, handler in self._handlers.items():
            signal.signal(number, handler)

    def _note(self, number: int, frame: object) -> None:
        if self._signal == number == signal.SIGINT:  # a second Ctrl-C does not wait
            raise KeyboardInterrupt
        self._signal = number

    def poll(self, ranks: Ranks | None = None) -> tuple[bool, int]:
        """Whether to checkpoint, and any reason to stop; agreed among `ranks` if given."""
        now = time.monotonic()
        flags = (now > self._due, now > self._deadline, self._signal)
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
        advice = f"{reached}; {self._output} is saved, and carries on with --resume (resume=True)"
        if reason == _WALL_TIME:
            raise WallTimeError(f"the wall time ran out {advice}")
        if reason == signal.SIGINT:
            raise KeyboardInterrupt(f"interrupted {advice}")
        raise SystemExit(f"terminated {advice}")
