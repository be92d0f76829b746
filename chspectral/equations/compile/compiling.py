"""From a declaration to an equation: lowering each program once, and checking it."""

from __future__ import annotations

import ast
import functools
import itertools
import math
import re
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from ...errors import ChspectralError, InputError
from ...formulas.algebra import Expression
from ...formulas.divergence import net_sum
from ...formulas.grouping import grouped
from ...formulas.operators import COORDINATES, IDENTITY, Operator, partial
from ...model import Model
from ...spectral import fourier
from ...system import dedalus_lock
from ..declare.declaring import Declaration
from ..equation import CompiledEquation, Equation, Origin, StockEquation
from ..estimates.harmonics import harmonics
from ..record import numbers_in
from ..sampling import Series
from .lowering import CannotLower
from .program import GAIN, Program
from .verifying import AGREEMENT, disagreement

Build = Callable[[Declaration, tuple[int, ...], bool], Any]
"""Declares a problem to Dedalus on so many modes, with its numbers symbolic or not."""
Declare = Callable[[tuple[int, ...]], Any]

_programs: dict[object, Program | str | None] = {}
"""Symbolic programs; or why there is none; or None where the numbers cannot be kept symbolic."""
_checked: set[str] = set()
SAME_GAP = 0.01
"""A true fault gives the same gap on any modes. Truncation or rounding changes by far more."""
MANGLED = 1e-6
"""A coordinate that Dedalus has taken for a periodic field is out by far more than this."""
_LADDERS = {1: (32, 96, 320, 1280, 4096, 16384), 2: (24, 64, 160, 512), 3: (16, 36, 80)}


def compiled(
    declaration: Declaration,
    origin: Origin,
    build: Build,
    declare: Declare | None = None,
    is_flux: bool = False,
) -> Equation:
    """The equation that `build` declares, or else that a class's own `declare` does.

    One program serves all values of the parameters, unless they are hidden in the trees as plain
    numbers. Then each equation is declared and lowered afresh.
    """
    model, numbers = declaration.model, declaration.numbers
    data = {} if declaration.forcing is None else {"f": Series(declaration.forcing, (model.L,))}
    problems: list[Any] = []
    """Those that have been declared here with plain numbers."""

    def equation(program: Program | str) -> Equation:
        if isinstance(program, str):
            told = "" if origin.is_from_model else _declared_numbers(declaration, problems)
            return StockEquation(
                model,
                declaration.sides,
                origin,
                numbers,
                data,
                reason=program,
                declared_numbers=told,
            )
        values = {**numbers, GAIN: program.gain(numbers)}
        known = {**data, **program.data}
        return CompiledEquation(model, declaration.sides, origin, values, known, lowered=program)

    def lowered(shape: tuple[int, ...], symbolic: bool) -> Equation:
        problem = declare(shape) if declare else build(declaration, shape, symbolic)
        if not (symbolic or may_be_symbolic):
            problems.append(problem)
        parameters, fields = (numbers, data) if symbolic else ({}, {})
        return equation(Program(problem, declaration.sides, parameters, fields, is_flux))

    forcing = None if data else model.formula("forcing")
    key = (
        build,
        declaration.text,
        forcing,
        tuple(declaration.symbols),
        len(declaration.sides),
        is_flux,
    )
    may_be_symbolic = declare is None and len(numbers) == len(declaration.symbols)
    if may_be_symbolic and (known := _programs.get(key)) is not None:
        return equation(known)
    with dedalus_lock:
        if may_be_symbolic and key not in _programs:
            _programs[key] = _symbolic(declaration, functools.partial(lowered, symbolic=True))
        if may_be_symbolic and (known := _programs[key]) is not None:
            return equation(known)
        try:
            return _plain(declaration, functools.partial(lowered, symbolic=False))
        except CannotLower as error:
            return equation(str(error))


def _declared_numbers(declaration: Declaration, problems: list[Any]) -> str:
    """A subclass's own symbols, and any numbers that only its Dedalus problem shows."""
    own = declaration.numbers.items() - declaration.model.numbers.items()
    told = [f"{name} = {value:.12g}" for name, value in sorted(own)]
    return ", ".join(told + (numbers_in(problems[0]) if problems else []))


def _symbolic(
    declaration: Declaration, lowered: Callable[[tuple[int, ...]], Equation]
) -> Program | str | None:
    if not _is_arithmetic(declaration.text) or declaration.symbols.keys() & {
        "C",
        "t",
        *COORDINATES,
    }:
        return None
    try:
        return _verified(declaration, lowered, lowered(next(_shapes(declaration)))).program
    except CannotLower as error:
        return str(error)
    except ChspectralError:
        raise
    except Exception:  # as where a symbol is an exponent; with plain numbers any true fault recurs
        return None


def _is_arithmetic(text: str) -> bool:
    """A constant field stands in for a number only in sums, products and calls."""
    try:
        nodes = ast.walk(ast.parse(grouped(text).replace("=", "-").strip(), mode="eval"))
    except SyntaxError:
        return False
    plain = ast.Expression | ast.BinOp | ast.UnaryOp | ast.Call | ast.Name | ast.Constant
    return all(isinstance(n, plain | ast.operator | ast.USub | ast.UAdd | ast.Load) for n in nodes)


def _plain(declaration: Declaration, lowered: Callable[[tuple[int, ...]], Equation]) -> Equation:
    """Any fields of data are sampled on more modes, until two resolutions agree on them."""
    coarse: Equation | None = None
    for shape in _shapes(declaration):
        fine = lowered(shape)
        if not fine.program.data or (coarse is not None and _have_same_data(coarse, fine)):
            equation, program = coarse or fine, (coarse or fine).program
            terms = (*program.rate.linear, *program.rate.sources, *program.rate.pointwise)
            outline = str(
                [(t.outer, re.sub(r"\b\d[\d.]*(e-?\d+)?", "#", t.whole.text)) for t in terms]
            )
            if outline not in _checked:
                equation = _verified(declaration, lowered, equation)
                _checked.add(outline)
            return equation
        coarse = fine
    raise CannotLower(f"it has a field of data that {shape[0]} modes do not resolve")


def _have_same_data(coarse: Equation, fine: Equation) -> bool:
    if coarse.program.data.keys() != fine.program.data.keys():
        return False
    for name, (series, _) in fine.program.data.items():
        other = coarse.program.data[name].coefficients
        if other.ndim != series.ndim:
            return False
        if (
            np.abs(fourier.resample(other, fourier.shape_of(series)) - series).max()
            > 1e-13 * np.abs(series).max()
        ):
            return False
    return True


def _shapes(declaration: Declaration, least: int = 0) -> Iterator[tuple[int, ...]]:
    dimensions, periods = len(declaration.sides), round(declaration.sides[0] / declaration.model.L)
    harmonics = 2 if declaration.forcing is None else len(declaration.forcing)
    least = max(least, 4 * periods * harmonics)
    for modes in _LADDERS[dimensions]:
        yield (max(modes, least + modes // 4 * 2), *[modes] * (dimensions - 1))


def _verified(
    declaration: Declaration, lowered: Callable[[tuple[int, ...]], Equation], first: Equation
) -> Equation:
    """A gap refutes the lowering only if it stays as the modes are raised.

    One that moves is the check's own truncation or rounding, which says nothing against it.
    """
    equation = first
    least = 4 * harmonics(first)[0]
    gaps: list[float] = []
    for shape in itertools.islice(_shapes(declaration, least), 3):
        if gaps or least > first.program.variable.domain.bases[0].size:
            equation = lowered(shape)
        gaps.append(disagreement(equation))
        if gaps[-1] <= AGREEMENT:
            return equation
    has_position = not equation.program.rate.names.isdisjoint(COORDINATES)
    if has_position and not equation.origin.is_from_model and not gaps[-1] < MANGLED:
        raise InputError(
            f"Dedalus mangles the position in {declaration.text}; put the terms with eta, y or z "
            "first in each sum, or write them in the model's formulas"
        )
    if math.isclose(gaps[-1], gaps[-2], rel_tol=SAME_GAP):
        raise CannotLower(f"its compiled form differs from Dedalus's own by {gaps[-1]:.1e}")
    return equation


def with_dynamics(lowered: Callable[[Model, bool], Equation], model: Model) -> Equation:
    """A steady equation, as the rate of change that it sets to zero.

    In the moving frame a rate holds the term v C_η, so the way v enters shows whether the
    equation was integrated once, and by what it was multiplied. `lowered` takes `is_flux`.
    """
    still = lowered(model, False)
    if not still.is_lowered:
        return still
    moving = lowered(model.replace(v=model.v + model.D / model.L + abs(model.v)), False)
    step = moving.values.get("v", 0.0) - still.values.get("v", 0.0)
    if moving.is_lowered and step:
        drag = _differing_terms(moving, still)
        candidates = [(False, partial(0)), (True, IDENTITY)]
        for is_flux, operator in candidates if still.program.pins_mean else candidates[:1]:
            if drag.keys() == {operator} and (change := drag[operator].number):
                equation = lowered(model, is_flux)
                gain = 1 / float(f"{change / step:.9e}")  # without the rounding of the difference
                return replace(equation, values={**equation.values, GAIN: gain})
    return replace(still, origin=still.origin._replace(has_dynamics=False))


def _differing_terms(first: Equation, second: Equation) -> dict[Operator | None, Expression]:
    """The difference of the scales of each linear term; and under None, that of all the others.

    A uniform source is left out, since it only shifts the constant that goes with the mean.
    """
    pieces: dict[object, list[Expression]] = defaultdict(list)
    for equation, sign in ((first, 1.0), (second, -1.0)):
        rate = equation.program.rate
        for term in rate.linear:
            pieces[term.outer].append(equation.specialised(term.scale) * sign)
        for term in (*rate.pointwise, *rate.sources):
            if (formula := equation.specialised(term.whole)).names:
                pieces[None, term.outer].append(formula * sign)
    differences = {key: net_sum(formulas) for key, formulas in pieces.items()}
    return {
        key if isinstance(key, Operator) else None: difference
        for key, difference in differences.items()
        if difference
    }
