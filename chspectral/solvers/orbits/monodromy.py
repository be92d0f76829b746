"""What becomes of every small perturbation along an orbit, and the multipliers that follow.

The *monodromy matrix* takes a perturbation once round the orbit, and the Floquet multipliers are
its eigenvalues. All the modes that matter set out together. Within a few steps stiffness leaves
only a handful of directions alive, and a singular value decomposition drops the rest. So the matrix
comes whole, as a product of thin factors, and no multiplier is missed.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ...equations.equation import Equation
from ...equations.estimates.harmonics import harmonics
from ...equations.estimates.scales import scales_of
from ...errors import ConvergenceError
from ...monitor import tick
from ...spectral import fourier
from .legs import Cycle, Leg
from .step_derivative import BlochDerivative, PeriodicDerivative, StepDerivative

FEWEST_DIRECTIONS = 4
"""Always carried: the shift in time, a complex pair, and one to spare."""
VISIBLE = 0.1
"""Times √tol. Modes in which the orbit exceeds this set out. A mode counts by its share in both a
left and a right eigenvector: hence the root."""
SPARE_MODES = 4
"""Beyond twice the wavenumbers that can grow, and beyond those of the forcing."""
COMPRESSION_STRIDE = 4
"""Dead directions are dropped after each of the first so many steps, and then at this interval.
Most die at once, and later a decomposition costs more than it saves at every step."""
MANY_LEGS = 4
FEW_LEGS_SHARE = 1e-3
"""A direction is dead below tol. With fewer legs it is carried down to this share of that, as
Newton's system, which has all that every leg carries, is small anyway."""
LARGE = 1e4
"""A product of factors beyond this would lose the smaller multipliers to rounding."""
OVERFLOWING = 1e100
"""Perturbations this large would soon overflow."""
SAME_ANGLE = 1e-4
"""An angle this near ±π is that of a negative multiplier, which is counted once, at +π."""
PAIR_ORDER = 1e-5
"""A pair's sizes differ by less than this, so it puts the upper of the two first."""
LEAST_MULTIPLIER = 1e-300
"""Keeps the logarithm of one that is exactly zero finite."""


class Transition(NamedTuple):
    """A perturbation u, as a row, becomes u @ weights @ images."""

    weights: Array
    images: Array
    peak: float = 0.0
    """The most that any was magnified on the way."""


class Carried(NamedTuple):
    """What a leg does to perturbations."""

    transitions: list[Transition]
    """Real perturbations give one. Others give more, so that none is very large."""
    response: Array
    """To any kicks, as one row; or no row."""


class Tangents:
    """Perturbations of a cycle: real ones, or with a Bloch number or a transverse wavenumber.

    For the latter, `equation` is that of two dimensions.
    """

    def __init__(
        self,
        cycle: Cycle,
        bloch: float = 0.0,
        transverse: float = 0.0,
        equation: Equation | None = None,
    ) -> None:
        self._derivative: StepDerivative
        if bloch or transverse:
            self._derivative = BlochDerivative(cycle, equation or cycle.equation, bloch, transverse)
            self._largest_factor = LARGE
        else:
            self._derivative = PeriodicDerivative(cycle)
            self._largest_factor = math.inf  # Newton's method needs one factor for each leg
        self._basis = self._derivative.basis(2 * _waves_that_matter(cycle))
        self._dead = cycle.tol * FEW_LEGS_SHARE if len(cycle.legs) < MANY_LEGS else cycle.tol

    def along(self, leg: Leg, kicks: Array | None = None) -> Carried:
        """The transitions that make up a leg, and the response to `kicks`, one after each step."""
        finished = []
        current = Transition(self._basis.T, self._basis)
        response = np.zeros_like(self._basis[: 0 if kicks is None else 1])
        for n, step in enumerate(self._derivative.steps(leg)):
            count = len(current.images)
            tick(f"carrying {count} perturbations to t = {step.t:.4g}")
            moved = self._derivative.advanced(step, np.concatenate((current.images, response)))
            current = current._replace(images=moved[:count])
            response = moved[count:] if kicks is None else moved[count:] + kicks[n]
            if n < COMPRESSION_STRIDE or n % COMPRESSION_STRIDE == 0:
                current, directions, size = self._compressed(current)
                if size > self._largest_factor:
                    finished.append(current)
                    current = Transition(directions.conj().T, directions, current.peak)
        return Carried([*finished, current], response)

    def _compressed(self, transition: Transition) -> tuple[Transition, Array, float]:
        """The same without its dead directions; the live ones; and its largest magnification."""
        if not np.abs(transition.images).max() < OVERFLOWING:
            raise ConvergenceError("perturbations grow too fast to follow")
        mixtures, sizes, directions = np.linalg.svd(transition.images, full_matrices=False)
        largest = float(sizes[0])
        alive = np.count_nonzero(sizes > self._dead * min(1, largest))
        rank = max(alive, FEWEST_DIRECTIONS)
        weights = transition.weights @ mixtures[:, :rank]
        images = sizes[:rank, None] * directions[:rank]
        peak = max(transition.peak, largest)
        return Transition(weights, images, peak), directions[:rank], largest


def _waves_that_matter(cycle: Cycle) -> int:
    """How many wavenumbers the orbit holds, can grow, or are forced."""
    sizes = np.abs(cycle.states).max(axis=0)
    visible = fourier.significant(sizes, VISIBLE * math.sqrt(cycle.tol))
    may_grow = 1 / (cycle.line.kx[1] * math.sqrt(scales_of(cycle.equation).eps))
    forced = harmonics(cycle.equation)[0]
    return int(max(visible, 2 * may_grow + SPARE_MODES, forced + SPARE_MODES))


def log_multipliers(
    factors: Sequence[Transition], directions: Sequence[Array] | None = None
) -> tuple[Array, float]:
    """The logarithms of the multipliers, largest first; and apart from them, a trivial one or NaN.

    The trivial ones belong to a shift in time and to a free slide, whose `directions` at each
    factor's end are known. Taking them out first keeps the rest accurate at a fold, where another
    meets them.
    """
    images = [factor.images for factor in factors]
    trivial = math.nan
    if directions is not None and len(directions[0]):
        images, trivial = _without_trivial(factors, directions)
    count = len(factors)
    roots = np.linalg.eigvals(_cyclic_matrix(factors, images))
    logs = count * np.log(roots + 0j + LEAST_MULTIPLIER)
    if count > 1:  # each multiplier has that many roots, and one gives an angle within ±π
        logs = logs[(logs.imag > SAME_ANGLE - math.pi) & (logs.imag <= SAME_ANGLE + math.pi)]
    order = np.argsort(-logs.real - PAIR_ORDER * np.sin(logs.imag))
    return logs[order], trivial


def _without_trivial(
    factors: Sequence[Transition], directions: Sequence[Array]
) -> tuple[list[Array], float]:
    """Each factor's images less their parts in those directions, and the first one's multiplier."""
    across = []
    trivial = 1.0
    for n, factor in enumerate(factors):
        # As they are carried, not as they are known: what is left may be far below their error.
        carried = directions[n - 1] @ factor.weights @ factor.images
        first = directions[n][0]
        trivial *= float(carried[0] @ first / (first @ first))
        across.append(apart_from(factor.images, carried))
    return across, trivial


def apart_from(rows: Array, directions: Array) -> Array:
    """`rows` less their parts in the span of some others."""
    basis, _ = np.linalg.qr(directions.T)
    return rows - rows @ basis @ basis.T


def _cyclic_matrix(factors: Sequence[Transition], images: Sequence[Array]) -> Array:
    """Block n takes factor n's images to those of the next.

    With m factors its eigenvalues are the m-th roots of the multipliers, whose range is narrower.
    """
    edges = np.cumsum([0, *map(len, images)])
    cyclic = np.zeros((edges[-1], edges[-1]), images[0].dtype)
    for n, own in enumerate(images):
        after = (n + 1) % len(factors)
        rows = slice(edges[n], edges[n + 1])
        columns = slice(edges[after], edges[after + 1])
        cyclic[rows, columns] = own @ factors[after].weights
    return cyclic
