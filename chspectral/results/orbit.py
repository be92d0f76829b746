"""A periodic orbit, with the evidence that it is one."""

from __future__ import annotations

import math
from functools import cached_property
from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np

from .. import checks
from ..equations.equation import Equation
from ..equations.proofs import properties
from ..equations.record import record
from ..errors import InputError
from ..model import Model
from ..solvers.orbits.legs import Cycle, Leg, gaps
from ..solvers.orbits.shifts import cells_in
from ..spectral import fourier
from ..spectral.native import one_thread
from .base import Result
from .profile import Profile
from .summary import Summary

if TYPE_CHECKING:
    import xarray as xr

STORED_STEP = 100.0
"""In the error of a step. A stored orbit's last steps, taken again, must land within this."""


def slip(cycle: Cycle) -> float:
    """The drift."""
    if properties.may_travel(cycle.equation) and not cycle.may_slide:  # it is uniform
        return 0.0
    return float(cycle.turns) * cycle.equation.model.L / cycle.period + cycle.frame_speed


def shift_of(cycle: Cycle) -> float:
    """The least distance along η that takes the pattern to where it is a period later."""
    if not (cycle.frame_rate and cycle.may_slide):
        return 0.0
    cell = cycle.equation.model.L / cells_in(np.abs(cycle.states).max(axis=0))
    shift = math.remainder(cycle.frame_speed * cycle.period, cell)
    return shift if abs(shift) > cycle.tol * cell else 0.0


class Orbit(Result):
    """A solution that is periodic in time, in the moving frame, but for any `shift`.

    Attributes:
        model: The orbit's numbers and formulas.
        equation: The compiled equation that it solves.
        period: The least period.
        error: An estimate of the period's relative error, from halving the steps and adding
            modes. Where the period is the forcing's, that of the Fourier coefficients instead.
        cycle: The steps that make it up.

    Example:
        orbit = ch.PeriodicOrbitProblem(ch.Model(mean=0.3, f0=0.8, eps=2e-3)).solve()
        print(orbit.period, orbit.drift, orbit.at(0.5).mean)  # 1.3116359, -0.762407, 0.3
    """

    model: Model
    equation: Equation
    period: float
    error: float

    def __init__(self, cycle: Cycle, error: float) -> None:
        self.cycle = cycle
        self.error = error
        self.period = cycle.period
        self.equation = cycle.equation
        self.model = cycle.equation.model

    @property
    def period_error(self) -> float:
        """An estimate of the period's error, in units of time."""
        return self.error * self.period

    @cached_property
    def rms(self) -> float:
        """The root mean square of C less its mean, over space and one period."""
        return self.cycle.rms

    @cached_property
    def drift(self) -> float:
        """The pattern's net slip through the moving frame in a period, over that period."""
        return slip(self.cycle)

    @cached_property
    def shift(self) -> float:
        """How far along η it has moved after a period, within ±L/2; 0 where something holds it."""
        return shift_of(self.cycle)

    @property
    def residual(self) -> float:
        """The rms distance by which it fails to close, at the worst of its joins."""
        return self.cycle.residual

    @property
    def modes(self) -> int:
        """The number of Fourier modes."""
        return self.cycle.modes

    @property
    def tail(self) -> float:
        """The worst spectral tail of any step."""
        return fourier.tail(np.abs(self.cycle.states).max(axis=0))

    def at(self, t: float, frame: str = "moving") -> Profile:
        """The field at any time.

        Args:
            t: The time. Under forcing in time it is the forcing's; otherwise its zero is arbitrary.
            frame: "moving" for a function of η, or "lab" for one of x.
        """
        with one_thread():
            profile = Profile(self.cycle.at(checks.finite("t", t)), self.model.L)
        if self.cycle.frame_rate:
            profile = profile.shifted(self.cycle.frame_speed * t)
        in_lab = checks.choice("frame", frame, ("moving", "lab")) == "lab"
        return profile.shifted(self.model.v * t) if in_lab else profile

    def facts(self) -> dict[str, float]:
        """What its file records of it."""
        names = ("period", "period_error", "rms", "drift", "shift", "residual", "tail", "modes")
        return {name: getattr(self, name) for name in names}

    def to_dataset(self) -> xr.Dataset:
        import xarray as xr

        from ..files.hdf5.format import header

        cycle = self.cycle
        details = {**self.facts(), **record(self.equation)}
        attributes = header("orbit", self.model, **details, tol=cycle.tol, frame="moving")
        states = list(cycle.states)
        if cycle.frame_rate:
            attributes["frame_rate"] = cycle.frame_rate
            states = list(map(fourier.shift, states, cycle.frame_rate * cycle.times))
        variables = {
            "C": (("t", "eta"), [fourier.to_grid(state) for state in states]),
            "leg": ("t", np.searchsorted([x.times[0] for x in cycle.legs], cycle.times, "right")),
        }
        return xr.Dataset(variables, {"t": cycle.times, "eta": self.at(0).eta}, attributes)

    @classmethod
    def from_dataset(cls, dataset: xr.Dataset, equation: Equation) -> Orbit:
        """The orbit in a dataset, once it has been seen to solve `equation`."""
        times = dataset["t"].values
        tol = float(dataset.attrs["tol"])
        states = np.array([fourier.from_grid(values) for values in dataset["C"].values])
        frame_rate = float(dataset.attrs.get("frame_rate", 0.0))
        if frame_rate:
            states = np.array(list(map(fourier.shift, states, -frame_rate * times)))
        if properties.holds_mean(equation):
            states[:, 0] = equation.model.mean
        firsts = np.flatnonzero(np.diff(dataset["leg"].values, prepend=0)).tolist()
        spans = [slice(first, last + 1) for first, last in pairwise([*firsts, len(times)])]
        legs = tuple(Leg(times[span], states[span].copy()) for span in spans)
        cycle = Cycle(equation, legs, tol, frame_rate)
        allowed = 2 * dataset.attrs["residual"] + STORED_STEP * tol
        for leg in legs:  # the file holds the next leg's start in place of this one's end
            t, end = leg.times[-2:].tolist()
            stored = leg.states[-1].copy()
            leg.states[-1] = cycle.stepped(leg.states[-2], t, end - t)
            if not gaps(leg.states[-1], stored) <= allowed:
                raise InputError(
                    f"the stored orbit does not solve {equation} at {equation.model}; if a "
                    "subclass made it, give that class, as in ch.load(path, problem=MyOrbits)"
                )
        return cls(cycle, float(dataset.attrs["period_error"]) / cycle.period)

    def _summary(self) -> Summary:
        facts = {
            "period": f"{self.period:.11g} ± {self.period_error:.0e}",
            "rms": self.rms,
            "drift": self.drift,
            "shift": self.shift if self.cycle.may_slide else None,
            "residual": f"{self.residual:.1e}",
            "modes": f"{self.modes}, worst tail {self.tail:.1e}",
        }
        return Summary.of_facts(f"Periodic orbit at {self.model}", facts)
