"""Carrying a wave from one equation to another, through the forcing's strength, v or eps."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator

import numpy as np

from ...arrays import Array
from ...equations.equation import Equation
from ...equations.estimates.scales import scales_of
from ...errors import ConvergenceError
from ...spectral import fourier
from ..continuation.arclength import Arc, Point, follow
from ..continuation.parameter_range import speed_unit
from .wave_family import WaveFamily

MOST_STEPS = 4000


class FoldReached(ConvergenceError):
    """The branch turned back before it reached its target."""

    def __init__(self, point: Point) -> None:
        super().__init__("the branch turns back in a fold")
        self.point = point


class NoFold(ConvergenceError):
    """The parameter fell through zero, or ran away, before the branch had turned."""


def in_strength(equation: Equation) -> tuple[WaveFamily, float]:
    """The family in the source's amplitude, and the parameter at which it gives `equation`."""
    target = math.sqrt(2) * equation.forcing_rms / speed_unit(equation)
    steady = equation.source * (np.arange(len(equation.source)) == 0)
    sine = np.array([0, speed_unit(equation) * equation.model.k / 2 + 0j])
    shape = (
        (equation.source - steady) / target
        if target
        else fourier.resample(sine, (2 * len(steady),))
    )
    return WaveFamily(lambda p: equation.driven(steady + p * shape), [target]), target


def in_speed(equation: Equation) -> tuple[WaveFamily, float]:
    """The family from v = 0, where the parameter is 0, and the parameter at the equation's v."""
    model = equation.model
    unit = model.v or speed_unit(equation)
    family = WaveFamily(lambda p: equation.at(model.replace(v=p * unit)), [model.v / unit], False)
    return family, model.v / unit


def from_afar(equation: Equation) -> tuple[WaveFamily, float, float]:
    """A family in v that is logarithmic at high speeds; where it is fast, and where it is here."""
    model = equation.model
    unit = math.copysign(speed_unit(equation), model.v)
    target = math.asinh(model.v / unit)
    fast = max(target, math.asinh(5 * scales_of(equation).D * model.k / abs(unit)))

    def equation_at(p: float) -> Equation:
        return equation.at(model.replace(v=unit * math.sinh(p)))

    return WaveFamily(equation_at, [target], False), fast, target


def in_eps(equation: Equation) -> WaveFamily:
    """The family with eps multiplied by exp(4p)."""
    model = equation.model
    return WaveFamily(lambda p: equation.at(model.replace(eps=model.eps * math.exp(4 * p))), [0.0])


def arcs(family: WaveFamily, start: Point, most: int = MOST_STEPS) -> Iterator[Arc]:
    return itertools.islice(follow(family, start), most)


def reach(family: WaveFamily, start: Point, target: float, *, folds: int = 0) -> Point:
    """The point at `target` that lies exactly `folds` folds along from `start`."""
    if not folds and abs(start.z[0] - target) < 1e-14:
        return start
    passed = 0
    for arc in arcs(family, start):
        fold = arc.fold()
        for crossing in arc.crossings(target):
            if passed + (fold is not None and crossing > fold) == folds:
                return arc.at(crossing)
        passed += fold is not None
        if fold is not None and passed > folds:
            raise FoldReached(arc.at(fold))
        if passed < folds and not 0 <= arc.end.z[0] < 100 * (1 + abs(start.z[0])):
            raise NoFold
        heading_away = (arc.end.z[0] - target) * arc.end.tangent[0] > 0
        if heading_away and passed == folds:
            raise FoldReached(start if fold is None else arc.at(fold))
    raise ConvergenceError(f"continuation did not arrive within {MOST_STEPS} steps")


def carry(family: WaveFamily, state: Array, origin: float, target: float) -> Array:
    """The state at `target` that `state` at `origin` becomes, with no fold between."""
    return family.state(reach(family, family.start(state, origin, target - origin), target).z)
