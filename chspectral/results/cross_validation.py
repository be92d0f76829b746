"""The reduced wave, found in two independent ways."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from ..shooting import region_of
from ..spectral import fourier
from .base import Result
from .shot import ShotWave
from .summary import Summary
from .wave import Wave

if TYPE_CHECKING:
    import xarray as xr

POINTS_PER_MODE = 4
"""The waves are compared between the spectral one's grid points too, where it may be worst."""


@dataclass(frozen=True, repr=False, eq=False)
class CrossValidation(Result):
    """The reduced wave by a Fourier basis and by shooting in X and in ψ.

    Attributes:
        spectral: The wave from `ReducedProblem`.
        shooting: The waves from `shoot`, under the keys "X" and "psi".

    Example:
        check = ch.cross_validate(ch.Model(mean=0.8, f0=0.5))
        print(check.difference)  # below 1e-10
    """

    spectral: Wave
    shooting: dict[str, ShotWave]

    @property
    def differences(self) -> dict[str, float]:
        """The largest gap between the spectral solution and each form of shooting."""
        points = POINTS_PER_MODE * self.spectral.modes
        eta = np.arange(points) * self.spectral.length / points
        values = fourier.to_grid(self.spectral.coefficients, (points,))
        return {
            form: float(np.abs(shot(eta) - values).max()) for form, shot in self.shooting.items()
        }

    @property
    def difference(self) -> float:
        """The largest gap between the spectral solution and either form of shooting."""
        return max(self.differences.values())

    def to_dataset(self) -> xr.Dataset:
        dataset = self.spectral.to_dataset()
        for form, shot in self.shooting.items():
            dataset[f"shooting_{form}"] = ("eta", shot(self.spectral.eta))
        region = region_of(self.spectral.model.mean)
        return dataset.assign_attrs(kind="reduced", difference=self.difference, region=region)

    def _summary(self) -> Summary:
        facts = {
            "region": region_of(self.spectral.model.mean),
            "rms": self.spectral.rms,
            "modes": f"{self.spectral.modes}, tail {self.spectral.tail:.1e}",
        }
        for form, gap in self.differences.items():
            facts[f"gap to shooting in {form}"] = f"{gap:.1e}"
        return Summary.of_facts(f"Reduced wave at {self.spectral.model}", facts)
