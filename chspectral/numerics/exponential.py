"""The exponential stepper: Krogstad's ETDRK4 (J. Comput. Phys. 203, 2005), made adaptive.

The error estimate replaces the last stage's nonlinear term with the one at the new state, which
the next step needs anyway.
"""

from __future__ import annotations

import functools
import math

import numpy as np

from ..arrays import Array
from .march import Attempt
from .native import kernel
from .space import Space

STABILISER = 1.0
"""This much of S is treated exactly, and 3C² − 1 − STABILISER explicitly."""


@kernel
def _phi(z: complex) -> tuple[complex, complex, complex, complex]:
    """φ0 = exp z, and φ(n+1) = (φn − 1/n!)/z up to φ3."""
    if z.real**2 + z.imag**2 < 0.25:  # the recurrence cancels here, so run it down from a series
        phi3 = 1.0 + 0j
        for n in range(17, 3, -1):
            phi3 = 1 + z * phi3 * (1 / n)
        phi3 = phi3 * (1 / 6)
        phi2 = 0.5 + z * phi3
        phi1 = 1 + z * phi2
        return 1 + z * phi1, phi1, phi2, phi3
    phi0 = np.exp(z) if z.real > -40 else 0j
    inverse = z.conjugate() * (1 / (z.real**2 + z.imag**2))
    phi1 = (phi0 - 1) * inverse
    phi2 = (phi1 - 1) * inverse
    return phi0, phi1, phi2, (phi2 - 0.5) * inverse


@kernel
def _tableau(linear: Array, h: float) -> Array:
    """h φ1 and h φ2 at half a step, then h φ1, h φ2 and h φ3 at a whole one."""
    weights = np.empty((5, len(linear)), np.complex128)
    for j in range(len(linear)):
        _, half1, half2, _ = _phi(0.5 * h * linear[j])
        _, phi1, phi2, phi3 = _phi(h * linear[j])
        weights[0, j], weights[1, j] = h * half1, h * half2
        weights[2, j], weights[3, j], weights[4, j] = h * phi1, h * phi2, h * phi3
    return weights


@kernel
def _stage(
    index: int,
    weights: Array,
    terms: tuple[Array, Array, Array],
    point: Array,
    cube: Array,
    state: Array,
    work: Array,
) -> Array:
    """From the `cube` at stage `index`'s `point`, the next point; after stage 3, the new state.

    work[0] is the first nonlinear term, work[1] the first rate, work[2] the sum of the middle
    stages' changes in the nonlinear term, and work[3] the last stage's nonlinear term.
    """
    linear, diffusion, source = terms
    half1, half2, phi1, phi2, phi3 = weights[0], weights[1], weights[2], weights[3], weights[4]
    first, rate, middle, last = work[0], work[1], work[2], work[3]
    new = np.empty_like(state)
    for j in range(len(state)):
        term = diffusion[j] * ((1 + STABILISER) * point[j] - cube[j])
        if index == 0:
            first[j], rate[j] = term, linear[j] * state[j] + term + source[j]
            new[j] = state[j] + 0.5 * half1[j] * rate[j]
        elif index == 1:
            middle[j] = term - first[j]
            new[j] = point[j] + half2[j] * middle[j]
        elif index == 2:
            middle[j] += term - first[j]
            new[j] = state[j] + phi1[j] * rate[j] + 2 * phi2[j] * (term - first[j])
        else:
            last[j] = term
            new[j] = (
                state[j]
                + phi1[j] * rate[j]
                + (2 * phi2[j] - 4 * phi3[j]) * middle[j]
                + (4 * phi3[j] - phi2[j]) * (term - first[j])
            )
    return new


@kernel
def _squared_sizes(
    weights: Array, diffusion: Array, copies: Array, new: Array, cube: Array, old: Array, last: Array
) -> Array:
    """The mean squares of the error estimate and of the change."""
    error, change = 0.0, 0.0
    for j in range(len(new)):
        term = diffusion[j] * ((1 + STABILISER) * new[j] - cube[j])
        estimate = (4 * weights[4, j] - weights[3, j]) * (term - last[j])
        difference = new[j] - old[j]
        error += copies[j] * (estimate.real**2 + estimate.imag**2)
        change += copies[j] * (difference.real**2 + difference.imag**2)
    return np.array((error, change))


class Exponential:
    order = 4
    error_order = 4
    prefers_repeats = True

    def __init__(self, space: Space) -> None:
        self._space = space
        linear = (space.linear - (1 + STABILISER) * space.diffusion).ravel()
        self._terms = (linear, space.diffusion.ravel(), space.source.ravel())
        self._copies = np.broadcast_to(space.copies, space.linear.shape).flatten()
        self._work = np.empty((4, len(linear)), complex)
        self._tableau = functools.lru_cache(maxsize=3)(functools.partial(_tableau, linear))

    def attempt(self, state: Array, h: float) -> Attempt:
        space, weights, old = self._space, self._tableau(h), state.ravel()
        point = state
        for index in range(4):
            cube = space.cube(point).ravel()
            point = _stage(index, weights, self._terms, point.ravel(), cube, old, self._work)
            point = point.reshape(state.shape)
        space.make_real(point)
        cube, diffusion = space.cube(point).ravel(), self._terms[1]
        squares = _squared_sizes(
            weights, diffusion, self._copies, point.ravel(), cube, old, self._work[3]
        )
        error, change = space.ranks.sum(squares)
        return point, math.sqrt(error), math.sqrt(change)
