"""The peak of a growth rate over a range of wavenumbers.

The rate is sampled, and each sample that tops its neighbours is refined between them by Brent's
method. A peak that is narrower than the spacing of the samples can be missed.
"""

from __future__ import annotations

import functools
from collections.abc import Callable, Sequence
from typing import NamedTuple

from scipy.optimize import minimize_scalar

JUST_INSIDE = 1 / 50
"""As a share of the spacing. If the rate is no higher there, an end is taken to be the peak: at
Bloch numbers 0 and ½ symmetry usually makes it one, and Brent's method is slow to reach an end."""


class Peak(NamedTuple):
    """Of two, the greater is the one that grows faster."""

    rate: float
    wavenumber: float


class GrowthCurve:
    """A growth rate as a function of wavenumber, which is worked out only where it is needed.

    Args:
        rate: The function.
        samples: The wavenumbers at which to look first, in rising order.
        accuracy: That of a peak's wavenumber, as a share of the span between its two neighbours.
        trusts_start: Whether the first sample is itself the peak if it tops the second, as where
            the rate just beside it would be mostly rounding.
    """

    def __init__(
        self,
        rate: Callable[[float], float],
        samples: Sequence[float],
        accuracy: float,
        *,
        trusts_start: bool = False,
    ) -> None:
        self._rate = functools.cache(rate)
        self._samples = samples
        self._accuracy = accuracy
        self._trusts_start = trusts_start

    def highest_peak(self) -> Peak:
        """The highest of all the peaks. Of a level stretch, only the last sample is refined."""
        rates = [-float("inf"), *map(self._rate, self._samples), -float("inf")]
        neighbourhoods = enumerate(zip(rates, rates[1:], rates[2:], strict=False))
        tops = [index for index, (left, here, right) in neighbourhoods if left <= here > right]
        return max(map(self._refined, tops))

    def peak_near(self, wavenumber: float) -> Peak:
        """The one that is reached by climbing from `wavenumber`."""
        samples = self._samples
        index = min(range(len(samples)), key=lambda n: abs(samples[n] - wavenumber))
        while True:
            best = max(index, *self._neighbours(index), key=lambda n: self._rate(samples[n]))
            if best == index:
                return self._refined(index)
            index = best

    def _neighbours(self, index: int) -> tuple[int, int]:
        """At an end, the sample stands in for its own missing neighbour."""
        return max(index - 1, 0), min(index + 1, len(self._samples) - 1)

    def _refined(self, index: int) -> Peak:
        """The peak between the neighbours of a sample that tops them."""
        here = self._samples[index]
        sampled = Peak(self._rate(here), here)
        if index == 0 and self._trusts_start:
            return sampled
        low, high = (self._samples[n] for n in self._neighbours(index))
        if here in (low, high):
            other = high if here == low else low
            if self._rate(here + JUST_INSIDE * (other - here)) <= sampled.rate:
                return sampled
        best = minimize_scalar(
            lambda wavenumber: -self._rate(wavenumber),
            bounds=(low, high),
            method="bounded",
            options={"xatol": self._accuracy * (high - low)},
        )
        return max(sampled, Peak(-float(best.fun), float(best.x)))
