"""Following a path until it meets a bound, closes or ends, with a result at each point."""

from __future__ import annotations

from collections.abc import Generator, Sequence
from contextlib import suppress
from typing import Generic, NamedTuple, Protocol, TypeVar

from ...errors import ConvergenceError
from .arc import Arc
from .arclength import follow
from .ends import Cause, End
from .parameter_range import ON_BOUND, ParameterRange
from .path import EndOfPath, Path, Point, on_bound

STEPS_BEFORE_CLOSING = 2
"""Until it has taken more than these, a path is still near its start without having returned."""
PAST_BOUND = 1e-9
"""A path that set out along a bound, as from a fold there, has left once it is this far past."""

P = TypeVar("P")
P_co = TypeVar("P_co", covariant=True)


class Walker(Protocol[P_co]):
    """Gives the results along a branch or a curve, in either direction from one start."""

    def begin(self, backwards: bool) -> P_co:
        """Set out, and give the result at the start.

        `backwards` is for the second way of two, whose results will be put in reverse.
        """

    def onwards(self) -> Generator[P_co, None, End]:
        """Yield the results beyond the start, and return why they end."""


class Inspector(Protocol[P]):
    """Turns the points of a path into results, and finds what is special between them."""

    def begin(self, start: Point, backwards: bool) -> P:
        """As for a `Walker`."""

    def inspect(self, arc: Arc) -> list[tuple[float, P]] | None:
        """The results in a step by rising fraction, ending with (1, its end); None to shorten it.

        A step for which a list is given is taken.
        """

    def at(self, point: Point) -> P:
        """The result at an ordinary point within the last step."""


class _Bound(NamedTuple):
    """One end of one parameter's range."""

    parameter: int
    coordinate: float
    outward: int
    end: End

    def is_left_from(self, point: Point, slack: float) -> bool:
        """Whether a point is on it, heading out."""
        is_on_it = abs(point.z[self.parameter] - self.coordinate) < slack
        return is_on_it and self.outward * point.tangent[self.parameter] > 0

    def is_passed_by(self, point: Point) -> bool:
        return self.outward * (point.z[self.parameter] - self.coordinate) > PAST_BOUND


def _bounds_of(ranges: Sequence[ParameterRange]) -> list[_Bound]:
    bounds = []
    for index, bounded in enumerate(ranges):
        for coordinate, outward in zip(bounded.ends, (-1, 1), strict=True):
            end = Cause.BOUND.end(name=bounded.name, value=bounded.value(coordinate))
            bounds.append(_Bound(index, coordinate, outward, end))
    return bounds


class PathWalker(Generic[P]):
    """The `Walker` along one path, within the `ranges` of its parameters."""

    def __init__(
        self, path: Path, start: Point, inspector: Inspector[P], ranges: Sequence[ParameterRange]
    ) -> None:
        self._path = path
        self._forwards = start
        self._start = start
        self._inspector = inspector
        self._ranges = ranges
        self._bounds = _bounds_of(ranges)
        self._found: list[tuple[float, P]] = []

    def begin(self, backwards: bool) -> P:
        self._start = self._forwards.reversed() if backwards else self._forwards
        return self._inspector.begin(self._start, backwards)

    def onwards(self) -> Generator[P, None, End]:
        """Yield the results beyond the start, and return why they end."""
        latest = self._start
        end = self._bound_left_from(latest, ON_BOUND)
        arcs = enumerate(follow(self._path, self._start, self._accept, self._ranges))
        try:
            while end is None:
                steps, arc = next(arcs)
                latest = arc.end
                end = yield from self._results_in(arc, may_close=steps > STEPS_BEFORE_CLOSING)
        except EndOfPath as finish:
            return finish.end
        except ConvergenceError:
            end = self._bound_left_from(latest, self._path.steps.shortest)  # it may be singular
            if end is None or latest is self._start:
                raise
        return end

    def _bound_left_from(self, point: Point, slack: float) -> End | None:
        return next((x.end for x in self._bounds if x.is_left_from(point, slack)), None)

    def _accept(self, arc: Arc) -> bool:
        self._found = self._inspector.inspect(arc) or []
        return bool(self._found)

    def _found_before(self, fraction: float) -> list[P]:
        return [result for where, result in self._found if where < fraction]

    def _results_in(self, arc: Arc, may_close: bool) -> Generator[P, None, End | None]:
        """Yield those of one step, up to any end within it, which is returned."""
        exits = [
            (fraction, bound)
            for bound in self._bounds
            for fraction in arc.crossings(bound.coordinate, bound.parameter)
        ]
        home = arc.passes(self._start) if may_close else None
        if home is not None and all(home < fraction for fraction, _ in exits):
            yield from self._found_before(home)
            yield self._inspector.at(self._start)
            return Cause.CLOSED.end()
        if exits:
            fraction, bound = min(exits)
            yield from self._results_up_to(bound, arc, fraction)
            return bound.end
        for bound in self._bounds:
            if bound.is_passed_by(arc.end):
                return bound.end
        yield from (result for _, result in self._found)
        return None

    def _results_up_to(self, bound: _Bound, arc: Arc, fraction: float) -> Generator[P, None, None]:
        """The last of them lies exactly on the bound, unless that is singular."""
        if fraction == 1:
            yield from (result for _, result in self._found)
            return
        yield from self._found_before(fraction)
        last = arc.at(fraction)
        with suppress(ConvergenceError):
            guess, normal = on_bound(last.z, last.tangent, bound.parameter, bound.coordinate)
            last = self._path.point(guess, normal)
        yield self._inspector.at(last)
