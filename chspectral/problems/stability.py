"""The linear stability of a travelling wave or of a periodic orbit, behind one class."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Generic, cast, overload

import numpy as np
from typing_extensions import TypeVar

from .. import checks
from ..arrays import Array
from ..equations.estimates.scales import scales_of
from ..errors import InputError
from ..results.dispersion import Dispersion
from ..results.multipliers import FloquetCurve, FloquetSpectrum
from ..results.orbit import Orbit
from ..results.shot import ShotWave
from ..results.spectrum import Spectrum
from ..results.wave import Wave
from ..runner.initial import Stored
from .base import built_in
from .box_request import Modes, split_modes
from .orbit_stability import OrbitStability
from .reduced import ReducedProblem
from .restoring import as_wave, orbit_in
from .wave_stability import Linearised, WaveStability

if TYPE_CHECKING:
    from dedalus.core.problems import EigenvalueProblem
    from mpi4py import MPI

SpectrumT = TypeVar("SpectrumT", default=Spectrum)
CurveT = TypeVar("CurveT", default=Dispersion)

MOST_EIGENVALUES = 1000
MOST_SAMPLES = 10_000
"""Far more than any use needs, so that a slip of the keyboard does not start a day's work."""


class StabilityProblem(Linearised, Generic[SpectrumT, CurveT]):
    """Small perturbations of a wave or an orbit. That of the conserved mass is left out.

    A wave's grow as u(η) exp(λt), and its methods give a `Spectrum` or a `Dispersion`. An orbit's
    are multiplied by a constant in each period, and they give a `FloquetSpectrum` or a
    `FloquetCurve`.

    Args:
        wave: A wave or an orbit, or its dataset or path.
        modes: The number of Fourier modes, which is even; or for a wave, a count for each axis.
            Left out, they are chosen and checked. For an orbit it is the fewest to use.
        comm: The MPI communicator whose ranks share a wave's box of two or three dimensions; by
            default the whole job's.

    Attributes:
        wave: The wave that is perturbed, if it was given one.
        orbit: The orbit that is perturbed, if it was given one.

    Example:
        wave = ch.TravellingWaveProblem(ch.Model(mean=0.5, f0=1.5)).solve("A1")
        problem = ch.StabilityProblem(wave)
        print(problem.solve().growth_rate, problem.solve(bloch=0.5).growth_rate)  # -2.350, -0.929
    """

    wave: Wave
    orbit: Orbit

    @overload
    def __init__(
        self: StabilityProblem[Spectrum, Dispersion],
        wave: Wave | ShotWave,
        *,
        modes: Modes = None,
        comm: MPI.Comm | None = None,
    ) -> None: ...
    @overload
    def __init__(
        self: StabilityProblem[FloquetSpectrum, FloquetCurve],
        wave: Orbit,
        *,
        modes: int | None = None,
    ) -> None: ...
    @overload
    def __init__(  # only the file knows which it holds
        self: StabilityProblem[Any, Any],
        wave: Stored,
        *,
        modes: Modes = None,
        comm: MPI.Comm | None = None,
    ) -> None: ...
    def __init__(
        self,
        wave: Wave | ShotWave | Orbit | Stored,
        *,
        modes: Modes = None,
        comm: MPI.Comm | None = None,
    ) -> None:
        orbit = orbit_in(wave)
        self._orbit = orbit
        self._comm = comm
        if orbit is None:
            if isinstance(wave, ShotWave):
                wave = ReducedProblem(wave.model).solve(method="tuned")
            self.wave = as_wave(wave, "stability, unless it is of an orbit,")
            along, self._across = split_modes(modes, len(self.wave.sides))
            super().__init__(self.wave.model, along)
        elif type(self) is StabilityProblem:
            self.orbit = orbit
            super().__init__(orbit.model, split_modes(modes, 1)[0])
        else:
            raise InputError(
                "an orbit's stability follows from its own equation, which "
                f"{type(self).__name__} cannot change; use StabilityProblem(orbit)"
            )

    @property
    def _sides(self) -> tuple[float, ...]:
        return super()._sides if self._orbit is None else self._orbit.equation.sides

    @built_in
    def declare(self) -> EigenvalueProblem:
        """A new Dedalus EVP for a wave's perturbation. An orbit's has none."""
        if self._orbit is not None:
            raise InputError(
                "an orbit's multipliers come from a run over one period, and not from a Dedalus "
                "EVP; use EvolutionProblem(orbit.model).declare() for the equation of that run"
            )
        return super().declare()

    @property
    def _analysis(self) -> WaveStability | OrbitStability:
        if self._orbit is None:
            return WaveStability(self.wave, self._spectrum)
        return OrbitStability(self._orbit, self.modes)

    def solve(
        self,
        bloch: float = 0.0,
        *,
        transverse: float = 0.0,
        count: int = 8,
        method: str = "tuned",
        tol: float | None = None,
    ) -> SpectrumT:
        """A wave's leading eigenvalues, or an orbit's multipliers, each confirmed more finely.

        Args:
            bloch: The perturbations are exp(i `bloch` k η) times a function that is periodic in
                the box. On one period, 0.5 gives those with twice the forcing's.
            transverse: They are also multiplied by exp(i `transverse` y). A wave of a line is then
                a stripe; and in a box, π/width gives those with twice its width.
            count: How many to give beyond the unstable ones, which are all given.
            method: "tuned" for the compiled solvers; or, for a wave, "dedalus" for stock Dedalus,
                which is far slower.
            tol: For an orbit, how closely its multipliers must hold when the steps are halved: by
                default 1e-4, and relatively for those above 1.
        """
        bloch = checks.finite("bloch", bloch)
        transverse = checks.finite("transverse", transverse)
        count = checks.integer("count", count, 1, MOST_EIGENVALUES)
        spectrum = self._analysis.spectrum(bloch, transverse, count, method, tol)
        return cast(SpectrumT, spectrum)

    def bloch_curve(self, points: int | None = None) -> CurveT:
        """The growth rate for Bloch numbers from 0 to ½, and so on any number of periods.

        For a wave on several periods, the numbers repeat sooner, and run to ½ over that count.

        Args:
            points: How many Bloch numbers to sample: by default 21 for a wave, and 11 for an orbit.
        """
        analysis = self._analysis
        count = analysis.bloch_samples if points is None else points
        last = 0.5 / analysis.equation.periods
        numbers = np.linspace(0, last, checks.integer("points", count, 3, MOST_SAMPLES))
        return cast(CurveT, analysis.curve("bloch", numbers, self.solve))

    def transverse_curve(self, wavenumbers: Sequence[float] | Array | None = None) -> CurveT:
        """The growth rate of the wave or orbit as a stripe, against the wavenumber in y.

        Args:
            wavenumbers: The wavenumbers to sample. By default they reach the one beyond which no
                uniform state is unstable; or in a box, π/width, beyond which they repeat.
        """
        analysis = self._analysis
        _, *across = analysis.equation.sides
        if wavenumbers is None and across:
            wavenumbers = np.linspace(0, math.pi / across[0], analysis.bloch_samples)
        elif wavenumbers is None:
            eps = scales_of(analysis.equation).eps
            last = max(1 / math.sqrt(eps) if eps else 0, self.model.k)
            # They are closer together among the long waves, which are the likelier to grow.
            wavenumbers = last * np.linspace(0, 1, analysis.transverse_samples) ** 2
        numbers = np.unique([checks.finite("a wavenumber", q) for q in np.ravel(wavenumbers)])
        checks.integer("the number of wavenumbers", len(numbers), 1, MOST_SAMPLES)
        return cast(CurveT, analysis.curve("transverse", numbers, self.solve))

    def __repr__(self) -> str:
        if self._orbit is None:
            return super().__repr__()
        return f"<StabilityProblem of the orbit at {self.model}>"
