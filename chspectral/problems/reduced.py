"""The reduced model, eps = 0, on a Fourier basis, and its check against shooting."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from ..arrays import Array
from ..equations.equation import Equation
from ..errors import ConvergenceError
from ..model import Model, checked_model
from ..results.base import Result, describe
from ..results.wave import Wave
from ..shooting import ShotWave, region_of, shoot
from ..solvers import steady
from ..spectral import fourier
from ..spectral.native import one_thread
from .boundary_value import BoundaryValueProblem

if TYPE_CHECKING:
    import xarray as xr

STOCK_MODES = 512
"""Beyond this Dedalus takes too long to assemble its Jacobian to be the default."""


class ReducedProblem(BoundaryValueProblem):
    """The smooth periodic solution of the first-order equation. The model's eps is ignored."""

    equation = "D*dx(psi**3 - psi) + v*(psi - m) + f + tau = 0"

    def __init__(self, model: Model, *, modes: int | None = None) -> None:
        super().__init__(checked_model(model).replace(eps=0), modes)

    def solve(self, *, method: str | None = None) -> Wave:
        """Raises NoSolutionError if no smooth solution exists.

        Dedalus solves it, from a rough guess, unless a near cusp needs very many modes; then the
        tuned path does. `method` chooses one or the other.
        """
        equation, stock = self._equation(), self._uses_dedalus(method or "tuned")
        with one_thread():
            state, history = self._rough(equation), [0.0]
            if method is None:
                modes = self.modes or fourier.modes_to_reach(np.abs(state), steady.RESOLVED)
                stock = stock or modes <= STOCK_MODES
            if self._is_redeclared or not equation.is_unforced:
                state, history = self._converge(state, stock)
        if not (self._is_redeclared or self.modes or _is_smooth(state)):
            raise _near_cusp(self.model)
        return Wave(self, state, history, "A2")

    def _rough(self, equation: Equation) -> Array:
        with suppress(ConvergenceError):
            return _grown(equation, most_modes=256, least_step=0.1)
        if not (self._is_reforced or self._is_redeclared):
            shoot(self.model)  # only to learn that there is a solution, which modes cannot settle
        return _grown(equation, most_modes=16_384, least_step=1e-5)


def _is_smooth(state: Array) -> bool:
    values = fourier.to_grid(state, (8 * len(state),))
    return region_of(values.min()) == region_of(values.max())


def _grown(equation: Equation, most_modes: int, least_step: float) -> Array:
    """A rough solution, by turning the forcing up in steps that stay clear of the singularity."""
    state = np.array([equation.model.mean + 0j])
    state = fourier.resample(state, (steady.least_modes(equation, state),))
    reached, step = float(equation.is_unforced), 1.0
    while reached < 1:
        strength, trial = min(reached + step, 1), state
        try:
            while True:
                trial, _ = steady.solve_steady(equation.scaled(strength), trial, iterations=12)
                if not _is_smooth(trial) or 2 * len(trial) > most_modes:
                    raise _near_cusp(equation.model)
                if fourier.tail(trial) < 1e-8:
                    break
                trial = fourier.resample(trial, (4 * len(trial),))
        except ConvergenceError:
            step = (strength - reached) / 2
            if step < least_step:
                raise _near_cusp(equation.model) from None
            if 2 * len(state) < 256:
                state = fourier.resample(state, (4 * len(state),))
        else:
            state, reached = trial, strength
    return state


def _near_cusp(model: Model) -> ConvergenceError:
    return ConvergenceError(
        f"no smooth reduced solution could be resolved at {model}: ψ comes too near ±1/√3, where "
        "it forms a cusp; lower |f0|, or use shoot"
    )


@dataclass(frozen=True, repr=False, eq=False)
class CrossValidation(Result):
    """The reduced wave by a Fourier basis and by shooting in X and in ψ."""

    spectral: Wave
    shooting: dict[str, ShotWave]

    @property
    def differences(self) -> dict[str, float]:
        """The largest gap between the spectral solution and each form of shooting."""
        points = 4 * self.spectral.modes
        eta = np.arange(points) * self.spectral.length / points
        values = fourier.to_grid(self.spectral._coefficients, (points,))
        return {
            form: float(np.abs(shot(eta) - values).max()) for form, shot in self.shooting.items()
        }

    @property
    def difference(self) -> float:
        return max(self.differences.values())

    def to_dataset(self) -> xr.Dataset:
        dataset = self.spectral.to_dataset()
        for form, shot in self.shooting.items():
            dataset[f"shooting_{form}"] = ("eta", shot(self.spectral.eta))
        region = region_of(self.spectral.model.mean)
        return dataset.assign_attrs(kind="reduced", difference=self.difference, region=region)

    def __repr__(self) -> str:
        facts = {
            "region": region_of(self.spectral.model.mean),
            "rms": self.spectral.rms,
            "modes": f"{self.spectral.modes}, tail {self.spectral.tail:.1e}",
            **{
                f"gap to shooting in {form}": f"{gap:.1e}" for form, gap in self.differences.items()
            },
        }
        return describe(f"Reduced wave at {self.spectral.model}", facts)


def cross_validate(model: Model, *, modes: int | None = None) -> CrossValidation:
    """Solve the reduced model with ReducedProblem and by shooting, and compare them."""
    spectral = ReducedProblem(model, modes=modes).solve()
    return CrossValidation(spectral, {form: shoot(model, form=form) for form in ("X", "psi")})
