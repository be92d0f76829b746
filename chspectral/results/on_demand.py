"""The one door through which a result may call a solver.

Results hold numbers. A few things are too costly to work out for every result, and wait until they
are asked for; all of those are here. Only `kind_by_branch` follows a branch, and printing a result
never calls it.
"""

from __future__ import annotations

from collections.abc import Sequence

from ..arrays import Array
from ..equations.equation import Equation
from ..errors import ConvergenceError
from ..solvers.continuation.parameter_range import ParameterRange
from ..solvers.continuation.vectors import axis, padded
from ..solvers.orbits.branch_starts import family_through
from ..solvers.orbits.legs import Cycle
from ..solvers.orbits.refinement import refined
from ..solvers.spectra.bloch_choice import Counted, Wavenumbers
from ..solvers.spectra.bloch_growth import Stability
from ..solvers.spectra.free_slide import slide_count
from ..solvers.spectra.ordering import without_slides
from ..solvers.waves import box_waves
from ..solvers.waves.box_waves import could_be_a2, crossings, spike_count
from ..solvers.waves.layouts import layout_for
from ..solvers.waves.own_speed import in_own_frame, velocity_of
from ..solvers.waves.steady import identity_defect, resolved_steady, wave_residual
from ..solvers.waves.wave_family import BoundedFamily
from ..spectral.native import one_thread

__all__ = [
    "could_be_a2",
    "crossings",
    "evident_kind",
    "identity_defect",
    "kind_by_branch",
    "layout_for",
    "leading_eigenvalues",
    "refined_orbit",
    "refined_wave",
    "slide_count",
    "spike_count",
    "velocity_of",
    "wave_residual",
    "without_slides",
]

ORBIT_TOL = 1e-8
"""That of a refined orbit: the default of `PeriodicOrbitProblem`."""
NEAR_A_FOLD = 0.02
"""With less of an orbit's tangent along the parameter, holding that fixed is nearly singular."""


def evident_kind(equation: Equation, state: Array) -> str | None:
    """A wave's kind, if its shape and at most one spectrum tell it."""
    with one_thread():
        return box_waves.evident_kind(equation, state)


def kind_by_branch(equation: Equation, state: Array) -> str:
    """The kind of any other wave, by continuation."""
    with one_thread():
        return box_waves.kind_by_branch(equation, state)


def leading_eigenvalues(
    equation: Equation, state: Array, counted: Counted
) -> tuple[Array, Wavenumbers]:
    """Those of all the perturbations that count, and the wavenumbers of the first."""
    with one_thread():
        return Stability(in_own_frame(equation, state), counted).leading()


def refined_wave(
    equation: Equation, state: Array, ranges: Sequence[ParameterRange], normal: Array | None
) -> tuple[Equation, Array]:
    """A wave of a branch or a curve, on the modes of a finished one; and its equation.

    It moves at right angles to `normal`, or else to the branch, which works even at a fold.
    """
    with one_thread():
        family = BoundedFamily(equation, state, ranges)

        def normals() -> Array:
            if normal is None:
                return family.tangents(family.origin)
            return padded(normal, len(family.origin))[None]

        try:
            z = family.fully_resolved(family.origin, normals)
        except ConvergenceError:  # at a branch point, where only its symmetry singles it out
            return equation, resolved_steady(equation, state)
        return family.equation(z), family.state(z)


def refined_orbit(
    equation: Equation, bounds: ParameterRange, marks: Array, z: Array, tangent: Array
) -> tuple[Cycle, float]:
    """An orbit of a branch at full accuracy, and its error. Near a fold its parameter may move."""
    is_near_a_fold = abs(tangent[0]) < NEAR_A_FOLD and z[0] not in bounds.ends
    with one_thread():
        family, _ = family_through(equation, bounds, marks)
        return refined(family, z, tangent if is_near_a_fold else axis(len(z)), ORBIT_TOL)
