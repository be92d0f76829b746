"""The equation on a periodic line, and the compiled kernels that evaluate its terms."""

from __future__ import annotations

import functools

import numpy as np

from ..arrays import Array
from ..spectral import fourier
from ..spectral.native import aligned_zeros, execute_c2r, execute_r2c, kernel, plan
from ..spectral.ranks import Ranks
from .equation import Equation
from .space import Space

Transform = tuple[int, int, Array, Array]
"""The two plans, and their scratch space, for a grid of twice the modes: there a cube is exact."""


@functools.lru_cache(maxsize=64)
def transform_for(modes: int) -> Transform:
    return (
        plan("dft_c2r", 2 * modes),
        plan("dft_r2c", 2 * modes),
        aligned_zeros((2 * modes,), float),
        aligned_zeros((modes + 1,), complex),
    )


@kernel
def polynomial(transform: Transform, state: Array, cube: bool, out: Array) -> None:
    """Put the first len(out) coefficients of C³, or else of S = 3C² − 1, in `out`."""
    to_grid, from_grid, grid, spectrum = transform
    for j in range(len(spectrum)):
        spectrum[j] = state[j] if j < len(state) else 0
    execute_c2r(to_grid, spectrum.ctypes.data, grid.ctypes.data)
    scale = 1 / len(grid)
    for i in range(len(grid)):
        value = grid[i]
        grid[i] = scale * (value * value * value if cube else 3 * value * value - 1)
    execute_r2c(from_grid, grid.ctypes.data, spectrum.ctypes.data)
    for j in range(len(out)):
        out[j] = spectrum[j]


@kernel
def jacobian_transposed(
    transform: Transform, state: Array, diffusion: Array, diagonal: Array, count: int
) -> Array:
    """The matrix of u → diagonal u − diffusion (S u) on modes 1 to `count`, from one FFT.

    It acts on interleaved real and imaginary parts, and comes transposed: in LAPACK's order.
    """
    s = np.empty(2 * count + 1, np.complex128)
    polynomial(transform, state, False, s)
    two_sided = np.empty(2 * count + 1, np.complex128)  # S_j at index count + j
    for j in range(count + 1):
        two_sided[count + j] = s[j]
        two_sided[count - j] = s[j].conjugate()
    matrix = np.empty((2 * count, 2 * count))
    for n in range(count):
        by_real, by_imag = matrix[2 * n], matrix[2 * n + 1]
        differences, sums = two_sided[count - n :], s[n + 2 :]
        for j in range(count):  # mode n + 1 reaches mode j + 1 directly, and by its conjugate
            direct, mirrored, weight = differences[j], sums[j], -diffusion[j + 1]
            by_real[2 * j] = weight * (direct.real + mirrored.real)
            by_real[2 * j + 1] = weight * (direct.imag + mirrored.imag)
            by_imag[2 * j] = weight * (mirrored.imag - direct.imag)
            by_imag[2 * j + 1] = weight * (direct.real - mirrored.real)
        by_real[2 * n] += diagonal[n + 1].real
        by_real[2 * n + 1] += diagonal[n + 1].imag
        by_imag[2 * n] -= diagonal[n + 1].imag
        by_imag[2 * n + 1] += diagonal[n + 1].real
    return matrix


@kernel
def _largest(state: Array, start: int) -> float:
    square = 0.0
    for value in state[start:]:
        square = max(square, value.real**2 + value.imag**2)
    return square**0.5


class Line(Space):
    """`periods` periods of the forcing, resolved by `modes` modes on one rank."""

    def __init__(self, equation: Equation, modes: int, periods: int = 1) -> None:
        kx = np.arange(modes // 2) * (equation.model.k / periods)
        super().__init__(equation, kx, kx * kx, equation.source(modes, periods), Ranks())
        self.shape = (modes,)
        self.volume = periods * equation.model.L
        self.transform = transform_for(modes)
        self._tail_start = fourier.tail_start(modes // 2)

    def cube(self, state: Array, out: Array | None = None) -> Array:
        out = np.empty_like(state) if out is None else out
        polynomial(self.transform, state, True, out)
        return out

    def tails(self, state: Array) -> list[float]:
        return [_largest(state, self._tail_start)]

    def gather(self, state: Array) -> Array:
        return state

    def local(self, field: Array) -> Array:
        return field
