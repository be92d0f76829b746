"""The compiled passes of a transform, each along one axis.

A line of modes is spread over a padded line by its `slots`. The Nyquist mode's slot lies past the
end, where it is not transformed, and where a zero waits for it on the way back.
"""

from __future__ import annotations

from typing import Any

import numba
import numpy as np
from numba.extending import intrinsic

from ..arrays import Array
from .native import execute_c2c, execute_c2r, execute_r2c, kernel
from .tape import run_tape

BATCH = 8
"""Lines that lie across memory are treated this many at once, to use cache lines whole."""


@kernel
def z_to_grid(plan: int, slots: Array, series: Array, scratch: Array, out: Array) -> None:
    """From series[kx, ky, kz] to out[kx, z, ky]."""
    padded = scratch[BATCH + 1]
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
    """From values[kx, z, ky] to out[kx, ky, kz], but for a factor."""
    padded = scratch[BATCH]
    for i in range(len(out)):
        for start in range(0, out.shape[1], BATCH):
            lines = min(BATCH, out.shape[1] - start)
            for z in range(values.shape[1]):
                for line in range(lines):
                    scratch[line, z] = values[i, z, np.uintp(start + line)]
            for line in range(lines):
                execute_c2c(plan, scratch[line].ctypes.data, padded.ctypes.data)
                target = out[i, start + line]
                for j in range(len(slots)):
                    target[j] = padded[slots[j]]


@kernel
def y_to_grid(plan: int, slots: Array, series: Array, scratch: Array, out: Array) -> None:
    """From series[kx, z, ky] to out[z, kx, y]."""
    padded = scratch[BATCH + 1]
    for i in range(len(series)):
        for z in range(series.shape[1]):
            for j in range(len(slots)):
                padded[slots[j]] = series[i, z, j]
            execute_c2c(plan, padded.ctypes.data, out[z, i].ctypes.data)


@kernel
def y_to_series(plan: int, slots: Array, values: Array, scratch: Array, out: Array) -> None:
    """From values[z, kx, y] to out[kx, z, ky], but for a factor."""
    padded = scratch[BATCH]
    for i in range(len(out)):
        for z in range(out.shape[1]):
            execute_c2c(plan, values[z, i].ctypes.data, padded.ctypes.data)
            for j in range(len(slots)):
                out[i, z, j] = padded[slots[j]]


@kernel
def eta_formulas(
    plans: tuple[int, int],
    counts: tuple[int, int, int],
    code: Array,
    scalars: Array,
    results: Array,
    rows: Array,
    mixed: Array,
    planes: tuple[int, int],
    stored: Array,
    scratch: Array,
    sums: Array,
    scale: float,
) -> None:
    """Take mixed[field, z, kx, y] to the grid, run a tape there, and bring its results back.

    Two neighbouring real lines travel as one complex line, and never leave the cache. `counts` are
    those of the series in, the stored arrays in, and the series out. `stored` has the address, the
    two strides and the line length of each array, and `planes` the range of z that `mixed` holds.
    """
    inputs, stored_in, outputs = counts
    points, stored_out = scratch.shape[3] - 4, len(stored) - stored_in
    for z in range(planes[1] - planes[0]):
        for start in range(0, mixed.shape[3], BATCH):
            pairs = min(BATCH, mixed.shape[3] - start) // 2
            for field in range(inputs):
                _pack(mixed[field, z], start, pairs, scratch[0, field])
            for pair in range(pairs):
                for field in range(inputs):
                    source = scratch[0, field, pair].ctypes.data
                    execute_c2c(plans[0], source, rows[field].ctypes.data)
                for n in range(stored_in):
                    line, row = _line(stored, n, planes[0] + z, start // 2 + pair), rows[inputs + n]
                    if len(line) == 2:
                        for i in range(points):
                            row[2 * i], row[2 * i + 1] = line[0], line[1]
                    else:
                        for i in range(2 * points):
                            row[i] = line[i]
                run_tape(code, scalars, rows, 2 * points)
                for field in range(outputs):
                    target = scratch[1, field, pair].ctypes.data
                    execute_c2c(plans[1], rows[results[field]].ctypes.data, target)
                    scratch[1, field, pair, points] = scratch[1, field, pair, 0]
                for n in range(stored_out):
                    line = _line(stored, stored_in + n, planes[0] + z, start // 2 + pair)
                    row = rows[results[outputs + n]]
                    for i in range(2 * points):
                        line[i] = row[i]
                for n in range(len(sums)):
                    _accumulate(rows[results[outputs + stored_out + n]], sums[n, 0], sums[n, 1])
            for field in range(outputs):
                _unpack(scratch[1, field], start, pairs, 0.5 * scale, mixed[field, z])


@kernel
def _pack(columns: Array, start: int, pairs: int, lines: Array) -> None:
    points = lines.shape[1] - 4
    for j in range(len(columns)):
        for pair in range(pairs):
            a = columns[j, np.uintp(start + 2 * pair)]
            b = columns[j, np.uintp(start + 2 * pair + 1)]
            lines[pair, j] = complex(a.real - b.imag, a.imag + b.real)
            lines[pair, np.uintp(points - j)] = complex(a.real + b.imag, b.real - a.imag)


@kernel
def _unpack(lines: Array, start: int, pairs: int, scale: float, columns: Array) -> None:
    points = lines.shape[1] - 4
    for j in range(len(columns)):
        for pair in range(pairs):
            a, b = lines[pair, j], lines[pair, np.uintp(points - j)]
            first = complex(scale * (a.real + b.real), scale * (a.imag - b.imag))
            second = complex(scale * (a.imag + b.imag), scale * (b.real - a.real))
            columns[j, np.uintp(start + 2 * pair)] = first
            columns[j, np.uintp(start + 2 * pair + 1)] = second


def _as_pointer(_: Any, address: Any) -> Any:
    def cast(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.inttoptr(arguments[0], context.get_value_type(signature.return_type))

    return numba.types.CPointer(numba.float64)(address), cast


_pointer: Any = intrinsic(_as_pointer)


@kernel
def _line(stored: Array, n: int, z: int, pair: int) -> Array:
    """Arrays come by address, since a tuple of them would be compiled anew for each length."""
    address = stored[n, 0] + z * stored[n, 1] + pair * stored[n, 2]
    return numba.carray(_pointer(address), stored[n, 3])


@kernel
def _accumulate(values: Array, totals: Array, lost: Array) -> None:
    """Kahan's sum, in a lane for each point of the line."""
    for i in range(len(totals)):
        term = values[i] - lost[i]
        total = totals[i] + term
        totals[i], lost[i] = total, (total - totals[i]) - term


@kernel
def accurate_sum(values: Array) -> float:
    """Kahan's sum: steps are judged by tiny changes in the energy."""
    total = lost = 0.0
    for i in range(len(values)):
        term = values[i] - lost
        lost = (total + term - total) - term
        total += term
    return total


@kernel
def line_to_grid(plan: int, series: Array, spectrum: Array, rows: Array, row: int) -> None:
    for j in range(len(spectrum)):
        spectrum[j] = series[j] if j < len(series) else 0
    execute_c2r(plan, spectrum.ctypes.data, rows[row].ctypes.data)


@kernel
def line_to_series(plan: int, rows: Array, row: int, spectrum: Array, out: Array) -> None:
    execute_r2c(plan, rows[row].ctypes.data, spectrum.ctypes.data)
    scale = 0.5 / (len(spectrum) - 1)
    for j in range(len(out)):
        out[j] = scale * spectrum[j]
