"""Formulas on a grid, as short lists of instructions that one compiled kernel runs.

Each instruction sweeps a row of points that sits in the cache, so the cost of interpreting is
small beside the transforms, and a new equation needs no compilation.

An instruction names an operation, the row to write, two rows a and b to read, and a scalar c.
An operation ignores those that it does not need.
"""

from __future__ import annotations

import functools
import math
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from .native import address_of, inner_kernel, kernel

# The places in an instruction.
_OPERATION, _TARGET, _ROW_A, _ROW_B, _SCALAR = range(5)
INSTRUCTION_LENGTH = 5

# The operations, and what each writes.
FILL = 0  # c
SHIFT = 1  # c + a
SCALE = 2  # c a
ADD_SCALED = 3  # c a + b
POWER = 4  # a to the power c
ADD = 5  # a + b
MULTIPLY = 6  # a b
DIVIDE = 7  # a / b
FUNCTIONS = (
    *("exp", "log", "sqrt", "sin", "cos", "tan", "sinh", "cosh", "tanh", "arctan", "erf"),
    *("abs", "sign", "step", "positive"),
)
"""The functions of a, whose codes follow DIVIDE. `positive` is 0 where a > 0, and else NaN."""
EXP, LOG, SQRT, SIN, COS, TAN, SINH, COSH, TANH, ARCTAN, ERF, ABS, SIGN, STEP, POSITIVE = range(
    DIVIDE + 1, DIVIDE + 1 + len(FUNCTIONS)
)


class Tape(NamedTuple):
    """Formulas in some rows of values. The caller fills the first rows, and reads `results`."""

    code: Array
    """Instructions (operation, target row, row a, row b, index of c), as int64."""
    scalars: Array
    """The numbers among which each instruction finds its c."""
    results: Array
    """The row in which each formula's values end up. In a tape that was planned from formulas,
    it is never one that the caller filled."""
    rows: int
    """How many rows it needs."""


@kernel
def run_tape(code: Array, scalars: Array, rows: Array, points: int) -> None:
    """Carry out `code` on the first `points` entries of each of `rows`, a C-ordered array."""
    for n in range(len(code)):
        operation = code[n, _OPERATION]
        to = code[n, _TARGET]
        a = code[n, _ROW_A]
        b = code[n, _ROW_B]
        c = scalars[code[n, _SCALAR]]
        # Each cheap operation has a loop of its own, which the compiler can vectorise.
        if operation == MULTIPLY:
            for i in range(points):
                rows[to, i] = rows[a, i] * rows[b, i]
        elif operation == ADD:
            for i in range(points):
                rows[to, i] = rows[a, i] + rows[b, i]
        elif operation == ADD_SCALED:
            for i in range(points):
                rows[to, i] = c * rows[a, i] + rows[b, i]
        elif operation == SCALE:
            for i in range(points):
                rows[to, i] = c * rows[a, i]
        elif operation == SHIFT:
            for i in range(points):
                rows[to, i] = c + rows[a, i]
        elif operation == DIVIDE:
            for i in range(points):
                rows[to, i] = rows[a, i] / rows[b, i]
        elif operation == POSITIVE:
            for i in range(points):
                rows[to, i] = 0.0 if rows[a, i] > 0 else np.nan
        elif operation == FILL:
            for i in range(points):
                rows[to, i] = c
        else:
            for i in range(points):
                rows[to, i] = _function(operation, rows[a, i], c)


@functools.cache
def interpreter() -> int:
    """The address by which other kernels call `run_tape`. Only the arguments' types matter."""
    code = np.empty((0, INSTRUCTION_LENGTH), np.int64)
    return address_of(run_tape, code, np.empty(0), np.empty((0, 0)), 0)


@inner_kernel
def _function(operation: int, x: float, exponent: float) -> float:
    """The value at `x` of a power, or of one of the FUNCTIONS."""
    if operation == POWER:
        return math.pow(x, exponent)
    if operation == EXP:
        return math.exp(x)
    if operation == LOG:
        return math.log(x)
    if operation == SQRT:
        return math.sqrt(x)
    if operation == SIN:
        return math.sin(x)
    if operation == COS:
        return math.cos(x)
    if operation == TAN:
        return math.tan(x)
    if operation == SINH:
        return math.sinh(x)
    if operation == COSH:
        return math.cosh(x)
    if operation == TANH:
        return math.tanh(x)
    if operation == ARCTAN:
        return math.atan(x)
    if operation == ERF:
        return math.erf(x)
    if operation == STEP:
        return 0.5 + 0.5 * np.sign(x)
    if operation == ABS:
        return abs(x)
    return np.sign(x)


def products_with_last(count: int) -> Tape:
    """The tape that multiplies each of its first `count` rows by the row after them."""
    results = count + 1 + np.arange(count, dtype=np.int64)
    code = [(MULTIPLY, result, row, count, 0) for row, result in enumerate(results)]
    return Tape(np.array(code, np.int64), np.zeros(1), results, rows=2 * count + 1)
