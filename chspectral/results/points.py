"""The waves met during continuation: on a branch, at a bifurcation, and on a curve of those."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..equations.equation import Equation
from ..equations.place import Place
from ..errors import InputError
from ..model import Model
from ..solvers.continuation.parameter_range import ParameterRange
from ..solvers.spectra.bloch_choice import Bloch, Counted, Wavenumbers
from ..solvers.spectra.margins import count_unstable
from . import on_demand
from .perturbations import WAVENUMBERS, fitting, in_words
from .profile import Profile
from .wave import Wave

AT_A_FOLD = 1e-4
"""With less of the tangent along the parameter, a point cannot be refined with that held fixed."""


class Setup(NamedTuple):
    """What the points of one branch or curve share."""

    equation: Equation
    ranges: tuple[ParameterRange, ...]
    bloch: Bloch = 0.0
    transverse: Bloch = 0.0

    @property
    def counted(self) -> Counted:
        return Counted(self.bloch, self.transverse)

    @property
    def stability_to(self) -> str:
        own_box = fitting(self.equation)
        if self.bloch == "worst":
            is_line = len(self.equation.sides) == 1
            return f"{'one-dimensional ' if is_line else ''}perturbations of every Bloch number"
        if self.transverse == "worst":
            return f"{own_box}, and of every {WAVENUMBERS['transverse']}"
        others = in_words(self.bloch, self.transverse)
        return f"{own_box}, and of {others}" if others else own_box


class ContinuedWave:
    """A wave met during continuation, with its stability.

    Attributes:
        model: The wave's numbers and formulas.
        unstable: The number of unstable eigenvalues, not counting those on the axis. Under
            "worst" it is their number in the wave's own box, or 1 if only other waves grow.
        setup: The ranges of the parameters, and which perturbations count.

    Example:
        wave = ch.TravellingWaveProblem(ch.Model(mean=0.5, f0=1.5)).solve("A1")
        point = next(ch.follow_branch(wave, "f0", (1.5, 2)))
        print(point.growth_rate, point.wave.rms)  # -2.35006, 0.82216
    """

    model: Model
    unstable: int

    def __init__(self, setup: Setup, place: Place, state: Array | None, unstable: int) -> None:
        """Each cached property may also be set, by whoever already knows it."""
        self.setup = setup
        self.place = place
        self.model = place.model
        self.unstable = unstable
        self._profile = None if state is None else Profile(state, *place.sides)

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

    @property
    def numbers(self) -> dict[str, float]:
        """Those of its model, and any `width` and `depth` of its box."""
        return self.place.numbers

    @cached_property
    def equation(self) -> Equation:
        return self.setup.equation.placed(self.place)

    @cached_property
    def rms(self) -> float:
        """The root mean square of the wave less its mean."""
        return self.profile.rms

    @cached_property
    def velocity(self) -> tuple[float, ...]:
        """Its `speed` along η; and along any y and z, where it may drive itself too."""
        return on_demand.velocity_of(self.equation, self.profile.coefficients)

    @property
    def speed(self) -> float:
        """Along η, in the laboratory: v, or the pattern's own where nothing holds it."""
        return self.velocity[0]

    @cached_property
    def sign_changes(self) -> int:
        """How often the wave crosses the level of a spike's edge."""
        return on_demand.crossings(self.equation, self.profile.coefficients)

    @cached_property
    def spectrum(self) -> tuple[Array, Wavenumbers]:
        """Its `eigenvalues`, and the wavenumbers of the first."""
        state = self.profile.coefficients
        return on_demand.leading_eigenvalues(self.equation, state, self.setup.counted)

    @property
    def eigenvalues(self) -> Array:
        """The leading eigenvalues, in its own box and at the wavenumbers asked for."""
        eigenvalues, _ = self.spectrum
        return eigenvalues

    @cached_property
    def growth_rate(self) -> float:
        """The largest real part among the leading eigenvalues."""
        return float(self.eigenvalues[0].real)

    @cached_property
    def wavenumbers(self) -> Wavenumbers:
        _, wavenumbers = self.spectrum
        return wavenumbers

    @property
    def bloch(self) -> float:
        """The Bloch number of the fastest growth; at a bifurcation, that of the neutral mode."""
        return self.wavenumbers.bloch

    @property
    def transverse(self) -> float:
        """The transverse wavenumber of the same."""
        return self.wavenumbers.transverse

    def put_on_symmetric_branch(self, state: Array) -> None:
        """At a pitchfork. Its eigenvalue only touches zero, so both sides may have counted it."""
        self._profile = Profile(state, *self.place.sides)
        self.unstable = min(self.unstable, count_unstable(self.eigenvalues, self.model))

    def _normal(self) -> Array | None:
        """The direction in which refining must not move it, if that is known."""
        return None

    @cached_property
    def wave(self) -> Wave:
        """The fully resolved wave. It is found across the branch, which works even at a fold."""
        state = self.profile.coefficients
        return Wave(*on_demand.refined_wave(self.equation, state, self.ranges, self._normal()))

    def __repr__(self) -> str:
        return f"<Point at {self.place}: rms {self.rms:.7g}, {self.unstable} unstable>"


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
        self, setup: Setup, place: Place, state: Array, unstable: int, tangent: Array
    ) -> None:
        super().__init__(setup, place, state, unstable)
        self.tangent = tangent

    def _normal(self) -> Array:
        """A point on a bound stays exactly on it."""
        (bounded,) = self.ranges
        is_on_bound = self.numbers[bounded.name] in (bounded.low, bounded.high)
        return np.ones(1) if is_on_bound and abs(self.tangent[0]) > AT_A_FOLD else self.tangent


class Bifurcation(BranchPoint):
    """A "fold", "hopf" or "branch" point in the wave's own box; or an onset in a larger one.

    That is of kind "transverse" if its neutral mode has a transverse wavenumber, and else "bloch".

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
        place: Place,
        state: Array,
        tangent: Array,
        *,
        kind: str,
        counts: Sequence[int],
        frequency: float,
        wavenumbers: Wavenumbers,
    ) -> None:
        super().__init__(setup, place, state, min(counts), tangent)
        self.kind = kind
        self.frequency = frequency
        self.wavenumbers = wavenumbers
        self.unstable_before: int = counts[0]
        self.unstable_after: int = counts[1]

    def __repr__(self) -> str:
        frequency = f", frequency {self.frequency:.7g}" if self.frequency else ""
        others = ""
        if self.kind == "bloch" or self.bloch:
            others += f", Bloch number {self.bloch:.4g}"
        if self.kind == "transverse":
            others += f", transverse wavenumber {self.transverse:.4g}"
        counts = f"{self.unstable_before} → {self.unstable_after} unstable"
        return f"<{self.kind} at {self.place}: {counts}{frequency}{others}>"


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
        place: Place,
        state: Array | None,
        unstable: int,
        frequency: float,
        wavenumbers: Wavenumbers,
    ) -> None:
        super().__init__(setup, place, state, unstable)
        self.frequency = frequency
        self.wavenumbers = wavenumbers
