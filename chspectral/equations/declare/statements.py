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
HIGHEST_EXPANDED_DEGREE = 8
"""Up to this, the potential's slope is multiplied out. Beyond, that would lose too many digits."""
_VARYING = frozenset({FIELD, "t", *COORDINATES})


def mentions(text: str, name: str) -> bool:
    """Whether an equation's `text` uses `name` itself, and not just a longer name that holds it."""
    return name in re.findall(r"\w+", text)


@functools.lru_cache(maxsize=64)
def potential_slope(potential: Expression) -> Expression:
    """The potential's derivative with respect to C."""
    try:
        result = slope(potential, Symbol(FIELD))
    except NoDerivative:
        raise InputError(
            "the potential jumps as C changes, so it has no slope there; write its pieces with "
            "max or min, as in max(0, C - 1)**2, or smooth the jump with tanh"
        ) from None
    return result.expanded() if degree(result, [FIELD]) <= HIGHEST_EXPANDED_DEGREE else result


def evolution(model: Model) -> str:
    """The equation for C in the moving frame, with its stiff linear terms on the left."""
    return _evolution(*map(model.formula, ("potential", "mobility", "extra")))


@functools.lru_cache(maxsize=64)
def _evolution(potential: Expression, mobility: Expression, extra: Expression) -> str:
    mu = potential_slope(potential)
    if mobility.names.isdisjoint(_VARYING):
        scale = _scale(mobility)
        left = f"{scale}*eps*lap(lap(C))"
        right = f"{scale}*lap({mu})"
    else:  # Dedalus's schemes need a stiff term on the left, so one is added to both sides
        left = "D*eps*lap(lap(C))"
        right = f"{left} + D*div(({mobility})*grad({mu} - eps*lap(C)))"
    return f"dt(C) - v*dx(C) + {left} = {right} + dx(f){_plus(extra)}"


def wave(model: Model, *, reduced: bool = False, holds_mean: bool = True) -> str:
    """The steady equation for psi. It is integrated once if it is a conservation law.

    The `reduced` one has eps = 0. Where the mean is fixed, the constant tau makes up for that.
    """

    def of_psi(formula: Expression) -> Expression:
        return substituted(formula, {FIELD: of("psi")})

    mu = str(of_psi(potential_slope(model.formula("potential"))))
    if not reduced:
        mu += " - eps*lap(psi)"
    scale = _scale(of_psi(model.formula("mobility")))
    flux = f"{scale}*dx({mu}) + v*(psi - m) + f"
    extra = model.formula("extra")
    extra_flux = flux_of(extra)
    if extra_flux is not None:
        return f"{flux}{_plus(of_psi(extra_flux))} + tau = 0"
    tau = " + tau" if holds_mean else ""
    return f"dx({flux}){_plus(of_psi(extra))}{tau} = 0"


def stability(model: Model) -> str:
    """The equation for a perturbation u. Where it can, it has S for the potential's curvature."""
    changes = model.changes
    if "mobility" in changes or "extra" in changes or FIELD in model.formula("forcing").names:
        return LINEARISED
    return "lam*u - v*dx(u) - D*lap(S*u) + D*eps*lap(lap(u)) + tau = 0"


def flux_of(extra: Expression) -> Expression | None:
    """What `extra` is the derivative of along η, if its terms show that."""
    fluxes = []
    for scale, part in extra.expanded().split(lambda base: not base.names.isdisjoint(_VARYING)):
        flux = _flux_of_term(scale, part)
        if flux is None:
            return None
        fluxes.append(flux)
    return total(fluxes)


def _flux_of_term(scale: Expression, part: Expression) -> Expression | None:
    """The integral of scale × part, if the part is C**n × dx(C), dx(g) or lap(g)."""
    field = of(FIELD)
    factors = dict(part.terms[0][0])
    power = factors.pop(Symbol(FIELD), 0)
    if len(factors) != 1:
        return None
    ((base, exponent),) = factors.items()
    if exponent != 1 or not isinstance(base, Call):
        return None
    if base == Call("dx", field):
        if power == -1:
            return scale * (call("log", field**2) * 0.5)  # log |C|
        return scale * field ** (power + 1) * (1 / (power + 1))
    if power == 0 and base.function == "dx":
        return scale * base.argument
    if power == 0 and base.function == "lap":
        return scale * call("dx", base.argument)
    return None


def _scale(mobility: Expression) -> str:
    return "D" if mobility.number == 1 else f"D*({mobility})"


def _plus(terms: Expression) -> str:
    return f" + ({terms})" if terms else ""
