"""A Dedalus problem, lowered: its rate of change, and the derivatives that Dedalus takes of it.

The problem is read as  inertia × ∂C/∂t = terms,  with a constant inertia. The rate of change is
then GAIN × terms, where GAIN is one more parameter, whose value is 1/inertia.
"""

from __future__ import annotations

import importlib
from collections.abc import Collection, Mapping
from functools import cached_property
from typing import TYPE_CHECKING

from ...formulas.algebra import Expression, of
from ...formulas.calculus import evaluate
from ...formulas.operators import IDENTITY
from ...system import dedalus_lock, load_dedalus
from .form import PERTURBATION, Form, jacobian_form, rate_form
from .lowering import CannotLower, Lowering, require_fourier_box
from .tape_plan import FIELD

if TYPE_CHECKING:
    from dedalus.core.field import Field, Operand
    from dedalus.core.problems import ProblemBase

GAIN = "1/inertia"
"""The name of the factor that turns the declared terms into a rate of change."""


class Program:
    """The rate of change of the problem's first variable, for any values of its `parameters`.

    An IVP gives it directly, and an EVP as what λ times the variable equals. An NLBVP's residual
    is taken for the rate, or with `is_flux` for what the rate is the derivative of. The fields
    named in the argument `data` are supplied later, and may change.

    Attributes:
        variable: Dedalus's field for C.
        perturbation: Dedalus's field for u, on which the Jacobian acts.
        constants: Dedalus's constant field for each parameter, for GAIN and for any time.
        shape: The modes on which the problem was declared. The forms hold on any.
        pins_mean: Whether a second equation fixes the mean.
        tree: The rate, as Dedalus's expression.
        rate: The rate, as a form.
        data: The series of any other fields that the problem holds.
    """

    def __init__(
        self,
        problem: ProblemBase,
        sides: tuple[float, ...],
        parameters: Collection[str] = (),
        data: Collection[str] = (),
        is_flux: bool = False,
    ) -> None:
        dist = problem.dist
        self.variable = problem.variables[0]
        require_fourier_box(self.variable, sides)
        self.shape = tuple(basis.size for basis in self.variable.domain.bases)
        self.perturbation = dist.Field(bases=self.variable.domain.bases)
        self.constants = {name: problem.namespace[name] for name in parameters}
        self.constants[GAIN] = dist.Field(name=GAIN)
        if hasattr(problem, "time"):
            self.constants["t"] = problem.time
        self._one = dist.Field()
        self._lowering = Lowering(self._meanings(problem, data), {*parameters, GAIN}, sides)
        self.pins_mean = _pins_mean(problem)

        terms, changing = _terms_and_what_changes(problem)
        terms = _unlocked(terms)
        self._inertia = self._multiple_of_field(changing)
        if is_flux:
            terms = load_dedalus().Differentiate(terms, dist.coords[0])
        self.tree = self.constants[GAIN] * terms

        parts = self._lowering.scalar(self.tree)
        self.data = self._lowering.data
        not_planar = {name for name, series in self.data.items() if series.coefficients.ndim > 1}
        self._planar = self._lowering.places - {"y", "z", *not_planar}
        """The places that vary along η alone."""
        guards = list(self._lowering.guards)
        self.rate = rate_form(parts, self._lowering.places, self._planar, guards)
        self._derivatives: dict[str, Form] = {}

    def _meanings(self, problem: ProblemBase, data: Collection[str]) -> dict[int, Expression]:
        """What Dedalus's fields stand for in formulas, by their id."""
        meanings = {id(self.variable): of(FIELD), id(self.perturbation): of(PERTURBATION)}
        meanings[id(self._one)] = of(1)
        for name in data:
            meanings[id(problem.namespace[name])] = of(name)
        for unknown in problem.variables[1:]:  # it only balances the equation for the mean
            meanings[id(unknown)] = of(0)
        if hasattr(problem, "time"):
            meanings[id(problem.time)] = of("t")
        return meanings

    def _multiple_of_field(self, changing: Operand) -> Expression:
        """The constant a for which `changing` is a × C."""
        parts = self._lowering.scalar(changing)
        form = rate_form(parts, self._lowering.places, frozenset())
        if form.pointwise or form.sources or [term.outer for term in form.linear] != [IDENTITY]:
            raise CannotLower(f"what changes in time is {changing}, not a constant times the field")
        return form.linear[0].scale

    def gain(self, values: Mapping[str, float]) -> float:
        """The value of GAIN, for these values of the other parameters."""
        if self._inertia.number == 1:
            return 1.0
        return float(evaluate(self._inertia**-1, lambda symbol: values[symbol.name]))

    @cached_property
    def differential(self) -> Operand:
        """The Jacobian's product with `perturbation`, as Dedalus's expression."""
        return self._differential(self.variable, self.perturbation)

    @cached_property
    def jacobian(self) -> Form:
        return jacobian_form(self._lowering.scalar(self.differential), self._lowering.places)

    def derivative(self, name: str) -> Form:
        """The rate's, by a parameter, by "t", or by the mean of the field, named by FIELD."""
        if name not in self._derivatives:
            variable = self.variable if name == FIELD else self.constants[name]
            may_enter = name == FIELD or name in self.rate.names
            tree = self._differential(variable, self._one) if may_enter else 0
            parts = self._lowering.scalar(tree)
            self._derivatives[name] = rate_form(parts, self._lowering.places, self._planar)
        return self._derivatives[name]

    def _differential(self, variable: Field, direction: Field) -> Operand:
        """The first-order change in the rate, as `variable` moves by `direction`."""
        if not self.tree:  # Dedalus has reduced it to the number 0
            return self.tree
        with dedalus_lock:
            try:
                return self.tree.frechet_differential([variable], [direction])
            except (ValueError, NotImplementedError) as error:
                raise CannotLower(f"Dedalus cannot differentiate {self.tree}: {error}") from None


def _terms_and_what_changes(problem: ProblemBase) -> tuple[Operand, Operand]:
    """Trees such that the time derivative of the second equals the first."""
    d3 = load_dedalus()
    left = problem.equations[0]["LHS"]
    right = problem.equations[0]["RHS"]
    if isinstance(problem, d3.NonlinearBoundaryValueProblem):
        return left - right, problem.variables[0]
    is_timed = isinstance(problem, d3.InitialValueProblem)
    marker = d3.TimeDerivative if is_timed else problem.eigenvalue
    marked, rest = left.split(marker)
    if not marked:
        raise CannotLower(f"{left} has no time derivative or eigenvalue")
    # dt(x) becomes x, and λ becomes 1.
    return right - rest, marked.replace(marker, (lambda operand: operand) if is_timed else 1)


def _unlocked(tree: Operand) -> Operand:
    """Without `Grid` and `Coeff`, which only choose a layout, and which have no derivative."""
    lock = importlib.import_module("dedalus.core.operators").Lock
    if hasattr(tree, "has") and tree.has(lock):
        return tree.replace(lock, lambda operand: operand)
    return tree


def _pins_mean(problem: ProblemBase) -> bool:
    """Whether a second equation fixes the mean, with a constant unknown to balance it.

    No other further equation or unknown can be lowered.
    """
    further = problem.variables[1:]
    if not further and len(problem.equations) == 1:
        return False
    has_one_constant = len(further) == 1 and not further[0].domain.bases
    is_steady = not hasattr(problem, "time")
    if is_steady and has_one_constant and len(problem.equations) == 2 and _fixes_integral(problem):
        return True
    raise CannotLower(f"it has the further unknowns {', '.join(map(str, further))}")


def _fixes_integral(problem: ProblemBase) -> bool:
    """Whether the second equation sets the first variable's integral to something known."""
    integrand = problem.equations[1]["LHS"]
    while isinstance(integrand, load_dedalus().Integrate):
        integrand = integrand.operand
    value = problem.equations[1]["RHS"]
    is_known = not (hasattr(value, "has") and value.has(*problem.variables))
    return integrand is problem.variables[0] and is_known
