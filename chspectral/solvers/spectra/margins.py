"""Growth rates that are too near zero to have a sign."""

from __future__ import annotations

import math

import numpy as np

from ...arrays import Array
from ...equations.equation import Equation
from ...equations.estimates.scales import scales_of
from ...model import Model

NEUTRAL_RATE = 1e-7
"""In units of D/L². The exact zero of a free translation comes out within this."""
MATRIX_ROUNDING = 3e-15
"""An eigenvalue's error from rounding, as a share of the decay rate of the highest mode."""
SMALLEST_MULTIPLIER = 1e-6
"""An orbit's multiplier below this is lost in the error of its steps, and is given as zero."""
NEUTRAL_MULTIPLIER = 1e-6
"""One this near the unit circle, or within its own error of it, is neutral."""


def neutral_margin(model: Model) -> float:
    """Growth rates below this cannot be told from zero, as for a free translation."""
    return NEUTRAL_RATE * model.D / model.L**2


def noise_margin(equation: Equation, modes: int) -> float:
    """The neutral margin, widened for the rounding on so many `modes`."""
    scales = scales_of(equation)
    highest = math.pi * modes / equation.sides[0]
    rounding = MATRIX_ROUNDING * scales.D * scales.eps * highest**4
    return max(neutral_margin(equation.model), rounding)


def count_unstable(values: Array, model: Model) -> int:
    return int(np.count_nonzero(values.real > neutral_margin(model)))
