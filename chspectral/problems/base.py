"""What the problem classes share: the hooks that change an equation, and its compilation."""

from __future__ import annotations

import copy
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, TypeVar, cast

import numpy as np

from .. import checks
from ..arrays import Array
from ..equations.bulk import GENERAL_BULK, STANDARD_BULK, Bulk
from ..equations.compile.compiling import compiled
from ..equations.declare import declaring, statements
from ..equations.declare.declaring import Declaration
from ..equations.equation import Equation, Origin, StockEquation, not_periodic
from ..equations.model_values import model_values
from ..equations.sampling import POINTS, periodic_series
from ..errors import InputError, warn
from ..formulas.calculus import Values, evaluate
from ..formulas.spelling import TAKEN, names_in
from ..model import DECLARED, Model

if TYPE_CHECKING:
    from dedalus.core.problems import ProblemBase

P = TypeVar("P", bound="Problem")
F = TypeVar("F")
_STANDARD = Model(mean=0, f0=0)
_built_in: set[object] = set()
_NOT_ETA = frozenset({"C", "t", "y", "z"})
"""A forcing that names none of these is a fixed source."""


def built_in(hook: F) -> F:
    """Mark one of our own hooks, so that a subclass's can be told from it."""
    _built_in.add(hook)
    return hook


Write = Callable[[Model], str]


class _FromModel:
    """An `equation` that is written from the model. On the class, it is the standard one."""

    def __init__(self, write: Write, in_box: Write) -> None:
        self._write = write
        self._in_box = in_box

    def __get__(self, problem: Problem | None, owner: type) -> str:
        if problem is None:
            return self._write(_STANDARD)
        has_width = getattr(problem, "width", None) is not None
        return (self._in_box if has_width else self._write)(problem.model)


def from_model(write: Write, in_box: Write | None = None) -> str:
    """It reads as text, so that to a type checker a subclass may put its own text in its place.

    `in_box` writes it for two or three dimensions, if `write` is only for a line.
    """
    return cast(str, _FromModel(write, in_box or write))


class Problem:
    """An equation that is declared to Dedalus, and solved by compiling that declaration.

    Attributes:
        model: The equation's numbers and formulas.
        modes: The number of Fourier modes that was asked for, or None.
    """

    model: Model
    modes: int | None

    equation: str = from_model(statements.evolution)
    """The equation, as text for Dedalus."""

    def __init__(self, model: Model, modes: int | None) -> None:
        self.model = model
        self.modes = None if modes is None else checks.mode_count(modes)

    @built_in
    def forcing(self, eta: Array) -> Array:
        """The periodic function f whose derivative is the source of C.

        Args:
            eta: The points at which to give it.
        """
        formula = self.model.formula("forcing")
        others = formula.names & _NOT_ETA
        if others:
            raise InputError(
                f"forcing = {self.model.forcing!r} depends on {min(others)}, not on eta alone"
            )
        values: dict[str, Values] = {**model_values(self.model), "eta": np.asarray(eta, float)}
        return evaluate(formula, lambda symbol: values[symbol.name]) + np.zeros(np.shape(eta))

    @built_in
    def symbols(self) -> dict[str, Any]:
        """The constants that `equation` may name."""
        return model_values(self.model)

    @built_in
    def declare(self) -> ProblemBase:
        """A new Dedalus problem for `equation`."""
        raise NotImplementedError

    def compiled(self) -> Equation:
        """The declaration, lowered to what the solvers run."""
        frozen: Problem = copy.copy(self)  # the equation remakes itself from this
        try:
            return frozen._compiled_at(self.model, self._sides)
        except RecursionError as error:
            raise InputError(
                "the equation is too deeply nested for Dedalus, which follows about 80 brackets "
                "within brackets, or 250 factors in a product; multiply it out into a sum"
            ) from error.with_traceback(None)

    @property
    def _sides(self) -> tuple[float, ...]:
        return (self.model.L,)

    def _compiled_at(self, model: Model, sides: tuple[float, ...]) -> Equation:
        """By default, the time evolution that follows from the model."""
        twin: Problem = self._with(model=model)
        declaration = twin._declaration(sides, statements.evolution(model))
        return compiled(declaration, twin._origin(declaration), declaring.initial_value_problem)

    def _overrides(self, hook: str) -> bool:
        """Whether the user has replaced one of: equation, forcing, symbols and declare."""
        if hook != "equation":
            return getattr(getattr(self, hook), "__func__", None) not in _built_in
        # Reading the attribute would give the text, whoever wrote it.
        owner = next(x for x in (self, *type(self).__mro__) if hook in vars(x))
        return not isinstance(vars(owner)[hook], _FromModel)

    @property
    def _is_redeclared(self) -> bool:
        return self._overrides("equation") or self._overrides("declare")

    @property
    def _has_fixed_source(self) -> bool:
        return self.model.formula("forcing").names.isdisjoint(_NOT_ETA)

    def _declaration(self, sides: tuple[float, ...], text: str) -> Declaration:
        """All that Dedalus is told. A subclass's forcing goes as a series, not as a formula."""
        self._check_formulas(len(sides))
        self._check_own_text(text)
        # Its `symbols` may give f0 or k another meaning, which must not reach the forcing.
        has_own_symbols = self._overrides("symbols") and self._has_fixed_source
        series = self._forcing_series() if has_own_symbols or self._overrides("forcing") else None
        return Declaration(self.model, text, self.symbols(), series, sides)

    def _forcing_series(self) -> Array:
        """Without its mean, which has no effect; and with at least the first harmonic."""
        sampled = periodic_series(self.forcing, self.model.L, POINTS[-1])
        if sampled is None:
            raise not_periodic("forcing(eta)", "eta", self.model.L)
        series = np.zeros(max(len(sampled), 2), complex)
        series[1 : len(sampled)] = sampled[1:]
        return series

    def _check_formulas(self, dimensions: int) -> None:
        """Refuse a formula that would be ignored, or that this box cannot hold."""
        model = self.model
        lacking = (("y", "width"), ("z", "depth"))[dimensions - 1 :]
        for name, text in model.changes.items():
            hook = "forcing" if name == "forcing" else "equation"
            if self._overrides(hook):
                raise InputError(
                    f"the model sets {name} = {text!r}, but {type(self).__name__} has its own "
                    f"`{hook}`, which would ignore that; change the equation in one place only"
                )
            for coordinate, side in lacking:
                if coordinate in model.formula(name).names:
                    raise InputError(
                        f"{name} = {text!r} depends on {coordinate}, which this problem lacks; "
                        f"only a run with a {side} has it, or a wave with one"
                    )
        mobility = model.formula("mobility")
        numbers = model_values(model)
        is_number = mobility.names <= numbers.keys() and mobility.number != 1
        if is_number and not evaluate(mobility, lambda symbol: numbers[symbol.name]) >= 0:
            raise InputError(f"mobility = {model.mobility!r} is negative; give a positive one")

    def _check_own_text(self, text: str) -> None:
        """In a subclass's text, tau or u could be the model's parameter or the problem's own."""
        for name in TAKEN.intersection(self.model.parameters):
            if self._overrides("equation") and statements.mentions(text, name):
                raise InputError(
                    f"{name} is a parameter of the model, but in an equation's text that name is "
                    "kept for Python or for the problem itself; give the parameter another name"
                )

    def _origin(self, declaration: Declaration) -> Origin:
        """How the equation is remade, what it is called, and what is known of it."""
        is_from_model = not (self._is_redeclared or self._overrides("symbols"))
        changes = self.model.changes.keys()
        if is_from_model and changes <= {"forcing"} and self._has_fixed_source:
            bulk: Bulk = STANDARD_BULK
            is_standard = not changes and declaration.forcing is None
        else:
            bulk = GENERAL_BULK
            is_standard = False
        text = declaration.text
        if self._overrides("declare"):
            text = f"{DECLARED} by {type(self).__module__}.{type(self).__qualname__}"
        return Origin(self._compiled_at, text, is_from_model, bulk, is_standard)

    def _require_steady(self) -> None:
        for name in self.model.changes:
            if "t" in self.model.formula(name).names:
                text = getattr(self.model, name)
                remedy = "evolve it, or look for a periodic orbit"
                if "x" in names_in(text) and "x" not in self.model.parameters:
                    remedy += ". Here x is eta + v*t, whatever v is; for a wave, write x - v*t"
                raise InputError(
                    f"{name} = {text!r} depends on t, so there is no steady wave; {remedy}"
                )

    def _uses_dedalus(self, method: str, equation: Equation) -> bool:
        if checks.choice("method", method, ("tuned", "dedalus")) == "dedalus":
            return True
        if isinstance(equation, StockEquation):
            warn(f"this equation goes to stock Dedalus, which is far slower: {equation.reason}")
            return True
        return False

    def _with(self: P, **attributes: object) -> P:
        """A copy with other attributes. A subclass's `__init__` is not run again."""
        twin = copy.copy(self)
        vars(twin).update(attributes)
        return twin

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {self.model}; modes {self.modes or 'automatic'}>"
