"""Travelling waves of the full model: the third-order boundary-value problem."""

from __future__ import annotations

import itertools
import os
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np

from .. import checks
from ..arrays import Array
from ..equations.equation import Equation
from ..errors import ConvergenceError, InputError, NoSolutionError
from ..model import Model, checked_model
from ..results.wave import Wave
from ..runner.initial import as_series
from ..solvers import candidates, kinds, steady
from ..spectral import fourier
from ..spectral.native import one_thread
from .boundary_value import BoundaryValueProblem


class TravellingWaveProblem(BoundaryValueProblem):
    """Periodic solutions C = ψ(x − vt), by Newton's method with a line search."""

    equation = "D*dx(psi**3 - psi - eps*lap(psi)) + v*(psi - m) + f + tau = 0"

    def __init__(self, model: Model, *, modes: int | None = None) -> None:
        super().__init__(checked_model(model, full=True), modes)

    def solve(self, guess: Any = None, *, spikes: int | None = None, method: str = "tuned") -> Wave:
        """Find a wave: "A1", "A2" or "A3"; the one near a `guess`; or one with so many `spikes`.

        A guess is a profile, a run, a callable, an array or a file. Raises NoSolutionError if the
        wave is shown not to exist, and ConvergenceError if it is not found.
        """
        stock = self._uses_dedalus(method)
        if spikes is not None:
            spikes = checks.integer("spikes", spikes, 0, 10_000)
        if guess is None and spikes is None:
            raise InputError("say which wave to find: 'A1', 'A2', 'A3', a guess, or spikes=N")
        with one_thread():
            try:
                wave = self._solve(guess, spikes, stock)
            except NoSolutionError as error:
                if not self._is_redeclared:
                    raise
                raise ConvergenceError(
                    f"the standard equation supplies the first guess, and there {error}. "
                    "Give a guess of your own"
                ) from None
            if spikes is not None and wave.spikes != spikes:
                raise ConvergenceError(
                    f"the wave found has {wave.spikes} spikes, not {spikes}; try spikes={spikes} "
                    "with no guess"
                )
            return wave

    def _solve(self, guess: Any, spikes: int | None, stock: bool) -> Wave:
        if guess is None:
            return self._with_spikes(spikes, stock) if spikes else self._named("A2", stock)
        if isinstance(guess, str) and (guess.upper() in kinds.KINDS or not os.path.exists(guess)):
            return self._named(checks.choice("kind", guess, kinds.KINDS), stock)
        equation, model = self._equation(), self.model
        shape = (self.modes or fourier.modes_for_interfaces(model.eps, model.L, steady.WORKING),)
        series = as_series(guess, model.mean, (model.L,), shape, steady.WORKING)
        state = fourier.resample(
            series, (max(shape[0], fourier.modes_holding(len(equation.forcing))),)
        )
        state[0] = model.mean
        if not stock:
            state = steady.slide_to_steady(equation, state)
        try:
            return Wave(self, *self._converge(state, stock))
        except ConvergenceError as error:
            if kinds.wells(equation, state) and not self._is_redeclared:
                kinds.require_room_for_spikes(equation, "spiked")
            raise ConvergenceError(
                f"{error}. Start nearer a wave, or ask for one by name: 'A1', 'A2', 'A3', spikes=N"
            ) from None

    def _named(self, kind: str, stock: bool) -> Wave:
        equation = self._equation()
        found = kinds.find(equation, kind)
        state, history = self._converge(found, stock)
        if steady.sign_changes(state) != steady.sign_changes(found) or (
            self._is_redeclared and self._is_nearer_rival(equation, kind, state, found)
        ):
            cause = "this equation" if self._is_redeclared else f"{2 * len(state)} modes"
            raise ConvergenceError(
                f"with {cause}, the {kind} wave turned into another kind; "
                "leave modes out, or give a guess of your own"
            )
        return Wave(self, state, history, kind)

    @staticmethod
    def _is_nearer_rival(equation: Equation, kind: str, state: Array, found: Array) -> bool:
        """Whether a changed equation took Newton from A1 towards A3, or the reverse."""
        if kind != "A2":
            with suppress(ConvergenceError, NoSolutionError):
                rival = kinds.find(equation, "A3" if kind == "A1" else "A1")
                gaps = [
                    fourier.resample(s, fourier.shape_of(state)) - state for s in (rival, found)
                ]
                return bool(np.linalg.norm(gaps[0]) < np.linalg.norm(gaps[1]))
        return False

    def _with_spikes(self, count: int, stock: bool) -> Wave:
        equation = self._equation()
        kinds.require_room_for_spikes(equation, f"{count}-spike")
        most = candidates.most_spikes(equation)
        for state in self._spiked_states(equation, count) if count <= 2 * most else ():
            if kinds.wells(equation, state) == count:
                with suppress(ConvergenceError):
                    wave = Wave(self, *self._converge(state, stock))
                    if wave.spikes == count:
                        return wave
        raise ConvergenceError(
            f"no {count}-spike wave was found at {self.model}, where at most about {most} spikes "
            "fit; try v = 0 or a smaller eps, or see find_waves for the waves that exist"
        )

    @staticmethod
    def _spiked_states(equation: Equation, count: int) -> Iterator[Array]:
        for kind in ("A1", "A3") if count == 1 else ():
            with suppress(ConvergenceError, NoSolutionError):
                yield kinds.find(equation, kind)
        yield from itertools.chain(
            candidates.with_spikes(equation, count), candidates.on_main_branch(equation)
        )
