"""Walking along a path until it meets a bound, closes or ends, with a result at each point."""

from __future__ import annotations

import math
from collections.abc import Generator, Sequence
from contextlib import suppress
from typing import Protocol, TypeVar

from ...errors import ConvergenceError
from .arclength import Arc, EndOfPath, Path, Point, follow, on_bound
from .parameter_range import ParameterRange

CLOSED = "closed loop"
RUNNING = "running"
"""In place of the reason for an end that has not been reached yet."""
P = TypeVar("P")


class Inspector(Protocol[P]):
    """Turns the points of a path into results, and finds what is special between them."""

    def begin(self, start: Point, backwards: bool) -> P:
        """Set out from `start`; `backwards` on the second way, whose results will be reversed."""

    def inspect(self, arc: Arc) -> list[tuple[float, P]] | None:
        """The results in a step by rising fraction, ending with (1, its end); None to shorten it.

        A step for which a list is given is taken.
        """

    def at(self, point: Point) -> P:
        """The result at an ordinary point within the last step."""


def walk(
    path: Path, start: Point, inspector: Inspector[P], ranges: Sequence[ParameterRange]
) -> Generator[P, None, str]:
    """Yield the results beyond `start`, where the inspector has begun, and return why they end."""
    bounds = {
        (index, end, outward): f"reached {bounded.name} = {bounded.value(end):g}"
        for index, bounded in enumerate(ranges)
        for end, outward in zip(bounded.ends, (-1, 1), strict=True)
    }
    for (index, end, outward), reason in bounds.items():
        if abs(start.z[index] - end) < 1e-12 and outward * start.tangent[index] > 0:
            return reason
    found: list[tuple[float, P]] = []
    latest = start

    def accept(arc: Arc) -> bool:
        found[:] = inspector.inspect(arc) or ()
        return bool(found)

    try:
        for steps, arc in enumerate(follow(path, start, accept, ranges)):
            latest = arc.end
            exits = [(s, bound) for bound in bounds for s in arc.crossings(bound[1], bound[0])]
            last, bound = min(exits, default=(math.inf, None))
            if (home := steps > 2 and arc.passes(start)) and home < last:
                yield from (result for s, result in found if s < home)
                yield inspector.at(start)
                return CLOSED
            for (index, end, outward), reason in () if exits else bounds.items():
                if outward * (arc.end.z[index] - end) > 1e-9:  # it set out along this bound
                    return reason
            yield from (result for s, result in found if s < last or last == 1)
            if bound is not None:
                if last < 1:
                    near = arc.at(last)
                    with suppress(ConvergenceError):  # the bound itself may be singular
                        near = path.point(*on_bound(near.z, near.tangent, *bound[:2]))
                    yield inspector.at(near)
                return bounds[bound]
    except EndOfPath as finish:
        return str(finish)
    except ConvergenceError:
        for (index, end, outward), reason in bounds.items():  # a bound may itself be singular
            is_there = abs(latest.z[index] - end) < path.steps.shortest
            if is_there and latest is not start and outward * latest.tangent[index] > 0:
                return reason
        raise
    raise AssertionError("follow never ends")


def status(ends: Sequence[str]) -> str:
    """What a file says of a path whose ends have these reasons."""
    if all(end.startswith(("reached", "stopped", "joins", CLOSED)) for end in ends):
        return "finished"
    return RUNNING if RUNNING in ends else "incomplete"
