"""The waves that coexist at one point of parameter space."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from contextlib import suppress

from ..arrays import Array
from ..equations.equation import Equation
from ..errors import ConvergenceError, NoSolutionError
from ..model import Model
from ..monitor import progress_bar
from ..problems.stability import StabilityProblem
from ..problems.travelling_wave import TravellingWaveProblem, on_one_period
from ..results.spectrum import Spectrum
from ..results.wave import Wave
from ..results.waves import CountedWave, Waves
from ..solvers.waves import candidates, named_waves, spike_shapes
from ..spectral import fourier
from ..spectral.native import one_thread
from .wave_walkers import continuable


def find_waves(model: Model | TravellingWaveProblem, *, progress: bool = False) -> Waves:
    """The waves found at `model`: the named ones, the main branch's, and those from spike guesses.

    Args:
        model: The model; or a problem, to use a subclass of your own.
        progress: Whether to show progress.
    """
    problem = on_one_period(model, "find_waves")
    equation = continuable(problem.compiled())
    waves = []
    with one_thread(), progress_bar(progress, "waves found") as show:
        named = dict(named_waves.those_that_exist(equation, named_waves.KINDS))
        states = _with_images(equation, _states(equation, named.values()))
        for state in candidates.distinct(equation, states):
            with suppress(ConvergenceError):
                wave = problem.refined(state)
                kind = named_waves.classify(equation, wave.coefficients, named)
                waves.append(CountedWave(wave, kind, leading_spectrum))
                show(len(waves))
    return Waves(sorted(waves, key=lambda wave: -wave.rms), equation)


def leading_spectrum(wave: Wave) -> Spectrum:
    return StabilityProblem(wave).solve(count=2)


def _states(equation: Equation, named: Iterable[Array]) -> Iterator[Array]:
    yield from named
    with suppress(NoSolutionError):
        spike_shapes.require_room(equation, "spiked")
        yield from candidates.on_main_branch(equation)
        for count in range(1, spike_shapes.most(equation) + 1):
            yield from candidates.with_spikes(equation, count)


def _with_images(equation: Equation, states: Iterator[Array]) -> Iterator[Array]:
    """At zero mean, under forcing of odd harmonics, −ψ(η + L/2) is a wave whenever ψ is."""
    has_even_harmonics = equation.source[::2].any()
    has_images = equation.bulk.is_odd and equation.model.mean == 0 and not has_even_harmonics
    for state in states:
        yield state
        if has_images:
            yield -fourier.shift(state, 0.5)
