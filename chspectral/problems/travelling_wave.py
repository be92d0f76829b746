"""Travelling waves of the full model: its steady states in the moving frame, in any box."""

from __future__ import annotations

import functools
import os
from collections.abc import Iterator
from contextlib import suppress
from typing import TYPE_CHECKING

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
from ..solvers.resolution import shape_for_interfaces
from ..solvers.waves import candidates, named_waves, spike_shapes
from ..solvers.waves.sliding import slide_to_steady
from ..solvers.waves.steady import RESOLVED, WORKING
from ..spectral import fourier
from ..spectral.agreement import as_path
from ..spectral.native import one_thread
from ..spectral.ranks import Ranks
from . import box_starts
from .base import from_model
from .boundary_value import BoundaryValueProblem, require_line, wave_equation
from .box_request import Modes, checked_box, require_one_problem, sides_of, split_modes

if TYPE_CHECKING:
    from mpi4py import MPI

ROUGHEST_TAIL = 1e-5
"""No wave with interfaces is of any use on fewer modes than hold them to this."""
NAMES = (*named_waves.KINDS, "drop")
_OWN_GUESS = either("a guess of your own", "a guess with " + keyword("initial"))
_BY_NAME = either(
    "'A1', 'A2', 'A3', spikes=N", keyword("kind") + " A1, A2 or A3, or " + keyword("spikes") + " N"
)


class TravellingWaveProblem(BoundaryValueProblem):
    """Waves C = ψ(x − vt, y, z) that are periodic in a box, by Newton's method.

    Args:
        model: The equation and its parameters.
        modes: The number of Fourier modes along the whole box in η, which is even; or a count for
            each axis. Left out, they are chosen and checked.
        periods: The box's length in η, in periods of the forcing.
        width: The box's extent in y, for two or three dimensions.
        depth: The box's extent in z, for three dimensions.
        comm: The MPI communicator whose ranks share a box of two or three dimensions; by default
            the whole job's.

    Example:
        problem = ch.TravellingWaveProblem(ch.Model(mean=0.5, f0=1.5))
        print(problem.solve("A1").rms, problem.solve("A3").rms)  # 0.82216, 0.72849
    """

    equation = from_model(wave_equation, in_box=statements.evolution)

    periods = 1
    width: float | None = None
    depth: float | None = None
    _comm: MPI.Comm | None = None

    def __init__(
        self,
        model: Model,
        *,
        modes: Modes = None,
        periods: int = 1,
        width: float | None = None,
        depth: float | None = None,
        comm: MPI.Comm | None = None,
    ) -> None:
        self.periods, self.width, self.depth = checked_box(periods, width, depth)
        self._comm = comm
        along, self._across = split_modes(modes, len(sides_of(1.0, width, depth)))
        super().__init__(checked_model(model, full=True), along)

    @property
    def _sides(self) -> tuple[float, ...]:
        return sides_of(self.periods * self.model.L, self.width, self.depth)

    @property
    def _ranks(self) -> Ranks:
        return Ranks() if self.width is None else Ranks.to_share(self._comm)

    def solve(
        self, guess: State | None = None, *, spikes: int | None = None, method: str = "tuned"
    ) -> Wave:
        """Find a wave, whether or not it is stable.

        Args:
            guess: The kind of wave: "A1", "A2" or "A3", which is flat and repeats in each period;
                or with a `width`, "drop". Or where to start: a profile, a run, a function of
                position, an array or a file. A wave of a smaller box is repeated to fill this one.
            spikes: The number of spikes that the wave must have. On one period of a line, no guess
                is then needed.
            method: "tuned" for the compiled solvers; or, on a line, "dedalus" for stock Dedalus,
                which is far slower.

        Raises:
            NoSolutionError: If the wave is shown not to exist.
            ConvergenceError: If it is not found.
        """
        ranks = self._ranks
        with ranks.sharing_errors():
            if spikes is not None:
                spikes = checks.integer("spikes", spikes, 0, 10_000)
            if guess is None and spikes is None:
                raise InputError(
                    "say which wave to find: 'A1', 'A2', 'A3', 'drop', a guess, or spikes=N"
                )
            equation = self.compiled()
            stock = self._uses_dedalus(method, equation)
            if stock:
                require_line(self._sides, "NLBVP")
        name = guess if isinstance(guess, str) else None
        settings = {"modes": self._fixed_shape, "spikes": spikes, "guess": name and as_path(name)}
        require_one_problem(ranks, "wave", equation, settings)
        with one_thread():
            is_smooth = guess == "A2" if isinstance(guess, str) else spikes == 0
            if not is_smooth:  # if its interfaces need too many modes, this says so at once
                fourier.modes_for_interfaces(scales_of(equation).eps, self.model.L, ROUGHEST_TAIL)
            wave = self._solve(equation, guess, spikes, stock)
            if spikes is not None and wave.spikes != spikes:
                remedy = "give a guess with that many"
                if equation.is_on_one_period:
                    remedy = "try " + keyword("spikes", spikes) + " with no guess"
                raise ConvergenceError(
                    f"the wave found has {wave.spikes} spikes, not {spikes}; " + remedy
                )
            return wave

    def _solve(
        self, equation: Equation, guess: State | None, spikes: int | None, stock: bool
    ) -> Wave:
        kind = _kind_named(guess)
        if guess is not None and kind is None:
            return self._from_guess(equation, guess, stock)
        if kind == "drop":
            return self._drop(equation)
        if not equation.is_on_one_period:
            return self._repeated(equation, kind, stock)
        if kind is None and spikes:
            return self._with_spikes(equation, spikes, stock)
        return self._named(equation, kind or "A2", stock)

    def _drop(self, equation: Equation) -> Wave:
        if self.width is None:
            raise InputError(
                "a drop needs two or three dimensions; give " + keyword("width") + ", or ask for "
                "its like on a line, A1"
            )
        start = box_starts.near_a_drop(equation, self._ranks)
        return box_starts.checked_drop(self.refined(start))

    def _repeated(self, equation: Equation, kind: str | None, stock: bool) -> Wave:
        """A named wave of one period of a line, as a wave of this box."""
        remedy = "solve for one on a line, and give that as the guess"
        if kind is None:
            raise InputError(
                named("spikes") + " alone finds a wave only on one period of a line; " + remedy
            )
        if not all(properties.keeps_flat(equation, axis) for axis in range(1, len(self._sides))):
            raise InputError(
                f"{kind} is flat across η, which no wave of this equation need be; ask for a drop, "
                "or give " + _OWN_GUESS
            )
        line = self._with(periods=1, width=None, depth=None, modes=None, _across=())
        return self._from_guess(equation, line.solve(kind), stock)

    def _from_guess(self, equation: Equation, guess: State, stock: bool) -> Wave:
        """The guess is given the model's mean, and on a line is slid into place."""
        shape = self._fixed_shape or shape_for_interfaces(equation, WORKING)
        mean = self.model.mean
        series = self._ranks.on_root(
            lambda: as_series(guess, mean, self._sides, shape, WORKING, repeats_across=True)
        )
        if self._fixes_mean(equation):
            series = series.copy()
            series.flat[0] = mean
        if self.width is not None:
            return self._from_guess_in_box(equation, box_starts.fitted(equation, series))
        modes = max(shape[0], fourier.modes_holding(harmonics(equation)[0]))
        state = fourier.resample(series, (modes,))
        try:
            return self.refined(state if stock else slide_to_steady(equation, state), stock)
        except ConvergenceError as error:
            if spike_shapes.count(equation, state):
                spike_shapes.require_room(equation, "spiked")
            raise ConvergenceError(
                message_of(error) + ". Start nearer a wave, or ask for one by name: " + _BY_NAME
            ) from None

    def _from_guess_in_box(self, equation: Equation, state: Array) -> Wave:
        """If Newton's method fails from the guess itself, that is first left to relax."""
        with suppress(ConvergenceError):
            return self.refined(state)
        relax = functools.partial(box_starts.relaxed_roughly, equation, state, self._ranks)
        with suppress(ConvergenceError):
            return self.refined(relax(box_starts.ROUGH_TAIL))
        try:  # a coarse grid can snag a pattern that lies off its points
            return self.refined(relax(RESOLVED))
        except ConvergenceError as error:
            raise ConvergenceError(
                f"no wave was found near the guess at {equation.place}: "
                + message_of(error)
                + ". Start nearer a wave: from a longer run, or from a wave at nearby values"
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


def on_one_period(model: Model | TravellingWaveProblem, work: str) -> TravellingWaveProblem:
    """The problem for some `work` that is defined only on one period of a line."""
    if not isinstance(model, TravellingWaveProblem):
        return TravellingWaveProblem(model)
    if model.periods > 1 or model.width is not None:
        raise InputError(
            f"{work} is for one period of a line; give a problem with no periods, width or depth"
        )
    return model


def _kind_named(guess: State | None) -> str | None:
    """The kind of wave that a guess names. Any other text is the name of a file."""
    if not isinstance(guess, str):
        return None
    if guess.lower() not in map(str.lower, NAMES) and os.path.exists(checks.at_home(guess)):
        return None
    return checks.choice("kind", guess, NAMES)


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
