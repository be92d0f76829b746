"""A travelling wave, with the evidence that it is one."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

from ..arrays import Array
from ..equations.equation import Equation
from ..equations.record import record
from ..solvers.waves import named_waves, spike_shapes, steady
from ..spectral.native import one_thread
from .base import describe
from .profile import Profile

if TYPE_CHECKING:
    import xarray as xr


class Wave(Profile):
    """A solution ψ(η) of the wave equation, callable at any points.

    Attributes:
        model: Its numbers and formulas.
        equation: The compiled equation that it solves.
        history: The size of the full Newton correction at each iteration.
    """

    def __init__(
        self,
        equation: Equation,
        state: Array,
        history: Sequence[float] = (),
        kind: str | None = None,
        residual: float | None = None,
    ) -> None:
        super().__init__(state, equation.model.L)
        self.model, self.equation, self.history = equation.model, equation, tuple(history)
        self._kind, self._residual = kind, residual

    @property
    def residual(self) -> float:
        """The largest value of the wave equation's left-hand side, on the modes kept."""
        if self._residual is None:
            self._residual = steady.wave_residual(self.equation, self.coefficients)
        return self._residual

    @property
    def identity_defect(self) -> float:
        """|v ⟨(ψ − m)²⟩ + ⟨ψ f⟩|; NaN for another equation, which need not obey the identity."""
        return steady.identity_defect(self.equation, self.coefficients)

    @property
    def kind(self) -> str:
        """One of "A1", "A2", "A3", "multi-spike" and "other"."""
        if self._kind is None:
            with one_thread():
                self._kind = named_waves.classify(self.equation, self.coefficients)
        return self._kind

    @property
    def sign_changes(self) -> int:
        """How often it crosses the level of a spike's edge, which is usually zero."""
        return spike_shapes.crossings(self.equation, self.coefficients)

    @property
    def spikes(self) -> int:
        """The number of wells of the opposite phase. A2 has none, even where it crosses zero."""
        count = spike_shapes.count(self.equation, self.coefficients)
        doubtful = count and spike_shapes.could_be_a2(self.equation, self.coefficients)
        return 0 if doubtful and self.kind == "A2" else count

    def facts(self) -> dict[str, str | float]:
        """What its file records of it."""
        return {
            "wave_kind": self.kind,
            "spikes": self.spikes,
            "rms": self.rms,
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
        defect = self.identity_defect
        facts = {
            "spikes": self.spikes,
            "rms": self.rms,
            "residual": f"{self.residual:.1e}",
            "identity defect": "none is known for this equation"
            if math.isnan(defect)
            else f"{defect:.1e}",
            "modes": f"{self.modes}, tail {self.tail:.1e}",
        }
        return describe(f"Wave of kind {self.kind} at {self.model}", facts)
