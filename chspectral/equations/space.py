"""What a line and a plane share: the equation's terms on a set of Fourier modes."""

from __future__ import annotations

from abc import ABC, abstractmethod
from functools import cached_property

import numpy as np

from ..arrays import Array
from ..spectral.native import kernel
from ..spectral.ranks import Ranks
from .equation import Equation


class Space(ABC):
    """The Galerkin equation c_t = linear c − diffusion (c³) + source, on this rank's modes."""

    shape: tuple[int, ...]
    volume: float

    def __init__(
        self, equation: Equation, kx: Array, k_squared: Array, source: Array, ranks: Ranks
    ) -> None:
        model = equation.model
        self.equation, self.ranks = equation, ranks
        self.kx, self.k_squared, self.source = kx, k_squared, source
        self.diffusion = model.D * k_squared
        self.linear = 1j * model.v * kx + self.diffusion * (1 - model.eps * k_squared)

    @abstractmethod
    def cube(self, state: Array, out: Array | None = None) -> Array:
        """The coefficients of C³, free of aliasing."""

    @abstractmethod
    def tails(self, state: Array) -> list[float]:
        """The spectral tail along each axis."""

    @abstractmethod
    def gather(self, state: Array) -> Array:
        """The whole field, on every rank."""

    @abstractmethod
    def local(self, field: Array) -> Array:
        """This rank's part of a whole field."""

    def make_real(self, state: Array) -> None:  # noqa: B027
        """Remove, in place, any part of `state` that no real field has. A line has none."""

    def rate(self, state: Array) -> Array:
        return self.linear * state - self.diffusion * self.cube(state) + self.source

    @cached_property
    def copies(self) -> Array:
        """Each mode with kx > 0 stands for its conjugate too."""
        return np.where(self.kx > 0, 2.0, 1.0) * np.ones(self.k_squared.shape)

    def average(self, first: Array, second: Array) -> float:
        """The average over the box of the product of two fields."""
        return float(self.ranks.sum(np.vdot(self.copies * first, second).real))

    def energy(self, state: Array) -> float:
        """∫ (C² − 1)²/4 + eps |∇C|²/2, exactly, by Parseval's theorem."""
        fields = self.copies, self.k_squared, state, self.cube(state)
        density = _energy_density(self.equation.model.eps, *(field.ravel() for field in fields))
        return self.volume * (0.25 + float(self.ranks.sum(density)))


@kernel
def _energy_density(
    eps: float, copies: Array, k_squared: Array, state: Array, cube: Array
) -> float:
    total = lost = 0.0
    for j in range(len(state)):
        partner = 0.25 * cube[j] + 0.5 * (eps * k_squared[j] - 1) * state[j]
        term = copies[j] * (state[j].real * partner.real + state[j].imag * partner.imag) - lost
        lost = (total + term - total) - term  # Kahan's sum: steps are judged by tiny changes
        total += term
    return total
