"""The Fourier coefficients of a user's function on a large box: each rank takes its own points.

`projection` is more accurate at a jump, but needs the whole of a fine grid in one process. Here
only the box's own grid is ever held. The function is sampled on it, and again with the grid moved
along each axis, since whatever is too fine for a grid changes when that moves. If twice the modes
do not cure that, the series is averaged over many shifts, which places a jump more finely.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from .. import checks
from ..arrays import Array
from ..equations.sampling import OFF_GRID
from ..spectral.box import Box
from .projection import (
    ALLOWED_ERROR,
    PROBE_SIDE,
    SAFE_ERROR,
    Function,
    is_pointwise,
    warn_of_roughness,
    weighted_error,
)


class Lattice(NamedTuple):
    """Points within a cell. Each stride is prime to their number, so they are even on each axis."""

    points: int
    strides: tuple[int, int, int]


AVERAGING_LATTICE = Lattice(64, (1, 27, 11))
"""It places a jump to 1/64 of a cell, for as many samplings of the function."""
CHECKING_LATTICE = Lattice(31, (1, 12, 7))
"""A coarser one, whose result differs from the first's by about its own error."""
SAME_DECIMALS = 10
"""Ranks whose values agree to so many places have the same function, but for rounding."""


class Gap(NamedTuple):
    """Between two series."""

    largest: float
    weighted: float
    """The largest over the mode number, as `weighted_error` gives it."""


def is_shareable(function: Function, box: Box) -> bool:
    """Whether it is the same function on all the ranks, and each can take its own points."""
    own = _probed(function, len(box.shape))
    on_rank_0 = box.ranks.on_root(lambda: own)
    fails_here = own is None or own != on_rank_0
    return not box.ranks.max(fails_here)


def _probed(function: Function, dimensions: int) -> bytes | None:
    """Its values at some scattered points; or None, if it cannot be asked for those alone."""
    shape = (PROBE_SIDE,) * dimensions
    points = list(np.random.default_rng(0).random((dimensions, *shape)))
    try:
        if not is_pointwise(function, shape):
            return None
        return function(points).round(SAME_DECIMALS).tobytes()
    except Exception:  # it needs the whole grid, or its fault is reported from there
        return None


def project_in_shares(function: Function, box: Box, limit: float) -> tuple[Box, Array]:
    """The state, with twice the modes along any axis if that is what it takes to hold it."""
    state, gaps = _sampled_and_moved(function, box)
    wanted = _doubled_where_short(box, state, gaps, limit)
    if wanted != box.shape:
        if math.prod(wanted) > box.ranks.size * checks.MAX_GRID_POINTS:
            return box, _by_averaging(function, box)
        finer = box.resized(wanted)
        state, gaps = _sampled_and_moved(function, finer)
        if _doubled_where_short(finer, state, gaps, limit) != wanted:  # more modes do not help
            return box, _by_averaging(function, box)
        box = finer
    if max(gap.weighted for gap in gaps) <= SAFE_ERROR:
        return box, state
    return box, _by_averaging(function, box)


def _sampled_and_moved(function: Function, box: Box) -> tuple[Array, list[Gap]]:
    """The series from the grid, and how it changes when the grid moves along each axis."""
    dimensions = len(box.shape)
    state = _sampled(function, box, np.zeros(dimensions))
    shifts = OFF_GRID * np.eye(dimensions)
    return state, [_gap(box, state, _sampled(function, box, shift)) for shift in shifts]


def _doubled_where_short(box: Box, state: Array, gaps: list[Gap], limit: float) -> tuple[int, ...]:
    axes = zip(box.shape, box.tails(state), gaps, strict=True)
    return tuple(
        2 * modes if max(tail, gap.largest) > limit else modes for modes, tail, gap in axes
    )


def _by_averaging(function: Function, box: Box) -> Array:
    state = _averaged(function, box, AVERAGING_LATTICE)
    gap = _gap(box, state, _averaged(function, box, CHECKING_LATTICE))
    if gap.weighted > ALLOWED_ERROR and box.ranks.is_root:
        warn_of_roughness(gap.largest)
    return state


def _averaged(function: Function, box: Box, lattice: Lattice) -> Array:
    """The mean of the series from the grid, shifted to each point of the lattice."""
    count = lattice.points
    places = np.outer(range(count), lattice.strides[: len(box.shape)]) % count
    total = np.zeros(box.local_shape, complex)
    for shift in (places + 0.5) / count:
        total += _sampled(function, box, shift)
    return total / count


def _gap(box: Box, first: Array, second: Array) -> Gap:
    errors = np.abs(first - second)
    own = [errors.max(initial=0), weighted_error(errors, np.ix_(*box.numbers))]
    return Gap(*box.ranks.max(own))


def _sampled(function: Function, box: Box, shift: Array) -> Array:
    """The series from the grid, moved along each axis by `shift` cells."""
    grid = box.grid(1)
    offsets = shift / box.shape  # as fractions of the box
    axes = zip(grid.coordinates, box.sides, offsets, strict=True)
    fractions = [x.ravel() / side + offset for x, side, offset in axes]
    points = list(np.meshgrid(*fractions, indexing="ij"))
    # A rank that has no points does not trouble the function with an empty grid.
    values = box.ranks.on_all(lambda: function(points) if points[0].size else points[0])
    waves = zip(np.ix_(*box.numbers), offsets, strict=True)
    phases = math.prod(np.exp(-2j * np.pi * number * offset) for number, offset in waves)
    return grid.series(values) * phases
