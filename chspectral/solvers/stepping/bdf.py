"""The implicit stepper for two and three dimensions: backward differences of orders 1 to 5.

Times τ are measured from the step's end, so the known states lie at τ_0 = −h > τ_1 > …. Each is
first shifted along η, by the factor exp(ikcτ_j), so that a drifting pattern stands still. That
frame (see `riding_frame`) meets the forcing's own at τ = 0, where alone the rate F is evaluated.

Predictor. At the order q, P is the polynomial through the last q + 1 states, taken at τ = 0.

Corrector. The new state is P + d. The polynomial through it and the last q states has the slope
P′ + σ_q d, where σ_q = 1/|τ_0| + … + 1/|τ_{q−1}|. That slope must equal the rate in the frame:

    P′ + α d = F(P + d) + ikc (P + d),    α = (1 + κ_q) σ_q.

Plain BDF has κ = 0. One Newton correction is made, by GMRES, with J the Jacobian at P:

    (α − ikc − J) d = F(P) + ikc P − P′.

The preconditioner is that matrix with each of J's coefficients at its mean, which is diagonal.

Error. With d_n the rms distance of the new state from the prediction of the order n,

    error at order n = d_n / (σ_n |τ_n|) + CURVATURE × d_n² / (the unit of C).

The first part is the formula's truncation, and the second is what Newton's method has left. The
step is judged at n = q. Of q − 1, q and q + 1, the next takes the order that allows it the longest.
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
from ...spectral.box import Box
from . import bdf_sums
from .gmres import Gmres
from .step_control import SMALL_FIELD, Admissible, Attempt, Clock, adaptive_step

MAX_ORDER = 5
KAPPA = {1: 0.185, 2: 1 / 9, 3: 0.0823, 4: 0.0415, 5: 0.0}
"""Shampine and Reichelt's numerical differentiation formulas (SIAM J. Sci. Comput. 18, 1997).

Their κ has the opposite sign.
"""
MOST_LENGTHENING = {1: 4.0, 2: 2.0, 3: 1.6, 4: 1.4, 5: 1.25}
"""At each order, the most that a step may exceed the last one by, for the sake of stability."""
CURVATURE = 30.0
"""This many times the square of a correction bounds what a second one would add.

It is a generous guess, for a field of order 1. Much more would only shorten the steps.
"""
LEAST_ESTIMATE = 1e-300
"""Added to each estimate, since the choice of an order divides by them."""

CLOSEST_STATES = 30
"""States within a step over this of each other are not both used: their gap is mostly error."""
BRIEF_STEP = 5
"""A step under the last one over this leaves the order alone: its estimates are mostly rounding."""
SAME_LENGTH = 1e-3
"""Two lengths of a step that agree to this share differ only by the rounding of t."""

SOLVE_SHARE = 0.2
"""The share of the allowed error that is left to the linear solve."""
RESIDUAL_ROUNDING = 1e-3
"""The rounding in a preconditioned residual, as a share of the least error of a step."""
MANY_PRODUCTS = 40
"""A step whose solve took this many, half of what GMRES allows, is not lengthened."""
JACOBIAN_ROOM = 0.45
"""The Jacobian's grid has room for wavenumbers this many times 1/√eps beyond the highest.

A Jacobian need not be exact. It is enough that the bulk of an interface's spectrum, up to twice
this wavenumber, does not alias. More room makes each product dearer, and none doubles the steps.
"""


class Bdf:
    """The earlier states, the order and the frame's speed are all kept in the `clock`."""

    prefers_repeats = False

    def __init__(self, space: Space, clock: Clock, tol: float) -> None:
        equation = space.equation
        box = space.box
        scales = scales_of(equation)
        self.tol = tol
        room = JACOBIAN_ROOM / (min(highest_wavenumbers(box)) * math.sqrt(scales.eps))
        self.padding = min(space.padding, 1 + room)
        """That of the Jacobian's grid."""

        self._space = space
        self._clock = clock
        self._unit = scales.unit
        self._may_drift = bool(equation.model.v) or not properties.is_gradient_flow(equation)
        # Where nothing depends on position, drift is no change, and must not hide an instability.
        self._ignores_drift = properties.is_homogeneous(equation)
        self._gmres = Gmres(box)
        self._jacobians = Jacobians(space)
        self._kx = box.wavevector[0].ravel()
        self._rows = (len(self._kx), math.prod(box.local_shape[1:]))
        """The shape of a state, as `bdf_sums` takes it."""
        self._prediction = np.empty((bdf_sums.PARTS, *self._rows), complex)
        self._inverse = np.empty(box.local_shape, complex)
        self._phases = np.ones((len(self._kx) + 1, bdf_sums.STATES), complex)

        # What the last attempt found.
        self.error_order = 2
        self.products = 0
        self._estimates: dict[int, float] = {}
        """Its error at each order that could be judged."""
        self._allowed = math.nan

    def usable(self, t: float, h: float) -> list[tuple[float, Array]]:
        """The states before `t`, less any so close together that a step of `h` would see noise."""
        least_gap = min(h, self._clock.h) / CLOSEST_STATES
        kept = []
        later = t
        for then, state in self._clock.earlier:
            if later - then > least_gap:
                kept.append((then, state))
                later = then
        return kept

    def attempt(self, state: Array, t: float, h: float) -> Attempt:
        """One step from `state` at the time `t`. If it is too long, the clock's order may fall."""
        clock = self._clock
        highest_judged = min(clock.order + 1, MAX_ORDER)
        known = [(t, state), *self.usable(t, h)][: highest_judged + 1]
        order = min(clock.order, len(known) - 1)
        offsets = np.array([(then - t) - h for then, _ in known])
        turning = clock.speed * self._kx

        sigma = self._predict([earlier for _, earlier in known], offsets, order, turning)
        _, end = self._space.equation.timeline.ends_within(t, h)
        correction = self._correction(sigma[order] * (1 + KAPPA[order]), turning, end)
        new, distances, change = self._corrected(correction)

        # A small field is its own unit, once it is scaled up as its tolerance is.
        unit = min(self._unit, max(clock.field_size, change) / SMALL_FIELD) or self._unit
        self._estimates = {}
        for n, distance in zip((order - 1, order, order + 1), distances, strict=True):
            if 0 < n < len(known):
                truncation = -1 / (sigma[n] * offsets[n])
                nonlinearity = CURVATURE * distance / unit
                self._estimates[n] = distance * (truncation + nonlinearity) + LEAST_ESTIMATE
        self.error_order = order + 1
        self._allowed = clock.allowed_error(self.tol, change)
        if self._estimates[order] > self._allowed:  # the retry may do better at a lower order
            clock.order = min(order, self._best_order())
        return new, self._estimates[order], change

    def _predict(
        self, states: list[Array], offsets: Array, order: int, turning: Array
    ) -> list[float]:
        """Fill in the prediction, begin the residual, and return σ for each order."""
        weights = np.zeros((bdf_sums.WEIGHT_ROWS, bdf_sums.STATES + 1))
        bdf_sums.newton_weights(offsets, order, weights)
        bdf_sums.shifts(offsets, turning, self._phases)
        rows = [state.reshape(self._rows) for state in states]
        rows += [rows[0]] * (bdf_sums.STATES - len(rows))
        bdf_sums.predict(
            tuple(rows),
            weights,
            self._phases,
            turning,
            self._ignores_drift,
            self._prediction,
            self._gmres.right.reshape(self._rows),
        )
        return weights[bdf_sums.SIGMA].tolist()

    def _correction(self, alpha: float, turning: Array, end: float) -> Array:
        """Newton's d, for a step that ends at the time `end`; NaN, if GMRES fails."""
        space = self._space
        rows = self._rows
        residual = self._gmres.right
        guess = self._prediction[bdf_sums.VALUE].reshape(space.box.local_shape)
        space.add_rate(guess, end, residual)
        jacobian = self._jacobians.at(guess, end, self.padding)
        squares = bdf_sums.precondition(
            alpha,
            turning,
            jacobian.symbol.reshape(rows),
            self._prediction[bdf_sums.CHANGE],
            self._inverse.reshape(rows),
            residual.reshape(rows),
        )
        space.hold_mean(self._inverse)

        # The preconditioner takes the slow motion of interfaces for stiff, and so hides its errors.
        # The limit is tightened by as much as it damps the predicted change.
        change, damped_change = map(math.sqrt, space.box.ranks.sum(squares))
        damping = damped_change / change if change else 1
        limit = SOLVE_SHARE * self._clock.allowed_error(self.tol, change) * damping
        correction, self.products = self._gmres.solve(
            functools.partial(jacobian.remainder, self._inverse),
            max(limit, RESIDUAL_ROUNDING * self._clock.least_error),
        )
        return correction

    def _corrected(self, correction: Array) -> tuple[Array, list[float], float]:
        """The new state, d_n at the orders q − 1, q and q + 1, and the rms change."""
        box = self._space.box
        new = correction
        squares = bdf_sums.correct(self._prediction.reshape(bdf_sums.PARTS, -1), new.reshape(-1))
        *distances, change = map(math.sqrt, box.ranks.sum(squares))
        box.make_real(new)
        return new, distances, change

    def _gain(self, order: int) -> float:
        """How much longer the last step could have been, at this order."""
        return (self._allowed / self._estimates[order]) ** (1 / (order + 1))

    def _best_order(self) -> int:
        return max(self._estimates, key=self._gain)

    def step(self, state: Array, until: float, admissible: Admissible | None) -> Array:
        """Take one accepted step, and choose the order and length of the next."""
        clock = self._clock
        start = clock.t
        new = adaptive_step(self, state, clock, until, self.tol, admissible)
        h = clock.t - start
        order_used = self.error_order - 1

        previous_start, _ = clock.earlier[0]
        if h > (start - previous_start) / BRIEF_STEP:
            clock.order = self._best_order()
        if math.isclose(h, clock.last_h, rel_tol=SAME_LENGTH):  # it was not cut short
            # The controller has proposed a length for the order that was used.
            proposed = clock.h * self._gain(clock.order) / self._gain(order_used)
            lengthening = MOST_LENGTHENING[clock.order] if self.products < MANY_PRODUCTS else 1
            clock.h = min(proposed, lengthening * h)
        if clock.order != order_used:  # errors at two orders show no trend
            clock.last_error = 0.0
        return new

    def follow(self, old: Array, new: Array, h: float) -> None:
        """Correct the frame's speed by the turning of the modes over a step.

        If the frame is too fast by δ, the modes at k turn in it by the angle k δ h. This fits δ to
        those angles by least squares, with each mode weighted by its power.
        """
        if not self._may_drift:
            return
        box = self._space.box
        clock = self._clock
        kx = self._kx
        bdf_sums.shifts(np.array([h]), clock.speed * kx, self._phases)
        sums = bdf_sums.turning_of(
            old.reshape(self._rows), new.reshape(self._rows), kx, self._phases
        )
        lag, weight = box.ranks.sum(sums)
        speed = clock.speed - lag / (h * weight) if weight > 0 else 0.0
        # Over a quarter of the box even the longest mode turns by a right angle, and the fit fails.
        is_credible = abs(speed - clock.speed) * h < box.sides[0] / 4
        clock.speed = float(speed) if is_credible else 0.0


def highest_wavenumbers(box: Box) -> list[float]:
    """The limit of the modes along each axis."""
    return [math.pi * modes / side for modes, side in zip(box.shape, box.sides, strict=True)]
