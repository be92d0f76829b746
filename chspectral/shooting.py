"""The reduced model (eps = 0) by shooting, with the eighth-order Runge–Kutta method DOP853.

It shares no code with the spectral solvers, so that each can check the other.

With m the mean and S = 3ψ² − 1, the equation has two forms, in X = ψ³ − ψ and in ψ itself:

    D X′ = −v (ψ(X) − m) − f0 sin kη,        D S ψ′ = −v (ψ − m) − f0 sin kη.

Both are singular where S = 0, at the edges ψ = ±1/√3 of the spinodal, which part three *regions*.
Within one region ψ(X) is monotone, so neighbouring orbits converge, forwards if S v > 0 and
backwards if not. Integrating that way, the mean of ψ over a period is monotone in the starting
value. The periodic orbit is the one with mean m, and Brent's method finds its start.
"""

from __future__ import annotations

import functools
import math
from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike
from scipy.integrate import solve_ivp
from scipy.optimize import OptimizeResult, brentq

from . import checks
from .arrays import Array
from .errors import ConvergenceError, NoSolutionError
from .model import SPINODAL, Model, standard_model
from .remedies import needing_python, tool

ABOVE = 0
INSIDE = 1
BELOW = 2
"""The regions, by their place beside the spinodal. The numbers are the paper's, for the root j."""
X_TURN = 2 / (3 * math.sqrt(3))
"""The size of X where the cubic turns."""
X_RANGES = ((-X_TURN, math.inf), (-X_TURN, X_TURN), (-math.inf, X_TURN))
"""The values that X takes in each region."""
S_MARGIN = 1e-6
"""Where |S| is this small, an orbit is taken to have met the singularity."""
WHOLE_PERIOD = 0
"""The status with which `solve_ivp` reaches the end of its span."""

X_ROUNDING = 1e-15
"""A few roundings of an X of order 1. Values closer than this are not told apart."""
LEAST_BRACKET = 1e-12
"""Relative to X. Under the weakest forcing, it keeps the bracket's two ends clear of rounding."""
MOST_ITERATIONS = 200
"""Of Brent's method. Where orbits turn singular it has only signs, and is as slow as bisection."""
ORBIT_TOL = 1e-13
"""DOP853's relative tolerance for a solution. SciPy allows none much smaller."""
SMALL_VALUE = 100
"""The absolute tolerance is the relative one over this, since X and the mean may be near zero."""
FEWEST_STEPS = 16
"""In a period. Where the orbit is nearly flat, longer steps could pass over the forcing."""
MOST_EVALUATIONS = 400_000
"""In one period. DOP853 is explicit, so a stiffer problem would seem to hang."""
MOST_RESIDUAL = 1e-8
"""An orbit that misses by more is no root: the search has closed in on a jump in the sign."""
CHECKED_POINTS = 2049
"""Even points at which an orbit is checked to stay in its region, besides the integrator's own."""
RMS_POINTS = 4096
"""Even points for the rms. Their sum converges exponentially, short of a cusp."""

BREAKDOWN_TOL = 1e-7
"""The relative accuracy to which the forcing at breakdown is found."""
BREAKDOWN_ORBIT_TOL = 1e-9
"""DOP853's tolerance for that: well within BREAKDOWN_TOL, and cheaper than ORBIT_TOL."""
NEAR_BREAKDOWN = 1e-6
"""A forcing within this share of breakdown counts as past it. It must exceed BREAKDOWN_TOL."""
ON_THE_EDGE = 1e-9
"""For a mean this near the spinodal's edge, gap² is below rounding, and v × gap alone is left."""
BRACKET_START = 1e-3
BRACKET_WIDTH = 10
"""The first bracket on breakdown, above v × gap and in units of gap² D/L. At v = 0, breakdown is
of the order of ten such units. A bracket that is too narrow is widened."""


def region_of(mean: float) -> int:
    """0 above the spinodal, 1 inside it and 2 below: the paper's root j."""
    if mean >= SPINODAL:
        return ABOVE
    if mean <= -SPINODAL:
        return BELOW
    return INSIDE


def cubic_root(x: float, region: int) -> float:
    """The root of ψ³ − ψ = x in a region. Past the region's end it goes on as a straight line.

    With ψ = 2w/√3 the cubic is 4w³ − 3w = x/X_TURN, which the formulas for a triple angle solve.
    """
    if region == BELOW:
        return -cubic_root(-x, ABOVE)
    ratio = x / X_TURN
    if region == INSIDE:
        within = min(max(ratio, -1.0), 1.0)
        return -2 * SPINODAL * math.sin(math.asin(within) / 3) - (ratio - within)
    if ratio < -1:
        return SPINODAL + ratio + 1
    if ratio > 1:
        return 2 * SPINODAL * math.cosh(math.acosh(ratio) / 3)
    return 2 * SPINODAL * math.cos(math.acos(ratio) / 3)


class Solution:
    """A periodic solution of the reduced model, callable at any points."""

    model: Model
    form: str
    region: int
    residual: float

    def __init__(
        self, model: Model, form: str, function: Callable[[Array], Array], residual: float
    ) -> None:
        self.model = model
        self.form = form
        self.function = function
        self.region = region_of(model.mean)
        self.residual = residual
        """The larger of the mismatch across a period and the error in the mean."""

    def __call__(self, eta: ArrayLike) -> Array:
        points = np.asarray(eta, float)
        values = self.function(points.ravel() % self.model.L) if points.size else np.empty(0)
        return values.reshape(points.shape)[()]

    @property
    def rms(self) -> float:
        """The root mean square of ψ less its mean."""
        return float(np.std(self(np.arange(RMS_POINTS) * self.model.L / RMS_POINTS)))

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
    least, most = X_RANGES[region_of(model.mean)]
    centre = model.mean**3 - model.mean
    if not least + X_ROUNDING < centre < most - X_ROUNDING:  # the mean is on the spinodal's edge
        raise _no_solution(model)

    # On a periodic orbit, X stays within |f0| L/D of its value at the mean.
    reach = abs(model.f0) * model.L / model.D + LEAST_BRACKET * (1 + abs(centre))
    shooter = _InX(model) if form == "X" else _InPsi(model)
    wave = shooter.periodic(max(centre - reach, least), min(centre + reach, most))
    if wave is not None:
        return wave
    if abs(model.f0) >= breakdown_forcing(model) * (1 - NEAR_BREAKDOWN):
        raise _no_solution(model)
    raise ConvergenceError(
        f"shooting in {form} did not close its orbit at {model}, which is very near breakdown; "
        + needing_python("try form='X'")
    )


def breakdown_forcing(model: Model) -> float:
    """The largest |f0| at which the reduced model has a smooth solution. `model.f0` is ignored.

    Args:
        model: A model of the standard equation.
    """
    model = standard_model(model, "shooting").replace(mean=abs(model.mean), v=abs(model.v))
    gap = model.mean - SPINODAL
    least = model.v * abs(gap)  # no weaker forcing can stop an orbit at the edge
    if abs(gap) < ON_THE_EDGE:
        return least

    excess = functools.partial(_excess_from_the_edge, model)
    low = least + BRACKET_START * gap**2 * model.D / model.L
    if excess(low) >= 0:
        return low
    high = low + BRACKET_WIDTH * gap**2 * model.D / model.L
    while excess(high) < 0:
        low = high
        high = 2 * high
    # The answer may be tiny, so only the relative tolerance is to count.
    return float(brentq(excess, low, high, rtol=BREAKDOWN_TOL, xtol=1e-300))


def _excess_from_the_edge(model: Model, f0: float) -> float:
    """How much further from ψ = 1/√3 than m is the mean of the orbit that just touches that edge.

    At breakdown the periodic orbit touches it, so this is 0. There X = −X_TURN and X′ = 0, which
    needs f0 sin kη = v (m − 1/√3). Of the two such η, X has a minimum at the one with cos kη < 0.
    """
    gap = model.mean - SPINODAL
    sine = min(max(model.v * gap / f0, -1), 1)
    touch = (math.pi - math.asin(sine)) / model.k
    orbit = _InX(model.replace(f0=f0)).integrate(-X_TURN, touch, BREAKDOWN_ORBIT_TOL)
    return math.copysign(1, gap) * _excess_of(orbit)


def _no_solution(model: Model) -> NoSolutionError:
    return NoSolutionError(
        f"the reduced model has no smooth solution at {model}: ψ reaches ±1/√3, where it is "
        f"singular, once |f0| passes {breakdown_forcing(model):.5g}; lower |f0|, or use the full "
        "model (" + tool("TravellingWaveProblem") + ")"
    )


def _excess_of(orbit: OptimizeResult) -> float:
    """The mean of ψ − m over a whole period, which is carried as the orbit's second component."""
    return float(orbit.y[1, -1])


def _clearance(psi: float, region: int) -> float:
    """|S| less its margin; negative for any ψ outside the region."""
    if region == INSIDE:
        return 1 - 3 * psi**2 - S_MARGIN
    outwards = psi if region == ABOVE else -psi
    return 3 * outwards * abs(psi) - 1 - S_MARGIN


class _Singularity:
    """The event, for `solve_ivp`, that ends an orbit of ψ at the edge of its region."""

    terminal = True

    def __init__(self, region: int) -> None:
        self._region = region

    def __call__(self, eta: float, y: Array) -> float:
        return _clearance(y[0], self._region)


class _Shooter(ABC):
    """Orbits of one form of the equation. Whatever its variable, a start is given as an X."""

    form: str

    def __init__(self, model: Model) -> None:
        self._model = model
        self._region = region_of(model.mean)
        self._sign_of_s = -1 if self._region == INSIDE else 1
        self._span = math.copysign(model.L, self._sign_of_s * model.v)
        """One period, in the direction in which orbits converge."""
        self._event: _Singularity | None = None

    @abstractmethod
    def _variable_at(self, x: float) -> float:
        """The variable that is integrated, where X = x."""

    @abstractmethod
    def _psi_and_factor(self, variable: float) -> tuple[float, float]:
        """ψ, and the factor by which X′ exceeds the slope of the variable."""

    @abstractmethod
    def _psi_along(self, variables: Array) -> Array:
        """ψ, for many values of the variable."""

    @abstractmethod
    def _can_start(self, psi: float) -> bool:
        """Whether an orbit can be integrated from this ψ."""

    def integrate(
        self, x: float, start: float, tolerance: float, dense: bool = False
    ) -> OptimizeResult:
        """One period from X = x at η = `start`, carrying the integral for the mean of ψ − m."""
        model = self._model
        k = model.k
        evaluations = 0

        def slopes(eta: float, y: Array) -> tuple[float, float]:
            nonlocal evaluations
            evaluations += 1
            if evaluations > MOST_EVALUATIONS:
                raise ConvergenceError(
                    f"the reduced model is too stiff to shoot at {model}; use "
                    + tool("ReducedProblem")
                )
            psi, factor = self._psi_and_factor(y[0])
            excess = psi - model.mean
            x_slope = -(model.v * excess + model.f0 * math.sin(k * eta)) / model.D
            return x_slope / factor, excess / self._span

        return solve_ivp(
            slopes,
            (start, start + self._span),
            (self._variable_at(x), 0.0),
            method="DOP853",
            rtol=tolerance,
            atol=tolerance / SMALL_VALUE,
            max_step=model.L / FEWEST_STEPS,
            events=self._event,
            dense_output=dense,
        )

    def _excess(self, x: float) -> float:
        """The mean of ψ − m from this start, or just its sign if the orbit turns singular."""
        psi = cubic_root(x, self._region)
        if self._can_start(psi):
            orbit = self.integrate(x, 0.0, ORBIT_TOL)
            if orbit.status == WHOLE_PERIOD:
                return _excess_of(orbit)
            psi = orbit.y[0, -1]
        return math.copysign(1, psi - self._model.mean)

    def _profile(self, variables_at: Callable[[Array], Array], eta: Array) -> Array:
        """ψ at points within 0 ≤ η ≤ L. An orbit that ran backwards lies one period lower."""
        return self._psi_along(variables_at(eta + min(self._span, 0))[0])

    def periodic(self, low: float, high: float) -> Solution | None:
        """The periodic orbit that starts between these values of X, if it is smooth."""
        if self._excess(low) * self._excess(high) > 0:
            return None
        start = brentq(
            self._excess, low, high, xtol=X_ROUNDING, rtol=X_ROUNDING, maxiter=MOST_ITERATIONS
        )
        orbit = self.integrate(start, 0.0, ORBIT_TOL, dense=True)
        if orbit.status != WHOLE_PERIOD:
            return None
        profile = functools.partial(self._profile, orbit.sol)

        # The integrator's own points crowd into any brief excursion across the spinodal.
        own_points = orbit.t - min(self._span, 0)
        values = profile(np.union1d(np.linspace(0, self._model.L, CHECKED_POINTS), own_points))
        if min(_clearance(psi, self._region) for psi in (values.min(), values.max())) <= 0:
            return None
        residual = max(abs(values[-1] - values[0]), abs(_excess_of(orbit)))
        if not residual < MOST_RESIDUAL:
            return None
        return Solution(self._model, self.form, profile, residual)


class _InX(_Shooter):
    """Its orbits pass the region's edge unharmed, since `cubic_root` goes on beyond it."""

    form = "X"

    def _variable_at(self, x: float) -> float:
        return x

    def _psi_and_factor(self, variable: float) -> tuple[float, float]:
        return cubic_root(variable, self._region), 1.0

    def _psi_along(self, variables: Array) -> Array:
        return np.vectorize(cubic_root, otypes=[float])(variables, self._region)

    def _can_start(self, psi: float) -> bool:
        return True


class _InPsi(_Shooter):
    """Its orbits end at the region's edge, where their slope is infinite."""

    form = "psi"

    def __init__(self, model: Model) -> None:
        super().__init__(model)
        self._event = _Singularity(self._region)

    def _variable_at(self, x: float) -> float:
        return cubic_root(x, self._region)

    def _psi_and_factor(self, variable: float) -> tuple[float, float]:
        """The factor is S. It is kept from zero, for the sake of stages that overshoot the edge."""
        psi = float(variable)
        return psi, self._sign_of_s * (max(_clearance(psi, self._region), 0) + S_MARGIN)

    def _psi_along(self, variables: Array) -> Array:
        return variables

    def _can_start(self, psi: float) -> bool:
        return _clearance(psi, self._region) > 0
