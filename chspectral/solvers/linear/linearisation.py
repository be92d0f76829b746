"""An equation's Jacobian about a state on a line: a sum of terms ∂^p (coefficient × ∂^q u).

The implicit stepper, Newton's method, continuation and the eigenproblem all use it. Its unknowns
are Fourier coefficients in order of rising wavenumber, without the mean if that is conserved.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ...equations.equation import Equation
from ...equations.evaluate.line import Line
from ...formulas.calculus import Values
from ...formulas.operators import IDENTITY, Operator, laplacian, partial
from ...spectral import fourier


class CahnHilliard(NamedTuple):
    """A Jacobian of the form ∇²(diffusivity u) − stiffness ∇⁴u + speed u′ + growth u."""

    diffusivity: Array
    stiffness: float
    speed: float
    growth: float


class Linearisation(ABC):
    """For perturbations exp(i (offset η + transverse y)) × periodic, in a frame that may drift."""

    dtype: type
    kx: Array
    magnitudes: Array
    """The size of the wave vector that belongs to each unknown."""
    offset = transverse = drift = t = 0.0
    lacks_mean = False

    def __init__(self, equation: Equation, state: Array, points: int) -> None:
        self.equation, self.state, self.points = equation, state, points
        self.model, self.length, self.modes = equation.model, equation.sides[0], 2 * len(state)

    @property
    def size(self) -> int:
        return len(self.magnitudes)

    @cached_property
    def _couplings(self) -> list[tuple[Operator, Values, Operator]]:
        k = 2 * np.pi / self.length * np.arange(len(self.state))

        def derivative(operator: Operator) -> Array:
            return fourier.to_grid(operator.symbol([k]) * self.state, (self.points,))

        eta = np.arange(self.points) * self.length / self.points
        couplings = self.equation.couplings([eta], derivative, self.t)
        return [*couplings, (partial(0), self.drift, IDENTITY)]

    @cached_property
    def terms(self) -> dict[tuple[int, int], Array]:
        """The coefficient of each (p, q): a number, or values on the grid."""
        terms: dict[tuple[int, int], Array] = {}
        for outer, values, inner in self._couplings:
            for p, first in outer.along_eta(self.transverse).items():
                for q, second in inner.along_eta(self.transverse).items():
                    weight = first * second if self.dtype is complex else (first * second).real
                    terms[p, q] = np.asarray(terms.get((p, q), 0) + weight * values)
        return terms

    @cached_property
    def cahn_hilliard(self) -> CahnHilliard | None:
        """Its parts, if it has that form, whose eigenvalues are known to be confined."""
        lap = laplacian(len(self.equation.sides))
        parts = dict.fromkeys([lap, lap.after(lap), partial(0), IDENTITY], np.zeros(()))
        for outer, values, inner in self._couplings:
            if np.any(values):
                if outer not in parts or inner != IDENTITY or (np.ndim(values) and outer != lap):
                    return None
                parts[outer] = parts[outer] + values
        diffusivity, bending, speed, growth = parts.values()
        if self.transverse and len(self.equation.sides) == 1:
            return None
        return CahnHilliard(
            np.atleast_1d(diffusivity), -float(bending), float(speed), float(growth)
        )

    def leading_diffusion(self) -> Array:
        """The highest even derivative's coefficient along the line, signed so that + damps."""
        orders = [p + q for (p, q), a in self.terms.items() if a.any() and (p + q) % 2 == 0]
        top = max(orders, default=0)
        total = sum((a.real for (p, q), a in self.terms.items() if p + q == top), np.zeros(1))
        return total * (1 if top % 4 else -1)

    def apply(self, vector: Array) -> Array:
        series, ik = self.coefficients(vector), 1j * self.kx
        result = np.zeros_like(series)
        for (p, q), a in self.terms.items():
            inner = ik**q * series if q else series
            result += ik**p * (self.from_grid(a * self.to_grid(inner)) if a.ndim else a * inner)
        return self.vector(result)

    def coefficients(self, vector: Array) -> Array:
        return vector.view(complex)

    def vector(self, coefficients: Array) -> Array:
        return coefficients.view(self.dtype)

    @abstractmethod
    def matrix(self) -> Array: ...

    @abstractmethod
    def to_grid(self, coefficients: Array) -> Array: ...

    @abstractmethod
    def from_grid(self, values: Array) -> Array: ...

    @abstractmethod
    def series(self, vector: Array) -> tuple[Array, Array]:
        """The complex coefficients and the wavenumbers of the function that `vector` holds."""


class PeriodicLinearisation(Linearisation):
    """Real perturbations with the period of the state."""

    dtype = float

    def __init__(self, line: Line, state: Array, t: float = 0.0, drift: float = 0.0) -> None:
        super().__init__(line.equation, state, line.points)
        self.line, self.t, self.drift, self.lacks_mean = line, t, drift, bool(line.first)
        self.kx = line.kx[line.first :]

    @cached_property
    def magnitudes(self) -> Array:  # type: ignore[override]
        return np.repeat(np.maximum(self.kx, self.line.kx[1]), 2)

    def matrix(self) -> Array:
        return self.line.jacobian(self.state, self.t, self.drift)

    def to_grid(self, coefficients: Array) -> Array:
        series = np.concatenate((np.zeros(self.line.first), coefficients))
        return np.fft.irfft(series, self.points, norm="forward")

    def from_grid(self, values: Array) -> Array:
        return np.fft.rfft(values, norm="forward")[self.line.first : self.modes // 2]

    def series(self, vector: Array) -> tuple[Array, Array]:
        real, imaginary, rest = vector[0::2], vector[1::2], 1 - self.line.first
        conjugates = (real - 1j * imaginary)[rest:]
        return np.r_[real + 1j * imaginary, conjugates], np.r_[self.kx, -self.kx[rest:]]


class BlochLinearisation(Linearisation):
    """Complex perturbations with a Bloch number (in units of k) or a transverse wavenumber.

    For the latter, `equation` is that of two dimensions, and the state a stripe.
    """

    dtype = complex

    def __init__(
        self, equation: Equation, state: Array, bloch: float, transverse: float, t: float = 0.0
    ) -> None:
        super().__init__(equation, state, Line.points_for(equation, 2 * len(state)))
        k = 2 * np.pi / self.length
        self.offset, self.transverse, self.t = bloch * k, transverse, t
        indices = np.arange(1 - len(state), len(state))
        self.indices = indices[np.argsort(np.abs(indices + bloch), kind="stable")]
        self.kx = (self.indices + bloch) * k
        self.magnitudes = np.hypot(self.kx, transverse)

    def matrix(self) -> Array:
        matrix, ik = np.zeros((self.size,) * 2, complex), 1j * self.kx
        for (p, q), a in self.terms.items():
            if a.ndim:
                products = np.fft.fft(a, norm="forward")[self.indices[:, None] - self.indices]
                matrix += (ik**p)[:, None] * (products * ik**q if q else products)
            else:
                matrix.flat[:: self.size + 1] += a * ik ** (p + q)
        return matrix

    def to_grid(self, coefficients: Array) -> Array:
        padded = np.zeros(self.points, complex)
        padded[self.indices] = coefficients
        return np.fft.ifft(padded, norm="forward")

    def from_grid(self, values: Array) -> Array:
        return np.fft.fft(values, norm="forward")[self.indices]

    def series(self, vector: Array) -> tuple[Array, Array]:
        return vector, self.kx
