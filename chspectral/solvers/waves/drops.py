"""Drops in a box: guessing one, and counting them.

A drop is a spike of two or three dimensions: a region of the scarcer phase, on the far side of the
spinodal's level, that does not reach round the box.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ...equations.equation import Equation
from ...equations.estimates.scales import scales_of, spinodal_of
from ...equations.proofs import properties
from ...spectral import fourier
from ...spectral.ranks import Ranks
from .spike_shapes import LEAST_FILL
from .steady_system import system_on

PLACES = 12
"""Tried along each period of the forcing, and along any other side that something varies on."""
WIDEST_GUESS = 0.42
"""The largest radius, as a share of the shortest side. A larger drop would touch its own copies."""


def guess(equation: Equation, shape: fourier.Shape, ranks: Ranks) -> Array:
    """One round drop with a tanh edge, of the size that the lever rule gives, where it is held."""
    state = _round_drop(equation, shape)
    held = set(range(len(shape))) - set(properties.free_axes(equation))
    for axis in sorted(held):
        state = _where_held(equation, state, axis, ranks)
    return state


def _round_drop(equation: Equation, shape: fourier.Shape) -> Array:
    """It lies in the middle of the box."""
    sides = equation.sides
    scales = scales_of(equation)
    mean = equation.model.mean
    side = spinodal_of(equation).side(mean) or -1  # of the scarcer phase; the lower, at a tie
    fill = max(1 + side * (mean - scales.centre) / scales.unit, LEAST_FILL) / 2
    unit_ball = math.pi if len(sides) == 2 else 4 * math.pi / 3
    radius = (fill * math.prod(sides) / unit_ball) ** (1 / len(sides))
    radius = min(radius, WIDEST_GUESS * min(sides))
    grids = [(np.arange(n) / n - 0.5) * length for n, length in zip(shape, sides, strict=True)]
    distance = np.sqrt(sum(x**2 for x in np.ix_(*grids)))
    inside = np.tanh((radius - distance) / math.sqrt(2 * scales.eps))
    state = fourier.from_grid(side * scales.unit * inside)
    state.flat[0] = mean
    return state


def _where_held(equation: Equation, state: Array, axis: int, ranks: Ranks) -> Array:
    """The drop moved along an axis to where it would rest, or else to where it is slowest.

    Its speed is that of the slide which best matches the rate in the H⁻¹ norm. In that norm, with a
    constant mobility, errors in the drop's shape have no part along the slide.
    """
    system = system_on(equation, fourier.shape_of(state), ranks)
    k = fourier.wavevector(state, equation.sides)
    squares = fourier.squared_wavenumbers(state, equation.sides)
    squares.flat[0] = np.inf
    squares[0] *= 2  # those with kη = 0 are there twice

    def moved(fraction: float) -> Array:
        return fourier.moved(state, fraction * np.eye(state.ndim)[axis])

    def speed(fraction: float) -> float:
        """Up to a positive factor; or 0 if the guess lies outside a formula's domain."""
        drop = moved(fraction)
        along_slide = np.vdot(-1j * k[axis] * drop / squares, system.rate(drop, ()))
        return float(np.nan_to_num(along_slide.real))

    periods = round(equation.sides[0] / equation.model.L) if axis == 0 else 1
    spacing = 1 / (PLACES * periods)
    speeds = np.array([speed(n * spacing) for n in range(PLACES + 1)])
    traps = np.flatnonzero((speeds[:-1] > 0) & (speeds[1:] <= 0))
    if not len(traps):
        return moved(np.abs(speeds).argmin() * spacing)
    before, after = speeds[traps[0] : traps[0] + 2]
    return moved((traps[0] + before / (before - after)) * spacing)


class Regions(NamedTuple):
    """The connected regions of the scarcer phase."""

    drops: int
    bands: int
    """Those that span the box along some axis."""


def regions(equation: Equation, state: Array) -> Regions:
    """A ripple has none."""
    spinodal = spinodal_of(equation)
    values = fourier.to_grid(state)
    mean = float(state.flat[0].real)
    if spinodal.is_ripple(mean, float(values.std())):
        return Regions(0, 0)
    labels = _periodic_labels(spinodal.side(mean) * (values - spinodal.level(mean)) > 0)
    names = np.unique(labels[labels > 0])
    spans_a_side = np.zeros(len(names), bool)
    for axis in range(labels.ndim):
        in_every_layer = [np.isin(names, layer) for layer in np.moveaxis(labels, axis, 0)]
        spans_a_side |= np.all(in_every_layer, axis=0)
    bands = int(np.count_nonzero(spans_a_side))
    return Regions(len(names) - bands, bands)


def _periodic_labels(is_inside: Array) -> Array:
    """A positive number for each connected region, which may run across the box's edges."""
    from scipy.ndimage import label
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    labels, count = label(is_inside)
    firsts = np.concatenate([labels.take(0, axis).ravel() for axis in range(labels.ndim)])
    lasts = np.concatenate([labels.take(-1, axis).ravel() for axis in range(labels.ndim)])
    touch = (firsts > 0) & (lasts > 0)
    links = coo_array((touch[touch], (firsts[touch], lasts[touch])), shape=(count + 1,) * 2)
    _, joined = connected_components(links, directed=False)
    return np.where(is_inside, 1 + joined[labels], 0)
