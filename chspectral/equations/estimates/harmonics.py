"""How many Fourier coefficients an equation's dependence on position takes.

Each function of position is expanded on its own, apart from the field and the functions of time
that multiply it. So a forcing has its modes from the start, however late it is switched on.
"""

from __future__ import annotations

import functools
from collections.abc import Iterator

import numpy as np

from ...arrays import Array
from ...formulas.algebra import Call, Expression, Node, call, of
from ...formulas.operators import COORDINATES, IDENTITY, Operator
from ...formulas.parsing import OPERATORS
from ...model import FORMULAS
from ...spectral import fourier
from ...spectral.fourier import Extent
from ..compile.tape_plan import FIELD
from ..equation import Equation, not_periodic, remembered
from ..sampling import cells_along, series_of_lines

VISIBLE = 1e-9
"""Coefficients below this share of a function's largest are left to the watch on the tail."""
FEWEST_LINES = 7
"""Across the other axes. A prime, so that no harmonic but its multiples vanishes on them all."""
MOST_LINES = 257
"""Along each other axis: more would fill the memory in three dimensions."""


def harmonics(equation: Equation, t: float = 0.0) -> list[int]:
    """The count along each axis. Only functions that mix position with time depend on `t`."""
    counts = [extent.length for extent in _texture(equation, t)]
    counts[0] = max(counts[0], len(equation.source) if equation.is_lowered else 2)
    return counts


def extents(equation: Equation, t: float = 0.0) -> list[Extent]:
    """As `harmonics`, with the widest gap between the harmonics of any one function."""
    first, *others = _texture(equation, t)
    if equation.is_lowered and len(equation.source) > 2:
        first = first.joined(_visible_extent(np.abs(equation.source)))
    return [first, *others]


def _texture(equation: Equation, t: float) -> list[Extent]:
    found = _steady_texture(equation)
    for shape in _shapes(equation):
        if "t" in shape.names:
            found = list(map(Extent.joined, found, _extents_of(equation, shape, t)))
    return found


@remembered
def _steady_texture(equation: Equation) -> list[Extent]:
    found = [Extent(1, 0)] * len(equation.sides)
    for shape in _shapes(equation):
        if "t" not in shape.names:
            found = list(map(Extent.joined, found, _extents_of(equation, shape, 0.0)))
    if not equation.is_lowered:
        for series in equation.data.values():
            for axis in range(series.coefficients.ndim):
                sizes = fourier.envelope(series.coefficients, axis)
                found[axis] = found[axis].joined(_visible_extent(sizes))
    return found


@remembered
def _shapes(equation: Equation) -> list[Expression]:
    if not equation.is_lowered:
        return _shapes_of_model(equation)
    rate = equation.program.rate
    placed = [term for term in rate.pointwise if not term.formula.names.isdisjoint(rate.places)]
    formulas = [equation.specialised(term.whole) for term in placed]
    return list(dict.fromkeys(x for whole in formulas for x in _shapes_in(whole, rate.places)))


def _shapes_of_model(equation: Equation) -> list[Expression]:
    """All that can be known of an equation that is not compiled: a subclass may add others."""
    formulas = [_without_derivatives(equation.model.formula(name)) for name in FORMULAS]
    places = frozenset(COORDINATES)
    shapes = (x for whole in formulas for x in _shapes_in(equation.specialised(whole), places))
    return [shape for shape in dict.fromkeys(shapes) if shape.names <= {FIELD, "t", *places}]


def _without_derivatives(node: Node) -> Expression:
    """A derivative has the same harmonics as its operand."""
    if isinstance(node, Call):
        operand = _without_derivatives(node.argument)
        return operand if node.function in OPERATORS else call(node.function, operand)
    return node.rebuilt(_without_derivatives) if isinstance(node, Expression) else of(node)


def _shapes_in(formula: Expression, places: frozenset[str]) -> Iterator[Expression]:
    """The product of each term's functions of position, and then those within its other factors."""

    def is_placed(node: Node) -> bool:
        return not node.names.isdisjoint(places)

    def is_shape(node: Node) -> bool:
        """Otherwise it is a bracket, and time or the field could hide one of its terms."""
        return isinstance(node, Call) or node.names.isdisjoint({FIELD, "t"})

    for product, _ in formula.terms:
        placed = [(base, n) for base, n in product if is_placed(base)]
        if shape := tuple((base, n) for base, n in placed if is_shape(base)):
            yield Expression([(shape, 1.0)])
        for base, n in placed:
            if not is_shape(base):
                yield from _shapes_in(of(base), places)
                if n != 1 and FIELD not in base.names:
                    yield Expression([(((base, n),), 1.0)])


def _extents_of(equation: Equation, shape: Expression, t: float) -> list[Extent]:
    axes = range(len(equation.sides))
    return [_visible_extent(envelope(equation, shape, axis, t)) for axis in axes]


def _visible_extent(sizes: Array) -> Extent:
    return fourier.extent(sizes, VISIBLE * sizes.max())


def envelope(equation: Equation, shape: Expression, axis: int, t: float = 0.0) -> Array:
    """The largest size of each of a shape's coefficients along `axis`, over lines across it."""
    sides = equation.sides
    has_data = not shape.names.isdisjoint(equation.data)
    if COORDINATES[axis] not in shape.names and not has_data:
        return np.ones(1)
    cells = cells_along(shape, sides, t)
    across = []
    for name, side, count in zip(COORDINATES, sides, cells, strict=False):
        lines = min(max(count, FEWEST_LINES), MOST_LINES) if has_data or name in shape.names else 1
        across.append((np.arange(lines) + 0.3) * side / lines)

    def values(points: Array) -> Array:
        grid = np.ix_(*across[:axis], points, *across[axis + 1 :])
        field = functools.partial(_typical_field, equation)
        result = equation.evaluate(shape, grid, field, t) + np.zeros_like(grid[axis])
        return np.moveaxis(result, axis, 0).reshape(len(points), -1)

    series = series_of_lines(values, sides[axis], cells[axis])
    if series is None:
        when = f" at t = {t:.6g}" if "t" in shape.names else ""
        raise not_periodic(f"the term {shape}{when}", COORDINATES[axis], sides[axis])
    return np.abs(series).max(axis=1)


def _typical_field(equation: Equation, operator: Operator) -> float:
    """A value just off the mean, and small derivatives. The watch on aliasing sees to the rest."""
    ripple = 1e-3 * np.cos(operator.order) * equation.model.k**operator.order
    return ripple + (equation.model.mean if operator == IDENTITY else 0.0)
