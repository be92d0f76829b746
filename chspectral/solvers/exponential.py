"""The exponential stepper: Krogstad's ETDRK4 (J. Comput. Phys. 203, 2005), made adaptive.

The error estimate replaces the last stage's explicit term with the one at the new state, which
the next step needs anyway. Like the implicit stepper it rides with the pattern. The advection is
explicit, so that the weights are real and the same in every frame.
"""

from __future__ import annotations

import functools
import math

import numpy as np

from ..arrays import Array
from ..equations.space import Space
from ..spectral.native import kernel
from .step_control import FRAME_BAND, Attempt

STABILISER = 1.0
"""This much of S is treated exactly, and 3C² − 1 − STABILISER explicitly."""
NODES = (0.0, 0.5, 0.5, 1.0)


@kernel
def _phi(z: float) -> tuple[float, float, float]:
    """φ1, φ2 and φ3, where φ0 = exp z and φ(n+1) = (φn − 1/n!)/z."""
    if z > -0.5:  # the recurrence cancels here, so run it down from a series
        phi3 = 1.0
        for n in range(17, 3, -1):
            phi3 = 1 + z * phi3 / n
        phi2 = 0.5 + z * phi3 / 6
        return 1 + z * phi2, phi2, phi3 / 6
    phi1 = ((math.exp(z) if z > -40 else 0.0) - 1) / z
    phi2 = (phi1 - 1) / z
    return phi1, phi2, (phi2 - 0.5) / z


@kernel
def _tableau(linear: Array, h: float) -> Array:
    """h φ1 and h φ2 at half a step, then h φ1, h φ2 and h φ3 at a whole one."""
    weights = np.empty((5, len(linear)))
    for j in range(len(linear)):
        half1, half2, _ = _phi(0.5 * h * linear[j])
        phi1, phi2, phi3 = _phi(h * linear[j])
        weights[0, j], weights[1, j] = h * half1, h * half2
        weights[2, j], weights[3, j], weights[4, j] = h * phi1, h * phi2, h * phi3
    return weights


@kernel
def _explicit(diffusion: Array, kx: Array, v: float, point: Array, cube: Array, out: Array) -> None:
    for j in range(len(out)):
        c, turning = point[j], v * kx[j]
        real = diffusion[j] * ((1 + STABILISER) * c.real - cube[j].real) - turning * c.imag
        imag = diffusion[j] * ((1 + STABILISER) * c.imag - cube[j].imag) + turning * c.real
        out[j] = complex(real, imag)


@kernel
def _next_point(
    index: int, weights: Array, linear: Array, state: Array, terms: Array, point: Array
) -> None:
    """The point after stage `index`; after stage 3, the new state. All are (real, imag) pairs."""
    half1, half2, phi1, phi2, phi3 = weights[0], weights[1], weights[2], weights[3], weights[4]
    first, second, third, fourth = terms[0], terms[1], terms[2], terms[3]
    for j in range(len(linear)):
        for i in (2 * j, 2 * j + 1):
            rate = linear[j] * state[i] + first[i]
            if index == 0:
                change = 0.5 * half1[j] * rate
            elif index == 1:
                change = 0.5 * half1[j] * rate + half2[j] * (second[i] - first[i])
            elif index == 2:
                change = phi1[j] * rate + 2 * phi2[j] * (third[i] - first[i])
            else:
                change = (
                    phi1[j] * rate
                    + (2 * phi2[j] - 4 * phi3[j]) * (second[i] + third[i] - 2 * first[i])
                    + (4 * phi3[j] - phi2[j]) * (fourth[i] - first[i])
                )
            point[i] = state[i] + change


@kernel
def _squares(weights: Array, copies: Array, terms: Array, new: Array, old: Array) -> Array:
    """The mean squares of the error estimate and of the change."""
    error, change = 0.0, 0.0
    for j in range(len(new)):
        gap, moved = terms[0, j] - terms[3, j], new[j] - old[j]
        error += copies[j] * (4 * weights[4, j] - weights[3, j]) ** 2 * (gap.real**2 + gap.imag**2)
        change += copies[j] * (moved.real**2 + moved.imag**2)
    return np.array((error, change))


class Exponential:
    error_order = 4
    prefers_repeats = True

    def __init__(self, space: Space) -> None:
        model, shape = space.equation.model, space.k_squared.shape
        self._space, self._v = space, model.v
        self._kx, self._diffusion = (
            np.broadcast_to(space.kx, shape).flatten(),
            space.diffusion.ravel(),
        )
        self._linear = space.linear.real.ravel() - (1 + STABILISER) * self._diffusion
        self._tableau = functools.lru_cache(maxsize=3)(functools.partial(_tableau, self._linear))
        self._forced = np.flatnonzero(space.source)
        self._band = np.flatnonzero(
            model.eps * space.k_squared < max(FRAME_BAND, 1.1 * model.eps * model.k**2)
        )
        self._terms = np.empty((4, len(self._kx)), complex)
        self._point, self._cube = np.empty(shape, complex), np.empty(shape, complex)

    def attempt(self, state: Array, h: float) -> Attempt:
        space, weights, terms = self._space, self._tableau(h), self._terms
        speed = self._frame_speed(state) if self._v else 0.0
        for index, node in enumerate(NODES):
            point = self._point if index else state
            cube = space.cube(point, self._cube if index else None)
            self._explicit(point, cube, speed, node * h, terms[index])
            flat = state.ravel().view(float), terms.view(float), self._point.ravel().view(float)
            _next_point(index, weights, self._linear, *flat)
        if speed:  # back to the forcing's frame
            back = np.exp(-1j * speed * h * space.kx)
            new = self._point * back
            terms[3].reshape(state.shape)[...] *= back
        else:
            new = self._point.copy()
        space.make_real(new)
        self._explicit(new, space.cube(new), speed, 0.0, terms[0])
        squares = _squares(weights, space.copies.ravel(), terms, new.ravel(), state.ravel())
        error, change = space.ranks.sum(squares)
        return new, math.sqrt(error), math.sqrt(change)

    def _explicit(self, point: Array, cube: Array, speed: float, t: float, out: Array) -> None:
        _explicit(self._diffusion, self._kx, self._v + speed, point.ravel(), cube.ravel(), out)
        if len(forced := self._forced):  # in the riding frame the forcing slides
            out[forced] += self._space.source.flat[forced] * np.exp(
                1j * speed * t * self._kx[forced]
            )

    def _frame_speed(self, state: Array) -> float:
        space, band = self._space, self._band
        c, cube = state.ravel()[band], space.cube(state).ravel()[band]
        rate = (
            space.linear.ravel()[band] * c
            - self._diffusion[band] * cube
            + space.source.ravel()[band]
        )
        slope = 1j * self._kx[band] * c
        drift, weight = space.ranks.sum((-np.vdot(slope, rate).real, np.vdot(slope, slope).real))
        return float(np.clip(drift / (weight + 1e-300), -2 * abs(self._v), 2 * abs(self._v)))
