"""The rightmost eigenvalues of a Jacobian in a box, by the block Davidson method.

It keeps an orthonormal basis V, which starts from the eigenvectors of the long waves. The *Ritz
pairs* (θ, u) are the eigenpairs of Vᴴ A V. For each that is wanted, the basis gains the correction

    t = M⁻¹ (A u − θ u),

where M is the long waves' approximation to A − θ. So each round costs one product for each
eigenvalue, and no linear solve. Source: Saad, Numerical Methods for Large Eigenvalue Problems
(2011), section 8.3.

Lengths are in the H⁻¹ norm, in which the Cahn–Hilliard operator is Hermitian but for its advection.
Any free slides are projected out, as `deflation` explains.
"""

from __future__ import annotations

import numpy as np

from ...arrays import Array
from ...errors import ConvergenceError
from ...monitor import tick
from ..continuation.vectors import generic
from ..linear.box_linearisation import BoxLinearisation
from ..linear.krylov import PASSES
from ..linear.shared_vectors import orthonormal, overlaps, total
from .condensing import times
from .long_spectrum import LongSpectrum
from .ordering import leading

CONVERGED = 1e-9
"""The usual accuracy of a unit eigenvector. It is so fine because a curve of bifurcations takes
finite differences of the eigenvalues, which magnify their errors."""
ROUNDING_FLOOR = 1e-6
STALLED_ROUNDS = 15
"""A larger one is accepted, up to that size, if so many rounds have not halved it: in a cluster of
eigenvalues, or on very many modes, rounding is magnified."""
MOST_ROUNDS = 1500
"""About ten are usual. Hundreds are needed where the long waves do not all fit in their block."""
MOST_WANTED = 400
"""Eigenvalues. Each holds about a dozen fields in memory."""
GUARDS = 2
"""So many more eigenvectors start in the basis than are wanted, since their order may change."""
DOUBT = 2.0
"""An eigenvalue of the long waves is refined too if it lies within this many times their largest
error of those that are wanted."""
BASIS_FOR_EACH = 6
"""The basis is cut back when it has this many vectors for each that is being refined."""
INDEPENDENT = 1e-5
"""Of a new unit vector, at least this much must lie outside the basis. Less is mostly rounding."""
STIRRING = 1e-2
"""If the search is not thorough, the starts get this much of a vector with no symmetry. Otherwise
no eigenfunction could be found whose symmetry they all lack."""
NEARLY_REAL = 10 * CONVERGED
"""In D k² or an eigenvalue's own size. A smaller imaginary part is only error."""


def davidson(
    operator: BoxLinearisation,
    long: LongSpectrum,
    count: int,
    slides: Array,
    accuracy: float = CONVERGED,
    guesses: Array | None = None,
) -> tuple[Array, Array]:
    """Every unstable eigenvalue and at least `count` more, with a column for each vector.

    Args:
        operator: The Jacobian.
        long: The spectrum of its long waves.
        count: How many are wanted beyond the unstable ones.
        slides: Rows along which the state is free to move. Their zeros are left out.
        accuracy: A unit eigenvector is finished once its correction is this small.
        guesses: Any rows that are near eigenvectors.
    """
    search = _Search(operator, long, slides, guesses)
    while True:
        values, rows = search.refined(count, accuracy)
        doubtful = _within_doubt(long, np.r_[values, np.zeros(len(slides))])
        if not doubtful:
            is_real = _are_real(values, operator.long_waves.unit_rate)
            return np.where(is_real, values.real, values), search.eigenvectors(values, rows).T
        count += doubtful


def _are_real(values: Array, unit_rate: float) -> Array:
    return np.abs(values.imag) < NEARLY_REAL * (np.abs(values) + unit_rate)


def _within_doubt(long: LongSpectrum, refined: Array) -> int:
    """How many more of the long waves' eigenvalues could be unstable, for all that is known.

    They are those above −DOUBT × e, where e is the most by which refining has moved any so far.
    """
    if not long.is_thorough:
        return 0
    rates = np.sort(refined.real)[::-1]
    error = np.abs(rates - long.values[: len(rates)].real).max()
    return int(np.count_nonzero(long.values[len(rates) :].real > -DOUBT * error))


class _Search:
    """The basis, as rows in the H⁻¹ norm; their images under A; and Vᴴ A V."""

    def __init__(
        self, operator: BoxLinearisation, long: LongSpectrum, slides: Array, guesses: Array | None
    ) -> None:
        self._operator = operator
        self._ranks = operator.ranks
        self._long = long
        self._k = operator.magnitudes
        self._unit_rate = operator.long_waves.unit_rate
        self._slides = self._orthonormal(self._normalised(slides / self._k))
        self._basis: Array = np.zeros((0, operator.size), operator.dtype)
        self._images = self._basis
        self._projected: Array = np.zeros((0, 0), operator.dtype)
        self._started = 0
        """How many of the long waves' eigenvectors have been put in the basis."""
        if guesses is not None:
            self._extend(guesses / self._k)

    def refined(self, count: int, accuracy: float) -> tuple[Array, Array]:
        """Every unstable Ritz value and `count` more, once they have converged; and their rows."""
        previous = np.zeros((0, 0))
        best = np.inf
        stalled = 0
        self._start(int(np.count_nonzero(self._long.values.real > 0)) + count)
        for _ in range(MOST_ROUNDS):
            all_values, all_mixtures = self._ritz_pairs()
            values, mixtures = leading(all_values, all_mixtures, count)
            corrections = self._corrections(values, mixtures)
            sizes = self._lengths(corrections)
            worst = float(sizes.max())
            tick(f"refining {len(values)} eigenvalues: correction {worst:.0e}")
            stalled = 0 if worst < best / 2 else stalled + 1
            best = best if stalled else worst
            if worst < accuracy or (stalled > STALLED_ROUNDS and worst < ROUNDING_FLOOR):
                return values, mixtures.T @ self._basis
            if not np.isfinite(worst):
                break
            if len(self._basis) >= BASIS_FOR_EACH * (len(values) + GUARDS):
                _, guarded = leading(all_values, all_mixtures, count + GUARDS)
                mixtures = self._cut_back(guarded, previous) @ mixtures
            previous = mixtures
            self._extend(corrections[sizes >= accuracy])
            self._start(len(values))
        raise ConvergenceError(f"the eigenvalues did not converge on {self._operator.modes} modes")

    def _start(self, wanted: int) -> None:
        """See that the basis has had enough of the long waves' eigenvectors."""
        if wanted > MOST_WANTED:
            raise ConvergenceError(
                f"about {wanted} eigenvalues are unstable or asked for, and in a box at most "
                f"{MOST_WANTED} are found; ask for fewer, or use a smaller box"
            )
        last = min(wanted + len(self._slides) + GUARDS, len(self._long.values))
        if last <= self._started:
            return
        rows = self._normalised(self._long.vectors(self._started, last) / self._k)
        if not self._long.is_thorough:
            noise = generic(rows.size).reshape(rows.shape) / self._k**2
            rows = rows + STIRRING * self._normalised(noise)
        self._extend(rows)
        self._started = last

    def _ritz_pairs(self) -> tuple[Array, Array]:
        """The values, and for each a column of the amounts of the basis in it."""
        values, mixtures = self._ranks.on_root(lambda: np.linalg.eig(self._projected))
        if self._operator.dtype is complex or np.isrealobj(values):
            return values, mixtures
        is_double = _are_real(values, self._unit_rate)  # and parted by rounding
        parts = np.where(values.imag < 0, mixtures.imag, mixtures.real)
        mixtures = np.where(is_double, parts, mixtures)
        return np.where(is_double, values.real, values), mixtures / np.linalg.norm(mixtures, axis=0)

    def _corrections(self, values: Array, mixtures: Array) -> Array:
        """The part outside the basis of each t. One serves for both of a conjugate pair."""
        if self._operator.dtype is float:
            mixtures = mixtures[:, values.imag >= 0]
            values = values[values.imag >= 0]
            if not values.imag.any():
                mixtures = mixtures.real
                values = values.real
        residuals = _mixed(mixtures, self._images) - _mixed(mixtures * values, self._basis)
        # The gap parts the eigenvalues being refined from the first estimate that is left out.
        beyond = self._long.values[min(self._started, len(self._long.values) - 1)].real
        gap = max(values.real.min() - beyond, self._unit_rate)
        corrections = self._long.corrections(residuals * self._k, values, gap) / self._k
        return self._outside(self._in_own_type(corrections))

    def _in_own_type(self, rows: Array) -> Array:
        """A real operator's basis stays real, so it takes the real and imaginary parts."""
        if self._operator.dtype is complex or np.isrealobj(rows):
            return rows.astype(self._operator.dtype, copy=False)
        has_imaginary_part = self._lengths(rows.imag) > INDEPENDENT * self._lengths(rows)
        return np.vstack([rows.real, rows.imag[has_imaginary_part]])

    def _extend(self, rows: Array) -> None:
        """Add to the basis whatever in these rows is new."""
        new = self._normalised(self._in_own_type(rows))
        for _ in range(PASSES):
            new = self._orthonormal(self._outside(new))
        images = np.empty_like(new)
        for image, row in zip(images, new, strict=True):
            image[:] = self._operator.apply(self._k * row) / self._k
        images = self._without(self._slides, images)
        upper = np.hstack([self._projected, overlaps(self._basis, images, self._ranks)])
        self._basis = np.vstack([self._basis, new])
        self._images = np.vstack([self._images, images])
        lower = overlaps(self._images, new, self._ranks).conj().T
        self._projected = np.vstack([upper, lower])

    def _cut_back(self, present: Array, previous: Array) -> Array:
        """Keep only these Ritz vectors. Those of the round before keep the pace of convergence.

        Returns the matrix that turns amounts of the old basis into amounts of the new.
        """
        earlier = np.zeros((len(present), previous.shape[1]), previous.dtype)
        earlier[: len(previous)] = previous
        kept = np.hstack([present, earlier])
        if self._operator.dtype is float:
            kept = np.hstack([kept.real, kept.imag[:, kept.imag.any(axis=0)]])
        turn, _ = self._ranks.on_root(lambda: np.linalg.qr(kept))
        self._basis = turn.T @ self._basis
        self._images = turn.T @ self._images
        self._projected = turn.conj().T @ self._projected @ turn
        return turn.conj().T

    def eigenvectors(self, values: Array, rows: Array) -> Array:
        """In the operator's own unknowns, with their parts along the slides put back.

        A row x obeys J x = λ x + a·s, with J s = 0 for the slides s. So λ x + a·s is the
        eigenvector, and a is the part of J x along them.
        """
        if len(self._slides):
            images = np.array([self._image(row) for row in rows])
            along = overlaps(self._slides, images, self._ranks).T
            rows = values[:, None] * rows + along @ self._slides
        return self._k * self._normalised(rows)

    def _image(self, row: Array) -> Array:
        """That of a complex row, under a real operator."""
        apply = self._operator.apply
        image = apply(self._k * row.real)
        if self._lengths(row.imag[None])[0]:
            image = image + 1j * apply(self._k * row.imag)
        return image / self._k

    def _outside(self, rows: Array) -> Array:
        return self._without(self._basis, self._without(self._slides, rows))

    def _without(self, known: Array, rows: Array) -> Array:
        """`rows` less their parts along some orthonormal ones."""
        if not len(known):
            return rows
        return rows - overlaps(known, rows, self._ranks).T @ known

    def _lengths(self, rows: Array) -> Array:
        return np.sqrt(total(np.einsum("ij,ij->i", rows.conj(), rows).real, self._ranks))

    def _normalised(self, rows: Array) -> Array:
        return rows / self._lengths(rows)[:, None]

    def _orthonormal(self, rows: Array) -> Array:
        return orthonormal(rows, INDEPENDENT, self._ranks)


def _mixed(mixtures: Array, rows: Array) -> Array:
    """A row for each column of amounts."""
    return times(rows.T, mixtures).T
