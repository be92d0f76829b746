"""The spikes of a wave: counting them, guessing them, and when a bound rules them out.

`equations.phases.spinodal` defines a spike: for the standard equation, an interval where the wave
has the sign opposite to its mean. Guesses are those of the standard equation, mapped on to another
by its scales.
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
from .steady import CHECKING_POINTS, WORKING

ON_THE_LEVEL = 1e-12
"""A value this near a level is on neither side of it: a uniform state has no crossings."""
LEAST_FILL = 0.05
"""A guess has spikes even about a mean beyond the phases, as if that were this far inside one."""
LARGEST_EXPONENT = 300.0
"""A coefficient that has decayed by this many e-folds is nothing, and sinh would soon overflow."""
TINY = 1e-12
"""Keeps x / sinh x defined at the mean."""


def sign_changes(state: Array, level: float = 0.0) -> int:
    """How often a periodic field crosses `level`."""
    values = fourier.to_grid(state, (CHECKING_POINTS * len(state),)) - level
    signs = np.sign(values[np.abs(values) > ON_THE_LEVEL])
    return int(np.count_nonzero(signs != np.roll(signs, 1)))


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


def _standard_mean(equation: Equation) -> float:
    """Measured so that the phases are at ±1."""
    scales = scales_of(equation)
    return (equation.model.mean - scales.centre) / scales.unit


def most(equation: Equation) -> int:
    """About the most that fit: one for each unstable wavelength, or each of their widths."""
    mean = _standard_mean(equation)
    at_zero_mean = equation.model.L / (2 * math.pi * math.sqrt(scales_of(equation).eps))
    unstable_share = math.sqrt(max(1 - 3 * mean**2, 0))
    return int(at_zero_mean * max(unstable_share, 1 - abs(mean))) + 1


def guess(equation: Equation, spikes: int, centre: float, spread: float = 1.0) -> Array:
    """Equal spikes with tanh edges, about the fraction `centre` of the period.

    At a `spread` of 1 they are evenly spaced, and at 0 they touch. A top hat that takes a share w
    of the period has coefficients w sinc(j w). Edges of the form tanh(η/√(2 eps)) multiply those
    by x / sinh x, where x = π² √(2 eps) j / L.
    """
    model = equation.model
    scales = scales_of(equation)
    mean = _standard_mean(equation)
    for_edges = fourier.modes_for_interfaces(scales.eps, model.L, WORKING)
    for_forcing = fourier.modes_holding(harmonics(equation)[0])
    j = np.arange(max(for_edges, for_forcing) // 2)

    width = max(1 - abs(mean), LEAST_FILL) / (2 * spikes)  # by the lever rule
    pitch = width + spread * (1 / spikes - width)
    places = centre + pitch * (np.arange(spikes) - (spikes - 1) / 2)

    x = math.pi**2 * math.sqrt(2 * scales.eps) / model.L * j
    x = np.minimum(x + TINY, LARGEST_EXPONENT)
    one_spike = 2 * scales.unit * width * np.sinc(j * width) * x / np.sinh(x)
    shifts = np.exp(-2j * np.pi * np.outer(j, places)).sum(axis=1)
    state = -math.copysign(1, mean) * one_spike * shifts
    state[0] = model.mean
    return state


def require_room(equation: Equation, wanted: str) -> None:
    """Raise NoSolutionError if it is proved that no wave has a spike."""
    if not equation.has_known_rate:
        return
    proof = equation.bulk.why_no_spike(equation.model, equation.forcing_rms)
    if proof is not None:
        raise NoSolutionError(
            f"no {wanted} wave exists at {equation.model}: every travelling wave obeys the bound "
            f"{proof}; raise |f0| or lower |v|"
        )
