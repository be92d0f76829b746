"""A banded finite-difference copy of the linearised operator, to precondition it."""

from __future__ import annotations

import functools

import numpy as np
from scipy.linalg import get_lapack_funcs

from ..arrays import Array
from .linearisation import Linearisation

# High order matters: an interface's position is so soft a mode that low orders misplace it.
OFFSETS = np.arange(-4, 5)
FIRST = np.array([3, -32, 168, -672, 0, 672, -168, 32, -3]) / 840
SECOND = np.array([-9, 128, -1008, 8064, -14350, 8064, -1008, 128, -9]) / 5040
FOURTH = np.array([7, -96, 676, -1952, 2730, -1952, 676, -96, 7]) / 240
BANDWIDTH = 8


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
        model, points = operator.model, 2 * operator.modes
        h, across = operator.length / points, operator.transverse**2
        centre = (OFFSETS == 0).astype(float)
        laplacian = SECOND / h**2 - across * centre
        biharmonic = FOURTH / h**4 - 2 * across * SECOND / h**2 + across**2 * centre
        self._place, self._order, neighbours, storage = _folding(points)
        entries = model.D * laplacian * operator.s_on_grid[neighbours] + (
            model.v * FIRST / h - model.D * model.eps * biharmonic - shift * centre
        )
        band: Array = np.zeros((3 * BANDWIDTH + 1, points), operator.dtype, order="F")
        phases = np.exp(1j * operator.offset * h * OFFSETS) if operator.offset else 1
        band[storage] = entries * phases
        factorise, self._substitute = get_lapack_funcs(("gbtrf", "gbtrs"), (band,))
        self._factors, self._pivots, _ = factorise(band, BANDWIDTH, BANDWIDTH, overwrite_ab=True)
        diagonal = self._factors[2 * BANDWIDTH]
        diagonal[diagonal == 0] = 1e-16 * np.abs(diagonal).max()
        self._operator = operator
        self._mass_mode = None
        if operator.dtype is float:
            response = self._solve(np.ones(points))
            self._mass_mode = response / response.mean()

    def _solve(self, values: Array) -> Array:
        folded = values[self._order]
        solution, _ = self._substitute(self._factors, BANDWIDTH, BANDWIDTH, folded, self._pivots)
        return solution[self._place]

    def __call__(self, vector: Array) -> Array:
        values = self._solve(self._operator.to_grid(vector))
        if self._mass_mode is not None:  # the grid has the mode that the operator leaves out
            values -= values.mean() * self._mass_mode
        return self._operator.from_grid(values)
