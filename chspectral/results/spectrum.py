"""The eigenvalues and eigenfunctions of a wave."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array
from ..model import Model
from ..solvers.spectra.margins import count_unstable, neutral_margin
from . import on_demand
from .base import Result, table
from .perturbations import verdict_at
from .profile import sum_series
from .wave import Wave

if TYPE_CHECKING:
    import xarray as xr

REAL = 1e-12
"""A function is real if its coefficients at ±k are conjugate to this share of the largest."""
MOST_PRINTED = 10


class Eigenfunction:
    """A complex function of η, of unit rms: a perturbation, with its Bloch factor."""

    def __init__(self, coefficients: Array, wavenumbers: Array) -> None:
        largest = coefficients[np.abs(coefficients).argmax()]
        mirrored = coefficients[np.argsort(wavenumbers)]
        # A real function stays real; any other has its largest coefficient made real.
        is_real = np.allclose(mirrored, mirrored[::-1].conj(), rtol=0, atol=REAL * abs(largest))
        phase = 1 if is_real else largest / abs(largest)
        self._coefficients = coefficients / (phase * np.linalg.norm(coefficients))
        self._wavenumbers = wavenumbers

    def __call__(self, eta: ArrayLike) -> Array:
        return sum_series(self._coefficients, self._wavenumbers, eta, real=False)


@dataclass(frozen=True, repr=False, eq=False)
class Spectrum(Result):
    """The leading eigenvalues of a wave, most unstable first. Every unstable one is here.

    Attributes:
        wave: The wave that is perturbed.
        eigenvalues: The complex rates λ.
        eigenfunctions: For each eigenvalue, a complex u(η) of unit rms, callable at any points.
        errors: How far each eigenvalue moved at a higher resolution.
        bloch: The perturbations' Bloch number.
        transverse: The perturbations' wavenumber in y.
        modes: The number of Fourier modes used.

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

    @property
    def model(self) -> Model:
        """The wave's model."""
        return self.wave.model

    @cached_property
    def _deciding(self) -> Array:
        """The eigenvalues, less the zero of a free slide. An older file may hold only that."""
        has_slide = self.linearisation is None and may_slide(self.wave, self.bloch, self.transverse)
        if has_slide and len(self.eigenvalues) > 1:
            return on_demand.without_slide(self.eigenvalues)
        return self.eigenvalues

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
        return verdict_at(self.bloch, self.transverse, rate > margin, rate < -margin)

    def to_dataset(self) -> xr.Dataset:
        """The wave's dataset, with the eigenfunctions on a grid of their own."""
        dataset = with_linearisation(self.wave.to_dataset(), self.linearisation)
        dataset["eigenvalue"] = ("index", self.eigenvalues)
        dataset["eigenvalue_error"] = ("index", self.errors)
        points = np.arange(self.modes) * self.model.L / self.modes
        dataset.coords["eta_mode"] = points
        dataset["eigenfunction"] = (("index", "eta_mode"), [u(points) for u in self.eigenfunctions])
        return dataset.assign_attrs(
            kind="spectrum",
            bloch=self.bloch,
            transverse=self.transverse,
            growth_rate=self.growth_rate,
            unstable=self.unstable,
            verdict=self.verdict,
        )

    @classmethod
    def from_dataset(cls, dataset: xr.Dataset, wave: Wave) -> Spectrum:
        """The inverse of `to_dataset`, given the wave that the dataset holds."""
        bloch = float(dataset.attrs["bloch"])
        transverse = float(dataset.attrs["transverse"])
        eta = dataset["eta_mode"].values
        k = wave.model.k
        offset = math.remainder(bloch, 1) * k
        periodic = dataset["eigenfunction"].values * np.exp(-1j * offset * eta)
        kept = np.arange(1 - len(eta) // 2, len(eta) // 2)
        series = np.fft.fft(periodic, norm="forward")[:, kept]
        functions = tuple(Eigenfunction(row, offset + k * kept) for row in series)
        values = dataset["eigenvalue"].values
        errors = dataset["eigenvalue_error"].values
        return cls(
            wave, values, functions, errors, bloch, transverse, len(eta), linearisation_in(dataset)
        )

    def __repr__(self) -> str:
        pairs = zip(self.eigenvalues, self.errors, strict=True)
        rows = [(complex(value), f"{error:.0e}") for value, error in pairs]
        lines = [f"Spectrum at {self.model}", f"  {self.verdict}"]
        lines.append(table(("eigenvalue", "error"), rows[:MOST_PRINTED]))
        if len(rows) > MOST_PRINTED:
            lines.append(f"  and {len(rows) - MOST_PRINTED} more")
        return "\n".join(lines)


def may_slide(wave: Wave, bloch: float, transverse: float) -> bool:
    """Whether a free slide of the wave is among the perturbations of these wavenumbers."""
    is_periodic = bloch % 1 == 0 and transverse == 0
    return is_periodic and on_demand.is_free(wave.equation, wave.coefficients)


def with_linearisation(wave: xr.Dataset, linearisation: str | None) -> xr.Dataset:
    """A wave's dataset, recording any other equation that its stability comes from."""
    if linearisation is None:
        return wave
    return wave.assign_attrs(equation=linearisation, wave_equation=wave.attrs["equation"])


def linearisation_in(dataset: xr.Dataset) -> str | None:
    return dataset.attrs["equation"] if "wave_equation" in dataset.attrs else None
