"""What the full and the reduced wave problems share."""

from __future__ import annotations

import functools
from typing import TYPE_CHECKING

import numpy as np

from ..arrays import Array
from ..equations.compile.compiling import compiled, with_dynamics
from ..equations.declare import declaring, statements
from ..equations.equation import CompiledEquation, Equation
from ..equations.proofs import properties
from ..errors import ConvergenceError, InputError, ResolutionWarning, warn
from ..model import Model
from ..remedies import message_of, modes_keyword, named
from ..results.wave import Wave
from ..solvers.resolution import modes_holding_all_above, require_room_for, unresolved
from ..solvers.spectra.free_slide import is_free
from ..solvers.waves import steady
from ..solvers.waves.own_speed import drifts
from ..solvers.waves.stock_newton import stock_newton, stock_residual
from ..spectral import fourier
from ..spectral.ranks import Ranks
from ..system import dedalus_lock
from .base import Problem, built_in
from .box_request import whole_shape

if TYPE_CHECKING:
    from dedalus.core.problems import NonlinearBoundaryValueProblem

ACCEPTABLE_TAIL = 1e-7
"""On modes that the user has fixed, a larger tail draws a warning."""
HOLDING_TAIL = ACCEPTABLE_TAIL / 10
"""If Newton's method fails on modes that cannot hold its guess to this, they are blamed."""
ADVISED_TAIL = ACCEPTABLE_TAIL / 100
"""The warning advises modes for this, so that the advice surely does."""
EPS_OF_REDUCED = 1e-3
"""The reduced model has no eps from which to choose modes, so it is declared as if for this."""


def wave_equation(model: Model, reduced: bool = False) -> str:
    is_conserved = statements.flux_of(model.formula("extra")) is not None
    holds_mean = is_conserved or properties.holds_mean(Problem(model, None).compiled())
    return statements.wave(model, reduced=reduced, holds_mean=holds_mean)


def require_line(sides: tuple[float, ...], kind: str) -> None:
    """Refuse to hand Dedalus a steady problem, of this `kind`, in two or three dimensions."""
    if len(sides) > 1:
        raise InputError(
            f"a Dedalus {kind} in a box would be one dense matrix of all its modes, so it is "
            "offered only on a line; leave " + named("method") + " out, and put the physics in "
            "the model, whose formulas must all be of kinds that can be compiled"
        )


class BoundaryValueProblem(Problem):
    _across: fourier.Shape = ()
    """Any modes that were asked for along y and z."""

    def __init__(self, model: Model, modes: int | None) -> None:
        super().__init__(model, modes)
        self._require_steady()

    @built_in
    def declare(self) -> NonlinearBoundaryValueProblem:
        """A new Dedalus NLBVP in psi and, where the mean is conserved, a constant tau.

        The mean is then an equation of its own, since at v = 0 nothing else fixes it. Its partner
        among the unknowns is tau, which comes out as zero.
        """
        require_line(self._sides, "NLBVP")
        eps = self.model.eps or EPS_OF_REDUCED
        modes = self.modes or fourier.modes_for_interfaces(eps, self._sides[0], steady.RESOLVED)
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

    @property
    def _ranks(self) -> Ranks:
        return Ranks()

    @property
    def _fixed_shape(self) -> fourier.Shape | None:
        """The modes along each side, if they were asked for."""
        return None if self.modes is None else whole_shape(self.modes, self._across, self._sides)

    def _declared_on(self, shape: tuple[int, ...]) -> NonlinearBoundaryValueProblem:
        return self._with(modes=shape[0]).declare()

    def refined(self, guess: Array, stock: bool = False, kind: str | None = None) -> Wave:
        """The wave that Newton's method reaches from a series, at the modes asked for."""
        equation = self.compiled()
        if stock:
            _refuse_a_drifting_wave(equation, guess)
        solve = self._stock_newton if stock else functools.partial(self._newton, equation)
        shape = self._fixed_shape
        if shape is None:
            first_steps: list[float] = []
            if guess.ndim > 1:  # where each of Newton's steps is dear
                require_room_for(fourier.shape_of(guess), self._ranks.size)
                guess, first_steps = steady.prepared(equation, guess, self._ranks)
            state, last_steps = steady.resolve(equation, solve, guess)
            history = first_steps + last_steps
        else:
            state, history = self._on_fixed_modes(equation, solve, guess, shape)
        if isinstance(equation, CompiledEquation):
            return Wave(equation, state, history, kind)
        declare = functools.partial(self._declared_on, (2 * len(state),))
        return Wave(equation, state, history, kind, stock_residual(declare, state))

    def _newton(self, equation: Equation, state: Array) -> tuple[Array, list[float]]:
        require_room_for(fourier.shape_of(state), self._ranks.size)
        return steady.solve_steady(equation, state, ranks=self._ranks)

    def _stock_newton(self, state: Array) -> tuple[Array, list[float]]:
        return stock_newton(functools.partial(self._declared_on, (2 * len(state),)), state)

    def _on_fixed_modes(
        self, equation: Equation, solve: steady.Solve, guess: Array, shape: fourier.Shape
    ) -> tuple[Array, list[float]]:
        """If they are too few, the warning or the error says how many would do."""
        if isinstance(equation, CompiledEquation):
            equation.source_on(shape[0])  # which refuses too few for the forcing
        require_room_for(shape, self._ranks.size)
        start = fourier.resample(guess, shape)
        try:
            state, history = solve(start)
        except ConvergenceError as error:
            envelopes = [fourier.envelope(guess, axis) for axis in range(guess.ndim)]
            holding = [modes_holding_all_above(sizes, HOLDING_TAIL) for sizes in envelopes]
            needed = fourier.enclosing(holding, shape)
            if needed == shape:
                raise
            _warn_too_few(shape, fourier.worst_tail(start), needed)
            raise ConvergenceError(
                message_of(error)
                + f"; {fourier.in_words(shape)} modes are too few, use "
                + modes_keyword(needed)
            ) from None
        steady.require_wave(equation, state)
        tail = unresolved(equation, state)
        if tail > ACCEPTABLE_TAIL:
            finer = max(guess, state, key=np.size)
            _warn_too_few(shape, tail, _modes_to_advise(equation, solve, finer, shape))
        return state, history


def _warn_too_few(shape: fourier.Shape, tail: float, needed: fourier.Shape) -> None:
    warn(
        f"{fourier.in_words(shape)} modes are too few: the spectral tail is {tail:.1e}; "
        "use " + modes_keyword(needed) + ", or leave " + named("modes") + " out",
        ResolutionWarning,
    )


def _refuse_a_drifting_wave(equation: Equation, guess: Array) -> None:
    """Stock Dedalus has no unknown for a speed, and would fall to the uniform state instead."""
    if not is_free(equation, guess):
        return
    try:
        wave, _ = steady.solve_steady(equation, guess)
    except ConvergenceError:
        return
    if drifts(equation, wave):
        raise InputError(
            "this wave travels at a speed of its own, which stock Dedalus cannot solve for; leave "
            + named("method")
            + " out"
        )


def _modes_to_advise(
    equation: Equation, solve: steady.Solve, guess: Array, shape: fourier.Shape
) -> fourier.Shape:
    """Those on which the wave is resolved; or an estimate, if it cannot be solved for."""
    envelopes = [fourier.envelope(guess, axis) for axis in range(guess.ndim)]
    estimate = [fourier.modes_to_reach(sizes, ADVISED_TAIL) for sizes in envelopes]
    if guess.ndim > 1:  # the user may well have fixed the modes because more would cost too much
        return fourier.enclosing(estimate, shape)
    try:
        state, _ = steady.resolve(equation, solve, guess, ADVISED_TAIL)
    except ConvergenceError:
        return fourier.enclosing(estimate, [2 * shape[0]])
    return fourier.shape_of(state)
