"""What the problem classes share: the hooks that change an equation, and its compilation."""

from __future__ import annotations

import copy
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from .. import checks
from ..arrays import Array
from ..equations.bulk import GENERAL_BULK, STANDARD_BULK
from ..equations.compile.compiling import compiled
from ..equations.declare import declaring, statements
from ..equations.declare.declaring import Declaration
from ..equations.equation import Equation, Origin, StockEquation, not_periodic
from ..equations.sampling import POINTS, periodic_series
from ..errors import InputError, warn
from ..formulas.calculus import Values, evaluate
from ..model import Model

P = TypeVar("P", bound="Problem")
F = TypeVar("F")
_STANDARD = Model(mean=0, f0=0)
_built_in: set[object] = set()


def built_in(hook: F) -> F:
    """Mark one of our own hooks, so that a subclass's can be told from it."""
    _built_in.add(hook)
    return hook


class FromModel:
    """An `equation` that is written from the model. On the class, it is the standard one."""

    def __init__(self, write: Callable[[Model], str]) -> None:
        self._write = write

    def __get__(self, problem: Problem | None, owner: type) -> str:
        return self._write(_STANDARD if problem is None else problem.model)


class Problem:
    """An equation that is declared to Dedalus, and solved by compiling that declaration.

    Attributes:
        model: The physics.
        modes: The modes asked for, or None.
    """

    equation = FromModel(statements.evolution)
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
        formula, model = self.model.formula("forcing"), self.model
        if others := formula.names & {"C", "t", "y", "z"}:
            raise InputError(
                f"forcing = {model.forcing!r} depends on {min(others)}, not on eta alone"
            )
        values: dict[str, Values] = {
            **model.numbers,
            "k": model.k,
            "m": model.mean,
            "eta": np.asarray(eta, float),
        }
        return evaluate(formula, lambda symbol: values[symbol.name]) + np.zeros(np.shape(eta))

    @built_in
    def symbols(self) -> dict[str, Any]:
        """The constants that `equation` may name."""
        return {**self.model.numbers, "k": self.model.k, "m": self.model.mean}

    @built_in
    def declare(self) -> Any:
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
        if hook != "equation":
            return getattr(getattr(self, hook), "__func__", None) not in _built_in
        owner = next(x for x in (self, *type(self).__mro__) if hook in vars(x))
        return not isinstance(vars(owner)[hook], FromModel)

    @property
    def _is_redeclared(self) -> bool:
        return self._overrides("equation") or self._overrides("declare")

    def _declaration(self, sides: tuple[float, ...], text: str) -> Declaration:
        self._check_formulas(len(sides))
        series, names = None, self.model.formula("forcing").names
        is_sampled = self._overrides("symbols") and names.isdisjoint({"C", "t", "y", "z"})
        if is_sampled or self._overrides("forcing"):
            if (series := periodic_series(self.forcing, self.model.L, POINTS[-1])) is None:
                raise not_periodic("forcing(eta)", "eta", self.model.L)
            series = np.r_[0, series[1:], [0] * (len(series) < 2)].astype(complex)
        return Declaration(self.model, text, self.symbols(), series, sides)

    def _check_formulas(self, dimensions: int) -> None:
        model = self.model
        for name, text in model.changes.items():
            hook = "forcing" if name == "forcing" else "equation"
            if self._overrides(hook):
                raise InputError(
                    f"the model sets {name} = {text!r}, but {type(self).__name__} has its own "
                    f"`{hook}`, which would ignore that; change the equation in one place only"
                )
            for coordinate, side in (("y", "width"), ("z", "depth"))[dimensions - 1 :]:
                if coordinate in model.formula(name).names:
                    raise InputError(
                        f"{name} = {text!r} depends on {coordinate}, which this problem lacks; "
                        f"only an EvolutionProblem with a {side} has it"
                    )
        mobility = model.formula("mobility")
        is_number = mobility.names <= model.numbers.keys() and mobility.number != 1
        if is_number and not evaluate(mobility, lambda symbol: model.numbers[symbol.name]) >= 0:
            raise InputError(f"mobility = {model.mobility!r} is negative; give a positive one")

    def _origin(self, declaration: Declaration) -> Origin:
        is_from_model = not (self._is_redeclared or self._overrides("symbols"))
        changes = self.model.changes.keys()
        is_additive = self.model.formula("forcing").names.isdisjoint({"C", "t", "y", "z"})
        has_standard_bulk = is_from_model and changes <= {"forcing"} and is_additive
        is_standard = has_standard_bulk and not changes and declaration.forcing is None
        bulk = STANDARD_BULK if has_standard_bulk else GENERAL_BULK
        text = declaration.text
        if self._overrides("declare"):
            text = f"as declared by {type(self).__module__}.{type(self).__qualname__}"
        return Origin(self._compiled_at, text, is_from_model, bulk, is_standard)

    def _require_steady(self) -> None:
        for name in self.model.changes:
            if "t" in self.model.formula(name).names:
                raise InputError(
                    f"{name} = {getattr(self.model, name)!r} depends on t, so there is no steady "
                    "wave; evolve it, or look for a periodic orbit"
                )

    def _uses_dedalus(self, method: str, equation: Equation) -> bool:
        if checks.choice("method", method, ("tuned", "dedalus")) == "dedalus":
            return True
        if isinstance(equation, StockEquation):
            warn(f"this equation goes to stock Dedalus, which is far slower: {equation.reason}")
            return True
        return False

    def _with(self: P, **attributes: object) -> P:
        twin = copy.copy(self)
        vars(twin).update(attributes)
        return twin

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {self.model}; modes {self.modes or 'automatic'}>"
