"""The secant method for f(x) = 0: x ← x − f/s, where s is the slope over the last move.

It serves where each value of f costs a whole solve or step, and a root is known to be near. The
caller makes the moves, since it alone knows which are allowed, and when to stop.
"""

from __future__ import annotations

import math


class Secant:
    """The latest `value` of f, and its `slope`, which is 0 while that is not known."""

    def __init__(self, value: float = 0.0, slope: float = 0.0) -> None:
        self.value = value
        self.slope = slope

    def record(self, value: float, move: float) -> None:
        """f has this `value` after that `move` in x. A move of 0 leaves the slope as it was."""
        if move:
            self.slope = (value - self.value) / move
        self.value = value

    @property
    def move_to_root(self) -> float:
        """The next move in x. It is infinite if there is no slope."""
        return -self.value / self.slope if self.slope else math.inf
