"""How many modes a wave or an orbit needs.

One rule serves all. A solution is *resolved* if its spectral tail, and any error from aliasing, is
below a limit. If it is not, the decay of its spectrum is extrapolated. If it is, the modes that
hold next to nothing may go. Either way the aim is the limit divided by some *headroom*, so that a
solution which is changing does not need new modes again at once.
"""

from __future__ import annotations

import numpy as np

from ..arrays import Array
from ..equations.equation import Equation
from ..equations.estimates.harmonics import harmonics
from ..equations.estimates.scales import scales_of
from ..equations.evaluate.line import Line
from ..errors import ConvergenceError, InputError
from ..spectral import fourier

SPARE_COEFFICIENTS = 8
"""Beyond the second harmonics of the forcing, so that the tail never lies on those."""
ROUGH_INTERFACE = 1e-3
"""Modes that hold an interface to this tail also hold every wave that grows on a uniform state."""
WORTH_DROPPING = 0.8
"""Along a branch, modes are dropped only once less than this share of them is needed."""


def unresolved(equation: Equation, state: Array) -> float:
    """The spectral tail or, if that is more, the error from aliasing."""
    tail = fourier.tail(state)
    if not equation.may_alias:
        return tail
    aliasing = Line(equation, 2 * len(state)).aliasing(state)
    return max(tail, np.nan_to_num(aliasing, nan=1.0))  # NaN: a finer grid leaves the domain


def least_modes(equation: Equation, state: Array) -> int:
    """However smooth a state is, it needs the modes to which a uniform one can be unstable."""
    eps = scales_of(equation).eps
    for_forcing = fourier.modes_holding(2 * harmonics(equation)[0] + SPARE_COEFFICIENTS)
    if eps == 0 or equation.bulk.is_stable_throughout(equation.model.mean, state):
        return for_forcing
    return max(for_forcing, fourier.modes_for_interfaces(eps, equation.sides[0], ROUGH_INTERFACE))


def modes_holding_all_above(sizes: Array, level: float) -> int:
    """Enough to keep every coefficient that exceeds `level` clear of the tail."""
    return fourier.modes_holding(fourier.significant(sizes, level))


def modes_needed(
    equation: Equation, state: Array, sizes: Array, aim: float, *, is_resolved: bool
) -> int:
    """For a tail of `aim`: more than now if the solution is not resolved, and otherwise no more.

    `sizes` are the largest that each coefficient becomes, and `state` is a typical one.
    """
    try:
        if not is_resolved:
            return fourier.modes_to_reach(sizes, aim)
        enough = min(modes_holding_all_above(sizes, aim), 2 * len(sizes))
        return max(enough, least_modes(equation, state))
    except InputError as error:  # too many: that ends a branch, and is no fault of the input
        raise ConvergenceError(f"at {equation.model} {error}") from None
