"""Following any branch or curve: its progress, its saving, and what is kept if it stops early."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import nullcontext
from pathlib import Path
from typing import Generic, NamedTuple, TypeVar

from .. import checks
from ..errors import ConvergenceError, warn
from ..files.hdf5.access import PathLike
from ..files.hdf5.writing import claim, encode, write_bytes
from ..monitor import progress_bar
from ..results.base import Result
from ..solvers.continuation.ends import Cause, End
from ..solvers.continuation.following import Walker
from ..spectral.native import one_thread
from ..watch import Watch

P = TypeVar("P")
R = TypeVar("R", bound=Result)
MOST_POINTS = 10**6
"""Each way. Every point keeps its wave in memory."""


class Tracing(NamedTuple):
    """How to go about it; `continue_branch` explains each."""

    max_points: int = 5000
    progress: bool = False
    output: PathLike | None = None
    overwrite: bool = False
    label: str = "branch"
    warns: bool = True
    """False if the caller will judge whether an early end matters."""


def one_way(walker: Walker[P]) -> Iterator[P]:
    """The threads are limited while a point is computed, and not while the caller has control."""
    with one_thread():
        point: P | None = walker.begin(backwards=False)
    points = walker.onwards()
    while point is not None:
        yield point
        with one_thread():
            point = next(points, None)


class _Way(Generic[P]):
    """The points on one side of the start, going away from it, and why they end."""

    def __init__(self) -> None:
        self.points: list[P] = []
        self.end = Cause.RUNNING.end()


class _Trace(Generic[P, R]):
    """A branch as it grows."""

    def __init__(
        self,
        walker: Walker[P],
        assemble: Callable[[tuple[P, ...], tuple[End, End]], R],
        file: Path | None,
    ) -> None:
        self._walker = walker
        self._assemble = assemble
        self._file = file
        self._watch = Watch(file, False, None)
        self._first = walker.begin(backwards=False)
        self._behind: _Way[P] = _Way()
        self._ahead: _Way[P] = _Way()

    @property
    def ends(self) -> tuple[End, End]:
        return self._behind.end, self._ahead.end

    @property
    def points(self) -> tuple[P, ...]:
        return *reversed(self._behind.points), self._first, *self._ahead.points

    def saved(self) -> R:
        """The result so far, which is also written to any file."""
        result = self._assemble(self.points, self.ends)
        if self._file is not None:
            with self._watch.saving():
                write_bytes(self._file, encode(result.to_dataset()).getbuffer())
        return result

    def run(
        self, most: int, stop: Callable[[P], object] | None, show: Callable[[int], object]
    ) -> None:
        """Go forwards, and then backwards unless the branch has closed."""
        self._ahead.end = self._extend(self._ahead.points, most, stop, show)
        if self._ahead.end.cause is Cause.CLOSED:
            self._behind.end = self._ahead.end
            return
        self._walker.begin(backwards=True)
        self._behind.end = self._extend(self._behind.points, most, stop, show)

    def _extend(
        self,
        points: list[P],
        most: int,
        stop: Callable[[P], object] | None,
        show: Callable[[int], object],
    ) -> End:
        """Add to the `points` of one way until it ends, and say why it did."""
        onwards = self._walker.onwards()
        try:
            while len(points) < most:
                points.append(next(onwards))
                show(len(self._behind.points) + len(self._ahead.points))
                if stop and stop(points[-1]):
                    return Cause.ASKED.end()
                is_time_to_save, _ = self._watch.poll()
                if is_time_to_save:
                    self.saved()
        except StopIteration as finish:
            end: End = finish.value
            return end
        except ConvergenceError as error:
            return Cause.FAILED.end(error=error)
        return Cause.OUT_OF_POINTS.end(count=most)

    def interrupt(self) -> None:
        for way in (self._behind, self._ahead):
            if way.end.cause is Cause.RUNNING:
                way.end = Cause.INTERRUPTED.end()


def both_ways(
    walker: Walker[P],
    assemble: Callable[[tuple[P, ...], tuple[End, End]], R],
    stop: Callable[[P], object] | None,
    how: Tracing,
) -> R:
    """What `assemble` makes of the points in order, and of the two ends.

    If continuation fails, there is a warning, and the result so far. After Ctrl-C the
    KeyboardInterrupt carries that as its `branch`.
    """
    most = checks.integer("max_points", how.max_points, 2, MOST_POINTS)
    holding = nullcontext() if how.output is None else claim(how.output, overwrite=how.overwrite)
    counting = progress_bar(how.progress, f"points on the {how.label}")
    with holding as file, one_thread(), counting as show:
        trace = _Trace(walker, assemble, file)
        try:
            trace.run(most, stop, show)
        except KeyboardInterrupt as interruption:
            trace.interrupt()
            interruption.branch = trace.saved()  # type: ignore[attr-defined]
            raise
        result = trace.saved()
    if how.warns and any(end.is_premature for end in trace.ends):
        reasons = "; ".join(trace.ends)
        warn(f"the {how.label} is incomplete ({reasons}); it keeps its {len(trace.points)} points")
    return result
