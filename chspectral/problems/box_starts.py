"""Where Newton's method starts from, for a wave in two or three dimensions."""

from __future__ import annotations

from ..arrays import Array
from ..equations.equation import Equation
from ..errors import ConvergenceError
from ..remedies import message_of
from ..results.wave import Wave
from ..solvers.resolution import (
    least_modes,
    modes_holding_all_above,
    require_room_for,
    shape_for_interfaces,
)
from ..solvers.waves import drops
from ..solvers.waves.relaxing import relaxed
from ..solvers.waves.steady import WORKING
from ..spectral import fourier
from ..spectral.fourier import Shape
from ..spectral.ranks import Ranks

ROUGH_TAIL = 1e-4
"""A guess relaxes on modes that hold an interface to this. On fewer, a small drop may vanish."""
_OTHER_VALUES = (
    "One may still exist: find one under stronger forcing or at another mean, and follow its branch"
)


def fitted(equation: Equation, series: Array) -> Array:
    """A guess on the modes that it fills, up to twice those that an interface needs.

    A rough guess, or one with noise, fills many that its wave will not.
    """
    most = shape_for_interfaces(equation, WORKING)
    shape = []
    for axis, limit in enumerate(most):
        filled = modes_holding_all_above(fourier.envelope(series, axis), WORKING)
        shape.append(max(min(filled, 2 * limit), least_modes(equation, series, axis)))
    return fourier.resample(series, tuple(shape))


def _rough_shape(equation: Equation, ranks: Ranks, tail: float = ROUGH_TAIL) -> Shape:
    """Each rank needs two modes along an axis that it shares."""
    shape = shape_for_interfaces(equation, tail)
    if len(shape) == 2:
        shape = fourier.enclosing(shape, [fourier.round_modes(2 * ranks.size)] * 2)
    require_room_for(shape, ranks.size)
    return shape


def relaxed_roughly(equation: Equation, guess: Array, ranks: Ranks, tail: float) -> Array:
    """On modes that hold an interface to this `tail`."""
    return relaxed(equation, fourier.resample(guess, _rough_shape(equation, ranks, tail)), ranks)


def near_a_drop(equation: Equation, ranks: Ranks) -> Array:
    """What one round drop relaxes to."""
    guess = drops.guess(equation, _rough_shape(equation, ranks), ranks)
    try:
        return relaxed(equation, guess, ranks)
    except ConvergenceError as error:
        raise ConvergenceError(
            f"no drop was found at {equation.place}: " + message_of(error) + ". " + _OTHER_VALUES
        ) from None


def checked_drop(wave: Wave) -> Wave:
    """The wave that a drop relaxed to, if it is still one."""
    found = drops.regions(wave.equation, wave.coefficients)
    if found == (1, 0):
        return wave
    if found.bands:
        fate = "spread into a band. A smaller share of its phase, or a wider box, may keep it round"
        if wave.equation.periods > 1:
            fate += ". For one in each period, find it on one period, and give that as the guess"
    else:
        fate = ("broke up. " if found.drops else "dissolved. ") + _OTHER_VALUES
    raise ConvergenceError(f"no drop was found at {wave.equation.place}: the guess {fate}")
