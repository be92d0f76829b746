"""From values, with or without their positions, to a Fourier series on one period.

Each axis in turn is put on an even grid that starts at 0: by `positions.placed` if it has
positions, and here if it has none. The question then is whether every number is a value, and above
all whether the last repeats the first, a period later. The thresholds are empirical.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ...errors import warn
from ...remedies import keyword
from ...spectral import fourier
from .clues import (
    FEWEST_POINTS,
    are_row_numbers,
    is_ordered,
    is_ordered_ruler,
    is_ruler,
    is_smoother,
)
from .positions import placed
from .request import SIDE_NAMES, Request

_HUGE = 1e15
"""No concentration or position is so large, but the numbers that stand for missing data are."""

# Whether the last value repeats the first
_UNIFORM_SPREAD = 1e-14
"""Values that span less than this differ by rounding alone, and any count of them will do."""
_CLOSE_ENDS = 1e-5
"""Ends that differ by less than this share of the spread may be one value, rounded to float32."""
_EQUAL_ENDS = 1e-9
"""Values that differ by less than this share of the spread are taken to be equal."""
_CLEARLY_NEARER_MEAN = 0.1
"""A known mean decides, if one reading misses it by under this share of the other's miss."""
_CLEARLY_APART = 100
"""The ends are too close for chance if their neighbours lie this many times further apart."""

# Whether a bare list holds anything but values
_FEWEST_TO_TRIM = 16
"""A shorter list has too few high modes to show a stray number at its end."""
_FEWEST_INTERLEAVED = 12
"""In a shorter list, every other value may be evenly spaced by chance."""
_FEWEST_STACKED = 6
"""A shorter stretch of values may run in order by chance."""
_POSITIONS_SPAN = 0.96
_POSITIONS_SPAN_SLACK = 0.05
"""Uneven positions span 0.91 to 1.01 of the period: all of it, or all but about a step."""
_SEAM_STEPS = 3
"""Where positions meet values, the list jumps by this many of the positions' longest steps."""


class Samples(NamedTuple):
    """A profile's values as a file has them, over (η, y, z) or the first of those."""

    values: Array
    positions: list[Array | None]
    """Along each axis; None where the values are evenly spaced from 0."""


def series_of(samples: Samples, request: Request) -> tuple[Array, list[float]]:
    """The series through the samples, and the sides of its box."""
    _check_numbers(samples, request)
    values = samples.values
    request.notes.append(f"{' × '.join(map(str, values.shape))} values")
    sides = []
    for axis, x in enumerate(samples.positions):
        lines = np.moveaxis(values, axis, 0)
        side = request.sides[axis]
        if x is not None and are_row_numbers(x, side):
            x = None
        if side is None:
            side = _side_of(x, lines, axis, request)
        if x is None:
            lines = _unplaced(lines, axis, request)
        else:
            lines = placed(x, lines, side, axis, request)
        values = np.moveaxis(lines, 0, axis)
        sides.append(side)
    return fourier.from_grid(values), sides


def _check_numbers(samples: Samples, request: Request) -> None:
    values = samples.values
    for array in (values, *samples.positions):
        if array is not None and not (np.abs(array) < _HUGE).all():
            raise request.refusal("holds NaN, infinite or huge values; replace them")
    if len(values) < FEWEST_POINTS or min(values.shape) < 2:
        raise request.refusal(
            f"holds values of shape {values.shape}; give at least {FEWEST_POINTS} along eta"
        )


def repeats_its_end(values: Array, mean: float | None) -> bool | None:
    """Whether the last row is the first again, a period later; None if there is no telling.

    Equal ends do not prove it, for a profile may be flat there, or mirrored about the boundary.
    The evidence is, in turn: which reading is smoother, which has the known `mean`, and whether the
    ends are far closer to each other than to their neighbours.
    """

    def difference(first: int, second: int) -> float:
        return float(np.abs(values[first] - values[second]).max())

    spread = float(np.ptp(values, axis=0).max())
    if len(values) < FEWEST_POINTS or spread <= _UNIFORM_SPREAD:
        return False
    between_ends = difference(0, -1)
    if between_ends > _CLOSE_ENDS * spread:
        return False

    without_end = values[:-1]
    if is_smoother(without_end, values):
        return True
    if is_smoother(values, without_end):
        return False

    if mean is not None:
        miss_without = abs(without_end.mean() - mean)
        miss_with = abs(values.mean() - mean)
        if min(miss_without, miss_with) < _CLEARLY_NEARER_MEAN * max(miss_without, miss_with):
            return bool(miss_without < miss_with)

    if_flat = min(difference(0, 1), difference(-1, -2))
    if_mirrored = difference(1, -2)
    negligible = _EQUAL_ENDS * spread
    if min(if_flat, if_mirrored) > max(_CLEARLY_APART * between_ends, negligible):
        return True
    return None if between_ends <= negligible else False


def _side_of(x: Array | None, lines: Array, axis: int, request: Request) -> float:
    """The period along an axis for which the user gave none. Only even positions settle it."""
    repeated = repeats_its_end(lines, request.mean)
    if x is None or not is_ruler(x) or repeated is None:
        raise request.refusal(
            f"holds a field in {lines.ndim} dimensions, whose {SIDE_NAMES[axis]} it does not "
            f"settle; give {SIDE_NAMES[axis]}"
        )
    cells = len(x) - 1 if repeated else len(x)
    return without_rounding_error(np.ptp(x) * cells / (len(x) - 1))


def without_rounding_error(side: float) -> float:
    """A side that was worked out from positions, as it was probably typed: 0.7, not 0.69999…"""
    return float(f"{side:.14g}")


def _unplaced(lines: Array, axis: int, request: Request) -> Array:
    """Values with no positions, less any repeated end. A list in doubt is refused."""
    is_in_doubt = not request.says_no_positions
    is_list_in_doubt = is_in_doubt and lines.ndim == 1
    if is_list_in_doubt and _hides_positions(lines, request.sides[0]):
        raise request.refusal(
            "holds only evenly rising positions, or positions and values in one list; save the "
            "values beside their positions, or give "
            + keyword("positions", "none")
            + " if all are values"
        )
    repeated = repeats_its_end(lines, request.mean)
    if repeated is None and is_list_in_doubt:
        raise request.refusal(
            f"starts and ends with the same value, {lines[0]:g}, and may or may not repeat the "
            "periodic end point; add a column of positions, or give "
            + keyword("positions", "none")
            + " if it does not"
        )
    if repeated is None and is_in_doubt:
        warn(
            f"{request.name} has equal edges in {fourier.AXES[axis]}, which are taken to be one "
            "cell apart; if the last repeats the first, remove it, and if not give "
            + keyword("positions", "none")
        )
    if repeated:
        request.notes.append(f"the repeated end in {fourier.AXES[axis]} dropped")
        lines = lines[:-1]
    if is_list_in_doubt and _has_stray_end(lines):
        raise request.refusal(
            "is far smoother without its first or last number, which may be a header, a time "
            "or the periodic end point; remove it, or give "
            + keyword("positions", "none")
            + " to keep all"
        )
    return lines


def _has_stray_end(values: Array) -> bool:
    """Whether a list is far smoother without one or two of the numbers at its ends."""
    if len(values) < _FEWEST_TO_TRIM:
        return False
    trimmed = (values[1:], values[:-1], values[1:-1], values[:-2])
    return any(is_smoother(shorter, values) for shorter in trimmed)


def _hides_positions(values: Array, length: float | None) -> bool:
    """Whether positions lie before, after or between the values, as if stacked or flattened."""
    if any(map(is_ordered_ruler, (values, values[::2], values[1::2]))):
        return len(values) >= _FEWEST_INTERLEAVED or is_ordered(values)
    # The list may be two to four columns end to end, with perhaps a number to spare in each.
    counts = {len(values) // columns - spare for columns in (2, 3, 4) for spare in (0, 1)}
    return any(
        _are_stacked_positions(values, start, count, length or 1)
        for count in counts
        if count >= _FEWEST_STACKED
        for start in (0, len(values) - count)
    )


def _are_stacked_positions(values: Array, start: int, count: int, length: float) -> bool:
    """Whether `count` numbers from `start` run as positions do, and stand apart from the rest."""
    part = values[start : start + count]
    if not is_ordered(part):
        return False
    spans_length = abs(np.ptp(part) / length - _POSITIONS_SPAN) < _POSITIONS_SPAN_SLACK
    if not (is_ruler(part) or spans_length):
        return False
    steps_into = np.abs(values - np.roll(values, 1))
    at_seams = max(steps_into[start], steps_into[(start + count) % len(values)])
    return bool(at_seams > _SEAM_STEPS * np.abs(np.diff(part)).max())
