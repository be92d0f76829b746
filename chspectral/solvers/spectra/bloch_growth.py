"""The stability of a wave on a branch: in its box, to other wavenumbers, and to the worst of those.

A perturbation of Bloch number q is exp(i q k η) times a periodic function. A conserved mass or a
free translation gives a *slow mode*, whose growth rate σ vanishes like q². Near q = 0 the highest
σ is then about zero whether or not long waves grow. So the worst q is judged by the *scaled* rate
σ / sin²(π q), whose sign tells stability at every q. Its limit at 0 is the long waves' curvature.

All that holds across η too. So q here is the coordinate of `Counted`, in whichever direction.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy.linalg import lu_factor, lu_solve

from ...arrays import Array
from ...equations.equation import Equation
from ...equations.proofs import properties
from ..linear.linearisation import BlochLinearisation
from ..linear.operator import Axes, Linearisation
from . import eigen
from .bloch_choice import Counted, Wavenumbers
from .free_slide import free_slides, slide_count
from .margins import noise_margin
from .ordering import most_unstable_first, with_slides, without_slides
from .peaks import GrowthCurve, Peak
from .perturbing import on_a_plane, perturbed

SAMPLES = (0.0, 0.01, 0.025, *(n / 20 for n in range(1, 11)))
"""Bloch numbers. They are closer near 0, where a new instability's band is narrowest."""
PEAK_ACCURACY = 2e-4
"""As a share of the span between samples. The peak's height then errs by the square of that."""
LONG = 1e-4
"""The Bloch number that stands for ever longer waves."""
LONG_IF_FREE = 50 * LONG
"""The same with a free translation, whose zero is exact only up to rounding."""
SHORTEST_SLOW = 1e-3
"""Below this q, a slow mode's rate is lost in the rounding of a dense spectrum."""
INVERSE_ITERATIONS = 10
"""Each gains the ratio of the slow rates to the next, which at such a small q is tiny."""
NEARLY_REAL = 1e-6
"""An imaginary part below this share of an eigenvalue is rounding."""

# These are in units of the margin within which a growth rate has no sign.
SCALED_MARGINS = 10.0
"""The margin for a scaled rate, whose division magnifies the error."""
NEAR_ZERO = 1e3
"""In margins. An eigenvalue on one period that is within this is as small as the slow mode's at the
q that stands for long waves, and competes with it."""


def _curve(rate: Callable[[float], float]) -> GrowthCurve:
    return GrowthCurve(rate, SAMPLES, PEAK_ACCURACY, trusts_start=True)


class Stability:
    """The growth of perturbations about one state.

    Args:
        operator: The linearisation in its own box.
        counted: Which perturbations count, besides those that fit the box.
        stay_free: The axes along which translates are solutions all along the branch, and not
            only here.
    """

    def __init__(self, operator: Linearisation, counted: Counted, stay_free: Axes = ()) -> None:
        self.counted = counted
        self.equation = operator.equation
        self.state = operator.state
        self.margin = noise_margin(self.equation, operator.modes)
        self.scaled_margin = SCALED_MARGINS * self.margin
        self._operator = operator
        self._stay_free = stay_free
        self._slides = free_slides(operator)
        self._is_free = len(self._slides) > 0
        self._spectra: dict[float, Array] = {}

    @cached_property
    def _is_conserved(self) -> bool:
        return properties.is_conservation_law(self.equation)

    @property
    def _has_slow_mode(self) -> bool:
        return bool(self._is_conserved or self._is_free)

    def wavenumbers(self, q: float = 0.0) -> Wavenumbers:
        """Those at a place in the scan; or the fixed ones."""
        return self.counted.at(q, self.equation)

    @cached_property
    def _has_fixed_wavenumbers(self) -> bool:
        return any(self.counted) and not self.wavenumbers().fit(self.equation)

    @cached_property
    def periodic(self) -> Array:
        """The leading eigenvalues in its own box."""
        values = eigen.beyond_margin(self._operator, self.margin, self._slides)
        return with_slides(values, len(self._slides))

    @cached_property
    def spectra(self) -> tuple[Array, ...]:
        """Those, less the zeros of slides that stay free; and those at any fixed wavenumbers."""
        lasting = slide_count(self.equation, self.state, self._stay_free)
        values = without_slides(self.periodic, min(lasting, len(self._slides)))
        return (values, self.eigenvalues()) if self._has_fixed_wavenumbers else (values,)

    def leading(self) -> tuple[Array, Wavenumbers]:
        """The leading eigenvalues of all the perturbations that count, and whose the first is."""
        q = 0.0
        if self._has_fixed_wavenumbers:
            others = self.eigenvalues()
        elif self.counted.is_worst:
            q = self.highest(self.growth).wavenumber
            others = np.zeros(1) if q == 0 and self._has_slow_mode else self.eigenvalues(q or LONG)
        else:
            return self.periodic, Wavenumbers()
        merged = np.r_[self.periodic, others]
        order = most_unstable_first(merged)
        is_periodic = order[0] < len(self.periodic)
        return merged[order], Wavenumbers() if is_periodic else self.wavenumbers(q)

    @cached_property
    def _perturbed_equation(self) -> Equation:
        is_stripe = self.counted.transverse and self.state.ndim == 1
        return on_a_plane(self.equation) if is_stripe else self.equation

    def _operator_at(self, q: float) -> Linearisation:
        wavenumbers = self.wavenumbers(q).within(self.equation)
        return perturbed(self._perturbed_equation, self.state, self._operator.velocity, wavenumbers)

    def eigenvalues(self, q: float = 0.0) -> Array:
        """At the fixed wavenumbers, or at some q > 0.

        At q = ½ they are real or in pairs, and rounding is not left to hide which.
        """
        if q not in self._spectra:
            operator = self._operator_at(q)
            values = eigen.beyond_margin(operator, self.margin)
            is_real = np.abs(values.imag) < NEARLY_REAL * np.abs(values) + self.margin
            self._spectra[q] = np.where(is_real, values.real, values)
        return self._spectra[q]

    def growth(self, q: float) -> float:
        """The highest growth rate; at q = 0, its limit for a wave that is stable in its box."""
        if q == 0 and self._has_slow_mode:
            return 0.0
        return float(self.eigenvalues(q or LONG)[0].real)

    def frequency(self, q: float) -> float:
        """That of the fastest mode. Ever longer waves have none."""
        return abs(float(self.eigenvalues(q)[0].imag)) if q else 0.0

    def scaled(self, q: float) -> float:
        """The growth rate over sin²(π q); or the rate itself, if there is no slow mode."""
        if not self._has_slow_mode:
            return self.growth(q)
        if self.state.ndim > 1:  # the first sample stands for all longer waves
            q = max(q, SAMPLES[1])
        if q <= SHORTEST_SLOW:
            return self._curvature
        return self.growth(q) / math.sin(math.pi * q) ** 2

    @cached_property
    def _curvature(self) -> float:
        """The limit of `scaled`, by Richardson's extrapolation in q² of the slow modes alone."""
        if np.abs(self.periodic).min() < NEAR_ZERO * self.margin and not self._is_free:
            return self.scaled(SAMPLES[1])  # another mode is as slow, and its sign is noise
        q = LONG_IF_FREE if self._is_free else LONG
        near = self._slow_growth(q) / math.sin(math.pi * q) ** 2
        far = self._slow_growth(2 * q) / math.sin(2 * math.pi * q) ** 2
        return (4 * near - far) / 3

    def _slow_growth(self, q: float) -> float:
        """Inverse iteration gives tiny eigenvalues to relative accuracy, which QR does not."""
        operator = self._operator_at(q)
        assert isinstance(operator, BlochLinearisation)
        indices = operator.indices
        guesses = []
        if self._is_conserved:
            guesses.append(indices == 0)  # a change of the mean
        if self._is_free:
            both_signs = np.r_[self.state, 0, self.state[:0:-1].conj()]
            guesses.append(indices * both_signs[indices])  # the state's slope
        factors = lu_factor(operator.matrix())
        images = np.column_stack(guesses).astype(complex)
        for _ in range(INVERSE_ITERATIONS):
            basis, _ = np.linalg.qr(images)
            images = lu_solve(factors, basis)
        slow_eigenvalues = 1 / np.linalg.eigvals(basis.conj().T @ images)
        return float(slow_eigenvalues.real.max())

    def scaled_peak_near(self, q: float) -> Peak:
        """The peak of the scaled rate that is reached by climbing from `q`."""
        return _curve(self.scaled).peak_near(q)

    def highest(self, rate: Callable[[float], float]) -> Peak:
        """The maximum over all q of a rate: `growth` or `scaled`."""
        return _curve(rate).highest_peak()

    @cached_property
    def worst(self) -> Peak:
        """The highest scaled rate, and its q."""
        return self.highest(self.scaled)

    @property
    def any_grows(self) -> bool:
        """For a wave that is stable in its box."""
        return self.worst.rate > self.scaled_margin
