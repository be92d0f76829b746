"""The eigenvalues and eigenfunctions of a wave."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

from ..arrays import Array
from ..model import Model
from ..solvers.spectra.bloch_choice import Wavenumbers
from ..solvers.spectra.margins import count_unstable, neutral_margin
from . import on_demand
from .base import Result
from .eigenfunction import Eigenfunction
from .perturbations import Search, fitting, verdict_at
from .profile import even_grids
from .summary import Summary, Table
from .wave import Wave

if TYPE_CHECKING:
    import xarray as xr

MOST_PRINTED = 10


@dataclass(frozen=True, repr=False, eq=False)
class Spectrum(Result):
    """The leading eigenvalues of a wave, most unstable first, with every unstable one found.

    Attributes:
        wave: The wave that is perturbed.
        eigenvalues: The complex rates λ.
        eigenfunctions: For each eigenvalue, a complex function of unit rms, callable at any points.
        errors: How far each eigenvalue moved at a higher resolution.
        bloch: The perturbations' Bloch number.
        transverse: The perturbations' wavenumber in y.
        modes: The number of Fourier modes used along η.

    Example:
        wave = ch.TravellingWaveProblem(ch.Model(mean=0.5, f0=1.5)).solve("A1")
        spectrum = ch.StabilityProblem(wave).solve(count=4)
        print(spectrum.unstable, spectrum.eigenvalues[0].real)  # 0, -2.35006
    """

    wave: Wave
    eigenvalues: Array
    eigenfunctions: tuple[Eigenfunction, ...]
    errors: Array
    bloch: float
    transverse: float
    modes: int
    linearisation: str | None = None
    """The equation solved, if a subclass changed it from that of the wave."""
    modes_across: tuple[int, ...] = ()
    """Those along any y and z."""
    search: Search = Search.WHOLE
    """How the eigenvalues were looked for."""

    @property
    def model(self) -> Model:
        """The wave's model."""
        return self.wave.model

    @cached_property
    def _deciding(self) -> Array:
        """The eigenvalues, less the zeros of free slides. An older file may hold only one zero."""
        slides = 0 if self.linearisation else slides_among(self.wave, self.bloch, self.transverse)
        return on_demand.without_slides(self.eigenvalues, min(slides, len(self.eigenvalues) - 1))

    @property
    def certainty(self) -> str:
        """How sure it is that no unstable eigenvalue has been missed."""
        return self.search.value

    @property
    def growth_rate(self) -> float:
        """The largest real part of an eigenvalue. A pattern that is free to slide has one of 0."""
        return float(self.eigenvalues[0].real)

    @property
    def unstable(self) -> int:
        """The number of unstable eigenvalues."""
        return count_unstable(self._deciding, self.model)

    @property
    def verdict(self) -> str:
        """Stable, neutral or unstable, and to which perturbations. A free slide does not count."""
        margin = neutral_margin(self.model)
        rate = float(self._deciding[0].real)
        own_box = fitting(self.wave.equation)
        return verdict_at(self.bloch, self.transverse, rate > margin, rate < -margin, own_box)

    def to_dataset(self) -> xr.Dataset:
        """The wave's dataset, with the eigenfunctions on a grid of their own."""
        dataset = with_linearisation(self.wave.to_dataset(), self.linearisation)
        dataset["eigenvalue"] = ("index", self.eigenvalues)
        dataset["eigenvalue_error"] = ("index", self.errors)
        shape = (self.modes, *self.modes_across)
        grids = {f"{name}_mode": x for name, x in even_grids(shape, self.wave.sides).items()}
        dataset.coords.update(grids)
        values = [function.on_grid(shape) for function in self.eigenfunctions]
        dataset["eigenfunction"] = (("index", *grids), values)
        return dataset.assign_attrs(
            kind="spectrum",
            bloch=self.bloch,
            transverse=self.transverse,
            growth_rate=self.growth_rate,
            unstable=self.unstable,
            verdict=self.verdict,
            search=self.search.name.lower(),
        )

    @classmethod
    def from_dataset(cls, dataset: xr.Dataset, wave: Wave) -> Spectrum:
        """The inverse of `to_dataset`, given the wave that the dataset holds."""
        bloch = float(dataset.attrs["bloch"])
        transverse = float(dataset.attrs["transverse"])
        offset = bloch_offset(wave, Wavenumbers(bloch, transverse))
        grids = dataset["eigenfunction"].values
        modes, *across = grids.shape[1:]
        return cls(
            wave,
            eigenvalues=dataset["eigenvalue"].values,
            eigenfunctions=tuple(Eigenfunction.of_values(x, wave.sides, offset) for x in grids),
            errors=dataset["eigenvalue_error"].values,
            bloch=bloch,
            transverse=transverse,
            modes=modes,
            linearisation=linearisation_in(dataset),
            modes_across=tuple(across),
            search=Search[dataset.attrs.get("search", "whole").upper()],
        )

    def _summary(self) -> Summary:
        pairs = zip(self.eigenvalues, self.errors, strict=True)
        rows = [(complex(value), f"{error:.0e}") for value, error in pairs]
        parts: list[str | Table] = [self.verdict]
        if self.search is not Search.WHOLE:
            parts.append(self.certainty)
        parts.append(Table(("eigenvalue", "error"), rows[:MOST_PRINTED]))
        if len(rows) > MOST_PRINTED:
            parts.append(f"and {len(rows) - MOST_PRINTED} more")
        return Summary(f"Spectrum at {self.wave.equation.place}", *parts)


def slides_among(wave: Wave, bloch: float, transverse: float) -> int:
    """How many free slides of the wave are among the perturbations of these wavenumbers."""
    if not Wavenumbers(bloch, transverse).fit(wave.equation):
        return 0
    return on_demand.slide_count(wave.equation, wave.coefficients)


def bloch_offset(wave: Wave, wavenumbers: Wavenumbers) -> tuple[float, ...]:
    """The wave vector of an eigenfunction's Bloch factor. A stripe's is a function of η alone."""
    bloch, transverse = wavenumbers.within(wave.equation)
    return (bloch * wave.model.k, transverse)[: len(wave.sides)]


def with_linearisation(wave: xr.Dataset, linearisation: str | None) -> xr.Dataset:
    """A wave's dataset, recording any other equation that its stability comes from."""
    if linearisation is None:
        return wave
    return wave.assign_attrs(equation=linearisation, wave_equation=wave.attrs["equation"])


def linearisation_in(dataset: xr.Dataset) -> str | None:
    return dataset.attrs["equation"] if "wave_equation" in dataset.attrs else None
