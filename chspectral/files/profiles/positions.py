"""Putting values that come with their positions on an even grid that starts at 0.

The positions must cover one period, with or without its repeated end. Even ones are moved exactly,
by a shift of the Fourier series. Uneven ones are joined by a curve, in `uneven`.
"""

from __future__ import annotations

import numpy as np

from ...arrays import Array
from ...errors import InputError
from ...spectral import fourier
from .clues import FEWEST_POINTS, is_ordered, leaves_no_gap
from .request import SIDE_NAMES, Request
from .uneven import NOISE, on_even_grid

_WHOLE_CELLS = 1e-9
"""A shift this near a whole number of cells is one, but for rounding, and needs no transform."""

# How far printing may have moved a position
_MOST_DECIMALS = 9
"""Positions with more decimal places than this are taken to have this many."""
_FIVE_FIGURES = 5e-5
"""The relative error of a number that is printed to five figures, the fewest that are assumed."""
_STEP_OVER_SLACK = 6
"""The slack is at most a sixth of a step, so that three slacks never exceed half a cell."""

# How far the value at a repeated end may differ from the first
_EVEN_ENDS_DIFFER = 1e-3
"""As a share of the range. Even positions come from a program, whose values are only rounded."""
_UNIFORM_ENDS_DIFFER = 1e-12
"""Added to that for the rounding of a uniform profile, which has no range."""

# Points in no order
_DISTINCT_SHARE = 0.8
"""If more than a fifth of the positions are repeats, they are no slips of a digitiser's hand."""
_SWEEP_POINTS = 10
_SWEEP_SPAN = 0.75
"""A sweep is a rising stretch of at least that many points, over this share of all the positions.
Shuffled points hardly ever make one."""


def placed(x: Array, lines: Array, side: float, axis: int, request: Request) -> Array:
    """The values `lines`, which lie at `x` along their first axis, on an even grid from 0."""
    if not is_ordered(x):
        x, lines = _sorted(x, lines, request)
    if x[0] > x[-1]:
        x = x[::-1]
        lines = lines[::-1]

    # A distance between two positions may be out by two slacks, and one between two steps by three.
    slack = _printing_slack(x)
    steps = np.diff(x)
    closing_step = side - (x[-1] - x[0])
    is_closed = abs(closing_step) <= min(2 * slack, steps.min() / 2)
    is_even = np.abs(x - np.linspace(x[0], x[-1], len(x))).max() <= 2 * slack
    is_open = abs(closing_step - steps.mean()) <= 3 * slack if is_even else leaves_no_gap(x, side)
    if not (is_closed or is_open):
        names = "L and periods (or length)" if axis == 0 else SIDE_NAMES[axis]
        raise request.refusal(
            f": the positions run from {x[0]:g} to {x[-1]:g}, which is not one period of "
            f"{SIDE_NAMES[axis]} {side:g}; rescale them, or set {names} to match"
        )

    if is_closed:
        _check_ends_agree(lines, _EVEN_ENDS_DIFFER if is_even else NOISE, axis, request)
    if is_closed or closing_step <= 0:
        within_period = min(len(x) - 1, int(np.searchsorted(x, x[0] + side)))
        x = x[:within_period]
        lines = lines[:within_period]
        request.notes.append(f"the repeated end in {fourier.AXES[axis]} dropped")

    if is_even:
        return regridded(lines, 0, _start_of(x, side) / side, len(x))
    _check_distinct(x, side, request)
    lines, method = on_even_grid(x, lines, side)
    request.notes.append(method)
    return lines


def regridded(values: Array, axis: int, start: float, count: int) -> Array:
    """Samples that begin `start` periods along `axis`, moved onto `count` points from 0."""
    cells = start * count
    if count == values.shape[axis] and abs(cells - round(cells)) < _WHOLE_CELLS:
        return np.roll(values, round(cells), axis)
    lines = np.moveaxis(values, axis, 0)
    below_nyquist = (len(lines) + 1) // 2
    series = np.fft.rfft(lines, axis=0, norm="forward")[:below_nyquist]
    moved = np.fft.irfft(fourier.shift(series, start), count, axis=0, norm="forward")
    return np.moveaxis(moved, 0, axis)


def _start_of(x: Array, side: float) -> float:
    """Where an even grid starts. Every position has a say, so that their rounding averages out."""
    if x[0] == 0:
        return 0.0
    return float(np.mean(x - np.arange(len(x)) * side / len(x)))


def _printing_slack(x: Array) -> float:
    """How far printing may have moved each of the rising positions `x`."""
    exact = (places for places in range(_MOST_DECIMALS) if (np.round(x, places) == x).all())
    decimals = next(exact, _MOST_DECIMALS)
    printed = max(0.5 * 10.0**-decimals, _FIVE_FIGURES * float(np.abs(x).max()))
    return min(printed, float(np.diff(x).mean()) / _STEP_OVER_SLACK)


def _check_ends_agree(lines: Array, share: float, axis: int, request: Request) -> None:
    """Refuse first and last rows that differ by more than a `share` of the values' range."""
    difference = np.abs(lines[-1] - lines[0]).max()
    if difference > share * np.ptp(lines) + _UNIFORM_ENDS_DIFFER:
        raise request.refusal(
            f": the first and last rows in {fourier.AXES[axis]} are a period apart, but differ by "
            f"{difference:g}; make them equal, or remove the last"
        )


def _check_distinct(x: Array, side: float, request: Request) -> None:
    """Refuse rising positions so close that they round to one number when moved by a period."""
    if not is_ordered(np.r_[x - side, x, x + side]):
        raise _repetition(x[np.diff(x).argmin()], request)


def _sorted(x: Array, values: Array, request: Request) -> tuple[Array, Array]:
    """The distinct positions and the mean value at each, of points in any order.

    A digitiser gives such points. Several profiles, one after another, are refused.
    """
    stretches = np.split(x, np.flatnonzero(np.diff(x) < 0) + 1)
    places, place_of_point, counts = np.unique(x, return_inverse=True, return_counts=True)
    has_few_repeats = len(places) >= max(FEWEST_POINTS, _DISTINCT_SHARE * len(x))
    if values.ndim == 1 and has_few_repeats:
        means = np.bincount(place_of_point, values) / counts
        repeats_agree = np.abs(values - means[place_of_point]).max() <= NOISE * np.ptp(values)
        sweeps = [stretch for stretch in stretches if _is_sweep(stretch, x)]
        if repeats_agree and len(sweeps) <= 1:
            request.notes.append("sorted by position")
            return places, means
    culprit = places[counts.argmax()] if counts.max() > 1 else stretches[1][0]
    raise _repetition(culprit, request)


def _repetition(place: float, request: Request) -> InputError:
    return request.refusal(
        f": the positions turn back or repeat at {place:g}; give one value for each, and set "
        "several profiles apart by blank lines"
    )


def _is_sweep(stretch: Array, x: Array) -> bool:
    return len(stretch) >= _SWEEP_POINTS and bool(np.ptp(stretch) > _SWEEP_SPAN * np.ptp(x))
