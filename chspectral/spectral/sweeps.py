"""The compiled passes of a transform, each along one axis. `plane_grids` gives their order.

A pass to the grid pads each line of modes with zeros and transforms it. A pass to the series
transforms each line and drops the padding. FFTW does not normalise, so the way back needs one
factor of 1/points, which the pass along η applies for all the axes.

Along y and z, mode j of a line has the place `slots[j]` in the padded line. The Nyquist mode's slot
lies past the end, where it is not transformed, and where a zero waits for it on the way back.

Between two passes, a line is in as many pieces as there are ranks to share it; see `transposes`.

Indices are cast to `np.uintp` in inner loops, to spare Numba its test for negative ones.
"""

from __future__ import annotations

import numpy as np

from ..arrays import Array
from .native import (
    address,
    call,
    execute_c2c,
    execute_c2r,
    execute_r2c,
    floats_at,
    inner_kernel,
    kernel,
)

BATCH = 8
"""Along z, lines are treated this many at once, to use the cache lines of the result whole."""
SPARE = 4
"""Complex entries, one cache line of them, added to each line. They keep lines of power-of-two
length out of each other's cache sets, and give room for an entry past the end."""

# The scratch array of a pass along y or z has BATCH lines of values, and then these two.
_SPECTRUM = BATCH
"""Takes the result of a transform to the series."""
_PADDED = BATCH + 1
"""Feeds a transform to the grid. Only its slots are ever written, so its padding stays zero."""
SCRATCH_LINES = BATCH + 2

# The scratch array of the pass along η has two lines, for the same purposes.
_ETA_SPECTRUM = 0
_ETA_PADDED = 1

# Running sums are indexed [average, part, point of a row]. These are the parts of Kahan's sum.
TOTAL = 0
_LOST = 1

# A stored array is given by four numbers, since a kernel that took a tuple of arrays would be
# compiled anew for each count. Along an axis where it does not vary, the stride is 0, or the
# length 2.
_START = 0  # its address
_PLANE_STRIDE = 1  # the bytes from one plane of z to the next
_PAIR_STRIDE = 2  # and from one pair of lines to the next
_LENGTH = 3  # the number of values in a pair
STORED_NUMBERS = 4

Pieces = tuple[Array, Array]
"""Blocks, indexed [place, matrix, row, column]; and the places of one field's pieces, in order."""
Axis = tuple[int, int, int, Array, Array]
"""What a pass along y or z needs.

    backward   the address of FFTW's plan to the grid
    forward    that of its plan to the series
    points     the length of a padded line
    slots      for each piece of a line of modes, the slot of each entry
    scratch    SCRATCH_LINES lines
"""


@kernel
def z_to_grid(axis: Axis, series: Array, out: Pieces) -> None:
    """From series[kx, ky, kz] to out[kx, z, ky], which is in pieces along z."""
    backward, _forward, points, slots, scratch = axis
    blocks, places = out
    rows = blocks.shape[2]
    padded = scratch[_PADDED]
    for i in range(len(series)):
        for start in range(0, series.shape[1], BATCH):
            lines = min(BATCH, series.shape[1] - start)
            for line in range(lines):
                _scatter(series[i, start + line], slots[0], padded)
                execute_c2c(backward, address(padded), address(scratch[line]))
            for piece in range(len(places)):
                block = blocks[places[piece], i]
                first = piece * rows
                for z in range(min(rows, points - first)):
                    for line in range(lines):
                        block[z, np.uintp(start + line)] = scratch[line, np.uintp(first + z)]


@kernel
def z_to_series(axis: Axis, values: Pieces, out: Array) -> None:
    """The way back from `z_to_grid`, without normalising."""
    _backward, forward, points, slots, scratch = axis
    blocks, places = values
    rows = blocks.shape[2]
    spectrum = scratch[_SPECTRUM]
    for i in range(len(out)):
        for start in range(0, out.shape[1], BATCH):
            lines = min(BATCH, out.shape[1] - start)
            for piece in range(len(places)):
                block = blocks[places[piece], i]
                first = piece * rows
                for z in range(min(rows, points - first)):
                    for line in range(lines):
                        scratch[line, np.uintp(first + z)] = block[z, np.uintp(start + line)]
            for line in range(lines):
                execute_c2c(forward, address(scratch[line]), address(spectrum))
                _gather(spectrum, slots[0], out[i, start + line])


@kernel
def y_to_grid(axis: Axis, series: Pieces, first_plane: int, planes: int, out: Pieces) -> None:
    """From some planes of series[kx, z, ky] to out[z, kx, y]. Both are in pieces along y."""
    backward, _forward, points, slots, scratch = axis
    sources, source_places = series
    blocks, places = out
    columns = blocks.shape[3] - SPARE
    padded = scratch[_PADDED]
    for i in range(sources.shape[1]):
        for z in range(planes):
            for piece in range(len(source_places)):
                _scatter(sources[source_places[piece], i, first_plane + z], slots[piece], padded)
            if len(places) == 1:
                execute_c2c(backward, address(padded), address(blocks[places[0], z, i]))
                continue
            execute_c2c(backward, address(padded), address(scratch))
            for piece in range(len(places)):
                first = piece * columns
                target = address(blocks[places[piece], z, i])
                _copy(address(scratch[0, first:]), target, 2 * min(columns, points - first))


@kernel
def y_to_series(axis: Axis, values: Pieces, first_plane: int, planes: int, out: Pieces) -> None:
    """The way back from `y_to_grid`, without normalising."""
    _backward, forward, points, slots, scratch = axis
    blocks, places = values
    targets, target_places = out
    columns = blocks.shape[3] - SPARE
    spectrum = scratch[_SPECTRUM]
    for i in range(targets.shape[1]):
        for z in range(planes):
            line = address(blocks[places[0], z, i])
            if len(places) > 1:
                line = address(scratch)
                for piece in range(len(places)):
                    first = piece * columns
                    source = address(blocks[places[piece], z, i])
                    _copy(source, address(scratch[0, first:]), 2 * min(columns, points - first))
            execute_c2c(forward, line, address(spectrum))
            for piece in range(len(target_places)):
                _gather(spectrum, slots[piece], targets[target_places[piece], i, first_plane + z])


@inner_kernel
def _scatter(modes: Array, slots: Array, padded: Array) -> None:
    for j in range(len(slots)):
        padded[slots[j]] = modes[j]


@inner_kernel
def _gather(spectrum: Array, slots: Array, modes: Array) -> None:
    for j in range(len(slots)):
        modes[j] = spectrum[slots[j]]


@inner_kernel
def _copy(source: int, target: int, count: int) -> None:
    """So many real numbers, from one address to another."""
    for i in range(count):
        floats_at(target)[i] = floats_at(source)[i]


EtaAxis = tuple[int, int, int, int, float, Array]
"""What the pass along η needs.

    backward   the address of FFTW's plan to the grid
    forward    that of its plan to the series
    modes      the number of kx
    pairs      this rank's number of pairs of lines in a plane
    scale      the factor that normalises a series
    scratch    two lines
"""


@kernel
def eta_formulas(
    axis: EtaAxis,
    interpreter: int,
    code: Array,
    scalars: Array,
    results: Array,
    rows: Array,
    mixed: Pieces,
    series_in: int,
    series_out: int,
    first_plane: int,
    planes: int,
    stored: Array,
    stored_in: int,
    sums: Array,
) -> None:
    """Take some planes to the grid along η, run a tape there, and bring its results back.

    Two neighbouring real lines a and b travel as the one complex line a + ib, and never leave the
    cache. Read as real numbers, that line is a row of the tape: a_0, b_0, a_1, b_1, ….

    Args:
        axis: The plans and the sizes.
        interpreter: The address of the kernel `run_tape`.
        code: The tape's instructions.
        scalars: The tape's numbers.
        results: The rows of the series out, then of the stored arrays out, then of the averages.
        rows: Room for the tape's rows.
        mixed: Indexed [z, kx, y], in pieces along kx, with a row of places for each field. It holds
            the series in, and is given the series out.
        series_in: How many series go in.
        series_out: How many come out.
        first_plane: Which of this rank's planes is the first in `mixed`.
        planes: How many there are.
        stored: The four numbers of each stored array, the inputs first.
        stored_in: How many of those are inputs.
        sums: The running sums of the averages, which are added to.
    """
    backward, forward, modes, pairs, scale, scratch = axis
    blocks, places = mixed
    padded = scratch[_ETA_PADDED]
    spectrum = scratch[_ETA_SPECTRUM]
    points = len(padded) - SPARE
    stored_out = len(stored) - stored_in
    for z in range(planes):
        for pair in range(pairs):
            for field in range(series_in):
                for piece in range(places.shape[1]):
                    first = piece * blocks.shape[2]
                    _pack(blocks[places[field, piece], z], pair, first, modes, padded)
                execute_c2c(backward, address(padded), address(rows[field]))
            for n in range(stored_in):
                values = _stored_pair(stored[n], first_plane + z, pair)
                _fill_row(values, stored[n, _LENGTH], points, rows[series_in + n])

            call(interpreter, (code, scalars, rows, 2 * points))

            for field in range(series_out):
                execute_c2c(forward, address(rows[results[field]]), address(spectrum))
                spectrum[points] = spectrum[0]  # where `_unpack` looks for mode −0
                for piece in range(places.shape[1]):
                    first = piece * blocks.shape[2]
                    _unpack(spectrum, scale, first, modes, blocks[places[field, piece], z], pair)
            for n in range(stored_out):
                values = _stored_pair(stored[stored_in + n], first_plane + z, pair)
                _copy(address(rows[results[series_out + n]]), values, 2 * points)
            for n in range(len(sums)):
                row = rows[results[series_out + stored_out + n]]
                _accumulate(row, sums[n, TOTAL], sums[n, _LOST])


@inner_kernel
def _pack(block: Array, pair: int, first: int, modes: int, padded: Array) -> None:
    """From a pair of columns of block[kx, y], whose kx begin at `first`, to the modes of a + ib.

    Since a and b are real, mode j of a + ib is a_j + i b_j, and mode −j is a_j* + i b_j*.
    Mode −0 lands past the end of the line, and is not transformed.
    """
    points = len(padded) - SPARE
    for row in range(min(len(block), modes - first)):
        a = block[row, np.uintp(2 * pair)]
        b = block[row, np.uintp(2 * pair + 1)]
        j = first + row
        padded[np.uintp(j)] = complex(a.real - b.imag, a.imag + b.real)
        padded[np.uintp(points - j)] = complex(a.real + b.imag, b.real - a.imag)


@inner_kernel
def _unpack(spectrum: Array, scale: float, first: int, modes: int, block: Array, pair: int) -> None:
    """The inverse of `_pack`, times `scale`.

    If c = a + ib, then a_j = (c_j + c_(−j)*)/2 and b_j = (c_j − c_(−j)*)/2i.
    """
    points = len(spectrum) - SPARE
    half = 0.5 * scale
    for row in range(min(len(block), modes - first)):
        j = first + row
        plus = spectrum[np.uintp(j)]
        minus = spectrum[np.uintp(points - j)]
        a = complex(half * (plus.real + minus.real), half * (plus.imag - minus.imag))
        b = complex(half * (plus.imag + minus.imag), half * (minus.real - plus.real))
        block[row, np.uintp(2 * pair)] = a
        block[row, np.uintp(2 * pair + 1)] = b


@kernel
def describe(stored: Array, table: Array, row: int) -> None:
    """Put a stored array's four numbers in a row of the `table`."""
    planes, pairs, points, _ = stored.shape
    table[row, _START] = address(stored)
    table[row, _PLANE_STRIDE] = stored.strides[0] if planes > 1 else 0
    table[row, _PAIR_STRIDE] = stored.strides[1] if pairs > 1 else 0
    table[row, _LENGTH] = 2 * points


@inner_kernel
def _stored_pair(entry: Array, plane: int, pair: int) -> int:
    """The address of one pair of lines in a stored array."""
    return entry[_START] + plane * entry[_PLANE_STRIDE] + pair * entry[_PAIR_STRIDE]


@inner_kernel
def _fill_row(values: int, length: int, points: int, row: Array) -> None:
    """Copy a stored pair of lines into a row of the tape."""
    if length == 2:  # they do not vary along η
        a = floats_at(values)[0]
        b = floats_at(values)[1]
        for i in range(points):
            row[2 * i] = a
            row[2 * i + 1] = b
    else:
        _copy(values, address(row), length)


@inner_kernel
def _accumulate(values: Array, totals: Array, lost: Array) -> None:
    """Add each of `values` to a total of its own, by Kahan's sum, as in `accurate_sum`."""
    for i in range(len(totals)):
        term = values[i] - lost[i]
        total = totals[i] + term
        lost[i] = (total - totals[i]) - term
        totals[i] = total


@kernel
def accurate_sum(values: Array) -> float:
    """Kahan's sum, which carries each addition's rounding error over to the next term.

    A plain sum will not do, because steps are judged by tiny changes in the energy.
    """
    total = 0.0
    lost = 0.0
    for i in range(len(values)):
        term = values[i] - lost
        lost = (total + term - total) - term
        total += term
    return total


@kernel
def line_to_grid(plan: int, series: Array, spectrum: Array, rows: Array, row: int) -> None:
    """In one dimension, from a series to its values in rows[row]. `spectrum` is scratch."""
    for j in range(len(spectrum)):
        spectrum[j] = series[j] if j < len(series) else 0
    execute_c2r(plan, address(spectrum), address(rows[row]))


@kernel
def line_to_series(plan: int, rows: Array, row: int, spectrum: Array, out: Array) -> None:
    """In one dimension, from rows[row] to its truncated series. `spectrum` is scratch."""
    execute_r2c(plan, address(rows[row]), address(spectrum))
    points = 2 * (len(spectrum) - 1)
    scale = 1 / points
    for j in range(len(out)):
        out[j] = complex(scale * spectrum[j].real, scale * spectrum[j].imag)
