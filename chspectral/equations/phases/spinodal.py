"""The spinodal, where uniform states are unstable, and the spikes that it defines.

A spike is an interval in which C lies beyond the spinodal's `level`, on its `side`.
"""

from __future__ import annotations

import functools
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...arrays import Array
from ...formulas.algebra import Expression
from ...model import SPINODAL, Model
from . import linear_terms
from .spans import Span, positive_spans

Coefficients = Callable[[Array], dict[int, Array]]
"""For each order of ∂η in the linearised rate, its coefficient at each of some uniform levels."""
RIPPLE_RMS = 0.1
"""Inside the spinodal, a wave of smaller rms is a ripple, even where it crosses the centre."""
ROUNDING = 1e-9
"""In the spinodal's unit, an offset or an rms that is no more than error."""
AT_CENTRE = 1e-12
"""In the spinodal's unit. A mean this near the centre is at it, so that rounding cannot choose
the side of its spikes."""
CLEAR_FALL = 1e-6
"""A function has passed its peak once it has fallen by this share, which rounding cannot do."""
BAND_RANGE = (1e-3, 1e4)
"""In units of the forcing's wavenumber, where to look for a band of waves that grow."""
BAND_SAMPLES = 400
"""They then lie 4% apart. A narrower band can be missed."""


@dataclass(frozen=True)
class Spinodal:
    """One with two ends, at centre ± unit/√3. The defaults are the standard equation's."""

    centre: float = 0.0
    unit: float = 1.0

    def level(self, mean: float) -> float:
        """The value of C at the edge of a spike, in a field with this mean."""
        return self.centre

    def side(self, mean: float) -> int:
        """1 if spikes lie above the level, and −1 if below. They are of the scarcer phase."""
        return 1 if mean - self.centre < -AT_CENTRE * self.unit else -1

    def size(self, mean: float) -> float:
        """About how far the phases lie from the centre."""
        return self.unit

    def is_ripple(self, mean: float, rms: float) -> bool:
        """Whether a wave has no spikes, however often it crosses the level."""
        return self._holds(mean) and rms < RIPPLE_RMS * self.unit

    def is_unseparated(self, values: Array) -> bool:
        """Whether a field with its mean inside the spinodal fails to reach both phases."""
        reach = min(values.max() - self.centre, self.centre - values.min())
        return self._holds(values.mean()) and bool(reach < SPINODAL * self.unit)

    def _holds(self, mean: float) -> bool:
        return bool(abs(mean - self.centre) < SPINODAL * self.unit)


@dataclass(frozen=True)
class OneEnded(Spinodal):
    """As a film's. Its centre is its most unstable level, and its one end is unit/√3 from that."""

    open_side: int = 1

    def side(self, mean: float) -> int:
        """The phase on the open side is infinitely far off, so it is always the scarcer."""
        return self.open_side

    def size(self, mean: float) -> float:
        return max(self.unit, abs(mean - self.centre))


class Endless(Spinodal):
    """Every level is unstable, so none is special but the field's own mean."""

    def level(self, mean: float) -> float:
        return mean

    def side(self, mean: float) -> int:
        return -1

    def is_ripple(self, mean: float, rms: float) -> bool:
        return rms < ROUNDING * max(1, abs(mean))

    def is_unseparated(self, values: Array) -> bool:
        """There are no phases to reach."""
        return True


class Absent(Endless):
    """No level is unstable, so there is one phase, and no spike."""

    def side(self, mean: float) -> int:
        return 0

    def is_ripple(self, mean: float, rms: float) -> bool:
        return True


STANDARD = Spinodal()


def of_formulas(model: Model, rate: Expression | None = None) -> Spinodal:
    """That of a model; or of another `rate` of change, written with the model's names."""
    if rate is None and model.changes.keys() <= {"mobility"}:
        return STANDARD
    rate = linear_terms.rate_of(model) if rate is None else rate
    try:
        return located(functools.partial(linear_terms.coefficients, rate, model), model)
    except (ArithmeticError, ValueError):  # it has no linearisation
        return STANDARD


def located(coefficients: Coefficients, model: Model) -> Spinodal:
    """Where diffusion runs backwards; failing that, where a reaction drives C between phases.

    Of several such ranges, it is the nearest to the model's mean.
    """

    def antidiffusion(levels: Array) -> Array:
        return _antidiffusion(coefficients(levels), model.k, len(levels))

    def reaction(levels: Array) -> Array:
        return coefficients(levels).get(0, np.zeros(len(levels)))

    with np.errstate(all="ignore"):
        spans = positive_spans(antidiffusion, model.mean)
        ended = [span for span in spans if span.ends]
        if not ended:
            ended = [span for span in positive_spans(reaction, model.mean) if len(span.ends) == 2]
    if not ended:
        return Endless() if any(span.distance(model.mean) == 0 for span in spans) else Absent()
    span = min(ended, key=lambda span: span.distance(model.mean))
    return _between(*span.ends) if len(span.ends) == 2 else _one_ended(span)


def _antidiffusion(coefficients: dict[int, Array], k: float, count: int) -> Array:
    """Positive where waves grow. Usually it is −potential″/(eps k²): the mobility cancels."""
    # What each even order adds to the growth rate at the wavenumber k.
    growth = {
        order: values * (-(k**2)) ** (order // 2)
        for order, values in coefficients.items()
        if order and order % 2 == 0 and np.nan_to_num(values).any()
    }
    highest = max(growth, default=2)
    longest = growth.get(2, np.zeros(count))
    if highest == 2:
        return longest
    if highest == 4:
        return -longest / growth[4]
    # With higher derivatives a band of shorter waves may grow alone, as in a phase-field crystal.
    harmonics = np.geomspace(*BAND_RANGE, BAND_SAMPLES)[:, None]
    diffusive = sum(rate * harmonics ** (order - 2) for order, rate in growth.items())
    return np.max(-diffusive / growth[highest], axis=0)


def _between(low: float, high: float) -> Spinodal:
    """The spinodal with these two ends."""
    centre = (low + high) / 2
    unit = (high - low) / (2 * SPINODAL)
    return Spinodal(centre if abs(centre) > ROUNDING * unit else 0.0, unit)


def _one_ended(span: Span) -> OneEnded:
    """The spinodal with one end, centred on the antidiffusion's first peak beyond that.

    If there is no peak, the centre is where its tangent at the end reaches 1.
    """
    (end,) = span.ends
    side = 1 if end <= span.levels[0] else -1
    depths = np.abs(span.levels[::side] - end)  # from the end inwards
    values = span.values[::side]
    is_past_peak = values < (1 - CLEAR_FALL) * np.maximum.accumulate(values)
    if is_past_peak.any():
        first_past = is_past_peak.argmax()
        depth = depths[values[:first_past].argmax()]
    else:
        near = min(1, len(depths) - 1)  # the very first may be within rounding of the end
        depth = min(depths[near] / values[near], depths[-1] / 2)
    return OneEnded(float(end + side * depth), float(depth / SPINODAL), side)
