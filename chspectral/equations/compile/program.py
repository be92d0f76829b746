"""A Dedalus problem, lowered: its rate of change, and the derivatives that Dedalus takes of it."""

from __future__ import annotations

import importlib
from collections.abc import Collection, Mapping
from functools import cached_property
from typing import Any

from ...formulas.algebra import Expression, Symbol, of
from ...formulas.calculus import evaluate
from ...formulas.operators import IDENTITY
from ...system import dedalus_lock, load_dedalus
from .form import PERTURBATION, Form, Parts, jacobian_form, rate_form
from .lowering import CannotLower, Lowering, require_fourier_box
from .tape_plan import FIELD

GAIN = "1/inertia"
"""The name of the factor that turns the declared terms into a rate of change."""


class Program:
    """The rate of change of the problem's first variable, for any values of its `parameters`.

    An IVP gives it directly, and an EVP as what λ times the variable equals. An NLBVP's residual
    is taken for the rate, or with `is_flux` for what the rate is the derivative of. The fields
    named in `data` are supplied later, and may change.
    """

    def __init__(
        self,
        problem: Any,
        sides: tuple[float, ...],
        parameters: Collection[str] = (),
        data: Collection[str] = (),
        is_flux: bool = False,
    ) -> None:
        d3 = load_dedalus()
        self.variable, *others = problem.variables
        require_fourier_box(self.variable, sides)
        dist, self.dimensions = problem.dist, len(sides)
        self.perturbation = dist.Field(bases=self.variable.domain.bases)
        self.constants = {name: problem.namespace[name] for name in parameters}
        self.constants[GAIN], self._one = dist.Field(name=GAIN), dist.Field()
        known = {id(self.variable): of(FIELD), id(self.perturbation): of(PERTURBATION)}
        known |= {id(problem.namespace[name]): of(name) for name in data}
        known |= {id(self._one): of(1)} | {id(other): of(0) for other in others}
        if hasattr(problem, "time"):
            self.constants["t"], known[id(problem.time)] = problem.time, of("t")
        self._lowering = Lowering(known, {*parameters, GAIN}, sides)

        self.pins_mean = _pins_mean(problem)
        tree, inertia = _rate_and_inertia(problem)
        tree = _unlocked(tree)
        self.inertia = self._coefficient(inertia)
        tree = d3.Differentiate(tree, dist.coords[0]) if is_flux else tree
        self.tree = self.constants[GAIN] * tree
        parts = self._lowering.scalar(self.tree)
        self.data = self._lowering.data
        deep = {name for name, series in self.data.items() if series.coefficients.ndim > 1}
        self._planar = self._lowering.places - {"y", "z", *deep}
        self.rate = self._form(parts, list(self._lowering.guards))
        self._derivatives: dict[str, Form] = {}

    def _coefficient(self, inertia: Any) -> Expression:
        parts = self._lowering.scalar(inertia)
        form = rate_form(parts, self._lowering.places, frozenset())
        if form.pointwise or form.sources or [term.outer for term in form.linear] != [IDENTITY]:
            raise CannotLower(f"what changes in time is {inertia}, not a constant times the field")
        return form.linear[0].scale

    def _form(self, parts: Parts, guards: list[Expression]) -> Form:
        return rate_form(parts, self._lowering.places, self._planar, guards)

    @cached_property
    def differential(self) -> Any:
        return self._along(self.variable, self.perturbation)

    def _along(self, variable: Any, direction: Any) -> Any:
        with dedalus_lock:
            try:
                return self.tree and self.tree.frechet_differential([variable], [direction])
            except (ValueError, NotImplementedError) as error:
                raise CannotLower(f"Dedalus cannot differentiate {self.tree}: {error}") from None

    @cached_property
    def jacobian(self) -> Form:
        return jacobian_form(self._lowering.scalar(self.differential), self._lowering.places)

    def derivative(self, name: str) -> Form:
        """With respect to a parameter, to "t", or to the mean of the field, named by FIELD."""
        if name not in self._derivatives:
            variable = self.variable if name == FIELD else self.constants[name]
            tree = self._along(variable, self._one) if name in {FIELD, *self.rate.names} else 0
            self._derivatives[name] = self._form(self._lowering.scalar(tree), [])
        return self._derivatives[name]

    def gain(self, values: Mapping[str, float]) -> float:
        def value_of(symbol: Symbol) -> float:
            return values[symbol.name]

        return 1.0 if self.inertia.number == 1 else float(evaluate(self.inertia**-1, value_of))


def _rate_and_inertia(problem: Any) -> tuple[Any, Any]:
    """Trees such that the time derivative of the second equals the first."""
    d3, equation = load_dedalus(), problem.equations[0]
    if isinstance(problem, d3.NonlinearBoundaryValueProblem):
        return equation["LHS"] - equation["RHS"], problem.variables[0]
    is_timed = isinstance(problem, d3.InitialValueProblem)
    marker = d3.TimeDerivative if is_timed else problem.eigenvalue
    inertia, rest = equation["LHS"].split(marker)
    if not inertia:
        raise CannotLower(f"{equation['LHS']} has no time derivative or eigenvalue")
    return equation["RHS"] - rest, inertia.replace(marker, (lambda x: x) if is_timed else 1)


def _unlocked(tree: Any) -> Any:
    """Without `Grid` and `Coeff`, which only choose a layout, and which have no derivative."""
    lock = importlib.import_module("dedalus.core.operators").Lock
    if hasattr(tree, "has") and tree.has(lock):
        return tree.replace(lock, lambda operand: operand)
    return tree


def _pins_mean(problem: Any) -> bool:
    """Whether a second equation fixes the mean, with a constant unknown to balance it."""
    d3, (variable, *others), (_, *more) = load_dedalus(), problem.variables, problem.equations
    if not others and not more:
        return False
    if len(others) == len(more) == 1 and not others[0].domain.bases:
        left, right = more[0]["LHS"], more[0]["RHS"]
        while isinstance(left, d3.Integrate):
            left = left.operand
        is_fixed = not (hasattr(right, "has") and right.has(*problem.variables))
        if left is variable and is_fixed and not hasattr(problem, "time"):
            return True
    raise CannotLower(f"it has the further unknowns {', '.join(map(str, others))}")
