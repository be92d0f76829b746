"""An equation's Jacobian about uniform states, with its coefficients frozen at t = 0.

Each term is then a constant times a derivative, and a Fourier mode grows at the rate
Σ coefficient × Re symbol(k). A coefficient that depends on η is frozen at several places in turn.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ...formulas.operators import Operator
from ..equation import Equation, uniform
from ..phases.linear_terms import PLACES
from ..proofs.properties import is_textured


class FrozenJacobian(NamedTuple):
    coefficients: Array
    """Over (level of C, place along η, term)."""
    operators: list[Operator]
    """All the derivatives that each term takes."""

    def growth(self, wavevector: Sequence[Array]) -> Array:
        """The growth rate over (level, place, and the axes of the wavevector)."""
        return self._weighted(self.coefficients, wavevector)

    def fastest_decay(self, wavevector: Sequence[Array]) -> Array:
        """Each mode's least growth rate, or 0 if that is less. Levels with a NaN are left out."""
        least = np.zeros(_shape_of(wavevector))
        for at_level in self.coefficients:  # one at a time, since a box may have many modes
            least = np.fmin(least, self._weighted(at_level, wavevector).min(axis=0))
        return least

    def by_order(self) -> dict[int, Array]:
        """For each order of ∂η, its coefficient at each level, averaged over the places."""
        sums: dict[int, Array] = {}
        averages = self.coefficients.mean(axis=1).T
        for coefficient, operator in zip(averages, self.operators, strict=True):
            for order, weight in operator.along_eta(0).items():
                sums[order] = sums.get(order, 0) + weight.real * coefficient
        return sums

    def _weighted(self, coefficients: Array, wavevector: Sequence[Array]) -> Array:
        symbols = np.empty((len(self.operators), *_shape_of(wavevector)))
        for symbol, operator in zip(symbols, self.operators, strict=True):
            symbol[...] = np.real(operator.symbol(wavevector))
        with np.errstate(invalid="ignore"):  # a level may lie outside a formula's domain
            return np.tensordot(coefficients, symbols, 1)


def frozen_at(equation: Equation, levels: Array) -> FrozenJacobian:
    """The Jacobian about each of these uniform values of C."""
    count = PLACES if is_textured(equation) else 1
    eta = np.arange(count) / PLACES * equation.sides[0]
    couplings = equation.couplings([eta], uniform(levels[:, None]))
    coefficients = np.empty((len(levels), count, len(couplings)))
    for index, coupling in enumerate(couplings):
        coefficients[..., index] = coupling.coefficient
    return FrozenJacobian(coefficients, list(equation.program.jacobian.operators))


def _shape_of(wavevector: Sequence[Array]) -> tuple[int, ...]:
    return np.broadcast_shapes(*map(np.shape, wavevector))
