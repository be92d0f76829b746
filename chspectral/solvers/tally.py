"""Counting unstable eigenvalues along a path, so that rounding noise decides nothing."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import Array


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


def critical(values: Array, neutral: int, index: int) -> complex:
    """The eigenvalue at `index`, once so many that stay on the axis are left out."""
    if neutral:
        values = np.delete(values, np.argsort(np.abs(values.real))[:neutral])
    return complex(values[min(index, len(values) - 1)]) if len(values) else 0j


def may_hide_a_crossing(tallies: Sequence[Tally], lengths: Sequence[float]) -> bool:
    """Whether a growth rate may have reached zero unseen, between the last two of three."""
    _, middle, _ = tallies
    if len({len(tally.sides) for tally in tallies}) > 1:
        return False
    indices = {max(middle.above - 1, 0), middle.above}
    rates = ([critical(t.values, len(t.sides), i).real for t in tallies] for i in indices)
    return any(_may_change_sign(three, lengths) for three in rates)


def _may_change_sign(values: Sequence[float], lengths: Sequence[float]) -> bool:
    """Whether the last of three values keeps a sign that its trend or its bend puts in doubt.

    One that heads for zero and then stays clear of it may belong to another branch.
    """
    (first, a, b), (before, length) = values, lengths
    trend = (a - first) / before * length
    bend = 2 * length * (b - a - trend) / (length + before)  # twice the parabola's
    dips = (a + s * (b - a) + bend * s * (s - 1) for s in (n / 10 for n in range(1, 10)))
    return a * b > 0 and any(a * value < 0 for value in (a + 1.3 * trend, *dips))
