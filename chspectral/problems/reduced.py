"""The reduced model, eps = 0, on a Fourier basis, and its check against shooting."""

from __future__ import annotations

import functools
from contextlib import suppress

import numpy as np

from ..arrays import Array
from ..equations.equation import CompiledEquation, Equation
from ..equations.evaluate.line import Line
from ..errors import ConvergenceError
from ..model import FORMULAS, Model, checked_model, standard_model
from ..remedies import only_in_python
from ..results.cross_validation import CrossValidation
from ..results.shot import shoot
from ..results.wave import Wave
from ..solvers.linear.linearisation import PeriodicLinearisation
from ..solvers.resolution import least_modes
from ..solvers.waves import steady
from ..spectral import fourier
from ..spectral.native import one_thread
from .base import from_model
from .boundary_value import BoundaryValueProblem, wave_equation

STOCK_MODES = 512
"""Beyond this Dedalus takes too long to assemble its Jacobian to be the default."""
QUICK_MODES = 256
QUICK_STEP = 0.1
"""The most modes, and the least rise of the forcing, in a first search that avoids cusps."""
THOROUGH_MODES = 16_384
THOROUGH_STEP = 1e-5
"""The same in a second search, which is made once shooting has shown that there is a solution."""
ROUGH_TAIL = 1e-8
"""Enough to see whether the wave touches the spinodal."""
ITERATIONS = 12
"""A rise of the forcing that needs more of Newton's is better halved."""


class ReducedProblem(BoundaryValueProblem):
    """The smooth wave of the reduced model, which is the wave equation at eps = 0.

    Args:
        model: The equation and its parameters. Its eps is ignored.
        modes: The number of Fourier modes, which is even. Left out, it is chosen and checked.

    Example:
        problem = ch.ReducedProblem(ch.Model(mean=0.8, f0=0.5))
        print(problem.solve().rms)  # 0.061922
    """

    equation = from_model(functools.partial(wave_equation, reduced=True))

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
            is_compiled = isinstance(equation, CompiledEquation)
            state = _rough(equation if is_compiled else _standard_at(self.model))
            if method is None:
                modes = self.modes or fourier.modes_to_reach(np.abs(state), steady.RESOLVED)
                stock = stock or modes <= STOCK_MODES
            if _is_uniform(equation):
                return Wave(equation, state, [0.0], "A2")
            wave = self.refined(state, stock, "A2")
        if is_compiled and not (self.modes or _is_smooth(equation, wave.coefficients)):
            raise _near_cusp(equation)
        return wave


def _standard_at(model: Model) -> Equation:
    """It gives the guess for an equation that cannot be compiled."""
    return ReducedProblem(model.replace(**FORMULAS)).compiled()


def _is_uniform(equation: Equation) -> bool:
    """Whether the uniform state is known to be the solution."""
    return equation.bulk.is_gradient_flow and equation.is_unforced


def _rough(equation: Equation) -> Array:
    with suppress(ConvergenceError):
        return _grown(equation, QUICK_MODES, QUICK_STEP)
    if equation.origin.is_standard:
        shoot(equation.model)  # only to learn that there is a solution, which modes cannot settle
    return _grown(equation, THOROUGH_MODES, THOROUGH_STEP)


def _is_smooth(equation: Equation, state: Array) -> bool:
    """Whether the diffusivity keeps one sign."""
    line = Line(equation, steady.CHECKING_POINTS * len(state))
    operator = PeriodicLinearisation(line, fourier.resample(state, (line.modes,)))
    diffusivity = operator.leading_diffusion()
    return bool((diffusivity > 0).all() or (diffusivity < 0).all())


def _grown(equation: Equation, most_modes: int, least_step: float) -> Array:
    """A rough solution, by turning the forcing up in steps that stay clear of the singularity."""
    state = np.array([equation.model.mean + 0j])
    state = fourier.resample(state, (least_modes(equation, state),))
    reached = 1.0 if _is_uniform(equation) else 0.0
    step = 1.0
    while reached < 1:
        strength = min(reached + step, 1)
        try:
            state = _smooth_wave(equation, strength, state, most_modes)
            reached = strength
        except ConvergenceError:
            step = (strength - reached) / 2
            if step < least_step:
                raise _near_cusp(equation) from None
            if 2 * len(state) < QUICK_MODES:  # too few modes can look like a cusp
                state = _on_twice_the_modes(state)
    return state


def _smooth_wave(equation: Equation, strength: float, guess: Array, most_modes: int) -> Array:
    """That under a share `strength` of the forcing, on enough modes."""
    while True:
        state, _ = steady.solve_steady(equation.scaled(strength), guess, ITERATIONS)
        if not _is_smooth(equation, state) or 2 * len(state) > most_modes:
            raise _near_cusp(equation)
        if fourier.tail(state) < ROUGH_TAIL:
            return state
        guess = _on_twice_the_modes(state)


def _on_twice_the_modes(state: Array) -> Array:
    return fourier.resample(state, (4 * len(state),))


def _near_cusp(equation: Equation) -> ConvergenceError:
    is_standard = equation.origin.is_standard
    spinodal = "±1/√3" if is_standard else "the spinodal"
    alternative = only_in_python(", or use shoot") if is_standard else ""
    return ConvergenceError(
        f"no smooth reduced solution could be resolved at {equation.model}: ψ comes too near "
        f"{spinodal}, where it forms a cusp; lower the forcing" + alternative
    )


def cross_validate(model: Model, *, modes: int | None = None) -> CrossValidation:
    """Solve the reduced model with `ReducedProblem` and with `shoot`, and compare them.

    Args:
        model: A model of the standard equation. Its eps is ignored.
        modes: The number of Fourier modes, which is even. Left out, it is chosen and checked.
    """
    spectral = ReducedProblem(standard_model(model, "cross_validate"), modes=modes).solve()
    return CrossValidation(spectral, {form: shoot(model, form=form) for form in ("X", "psi")})
