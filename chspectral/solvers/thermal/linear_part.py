"""The linear part L of a step with thermal noise, which sets the variance of every stiff mode.

Its real part is the Jacobian's, with each coefficient at its mean over the box at that step. So it
follows a quench, a mobility that changes in time, and the separation into phases. Its imaginary
part is that of the equation's linear terms.

A new L needs new weights, which cost as much as a step. So a coefficient that has moved from its
first value is rounded, and the weights for the last few L are kept. L depends on the state and the
time alone, so a resumed run has the same.
"""

from __future__ import annotations

import math

import numpy as np

from ...arrays import Array
from ...equations.evaluate.line import Line
from ...equations.evaluate.space import Space

SIGNIFICANT_BITS = 7
"""A coefficient is then within 0.8% of its mean, and so is a stiff mode's variance."""
UNMOVED = 1e-12
"""A coefficient that differs by this share from that of the uniform start does so by rounding."""
LEAST_SHARE_OF_PEAK = 0.6
"""L takes the mobility to be at least this share of its largest. Below ½, the explicit rest of the
stiffest term would be unstable there."""

Coefficients = tuple[float, ...]
"""One for each of the Jacobian's terms."""


class LinearPart:
    """`quickest` is the space itself, or a line on its modes."""

    def __init__(self, space: Space, quickest: Line | Space) -> None:
        self._space = space
        self._quickest = quickest
        self._is_even = [operator.order % 2 == 0 for operator in space.jacobian_operators]
        uniform = space.box.local(np.array([space.equation.model.mean], complex))
        # The mean may lie outside a formula's domain, or a formula have a pole at t = 0.
        first = np.nan_to_num(quickest.mean_coefficients(uniform, 0.0), posinf=0, neginf=0)
        self.first: Coefficients = tuple(np.where(self._is_even, first, 0.0).tolist())
        """Those on the uniform state at t = 0."""

    def coefficients(self, state: Array, t: float, peak_over_mean: float) -> Coefficients:
        """Those for a step from `state`, whose mobility has that contrast."""
        means = self._quickest.mean_coefficients(state, t)
        means = means * max(LEAST_SHARE_OF_PEAK * peak_over_mean, 1.0)
        terms = zip(means.tolist(), self.first, self._is_even, strict=True)
        return tuple(_settled(mean, first) if is_even else 0.0 for mean, first, is_even in terms)

    def of(self, coefficients: Coefficients) -> Array:
        """L for each mode."""
        space = self._space
        linear = space.growth(np.array(coefficients)) + 1j * space.linear.imag
        space.hold_mean(linear)
        return linear


def _settled(coefficient: float, first: float) -> float:
    """Its first value if it has not moved, so that a linear equation's L is exact."""
    if abs(coefficient - first) <= UNMOVED * abs(first) or not math.isfinite(coefficient):
        return first
    mantissa, exponent = math.frexp(coefficient)
    return math.ldexp(round(mantissa * 2**SIGNIFICANT_BITS), exponent - SIGNIFICANT_BITS)
