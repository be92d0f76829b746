"""All that Newton's method, continuation and the eigenproblem know of a linearised equation.

They see a linear operator A on vectors of unknowns, and nothing of the box behind it.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple

from ...arrays import Array
from ...equations.equation import Equation
from ...spectral.ranks import Ranks

Axes = tuple[int, ...]
"""Some of a box's axes: 0 for η, 1 for y and 2 for z."""
Velocity = tuple[float, ...]
"""That of a frame through the equation's own, along each axis. Any that are left out are zero."""


class CahnHilliard(NamedTuple):
    """A Jacobian of the form ∇²(diffusivity u) − stiffness ∇⁴u + speed ∂u/∂η + growth u."""

    diffusivity: Array
    stiffness: float
    speed: float
    growth: float


class Linearisation(ABC):
    """An equation's Jacobian about one state.

    Attributes:
        equation: The equation that is linearised.
        state: The series about which that is done.
        modes: The number of Fourier modes along η.
        dtype: That of the unknowns: float or complex.
        velocity: That of the frame in which that is done.
        ranks: Those that share the unknowns. A vector is this rank's part of them.
    """

    equation: Equation
    state: Array
    modes: int
    dtype: type
    velocity: Velocity
    ranks = Ranks()

    @property
    @abstractmethod
    def magnitudes(self) -> Array:
        """The size of the wave vector that belongs to each unknown. None is zero."""

    @property
    def size(self) -> int:
        return len(self.magnitudes)

    @abstractmethod
    def apply(self, vector: Array) -> Array:
        """A times a vector, with no matrix."""

    @abstractmethod
    def preconditioner(self, shift: float) -> Callable[[Array], Array]:
        """A cheap approximation to (A − shift)⁻¹."""

    @abstractmethod
    def series(self, vector: Array) -> tuple[Array, Array]:
        """A perturbation's mode numbers, with a row for each axis, and its complex coefficients.

        Both signs of k are listed.
        """

    @abstractmethod
    def damps_short_waves(self) -> bool:
        """Whether it does. If not, it has no largest eigenvalue."""

    @abstractmethod
    def slides(self, axes: Axes) -> Array:
        """Orthonormal rows that span the state's motions along these axes: none, if it is flat."""

    @abstractmethod
    def symmetric_unknowns(self) -> Array:
        """The indices of the unknowns that keep the state's symmetry; see `waves.symmetry`."""


class Assembled(Linearisation):
    """One whose whole matrix can be made. The unknowns are in order of rising wavenumber."""

    @abstractmethod
    def matrix(self) -> Array:
        """A itself, as a new array."""

    @abstractmethod
    def slow_unknowns(self, count: int, generosity: float) -> int:
        """How many of the first unknowns make up the leading eigenvectors, `count` of them stable.

        The rest decay so fast that they only follow those. `generosity` scales the answer.
        """

    @property
    @abstractmethod
    def cahn_hilliard(self) -> CahnHilliard | None:
        """Its parts, if it has that form, whose eigenvalues are known to be confined."""

    @abstractmethod
    def unstable_estimate(self) -> float:
        """About how many eigenvalues may be unstable; infinite if nothing is known."""
