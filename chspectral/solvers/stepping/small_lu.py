"""Gaussian elimination for the implicit step's small matrices, eight rows at a time.

At these sizes LAPACK's calls cost more than their arithmetic, and were half of a step. There is
no pivoting, which a step's matrix does not need: its symmetric part is definite unless the step
is long beside an instability. A pivot that cancels is reported, and the step is then shortened.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.extending import intrinsic

from ...arrays import Array
from ...spectral.native import kernel

LANES = 8
"""Each column is padded with zeros to a multiple of this."""
LEAST_PIVOT = 1e-7
"""Relative to the diagonal entry that it came from."""


def _subtract(typing: Any, target: Any, source: Any, factor: Any) -> Any:
    """At two addresses, subtract `factor` times LANES numbers from as many others."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vector = ir.VectorType(ir.DoubleType(), LANES)
        y, x = (builder.inttoptr(address, vector.as_pointer()) for address in values[:2])
        zeros = ir.Constant(ir.VectorType(ir.IntType(32), LANES), None)
        single = builder.insert_element(vector(ir.Undefined), values[2], ir.IntType(32)(0))
        spread = builder.shuffle_vector(single, single, zeros)
        product = builder.fmul(spread, builder.load(x, align=8), flags=["contract"])
        difference = builder.fsub(builder.load(y, align=8), product, flags=["contract"])
        builder.store(difference, y, align=8)
        return context.get_dummy_value()

    return numba.types.none(target, source, factor), generate


subtract: Callable[[np.int64, np.int64, float], None] = intrinsic(_subtract)  # type: ignore[assignment]


@kernel
def eliminate(upper: Array, lower: Array, reciprocals: Array, size: int, lead: int) -> None:
    """Split the matrix in `upper`, whose columns lie `lead` apart, into two strict triangles.

    The pivots' `reciprocals` are NaN if one has cancelled.
    """
    u, multipliers = np.int64(upper.ctypes.data), np.int64(lower.ctypes.data)
    for k in range(size):
        reciprocals[k] = upper[k * lead + k]
    for k in range(size):
        pivot, column, start = upper[k * lead + k], k * lead, (k + 1) & -LANES
        reciprocal = 1 / pivot if abs(pivot) > LEAST_PIVOT * abs(reciprocals[k]) else np.nan
        reciprocals[k], upper[column + k] = reciprocal, 0.0
        for i in range(np.uint64(column + start), np.uint64(column + lead)):
            lower[i] = 0.0
        for i in range(np.uint64(column + k + 1), np.uint64(column + lead)):
            lower[i], upper[i] = reciprocal * upper[i], 0.0
        for j in range(k + 1, size):
            factor, i = upper[np.uint64(j * lead + k)], start
            while i < lead:
                subtract(u + 8 * (j * lead + i), multipliers + 8 * (column + i), factor)
                i += LANES


@kernel
def substitute(
    upper: Array, lower: Array, reciprocals: Array, size: int, lead: int, x: Array
) -> None:
    """Solve in place. `x` must have room for `lead` numbers; those past `size` stay as they are."""
    u, multipliers, right = (
        np.int64(upper.ctypes.data),
        np.int64(lower.ctypes.data),
        np.int64(x.ctypes.data),
    )
    for k in range(size):
        factor, i = x[np.uint64(k)], (k + 1) & -LANES
        while i < lead:
            subtract(right + 8 * i, multipliers + 8 * (k * lead + i), factor)
            i += LANES
    for k in range(size - 1, -1, -1):
        factor, i = x[np.uint64(k)] * reciprocals[np.uint64(k)], (k - 1) & -LANES
        while i >= 0:
            subtract(right + 8 * i, u + 8 * (k * lead + i), factor)
            i -= LANES
    for k in range(size):
        x[k] *= reciprocals[k]
