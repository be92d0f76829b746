"""The compiled sums over modes in a step of BDF, whose formulas are in `bdf`.

The states U_j lie at the times τ_j < 0, latest first, and the new state will be at τ = 0. Newton's
form of the polynomial of degree q through them is a sum of terms,

    P = T_0 + … + T_q,
    T_m(τ) = (τ − τ_0) … (τ − τ_{m−1}) × Σ_{j ≤ m} U_j / Π_{i ≠ j} (τ_j − τ_i),

with i ≤ m. At τ = 0, the slope of T_m is σ_m T_m, where σ_m = 1/|τ_0| + … + 1/|τ_{m−1}|.

A state is laid out as one row for each kx. `turning` is c kx, for the frame's speed c.
"""

from __future__ import annotations

import math

import numpy as np

from ...arrays import Array
from ...spectral.native import kernel

# The states that make up a `prediction`, all at τ = 0:
VALUE = 0  # P
SLOPE = 1  # P′
LAST_TERM = 2  # T_q
NEXT_TERM = 3  # T_{q+1}; or 0, if there is no state to give it
CHANGE = 4  # P less the latest state
PARTS = 5


@kernel
def newton_weights(offsets: Array, order: int) -> tuple[Array, Array]:
    """Each state's weight in the parts VALUE to NEXT_TERM, and σ_m for each m.

    The `offsets` are the τ_j. There are `order` + 1 of them, or one more.
    """
    count = len(offsets)
    weights = np.zeros((NEXT_TERM + 1, count))
    sigma = np.zeros(count + 1)
    term = np.ones(count)  # each state's weight in T_m
    for m in range(count):
        for j in range(m):
            term[j] *= offsets[m - 1] / (offsets[m] - offsets[j])
            term[m] *= offsets[j] / (offsets[j] - offsets[m])
        for j in range(m + 1):
            if m <= order:
                weights[VALUE, j] += term[j]
                weights[SLOPE, j] += sigma[m] * term[j]
            if m == order:
                weights[LAST_TERM, j] = term[j]
            if m == order + 1:
                weights[NEXT_TERM, j] = term[j]
        sigma[m + 1] = sigma[m] - 1 / offsets[m]
    return weights, sigma


@kernel
def predict(
    states: tuple[Array, ...],
    offsets: Array,
    weights: Array,
    turning: Array,
    ignores_drift: bool,
    prediction: Array,
) -> None:
    """Fill in the `prediction`, from the `states` once they are shifted into the riding frame.

    If it `ignores_drift`, the CHANGE is measured from the latest state as shifted.
    """
    room = np.empty((2, prediction.shape[2]), np.complex128)
    for row in range(len(turning)):
        value = prediction[VALUE, row].view(np.float64)
        slope = prediction[SLOPE, row].view(np.float64)
        last_term = prediction[LAST_TERM, row].view(np.float64)
        next_term = prediction[NEXT_TERM, row].view(np.float64)
        for i in range(len(value)):
            value[i] = slope[i] = last_term[i] = next_term[i] = 0.0

        # Sum the gaps from the latest state, so that what does not change stays exact. That is
        # allowed, since the weights add up to 1 in the value, and to 0 in the other parts.
        latest = _shifted(states[0][row], turning[row] * offsets[0], room[0])
        for j in range(1, len(offsets)):
            earlier = _shifted(states[j][row], turning[row] * offsets[j], room[1])
            in_value = weights[VALUE, j]
            in_slope = weights[SLOPE, j]
            in_last_term = weights[LAST_TERM, j]
            in_next_term = weights[NEXT_TERM, j]
            for i in range(len(value)):
                gap = earlier[i] - latest[i]
                value[i] += in_value * gap
                slope[i] += in_slope * gap
                last_term[i] += in_last_term * gap
                next_term[i] += in_next_term * gap

        change = prediction[CHANGE, row].view(np.float64)
        origin = latest if ignores_drift else states[0][row].view(np.float64)
        for i in range(len(value)):
            value[i] += latest[i]
            change[i] = value[i] - origin[i]


@kernel
def _shifted(row: Array, angle: float, room: Array) -> Array:
    """The row times exp(i angle), as real numbers. It is put in `room`, unless it is unchanged."""
    if angle == 0:
        return row.view(np.float64)
    phase = complex(math.cos(angle), math.sin(angle))
    for i in range(len(row)):
        room[i] = phase * row[i]
    return room.view(np.float64)


@kernel
def precondition(
    alpha: float,
    turning: Array,
    prediction: Array,
    rate: Array,
    symbol: Array,
    inverse: Array,
    right: Array,
) -> Array:
    """Fill in the `inverse` of the diagonal α − ikc − `symbol`, and the `right`-hand side.

    That is inverse × (rate + ikc P − P′). Returns this rank's share of two mean squares: of the
    predicted change, and of α × inverse times it.
    """
    change = 0.0
    damped_change = 0.0
    for row in range(len(turning)):
        for i in range(rate.shape[1]):
            # The diagonal is real − i imag.
            real = alpha - symbol[row, i].real
            imag = turning[row] + symbol[row, i].imag
            inverse_square = 1 / (real * real + imag * imag)
            factor = complex(real * inverse_square, imag * inverse_square)
            inverse[row, i] = factor

            value = prediction[VALUE, row, i]
            riding = complex(-turning[row] * value.imag, turning[row] * value.real)
            right[row, i] = factor * (rate[row, i] + riding - prediction[SLOPE, row, i])

            square = _square(prediction[CHANGE, row, i])
            change += square
            damped_change += inverse_square * square
    return 2 * np.array((change, damped_change * alpha**2))  # 2, for the conjugates


@kernel
def correct(prediction: Array, correction: Array, new: Array) -> Array:
    """Fill in the `new` state, P + d, where d is the `correction`.

    Returns this rank's share of four mean squares: of its distance from the predictions of the
    orders q − 1, q and q + 1, and of the change that the step has made.
    """
    lower = same = higher = change = 0.0
    for row in range(len(new)):
        for i in range(new.shape[1]):
            gap = correction[row, i]
            new[row, i] = prediction[VALUE, row, i] + gap
            lower += _square(gap + prediction[LAST_TERM, row, i])
            same += _square(gap)
            higher += _square(gap - prediction[NEXT_TERM, row, i])
            change += _square(prediction[CHANGE, row, i] + gap)
    return 2 * np.array((lower, same, higher, change))  # 2, for the conjugates


@kernel
def _square(z: complex) -> float:
    return z.real * z.real + z.imag * z.imag
