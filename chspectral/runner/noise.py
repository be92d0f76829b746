"""Seeded noise that depends on neither the resolution nor the ranks."""

from __future__ import annotations

import itertools
import math

import numpy as np

from ..arrays import Array
from ..spectral import fourier
from ..spectral.box import Box


def noise(box: Box, eps: float, seed: int, amplitude: float) -> Array:
    """A state of zero mean and peak `amplitude`, white up to wavenumber 2/√eps.

    Shorter waves would only die at once.
    """
    shape = tuple(2 * count + 2 for count in _highest_modes(box.sides, eps))
    if len(shape) == 1:  # a line is never shared, and a map starts thousands
        series = fourier.from_grid(np.random.default_rng(seed).standard_normal(shape))
        series[0] = 0
        peak = np.abs(fourier.to_grid(series, (4 * shape[0],))).max()
        return box.local(series * (amplitude / peak))
    own = box.resized(shape)
    state = own.grid(1).series(_draws(own.shape, own.grid(1).region, seed))
    state.flat[: own.has_mean] = 0
    return own.resampled(state * (amplitude / _peak(own, state)), box)


def _highest_modes(sides: tuple[float, ...], eps: float) -> list[int]:
    return [max(4, math.ceil(side / (math.pi * math.sqrt(eps)))) for side in sides]


def noise_modes(sides: tuple[float, ...], eps: float) -> list[int]:
    """Enough modes along each axis to hold all of the noise."""
    return [fourier.modes_holding(count + 1) for count in _highest_modes(sides, eps)]


def _draws(shape: tuple[int, ...], region: tuple[slice, ...], seed: int) -> Array:
    """Each plane of z has its own stream, from which a rank keeps only its own numbers."""
    values = np.empty([span.stop - span.start for span in region])
    if len(shape) == 2:
        planes = [(values, np.random.default_rng(seed))]
    else:
        streams = (np.random.default_rng([z, seed]) for z in range(shape[2])[region[2]])
        planes = list(zip(np.moveaxis(values, -1, 0), streams, strict=True))
    for plane, stream in planes:
        for row in plane:
            row[:] = stream.standard_normal(shape[1])[region[1]]
    return values


def _peak(box: Box, state: Array) -> float:
    """The largest size on a grid of four points to a mode, taken as shifted copies of a coarser."""
    peak, steps = 0.0, [side / (4 * n) for side, n in zip(box.sides, box.shape, strict=True)]
    for shift in itertools.product(*((0, step) for step in steps)):
        phases = math.prod(np.exp(1j * k * x) for k, x in zip(box.wavevector, shift, strict=True))
        values = box.grid(2).values(state * phases)
        peak = max(peak, values.max(initial=0), -values.min(initial=0))
    return float(box.ranks.max(peak))
