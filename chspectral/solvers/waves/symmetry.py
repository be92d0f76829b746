"""Waves with a symmetry, and translates of one wave.

A solve may be kept among *symmetric* functions. On a line those are even. Under η → −η a slide
along η is odd, so that removes a direction in which a wave is often nearly or wholly free to move.
It also holds far-apart spikes still. In a box they are flat along some axes, as a stripe is, so
that rounding cannot bend it where it is nearly unstable.
"""

from __future__ import annotations

import numpy as np

from ...arrays import Array
from ...equations.equation import Equation
from ...equations.proofs import properties
from ...spectral import fourier
from ..linear.box_linearisation import FLAT
from ..linear.operator import Axes

EVEN = 1e-12
"""Imaginary parts below this are rounding, and the state is even."""
SEARCH_POINTS = 16
"""For each coefficient. That grid is fine enough for Newton's method to start in the right peak."""
NEWTON_STEPS = 4
"""From there, so many take the centre to rounding."""
SECOND_ORDER = 1e-7
"""A branch point is located to about 1e-4 along its mode, which leaves the square in the others."""
SAME_STATE = 2e-3
SAME_DIRECTION = 0.05
"""A branch point is interpolated within a step of 3e-4, and its tangent is that step's chord. These
leave room for the errors of that; without a symmetry the gaps are of order one."""


def is_even(equation: Equation, state: Array) -> bool:
    """Whether to solve among even functions, which is done only on a line."""
    if state.ndim > 1:
        return False
    return properties.has_mirror_symmetry(equation) and np.abs(state.imag).max() <= EVEN


def flat_axes(equation: Equation, state: Array) -> Axes:
    """Those of a box along which the state does not vary, and the equation keeps it so."""
    if state.ndim == 1:
        return ()
    free = properties.free_axes(equation)
    return tuple(axis for axis in free if fourier.envelope(state, axis)[1:].max() <= FLAT)


def is_symmetric(equation: Equation, state: Array) -> bool:
    return is_even(equation, state) or bool(flat_axes(equation, state))


def keeps_symmetry(equation: Equation, flat: Axes) -> bool:
    """Whether it keeps a line's function even; or in a box, flat along these axes."""
    if len(equation.sides) == 1:
        return properties.has_mirror_symmetry(equation)
    return set(flat) <= set(properties.free_axes(equation))


def symmetrised(state: Array, flat: Axes) -> Array:
    """A line's even part; or in a box, the mean along the `flat` axes."""
    if state.ndim == 1:
        return state.real + 0j
    numbers = fourier.mode_numbers(state)
    for axis in flat:
        state = np.where(numbers[axis] == 0, state, 0)
    return state


def may_centre(equation: Equation, state: Array) -> bool:
    """Whether a line's state is not even, but any translate of it that is would be as good."""
    if state.ndim > 1 or not properties.is_homogeneous(equation):
        return False
    return properties.has_mirror_symmetry(equation) and not is_even(equation, state)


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


def best_move(state: Array, target: Array, axes: Axes) -> Array:
    """As `best_shift`, along some axes of a box: a fraction of each side."""
    if state.ndim == 1:
        return np.array([best_shift(state, target)])
    shape = fourier.enclosing(fourier.shape_of(state), fourier.shape_of(target))
    overlap = fourier.resample(target, shape) * fourier.resample(state, shape).conj()
    values = fourier.to_grid(overlap)
    allowed = values[tuple(slice(None if axis in axes else 1) for axis in range(state.ndim))]
    move = np.divide(np.unravel_index(allowed.argmax(), allowed.shape), shape)
    overlap[1:] *= 2  # for the conjugates
    numbers = [2 * np.pi * fourier.mode_numbers(overlap)[axis] for axis in axes]
    for _ in range(NEWTON_STEPS):
        terms = fourier.moved(overlap, -move)
        slopes = [np.sum(n * terms.imag) for n in numbers]
        curvatures = [[np.sum(m * n * terms.real) for m in numbers] for n in numbers]
        move[list(axes)] -= np.linalg.lstsq(curvatures, slopes, rcond=FLAT)[0]
    return move


def pitchfork_at(state: Array, direction: Array) -> Array | None:
    """`state`, if some translation leaves it as it is, and turns `direction` into its opposite.

    A branch that leaves the state in that direction is then the same on both sides, but shifted.
    What is given back has that symmetry exactly.
    """
    direction = direction / np.linalg.norm(direction)
    move = best_move(state + direction, state - direction, tuple(range(state.ndim)))
    moved = fourier.moved(state, move)
    keeps_state = np.linalg.norm(moved - state) < SAME_STATE
    reverses = np.linalg.norm(fourier.moved(direction, move) + direction) < SAME_DIRECTION
    if not (keeps_state and reverses):
        return None
    symmetric = (state + moved) / 2
    for axis in range(1, state.ndim):
        if fourier.envelope(symmetric, axis)[1:].max() < SECOND_ORDER:
            np.moveaxis(symmetric, axis, 0)[1:] = 0
    return symmetric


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
