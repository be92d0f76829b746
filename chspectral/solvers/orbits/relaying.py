"""Laying new legs, as an orbit's stability changes along its branch.

Newton's method converges only from within about 1/gain of the orbit, where a leg's *gain* is the
most that it magnifies a perturbation. So an unstable orbit's legs are cut until each is tame. A
stable orbit is best served by one leg from its slowest point, whose start then hardly moves as the
period changes.
"""

from __future__ import annotations

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ..continuation.vectors import norm, unit
from .legs import Cycle, Leg
from .monodromy import Tangents
from .orbit_family import OrbitFamily
from .shooting_jacobian import gain_of
from .station import MOST_LEGS, Station
from .unknowns import PARAMETER, STARTS

LARGEST_GAIN = 50.0
"""New legs are laid once any has more. Corrections may then be about 0.02, a short step's."""
CUT_ABOVE = LARGEST_GAIN / 2
JOIN_BELOW = LARGEST_GAIN / 5
"""These leave room, so that the new legs last for some steps."""
MAY_BE_UNSTABLE = -1.0
SURELY_STABLE = -2.0
"""For the log of the largest multiplier. The gap keeps legs from being cut and joined by turns."""
MOST_PASSING_E_FOLDS = 10.0
"""One leg will not do, even for a stable orbit, if perturbations grow by more on the way."""
MISPLACED = 3.0
"""One leg's start is moved once the orbit is this many times faster there than at its slowest.
Moving it sooner would lay new legs at almost every step."""
KNOWN_HEADING = 0.1
"""Moving the start loses the tangent's part in the starts, so this much must lie in the rest."""
FEWEST_STEPS_IN_A_LEG = 2
"""A mesh of one step would be taken for no mesh."""


class _Span(NamedTuple):
    """A leg, as indices into the cycle's steps."""

    first: int
    last: int
    gain: float | None
    """None until it has been worked out."""


def relaid(station: Station) -> Station | None:
    """The same orbit on better legs; None if its own will do."""
    cycle = station.cycle
    growth = station.jacobian.logs[0].real
    gains = station.jacobian.gains
    if growth > MAY_BE_UNSTABLE and gains.max() > LARGEST_GAIN and len(cycle.legs) < MOST_LEGS:
        return _on_tame_legs(station, gains)
    is_tame = growth < SURELY_STABLE and np.log(gains).sum() < MOST_PASSING_E_FOLDS
    is_heading_known = norm(station.point.tangent[: STARTS.start]) > KNOWN_HEADING
    if is_tame and is_heading_known and _is_misplaced(station):
        return _on_one_leg(station)
    return None


def _is_misplaced(station: Station) -> bool:
    """Under forcing in time, the start of the period is not ours to choose."""
    if len(station.cycle.legs) > 1:
        return True
    speeds = station.cycle.speeds
    return not station.family.is_forced and speeds[-1] > MISPLACED * speeds.min()


def _on_one_leg(station: Station) -> Station:
    cycle = station.cycle
    slowest = 0 if station.family.is_forced else int(cycle.speeds.argmin())
    heading = np.zeros_like(_heading_by_leg(station)[:, :1])
    return _on_legs(station, np.zeros(1), cycle.states[[slowest]], heading)


def _on_tame_legs(station: Station, gains: Array) -> Station:
    old = station.cycle
    new = replace(old, legs=tuple(_cut(old, _joined(old, gains))))
    old_heading = _heading_by_leg(station)
    heading = np.zeros((len(old_heading), len(new.legs)))  # known only at the starts that stay
    heading[:, np.isin(new.marks, old.marks)] = old_heading[:, np.isin(old.marks, new.marks)]
    return _on_legs(station, new.marks, new.starts, heading)


def _heading_by_leg(station: Station) -> Array:
    """The tangent's part in the starts, with a column for each."""
    return station.point.tangent[STARTS].reshape(-1, len(station.cycle.legs))


def _on_legs(station: Station, marks: Array, starts: Array, heading: Array) -> Station:
    z = station.point.z
    family = OrbitFamily(station.family.equation_at, marks, station.family.tol, z[PARAMETER])
    guess = np.r_[z[: STARTS.start], family.woven(starts)]
    normal = unit(np.r_[station.point.tangent[: STARTS.start], heading.ravel()])
    return Station.near(family, guess, normal)


def _joined(cycle: Cycle, gains: Array) -> list[_Span]:
    """The legs, with neighbours joined wherever they are tame together."""
    firsts = np.searchsorted(cycle.times, [leg.times[0] for leg in cycle.legs]).tolist()
    lasts = [*firsts[1:], len(cycle.times) - 1]
    spans: list[_Span] = []
    gain_so_far = math.inf
    for first, last, gain in zip(firsts, lasts, gains, strict=True):
        if gain_so_far * gain < JOIN_BELOW:
            gain_so_far *= gain
            spans[-1] = _Span(spans[-1].first, last, gain_so_far)
        else:
            gain_so_far = gain
            spans.append(_Span(first, last, gain))
    return spans


def _cut(cycle: Cycle, spans: list[_Span]) -> list[Leg]:
    """The legs of those spans, each halved in time until it is tame."""
    tangents = Tangents(cycle)
    pending = list(spans)
    legs: list[Leg] = []
    while pending:
        first, last, gain = pending.pop(0)
        leg = Leg(cycle.times[first : last + 1], cycle.states[first : last + 1])
        if gain is None:
            (transition,) = tangents.along(leg).transitions
            gain = gain_of(transition.images, transition.peak)
        has_room = last - first >= 2 * FEWEST_STEPS_IN_A_LEG
        if gain > CUT_ABOVE and has_room and len(legs) + len(pending) < MOST_LEGS:
            middle = first + int(np.searchsorted(leg.times, leg.times[[0, -1]].mean()))
            middle = min(max(middle, first + FEWEST_STEPS_IN_A_LEG), last - FEWEST_STEPS_IN_A_LEG)
            pending[:0] = [_Span(first, middle, None), _Span(middle, last, None)]
        else:
            legs.append(leg)
    return legs
