"""A mobility that varies: it must stay positive, and smooth enough for a Fourier series."""

from __future__ import annotations

from ...formulas.algebra import Call, Expression, Symbol
from ...formulas.intervals import EVERYTHING, Interval, enclose
from ...formulas.operators import COORDINATES, IDENTITY
from ..compile.tape_plan import FIELD
from ..equation import Equation, remembered
from ..model_values import model_values

SUGGESTED_FLOOR = 0.1
"""What an error offers as the least value of a mobility of order 1. The modes that a run needs
grow about as its inverse."""


@remembered
def variable_mobility(equation: Equation) -> Expression | None:
    """The model's mobility, if it is in use and could turn negative."""
    mobility = equation.model.formula("mobility")
    return None if mobility.names.isdisjoint({FIELD, "t", *COORDINATES}) else mobility


def may_reach_zero(equation: Equation, field: Interval, t: float) -> bool:
    """False if the mobility is proved positive for every C in `field`, as a thin film's is."""
    model = equation.model
    numbers = {**model_values(model), "t": t}
    known = {name: Interval(value, value) for name, value in numbers.items()}
    known |= {**equation.place_bounds, FIELD: field}

    def bounds(symbol: Symbol) -> Interval:
        return known.get(symbol.name, EVERYTHING) if symbol.operator == IDENTITY else EVERYTHING

    return enclose(model.formula("mobility"), bounds).low <= 0


def turns_negative(equation: Equation) -> str:
    """The message for a run whose mobility has fallen below zero."""
    return (
        f"the mobility, {equation.model.mobility}, turns negative, which makes the equation ill "
        f"posed; use a potential that keeps C within its range, or {_regularised(equation)}"
    )


def vanishes(equation: Equation) -> str:
    """The message for a run whose mobility has come too near zero."""
    return (
        f"the mobility, {equation.model.mobility}, all but vanishes, and there the field grows a "
        f"corner that no number of modes resolves; use {_regularised(equation)}"
    )


def _regularised(equation: Equation) -> str:
    """A smooth, positive mobility that tends to the size of the model's as its floor falls."""
    text = _without_abs(equation.model.formula("mobility")) or equation.model.mobility
    return (
        f'a mobility with a floor, such as "sqrt(({text})**2 + {SUGGESTED_FLOOR}**2)". Lower the '
        f"{SUGGESTED_FLOOR} until your result no longer changes"
    )


def _without_abs(mobility: Expression) -> str | None:
    """For a mobility of the form a × abs(x), the text of a × x, which has the same square."""
    if len(mobility.terms) != 1:
        return None
    ((product, weight),) = mobility.terms
    if len(product) != 1:
        return None
    ((base, exponent),) = product
    if isinstance(base, Call) and base.function == "abs" and exponent == 1:
        return str(base.argument * weight)
    return None
