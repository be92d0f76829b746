"""Formulas on a grid, as short lists of instructions that one compiled kernel runs.

Each instruction sweeps a row of points that sits in the cache, so the cost of interpreting is
small beside the transforms, and a new equation needs no compilation.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from .native import kernel

FILL, SHIFT, SCALE, ADD_SCALED, POWER, ADD, MULTIPLY, DIVIDE = range(8)
FUNCTIONS = (
    *("exp", "log", "sqrt", "sin", "cos", "tan", "sinh", "cosh", "tanh", "arctan", "erf"),
    *("abs", "sign", "step", "positive"),
)
"""Their operation codes follow DIVIDE. `positive` is 0 where its argument is, and else NaN."""
EXP, LOG, SQRT, SIN, COS, TAN, SINH, COSH, TANH, ARCTAN, ERF, ABS, SIGN, STEP, POSITIVE = range(
    DIVIDE + 1, DIVIDE + 1 + len(FUNCTIONS)
)


class Tape(NamedTuple):
    """Formulas in some rows of values. The caller fills the first rows, and reads `results`."""

    code: Array
    """Instructions (operation, target row, first row, second row, scalar's index), as int64."""
    scalars: Array
    results: Array
    """The row in which each formula's values end up. None is a row that the caller filled."""
    rows: int


@kernel
def run_tape(code: Array, scalars: Array, rows: Array, points: int) -> None:
    """Carry out `code` on the first `points` entries of each of `rows`, a C-ordered array."""
    for n in range(len(code)):
        operation, to, a, b = code[n, 0], code[n, 1], code[n, 2], code[n, 3]
        c = scalars[code[n, 4]]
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


@kernel
def _function(operation: int, x: float, exponent: float) -> float:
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
    return abs(x) if operation == ABS else np.sign(x)
