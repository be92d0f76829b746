"""The compiled sums over modes in a step of BDF. A state is laid out as one row for each kx."""

from __future__ import annotations

import math

import numpy as np

from ...arrays import Array
from ...spectral.native import kernel


@kernel
def predict(
    states: tuple[Array, ...],
    offsets: Array,
    order: int,
    turning: Array,
    drifts: bool,
    parts: Array,
) -> Array:
    """Newton's polynomial through the shifted `states`, which are at the times `offsets` < 0.

    `parts` get its value and slope at 0, its last term, the term that would follow, and the change
    that it predicts: apart from the shift, if the field `drifts` freely. Returns, for each order,
    how much the slope gains from a unit correction.
    """
    count = len(offsets)
    weights, term, slopes = np.zeros((4, count)), np.ones(count), np.zeros(count + 1)
    for m in range(count):
        for j in range(m):
            term[j] *= offsets[m - 1] / (offsets[m] - offsets[j])
            term[m] *= offsets[j] / (offsets[j] - offsets[m])
        for j in range(m + 1):
            if m <= order:
                weights[0, j] += term[j]
                weights[1, j] += slopes[m] * term[j]
            if m >= order:
                weights[2 + m - order, j] = term[j]
        slopes[m + 1] = slopes[m] - 1 / offsets[m]
    shifted = np.empty((2, parts.shape[2]), np.complex128)
    for row in range(len(turning)):
        value, slope = parts[0, row].view(np.float64), parts[1, row].view(np.float64)
        last, following = parts[2, row].view(np.float64), parts[3, row].view(np.float64)
        for i in range(len(value)):
            value[i] = slope[i] = last[i] = following[i] = 0.0
        latest = _shifted(states[0][row], turning[row] * offsets[0], shifted[0])
        for j in range(1, count):
            earlier = _shifted(states[j][row], turning[row] * offsets[j], shifted[1])
            a, b, c, d = weights[0, j], weights[1, j], weights[2, j], weights[3, j]
            for i in range(len(value)):
                gap = earlier[i] - latest[i]  # so that what does not change stays exact
                value[i] += a * gap
                slope[i] += b * gap
                last[i] += c * gap
                following[i] += d * gap
        change = parts[4, row].view(np.float64)
        origin = latest if drifts else states[0][row].view(np.float64)
        for i in range(len(value)):
            value[i] += latest[i]
            change[i] = value[i] - origin[i]
    return slopes


@kernel
def _shifted(row: Array, angle: float, room: Array) -> Array:
    if angle == 0:
        return row.view(np.float64)
    phase = complex(math.cos(angle), math.sin(angle))
    for i in range(len(row)):
        room[i] = phase * row[i]
    return room.view(np.float64)


@kernel
def precondition(
    shift: float,
    turning: Array,
    parts: Array,
    rate: Array,
    symbol: Array,
    inverse: Array,
    right: Array,
) -> Array:
    """Fill in the `inverse` of the Newton matrix's diagonal, and that times the residual.

    Returns the mean squares of the predicted change, and of what `inverse` × `shift` leaves of it.
    """
    moved = damped = 0.0
    for row in range(len(turning)):
        for i in range(rate.shape[1]):
            real, imag = shift - symbol[row, i].real, turning[row] + symbol[row, i].imag
            scale, guess = 1 / (real * real + imag * imag), parts[0, row, i]
            riding = complex(-turning[row] * guess.imag, turning[row] * guess.real)
            inverse[row, i] = factor = complex(real * scale, imag * scale)
            right[row, i] = factor * (rate[row, i] + riding - parts[1, row, i])
            square = _square(parts[4, row, i])
            moved, damped = moved + square, damped + scale * square
    return 2 * np.array((moved, damped * shift**2))


@kernel
def correct(parts: Array, correction: Array, new: Array) -> Array:
    """The mean squares of the corrections at three neighbouring orders, and of the change."""
    lower = same = higher = change = 0.0
    for row in range(len(new)):
        for i in range(new.shape[1]):
            gap = correction[row, i]
            new[row, i] = parts[0, row, i] + gap
            lower, same = lower + _square(gap + parts[2, row, i]), same + _square(gap)
            higher += _square(gap - parts[3, row, i])
            change += _square(parts[4, row, i] + gap)
    return 2 * np.array((lower, same, higher, change))


@kernel
def _square(z: complex) -> float:
    return z.real * z.real + z.imag * z.imag
