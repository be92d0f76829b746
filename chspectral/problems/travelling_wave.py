"""Travelling waves of the full model: the third-order boundary-value problem."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from .. import checks
from ..arrays import Array
from ..equations.declare import statements
from ..equations.equation import Equation, StockEquation
from ..equations.estimates.harmonics import harmonics
from ..equations.estimates.scales import scales_of
from ..equations.proofs import properties
from ..errors import ConvergenceError, InputError, NoSolutionError
from ..model import FORMULAS, Model, checked_model
from ..remedies import either, keyword, message_of, named, stated, tool
from ..results.wave import Wave
from ..runner.initial import State, as_series
from ..solvers.waves import candidates, named_waves, spike_shapes
from ..solvers.waves.sliding import slide_to_steady
from ..solvers.waves.steady import WORKING
from ..spectral import fourier
from ..spectral.native import one_thread
from .base import from_model
from .boundary_value import BoundaryValueProblem, wave_equation

ROUGHEST_TAIL = 1e-5
"""No wave with interfaces is of any use on fewer modes than hold them to this."""
_OWN_GUESS = either("a guess of your own", "a guess with " + keyword("initial"))
_BY_NAME = either(
    "'A1', 'A2', 'A3', spikes=N", keyword("kind") + " A1, A2 or A3, or " + keyword("spikes") + " N"
)


class TravellingWaveProblem(BoundaryValueProblem):
    """Waves C = ψ(x − vt) with the forcing's period, by Newton's method.

    Args:
        model: The equation and its parameters.
        modes: The number of Fourier modes, which is even. Left out, it is chosen and checked.

    Example:
        problem = ch.TravellingWaveProblem(ch.Model(mean=0.5, f0=1.5))
        print(problem.solve("A1").rms, problem.solve("A3").rms)  # 0.82216, 0.72849
    """

    equation = from_model(wave_equation)

    def __init__(self, model: Model, *, modes: int | None = None) -> None:
        super().__init__(checked_model(model, full=True), modes)

    def solve(
        self, guess: State | None = None, *, spikes: int | None = None, method: str = "tuned"
    ) -> Wave:
        """Find a wave, whether or not it is stable.

        Args:
            guess: The kind of wave: "A1", "A2" or "A3". Or where to start: a profile, a run, a
                callable of η, an array or a file.
            spikes: The number of spikes that the wave must have. With this, no guess is needed.
            method: "tuned" for the compiled solvers, or "dedalus" for stock Dedalus, which is far
                slower.

        Raises:
            NoSolutionError: If the wave is shown not to exist.
            ConvergenceError: If it is not found.
        """
        if spikes is not None:
            spikes = checks.integer("spikes", spikes, 0, 10_000)
        if guess is None and spikes is None:
            raise InputError("say which wave to find: 'A1', 'A2', 'A3', a guess, or spikes=N")
        with one_thread():
            equation = self.compiled()
            is_smooth = guess == "A2" if isinstance(guess, str) else spikes == 0
            if not is_smooth:  # if its interfaces need too many modes, this says so at once
                fourier.modes_for_interfaces(scales_of(equation).eps, self.model.L, ROUGHEST_TAIL)
            wave = self._solve(equation, guess, spikes, self._uses_dedalus(method, equation))
            if spikes is not None and wave.spikes != spikes:
                raise ConvergenceError(
                    f"the wave found has {wave.spikes} spikes, not {spikes}; try "
                    + keyword("spikes", spikes)
                    + " with no guess"
                )
            return wave

    def _solve(
        self, equation: Equation, guess: State | None, spikes: int | None, stock: bool
    ) -> Wave:
        if guess is None and spikes:
            return self._with_spikes(equation, spikes, stock)
        if guess is None:
            return self._named(equation, "A2", stock)
        if isinstance(guess, str) and (
            guess.upper() in named_waves.KINDS or not os.path.exists(guess)
        ):
            return self._named(equation, checks.choice("kind", guess, named_waves.KINDS), stock)
        return self._from_guess(equation, guess, stock)

    def _from_guess(self, equation: Equation, guess: State, stock: bool) -> Wave:
        """The guess is given the model's mean, and slid into place under the forcing."""
        model = self.model
        eps = scales_of(equation).eps
        modes = self.modes or fourier.modes_for_interfaces(eps, model.L, WORKING)
        series = as_series(guess, model.mean, (model.L,), (modes,), WORKING)
        modes = max(modes, fourier.modes_holding(harmonics(equation)[0]))
        state = fourier.resample(series, (modes,))
        if self._fixes_mean(equation):
            state[0] = model.mean
        try:
            return self.refined(state if stock else slide_to_steady(equation, state), stock)
        except ConvergenceError as error:
            if spike_shapes.count(equation, state):
                spike_shapes.require_room(equation, "spiked")
            raise ConvergenceError(
                message_of(error) + ". Start nearer a wave, or ask for one by name: " + _BY_NAME
            ) from None

    def _fixes_mean(self, equation: Equation) -> bool:
        if isinstance(equation, StockEquation):  # tau is the partner of the mean's equation
            return statements.mentions(self.equation, "tau")
        return properties.holds_mean(equation)

    def _named(self, equation: Equation, kind: str, stock: bool) -> Wave:
        """It is searched for in the `_guide`, and must keep its kind as it is refined."""
        guide = self._guide(equation)
        try:
            found = named_waves.find(guide, kind)
        except NoSolutionError as error:
            if guide is equation:
                raise
            raise _misguided(error) from None
        wave = self.refined(found, stock, kind)
        has_changed = wave.sign_changes != spike_shapes.crossings(guide, found)
        if guide is not equation and not has_changed:
            has_changed = _is_nearer_rival(guide, kind, wave.coefficients, found)
        if has_changed:
            cause = f"{wave.modes} modes" if guide is equation else "this equation"
            raise ConvergenceError(
                f"with {cause}, the {kind} wave turned into another kind; "
                "leave " + named("modes") + " out, or give " + _OWN_GUESS
            )
        return wave

    def _guide(self, equation: Equation) -> Equation:
        """The equation to search: this one, or if it cannot be run in time, the standard one."""
        if equation.has_known_rate:
            return equation
        return TravellingWaveProblem(self.model.replace(**FORMULAS)).compiled()

    def _with_spikes(self, equation: Equation, count: int, stock: bool) -> Wave:
        """The first wave found that has `count` spikes."""
        guide = self._guide(equation)
        spike_shapes.require_room(equation, f"{count}-spike")
        most = spike_shapes.most(guide)
        may_fit = count <= 2 * most  # which is only an estimate
        for state in _spiked_states(guide, count) if may_fit else ():
            if spike_shapes.count(guide, state) == count:
                with suppress(ConvergenceError):
                    wave = self.refined(state, stock)
                    if wave.spikes == count:
                        return wave
        raise ConvergenceError(
            f"no {count}-spike wave was found at {self.model}, where at most about {most} spikes "
            "fit; try "
            + stated("v", "0")
            + " or a smaller eps, or see "
            + tool("find_waves")
            + " for the waves that exist"
        )


def _misguided(error: NoSolutionError) -> ConvergenceError:
    return ConvergenceError(
        "the standard equation supplies the first guess, and there "
        + message_of(error)
        + ". Give "
        + _OWN_GUESS
    )


def _is_nearer_rival(guide: Equation, kind: str, state: Array, found: Array) -> bool:
    """Whether a changed equation took Newton from A1 towards A3, or the reverse."""
    if kind == "A2":
        return False
    try:
        rival = named_waves.find(guide, "A3" if kind == "A1" else "A1")
    except (ConvergenceError, NoSolutionError):
        return False

    def distance(other: Array) -> float:
        return float(np.linalg.norm(fourier.resample(other, fourier.shape_of(state)) - state))

    return distance(rival) < distance(found)


def _spiked_states(equation: Equation, count: int) -> Iterator[Array]:
    if count == 1:
        yield from (state for _, state in named_waves.those_that_exist(equation, ("A1", "A3")))
    yield from candidates.with_spikes(equation, count)
    yield from candidates.on_main_branch(equation)
