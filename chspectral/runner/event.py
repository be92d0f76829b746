"""Ending a run where a function of the time and the field first changes sign.

The function is the user's code, so nothing can be proved of it. It is sampled in order of time, at
the end of every step, and within a step as often as it takes to follow both the field and the
function itself (see `event_spacing`). Brent's method then places the crossing between two samples.
The run's own steps stay as they would be without it.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from ..arrays import Array
from ..errors import InputError, warn
from ..results.profile import Profile, SharedProfile
from ..spectral.box import Box
from .event_spacing import Sample, Spacing, Step
from .integrator import Integrator

Until = Callable[[float, Profile], float]
"""A function of the time and the profile, which gives a number."""

SAME_VALUE = 1e-9
"""Ranks whose values differ by less than this differ by rounding."""
CROSSING_ERROR = 1e-2
"""In `tol`, as a share of the time between two samples. It adds little to the step's own error."""


def require_function(until: object) -> None:
    if not (until is None or callable(until)):
        raise InputError(f"until = {until!r} is not a function; give one such as lambda t, C: C(0)")


class _Sampler:
    """Calls the user's function."""

    def __init__(self, until: Until) -> None:
        self._until = until
        self._has_warned_of_ranks = False

    def sample(self, t: float, state: Array, box: Box) -> Sample:
        """Every rank calls the function, and rank 0's value counts."""
        if box.may_gather:
            profile = Profile(box.gather(state), *box.sides)
        else:
            profile = SharedProfile(box, state)
        values = box.ranks.allgather(box.ranks.on_all(self._value, t, profile))
        ranks_differ = max(values) - min(values) > SAME_VALUE * (1 + abs(values[0]))
        if ranks_differ and box.ranks.is_root and not self._has_warned_of_ranks:
            self._has_warned_of_ranks = True
            warn(
                "until(t, C) differs between the ranks that share this run, and rank 0's "
                "counts; for runs of their own, give each rank comm=MPI.COMM_SELF"
            )
        return Sample(t, values[0], box, state)

    def _value(self, t: float, profile: Profile) -> float:
        value = np.asarray(self._until(t, profile))
        if value.size != 1 or value.dtype.kind not in "fiu" or not np.isfinite(value).all():
            raise InputError(
                f"until(t, C) gave {value.tolist()!r:.60} at t = {t:g}; return one finite number "
                "that changes sign, such as C(0.5) - 0.2, and not True or False"
            )
        return float(value.item())


class FirstPassage:
    """For a run with thermal noise, which ends with the first step after which the sign differs.

    Within a step the path is as rough as between steps, so no crossing is sought there.
    """

    def __init__(self, until: Until, integrator: Integrator) -> None:
        self._sample = _Sampler(until).sample
        self._run = integrator
        self._sign = self._present_sign()

    def _present_sign(self) -> float:
        run = self._run
        return np.sign(self._sample(run.clock.t, run.state, run.space.box).value)

    def step(self, target: float) -> bool:
        """Take a step. Returns whether the run ends there. Leaving a zero is no passage."""
        self._run.step(target)
        before = self._sign
        self._sign = self._present_sign()
        return before != 0 and self._sign != before


class Event:
    """Steps a run, and watches the sign of `until`."""

    def __init__(self, until: Until, integrator: Integrator, tol: float) -> None:
        self._sample = _Sampler(until).sample
        self._run = integrator
        self._tol = tol
        first = self._sample(integrator.clock.t, integrator.state, integrator.space.box)
        self._spacing = Spacing(first)
        self._sign = np.sign(first.value)
        self._clearest = first
        """Of the samples that have had this sign, the one furthest from zero."""

    def step(self, target: float) -> bool:
        """Take a step, cut short at the event if that lies within it. Returns whether it does."""
        step = self._next_step(target)
        t = step.start
        while t < step.end:
            t = self._spacing.next_time(t, step)
            sample = self._sample(t, step.state_at(t), step.box)
            if np.sign(sample.value) != self._sign:
                crossing = self._crossing_before(sample, step)
                if crossing is not None:
                    self._run.end_at(crossing)
                    return True
                self._sign = np.sign(sample.value)
                self._clearest = sample
            elif abs(sample.value) > abs(self._clearest.value):
                self._clearest = sample
            self._spacing.note(sample)
        return False

    def _next_step(self, target: float) -> Step:
        """Take it. It has no length if the run has only changed its modes or its limits."""
        run = self._run
        start = run.clock.t
        run.step(target)
        end = run.clock.t
        preview = run.previewer()

        def state_at(t: float) -> Array:
            return run.state if t == end else preview(t - start)

        return Step(start, end, run.space.box, state_at, run.clock.tail_limit(self._tol))

    # At a change of sign

    def _crossing_before(self, after: Sample, step: Step) -> float | None:
        """The time of the event, given the first sample of another sign.

        A run may start on the event, exactly or to within rounding. Leaving it is no crossing,
        and gives None.
        """
        before = self._spacing.last
        if self._sign == 0:
            return None
        if not self._is_repeatable(before):
            if step.box.ranks.is_root:
                _warn_of_state(before, after)
            return after.t
        if self._is_rounding(self._clearest):
            return None
        return self._root_between(before, after, step)

    def _is_repeatable(self, sample: Sample) -> bool:
        """Whether the function gives the same value again, as one that keeps state may not."""
        return self._sample(sample.t, sample.state, sample.box).value == sample.value

    def _is_rounding(self, sample: Sample) -> bool:
        """Whether a change in the field as small as rounding changes the function as much."""
        # Smooth, and with no symmetry that a function of the field is likely to share.
        ripple = math.prod(np.exp(1j * n) / (1.0 + n**2) for n in np.ix_(*sample.box.numbers))
        size = self._run.clock.least_error
        for change in (size * ripple, size * ripple.conjugate()):
            moved = self._sample(sample.t, sample.state + change, sample.box)
            if abs(moved.value - sample.value) >= abs(sample.value):
                return True
        return False

    def _root_between(self, before: Sample, after: Sample, step: Step) -> float:
        from scipy.optimize import brentq

        known = {before.t: before.value, after.t: after.value}

        def value_at(t: float) -> float:
            return known[t] if t in known else self._sample(t, step.state_at(t), step.box).value

        accuracy = CROSSING_ERROR * self._tol * (after.t - before.t)
        return float(brentq(value_at, before.t, after.t, xtol=accuracy, disp=False))


def _warn_of_state(before: Sample, after: Sample) -> None:
    warn(
        "until(t, C) keeps some state, as it gives another value when it is asked "
        f"again; so its change of sign is only known to lie between t = {before.t:.6g} "
        f"and {after.t:.6g}, where the run ends. To place it, use t and C alone"
    )
