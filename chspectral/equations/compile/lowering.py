"""From Dedalus's expression trees to sums of derivatives of formulas.

Derivatives outside a product stay as Fourier symbols. Those inside one are carried down to the
fields by the chain rule, so one trip to the grid serves any equation.
"""

from __future__ import annotations

import functools
import importlib
import math
from collections.abc import Collection, Mapping
from numbers import Real
from typing import Any

import numpy as np

from ...formulas.algebra import Expression, Symbol, call, of, total
from ...formulas.calculus import NoDerivative, derivative
from ...formulas.divergence import along
from ...formulas.operators import COORDINATES, IDENTITY, Operator, laplacian, partial
from ...formulas.parsing import DEDALUS_FUNCTIONS, FUNCTIONS
from ...spectral import fourier
from ...system import load_dedalus
from ..declare.dedalus_fields import SWITCHES
from ..sampling import Series
from .form import PERTURBATION, Parts
from .tape_plan import FIELD

Value = Parts | tuple[Parts, ...]
"""A scalar, or the components of a vector."""


class CannotLower(Exception):
    """The argument names the term, and says why."""


class Lowering:
    """Lowers the trees of one problem, and gathers the `data` and the `guards` that they hold.

    `known` gives the meaning of fields by their id. The constant fields named in `parameters`
    stay symbolic; any others count as numbers.
    """

    def __init__(
        self, known: Mapping[int, Expression], parameters: Collection[str], sides: tuple[float, ...]
    ) -> None:
        self._known, self._parameters, self._sides = dict(known), parameters, sides
        self._d3 = load_dedalus()
        self._operators = importlib.import_module("dedalus.core.operators")
        self.data: dict[str, Series] = {}
        self.guards: dict[Expression, None] = {}
        self._fields = {FIELD, PERTURBATION}.union(*(value.names for value in known.values()))
        self._fields -= {"t", *parameters}

    @property
    def places(self) -> frozenset[str]:
        return frozenset({*COORDINATES, *self._fields} - {FIELD, PERTURBATION})

    def scalar(self, tree: Any) -> Parts:
        value = self._visit(tree)
        if isinstance(value, tuple):
            raise CannotLower(f"{tree} is a vector")
        return value

    def _vector(self, tree: Any) -> tuple[Parts, ...]:
        value = self._visit(tree)
        if not isinstance(value, tuple):
            raise CannotLower(f"{tree} is a scalar")
        return value

    def _visit(self, node: Any) -> Value:
        d3 = self._d3
        if isinstance(node, Real):
            return {IDENTITY: of(float(node))}
        if len(getattr(node, "tensorsig", ())) > 1 or getattr(node, "dtype", None) != np.float64:
            raise CannotLower(f"{node} is neither a real scalar nor a real vector")
        if isinstance(node, d3.Field):
            return self._field(node)
        if isinstance(node, d3.Add):
            values = [self._visit(argument) for argument in node.args]
            is_vector = bool(node.tensorsig)
            return tuple(map(_sum, zip(*values, strict=True))) if is_vector else _sum(values)
        if isinstance(node, d3.Multiply):
            first, second = sorted(map(self._visit, node.args), key=lambda x: isinstance(x, tuple))
            if isinstance(second, tuple):
                return tuple(self._product(first, component) for component in second)
            return self._product(first, second)
        if isinstance(node, d3.DotProduct):
            return _sum(list(map(self._product, *map(self._vector, node.args))))
        if isinstance(node, self._operators.Power):
            return {IDENTITY: self._flat(self.scalar(node.args[0])) ** float(node.args[1])}
        if isinstance(node, d3.UnaryGridFunction):
            return {IDENTITY: self._function(node, self._flat(self.scalar(node.args[0])))}
        return self._linear(node)

    def _linear(self, node: Any) -> Value:
        d3, axes = self._d3, range(len(self._sides))
        if isinstance(node, d3.Convert | self._operators.Lock | self._operators.Copy):
            return self._visit(node.args[0])
        if isinstance(node, d3.Gradient):
            return tuple(_after(partial(axis), self.scalar(node.operand)) for axis in axes)
        if isinstance(node, d3.Divergence):
            return _sum(list(map(_after, map(partial, axes), self._visit(node.operand))))
        if isinstance(node, d3.Laplacian):
            return _after(laplacian(len(axes)), self.scalar(node.operand))
        if isinstance(node, d3.Differentiate):
            return _after(partial(node.axis), self.scalar(node.operand))
        raise CannotLower(f"{node} is not made of derivatives and pointwise formulas")

    def _field(self, field: Any) -> Value:
        if id(field) in self._known:
            return {IDENTITY: self._known[id(field)]}
        if field.name in self._parameters and not field.domain.bases:
            return {IDENTITY: of(field.name)}
        if field.name in COORDINATES and isinstance(field, self._d3.LockedField):
            return {IDENTITY: of(field.name)}
        values = field.data if isinstance(field, self._d3.LockedField) else field.copy()["g"]
        if field.tensorsig:
            return tuple({IDENTITY: self._datum(component)} for component in values)
        self._known[id(field)] = self._datum(values)
        return self._field(field)

    def _datum(self, values: Any) -> Expression:
        while values.ndim and np.ptp(values, axis=-1).max() <= 1e-15 * np.abs(values).max():
            values = values[..., 0]
        if not values.ndim:
            return of(float(values))
        name = f"_data{len(self.data)}"  # no parameter's name begins with _
        self.data[name] = Series(fourier.from_grid(values), self._sides)
        self._fields.add(name)
        return of(name)

    def _function(self, node: Any, argument: Expression) -> Expression:
        name = {"absolute": "abs"}.get(node.name, node.name)
        is_numpys = name in DEDALUS_FUNCTIONS and isinstance(node.func, np.ufunc)
        if not is_numpys and node.func not in SWITCHES.values():
            raise CannotLower(f"{node} uses {name}, which is not one of {', '.join(FUNCTIONS)}")
        if name == "log" and FIELD in argument.names:
            self.guards[argument] = None
        return call(name, argument)

    def _product(self, first: Any, second: Any) -> Parts:
        for scale, other in ((first, second), (second, first)):
            is_uniform = set(scale) == {IDENTITY} and scale[IDENTITY].names.isdisjoint(self.varying)
            if is_uniform:
                return {outer: scale[IDENTITY].distributed(x) for outer, x in other.items()}
        return {IDENTITY: self._flat(first) * self._flat(second)}

    @property
    def varying(self) -> set[str]:
        return {*self._fields, *COORDINATES}

    def _flat(self, parts: Parts) -> Expression:
        """As one formula, with all its derivatives on the fields."""
        try:
            return total(self._differentiated(outer, x) for outer, x in parts.items())
        except NoDerivative as error:
            raise CannotLower(f"{error.args[0]} has no derivative") from None

    def _differentiated(self, operator: Operator, formula: Expression) -> Expression:
        terms = []
        for scale, part in formula.split(lambda base: not base.names.isdisjoint(self.varying)):
            bare = next((s for s in part.symbols if s.name in self._fields and of(s) == part), None)
            if bare is not None and bare.name not in COORDINATES:  # lap(C) is one input, not two
                terms.append(
                    scale.distributed(of(Symbol(bare.name, operator.after(bare.operator))))
                )
                continue
            for orders, weight in operator.terms:
                result = part
                for axis in np.repeat(range(3), orders).tolist():
                    result = derivative(result, functools.partial(along, axis, self._fields))
                terms.append(scale.distributed(result * weight))
        return total(terms)


def require_fourier_box(field: Any, sides: tuple[float, ...]) -> None:
    d3, bases = load_dedalus(), field.domain.bases
    spans = [basis.bounds for basis in bases if isinstance(basis, d3.RealFourier)]
    if field.tensorsig or len(spans) != len(sides) or field.dist.dim != len(sides):
        raise CannotLower(f"{field} is not a scalar on {len(sides)} real Fourier bases")
    if field.dist.comm.size > 1:
        raise CannotLower(f"{field} is declared on a communicator of its own")
    if not all(a == 0 and math.isclose(b, side) for (a, b), side in zip(spans, sides, strict=True)):
        raise CannotLower(f"{field} does not span the box, whose sides are {sides}")


def _after(operator: Operator, parts: Any) -> Parts:
    return _sum([{operator.after(outer): formula} for outer, formula in parts.items()])


def _sum(values: Any) -> Parts:
    parts: dict[Operator, Expression] = {}
    for value in values:
        for outer, formula in value.items():
            parts[outer] = parts[outer] + formula if outer in parts else formula
    return parts
