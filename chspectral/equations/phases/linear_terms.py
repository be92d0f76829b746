"""A formula for the rate of change, linearised about uniform states. It needs no compiling."""

from __future__ import annotations

import functools

import numpy as np

from ...arrays import Array
from ...formulas.algebra import Call, Expression, Node, Symbol, call, of, substituted, total
from ...formulas.calculus import JUMPS, Values, evaluate, slope
from ...model import Model
from ..model_values import model_values

_ORDERS = {"dx": 1, "lap": 2}
_ACROSS = ("dy", "dz")
_PREFIX = "_derivative"
"""With an order, it names a derivative of C. No parameter's name starts with an underscore."""
_LEVEL = "_level"
"""The undisturbed value of C."""
PLACES = 8
"""A coefficient that depends on η is taken at so many even places. Their average is exact for all
its harmonics below that number."""


def rate_of(model: Model) -> Expression:
    """∂C/∂t, as the docstring of Model gives it, less the motion of the frame."""
    potential = slope(model.formula("potential"), Symbol("C")) - of("eps") * call("lap", of("C"))
    flux = of("D") * model.formula("mobility") * call("dx", potential) + model.formula("forcing")
    return call("dx", flux) + model.formula("extra")


def coefficients(rate: Expression, model: Model, levels: Array) -> dict[int, Array]:
    """For each order of ∂η in the linearised rate, its coefficient at each level of C."""
    values: dict[str, Values] = {
        **model_values(model),
        "C": levels[:, None],
        _LEVEL: levels[:, None],
        "eta": model.L * np.arange(PLACES) / PLACES,
        "y": 0.0,
        "z": 0.0,
        "t": 0.0,
    }
    found = {}
    for order, formula in _linearised(rate).items():
        coefficient = evaluate(formula, lambda symbol: values[symbol.name])
        found[order] = np.broadcast_to(coefficient, (len(levels), PLACES)).mean(axis=1)
    return found


@functools.lru_cache(maxsize=64)
def _linearised(formula: Expression) -> dict[int, Expression]:
    """The same coefficients as formulas. Their own dependence on η is not differentiated."""
    plain = _with_fixed_signs(_without_operators(formula))
    orders = {name: int(name.removeprefix(_PREFIX)) for name in plain.names if _is_derivative(name)}
    uniform = dict.fromkeys(orders, 0.0)
    return {
        order: substituted(slope(plain, Symbol(name)), uniform)
        for name, order in {"C": 0, **orders}.items()
    }


def _without_operators(node: Node) -> Expression:
    """With each derivative carried down to C, to first order in a disturbance along η."""
    if isinstance(node, Symbol):
        return of(node)
    if not isinstance(node, Call):
        return of(node).rebuilt(_without_operators)
    if node.function in _ACROSS:
        return of(0)
    if node.function not in _ORDERS:
        return call(node.function, _without_operators(node.argument))
    return total(
        coefficient * of(f"{_PREFIX}{order + _ORDERS[node.function]}")
        for order, coefficient in _linearised(node.argument).items()
    )


def _is_derivative(name: str) -> bool:
    return name.startswith(_PREFIX)


def _with_fixed_signs(node: Node) -> Expression:
    """The slope of abs is a sign, which a small disturbance leaves as it is."""
    if isinstance(node, Symbol):
        return of(node)
    if not isinstance(node, Call):
        return of(node).rebuilt(_with_fixed_signs)
    if node.function not in JUMPS:
        return call(node.function, _with_fixed_signs(node.argument))
    uniform = dict.fromkeys(filter(_is_derivative, node.names), of(0))
    return substituted(node, {"C": of(_LEVEL), **uniform})
