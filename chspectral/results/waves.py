"""The waves that coexist at one point of parameter space."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from ..equations.equation import Equation
from ..equations.record import record
from ..model import Model
from ..spectral import fourier
from .base import Column, Result
from .perturbations import ONE_PERIOD
from .spectrum import Spectrum
from .summary import Summary, Table
from .wave import Wave

if TYPE_CHECKING:
    import xarray as xr

CAVEAT = "These are the waves that were found; there may be others."
Analyse = Callable[[Wave], Spectrum]


class CountedWave(Wave):
    """A wave that knows its stability on one period, and works it out when first asked.

    Saved alone, it is loaded as a plain `Wave`.

    Example:
        largest = ch.find_waves(ch.Model(mean=0.5, f0=1.5, eps=5e-3))[0]
        print(largest.unstable, largest.growth_rate)  # 0, -7.452
    """

    def __init__(self, wave: Wave, kind: str, analyse: Analyse) -> None:
        super().__init__(wave.equation, wave.coefficients, wave.history, kind, wave.residual)
        self._analyse = analyse

    @cached_property
    def spectrum(self) -> Spectrum:
        """Its leading eigenvalues on one period."""
        return self._analyse(self)

    @cached_property
    def unstable(self) -> int:
        """The number of unstable eigenvalues on one period."""
        return self.spectrum.unstable

    @cached_property
    def growth_rate(self) -> float:
        """The largest real part of an eigenvalue."""
        return self.spectrum.growth_rate


class Waves(list[CountedWave], Result):
    """A list of coexisting waves, of largest rms first. It need not be complete.

    Attributes:
        model: The model that they share.

    Example:
        waves = ch.find_waves(ch.Model(mean=0.5, f0=1.5, eps=5e-3))
        print(len(waves), waves[0].spikes)  # 1, 1
    """

    model: Model

    def __init__(self, waves: Iterable[CountedWave], equation: Equation) -> None:
        super().__init__(waves)
        self.model = equation.model
        self.equation = equation

    def to_dataset(self) -> xr.Dataset:
        """The waves are on the finest of their grids."""
        import xarray as xr

        from ..files.hdf5.format import header

        modes = max((wave.modes for wave in self), default=8)
        names = ["spikes", "sign_changes", "rms", "unstable", "growth_rate", "residual"]
        if any(wave.speed != self.model.v for wave in self):
            names.append("speed")
        columns: dict[str, Column] = {
            name: ("wave", [getattr(wave, name) for wave in self]) for name in names
        }
        columns["wave_kind"] = ("wave", np.array([wave.kind for wave in self], str))
        grids = [fourier.to_grid(wave.coefficients, (modes,)) for wave in self]
        columns["psi"] = (("wave", "eta"), np.reshape(grids, (-1, modes)))
        attributes = header(
            "waves", self.model, stability_to=ONE_PERIOD, note=CAVEAT, **record(self.equation)
        )
        return xr.Dataset(columns, {"eta": np.arange(modes) * self.model.L / modes}, attributes)

    @classmethod
    def from_dataset(cls, dataset: xr.Dataset, equation: Equation, analyse: Analyse) -> Waves:
        """The waves that were saved.

        Args:
            dataset: As `to_dataset` or `ch.open` gives it.
            equation: The equation that they solve.
            analyse: Gives a wave's spectrum, which the file does not hold.
        """
        waves = []
        for index in range(dataset.sizes["wave"]):
            row = dataset.isel(wave=index)
            state = fourier.from_grid(row["psi"].values)
            plain = Wave(equation, state, residual=float(row["residual"]))
            wave = CountedWave(plain, str(row["wave_kind"].item()), analyse)
            wave.unstable = int(row["unstable"])
            wave.growth_rate = float(row["growth_rate"])
            waves.append(wave)
        return cls(waves, equation)

    __repr__ = Result.__repr__  # and not a list's

    def _summary(self) -> Summary:
        rows = [(w.kind, w.spikes, w.rms, w.unstable, w.growth_rate) for w in self]
        return Summary(
            f"{len(self)} wave(s) at {self.model}",
            Table(("kind", "spikes", "rms", "unstable", "growth rate"), rows),
            f"Stability is to {ONE_PERIOD}.",
            CAVEAT,
        )
