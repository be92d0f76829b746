"""What the explorer has found at one model: a wave, an orbit, or a run that is still changing."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

import chspectral as ch

Values = NDArray[np.float64]
ROWS = 81
COLUMNS = 192
"""Of a space–time picture: about one for every two or three of the panel's pixels."""


def crossing_time(model: ch.Model) -> float:
    """That in which the forcing crosses its period; or, if it is slow, in which diffusion does."""
    return model.L / max(abs(model.v), model.D / model.L)


def positions(model: ch.Model) -> Values:
    return np.linspace(0, model.L, COLUMNS + 1)


@dataclass(frozen=True)
class WaveView:
    """A stable wave."""

    wave: ch.Wave
    spectrum: ch.Spectrum

    @property
    def model(self) -> ch.Model:
        return self.wave.model

    @property
    def profile(self) -> ch.Profile:
        return self.wave

    @property
    def duration(self) -> float:
        return 2 * crossing_time(self.model)

    def history(self) -> Values:
        """C over the `duration` and one period, in the laboratory's frame."""
        x = positions(self.model)
        moved = self.wave.speed * np.linspace(0, self.duration, ROWS)[:, None]
        return np.interp(x - moved, x[:-1], self.wave(x[:-1]), period=self.model.L)

    def __str__(self) -> str:
        wave = self.wave
        speed = f", speed {wave.speed:.4g}" if wave.speed != self.model.v else ""
        return (
            f"A wave of kind {wave.kind}, stable on one period: rms {wave.rms:.4g}{speed}, "
            f"growth rate {self.spectrum.growth_rate:.4g}"
        )


@dataclass(frozen=True)
class OrbitView:
    """An orbit that a run has led to. Its `multipliers` come later, since they take longer."""

    orbit: ch.Orbit
    multipliers: ch.FloquetSpectrum | None = None

    @property
    def model(self) -> ch.Model:
        return self.orbit.model

    @property
    def profile(self) -> ch.Profile:
        return self.orbit.at(0)

    @property
    def duration(self) -> float:
        return 2 * self.orbit.period

    def history(self) -> Values:
        times = np.linspace(0, self.duration, ROWS)
        return _sampled([self.orbit.at(t, "lab") for t in times], self.model)

    def __str__(self) -> str:
        facts = f"An orbit of period {self.orbit.period:.4g}, with drift {self.orbit.drift:.3g}"
        return facts if self.multipliers is None else f"{facts}: {self.multipliers.verdict}"


@dataclass(frozen=True)
class RunView:
    """A run that has not settled on a wave. `start` holds its first values, or None for noise."""

    run: ch.Run
    start: Values | None

    @property
    def model(self) -> ch.Model:
        return self.run.model

    @property
    def profile(self) -> ch.Profile:
        return self.run.final

    @property
    def duration(self) -> float:
        return float(self.run.times[-1])

    def history(self) -> Values:
        return _sampled([self.run.at(t, "lab") for t in self.run.times], self.model)

    def __str__(self) -> str:
        return f"A run that has not settled by t = {self.duration:.4g}"


View = WaveView | OrbitView | RunView


def _sampled(profiles: list[ch.Profile], model: ch.Model) -> Values:
    x = positions(model)
    return np.array([np.interp(x, each.eta, each.values, period=model.L) for each in profiles])
