"""The equation that the solvers run: a lowered program, and the values of its parameters."""

from __future__ import annotations

import functools
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple, TypeVar, cast

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..formulas.algebra import Call, Expression, Node, Symbol, call, of, total
from ..formulas.calculus import Values, evaluate, folded
from ..formulas.intervals import Interval
from ..formulas.operators import COORDINATES, IDENTITY, Operator
from ..formulas.precise import with_limits
from ..model import Model
from ..spectral import fourier
from .bulk import Bulk
from .compile.form import Form
from .compile.program import Program
from .compile.tape_plan import FIELD, Recipe
from .proofs.timeline import Timeline
from .sampling import Series, cells_along, fits, periodic_series

T = TypeVar("T")

Derivatives = Callable[[Operator], Values]
"""Gives any derivative of the field, at some points."""


class Origin(NamedTuple):
    """Where an equation came from."""

    remake: Callable[[Model, tuple[float, ...]], Equation]
    """Gives the same problem's equation for another model, on a box with these sides."""
    text: str
    is_from_model: bool
    """Whether the model's formulas alone define its terms, apart from the forcing."""
    bulk: Bulk
    is_standard: bool
    has_dynamics: bool = True
    """False for a steady equation that does not show what the rate of change would be."""


@dataclass(frozen=True, eq=False)
class Equation(ABC):
    """One that is compiled, or one that only stock Dedalus can solve."""

    model: Model
    sides: tuple[float, ...]
    origin: Origin
    values: Mapping[str, float]
    """Those of the parameters."""
    data: Mapping[str, Series] = field(default_factory=dict)
    """Functions of position that are known by their series, and by no formula."""
    drive: Array | None = None
    """A series that takes the place of the program's own source."""

    def __str__(self) -> str:
        return self.origin.text

    def __reduce__(self) -> tuple[Callable[..., Equation], tuple[object, ...]]:
        return self.origin.remake, (self.model, self.sides)

    @property
    def bulk(self) -> Bulk:
        """What is known in advance of its terms."""
        return self.origin.bulk

    @property
    def is_lowered(self) -> bool:
        return isinstance(self, CompiledEquation)

    @property
    @abstractmethod
    def program(self) -> Program:
        """What the solvers run. Raises InputError if there is none."""

    @property
    @abstractmethod
    def has_known_rate(self) -> bool:
        """Whether the solvers can work out the rate of change of a field, and its Jacobian."""

    @property
    @abstractmethod
    def may_alias(self) -> bool:
        """Whether the solvers evaluate a function of C that no padding makes exact."""

    def at(self, model: Model) -> Equation:
        """The equation for another model. Any `drive` stays."""
        length = self.sides[0] / self.model.L * model.L
        other = self.origin.remake(model, (length, *self.sides[1:]))
        return other if self.drive is None else other.driven(self.drive)

    def driven(self, source: Array) -> Equation:
        twin = replace(self, drive=source)
        vars(twin).update({n: x for n, x in vars(self).items() if n in _SHARED})
        return twin

    def scaled(self, factor: float) -> Equation:
        """With its source multiplied by `factor`."""
        return self.driven(factor * self.source)

    def evaluate(
        self,
        formula: Expression,
        coordinates: Sequence[Values] = (),
        derivatives: Derivatives | None = None,
        t: Values = 0.0,
    ) -> Values:
        """A formula's values, by NumPy. The coordinates left out are zero."""
        place = (*coordinates, 0.0, 0.0, 0.0)
        numbers: dict[str, Values] = {**self.values, **dict(zip(COORDINATES, place, strict=False))}
        if "t" in formula.names:
            formula, recipe = _time_apart(formula, frozenset(self.values))
            columns = recipe.scalars(self.values, np.ravel(t)).T
            numbers |= {f"t{_FACTOR}{n}": x.reshape(np.shape(t)) for n, x in enumerate(columns)}
        if formula.names <= numbers.keys() and not formula.names.isdisjoint(COORDINATES):
            return with_limits(formula, numbers, dict(zip(COORDINATES, self.sides, strict=False)))

        def value_of(symbol: Symbol) -> Values:
            if symbol.name == FIELD and derivatives is not None:
                return derivatives(symbol.operator)
            if symbol.name in self.data:
                return self.data[symbol.name].at(place, symbol.operator)
            return numbers[symbol.name]

        return evaluate(formula, value_of)

    def specialised(self, formula: Expression) -> Expression:
        """With the parameters' values put in, so that what they switch off is gone."""
        names = sorted(formula.names & self.values.keys())
        return _specialised(formula, tuple((name, self.values[name]) for name in names))

    @cached_property
    def timed_formulas(self) -> list[Expression]:
        """The rate's formulas in which time enters, specialised."""
        rate = self.program.rate
        terms = [term for term in rate.pointwise if "t" in term.formula.names]
        formulas = [self.specialised(term.whole) for term in terms]
        return [formula for formula in formulas if "t" in formula.names]

    @cached_property
    def place_bounds(self) -> dict[str, Interval]:
        """Bounds on each coordinate, and on each field of data."""
        spans = zip(COORDINATES, self.sides, strict=False)
        bounds = {name: Interval(0.0, side) for name, side in spans}
        for name, series in self.data.items():
            size = 2 * float(np.abs(series.coefficients).sum())
            bounds[name] = Interval(-size, size)
        return bounds

    @cached_property
    def timeline(self) -> Timeline:
        return Timeline(self.timed_formulas, self.place_bounds)

    def couplings(
        self, coordinates: Sequence[Values], derivatives: Derivatives, t: Values = 0.0
    ) -> list[tuple[Operator, Values, Operator]]:
        """The Jacobian, as terms outer(coefficient × inner(u))."""
        form = self.program.jacobian
        return [
            (term.outer, self.evaluate(term.whole, coordinates, derivatives, t), term.inner)
            for term in (*form.linear, *form.pointwise)
        ]

    @cached_property
    def scalars(self) -> Array:
        """Those of the rate's tape at t = 0, as one row."""
        return self.program.rate.recipe.scalars(self.values)

    @cached_property
    def jacobian_scalars(self) -> Array:
        """Those of the Jacobian's tape at t = 0."""
        return self.program.jacobian.recipe.scalars(self.values)[0]

    @cached_property
    def source(self) -> Array:
        """The series, along the box, of the terms that depend on η alone."""
        if self.drive is not None:
            return self.drive
        return self.source_of(self.program.rate, self.scalars[0])

    def source_of(self, form: Form, scalars: Array) -> Array:
        total = np.zeros(2, complex)
        scales = scalars[len(form.linear) + len(form.pointwise) :]
        for term, scale in zip(form.sources, scales, strict=False):
            series = scale * self._shape(term.outer, term.formula)
            if len(series) > len(total):
                total, series = series, total
            total[: len(series)] += series
        return total

    def _shape(self, outer: Operator, shape: Expression) -> Array:
        length, periods = self.sides[0], round(self.sides[0] / self.model.L)
        if shape.names.isdisjoint(self.data):
            values = tuple((name, self.values[name]) for name in shape.names if name != "eta")
            return _cached_shape(outer, shape, values, length, periods)
        (cells,) = cells_along(self.specialised(shape), (length,))
        return _shape(outer, shape, lambda eta: self.evaluate(shape, [eta]), length, periods, cells)

    def source_on(self, modes: int) -> Array:
        if 2 * len(self.source) > modes:
            raise InputError(
                f"modes = {modes} cannot hold the forcing; use "
                f"{fourier.modes_holding(2 * len(self.source))} or more"
            )
        source = np.zeros(modes // 2, complex)
        source[: len(self.source)] = self.source
        return source

    @property
    def forcing(self) -> Array:
        """The series of the function f whose derivative is the source."""
        k = 2 * math.pi / self.sides[0] * np.arange(1, len(self.source))
        return np.concatenate(([0], self.source[1:] / (1j * k)))

    @property
    def forcing_rms(self) -> float:
        return math.sqrt(2) * float(np.linalg.norm(self.forcing))

    @property
    def is_unforced(self) -> bool:
        return not self.source[1:].any()

    @cached_property
    def traits(self) -> dict[str, object]:
        """What has been worked out, and `remembered`. None of it depends on `drive`."""
        return {}


@dataclass(frozen=True, eq=False, kw_only=True)
class CompiledEquation(Equation):
    """One whose terms have all been lowered to a program."""

    lowered: Program

    @property
    def program(self) -> Program:
        return self.lowered

    @property
    def has_known_rate(self) -> bool:
        return self.origin.has_dynamics

    @property
    def may_alias(self) -> bool:
        return self.lowered.rate.degree == math.inf


@dataclass(frozen=True, eq=False, kw_only=True)
class StockEquation(Equation):
    """One with a term that cannot be lowered. Nothing is proved of it."""

    reason: str
    """Why it has no program."""
    declared_numbers: str = ""
    """Those in a subclass's equation, which nothing else would tell."""

    @property
    def program(self) -> Program:
        raise InputError(
            f"this needs an equation that can be compiled, but {self.reason}; rewrite that "
            "term, or step the parameter yourself, with each wave as the next one's guess"
        )

    @property
    def has_known_rate(self) -> bool:
        return False

    @property
    def may_alias(self) -> bool:
        return False


_SHARED = ("scalars", "jacobian_scalars", "traits", "timed_formulas", "timeline")
_FACTOR = "-factor-"
"""Makes a name that no parameter can have."""


def remembered(trait: Callable[[Equation], T]) -> Callable[[Equation], T]:
    """Work a function of an equation out only once."""
    name = f"{trait.__module__}.{trait.__name__}"

    @functools.wraps(trait)
    def recalled(equation: Equation) -> T:
        if name not in equation.traits:
            equation.traits[name] = trait(equation)
        return cast(T, equation.traits[name])

    return recalled


@functools.lru_cache(maxsize=2048)
def _specialised(formula: Expression, values: tuple[tuple[str, float], ...]) -> Expression:
    return folded(formula, dict(values))


@functools.lru_cache(maxsize=256)
def _time_apart(formula: Expression, parameters: frozenset[str]) -> tuple[Expression, Recipe]:
    """The formula with a name for each factor that depends on t alone, and a recipe for those.

    A recipe gives them rightly even where they overflow or are 0/0.
    """
    factors: list[Expression] = []

    def named(node: Node) -> Expression:
        if "t" not in node.names:
            return of(node)
        if isinstance(node, Call):
            return call(node.function, named(node.argument))
        terms = []
        for factor, rest in of(node).split(lambda base: not base.names <= {"t", *parameters}):
            name = f"t{_FACTOR}{len(factors)}"
            factors.append(factor)
            terms.append(of(name) * rest.rebuilt(named))
        return total(terms)

    return named(formula), Recipe([], (), factors)


def _shape(
    outer: Operator,
    shape: Expression,
    function: Callable[[Array], Values],
    length: float,
    periods: int,
    cells: int,
) -> Array:
    """A function that repeats with each period of the forcing is expanded over just one."""
    series = periodic_series(function, length / periods, math.ceil(cells / periods))
    if series is not None:
        series = fourier.tile(series, periods)[: periods * (len(series) - 1) + 1]
    if periods > 1 and (series is None or not fits(series, function, length, cells)):
        series = periodic_series(function, length, cells)
    if series is None:
        raise not_periodic(shape, "eta", length)
    return outer.symbol([2 * math.pi / length * np.arange(len(series))]) * series


@functools.lru_cache(maxsize=256)
def _cached_shape(
    outer: Operator,
    shape: Expression,
    values: tuple[tuple[str, float], ...],
    length: float,
    periods: int,
) -> Array:
    def function(eta: Array) -> Values:
        return with_limits(shape, {**dict(values), "eta": eta}, {"eta": length})

    (cells,) = cells_along(folded(shape, dict(values)), (length,))
    return _shape(outer, shape, function, length, periods, cells)


def not_periodic(formula: object, coordinate: str, length: float) -> InputError:
    return InputError(
        f"{formula} is not a smooth, finite function of {coordinate} with the period "
        f"{length:g} of the box; give one that 4096 Fourier modes resolve, such as sin(k*eta)"
    )


def uniform(value: Values) -> Derivatives:
    """The derivatives of a uniform field."""
    return lambda operator: value if operator == IDENTITY else 0.0
