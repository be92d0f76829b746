"""From a declaration to an equation: lowering each program once, and checking it.

A problem is first declared with its numbers *symbolic*: as constant fields, whose names survive in
Dedalus's trees. The program that comes of that is kept, and serves all values of the parameters.
Where that cannot be done, the problem is declared with *plain* numbers, and each equation is
lowered afresh. One that cannot be lowered either way is left to stock Dedalus.
"""

from __future__ import annotations

import ast
import re
from collections.abc import Callable, Hashable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ...errors import ChspectralError
from ...formulas.grouping import grouped
from ...formulas.operators import COORDINATES, IDENTITY, partial
from ...model import Model
from ...spectral import fourier
from ...system import dedalus_lock
from ..declare.declaring import Declaration
from ..equation import CompiledEquation, Equation, Origin, StockEquation
from ..record import numbers_in
from ..sampling import Series
from .comparing import sole_difference
from .lowering import CannotLower
from .program import GAIN, Program
from .tape_plan import FIELD
from .verifying import trial_shapes, verified

if TYPE_CHECKING:
    from dedalus.core.problems import ProblemBase

Build = Callable[[Declaration, tuple[int, ...], bool], "ProblemBase"]
"""Declares a problem to Dedalus on so many modes, with its numbers symbolic or not."""
Declare = Callable[[tuple[int, ...]], "ProblemBase"]
"""A class's own way to declare its problem on so many modes."""

ROUNDING_IN_DATA = 1e-13
"""Two samplings of a field of data are the same if no coefficient differs by more than this share
of the largest, which leaves room for the rounding of the transforms."""
_RESERVED_NAMES = frozenset({FIELD, "t", *COORDINATES})
_NUMERAL = re.compile(r"\b\d[\d.]*(e-?\d+)?")


class _Shared(NamedTuple):
    """One program serves all values of the parameters."""

    program: Program

    def equation(self, compilation: _Compilation) -> Equation:
        return compilation.compiled_equation(self.program)


class _Refused(NamedTuple):
    """The equation cannot be lowered, whatever the values."""

    reason: str

    def equation(self, compilation: _Compilation) -> Equation:
        return compilation.stock_equation(self.reason)


class _NeedsPlainNumbers:
    """The numbers cannot be kept symbolic."""

    def equation(self, compilation: _Compilation) -> Equation:
        return compilation.with_plain_numbers()


_Verdict = _Shared | _Refused | _NeedsPlainNumbers

_programs: dict[Hashable, _Verdict] = {}
"""What came of declaring each equation with symbolic numbers."""
_verified_outlines: set[str] = set()
"""The programs with plain numbers that have passed the check, with those numbers left blank."""


def compiled(
    declaration: Declaration,
    origin: Origin,
    build: Build,
    declare: Declare | None = None,
    is_flux: bool = False,
) -> Equation:
    """The equation that `build` declares, or else that a class's own `declare` does.

    With `is_flux`, the rate of change is the derivative along η of what is declared.
    """
    compilation = _Compilation(declaration, origin, build, declare, is_flux)
    if compilation.hides_numbers:
        return compilation.with_plain_numbers()
    key = compilation.key()
    verdict = _programs.get(key)
    if verdict is None:
        with dedalus_lock:
            if key not in _programs:  # unless another thread has just been here
                _programs[key] = compilation.try_symbolic_numbers()
            verdict = _programs[key]
    return verdict.equation(compilation)


class _Compilation:
    """The arguments of one call of `compiled`, and the ways from them to an equation.

    Attributes:
        hides_numbers: Whether numbers may enter by a class's own code, or within a symbol that is
            no number. Only the Dedalus problem then shows them.
    """

    def __init__(
        self,
        declaration: Declaration,
        origin: Origin,
        build: Build,
        declare: Declare | None,
        is_flux: bool,
    ) -> None:
        self._declaration = declaration
        self._origin = origin
        self._build = build
        self._declare = declare
        self._is_flux = is_flux
        self._numbers = declaration.numbers
        self._data: dict[str, Series] = {}
        if declaration.forcing is not None:
            self._data["f"] = Series(declaration.forcing, (declaration.model.L,))
        self.hides_numbers = declare is not None or len(self._numbers) < len(declaration.symbols)

    def key(self) -> Hashable:
        """All that a symbolic program depends on."""
        declaration = self._declaration
        forcing = None if self._data else declaration.model.formula("forcing")
        names = tuple(declaration.symbols)
        return self._build, declaration.text, forcing, names, len(declaration.sides), self._is_flux

    def compiled_equation(self, program: Program) -> Equation:
        declaration = self._declaration
        values = {**self._numbers, GAIN: program.gain(self._numbers)}
        data = {**self._data, **program.data}
        return CompiledEquation(
            declaration.model, declaration.sides, self._origin, values, data, lowered=program
        )

    def stock_equation(self, reason: str, problem: ProblemBase | None = None) -> Equation:
        """The equation without a program. Any numbers in `problem` are recorded with it."""
        return StockEquation(
            self._declaration.model,
            self._declaration.sides,
            self._origin,
            self._numbers,
            self._data,
            reason=reason,
            declared_numbers="" if self._origin.is_from_model else self._declared_numbers(problem),
        )

    def _declared_numbers(self, problem: ProblemBase | None) -> str:
        """A subclass's own symbols, and any numbers that only its Dedalus problem shows."""
        own = self._numbers.items() - self._declaration.model.numbers.items()
        listed = [f"{name} = {value:.12g}" for name, value in sorted(own)]
        if problem is not None:
            listed += numbers_in(problem)
        return ", ".join(listed)

    def try_symbolic_numbers(self) -> _Verdict:
        """Lower the equation with symbolic numbers, and check it, if that can be done."""
        declaration = self._declaration
        if not _is_arithmetic(declaration.text) or declaration.symbols.keys() & _RESERVED_NAMES:
            return _NeedsPlainNumbers()
        try:
            first = self._lower_symbolic(trial_shapes(declaration)[0])
            return _Shared(verified(first, declaration, self._lower_symbolic).program)
        except CannotLower as error:
            return _Refused(str(error))
        except ChspectralError:
            raise
        except Exception:  # as where a symbol is an exponent. A true fault will recur.
            return _NeedsPlainNumbers()

    def _lower_symbolic(self, shape: tuple[int, ...]) -> Equation:
        problem = self._build(self._declaration, shape, True)
        sides = self._declaration.sides
        program = Program(problem, sides, self._numbers, self._data, is_flux=self._is_flux)
        return self.compiled_equation(program)

    def with_plain_numbers(self) -> Equation:
        """The equation, declared and lowered for these values alone."""
        problem = None
        with dedalus_lock:
            try:
                problem = self._plain_problem(trial_shapes(self._declaration)[0])
                equation = self._with_resolved_data(self._lower_plain(problem))
                return self._verified_once(equation)
            except CannotLower as error:
                return self.stock_equation(str(error), problem if self.hides_numbers else None)

    def _plain_problem(self, shape: tuple[int, ...]) -> ProblemBase:
        if self._declare is not None:
            return self._declare(shape)
        return self._build(self._declaration, shape, False)

    def _lower_plain(self, problem: ProblemBase) -> Equation:
        program = Program(problem, self._declaration.sides, is_flux=self._is_flux)
        return self.compiled_equation(program)

    def _lower_plain_on(self, shape: tuple[int, ...]) -> Equation:
        return self._lower_plain(self._plain_problem(shape))

    def _with_resolved_data(self, coarse: Equation) -> Equation:
        """Any fields of data are sampled on more modes, until two resolutions agree on them."""
        if not coarse.program.data:
            return coarse
        shapes = trial_shapes(self._declaration)
        for shape in shapes[1:]:
            fine = self._lower_plain_on(shape)
            if not fine.program.data or _are_same_data(coarse.program.data, fine.program.data):
                return coarse
            coarse = fine
        raise CannotLower(f"it has a field of data that {shapes[-1][0]} modes do not resolve")

    def _verified_once(self, equation: Equation) -> Equation:
        """Equations that differ only in their numbers share one check."""
        rate = equation.program.rate
        terms = (*rate.linear, *rate.sources, *rate.pointwise)
        outline = str([(term.outer, _NUMERAL.sub("#", term.whole.text)) for term in terms])
        if outline not in _verified_outlines:
            equation = verified(equation, self._declaration, self._lower_plain_on)
            _verified_outlines.add(outline)
        return equation


def _is_arithmetic(text: str) -> bool:
    """A constant field stands in for a number only in sums, products and calls."""
    try:
        tree = ast.parse(grouped(text).replace("=", "-").strip(), mode="eval")
    except SyntaxError:
        return False
    operands = ast.Expression | ast.BinOp | ast.UnaryOp | ast.Call | ast.Name | ast.Constant
    operations = ast.operator | ast.USub | ast.UAdd | ast.Load
    return all(isinstance(node, operands | operations) for node in ast.walk(tree))


def _are_same_data(coarse: Mapping[str, Series], fine: Mapping[str, Series]) -> bool:
    if coarse.keys() != fine.keys():
        return False
    for name in fine:
        first = coarse[name].coefficients
        second = fine[name].coefficients
        if first.ndim != second.ndim:
            return False
        gap = np.abs(fourier.resample(first, fourier.shape_of(second)) - second).max()
        if gap > ROUNDING_IN_DATA * np.abs(second).max():
            return False
    return True


def with_dynamics(lowered: Callable[[Model, bool], Equation], model: Model) -> Equation:
    """A steady equation, as the rate of change that it sets to zero.

    In the moving frame a rate holds the term v C_η, so the way v enters shows whether the
    equation was integrated once, and by what it was multiplied. If v enters in any other way, the
    equation is marked as having no dynamics. `lowered` takes a model and `is_flux`.
    """
    given = lowered(model, False)
    if not given.has_known_rate:
        return given
    faster = lowered(model.replace(v=model.v + model.D / model.L + abs(model.v)), False)
    speed_step = faster.values.get("v", 0.0) - given.values.get("v", 0.0)
    difference = sole_difference(faster, given) if faster.has_known_rate and speed_step else None
    if difference is not None:
        is_rate = difference.operator == partial(0)
        # Integrating once turns v C_η into v C, and brings a constant that the mean must fix.
        is_flux = difference.operator == IDENTITY and given.program.pins_mean
        if is_rate or is_flux:
            equation = lowered(model, is_flux)
            factor = float(f"{difference.scale / speed_step:.9e}")  # less the difference's rounding
            return replace(equation, values={**equation.values, GAIN: 1 / factor})
    return replace(given, origin=given.origin._replace(has_dynamics=False))
