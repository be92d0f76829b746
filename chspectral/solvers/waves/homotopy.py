"""Carrying a wave from one equation to another, through the forcing's strength, v or eps.

Each route is a family of equations in one parameter p of order one. Continuation follows the wave
along it, counting folds, since those are what tell A1, A2 and A3 apart.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ...equations.equation import Equation
from ...equations.estimates.scales import scales_of
from ...errors import ConvergenceError
from ...spectral import fourier
from ..continuation.arc import Arc
from ..continuation.arclength import follow
from ..continuation.parameter_range import speed_unit
from ..continuation.path import Point
from .wave_family import WaveFamily

MOST_STEPS = 4000
"""A branch that takes more is circling, or creeping into a singularity."""
FAST = 5.0
"""In D k. At this speed a texture passes too quickly to shape the field, which is near uniform."""
EPS_E_FOLDS = 4.0
"""Of eps, for each unit of p. They change a wave by about as much as a unit of strength does."""
ALREADY_THERE = 1e-14
"""Values of p that are this close differ only by rounding."""
RUNAWAY = 100.0
"""A branch whose p has grown by this factor will not turn back."""


class FoldReached(ConvergenceError):
    """The branch turned back before it reached its target."""

    def __init__(self, point: Point) -> None:
        super().__init__("the branch turns back in a fold")
        self.point = point


class NoFold(ConvergenceError):
    """The parameter fell through zero, or ran away, before the branch had turned."""


class Route(NamedTuple):
    family: WaveFamily
    target: float
    """The p at which the family gives the equation that it was made from."""
    is_in_speed: bool
    """Whether p sets v. Otherwise it sets the strength of the forcing, or eps."""


def in_strength(equation: Equation) -> Route:
    """The source times p, but for its mean. Where there is none, a sine is used."""
    unit = speed_unit(equation)
    target = math.sqrt(2) * equation.forcing_rms / unit
    mean = np.zeros_like(equation.source)
    mean[0] = equation.source[0]
    if target:
        shape = (equation.source - mean) / target
    else:
        sine = np.array([0, unit * equation.model.k / 2 + 0j])
        shape = fourier.resample(sine, (2 * len(mean),))
    family = WaveFamily(lambda p: equation.driven(mean + p * shape), [target])
    return Route(family, target, is_in_speed=False)


def in_speed(equation: Equation) -> Route:
    """v in proportion to p."""
    model = equation.model
    unit = model.v or speed_unit(equation)
    target = model.v / unit
    family = WaveFamily(lambda p: equation.at(model.replace(v=p * unit)), [target], symmetric=False)
    return Route(family, target, is_in_speed=True)


def from_afar(equation: Equation) -> tuple[Route, float]:
    """v in proportion to sinh p, so that high speeds are near; and a p at which it is fast."""
    model = equation.model
    unit = math.copysign(speed_unit(equation), model.v)
    target = math.asinh(model.v / unit)
    fast = max(target, math.asinh(FAST * scales_of(equation).D * model.k / abs(unit)))

    def equation_at(p: float) -> Equation:
        return equation.at(model.replace(v=unit * math.sinh(p)))

    family = WaveFamily(equation_at, [target], symmetric=False)
    return Route(family, target, is_in_speed=True), fast


def in_eps(equation: Equation) -> Route:
    """eps in proportion to exp(4 p)."""
    model = equation.model

    def equation_at(p: float) -> Equation:
        return equation.at(model.replace(eps=model.eps * math.exp(EPS_E_FOLDS * p)))

    return Route(WaveFamily(equation_at, [0.0]), 0.0, is_in_speed=False)


def at_eps_times(factor: float) -> float:
    """The p of `in_eps` at which eps is `factor` times its own."""
    return math.log(factor) / EPS_E_FOLDS


def arcs(family: WaveFamily, start: Point, most: int = MOST_STEPS) -> Iterator[Arc]:
    return itertools.islice(follow(family, start), most)


def reach(family: WaveFamily, start: Point, target: float, *, folds: int = 0) -> Array:
    """The wave at p = `target` that lies exactly `folds` folds along from `start`."""
    if not folds and abs(start.z[0] - target) < ALREADY_THERE:
        return family.state(start.z)
    passed = 0
    for arc in arcs(family, start):
        fold = arc.fold()
        for crossing in arc.crossings(target):
            is_past_fold = fold is not None and crossing > fold
            if folds == (passed + 1 if is_past_fold else passed):
                return family.state(arc.at(crossing).z)
        if fold is not None:
            passed += 1
            if passed > folds:
                raise FoldReached(arc.at(fold))
        p = arc.end.z[0]
        if passed < folds and not 0 <= p < RUNAWAY * (1 + abs(start.z[0])):
            raise NoFold
        is_heading_away = (p - target) * arc.end.tangent[0] > 0
        if passed == folds and is_heading_away:
            raise FoldReached(start if fold is None else arc.at(fold))
    raise ConvergenceError(f"continuation did not arrive within {MOST_STEPS} steps")


def carry(route: Route, state: Array, origin: float) -> Array:
    """The wave at the target that `state` at p = `origin` becomes, with no fold between."""
    start = route.family.start(state, origin, route.target - origin)
    return reach(route.family, start, route.target)
