"""The implicit stepper for two and three dimensions: backward differences of orders 1 to 5.

A polynomial through the last few states predicts the next. One Newton correction, found by GMRES,
makes its slope agree with the rate there, and the size of that correction measures the error.
The earlier states are first shifted along η, so that a drifting pattern stands still. That frame
meets the forcing's own at the new time, where alone the equation is evaluated.
"""

from __future__ import annotations

import functools
import math

import numpy as np

from ...arrays import Array
from ...equations.estimates.scales import scales_of
from ...equations.evaluate.jacobian_products import Jacobians
from ...equations.evaluate.space import Space
from ...equations.proofs import properties
from . import bdf_sums
from .gmres import Gmres
from .step_control import SMALL_FIELD, Admissible, Attempt, Clock, adaptive_step

MAX_ORDER = 5
KAPPA = (0.0, 0.185, 1 / 9, 0.0823, 0.0415, 0.0)
"""Shampine and Reichelt's numerical differentiation formulas (SIAM J. Sci. Comput. 18, 1997)."""
GROWTH = (0.0, 4.0, 2.0, 1.6, 1.4, 1.25)
"""At each order, the most that a step may exceed the last one by, for the sake of stability."""
RESIDUAL = 0.2
"""The share of the allowed error that is left to the linear solve."""
CURVATURE = 30.0
"""This many times the square of a correction bounds what a second one would add."""
NOISE = 1e-3
"""The rounding in a preconditioned residual, as a share of the least error of a step."""
MANY_PRODUCTS = 40
"""A step whose solve took this many is not lengthened."""
MARGIN = 0.8
"""The Jacobian's grid has room for wavenumbers this many times 1/√eps beyond the highest."""


class Bdf:
    """The earlier states, the order and the frame's speed are all kept in the `clock`."""

    prefers_repeats = False

    def __init__(self, space: Space, clock: Clock, tol: float) -> None:
        equation, box = space.equation, space.box
        self._space, self._clock, self.tol, self._gmres = space, clock, tol, Gmres(box)
        self._jacobians = Jacobians(space)
        self._kx = box.wavevector[0].ravel()
        self._rides = bool(equation.model.v) or not properties.is_gradient_flow(equation)
        self._is_homogeneous = properties.is_homogeneous(equation)
        self._rows = (len(self._kx), math.prod(box.local_shape[1:]))
        self._parts = np.empty((5, *self._rows), complex)
        self._inverse = np.empty(box.local_shape, complex)
        self._unit = scales_of(equation).unit
        self._estimates: dict[int, float] = {}
        self.error_order, self.products = 2, 0
        # A Jacobian need not be exact. It is enough that an interface's spectrum does not alias.
        top = min(math.pi * n / side for n, side in zip(box.shape, box.sides, strict=True))
        margin = MARGIN / (top * math.sqrt(scales_of(equation).eps))
        self.padding = min(space.padding, 1 + margin)

    def usable(self, t: float, h: float) -> list[tuple[float, Array]]:
        """The states before `t`, less any so close together that a step of `h` would see noise."""
        kept, gap = [], min(h, self._clock.h) / 30
        for then, state in self._clock.earlier:
            if t - then > gap:
                kept.append((t := then, state))
        return kept

    def attempt(self, state: Array, t: float, h: float) -> Attempt:
        space, box, clock, parts = self._space, self._space.box, self._clock, self._parts
        nodes = [(t, state), *self.usable(t, h)][: min(clock.order + 1, MAX_ORDER) + 1]
        order, turning = min(clock.order, len(nodes) - 1), clock.speed * self._kx
        offsets = np.array([(then - t) - h for then, _ in nodes])
        states = [earlier.reshape(self._rows) for _, earlier in nodes]
        states += states[:1] * (MAX_ORDER + 1 - len(states))  # one length, one compilation
        slopes = bdf_sums.predict(
            tuple(states), offsets, order, turning, self._is_homogeneous, parts
        ).tolist()

        guess, shift = parts[0].reshape(state.shape), slopes[order] * (1 + KAPPA[order])
        _, end = space.equation.timeline.ends_within(t, h)
        rate = space.rate(guess, end)
        jacobian = self._jacobians.at(guess, end, self.padding)
        fields = rate, jacobian.symbol, self._inverse, self._gmres.right
        squares = bdf_sums.precondition(
            shift, turning, parts, *(field.reshape(self._rows) for field in fields)
        )
        self._inverse.flat[space.mean_mode] = self._gmres.right.flat[space.mean_mode] = 0
        moved, damped = np.sqrt(box.ranks.sum(squares)).tolist()
        # The preconditioner takes the slow motion of interfaces for stiff, and so hides its errors.
        limit = RESIDUAL * clock.allowed_error(self.tol, moved) * (damped / moved if moved else 1)
        correction, self.products = self._gmres.solve(
            functools.partial(jacobian.remainder, self._inverse),
            max(limit, NOISE * clock.least_error),
        )

        new = np.empty_like(state)
        squares = bdf_sums.correct(parts, correction.reshape(self._rows), new.reshape(self._rows))
        *sizes, change = np.sqrt(box.ranks.sum(squares)).tolist()
        box.make_real(new)
        unit = min(self._unit, max(clock.field_size, change) / SMALL_FIELD) or self._unit
        self._estimates = {
            n: size * (-1 / (slopes[n] * offsets[n]) + CURVATURE * size / unit) + 1e-300
            for n, size in enumerate(sizes, order - 1)
            if 0 < n < len(nodes)
        }
        self.error_order, self._allowed = order + 1, clock.allowed_error(self.tol, change)
        if self._estimates[order] > self._allowed:  # the retry may do better at a lower order
            clock.order = min(order, max(self._estimates, key=self._gain))
        return new, self._estimates[order], change

    def _gain(self, order: int) -> float:
        """How much longer the last step could have been, at this order."""
        return (self._allowed / self._estimates[order]) ** (1 / (order + 1))

    def step(self, state: Array, until: float, admissible: Admissible | None) -> Array:
        """Take one accepted step, and choose the order and length of the next."""
        clock, then = self._clock, self._clock.t
        new = adaptive_step(self, state, clock, until, self.tol, admissible)
        h, used = clock.t - then, self.error_order - 1
        if h > (then - clock.earlier[0][0]) / 5:  # or else the estimates are mostly rounding
            clock.order = max(self._estimates, key=self._gain)
        if math.isclose(h, clock.last_h, rel_tol=1e-3):  # it was not cut short
            proposed = clock.h * self._gain(clock.order) / self._gain(used)
            growth = GROWTH[clock.order] if self.products < MANY_PRODUCTS else 1
            clock.h = min(proposed, growth * h)
        clock.last_error *= clock.order == used
        return new

    def follow(self, old: Array, new: Array, h: float) -> None:
        """Correct the frame's speed by the turning of the modes over a step."""
        if self._rides:
            box, clock, kx = self._space.box, self._clock, self._kx
            overlap = np.vecdot(old.reshape(self._rows), new.reshape(self._rows))
            overlap *= np.exp(1j * clock.speed * h * kx)
            lag, weight = box.ranks.sum((kx @ overlap.imag, h * kx**2 @ overlap.real))
            speed = clock.speed - lag / weight if weight > 0 else 0.0
            clock.speed = float(speed) if abs(speed - clock.speed) * h < box.sides[0] / 4 else 0.0
