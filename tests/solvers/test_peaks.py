"""The one search for the peak of a growth rate, on curves whose peak is known."""

import numpy as np
import pytest

from chspectral.problems.growth_scan import fastest_growth

SAMPLES = np.linspace(0, 0.5, 11)


@pytest.mark.parametrize("place", [0, 0.013, 0.21, 0.487, 0.5])
def test_a_peak_is_found_between_any_two_samples_or_on_an_end(place):
    peak = fastest_growth(lambda q: 1 - (q - place) ** 2, SAMPLES, 1e-4, 0, has_slow_mode=True)
    assert peak.wavenumber == pytest.approx(place, abs=1e-5)
    assert peak.rate == pytest.approx(1, abs=1e-9)


def test_the_higher_peak_wins_though_its_samples_are_lower():
    def rate(q):
        return max(1 - 50 * (q - 0.1) ** 2, 1.1 - 400 * (q - 0.325) ** 2)

    peak = fastest_growth(rate, SAMPLES, 1e-4, 0, has_slow_mode=True)
    assert peak.wavenumber == pytest.approx(0.325, abs=1e-5)
