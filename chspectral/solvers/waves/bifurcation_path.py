"""A bifurcation of waves, followed through two parameters.

The waves form a surface over the two parameters, and the bifurcation is the zero contour on it of a
*test function* of the critical eigenvalues. A point of the contour is found by holding the
coordinate along it, and moving across it by the secant method. Each trial is a wave, corrected as
on a branch, so no larger system is ever solved.

Lengths are in the vector z = (parameters, coefficients), scaled to be of order one. A growth rate
within a *margin* of zero is rounding. The *scaled* rate at the Bloch number q is σ / sin²(π q),
which keeps its sign as q → 0, and has a pole there if an eigenvalue of one period is zero.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ...errors import ConvergenceError
from ..continuation.ends import Cause
from ..continuation.path import EndOfPath, Point, StepLimits
from ..continuation.vectors import norm, unit
from ..secant import Secant
from ..spectra.bloch_choice import Counted
from ..spectra.bloch_growth import NEAR_ZERO, SAMPLES, Stability
from .bifurcations import ONE_PERIOD, OTHER_BLOCH
from .wave_family import BoundedFamily

MOST_TRIALS = 12
"""The secant method needs three or four from a good prediction."""
ON_CONTOUR = 1e-8
"""A move across the contour that is shorter than this is not made. It is a tenth of the 1e-7 to
which curves are promised; much shorter, and the test function's rounding would set it."""
SHORTEST_SECANT = 1e-7
"""Over a shorter move, the change in the test function is mostly rounding."""
DIFFERENCE_STEP = 1e-5
"""For the test function's derivatives. Eigenvalues have about ten good digits."""
OWN_PEAK = 1e-7
"""The onset's own peak is zero only to this times its slope: ten times ON_CONTOUR, to be safe."""
PAIRED = 1e-4
"""Truncation parts the two of a conjugate pair by far less than this share of their size."""
STEPS = StepLimits(longest=0.1, shortest=1e-5)
"""Over a longer step the critical eigenvalue could be taken for its neighbour, so no move across
the contour may be longer either. The shortest is DIFFERENCE_STEP: the tangent sees no finer
detail."""


class Onset(NamedTuple):
    """What is known at a point of the contour, and guides the search for the next."""

    frequency: float
    q: float
    """Under "worst", the neutral mode's place in the scan of wavenumbers."""
    across: Array
    """The direction in the surface that is normal to the contour."""
    slope: float = 0.0
    """That of the test function in this direction; 0 if it is not yet known."""


class Criterion(ABC):
    """What is zero at one kind of bifurcation. `last` is the onset at the last point."""

    def place(self, stability: Stability, q: float) -> float:
        """That in the scan of the neutral mode, which was lately `q`."""
        return q

    @abstractmethod
    def test(self, stability: Stability, last: Onset, q: float) -> float:
        """The test function."""

    @abstractmethod
    def frequency(self, stability: Stability, last: Onset, q: float) -> float:
        """That of the neutral mode, on the contour."""

    @abstractmethod
    def others_unstable(self, stability: Stability, last: Onset) -> int:
        """The number of unstable eigenvalues besides the critical ones."""


class _Eigenvalue(Criterion):
    """One complex eigenvalue crosses, as at a Bloch number below ½. Its real part is tested."""

    crossing = 1

    def __init__(self, spectrum: int) -> None:
        self._spectrum = spectrum

    def _nearest(self, stability: Stability, last: Onset) -> Array:
        """The indices of the two eigenvalues nearest ±i times the last frequency."""
        values = stability.spectra[self._spectrum]
        offsets = np.abs(values.imag) - last.frequency
        return np.argsort(np.abs(values.real + 1j * offsets))[:2]

    def _critical(self, stability: Stability, last: Onset) -> Array:
        return stability.spectra[self._spectrum][self._nearest(stability, last)]

    def test(self, stability: Stability, last: Onset, q: float) -> float:
        return float(self._critical(stability, last)[: self.crossing].real.sum())

    def frequency(self, stability: Stability, last: Onset, q: float) -> float:
        return abs(float(self._critical(stability, last)[0].imag))

    def others_unstable(self, stability: Stability, last: Onset) -> int:
        spectra = list(stability.spectra)
        critical = self._nearest(stability, last)[: self.crossing]
        spectra[self._spectrum] = np.delete(spectra[self._spectrum], critical)
        count = _unstable_in(spectra, stability.margin)
        if count or not stability.counted.is_worst:
            return count
        # The scaled rate has its pole here, so the plain rate is sampled instead, but for q = 0.
        return int(max(map(stability.growth, SAMPLES[1:])) > stability.margin)


class _Pair(_Eigenvalue):
    """A conjugate pair crosses. Their sum is tested, which stays smooth where they turn real."""

    crossing = 2

    def frequency(self, stability: Stability, last: Onset, q: float) -> float:
        frequency = super().frequency(stability, last, q)
        if frequency == 0:
            raise EndOfPath(Cause.ZERO_FREQUENCY.end())
        return frequency


class _RealEigenvalue(_Eigenvalue):
    """One real eigenvalue crosses. Its product with the next stays smooth where those two collide.

    The product's sign is taken from the number that are unstable, since the next nearest may become
    another eigenvalue, on the other side of the axis.
    """

    def test(self, stability: Stability, last: Onset, q: float) -> float:
        unstable = np.count_nonzero(stability.spectra[self._spectrum].real > 0)
        return float(np.abs(self._critical(stability, last)).prod() * (-1) ** unstable)

    def frequency(self, stability: Stability, last: Onset, q: float) -> float:
        return 0.0


class _WorstBloch(Criterion):
    """The peak over Bloch numbers of the scaled growth rate reaches zero. Its q moves."""

    def place(self, stability: Stability, q: float) -> float:
        return stability.scaled_peak_near(q).wavenumber

    def test(self, stability: Stability, last: Onset, q: float) -> float:
        return math.asinh(stability.scaled(q))  # which is compressed, as it has poles

    def frequency(self, stability: Stability, last: Onset, q: float) -> float:
        return stability.frequency(q)

    def others_unstable(self, stability: Stability, last: Onset) -> int:
        on_one_period = _unstable_in(list(stability.spectra), stability.margin)
        if on_one_period:
            return on_one_period
        # Dividing by sin²(π q) magnifies rounding, so a scaled rate needs many margins to count.
        negligible = max(OWN_PEAK * abs(last.slope), NEAR_ZERO * stability.margin)
        return int(stability.worst.rate > negligible)


def _unstable_in(spectra: list[Array], margin: float) -> int:
    return sum(int(np.count_nonzero(values.real > margin)) for values in spectra)


def criterion_for(kind: str, seed: Onset, stability: Stability) -> Criterion:
    """That for a bifurcation of this `kind`, given the `stability` there."""
    if kind in ("fold", "hopf"):
        return _Pair(ONE_PERIOD) if seed.frequency > 0 else _RealEigenvalue(ONE_PERIOD)
    if stability.counted.is_worst:
        return _WorstBloch()
    if _is_mirrored(stability.spectra[OTHER_BLOCH], stability.margin):
        return _Pair(OTHER_BLOCH) if seed.frequency > 0 else _RealEigenvalue(OTHER_BLOCH)
    return _Eigenvalue(OTHER_BLOCH)


def _is_mirrored(values: Array, margin: float) -> bool:
    """Whether eigenvalues are real or in pairs, as at a Bloch number of ½ or across a stripe."""
    gaps = np.abs(values[:, None] - values.conj()).min(axis=1)
    is_matched = gaps < PAIRED * np.abs(values) + NEAR_ZERO * margin
    return bool(is_matched[:-1].all())  # the last may have been parted from its partner


class BifurcationPath:
    """The contour, as a path for continuation.

    Args:
        family: The waves over the two parameters.
        counted: The perturbations that count besides those that fit the box.
        criterion: What is zero on the contour.
        seed: The onset at the family's origin.
    """

    steps = STEPS

    def __init__(
        self, family: BoundedFamily, counted: Counted, criterion: Criterion, seed: Onset
    ) -> None:
        self._family = family
        self._counted = counted
        self._criterion = criterion
        self._last = seed
        self._found: dict[bytes, tuple[Onset, Stability]] = {}

    def resized(self, vector: Array, size: int) -> Array:
        return self._family.resized(vector, size)

    def size_for(self, z: Array) -> int:
        return self._family.size_for(z)

    def copy_nearest(self, point: Point, z: Array) -> Point:
        return self._family.copy_nearest(point, z)

    def describe(self, z: Array) -> str:
        return self._family.describe(z)

    def found_at(self, point: Point) -> tuple[Onset, Stability]:
        return self._found[point.z.tobytes()]

    def others_unstable(self, stability: Stability) -> int:
        return self._criterion.others_unstable(stability, self._last)

    def search_from(self, point: Point) -> None:
        """Let what was found at this point guide the next search."""
        self._last, _ = self.found_at(point)

    def _slope(self, z: Array, direction: Array, test: float, q: float) -> float:
        """The test function's derivative. At a peak in q, it does not matter that q is held."""
        step = DIFFERENCE_STEP / norm(direction)
        beside = self._family.stability(z + step * direction, self._counted)
        return (self._criterion.test(beside, self._last, q) - test) / step

    def point(self, guess: Array, normal: Array) -> Point:
        """Hold the coordinate along `normal`, and move across the contour by the secant method."""
        secant = Secant(slope=self._last.slope)
        q = self._last.q
        move = 0.0
        for _ in range(MOST_TRIALS):
            rows = np.array([self.resized(row, len(guess)) for row in (normal, self._last.across)])
            z, solve, _ = self._family.resolved(guess, rows)
            stability = self._family.stability(z, self._counted)
            along, across = self._family.directions(solve, len(z))
            q = self._criterion.place(stability, q)
            test = self._criterion.test(stability, self._last, q)
            has_same_modes = len(z) == len(guess)  # new ones would shift the test
            shows_slope = abs(move) > SHORTEST_SECANT and has_same_modes
            secant.record(test, move if shows_slope else 0.0)
            secant.slope = secant.slope or self._slope(z, across, test, q)
            move = secant.move_to_root
            if abs(move) < ON_CONTOUR:
                return self._settled(z, stability, (along, across), test, q)
            if not abs(move) < self.steps.longest:
                break
            guess = z + move * across
        raise ConvergenceError(f"the bifurcation was lost near {self.describe(z)}")

    def _settled(
        self, z: Array, stability: Stability, directions: tuple[Array, Array], test: float, q: float
    ) -> Point:
        """The point, with its tangent: the direction in the surface in which the test is level."""
        along, across = directions
        slope_along = self._slope(z, along, test, q)
        slope_across = self._slope(z, across, test, q)
        level = slope_across * along - slope_along * across
        tangent = unit(math.copysign(1, slope_across) * level)
        normal = across - (across @ tangent) * tangent
        frequency = self._criterion.frequency(stability, self._last, q)
        onset = Onset(frequency, q, unit(normal), slope_across / norm(normal))
        self._found[z.tobytes()] = (onset, stability)
        return Point(z, tangent)
