"""From Dedalus's expression trees to sums of derivatives of formulas.

Derivatives outside a product stay as Fourier symbols. Those inside one are carried down to the
fields by the chain rule, so one trip to the grid serves any equation.

A tree is an `Operand` of Dedalus, or a plain number. Each scalar one is lowered to `Parts`, which
map an operator to the formula that it acts on: lap(C**3) − v*dx(C) gives {∇²: C³, ∂η: −v C}.
"""

from __future__ import annotations

import functools
import importlib
import math
from collections.abc import Collection, Iterable, Mapping
from numbers import Real
from typing import TYPE_CHECKING

import numpy as np

from ...arrays import Array
from ...formulas.algebra import Expression, Symbol, call, of, total
from ...formulas.calculus import NoDerivative, derivative
from ...formulas.divergence import along
from ...formulas.operators import COORDINATES, IDENTITY, Operator, laplacian, partial
from ...formulas.parsing import DEDALUS_FUNCTIONS, FUNCTIONS
from ...spectral import fourier
from ...system import load_dedalus
from ..declare.dedalus_fields import SWITCHES
from ..sampling import Series
from .form import PERTURBATION, Parts, lone_symbol
from .tape_plan import FIELD

if TYPE_CHECKING:
    from dedalus.core.field import Field, Operand

Vector = tuple[Parts, ...]
Value = Parts | Vector
"""A scalar, or the components of a vector."""
ROUNDING_ALONG_AXIS = 1e-15
"""Data that vary along an axis by no more than this share of their size are uniform along it."""


class CannotLower(Exception):
    """The argument names the term, and says why."""


class Lowering:
    """Lowers the trees of one problem, and gathers the `data` and the `guards` that they hold.

    `known` gives the meaning of fields by their id. The constant fields named in `parameters`
    stay symbolic; any others count as numbers.

    Attributes:
        data: The series of each other field that has been met, under the name that it was given.
        guards: The arguments of logarithms of C, in order, as the keys of a dictionary.
    """

    def __init__(
        self, known: Mapping[int, Expression], parameters: Collection[str], sides: tuple[float, ...]
    ) -> None:
        self._known = dict(known)
        self._parameters = parameters
        self._sides = sides
        self._d3 = load_dedalus()
        self._operators = importlib.import_module("dedalus.core.operators")
        self.data: dict[str, Series] = {}
        self.guards: dict[Expression, None] = {}
        names = {FIELD, PERTURBATION}.union(*(value.names for value in known.values()))
        self._fields = names - {"t", *parameters}
        """The names that stand for fields in formulas: C, the perturbation and any data."""

    @property
    def places(self) -> frozenset[str]:
        """The names that depend on position alone, of those met so far."""
        return frozenset(self._varying - {FIELD, PERTURBATION})

    @property
    def _varying(self) -> set[str]:
        return {*self._fields, *COORDINATES}

    def scalar(self, tree: Operand) -> Parts:
        """The lowered form of a tree. Raises CannotLower if it has none, or is a vector."""
        value = self._visit(tree)
        if isinstance(value, tuple):
            raise CannotLower(f"{tree} is a vector")
        return value

    def _vector(self, tree: Operand) -> Vector:
        value = self._visit(tree)
        if not isinstance(value, tuple):
            raise CannotLower(f"{tree} is a scalar")
        return value

    def _visit(self, node: Operand) -> Value:
        """The lowered form of any node, by its kind."""
        d3 = self._d3
        if isinstance(node, Real):
            return {IDENTITY: of(float(node))}
        if len(getattr(node, "tensorsig", ())) > 1 or getattr(node, "dtype", None) != np.float64:
            raise CannotLower(f"{node} is neither a real scalar nor a real vector")
        if isinstance(node, d3.Field):
            return self._field(node)
        if isinstance(node, d3.Add):
            return _added([self._visit(argument) for argument in node.args])
        if isinstance(node, d3.Multiply):
            return self._multiplied(*map(self._visit, node.args))
        if isinstance(node, d3.DotProduct):
            first, second = map(self._vector, node.args)
            return _sum(map(self._product, first, second))
        if isinstance(node, self._operators.Power):
            base, exponent = node.args
            return {IDENTITY: self._flat(self.scalar(base)) ** float(exponent)}
        if isinstance(node, d3.UnaryGridFunction):
            argument = self._flat(self.scalar(node.args[0]))
            return {IDENTITY: self._function(node, argument)}
        return self._linear(node)

    def _linear(self, node: Operand) -> Value:
        """The lowered form of a derivative, or of an operator that only moves data."""
        d3 = self._d3
        partials = [partial(axis) for axis in range(len(self._sides))]
        if isinstance(node, d3.Convert | self._operators.Lock | self._operators.Copy):
            return self._visit(node.args[0])
        if isinstance(node, d3.Gradient):
            return tuple(_applied(operator, self.scalar(node.operand)) for operator in partials)
        if isinstance(node, d3.Divergence):
            return _sum(map(_applied, partials, self._vector(node.operand)))
        if isinstance(node, d3.Laplacian):
            return _applied(laplacian(len(self._sides)), self.scalar(node.operand))
        if isinstance(node, d3.Differentiate):
            return _applied(partial(node.axis), self.scalar(node.operand))
        raise CannotLower(f"{node} is not made of derivatives and pointwise formulas")

    def _field(self, field: Field) -> Value:
        """A known field, a parameter or a coordinate gives its name. Any other is read as data."""
        if id(field) in self._known:
            return {IDENTITY: self._known[id(field)]}
        is_locked = isinstance(field, self._d3.LockedField)
        is_parameter = field.name in self._parameters and not field.domain.bases
        if is_parameter or (is_locked and field.name in COORDINATES):
            return {IDENTITY: of(field.name)}
        values = field.data if is_locked else field.copy()["g"]
        if field.tensorsig:
            return tuple({IDENTITY: self._datum(component)} for component in values)
        self._known[id(field)] = self._datum(values)
        return {IDENTITY: self._known[id(field)]}

    def _datum(self, values: Array) -> Expression:
        """A number if the values are uniform. Otherwise a new name, whose series joins `data`."""
        while values.ndim and _is_uniform_along_last_axis(values):
            values = values[..., 0]
        if not values.ndim:
            return of(float(values))
        name = f"_data{len(self.data)}"  # no parameter's name begins with _
        self.data[name] = Series(fourier.from_grid(values), self._sides)
        self._fields.add(name)
        return of(name)

    def _function(self, node: Operand, argument: Expression) -> Expression:
        name = "abs" if node.name == "absolute" else node.name
        is_numpys = name in DEDALUS_FUNCTIONS and isinstance(node.func, np.ufunc)
        if not is_numpys and node.func not in SWITCHES.values():
            raise CannotLower(f"{node} uses {name}, which is not one of {', '.join(FUNCTIONS)}")
        if name == "log" and FIELD in argument.names:
            self.guards[argument] = None
        return call(name, argument)

    def _multiplied(self, first: Value, second: Value) -> Value:
        """The product of a scalar with a scalar or a vector, in either order."""
        if isinstance(first, tuple):
            if isinstance(second, tuple):
                raise CannotLower("the product of two vectors is neither a scalar nor a vector")
            return self._multiplied(second, first)
        if isinstance(second, tuple):
            return tuple(self._product(first, component) for component in second)
        return self._product(first, second)

    def _product(self, first: Parts, second: Parts) -> Parts:
        """A uniform factor passes inside the other's derivatives. Otherwise both are flattened."""
        for factor, other in ((first, second), (second, first)):
            if set(factor) == {IDENTITY} and factor[IDENTITY].names.isdisjoint(self._varying):
                return {outer: factor[IDENTITY].distributed(x) for outer, x in other.items()}
        return {IDENTITY: self._flat(first) * self._flat(second)}

    def _flat(self, parts: Parts) -> Expression:
        """As one formula, with all its derivatives on the fields."""
        try:
            return total(self._differentiated(outer, x) for outer, x in parts.items())
        except NoDerivative as error:
            raise CannotLower(f"{error.args[0]} has no derivative") from None

    def _differentiated(self, operator: Operator, formula: Expression) -> Expression:
        """The operator applied to a formula, by the chain rule."""
        varying = self._varying
        terms = []
        for scale, part in formula.split(lambda base: not base.names.isdisjoint(varying)):
            field = lone_symbol(part, self._fields)
            if field is not None and field.name not in COORDINATES:  # lap(C) is one input, not two
                whole = Symbol(field.name, operator.after(field.operator))
                terms.append(scale.distributed(of(whole)))
                continue
            for orders, weight in operator.terms:
                result = part
                for axis, order in enumerate(orders):
                    for _ in range(order):
                        result = derivative(result, functools.partial(along, axis, self._fields))
                terms.append(scale.distributed(result * weight))
        return total(terms)


def require_fourier_box(field: Field, sides: tuple[float, ...]) -> None:
    """Raise CannotLower unless the field is a scalar on a periodic box with these sides."""
    d3 = load_dedalus()
    spans = [basis.bounds for basis in field.domain.bases if isinstance(basis, d3.RealFourier)]
    if field.tensorsig or len(spans) != len(sides) or field.dist.dim != len(sides):
        raise CannotLower(f"{field} is not a scalar on {len(sides)} real Fourier bases")
    if field.dist.comm.size > 1:
        raise CannotLower(f"{field} is declared on a communicator of its own")
    for (start, end), side in zip(spans, sides, strict=True):
        if start != 0 or not math.isclose(end, side):
            raise CannotLower(f"{field} does not span the box, whose sides are {sides}")


def _is_uniform_along_last_axis(values: Array) -> bool:
    return bool(np.ptp(values, axis=-1).max() <= ROUNDING_ALONG_AXIS * np.abs(values).max())


def _applied(operator: Operator, parts: Parts) -> Parts:
    return _sum({operator.after(outer): formula} for outer, formula in parts.items())


def _added(values: list[Value]) -> Value:
    """The sum of scalars, or of vectors. Dedalus never adds one of each."""
    vectors = [value for value in values if isinstance(value, tuple)]
    if vectors:
        return tuple(map(_sum, zip(*vectors, strict=True)))
    return _sum(value for value in values if not isinstance(value, tuple))


def _sum(scalars: Iterable[Parts]) -> Parts:
    parts: dict[Operator, Expression] = {}
    for scalar in scalars:
        for outer, formula in scalar.items():
            parts[outer] = parts[outer] + formula if outer in parts else formula
    return parts
