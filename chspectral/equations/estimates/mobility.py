"""A mobility that varies: it must stay positive, and smooth enough for a Fourier series."""

from __future__ import annotations

from ...formulas.algebra import Call, Expression, Symbol
from ...formulas.intervals import EVERYTHING, Interval, enclose
from ...formulas.operators import COORDINATES, IDENTITY
from ..compile.tape_plan import FIELD
from ..equation import Equation, remembered

FLOOR = 0.1
"""For a mobility of order 1. The modes that a run needs grow about as its inverse."""
VANISHING = 1e-3
"""A mobility below this share of its mean has all but vanished."""


@remembered
def variable_mobility(equation: Equation) -> Expression | None:
    """The model's mobility, if it is in use and could turn negative."""
    mobility = equation.model.formula("mobility")
    return None if mobility.names.isdisjoint({FIELD, "t", *COORDINATES}) else mobility


def may_reach_zero(equation: Equation, field: Interval, t: float) -> bool:
    """False if the mobility is proved positive for every C in `field`, as a thin film's is."""
    model = equation.model
    numbers = {**model.numbers, "k": model.k, "m": model.mean, "t": t}
    known = {name: Interval(value, value) for name, value in numbers.items()}
    known |= {**equation.place_bounds, FIELD: field}

    def bounds(symbol: Symbol) -> Interval:
        return known.get(symbol.name, EVERYTHING) if symbol.operator == IDENTITY else EVERYTHING

    return enclose(model.formula("mobility"), bounds).low <= 0


def turns_negative(equation: Equation) -> str:
    return (
        f"the mobility, {equation.model.mobility}, turns negative, which makes the equation ill "
        f"posed; use a potential that keeps C within its range, or {_regularised(equation)}"
    )


def vanishes(equation: Equation) -> str:
    return (
        f"the mobility, {equation.model.mobility}, all but vanishes, and there the field grows a "
        f"corner that no number of modes resolves; use {_regularised(equation)}"
    )


def _regularised(equation: Equation) -> str:
    """A smooth, positive mobility that tends to the size of the model's as its floor falls."""
    mobility = equation.model.formula("mobility")
    text = equation.model.mobility
    ((product, weight), *others) = mobility.terms
    base = product[0][0] if len(product) == 1 and product[0][1] == 1 and not others else None
    if isinstance(base, Call) and base.function == "abs":
        text = str(base.argument * weight)
    return (
        f'a mobility with a floor, such as "sqrt(({text})**2 + {FLOOR}**2)". Lower the '
        f"{FLOOR} until your result no longer changes"
    )
