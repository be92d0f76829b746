"""The text of each problem's equation, written from the model's formulas."""

from __future__ import annotations

import functools
import re

from ...errors import InputError
from ...formulas.algebra import Call, Expression, Symbol, call, of, substituted, total
from ...formulas.calculus import NoDerivative, degree, slope
from ...formulas.operators import COORDINATES
from ...model import Model
from ..compile.tape_plan import FIELD

LINEARISED = "lam*u - linearised(u) + tau = 0"
_VARYING = frozenset({FIELD, "t", *COORDINATES})


def mentions(text: str, name: str) -> bool:
    """Whether an equation's `text` uses `name` itself, and not just a longer name that holds it."""
    return name in re.findall(r"\w+", text)


@functools.lru_cache(maxsize=64)
def potential_slope(potential: Expression) -> Expression:
    try:
        result = slope(potential, Symbol(FIELD))
    except NoDerivative:
        raise InputError(
            "the potential jumps as C changes, so it has no slope there; write its pieces with "
            "max or min, as in max(0, C - 1)**2, or smooth the jump with tanh"
        ) from None
    return result.expanded() if degree(result, [FIELD]) < 9 else result


def evolution(model: Model) -> str:
    return _evolution(*map(model.formula, ("potential", "mobility", "extra")))


@functools.lru_cache(maxsize=64)
def _evolution(potential: Expression, mobility: Expression, extra: Expression) -> str:
    mu, scale = potential_slope(potential), _scale(mobility)
    if mobility.names.isdisjoint(_VARYING):
        left, right = f"{scale}*eps*lap(lap(C))", f"{scale}*lap({mu})"
    else:  # Dedalus's schemes need a stiff term on the left, so one is added to both sides
        left = "D*eps*lap(lap(C))"
        right = f"{left} + D*div(({mobility})*grad({mu} - eps*lap(C)))"
    return f"dt(C) - v*dx(C) + {left} = {right} + dx(f){_plus(extra)}"


def wave(model: Model, *, reduced: bool = False, holds_mean: bool = True) -> str:
    """Integrated once, to third order, if the equation is a conservation law."""

    def of_psi(formula: Expression) -> Expression:
        return substituted(formula, {FIELD: of("psi")})

    mu = f"{of_psi(potential_slope(model.formula('potential')))}" + " - eps*lap(psi)" * (
        not reduced
    )
    flux = f"{_scale(of_psi(model.formula('mobility')))}*dx({mu}) + v*(psi - m) + f"
    if (integral := flux_of(model.formula("extra"))) is not None:
        return f"{flux}{_plus(of_psi(integral))} + tau = 0"
    return f"dx({flux}){_plus(of_psi(model.formula('extra')))}{' + tau' * holds_mean} = 0"


def stability(model: Model) -> str:
    """With S for the potential's second derivative, where that says it all."""
    changes = model.changes
    if "mobility" in changes or "extra" in changes or FIELD in model.formula("forcing").names:
        return LINEARISED
    return "lam*u - v*dx(u) - D*lap(S*u) + D*eps*lap(lap(u)) + tau = 0"


def flux_of(extra: Expression) -> Expression | None:
    """What `extra` is the derivative of along η, if its terms show that."""
    field, fluxes = Symbol(FIELD), []
    for scale, part in extra.expanded().split(lambda base: not base.names.isdisjoint(_VARYING)):
        factors = dict(part.terms[0][0])
        power = factors.pop(field, 0)
        (base, exponent), *others = factors.items() or [(field, 0)]
        if others or exponent != 1 or not isinstance(base, Call):
            return None
        if base == Call("dx", of(field)):
            flux = call("log", of(field) ** 2) * 0.5 if power == -1 else of(field) ** (power + 1)
            fluxes.append(scale * flux * (1 / (power + 1 or 1)))
        elif base.function in ("dx", "lap") and not power:
            fluxes.append(
                scale * (base.argument if base.function == "dx" else call("dx", base.argument))
            )
        else:
            return None
    return total(fluxes)


def _scale(mobility: Expression) -> str:
    return "D" if mobility.number == 1 else f"D*({mobility})"


def _plus(terms: Expression) -> str:
    return f" + ({terms})" if terms else ""
