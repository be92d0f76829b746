"""The waves that coexist at one point of parameter space."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from ..arrays import Array
from ..equations.equation import Equation
from ..equations.record import record
from ..errors import ConvergenceError, NoSolutionError
from ..model import Model
from ..monitor import progress_bar
from ..problems.stability import StabilityProblem
from ..problems.travelling_wave import TravellingWaveProblem
from ..results.base import Result, table
from ..results.spectrum import ONE_PERIOD, Spectrum
from ..results.wave import Wave
from ..solvers import candidates, kinds, wells
from ..spectral import fourier
from ..spectral.native import one_thread
from .sweep import continuable

if TYPE_CHECKING:
    import xarray as xr

CAVEAT = "These are the waves that were found; there may be others."


class CountedWave(Wave):
    """A wave that knows its stability on one period."""

    @cached_property
    def spectrum(self) -> Spectrum:
        return StabilityProblem(self).solve(count=2)

    @property
    def unstable(self) -> int:
        """The number of unstable eigenvalues."""
        return self.spectrum.unstable

    @property
    def growth_rate(self) -> float:
        return self.spectrum.growth_rate


class Waves(list[CountedWave], Result):
    """A list of coexisting waves, of largest rms first. It need not be complete."""

    def __init__(self, waves: list[CountedWave], equation: Equation) -> None:
        super().__init__(waves)
        self.model, self.equation = equation.model, equation

    def to_dataset(self) -> xr.Dataset:
        import xarray as xr

        from ..files.format import header

        modes = max((wave.modes for wave in self), default=8)
        names = ("spikes", "sign_changes", "rms", "unstable", "growth_rate", "residual")
        columns: dict[str, Any] = {n: ("wave", [getattr(wave, n) for wave in self]) for n in names}
        columns["wave_kind"] = ("wave", np.array([wave.kind for wave in self], str))
        grids = [fourier.to_grid(wave.coefficients, (modes,)) for wave in self]
        columns["psi"] = (("wave", "eta"), np.reshape(grids, (-1, modes)))
        attributes = header(
            "waves", self.model, stability_to=ONE_PERIOD, note=CAVEAT, **record(self.equation)
        )
        return xr.Dataset(columns, {"eta": np.arange(modes) * self.model.L / modes}, attributes)

    def __repr__(self) -> str:
        rows = [(w.kind, w.spikes, w.rms, w.unstable, w.growth_rate) for w in self]
        listing = table(("kind", "spikes", "rms", "unstable", "growth rate"), rows)
        notes = f"  Stability is to {ONE_PERIOD}.\n  {CAVEAT}"
        return f"{len(self)} wave(s) at {self.model}\n{listing}\n{notes}"


def find_waves(model: Model | TravellingWaveProblem, *, progress: bool = False) -> Waves:
    """The waves found at `model`: the named ones, the main branch's, and those from spike guesses.

    Give a problem in place of the model to use a subclass of your own.
    """
    problem = model if isinstance(model, TravellingWaveProblem) else TravellingWaveProblem(model)
    equation, waves = continuable(problem.compiled()), []
    with one_thread(), progress_bar(progress, "waves found") as show:
        for state in candidates.distinct(equation, _with_images(equation, _states(equation))):
            with suppress(ConvergenceError):
                wave = problem.refined(state)
                waves.append(CountedWave(equation, wave.coefficients, wave.history))
                show(len(waves))
    return Waves(sorted(waves, key=lambda wave: -wave.rms), equation)


def _states(equation: Equation) -> Iterator[Array]:
    for kind in kinds.KINDS:
        with suppress(ConvergenceError, NoSolutionError):
            yield kinds.find(equation, kind)
    with suppress(NoSolutionError):
        wells.require_room(equation, "spiked")
        yield from candidates.on_main_branch(equation)
        for count in range(1, wells.most(equation) + 1):
            yield from candidates.with_spikes(equation, count)


def _with_images(equation: Equation, states: Iterator[Array]) -> Iterator[Array]:
    """At zero mean, −ψ(η + L/2) is a wave whenever ψ is."""
    for state in states:
        yield state
        if equation.origin.has_standard_bulk and not (
            equation.model.mean or equation.source[::2].any()
        ):
            yield -fourier.shift(state, 0.5)
