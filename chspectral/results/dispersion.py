"""The growth rate over a range of Bloch numbers or transverse wavenumbers."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from scipy.optimize import minimize_scalar

from ..arrays import Array
from ..equations.proofs import properties
from ..solvers.spectra.eigen import neutral_margin
from .base import Result, describe
from .spectrum import Spectrum, linearisation_in, with_linearisation
from .wave import Wave

if TYPE_CHECKING:
    import xarray as xr


@dataclass(frozen=True, repr=False, eq=False)
class Dispersion(Result):
    """The growth rate against the Bloch number or the transverse wavenumber."""

    wave: Wave
    """The wave that is perturbed."""
    against: str
    """Either "bloch" or "transverse"."""
    wavenumbers: Array
    """Those that were sampled."""
    growth_rates: Array
    """The real part of the leading eigenvalue at each."""
    frequencies: Array
    """The size of its imaginary part."""
    worst: float
    """The wavenumber of fastest growth, refined between the samples."""
    growth_rate: float
    """The rate at `worst`. For a stable wave both are 0: the limit of ever longer waves."""
    linearisation: str | None = None

    @property
    def verdict(self) -> str:
        """Stable or unstable, and to which perturbations."""
        name = "Bloch number" if self.against == "bloch" else "transverse wavenumber"
        if self.growth_rate > neutral_margin(self.wave.model):
            return f"unstable, most of all to perturbations of {name} {self.worst:.4g}"
        first, last = self.wavenumbers[[0, -1]]
        return f"stable to perturbations of {name} {first:g} to {last:g}"

    def to_dataset(self) -> xr.Dataset:
        dataset = with_linearisation(self.wave.to_dataset(), self.linearisation).assign_coords(
            {self.against: self.wavenumbers}
        )
        dataset["growth_rate"] = (self.against, self.growth_rates)
        dataset["frequency"] = (self.against, self.frequencies)
        return dataset.assign_attrs(
            kind="dispersion",
            against=self.against,
            worst=self.worst,
            worst_growth_rate=self.growth_rate,
            verdict=self.verdict,
        )

    @classmethod
    def from_dataset(cls, dataset: xr.Dataset, wave: Wave) -> Dispersion:
        """The inverse of `to_dataset`, given the wave that the dataset holds."""
        against = dataset.attrs["against"]
        numbers, rates, frequencies = (
            dataset[n].values for n in (against, "growth_rate", "frequency")
        )
        worst, rate = (float(dataset.attrs[name]) for name in ("worst", "worst_growth_rate"))
        return cls(
            wave, against, numbers, rates, frequencies, worst, rate, linearisation_in(dataset)
        )

    def __repr__(self) -> str:
        limit = "0, approached by ever longer waves"
        facts = {"verdict": self.verdict, "highest growth rate": self.growth_rate or limit}
        return describe(f"Growth against the {self.against} number at {self.wave.model}", facts)


def scan(
    wave: Wave, against: str, numbers: Array, spectrum: Callable[[float], Spectrum]
) -> Dispersion:
    """Sample the growth rate at `numbers`, and refine every peak."""
    spectra = [spectrum(q) for q in numbers]
    leading = np.array([sample.eigenvalues[0] for sample in spectra])
    rates = leading.real
    peaks = [(float(rates.max()), float(numbers[rates.argmax()]))]
    bordered = np.r_[-np.inf, rates, -np.inf]
    for i in np.flatnonzero((rates >= bordered[:-2]) & (rates >= bordered[2:])).tolist():
        low, high = numbers[max(i - 1, 0)], numbers[min(i + 1, len(numbers) - 1)]
        if high > low:
            best = minimize_scalar(
                lambda q: -spectrum(q).growth_rate,
                bounds=(low, high),
                method="bounded",
                options={"xatol": 1e-4 * (high - low)},
            )
            peaks.append((-float(best.fun), float(best.x)))
    rate, worst = max(peaks)
    # A reaction that restores the mean leaves no slow long waves, and the samples then stand.
    is_conserved = not wave.equation.is_lowered or properties.is_conservation_law(wave.equation)
    if is_conserved and numbers[0] == 0 and len(numbers) > 1 and rate <= neutral_margin(wave.model):
        rate, worst = 0.0, 0.0  # mass is conserved, so ever longer waves decay ever more slowly
    return Dispersion(
        wave, against, numbers, rates, np.abs(leading.imag), worst, rate, spectra[0].linearisation
    )
