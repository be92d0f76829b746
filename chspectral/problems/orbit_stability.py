"""The stability of a periodic orbit: what `StabilityProblem` does when it is given one."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable

import numpy as np

from .. import checks
from ..arrays import Array
from ..equations.proofs import properties
from ..errors import InputError
from ..results.multipliers import LEAST_LOG, FloquetCurve, FloquetSpectrum
from ..results.orbit import Orbit
from ..solvers.orbits.multipliers import confirmed_logs
from ..solvers.spectra.margins import NEUTRAL_MULTIPLIER
from ..spectral.native import one_thread
from .growth_scan import fastest_growth

DEFAULT_TOL = 1e-4
"""Four digits settle stability, and each further one costs about half as many steps again."""
SAME_SIZE = 1e-4
"""Multipliers whose logarithms agree to this in their real parts may be a pair."""
PEAK_ACCURACY = 3e-2
"""As a share of the span between samples. It is rough, since each trial is many runs."""


class OrbitStability:
    """Perturbations that a period multiplies by a constant, on at least so many `modes`."""

    bloch_samples = 11
    transverse_samples = 17

    def __init__(self, orbit: Orbit, modes: int | None) -> None:
        self._orbit = orbit
        self._fewest = modes or 0
        self.equation = orbit.equation

    def spectrum(
        self, bloch: float, transverse: float, count: int, method: str, tol: float | None
    ) -> FloquetSpectrum:
        """The leading multipliers. `StabilityProblem.solve` explains the arguments."""
        if checks.choice("method", method, ("tuned", "dedalus")) == "dedalus":
            raise InputError(
                "method = 'dedalus' is not allowed: stock Dedalus finds no multipliers of an "
                "orbit; leave method out"
            )
        tol = checks.within("tol", DEFAULT_TOL if tol is None else tol, 1e-9, 1e-2)
        cycle = self._orbit.cycle
        with one_thread():
            found = confirmed_logs(cycle, math.remainder(bloch, 1), transverse, tol, self._fewest)
        kept = _leading(found.logs.real, count)
        return FloquetSpectrum(
            self._orbit, found.logs[kept], found.moves[kept], found.trivial, bloch, transverse
        )

    def curve(self, against: str, wavenumbers: Array, solve: Callable[..., object]) -> FloquetCurve:
        """`solve` is the problem's own."""

        @functools.cache
        def spectrum_at(wavenumber: float) -> FloquetSpectrum:
            spectrum = solve(**{against: wavenumber})
            assert isinstance(spectrum, FloquetSpectrum)
            return spectrum

        spectra = [spectrum_at(wavenumber) for wavenumber in wavenumbers.tolist()]
        shifts_in_time = not math.isnan(spectra[0].trivial)
        peak = fastest_growth(
            lambda wavenumber: spectrum_at(wavenumber).growth_rate,
            wavenumbers,
            PEAK_ACCURACY,
            neutral_rate=NEUTRAL_MULTIPLIER / self._orbit.period,
            has_slow_mode=shifts_in_time or properties.is_conservation_law(self.equation),
        )
        rates = np.array([spectrum.growth_rate for spectrum in spectra])
        return FloquetCurve(self._orbit, against, wavenumbers, rates, peak.wavenumber, peak.rate)


def _leading(log_sizes: Array, count: int) -> Array:
    """Which to keep: the unstable ones and `count` more, but only one of those given as zero."""
    wanted = min(int(np.count_nonzero(log_sizes > 0)) + count, len(log_sizes))
    kept = log_sizes >= log_sizes[wanted - 1] - SAME_SIZE  # never split a pair
    resolved = np.count_nonzero(log_sizes > LEAST_LOG)
    kept[resolved + 1 :] = False
    return kept
