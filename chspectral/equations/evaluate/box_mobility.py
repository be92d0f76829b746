"""Whether a mobility that varies has turned negative, or all but vanished, somewhere in a box.

A grid hands out means, and no least value. But the mean of |M| − M is zero unless M < 0 somewhere.
Each function takes `formulas` that hold the model's own numbers.
"""

from __future__ import annotations

import functools

import numpy as np

from ...arrays import Array
from ...formulas.algebra import Expression, call
from ...formulas.intervals import Interval
from ..compile.form import USUAL_PADDING
from .box_formulas import BoxFormulas

VANISHING_SHARE = 1e-3
"""A mobility below this share of its mean has all but vanished."""
ROUNDING_IN_MOBILITY = 1e-14
"""A mean of |M| − M up to this is only the rounding of a mobility of order 1 that touches zero."""


def falls_below_zero(formulas: BoxFormulas, formula: Expression, state: Array, t: float) -> bool:
    """Whether a formula is negative anywhere on the grid, by more than rounding."""
    return formulas.mean(_negative_part(formula), state, t, USUAL_PADDING) > ROUNDING_IN_MOBILITY


def nearly_vanishes(formulas: BoxFormulas, mobility: Expression, state: Array, t: float) -> bool:
    """Whether the mobility is below VANISHING_SHARE of its mean anywhere on the grid."""
    mean = formulas.mean(mobility, state, t, USUAL_PADDING)
    return falls_below_zero(formulas, mobility - VANISHING_SHARE * mean, state, t)


def range_of_field(formulas: BoxFormulas, state: Array) -> Interval:
    """The least and the greatest value of C on the grid, over all ranks."""
    values = formulas.grid(USUAL_PADDING).values(state)
    own_extremes = (-values.min(initial=np.inf), values.max(initial=-np.inf))
    depth, height = formulas.box.ranks.max(own_extremes)
    return Interval(-float(depth), float(height))


@functools.lru_cache(maxsize=64)
def _negative_part(formula: Expression) -> Expression:
    return call("abs", formula) - formula
