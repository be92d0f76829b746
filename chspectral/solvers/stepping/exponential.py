"""The exponential stepper: Krogstad's ETDRK4 (J. Comput. Phys. 203, 2005), made adaptive.

The rate is split as L U + N(U, t). L is a real damping of each mode, typical of its stiffness, and
is integrated exactly. N is all the rest, and is explicit. With z = hL, φ0 = exp z and
φ(n+1) = (φn − 1/n!)/z, a step of length h from U, where the whole rate is R = L U + N_1, is

    N_1 = N(U, t)
    N_2 = N(U + ½ h φ1(z/2) R,  t + h/2)
    N_3 = N(U + ½ h φ1(z/2) R + h φ2(z/2) (N_2 − N_1),  t + h/2)
    N_4 = N(U + h φ1 R + 2 h φ2 (N_3 − N_1),  t + h)
    new = U + h φ1 R + h (2φ2 − 4φ3) (N_2 + N_3 − 2 N_1) + h (4φ3 − φ2) (N_4 − N_1).

Like the implicit steppers it rides with the pattern (see `riding_frame`). The frame's advection is
a part of N, so that the weights are real and the same in every frame.

The error estimate has up to three parts, whose mean squares are added.

1. What would change if N_4 were replaced by N at the new state, which the next step needs anyway:
   h (4φ3 − φ2) (N(new, t + h) − N_4).
2. Both of those are at one time, so they cannot see the rate's own dependence on t. The method
   integrates the parabola through N at the start, the middle and the end. So where time enters,
   the estimate adds the integral of the rate's departure from that parabola.
3. In a moving frame the source depends on time too, and its departure is added in the same way.
"""

from __future__ import annotations

import functools
import math

import numpy as np

from ...arrays import Array
from ...equations.estimates.scales import damping, scales_of
from ...equations.evaluate.space import Space
from ...equations.proofs import properties
from . import exponential_sums as sums
from .riding_frame import FRAME_BAND, TINY, speed_limit
from .step_control import Attempt

NODES = (0.0, 0.5, 0.5, 1.0)
"""The share of the step at which each stage lies."""
OVERDAMPED = 30.0
"""The most by which the damping may exceed the terms' mean sizes, which understate their peaks."""
PAST_THE_FORCING = 1.1
"""The frame's band reaches this many times the forcing's k², so that it always holds that mode."""
LENGTHS_KEPT = 3
"""The weights are kept for this many lengths of step, since steps move between nearby rungs."""


class Exponential:
    """ETDRK4 in a box of any dimension."""

    error_order = 4
    prefers_repeats = True

    def __init__(self, space: Space) -> None:
        equation = space.equation
        box = space.box
        shape = box.local_shape

        def flat(values: Array) -> Array:
            return np.broadcast_to(values, shape).flatten()

        self._space = space
        self._timeline = equation.timeline
        self._is_timed = bool(equation.timed_formulas)
        # Where nothing depends on position, drift is no change, and must not hide an instability.
        self._ignores_drift = properties.is_homogeneous(equation)
        self._kx = flat(box.wavevector[0])
        self._forced, self._source = space.forced

        self._speed_limit = speed_limit(equation)
        forcing_edge = PAST_THE_FORCING * equation.model.k**2
        band_edge = max(FRAME_BAND / scales_of(equation).eps, forcing_edge)
        self._band = np.flatnonzero(sum(k**2 for k in box.wavevector) < band_edge)
        """The modes that set the frame's speed."""

        self._typical_damping = flat(damping(equation, box.wavevector))
        space.hold_mean(self._typical_damping)
        self._may_overdamp = not equation.bulk.has_uniform_stiffness
        self._split(self._typical_damping)

        self._terms = np.empty((len(NODES), len(self._kx)), complex)
        """N_1 to N_4."""
        self._point = np.empty(shape, complex)
        self._series = np.empty((len(space.outer), *shape), complex)

    def _split(self, linear: Array) -> None:
        """Take `linear` for L. The rest of the equation's linear terms go into N."""
        self._linear = linear
        self._rest = self._space.linear.ravel() - linear
        weights_for = functools.partial(sums.weights_for, linear)
        self._weights_for = functools.lru_cache(maxsize=LENGTHS_KEPT)(weights_for)

    def _limit_damping(self, state: Array, t: float) -> None:
        """Damping that far exceeds the equation's own would freeze the field, and hide that."""
        strongest = -OVERDAMPED * self._space.gross_stiffness(state, t).ravel()
        if (self._typical_damping < strongest).any():
            self._split(np.fmax(self._typical_damping, strongest))
        elif self._linear is not self._typical_damping:
            self._split(self._typical_damping)

    def attempt(self, state: Array, t: float, h: float) -> Attempt:
        """One step from `state` at the time `t`."""
        box = self._space.box
        start, end = self._timeline.ends_within(t, h)
        if self._may_overdamp:
            self._limit_damping(state, start)
        weights = self._weights_for(h)
        speed = self._frame_speed(state, start) if self._speed_limit else 0.0

        self._take_stages(state, h, (start, t + h / 2, t + h / 2, end), speed, weights)
        new = self._shift_back(speed, h)
        box.make_real(new)

        n_new = self._terms[0]  # N_1 has served its turn
        self._put_explicit_terms(new, self._space.formulas(new, end), speed, 0.0, n_new)
        moved = self._point if self._ignores_drift else new
        error, change = sums.squares(
            weights, box.copies.ravel(), self._terms[-1], n_new, moved.ravel(), state.ravel()
        )
        if self._is_timed:
            error += self._error_in_time(new, start, end)
        if speed and len(self._forced):
            error += self._error_in_sliding(h, speed)
        error, change = box.ranks.sum(np.array((error, change)))
        return new, math.sqrt(error), math.sqrt(change)

    def _take_stages(
        self, state: Array, h: float, times: tuple[float, ...], speed: float, weights: Array
    ) -> None:
        """Leave N_1 to N_4 in `_terms`, and the new state in `_point`, all in the riding frame."""
        flat_state = state.ravel()
        flat_point = self._point.ravel()
        for stage, (node, time) in enumerate(zip(NODES, times, strict=True), start=1):
            if stage == 1:  # the space may still have these series, from the last step's end
                point = state
                series = self._space.formulas(state, time)
            else:
                point = self._point
                series = self._space.formulas(point, time, self._series)
            self._put_explicit_terms(point, series, speed, node * h, self._terms[stage - 1])
            sums.next_point(stage, weights, self._linear, flat_state, self._terms, flat_point)

    def _shift_back(self, speed: float, h: float) -> Array:
        """The new state in the forcing's frame. N_4 is shifted into that frame too."""
        if not speed:
            return self._point.copy()
        phases = np.exp(-1j * speed * h * self._space.box.wavevector[0])
        n4 = self._terms[-1].reshape(self._point.shape)
        n4 *= phases
        return self._point * phases

    def _put_explicit_terms(
        self, point: Array, series: Array, speed: float, elapsed: float, out: Array
    ) -> None:
        """Put N in `out`, given the `series` of the rate's formulas at the `point`.

        The frame has moved at this `speed` for the time `elapsed`, and the source has slid with it.
        """
        space = self._space
        series = series.reshape(space.outer.shape)
        sums.explicit_terms(self._rest, self._kx, speed, point.ravel(), space.outer, series, out)
        forced = self._forced
        if len(forced):
            phases = np.exp(1j * speed * elapsed * self._kx[forced])
            out[forced] += self._source * phases
        space.hold_mean(out)

    def _error_in_time(self, state: Array, start: float, end: float) -> float:
        """This rank's share of the mean square of what the parabola's integral misses."""
        cubic, quartic = self._space.departures(state, start, end)
        copies = self._space.box.copies.ravel()
        return sums.missed_square(self._linear, end - start, cubic.ravel(), quartic.ravel(), copies)

    def _error_in_sliding(self, h: float, speed: float) -> float:
        """This rank's share of the mean square of what the parabola misses of the sliding source.

        At the share x of the step that is s exp(iθx), with θ = kch. Its cubic and quartic parts
        have the sizes of Taylor's terms, s θ³/3! and s θ⁴/4!.
        """
        forced = self._forced
        angle = speed * h * self._kx[forced]
        cubic = self._source * angle**3 / 6
        quartic = cubic * angle / 4
        copies = self._space.box.copies.flat[forced]
        return sums.missed_square(self._linear[forced], h, cubic, quartic, copies)

    def _frame_speed(self, state: Array, t: float) -> float:
        """−⟨F C_η⟩ / ⟨C_η²⟩ over the band, for the rate F, and within the limit."""
        space = self._space
        band = self._band
        modes = state.ravel()[band]
        series = space.formulas(state, t).reshape(space.outer.shape)
        rate = space.linear.ravel()[band] * modes + space.source.ravel()[band]
        rate += (space.outer[:, band] * series[:, band]).sum(axis=0)
        slope = 1j * self._kx[band] * modes
        drift, weight = space.box.ranks.sum(
            (-np.vdot(slope, rate).real, np.vdot(slope, slope).real)
        )
        return float(np.clip(drift / (weight + TINY), -self._speed_limit, self._speed_limit))
