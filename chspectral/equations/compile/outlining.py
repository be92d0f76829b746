"""How time enters a problem that cannot be lowered, with all that we cannot read left blank."""

from __future__ import annotations

from collections.abc import Iterable
from contextlib import suppress
from typing import TYPE_CHECKING

from ...formulas.algebra import Expression, of
from ...formulas.operators import COORDINATES, IDENTITY
from .lowering import CannotLower, Lowering, Value

if TYPE_CHECKING:
    from dedalus.core.field import Field, Operand
    from dedalus.core.problems import InitialValueProblem

UNKNOWN = "?"
"""The name of anything that is left blank. It may take any value."""


def timed_outlines(problem: InitialValueProblem, sides: tuple[float, ...]) -> list[Expression]:
    """The formulas in t that a Dedalus IVP holds, in any of its equations."""
    outlining = _Outlining({id(problem.time): of("t")}, problem.variables, sides)
    for equation in problem.equations:
        outlining.record(equation["RHS"])
    return [formula for formula in outlining.formulas if "t" in formula.names]


class _Outlining(Lowering):
    """Where it meets an operator that it does not know, it outlines the operands instead."""

    def __init__(
        self, known: dict[int, Expression], variables: Iterable[Field], sides: tuple[float, ...]
    ) -> None:
        super().__init__(known | {id(field): of(UNKNOWN) for field in variables}, (), sides)
        self.formulas: list[Expression] = []

    def record(self, tree: Operand) -> None:
        """Add the outline of a tree to `formulas`."""
        value = self._visit(tree)
        for parts in value if isinstance(value, tuple) else (value,):
            self.formulas += parts.values()

    def _visit(self, node: Operand) -> Value:
        if not getattr(node, "tensorsig", ()):
            with suppress(CannotLower, TypeError, ValueError):  # the last two, from a vector
                return super()._visit(node)
        for operand in getattr(node, "args", ()):
            self.record(operand)
        return {IDENTITY: of(UNKNOWN)}

    def _linear(self, node: Operand) -> Value:
        if isinstance(node, self._d3.Convert):
            return self._visit(node.args[0])
        raise CannotLower("a derivative changes nothing of when its operand does")

    def _field(self, field: Field) -> Value:
        """Data are not read, since each rank would see its own part of them."""
        if id(field) in self._known or field.name in COORDINATES or not field.domain.bases:
            return super()._field(field)
        return {IDENTITY: of(UNKNOWN)}
