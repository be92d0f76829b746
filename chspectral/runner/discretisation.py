"""A run's equation on one set of modes. A new one is made whenever the modes change."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..arrays import Array
from ..equations.equation import Equation
from ..equations.evaluate.line import Line
from ..equations.evaluate.space import Space
from ..spectral.box import Box


class Discretisation:
    """An axis is *flat* if the field does not vary along it, and is proved never to.

    Attributes:
        space: Evaluates the equation in any number of dimensions.
        line: Evaluates it in one dimension, several times as fast. Only Rodas5P has one.
        quickest: The line if there is one, and otherwise the space.
        has_flat_axis: Whether any axis is flat.
        is_free: Marks the modes that may grow: not the mean, nor any that vary along a flat axis.
    """

    def __init__(self, equation: Equation, box: Box, scheme: str, is_flat: Sequence[bool]) -> None:
        self.space = Space(equation, box)
        self.line = Line(equation, box.shape[0]) if scheme == "Rodas5P" else None
        self.quickest = self.line or self.space
        self.keep_flat(is_flat)

    def keep_flat(self, is_flat: Sequence[bool]) -> None:
        """Take these for the flat axes."""
        box = self.space.box
        self.has_flat_axis = any(is_flat)
        self._is_empty = np.zeros(box.local_shape, bool)
        for k, is_flat_axis in zip(box.wavevector, is_flat, strict=True):
            if is_flat_axis:
                self._is_empty |= k != 0
        self.is_free = ~self._is_empty
        if box.has_mean:
            self.is_free.flat[0] = False

    def flatten(self, state: Array) -> None:
        """Empty, in place, the modes that vary along a flat axis.

        Rounding in the transforms must not seed what the exact solution never has.
        """
        state[self._is_empty] = 0
