"""The stability of a wave on a path: on one period, to a Bloch number, and to the worst one."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from typing import Literal, TypeAlias

import numpy as np
from scipy.linalg import lu_factor, lu_solve
from scipy.optimize import minimize_scalar

from ... import checks
from ...arrays import Array
from ...equations.proofs import properties
from ...errors import InputError
from ..linear.linearisation import BlochLinearisation, PeriodicLinearisation
from . import eigen

Bloch: TypeAlias = float | Literal["worst"]
"""Which perturbations count, besides those of one period."""
LONG = 1e-4
"""The Bloch number that stands for ever longer waves."""
SAMPLES = (0.0, 0.01, 0.025, *(n / 20 for n in range(1, 11)))


def checked_bloch(bloch: object) -> Bloch:
    """A number comes back between 0 and ½: q, −q and q + 1 have the same growth rates."""
    if isinstance(bloch, str):
        if bloch.lower() != "worst":
            raise InputError(f"bloch = {bloch!r} is not allowed; give a number, or 'worst'")
        return "worst"
    return abs(math.remainder(checks.finite("bloch", bloch), 1))


class Stability:
    """The growth of perturbations of each Bloch number q about one state.

    A conserved mass or a free translation gives a slow mode, whose growth rate vanishes like q².
    The `scaled` rate divides that out, so that its sign tells stability at every q, 0 included.
    """

    def __init__(
        self, operator: PeriodicLinearisation, bloch: Bloch, stays_free: bool = False
    ) -> None:
        """`stays_free` says that translates are solutions all along the path, not only here."""
        self._operator, self.bloch, self._stays_free = operator, bloch, stays_free
        self.equation, self.state = operator.equation, operator.state
        self._is_free = (
            properties.is_homogeneous(self.equation) and np.abs(self.state[1:]).max() > 1e-6
        )
        self.margin = eigen.noise_margin(self.equation, operator.modes)
        self.scaled_margin = 10 * self.margin
        self._spectra: dict[float, Array] = {}

    @functools.cached_property
    def periodic(self) -> Array:
        """The leading eigenvalues on one period."""
        return eigen.beyond_margin(self._operator, self.margin)

    @functools.cached_property
    def spectra(self) -> tuple[Array, ...]:
        """Those, less the zero of any free translation; and those at any fixed Bloch number."""
        values = self.periodic
        if self._stays_free and self._is_free and np.abs(values).min() < 1e4 * self.margin:
            values = np.delete(values, np.abs(values).argmin())
        if self.bloch == "worst" or not self.bloch:
            return (values,)
        return values, self.eigenvalues(self.bloch)

    def leading(self) -> tuple[Array, float]:
        """The leading eigenvalues of all the perturbations that count, and the first one's q."""
        if not self.bloch:
            return self.periodic, 0.0
        q = self.highest(self.growth)[1] if self.bloch == "worst" else self.bloch
        others = np.zeros(1) if not q and self._has_slow_mode else self.eigenvalues(q or LONG)
        merged = np.r_[self.periodic, others]
        order = np.lexsort((-merged.imag, -merged.real))
        return merged[order], q if order[0] >= len(self.periodic) else 0.0

    @functools.cached_property
    def _is_conserved(self) -> bool:
        return properties.is_conservation_law(self.equation)

    @property
    def _has_slow_mode(self) -> bool:
        return bool(self._is_conserved or self._is_free)

    def eigenvalues(self, q: float) -> Array:
        """For q > 0. At ½ they are real or in pairs, and rounding is not left to hide which."""
        if q not in self._spectra:
            operator = BlochLinearisation(self.equation, self.state, q, 0.0)
            values = eigen.beyond_margin(operator, self.margin)
            is_real = np.abs(values.imag) < 1e-6 * np.abs(values) + self.margin
            self._spectra[q] = np.where(is_real, values.real, values)
        return self._spectra[q]

    def growth(self, q: float) -> float:
        """The highest growth rate; at q = 0, its limit for a wave that is stable on one period."""
        if q == 0 and self._has_slow_mode:
            return 0.0
        return float(self.eigenvalues(q or LONG)[0].real)

    def frequency(self, q: float) -> float:
        return abs(float(self.eigenvalues(q)[0].imag)) if q else 0.0

    def scaled(self, q: float) -> float:
        if not self._has_slow_mode:
            return self.growth(q)
        return self.growth(q) / math.sin(math.pi * q) ** 2 if q > 1e-3 else self._curvature

    @functools.cached_property
    def _curvature(self) -> float:
        """The limit of `scaled`, by Richardson's extrapolation of the slow modes alone."""
        if np.abs(self.periodic).min() < 1e3 * self.margin and not self._is_free:
            return self.scaled(SAMPLES[1])  # another mode is as slow, and its sign is noise
        q = (
            50 * LONG if self._is_free else LONG
        )  # a translation's zero is exact only up to rounding
        near, far = (self._slow_growth(x) / math.sin(math.pi * x) ** 2 for x in (q, 2 * q))
        return (4 * near - far) / 3

    def _slow_growth(self, q: float) -> float:
        """Inverse iteration gives tiny eigenvalues to relative accuracy, which QR does not."""
        operator = BlochLinearisation(self.equation, self.state, q, 0.0)
        factors, indices = lu_factor(operator.matrix()), operator.indices
        series = np.r_[self.state, 0, self.state[:0:-1].conj()][indices]
        modes = [indices == 0] * self._is_conserved + [indices * series] * int(self._is_free)
        images = np.column_stack(modes).astype(complex)
        for _ in range(10):
            basis = np.linalg.qr(images)[0]
            images = lu_solve(factors, basis)
        return float((1 / np.linalg.eigvals(basis.conj().T @ images)).real.max())

    def peak(self, rate: Callable[[float], float], near: float) -> tuple[float, float]:
        """The local maximum of a rate that is reached by climbing from `near`, and its q."""
        i, last = int(np.abs(np.subtract(SAMPLES, near)).argmin()), len(SAMPLES) - 1
        while (j := max(i, max(i - 1, 0), min(i + 1, last), key=lambda n: rate(SAMPLES[n]))) != i:
            i = j
        if i == 0 or (i == last and rate(0.499) <= rate(0.5)):
            return rate(SAMPLES[i]), SAMPLES[i]
        bounds = SAMPLES[i - 1], SAMPLES[min(i + 1, last)]
        best = minimize_scalar(
            lambda q: -rate(q), bounds=bounds, method="bounded", options={"xatol": 2e-5}
        )
        return max((-float(best.fun), float(best.x)), (rate(SAMPLES[i]), SAMPLES[i]))

    def highest(self, rate: Callable[[float], float]) -> tuple[float, float]:
        """The maximum of a rate over all Bloch numbers, and its q."""
        rates = np.r_[-np.inf, [rate(q) for q in SAMPLES], -np.inf]
        tops = np.flatnonzero((rates[1:-1] >= rates[:-2]) & (rates[1:-1] > rates[2:]))
        return max(self.peak(rate, SAMPLES[i]) for i in tops)

    @functools.cached_property
    def worst(self) -> tuple[float, float]:
        """The highest scaled rate, and its q."""
        return self.highest(self.scaled)

    @property
    def any_grows(self) -> bool:
        """For a wave that is stable on one period."""
        return self.worst[0] > self.scaled_margin
