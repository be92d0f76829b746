"""Ending a run where a function of the time and the field changes sign."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..results.profile import Profile, SharedProfile
from .integrator import Integrator

Until = Callable[[float, Profile], float]


class Event:
    """Looks at the end of each step, so two changes of sign within one step go unseen."""

    def __init__(self, until: Until, integrator: Integrator, tol: float) -> None:
        self._until, self._integrator, self._tol = until, integrator, tol
        self._sign = np.sign(self._value(integrator.clock.t, integrator.state))

    def _value(self, t: float, state: Array) -> float:
        box = self._integrator.space.box
        profile = self._integrator.profile(state) if box.may_gather else SharedProfile(box, state)
        value = np.asarray(self._until(t, profile))
        if value.size != 1 or value.dtype.kind not in "fiu" or not np.isfinite(value).all():
            raise InputError(
                f"until(t, C) gave {value.tolist()!r:.60} at t = {t:g}; return one finite number "
                "that changes sign, such as C(0.5) - 0.2, and not True or False"
            )
        return float(value.item())

    def step(self, target: float) -> bool:
        """Take a step, cut short at the event if that lies within it. Returns whether it does."""
        from scipy.optimize import brentq

        run = self._integrator
        before, then = run.state, run.clock.t
        run.step(target)
        last, whole = self._value(run.clock.t, run.state), run.clock.t - then
        if not self._sign or np.sign(last) == self._sign or not whole:
            self._sign = self._sign or np.sign(last)  # a run may start on the event
            return False
        preview = run.previewer(before, then)

        def value(h: float) -> float:
            return last if h == whole else self._value(then + h, preview(h))

        h = brentq(value, 0, whole, xtol=1e-2 * self._tol * whole)
        if 0 < h < whole:
            run.state, run.clock.t = preview(h), then + h
        return True
