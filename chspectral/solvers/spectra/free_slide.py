"""The directions in which a state is free to slide. Each gives an eigenvalue of exactly zero."""

from __future__ import annotations

import numpy as np

from ...arrays import Array
from ...equations.equation import Equation
from ...equations.proofs import properties
from ...spectral import fourier
from ..linear.box_linearisation import PATTERNED
from ..linear.operator import Axes, Linearisation


def slide_count(equation: Equation, state: Array, axes: Axes | None = None) -> int:
    """How many independent slides it has: along these `axes`, or else along all that are free."""
    if axes is None:
        axes = properties.free_axes(equation)
    if not axes:
        return 0
    if state.ndim == 1:
        return 1 if np.abs(state[1:]).max() > PATTERNED else 0
    numbers = fourier.mode_numbers(state)
    power = np.abs(state) ** 2
    power[0] /= 2  # those with kη = 0 are there twice
    products = [[np.sum(numbers[a] * numbers[b] * power) for a in axes] for b in axes]
    return int(np.count_nonzero(np.linalg.eigvalsh(products) > PATTERNED**2))


def is_free(equation: Equation, state: Array) -> bool:
    """Whether it is a pattern, and nothing in the equation holds it along some direction."""
    return slide_count(equation, state) > 0


def free_slides(operator: Linearisation) -> Array:
    """The eigenvectors of those zeros, as orthonormal rows."""
    equation = operator.equation
    is_faint_line = operator.state.ndim == 1 and not is_free(equation, operator.state)
    return operator.slides(() if is_faint_line else properties.free_axes(equation))
