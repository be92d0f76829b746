"""An equation's Jacobian about a state on a line: a sum of terms ∂^p (coefficient × ∂^q u).

The implicit stepper, Newton's method, continuation and the eigenproblem all use it. Its unknowns
are Fourier coefficients in order of rising wavenumber, without the mean if that is conserved.
"""

from __future__ import annotations

import math
from abc import abstractmethod
from collections.abc import Callable
from functools import cached_property

import numpy as np

from ...arrays import Array
from ...equations.equation import Equation
from ...equations.estimates.harmonics import harmonics
from ...equations.estimates.scales import scales_of
from ...equations.evaluate.line import Line
from ...formulas.calculus import Values
from ...formulas.operators import IDENTITY, Operator, laplacian, partial
from ...spectral import fourier
from .banded import BandedInverse, LineTerms
from .operator import Assembled, Axes, CahnHilliard

UNIFORM = 1e-9
"""A state with no larger coefficient has no position to pin: its slope is mostly rounding."""
SHAPING = 2e-3
"""Modes in which the state exceeds this shape the leading eigenvectors too."""
SPINODAL_REACH = 2.4
"""So do wavenumbers up to this times 1/√eps. There the ∇⁴ term is about 6 times the ∇² term."""
SPARE_WAVES = 6
"""Beyond those that may be unstable and those asked for, since the last few are less accurate."""


class LineLinearisation(Assembled):
    """For perturbations exp(i (offset η + transverse y)) × periodic, in a frame that may drift.

    Attributes:
        kx: The wavenumber along η of each complex coefficient.
        points: Those of the grid on which products are taken.
    """

    kx: Array
    offset = 0.0
    transverse = 0.0
    velocity = (0.0,)
    t = 0.0
    lacks_mean = False

    def __init__(self, equation: Equation, state: Array, points: int) -> None:
        self.equation = equation
        self.state = state
        self.points = points
        self.length = equation.sides[0]
        self.modes = 2 * len(state)

    @abstractmethod
    def to_grid(self, coefficients: Array) -> Array:
        """The values of a perturbation's periodic factor."""

    @abstractmethod
    def from_grid(self, values: Array) -> Array:
        """The inverse of `to_grid`."""

    def coefficients(self, vector: Array) -> Array:
        return vector.view(complex)

    def vector(self, coefficients: Array) -> Array:
        return coefficients.view(self.dtype)

    @cached_property
    def _couplings(self) -> list[tuple[Operator, Values, Operator]]:
        """The terms outer(coefficient × inner(u)), with each coefficient's values on the grid."""
        k = 2 * np.pi / self.length * np.arange(len(self.state))

        def derivative(operator: Operator) -> Array:
            return fourier.to_grid(operator.symbol([k]) * self.state, (self.points,))

        eta = np.arange(self.points) * self.length / self.points
        couplings = self.equation.couplings([eta], derivative, self.t)
        return [*couplings, (partial(0), self.velocity[0], IDENTITY)]

    @cached_property
    def terms(self) -> dict[tuple[int, int], Array]:
        """The coefficient of each (p, q): a number, or values on the grid."""
        terms: dict[tuple[int, int], Array] = {}
        for outer, values, inner in self._couplings:
            for p, outer_weight in outer.along_eta(self.transverse).items():
                for q, inner_weight in inner.along_eta(self.transverse).items():
                    product = outer_weight * inner_weight
                    weight = product if self.dtype is complex else product.real
                    terms[p, q] = np.asarray(terms.get((p, q), 0) + weight * values)
        return terms

    def apply(self, vector: Array) -> Array:
        series = self.coefficients(vector)
        ik = 1j * self.kx
        result = np.zeros_like(series)
        for (p, q), coefficient in self.terms.items():
            inner = ik**q * series if q else series
            if coefficient.ndim:
                product = self.from_grid(coefficient * self.to_grid(inner))
            else:
                product = coefficient * inner
            result += ik**p * product
        return self.vector(result)

    def preconditioner(self, shift: float) -> Callable[[Array], Array]:
        terms = LineTerms(self.terms, self.length, self.points, self.offset, self.dtype)
        inverse = BandedInverse(terms, shift, self.lacks_mean)

        def invert(vector: Array) -> Array:
            values = self.to_grid(self.coefficients(vector))
            return self.vector(self.from_grid(inverse(values)))

        return invert

    def slides(self, axes: Axes) -> Array:
        if 0 not in axes or not np.abs(self.state[1:]).max() > UNIFORM:
            return np.zeros((0, self.size))
        slope = self.vector(1j * self.kx * self.state[-len(self.kx) :])
        return slope[None] / np.linalg.norm(slope)

    def symmetric_unknowns(self) -> Array:
        """An even function's: the real parts of the coefficients."""
        return np.arange(0, self.size, 2)

    def slow_unknowns(self, count: int, generosity: float) -> int:
        """Two for each wavenumber that the state holds, that may grow, or that is asked for."""
        eps = scales_of(self.equation).eps
        if eps <= 0:
            return self.size
        may_grow = self.length / (2 * math.pi * math.sqrt(eps))
        shaping = fourier.significant(np.abs(self.state), SHAPING)
        if not self.equation.bulk.has_model_scales:  # whose fast modes are less well known
            shaping = max(shaping, harmonics(self.equation)[0])
            generosity *= 2
        waves = max(shaping, SPINODAL_REACH * may_grow, may_grow + count + SPARE_WAVES)
        return min(self.size, 2 * int(generosity * waves))

    @cached_property
    def cahn_hilliard(self) -> CahnHilliard | None:
        """It has that form if only the coefficient under ∇² varies, and none holds a derivative."""
        if self.transverse and len(self.equation.sides) == 1:
            return None
        lap = laplacian(len(self.equation.sides))
        parts = dict.fromkeys([lap, lap.after(lap), partial(0), IDENTITY], np.zeros(()))
        for outer, values, inner in self._couplings:
            if not np.any(values):
                continue
            if outer not in parts or inner != IDENTITY:
                return None
            if np.ndim(values) and outer != lap:
                return None
            parts[outer] = parts[outer] + values
        diffusivity, bending, speed, growth = parts.values()
        return CahnHilliard(
            np.atleast_1d(diffusivity), -float(bending), float(speed), float(growth)
        )

    def unstable_estimate(self) -> float:
        """The number of half wavelengths that fit, at the local cut-off of backward diffusion."""
        form = self.cahn_hilliard
        if form is None or form.stiffness <= 0:
            return math.inf
        cutoffs = np.sqrt(np.maximum(-form.diffusivity, 0) / form.stiffness)
        return float(cutoffs.mean()) * self.length / math.pi

    def damps_short_waves(self) -> bool:
        return not self.leading_diffusion().min() <= 0

    def leading_diffusion(self) -> Array:
        """The highest even derivative's coefficient along the line, signed so that + damps."""
        orders = [p + q for (p, q), coefficient in self.terms.items() if coefficient.any()]
        top = max((order for order in orders if order % 2 == 0), default=0)
        total = np.zeros(1)
        for (p, q), coefficient in self.terms.items():
            if p + q == top:
                total = total + coefficient.real
        return total if top % 4 == 2 else -total  # ∂² damps, and ∂⁴ does so with a minus sign


class PeriodicLinearisation(LineLinearisation):
    """Real perturbations with the period of the state. Each coefficient gives two unknowns."""

    dtype = float

    def __init__(self, line: Line, state: Array, t: float = 0.0, drift: float = 0.0) -> None:
        super().__init__(line.equation, state, line.points)
        self.line = line
        self.t = t
        self.velocity = (drift,)
        self.lacks_mean = bool(line.first)
        self.kx = line.kx[line.first :]

    @cached_property
    def magnitudes(self) -> Array:
        """A free mean counts as the longest wave."""
        return np.repeat(np.maximum(self.kx, self.line.kx[1]), 2)

    def matrix(self) -> Array:
        return self.line.jacobian(self.state, self.t, *self.velocity)

    def to_grid(self, coefficients: Array) -> Array:
        series = np.concatenate((np.zeros(self.line.first), coefficients))
        return np.fft.irfft(series, self.points, norm="forward")

    def from_grid(self, values: Array) -> Array:
        return np.fft.rfft(values, norm="forward")[self.line.first : self.modes // 2]

    def series(self, vector: Array) -> tuple[Array, Array]:
        """An eigenvector may be complex, so the modes at −k are not conjugates of those at k."""
        real = vector[0::2]
        imaginary = vector[1::2]
        waves = slice(0 if self.lacks_mean else 1, None)  # the mean has no opposite
        opposites = (real - 1j * imaginary)[waves]
        numbers = np.arange(self.line.first, self.modes // 2)
        return np.r_[numbers, -numbers[waves]][None], np.r_[real + 1j * imaginary, opposites]


def bloch_indices(count: int, bloch: float) -> Array:
    """The mode numbers n with |n| < `count`, in order of rising |n + bloch|."""
    indices = np.arange(1 - count, count)
    return indices[np.argsort(np.abs(indices + bloch), kind="stable")]


def bloch_to_grid(coefficients: Array, indices: Array, points: int) -> Array:
    """The values of Σ cₙ exp(i n k η), for each series along the last axis."""
    padded = np.zeros((*coefficients.shape[:-1], points), complex)
    padded[..., indices] = coefficients
    return np.fft.ifft(padded, norm="forward")


def bloch_from_grid(values: Array, indices: Array) -> Array:
    """The inverse of `bloch_to_grid`."""
    return np.fft.fft(values, norm="forward")[..., indices]


class BlochLinearisation(LineLinearisation):
    """Complex perturbations with a Bloch number (in units of k) or a transverse wavenumber.

    For the latter, `equation` is that of two dimensions, and the state a stripe.
    """

    dtype = complex

    def __init__(
        self,
        equation: Equation,
        state: Array,
        bloch: float,
        transverse: float,
        t: float = 0.0,
        drift: float = 0.0,
    ) -> None:
        super().__init__(equation, state, Line.points_for(equation, 2 * len(state)))
        k = 2 * np.pi / self.length
        self.offset = bloch * k
        self.transverse = transverse
        self.t = t
        self.velocity = (drift,)
        self.indices = bloch_indices(len(state), bloch)
        self.kx = (self.indices + bloch) * k

    @cached_property
    def magnitudes(self) -> Array:
        return np.hypot(self.kx, self.transverse)

    def matrix(self) -> Array:
        """Multiplying by a function couples modes m and n through its coefficient m − n."""
        matrix = np.zeros((self.size, self.size), complex)
        ik = 1j * self.kx
        for (p, q), coefficient in self.terms.items():
            if coefficient.ndim:
                products = bloch_from_grid(coefficient, self.indices[:, None] - self.indices)
                inner = products * ik**q if q else products
                matrix += (ik**p)[:, None] * inner
            else:
                matrix[np.diag_indices(self.size)] += coefficient * ik ** (p + q)
        return matrix

    def to_grid(self, coefficients: Array) -> Array:
        return bloch_to_grid(coefficients, self.indices, self.points)

    def from_grid(self, values: Array) -> Array:
        return bloch_from_grid(values, self.indices)

    def series(self, vector: Array) -> tuple[Array, Array]:
        return self.indices[None], vector
