"""Carrying a wave from one equation to another, through the forcing's strength, v or eps."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator

from ..arrays import Array
from ..equations.equation import Equation
from ..errors import ConvergenceError
from .arclength import Arc, Family, Point, follow

MOST_STEPS = 4000


class FoldReached(ConvergenceError):
    """The branch turned back before it reached its target."""

    def __init__(self, point: Point) -> None:
        super().__init__("the branch turns back in a fold")
        self.point = point


class NoFold(ConvergenceError):
    """The parameter fell through zero before the branch had turned."""


def speed_unit(equation: Equation) -> float:
    """The natural size of f0 and of v."""
    model = equation.model
    return max(model.D / model.L * (1 + model.eps * model.k**2), abs(model.v))


def in_strength(equation: Equation) -> tuple[Family, float]:
    """The family in the forcing's amplitude, and the parameter at which it gives `equation`."""
    target = math.sqrt(2) * equation.forcing_rms / speed_unit(equation)
    if target:
        base = equation.scaled(1 / target)
    else:
        base = Equation.standard(equation.model.replace(f0=speed_unit(equation)))
    return Family(base.scaled, even=equation.has_mirror_symmetry), target


def in_speed(equation: Equation) -> tuple[Family, float]:
    """The family from v = 0 to the equation's own v, where the parameter is 1."""
    model = equation.model
    return Family(lambda p: Equation(model.replace(v=p * model.v), equation.forcing)), 1.0


def in_eps(equation: Equation) -> Family:
    """The family with eps multiplied by exp(4p)."""

    def equation_at(p: float) -> Equation:
        model = equation.model.replace(eps=equation.model.eps * math.exp(4 * p))
        return Equation(model, equation.forcing)

    return Family(equation_at, even=equation.has_mirror_symmetry)


def arcs(family: Family, start: Point, most: int = MOST_STEPS) -> Iterator[Arc]:
    return (Arc(family, *ends) for ends in itertools.islice(follow(family, start), most))


def reach(family: Family, start: Point, target: float, *, folds: int = 0) -> Point:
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
        if passed < folds and arc.at(1).z[0] < 0:
            raise NoFold
        heading_away = (arc.at(1).z[0] - target) * arc.at(1).tangent[0] > 0
        if heading_away and passed == folds:
            raise FoldReached(start if fold is None else arc.at(fold))
    raise ConvergenceError(f"continuation did not arrive within {MOST_STEPS} steps")


def carry(family: Family, state: Array, origin: float, target: float) -> Array:
    """The state at `target` that `state` at `origin` becomes, with no fold between."""
    return family.state(reach(family, family.start(state, origin, target - origin), target).z)
