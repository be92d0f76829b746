"""What files say of the equation that was solved."""

from __future__ import annotations

import functools
import math
from numbers import Number
from typing import TYPE_CHECKING

import numpy as np

from ..arrays import Array
from ..formulas.algebra import Expression, call, of, substituted, total
from ..model import OWN_FORCING
from .bulk import STANDARD_BULK
from .compile.form import Term
from .compile.tape_plan import FIELD
from .equation import Equation, StockEquation
from .sampling import ROUNDING_IN_SERIES, Series

if TYPE_CHECKING:
    from dedalus.core.field import Operand
    from dedalus.core.problems import ProblemBase

MOST_HARMONICS = 64
"""Data with more are not written out as sines, since the formula would be too long to be of use.
The file then has no rate."""


def record(equation: Equation) -> dict[str, str | Array | None]:
    """The attributes that describe an equation, with None for each that does not apply.

    The model's formulas tell the rest, unless a subclass changed the equation.
    """
    forcing = equation.data.get("f")
    is_own = not equation.origin.is_from_model or forcing is not None
    declared = equation.declared_numbers if isinstance(equation, StockEquation) else None
    return {
        "equation": _label(equation),
        "own_forcing": None if forcing is None else forcing.coefficients.view(float),
        "rate": _rate(equation) if is_own and equation.has_known_rate else None,
        "declared_numbers": declared or None,
    }


def _label(equation: Equation) -> str:
    origin = equation.origin
    if origin.is_standard:
        return "standard"
    if origin.bulk is STANDARD_BULK and "f" in equation.data:
        return OWN_FORCING
    return origin.text


def numbers_in(problem: ProblemBase) -> list[str]:
    """The numbers in the equations of a Dedalus problem, with the values of its constant fields."""
    unknowns = {id(field) for field in (*problem.variables, getattr(problem, "time", None))}
    found: list[Number] = []
    for equation in problem.equations:
        for side in (equation["LHS"], equation["RHS"]):
            found += _numbers_under(side, unknowns)
    return [f"{number:.12g}" for number in found]


def _numbers_under(node: Operand, unknowns: set[int]) -> list[Number]:
    """Those in one tree. `unknowns` are the ids of the fields whose values do not count."""
    if isinstance(node, Number):
        return [node]
    if hasattr(node, "args"):
        return [number for operand in node.args for number in _numbers_under(operand, unknowns)]
    is_constant = hasattr(node, "data") and hasattr(node, "domain") and not node.domain.bases
    if is_constant and id(node) not in unknowns:
        return list(node.data.ravel().tolist())
    return []


def _rate(equation: Equation) -> str | None:
    """The lowered rate of change as a formula, with numbers in place of its parameters.

    It is None if the equation holds data that cannot be written out.
    """
    form = equation.program.rate
    values: dict[str, Expression | float] = dict(equation.values)
    for name in form.names & equation.data.keys():
        formula = _written_out(equation.data[name])
        if formula is None:
            return None
        values[name] = formula

    def text(formula: Expression) -> str:
        return _with_values(formula, tuple((n, values[n]) for n in formula.names if n in values))

    terms: list[tuple[Term, str]] = [(term, FIELD) for term in form.linear]
    terms += [(term, text(term.formula)) for term in (*form.pointwise, *form.sources)]
    parts = []
    for (term, operand), number in zip(terms, equation.scalars[0].tolist(), strict=False):
        scale = text(term.scale) if "t" in term.scale.names else number
        if scale:
            parts.append(term.outer.applied_to(f"(({scale})*({operand}))"))
    return " + ".join(parts) or "0"


@functools.lru_cache(maxsize=256)
def _with_values(formula: Expression, values: tuple[tuple[str, Expression | float], ...]) -> str:
    return str(substituted(formula, dict(values)))


def _written_out(series: Series) -> Expression | None:
    """A series as a sum of sines and cosines of η, if it varies along η alone and is short."""
    coefficients = series.coefficients
    sizes = np.abs(coefficients)
    harmonics = np.flatnonzero(sizes > ROUNDING_IN_SERIES * sizes.max()).tolist()
    if coefficients.ndim > 1 or len(harmonics) > MOST_HARMONICS:
        return None
    terms = [of(coefficients[0].real)]
    for j in harmonics:
        if j > 0:
            phase = of("eta") * (2 * math.pi * j / series.sides[0])
            amplitude = 2 * complex(coefficients[j])
            terms += [call("cos", phase) * amplitude.real, call("sin", phase) * -amplitude.imag]
    return total(terms)
