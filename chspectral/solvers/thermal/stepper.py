"""The step of a run with thermal noise: ETDRK4, around the exact noise of its linear part.

The rate is split as L C + N(C, t). L is fixed for the whole run: its real part is the fastest
decay that a mode has on a uniform mixture or in either phase, and its imaginary part is that of
the equation's linear terms. Over a step, write C = U + W, where W starts from zero and obeys

    dW = L W dt + the thermal source.

`sources` gives W exactly, at the step's middle and end. What is left has no noise of its own:

    U_t = L U + N(U + W, t).

It takes the four stages of `stepping.exponential`, with W added to each point where N is found. So
a linear equation is stepped exactly at any dt, and the stages feel the stiffest modes' fluctuations
too. The weak order is two; or one, where the mobility varies and is frozen in the source.
"""

from __future__ import annotations

import functools
from collections.abc import Callable

import numpy as np

from ...arrays import Array
from ...equations.estimates.scales import damping_in_phases
from ...equations.evaluate.space import Space
from ..stepping import exponential_sums as sums
from ..stepping.exponential import NODES, OVERDAMPED
from ..stepping.step_control import Attempt
from .cut_off import CutOff, needs_cut_off
from .sources import LENGTHS_KEPT, Thermal, source_for

Rate = Callable[[Array, float], Array]


class ThermalStepper:
    """It estimates no error. `rate` gives the equation's without noise, on the modes of `space`."""

    error_order = 2
    prefers_repeats = True

    def __init__(self, space: Space, rate: Rate, thermal: Thermal, dt: float) -> None:
        self._space = space
        self._rate = rate
        self._linear = _linear_part(space)
        self._source = source_for(space, thermal, self._linear, dt)
        self._cut_off = CutOff(space) if needs_cut_off(space.equation) else None
        self._terms = np.empty((len(NODES), self._linear.size), complex)
        """N_1 to N_4."""
        self._weights_for = functools.lru_cache(maxsize=LENGTHS_KEPT)(self._weights)

    def _weights(self, h: float) -> tuple[Array, Array]:
        """Those of the stages, and what half a step multiplies W by."""
        return sums.weights_for(self._linear.reshape(-1), h), np.exp(h / 2 * self._linear)

    def attempt(self, state: Array, t: float, h: float) -> Attempt:
        """One step from `state` at the time `t`. Its error and its change are given as 0."""
        start, end = self._space.equation.timeline.ends_within(t, h)
        weights, half_decay = self._weights_for(h)
        at_middle, at_end = self._source.over(state, t, h)
        at_end += half_decay * at_middle

        # The third point is the second and one more term, so it has its W already.
        times = (start, t + h / 2, t + h / 2, end)
        noises = (at_middle, None, at_end, at_end)
        linear = self._linear.reshape(-1)
        point = state.copy()
        flat_point = point.reshape(-1)
        with np.errstate(invalid="ignore", over="ignore"):  # the run looks at the new state
            for stage, (time, noise) in enumerate(zip(times, noises, strict=True), start=1):
                rate = self._rate(point, time)
                if self._cut_off is not None:
                    self._cut_off.add_to(rate, point, time)
                sums.less_linear(rate.reshape(-1), linear, flat_point, self._terms[stage - 1])
                sums.next_point(stage, weights, linear, state.reshape(-1), self._terms, flat_point)
                if noise is not None:
                    point += noise
        self._space.box.make_real(point)
        return point, 0.0, 0.0


def _linear_part(space: Space) -> Array:
    """L. Damping that far exceeded the equation's own would freeze the field."""
    equation = space.equation
    uniform = space.box.local(np.array([equation.model.mean], complex))
    strongest = -OVERDAMPED * space.gross_stiffness(uniform, 0.0)
    damping = np.fmax(damping_in_phases(equation, space.box.wavevector), strongest)
    linear = damping + 1j * space.linear.imag
    space.hold_mean(linear)
    return linear
