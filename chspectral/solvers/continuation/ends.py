"""Why a branch or a curve stops where it does."""

from __future__ import annotations

from collections.abc import Iterable
from enum import Enum


class Cause(Enum):
    """Each cause carries its message, with blanks for the details.

    Files hold the message alone, so the words before its first blank are part of their format.
    """

    RUNNING = "running"
    INTERRUPTED = "interrupted"
    FAILED = "failed: {error}"
    OUT_OF_POINTS = "ran out at max_points = {count}"
    ASKED = "stopped as asked"
    CLOSED = "closed loop"
    JOIN = "joins the next piece"
    ZERO_FREQUENCY = "reached zero frequency (a Bogdanov–Takens point)"
    OTHER_INSTABILITY = "reached another instability"
    REPEATS = "reached a branch point, beyond which it only repeats itself, shifted"
    INFINITE_PERIOD = "reached an infinite period near {name} = {value:.5g}"
    SUPERCRITICAL = "reached a supercritical {bifurcation} near {name} = {value:.5g}"
    SUBCRITICAL = "reached a subcritical {bifurcation} near {name} = {value:.5g}"
    DEGENERATE = "reached a degenerate {bifurcation} near {name} = {value:.5g}"
    BOUND = "reached {name} = {value:g}"

    def end(self, **details: object) -> End:
        """An end with this cause. The `details` fill the blanks of its message."""
        return End(self.value.format(**details), self)


BIRTHS = (Cause.SUPERCRITICAL, Cause.SUBCRITICAL, Cause.DEGENERATE)
"""The ends at which a branch of orbits shrinks into a Hopf point or a period doubling."""
_PREMATURE = (Cause.RUNNING, Cause.INTERRUPTED, Cause.FAILED, Cause.OUT_OF_POINTS)


class End(str):
    """To a user it is the message. The package asks only for its `cause`."""

    cause: Cause

    def __new__(cls, message: str, cause: Cause) -> End:
        end = super().__new__(cls, message)
        end.cause = cause
        return end

    def __reduce__(self) -> tuple[type[End], tuple[str, Cause]]:
        return End, (str(self), self.cause)

    @classmethod
    def stored(cls, message: str) -> End:
        """The end that a file records."""
        for cause in Cause:  # BOUND comes last, since others open with its one word
            opening, _, _ = cause.value.partition("{")
            if message.startswith(opening):
                return cls(message, cause)
        return cls(message, Cause.FAILED)

    @property
    def is_premature(self) -> bool:
        """Whether the path may go on beyond here, within its bounds."""
        return self.cause in _PREMATURE


def status(ends: Iterable[End]) -> str:
    """What a file says of a path with these ends: "finished", "running" or "incomplete"."""
    premature = {end.cause for end in ends if end.is_premature}
    if not premature:
        return "finished"
    return "running" if Cause.RUNNING in premature else "incomplete"
