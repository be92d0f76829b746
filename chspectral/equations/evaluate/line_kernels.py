"""The compiled kernels that evaluate a form on a periodic line, and assemble its Jacobian.

A state holds the coefficients c_j of C = Σ c_j exp(i k_j η) for j ≥ 0. Those for j < 0 are their
conjugates. A form (see `compile.form`) is evaluated pseudo-spectrally: the derivatives of C go to
a padded grid, a tape computes the formulas there, and their series are cut back to the state's.

A pointwise term of the Jacobian is ∂^p (a ∂^q u), for a coefficient a(η) and a perturbation u.
Mode n of u adds to mode m of that

    (i k_m)^p [ a_(m−n) (i k_n)^q u_n  +  a_(m+n) (−i k_n)^q conj(u_n) ].

These are its *direct* and its *mirrored* part. So one FFT of a gives all the term's entries. The
conjugate makes the map linear only over the reals, so the matrix acts on real and imaginary parts.

Loops are written out, since Numba compiles those much faster than operations on slices. Unsigned
indices spare it the test for a negative one, which would keep a loop from being vectorised.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ...spectral.native import call, execute_c2r, execute_r2c, kernel

_POWERS_OF_I = np.array([1, 1j, -1, -1j])
_DIRECT = 0
_MIRRORED = 1


class Transform(NamedTuple):
    """The way to a grid and back. Its arrays are scratch space, which all lines share."""

    to_grid: int
    """The address of FFTW's plan from `spectrum` to a row."""
    from_grid: int
    """The address of FFTW's plan from a row to `spectrum`."""
    fill_rows: int
    """The address of the kernel `fill_rows`."""
    rows: Array
    """The tape's rows, with a column for each point of the grid."""
    spectrum: Array


class Terms(NamedTuple):
    """A form, on the modes and the grid of one line."""

    code: Array
    """The tape's instructions."""
    results: Array
    """For each pointwise term, the row in which the tape leaves its formula."""
    inputs: Array
    """The symbol of each derivative of C that the tape reads."""
    fixed: Array
    """The values of each function of position that the tape reads."""
    symbols: Array
    """The symbol of all the derivatives in each linear term, and then in each pointwise one."""
    orders: Array
    """For each pointwise term, the orders p and q of its outer and its inner derivative."""
    run_tape: int
    """The address of the tape's interpreter."""


class Jacobian(NamedTuple):
    """All that `assemble` needs to know of an equation, at one time."""

    transform: Transform
    terms: Terms
    scalars: Array
    """The tape's scalars, which begin with the scale of each term."""
    powers: Array
    """Row p holds each k^p twice: for a mode's real part, and for its imaginary part."""
    bands: Array
    """Scratch space for a term's direct part, by m − n, and its mirrored part, by m + n."""
    real_bands: Array
    """A view of `bands` as real numbers."""


@kernel
def fill_rows(
    to_grid: int, rows: Array, spectrum: Array, terms: Terms, scalars: Array, state: Array
) -> None:
    """Leave the values of the form's formulas in the `rows` that `terms.results` lists."""
    inputs = terms.inputs
    fixed = terms.fixed
    for n in range(len(inputs)):
        for j in range(len(state)):
            spectrum[j] = inputs[n, j] * state[j]
        for j in range(len(spectrum) - len(state)):
            spectrum[np.uint64(len(state) + j)] = 0
        execute_c2r(to_grid, spectrum.ctypes.data, rows.ctypes.data + n * rows.strides[0])
    for n in range(len(fixed)):
        for i in range(rows.shape[1]):
            rows[len(inputs) + n, i] = fixed[n, i]
    call(terms.run_tape, (terms.code, scalars, rows, rows.shape[1]))


@kernel
def evaluate(transform: Transform, terms: Terms, scalars: Array, state: Array, out: Array) -> None:
    """Add the series of the form's linear and pointwise terms to `out`."""
    rows = transform.rows
    spectrum = transform.spectrum
    symbols = terms.symbols
    linear_count = len(symbols) - len(terms.results)
    call(transform.fill_rows, (transform.to_grid, rows, spectrum, terms, scalars, state))
    for n in range(len(symbols)):
        if n < linear_count:
            operand = state
            scale = scalars[n]
        else:
            row = rows.ctypes.data + terms.results[n - linear_count] * rows.strides[0]
            execute_r2c(transform.from_grid, row, spectrum.ctypes.data)
            operand = spectrum
            scale = scalars[n] / rows.shape[1]  # FFTW does not normalise
        for j in range(len(state)):
            value = symbols[n, j] * operand[j]
            out[j] += complex(scale * value.real, scale * value.imag)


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
    transform = jacobian.transform
    terms = jacobian.terms
    scalars = jacobian.scalars
    rows = transform.rows
    spectrum = transform.spectrum
    symbols = terms.symbols
    linear_count = len(symbols) - len(terms.results)

    for n in range(linear_count):
        for j in range(len(state)):
            diagonal[j] += scalars[n] * symbols[n, j]
    _set_to_diagonal(matrix, lead, diagonal, first, count)

    call(transform.fill_rows, (transform.to_grid, rows, spectrum, terms, scalars, state))
    for n in range(len(terms.results)):
        row = rows.ctypes.data + terms.results[n] * rows.strides[0]
        execute_r2c(transform.from_grid, row, spectrum.ctypes.data)
        scale = scalars[linear_count + n] / rows.shape[1]  # FFTW does not normalise
        for j in range(len(state)):
            diagonal[j] += scale * spectrum[0].real * symbols[linear_count + n, j]
        _add_pointwise_term(matrix, lead, jacobian, n, scale, first, count)

    if first == 0:
        # The mean has no imaginary part. Its place is uncoupled, and decays faster than the
        # highest mode, so that the matrix is regular and gains no slow eigenvalue.
        for i in range(2 * count):
            matrix[lead + i] = 0.0
            matrix[lead * i + 1] = 0.0
        matrix[lead + 1] = -abs(diagonal[len(state) - 1].real) - 1


@kernel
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


@kernel
def _add_pointwise_term(
    matrix: Array, lead: int, jacobian: Jacobian, term: int, scale: float, first: int, count: int
) -> None:
    """Add the module's formula, with the series of a given by `scale` × the transform's spectrum."""
    series = jacobian.transform.spectrum
    powers = jacobian.powers
    bands = jacobian.bands
    real_bands = jacobian.real_bands
    p = jacobian.terms.orders[term, 0]
    q = jacobian.terms.orders[term, 1]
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
