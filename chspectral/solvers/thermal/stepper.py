"""The step of a run with thermal noise: ETDRK4, around the exact noise of its linear part.

The rate is split as L C + N(C, t), with the L of `linear_part`. Over a step, write C = U + W, where
W starts from zero and obeys

    dW = L W dt + the thermal source.

`sources` gives W exactly, at the step's middle and end. What is left has no noise of its own:

    U_t = L U + N(U + W, t).

It takes the four stages of `stepping.exponential`, with W added to each point where N is found. So
a linear equation with constant coefficients is stepped exactly at any dt, and the stages feel the
stiffest modes' fluctuations too. The weak order is two; or one, where the mobility varies and is
frozen in the source.
"""

from __future__ import annotations

import functools
from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ...equations.evaluate.line import Line
from ...equations.evaluate.space import Space
from ...errors import warn
from ..stepping import exponential_sums as sums
from ..stepping.exponential import NODES
from ..stepping.step_control import Attempt
from .cut_off import CutOff, needs_cut_off
from .linear_part import Coefficients, LinearPart
from .path import relative_variance
from .sources import Contrast, Thermal, source_for

WEIGHTS_KEPT = 3
"""Sets of them. A coefficient wavers between two roundings, and a snapshot may cut a step."""
TELLING_CONTRAST = 0.2
"""If the mobility's rms spread over its mean is more, stiff modes' variances err by over 10%."""
FOLLOWED_E_FOLDS = 2.0
"""A mode that decays by no more within a step is followed by the stages, whatever L is."""


class _Weights(NamedTuple):
    """All that depends on L and on the step's length."""

    linear: Array
    of_stages: Array
    half_decay: Array
    """What half a step multiplies W by."""
    half_spread: Array
    """σ over half a step; see `path`."""
    fastest: float
    """The rate of the fastest decay."""


class ThermalStepper:
    """It estimates no error."""

    error_order = 2
    prefers_repeats = True

    def __init__(self, space: Space, thermal: Thermal, dt: float) -> None:
        self._space = space
        self._quickest = _quickest(space)
        self._linear_part = LinearPart(space, self._quickest)
        # Any L would give the path the right law. One near the true L keeps halved steps closest.
        first = self._linear_part.of(self._linear_part.first)
        decay = np.minimum(first.real, 0) + 1j * first.imag
        self._source = source_for(space, thermal, decay, dt)
        self._cut_off = CutOff(space) if needs_cut_off(space.equation) else None
        self._terms = np.empty((len(NODES), first.size), complex)
        """N_1 to N_4."""
        self._weights_for = functools.lru_cache(maxsize=WEIGHTS_KEPT)(self._weights)
        self._has_warned = False

    def _weights(self, coefficients: Coefficients, h: float) -> _Weights:
        linear = self._linear_part.of(coefficients)
        return _Weights(
            linear=linear.reshape(-1),
            of_stages=sums.weights_for(linear.reshape(-1), h),
            half_decay=np.exp(h / 2 * linear),
            half_spread=np.sqrt(h / 2 * relative_variance(linear, h / 2)),
            fastest=float(self._space.box.ranks.max(-linear.real.min(initial=0))),
        )

    def attempt(self, state: Array, t: float, h: float) -> Attempt:
        """One step from `state` at the time `t`. Its error and its change are given as 0."""
        with np.errstate(invalid="ignore", over="ignore"):  # the run looks at the new state
            return self._step(state, t, h), 0.0, 0.0

    def _step(self, state: Array, t: float, h: float) -> Array:
        start, end = self._space.equation.timeline.ends_within(t, h)
        middle = t + h / 2
        at_middle, at_end, contrast = self._source.over(state, t, h)
        weights = self._weights_for(self._linear_part.coefficients(state, middle, contrast.peak), h)
        self._warn_if_biased(contrast, weights.fastest, h)
        at_middle *= weights.half_spread
        at_end *= weights.half_spread
        at_end += weights.half_decay * at_middle

        # The third point is the second and one more term, so it has its W already.
        times = (start, middle, middle, end)
        noises = (at_middle, None, at_end, at_end)
        linear = weights.linear
        flat_state = state.reshape(-1)
        point = state.copy()
        flat_point = point.reshape(-1)
        for stage, (time, noise) in enumerate(zip(times, noises, strict=True), start=1):
            rate = self._quickest.rate(point, time)
            if self._cut_off is not None:
                self._cut_off.add_to(rate, point, time)
            sums.less_linear(rate.reshape(-1), linear, flat_point, self._terms[stage - 1])
            sums.next_point(stage, weights.of_stages, linear, flat_state, self._terms, flat_point)
            if noise is not None:
                point += noise
        self._space.box.make_real(point)
        return point

    def _warn_if_biased(self, contrast: Contrast, fastest: float, h: float) -> None:
        """Halving a step that is still long beside those modes would not show their bias."""
        is_biased = contrast.spread > TELLING_CONTRAST and fastest * h > FOLLOWED_E_FOLDS
        if is_biased and not self._has_warned and self._space.box.ranks.is_root:
            self._has_warned = True
            warn(
                f"the mobility varies by {contrast.spread:.0%} from place to place, so the "
                "variances of the shortest waves, which decay within a step, are biased, and "
                f"halving dt may not show that; use a dt below {FOLLOWED_E_FOLDS / fastest:.1g}, "
                "or fewer modes"
            )


def _quickest(space: Space) -> Line | Space:
    """A line, if it has the same grid: with a mobility, the noise must be on the rate's own."""
    modes, *across = space.box.shape
    if across or (Line.points_for(space.equation, modes),) != space.grid(space.padding).shape:
        return space
    return Line(space.equation, modes)
