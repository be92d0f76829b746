"""How many Fourier coefficients an equation's dependence on position takes.

Each function of position is expanded on its own, apart from the field and the functions of time
that multiply it. So a forcing has its modes from the start, however late it is switched on.
Such a function is called a *shape*. The shapes outside the source are the equation's *texture*.
"""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ...formulas.algebra import Call, Expression, Node, call, of
from ...formulas.operators import COORDINATES, IDENTITY, Operator
from ...formulas.parsing import OPERATORS
from ...model import FORMULAS
from ...spectral import fourier
from ...spectral.fourier import Extent
from ..compile.tape_plan import FIELD
from ..equation import CompiledEquation, Equation, not_periodic, remembered
from ..sampling import cells_along, series_of_lines

VISIBLE = 1e-9
"""Coefficients below this share of a function's largest are left to the watch on the tail."""
FEWEST_LINES = 7
"""Across the other axes. A prime, so that no harmonic but its multiples vanishes on them all."""
MOST_LINES = 257
"""Along each other axis: more would fill the memory in three dimensions."""
LINE_OFFSET = 0.3
"""As a share of their spacing. It keeps the lines off the edges and the middle of the box, where a
sine vanishes."""
TYPICAL_RIPPLE = 1e-3
"""By how much the field that stands in for C departs from uniform. With none, a shape such as
sin(eta × dx(C)) would vanish."""
_ONE_HARMONIC = np.array([0.0, 1.0])


def harmonics(equation: Equation, t: float = 0.0) -> list[int]:
    """The count along each axis. Only functions that mix position with time depend on `t`."""
    texture = _texture(equation)
    counts = [extent.length for extent in _joined(texture.steady, equation, texture.timed, t)]
    counts[0] = max(counts[0], len(texture.source_of(equation)))
    return counts


def extents(equation: Equation, t: float = 0.0) -> list[Extent]:
    """Along each axis, the count and the widest gap between the harmonics of any one function."""
    texture = _texture(equation)
    first, *others = _joined(texture.steady, equation, texture.timed, t)
    source = texture.source_of(equation)
    if len(source) > len(_ONE_HARMONIC):
        first = first.joined(_visible_extent(np.abs(source)))
    return [first, *others]


class _Texture(NamedTuple):
    steady: list[Extent]
    """Along each axis, that of all the shapes without t."""
    timed: list[Expression]
    """The shapes that hold t."""
    source_of: Callable[[Equation], Array]
    """Gives the source's series, which cannot be remembered, since a drive may replace it."""


@remembered
def _texture(equation: Equation) -> _Texture:
    """From the rate's terms; or if there are none, from the model's formulas and any data."""
    steady = [Extent(1, 0)] * len(equation.sides)
    if isinstance(equation, CompiledEquation):
        return _with_shapes(steady, equation, _shapes_of_rate(equation), lambda x: x.source)
    for series in equation.data.values():
        for axis in range(series.coefficients.ndim):
            sizes = fourier.envelope(series.coefficients, axis)
            steady[axis] = steady[axis].joined(_visible_extent(sizes))
    # Its forcing is among these shapes and data, so the source need add nothing.
    return _with_shapes(steady, equation, _shapes_of_model(equation), lambda _: _ONE_HARMONIC)


def _with_shapes(
    known: list[Extent],
    equation: Equation,
    shapes: list[Expression],
    source_of: Callable[[Equation], Array],
) -> _Texture:
    steady = [shape for shape in shapes if "t" not in shape.names]
    timed = [shape for shape in shapes if "t" in shape.names]
    return _Texture(_joined(known, equation, steady, 0.0), timed, source_of)


def _joined(
    known: list[Extent], equation: Equation, shapes: Iterable[Expression], t: float
) -> list[Extent]:
    """The extents `known` along each axis, widened to take in some shapes at the time `t`."""
    for shape in shapes:
        known = [
            extent.joined(_visible_extent(envelope(equation, shape, axis, t)))
            for axis, extent in enumerate(known)
        ]
    return known


def _shapes_of_rate(equation: Equation) -> list[Expression]:
    rate = equation.program.rate
    formulas = [equation.specialised(term.whole) for term in rate.placed_terms]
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
        shape = tuple((base, n) for base, n in placed if is_shape(base))
        if shape:
            yield Expression([(shape, 1.0)])
        for base, n in placed:
            if not is_shape(base):
                yield from _shapes_in(of(base), places)
                if n != 1 and FIELD not in base.names:  # a power has harmonics of its own
                    yield Expression([(((base, n),), 1.0)])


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
        varies = has_data or name in shape.names
        lines = min(max(count, FEWEST_LINES), MOST_LINES) if varies else 1
        across.append((np.arange(lines) + LINE_OFFSET) * side / lines)

    def values(points: Array) -> Array:
        """A row for each of the points along `axis`, and a column for each line."""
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
    ripple = TYPICAL_RIPPLE * np.cos(operator.order) * equation.model.k**operator.order
    return ripple + (equation.model.mean if operator == IDENTITY else 0.0)
