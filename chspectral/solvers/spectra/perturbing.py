"""A wave's Jacobian for perturbations of any wavenumbers, on a line or in a box."""

from __future__ import annotations

import numpy as np

from ...arrays import Array
from ...equations.equation import Equation
from ...equations.evaluate.jacobian_products import Jacobians
from ...equations.evaluate.line import Line
from ...equations.evaluate.space import Space
from ...equations.proofs import properties
from ...spectral import fourier
from ...spectral.mode_list import listed
from ...spectral.ranks import Ranks
from ..linear.box_linearisation import (
    BlochBoxLinearisation,
    BoxLinearisation,
    RealBoxLinearisation,
)
from ..linear.linearisation import BlochLinearisation, LineLinearisation, PeriodicLinearisation
from ..linear.operator import Linearisation, Velocity
from .bloch_choice import Wavenumbers


def on_a_plane(equation: Equation) -> Equation:
    """A line's equation in two dimensions, for a stripe's perturbations. Any width will do."""
    return equation.origin.remake(equation.model, (equation.sides[0], equation.model.L))


def perturbed(
    equation: Equation,
    state: Array,
    drift: Velocity,
    wavenumbers: Wavenumbers,
    ranks: Ranks | None = None,
) -> Linearisation:
    """The Jacobian on the modes of `state`, in a frame with this `drift`.

    The `wavenumbers` must be `within` the box. For a transverse one about a line's state, the
    equation must be that `on_a_plane`.
    """
    if state.ndim == 1:
        return on_line(equation, state, drift, wavenumbers)
    return in_box(equation, state, drift, wavenumbers, ranks or Ranks())


def on_line(
    equation: Equation, state: Array, drift: Velocity, wavenumbers: Wavenumbers
) -> LineLinearisation:
    speed = drift[0] if drift else 0.0
    if any(wavenumbers):
        in_box_units = wavenumbers.bloch * equation.periods
        return BlochLinearisation(
            equation, state, in_box_units, wavenumbers.transverse, drift=speed
        )
    unforced = equation.driven(np.zeros(2, complex))  # the source need not fit on these modes
    return PeriodicLinearisation(Line(unforced, 2 * len(state)), state, drift=speed)


def in_box(
    equation: Equation, state: Array, drift: Velocity, wavenumbers: Wavenumbers, ranks: Ranks
) -> BoxLinearisation:
    with_mean = any(wavenumbers) or not properties.holds_mean(equation)
    modes = listed(fourier.shape_of(state), equation.sides, with_mean, ranks)
    jacobians = Jacobians(Space(equation, modes.box))
    local = modes.box.local(state)
    if not any(wavenumbers):
        return RealBoxLinearisation(jacobians, modes, local, drift)
    offset = (wavenumbers.bloch * equation.model.k, wavenumbers.transverse)
    return BlochBoxLinearisation(jacobians, modes, local, offset, drift)
