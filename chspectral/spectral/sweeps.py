"""The compiled passes of a transform, each along one axis. `plane_grids` gives their order.

A pass to the grid pads each line of modes with zeros and transforms it. A pass to the series
transforms each line and drops the padding. FFTW does not normalise, so the way back needs one
factor of 1/points, which the pass along η applies for all the axes.

Along y and z, mode j of a line has the place `slots[j]` in the padded line. The Nyquist mode's slot
lies past the end, where it is not transformed, and where a zero waits for it on the way back.

Indices are cast to `np.uintp` in inner loops, to spare Numba its test for negative ones.
"""

from __future__ import annotations

import numba
import numpy as np

from ..arrays import Array
from .native import execute_c2c, execute_c2r, execute_r2c, floats_at, kernel
from .tape import run_tape

BATCH = 8
"""Lines that lie across memory are treated this many at once, to use cache lines whole."""
SPARE = 4
"""Complex entries, one cache line of them, added to each line. They keep lines of power-of-two
length out of each other's cache sets, and give room for an entry past the end."""

# The scratch array of a pass along y or z has BATCH lines of values, and then these two.
_SPECTRUM = BATCH
"""Takes the result of a transform to the series."""
_PADDED = BATCH + 1
"""Feeds a transform to the grid. Only its slots are ever written, so its padding stays zero."""
SCRATCH_LINES = BATCH + 2

# The scratch array of the pass along η is indexed [direction, field, pair, mode].
_TO_GRID = 0
_TO_SERIES = 1

# Running sums are indexed [average, part, point of a row]. These are the parts of Kahan's sum.
TOTAL = 0
_LOST = 1

STORED_ADDRESS = np.dtype(
    [
        ("start", np.int64),
        ("plane_stride", np.int64),
        ("pair_stride", np.int64),
        ("length", np.int64),
    ]
)
"""Where a stored array lies: its address, the bytes from one plane of z to the next and from one
pair of lines to the next, and the number of values in a pair. Along an axis where the array does
not vary, the stride is 0, or the length 2. Arrays come by address because a kernel that took a
tuple of them would be compiled anew for each count."""


@kernel
def z_to_grid(plan: int, slots: Array, series: Array, scratch: Array, out: Array) -> None:
    """From series[kx, ky, kz] to out[kx, z, ky]."""
    padded = scratch[_PADDED]
    for i in range(len(series)):
        for start in range(0, series.shape[1], BATCH):
            lines = min(BATCH, series.shape[1] - start)
            for line in range(lines):
                source = series[i, start + line]
                for j in range(len(slots)):
                    padded[slots[j]] = source[j]
                execute_c2c(plan, padded.ctypes.data, scratch[line].ctypes.data)
            for z in range(out.shape[1]):
                for line in range(lines):
                    out[i, z, np.uintp(start + line)] = scratch[line, z]


@kernel
def z_to_series(plan: int, slots: Array, values: Array, scratch: Array, out: Array) -> None:
    """From values[kx, z, ky] to out[kx, ky, kz], without normalising."""
    spectrum = scratch[_SPECTRUM]
    for i in range(len(out)):
        for start in range(0, out.shape[1], BATCH):
            lines = min(BATCH, out.shape[1] - start)
            for z in range(values.shape[1]):
                for line in range(lines):
                    scratch[line, z] = values[i, z, np.uintp(start + line)]
            for line in range(lines):
                execute_c2c(plan, scratch[line].ctypes.data, spectrum.ctypes.data)
                target = out[i, start + line]
                for j in range(len(slots)):
                    target[j] = spectrum[slots[j]]


@kernel
def y_to_grid(plan: int, slots: Array, series: Array, scratch: Array, out: Array) -> None:
    """From series[kx, z, ky] to out[z, kx, y]."""
    padded = scratch[_PADDED]
    for i in range(len(series)):
        for z in range(series.shape[1]):
            for j in range(len(slots)):
                padded[slots[j]] = series[i, z, j]
            execute_c2c(plan, padded.ctypes.data, out[z, i].ctypes.data)


@kernel
def y_to_series(plan: int, slots: Array, values: Array, scratch: Array, out: Array) -> None:
    """From values[z, kx, y] to out[kx, z, ky], without normalising."""
    spectrum = scratch[_SPECTRUM]
    for i in range(len(out)):
        for z in range(out.shape[1]):
            execute_c2c(plan, values[z, i].ctypes.data, spectrum.ctypes.data)
            for j in range(len(slots)):
                out[i, z, j] = spectrum[slots[j]]


@kernel
def eta_formulas(
    backward: int,
    forward: int,
    scratch: Array,
    code: Array,
    scalars: Array,
    results: Array,
    rows: Array,
    mixed: Array,
    series_in: int,
    series_out: int,
    first_plane: int,
    end_plane: int,
    stored: Array,
    stored_in: int,
    sums: Array,
    scale: float,
) -> None:
    """Take some planes to the grid along η, run a tape there, and bring its results back.

    Two neighbouring real lines a and b travel as the one complex line a + ib, and never leave the
    cache. Read as real numbers, that line is a row of the tape: a_0, b_0, a_1, b_1, ….

    Args:
        backward: FFTW's plan to the grid.
        forward: Its plan to the series.
        scratch: Room for the padded spectra of BATCH/2 pairs of lines.
        code: The tape's instructions.
        scalars: The tape's numbers.
        results: The rows of the series out, then of the stored arrays out, then of the averages.
        rows: Room for the tape's rows.
        mixed: Indexed [field, z, kx, y]. It holds the series in, and is given the series out.
        series_in: How many series go in.
        series_out: How many come out.
        first_plane: Which of this rank's planes is the first in `mixed`.
        end_plane: The one after the last.
        stored: A `STORED_ADDRESS` for each stored array, the inputs first.
        stored_in: How many of those are inputs.
        sums: The running sums of the averages, which are added to.
        scale: The factor that normalises the series out.
    """
    points = scratch.shape[3] - SPARE
    stored_out = len(stored) - stored_in
    lines = mixed.shape[3]
    for z in range(end_plane - first_plane):
        plane = first_plane + z
        for start in range(0, lines, BATCH):
            pairs = min(BATCH, lines - start) // 2
            for field in range(series_in):
                _pack(mixed[field, z], start, pairs, scratch[_TO_GRID, field])

            for pair in range(pairs):
                pair_in_plane = start // 2 + pair
                for field in range(series_in):
                    source = scratch[_TO_GRID, field, pair].ctypes.data
                    execute_c2c(backward, source, rows[field].ctypes.data)
                for n in range(stored_in):
                    values = _stored_pair(stored, n, plane, pair_in_plane)
                    _fill_row(values, points, rows[series_in + n])

                run_tape(code, scalars, rows, 2 * points)

                for field in range(series_out):
                    spectrum = scratch[_TO_SERIES, field, pair]
                    execute_c2c(forward, rows[results[field]].ctypes.data, spectrum.ctypes.data)
                    spectrum[points] = spectrum[0]  # where `_unpack` looks for mode −0
                for n in range(stored_out):
                    values = _stored_pair(stored, stored_in + n, plane, pair_in_plane)
                    row = rows[results[series_out + n]]
                    for i in range(2 * points):
                        values[i] = row[i]
                for n in range(len(sums)):
                    row = rows[results[series_out + stored_out + n]]
                    _accumulate(row, sums[n, TOTAL], sums[n, _LOST])

            for field in range(series_out):
                _unpack(scratch[_TO_SERIES, field], start, pairs, scale, mixed[field, z])


@kernel
def _pack(columns: Array, start: int, pairs: int, spectra: Array) -> None:
    """From columns[kx, y], for y from `start` on, to the spectra[pair] of the lines a + ib.

    Since a and b are real, mode j of a + ib is a_j + i b_j, and mode −j is a_j* + i b_j*.
    Mode −0 lands past the end of the line, and is not transformed.
    """
    points = spectra.shape[1] - SPARE
    for j in range(len(columns)):
        for pair in range(pairs):
            a = columns[j, np.uintp(start + 2 * pair)]
            b = columns[j, np.uintp(start + 2 * pair + 1)]
            spectra[pair, j] = complex(a.real - b.imag, a.imag + b.real)
            spectra[pair, np.uintp(points - j)] = complex(a.real + b.imag, b.real - a.imag)


@kernel
def _unpack(spectra: Array, start: int, pairs: int, scale: float, columns: Array) -> None:
    """The inverse of `_pack`, times `scale`.

    If c = a + ib, then a_j = (c_j + c_(−j)*)/2 and b_j = (c_j − c_(−j)*)/2i.
    """
    points = spectra.shape[1] - SPARE
    half = 0.5 * scale
    for j in range(len(columns)):
        for pair in range(pairs):
            plus = spectra[pair, j]
            minus = spectra[pair, np.uintp(points - j)]
            a = complex(half * (plus.real + minus.real), half * (plus.imag - minus.imag))
            b = complex(half * (plus.imag + minus.imag), half * (minus.real - plus.real))
            columns[j, np.uintp(start + 2 * pair)] = a
            columns[j, np.uintp(start + 2 * pair + 1)] = b


@kernel
def _stored_pair(stored: Array, n: int, plane: int, pair: int) -> Array:
    """A view of one pair of lines in the `n`th stored array."""
    entry = stored[n]
    address = entry["start"] + plane * entry["plane_stride"] + pair * entry["pair_stride"]
    return numba.carray(floats_at(address), entry["length"])


@kernel
def _fill_row(values: Array, points: int, row: Array) -> None:
    """Copy a stored pair of lines into a row of the tape."""
    if len(values) == 2:  # they do not vary along η
        for i in range(points):
            row[2 * i] = values[0]
            row[2 * i + 1] = values[1]
    else:
        for i in range(2 * points):
            row[i] = values[i]


@kernel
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
    execute_c2r(plan, spectrum.ctypes.data, rows[row].ctypes.data)


@kernel
def line_to_series(plan: int, rows: Array, row: int, spectrum: Array, out: Array) -> None:
    """In one dimension, from rows[row] to its truncated series. `spectrum` is scratch."""
    execute_r2c(plan, rows[row].ctypes.data, spectrum.ctypes.data)
    points = 2 * (len(spectrum) - 1)
    scale = 1 / points
    for j in range(len(out)):
        out[j] = scale * spectrum[j]
