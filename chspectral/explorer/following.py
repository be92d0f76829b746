"""From one view to the next, as a mixture would go if its numbers were changed under it."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

import chspectral as ch

from .views import ROWS, OrbitView, RunView, Values, View, WaveView, crossing_time

NEAR = 0.15
"""A wave counts as the one that a profile leads to if they differ by less than this share of its
rms. One that is further off may not be where a run would go, so a run decides."""
FLAT = 1e-3
"""Added to that allowance, for a wave that is uniform or nearly so."""
SHORT_RUN = 5
LONG_RUN = 100
"""In crossing times. The first takes a few hundredths of a second."""
RUN_TOL = 1e-5
ORBIT_TOL = 1e-4
MULTIPLIER_TOL = 1e-2
"""Enough for a picture, and for the digits shown."""
NUDGE = 1e-3
"""The noise at the start of a run, without which it would stay on an unstable wave."""
LEAST_SHRINKING = 0.5
"""A ripple that a new mean leaves far behind keeps this share of its size."""
EIGENVALUES = 4
"""The later ones are so large that they would crowd the leading ones together."""


def first_look(model: ch.Model, last: View | None) -> View:
    """The stable wave that `last` leads to; or else a short run from it, or from noise."""
    if last is None:
        return _after_run(model, None, SHORT_RUN)
    start = carried_over(last, model)
    wave = _stable_wave_near(model, start) if isinstance(last, WaveView) else None
    return wave or _after_run(model, start, SHORT_RUN)


def closer_looks(view: View) -> Iterator[View]:
    """Where a run has not settled: its orbit and then the multipliers, or what it ends as."""
    if not isinstance(view, RunView):
        return
    orbit = _orbit_of(view.run)
    if orbit is None:
        view = _after_run(view.model, view.profile.values, LONG_RUN)
        yield view
        orbit = _orbit_of(view.run) if isinstance(view, RunView) else None
    if orbit is not None:
        yield OrbitView(orbit)
        yield OrbitView(orbit, ch.StabilityProblem(orbit).solve(tol=MULTIPLIER_TOL))


def carried_over(last: View, model: ch.Model) -> Values:
    """The last profile, moved by any change in the mean.

    It is also shrunk to keep within its old extremes, beyond which a potential may have no value.
    """
    profile = last.profile
    change = model.mean - last.model.mean
    ripple = profile.values - profile.mean
    room = ripple.max() if change > 0 else -ripple.min()
    shrinking = max(1 - abs(change) / room, LEAST_SHRINKING) if room else 1.0
    return profile.mean + change + shrinking * ripple


def run_from(model: ch.Model, start: Values | None, t_end: float) -> ch.Run:
    noise = None if start is None else NUDGE
    problem = ch.EvolutionProblem(model)
    return problem.solve(t_end, initial=start, noise=noise, tol=RUN_TOL, snapshots=ROWS)


def _after_run(model: ch.Model, start: Values | None, crossings: float) -> View:
    run = run_from(model, start, crossings * crossing_time(model))
    return _stable_wave_near(model, run.final.values) or RunView(run, start)


def _stable_wave_near(model: ch.Model, values: Values) -> WaveView | None:
    # An equation that depends on t has no waves. Any true fault in it will stop the run too.
    with suppress(ch.ChspectralError):
        wave = ch.TravellingWaveProblem(model).solve(values)
        eta = np.arange(len(values)) * model.L / len(values)
        if np.std(wave(eta) - values) < NEAR * wave.rms + FLAT:
            spectrum = ch.StabilityProblem(wave).solve(count=EIGENVALUES)
            return None if spectrum.unstable else WaveView(wave, spectrum)
    return None


def _orbit_of(run: ch.Run) -> ch.Orbit | None:
    with suppress(ch.ChspectralError):
        return ch.PeriodicOrbitProblem(run.model).solve(run, tol=ORBIT_TOL)
    return None
