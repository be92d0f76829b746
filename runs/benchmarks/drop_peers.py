"""A drop and its eigenvalues as one would find them with SciPy, by collocation on a square."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.fft
from scipy.linalg import lu_factor, lu_solve
from scipy.optimize import newton_krylov
from scipy.signal import resample
from scipy.sparse.linalg import LinearOperator, eigs, gmres

import chspectral as ch

SHIFT = 5.0
"""For shift-invert iteration: to the right of the spectrum, and near it."""
CURVATURE = 2.0
"""That of the potential in the Fourier preconditioner: its value in the phases. Less is slower."""


class Collocation:
    """The standard equation on the unit square, at so many points along each side."""

    def __init__(self, model: ch.Model, points: int) -> None:
        self.shape = (points, points)
        self.size = points**2
        kx = 2 * np.pi * scipy.fft.fftfreq(points, 1 / points)[:, None]
        ky = 2 * np.pi * scipy.fft.rfftfreq(points, 1 / points)
        self.squares = kx**2 + ky**2
        kx[points // 2] = 0  # the Nyquist mode has no slope
        self.linear = 1j * model.v * kx - model.eps * self.squares**2
        self.linear[0, 0] = -1e3  # the mean decays to the model's, clear of the other eigenvalues
        eta = np.arange(points)[:, None] / points
        self.source = model.f0 * model.k * np.cos(model.k * eta) + 1e3 * model.mean

    def _rate(self, field: Any, potential_slope: Any) -> Any:
        series = self.linear * scipy.fft.rfft2(field) - self.squares * scipy.fft.rfft2(
            potential_slope
        )
        return scipy.fft.irfft2(series, self.shape)

    def residual(self, field: Any) -> Any:
        return self._rate(field, field**3 - field) + self.source

    def jacobian(self, field: Any) -> Callable[[Any], Any]:
        """Its product with one field, or with a stack of them."""
        curvature = 3 * field**2 - 1
        return lambda change: self._rate(change, curvature * change)

    def preconditioner(self, shift: float) -> Callable[[Any], Any]:
        inverse = 1 / (self.linear - CURVATURE * self.squares - shift)
        return lambda field: scipy.fft.irfft2(inverse * scipy.fft.rfft2(field), self.shape)

    def preconditioned_jacobian(self, field: Any, shift: float) -> Callable[[Any], Any]:
        """Both in one pair of transforms."""
        inverse = 1 / (self.linear - CURVATURE * self.squares - shift)
        symbol = -self.squares * inverse
        excess = 3 * field**2 - 1 - CURVATURE
        return lambda u: u + scipy.fft.irfft2(symbol * scipy.fft.rfft2(excess * u), self.shape)

    def flat(self, function: Callable[[Any], Any]) -> LinearOperator:
        return LinearOperator(
            (self.size,) * 2, lambda x: function(x.reshape(self.shape)).ravel(), dtype=float
        )


def _leading(square: Collocation, invert: Callable[[Any], Any], count: int, tol: float) -> Any:
    """By ARPACK, from what applies (Jacobian − SHIFT)⁻¹."""
    start = np.random.default_rng(0).standard_normal(square.shape)
    smooth = square.preconditioner(SHIFT)(start).ravel()
    inverses = eigs(
        square.flat(invert), count, v0=smooth, tol=tol, ncv=3 * count, return_eigenvectors=False
    )
    return np.sort((SHIFT + 1 / inverses).real)[::-1]


def by_krylov(model: ch.Model, start: Any, count: int, tol: float) -> tuple[float, Any]:
    """The rms and the leading eigenvalues, by Newton–Krylov and ARPACK."""
    field = _drop(model, start, tol)
    return float(field.std()), _eigenvalues(model, field, count, tol)


def _drop(model: ch.Model, start: Any, tol: float) -> Any:
    square = Collocation(model, len(start))
    precondition = square.preconditioner(0)
    return newton_krylov(
        lambda trial: precondition(square.residual(trial)), start, f_tol=tol, inner_maxiter=60
    )


def _eigenvalues(model: ch.Model, field: Any, count: int, tol: float) -> Any:
    square = Collocation(model, len(field))
    system = square.flat(square.preconditioned_jacobian(field, SHIFT))
    precondition_shifted = square.preconditioner(SHIFT)

    def invert(right: Any) -> Any:
        solution, _ = gmres(system, precondition_shifted(right).ravel(), rtol=tol, restart=100)
        return solution

    return _leading(square, invert, count, 100 * tol)


def confirmed(model: ch.Model, start: Any, count: int, tol: float) -> tuple[float, Any]:
    """As `by_krylov`, with the eigenvalues found again on a finer grid, as ours always are."""
    field = _drop(model, start, tol)
    values = _eigenvalues(model, field, count, tol)
    finer = scipy.fft.next_fast_len(round(1.3 * len(field)), real=True)
    for axis in (0, 1):
        field = resample(field, finer, axis=axis)
    _eigenvalues(model, field, count, tol)
    return float(field.std()), values


def densely(model: ch.Model, start: Any, count: int, tol: float) -> tuple[float, Any]:
    """The same by three dense factorisations. The second serves for chord steps too."""
    square = Collocation(model, len(start))
    identity = np.eye(square.size)

    def inverse_at(field: Any, shift: float) -> Callable[[Any], Any]:
        columns = square.jacobian(field)(identity.reshape(-1, *square.shape))
        factors = lu_factor((columns.reshape(identity.shape) - shift * identity).T)
        return lambda right: lu_solve(factors, right.ravel()).reshape(square.shape)

    field = start
    for iteration in range(100):
        if iteration < 2:
            invert = inverse_at(field, 0.1)  # the slide makes the Jacobian itself singular
        correction = invert(square.residual(field))
        field = field - correction
        if np.abs(correction).max() < tol:
            break
    return float(field.std()), _leading(square, inverse_at(field, SHIFT), count, 100 * tol)
