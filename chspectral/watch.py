"""When a long job saves a checkpoint, and when it stops: for a signal, or for its wall time."""

from __future__ import annotations

import math
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import NoReturn

from . import checks
from .errors import InputError, WallTimeError
from .remedies import keyword, named
from .signal_handlers import HeldSignals, Peers, leave_for

CHECKPOINT_SECONDS = 1.0
"""The shortest time between checkpoints, and so about the work that a killed job loses."""
SAVING_SHARE = 0.05
"""Checkpoints come less often if they would take more than this share of the time."""
_WALL_TIME = -1
"""A reason to stop is this, or the number of a signal; 0 is no reason."""


class Watch:
    """Says when a checkpoint is due and when to stop. Signals are held back while it is open.

    Args:
        output: The file that the job saves to. With None, nothing is ever due or held back.
        resume: Whether the job is to carry on from that file.
        wall_time: The seconds from now after which to stop.
        ranks: If given, they all open it, and a signal to any of them is raised on all.
    """

    def __init__(
        self, output: object, resume: bool, wall_time: float | None, ranks: Peers | None = None
    ) -> None:
        if output is None and (resume or wall_time is not None):
            raise InputError(
                named("resume" if resume else "wall_time")
                + " needs a file to work with; give "
                + keyword("output")
            )
        limit = math.inf if wall_time is None else checks.positive("wall_time", wall_time)
        self._output = output
        self._held = HeldSignals(ranks)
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

    def poll(self, ranks: Peers | None = None) -> tuple[bool, int]:
        """Whether to checkpoint, and any reason to stop; agreed among `ranks` if given."""
        now = time.monotonic()
        news: Sequence[float] = (now > self._due, now > self._deadline, self._held.signal)
        if ranks is not None and self._output is not None:
            news = ranks.max(news)
        is_due, is_out_of_time, signal = news
        if signal:
            return True, int(signal)
        if is_out_of_time:
            return True, _WALL_TIME
        return bool(is_due), 0

    @contextmanager
    def saving(self) -> Iterator[None]:
        """Time a checkpoint, and set the next. One slow write must not put that off for long."""
        start = time.monotonic()
        yield
        now = time.monotonic()
        cost = now - start
        usual_cost = min(cost, self._last_cost)
        self._last_cost = cost
        self._due = now + max(CHECKPOINT_SECONDS, usual_cost / SAVING_SHARE)

    def stop(self, reason: int, reached: str) -> NoReturn:
        """Act on a reason that `poll` gave. Call it while the watch is open."""
        advice = f"{reached}; {self._output} is saved, and carries on with " + keyword(
            "resume", True
        )
        if reason == _WALL_TIME:
            raise WallTimeError("the wall time ran out " + advice)
        leave_for(reason, advice)
