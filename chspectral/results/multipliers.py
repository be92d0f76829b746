"""The stability of a periodic orbit: its Floquet multipliers, and their growth rates."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from ..arrays import Array
from ..equations.equation import Equation
from ..model import Model
from ..solvers.spectra.margins import NEUTRAL_MULTIPLIER, SMALLEST_MULTIPLIER
from .base import Result
from .orbit import Orbit
from .perturbations import WAVENUMBERS, growth_summary, verdict_at, verdict_over
from .summary import Summary, Table

if TYPE_CHECKING:
    import xarray as xr

LEAST_LOG = math.log(SMALLEST_MULTIPLIER)
LARGEST_LOG = 700
"""Just short of overflow: the multiplier is then 1e304."""
REAL = 1e-10
"""A smaller sine of a multiplier's angle is only the rounding of π."""


def multipliers_of(logs: Array) -> Array:
    """Those that are too small to resolve are zero, and those too large to hold are 1e304."""
    sines = np.sin(logs.imag)
    turns = np.cos(logs.imag) + 1j * np.where(np.abs(sines) > REAL, sines, 0)
    sizes = np.exp(np.minimum(logs.real, LARGEST_LOG))
    return np.where(logs.real > LEAST_LOG, sizes * turns, 0)


@dataclass(frozen=True, repr=False, eq=False)
class FloquetSpectrum(Result):
    """The factors by which perturbations of an orbit grow in one period.

    Attributes:
        orbit: The orbit that is perturbed.
        logs: The logarithms of the multipliers, largest first, without the trivial ones.
        moves: How far each multiplier moved when the steps were halved and modes added;
            relatively, if it is above 1.
        trivial: The multiplier of a shift in time, which should be 1. It is NaN where there is
            none: with a Bloch or transverse wavenumber, or forcing in time. Under that, a free
            slide's takes its place.
        bloch: The perturbations' Bloch number, in units of k.
        transverse: The perturbations' wavenumber in y.

    Example:
        orbit = ch.PeriodicOrbitProblem(ch.Model(mean=0.3, f0=0.8, eps=2e-3)).solve()
        spectrum = ch.StabilityProblem(orbit).solve(bloch=0.5)
        print(spectrum.unstable, abs(spectrum.multipliers[0]))  # 2, 1.0892
    """

    orbit: Orbit
    logs: Array
    moves: Array
    trivial: float
    bloch: float
    transverse: float

    @property
    def model(self) -> Model:
        """The orbit's model."""
        return self.orbit.model

    @property
    def multipliers(self) -> Array:
        """The multipliers, largest first, with the trivial one. Any below 1e-6 is given as 0.

        A pattern that is free to slide has a second trivial one, of exactly 1.
        """
        return self._with_trivial(multipliers_of(self.logs), self.trivial, 1.0)

    @property
    def errors(self) -> Array:
        """An estimate of the error of each multiplier."""
        sizes = np.abs(multipliers_of(self.logs))
        errors = self.moves * np.maximum(sizes, 1)
        errors = np.where(sizes == 0, np.maximum(errors, SMALLEST_MULTIPLIER), errors)
        errors *= np.maximum(self.logs.real, 1)  # a vast one's move is that of its logarithm
        return self._with_trivial(errors, self.trivial_error, 0.0)

    def _with_trivial(self, values: Array, of_trivial: float, of_slide: float) -> Array:
        if math.isnan(self.trivial):
            return values
        cycle = self.orbit.cycle
        count = len(cycle.trivial_directions(cycle.legs[-1]))
        place = int(np.count_nonzero(self.logs.real > 0))
        return np.insert(values, place, [of_trivial, of_slide][:count])

    @property
    def trivial_error(self) -> float:
        """The trivial multiplier's distance from 1: a check on the orbit and on the others."""
        return abs(self.trivial - 1)

    @property
    def growth_rate(self) -> float:
        """log |multiplier| / period, for the largest but the trivial. If that is zero, a bound."""
        return max(float(self.logs[0].real), LEAST_LOG) / self.orbit.period

    @property
    def unstable(self) -> int:
        """The number of multipliers outside the unit circle. The trivial one is not counted."""
        return int(np.count_nonzero(self.logs.real > np.maximum(self.moves, NEUTRAL_MULTIPLIER)))

    @property
    def verdict(self) -> str:
        """Stable, neutral or unstable, and to which perturbations."""
        is_stable = self.logs[0].real < -max(self.moves[0], NEUTRAL_MULTIPLIER)
        return verdict_at(self.bloch, self.transverse, self.unstable > 0, is_stable)

    def to_dataset(self) -> xr.Dataset:
        dataset = self.orbit.to_dataset().assign(
            multiplier=("index", self.multipliers),
            multiplier_error=("index", self.errors),
            log_multiplier=("nontrivial", self.logs),
            move=("nontrivial", self.moves),
        )
        names = ("bloch", "transverse", "trivial", "growth_rate", "unstable", "verdict")
        return dataset.assign_attrs({name: getattr(self, name) for name in names}, kind="floquet")

    @classmethod
    def from_dataset(cls, dataset: xr.Dataset, equation: Equation) -> FloquetSpectrum:
        return cls(
            Orbit.from_dataset(dataset, equation),
            logs=dataset["log_multiplier"].values,
            moves=dataset["move"].values,
            trivial=float(dataset.attrs["trivial"]),
            bloch=float(dataset.attrs["bloch"]),
            transverse=float(dataset.attrs["transverse"]),
        )

    def _summary(self) -> Summary:
        pairs = zip(self.multipliers, self.errors, strict=True)
        rows = [(complex(z), float(abs(z)), f"{error:.0e}") for z, error in pairs if z]
        parts: list[str | Table] = [self.verdict]
        if rows:
            parts.append(Table(("multiplier", "size", "error"), rows))
        if not self.multipliers.all():
            parts.append(f"{'the rest' if rows else 'all'} are below {SMALLEST_MULTIPLIER:g}")
        if not math.isnan(self.trivial):
            parts.append(f"the trivial multiplier is {self.trivial_error:.0e} from 1")
        return Summary(f"Floquet multipliers at {self.model}", *parts)


@dataclass(frozen=True, repr=False, eq=False)
class FloquetCurve(Result):
    """An orbit's growth rate against the Bloch number or the transverse wavenumber.

    Attributes:
        orbit: The orbit that is perturbed.
        against: Which wavenumber varies: "bloch" or "transverse".
        wavenumbers: The wavenumbers that were sampled.
        growth_rates: At each wavenumber, log |multiplier| / period for the largest multiplier but
            the trivial one. A multiplier below 1e-6 counts as that.
        worst: The wavenumber of fastest growth, refined between the samples.
        growth_rate: The highest growth rate. For a stable orbit it and `worst` are 0: the limit of
            ever longer waves.

    Example:
        orbit = ch.PeriodicOrbitProblem(ch.Model(mean=0.3, f0=0.8, eps=2e-3)).solve()
        curve = ch.StabilityProblem(orbit).transverse_curve([20, 30])
        print(curve.growth_rates[0])  # -10.5
    """

    orbit: Orbit
    against: str
    wavenumbers: Array
    growth_rates: Array
    worst: float
    growth_rate: float

    @property
    def verdict(self) -> str:
        """Stable or unstable, and to which perturbations."""
        grows = self.growth_rate * self.orbit.period > NEUTRAL_MULTIPLIER
        return verdict_over(self.against, self.wavenumbers, f"{self.worst:.3g}" if grows else None)

    def to_dataset(self) -> xr.Dataset:
        dataset = self.orbit.to_dataset().assign_coords({self.against: self.wavenumbers})
        return dataset.assign(growth_rate=(self.against, self.growth_rates)).assign_attrs(
            kind="floquet_curve",
            against=self.against,
            worst=self.worst,
            worst_growth_rate=self.growth_rate,
            verdict=self.verdict,
        )

    @classmethod
    def from_dataset(cls, dataset: xr.Dataset, equation: Equation) -> FloquetCurve:
        against = dataset.attrs["against"]
        return cls(
            Orbit.from_dataset(dataset, equation),
            against,
            wavenumbers=dataset[against].values,
            growth_rates=dataset["growth_rate"].values,
            worst=dataset.attrs["worst"],
            growth_rate=dataset.attrs["worst_growth_rate"],
        )

    def _summary(self) -> Summary:
        title = f"Growth against the {WAVENUMBERS[self.against]} of the orbit at {self.orbit.model}"
        return growth_summary(title, self.verdict, self.growth_rate)
