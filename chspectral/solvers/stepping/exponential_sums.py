"""The compiled sums over modes in a step of ETDRK4, whose formulas are in `exponential`.

Each array is flat, with one entry for each mode. L is `linear`, and z = hL. Both are real, except
in a run with thermal noise.
"""

from __future__ import annotations

import math

import numpy as np

from ...arrays import Array
from ...spectral.native import inner_kernel, kernel, scaled, square, summing_kernel

SERIES_WITHIN = 0.5
"""For z nearer 0 than this, the recurrence for φ would cancel, and a series takes its place."""
LAST_FACTORIAL = 17
"""The series of φ3 ends at z¹⁴/17!. For |z| < 0.5, the rest is below rounding."""
_PHI3_SERIES = np.array([1 / math.factorial(n) for n in range(LAST_FACTORIAL, 2, -1)])
"""Its coefficients, the highest power first."""
NEGLIGIBLE_BELOW = -40
"""Below this z, exp z is lost in rounding beside 1, and is not worked out."""

# The rows of the `weights`:
HALF_PHI1 = 0  # h φ1(z/2)
HALF_PHI2 = 1  # h φ2(z/2)
PHI1 = 2  # h φ1(z)
PHI2 = 3  # h φ2(z)
PHI3 = 4  # h φ3(z)


@inner_kernel
def _phi(z: float) -> tuple[float, float, float]:
    """φ1, φ2 and φ3 for Re z ≤ 0, where φ0 = exp z and φ(n+1) = (φn − 1/n!)/z."""
    if abs(z) < SERIES_WITHIN:
        phi3 = 0.0
        for coefficient in _PHI3_SERIES:
            phi3 = coefficient + z * phi3
        phi2 = 0.5 + z * phi3  # the recurrence, run downwards
        return 1 + z * phi2, phi2, phi3
    phi0 = np.exp(z) if z.real > NEGLIGIBLE_BELOW else 0.0
    reciprocal = 1 / z
    phi1 = (phi0 - 1) * reciprocal
    phi2 = (phi1 - 1) * reciprocal
    return phi1, phi2, (phi2 - 0.5) * reciprocal


def weights_for(linear: Array, h: float) -> Array:
    """The rows HALF_PHI1 to PHI3, for a step of length `h`."""
    weights = np.empty((PHI3 + 1, len(linear)), linear.dtype)
    _fill_weights(linear, h, weights)
    return weights


@kernel
def _fill_weights(linear: Array, h: float, weights: Array) -> None:
    for j in range(len(linear)):
        half_phi1, half_phi2, _ = _phi(0.5 * h * linear[j])
        phi1, phi2, phi3 = _phi(h * linear[j])
        weights[HALF_PHI1, j] = h * half_phi1
        weights[HALF_PHI2, j] = h * half_phi2
        weights[PHI1, j] = h * phi1
        weights[PHI2, j] = h * phi2
        weights[PHI3, j] = h * phi3


@kernel
def explicit_terms(
    rest: Array, kx: Array, speed: float, point: Array, outer: Array, series: Array, out: Array
) -> None:
    """Put N, less the source, in `out`: (rest + ikc) × point + Σ outer × series."""
    for j in range(len(out)):
        out[j] = complex(rest[j].real, rest[j].imag + speed * kx[j]) * point[j]
    for n in range(len(outer)):
        for j in range(len(out)):
            out[j] += outer[n, j] * series[n, j]


@kernel
def less_linear(rate: Array, linear: Array, point: Array, out: Array) -> None:
    """Put N in `out`, given the whole `rate`."""
    for j in range(len(out)):
        out[j] = rate[j] - linear[j] * point[j]


@kernel
def next_point(
    stage: int, weights: Array, linear: Array, state: Array, terms: Array, point: Array
) -> None:
    """Fill in the `point` that follows a `stage`, from 1 to 4. After stage 4 it is the new state.

    The rows of `terms` are N_1 to N_4. Each stage has its own loop, which can then be vectorised.
    """
    n1 = terms[0]
    n2 = terms[1]
    n3 = terms[2]
    n4 = terms[3]
    if stage == 1:
        for j in range(len(linear)):
            rate = scaled(linear[j], state[j]) + n1[j]
            point[j] = state[j] + scaled(0.5 * weights[HALF_PHI1, j], rate)
    elif stage == 2:  # the last point, and one more term
        for j in range(len(linear)):
            point[j] += scaled(weights[HALF_PHI2, j], n2[j] - n1[j])
    elif stage == 3:
        for j in range(len(linear)):
            rate = scaled(linear[j], state[j]) + n1[j]
            change = scaled(weights[PHI1, j], rate) + scaled(2 * weights[PHI2, j], n3[j] - n1[j])
            point[j] = state[j] + change
    else:
        for j in range(len(linear)):
            phi2 = weights[PHI2, j]
            phi3 = weights[PHI3, j]
            rate = scaled(linear[j], state[j]) + n1[j]
            middle = scaled(2 * phi2 - 4 * phi3, (n2[j] - n1[j]) + (n3[j] - n1[j]))
            end = scaled(4 * phi3 - phi2, n4[j] - n1[j])
            point[j] = state[j] + (scaled(weights[PHI1, j], rate) + middle + end)


@summing_kernel
def squares(
    weights: Array, copies: Array, n4: Array, n_new: Array, new: Array, old: Array
) -> tuple[float, float]:
    """This rank's share of the mean squares of the error estimate and of the change.

    `copies` is 2 for a mode that stands for its conjugate too, and otherwise 1.
    """
    error = 0.0
    change = 0.0
    for j in range(len(new)):
        weight = 4 * weights[PHI3, j] - weights[PHI2, j]
        error += copies[j] * weight * weight * square(n_new[j] - n4[j])
        change += copies[j] * square(new[j] - old[j])
    return error, change


@kernel
def missed_square(linear: Array, h: float, cubic: Array, quartic: Array, copies: Array) -> float:
    """This rank's share of the mean square of h ∫ exp((1 − x) z) × departure, over 0 < x < 1.

    The departure from a parabola has two parts. Each one's integral is replaced by a fraction that
    has the same size in both limits:

        part                           as z → 0    as z → −∞    fraction
        cubic × x (x − ½) (x − 1)      |z|/120     1/(2z²)      |z| / (120 + 2|z|³)
        quartic × x (x − ½)² (x − 1)   1/120       1/(4z²)      1 / (120 + 4z²)
    """
    total = 0.0
    for j in range(len(linear)):
        z = abs(h * linear[j])
        error = abs(cubic[j]) * z / (120 + 2 * z**3) + abs(quartic[j]) / (120 + 4 * z**2)
        total += copies[j] * (h * error) ** 2
    return total
