"""The whole spectrum of the long waves in a box: where `davidson` starts, and its preconditioner.

Only a wavenumber below the cut-off of `long_waves` can grow, so an unstable eigenfunction is made
mostly of those. If the block holds them all, with room to spare, each unstable eigenvalue of the
Jacobian shows in its spectrum. The search is then called *thorough*.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.linalg import lu_factor, lu_solve

from ...arrays import Array
from ...monitor import tick
from ..linear.box_linearisation import BoxLinearisation
from ..linear.long_waves import Block, LongWaves
from .condensing import Condensed
from .ordering import most_unstable_first

SLOW_REACH = 1.4
BLOCK_REACH = 2.6
"""In cut-offs: the waves that are kept in the dense spectrum, and those that only follow them."""
THOROUGH_SLOW_REACH = 1.1
THOROUGH_BLOCK_REACH = 2.0
"""The least with which the search is thorough. At the second, a drop's slowest rates err by about
D k², for which `davidson` allows."""
MOST_SLOW = 900
"""A dense spectrum of this order takes about a second."""
FEWEST_SLOW = 40
SLOW_FOR_EACH = 4
"""There are at least so many slow unknowns, and so many more for each eigenvalue that is wanted."""


class Extent(NamedTuple):
    """The numbers of unknowns that are slow, and that are in the block."""

    slow: int
    block: int
    is_thorough: bool


def extent_of(waves: LongWaves, count: int, generosity: float) -> Extent:
    """`generosity` scales the number of slow unknowns, and the block's by its root."""
    fewest = FEWEST_SLOW + SLOW_FOR_EACH * count
    slow = min(generosity * waves.count_within(SLOW_REACH, fewest), max(MOST_SLOW, fewest))
    block = max(np.sqrt(generosity) * waves.count_within(BLOCK_REACH), 2 * slow)
    slow = waves.at_least(slow)
    block = waves.at_least(block)

    def reaches(unknowns: int, reach: float) -> bool:
        is_all = unknowns == waves.all_unknowns
        return bool(is_all or waves.wavenumbers[unknowns - 1] >= reach * waves.cutoff)

    is_thorough = reaches(slow, THOROUGH_SLOW_REACH) and reaches(block, THOROUGH_BLOCK_REACH)
    return Extent(slow, block, is_thorough)


class Decomposition:
    """All the eigenpairs of a condensed block, most unstable first."""

    def __init__(self, operator: BoxLinearisation, block: Block, slow: int) -> None:
        tick(f"eigenvalues of the {slow} longest waves")
        self.numbers = block.numbers
        matrix = operator.long_waves.matrix(block)
        self.condensed = Condensed(matrix, block.gathered(operator.magnitudes), slow)
        # Nodes of different makes could choose different signs.
        values, modes = operator.ranks.on_root(lambda: np.linalg.eig(self.condensed.balanced))
        order = most_unstable_first(values)
        self.values = values[order]
        self.modes = modes[:, order]
        self.factors = lu_factor(self.modes, check_finite=False)

    def is_of(self, block: Block, slow: int) -> bool:
        return len(self.values) == slow and np.array_equal(self.numbers, block.numbers)


class LongSpectrum:
    """Its vectors are rows, and are this rank's part of the operator's.

    The same state's decomposition on other modes may be given as `known`. It is used if it is of
    the same long waves, on which the short ones have next to no bearing.

    Attributes:
        values: All the eigenvalues, most unstable first.
        is_thorough: Whether every unstable eigenvalue should show among them.
    """

    def __init__(
        self,
        operator: BoxLinearisation,
        count: int,
        generosity: float = 1.0,
        known: Decomposition | None = None,
    ) -> None:
        self._operator = operator
        self._waves = operator.long_waves
        slow, size, self.is_thorough = extent_of(self._waves, count, generosity)
        self._block = self._waves.block(size)
        if known is None or not known.is_of(self._block, slow):
            known = Decomposition(operator, self._block, slow)
        self.decomposition = known
        self.values = known.values
        self._inverse_diagonal = self._waves.inverse_diagonal(max(self.values[0].real, 0))

    def vectors(self, first: int, last: int) -> Array:
        """The eigenvectors that belong to `values[first:last]`."""
        dense = self.decomposition
        whole = dense.condensed.whole(dense.modes[:, first:last], self.values[first:last])
        rows = np.zeros((whole.shape[1], self._operator.size), whole.dtype)
        self._block.put(whole.T, rows)
        return rows

    def corrections(self, residuals: Array, values: Array, gap: float) -> Array:
        """Nearly (A − value)⁻¹ times each residual, as if no eigenvalue lay within `gap` of it.

        Nor is any taken to lie to its right. The eigenvectors of those are known already, and to
        magnify them would hide what is new.
        """
        dense = self.decomposition
        distances = self.values[:, None] - values
        distances = distances - np.maximum(distances.real + gap, 0)

        def solve_balanced(columns: Array) -> Array:
            amounts = lu_solve(dense.factors, columns, check_finite=False)
            return dense.modes @ (amounts / distances)

        long = dense.condensed.solved(self._block.gathered(residuals).T, solve_balanced).T
        rows = np.array([self._divided(residual) for residual in residuals])
        self._block.put(long if np.iscomplexobj(rows) else long.real, rows)
        return rows

    def _divided(self, residual: Array) -> Array:
        """By the diagonal. A real operator acts on the real and the imaginary part in turn."""
        if np.iscomplexobj(residual) and self._operator.dtype is float:
            return self._divided(residual.real) + 1j * self._divided(residual.imag)
        return self._waves.divided(residual, self._inverse_diagonal)
