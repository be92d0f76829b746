"""Deciding how a list of samples lies on a period."""

from __future__ import annotations

import numpy as np
from scipy.interpolate import CubicSpline

from ..arrays import Array
from ..errors import InputError
from ..spectral import fourier


def regridded(values: Array, axis: int, start: float, count: int) -> Array:
    """Samples that begin `start` periods along `axis`, moved onto `count` points from 0."""
    cells = start * count
    if count == values.shape[axis] and abs(cells - round(cells)) < 1e-9:
        return np.roll(values, round(cells), axis)
    lines = np.moveaxis(values, axis, 0)
    series = np.fft.rfft(lines, axis=0, norm="forward")[: (len(lines) + 1) // 2]
    moved = np.fft.irfft(fourier.shift(series, start), count, axis=0, norm="forward")
    return np.moveaxis(moved, 0, axis)


def repeats_its_end(values: Array, mean: float | None) -> bool | None:
    """Whether the last value is the first again, a period later; None if there is no telling."""
    spread = float(np.ptp(values))
    equal = 1e-9 * spread
    if len(values) < 4 or not spread or abs(values[0] - values[-1]) > equal:
        return False
    readings = values[:-1], values
    for misfits in (
        [_roughness(r) for r in readings],
        [abs(r.mean() - (mean or 0)) for r in readings],
    ):
        if min(misfits) < 0.1 * max(misfits):
            return misfits[0] < misfits[1]
        if mean is None:
            break
    is_flat = min(abs(values[1] - values[0]), abs(values[-2] - values[-1])) <= equal
    is_mirrored = abs(values[1] - values[-2]) <= equal
    return None if is_flat or is_mirrored else True


def _roughness(values: Array) -> float:
    sizes = np.abs(np.fft.rfft(values, norm="forward"))
    return float(np.linalg.norm(sizes[3 * len(sizes) // 4 :])) + 1e-15


def series_of_values(values: Array, mean: float | None, name: str) -> Array:
    """The series through evenly spaced values that start at η = 0."""
    repeated = repeats_its_end(values, mean)
    if repeated is None:
        raise InputError(
            f"{name} starts and ends with the same value, {values[0]:g}, and may or may not "
            "repeat the periodic end point; add a first column of positions to settle it"
        )
    return fourier.from_grid(values[:-1] if repeated else values)


def series_of_pairs(x: Array, values: Array, length: float, mean: float | None, name: str) -> Array:
    """The series through values at the positions `x`, which must cover one period."""
    if x[0] > x[-1]:
        x, values = x[::-1], values[::-1]
    if (np.diff(x) <= 0).any():
        where = x[1:][np.diff(x) <= 0][0]
        raise InputError(
            f"{name}: the first column must hold positions in order, but it turns back or repeats "
            f"at {where:g}; give positions then values, or the values alone"
        )
    slack, steps = _rounding(x), np.diff(x)
    gap = length - (x[-1] - x[0])
    is_closed = abs(gap) <= min(2 * slack, steps.min() / 2)
    is_even = np.abs(x - np.linspace(x[0], x[-1], len(x))).max() <= 2 * slack
    fits = abs(gap - steps.mean()) <= 3 * slack if is_even else 0 < gap <= 2 * steps.max()
    if not (is_closed or fits):
        if x[0] in (0, 1) and (steps == 1).all():  # only row numbers
            return series_of_values(values, mean, name)
        raise InputError(
            f"{name}: the positions run from {x[0]:g} to {x[-1]:g}, which is not one period of "
            f"length {length:g}; rescale them, or set L (and periods) to match"
        )
    if is_closed:
        if abs(values[-1] - values[0]) > 1e-3 * np.ptp(values) + 1e-12:
            raise InputError(
                f"{name}: the first and last rows are a period apart, but hold {values[0]:g} and "
                f"{values[-1]:g}; make them equal, or remove the last"
            )
        x, values = x[:-1], values[:-1]
    if not is_even:
        spline = CubicSpline(np.r_[x, x[0] + length], np.r_[values, values[0]], bc_type="periodic")
        return fourier.from_grid(spline(np.arange(4 * len(x)) * length / (4 * len(x))))
    start = x[0] and float(np.mean(x - np.arange(len(x)) * length / len(x)))
    return fourier.shift(fourier.from_grid(values), start / length)


def _rounding(x: Array) -> float:
    """How far printing may have moved the positions: five figures at least are assumed kept."""
    places = next((n for n in range(9) if (np.round(x, n) == x).all()), 9)
    printed = max(0.5 * 10.0**-places, 5e-5 * float(np.abs(x).max()))
    return min(printed, float(np.diff(x).mean()) / 6)
