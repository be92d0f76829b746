"""The rightmost eigenvalues of a linearised equation, by whichever method suits it.

A line's are found densely (`condensing`), or on many modes by `arnoldi`. A box's are found by
`davidson`, which starts from the dense spectrum of its long waves.
"""

from __future__ import annotations

import numpy as np

from ...arrays import Array
from ...monitor import tick
from ..linear.box_linearisation import BoxLinearisation
from ..linear.operator import Assembled, Linearisation
from .arnoldi import DENSE_LIMIT, shift_invert
from .condensing import Condensed
from .davidson import davidson
from .deflation import other_eigenpairs, other_eigenvalues
from .long_spectrum import LongSpectrum
from .ordering import leading

DENSE_MODES = 480
"""Up to here the dense method is the quicker, however few eigenvalues are wanted."""
CROWDED = 1 / 24
"""Beyond, it is still the quicker if more than this share of all the eigenvalues is wanted."""
FOR_VECTORS = 1.4
"""An eigenvector errs more than its eigenvalue does, so it takes this many times the slow modes."""


def rightmost(
    operator: Linearisation,
    count: int,
    *,
    vectors: bool = False,
    generosity: float = 1.0,
    slides: Array | None = None,
) -> tuple[Array, Array]:
    """Every unstable eigenvalue and `count` more, most unstable first, and their vectors.

    `generosity` scales the number of modes that are treated densely. If the state is free to move
    along some rows, its `slides`, the zeros that belong to those are left out.
    """
    if slides is None:
        slides = np.zeros((0, operator.size))
    if isinstance(operator, BoxLinearisation):
        long = LongSpectrum(operator, count, generosity)
        return leading(*davidson(operator, long, count, slides), count)
    assert isinstance(operator, Assembled)
    slide = slides[0] if len(slides) else None
    if _suits_dense(operator, count):
        values, modes = _condensed(operator, count, vectors, generosity, slide)
    else:
        values, modes = shift_invert(operator, count, slide)
    return leading(values, modes, count)


def beyond_margin(operator: Linearisation, margin: float, slides: Array | None = None) -> Array:
    """The rightmost eigenvalues: at least four that do not grow, and two that clearly decay."""
    count = 4
    while True:
        values, _ = rightmost(operator, count, slides=slides)
        if len(values) < count or values[-2].real < -margin:
            return values
        count *= 2


def _suits_dense(operator: Assembled, count: int) -> bool:
    if operator.modes <= DENSE_MODES:
        return True
    if operator.modes > DENSE_LIMIT:
        return False
    return count + operator.unstable_estimate() > CROWDED * operator.size


def _condensed(
    operator: Assembled, count: int, vectors: bool, generosity: float, slide: Array | None
) -> tuple[Array, Array]:
    """The spectrum of the slow modes. Without `vectors`, the second array has no rows."""
    slow = operator.slow_unknowns(count, generosity * FOR_VECTORS if vectors else generosity)
    tick(f"eigenvalues of a dense matrix of order {slow}")
    condensed = Condensed(operator.matrix(), operator.magnitudes, slow)
    known = None if slide is None else slide[:slow] / operator.magnitudes[:slow]
    if not vectors:
        values = other_eigenvalues(condensed.balanced, known)
        return values, np.zeros((0, len(values)))
    values, modes = leading(*other_eigenpairs(condensed.balanced, known), count)
    return values, condensed.whole(modes, values)
