"""What the full and the reduced wave problems share."""

from __future__ import annotations

from typing import Any

from ..arrays import Array
from ..equations.fields import Box
from ..errors import ConvergenceError, ResolutionWarning, warn
from ..solvers import steady
from ..solvers.stock import stock_newton
from ..spectral import fourier
from .base import Problem

ACCEPTABLE_TAIL = 1e-7


class BoundaryValueProblem(Problem):
    equation = ""

    def declare(self) -> Any:
        """A new Dedalus NLBVP in psi and a constant tau.

        The mean is an equation of its own, since at v = 0 nothing else fixes it. Its partner
        among the unknowns is tau, which comes out as zero.
        """
        model = self.model
        modes = self.modes or fourier.modes_for_interfaces(model.eps or 1e-3, model.L, 1e-12)
        box = Box((modes,), (model.L,))
        psi, tau = box.field("psi"), box.constant("tau")
        fields = {"psi": psi, "tau": tau, "f": box.field("f", self._equation().forcing)}
        problem = box.d3.NLBVP(
            [psi, tau], namespace={**self.symbols(), **box.operators(), **fields}
        )
        problem.add_equation(self.equation)
        problem.add_equation("integ(psi) = m*L")
        return problem

    def _converge(self, guess: Array, stock: bool) -> tuple[Array, list[float]]:
        """Newton's method from `guess`, at the modes asked for or as many as it takes."""
        equation = self._equation()

        def solve(state: Array) -> tuple[Array, list[float]]:
            if stock:
                return stock_newton(self._with(modes=2 * len(state)).declare(), state)
            return steady.solve_steady(equation, state)

        if self.modes is None:
            return steady.resolve(solve, guess)
        equation.source(self.modes)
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
        if fourier.tail(state) > ACCEPTABLE_TAIL:
            finer = max(guess, state, key=len)
            needed = fourier.modes_to_reach(abs(finer), ACCEPTABLE_TAIL / 100)
            try:
                needed = 2 * len(steady.resolve(solve, finer, ACCEPTABLE_TAIL / 100)[0])
            except ConvergenceError:
                needed = max(needed, 2 * self.modes)
            self._warn_too_few(fourier.tail(state), needed)
        return state, history

    def _warn_too_few(self, tail: float, needed: int) -> None:
        warn(
            f"{self.modes} modes are too few: the spectral tail is {tail:.1e}; "
            f"use modes={needed}, or leave modes out",
            ResolutionWarning,
        )
