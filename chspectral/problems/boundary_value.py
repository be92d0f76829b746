"""What the full and the reduced wave problems share."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from typing import Any

from ..arrays import Array
from ..equations.compile.compiling import compiled, with_dynamics
from ..equations.declare import declaring, statements
from ..equations.equation import Equation
from ..equations.proofs import properties
from ..errors import ConvergenceError, InputError, ResolutionWarning, warn
from ..model import Model
from ..results.wave import Wave
from ..solvers.waves import steady
from ..solvers.waves.stock_newton import stock_newton, stock_residual
from ..spectral import fourier
from ..system import dedalus_lock
from .base import Problem, built_in

ACCEPTABLE_TAIL = 1e-7


def wave_equation(model: Model, reduced: bool = False) -> str:
    is_conserved = statements.flux_of(model.formula("extra")) is not None
    holds_mean = is_conserved or properties.holds_mean(Problem(model, None).compiled())
    return statements.wave(model, reduced=reduced, holds_mean=holds_mean)


class BoundaryValueProblem(Problem):
    def __init__(self, model: Model, modes: int | None) -> None:
        super().__init__(model, modes)
        self._require_steady()

    @built_in
    def declare(self) -> Any:
        """A new Dedalus NLBVP in psi and, where the mean is conserved, a constant tau.

        The mean is then an equation of its own, since at v = 0 nothing else fixes it. Its partner
        among the unknowns is tau, which comes out as zero.
        """
        model = self.model
        modes = self.modes or fourier.modes_for_interfaces(model.eps or 1e-3, model.L, 1e-12)
        with dedalus_lock:
            declaration = self._declaration(self._sides, self.equation)
            return declaring.boundary_value_problem(declaration, (modes,))

    def _compiled_at(self, model: Model, sides: tuple[float, ...]) -> Equation:
        """A wave is a steady state of the model's evolution, unless a subclass says otherwise."""
        if not self._is_redeclared:
            return super()._compiled_at(model, sides)
        if sides != (sides[0],) or round(sides[0] / model.L) != 1:
            raise InputError(
                f"{type(self).__name__} declares a wave on one period of a line, which does not "
                "say what happens in a larger box; subclass StabilityProblem or EvolutionProblem "
                "too, or put the physics in the model"
            )

        def lowered(model: Model, is_flux: bool) -> Equation:
            twin: BoundaryValueProblem = self._with(model=model)
            declaration = twin._declaration(sides, twin.equation)
            own = twin._declared_on if twin._overrides("declare") else None
            origin = twin._origin(declaration)
            return compiled(declaration, origin, declaring.boundary_value_problem, own, is_flux)

        return with_dynamics(lowered, model)

    def _declared_on(self, shape: tuple[int, ...]) -> Any:
        return self._with(modes=shape[0]).declare()

    def refined(self, guess: Array, stock: bool = False, kind: str | None = None) -> Wave:
        """The wave that Newton's method reaches from a series, at the modes asked for."""
        equation = self.compiled()
        state, history = self._converge(equation, guess, stock)
        return self._wave(equation, state, history, kind)

    def _wave(
        self, equation: Equation, state: Array, history: Sequence[float], kind: str | None
    ) -> Wave:
        declare = functools.partial(self._declared_on, (2 * len(state),))
        residual = None if equation.is_lowered else stock_residual(declare, state)
        return Wave(equation, state, history, kind, residual)

    def _converge(self, equation: Equation, guess: Array, stock: bool) -> tuple[Array, list[float]]:
        def solve(state: Array) -> tuple[Array, list[float]]:
            if stock:
                return stock_newton(functools.partial(self._declared_on, (2 * len(state),)), state)
            return steady.solve_steady(equation, state)

        if self.modes is None:
            return steady.resolve(equation, solve, guess)
        if equation.is_lowered:
            equation.source_on(self.modes)
        try:
            state, history = solve(fourier.resample(guess, (self.modes,)))
        except ConvergenceError as error:
            needed = fourier.modes_holding(fourier.significant(abs(guess), ACCEPTABLE_TAIL / 10))
            if needed <= self.modes:
                raise
            self._warn_too_few(fourier.tail(fourier.resample(guess, (self.modes,))), needed)
            raise ConvergenceError(
                f"{error}; {self.modes} modes are too few, use modes={needed}"
            ) from None
        steady.require_wave(equation, state)
        if (tail := steady.unresolved(equation, state)) > ACCEPTABLE_TAIL:
            finer = max(guess, state, key=len)
            needed = fourier.modes_to_reach(abs(finer), ACCEPTABLE_TAIL / 100)
            try:
                needed = 2 * len(steady.resolve(equation, solve, finer, ACCEPTABLE_TAIL / 100)[0])
            except ConvergenceError:
                needed = max(needed, 2 * self.modes)
            self._warn_too_few(tail, needed)
        return state, history

    def _warn_too_few(self, tail: float, needed: int) -> None:
        warn(
            f"{self.modes} modes are too few: the spectral tail is {tail:.1e}; "
            f"use modes={needed}, or leave modes out",
            ResolutionWarning,
        )
