"""The wave A2, which grows out of the uniform state as the forcing is turned up."""

from __future__ import annotations

import numpy as np

from ...arrays import Array
from ...equations.equation import Equation
from ...equations.proofs import properties
from ...errors import ConvergenceError
from ...remedies import tool
from ...spectral import fourier
from ..continuation.path import Point
from ..resolution import least_modes
from . import homotopy
from .homotopy import FoldReached, Route
from .steady import WORKING, resolved_steady
from .wave_family import WaveFamily

UNIFORM_MODES = 32
"""For the uniform state itself, which needs none: enough to draw it."""


def weak_wave(equation: Equation) -> Array:
    """A2, at working resolution.

    Where position enters in some other way than as a source, slowness plays the part of strength.
    """
    uniform = _uniform(equation)
    if properties.is_homogeneous(equation):
        state = fourier.resample(uniform, (UNIFORM_MODES,))
        return state if properties.holds_mean(equation) else resolved_steady(equation, state)
    if properties.is_textured(equation):
        route, fast = homotopy.from_afar(equation)
        state = resolved_steady(route.family.equation_at(fast), uniform, WORKING)
        start = route.family.start(state, fast, -1)
    else:
        route = homotopy.in_strength(equation)
        start = uniform_start(route.family, equation)
    try:
        return homotopy.reach(route.family, start, route.target)
    except FoldReached as fold:
        raise ended_in_fold(equation, "A2", route, fold) from None


def _uniform(equation: Equation) -> Array:
    state = np.array([equation.model.mean + 0j])
    return fourier.resample(state, (least_modes(equation, state),))


def uniform_start(family: WaveFamily, equation: Equation) -> Point:
    """The uniform state, heading for stronger forcing."""
    return family.start(_uniform(equation), 0, 1)


def ended_in_fold(
    equation: Equation, kind: str, route: Route, fold: FoldReached
) -> ConvergenceError:
    """The error for a named wave whose branch turns back before it reaches `equation`."""
    model = equation.model
    z = fold.point.z
    if route.is_in_speed:
        name = "v"
        where = f"v = {route.family.equation(z).model.v:.7g}"
    elif not route.target:
        name = "f0"
        where = "f0 > 0"
    elif "forcing" in model.changes or equation.data:
        name = "the forcing"
        where = f"{z[0] / route.target:.7g} times this forcing"
    else:
        name = "f0"
        where = f"f0 = {model.f0 * z[0] / route.target:.7g}"
    return ConvergenceError(
        f"no {kind} wave was found at {model}: its branch ends in a fold at {where}; "
        f"choose {name} on the other side of that, or see "
        + tool("find_waves")
        + " for the waves that exist"
    )
