"""The stability of a periodic orbit: its Floquet multipliers, and their growth rates."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from ..arrays import Array
from ..equations.equation import Equation
from ..model import Model
from ..solvers.orbits.multipliers import SMALLEST
from .base import Result, describe, table
from .orbit import Orbit
from .spectrum import ONE_PERIOD

if TYPE_CHECKING:
    import xarray as xr

MARGIN = 1e-6
"""A multiplier this near the unit circle, or within its own error of it, is neutral."""
_NAMES = {"bloch": "Bloch number", "transverse": "transverse wavenumber"}


def multipliers_of(logs: Array) -> Array:
    """Those that are too small to resolve are zero, and those too large to hold are 1e304."""
    turns = np.cos(logs.imag) + 1j * np.sin(logs.imag) * (np.abs(np.sin(logs.imag)) > 1e-10)
    return np.where(logs.real > math.log(SMALLEST), np.exp(np.minimum(logs.real, 700)) * turns, 0)


@dataclass(frozen=True, repr=False, eq=False)
class FloquetSpectrum(Result):
    """The factors by which perturbations of an orbit grow in one period.

    Attributes:
        orbit: The orbit.
        logs: The logarithms of the multipliers, largest first, without the trivial one.
        moves: How far each multiplier moved when the steps were halved and modes added;
            relatively, if it is above 1.
        trivial: The multiplier of a shift in time, which should be 1. It is NaN where there is
            none: with a Bloch or transverse wavenumber, or forcing in time.
        bloch: The Bloch number, in units of k.
        transverse: The wavenumber in y.
    """

    orbit: Orbit
    logs: Array
    moves: Array
    trivial: float
    bloch: float
    transverse: float

    @property
    def model(self) -> Model:
        """That of the orbit."""
        return self.orbit.model

    @property
    def multipliers(self) -> Array:
        """Largest first, with the trivial one. Any below 1e-6 is given as zero."""
        return self._with_trivial(multipliers_of(self.logs), self.trivial)

    @property
    def errors(self) -> Array:
        """An estimate for each of `multipliers`."""
        sizes = np.abs(multipliers_of(self.logs))
        errors = np.maximum(self.moves * np.maximum(sizes, 1), SMALLEST * (sizes == 0))
        return self._with_trivial(errors * np.maximum(self.logs.real, 1), self.trivial_error)

    def _with_trivial(self, values: Array, value: float) -> Array:
        place = int(np.count_nonzero(self.logs.real > 0))
        return values if math.isnan(self.trivial) else np.insert(values, place, value)

    @property
    def trivial_error(self) -> float:
        """The trivial multiplier's distance from 1: a check on the orbit and on the others."""
        return abs(self.trivial - 1)

    @property
    def growth_rate(self) -> float:
        """log |multiplier| / period, for the largest but the trivial. If that is zero, a bound."""
        return max(float(self.logs[0].real), math.log(SMALLEST)) / self.orbit.period

    @property
    def unstable(self) -> int:
        """The number of multipliers outside the unit circle. The trivial one is not counted."""
        return int(np.count_nonzero(self.logs.real > np.maximum(self.moves, MARGIN)))

    @property
    def verdict(self) -> str:
        """Stable, neutral or unstable, and to which perturbations."""
        parts = [f"{words} {getattr(self, n):g}" for n, words in _NAMES.items() if getattr(self, n)]
        is_stable = self.logs[0].real < -max(self.moves[0], MARGIN)
        word = "unstable" if self.unstable else "stable" if is_stable else "neutral"
        return f"{word} to {'perturbations of ' + ' and '.join(parts) if parts else ONE_PERIOD}"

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
        numbers = (float(dataset.attrs[name]) for name in ("trivial", "bloch", "transverse"))
        logs, moves = dataset["log_multiplier"].values, dataset["move"].values
        return cls(Orbit.from_dataset(dataset, equation), logs, moves, *numbers)

    def __repr__(self) -> str:
        pairs = zip(self.multipliers, self.errors, strict=True)
        rows = [(complex(z), float(abs(z)), f"{error:.0e}") for z, error in pairs if z]
        lines = [f"Floquet multipliers at {self.model}", f"  {self.verdict}"]
        lines += [table(("multiplier", "size", "error"), rows)] if rows else []
        if not self.multipliers.all():
            lines.append(f"  {'the rest' if rows else 'all'} are below {SMALLEST:g}")
        if not math.isnan(self.trivial):
            lines.append(f"  the trivial multiplier is {self.trivial_error:.0e} from 1")
        return "\n".join(lines)


@dataclass(frozen=True, repr=False, eq=False)
class FloquetCurve(Result):
    """An orbit's growth rate against the Bloch number or the transverse wavenumber.

    Attributes:
        orbit: The orbit.
        against: "bloch" or "transverse".
        wavenumbers: The samples.
        growth_rates: log |multiplier| / period for the largest at each, but the trivial one. A
            multiplier below 1e-6 counts as that.
        worst: The wavenumber of fastest growth, refined between the samples.
        growth_rate: The rate there. For a stable orbit both are 0: the limit of ever longer waves.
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
        name, (first, last) = _NAMES[self.against], self.wavenumbers[[0, -1]]
        if self.growth_rate * self.orbit.period > MARGIN:
            return f"unstable, most of all to perturbations of {name} {self.worst:.3g}"
        return f"stable to perturbations of {name} {first:g} to {last:g}"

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
        against, worst, rate = (dataset.attrs[n] for n in ("against", "worst", "worst_growth_rate"))
        samples = dataset[against].values, dataset["growth_rate"].values
        return cls(Orbit.from_dataset(dataset, equation), against, *samples, worst, rate)

    def __repr__(self) -> str:
        limit = "0, approached by ever longer waves"
        facts = {"verdict": self.verdict, "highest growth rate": self.growth_rate or limit}
        title = f"Growth against the {_NAMES[self.against]} of the orbit at {self.orbit.model}"
        return describe(title, facts)
