"""Waves that are even in η, and translates of one wave.

Under η → −η a slide along η is odd. So solving among even functions removes that direction, in
which a wave is often nearly or wholly free to move. It also holds far-apart spikes still.
"""

from __future__ import annotations

import numpy as np

from ...arrays import Array
from ...equations.equation import Equation
from ...equations.proofs import properties
from ...spectral import fourier

EVEN = 1e-12
"""Imaginary parts below this are rounding, and the state is even."""
SEARCH_POINTS = 16
"""For each coefficient. That grid is fine enough for Newton's method to start in the right peak."""
NEWTON_STEPS = 4
"""From there, so many take the centre to rounding."""


def is_even(equation: Equation, state: Array) -> bool:
    """Whether to solve among even functions."""
    return properties.has_mirror_symmetry(equation) and np.abs(state.imag).max() <= EVEN


def may_centre(equation: Equation, state: Array) -> bool:
    """Whether the state is not even, but any translate of it that is would be as good."""
    has_symmetries = properties.is_homogeneous(equation) and properties.has_mirror_symmetry(
        equation
    )
    return has_symmetries and not is_even(equation, state)


def centre_of_symmetry(state: Array) -> float:
    """The fraction of the period about which a field is most nearly even.

    The overlap of ψ(η) with its mirror image ψ(2a − η) is the series with coefficients cⱼ², at 2a.
    """
    return _highest_at(state**2) / 2


def best_shift(state: Array, target: Array) -> float:
    """The fraction of the period by which to move `state` so that it is nearest to `target`.

    The overlap of the two is the series with coefficients tⱼ c̄ⱼ, at the distance moved.
    """
    count = min(len(state), len(target))
    return _highest_at(target[:count] * state[:count].conj())


def _highest_at(series: Array) -> float:
    """The fraction of the period at which a series is highest."""
    j = np.arange(len(series))
    values = fourier.to_grid(series, (SEARCH_POINTS * len(series),))
    angle = 2 * np.pi * values.argmax() / len(values)
    for _ in range(NEWTON_STEPS):
        terms = series * np.exp(1j * j * angle)
        curvature = (j * j * terms.real).sum()
        if curvature:
            angle -= (j * terms.imag).sum() / curvature
    return angle / (2 * np.pi)
