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
from ..formulas.algebra import Expression, Symbol
from ..formulas.calculus import Values, evaluate, folded
from ..formulas.intervals import Interval
from ..formulas.operators import COORDINATES, IDENTITY, Operator
from ..formulas.precise import with_limits
from ..model import Model
from ..spectral import fourier
from .bulk import Bulk
from .compile.form import Form, Term
from .compile.program import Program
from .compile.tape_plan import FIELD
from .compile.time_factors import with_time_apart
from .place import Place
from .proofs.timeline import Timeline
from .sampling import Series, cells_along
from .source import series_of_formula, series_of_function

T = TypeVar("T")

Derivatives = Callable[[Operator], Values]
"""Gives any derivative of the field, at some points."""
_SAME_FOR_ANY_DRIVE = ("scalars", "jacobian_scalars", "known_answers", "timed_formulas", "timeline")
"""The cached properties that an equation hands on to a twin with another drive."""


class Coupling(NamedTuple):
    """A term of the Jacobian, outer(coefficient × inner(u)), with the coefficient's values."""

    outer: Operator
    coefficient: Values
    inner: Operator


class Origin(NamedTuple):
    """Where an equation came from."""

    remake: Callable[[Model, tuple[float, ...]], Equation]
    """Gives the same problem's equation for another model, on a box with these sides."""
    text: str
    is_from_model: bool
    """Whether the model's formulas alone define its terms, apart from the forcing."""
    bulk: Bulk
    is_standard: bool
    """Whether it is the standard equation, with the standard forcing too."""
    has_dynamics: bool = True
    """False for a steady equation that does not show what the rate of change would be."""


@dataclass(frozen=True, eq=False)
class Equation(ABC):
    """An equation with its numbers: a compiled one, or one that only stock Dedalus can solve."""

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

    @property
    def periods(self) -> int:
        """How many of the forcing's the box holds."""
        return round(self.sides[0] / self.model.L)

    @property
    def is_on_one_period(self) -> bool:
        """Whether its box is one period of a line."""
        return len(self.sides) == 1 and self.periods == 1

    @property
    def place(self) -> Place:
        return Place(self.model, self.sides)

    def at(self, model: Model) -> Equation:
        """The equation for another model. Any `drive` stays."""
        length = self.sides[0] / self.model.L * model.L
        return self.placed(Place(model, (length, *self.sides[1:])))

    def placed(self, place: Place) -> Equation:
        """The equation for another model and box. Any `drive` stays."""
        other = self.origin.remake(*place)
        return other if self.drive is None else other.driven(self.drive)

    def driven(self, source: Array) -> Equation:
        """The equation with this series in place of its source."""
        twin = replace(self, drive=source)
        worked_out = vars(self)  # where cached properties are kept
        for name in _SAME_FOR_ANY_DRIVE:
            if name in worked_out:
                vars(twin)[name] = worked_out[name]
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
        """A formula's values, by NumPy.

        The `coordinates` left out are zero. `derivatives` is needed if the formula holds C.
        """
        place = (*coordinates, 0.0, 0.0, 0.0)
        numbers: dict[str, Values] = {**self.values, **dict(zip(COORDINATES, place, strict=False))}
        if "t" in formula.names:
            formula, time_factors = with_time_apart(formula, self.values, t)
            numbers |= time_factors
        needs_no_field = formula.names <= numbers.keys()
        if needs_no_field and not formula.names.isdisjoint(COORDINATES):
            # A function of position may be 0/0 at a point of the grid.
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
        """How far a step may reach, given the switches and pulses in the rate."""
        return Timeline(self.timed_formulas, self.place_bounds)

    def couplings(
        self, coordinates: Sequence[Values], derivatives: Derivatives, t: Values = 0.0
    ) -> list[Coupling]:
        """The Jacobian's terms, about a field with these `derivatives` at these `coordinates`."""
        return [
            Coupling(term.outer, self.evaluate(term.whole, coordinates, derivatives, t), term.inner)
            for term in self.program.jacobian.field_terms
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
        """The series of the sum of a form's sources. It has at least two coefficients."""
        total = np.zeros(2, complex)
        for term, scale in zip(form.sources, form.source_scales(scalars), strict=True):
            series = scale * self._unscaled_series(term)
            if len(series) > len(total):
                series[: len(total)] += total
                total = series
            else:
                total[: len(series)] += series
        return total

    def _unscaled_series(self, source: Term) -> Array:
        """The series of one source, without its scale."""
        shape = source.formula
        length = self.sides[0]
        periods = self.periods
        if shape.names.isdisjoint(self.data):
            values = tuple((name, self.values[name]) for name in shape.names if name != "eta")
            series = series_of_formula(source.outer, shape, values, length, periods)
        else:
            (cells,) = cells_along(self.specialised(shape), (length,))
            series = series_of_function(
                source.outer, lambda eta: self.evaluate(shape, [eta]), length, periods, cells
            )
        if series is None:
            raise not_periodic(shape, "eta", length)
        return series

    def source_on(self, modes: int) -> Array:
        """The source's series, padded to so many modes. Raises InputError if they are too few."""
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
        """Whether the source is uniform."""
        return not self.source[1:].any()

    @cached_property
    def known_answers(self) -> dict[str, object]:
        """What each `remembered` function has given for it. None of that depends on `drive`."""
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


def remembered(question: Callable[[Equation], T]) -> Callable[[Equation], T]:
    """Work a function out only once for each equation. It must not depend on the source."""
    name = f"{question.__module__}.{question.__name__}"

    @functools.wraps(question)
    def recalled(equation: Equation) -> T:
        answers = equation.known_answers
        if name not in answers:
            answers[name] = question(equation)
        return cast(T, answers[name])

    return recalled


@functools.lru_cache(maxsize=2048)
def _specialised(formula: Expression, values: tuple[tuple[str, float], ...]) -> Expression:
    return folded(formula, dict(values))


def not_periodic(formula: object, coordinate: str, length: float) -> InputError:
    """The error for a function of position that has no Fourier series."""
    return InputError(
        f"{formula} is not a smooth, finite function of {coordinate} with the period "
        f"{length:g} of the box; give one that 4096 Fourier modes resolve, such as sin(k*eta)"
    )


def uniform(value: Values) -> Derivatives:
    """The derivatives of a uniform field."""
    return lambda operator: value if operator == IDENTITY else 0.0
