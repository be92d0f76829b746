"""A travelling wave, with the evidence that it is one."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING

from ..arrays import Array
from ..equations.equation import Equation
from ..equations.record import record
from ..model import Model
from ..spectral import fourier
from . import on_demand
from .profile import Profile, even_grids
from .summary import Summary

if TYPE_CHECKING:
    import xarray as xr

MODE_COUNTS = ("modes", "y_modes", "z_modes")
"""The names under which a file holds those along each axis."""


class Wave(Profile):
    """A solution ψ of the wave equation, callable at any points, as `wave(eta)` or `wave(eta, y)`.

    Attributes:
        model: The wave's numbers and formulas.
        equation: The compiled equation that it solves.
        history: The size of the full Newton correction at each iteration. It is not saved.

    Example:
        wave = ch.TravellingWaveProblem(ch.Model(mean=0.5, f0=1.5)).solve("A1")
        print(wave.spikes, wave.rms, wave(0.25))  # 1, 0.82216, -1.00288
    """

    model: Model
    equation: Equation
    history: tuple[float, ...]

    def __init__(
        self,
        equation: Equation,
        state: Array,
        history: Sequence[float] = (),
        kind: str | None = None,
        residual: float | None = None,
    ) -> None:
        super().__init__(state, *equation.sides)
        self.model = equation.model
        self.equation = equation
        self.history = tuple(history)
        self._kind = kind
        self._residual = residual

    @property
    def residual(self) -> float:
        """The largest value of the wave equation's left-hand side, on the modes kept."""
        if self._residual is None:
            self._residual = on_demand.wave_residual(self.equation, self.coefficients)
        return self._residual

    @property
    def periods(self) -> int:
        """The box's length in η, in periods of the forcing."""
        return self.equation.periods

    @cached_property
    def velocity(self) -> tuple[float, ...]:
        """Its `speed` along η; and along any y and z, where it may drive itself too."""
        return on_demand.velocity_of(self.equation, self.coefficients)

    @property
    def speed(self) -> float:
        """Along η, in the laboratory: v, or the pattern's own where nothing holds it."""
        return self.velocity[0]

    @property
    def identity_defect(self) -> float:
        """|v ⟨(ψ − m)²⟩ + ⟨ψ f⟩|, or its like in a box; NaN for another equation."""
        return on_demand.identity_defect(self.equation, self.coefficients)

    @cached_property
    def _evident_kind(self) -> str | None:
        return self._kind or on_demand.evident_kind(self.equation, self.coefficients)

    @property
    def kind(self) -> str:
        """One of "A1", "A2", "A3", "multi-spike", "drop", "multi-drop" and "other".

        A flat wave that repeats in each period has the kind of that period.
        For an unstable wave that was found from a guess, asking for it follows the named branches.
        """
        if self._kind is None:
            state = self.coefficients
            self._kind = self._evident_kind or on_demand.kind_by_branch(self.equation, state)
        return self._kind

    @property
    def sign_changes(self) -> int:
        """How often it crosses the level of a spike's edge, which is usually zero, along η."""
        return on_demand.crossings(self.equation, self.coefficients)

    @property
    def spikes(self) -> int:
        """The number of spikes, drops or bands in the box. A2 has none, even if it crosses zero."""
        count = on_demand.spike_count(self.equation, self.coefficients)
        may_be_a2 = count > 0 and on_demand.could_be_a2(self.equation, self.coefficients)
        return 0 if may_be_a2 and self.kind == "A2" else count

    def facts(self) -> dict[str, str | float]:
        """What its file records of it."""
        return {
            "wave_kind": self.kind,
            "spikes": self.spikes,
            "rms": self.rms,
            "speed": self.speed,
            **speeds_across(self.velocity),
            "residual": self.residual,
            "identity_defect": self.identity_defect,
            "tail": self.tail,
            **mode_counts(self.coefficients),
            **self.equation.place.box_settings(),
        }

    def to_dataset(self) -> xr.Dataset:
        import xarray as xr

        from ..files.hdf5.format import header

        attributes = header("wave", self.model, **self.facts(), **record(self.equation))
        grids = even_grids(fourier.shape_of(self.coefficients), self.sides)
        return xr.Dataset({"psi": (tuple(grids), self.values)}, grids, attributes)

    def _summary(self) -> Summary:
        """It gives the kind only if that takes no continuation."""
        kind = self._kind or self._evident_kind
        if kind is None:
            title = f"Wave at {self.equation.place}; ask for its `kind` to have it named"
            shape = {"sign changes": self.sign_changes}
        else:
            title = f"Wave of kind {kind} at {self.equation.place}"
            shape = {"spikes": self.spikes}
        defect = self.identity_defect
        identity = "none is known for this equation" if math.isnan(defect) else f"{defect:.1e}"
        own_speed = {} if self.speed == self.model.v else {"its own speed": self.speed}
        across = {name.replace("_", " "): x for name, x in speeds_across(self.velocity).items()}
        modes = fourier.in_words(fourier.shape_of(self.coefficients))
        facts = {
            **shape,
            "rms": self.rms,
            **own_speed,
            **across,
            "residual": f"{self.residual:.1e}",
            "identity defect": identity,
            "modes": f"{modes}, tail {self.tail:.1e}",
        }
        return Summary.of_facts(title, facts)


def mode_counts(series: Array) -> dict[str, int]:
    return dict(zip(MODE_COUNTS, fourier.shape_of(series), strict=False))


def speeds_across(velocity: Sequence[float]) -> dict[str, float]:
    """Those along y and z that are not zero, under the names that a file gives them."""
    named = zip(fourier.AXES[1:], velocity[1:], strict=False)
    return {f"{axis}_speed": speed for axis, speed in named if speed}
