"""A mobility that varies: it must stay positive, and smooth enough for a Fourier series."""

from __future__ import annotations

from ..formulas.algebra import Expression
from ..formulas.operators import COORDINATES
from .equation import Equation
from .recipe import FIELD


def variable_mobility(equation: Equation) -> Expression | None:
    """The model's mobility, if it is in use and could turn negative."""
    mobility = equation.model.formula("mobility")
    return None if mobility.names.isdisjoint({FIELD, "t", *COORDINATES}) else mobility


def turns_negative(equation: Equation) -> str:
    return (
        f"the mobility, {equation.model.mobility}, turns negative, which makes the equation ill "
        "posed; use one that stays positive, or a potential that keeps C within its range"
    )
