"""The reduced model (eps = 0) by shooting, with the eighth-order Runge–Kutta method DOP853.

It shares no code with the spectral solvers, so that each can check the other.

In X = ψ³ − ψ the equation is D X′ = −v(ψ(X) − m) − f0 sin kη. Within one region ψ(X) is monotone,
so neighbouring orbits converge, forwards if S v > 0 and backwards if not. Integrating that way,
the mean of ψ is monotone in the starting value, and the periodic orbit is the one with mean m.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

from . import checks
from .arrays import Array
from .errors import ConvergenceError, NoSolutionError
from .model import SPINODAL, Model, standard_model

X_TURN = 2 / (3 * math.sqrt(3))
"""The size of X where the cubic turns."""
X_RANGES = ((-X_TURN, math.inf), (-X_TURN, X_TURN), (-math.inf, X_TURN))
S_MARGIN = 1e-6
"""Where |S| is this small, an orbit is taken to have met the singularity."""
MOST_EVALUATIONS = 400_000


def region_of(mean: float) -> int:
    """0 above the spinodal, 1 inside it and 2 below: the paper's root j."""
    return 0 if mean >= SPINODAL else 2 if mean <= -SPINODAL else 1


def cubic_root(x: float, region: int) -> float:
    """The root of ψ³ − ψ = x in a region. Past the region's end it goes on as a straight line."""
    if region == 2:
        return -cubic_root(-x, 0)
    ratio = x / X_TURN
    if region == 1:
        inside = min(max(ratio, -1.0), 1.0)
        return -2 * SPINODAL * math.sin(math.asin(inside) / 3) - (ratio - inside)
    if ratio < -1:
        return SPINODAL + ratio + 1
    if ratio > 1:
        return 2 * SPINODAL * math.cosh(math.acosh(ratio) / 3)
    return 2 * SPINODAL * math.cos(math.acos(ratio) / 3)


class Solution:
    """A periodic solution of the reduced model, callable at any points."""

    def __init__(
        self, model: Model, form: str, function: Callable[[Array], Array], residual: float
    ) -> None:
        self.model, self.form, self.function = model, form, function
        self.region = region_of(model.mean)
        self.residual = residual
        """The larger of the mismatch across a period and the error in the mean."""

    def __call__(self, eta: ArrayLike) -> Any:
        points = np.asarray(eta, float)
        values = self.function(points.ravel() % self.model.L) if points.size else np.empty(0)
        return values.reshape(points.shape)[()]

    @property
    def rms(self) -> float:
        """The root mean square of ψ less its mean."""
        return float(np.std(self(np.arange(4096) * self.model.L / 4096)))

    def __repr__(self) -> str:
        return (
            f"Reduced wave by shooting in {self.form} at {self.model}\n"
            f"  region {self.region}, rms {self.rms:.8g}, residual {self.residual:.1e}"
        )


def shoot(model: Model, *, form: str = "X") -> Solution:
    """The smooth periodic solution at eps = 0, by shooting in "X" or in "psi".

    The model's own eps is ignored. Raises NoSolutionError if there is no smooth solution.
    """
    model = standard_model(model, "shooting").replace(eps=0)
    form = checks.choice("form", form, ("X", "psi"))
    if model.f0 == 0:
        return Solution(model, form, functools.partial(np.full_like, fill_value=model.mean), 0.0)
    low, high = X_RANGES[region_of(model.mean)]
    centre = model.mean**3 - model.mean
    if not low + 1e-15 < centre < high - 1e-15:
        raise _no_solution(model)
    reach = abs(model.f0) * model.L / model.D + 1e-12 * (1 + abs(centre))  # |X − X(m)| is less
    wave = _Shot(model, form).periodic(max(centre - reach, low), min(centre + reach, high))
    if wave is not None:
        return wave
    if abs(model.f0) >= breakdown_forcing(model) * (1 - 1e-6):
        raise _no_solution(model)
    raise ConvergenceError(
        f"shooting in {form} did not close its orbit at {model}, which is very near breakdown; "
        "try form='X'"
    )


def breakdown_forcing(model: Model) -> float:
    """The largest |f0| at which the reduced model has a smooth solution. `model.f0` is ignored.

    Args:
        model: A model of the standard equation.
    """
    # At breakdown the orbit touches the spinodal where X′ = 0. That fixes a point on it, and
    # leaves one equation, for the mean, in f0.
    model = standard_model(model, "shooting").replace(mean=abs(model.mean), v=abs(model.v))
    gap = model.mean - SPINODAL
    if abs(gap) < 1e-9:
        return model.v * abs(gap)

    def excess(f0: float) -> float:
        shot = _Shot(model.replace(f0=f0), "X")
        touch = (math.pi - math.asin(min(max(model.v * gap / f0, -1), 1))) / model.k
        return math.copysign(1, gap) * shot.integrate(-X_TURN, touch, 1e-9).y[1, -1]

    low = model.v * abs(gap) + 1e-3 * gap**2 * model.D / model.L
    if excess(low) >= 0:
        return low
    high = low + 10 * gap**2 * model.D / model.L
    while excess(high) < 0:
        low, high = high, 2 * high
    return float(brentq(excess, low, high, rtol=1e-7, xtol=1e-300))


def _no_solution(model: Model) -> NoSolutionError:
    return NoSolutionError(
        f"the reduced model has no smooth solution at {model}: ψ reaches ±1/√3, where it is "
        f"singular, once |f0| passes {breakdown_forcing(model):.5g}; lower |f0|, or use the full "
        "model (TravellingWaveProblem)"
    )


def _psi(orbit: Callable[[Array], Array], offset: float, region: int | None, eta: Array) -> Array:
    """With a `region`, the orbit is of X."""
    values = orbit(eta + offset)[0]
    return values if region is None else np.vectorize(cubic_root, otypes=[float])(values, region)


class _Shot:
    def __init__(self, model: Model, form: str) -> None:
        self.model, self.form, self.region = model, form, region_of(model.mean)
        self.sign_of_s = -1 if self.region == 1 else 1
        self.span = math.copysign(model.L, self.sign_of_s * model.v)

    def integrate(self, x: float, start: float, tolerance: float, dense: bool = False) -> Any:
        """One period from X = x, carrying the integral for the mean of ψ − m."""
        model, region, in_x, evaluations = self.model, self.region, self.form == "X", 0
        mean, v, f0, k, mobility = model.mean, model.v, model.f0, model.k, model.D

        def slope(eta: float, y: Any) -> tuple[float, float]:
            nonlocal evaluations
            evaluations += 1
            if evaluations > MOST_EVALUATIONS:
                raise ConvergenceError(
                    f"the reduced model is too stiff to shoot at {model}; use ReducedProblem"
                )
            psi = cubic_root(y[0], region) if in_x else float(y[0])
            flux = -(v * (psi - mean) + f0 * math.sin(k * eta)) / mobility
            s = 1 if in_x else self.sign_of_s * (max(self._clearance(psi), 0) + S_MARGIN)
            return flux / s, (psi - mean) / self.span

        def singular(eta: float, y: Any) -> float:
            return self._clearance(y[0])

        singular.terminal = True  # type: ignore[attr-defined]
        return solve_ivp(
            slope,
            (start, start + self.span),
            (x if in_x else cubic_root(x, region), 0.0),
            method="DOP853",
            rtol=tolerance,
            atol=tolerance / 100,
            max_step=model.L / 16,
            events=None if in_x else singular,
            dense_output=dense,
        )

    def _clearance(self, psi: float) -> float:
        """|S| less its margin; negative for any ψ outside the region."""
        side = (1, 0, -1)[self.region]
        return (3 * side * psi * abs(psi) - 1 if side else 1 - 3 * psi**2) - S_MARGIN

    def _excess(self, x: float) -> float:
        """The mean of ψ − m from this start, or just its sign if the orbit turns singular."""
        psi = cubic_root(x, self.region)
        if self.form == "X" or self._clearance(psi) > 0:
            orbit = self.integrate(x, 0.0, 1e-13)
            if orbit.status == 0:
                return float(orbit.y[1, -1])
            psi = orbit.y[0, -1]
        return math.copysign(1, psi - self.model.mean)

    def periodic(self, low: float, high: float) -> Solution | None:
        """The periodic orbit that starts between these values of X, if it is smooth."""
        if self._excess(low) * self._excess(high) > 0:
            return None
        start = brentq(self._excess, low, high, xtol=1e-15, rtol=1e-15, maxiter=200)
        orbit = self.integrate(start, 0.0, 1e-13, dense=True)
        if orbit.status != 0:
            return None
        offset = min(self.span, 0)
        profile = functools.partial(
            _psi, orbit.sol, offset, self.region if self.form == "X" else None
        )
        # The integrator's own points crowd into any brief excursion across the spinodal.
        values = profile(np.union1d(np.linspace(0, self.model.L, 2049), orbit.t - offset))
        if min(self._clearance(values.min()), self._clearance(values.max())) <= 0:
            return None
        residual = max(abs(values[-1] - values[0]), abs(orbit.y[1, -1]))
        return Solution(self.model, self.form, profile, residual) if residual < 1e-8 else None
