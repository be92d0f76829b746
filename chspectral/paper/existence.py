"""When the reduced model has a smooth periodic solution, and the period map that shows it."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.integrate import solve_ivp

from .. import checks
from ..errors import ConvergenceError
from ..model import SPINODAL, Model, standard_model
from ..shooting import S_MARGIN, breakdown_forcing, region_of


def psi_bounds(model: Model) -> tuple[float, float]:
    """mean ∓ |f0/v|, between which any smooth reduced solution lies. Infinite at v = 0.

    Args:
        model: A model of the standard equation.
    """
    model = standard_model(model, "ch.theory")
    reach = abs(model.f0 / model.v) if model.v else math.inf if model.f0 else 0.0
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
    reach = psi_bounds(model)[1] - model.mean
    return case(model) == 1 or abs(model.mean) > reach + math.sqrt(4 * reach**2 + 1 / 3)


def existence_region(model: Model) -> int | None:
    """The Region, 0, 1 or 2, in which the smooth reduced solution lies; None if there is none.

    Args:
        model: A model of the standard equation.
    """
    exists = case(model) is not None or abs(model.f0) < breakdown_forcing(model)
    return region_of(model.mean) if exists else None


def regularised_slope(model: Model, psi: ArrayLike, eta: ArrayLike, delta: float = 0.0) -> Any:
    """ψ′ in the reduced model, with 1/S replaced by S/(S² + δ²), where S = 3ψ² − 1.

    Args:
        model: A model of the standard equation.
        psi: The values of ψ.
        eta: The points at which to give it.
        delta: The δ that softens the singularity.
    """
    delta = checks.within("delta", delta, 0, 1e6)
    return slope_and_gradient(
        standard_model(model, "ch.theory"), np.asarray(psi, float), eta, delta
    )[0]


def slope_and_gradient(model: Model, psi: Any, eta: Any, delta: float) -> tuple[Any, Any]:
    """The regularised slope, and its derivative with respect to ψ."""
    s = 3 * psi**2 - 1
    flux = model.v * (psi - model.mean) + model.f0 * np.sin(model.k * np.asarray(eta))
    softened = s**2 + delta**2
    gradient = model.v * s / softened + 6 * psi * flux * (delta**2 - s**2) / softened**2
    return -flux * s / softened / model.D, -gradient / model.D


class Return(NamedTuple):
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
    path = orbit(model, start, delta=delta, inverse=inverse)
    if path is None or path.status == 1:
        return Return(math.nan, math.nan)
    return Return(float(path.y[0, -1]), math.exp(min(path.y[1, -1], 700)))


def orbit(model: Model, start: float, *, delta: float = 0.0, inverse: bool = False) -> Any:
    """SciPy's solution for ψ and log ∂ψ/∂start over a period; None if it starts singular."""
    model, start = standard_model(model, "ch.theory"), checks.finite("start", start)
    delta, side = checks.within("delta", delta, 0, 1e6), np.sign(3 * start**2 - 1)

    def singular(eta: float, y: Any) -> float:
        return side * (3 * y[0] ** 2 - 1) - 100 * S_MARGIN

    if not delta and singular(0, [start]) <= 0:
        return None
    singular.terminal = True  # type: ignore[attr-defined]
    path = solve_ivp(
        lambda eta, y: slope_and_gradient(model, y[0], eta, delta),
        (model.L, 0) if inverse else (0, model.L),
        (start, 0.0),
        method="LSODA" if delta else "DOP853",  # an orbit held at the spinodal is stiff
        rtol=1e-11,
        atol=1e-13,
        max_step=model.L / 32,
        events=None if delta else singular,
    )
    if path.status < 0:
        raise ConvergenceError(f"the orbit from {start:g} could not be followed at {model}")
    return path
