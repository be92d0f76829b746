"""The equation that the solvers run: a lowered program, and the values of its parameters."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..formulas.algebra import Expression, Node, Symbol
from ..formulas.calculus import Values, evaluate
from ..formulas.operators import COORDINATES, IDENTITY, Operator
from ..model import Model
from ..spectral import fourier
from .form import Form
from .program import Program
from .recipe import FIELD
from .sampling import Series, periodic_series

Derivatives = Callable[[Operator], Values]
"""Gives any derivative of the field, at some points."""


class Origin(NamedTuple):
    """Where an equation came from."""

    remake: Callable[[Model, tuple[float, ...]], Equation]
    """Gives the same problem's equation for another model, on a box with these sides."""
    text: str
    is_from_model: bool
    """Whether the model's formulas alone define its terms, apart from the forcing."""
    has_standard_bulk: bool
    """Whether it is the standard equation, with any forcing that depends on η alone."""
    is_standard: bool
    has_dynamics: bool = True
    """False for a steady equation that does not show what the rate of change would be."""


@dataclass(frozen=True, eq=False)
class Equation:
    model: Model
    sides: tuple[float, ...]
    origin: Origin
    lowered: Program | str
    """The program, or why there is none."""
    values: Mapping[str, float]
    data: Mapping[str, Series] = field(default_factory=dict)
    drive: Array | None = None
    """A series that takes the place of the program's own source."""

    def __str__(self) -> str:
        return self.origin.text

    def __reduce__(self) -> tuple[Callable[..., Equation], tuple[object, ...]]:
        return self.origin.remake, (self.model, self.sides)

    @property
    def is_lowered(self) -> bool:
        return not isinstance(self.lowered, str)

    @property
    def program(self) -> Program:
        if isinstance(self.lowered, str):
            raise InputError(
                f"this needs an equation that can be compiled, but {self.lowered}; rewrite that "
                "term, or step the parameter yourself, with each wave as the next one's guess"
            )
        return self.lowered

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
        formula: Node,
        coordinates: Sequence[Values] = (),
        derivatives: Derivatives | None = None,
        t: float = 0.0,
    ) -> Values:
        """A formula's values, by NumPy. The coordinates left out are zero."""
        place = (*coordinates, 0.0, 0.0, 0.0)

        def value_of(symbol: Symbol) -> Values:
            if symbol.name == FIELD and derivatives is not None:
                return derivatives(symbol.operator)
            if symbol.name in COORDINATES:
                return place[COORDINATES.index(symbol.name)]
            if symbol.name in self.data:
                return self.data[symbol.name].at(place, symbol.operator)
            return t if symbol.name == "t" else self.values[symbol.name]

        return evaluate(formula, value_of)

    def couplings(
        self, coordinates: Sequence[Values], derivatives: Derivatives, t: float = 0.0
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
        return _shape(outer, shape, lambda eta: self.evaluate(shape, [eta]), length, periods)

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
        """Where `equations.traits` keeps what it has worked out. None of it depends on `drive`."""
        return {}


_SHARED = ("scalars", "traits")


def _shape(
    outer: Operator, shape: Node, function: Callable[[Array], Values], length: float, periods: int
) -> Array:
    series = periodic_series(function, length / periods)
    if series is not None:
        series = fourier.tile(series, periods)[: periods * (len(series) - 1) + 1]
    elif periods == 1 or (series := periodic_series(function, length)) is None:
        raise not_periodic(shape, "eta", length)
    return outer.symbol([2 * math.pi / length * np.arange(len(series))]) * series


@functools.lru_cache(maxsize=256)
def _cached_shape(
    outer: Operator, shape: Node, values: tuple[tuple[str, float], ...], length: float, periods: int
) -> Array:
    def function(eta: Array) -> Values:
        return evaluate(shape, lambda symbol: dict(values).get(symbol.name, eta))

    return _shape(outer, shape, function, length, periods)


def not_periodic(formula: object, coordinate: str, length: float) -> InputError:
    return InputError(
        f"{formula} is not a smooth, finite function of {coordinate} with the period "
        f"{length:g} of the box; give one that 4096 Fourier modes resolve, such as sin(k*eta)"
    )


def uniform(value: Values) -> Derivatives:
    """The derivatives of a uniform field."""
    return lambda operator: value if operator == IDENTITY else 0.0
