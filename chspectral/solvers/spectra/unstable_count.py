"""Counting unstable eigenvalues along a path, so that rounding noise decides nothing."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...arrays import Array


class Tally(NamedTuple):
    """An eigenvalue within the margin of the axis stays on the side from which it came.

    It has crossed only once it is beyond the margin on the other side.
    """

    values: Array
    above: int
    """How many are beyond the margin on the unstable side."""
    sides: tuple[int, ...]
    """For each within the margin: 1 if it was last unstable, −1 if stable, 0 if neither."""
    crossed: int = 0
    """The net number that became unstable since the tally before."""

    @classmethod
    def first(cls, values: Array, margin: float) -> Tally:
        rates = values.real.tolist()
        neutral = sum(abs(rate) <= margin for rate in rates)
        return cls(values, sum(rate > margin for rate in rates), (0,) * neutral)

    @property
    def unstable(self) -> int:
        return self.above + self.sides.count(1)

    def then(self, values: Array, margin: float) -> Tally:
        """The tally at the next point."""
        new = Tally.first(values, margin)
        upper = new.above - self.above
        lower = upper + len(new.sides) - len(self.sides)
        crossed = min(upper, lower, key=abs) if upper * lower > 0 else 0
        upper, lower = upper - crossed, lower - crossed
        sides = [*self.sides, *[1] * -upper, *[-1] * lower]
        for side in [1] * upper + [-1] * -lower:
            origin = next(x for x in (side, -side, 0) if x in sides)
            sides.remove(origin)
            crossed += side * (origin == -side)
        return Tally(values, new.above, tuple(sides), crossed)

    def turned(self) -> Tally:
        """The tally once a fold has shown that an eigenvalue within the margin changed sides."""
        sides = sorted(self.sides, key=abs, reverse=True)
        return self._replace(sides=(-sides[0], *sides[1:])) if sides else self


def _without_neutral(values: Array, neutral: int) -> Array:
    return np.delete(values, np.argsort(np.abs(values.real))[:neutral]) if neutral else values


def critical(values: Array, neutral: int, index: int) -> complex:
    """The eigenvalue at `index`, once so many that stay on the axis are left out."""
    return complex(_without_neutral(values, neutral)[: index + 1][-1])


def may_hide_a_crossing(tallies: Sequence[Tally], lengths: Sequence[float]) -> bool:
    """Whether a growth rate may have reached zero unseen, between the last two of three tallies.

    One that bends may cross and return. One that heads for zero, and then stays clear of it, may
    belong to another branch.
    """
    if len({len(tally.sides) for tally in tallies}) > 1:
        return False
    rates = [_without_neutral(tally.values, len(tally.sides)).real for tally in tallies]
    near = slice(max(tallies[1].above - 3, 0), min(tallies[1].above + 3, *map(len, rates)))
    (first, a, b), (before, length) = (x[near] for x in rates), lengths
    trend, s = (a - first) / before * length, np.arange(1, 10)[:, None] / 10
    bend = 2 * length * (b - a - trend) / (length + before)  # twice the parabola's
    may_dip = (a * (a + s * (b - a) + bend * s * (s - 1)) < 0).any(axis=0)
    return bool(((a * b > 0) & (may_dip | (a * (a + 1.3 * trend) < 0))).any())
