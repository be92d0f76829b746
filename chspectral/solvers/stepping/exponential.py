"""The exponential stepper: Krogstad's ETDRK4 (J. Comput. Phys. 203, 2005), made adaptive.

The error estimate replaces the last stage's explicit term with the one at the new state, which
the next step needs anyway. Both are at one time, so that cannot see the rate's own dependence on
t. The method integrates the parabola through the explicit terms at the start, the middle and the
end. So where time enters, the estimate adds the integral of the rate's departure from a parabola.

Like the implicit stepper it rides with the pattern. The advection is explicit, so that the weights
are real and the same in every frame.
"""

from __future__ import annotations

import functools
import math

import numpy as np

from ...arrays import Array
from ...equations.estimates.scales import damping, scales_of
from ...equations.evaluate.space import Space
from ...equations.proofs import properties
from ...spectral.native import kernel
from .step_control import FRAME_BAND, Attempt

NODES = (0.0, 0.5, 0.5, 1.0)
OVERDAMPED = 30.0
"""The most by which the damping may exceed the terms' mean sizes, which understate their peaks."""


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
def _explicit(
    rest: Array, kx: Array, speed: float, point: Array, outer: Array, series: Array, out: Array
) -> None:
    for j in range(len(out)):
        out[j] = complex(rest[j].real, rest[j].imag + speed * kx[j]) * point[j]
    for n in range(len(outer)):
        for j in range(len(out)):
            out[j] += outer[n, j] * series[n, j]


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


@kernel
def _missed_square(linear: Array, h: float, cubic: Array, quartic: Array, copies: Array) -> float:
    """The mean square of h ∫ exp((1 − x) z) × the departure at x, over 0 < x < 1, with z = h L.

    For each part the integral is replaced by a fraction that has its limits at z = 0 and z = −∞.
    """
    total = 0.0
    for j in range(len(linear)):
        z = abs(h * linear[j])
        error = abs(cubic[j]) * z / (120 + 2 * z**3) + abs(quartic[j]) / (120 + 4 * z**2)
        total += copies[j] * (h * error) ** 2
    return total


class Exponential:
    error_order = 4
    prefers_repeats = True

    def __init__(self, space: Space) -> None:
        equation, box, shape = space.equation, space.box, space.box.local_shape

        def flat(values: Array) -> Array:
            return np.broadcast_to(values, shape).flatten()

        self._space, self._kx = space, flat(box.wavevector[0])
        self._limit = 0.0 if properties.is_textured(equation) else 2 * abs(equation.model.v)
        self._is_homogeneous = properties.is_homogeneous(equation)
        self._typical = flat(damping(equation, box.wavevector))
        self._typical[space.mean_mode] = 0
        self._is_typical_always = equation.bulk.has_uniform_stiffness
        self._split(self._typical)
        self._outer = space.outer
        self._forced = np.flatnonzero(space.source)
        self._timeline = equation.timeline
        self._is_timed = bool(equation.timed_formulas)
        reach = max(FRAME_BAND / scales_of(equation).eps, 1.1 * equation.model.k**2)
        self._band = np.flatnonzero(sum(k**2 for k in box.wavevector) < reach)
        self._terms = np.empty((4, len(self._kx)), complex)
        self._point, self._series = (
            np.empty(shape, complex),
            np.empty((len(self._outer), *shape), complex),
        )

    def _split(self, linear: Array) -> None:
        """`linear` is integrated exactly, and all the rest is explicit."""
        self._linear = linear
        self._rest = self._space.linear.ravel() - linear
        self._tableau = functools.lru_cache(maxsize=3)(functools.partial(_tableau, linear))

    def _watch_damping(self, state: Array, t: float) -> None:
        """Damping that far exceeds the equation's own would freeze the field, and hide that."""
        most = OVERDAMPED * self._space.gross_stiffness(state, t).ravel()
        if (self._typical < -most).any():
            self._split(np.fmax(self._typical, -most))
        elif self._linear is not self._typical:
            self._split(self._typical)

    def attempt(self, state: Array, t: float, h: float) -> Attempt:
        start, end = self._timeline.ends_within(t, h)
        if not self._is_typical_always:
            self._watch_damping(state, start)
        space, box, weights, terms = self._space, self._space.box, self._tableau(h), self._terms
        speed = self._frame_speed(state, start) if self._limit else 0.0
        times = (start, t + h / 2, t + h / 2, end)
        for index, (node, time) in enumerate(zip(NODES, times, strict=True)):
            point = self._point if index else state
            series = space.formulas(point, time, self._series if index else None)
            self._explicit(point, series, speed, node * h, terms[index])
            flat = state.ravel().view(float), terms.view(float), self._point.ravel().view(float)
            _next_point(index, weights, self._linear, *flat)
        if speed:  # back to the forcing's frame
            back = np.exp(-1j * speed * h * box.wavevector[0])
            new = self._point * back
            terms[3].reshape(state.shape)[...] *= back
        else:
            new = self._point.copy()
        box.make_real(new)
        self._explicit(new, space.formulas(new, end), speed, 0.0, terms[0])
        moved = self._point if self._is_homogeneous else new
        squares = _squares(weights, box.copies.ravel(), terms, moved.ravel(), state.ravel())
        if self._is_timed:
            squares[0] += self._error_in_time(new, start, end)
        if speed and len(self._forced):
            squares[0] += self._error_in_sliding(h, speed)
        error, change = box.ranks.sum(squares)
        return new, math.sqrt(error), math.sqrt(change)

    def _error_in_time(self, state: Array, start: float, end: float) -> float:
        """This rank's share of the mean square of what the parabola's integral misses."""
        cubic, quartic = self._space.departures(state, start, end)
        copies = self._space.box.copies.ravel()
        return _missed_square(self._linear, end - start, cubic.ravel(), quartic.ravel(), copies)

    def _error_in_sliding(self, h: float, speed: float) -> float:
        """The same for the source, which turns as exp(iωt) in the riding frame."""
        forced = self._forced
        turn = speed * h * self._kx[forced]
        cubic = self._space.source.flat[forced] * turn**3 / 6
        copies = self._space.box.copies.flat[forced]
        return _missed_square(self._linear[forced], h, cubic, cubic * turn / 4, copies)

    def _explicit(self, point: Array, series: Array, speed: float, t: float, out: Array) -> None:
        series = series.reshape(self._outer.shape)
        _explicit(self._rest, self._kx, speed, point.ravel(), self._outer, series, out)
        if len(forced := self._forced):  # in the riding frame the forcing slides
            out[forced] += self._space.source.flat[forced] * np.exp(
                1j * speed * t * self._kx[forced]
            )
        out[self._space.mean_mode] = 0

    def _frame_speed(self, state: Array, t: float) -> float:
        space, band = self._space, self._band
        c, series = state.ravel()[band], space.formulas(state, t).reshape(self._outer.shape)
        rate = space.linear.ravel()[band] * c + space.source.ravel()[band]
        rate += (self._outer[:, band] * series[:, band]).sum(axis=0)
        slope = 1j * self._kx[band] * c
        drift, weight = space.box.ranks.sum(
            (-np.vdot(slope, rate).real, np.vdot(slope, slope).real)
        )
        return float(np.clip(drift / (weight + 1e-300), -self._limit, self._limit))
