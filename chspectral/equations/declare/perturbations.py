"""What the names in the text of a wave's stability problem stand for, in Dedalus.

A perturbation is exp(λt + i(offset η + across y)) u(η), with u periodic. So on anything that holds
u, ∂η acts as ∂η + i offset, and ∂y as i across. The names `dx` and `lap` are given those meanings.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ...arrays import Array
from ...errors import InputError
from ...formulas.algebra import Symbol
from ...formulas.calculus import Values, evaluate, slope
from ...formulas.operators import Operator
from ...model import Model
from ...spectral import fourier
from ..compile.tape_plan import FIELD
from ..equation import Coupling
from ..model_values import model_values
from ..sampling import Series
from .dedalus_fields import Bases
from .statements import potential_slope

if TYPE_CHECKING:
    from dedalus.core.field import Field, Operand


class PerturbationOperators:
    """The operators that the text of a stability problem may name.

    Args:
        bases: They must be complex if `needs_complex` says so.
        u: The perturbation's periodic part.
        wavenumbers: The offset along η, and the wavenumber across.
        couplings: The terms of the Jacobian about the wave, if it is known.
    """

    def __init__(
        self,
        bases: Bases,
        u: Field,
        wavenumbers: tuple[float, float],
        couplings: list[Coupling] | None,
    ) -> None:
        self._bases = bases
        self._u = u
        self._offset, self._across = wavenumbers
        self._couplings = couplings
        self._plain_dx = bases.operators()["dx"]

    def dx(self, operand: Operand) -> Operand:
        if self._offset and self._holds_u(operand):
            return self._plain_dx(operand) + 1j * self._offset * operand
        return self._plain_dx(operand)

    def lap(self, operand: Operand) -> Operand:
        across_squared = self._across**2 if self._holds_u(operand) else 0.0
        return self.dx(self.dx(operand)) - across_squared * operand

    def linearised(self, operand: Operand) -> Operand:
        """The Jacobian's product with `operand`."""
        if self._couplings is None:
            raise InputError("the wave's equation has no known linearisation; write it out")
        return sum(
            self._applied(outer, self.coefficient(values) * self._applied(inner, operand))
            for outer, values, inner in self._couplings
        )

    def coefficient(self, values: Values) -> Operand:
        """A field with these values on an even grid; or a number, if they are one."""
        if np.ndim(values):
            return self._bases.field("a", fourier.from_grid(np.asarray(values)))
        return float(values)

    def _holds_u(self, operand: Operand) -> bool:
        return hasattr(operand, "has") and bool(operand.has(self._u))

    def _applied(self, operator: Operator, operand: Operand) -> Operand:
        total = 0
        for order, weight in operator.along_eta(self._across).items():
            term = operand
            for _ in range(order):
                term = self.dx(term)
            total = total + (weight if self._bases.is_complex else weight.real) * term
        return total


def needs_complex(wavenumbers: tuple[float, float], couplings: list[Coupling]) -> bool:
    """Whether there is an offset, or an odd derivative across, which makes the operator complex."""
    offset, across = wavenumbers
    if offset:
        return True
    operators = [x for coupling in couplings for x in (coupling.outer, coupling.inner)]
    return any(weight.imag for x in operators for weight in x.along_eta(across).values())


def potential_curvature(model: Model, wave: Series, eta: Array) -> Array:
    """S, the potential's second derivative, on the wave at the points `eta`."""
    numbers: dict[str, Values] = {**model_values(model), "eta": eta}

    def value_of(symbol: Symbol) -> Values:
        return wave.at([eta]) if symbol.name == FIELD else numbers[symbol.name]

    curvature = slope(potential_slope(model.formula("potential")), Symbol(FIELD))
    return evaluate(curvature, value_of) + np.zeros(len(eta))
