"""Following any path both ways: its progress, its saving, and what is kept if it stops early."""

from __future__ import annotations

from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import nullcontext
from typing import NamedTuple, TypeVar

from .. import checks
from ..errors import ConvergenceError, warn
from ..files.hdf5.access import PathLike
from ..files.hdf5.writing import claim, encode, write_bytes
from ..monitor import Watch, progress_bar
from ..results.base import Result
from ..solvers.continuation.arclength import Path, Point
from ..solvers.continuation.following import CLOSED, RUNNING, Inspector, status, walk
from ..solvers.continuation.parameter_range import ParameterRange
from ..spectral.native import one_thread

P = TypeVar("P")
R = TypeVar("R", bound=Result)


class Tracing(NamedTuple):
    """How to go about it; `continue_branch` explains each."""

    max_points: int = 5000
    progress: bool = False
    output: PathLike | None = None
    overwrite: bool = False
    label: str = "branch"
    warns: bool = True
    """False if the caller will judge whether an early end matters."""


def one_at_a_time(inspector: Inspector[P], start: Point, points: Iterator[P]) -> Iterator[P]:
    """The threads are limited while a point is computed, and not while the caller has control."""
    with one_thread():
        point: P | None = inspector.begin(start, False)
    while point is not None:
        yield point
        with one_thread():
            point = next(points, None)


def both_ways(
    path: Path,
    start: Point,
    inspector: Inspector[P],
    ranges: Sequence[ParameterRange],
    assemble: Callable[[tuple[P, ...], tuple[str, str]], R],
    stop: Callable[[P], object] | None,
    how: Tracing,
    walker: Callable[..., Generator[P, None, str]] = walk,
) -> R:
    """What `assemble` makes of the points in order, and of the reasons for the two ends.

    If continuation fails, there is a warning, and the result so far. After Ctrl-C the
    KeyboardInterrupt carries that as its `branch`.
    """
    most = checks.integer("max_points", how.max_points, 2, 10**6)
    halves: tuple[list[P], list[P]] = ([], [])
    ends, interruption, watch = [RUNNING, RUNNING], None, Watch(how.output, False, None)
    holding = nullcontext() if how.output is None else claim(how.output, overwrite=how.overwrite)

    def saved() -> R:
        result = assemble((*halves[0][::-1], first, *halves[1]), (ends[0], ends[1]))
        if file is not None:
            with watch.saving():
                write_bytes(file, encode(result.to_dataset()).getbuffer())
        return result

    def one_way(origin: Point, half: list[P]) -> str:
        points = walker(path, origin, inspector, ranges)
        try:
            while len(half) < most:
                half.append(next(points))
                show(len(halves[0]) + len(halves[1]))
                if stop and stop(half[-1]):
                    return "stopped as asked"
                if watch.poll()[0]:
                    saved()
        except StopIteration as finish:
            return str(finish.value)
        except ConvergenceError as error:
            return f"failed: {error}"
        return f"ran out at max_points = {most}"

    counting = progress_bar(how.progress, f"points on the {how.label}")
    with holding as file, one_thread(), counting as show:
        first = inspector.begin(start, False)
        try:
            ends[1] = one_way(start, halves[1])
            if ends[1] != CLOSED:
                inspector.begin(start.reversed(), True)
            ends[0] = CLOSED if ends[1] == CLOSED else one_way(start.reversed(), halves[0])
        except KeyboardInterrupt as error:
            ends, interruption = ["interrupted" if end == RUNNING else end for end in ends], error
        result = saved()
    if interruption is not None:
        interruption.branch = result  # type: ignore[attr-defined]
        raise interruption
    if how.warns and status(ends) != "finished":
        count = 1 + len(halves[0]) + len(halves[1])
        warn(f"the {how.label} is incomplete ({'; '.join(ends)}); it keeps its {count} points")
    return result
