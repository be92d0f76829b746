"""Steps of a fixed length dt, with no error control.

The time up to the next target is cut into equal steps of at most dt, so that the last lands on it.
Nothing estimates their error. A run is only stopped once its field has grown beyond belief.
"""

from __future__ import annotations

import math

from ..arrays import Array
from ..equations.estimates.scales import scales_of
from ..equations.evaluate.space import Space
from ..solvers.stepping.step_control import Clock, StepFailed, Stepper
from .conditions import Conditions
from .schedule import StepSettings, steps_to_span

SAME_LANDING = 1e-10
"""Two lengths of step are one, if the times at which they land differ by this share of dt.

A new length costs a new factorisation, which rounding alone must not force.
"""


def largest_credible_rms(space: Space, state: Array, forcing_size: float) -> float:
    """Beyond this, a run with a fixed step that began at `state` has gone unstable.

    It is a multiple of the sizes that the phases, the forcing and the start can account for.
    Under strong forcing f the cubic term balances it, so that D k C³ ≈ f.
    """
    equation = space.equation
    forced_size = (forcing_size / (scales_of(equation).D * equation.model.k)) ** (1 / 3)
    first_size = math.sqrt(space.box.average(state, state))
    return equation.bulk.size_margin * (1 + forced_size + first_size)


def fixed_step(
    stepper: Stepper,
    state: Array,
    clock: Clock,
    until: float,
    stepping: StepSettings,
    conditions: Conditions,
    ceiling: float,
) -> Array:
    """Take the first of the equal steps that lead to `until`. Its rms must be below `ceiling`."""
    dt = stepping.dt
    assert dt is not None
    count = steps_to_span(until - clock.t, dt)
    h = (until - clock.t) / count
    rounding = SAME_LANDING * dt + 4 * math.ulp(until)
    for usual in (clock.last_h, dt):
        if abs(h - usual) * count <= rounding:
            h = usual
    new, error, _ = stepper.attempt(state, clock.t, h)
    if not (error < math.inf and conditions.is_credible(new, clock.t + h, ceiling)):
        raise StepFailed(
            f"dt = {dt:g} is too long for {stepping.scheme}; use a smaller dt, "
            "or leave out scheme and dt for adaptive steps"
        )
    clock.t = until - (count - 1) * h  # counted back, so that the last step lands exactly
    clock.last_h = h
    clock.steps += 1
    return new
