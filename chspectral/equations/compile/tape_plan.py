"""Turning formulas into a tape, with each part computed only as often as it changes."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Mapping, Sequence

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


class Recipe:
    """Formulas in the field, its derivatives, `places` (position and data), time and parameters.

    The tape's first rows are the `inputs`, which are derivatives of the field, and then the
    `fixed` formulas, which depend on place alone. Its first scalars are the `constants` asked for.
    """

    def __init__(
        self,
        formulas: Sequence[Expression],
        places: Collection[str],
        constants: Sequence[Expression] = (),
    ) -> None:
        def is_given(node: Node) -> bool:
            return isinstance(node, Symbol) if FIELD in node.names else "t" not in node.names

        varying = {FIELD, *places}
        main = _Assembler(lambda node: node.names.isdisjoint(varying), is_given, constants)
        results = [main.result(formula) for formula in formulas]
        fields = [node for node in main.given if isinstance(node, Symbol) and node.name == FIELD]
        self.inputs = [symbol.operator for symbol in fields]
        fixed = [node for node in main.given if node not in fields]
        self.fixed = list(map(of, fixed))
        self.code, self.results, self.rows = main.finish(results, [*fields, *fixed])

        prelude = _Assembler(lambda node: not node.names, lambda node: isinstance(node, Symbol))
        self._scalars = main.scalars
        divisors = [x for scalar in main.scalars for x in denominators(scalar) if "t" in x.names]
        wanted = [prelude.result(scalar) for scalar in (*main.scalars, *dict.fromkeys(divisors))]
        self._names = [node.text for node in prelude.given]
        code, rows, count = prelude.finish(wanted, list(prelude.given))
        self._prelude = Tape(code, np.array([x.number for x in prelude.scalars]), rows, count)
        self.is_timed = "t" in self._names

    def scalars(self, values: Mapping[str, float], times: Sequence[float] | Array = (0,)) -> Array:
        """The tape's scalars: a row for each of `times`."""
        code, numbers, results, count = self._prelude
        rows = np.empty((count, len(times)))
        for index, name in enumerate(self._names):
            rows[index] = times if name == "t" else values[name]
        run_tape(code, numbers, rows, len(times))
        scalars = rows[results[: len(self._scalars)]].T.copy()
        if self.is_timed:
            self._mend(scalars, rows[results[len(self._scalars) :]].T, values, times)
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
            for index, formula in enumerate(self._scalars):
                if "t" in formula.names and (are_small.any() or not math.isfinite(row[index])):
                    row[index] = _just_after(formula, values, t)

    def tape(self, values: Mapping[str, float], t: float = 0.0) -> Tape:
        return Tape(self.code, self.scalars(values, (t,))[0], self.results, self.rows)


def _just_after(formula: Expression, values: Mapping[str, float], t: float) -> float:
    """The value at `t`; or at a singular time, that an instant later."""
    value = precise_value(formula, {**values, "t": t})
    if math.isfinite(value):
        return value
    return precise_value(formula, {**values, "t": t + INSTANT * (t or 1.0)})


class _Assembler:
    """Gives each value a row of its own, and computes no part twice."""

    def __init__(
        self,
        is_scalar: Callable[[Node], bool],
        is_given: Callable[[Node], bool],
        scalars: Sequence[Expression] = (),
    ) -> None:
        self._is_scalar, self._is_given = is_scalar, is_given
        self.scalars = [*scalars, of(1)]
        self.given: dict[Node, int] = {}
        self._code: dict[tuple[int, int, int, int], int] = {}
        self._count = 0

    def result(self, formula: Expression) -> int:
        row = self._row(formula)
        return self._emit(tape.SCALE, row) if row in self.given.values() else row

    def finish(self, results: list[int], first: list[Node]) -> tuple[Array, Array, int]:
        """The code, the results' rows and the number of rows, once the `first` rows lead."""
        order = [*(self.given[node] for node in first), *self._code.values()]
        new = {old: index for index, old in enumerate(order)} | {-1: 0}
        code = [(op, new[to], new[a], new[b], c) for (op, a, b, c), to in self._code.items()]
        rows = np.array([new[row] for row in results], np.int64)
        return np.array(code, np.int64).reshape(-1, 5), rows, max(self._count, 1)

    def _emit(self, operation: int, a: int = -1, b: int = -1, c: Expression | float = 1) -> int:
        if of(c) not in self.scalars:
            self.scalars.append(of(c))
        return self._numbered(self._code, (operation, a, b, self.scalars.index(of(c))))

    def _numbered(self, table: dict, key: object) -> int:
        if key not in table:
            table[key], self._count = self._count, self._count + 1
        return int(table[key])

    def _row(self, node: Node) -> int:
        if self._is_scalar(node):
            return self._emit(tape.FILL, c=of(node))
        if self._is_given(node):
            return self._numbered(self.given, node)
        if isinstance(node, Call):
            name = "step" if node.function in (STEP, CHOICE) else node.function
            return self._emit(getattr(tape, name.upper()), self._row(node.argument))
        pairs = of(node).split(lambda base: not self._is_scalar(base))
        row = None
        for scale, part in sorted(pairs, key=lambda pair: pair[0].number == 1, reverse=True):
            if part.number is None:
                term = self._product(part.terms[0][0])
                if row is not None:
                    row = self._emit(tape.ADD_SCALED, term, row, scale)
                else:
                    row = term if scale.number == 1 else self._emit(tape.SCALE, term, c=scale)
        assert row is not None
        shift = total(scale for scale, part in pairs if part.number is not None)
        return self._emit(tape.SHIFT, row, c=shift) if shift else row

    def _product(self, product: Product) -> int:
        # Functions of position are given as one, so that a quotient of them can take its limit.
        given = tuple(x for x in product if self._is_given(Expression([((x,), 1.0)])))
        if given:
            others = (factor for factor in product if factor not in given)
            product = ((Expression([(given, 1.0)]), 1.0), *others)
        above = [self._power(self._row(base), n) for base, n in product if n > 0]
        below = [self._power(self._row(base), -n) for base, n in product if n < 0]
        row = above[0] if above else self._emit(tape.FILL)
        for factor in above[1:]:
            row = self._emit(tape.MULTIPLY, row, factor)
        for factor in below:
            row = self._emit(tape.DIVIDE, row, factor)
        return row

    def _power(self, row: int, n: float) -> int:
        if n == 1:
            return row
        if n == 0.5:
            return self._emit(tape.SQRT, row)
        if n != int(n) or n > 1024:
            return self._emit(tape.POWER, row, c=n)
        half = 2 ** (math.ceil(math.log2(n)) - 1)
        return self._emit(tape.MULTIPLY, self._power(row, half), self._power(row, n - half))
