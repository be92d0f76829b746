"""The rightmost eigenvalues with no dense matrix, by shift-invert Arnoldi iteration (ARPACK).

Iterating with (A − σ)⁻¹ finds the eigenvalues nearest a shift σ, and so all those within a disc.
That misses none to the right of a line only if they are known to lie within the disc. With a
constant mobility they are: in the H⁻¹ norm, which divides each unknown by its wavenumber, the
operator is a Hermitian part plus skew advection, and that bounds both parts of an eigenvalue.

The shift starts to the right of every eigenvalue, and walks left through discs that are empty.
Eigenvalues are then gathered until the disc that they exhaust covers the bounded region.
"""

from __future__ import annotations

import functools
import math

import numpy as np
import scipy.linalg
from scipy.sparse.linalg import ArpackError, LinearOperator, eigs

from ...arrays import Array
from ...errors import ConvergenceError
from ...monitor import tick
from ..linear.operator import Assembled, CahnHilliard
from ..linear.systems import factorise
from .deflation import other_eigenpairs
from .ordering import leading

DENSE_LIMIT = 4096
"""Beyond this a dense spectrum is not tried, even where it is the only way: it would take
minutes."""
NEAR_ENOUGH = 20.0
"""In the long waves' rate, D k². From a shift this near, their eigenvalues are well separated."""
SCOUTING_SOLVE = 1e-5
"""The accuracy of the linear solves while walking left, when only a distance is wanted."""
SCOUTING_TOLERANCE = 0.03
"""That of ARPACK then. The share that is trusted, below, leaves room for five times this error."""
SURELY_EMPTY = 0.85
"""The share of that rough distance to the nearest eigenvalue that is trusted to hold none."""
WORTHWHILE_STEP = 0.2
"""The walk ends where it could go no more than this share of the shift. Each step costs a new
preconditioner, which so small a gain would not repay."""
FULL_ACCURACY = 1e-11
"""That of both the solves and ARPACK, for the eigenvalues that are kept."""
CHECKING_TOLERANCE = 1e-2
"""That of ARPACK for the nearest eigenvalue not yet found. The disc is shrunk by twice this."""
SPARE = 4
"""Eigenvalues sought beyond those asked for, since the nearest are not always the rightmost."""
INDEPENDENT = 1e-7
"""A new vector with less than this outside the known ones, as a pair's second has, is dropped."""


def frequency_bound(form: CahnHilliard, rate: float) -> float:
    """No eigenvalue with real part above `rate` has a larger imaginary part than this.

    For a mode of unit H⁻¹ norm and squared L² norm a, |Im λ| ≤ |speed| √a, and
    Re λ ≤ growth − a (min diffusivity + stiffness a). The second bounds a.
    """
    least = float(form.diffusivity.min())
    excess = rate - form.growth
    if form.stiffness:
        root = math.sqrt(max(least**2 - 4 * form.stiffness * excess, 0))
        a = (root - least) / (2 * form.stiffness)
    else:
        a = -excess / least
    return abs(form.speed) * math.sqrt(max(a, 0))


def shift_invert(
    operator: Assembled, count: int, slide: Array | None = None
) -> tuple[Array, Array]:
    """Every unstable eigenvalue and `count` more, with their vectors; but not a `slide`'s zero."""
    form = operator.cahn_hilliard
    if form is None:
        raise ConvergenceError(
            f"this wave needs {operator.modes} modes, but nothing is known to confine this "
            f"equation's eigenvalues, so they are found densely, on at most {DENSE_LIMIT}; "
            "use a larger eps"
        )
    random = np.random.default_rng(0)
    shift = _shift_near_spectrum(operator, form, random)
    return _gathered(operator, form, shift, count, slide, random)


def _shift_near_spectrum(
    operator: Assembled, form: CahnHilliard, random: np.random.Generator
) -> float:
    """A shift that is to the right of every eigenvalue, but not by much."""
    model = operator.equation.model
    unit = model.D * model.k**2 + max(form.growth, 0)
    depth = max(-float(form.diffusivity.min()), 0)
    fastest = depth**2 / (4 * form.stiffness) if depth else 0  # the most of depth k² − stiffness k⁴
    shift = unit + fastest
    height = frequency_bound(form, 0)
    nothing: Array = np.zeros((operator.size, 0), operator.dtype)
    while shift > NEAR_ENOUGH * unit + 2 * height:
        tick(f"eigenvalues: searching left from {shift:.3g}")
        inverse = _inverse(operator, shift, SCOUTING_SOLVE)
        (nearest,), _ = _dominant(inverse, nothing, 1, SCOUTING_TOLERANCE, random)
        radius = SURELY_EMPTY / abs(nearest)
        if radius < max(WORTHWHILE_STEP * shift, 2 * height):
            break
        # As far as the empty disc spans the whole height at which eigenvalues can lie.
        shift = max(shift - math.sqrt(radius**2 - height**2), unit)
    return shift


def _gathered(
    operator: Assembled,
    form: CahnHilliard,
    shift: float,
    count: int,
    slide: Array | None,
    random: np.random.Generator,
) -> tuple[Array, Array]:
    """Enlarge an invariant subspace until no eigenvalue outside it can be among the rightmost."""
    inverse = _inverse(operator, shift, FULL_ACCURACY)
    basis: Array = np.zeros((operator.size, 0), operator.dtype)
    known = None if slide is None else slide / operator.magnitudes
    if known is not None:
        basis = known[:, None] / np.linalg.norm(known)
    wanted = count + SPARE
    while basis.shape[1] + _arnoldi_vectors(wanted + SPARE) <= operator.size:
        tick(f"eigenvalues: {basis.shape[1]} found")
        _, found = _dominant(inverse, basis, wanted, FULL_ACCURACY, random)
        basis = _enlarged(basis, found)
        images = np.column_stack([inverse @ column for column in basis.T])
        known_mixture = None if known is None else basis.conj().T @ known
        inverses, mixtures = other_eigenpairs(basis.conj().T @ images, known_mixture)
        values, mixtures = leading(shift + 1 / inverses, mixtures, count)

        # A fresh start on what is left also catches the second copy of a double eigenvalue.
        (remaining,), _ = _dominant(inverse, basis, 1, CHECKING_TOLERANCE, random)
        exhausted = (1 - 2 * CHECKING_TOLERANCE) / abs(remaining)
        edge = values[-1].real
        to_corner = math.hypot(shift - edge, frequency_bound(form, edge))
        if exhausted > to_corner and np.count_nonzero(values.real <= 0) >= count:
            return values, operator.magnitudes[:, None] * (images @ mixtures)
        wanted = max(wanted, basis.shape[1] // 2)
    raise ConvergenceError(f"{operator.modes} modes cannot give {count} eigenvalues; ask for fewer")


def _enlarged(basis: Array, found: Array) -> Array:
    """An orthonormal basis that also spans the vectors `found`. A real one stays real."""
    if np.isrealobj(basis):
        found = np.hstack([found.real, found.imag])
    found -= basis @ (basis.conj().T @ found)
    return np.hstack([basis, scipy.linalg.orth(found, rcond=INDEPENDENT)])


def _inverse(operator: Assembled, shift: float, accuracy: float) -> LinearOperator:
    """(A − shift)⁻¹, in the H⁻¹ norm."""
    k = operator.magnitudes
    solve = functools.partial(factorise(operator, shift), accuracy=accuracy)
    return LinearOperator((operator.size,) * 2, lambda x: solve(k * x) / k, dtype=operator.dtype)


def _arnoldi_vectors(count: int) -> int:
    """More than ARPACK's least, 2 count + 1, since eigenvalues here come in close clusters."""
    return 3 * count + 9


def _dominant(
    inverse: LinearOperator, known: Array, count: int, tolerance: float, random: np.random.Generator
) -> tuple[Array, Array]:
    """The dominant eigenpairs of `inverse`, once the `known` invariant subspace is removed."""

    def deflated(vector: Array) -> Array:
        image = inverse @ vector
        return image - known @ (known.conj().T @ image)

    start = deflated(random.standard_normal(inverse.shape[0]).astype(inverse.dtype))
    rest = LinearOperator(inverse.shape, deflated, dtype=inverse.dtype)
    try:
        return eigs(rest, count, v0=start, tol=tolerance, ncv=_arnoldi_vectors(count), maxiter=200)
    except ArpackError as error:
        raise ConvergenceError(f"the eigenvalue iteration failed: {error}") from None
