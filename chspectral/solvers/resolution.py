"""How many modes a wave or an orbit needs.

One rule serves all. A solution is *resolved* if its spectral tail, and any error from aliasing, is
below a limit. If it is not, the decay of its spectrum is extrapolated. If it is, the modes that
hold next to nothing may go. Either way the aim is the limit divided by some *headroom*, so that a
solution which is changing does not need new modes again at once.
"""

from __future__ import annotations

import math

import numpy as np

from ..arrays import Array
from ..equations.equation import Equation
from ..equations.estimates.harmonics import harmonics
from ..equations.estimates.scales import scales_of
from ..equations.evaluate.line import Line
from ..equations.evaluate.space import Space
from ..errors import ConvergenceError, InputError
from ..spectral import fourier
from ..spectral.box import Box

SPARE_COEFFICIENTS = 8
"""Beyond the second harmonics of the forcing, so that the tail never lies on those."""
ROUGH_INTERFACE = 1e-3
"""Modes that hold an interface to this tail also hold every wave that grows on a uniform state."""
MOST_MODES_ON_A_RANK = 2**23
"""The iterations hold about a hundred vectors, which then take 7 GB."""
WORTH_DROPPING = 0.8
"""Along a branch, modes are dropped only once less than this share of them is needed."""


def unresolved(equation: Equation, state: Array) -> float:
    """The spectral tail or, if that is more, the error from aliasing."""
    return max(fourier.worst_tail(state), aliasing(equation, state))


def aliasing(equation: Equation, state: Array) -> float:
    """About how far that moves a coefficient."""
    if not equation.may_alias:
        return 0.0
    if state.ndim == 1:
        error = Line(equation, 2 * len(state)).aliasing(state)
    else:
        error = Space(equation, Box(fourier.shape_of(state), equation.sides)).aliasing(state, 0.0)
    return float(np.nan_to_num(error, nan=1.0))  # NaN: a finer grid leaves the domain


def least_modes(equation: Equation, state: Array, axis: int = 0) -> int:
    """However smooth a state is, it needs the modes to which a uniform one can be unstable."""
    eps = scales_of(equation).eps
    for_forcing = fourier.modes_holding(2 * harmonics(equation)[axis] + SPARE_COEFFICIENTS)
    if eps == 0 or equation.bulk.is_stable_throughout(equation.model.mean, state):
        return for_forcing
    side = equation.sides[axis]
    return max(for_forcing, fourier.modes_for_interfaces(eps, side, ROUGH_INTERFACE))


def shape_for_interfaces(equation: Equation, tail: float) -> fourier.Shape:
    """The modes that hold the forcing, and that bring an interface's spectrum down to `tail`."""
    eps = scales_of(equation).eps
    return tuple(
        max(fourier.modes_for_interfaces(eps, side, tail), fourier.modes_holding(count))
        for side, count in zip(equation.sides, harmonics(equation), strict=True)
    )


def modes_holding_all_above(sizes: Array, level: float) -> int:
    """Enough to keep every coefficient that exceeds `level` clear of the tail."""
    return fourier.modes_holding(fourier.significant(sizes, level))


def modes_needed(
    equation: Equation, state: Array, sizes: Array, aim: float, *, is_resolved: bool, axis: int = 0
) -> int:
    """For a tail of `aim`: more than now if the solution is not resolved, and otherwise no more.

    `sizes` are the largest that each coefficient along `axis` becomes. `state` is a typical one.
    """
    try:
        if not is_resolved:
            return fourier.modes_to_reach(sizes, aim)
        enough = min(modes_holding_all_above(sizes, aim), 2 * len(sizes))
        return max(enough, least_modes(equation, state, axis))
    except InputError as error:  # too many: that ends a branch, and is no fault of the input
        raise ConvergenceError(f"at {equation.model} {error}") from None


def unresolved_axes(equation: Equation, state: Array, limit: float) -> list[bool]:
    """For each axis, whether it needs more modes. Aliasing counts against all that vary."""
    is_aliased = aliasing(equation, state) > limit
    if state.ndim == 1:
        return [is_aliased or fourier.tail(state) > limit]
    answers = []
    for axis in range(state.ndim):
        varies = fourier.envelope(state, axis)[1:].max() > limit
        answers.append(fourier.tail(state, axis) > limit or bool(is_aliased and varies))
    return answers


def shape_needed(equation: Equation, state: Array, limit: float, aim: float) -> fourier.Shape:
    """`modes_needed` along each axis of a wave, whose errors may be up to `limit`."""
    return tuple(
        modes_needed(
            equation, state, fourier.envelope(state, axis), aim, is_resolved=not lacks, axis=axis
        )
        for axis, lacks in enumerate(unresolved_axes(equation, state, limit))
    )


def require_room_for(shape: fourier.Shape, ranks: int = 1) -> None:
    """Refuse a wave whose vectors would fill the memory."""
    if math.prod(shape) > ranks * MOST_MODES_ON_A_RANK:
        raise InputError(
            f"this wave needs {fourier.in_words(shape)} modes, past the limit of "
            f"{MOST_MODES_ON_A_RANK} on each rank; use a larger eps, a smaller box, fewer modes, "
            f"or at least {math.ceil(math.prod(shape) / MOST_MODES_ON_A_RANK)} ranks"
        )
