"""The long waves of a Jacobian in a box, as a dense block; and a preconditioner made from that.

No wavenumber above a *cut-off* can grow, and for the standard equation that is 1/√eps. Well beyond
it the highest derivative rules, and the Jacobian is nearly diagonal. All that is hard, such as the
soft modes in which a drop moves or bends, lies within a few cut-offs. So that block is inverted
exactly, and the rest by its diagonal. The block's size is set by eps and the box, and not by the
resolution. Every rank holds all of it.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np
from scipy.linalg import get_lapack_funcs

from ...arrays import Array
from ...equations.equation import Equation
from ...equations.estimates.frozen import frozen_at
from ...equations.estimates.scales import scales_of
from ...spectral.ranks import Ranks
from .shared_vectors import length, total

MOST_UNKNOWNS = 2400
"""In a block. Its factors then take 50 MB and half a second. With more long waves than this, the
iterations make up for those left out."""
FEWEST_UNKNOWNS = 120
"""A smaller block would save no time."""
PRECONDITIONER_REACH = 2.2
"""In cut-offs. A longer reach costs more to factorise than it saves in iterations."""
INVERTED_PER_CUBE_ROOT = 16
"""Nor has the preconditioner more unknowns than this times the cube root of all. Factorising it
then costs about as much as the few dozen products that it saves."""
LEVELS = np.linspace(-1, 1, 9)
"""In the spinodal's unit, from its centre: the uniform states on which growth is looked for."""
REGULARISING = 1e-7
"""In D k². This is added to the shift, since a free slide could make the block singular."""
STILL_SERVES = 0.01
"""A preconditioner is kept until the state's coefficients have moved by this much. An edge has then
moved by a small share of its width."""
SIMILAR_SHIFT = 2.0
"""Or until the shift has changed by this factor."""


class Listed(Protocol):
    """What is needed here of a `BoxLinearisation`."""

    equation: Equation
    ranks: Ranks
    dtype: type
    numbers: Array

    @property
    def diagonal(self) -> Array: ...

    def wavevector(self, numbers: Array) -> list[Array]: ...

    def coefficients(self, vector: Array) -> Array: ...

    def slots(self, indices: Array) -> Array: ...

    def matrix_among(self, numbers: Array) -> Array: ...


class Block(NamedTuple):
    """Some of the longest waves, in order of rising wavenumber."""

    numbers: Array
    """Those of the modes, with a row for each axis."""
    size: int
    """The number of their unknowns."""
    own: Array
    """Where this rank's part of them lies in its vectors."""
    places: Array
    """Where that part lies in the block."""
    ranks: Ranks

    def gathered(self, vectors: Array) -> Array:
        """The block's part of a vector, or of each row, on every rank."""
        whole = np.zeros((*vectors.shape[:-1], self.size), vectors.dtype)
        whole[..., self.places] = vectors[..., self.own]
        return total(whole, self.ranks)

    def put(self, whole: Array, vectors: Array) -> None:
        """The inverse of `gathered`, which leaves the short waves of `vectors` as they are."""
        vectors[..., self.own] = whole[..., self.places]


class LongWaves:
    """The modes that may go in a block. Every rank must make it, and ask it for each block.

    Attributes:
        wavenumbers: For each of their unknowns, in rising order.
        cutoff: The highest that can grow.
        all_unknowns: The number in the whole box.
    """

    def __init__(self, operator: Listed) -> None:
        self._operator = operator
        self._per_mode = len(operator.slots(np.zeros(1, int)))
        most = MOST_UNKNOWNS // self._per_mode
        ranks = operator.ranks
        # This rank's longest waves; and, below, the place of each among those of all the ranks.
        self._own = np.argsort(self._sizes(operator.numbers), kind="stable")[:most]
        shares = ranks.allgather(operator.numbers[:, self._own])
        numbers = np.hstack(shares)
        order = np.lexsort([*numbers, self._sizes(numbers)])  # the same on any modes and ranks
        first = sum(share.shape[1] for share in shares[: ranks.rank])
        self._places = np.argsort(order)[first : first + len(self._own)]
        self._numbers = numbers[:, order[:most]]
        self.wavenumbers = np.repeat(self._sizes(self._numbers), self._per_mode)
        self.all_unknowns = self._per_mode * int(ranks.sum(operator.numbers.shape[1]))
        self.cutoff = self._highest_growing()

    def _sizes(self, numbers: Array) -> Array:
        return np.sqrt(sum(k**2 for k in self._operator.wavevector(numbers)))

    def _highest_growing(self) -> float:
        """An equation's eps is estimated along η, so other directions are tried here too."""
        equation = self._operator.equation
        scales = scales_of(equation)
        along_eta = 1 / math.sqrt(scales.eps) if scales.eps else math.inf
        if equation.bulk.has_model_scales:
            return along_eta
        frozen = frozen_at(equation, scales.centre + scales.unit * LEVELS)
        growth = frozen.growth(self._operator.wavevector(self._numbers))
        grows = (growth > 0).any(axis=(0, 1))
        return float(self._sizes(self._numbers)[grows].max(initial=along_eta))

    def count_within(self, reach: float, fewest: int = FEWEST_UNKNOWNS) -> int:
        """The number of unknowns up to so many cut-offs; or as many as there are room for."""
        within = int(np.count_nonzero(self.wavenumbers <= reach * self.cutoff))
        return self.at_least(max(within, fewest))

    def at_least(self, unknowns: float) -> int:
        """The next number of unknowns that make whole modes; or as many as there are room for."""
        whole_modes = math.ceil(unknowns / self._per_mode)
        return min(self._per_mode * whole_modes, len(self.wavenumbers))

    def block(self, unknowns: int) -> Block:
        operator = self._operator
        count = unknowns // self._per_mode
        is_within = self._places < count
        return Block(
            numbers=self._numbers[:, :count],
            size=unknowns,
            own=operator.slots(self._own[is_within]),
            places=operator.slots(self._places[is_within]),
            ranks=operator.ranks,
        )

    def matrix(self, block: Block) -> Array:
        """The Jacobian among a block's unknowns."""
        return self._operator.matrix_among(block.numbers)

    def divided(self, vector: Array, inverse_diagonal: Array) -> Array:
        """Each complex coefficient of a vector, times its entry of `inverse_diagonal`."""
        operator = self._operator
        return (inverse_diagonal * operator.coefficients(vector)).view(operator.dtype)

    def inverse_diagonal(self, shift: float) -> Array:
        """That of the Jacobian less `shift`. A zero there belongs to a long wave, and is unused."""
        diagonal = self._operator.diagonal - shift
        return 1 / np.where(diagonal == 0, 1, diagonal)

    @property
    def unit_rate(self) -> float:
        """D k², that of diffusion over a period."""
        equation = self._operator.equation
        return scales_of(equation).D * equation.model.k**2


class TwoLevelInverse:
    """Nearly (A − shift)⁻¹: exact among the long waves, and diagonal beyond them."""

    def __init__(self, waves: LongWaves, shift: float) -> None:
        self._waves = waves
        affordable = waves.at_least(INVERTED_PER_CUBE_ROOT * waves.all_unknowns ** (1 / 3))
        self._block = waves.block(min(waves.count_within(PRECONDITIONER_REACH), affordable))
        matrix = waves.matrix(self._block)
        matrix[np.diag_indices_from(matrix)] -= shift + REGULARISING * waves.unit_rate
        # The transpose is in LAPACK's order, so it is factorised in place.
        getrf, self._getrs = get_lapack_funcs(("getrf", "getrs"), (matrix,))
        self._factors, self._pivots, _ = getrf(matrix.T, overwrite_a=True)
        self._inverse_diagonal = waves.inverse_diagonal(shift)

    def __call__(self, vector: Array) -> Array:
        result = self._waves.divided(vector, self._inverse_diagonal)
        long = self._block.gathered(vector)
        solved, _ = self._getrs(self._factors, self._pivots, long, trans=1)
        self._block.put(solved, result)
        return result


Inverse = Callable[[Array], Array]


class KeptInverse:
    """The last preconditioner of a series of Jacobians. A new one costs tens of products."""

    def __init__(self) -> None:
        self._last: tuple[Array, float, Inverse] | None = None

    def near(
        self, state: Array, shift: float, ranks: Ranks, make: Callable[[float], Inverse]
    ) -> Inverse:
        """That one, if it was made near this state and this shift; or else a new one."""
        if self._last is not None:
            old_state, old_shift, inverse = self._last
            is_similar = max(shift, old_shift) <= SIMILAR_SHIFT * min(shift, old_shift)
            if is_similar and length(state - old_state, ranks) < STILL_SERVES:
                return inverse
        inverse = make(shift)
        self._last = state, shift, inverse
        return inverse
