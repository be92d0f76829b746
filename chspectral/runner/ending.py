"""What a run has become: one type for each case, with the state from which to look more closely."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass

from ..arrays import Array
from ..equations.equation import Equation


@dataclass(frozen=True, kw_only=True, eq=False)
class Ending(ABC):
    """What is known of a run when it stops, whatever it has become."""

    t_stop: float
    state: Array
    """A Fourier series. Each case says which."""
    rms: float
    """The rms of C − mean: that of the wave, if there is one, or else of the last state."""
    drift: float = math.nan
    """The pattern's mean velocity in the moving frame, if that was measured."""
    doubts: tuple[str, ...] = ()
    """What the run itself had to say against its accuracy."""
    late_equation: Equation | None = None
    """What the run's equation became, if it had switches or pulses that are over."""

    @property
    @abstractmethod
    def outcome(self) -> str:
        """The word for it in a map."""

    @property
    def shortfall(self) -> str:
        """Why it is undecided or has no period; empty if it lacks nothing."""
        return ""

    @property
    def reason(self) -> str:
        """All that a map says of it in words."""
        return "; ".join(filter(None, (self.shortfall, *self.doubts)))


@dataclass(frozen=True, kw_only=True, eq=False)
class Settled(Ending):
    """The run has reached a wave that is stable on one period. `state` is the resolved wave."""

    growth_rate: float
    spikes: int
    is_a2: bool

    @property
    def outcome(self) -> str:
        if self.spikes > 1:  # a map has no name for such a wave
            return "undecided"
        return "A2" if self.is_a2 else "A1"

    @property
    def shortfall(self) -> str:
        return f"settled on {self.spikes} spikes" if self.spikes > 1 else ""


class Travelling(Settled):
    """The wave that the run has reached moves through the frame at a speed of its own, `drift`."""

    @property
    def outcome(self) -> str:
        return "travelling"

    @property
    def shortfall(self) -> str:
        return ""


class Unsteady(Ending):
    """The run does not come to rest. It is `Periodic`, `Wandering` or `Unlocked`."""

    @property
    def outcome(self) -> str:
        return "unsteady"


@dataclass(frozen=True, kw_only=True, eq=False)
class Periodic(Unsteady):
    """The run repeats.

    `state` is where it is slowest or, under forcing in time, where the forcing's period begins.
    """

    period: float
    pace: float = math.inf
    """The least speed in one turn, in units of the orbit's size per period.

    Where it is small the run lingers, and a small error changes the period greatly. It is infinite
    for a period that the forcing sets.
    """


class Wandering(Unsteady):
    """The run was still going round at t_end, but had not repeated. `state` is its slowest."""

    @property
    def shortfall(self) -> str:
        return "it had not repeated by t_end"


@dataclass(frozen=True, kw_only=True, eq=False)
class Unlocked(Unsteady):
    """The run is forced in time, and had not repeated by t_end.

    `state` is where the forcing's last period began or, if it has no period, the first state.
    """

    beat: float | None
    """The forcing's period, if that is known."""
    near_period: float | None
    """The least multiple of `beat` after which the run nearly repeats, if there is one."""

    @property
    def shortfall(self) -> str:
        if self.beat:
            return "not locked to the forcing at t_end"
        return "the forcing has no known period"


@dataclass(frozen=True, kw_only=True, eq=False)
class Undecided(Ending):
    """By t_end, nothing could be said. `state` is one that the run has passed through."""

    why: str

    @property
    def outcome(self) -> str:
        return "undecided"

    @property
    def shortfall(self) -> str:
        return self.why
