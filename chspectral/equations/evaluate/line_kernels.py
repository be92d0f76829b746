"""The compiled kernels that evaluate a form on a periodic line, and assemble its Jacobian.

A state holds the coefficients c_j of C = Σ c_j exp(i k_j η) for j ≥ 0. Those for j < 0 are their
conjugates. A form (see `compile.form`) is evaluated pseudo-spectrally: the derivatives of C go to
a padded grid, a tape computes the formulas there, and their series are cut back to the state's.

A pointwise term of the Jacobian is ∂^p (a ∂^q u), for a coefficient a(η) and a perturbation u.
Mode n of u adds to mode m of that

    (i k_m)^p [ a_(m−n) (i k_n)^q u_n  +  a_(m+n) (−i k_n)^q conj(u_n) ].

These are its *direct* and its *mirrored* part. So one FFT of a gives all the term's entries. The
conjugate makes the map linear only over the reals, so the matrix acts on real and imaginary parts.

Unsigned indices spare Numba the test for a negative one, which keeps a loop from being vectorised.
The arguments are plain tuples, since passing named ones from Python slows a run by over a tenth.
"""

from __future__ import annotations

import math

import numpy as np

from ...arrays import Array
from ...spectral.native import (
    address,
    call,
    execute_c2r,
    execute_r2c,
    inner_kernel,
    kernel,
    scaled,
    square,
)

_POWERS_OF_I = np.array([1, 1j, -1, -1j])
_DIRECT = 0
_MIRRORED = 1

Transform = tuple[int, int, int, Array, Array]
"""The way to a grid and back. Its arrays are scratch space, which all lines share.

    to_grid     the address of FFTW's plan from `spectrum` to a row
    from_grid   the address of FFTW's plan from a row to `spectrum`
    fill        the address of the kernel `fill_rows`
    rows        the tape's rows, with a column for each point of the grid
    spectrum    room for the series of one row
"""
LineTape = tuple[int, Array, Array, Array]
"""What computes a form's formulas on the grid of one line.

    interpreter   the address of the kernel `run_tape`
    code          the tape's instructions
    inputs        the symbol of each derivative of C that it reads
    fixed         the values of each function of position that it reads
"""
Terms = tuple[LineTape, Array, Array]
"""A form, on the modes and the grid of one line.

    tape      what computes its formulas
    results   for each pointwise term, the row in which the tape leaves its formula
    symbols   the symbol of all the derivatives in each linear term, and then in each pointwise one
"""
Assembly = tuple[Array, Array, Array, Array]
"""What turns the series of a Jacobian's coefficients into the entries of its matrix.

    orders       for each pointwise term, the orders p and q of its outer and its inner derivative
    powers       row p holds each k^p twice: for a mode's real part, and for its imaginary part
    bands        scratch space for a term's direct part, by m − n, and its mirrored part, by m + n
    real_bands   a view of `bands` as real numbers
"""
Jacobian = tuple[Transform, Terms, Array, Assembly]
"""All that `assemble` needs of an equation at one time. The array holds the tape's scalars, which
begin with the scale of each term."""


@kernel
def fill_rows(
    to_grid: int, rows: Array, spectrum: Array, tape: LineTape, scalars: Array, state: Array
) -> None:
    """Run a tape on the grid, which leaves the values of its formulas among the `rows`."""
    interpreter, code, inputs, fixed = tape
    for n in range(len(inputs)):
        for j in range(len(state)):
            spectrum[j] = inputs[n, j] * state[j]
        for j in range(len(spectrum) - len(state)):
            spectrum[np.uint64(len(state) + j)] = 0
        execute_c2r(to_grid, address(spectrum), address(rows[n]))
    for n in range(len(fixed)):
        for i in range(rows.shape[1]):
            rows[len(inputs) + n, i] = fixed[n, i]
    call(interpreter, (code, scalars, rows, rows.shape[1]))


@kernel
def evaluate(transform: Transform, terms: Terms, scalars: Array, state: Array, out: Array) -> None:
    """Add the series of the form's linear and pointwise terms to `out`."""
    to_grid, from_grid, fill, rows, spectrum = transform
    tape, results, symbols = terms
    linear_count = len(symbols) - len(results)
    call(fill, (to_grid, rows, spectrum, tape, scalars, state))
    for n in range(len(symbols)):
        if n < linear_count:
            operand = state
            scale = scalars[n]
        else:
            row = address(rows[results[n - linear_count]])
            execute_r2c(from_grid, row, address(spectrum))
            operand = spectrum
            scale = scalars[n] / rows.shape[1]  # FFTW does not normalise
        for j in range(len(state)):
            out[j] += scaled(scale, symbols[n, j] * operand[j])


@kernel
def largest_ratio(first: Array, second: Array, scales: Array) -> float:
    """The largest |first − second| / scale, over all modes but the mean; NaN if any is."""
    largest = 0.0
    for j in range(1, len(first)):
        ratio = square(first[j] - second[j]) / (scales[j] * scales[j])
        if ratio != ratio:
            return math.nan
        largest = ratio if ratio > largest else largest
    return math.sqrt(largest)


@kernel
def assemble(
    jacobian: Jacobian,
    state: Array,
    diagonal: Array,
    first: int,
    count: int,
    matrix: Array,
    lead: int,
) -> None:
    """Fill `matrix` with the Jacobian at `state` plus `diagonal`, on `count` modes from `first`.

    The matrix is flat, with its columns `lead` apart, and acts on interleaved real and imaginary
    parts. For the modes that it leaves out, `diagonal` can stand in: on every mode, that gains
    the Jacobian with each coefficient at its mean.
    """
    transform, terms, scalars, assembly = jacobian
    to_grid, from_grid, fill, rows, spectrum = transform
    tape, results, symbols = terms
    linear_count = len(symbols) - len(results)

    for n in range(linear_count):
        for j in range(len(state)):
            diagonal[j] += scalars[n] * symbols[n, j]
    _set_to_diagonal(matrix, lead, diagonal, first, count)

    call(fill, (to_grid, rows, spectrum, tape, scalars, state))
    for n in range(len(results)):
        row = address(rows[results[n]])
        execute_r2c(from_grid, row, address(spectrum))
        scale = scalars[linear_count + n] / rows.shape[1]  # FFTW does not normalise
        for j in range(len(state)):
            diagonal[j] += scale * spectrum[0].real * symbols[linear_count + n, j]
        _add_pointwise_term(matrix, lead, assembly, n, spectrum, scale, first, count)

    if first == 0:
        # The mean has no imaginary part. Its place is uncoupled, and decays faster than the
        # highest mode, so that the matrix is regular and gains no slow eigenvalue.
        for i in range(2 * count):
            matrix[lead + i] = 0.0
            matrix[lead * i + 1] = 0.0
        matrix[lead + 1] = -abs(diagonal[len(state) - 1].real) - 1


@inner_kernel
def _set_to_diagonal(matrix: Array, lead: int, diagonal: Array, first: int, count: int) -> None:
    """Each complex entry x + iy becomes the real block [[x, −y], [y, x]]."""
    for i in range(2 * count * lead):
        matrix[i] = 0.0
    for n in range(count):
        entry = diagonal[first + n]
        corner = 2 * n * (lead + 1)
        matrix[corner] = entry.real
        matrix[corner + 1] = entry.imag
        matrix[corner + lead] = -entry.imag
        matrix[corner + lead + 1] = entry.real


@inner_kernel
def _add_pointwise_term(
    matrix: Array,
    lead: int,
    assembly: Assembly,
    term: int,
    series: Array,
    scale: float,
    first: int,
    count: int,
) -> None:
    """Add the module's formula to `matrix`, for the coefficient a = `scale` × `series`."""
    orders, powers, bands, real_bands = assembly
    p = orders[term, 0]
    q = orders[term, 1]
    last = first + count - 1
    first_row = np.uint64(2 * first)

    for part in range(2):  # the columns for u_n = 1, and then those for u_n = i
        direct_factor = scale * _POWERS_OF_I[(p + q + part) % 4]
        mirrored_factor = scale * _POWERS_OF_I[(p - q - part) % 4]
        for j in range(2 * last + 1):
            value = series[abs(j - last)]  # j − last stands for m − n
            bands[_DIRECT, j] = direct_factor * (value if j > last else value.conjugate())
            bands[_MIRRORED, j] = mirrored_factor * series[j]

        for n in range(first, last + 1):
            share = 0.5 if n == 0 else 1.0  # the mean is its own mirror image
            weight = powers[q, 2 * n] * share
            column = np.uint64((2 * (n - first) + part) * lead)
            # Where the two bands hold m = first.
            direct = np.uint64(2 * (last + first - n))
            mirrored = np.uint64(2 * (first + n))
            for i in range(np.uint64(2 * count)):
                both = real_bands[_DIRECT, direct + i] + real_bands[_MIRRORED, mirrored + i]
                matrix[column + i] += weight * powers[p, first_row + i] * both
