"""The compiled sums over modes in a step of BDF, whose formulas are in `bdf`.

The states U_j lie at the times τ_j < 0, latest first, and the new state will be at τ = 0. Newton's
form of the polynomial of degree q through them is a sum of terms,

    P = T_0 + … + T_q,
    T_m(τ) = (τ − τ_0) … (τ − τ_{m−1}) × Σ_{j ≤ m} U_j / Π_{i ≠ j} (τ_j − τ_i),

with i ≤ m. At τ = 0, the slope of T_m is σ_m T_m, where σ_m = 1/|τ_0| + … + 1/|τ_{m−1}|.

A state is laid out as one row for each kx. `turning` is c kx, for the frame's speed c. In a large
box these sums wait on memory, so each does all that it can in one pass.
"""

from __future__ import annotations

import numpy as np

from ...arrays import Array
from ...spectral.native import inner_kernel, kernel, scaled, square, summing_kernel, unit_phase
from .riding_frame import FRESH_PHASE

STATES = 6
"""Those that the highest order needs. At a lower one, the rest have no weight."""

# The states that make up a `prediction`, all at τ = 0:
VALUE = 0  # P
LAST_TERM = 1  # T_q
NEXT_TERM = 2  # T_{q+1}; or 0, if there is no state to give it
CHANGE = 3  # P less the latest state
PARTS = 4
# The rows of the `weights` are the first three of those, and these:
SLOPE = 3  # P′
_TERM = 4  # room for T_m
SIGMA = 5  # not weights, but each σ_m
WEIGHT_ROWS = 6


@kernel
def newton_weights(offsets: Array, order: int, weights: Array) -> None:
    """Fill in each state's `weights`, which must be zero. They have a column to spare.

    The `offsets` are the τ_j. There are `order` + 1 of them, or one more.
    """
    term = weights[_TERM]
    sigma = weights[SIGMA]
    for m in range(len(offsets)):
        term[m] = 1.0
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


@kernel
def shifts(offsets: Array, turning: Array, phases: Array) -> None:
    """Fill in phases[row, j] = exp(ikcτ_j), which takes state j into the riding frame.

    There is one more row, for the ratio of each phase to that in the row before.
    """
    spacing = turning[1] - turning[0] if len(turning) > 1 else 0.0
    ratios = phases[len(turning)]
    for j in range(len(offsets)):
        ratios[j] = unit_phase(spacing * offsets[j])
    for row in range(len(turning)):
        for j in range(len(offsets)):
            if row % FRESH_PHASE == 0:
                phases[row, j] = unit_phase(turning[row] * offsets[j])
            else:
                phases[row, j] = phases[np.uintp(row - 1), j] * ratios[j]


@kernel
def predict(
    states: tuple[Array, ...],
    weights: Array,
    phases: Array,
    turning: Array,
    ignores_drift: bool,
    prediction: Array,
    residual: Array,
) -> None:
    """Fill in the `prediction`, and begin the `residual` with ikc P − P′.

    If it `ignores_drift`, the CHANGE is measured from the latest state as shifted.
    """
    in_value = _first_six(weights[VALUE])
    in_slope = _first_six(weights[SLOPE])
    in_last_term = _first_six(weights[LAST_TERM])
    in_next_term = _first_six(weights[NEXT_TERM])
    for row in range(len(turning)):
        phase = _first_six(phases[row])
        speed = turning[row]
        for i in range(residual.shape[1]):
            # Sum the gaps from the latest state, so that what does not change stays exact. That is
            # allowed, since the weights add up to 1 in the value, and to 0 in the other parts.
            unshifted = states[0][row, i]
            latest = phase[0] * unshifted
            gaps = (
                phase[1] * states[1][row, i] - latest,
                phase[2] * states[2][row, i] - latest,
                phase[3] * states[3][row, i] - latest,
                phase[4] * states[4][row, i] - latest,
                phase[5] * states[5][row, i] - latest,
            )
            value = latest + _combined(in_value, gaps)
            prediction[VALUE, row, i] = value
            prediction[LAST_TERM, row, i] = _combined(in_last_term, gaps)
            prediction[NEXT_TERM, row, i] = _combined(in_next_term, gaps)
            prediction[CHANGE, row, i] = value - (latest if ignores_drift else unshifted)
            riding = complex(-speed * value.imag, speed * value.real)
            residual[row, i] = riding - _combined(in_slope, gaps)


@inner_kernel
def _first_six(row: Array) -> tuple[complex, ...]:
    """As a tuple, which the compiler knows that a loop cannot change."""
    return row[0], row[1], row[2], row[3], row[4], row[5]


@inner_kernel
def _combined(weights: tuple[float, ...], gaps: tuple[complex, ...]) -> complex:
    """Σ weight × gap, over the five earlier states."""
    nearer = scaled(weights[1], gaps[0]) + scaled(weights[2], gaps[1])
    further = scaled(weights[3], gaps[2]) + scaled(weights[4], gaps[3])
    return nearer + further + scaled(weights[5], gaps[4])


@summing_kernel
def precondition(
    alpha: float, turning: Array, symbol: Array, change: Array, inverse: Array, residual: Array
) -> tuple[float, float]:
    """Fill in the `inverse` of the diagonal α − ikc − `symbol`, and multiply the `residual` by it.

    Returns this rank's share of two mean squares: of the predicted `change`, and of α × inverse
    times it.
    """
    whole = 0.0
    damped = 0.0
    for row in range(len(turning)):
        speed = turning[row]
        for i in range(residual.shape[1]):
            # The diagonal is real − i imag.
            real = alpha - symbol[row, i].real
            imag = speed + symbol[row, i].imag
            inverse_square = 1 / (real * real + imag * imag)
            factor = complex(real * inverse_square, imag * inverse_square)
            inverse[row, i] = factor
            residual[row, i] *= factor

            power = square(change[row, i])
            whole += power
            damped += inverse_square * power
    return 2 * whole, 2 * damped * alpha * alpha  # 2, for the conjugates


@summing_kernel
def correct(prediction: Array, new: Array) -> tuple[float, float, float, float]:
    """Turn the correction d, which `new` holds, into the new state P + d. Both are flat.

    Returns this rank's share of four mean squares: of its distance from the predictions of the
    orders q − 1, q and q + 1, and of the change that the step has made.
    """
    lower = same = higher = change = 0.0
    for i in range(len(new)):
        gap = new[i]
        new[i] = prediction[VALUE, i] + gap
        lower += square(gap + prediction[LAST_TERM, i])
        same += square(gap)
        higher += square(gap - prediction[NEXT_TERM, i])
        change += square(prediction[CHANGE, i] + gap)
    return 2 * lower, 2 * same, 2 * higher, 2 * change  # 2, for the conjugates


@summing_kernel
def turning_of(old: Array, new: Array, kx: Array, phases: Array) -> tuple[float, float]:
    """Σ k Im z and Σ k² Re z, where z = conj(old) × new, once a row is multiplied by its phase."""
    lag = 0.0
    weight = 0.0
    for row in range(len(kx)):
        overlap = 0j
        for i in range(old.shape[1]):
            overlap += complex(old[row, i].real, -old[row, i].imag) * new[row, i]
        overlap *= phases[row, 0]
        lag += kx[row] * overlap.imag
        weight += kx[row] * kx[row] * overlap.real
    return lag, weight
