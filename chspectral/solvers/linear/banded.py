"""A banded finite-difference copy of a line's Jacobian, to precondition it.

The Jacobian is first written with every derivative outermost, as Σ ∂ⁿ (bₙ u). Each ∂ⁿ then becomes
a central difference on nine points of the periodic grid, and LAPACK factorises the result in a
time proportional to the number of points.
"""

from __future__ import annotations

import functools
import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import get_lapack_funcs

from ...arrays import Array
from ...errors import ConvergenceError

OFFSETS = np.arange(-4, 5)
"""Those of a stencil. An interface's position is so soft a mode that lower orders misplace it."""
BANDWIDTH = 8
"""Twice the stencil's reach, since the ring of points is folded in two."""
DIAGONAL_ROW = 2 * BANDWIDTH
"""Where LAPACK's band storage keeps the diagonal."""
ROUNDING = 1e-16
"""A pivot that is exactly zero is raised to this share of the largest, as if by rounding."""


class LineTerms(NamedTuple):
    """An operator Σ ∂^p (coefficient × ∂^q u), on functions exp(i offset η) × periodic."""

    coefficients: dict[tuple[int, int], Array]
    """For each (p, q): a number, or values at the `points` of the grid."""
    length: float
    points: int
    offset: float
    dtype: type


class _Folding(NamedTuple):
    """A ring numbered 0, n−1, 1, n−2, …, which turns a cyclic band into a plain one."""

    place: Array
    """Each point's new number."""
    order: Array
    """The point that has each new number."""
    neighbours: Array
    """The points in each point's stencil."""
    storage: tuple[Array, Array]
    """Where each entry of each stencil goes in LAPACK's band storage."""


@functools.lru_cache(maxsize=8)
def _folding(points: int) -> _Folding:
    ring = np.arange(points)
    place = np.minimum(2 * ring, 2 * (points - ring) - 1)
    neighbours = (ring[:, None] + OFFSETS) % points
    columns = place[neighbours]
    rows = DIAGONAL_ROW + place[:, None] - columns
    return _Folding(place, np.argsort(place), neighbours, (rows, columns))


@functools.cache
def _stencil(order: int) -> Array:
    """For a derivative at unit spacing: that of Lagrange's polynomial through the points."""
    polynomials = []
    for offset in OFFSETS:
        others = OFFSETS[offset != OFFSETS]
        polynomials.append(np.poly(others) / np.prod(offset - others))
    return math.factorial(order) * np.array(polynomials)[:, -1 - order]


def _outermost(terms: LineTerms) -> dict[int, Array]:
    """The bₙ of each order n, from Leibniz's rule: a ∂^q u = Σᵣ (−1)ʳ C(q, r) ∂^(q−r) (a⁽ʳ⁾ u)."""
    ik = 2j * np.pi / terms.length * np.fft.fftfreq(terms.points, 1 / terms.points)
    ik[terms.points // 2] = 0
    by_order: dict[int, Array] = {}
    for (p, q), coefficient in terms.coefficients.items():
        for r in range(q + 1 if coefficient.ndim else 1):
            slope = np.fft.ifft(ik**r * np.fft.fft(coefficient)) if r else coefficient
            if terms.dtype is float:
                slope = slope.real
            order = p + q - r
            by_order[order] = by_order.get(order, 0) + (-1) ** r * math.comb(q, r) * slope
    return by_order


def _band(terms: LineTerms, shift: float, folding: _Folding) -> Array:
    """The differenced operator less `shift`, in LAPACK's band storage."""
    by_order = _outermost(terms)
    if max(by_order) >= len(OFFSETS):
        raise ConvergenceError(
            f"an equation of order {max(by_order)} needs dense solves; use fewer modes"
        )
    spacing = terms.length / terms.points
    entries = np.zeros(folding.neighbours.shape) - shift * _stencil(0)
    for order, coefficient in by_order.items():
        in_stencil = coefficient[folding.neighbours] if np.ndim(coefficient) else coefficient
        entries = entries + _stencil(order) / spacing**order * in_stencil
    if terms.offset:
        entries = entries * np.exp(1j * terms.offset * spacing * OFFSETS)
    band: Array = np.zeros((3 * BANDWIDTH + 1, terms.points), terms.dtype, order="F")
    band[folding.storage] = entries
    return band


class BandedInverse:
    """An approximation to (A − shift)⁻¹, from values on the grid to values on the grid."""

    def __init__(self, terms: LineTerms, shift: float, lacks_mean: bool) -> None:
        """If the operator `lacks_mean`, it acts on functions of zero mean alone."""
        self._folding = _folding(terms.points)
        band = _band(terms, shift, self._folding)
        factorise, self._substitute = get_lapack_funcs(("gbtrf", "gbtrs"), (band,))
        self._factors, self._pivots, _ = factorise(band, BANDWIDTH, BANDWIDTH, overwrite_ab=True)
        diagonal = self._factors[DIAGONAL_ROW]
        diagonal[diagonal == 0] = ROUNDING * np.abs(diagonal).max()
        self._mass_mode = None
        if lacks_mean:
            response = self._solve(np.ones(terms.points))
            self._mass_mode = response / response.mean()

    def _solve(self, values: Array) -> Array:
        folded = values[self._folding.order]
        solution, _ = self._substitute(self._factors, BANDWIDTH, BANDWIDTH, folded, self._pivots)
        return solution[self._folding.place]

    def __call__(self, values: Array) -> Array:
        solution = self._solve(values)
        if self._mass_mode is not None:  # the grid has the mode that the operator leaves out
            solution -= solution.mean() * self._mass_mode
        return solution
