"""A travelling wave, with the evidence that it is one."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

from ..arrays import Array
from ..solvers import kinds, steady
from ..solvers.stock import stock_residual
from ..spectral.native import one_thread
from .base import Result, describe
from .profile import Profile

if TYPE_CHECKING:
    import xarray as xr

    from ..problems.base import Problem


class Wave(Profile, Result):
    """A solution ψ(η) of the wave equation, callable at any points."""

    def __init__(
        self, problem: Problem, state: Array, history: Sequence[float] = (), kind: str | None = None
    ) -> None:
        super().__init__(state, problem.model.L)
        self.model = problem.model
        self.history = tuple(history)
        """The size of the full Newton correction at each iteration."""
        self._problem, self._equation, self._kind = problem._with(), problem._equation(), kind

    @cached_property
    def residual(self) -> float:
        """The largest value of the wave equation's left-hand side, on the modes kept."""
        if self._problem._is_redeclared:
            return stock_residual(
                self._problem._with(modes=self.modes).declare(), self._coefficients
            )
        return steady.wave_residual(self._equation, self._coefficients)

    @property
    def identity_defect(self) -> float:
        """|v ⟨(ψ − m)²⟩ + ⟨ψ f⟩|; NaN for an equation of your own, which need not obey it."""
        if self._problem._is_redeclared:
            return math.nan
        return steady.identity_defect(self._equation, self._coefficients)

    @property
    def kind(self) -> str:
        """One of "A1", "A2", "A3", "multi-spike" and "other"."""
        if self._kind is None:
            with one_thread():
                known = not self._problem._is_redeclared or self.sign_changes > 2
                self._kind = (
                    kinds.classify(self._equation, self._coefficients) if known else "other"
                )
        return self._kind

    @property
    def sign_changes(self) -> int:
        return steady.sign_changes(self._coefficients)

    @property
    def spikes(self) -> int:
        """The number of wells of the opposite phase. A2 has none, even where it crosses zero."""
        wells = kinds.wells(self._equation, self._coefficients)
        doubtful = wells and kinds.could_be_a2(self._equation, self._coefficients)
        return 0 if doubtful and self.kind == "A2" else wells

    def _facts(self) -> dict[str, Any]:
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

        from ..files.format import header

        attributes = header("wave", self.model, **self._facts(), equation=self._problem._variant)
        return xr.Dataset({"psi": ("eta", self.values)}, {"eta": self.eta}, attributes)

    def __repr__(self) -> str:
        facts = {
            "spikes": self.spikes,
            "rms": self.rms,
            "residual": f"{self.residual:.1e}",
            "identity defect": f"{self.identity_defect:.1e}",
            "modes": f"{self.modes}, tail {self.tail:.1e}",
        }
        return describe(f"Wave of kind {self.kind} at {self.model}", facts)
