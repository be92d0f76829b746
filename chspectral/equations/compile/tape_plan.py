"""Turning formulas into tapes (see `spectral.tape`), with each part computed as seldom as can be.

a part that depends on             is            and is computed
the parameters and t alone         a *scalar*    once for each time, by a tape of its own
position, and not on C or t        *fixed*       once for each grid, by the caller
C, or on position and t together                 at every point, by the main tape
"""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ...formulas.algebra import Call, Expression, Node, Product, Symbol, of, total
from ...formulas.calculus import CHOICE, STEP
from ...formulas.precise import denominators, precise_value
from ...spectral import tape
from ...spectral.tape import Tape, run_tape

FIELD = "C"
INSTANT = 2.0**-40
"""Times closer than this share of themselves are one. It is 4000 times their rounding."""
SMALL_DENOMINATOR = 1e-2
"""Below this, a quotient in t may be nearly 0/0, and is worked out with more digits."""
HIGHEST_MULTIPLIED_POWER = 1024
"""A whole power up to this is formed by multiplying, which is quicker than `pow`. The limit bounds
the rows of the tape that one power takes."""
_NO_ROW = -1
"""Stands for an operand that an operation does not read."""


class Recipe:
    """Formulas in the field, its derivatives, `places` (position and data), time and parameters.

    Args:
        formulas: What the main tape computes.
        places: The names that depend on position alone.
        constants: Further formulas in the parameters and t, which become the first scalars.

    Attributes:
        inputs: The derivatives of the field that the caller puts in the tape's first rows.
        fixed: The functions of position that the caller puts in its next rows.
        code: Its instructions.
        results: The row in which it leaves each formula.
        rows: How many rows it needs.
        is_timed: Whether any of its scalars depends on t.
    """

    def __init__(
        self,
        formulas: Sequence[Expression],
        places: Collection[str],
        constants: Sequence[Expression] = (),
    ) -> None:
        varying = {FIELD, *places}

        def is_scalar(node: Node) -> bool:
            return node.names.isdisjoint(varying)

        def is_given(node: Node) -> bool:
            """Whether it is an input, or else fixed."""
            if FIELD in node.names:
                return isinstance(node, Symbol)
            return "t" not in node.names

        main = _Assembler(is_scalar, is_given, constants)
        results = [main.result(formula) for formula in formulas]
        fields = [node for node in main.given if isinstance(node, Symbol) and node.name == FIELD]
        fixed = [node for node in main.given if node not in fields]
        self.inputs = [symbol.operator for symbol in fields]
        self.fixed = list(map(of, fixed))
        self.code, self.results, self.rows = main.finish(results, [*fields, *fixed])

        self._scalars = main.scalars
        divisors = [x for scalar in main.scalars for x in denominators(scalar) if "t" in x.names]
        self._names, self._scalar_tape = _scalar_tape([*main.scalars, *dict.fromkeys(divisors)])
        self.is_timed = "t" in self._names

    def tape(self, values: Mapping[str, float], t: float = 0.0) -> Tape:
        """The main tape, for these values of the parameters and this time."""
        return Tape(self.code, self.scalars_at(values, t), self.results, self.rows)

    def scalars_at(self, values: Mapping[str, float], t: float) -> Array:
        """The main tape's scalars at one time."""
        return self.scalars(values, (t,))[0]

    def scalars(self, values: Mapping[str, float], times: Sequence[float] | Array = (0,)) -> Array:
        """The main tape's scalars: a row for each of `times`."""
        code, numbers, results, row_count = self._scalar_tape
        rows = np.empty((row_count, len(times)))
        for index, name in enumerate(self._names):
            rows[index] = times if name == "t" else values[name]
        run_tape(code, numbers, rows, len(times))
        count = len(self._scalars)
        scalars = rows[results[:count]].T.copy()
        if self.is_timed:
            divisors = rows[results[count:]].T
            self._mend(scalars, divisors, values, times)
        return scalars

    def _mend(
        self,
        scalars: Array,
        divisors: Array,
        values: Mapping[str, float],
        times: Sequence[float] | Array,
    ) -> None:
        """Put right what overflow, or a removable singularity in time, has spoilt."""
        is_small = np.abs(divisors) < SMALL_DENOMINATOR
        if np.isfinite(scalars).all() and not is_small.any():
            return
        for row, t, are_small in zip(scalars, times, is_small, strict=True):
            has_small_divisor = are_small.any()
            for index, formula in enumerate(self._scalars):
                is_suspect = has_small_divisor or not math.isfinite(row[index])
                if is_suspect and "t" in formula.names:
                    row[index] = _just_after(formula, values, t)


def _scalar_tape(formulas: Sequence[Expression]) -> tuple[list[str], Tape]:
    """The names in some formulas, and a tape that computes those from a row for each name."""
    assembler = _Assembler(
        is_scalar=lambda node: not node.names, is_given=lambda node: isinstance(node, Symbol)
    )
    wanted = [assembler.result(formula) for formula in formulas]
    code, results, row_count = assembler.finish(wanted, list(assembler.given))
    numbers = np.array([scalar.number for scalar in assembler.scalars])
    return [node.text for node in assembler.given], Tape(code, numbers, results, row_count)


def _just_after(formula: Expression, values: Mapping[str, float], t: float) -> float:
    """The value at `t`; or at a singular time, that an instant later."""
    value = precise_value(formula, {**values, "t": t})
    if math.isfinite(value):
        return value
    return precise_value(formula, {**values, "t": t + INSTANT * (t or 1.0)})


class _Instruction(NamedTuple):
    """All that decides the values in a row."""

    operation: int
    first: int
    second: int
    scalar: int
    """An index into the tape's scalars."""


class _Assembler:
    """Writes a tape. It gives each value a row of its own, and computes no part twice.

    Args:
        is_scalar: Whether a part is the same at every point, and so one of the tape's `scalars`.
        is_given: Whether the caller will fill a part's row. Such parts are gathered in `given`.
        scalars: Those that are to come first.
    """

    def __init__(
        self,
        is_scalar: Callable[[Node], bool],
        is_given: Callable[[Node], bool],
        scalars: Sequence[Expression] = (),
    ) -> None:
        self._is_scalar = is_scalar
        self._is_given = is_given
        self.scalars = [*scalars, of(1)]
        self.given: dict[Node, int] = {}
        self._computed: dict[_Instruction, int] = {}

    def result(self, formula: Expression) -> int:
        """A row that holds the formula. One that the caller fills is copied, as a Tape requires."""
        row = self._row(formula)
        return self._emit(tape.SCALE, row) if row in self.given.values() else row

    def finish(self, results: list[int], given: list[Node]) -> tuple[Array, Array, int]:
        """The code, the results' rows and the number of rows, renumbered so that `given` lead."""
        order = [*(self.given[node] for node in given), *self._computed.values()]
        new_row = {old: new for new, old in enumerate(order)}
        new_row[_NO_ROW] = 0
        code = [
            (operation, new_row[target], new_row[first], new_row[second], scalar)
            for (operation, first, second, scalar), target in self._computed.items()
        ]
        result_rows = np.array([new_row[row] for row in results], np.int64)
        return np.array(code, np.int64).reshape(-1, 5), result_rows, max(self._row_count, 1)

    @property
    def _row_count(self) -> int:
        return len(self.given) + len(self._computed)

    def _emit(
        self,
        operation: int,
        first: int = _NO_ROW,
        second: int = _NO_ROW,
        scalar: Expression | float = 1,
    ) -> int:
        """The row that an instruction fills. It is added to the code, unless it is there."""
        scalar = of(scalar)
        if scalar not in self.scalars:
            self.scalars.append(scalar)
        instruction = _Instruction(operation, first, second, self.scalars.index(scalar))
        return self._computed.setdefault(instruction, self._row_count)

    def _row(self, node: Node) -> int:
        if self._is_scalar(node):
            return self._emit(tape.FILL, scalar=of(node))
        if self._is_given(node):
            return self.given.setdefault(node, self._row_count)
        if isinstance(node, Call):
            name = "step" if node.function in (STEP, CHOICE) else node.function
            return self._emit(getattr(tape, name.upper()), self._row(node.argument))
        return self._sum(of(node))

    def _sum(self, formula: Expression) -> int:
        """The row of Σ scale × product + shift, where the scales and the shift are scalars."""
        pairs = formula.split(lambda base: not self._is_scalar(base))
        shift = total(scale for scale, part in pairs if part.number is not None)
        terms = [(scale, part) for scale, part in pairs if part.number is None]
        # A scale of 1 goes first, where it needs no instruction.
        terms.sort(key=lambda term: term[0].number != 1)
        (scale, part), *others = terms
        row = self._product(part)
        if scale.number != 1:
            row = self._emit(tape.SCALE, row, scalar=scale)
        for scale, part in others:
            row = self._emit(tape.ADD_SCALED, self._product(part), row, scale)
        return self._emit(tape.SHIFT, row, scalar=shift) if shift else row

    def _product(self, formula: Expression) -> int:
        """The row of a formula that is one product of powers."""
        product = self._with_given_joined(formula.terms[0][0])
        above = [self._power(self._row(base), n) for base, n in product if n > 0]
        below = [self._power(self._row(base), -n) for base, n in product if n < 0]
        row = above[0] if above else self._emit(tape.FILL)
        for factor in above[1:]:
            row = self._emit(tape.MULTIPLY, row, factor)
        for factor in below:
            row = self._emit(tape.DIVIDE, row, factor)
        return row

    def _with_given_joined(self, product: Product) -> Product:
        """Functions of position are given as one, so that a quotient of them can take its limit."""
        given = tuple(x for x in product if self._is_given(Expression([((x,), 1.0)])))
        if not given:
            return product
        others = (factor for factor in product if factor not in given)
        return ((Expression([(given, 1.0)]), 1.0), *others)

    def _power(self, row: int, n: float) -> int:
        """The row of a positive power of another. A whole one is formed by repeated squaring."""
        if n == 1:
            return row
        if n == 0.5:
            return self._emit(tape.SQRT, row)
        if n != int(n) or n > HIGHEST_MULTIPLIED_POWER:
            return self._emit(tape.POWER, row, scalar=n)
        lower = 2 ** (math.ceil(math.log2(n)) - 1)  # the highest power of two below n
        return self._emit(tape.MULTIPLY, self._power(row, lower), self._power(row, n - lower))
