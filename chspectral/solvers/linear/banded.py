"""A banded finite-difference copy of the linearised operator, to precondition it."""

from __future__ import annotations

import functools
import math

import numpy as np
from scipy.linalg import get_lapack_funcs

from ...arrays import Array
from ...errors import ConvergenceError
from .linearisation import Linearisation

# High order matters: an interface's position is so soft a mode that low orders misplace it.
OFFSETS = np.arange(-4, 5)
BANDWIDTH = 8


@functools.cache
def _stencil(order: int) -> Array:
    """For a derivative at unit spacing: that of the polynomial through the points."""
    weights = [np.poly(OFFSETS[j != OFFSETS]) / np.prod(j - OFFSETS[j != OFFSETS]) for j in OFFSETS]
    return math.factorial(order) * np.array(weights)[:, -1 - order]


def _outermost(operator: Linearisation) -> dict[int, Array]:
    """The b of each order n, such that the operator is Σ ∂^n (b u)."""
    ik = 2j * np.pi / operator.length * np.fft.fftfreq(operator.points, 1 / operator.points)
    ik[operator.points // 2] = 0
    terms: dict[int, Array] = {}
    for (p, q), a in operator.terms.items():
        for r in range(q + 1 if a.ndim else 1):
            slope = np.fft.ifft(ik**r * np.fft.fft(a)) if r else a
            slope = slope.real if operator.dtype is float else slope
            terms[p + q - r] = terms.get(p + q - r, 0) + (-1) ** r * math.comb(q, r) * slope
    return terms


@functools.lru_cache(maxsize=8)
def _folding(points: int) -> tuple[Array, Array, Array, tuple[Array, Array]]:
    """Number a ring 0, n−1, 1, n−2, …, which turns a cyclic band into a plain one.

    Returns each point's place, the inverse of that, each point's neighbours, and where each
    stencil entry goes in LAPACK's band storage.
    """
    ring = np.arange(points)
    place = np.minimum(2 * ring, 2 * (points - ring) - 1)
    neighbours = (ring[:, None] + OFFSETS) % points
    columns = place[neighbours]
    return place, np.argsort(place), neighbours, (2 * BANDWIDTH + place[:, None] - columns, columns)


class BandedInverse:
    """An approximation to (A − shift)⁻¹ that costs O(modes)."""

    def __init__(self, operator: Linearisation, shift: float) -> None:
        points, terms = operator.points, _outermost(operator)
        if max(terms) >= len(OFFSETS):
            raise ConvergenceError(
                f"an equation of order {max(terms)} needs dense solves; use fewer modes"
            )
        h = operator.length / points
        self._place, self._order, neighbours, storage = _folding(points)
        entries = np.zeros(neighbours.shape) - shift * _stencil(0)
        for order, b in terms.items():
            entries = entries + _stencil(order) / h**order * (b[neighbours] if np.ndim(b) else b)
        band: Array = np.zeros((3 * BANDWIDTH + 1, points), operator.dtype, order="F")
        phases = np.exp(1j * operator.offset * h * OFFSETS) if operator.offset else 1
        band[storage] = entries * phases
        factorise, self._substitute = get_lapack_funcs(("gbtrf", "gbtrs"), (band,))
        self._factors, self._pivots, _ = factorise(band, BANDWIDTH, BANDWIDTH, overwrite_ab=True)
        diagonal = self._factors[2 * BANDWIDTH]
        diagonal[diagonal == 0] = 1e-16 * np.abs(diagonal).max()
        self._operator = operator
        self._mass_mode = None
        if operator.lacks_mean:
            response = self._solve(np.ones(points))
            self._mass_mode = response / response.mean()

    def _solve(self, values: Array) -> Array:
        folded = values[self._order]
        solution, _ = self._substitute(self._factors, BANDWIDTH, BANDWIDTH, folded, self._pivots)
        return solution[self._place]

    def __call__(self, vector: Array) -> Array:
        values = self._solve(self._operator.to_grid(self._operator.coefficients(vector)))
        if self._mass_mode is not None:  # the grid has the mode that the operator leaves out
            values -= values.mean() * self._mass_mode
        return self._operator.vector(self._operator.from_grid(values))
