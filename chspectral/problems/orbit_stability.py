"""The linear stability of a periodic orbit, which `StabilityProblem(orbit)` gives."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

import numpy as np
from scipy.optimize import minimize_scalar

from .. import checks
from ..arrays import Array
from ..equations.estimates.scales import scales_of
from ..equations.proofs import properties
from ..results.multipliers import MARGIN, FloquetCurve, FloquetSpectrum
from ..results.orbit import Orbit
from ..solvers.orbits.multipliers import SMALLEST, confirmed_logs
from ..spectral.native import one_thread


class FloquetProblem:
    """Perturbations that a period multiplies by a constant. That of the mass is left out.

    Args:
        orbit: The orbit.
        modes: The fewest Fourier modes to use. More are added until the multipliers hold still.
    """

    def __init__(self, orbit: Orbit, *, modes: int | None = None) -> None:
        self.orbit, self.model = orbit, orbit.model
        self.modes = None if modes is None else checks.mode_count(modes)

    def solve(
        self, bloch: float = 0.0, *, transverse: float = 0.0, count: int = 8, tol: float = 1e-4
    ) -> FloquetSpectrum:
        """The multipliers, each confirmed with shorter steps and more modes.

        Args:
            bloch: The Bloch number, in units of k.
            transverse: A wavenumber in y, for the orbit as a stripe.
            count: The most to give inside the unit circle, besides all those outside it.
            tol: How closely they must hold when the steps are halved; relatively, above 1.
        """
        bloch, transverse = checks.finite("bloch", bloch), checks.finite("transverse", transverse)
        count = checks.integer("count", count, 1, 1000)
        tol = checks.within("tol", tol, 1e-9, 1e-2)
        with one_thread():
            logs, moves, trivial = confirmed_logs(
                self.orbit.cycle, math.remainder(bloch, 1), transverse, tol, self.modes or 0
            )
        rates = logs.real
        last = min(int(np.count_nonzero(rates > 0)) + count, len(rates)) - 1
        kept = rates >= rates[last] - 1e-4  # never split a pair
        kept[np.count_nonzero(rates > math.log(SMALLEST)) + 1 :] = False
        return FloquetSpectrum(self.orbit, logs[kept], moves[kept], trivial, bloch, transverse)

    def bloch_curve(self, points: int = 11) -> FloquetCurve:
        """The growth rate for Bloch numbers from 0 to ½, and the worst of them.

        Args:
            points: How many evenly spaced numbers to sample.
        """
        numbers = np.linspace(0, 0.5, checks.integer("points", points, 3, 10_000))
        return _scanned(self.orbit, "bloch", numbers, self.solve)

    def transverse_curve(self, wavenumbers: Sequence[float] | Array | None = None) -> FloquetCurve:
        """The stripe's growth rate against the wavenumber in y, and the worst of them.

        Args:
            wavenumbers: By default they reach that beyond which no uniform state is unstable.
        """
        if wavenumbers is None:
            last = max(1 / math.sqrt(scales_of(self.orbit.equation).eps), self.model.k)
            wavenumbers = last * np.linspace(0, 1, 17) ** 2  # long waves are the likelier to grow
        numbers = np.unique([checks.finite("a wavenumber", q) for q in np.ravel(wavenumbers)])
        checks.integer("the number of wavenumbers", len(numbers), 1, 10_000)
        return _scanned(self.orbit, "transverse", numbers, lambda q: self.solve(transverse=q))

    def __repr__(self) -> str:
        return f"<StabilityProblem of the orbit at {self.model}>"


def _scanned(
    orbit: Orbit, against: str, numbers: Array, solve: Callable[[float], FloquetSpectrum]
) -> FloquetCurve:
    """Sample at `numbers`, and refine the highest."""
    spectra = [solve(q) for q in numbers]
    rates = np.array([spectrum.growth_rate for spectrum in spectra])
    i = int(rates.argmax())
    peak = float(rates[i]), float(numbers[i])
    if len(numbers) > 1 and not (against == "bloch" and numbers[i] == 0.5 and peak[0] > 0):
        low, high = numbers[max(i - 1, 0)], numbers[min(i + 1, len(numbers) - 1)]
        best = minimize_scalar(
            lambda q: -solve(q).growth_rate,
            bounds=(low, high),
            method="bounded",
            options={"xatol": 3e-2 * (high - low)},
        )
        peak = max(peak, (-float(best.fun), float(best.x)))
    is_slow = properties.is_conservation_law(orbit.equation) or not math.isnan(spectra[0].trivial)
    if is_slow and numbers[0] == 0 and len(numbers) > 1 and peak[0] * orbit.period <= MARGIN:
        peak = 0.0, 0.0
    return FloquetCurve(orbit, against, numbers, rates, peak[1], peak[0])
