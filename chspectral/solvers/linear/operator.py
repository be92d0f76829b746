"""All that Newton's method, continuation and the eigenproblem know of a linearised equation.

They see a linear operator A on vectors of unknowns, and nothing of the box behind it.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple

from ...arrays import Array
from ...equations.equation import Equation


class CahnHilliard(NamedTuple):
    """A Jacobian of the form ∇²(diffusivity u) − stiffness ∇⁴u + speed ∂u/∂η + growth u."""

    diffusivity: Array
    stiffness: float
    speed: float
    growth: float


class Linearisation(ABC):
    """An equation's Jacobian about one state. The unknowns are in order of rising wavenumber.

    Attributes:
        equation: The equation that is linearised.
        modes: The number of Fourier modes in the state, which decides between dense and iterative
            methods.
        dtype: That of the unknowns: float or complex.
    """

    equation: Equation
    modes: int
    dtype: type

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
    def matrix(self) -> Array:
        """A itself, as a new array."""

    @abstractmethod
    def preconditioner(self, shift: float) -> Callable[[Array], Array]:
        """A cheap approximation to (A − shift)⁻¹."""

    @abstractmethod
    def slide(self) -> Array | None:
        """The unit vector that moves the state along η; None if the state is uniform."""

    @abstractmethod
    def even_unknowns(self) -> Array:
        """The indices of the unknowns of a function that is even in η."""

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
