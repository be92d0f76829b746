"""A growth rate over a range of wavenumbers, for waves and orbits alike."""

from __future__ import annotations

from collections.abc import Callable

from ..arrays import Array
from ..solvers.spectra.peaks import GrowthCurve, Peak


def fastest_growth(
    rate: Callable[[float], float],
    wavenumbers: Array,
    accuracy: float,
    neutral_rate: float,
    has_slow_mode: bool,
) -> Peak:
    """The highest peak of a `rate`, refined to a share `accuracy` of the span between samples.

    A conserved mass or a free shift gives a *slow mode*: ever longer waves that decay ever more
    slowly. If nothing grows faster than the `neutral_rate`, the highest is then their limit, 0.
    """
    peak = GrowthCurve(rate, wavenumbers.tolist(), accuracy).highest_peak()
    reaches_long_waves = len(wavenumbers) > 1 and wavenumbers[0] == 0
    if has_slow_mode and reaches_long_waves and peak.rate <= neutral_rate:
        return Peak(0.0, 0.0)
    return peak
