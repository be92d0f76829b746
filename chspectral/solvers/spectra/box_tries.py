"""The tries by which a box's spectrum is confirmed. Each starts from what the last one found."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

from ...arrays import Array
from ...spectral import fourier
from ...spectral.fourier import Shape
from ..linear.box_linearisation import BoxLinearisation
from ..linear.operator import Linearisation
from .davidson import davidson
from .free_slide import free_slides
from .long_spectrum import LongSpectrum

FIRST_ACCURACY = 1e-6
LATER_ACCURACY = 1e-8
"""Those of the eigenvectors. The first is that of the wave on the first try's modes. An eigenvalue
errs far less, and what it does err shows in the comparison with the next try."""


class Try(NamedTuple):
    operator: BoxLinearisation
    values: Array
    vectors: Array
    """A column for each."""
    slides: Array
    """Rows, whose zeros are not among the values."""


class BoxTries:
    """`confirmed` knows a try's modes only along η. Those across it grow in proportion.

    Args:
        linearise: Gives the Jacobian on any modes.
        enough: Those that should hold the eigenfunctions.
        fixed: Any that the user gave for the first try.
        count: How many eigenvalues are wanted beyond the unstable ones, with any slides' zeros.
    """

    def __init__(
        self,
        linearise: Callable[[Shape], Linearisation],
        enough: Shape,
        fixed: Shape | None,
        count: int,
    ) -> None:
        self._linearise = linearise
        self._enough = enough
        self._first = fixed or enough
        self._count = count
        self._last: Try | None = None
        self._long: LongSpectrum | None = None

    def shape_at(self, modes: int) -> Shape:
        first, *across = self._first
        if modes == first:
            return self._first
        scaled = [fourier.round_modes(count * modes / first) for count in across]
        return modes, *fourier.enclosing(scaled, self._enough[1:])

    def next(self, modes: int, generosity: float) -> Try:
        """It finds one to spare, in case an eigenvalue at zero changes its side between tries."""
        operator = self._linearise(self.shape_at(modes))
        assert isinstance(operator, BoxLinearisation)
        slides = free_slides(operator)
        count = self._count - len(slides) + 1
        if operator.equation.bulk.has_model_scales:  # then it is known which waves can grow
            generosity = 1.0
        known = None if self._long is None else self._long.decomposition
        self._long = LongSpectrum(operator, count, generosity, known)
        if self._last is None:
            found = davidson(operator, self._long, count, slides, FIRST_ACCURACY)
        else:
            guesses = self._last.operator.resampled(self._last.vectors.T, operator)
            found = davidson(operator, self._long, count, slides, LATER_ACCURACY, guesses)
        self._last = Try(operator, *found, slides)
        return self._last

    @property
    def is_thorough(self) -> bool:
        """Whether the last try's search was."""
        return self._long is not None and self._long.is_thorough
