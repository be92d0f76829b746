"""Going back to where a step began: to undo it, or to see where a shorter one would have led."""

from __future__ import annotations

from typing import NamedTuple

from ..arrays import Array
from ..solvers.stepping.step_control import Clock, Stepper
from ..solvers.stepping.stock import FurtherFields


class Fields(NamedTuple):
    """All of a run's fields, at one time."""

    state: Array
    further: list[Array]


class StepStart:
    """The fields and the clock's settings, as they were before a step."""

    __slots__ = ("_settings", "further", "state", "t")

    def __init__(self, state: Array, further: list[Array], clock: Clock) -> None:
        self.state = state
        self.further = further
        self.t = clock.t
        self._settings = vars(clock).copy()

    def rewind(self, clock: Clock) -> None:
        """Put back all of the clock's settings: in place, since the steppers share it."""
        vars(clock).update(self._settings)


def retaken(
    start: StepStart, h: float, stepper: Stepper, clock: Clock, further: FurtherFields
) -> Fields:
    """Where a step of length `h` leads from `start`. The run stays where it is.

    A stepper reads the run's `clock` and `further` fields, so these are set back for the while.
    """
    now = StepStart(start.state, further.present, clock)
    order = clock.order  # which the step chose after it began
    start.rewind(clock)
    clock.order = order
    further.present = start.further
    try:
        new = stepper.attempt(start.state, clock.t, h)[0]
    finally:
        now.rewind(clock)
        further.present = now.further
    return Fields(new, further.tried)
