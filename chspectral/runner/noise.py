"""Seeded noise that depends on neither the resolution nor the ranks.

Normal deviates are drawn on a grid of the noise's own, which depends only on the box and on eps.
Their series loses its mean, is scaled to the wanted peak, and is then put on the run's modes.
"""

from __future__ import annotations

import functools
import itertools
import math

import numpy as np

from ..arrays import Array
from ..spectral import fourier
from ..spectral.box import Box

FEWEST_WAVES = 4
"""Along each axis, however short it is, so that the noise is never just one or two waves."""
PEAK_PADDING = 4
"""The peak is sought on this many points to a mode, since it falls between those of the draws."""


def noise(box: Box, eps: float, seed: int, amplitude: float) -> Array:
    """A state of zero mean and peak `amplitude`, white up to wavenumber 2/√eps.

    Shorter waves would only die at once.
    """
    shape = tuple(2 * (highest + 1) for highest in _highest_modes(box.sides, eps))
    if len(shape) == 1:  # a line is never shared, and a map starts thousands
        return box.local(_on_a_line(shape[0], seed, amplitude))
    own = box.resized(shape)
    state = own.grid(1).series(_draws(own.shape, own.grid(1).region, seed))
    if own.has_mean:
        state.flat[0] = 0
    return own.resampled(state * (amplitude / _peak(own, state)), box)


def noise_modes(sides: tuple[float, ...], eps: float) -> list[int]:
    """Enough modes along each axis to hold all of the noise."""
    return [fourier.modes_holding(highest + 1) for highest in _highest_modes(sides, eps)]


def _highest_modes(sides: tuple[float, ...], eps: float) -> list[int]:
    """Along each axis, the number j of the mode whose wavenumber 2πj/side reaches 2/√eps."""
    return [max(FEWEST_WAVES, math.ceil(side / (math.pi * math.sqrt(eps)))) for side in sides]


@functools.lru_cache(maxsize=8)
def _on_a_line(modes: int, seed: int, amplitude: float) -> Array:
    series = fourier.from_grid(np.random.default_rng(seed).standard_normal(modes))
    series[0] = 0
    peak = np.abs(fourier.to_grid(series, (PEAK_PADDING * modes,))).max()
    return series * (amplitude / peak)


def _draws(shape: tuple[int, ...], region: tuple[slice, ...], seed: int) -> Array:
    """Those in this rank's `region` of the grid. Each plane of z has its own stream.

    A rank has the whole of η. It draws whole rows along y, and keeps only its own part of each.
    """
    values = np.empty([span.stop - span.start for span in region])

    def fill(plane: Array, stream: np.random.Generator) -> None:
        for row in plane:
            row[:] = stream.standard_normal(shape[1])[region[1]]

    if len(shape) == 2:
        fill(values, np.random.default_rng(seed))
    else:
        for index, z in enumerate(range(shape[2])[region[2]]):
            fill(values[:, :, index], np.random.default_rng([z, seed]))
    return values


def _peak(box: Box, state: Array) -> float:
    """The largest size on the padded grid, taken as shifted copies of one half as fine."""
    grid = box.grid(PEAK_PADDING // 2)
    axes = zip(box.sides, box.shape, strict=True)
    shifts_along_axes = [(0, side / (PEAK_PADDING * modes)) for side, modes in axes]
    peak = 0.0
    for shift in itertools.product(*shifts_along_axes):
        phases = math.prod(np.exp(1j * k * x) for k, x in zip(box.wavevector, shift, strict=True))
        values = grid.values(state * phases)
        peak = max(peak, values.max(initial=0), -values.min(initial=0))
    return float(box.ranks.max(peak))
