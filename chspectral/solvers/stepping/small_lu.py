"""Gaussian elimination for the implicit step's small matrices, eight rows at a time.

For each k in turn, with the pivot p_k = A_kk and the multipliers l_i = A_ik / p_k,

    A_ij ← A_ij − l_i A_kj    for all i, j > k,

and what is left of A is upper triangular: U. Then Ax = b is solved by treating b as one more
column, and going backwards through U.

The pivots are taken in *panels* of LANES. Together, a panel's steps turn any later column a into

    a − W a_panel,

where a_panel is its entries in the panel's rows. W is built up pivot by pivot: its new column is
l, and each earlier one is treated as A's are. So an entry of A is read and written once for eight
products, and the arithmetic sets the pace.

Matrices are flat, with entry (i, j) at j × lead + i. U and the panels' W are strict triangles, kept
apart with zeros elsewhere. So a column can be worked on in whole blocks of LANES rows, each as one
vector operation, even where a block straddles the diagonal or the end.

At these sizes LAPACK takes up to three times as long. It also pivots, which a step's matrix does
not need: its symmetric part is definite unless the step is long beside an instability. A pivot that
cancels is reported, and the step is then shortened.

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
from ...spectral.native import address, floats_at, inner_kernel, kernel

if TYPE_CHECKING:
    from numba.core.base import BaseContext
    from numba.core.types import Type, UniTuple
    from numba.core.typing.templates import Signature

LANES = 8
"""The rows in a block, which fill a cache line. Columns are padded with zeros to whole blocks."""
WHOLE_BLOCKS = -LANES
"""`i & WHOLE_BLOCKS` is i rounded down to a multiple of LANES."""
BYTES = 8
"""The size of each number, for working out its address."""
LEAST_PIVOT = 1e-7
"""A pivot below this share of the diagonal entry that it came from has lost half of its digits."""


def _subtract_blocks(
    typing: object, target: Type, source: Type, stride: Type, factors: UniTuple
) -> tuple[Signature, Callable[..., ir.Value]]:
    """In a kernel, target −= Σ factors[n] × (the block at source + n × stride).

    The target and the source are addresses, each of LANES numbers.
    """

    def generate(
        context: BaseContext,
        builder: ir.IRBuilder,
        signature: Signature,
        arguments: Sequence[ir.Value],
    ) -> ir.Value:
        """The vector instructions, in LLVM's terms."""
        target_address, source_address, step, scalars = arguments
        block = ir.VectorType(ir.DoubleType(), LANES)
        first_lane = ir.Constant(ir.VectorType(ir.IntType(32), LANES), None)
        targets = builder.inttoptr(target_address, block.as_pointer())
        rest = builder.load(targets, align=BYTES)
        for n in range(len(factors)):
            # Put the factor in the first lane, and copy that to all.
            scalar = builder.extract_value(scalars, n)
            single = builder.insert_element(block(ir.Undefined), scalar, ir.IntType(32)(0))
            factor = builder.shuffle_vector(single, single, first_lane)

            # "contract" lets the two operations fuse into one.
            sources = builder.inttoptr(source_address, block.as_pointer())
            product = builder.fmul(factor, builder.load(sources, align=BYTES), flags=["contract"])
            rest = builder.fsub(rest, product, flags=["contract"])
            source_address = builder.add(source_address, step)
        builder.store(rest, targets, align=BYTES)
        return context.get_dummy_value()

    return numba.types.none(target, source, stride, factors), generate


subtract_blocks: Callable[[int, int, int, tuple[float, ...]], None]
subtract_blocks = intrinsic(_subtract_blocks)  # type: ignore[assignment]


@inner_kernel
def _apply_panel(lower: int, panel: int, lead: int, column: int) -> None:
    """Turn a into a − W a_panel. `lower` and `column` are the addresses of all the W, and of a."""
    a = floats_at(column + BYTES * panel)
    factors = (a[0], a[1], a[2], a[3], a[4], a[5], a[6], a[7])
    i = panel
    while i < lead:
        source = lower + BYTES * (panel * lead + i)
        subtract_blocks(column + BYTES * i, source, BYTES * lead, factors)
        i += LANES


@kernel
def eliminate(upper: Array, lower: Array, reciprocals: Array, size: int, lead: int) -> None:
    """Turn the matrix in `upper` into U, and fill `lower`, which has room for `lead` columns.

    The pivots' `reciprocals` are NaN if one has cancelled.
    """
    upper_address = address(upper)
    lower_address = address(lower)
    for k in range(size):  # each place holds the original diagonal entry until its turn comes
        reciprocals[k] = upper[k * lead + k]
    for place in range(np.uint64(size * lead), np.uint64(lead * lead)):
        lower[place] = 0.0  # the last panel may lack some pivots

    for panel in range(0, size, LANES):
        end = min(panel + LANES, size)
        for k in range(panel, end):
            column = k * lead
            pivot = upper[column + k]
            is_sound = abs(pivot) > LEAST_PIVOT * abs(reciprocals[k])
            reciprocal = 1 / pivot if is_sound else np.nan
            reciprocals[k] = reciprocal

            # Move what is below the pivot into W.
            for place in range(np.uint64(column + panel), np.uint64(column + lead)):
                is_below = place > np.uint64(column + k)
                entry = upper[place]
                lower[place] = reciprocal * entry if is_below else 0.0
                upper[place] = 0.0 if is_below else entry
            upper[column + k] = 0.0

            for j in range(panel, end):
                target = (lower_address if j < k else upper_address) + BYTES * j * lead
                factor = floats_at(target)[k]
                i = panel
                while i < lead and j != k:
                    source = lower_address + BYTES * (column + i)
                    subtract_blocks(target + BYTES * i, source, 0, (factor,))
                    i += LANES

        for j in range(end, size):
            _apply_panel(lower_address, panel, lead, upper_address + BYTES * j * lead)


@kernel
def substitute(
    upper: Array, lower: Array, reciprocals: Array, size: int, lead: int, x: Array
) -> None:
    """Solve in place. `x` must have room for `lead` numbers; those past `size` stay as they are."""
    upper_address = address(upper)
    x_address = address(x)
    for panel in range(0, size, LANES):
        _apply_panel(address(lower), panel, lead, x_address)

    for k in range(size - 1, -1, -1):  # Ux = y, leaving each unknown times its pivot
        factor = x[np.uint64(k)] * reciprocals[np.uint64(k)]
        i = (k - 1) & WHOLE_BLOCKS
        while i >= 0:
            source = upper_address + BYTES * (k * lead + i)
            subtract_blocks(x_address + BYTES * i, source, 0, (factor,))
            i -= LANES
    for k in range(size):
        x[k] *= reciprocals[k]
