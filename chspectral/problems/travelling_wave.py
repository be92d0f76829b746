"""Travelling waves of the full model: the third-order boundary-value problem."""

from __future__ import annotations

import itertools
import os
from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from .. import checks
from ..arrays import Array
from ..equations.declare import statements
from ..equations.equation import Equation
from ..equations.estimates.harmonics import harmonics
from ..equations.estimates.scales import scales_of
from ..equations.proofs import properties
from ..errors import ConvergenceError, InputError, NoSolutionError
from ..model import FORMULAS, Model, checked_model
from ..results.wave import Wave
from ..runner.initial import State, as_series
from ..solvers.waves import candidates, named_waves, spike_shapes, steady
from ..spectral import fourier
from ..spectral.native import one_thread
from .base import FromModel
from .boundary_value import BoundaryValueProblem, wave_equation


class TravellingWaveProblem(BoundaryValueProblem):
    """Waves C = ψ(x − vt) with the forcing's period, by Newton's method.

    Args:
        model: The physics.
        modes: The number of Fourier modes, which is even. Left out, it is chosen and checked.
    """

    equation = FromModel(wave_equation)

    def __init__(self, model: Model, *, modes: int | None = None) -> None:
        super().__init__(checked_model(model, full=True), modes)

    def solve(
        self, guess: State | None = None, *, spikes: int | None = None, method: str = "tuned"
    ) -> Wave:
        """Find a wave, whether or not it is stable.

        Args:
            guess: The kind of wave: "A1", "A2" or "A3". Or where to start: a profile, a run, a
                callable of η, an array or a file.
            spikes: The number of spikes that it must have. With this, no guess is needed.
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
            # Any wave with interfaces needs so many modes: past the limit, say so at once.
            if guess != "A2" if isinstance(guess, str) else spikes != 0:
                fourier.modes_for_interfaces(scales_of(equation).eps, self.model.L, 1e-5)
            wave = self._solve(equation, guess, spikes, self._uses_dedalus(method, equation))
            if spikes is not None and wave.spikes != spikes:
                raise ConvergenceError(
                    f"the wave found has {wave.spikes} spikes, not {spikes}; try spikes={spikes} "
                    "with no guess"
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
        model, eps = self.model, scales_of(equation).eps
        modes = self.modes or fourier.modes_for_interfaces(eps, model.L, steady.WORKING)
        series = as_series(guess, model.mean, (model.L,), (modes,), steady.WORKING)
        modes = max(modes, fourier.modes_holding(harmonics(equation)[0]))
        state = fourier.resample(series, (modes,))
        if properties.holds_mean(equation) or (
            not equation.is_lowered and statements.mentions(self.equation, "tau")
        ):
            state[0] = model.mean
        try:
            return self.refined(state if stock else steady.slide_to_steady(equation, state), stock)
        except ConvergenceError as error:
            if spike_shapes.count(equation, state):
                spike_shapes.require_room(equation, "spiked")
            raise ConvergenceError(
                f"{error}. Start nearer a wave, or ask for one by name: 'A1', 'A2', 'A3', spikes=N"
            ) from None

    def _named(self, equation: Equation, kind: str, stock: bool) -> Wave:
        guide = self._guide(equation)
        try:
            found = named_waves.find(guide, kind)
        except NoSolutionError as error:
            if guide is equation:
                raise
            raise _misguided(error) from None
        wave = self.refined(found, stock, kind)
        if wave.sign_changes != spike_shapes.crossings(guide, found) or (
            guide is not equation and _is_nearer_rival(guide, kind, wave.coefficients, found)
        ):
            cause = f"{wave.modes} modes" if guide is equation else "this equation"
            raise ConvergenceError(
                f"with {cause}, the {kind} wave turned into another kind; "
                "leave modes out, or give a guess of your own"
            )
        return wave

    def _guide(self, equation: Equation) -> Equation:
        """The equation to search: this one, or if it cannot be run in time, the standard one."""
        if equation.has_known_rate:
            return equation
        return TravellingWaveProblem(self.model.replace(**FORMULAS)).compiled()

    def _with_spikes(self, equation: Equation, count: int, stock: bool) -> Wave:
        guide = self._guide(equation)
        spike_shapes.require_room(equation, f"{count}-spike")
        most = spike_shapes.most(guide)
        for state in _spiked_states(guide, count) if count <= 2 * most else ():
            if spike_shapes.count(guide, state) == count:
                with suppress(ConvergenceError):
                    wave = self.refined(state, stock)
                    if wave.spikes == count:
                        return wave
        raise ConvergenceError(
            f"no {count}-spike wave was found at {self.model}, where at most about {most} spikes "
            "fit; try v = 0 or a smaller eps, or see find_waves for the waves that exist"
        )


def _misguided(error: NoSolutionError) -> ConvergenceError:
    return ConvergenceError(
        f"the standard equation supplies the first guess, and there {error}. "
        "Give a guess of your own"
    )


def _is_nearer_rival(guide: Equation, kind: str, state: Array, found: Array) -> bool:
    """Whether a changed equation took Newton from A1 towards A3, or the reverse."""
    if kind != "A2":
        with suppress(ConvergenceError, NoSolutionError):
            rival = named_waves.find(guide, "A3" if kind == "A1" else "A1")
            gaps = [fourier.resample(s, fourier.shape_of(state)) - state for s in (rival, found)]
            return bool(np.linalg.norm(gaps[0]) < np.linalg.norm(gaps[1]))
    return False


def _spiked_states(equation: Equation, count: int) -> Iterator[Array]:
    for kind in ("A1", "A3") if count == 1 else ():
        with suppress(ConvergenceError, NoSolutionError):
            yield named_waves.find(equation, kind)
    yield from itertools.chain(
        candidates.with_spikes(equation, count), candidates.on_main_branch(equation)
    )
