"""The watch on a rate that has a pole in time, as 1/√|t − 1| has at t = 1.

Steps shorten towards the pole, until the times left cannot be told from it. They hold the rate
fixed over that last gap δ. If the rate goes as |t − T|^−p, this loses about

    rate(T ± δ) δ p/(1 − p),

which is nothing for a rate that merely jumps (p = 0), and has no bound from p = 1 on.
"""

from __future__ import annotations

import math

from ..arrays import Array
from ..equations.compile.tape_plan import INSTANT
from ..equations.evaluate.space import Space
from ..errors import ConvergenceError
from .schedule import StepSettings

PROBE = 1024
"""The power p is measured this many instants from the pole, whose time is known to half of one."""
INFINITE_FROM = 0.99
"""A measured p above this is taken for 1: it is known to about 1/PROBE."""
BEARABLE = 30.0
"""In `tol`. The steps that close in on a pole add up to an error of this order anyway."""


def require_passable(space: Space, state: Array, t: float, stepping: StepSettings) -> None:
    """Raise if the steps on either side of a break at `t` would lose too much of a pole there."""
    instant = INSTANT * (t or stepping.dt or 0.0)
    gap = stepping.dt or instant
    sides = (-instant, instant) if t else (instant,)
    lost = max(_lost_beside(space, state, t, side, gap) for side in sides)
    if lost <= BEARABLE * stepping.tol:
        return
    rounded = f"round it off, as with sqrt((t - {t:.6g})**2 + 1e-12) for abs(t - {t:.6g})"
    if math.isinf(lost):
        trouble = f"its integral is infinite; {rounded}"
    elif stepping.dt:
        trouble = "a fixed step cannot follow it; leave out scheme and dt for adaptive steps"
    else:
        trouble = f"{lost:.0e} of its integral is too near it to resolve; raise tol, or {rounded}"
    raise ConvergenceError(f"the rate has a pole at t = {t:.6g}, and {trouble}")


def _lost_beside(space: Space, state: Array, t: float, instant: float, gap: float) -> float:
    """On the side of `t` to which `instant` points. The rates at two distances give p."""

    def rms_of_rate(time: float) -> float:
        rate = space.rate(state, time)
        return math.sqrt(space.box.average(rate, rate))

    near = rms_of_rate(t + PROBE * instant)
    far = rms_of_rate(t + 2 * PROBE * instant)
    if not near > far > 0:  # it does not rise towards t, or it has no value on this side
        return 0.0
    power = math.log2(near / far)
    if power > INFINITE_FROM:
        return math.inf
    rate_at_an_instant = near * PROBE**power
    return rate_at_an_instant * gap * power / (1 - power)
