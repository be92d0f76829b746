"""An equation's Jacobian about a state in two or three dimensions, known by its products.

As `jacobian_products` explains, it is a diagonal part plus terms outer((a − ā) × inner(u)). The
unknowns are the coefficients of a list of modes. Between any two of those its entry is

    A[m, n] = diagonal(kₘ) δₘₙ + Σ outer(kₘ) × (coefficient m − n of a − ā) × inner(kₙ),

which gives the dense block of long waves in `long_waves`.
"""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from ...arrays import Array
from ...equations.evaluate.jacobian_products import Jacobians
from ...equations.proofs import properties
from ...formulas.operators import Operator
from ...spectral.mode_list import ModeList
from .long_waves import KeptInverse, LongWaves, TwoLevelInverse
from .operator import Axes, Linearisation, Velocity
from .shared_vectors import orthonormal, total

PATTERNED = 1e-6
"""A state that varies by less than this along a direction is flat there, and has no translation.
Beside the onset of a pattern, Newton's method cannot tell a smaller one from none."""
FLAT = 1e-12
"""One that varies by less than this is flat but for rounding, and can be kept so."""


class BoxLinearisation(Linearisation):
    """For perturbations exp(i offset · x) × periodic, in a frame that moves at `velocity`.

    Args:
        jacobians: Those of the equation, on the box of `listed`.
        listed: The modes of a real field.
        state: This rank's part of the series about which to linearise.
        velocity: That of the frame.

    Attributes:
        numbers: The mode numbers of this rank's complex coefficients, with a row for each axis.
    """

    numbers: Array
    offset: Sequence[float] = ()

    def __init__(
        self, jacobians: Jacobians, listed: ModeList, state: Array, velocity: Velocity
    ) -> None:
        self.equation = jacobians.space.equation
        self.state = state
        self.box = listed.box
        self.ranks = self.box.ranks
        self.modes = self.box.shape[0]
        self.listed = listed
        self.velocity = velocity
        self._jacobians = jacobians
        # Aliasing moves an eigenvalue by the square of the tail, as truncation does. So no padding
        # is needed, unless it is the highest derivative whose coefficient varies.
        padding = 1 if self.equation.bulk.has_uniform_stiffness else None
        self._split = jacobians.at(state, padding=padding)

    @abstractmethod
    def coefficients(self, vector: Array) -> Array:
        """The complex coefficients that a vector holds."""

    @abstractmethod
    def slots(self, indices: Array) -> Array:
        """Where in a vector the coefficients with these indices lie."""

    @abstractmethod
    def _multiplied(self, inners: list[Array]) -> list[Array]:
        """From the coefficients of each inner(u), those of what each outer acts on."""

    @abstractmethod
    def matrix_among(self, numbers: Array) -> Array:
        """The block of A for the modes with these numbers, on every rank."""

    def wavevector(self, numbers: Array) -> list[Array]:
        offset = (*self.offset, 0.0, 0.0, 0.0)
        rows = zip(numbers, self.box.sides, offset, strict=False)
        return [2 * np.pi / side * row + extra for row, side, extra in rows]

    @cached_property
    def wavenumbers(self) -> Array:
        """|k| for each complex coefficient."""
        return np.sqrt(sum(k**2 for k in self.wavevector(self.numbers)))

    def _diagonal_at(self, numbers: Array) -> Array:
        """With every coefficient at its mean."""
        form = self.equation.program.jacobian
        wavevector = self.wavevector(numbers)
        means = np.concatenate((np.ones(len(form.linear)), self._split.means))
        diagonal = np.zeros(numbers.shape[1], complex)
        scales = self.equation.jacobian_scalars
        for operator, scale, mean in zip(form.operators, scales, means, strict=False):
            diagonal += scale * mean * operator.symbol(wavevector)
        for speed, k in zip(self.velocity, wavevector, strict=False):
            diagonal += 1j * speed * k
        return diagonal

    @cached_property
    def diagonal(self) -> Array:
        """For each complex coefficient."""
        return self._diagonal_at(self.numbers)

    def damps_short_waves(self) -> bool:
        """On average over the box, and in every direction."""
        highest = np.array(self.box.shape)[:, None] // 2 - 1
        is_shortest = (np.abs(self.numbers) == highest).any(axis=0)
        return bool(self.ranks.max(self.diagonal.real[is_shortest].max(initial=-np.inf)) < 0)

    def resampled(self, rows: Array, other: BoxLinearisation) -> Array:
        """The same perturbations as unknowns of `other`, which differs only in its modes."""

        def moved(coefficients: Array) -> Array:
            state = self.box.resampled(self.listed.state(coefficients), other.box)
            return other.listed.coefficients(state)

        return np.array([self._resampled(row, moved) for row in rows])

    @abstractmethod
    def _resampled(self, vector: Array, moved: Callable[[Array], Array]) -> Array:
        """One of those, given what becomes of a real field's listed coefficients."""

    def _symbols(self, operators: Sequence[Operator]) -> list[Array | complex]:
        wavevector = self.wavevector(self.numbers)
        return [operator.symbol(wavevector) for operator in operators]

    @cached_property
    def _inners(self) -> list[Array | complex]:
        return self._symbols(self._jacobians.inners)

    @cached_property
    def _outers(self) -> list[Array | complex]:
        return self._symbols(self._jacobians.outer_operators)

    def _product(self, coefficients: Array) -> Array:
        """A times a list of complex coefficients."""
        result = self.diagonal * coefficients
        if self._outers:
            products = self._multiplied([inner * coefficients for inner in self._inners])
            for outer, product in zip(self._outers, products, strict=True):
                result += outer * product
        return result

    def _multiplied_real(self, inners: list[Array]) -> list[Array]:
        """As `_multiplied`, for a real field on the listed modes."""
        products = self._split.products([self.listed.state(inner) for inner in inners])
        return [self.listed.coefficients(series) for series in products]

    def _couplings(self, rows: Array, columns: Array) -> Array:
        """A[m, n] less its diagonal part, for the modes m with the numbers `rows`, and so for n."""
        form = self.equation.program.jacobian
        scales = form.pointwise_scales(self.equation.jacobian_scalars)
        reach = np.abs(rows).max(axis=1) + np.abs(columns).max(axis=1)
        # In a flat table of the numbers from −reach to reach, places subtract as the numbers do.
        table_shape = tuple(2 * reach + 1)
        strides = np.cumprod([1, *table_shape[:0:-1]])[::-1]
        places = (strides @ rows + strides @ reach)[:, None] - strides @ columns
        matrix = np.zeros(places.shape, complex)
        for term, scale, series in zip(form.pointwise, scales, self._variations, strict=True):
            entries = self._table(series, reach).take(places)
            entries *= np.reshape(scale * term.outer.symbol(self.wavevector(rows)), (-1, 1))
            entries *= term.inner.symbol(self.wavevector(columns))
            matrix += entries
        return matrix

    @cached_property
    def _variations(self) -> list[Array]:
        return [self.listed.coefficients(series) for series in self._split.variations()]

    def _table(self, coefficients: Array, reach: Array) -> Array:
        """A real field's series, less its mean, over the numbers from −reach to reach."""
        numbers = self.listed.numbers
        is_near = (np.abs(numbers.T) <= reach).all(axis=1) & numbers.any(axis=0)
        table = np.zeros(2 * reach + 1, complex)
        table[tuple(reach[:, None] + numbers[:, is_near])] = coefficients[is_near]
        table[tuple(reach[:, None] - numbers[:, is_near])] = coefficients[is_near].conj()
        return total(table, self.ranks)

    @cached_property
    def long_waves(self) -> LongWaves:
        return LongWaves(self)

    def preconditioner(self, shift: float) -> Callable[[Array], Array]:
        return TwoLevelInverse(self.long_waves, shift)


class RealBoxLinearisation(BoxLinearisation):
    """Real perturbations with the periods of the box. Each coefficient gives two unknowns.

    If the mean is an unknown, so is its imaginary part, which is made to decay on its own.
    """

    dtype = float

    def __init__(
        self,
        jacobians: Jacobians,
        listed: ModeList,
        state: Array,
        velocity: Velocity = (),
        kept: KeptInverse | None = None,
    ) -> None:
        """A preconditioner may be taken from `kept`, or left there for the next Jacobian."""
        super().__init__(jacobians, listed, state, velocity)
        self.numbers = listed.numbers
        self._kept = kept or KeptInverse()

    def preconditioner(self, shift: float) -> Callable[[Array], Array]:
        return self._kept.near(self.state, shift, self.ranks, super().preconditioner)

    @cached_property
    def magnitudes(self) -> Array:
        """A free mean counts as the longest wave."""
        return np.repeat(np.maximum(self.wavenumbers, 2 * np.pi / max(self.box.sides)), 2)

    @cached_property
    def _fastest_decay(self) -> float:
        return float(self.ranks.max(np.abs(self.diagonal).max(initial=0)))

    def coefficients(self, vector: Array) -> Array:
        return np.ascontiguousarray(vector).view(complex)

    def slots(self, indices: Array) -> Array:
        return np.ravel(2 * indices[:, None] + [0, 1])

    def _multiplied(self, inners: list[Array]) -> list[Array]:
        return self._multiplied_real(inners)

    def apply(self, vector: Array) -> Array:
        fastest_decay = self._fastest_decay  # which all the ranks must ask for
        result = self._product(self.coefficients(vector)).view(float)
        if self.listed.has_mean:
            result[1] = -fastest_decay * vector[1]
        return result

    def _resampled(self, vector: Array, moved: Callable[[Array], Array]) -> Array:
        real = moved(self.coefficients(vector.real)).view(float)
        if np.isrealobj(vector):
            return real
        return real + 1j * moved(self.coefficients(vector.imag)).view(float)

    def matrix_among(self, numbers: Array) -> Array:
        """A coefficient x + iy at k goes with x − iy at −k, so it acts through both."""
        same = self._couplings(numbers, numbers)
        opposite = self._couplings(numbers, -numbers)
        has_mean = not numbers[:, 0].any()
        if has_mean:  # which is its own opposite
            opposite[:, 0] = 0
        same[np.diag_indices_from(same)] += self._diagonal_at(numbers)
        matrix = np.empty((2 * len(same),) * 2)
        np.add(same.real, opposite.real, out=matrix[0::2, 0::2])
        np.add(same.imag, opposite.imag, out=matrix[1::2, 0::2])
        np.subtract(opposite.imag, same.imag, out=matrix[0::2, 1::2])
        np.subtract(same.real, opposite.real, out=matrix[1::2, 1::2])
        if has_mean:
            matrix[1] = 0
            matrix[:, 1] = 0
            matrix[1, 1] = -self._fastest_decay
        return matrix

    def slides(self, axes: Axes) -> Array:
        """Oblique stripes move alike along two axes, and so have only one slide."""
        state = self.listed.coefficients(self.state)
        slopes = np.empty((len(axes), self.size))
        for slope, axis in zip(slopes, axes, strict=True):
            slope[:] = (1j * self.numbers[axis] * state).view(float)
        return orthonormal(slopes, PATTERNED, self.ranks)

    def symmetric_unknowns(self) -> Array:
        """Those of a function that is flat wherever the state is, and the equation keeps it so."""
        is_kept = np.ones(self.numbers.shape[1], bool)
        for axis in properties.free_axes(self.equation):
            if self.box.envelope(self.state, axis)[1:].max() <= FLAT:
                is_kept &= self.numbers[axis] == 0
        return self.slots(np.flatnonzero(is_kept))

    def series(self, vector: Array) -> tuple[Array, Array]:
        """An eigenvector may be complex, so the modes at −k are not conjugates of those at k."""
        real = vector[0::2]
        imaginary = vector[1::2]
        waves = self.numbers.any(axis=0)  # the mean has no opposite
        numbers = np.hstack([self.numbers, -self.numbers[:, waves]])
        return numbers, np.concatenate((real + 1j * imaginary, (real - 1j * imaginary)[waves]))


class BlochBoxLinearisation(BoxLinearisation):
    """Complex perturbations, with wavenumbers `offset` from those of the box.

    The unknowns are the coefficients of the `listed` modes, with the mean, and then of their
    opposites. The periodic factor is a + ib, and the real fields a and b go to the grid in turn.
    """

    dtype = complex

    def __init__(
        self,
        jacobians: Jacobians,
        listed: ModeList,
        state: Array,
        offset: Sequence[float],
        velocity: Velocity = (),
    ) -> None:
        super().__init__(jacobians, listed, state, velocity)
        self.offset = offset
        self._first_wave = 1 if listed.has_mean else 0
        self.numbers = np.hstack([listed.numbers, -listed.numbers[:, self._first_wave :]])

    @property
    def magnitudes(self) -> Array:
        return self.wavenumbers

    def coefficients(self, vector: Array) -> Array:
        return vector

    def slots(self, indices: Array) -> Array:
        return indices

    def _multiplied(self, inners: list[Array]) -> list[Array]:
        real_parts, imaginary_parts = zip(*map(self._real_and_imaginary, inners), strict=True)
        of_real = self._multiplied_real(list(real_parts))
        of_imaginary = self._multiplied_real(list(imaginary_parts))
        return [self._joined(a, b) for a, b in zip(of_real, of_imaginary, strict=True)]

    def _real_and_imaginary(self, coefficients: Array) -> tuple[Array, Array]:
        """The listed coefficients of a and of b."""
        own, opposites = np.split(coefficients, [self.listed.numbers.shape[1]])
        mirrored = np.concatenate((own[: self._first_wave], opposites)).conj()
        return (own + mirrored) / 2, (own - mirrored) / 2j

    def _joined(self, a: Array, b: Array) -> Array:
        """The inverse of `_real_and_imaginary`."""
        opposites = (a - 1j * b)[self._first_wave :].conj()
        return np.concatenate((a + 1j * b, opposites))

    def _resampled(self, vector: Array, moved: Callable[[Array], Array]) -> Array:
        return self._joined(*map(moved, self._real_and_imaginary(vector)))

    def apply(self, vector: Array) -> Array:
        return self._product(vector)

    def matrix_among(self, numbers: Array) -> Array:
        matrix = self._couplings(numbers, numbers)
        matrix[np.diag_indices_from(matrix)] += self._diagonal_at(numbers)
        return matrix

    def slides(self, axes: Axes) -> Array:
        """A slide is periodic, so none is among these."""
        return np.zeros((0, self.size), complex)

    def symmetric_unknowns(self) -> Array:
        return np.arange(self.size)

    def series(self, vector: Array) -> tuple[Array, Array]:
        return self.numbers, vector
