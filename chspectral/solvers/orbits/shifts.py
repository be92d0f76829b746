"""Orbits that come back shifted: C(η, t + T) = C(η − shift, t).

They occur where nothing depends on position. Such an orbit is exactly periodic in a frame that
drifts by its shift in each period, and all its steps are taken in that frame. Shifts here are in
*turns*, which are lengths of the box.

A standing wave often repeats after half its period, but half a turn along. Its mirror symmetry
makes that half exact, which no other fraction is but by chance. Its period is taken to be the whole
one, after which it is back where it was.
"""

from __future__ import annotations

import math

import numpy as np

from ...arrays import Array

ABSENT = 1e-6
"""As a share of the largest. A mode that never exceeds this is absent, by a symmetry."""


def cells_in(sizes: Array, absent: float = ABSENT) -> int:
    """How many times a pattern repeats in the box, from the sizes of its coefficients."""
    present = np.flatnonzero(sizes[1:] > absent * sizes[1:].max()) + 1
    return math.gcd(*present.tolist()) or 1


def is_half_a_cell(shift: float, sizes: Array, doubt: float) -> bool:
    """Whether it takes two such shifts to bring a pattern back to its place.

    Args:
        shift: In turns, in the laboratory.
        sizes: Those of the pattern's coefficients.
        doubt: The state's relative error. A shift of that many turns, or a mode of that share of
            the largest, cannot be told from none.
    """
    in_cells = shift * cells_in(sizes, max(doubt, ABSENT))
    return abs(in_cells % 1 - 0.5) < doubt
