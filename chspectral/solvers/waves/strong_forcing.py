"""The waves A1 and A3, which have one spike.

A1 is the wave of strong forcing, followed down towards its first fold. A3 is the wave that it meets
there, followed back up. (A2 is the small ripple on a uniform state that weak forcing makes.)

With the standard bulk, which is the quartic potential and a constant mobility, forcing that is
strong enough drives any state to A1, so that is where the search starts. Another equation may break
under such forcing, so its search starts from the nearest stable spike that a run finds.
"""

from __future__ import annotations

from contextlib import suppress

import numpy as np

from ...arrays import Array
from ...equations.equation import Equation
from ...equations.proofs import properties
from ...errors import ConvergenceError, NoSolutionError
from ...model import SPINODAL
from ...remedies import tool
from ...spectral import fourier
from ..continuation.parameter_range import speed_unit
from ..continuation.path import Point
from ..spectra.free_slide import PATTERNED
from . import homotopy, spike_shapes
from .homotopy import FoldReached, NoFold, Route
from .settling import is_stable, settled
from .weak_forcing import ended_in_fold

EASY_EPS = 2e-4
"""Times L². A wave with under half this eps is found here first, where its interfaces are wider and
a run moves them in fewer steps. It is then sharpened in place, by continuation in eps."""
SHARP_FOLD = 1e-4
"""Where v is below this share of the forcing's rms, A1's fold is too sharp to go round."""
DRAG = 3.0
"""Forcing of this many times |v| carries a spike along, with room to spare."""
STRENGTHS_TRIED = 3
"""Each is twice the last, in case a run does not settle."""
RUN_TAIL = 1e-5
"""How small the highest modes must be in the run that finds the first wave. The run only gives
Newton's method a guess, so five digits are plenty, and more modes would only slow it."""
SOURCE_HARMONICS = 4
"""That run holds this many times the source's modes: the cubic term triples them at once."""
START_SIZE = 0.5
"""Its start's largest coefficient, which is that of a sine from −1 to 1: about the two phases."""
STRENGTH_FACTORS = (1, 1.3, 2, 0.7, 4, 0.5, 8)
"""Multiples of the forcing at which to seek a stable spike of another equation. Stronger forcing
holds a spike better, so it is favoured. From further off, a fold would probably bar the way
back."""
SPEED_FACTORS = (1, 0.5, 0)
"""The same for the speed, where there is no forcing to scale: a slower spike is easier to hold."""
SPIKE_CENTRES = (0.4, 0.9)
"""Half a period apart, so one is near the place that holds it; and off any point of symmetry."""


def of_standard_bulk(equation: Equation, kind: str) -> Array:
    """A1 or A3, at working resolution."""
    route = homotopy.in_strength(equation)
    if kind == "A3" and not route.target:
        raise NoSolutionError("at f0 = 0 there is no distinct A3 wave: it is A1, moved by L/2")
    if _is_sharp(equation):
        sharpened = _sharpened(equation, kind)
        if sharpened is not None:
            return sharpened
    if kind == "A3" and 0 < abs(equation.model.v) < SHARP_FOLD * equation.forcing_rms:
        still = of_standard_bulk(equation.at(equation.model.replace(v=0)), kind)
        return homotopy.carry(homotopy.in_speed(equation), still, 0)
    try:
        start = strong_start(equation, route)
        if kind == "A1":
            return homotopy.reach(route.family, start, route.target)
        return _beyond_a1(route, start)
    except FoldReached as fold:
        raise ended_in_fold(equation, kind, route, fold) from None
    except NoFold:
        raise _has_no_fold(equation) from None


def _beyond_a1(route: Route, start: Point) -> Array:
    """A3, from a `start` on A1. At v = 0 the two meet at f0 = 0, half a period apart."""
    family = route.family
    if family.symmetric:  # the waves are mirror symmetric, so v = 0
        with suppress(FoldReached):
            unforced = homotopy.reach(family, start, 0)
            if np.abs(unforced[1:]).max() < PATTERNED:
                raise NoFold
            start = family.start(fourier.shift(unforced, 0.5), 0, 1)
    is_still_a1 = start.tangent[0] < 0
    return homotopy.reach(family, start, route.target, folds=1 if is_still_a1 else 0)


def _is_sharp(equation: Equation) -> bool:
    return equation.model.eps < EASY_EPS * equation.model.L**2 / 2


def _eased(equation: Equation) -> tuple[Route, float]:
    """The route in eps, and where EASY_EPS lies on it."""
    model = equation.model
    return homotopy.in_eps(equation), homotopy.at_eps_times(EASY_EPS * model.L**2 / model.eps)


def _sharpened(equation: Equation, kind: str) -> Array | None:
    """The wave that is found at EASY_EPS and carried here, if it is surely of its kind."""
    with suppress(ConvergenceError):
        route, easy = _eased(equation)
        broad = of_standard_bulk(route.family.equation_at(easy), kind)
        state = homotopy.carry(route, broad, easy)
        # Outside the spinodal a third wave has one spike too, and this may have reached it.
        if abs(equation.model.mean) < SPINODAL or (kind == "A1" and is_stable(equation, state)):
            return state
    return None


def strong_strength(equation: Equation) -> float:
    """A strength beyond the last fold: both drag and the phases' stiffness are overcome."""
    model = equation.model
    size = max(1, abs(model.mean))
    force = max(model.D * model.k * size**3, DRAG * abs(model.v) * size)
    return force / speed_unit(equation)


def strong_start(equation: Equation, route: Route) -> Point:
    """The wave to which strong forcing drives any state, heading for weaker forcing."""
    strength = max(strong_strength(equation), route.target)
    for _ in range(STRENGTHS_TRIED):
        with suppress(ConvergenceError):
            state = _driven_wave(route.family.equation_at(strength))
            return route.family.start(state, strength, -1)
        strength *= 2
    raise ConvergenceError(f"no wave was found at {equation.model}, even under stronger forcing")


def _driven_wave(equation: Equation) -> Array:
    """The end of a run that starts in the shape of the source."""
    model = equation.model
    if _is_sharp(equation):
        route, easy = _eased(equation)
        return homotopy.carry(route, _driven_wave(route.family.equation_at(easy)), easy)
    # The cubic term balances the forcing at this size, and its interfaces are that much thinner.
    size = max(1, (equation.forcing_rms / (model.D * model.k)) ** (1 / 3))
    for_interfaces = fourier.modes_for_interfaces(model.eps / size**2, model.L, RUN_TAIL)
    for_harmonics = fourier.modes_holding(SOURCE_HARMONICS * len(equation.source))
    source = equation.source_on(max(for_interfaces, for_harmonics))
    ripple = START_SIZE * source[1:] / np.abs(source).max()
    return settled(equation, np.r_[model.mean, ripple])


def main_route(equation: Equation, kind: str = "A1") -> Route:
    """One on which A1 folds into A3."""
    if equation.is_unforced or (kind == "A3" and equation.model.v == 0):
        return homotopy.in_speed(equation)
    return homotopy.in_strength(equation)


def of_any_bulk(equation: Equation, kind: str) -> Array:
    """A1 or A3, at working resolution."""
    if properties.is_homogeneous(equation):
        if kind == "A3":
            raise ConvergenceError(
                f"nothing holds a spike in place at {equation.model}, so A3 has no meaning"
            )
        return _stable_spike(equation)
    route = main_route(equation, kind)
    state, origin = _nearest_stable_spike(equation, kind, route)
    try:
        a1 = homotopy.carry(route, state, origin)
        if kind == "A1":
            return a1
        towards_fold = 1 if route.is_in_speed else -1
        start = route.family.start(a1, route.target, towards_fold)
        return homotopy.reach(route.family, start, route.target, folds=1)
    except FoldReached as fold:
        raise ended_in_fold(equation, kind, route, fold) from None
    except NoFold:
        raise _has_no_fold(equation) from None


def _nearest_stable_spike(equation: Equation, kind: str, route: Route) -> tuple[Array, float]:
    """A stable wave with one spike, and where it lies on the route."""
    factors = SPEED_FACTORS if route.is_in_speed else STRENGTH_FACTORS
    failures = []
    for parameter in dict.fromkeys(route.target * factor for factor in factors):
        try:
            return _stable_spike(route.family.equation_at(parameter)), parameter
        except ConvergenceError as error:
            failures.append(error)
    raise ConvergenceError(
        f"no {kind} wave was found at {equation.model}: {failures[0]}; give a guess"
    )


def _stable_spike(equation: Equation) -> Array:
    for centre in SPIKE_CENTRES:
        with suppress(ConvergenceError):
            state = settled(equation, spike_shapes.guess(equation, 1, centre))
            if spike_shapes.count(equation, state) == 1 and is_stable(equation, state):
                return state
    raise ConvergenceError("no run from one spike settled on a stable wave with one spike")


def _has_no_fold(equation: Equation) -> ConvergenceError:
    return ConvergenceError(
        f"no A3 wave was found at {equation.model}: A1 fades into A2 without the fold that "
        "begins A3; see " + tool("find_waves") + " for the waves that exist"
    )
