"""The eigenvalues and eigenfunctions of a wave."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array
from ..model import Model
from ..solvers.spectra.eigen import count_unstable, neutral_margin
from .base import Result, table
from .profile import sum_series
from .wave import Wave

if TYPE_CHECKING:
    import xarray as xr

ONE_PERIOD = "one-dimensional perturbations with the period of the forcing"


class Eigenfunction:
    """A complex perturbation u(η), with its Bloch factor, of unit rms."""

    def __init__(self, coefficients: Array, wavenumbers: Array) -> None:
        largest = coefficients[np.abs(coefficients).argmax()]
        mirrored = coefficients[np.argsort(wavenumbers)]
        # A real function stays real; any other has its largest coefficient made real.
        is_real = np.allclose(mirrored, mirrored[::-1].conj(), rtol=0, atol=1e-12 * abs(largest))
        phase = 1 if is_real else largest / abs(largest)
        self._coefficients = coefficients / (phase * np.linalg.norm(coefficients))
        self._wavenumbers = wavenumbers

    def __call__(self, eta: ArrayLike) -> Any:
        return sum_series(self._coefficients, self._wavenumbers, eta, real=False)


@dataclass(frozen=True, repr=False, eq=False)
class Spectrum(Result):
    """The leading eigenvalues of a wave, most unstable first. Every unstable one is here.

    Attributes:
        wave: The wave that is perturbed.
        eigenvalues: The complex rates λ.
        eigenfunctions: For each, a complex u(η) of unit rms, callable at any points.
        errors: How far each eigenvalue moved at a higher resolution.
        bloch: The perturbations' Bloch number.
        transverse: Their wavenumber in y.
        modes: The number of Fourier modes used.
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

    @property
    def growth_rate(self) -> float:
        """The largest real part of an eigenvalue."""
        return float(self.eigenvalues[0].real)

    @property
    def unstable(self) -> int:
        """The number of unstable eigenvalues."""
        return count_unstable(self.eigenvalues, self.model)

    @property
    def verdict(self) -> str:
        """Stable, neutral or unstable, and to which perturbations."""
        parts = [f"Bloch number {self.bloch:g}"] if self.bloch else []
        parts += [f"transverse wavenumber {self.transverse:g}"] if self.transverse else []
        scope = f"perturbations of {' and '.join(parts)}" if parts else ONE_PERIOD
        return f"{_word(self.growth_rate, self.model)} to {scope}"

    def to_dataset(self) -> xr.Dataset:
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
        bloch, transverse = float(dataset.attrs["bloch"]), float(dataset.attrs["transverse"])
        eta, k = dataset["eta_mode"].values, wave.model.k
        offset = math.remainder(bloch, 1) * k
        periodic = dataset["eigenfunction"].values * np.exp(-1j * offset * eta)
        kept = np.arange(1 - len(eta) // 2, len(eta) // 2)
        series = np.fft.fft(periodic, norm="forward")[:, kept]
        functions = tuple(Eigenfunction(row, offset + k * kept) for row in series)
        values, errors = dataset["eigenvalue"].values, dataset["eigenvalue_error"].values
        return cls(
            wave, values, functions, errors, bloch, transverse, len(eta), linearisation_in(dataset)
        )

    def __repr__(self) -> str:
        rows = [
            (complex(z), f"{e:.0e}") for z, e in zip(self.eigenvalues, self.errors, strict=True)
        ]
        more = f"\n  and {len(rows) - 10} more" if len(rows) > 10 else ""
        listing = table(("eigenvalue", "error"), rows[:10])
        return f"Spectrum at {self.model}\n  {self.verdict}\n{listing}{more}"


def _word(rate: float, model: Model) -> str:
    margin = neutral_margin(model)
    return "unstable" if rate > margin else "stable" if rate < -margin else "neutral"


def with_linearisation(wave: xr.Dataset, linearisation: str | None) -> xr.Dataset:
    """A wave's dataset, recording any other equation that its stability comes from."""
    if linearisation is None:
        return wave
    return wave.assign_attrs(equation=linearisation, wave_equation=wave.attrs["equation"])


def linearisation_in(dataset: xr.Dataset) -> str | None:
    return dataset.attrs["equation"] if "wave_equation" in dataset.attrs else None
