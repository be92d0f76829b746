"""The growth rate over a range of Bloch numbers or transverse wavenumbers."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

from ..arrays import Array
from ..solvers.spectra.margins import neutral_margin
from .base import Result
from .perturbations import growth_summary, verdict_over
from .spectrum import linearisation_in, with_linearisation
from .summary import Summary
from .wave import Wave

if TYPE_CHECKING:
    import xarray as xr


@dataclass(frozen=True, repr=False, eq=False)
class Dispersion(Result):
    """A wave's growth rate against the Bloch number or the transverse wavenumber.

    Attributes:
        wave: The wave that is perturbed.
        against: Which wavenumber varies: "bloch" or "transverse".
        wavenumbers: The wavenumbers that were sampled.
        growth_rates: The real part of the leading eigenvalue at each wavenumber.
        frequencies: The size of that eigenvalue's imaginary part at each wavenumber.
        worst: The wavenumber of fastest growth, refined between the samples.
        growth_rate: The highest growth rate. For a stable wave it and `worst` are 0: the limit of
            ever longer waves.

    Example:
        wave = ch.TravellingWaveProblem(ch.Model(mean=0.5, f0=1.5)).solve("A1")
        curve = ch.StabilityProblem(wave).transverse_curve([2, 4, 6])
        print(curve.growth_rates[0])  # -0.2535
    """

    wave: Wave
    against: str
    wavenumbers: Array
    growth_rates: Array
    frequencies: Array
    worst: float
    growth_rate: float
    linearisation: str | None = None
    """The equation solved, if a subclass changed it from that of the wave."""

    @property
    def verdict(self) -> str:
        """Stable or unstable, and to which perturbations."""
        grows = self.growth_rate > neutral_margin(self.wave.model)
        return verdict_over(self.against, self.wavenumbers, f"{self.worst:.4g}" if grows else None)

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
        return cls(
            wave,
            against,
            wavenumbers=dataset[against].values,
            growth_rates=dataset["growth_rate"].values,
            frequencies=dataset["frequency"].values,
            worst=float(dataset.attrs["worst"]),
            growth_rate=float(dataset.attrs["worst_growth_rate"]),
            linearisation=linearisation_in(dataset),
        )

    def _summary(self) -> Summary:
        title = f"Growth against the {self.against} number at {self.wave.equation.place}"
        return growth_summary(title, self.verdict, self.growth_rate)
