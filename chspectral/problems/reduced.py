"""The reduced model, eps = 0, on a Fourier basis, and its check against shooting."""

from __future__ import annotations

import functools
from contextlib import suppress

import numpy as np

from ..arrays import Array
from ..equations.equation import Equation
from ..equations.evaluate.line import Line
from ..errors import ConvergenceError
from ..model import FORMULAS, Model, checked_model, standard_model
from ..results.cross_validation import CrossValidation
from ..results.shot import shoot
from ..results.wave import Wave
from ..solvers.linear.linearisation import PeriodicLinearisation
from ..solvers.waves import steady
from ..spectral import fourier
from ..spectral.native import one_thread
from .base import FromModel
from .boundary_value import BoundaryValueProblem, wave_equation

STOCK_MODES = 512
"""Beyond this Dedalus takes too long to assemble its Jacobian to be the default."""


class ReducedProblem(BoundaryValueProblem):
    """The smooth wave of the reduced model, which is the wave equation at eps = 0.

    Args:
        model: The physics. Its eps is ignored.
        modes: The number of Fourier modes, which is even. Left out, it is chosen and checked.
    """

    equation = FromModel(functools.partial(wave_equation, reduced=True))

    def __init__(self, model: Model, *, modes: int | None = None) -> None:
        super().__init__(checked_model(model).replace(eps=0), modes)

    def solve(self, *, method: str | None = None) -> Wave:
        """Find the wave.

        Args:
            method: "dedalus" or "tuned". By default stock Dedalus solves it, unless a near cusp
                needs very many modes.

        Raises:
            NoSolutionError: If no smooth solution exists.
        """
        equation = self.compiled()
        stock = self._uses_dedalus(method or "tuned", equation)
        with one_thread():
            guide = (
                equation
                if equation.is_lowered
                else ReducedProblem(self.model.replace(**FORMULAS)).compiled()
            )
            state = _rough(guide)
            if method is None:
                modes = self.modes or fourier.modes_to_reach(np.abs(state), steady.RESOLVED)
                stock = stock or modes <= STOCK_MODES
            if equation.bulk.is_gradient_flow and equation.is_unforced:
                return Wave(equation, state, [0.0], "A2")
            wave = self.refined(state, stock, "A2")
        if equation.is_lowered and not (self.modes or _is_smooth(equation, wave.coefficients)):
            raise _near_cusp(equation)
        return wave


def _rough(equation: Equation) -> Array:
    with suppress(ConvergenceError):
        return _grown(equation, most_modes=256, least_step=0.1)
    if equation.origin.is_standard:
        shoot(equation.model)  # only to learn that there is a solution, which modes cannot settle
    return _grown(equation, most_modes=16_384, least_step=1e-5)


def _is_smooth(equation: Equation, state: Array) -> bool:
    """Whether the diffusivity keeps one sign."""
    line = Line(equation, 8 * len(state))
    diffusivity = PeriodicLinearisation(
        line, fourier.resample(state, (line.modes,))
    ).leading_diffusion()
    return bool((diffusivity > 0).all() or (diffusivity < 0).all())


def _grown(equation: Equation, most_modes: int, least_step: float) -> Array:
    """A rough solution, by turning the forcing up in steps that stay clear of the singularity."""
    state = np.array([equation.model.mean + 0j])
    state = fourier.resample(state, (steady.least_modes(equation, state),))
    reached, step = float(equation.is_unforced and equation.bulk.is_gradient_flow), 1.0
    while reached < 1:
        strength, trial = min(reached + step, 1), state
        try:
            while True:
                trial, _ = steady.solve_steady(equation.scaled(strength), trial, iterations=12)
                if not _is_smooth(equation, trial) or 2 * len(trial) > most_modes:
                    raise _near_cusp(equation)
                if fourier.tail(trial) < 1e-8:
                    break
                trial = fourier.resample(trial, (4 * len(trial),))
        except ConvergenceError:
            step = (strength - reached) / 2
            if step < least_step:
                raise _near_cusp(equation) from None
            if 2 * len(state) < 256:
                state = fourier.resample(state, (4 * len(state),))
        else:
            state, reached = trial, strength
    return state


def _near_cusp(equation: Equation) -> ConvergenceError:
    is_standard = equation.origin.is_standard
    return ConvergenceError(
        f"no smooth reduced solution could be resolved at {equation.model}: ψ comes too near "
        f"{'±1/√3' if is_standard else 'the spinodal'}, where it forms a cusp; "
        f"lower the forcing{', or use shoot' * is_standard}"
    )


def cross_validate(model: Model, *, modes: int | None = None) -> CrossValidation:
    """Solve the reduced model with `ReducedProblem` and with `shoot`, and compare them.

    Args:
        model: A model of the standard equation. Its eps is ignored.
        modes: The number of Fourier modes, which is even. Left out, it is chosen and checked.
    """
    spectral = ReducedProblem(standard_model(model, "cross_validate"), modes=modes).solve()
    return CrossValidation(spectral, {form: shoot(model, form=form) for form in ("X", "psi")})
