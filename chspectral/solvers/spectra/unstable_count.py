"""Counting unstable eigenvalues along a branch, so that rounding noise decides nothing.

The real axis is cut into three zones: unstable, beyond a margin to the right of zero; stable,
beyond it to the left; and neutral, between. A neutral eigenvalue is counted on the side from
which it came. It has crossed only once it is beyond the margin on the other side.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...arrays import Array

UNSTABLE = 1
STABLE = -1
UNKNOWN = 0
"""The sides from which a neutral eigenvalue may have come. The last is for the branch's start."""

WATCHED = 3
"""So many eigenvalues on each side of the axis are watched for a crossing within a step: a complex
pair, and one more."""
OVERSHOOT = 1.3
"""A rate that would reach zero within this many steps, at its last slope, is heading for zero. It
exceeds 1 to allow for a slope that steepens."""


class UnstableCount(NamedTuple):
    """The eigenvalues at one point of a branch, sorted into the three zones."""

    values: Array
    above: int
    """How many are beyond the margin on the unstable side."""
    sides: tuple[int, ...]
    """For each neutral one, the side from which it came."""
    crossed: int = 0
    """The net number that became unstable since the point before."""

    @classmethod
    def first(cls, values: Array, margin: float) -> UnstableCount:
        """The count at the start of a branch."""
        rates = values.real.tolist()
        above = sum(rate > margin for rate in rates)
        neutral = sum(abs(rate) <= margin for rate in rates)
        return cls(values, above, (UNKNOWN,) * neutral)

    @property
    def unstable(self) -> int:
        return self.above + self.sides.count(UNSTABLE)

    def then(self, values: Array, margin: float) -> UnstableCount:
        """The count at the next point, by the fewest moves between zones that explain it."""
        new = UnstableCount.first(values, margin)
        # The net numbers that have moved to the right, over each edge of the neutral zone.
        over_upper = new.above - self.above
        over_lower = over_upper + len(new.sides) - len(self.sides)

        # As many as possible are taken to have passed over both.
        crossed = min(over_upper, over_lower, key=abs) if over_upper * over_lower > 0 else 0
        over_upper -= crossed
        over_lower -= crossed

        sides = list(self.sides)
        sides.extend(UNSTABLE for _ in range(-over_upper))  # these came in from the right
        sides.extend(STABLE for _ in range(over_lower))  # and these from the left
        for _ in range(over_upper):
            crossed += _leave(sides, UNSTABLE)
        for _ in range(-over_lower):
            crossed += _leave(sides, STABLE)
        return UnstableCount(values, new.above, tuple(sides), crossed)

    def turned(self) -> UnstableCount:
        """The count once a fold has shown that a neutral eigenvalue changed sides."""
        if not self.sides:
            return self
        first, *others = sorted(self.sides, key=lambda side: side == UNKNOWN)
        return self._replace(sides=(-first, *others))


def _leave(sides: list[int], destination: int) -> int:
    """Take one eigenvalue out of the neutral zone: if possible, one that is only going back.

    Returns the number that this makes unstable: 1, −1, or 0 if it has not crossed.
    """
    origin = next(side for side in (destination, -destination, UNKNOWN) if side in sides)
    sides.remove(origin)
    return destination if origin == -destination else 0


def _without_neutral(values: Array, neutral: int) -> Array:
    if not neutral:
        return values
    return np.delete(values, np.argsort(np.abs(values.real))[:neutral])


def critical(values: Array, neutral: int, index: int) -> complex:
    """The eigenvalue at `index`, or else the last, once so many on the axis are left out."""
    others = _without_neutral(values, neutral)
    return complex(others[min(index, len(others) - 1)])


def may_hide_a_crossing(counts: Sequence[UnstableCount], lengths: Sequence[float]) -> bool:
    """Whether a growth rate may have reached zero unseen, between the last two of three points.

    One that bends may cross and return. One that heads for zero, and then stays clear of it, may
    belong to another branch. `lengths` are those of the two steps.
    """
    if len({len(count.sides) for count in counts}) > 1:
        return False
    rates = [_without_neutral(count.values, len(count.sides)).real for count in counts]
    axis = counts[1].above
    watched = slice(max(axis - WATCHED, 0), min(axis + WATCHED, *map(len, rates)))
    earlier, start, end = (row[watched] for row in rates)
    earlier_length, length = lengths

    trend = (start - earlier) / earlier_length * length
    heads_for_zero = start * (start + OVERSHOOT * trend) < 0

    # The parabola through the three points, but bent twice as much, at nine places in the step.
    bend = 2 * length * (end - start - trend) / (length + earlier_length)
    s = np.arange(1, 10)[:, None] / 10
    within = start + s * (end - start) + bend * s * (s - 1)
    may_dip = (start * within < 0).any(axis=0)

    keeps_its_sign = start * end > 0
    return bool((keeps_its_sign & (may_dip | heads_for_zero)).any())
