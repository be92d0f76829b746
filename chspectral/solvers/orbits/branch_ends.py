"""Where a branch of orbits ends of itself, and where that end lies.

It ends at a *birth*, where the orbit shrinks into a Hopf point or its two halves merge at a period
doubling; where its period grows without bound; or where it closes. The first two are singular, so
the branch stops just short, and the parameter there is extrapolated.
"""

from __future__ import annotations

import math

import numpy as np

from ...arrays import Array
from ...errors import ConvergenceError
from ..continuation.ends import Cause, End
from ..continuation.parameter_range import ParameterRange
from ..continuation.path import on_bound
from ..continuation.vectors import norm, unit
from .station import BRANCH_TOL, NEUTRAL_LOG, SMALL_AMPLITUDE, Station
from .unknowns import PARAMETER, PERIOD

AT_BIRTH = 1.5 * SMALL_AMPLITUDE
"""The amplitude within which a branch that set out from a birth would still be at it."""
CLEAR_OF_HOPF = 3 * SMALL_AMPLITUDE
"""A smaller orbit has a small alternation too, which then says nothing of a doubling."""
SHRINKING = 0.1
"""The least share of the tangent that must point at a birth. An orbit may be small, and yet not be
heading for one."""
CLEARLY_FALLING = 1.2
"""The critical multiplier's log can be extrapolated if it fell by this factor in the last step."""
FURTHER_OUT = 8.0
"""Times the amplitude. There the critical log is 64 times as large, and the orbit still small."""
LONG_PERIOD = 3.0
ALL_BUT_STILL = 1e-3
VAST_PERIOD = 1e4
"""An orbit lingers if its period is the first times the branch's shortest, and it slows to the
second times its top speed; or if its period is the third times that shortest. Both are needed,
since a long orbit, or a slow stretch, is common on a branch that goes on."""
STALLED_PARAMETER = 2e-4
"""The period is running away once the parameter moves less than this for each e-fold of it. The end
is then known to about as much, and further orbits would only cost more."""
NEAR_THE_CHORD = 0.1
LEAST_NEARNESS = 1e-3
"""A step may close the branch if it passes the first orbit within that share of its length, plus
this much for the roughness of a signature."""
LEAST_SLOPE = 1e-3
"""Keeps the move to the first orbit's parameter finite at a fold."""
SAME_NUMBERS = 100 * BRANCH_TOL
SAME_AVERAGE = 1e-2
"""Two orbits are one if their parameters, periods and rms agree to the first, and their rough
averages to the second."""


def natural_end(
    station: Station, before: Station, bounds: ParameterRange, shortest_period: float
) -> End | None:
    """The birth or the infinite period that the branch has come to at `station`, if any."""
    swing = station.swing
    amplitudes = {} if station.family.is_forced else {"Hopf point": swing}
    if norm(swing) > CLEAR_OF_HOPF:
        amplitudes["period doubling"] = station.alternation
    for bifurcation, amplitude in amplitudes.items():
        size = norm(amplitude)
        if size < AT_BIRTH and -station.point.tangent @ amplitude > SHRINKING * size:
            cause, coordinate = _birth(station, before, amplitude)
            value = bounds.value(coordinate)
            return cause.end(bifurcation=bifurcation, name=bounds.name, value=value)
    if not station.family.is_forced and _period_runs_away(station, shortest_period):
        # The period T goes as one over the root of the distance left, so that is dp/dlog T over 2.
        z, tangent, _, _ = station.point
        value = bounds.value(z[PARAMETER] + tangent[PARAMETER] / (2 * tangent[PERIOD]))
        return Cause.INFINITE_PERIOD.end(name=bounds.name, value=value)
    return None


def _birth(station: Station, before: Station, amplitude: Array) -> tuple[Cause, float]:
    """Its criticality, and the parameter's coordinate there.

    Both the distance to it, and the log of the multiplier nearest 1, go as the amplitude squared.
    Orbits are unstable in that multiplier where the birth is subcritical.
    """
    here = station.point.z[PARAMETER]
    tangent = station.point.tangent
    log = min(station.jacobian.logs, key=abs).real
    earlier_log = min(before.jacobian.logs, key=abs).real
    if abs(earlier_log) > CLEARLY_FALLING * abs(log):
        left = (here - before.point.z[PARAMETER]) * log / (earlier_log - log)
    else:
        left = tangent[PARAMETER] * (amplitude @ amplitude) / (2 * (-tangent @ amplitude))
    if abs(log) <= NEUTRAL_LOG:
        log = _log_further_out(station, amplitude)
    if abs(log) <= NEUTRAL_LOG:
        return Cause.DEGENERATE, here + left
    return Cause.SUBCRITICAL if log > 0 else Cause.SUPERCRITICAL, here + left


def _log_further_out(station: Station, amplitude: Array) -> float:
    """That of the multiplier nearest 1 on a larger orbit, where a slow growth shows; or else 0."""
    guess = station.point.z + (FURTHER_OUT - 1) * amplitude
    try:
        further = Station.near(station.family, guess, unit(amplitude))
    except ConvergenceError:
        return 0.0
    return float(min(further.jacobian.logs, key=abs).real)


def _period_runs_away(station: Station, shortest_period: float) -> bool:
    cycle = station.cycle
    tangent = station.point.tangent
    nearly_stops = cycle.speeds.min() < ALL_BUT_STILL * cycle.speeds.max()
    ratio = LONG_PERIOD if nearly_stops else VAST_PERIOD
    lingers = cycle.period > ratio * shortest_period
    return lingers and abs(tangent[PARAMETER]) < STALLED_PARAMETER * tangent[PERIOD]


def _signature(station: Station) -> Array:
    """Numbers that do not depend on the phase: p, log T, the rms, and the average's long waves."""
    z = station.point.z
    cycle = station.cycle
    long_waves = cycle.average[:4]
    if cycle.may_slide:  # it may have crept along η
        long_waves = np.abs(long_waves) + 0j
    return np.r_[z[PARAMETER], z[PERIOD], cycle.rms, long_waves.view(float)]


def closes(before: Station, here: Station, first: Station) -> bool:
    """Whether a step runs through the first orbit again, which may by now have another phase."""
    home = _signature(first)
    origin = _signature(before)
    chord = _signature(here) - origin
    fraction = (home - origin) @ chord / (chord @ chord)
    miss = norm(origin + fraction * chord - home)
    if not (0 < fraction <= 1 and miss < NEAR_THE_CHORD * norm(chord) + LEAST_NEARNESS):
        return False
    try:
        there = _at_parameter(here, home[PARAMETER])
    except ConvergenceError:
        return False
    is_same_way = here.point.tangent[PARAMETER] * first.point.tangent[PARAMETER] > 0
    gap = _signature(there) - home
    is_same_orbit = norm(gap[:3]) < SAME_NUMBERS and norm(gap) < SAME_AVERAGE
    return is_same_way and is_same_orbit and there.unstable == first.unstable


def _at_parameter(station: Station, coordinate: float) -> Station:
    z, tangent, _, _ = station.point
    slope = math.copysign(abs(tangent[PARAMETER]) + LEAST_SLOPE, tangent[PARAMETER])
    guess = z + (coordinate - z[PARAMETER]) / slope * tangent
    return Station.near(station.family, *on_bound(guess, tangent, PARAMETER, coordinate))
