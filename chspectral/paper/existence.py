"""When the reduced model has a smooth periodic solution, and the period map that shows it.

With eps = 0, m the mean and S = 3ψ² − 1, a travelling wave obeys

    D S ψ′ = −flux,    flux = v (ψ − m) + f0 sin kη.

The flux vanishes wherever a smooth ψ turns, so ψ stays within |f0/v| of m. The equation is singular
at the spinodal, ψ = ±1/√3, which cuts the line of ψ into Regions: 0 above, 1 between and 2 below.
Case j is the set of parameters for which that bound alone holds ψ inside Region j.

The period map takes ψ(0) to ψ(L), so that its fixed points are the periodic solutions. Its
derivative is exp ∫ ∂ψ′/∂ψ dη, whose exponent is integrated beside ψ.

Source: Ó Náraigh, arXiv:1807.08538.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.integrate import solve_ivp

from .. import checks
from ..arrays import Array
from ..errors import ConvergenceError
from ..model import SPINODAL, Model, standard_model
from ..shooting import S_MARGIN, breakdown_forcing, region_of

SINGULAR_S = 100 * S_MARGIN
"""A path has met the spinodal once |S| is this small. It must stop short of S = 0, where ψ′ is
infinite and the steps would shrink until the integrator fails."""
RELATIVE_TOL = 1e-11
ABSOLUTE_TOL = 1e-13
"""The errors allowed in a step. They are near rounding, since the map may magnify them greatly."""
FEWEST_STEPS = 32
"""In a period, so that no step strides over a swing of the forcing or a visit to the spinodal."""
LARGEST_EXPONENT = 700
"""The map's derivative is capped at e to this power, since exp overflows just beyond 709."""
LARGEST_DELTA = 1e6
"""Only a guard against nonsense: a useful δ is far below 1, the scale of S."""


def psi_bounds(model: Model) -> tuple[float, float]:
    """mean ∓ |f0/v|, between which any smooth reduced solution lies. Infinite at v = 0.

    Args:
        model: A model of the standard equation.
    """
    model = standard_model(model, "ch.theory")
    if not model.f0:
        reach = 0.0
    elif not model.v:
        reach = math.inf
    else:
        reach = abs(model.f0 / model.v)
    return model.mean - reach, model.mean + reach


def case(model: Model) -> int | None:
    """The paper's Case 0, 1 or 2, in which the bounds alone keep ψ off ±1/√3; otherwise None.

    Args:
        model: A model of the standard equation.
    """
    low, high = psi_bounds(model)
    if low > SPINODAL:
        return 0
    if high < -SPINODAL:
        return 2
    return 1 if low > -SPINODAL and high < SPINODAL else None


def uniqueness_condition(model: Model) -> bool:
    """Whether the paper's theorems prove the periodic solution unique. They are not sharp.

    Args:
        model: A model of the standard equation.
    """
    if case(model) == 1:  # the period map expands
        return True
    # In Cases 0 and 2 it is shown to contract only if the mean is this far from the spinodal.
    reach = psi_bounds(model)[1] - model.mean
    return abs(model.mean) > reach + math.sqrt(4 * reach**2 + 1 / 3)


def existence_region(model: Model) -> int | None:
    """The Region, 0, 1 or 2, in which the smooth reduced solution lies; None if there is none.

    Args:
        model: A model of the standard equation.
    """
    exists = case(model) is not None or abs(model.f0) < breakdown_forcing(model)
    return region_of(model.mean) if exists else None


def regularised_slope(model: Model, psi: ArrayLike, eta: ArrayLike, delta: float = 0.0) -> Array:
    """ψ′ in the reduced model, with 1/S replaced by S/(S² + δ²), where S = 3ψ² − 1.

    Args:
        model: A model of the standard equation.
        psi: The values of ψ.
        eta: The points at which to give it.
        delta: The δ that softens the singularity.
    """
    delta = checks.within("delta", delta, 0, LARGEST_DELTA)
    model = standard_model(model, "ch.theory")
    return slope_at(model, np.asarray(psi, float), eta, delta).value


class Slope(NamedTuple):
    """ψ′ as its `value`, and ∂ψ′/∂ψ at fixed η as its `gradient`."""

    value: Array
    gradient: Array


def slope_at(model: Model, psi: Array, eta: ArrayLike, delta: float) -> Slope:
    """ψ′ = −flux S/(D (S² + δ²)), which for δ = 0 is the reduced model itself."""
    s = 3 * psi**2 - 1
    flux = model.v * (psi - model.mean) + model.f0 * np.sin(model.k * np.asarray(eta))
    softened = s**2 + delta**2
    through_flux = model.v * s / softened
    through_s = 6 * psi * flux * (delta**2 - s**2) / softened**2
    return Slope(-flux * s / softened / model.D, -(through_flux + through_s) / model.D)


class Return(NamedTuple):
    """A named pair: the period map's `value` at a start, and its `derivative` there."""

    value: float
    derivative: float


def period_map(model: Model, start: float, *, delta: float = 0.0, inverse: bool = False) -> Return:
    """ψ(L) in the reduced model as `value`, and its `derivative` with respect to ψ(0).

    With `delta` = 0, both are NaN if ψ meets ±1/√3 on the way.

    Args:
        model: A model of the standard equation.
        start: The value of ψ(0).
        delta: The δ that softens the singularity.
        inverse: Whether to go from ψ(L) back to ψ(0) instead.
    """
    path = path_over_period(model, start, delta=delta, inverse=inverse)
    if path is None:
        return Return(math.nan, math.nan)
    exponent = min(path.log_derivative[-1], LARGEST_EXPONENT)
    return Return(float(path.psi[-1]), math.exp(exponent))


class PeriodPath(NamedTuple):
    """ψ and log ∂ψ/∂start across one period, at the integrator's own steps."""

    eta: Array
    psi: Array
    log_derivative: Array


def path_over_period(
    model: Model, start: float, *, delta: float = 0.0, inverse: bool = False
) -> PeriodPath | None:
    """The path from ψ = `start`; None if it meets the spinodal with no `delta` to soften that."""
    model = standard_model(model, "ch.theory")
    start = checks.finite("start", start)
    delta = checks.within("delta", delta, 0, LARGEST_DELTA)
    sign_of_s = np.sign(3 * start**2 - 1)

    def rates(eta: float, state: Array) -> Slope:
        return slope_at(model, state[0], eta, delta)

    def clearance(eta: float, state: Array) -> float:
        return sign_of_s * (3 * state[0] ** 2 - 1) - SINGULAR_S

    clearance.terminal = True  # type: ignore[attr-defined]
    initial = np.array([start, 0.0])
    if not delta and clearance(0, initial) <= 0:
        return None
    solution = solve_ivp(
        rates,
        (model.L, 0) if inverse else (0, model.L),
        initial,
        method="LSODA" if delta else "DOP853",  # a path held at the spinodal is stiff
        rtol=RELATIVE_TOL,
        atol=ABSOLUTE_TOL,
        max_step=model.L / FEWEST_STEPS,
        events=None if delta else clearance,
    )
    if not solution.success:
        raise ConvergenceError(f"the orbit from {start:g} could not be followed at {model}")
    if solution.status == 1:  # SciPy's code for a stop at an event
        return None
    psi, log_derivative = solution.y
    return PeriodPath(solution.t, psi, log_derivative)
