"""How the rates of two compiled equations differ, read off their terms."""

from __future__ import annotations

from collections import defaultdict
from typing import NamedTuple

from ...formulas.algebra import Expression
from ...formulas.divergence import net_sum
from ...formulas.operators import Operator
from ..equation import Equation


class LinearTerm(NamedTuple):
    """scale × operator(C)."""

    operator: Operator
    scale: float


def sole_difference(first: Equation, second: Equation) -> LinearTerm | None:
    """The first's rate less the second's, if that is just one linear term.

    A uniform source is left out, since it only shifts the constant that goes with the mean.
    """
    linear: dict[Operator, list[Expression]] = defaultdict(list)
    others: dict[Operator, list[Expression]] = defaultdict(list)
    for equation, sign in ((first, 1.0), (second, -1.0)):
        rate = equation.program.rate
        for term in rate.linear:
            linear[term.outer].append(equation.specialised(term.scale) * sign)
        for term in (*rate.pointwise, *rate.sources):
            formula = equation.specialised(term.whole)
            if formula.names:
                others[term.outer].append(formula * sign)

    if any(net_sum(formulas) for formulas in others.values()):
        return None
    net_scales = {operator: net_sum(scales) for operator, scales in linear.items()}
    differing = [operator for operator, scale in net_scales.items() if scale]
    if len(differing) != 1:
        return None
    scale = net_scales[differing[0]].number
    return LinearTerm(differing[0], scale) if scale else None
