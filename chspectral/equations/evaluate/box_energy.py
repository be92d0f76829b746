"""The free energy of a field in a box: volume × (⟨density⟩ + Σ symbol × |c_k|²).

`phases.energy` reads the density and the symbol off a model. The mean is taken on a grid, and the
sum runs over the field's Fourier coefficients c_k.
"""

from __future__ import annotations

import functools
from functools import cached_property

import numpy as np

from ...arrays import Array
from ...formulas.algebra import Expression
from ...formulas.calculus import degree
from ...formulas.operators import COORDINATES
from ...spectral.native import square, summing_kernel
from ..compile.form import USUAL_PADDING, padding_for
from ..compile.tape_plan import FIELD
from ..phases.energy import FreeEnergy
from .box_formulas import BoxFormulas

TERMS_IN_PARTIAL_SUM = 64
"""Adding up short partial sums gathers less rounding than one long sum does. That matters, since
steps are judged by tiny changes in the energy."""


class BoxEnergy:
    """One free energy, on the box of `formulas`, which must hold the model's own numbers."""

    def __init__(self, formulas: BoxFormulas, free_energy: FreeEnergy) -> None:
        self._formulas = formulas
        self.free_energy = free_energy

    def mean_density(self, state: Array, t: float) -> float:
        density = self.free_energy.density
        return self._formulas.mean(density, state, t, density_padding(density))

    def total(self, state: Array, t: float, mean_density: float) -> float:
        """The energy of a field whose `mean_density` is known."""
        box = self._formulas.box
        weights = self._weights(t) if self.free_energy.has_timed_symbol else self._steady_weights
        quadratic = box.ranks.sum(_weighted_squares(weights, state.reshape(-1)))
        return float(box.volume * (mean_density + quadratic))

    def _weights(self, t: float) -> Array:
        """What multiplies each |c_k|² of a state, counting the conjugate that it leaves out."""
        box = self._formulas.box
        return (box.copies * self.free_energy.symbol(box.wavevector, t)).reshape(-1)

    @cached_property
    def _steady_weights(self) -> Array:
        return self._weights(0.0)


@functools.lru_cache(maxsize=64)
def density_padding(density: Expression) -> float:
    """Grid points for each mode. Only the mean is wanted, which aliases a degree after the rest."""
    return max(USUAL_PADDING, padding_for(degree(density, [FIELD], COORDINATES) - 1))


@summing_kernel
def _weighted_squares(weights: Array, state: Array) -> float:
    total = 0.0
    for start in range(0, len(state), TERMS_IN_PARTIAL_SUM):
        part = 0.0
        for j in range(np.uintp(start), np.uintp(min(start + TERMS_IN_PARTIAL_SUM, len(state)))):
            part += weights[j] * square(state[j])
        total += part
    return total
