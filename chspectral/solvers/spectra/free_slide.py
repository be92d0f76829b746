"""Whether a state is free to slide along η, which gives it an eigenvalue of exactly zero."""

from __future__ import annotations

import numpy as np

from ...arrays import Array
from ...equations.equation import CompiledEquation, Equation
from ...equations.proofs import properties
from ..linear.linearisation import PeriodicLinearisation

PATTERNED = 1e-6
"""A state with no larger coefficient counts as uniform, so it has no translation. Beside the onset
of a pattern, Newton's method cannot tell a smaller one from none."""


def is_free(equation: Equation, state: Array) -> bool:
    """Whether it is a pattern, and nothing in the equation depends on position."""
    if not isinstance(equation, CompiledEquation):  # then nothing is proved of it
        return False
    return properties.is_homogeneous(equation) and bool(np.abs(state[1:]).max() > PATTERNED)


def free_slide(operator: PeriodicLinearisation) -> Array | None:
    """The eigenvector of that zero, if there is one."""
    return operator.slides((0,))[0] if is_free(operator.equation, operator.state) else None
