"""What files say of the equation that was solved."""

from __future__ import annotations

import functools
import math
from numbers import Number
from typing import Any

import numpy as np

from ..arrays import Array
from ..formulas.algebra import Expression, call, of, substituted, total
from ..model import OWN_FORCING
from .bulk import STANDARD_BULK
from .compile.tape_plan import FIELD
from .equation import Equation, StockEquation
from .sampling import Series

MOST_HARMONICS = 64


def record(equation: Equation) -> dict[str, str | Array | None]:
    """The model's formulas tell the rest, unless a subclass changed the equation."""
    origin, forcing = equation.origin, equation.data.get("f")
    has_own_forcing = origin.bulk is STANDARD_BULK and forcing is not None
    label = "standard" if origin.is_standard else OWN_FORCING if has_own_forcing else origin.text
    is_own = not origin.is_from_model or forcing is not None
    declared = equation.declared_numbers if isinstance(equation, StockEquation) else None
    return {
        "equation": label,
        "own_forcing": None if forcing is None else forcing.coefficients.view(float),
        "rate": _rate(equation) if is_own and equation.has_known_rate else None,
        "declared_numbers": declared or None,
    }


def numbers_in(problem: Any) -> list[str]:
    """Those in the equations of a Dedalus problem, with the values of its constant fields."""
    unknowns = [*problem.variables, getattr(problem, "time", None)]
    found: list[float] = []
    for equation in problem.equations:
        for side in (equation["LHS"], equation["RHS"]):
            found += _numbers_under(side, set(map(id, unknowns)))
    return [f"{number:.12g}" for number in found]


def _numbers_under(node: Any, unknowns: set[int]) -> list[float]:
    if isinstance(node, Number):
        return [node]  # type: ignore[list-item]
    if hasattr(node, "args"):
        return [number for operand in node.args for number in _numbers_under(operand, unknowns)]
    is_constant = hasattr(node, "data") and hasattr(node, "domain") and not node.domain.bases
    return list(node.data.ravel().tolist()) if is_constant and id(node) not in unknowns else []


def _rate(equation: Equation) -> str | None:
    """The lowered rate of change as a formula, with numbers in place of its parameters."""
    form = equation.program.rate
    values: dict[str, Expression | float] = dict(equation.values)
    for name in form.names & equation.data.keys():
        if (formula := _written_out(equation.data[name])) is None:
            return None
        values[name] = formula

    def text(formula: Expression) -> str:
        return _with_values(formula, tuple((n, values[n]) for n in formula.names if n in values))

    terms, scales = (*form.linear, *form.pointwise, *form.sources), equation.scalars[0].tolist()
    parts = []
    for index, (term, number) in enumerate(zip(terms, scales, strict=False)):
        scale = text(term.scale) if "t" in term.scale.names else number
        operand = FIELD if index < len(form.linear) else text(term.formula)
        parts += [term.outer.applied_to(f"(({scale})*({operand}))")] if scale else []
    return " + ".join(parts) or "0"


@functools.lru_cache(maxsize=256)
def _with_values(formula: Expression, values: tuple[tuple[str, Expression | float], ...]) -> str:
    return str(substituted(formula, dict(values)))


def _written_out(series: Series) -> Expression | None:
    coefficients = series.coefficients
    numbers = np.flatnonzero(np.abs(coefficients) > 1e-14 * np.abs(coefficients).max()).tolist()
    if coefficients.ndim > 1 or len(numbers) > MOST_HARMONICS:
        return None
    terms = [of(coefficients[0].real)]
    for j in filter(None, numbers):
        phase, c = of("eta") * (2 * math.pi * j / series.sides[0]), 2 * complex(coefficients[j])
        terms += [call("cos", phase) * c.real, call("sin", phase) * -c.imag]
    return total(terms)
