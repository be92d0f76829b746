"""What a state must satisfy for a run to pass to it, however small the step's error may be.

It must lie in the domain of every formula, as |C| < 1 for log(1 − C²). If the equation is a
gradient flow, its energy must not rise. And its mobility must not be negative.
"""

from __future__ import annotations

import functools
import math

import numpy as np

from ..arrays import Array
from ..equations.estimates import mobility
from ..equations.proofs import properties
from ..errors import ConvergenceError, InputError
from ..solvers.stepping.step_control import Admissible
from .discretisation import Discretisation
from .resolution import Resolution

ENERGY_ROUNDING = 4e-15
"""The energy may rise by this share of the box's volume plus its own size: some twenty roundings.

With no such allowance, the steps of a run that has come to rest would be rejected at random.
"""


class Conditions:
    """The tests, on one set of modes. They leave the aliasing that they measure in `resolution`.

    Attributes:
        equation: That of the run.
        is_dissipative: Whether the energy can only fall.
        has_variable_mobility: Whether there is a mobility that could turn negative.
    """

    def __init__(self, discretised: Discretisation, resolution: Resolution) -> None:
        equation = discretised.space.equation
        self.equation = equation
        self._discretised = discretised
        self._resolution = resolution
        self._may_alias = equation.may_alias
        self.is_dissipative = properties.is_gradient_flow(equation)
        self.has_variable_mobility = mobility.variable_mobility(equation) is not None
        # The energy at the end of one step is that at the start of the next.
        self._last_tried: Array | None = None
        self._last_energy = 0.0

    def require_of_start(self, state: Array, t: float) -> None:
        if not self._is_in_domain(state, t):
            raise InputError(
                f"the initial state leaves the domain of a formula of {self.equation.model}; "
                "use less noise, or a state that stays inside it"
            )
        if self.has_variable_mobility and self._has_negative_mobility(state, t):
            raise InputError(f"on the initial state {mobility.turns_negative(self.equation)}")

    def test_of_step_from(self, state: Array) -> Admissible | None:
        """What an adaptive step must pass, or be tried again shorter. None if any step would."""
        if self.is_dissipative:
            return functools.partial(self._is_downhill_and_in_domain, state)
        return self._is_in_domain if self._may_alias else None

    def is_credible(self, state: Array, t: float, ceiling: float) -> bool:
        """Whether a fixed step has stayed in the domain, and below the rms `ceiling`."""
        with np.errstate(all="ignore"):  # an unstable step may have overflowed
            is_bounded = self._discretised.space.box.average(state, state) < ceiling**2
        return is_bounded and self._is_in_domain(state, t)

    def require_positive_mobility(self, state: Array, t: float) -> None:
        """Where it is negative the equation is ill posed, which no shorter step would cure."""
        if self._has_negative_mobility(state, t):
            raise ConvergenceError(mobility.turns_negative(self.equation))

    def require_no_corner(self, state: Array, t: float) -> None:
        """Where the mobility vanishes the field grows a corner, which no modes would resolve."""
        if self._discretised.space.has_vanishing_mobility(state, t):
            raise ConvergenceError(mobility.vanishes(self.equation))

    def _is_in_domain(self, state: Array, t: float) -> bool:
        """Measuring the aliasing evaluates every formula, and gives NaN outside a domain."""
        if not self._may_alias:
            return True
        self._resolution.aliasing = self._discretised.quickest.aliasing(state, t)
        return math.isfinite(self._resolution.aliasing)

    def _is_downhill_and_in_domain(self, old: Array, new: Array, t: float) -> bool:
        space = self._discretised.space
        before = self._last_energy if old is self._last_tried else space.energy(old)
        after = space.energy(new)
        self._last_tried = new
        self._last_energy = after
        rounding = ENERGY_ROUNDING * (space.box.volume + abs(before))
        return after <= before + rounding and self._is_in_domain(new, t)

    def _has_negative_mobility(self, state: Array, t: float) -> bool:
        line = self._discretised.line
        # A line is much the quicker, but takes the equation's numbers for the model's.
        if line is not None and self.equation.origin.is_from_model:
            return line.least_mobility(state, t) < 0
        return self._discretised.space.has_negative_mobility(state, t)
