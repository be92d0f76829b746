"""The wells of a wave: counting them, guessing them, and when the identity rules them out.

A well is a spike, as `equations.spinodal` defines it. Guesses are those of the standard equation,
mapped on to another by its scales.
"""

from __future__ import annotations

import math

import numpy as np

from ...arrays import Array
from ...equations.equation import Equation
from ...equations.estimates.harmonics import harmonics
from ...equations.estimates.scales import scales_of, spinodal_of
from ...errors import NoSolutionError
from ...spectral import fourier
from .steady import WORKING, sign_changes


def standard_mean(equation: Equation) -> float:
    scales = scales_of(equation)
    return (equation.model.mean - scales.centre) / scales.unit


def crossings(equation: Equation, state: Array) -> int:
    """How often the wave crosses the level of a spike's edge."""
    spinodal = spinodal_of(equation)
    return sign_changes(state / spinodal.unit, spinodal.level(state[0].real) / spinodal.unit)


def count(equation: Equation, state: Array) -> int:
    """Half the number of crossings, or 0 for a ripple."""
    rms = math.sqrt(2) * float(np.linalg.norm(state[1:]))
    if spinodal_of(equation).is_ripple(state[0].real, rms):
        return 0
    return crossings(equation, state) // 2


def could_be_a2(equation: Equation, state: Array) -> bool:
    """About a mean inside the spinodal, A2 may cross its centre, but never reaches both phases."""
    is_unseparated = spinodal_of(equation).is_unseparated(fourier.to_grid(state))
    return count(equation, state) <= (1 if is_unseparated else 0)


def most(equation: Equation) -> int:
    """About the most that fit: one for each unstable wavelength, or each of their widths."""
    mean = standard_mean(equation)
    room = equation.model.L / (2 * math.pi * math.sqrt(scales_of(equation).eps))
    return int(room * max(math.sqrt(max(1 - 3 * mean**2, 0)), 1 - abs(mean))) + 1


def guess(equation: Equation, wells: int, centre: float, spread: float = 1.0) -> Array:
    """Equal tanh wells about the fraction `centre`. At a `spread` of 1 they are evenly spaced."""
    model, mean, (eps, _, _, unit) = (
        equation.model,
        standard_mean(equation),
        scales_of(equation),
    )
    least = fourier.modes_holding(harmonics(equation)[0])
    j = np.arange(max(fourier.modes_for_interfaces(eps, model.L, WORKING), least) // 2)
    well = max(1 - abs(mean), 0.05) / (2 * wells)
    pitch = well + spread * (1 / wells - well)
    places = centre + pitch * (np.arange(wells) - (wells - 1) / 2)
    smoothing = np.minimum(math.pi**2 * math.sqrt(2 * eps) / model.L * j + 1e-12, 300)
    shape = 2 * unit * well * np.sinc(j * well) * smoothing / np.sinh(smoothing)
    state = -math.copysign(1, mean) * shape * np.exp(-2j * np.pi * np.outer(j, places)).sum(1)
    state[0] = model.mean
    return state


def require_room(equation: Equation, wanted: str) -> None:
    """Raise NoSolutionError if it is proved that no wave has a spike."""
    if not equation.is_lowered:
        return
    proof = equation.bulk.why_no_spike(equation.model, equation.forcing_rms)
    if proof is not None:
        raise NoSolutionError(
            f"no {wanted} wave exists at {equation.model}: every travelling wave obeys the bound "
            f"{proof}; raise |f0| or lower |v|"
        )
