"""The rightmost eigenvalues of the linearised operator.

Dividing each unknown by its wavenumber (the H⁻¹ norm) keeps the eigenvalues well conditioned.
With a constant mobility it also splits the operator into a Hermitian part and the skew advection,
which bounds where they can lie. Only then can a search without the dense matrix be complete.
"""

from __future__ import annotations

import math

import numpy as np
import scipy.linalg
from scipy.sparse.linalg import ArpackError, LinearOperator, eigs

from ...arrays import Array
from ...equations.equation import Equation
from ...equations.estimates.harmonics import harmonics
from ...equations.estimates.scales import scales_of
from ...errors import ConvergenceError
from ...model import Model
from ...monitor import tick
from ...spectral import fourier
from ..linear.linearisation import CahnHilliard, Linearisation
from ..linear.systems import factorise

DENSE_MODES = 480
DENSE_LIMIT = 4096
"""Beyond this a dense spectrum is not tried, even where it would be the quicker way."""


def rightmost(
    operator: Linearisation, count: int, *, vectors: bool = False, generosity: float = 1.0
) -> tuple[Array, Array]:
    """Every unstable eigenvalue and `count` more, most unstable first, and their vectors.

    `generosity` scales the number of modes that the dense method treats in full.
    """
    if operator.modes <= DENSE_MODES or (
        operator.modes <= DENSE_LIMIT and count + _unstable_estimate(operator) > operator.size / 24
    ):
        values, modes = _condensed(operator, count, vectors, generosity)
    else:
        values, modes = shift_invert(operator, count)
    return leading(values, modes, count)


def beyond_margin(operator: Linearisation, margin: float) -> Array:
    """The rightmost eigenvalues: at least four that do not grow, and two that clearly decay."""
    count = 4
    while True:
        values = rightmost(operator, count)[0]
        if len(values) < count or values[-2].real < -margin:
            return values
        count *= 2


def neutral_margin(model: Model) -> float:
    """Growth rates below this cannot be told from zero, as for a free translation."""
    return 1e-7 * model.D / model.L**2


def noise_margin(equation: Equation, modes: int) -> float:
    """The neutral margin, widened for the rounding and truncation on so many `modes`."""
    (eps, mobility, _, _), k = scales_of(equation), math.pi * modes / equation.sides[0]
    return max(neutral_margin(equation.model), 3e-15 * mobility * eps * k**4)


def count_unstable(values: Array, model: Model) -> int:
    return int(np.count_nonzero(values.real > neutral_margin(model)))


def leading(values: Array, vectors: Array, count: int) -> tuple[Array, Array]:
    """Sort, and keep the unstable eigenvalues and `count` more, never splitting a pair."""
    order = np.lexsort((-values.imag, -values.real))
    rates = values.real[order]
    last = min(int(np.count_nonzero(rates > 0)) + count, len(rates)) - 1
    order = order[rates >= rates[last] - 1e-9 * abs(rates[last])]
    return values[order].astype(complex), vectors[:, order]


def _unstable_estimate(operator: Linearisation) -> float:
    """The number of spinodal wavelengths that fit where S < 0, for choosing a method."""
    form = operator.cahn_hilliard
    if form is None or form.stiffness <= 0:
        return math.inf
    cutoffs = np.sqrt(np.maximum(-form.diffusivity, 0) / form.stiffness)
    return float(cutoffs.mean()) * operator.length / math.pi


def _condensed(
    operator: Linearisation, count: int, vectors: bool, generosity: float
) -> tuple[Array, Array]:
    """A dense spectrum, with the fast modes slaved to the slow ones to first order in λ.

    That is exact at λ = 0. Otherwise it errs by the square of the slaved part of the mode, times
    λ over the fast modes' rate of decay.
    """
    k, eps = operator.magnitudes, scales_of(operator.equation).eps
    matrix, slow = operator.matrix(), operator.size
    if eps > 0:
        spinodal = operator.length / (2 * math.pi * math.sqrt(eps))
        visible = fourier.significant(np.abs(operator.state), 2e-3)
        generosity *= 1.4 if vectors else 1
        if not operator.equation.bulk.has_model_scales:  # whose fast modes are less well known
            visible = max(visible, harmonics(operator.equation)[0])
            generosity *= 2
        slow = min(slow, 2 * int(generosity * max(visible, 2.4 * spinodal, spinodal + count + 6)))
    tick(f"eigenvalues of a dense matrix of order {slow}")
    reduced, static, lag = matrix, np.zeros((0, slow)), np.zeros((0, slow))
    if slow < operator.size:
        gesv, getrs = scipy.linalg.get_lapack_funcs(("gesv", "getrs"), (matrix,))
        factors, pivots, static, _ = gesv(matrix[slow:, slow:], matrix[slow:, :slow])
        lag, coupling = getrs(factors, pivots, static)[0], matrix[:slow, slow:]
        inertia = np.eye(slow) + coupling @ lag
        reduced = gesv(inertia, matrix[:slow, :slow] - coupling @ static)[2]
    reduced = reduced * (k[:slow] / k[:slow, None])
    if not vectors:
        return np.linalg.eigvals(reduced), np.zeros((0, slow))
    values, modes = leading(*np.linalg.eig(reduced), count)
    modes = k[:slow, None] * modes
    return values, np.vstack([modes, -static @ modes - lag @ modes * values])


def frequency_bound(form: CahnHilliard, rate: float) -> float:
    """No eigenvalue with real part above `rate` has a larger imaginary part than this.

    For a mode of unit H⁻¹ norm and squared L² norm a, |Im λ| ≤ |speed| √a, and
    Re λ ≤ growth − a (min diffusivity + stiffness a).
    """
    low, stiffness, rate = float(form.diffusivity.min()), form.stiffness, rate - form.growth
    root = math.sqrt(max(low**2 - 4 * stiffness * rate, 0))
    a = (root - low) / (2 * stiffness) if stiffness else -rate / low
    return abs(form.speed) * math.sqrt(max(a, 0))


def shift_invert(operator: Linearisation, count: int) -> tuple[Array, Array]:
    """Arnoldi iteration, without a dense matrix, over discs that cover the bounded region.

    The shift starts right of every eigenvalue and walks left through discs found to be empty.
    """
    form, k = operator.cahn_hilliard, operator.magnitudes
    if form is None:
        raise ConvergenceError(
            f"this wave needs {operator.modes} modes, but nothing is known to confine this "
            f"equation's eigenvalues, so they are found densely, on at most {DENSE_LIMIT}; "
            "use a larger eps"
        )
    depth = max(-float(form.diffusivity.min()), 0)
    unit = operator.model.D * operator.model.k**2 + max(form.growth, 0)
    shift = unit + (depth**2 / (4 * form.stiffness) if depth else 0)
    random = np.random.default_rng(0)
    height = frequency_bound(form, 0)
    basis: Array = np.zeros((operator.size, 0), operator.dtype)
    while shift > 20 * unit + 2 * height:
        tick(f"eigenvalues: searching left from {shift:.3g}")
        inverses, _ = _nearest(_inverse(operator, shift, 1e-5), basis, 1, 0.03, random)
        radius = 0.85 / abs(inverses[0])
        if radius < max(0.2 * shift, 2 * height):
            break
        shift = max(shift - math.sqrt(radius**2 - height**2), unit)

    inverse = _inverse(operator, shift, 1e-11)
    wanted = count + 4
    while basis.shape[1] + 3 * wanted + 20 < operator.size:
        tick(f"eigenvalues: {basis.shape[1]} found")
        _, found = _nearest(inverse, basis, wanted, 1e-11, random)
        if operator.dtype is float:
            found = np.hstack([found.real, found.imag])
        found -= basis @ (basis.conj().T @ found)
        basis = np.hstack([basis, scipy.linalg.orth(found, rcond=1e-7)])
        images = np.column_stack([inverse @ column for column in basis.T])
        inverses, mixtures = np.linalg.eig(basis.conj().T @ images)
        values, mixtures = leading(shift + 1 / inverses, mixtures, count)
        # A fresh start on what is left also catches the second copy of a double eigenvalue.
        remaining, _ = _nearest(inverse, basis, 1, 1e-2, random)
        edge = values[-1].real
        covered = 0.98 / abs(remaining[0]) > math.hypot(shift - edge, frequency_bound(form, edge))
        if covered and np.count_nonzero(values.real <= 0) >= count:
            return values, k[:, None] * (images @ mixtures)
        wanted = max(wanted, basis.shape[1] // 2)
    raise ConvergenceError(f"{operator.modes} modes cannot give {count} eigenvalues; ask for fewer")


def _inverse(operator: Linearisation, shift: float, accuracy: float) -> LinearOperator:
    k, solve = operator.magnitudes, factorise(operator, shift, accuracy=accuracy)
    return LinearOperator((operator.size,) * 2, lambda x: solve(k * x) / k, dtype=operator.dtype)


def _nearest(
    inverse: LinearOperator, known: Array, count: int, tolerance: float, random: np.random.Generator
) -> tuple[Array, Array]:
    """The dominant eigenpairs of `inverse`, once the `known` invariant subspace is removed."""

    def deflated(vector: Array) -> Array:
        image = inverse @ vector
        return image - known @ (known.conj().T @ image)

    start = deflated(random.standard_normal(inverse.shape[0]).astype(inverse.dtype))
    rest = LinearOperator(inverse.shape, deflated, dtype=inverse.dtype)
    try:
        return eigs(rest, count, v0=start, tol=tolerance, ncv=3 * count + 9, maxiter=200)
    except ArpackError as error:
        raise ConvergenceError(f"the eigenvalue iteration failed: {error}") from None
