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
from . import on_demand
from .base import describe
from .profile import Profile

if TYPE_CHECKING:
    import xarray as xr


class Wave(Profile):
    """A solution ψ(η) of the wave equation, callable at any points.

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
        super().__init__(state, equation.model.L)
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

    @cached_property
    def speed(self) -> float:
        """Its velocity in the laboratory: v, or the pattern's own where nothing holds it."""
        return on_demand.speed_of(self.equation, self.coefficients)

    @property
    def identity_defect(self) -> float:
        """|v ⟨(ψ − m)²⟩ + ⟨ψ f⟩|; NaN for another equation, which need not obey the identity."""
        return on_demand.identity_defect(self.equation, self.coefficients)

    @cached_property
    def _evident_kind(self) -> str | None:
        return self._kind or on_demand.evident_kind(self.equation, self.coefficients)

    @property
    def kind(self) -> str:
        """One of "A1", "A2", "A3", "multi-spike" and "other".

        For an unstable wave that was found from a guess, asking for it follows the named branches.
        """
        if self._kind is None:
            state = self.coefficients
            self._kind = self._evident_kind or on_demand.kind_by_branch(self.equation, state)
        return self._kind

    @property
    def sign_changes(self) -> int:
        """How often it crosses the level of a spike's edge, which is usually zero."""
        return on_demand.crossings(self.equation, self.coefficients)

    @property
    def spikes(self) -> int:
        """The number of spikes of the opposite phase. A2 has none, even where it crosses zero."""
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
            "residual": self.residual,
            "identity_defect": self.identity_defect,
            "tail": self.tail,
            "modes": self.modes,
        }

    def to_dataset(self) -> xr.Dataset:
        import xarray as xr

        from ..files.hdf5.format import header

        attributes = header("wave", self.model, **self.facts(), **record(self.equation))
        return xr.Dataset({"psi": ("eta", self.values)}, {"eta": self.eta}, attributes)

    def __repr__(self) -> str:
        """It gives the kind only if that takes no continuation."""
        kind = self._kind or self._evident_kind
        if kind is None:
            title = f"Wave at {self.model}; ask for its `kind` to have it named"
            shape = {"sign changes": self.sign_changes}
        else:
            title = f"Wave of kind {kind} at {self.model}"
            shape = {"spikes": self.spikes}
        defect = self.identity_defect
        identity = "none is known for this equation" if math.isnan(defect) else f"{defect:.1e}"
        own_speed = {} if self.speed == self.model.v else {"its own speed": self.speed}
        facts = {
            **shape,
            "rms": self.rms,
            **own_speed,
            "residual": f"{self.residual:.1e}",
            "identity defect": identity,
            "modes": f"{self.modes}, tail {self.tail:.1e}",
        }
        return describe(title, facts)
