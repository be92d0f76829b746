"""The waves met during continuation: on a branch, at a bifurcation, and on a curve of those."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..equations.equation import Equation
from ..errors import InputError
from ..model import Model
from ..solvers.continuation.parameter_range import ParameterRange
from ..solvers.spectra.bloch_choice import Bloch
from . import on_demand
from .perturbations import ONE_PERIOD
from .profile import Profile
from .wave import Wave

AT_A_FOLD = 1e-4
"""With less of the tangent along the parameter, a point cannot be refined with that held fixed."""


class Setup(NamedTuple):
    """What the points of one branch or curve share."""

    equation: Equation
    ranges: tuple[ParameterRange, ...]
    bloch: Bloch = 0.0

    @property
    def stability_to(self) -> str:
        if self.bloch == "worst":
            return "one-dimensional perturbations of every Bloch number"
        return f"{ONE_PERIOD}, and of Bloch number {self.bloch:g}" if self.bloch else ONE_PERIOD


class ContinuedWave:
    """A wave met during continuation, with its stability.

    Attributes:
        model: The wave's numbers and formulas.
        unstable: The number of unstable eigenvalues, not counting those on the axis. Under
            `bloch="worst"` it is their number on one period, or 1 if only longer waves grow.
        setup: The ranges of the parameters, and which perturbations count.

    Example:
        wave = ch.TravellingWaveProblem(ch.Model(mean=0.5, f0=1.5)).solve("A1")
        point = next(ch.follow_branch(wave, "f0", (1.5, 2)))
        print(point.growth_rate, point.wave.rms)  # -2.35006, 0.82216
    """

    model: Model
    unstable: int

    def __init__(self, setup: Setup, model: Model, state: Array | None, unstable: int) -> None:
        """Each cached property may also be set, by whoever already knows it."""
        self.setup = setup
        self.model = model
        self.unstable = unstable
        self._profile = None if state is None else Profile(state, model.L)

    @property
    def has_profile(self) -> bool:
        return self._profile is not None

    @property
    def profile(self) -> Profile:
        """The wave at the resolution of the branch; `wave` refines it."""
        if self._profile is None:
            raise InputError(
                "this curve's file is of format 1, which holds no waves; trace it again"
            )
        return self._profile

    @property
    def ranges(self) -> tuple[ParameterRange, ...]:
        return self.setup.ranges

    @cached_property
    def equation(self) -> Equation:
        return self.setup.equation.at(self.model)

    @cached_property
    def rms(self) -> float:
        """The root mean square of the wave less its mean."""
        return self.profile.rms

    @cached_property
    def speed(self) -> float:
        """Its velocity in the laboratory: v, or the pattern's own where nothing holds it."""
        return on_demand.speed_of(self.equation, self.profile.coefficients)

    @cached_property
    def sign_changes(self) -> int:
        """How often the wave crosses the level of a spike's edge."""
        return on_demand.crossings(self.equation, self.profile.coefficients)

    @cached_property
    def spectrum(self) -> tuple[Array, float]:
        """Its `eigenvalues`, and the Bloch number of the first."""
        state = self.profile.coefficients
        return on_demand.leading_eigenvalues(self.equation, state, self.setup.bloch)

    @property
    def eigenvalues(self) -> Array:
        """The leading eigenvalues, on one period and at the Bloch number asked for."""
        eigenvalues, _ = self.spectrum
        return eigenvalues

    @cached_property
    def growth_rate(self) -> float:
        """The largest real part among the leading eigenvalues."""
        return float(self.eigenvalues[0].real)

    @cached_property
    def bloch(self) -> float:
        """The Bloch number of the fastest growth; at a bifurcation, that of the neutral mode."""
        _, bloch = self.spectrum
        return bloch

    def _normal(self) -> Array | None:
        """The direction in which refining must not move it, if that is known."""
        return None

    @cached_property
    def wave(self) -> Wave:
        """The fully resolved wave. It is found across the branch, which works even at a fold."""
        state = self.profile.coefficients
        return Wave(*on_demand.refined_wave(self.equation, state, self.ranges, self._normal()))

    def __repr__(self) -> str:
        return f"<Point at {self.model}: rms {self.rms:.7g}, {self.unstable} unstable>"


class BranchPoint(ContinuedWave):
    """A point of a branch.

    Attributes:
        kind: The kind of bifurcation, if the point is one; None at an ordinary point.
        tangent: The branch's direction, in the parameter's coordinate and the coefficients.

    Example:
        wave = ch.TravellingWaveProblem(ch.Model(mean=0.5, f0=1.5)).solve("A1")
        *_, last = ch.follow_branch(wave, "f0", (1.5, 2))
        print(last.kind, last.model.f0, last.rms)  # None, 2.0, 0.8790
    """

    kind: str | None = None

    def __init__(
        self, setup: Setup, model: Model, state: Array, unstable: int, tangent: Array
    ) -> None:
        super().__init__(setup, model, state, unstable)
        self.tangent = tangent

    def _normal(self) -> Array:
        """A point on a bound stays exactly on it."""
        (bounded,) = self.ranges
        is_on_bound = self.model.numbers[bounded.name] in (bounded.low, bounded.high)
        return np.ones(1) if is_on_bound and abs(self.tangent[0]) > AT_A_FOLD else self.tangent


class Bifurcation(BranchPoint):
    """A "fold", "hopf" or "branch" point of one period, or a "bloch" point: an onset on several.

    Attributes:
        frequency: The angular frequency of the neutral mode.
        unstable_before: The number of unstable eigenvalues on the branch just before this point.
        unstable_after: The number of unstable eigenvalues on the branch just after this point.

    Example:
        wave = ch.TravellingWaveProblem(ch.Model(mean=0.65, f0=0.1)).solve("A2")
        hopf = ch.continue_branch(wave, "f0", (0.1, 0.2)).bifurcations[0]
        print(hopf.model.f0, hopf.frequency, hopf.unstable_after)  # 0.18338, 6.5238, 2
    """

    frequency: float
    kind: str

    def __init__(
        self,
        setup: Setup,
        model: Model,
        state: Array,
        tangent: Array,
        *,
        kind: str,
        counts: Sequence[int],
        frequency: float,
        bloch: float,
    ) -> None:
        super().__init__(setup, model, state, min(counts), tangent)
        self.kind = kind
        self.frequency = frequency
        self.bloch = bloch
        self.unstable_before: int = counts[0]
        self.unstable_after: int = counts[1]

    def __repr__(self) -> str:
        frequency = f", frequency {self.frequency:.7g}" if self.frequency else ""
        bloch = f", Bloch number {self.bloch:.4g}" if self.kind == "bloch" else ""
        counts = f"{self.unstable_before} → {self.unstable_after} unstable"
        return f"<{self.kind} at {self.model}: {counts}{frequency}{bloch}>"


class CurvePoint(ContinuedWave):
    """A point of a curve of bifurcations.

    Attributes:
        frequency: The angular frequency of the neutral mode.

    Example:
        wave = ch.TravellingWaveProblem(ch.Model(mean=0.65, f0=0.1)).solve("A2")
        hopf = ch.continue_branch(wave, "f0", (0.1, 0.2)).bifurcations[0]
        point = ch.continue_bifurcation(hopf, "mean", (0.64, 0.65)).points[0]
        print(point.model.mean, point.model.f0, point.frequency)  # 0.64, 0.15498, 7.011
    """

    frequency: float

    def __init__(
        self,
        setup: Setup,
        model: Model,
        state: Array | None,
        unstable: int,
        frequency: float,
        bloch: float,
    ) -> None:
        super().__init__(setup, model, state, unstable)
        self.frequency = frequency
        self.bloch = bloch
