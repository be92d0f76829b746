"""The equation that the tuned path solves: a model, and the harmonics of its forcing."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..model import Model
from ..spectral import fourier


@dataclass(frozen=True, eq=False)
class Equation:
    """C_t − v C_η = D∇²μ + f′(η). `forcing` holds the coefficients of f over one period."""

    model: Model
    forcing: Array

    @classmethod
    def standard(cls, model: Model) -> Equation:
        """The equation with f = f0 sin kη."""
        return cls(model, np.array([0, -0.5j * model.f0]))

    @classmethod
    def sampled(cls, model: Model, forcing: Callable[[Array], Array]) -> Equation:
        """The equation with any smooth periodic f. Its mean has no effect, and is dropped."""
        for points in (64, 512, 4096):
            eta = np.arange(points) * model.L / points
            values = np.broadcast_to(np.asarray(forcing(eta), float), eta.shape)
            series = fourier.from_grid(values)
            noise = 1e-14 * np.abs(values).max()
            # Off the grid too, so that a high harmonic cannot pass for a low one.
            between = fourier.to_grid(fourier.shift(series, -0.382 / points))
            if np.abs(between - forcing(eta + 0.382 * eta[1])).max() <= 1e3 * noise:
                parts = series.view(float)
                parts[np.abs(parts) <= noise] = 0
                series[0] = 0
                return cls(model, series[: max(2, fourier.significant(np.abs(series), 0))])
        raise InputError(
            f"forcing(eta) is not a smooth, finite function of period L = {model.L:g}; "
            "give one that 4096 Fourier modes resolve"
        )

    def scaled(self, factor: float) -> Equation:
        return Equation(self.model, factor * self.forcing)

    @property
    def forcing_rms(self) -> float:
        return math.sqrt(2) * float(np.linalg.norm(self.forcing))

    @property
    def is_unforced(self) -> bool:
        return not self.forcing.any()

    @property
    def has_mirror_symmetry(self) -> bool:
        """Whether η → −η leaves the equation as it is."""
        return self.model.v == 0 and not self.forcing.real.any()

    def source(self, modes: int, periods: int = 1) -> Array:
        """The coefficients of f′ on a box of `periods` periods."""
        harmonics = np.arange(len(self.forcing))
        if 2 * periods * harmonics[-1] >= modes:
            raise InputError(
                f"modes = {modes} cannot hold the forcing; use "
                f"{fourier.modes_holding(2 * periods * len(harmonics))} or more"
            )
        source = np.zeros(modes // 2, complex)
        source[periods * harmonics] = 1j * self.model.k * harmonics * self.forcing
        return source
