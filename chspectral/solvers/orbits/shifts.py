"""Orbits that come back shifted: C(η, t + T) = C(η − shift, t).

They occur where nothing depends on position. Such an orbit is exactly periodic in a frame that
drifts by its shift in each period, and all its steps are taken in that frame. Shifts here are in
*turns*, which are lengths of the box.

A standing wave often repeats after half its period, but half a turn along. Its period is taken to
be the whole one, after which it is back where it was.
"""

from __future__ import annotations

import math
from fractions import Fraction

import numpy as np

from ...arrays import Array

MOST_PARTS = 4
"""A shift is looked at as a simple fraction of a turn only if so many of it make a whole one."""
ABSENT = 1e-6
"""As a share of the largest. A mode that never exceeds this is absent, by a symmetry."""


def cells_in(sizes: Array, absent: float = ABSENT) -> int:
    """How many times a pattern repeats in the box, from the sizes of its coefficients."""
    present = np.flatnonzero(sizes[1:] > absent * sizes[1:].max()) + 1
    return math.gcd(*present.tolist()) or 1


def turns_to_rest(shift: float, sizes: Array, doubt: float) -> int:
    """How many such shifts bring a pattern exactly back; or 1, if no few do.

    Args:
        shift: In the laboratory.
        sizes: Those of the pattern's coefficients.
        doubt: The error of both.
    """
    in_cells = shift * cells_in(sizes, max(doubt, ABSENT))
    nearest = Fraction(in_cells).limit_denominator(MOST_PARTS)
    return nearest.denominator if abs(in_cells - nearest) < doubt else 1
