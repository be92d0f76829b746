"""Gaussian elimination for the implicit step's small matrices, eight rows at a time.

A = LU, where L has ones on its diagonal. For each k in turn, with the pivot p_k = A_kk,

    L_ik = A_ik / p_k,    A_ij ← A_ij − L_ik A_kj    for all i, j > k,

and what is left of A is U. Then Ax = b is solved by Ly = b forwards, and Ux = y backwards.

Matrices are flat, with entry (i, j) at j × lead + i. The two strict triangles are kept apart, each
with zeros elsewhere. So a column can be worked on in whole blocks of LANES rows, each as one vector
operation, even where a block straddles the diagonal or the end.

At these sizes LAPACK's calls cost more than their arithmetic. There is no pivoting, which a step's
matrix does not need: its symmetric part is definite unless the step is long beside an instability.
A pivot that cancels is reported, and the step is then shortened.

Indices are cast to unsigned in the inner loops, which spares Numba's test for negative ones.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

import numba
import numpy as np
from llvmlite import ir
from numba.extending import intrinsic

from ...arrays import Array
from ...spectral.native import kernel

if TYPE_CHECKING:
    from numba.core.base import BaseContext
    from numba.core.types import Type
    from numba.core.typing.templates import Signature

LANES = 8
"""The rows in a block, which fill a cache line. Columns are padded with zeros to whole blocks."""
WHOLE_BLOCKS = -LANES
"""`i & WHOLE_BLOCKS` is i rounded down to a multiple of LANES."""
BYTES = 8
"""The size of each number, for working out its address."""
LEAST_PIVOT = 1e-7
"""A pivot below this share of the diagonal entry that it came from has lost half of its digits."""


def _subtract_block(
    typing: object, target: Type, source: Type, factor: Type
) -> tuple[Signature, Callable[..., ir.Value]]:
    """In a kernel, target −= factor × source, for the LANES numbers at each of two addresses."""

    def generate(
        context: BaseContext,
        builder: ir.IRBuilder,
        signature: Signature,
        arguments: Sequence[ir.Value],
    ) -> ir.Value:
        """The vector instructions, in LLVM's terms."""
        target_address, source_address, scalar = arguments
        block = ir.VectorType(ir.DoubleType(), LANES)
        targets = builder.inttoptr(target_address, block.as_pointer())
        sources = builder.inttoptr(source_address, block.as_pointer())

        # Put the factor in the first lane, and copy that to all.
        single = builder.insert_element(block(ir.Undefined), scalar, ir.IntType(32)(0))
        first_lane = ir.Constant(ir.VectorType(ir.IntType(32), LANES), None)
        factors = builder.shuffle_vector(single, single, first_lane)

        # "contract" lets the two operations fuse into one.
        product = builder.fmul(factors, builder.load(sources, align=BYTES), flags=["contract"])
        difference = builder.fsub(builder.load(targets, align=BYTES), product, flags=["contract"])
        builder.store(difference, targets, align=BYTES)
        return context.get_dummy_value()

    return numba.types.none(target, source, factor), generate


subtract_block: Callable[[np.int64, np.int64, float], None]
subtract_block = intrinsic(_subtract_block)  # type: ignore[assignment]


@kernel
def eliminate(upper: Array, lower: Array, reciprocals: Array, size: int, lead: int) -> None:
    """Split the matrix in `upper`, whose columns lie `lead` apart, into two strict triangles.

    The pivots' `reciprocals` are NaN if one has cancelled.
    """
    upper_address = np.int64(upper.ctypes.data)
    lower_address = np.int64(lower.ctypes.data)
    for k in range(size):  # each place holds the original diagonal entry until its turn comes
        reciprocals[k] = upper[k * lead + k]

    for k in range(size):
        column = k * lead
        pivot = upper[column + k]
        is_sound = abs(pivot) > LEAST_PIVOT * abs(reciprocals[k])
        reciprocal = 1 / pivot if is_sound else np.nan
        reciprocals[k] = reciprocal
        upper[column + k] = 0.0

        # Move what is below the pivot into L.
        first_block = (k + 1) & WHOLE_BLOCKS
        for place in range(np.uint64(column + first_block), np.uint64(column + lead)):
            lower[place] = 0.0
        for place in range(np.uint64(column + k + 1), np.uint64(column + lead)):
            lower[place] = reciprocal * upper[place]
            upper[place] = 0.0

        for j in range(k + 1, size):
            factor = upper[np.uint64(j * lead + k)]
            i = first_block
            while i < lead:
                target = upper_address + BYTES * (j * lead + i)
                subtract_block(target, lower_address + BYTES * (column + i), factor)
                i += LANES


@kernel
def substitute(
    upper: Array, lower: Array, reciprocals: Array, size: int, lead: int, x: Array
) -> None:
    """Solve in place. `x` must have room for `lead` numbers; those past `size` stay as they are."""
    upper_address = np.int64(upper.ctypes.data)
    lower_address = np.int64(lower.ctypes.data)
    x_address = np.int64(x.ctypes.data)

    for k in range(size):  # Ly = b
        factor = x[np.uint64(k)]
        i = (k + 1) & WHOLE_BLOCKS
        while i < lead:
            subtract_block(x_address + BYTES * i, lower_address + BYTES * (k * lead + i), factor)
            i += LANES

    for k in range(size - 1, -1, -1):  # Ux = y, leaving each unknown times its pivot
        factor = x[np.uint64(k)] * reciprocals[np.uint64(k)]
        i = (k - 1) & WHOLE_BLOCKS
        while i >= 0:
            subtract_block(x_address + BYTES * i, upper_address + BYTES * (k * lead + i), factor)
            i -= LANES
    for k in range(size):
        x[k] *= reciprocals[k]
