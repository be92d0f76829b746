"""The linearised operator, A u = v u′ + D∇²(S u − eps ∇²u) with S = 3ψ² − 1.

The implicit stepper, Newton's method, continuation and the eigenproblem all use it.
Its unknowns are Fourier coefficients in order of rising wavenumber, without the mass mode.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from functools import cached_property

import numpy as np
import scipy.fft

from ..arrays import Array
from ..equations.line import Line, jacobian_transposed
from ..model import Model
from ..spectral import fourier


def unknowns(state: Array) -> Array:
    """A view of a real field's coefficients, less its mean, as a real vector."""
    return state[1:].view(float)


def with_mean(vector: Array, mean: float) -> Array:
    """The inverse of `unknowns`."""
    return np.concatenate(([mean, 0.0], vector)).view(complex)


class Linearisation(ABC):
    """A about `state`, for perturbations exp(i (offset η + transverse y)) × periodic."""

    dtype: type
    magnitudes: Array
    """The size of the wave vector that belongs to each unknown."""
    offset = 0.0
    transverse = 0.0

    def __init__(self, model: Model, state: Array, length: float) -> None:
        self.model, self.state, self.length = model, state, length
        self.modes = 2 * len(state)

    @property
    def size(self) -> int:
        return len(self.magnitudes)

    @cached_property
    def s_on_grid(self) -> Array:
        return 3 * fourier.to_grid(self.state, (2 * self.modes,)) ** 2 - 1

    def apply(self, vector: Array) -> Array:
        product = self.from_grid(self.s_on_grid * self.to_grid(vector))
        k_squared = self.magnitudes**2
        potential = product + self.model.eps * k_squared * vector
        return self.model.v * self.differentiate(vector) - self.model.D * k_squared * potential

    @abstractmethod
    def matrix(self) -> Array: ...

    @abstractmethod
    def differentiate(self, vector: Array) -> Array: ...

    @abstractmethod
    def to_grid(self, vector: Array) -> Array: ...

    @abstractmethod
    def from_grid(self, values: Array) -> Array: ...

    @abstractmethod
    def series(self, vector: Array) -> tuple[Array, Array]:
        """The complex coefficients and the wavenumbers of the function that `vector` holds."""


class PeriodicLinearisation(Linearisation):
    """Real perturbations with the period of the state and zero mean."""

    dtype = float

    def __init__(self, line: Line, state: Array) -> None:
        super().__init__(line.equation.model, state, line.volume)
        self.line = line
        self.magnitudes = np.repeat(line.kx[1:], 2)

    def matrix(self) -> Array:
        line = self.line
        diagonal = line.linear - line.diffusion  # S holds the −C of C³ − C
        count = len(self.state) - 1
        return jacobian_transposed(line.transform, self.state, line.diffusion, diagonal, count).T

    def differentiate(self, vector: Array) -> Array:
        return (1j * self.line.kx[1:] * vector.view(complex)).view(float)

    def to_grid(self, vector: Array) -> Array:
        return scipy.fft.irfft(with_mean(vector, 0), 2 * self.modes, norm="forward")

    def from_grid(self, values: Array) -> Array:
        return unknowns(scipy.fft.rfft(values, norm="forward")[: self.modes // 2])

    def series(self, vector: Array) -> tuple[Array, Array]:
        real, imaginary, k = vector[0::2], vector[1::2], self.line.kx[1:]
        return np.r_[real + 1j * imaginary, real - 1j * imaginary], np.r_[k, -k]


class BlochLinearisation(Linearisation):
    """Complex perturbations with a Bloch number (in units of k) or a transverse wavenumber."""

    dtype = complex

    def __init__(self, model: Model, state: Array, bloch: float, transverse: float) -> None:
        super().__init__(model, state, model.L)
        self.offset, self.transverse = bloch * model.k, transverse
        indices = np.arange(1 - len(state), len(state))
        self.indices = indices[np.argsort(np.abs(indices + bloch), kind="stable")]
        self.kx = (self.indices + bloch) * model.k
        self.magnitudes = np.hypot(self.kx, transverse)

    def matrix(self) -> Array:
        model, k_squared = self.model, self.magnitudes**2
        s = scipy.fft.fft(self.s_on_grid, norm="forward")
        matrix = -model.D * k_squared[:, None] * s[self.indices[:, None] - self.indices]
        matrix.flat[:: self.size + 1] += 1j * model.v * self.kx - model.D * model.eps * k_squared**2
        return matrix

    def differentiate(self, vector: Array) -> Array:
        return 1j * self.kx * vector

    def to_grid(self, vector: Array) -> Array:
        padded = np.zeros(2 * self.modes, complex)
        padded[self.indices] = vector
        return scipy.fft.ifft(padded, norm="forward")

    def from_grid(self, values: Array) -> Array:
        return scipy.fft.fft(values, norm="forward")[self.indices]

    def series(self, vector: Array) -> tuple[Array, Array]:
        return vector, self.kx
