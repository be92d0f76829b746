"""What a run has become, and the state from which to look more closely."""

from __future__ import annotations

import itertools
import math
from collections import deque
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..equations.equation import Equation
from ..solvers.orbits.legs import gaps
from ..spectral import fourier
from ..spectral.drift import drift_speed
from ..spectral.native import kernel
from .integrator import Integrator

LONGEST_LOCK = 16
"""In periods of the forcing."""


class Outcome(NamedTuple):
    outcome: str
    t_stop: float = math.nan
    rms: float = math.nan
    growth_rate: float = math.nan
    drift: float = math.nan
    period: float = math.nan
    reason: str = ""


class Ending(NamedTuple):
    outcome: Outcome
    state: Array
    """The wave; or where an orbit is slowest; or under forcing in time, where its period begins."""
    pace: float = math.inf
    """An orbit's least speed, in its own size per period. Where small, its period is delicate."""
    nearly: float = math.nan
    """The multiple of the forcing's period after which a run that is not locked nearly repeats."""
    late_equation: Equation | None = None
    """What the run's equation became, if it had switches or pulses that are over."""


def gap(first: Array, second: Array) -> float:
    """The rms distance between two fields."""
    return math.sqrt(_squared_gap(first, second))


@kernel
def _squared_gap(first: Array, second: Array) -> float:
    """The shorter series has zeros for the modes that it lacks."""
    total = 0.0
    for j in range(max(len(first), len(second))):
        difference = (first[j] if j < len(first) else 0) - (second[j] if j < len(second) else 0)
        total += 2 * (difference.real**2 + difference.imag**2)
    return total


def rms_of(state: Array) -> float:
    return math.sqrt(2) * float(np.linalg.norm(state[1:]))


def unsteady(path: list[tuple[float, Array]], length: float, period: float) -> Ending:
    """From the times and states of one turn, or of a stretch without a period."""
    times, fields = np.array([t for t, _ in path]), [field for _, field in path]
    if len(fields[0]) != len(fields[-1]):
        fields = [fourier.resample(field, fourier.shape_of(fields[-1])) for field in fields]
    history, spans = np.array(fields), np.diff(times)
    drift = drift_speed(times, history, length)
    speeds = np.full(len(spans), np.inf)
    np.divide(gaps(history[1:], history[:-1]), spans, speeds, where=spans > 1e-3 * spans.mean())
    why = "it had not repeated by t_end" if math.isnan(period) else ""
    outcome = Outcome("unsteady", float(times[-1]), rms_of(fields[-1]), drift=drift, period=period)
    pace = speeds.min() * period / (gaps(history, history[0]).max() + 1e-300)
    return Ending(outcome._replace(reason=why), fields[speeds.argmin()], float(pace))


def locking(
    run: Integrator, beat: float | None, t_end: float, tol: float, poll: Callable[[], None]
) -> Ending:
    """Under forcing in time nothing is steady. Seen once in each `beat`, a locked run repeats."""
    clock, beats = run.clock, deque([run.state], maxlen=2 * LONGEST_LOCK + 1)
    history = deque([(0.0, run.state)], maxlen=20_000)
    model = run.space.equation.model
    rate = model.D / model.L**2
    for count in itertools.count(1):
        until = min(count * beat, t_end) if beat else t_end
        while clock.t < until:
            poll()
            if beat:  # a smooth state would otherwise stride over the forcing
                clock.h = min(clock.h, beat / 8)
            run.step(until)
            history.append((clock.t, run.state))
        if not beat or until < count * beat * (1 - 1e-12):
            break
        beats.append(run.state)
        for lag in range(1, (len(beats) + 1) // 2):
            now, before = (gap(beats[-1 - n], beats[-1 - n - lag]) for n in (0, lag))
            if before > 30 * tol:
                continue
            # What is left of a shrinking mismatch is a geometric series. A shorter lag that is
            # nearly as good must first have its chance.
            if now**2 < tol * (before - now) or now < tol * min(0.3, lag * beat * rate):
                turn = [(t, x) for t, x in history if t > clock.t - (lag + 1e-9) * beat]
                return Ending(unsteady(turn, run.space.box.sides[0], lag * beat).outcome, run.state)
            break
    why = "not locked to the forcing at t_end" if beat else "the forcing has no known period"
    near = next((n for n in range(1, len(beats)) if gap(beats[-1], beats[-1 - n]) < 0.03), math.nan)
    late = [(t, state) for t, state in history if t >= clock.t / 2]
    drift = math.nan
    if len({t for t, _ in late}) > 1:
        drift = unsteady(late, run.space.box.sides[0], math.nan).outcome.drift
    outcome = Outcome("unsteady", clock.t, rms_of(run.state), drift=drift, reason=why)
    return Ending(outcome, beats[-1], nearly=near * (beat or math.nan))
