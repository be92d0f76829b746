"""Deciding how samples lie on a period, and putting them on an even grid that starts at 0."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ...errors import warn
from ...spectral import fourier
from .request import Request
from .uneven import NOISE, on_even_grid

_SIDES = ("length", "width", "depth")
_AXES = ("eta", "y", "z")


class Samples(NamedTuple):
    values: Array
    positions: list[Array | None]
    """Along each axis; None where the values are evenly spaced from 0."""


def series_of(samples: Samples, request: Request) -> tuple[Array, list[float]]:
    """The series through the samples, and the sides of its box."""
    values, sides = samples.values, []
    for array in (values, *(x for x in samples.positions if x is not None)):
        if not (np.abs(array) < 1e15).all():
            raise request.refusal("holds NaN, infinite or huge values; replace them")
    if len(values) < 4 or min(values.shape) < 2:
        raise request.refusal(f"holds values of shape {values.shape}; give at least 4 along eta")
    request.notes.append(f"{' × '.join(map(str, values.shape))} values")
    for axis, x in enumerate(samples.positions):
        lines, side = np.moveaxis(values, axis, 0), request.sides[axis]
        if x is not None and _are_row_numbers(x, side):
            x = None
        if side is None:
            side = _side_of(x, lines, axis, request)
        lines = (
            _unplaced(lines, axis, request) if x is None else _placed(x, lines, side, axis, request)
        )
        values = np.moveaxis(lines, 0, axis)
        sides.append(side)
    return fourier.from_grid(values), sides


def regridded(values: Array, axis: int, start: float, count: int) -> Array:
    """Samples that begin `start` periods along `axis`, moved onto `count` points from 0."""
    cells = start * count
    if count == values.shape[axis] and abs(cells - round(cells)) < 1e-9:
        return np.roll(values, round(cells), axis)
    lines = np.moveaxis(values, axis, 0)
    series = np.fft.rfft(lines, axis=0, norm="forward")[: (len(lines) + 1) // 2]
    moved = np.fft.irfft(fourier.shift(series, start), count, axis=0, norm="forward")
    return np.moveaxis(moved, 0, axis)


def is_ordered(x: Array) -> bool:
    return bool((np.diff(x) > 0).all() or (np.diff(x) < 0).all()) and not np.isnan(x).any()


def is_ruler(x: Array) -> bool:
    """Whether the distinct values are evenly spaced, as those of a profile hardly ever are."""
    steps = np.diff(np.unique(x))
    return len(steps) > 2 and bool(steps.min() > 0.98 * steps.max())


def spans_period(x: Array, request: Request) -> bool:
    """Whether numbers run in order over the period in η, or only count the rows."""
    if len(x) < 4 or not is_ordered(x):
        return False
    side = request.sides[0] or math.nan
    return _are_row_numbers(x, side) or _leaves_no_gap(np.sort(x), side)


def _leaves_no_gap(x: Array, side: float) -> bool:
    """Whether the step from the last of rising positions round to the first is like the others."""
    steps = np.diff(x)
    return bool(-np.median(steps) / 2 < side - (x[-1] - x[0]) <= 2 * steps.max())


def is_grid(axes: Array) -> bool:
    """Whether these rows of coordinates run through every point of a grid, once."""
    counts, size = [len(np.unique(axis)) for axis in axes], axes.shape[1]
    return min(counts) > 1 and math.prod(counts) == size == len(np.unique(axes.T, axis=0))


def are_scattered_positions(x: Array, values: Array) -> bool:
    """Whether unsorted numbers are positions: they jump, and sorting by them leaves a curve."""
    if len(x) < 16 or len(np.unique(x)) < 0.9 * len(x):
        return False
    jumps = np.abs(x - np.roll(x, 1)).max() > np.ptp(x) / 2
    return bool(jumps and np.abs(np.diff(values[np.argsort(x)])).mean() < 0.4 * values.std())


def is_smoother(first: Array, second: Array, factor: float = 10) -> bool:
    """Whether one periodic reading along axis 0 is far smoother than another."""

    def roughness(values: Array) -> float:
        sizes = np.abs(np.fft.rfft(values, axis=0, norm="forward"))
        return float(np.linalg.norm(sizes[3 * len(sizes) // 4 :])) + 1e-15 * values[0].size

    return factor * roughness(first) < roughness(second)


def repeats_its_end(values: Array, mean: float | None) -> bool | None:
    """Whether the last row is the first again, a period later; None if there is no telling."""

    def gap(first: int, second: int) -> float:
        return float(np.abs(values[first] - values[second]).max())

    spread = float(np.ptp(values, axis=0).max())
    if len(values) < 4 or spread <= 1e-14 or gap(0, -1) > 1e-5 * spread:  # float32 rounds to this
        return False
    if is_smoother(values[:-1], values) or is_smoother(values, values[:-1]):
        return is_smoother(values[:-1], values)
    if mean is not None:
        shorter, longer = abs(values[:-1].mean() - mean), abs(values.mean() - mean)
        if min(shorter, longer) < 0.1 * max(shorter, longer):
            return bool(shorter < longer)
    if min(gap(0, 1), gap(-1, -2), gap(1, -2)) > max(100 * gap(0, -1), 1e-9 * spread):
        return True  # neither flat nor mirrored there
    return None if gap(0, -1) <= 1e-9 * spread else False


def _are_row_numbers(x: Array, side: float | None) -> bool:
    return x[0] in (0, 1) and bool((np.diff(x) == 1).all()) and side not in (len(x), len(x) - 1)


def _side_of(x: Array | None, lines: Array, axis: int, request: Request) -> float:
    repeated = repeats_its_end(lines, request.mean)
    if x is None or not is_ruler(x) or repeated is None:
        raise request.refusal(
            f"holds a field in {lines.ndim} dimensions, whose {_SIDES[axis]} it does not settle; "
            f"give {_SIDES[axis]}"
        )
    return float(f"{np.ptp(x) * (len(x) - repeated) / (len(x) - 1):.14g}")


def _unplaced(lines: Array, axis: int, request: Request) -> Array:
    if lines.ndim == 1 and request.positions != [] and _hides_positions(lines, request.sides[0]):
        raise request.refusal(
            "holds only evenly rising positions, or positions and values in one list; save the "
            "values beside their positions, or give positions='none' if all are values"
        )
    repeated = repeats_its_end(lines, request.mean)
    if repeated is None and lines.ndim == 1 and request.positions != []:
        raise request.refusal(
            f"starts and ends with the same value, {lines[0]:g}, and may or may not repeat the "
            "periodic end point; add a column of positions, or give positions='none' if it does not"
        )
    if repeated is None and request.positions != []:
        warn(
            f"{request.name} has equal edges in {_AXES[axis]}, which are taken to be one cell "
            "apart; if the last repeats the first, remove it, and if not give positions='none'"
        )
    if repeated:
        request.notes.append(f"the repeated end in {_AXES[axis]} dropped")
    lines = lines[:-1] if repeated else lines
    if lines.ndim == 1 and len(lines) > 15 and request.positions != []:
        ends = (lines[1:], lines[:-1], lines[1:-1], lines[:-2])
        if any(is_smoother(shorter, lines) for shorter in ends):
            raise request.refusal(
                "is far smoother without its first or last number, which may be a header, a time "
                "or the periodic end point; remove it, or give positions='none' to keep all"
            )
    return lines


def _hides_positions(values: Array, length: float | None) -> bool:
    """Whether positions lie before, after or between the values, as if stacked or flattened."""
    if any(is_ordered(part) and is_ruler(part) for part in (values, values[::2], values[1::2])):
        return len(values) > 11 or is_ordered(values)
    steps = np.abs(values - np.roll(values, 1))
    for count in {len(values) // parts - spare for parts in (2, 3, 4) for spare in (0, 1)}:
        for start in (0, len(values) - count) if count > 5 else ():
            part = values[start : start + count]
            jump = max(steps[start], steps[(start + count) % len(values)])
            spans = is_ruler(part) or abs(np.ptp(part) / (length or 1) - 0.96) < 0.05
            if is_ordered(part) and spans and jump > 3 * np.abs(np.diff(part)).max():
                return True
    return False


def _placed(x: Array, lines: Array, side: float, axis: int, request: Request) -> Array:
    """The values at the positions `x`, which must cover one period."""
    if not is_ordered(x):
        x, lines = _sorted(x, lines, request)
    if x[0] > x[-1]:
        x, lines = x[::-1], lines[::-1]
    slack, steps, gap = _rounding(x), np.diff(x), side - (x[-1] - x[0])
    is_closed = abs(gap) <= min(2 * slack, steps.min() / 2)
    is_even = np.abs(x - np.linspace(x[0], x[-1], len(x))).max() <= 2 * slack
    fits = abs(gap - steps.mean()) <= 3 * slack if is_even else _leaves_no_gap(x, side)
    if not (is_closed or fits):
        names = "L and periods (or length)" if axis == 0 else _SIDES[axis]
        raise request.refusal(
            f": the positions run from {x[0]:g} to {x[-1]:g}, which is not one period of "
            f"{_SIDES[axis]} {side:g}; rescale them, or set {names} to match"
        )
    if is_closed or gap <= 0:
        allowed = (1e-3 if is_even else NOISE) * np.ptp(lines) + 1e-12
        if is_closed and np.abs(lines[-1] - lines[0]).max() > allowed:
            raise request.refusal(
                f": the first and last rows in {_AXES[axis]} are a period apart, but differ by "
                f"{np.abs(lines[-1] - lines[0]).max():g}; make them equal, or remove the last"
            )
        kept = min(len(x) - 1, int(np.searchsorted(x, x[0] + side)))
        x, lines = x[:kept], lines[:kept]
        request.notes.append(f"the repeated end in {_AXES[axis]} dropped")
    if not is_even:
        lines, method = on_even_grid(x, lines, side)
        request.notes.append(method)
        return lines
    start = x[0] and float(np.mean(x - np.arange(len(x)) * side / len(x)))
    return regridded(lines, 0, start / side, len(x))


def _sorted(x: Array, values: Array, request: Request) -> tuple[Array, Array]:
    """Points in any order, as a digitiser gives them. Several sweeps are several profiles."""
    sweeps = np.split(x, np.flatnonzero(np.diff(x) < 0) + 1)
    places, where, counts = np.unique(x, return_inverse=True, return_counts=True)
    means = np.bincount(where, values) / counts if values.ndim == 1 else None
    if (
        means is None
        or len(places) < max(4, 0.8 * len(x))
        or np.abs(values - means[where]).max() > NOISE * np.ptp(values)
        or sum(len(sweep) > 9 and np.ptp(sweep) > 0.75 * np.ptp(x) for sweep in sweeps) > 1
    ):
        place = places[counts.argmax()] if counts.max() > 1 else sweeps[1][0]
        raise request.refusal(
            f": the positions turn back or repeat at {place:g}; give one value for each, and set "
            "several profiles apart by blank lines"
        )
    request.notes.append("sorted by position")
    return places, means


def _rounding(x: Array) -> float:
    """How far printing may have moved the positions: five figures at least are assumed kept."""
    places = next((n for n in range(9) if (np.round(x, n) == x).all()), 9)
    printed = max(0.5 * 10.0**-places, 5e-5 * float(np.abs(x).max()))
    return min(printed, float(np.diff(x).mean()) / 6)
