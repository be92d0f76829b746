"""A branch of periodic orbits, and its points."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from ..arrays import Array
from ..equations.equation import Equation
from ..equations.place import Place
from ..equations.proofs import properties
from ..equations.record import record
from ..files.hdf5.parameter_names import qualified, values_of, without_parameters
from ..model import Model
from ..solvers.continuation.ends import BIRTHS
from ..solvers.continuation.parameter_range import ParameterRange
from ..solvers.orbits.unknowns import SHIFT
from ..spectral import fourier
from . import on_demand
from .any_branch import AnyBranch, stored_ends
from .base import Column
from .orbit import Orbit
from .perturbations import ONE_PERIOD
from .profile import Profile
from .summary import Summary

if TYPE_CHECKING:
    import xarray as xr

_NUMBERS = ("period", "rms", "drift", "unstable_before", "unstable_after")
_UNKNOWNS = ("shooting", "tangent")
"""These have an entry for the shift, which a file leaves out where there can be none."""
_ARRAYS = {"multipliers": "index", "marks": "leg", "shooting": "unknown", "tangent": "unknown"}
"""With the dimension of each. Their lengths vary along the branch, so they are padded with NaN."""


@dataclass(frozen=True, repr=False, eq=False)
class OrbitPoint:
    """An orbit met during continuation, with its stability on one period.

    Attributes:
        equation: The compiled equation at this point.
        bounds: The parameter that varies, and its range.
        kind: "fold", "period-doubling", "torus" or "branch"; None at an ordinary point.
        profile: The field at one instant.
        period: The period, at the accuracy of the branch; `orbit` refines it.
        rms: The root mean square of C less its mean, over space and one period.
        drift: The pattern's net slip through the moving frame in a period, over that period.
        shift: How far along η it has moved after a period; 0 where something holds it.
        unstable_before: The number of unstable multipliers just before this point.
        unstable_after: The number of unstable multipliers just after this point.
        multipliers: The Floquet multipliers, largest first, without the trivial ones.
        marks: The fractions of the period at which the solver's legs begin.
        shooting: The solver's unknowns.
        tangent: Their direction along the branch.

    Example:
        orbit = ch.PeriodicOrbitProblem(ch.Model(mean=0.3, f0=0.8, eps=2e-3)).solve()
        point = next(ch.follow_branch(orbit, "f0", (0.8, 0.81)))
        print(point.period, point.unstable)  # 1.3116, 0
    """

    equation: Equation
    bounds: ParameterRange
    kind: str | None
    profile: Profile
    period: float
    rms: float
    drift: float
    unstable_before: int
    unstable_after: int
    multipliers: Array
    marks: Array
    shooting: Array
    tangent: Array
    shift: float = 0.0

    @property
    def model(self) -> Model:
        """Its numbers and formulas."""
        return self.equation.model

    @property
    def place(self) -> Place:
        return self.equation.place

    @property
    def unstable(self) -> int:
        """The number of multipliers outside the unit circle, not counting those on it."""
        return min(self.unstable_before, self.unstable_after)

    @cached_property
    def orbit(self) -> Orbit:
        """The fully resolved orbit. Near a fold or an end, its parameter moves very slightly."""
        cycle, error = on_demand.refined_orbit(
            self.equation, self.bounds, self.marks, self.shooting, self.tangent
        )
        return Orbit(cycle, error)

    def __repr__(self) -> str:
        counts = f"{self.unstable_after} unstable"
        if self.kind:
            counts = f"{self.unstable_before} → {counts}"
        return f"<{self.kind or 'Orbit'} at {self.model}: period {self.period:.6g}, {counts}>"


class OrbitBranch(AnyBranch[OrbitPoint]):
    """Orbits in order along a branch, the bifurcations among them.

    Example:
        orbit = ch.PeriodicOrbitProblem(ch.Model(mean=0.3, f0=0.8, eps=2e-3)).solve()
        branch = ch.continue_branch(orbit, "f0", (0.8, 0.81))
        print(branch.periods.max())  # 1.3238
    """

    @property
    def parameter(self) -> str:
        """The name of the parameter that varies."""
        return self.points[0].bounds.name

    @property
    def bifurcations(self) -> list[OrbitPoint]:
        """The points that are bifurcations, in order."""
        return [point for point in self.points if point.kind]

    @property
    def periods(self) -> Array:
        """The period at each point."""
        return np.array([point.period for point in self.points])

    @property
    def criticality(self) -> str | None:
        """Whether its orbits are born "supercritical", "subcritical" or "degenerate".

        It is None if the branch does not reach a Hopf point or a period doubling.
        """
        births = [end.cause for end in self.ends if end.cause in BIRTHS]
        return births[0].name.lower() if births else None

    @property
    def stability_to(self) -> str:
        """The perturbations that `unstable` counts."""
        return ONE_PERIOD

    def to_dataset(self) -> xr.Dataset:
        """The fields are on the finest of the points' grids."""
        finest = max((point.profile for point in self), key=lambda profile: profile.modes)
        columns: dict[str, Column] = {qualified(self.parameter): ("point", self.values)}
        for name in (*_NUMBERS, "unstable"):
            columns[name] = ("point", [getattr(point, name) for point in self])
        columns["special"] = ("point", [point.kind or "" for point in self])
        grids = [fourier.to_grid(point.profile.coefficients, (finest.modes,)) for point in self]
        columns["C"] = (("point", "eta"), grids)
        first = self.points[0]
        has_shift = properties.may_travel(first.equation)
        if has_shift:
            columns["shift"] = ("point", [point.shift for point in self])
        for name, dimension in _ARRAYS.items():
            rows = [getattr(point, name) for point in self]
            if name in _UNKNOWNS and not has_shift:
                rows = [np.delete(row, SHIFT) for row in rows]
            columns[name] = (("point", dimension), _padded_with_nan(rows))
        details = {
            "bounds": np.array([first.bounds.low, first.bounds.high]),
            "scale": first.bounds.scale,
            "stability_to": self.stability_to,
            **record(first.equation),
        }
        return self._dataset("orbit_branch", columns, {"eta": finest.eta}, details)

    @classmethod
    def from_dataset(cls, dataset: xr.Dataset, equation: Equation) -> OrbitBranch:
        """The branch that was saved, given the equation at one of its points."""
        parameter = dataset.attrs["parameter"]
        low, high = map(float, dataset.attrs["bounds"])
        bounds = ParameterRange(parameter, low, high, float(dataset.attrs["scale"]))
        others_only = without_parameters(dataset).data_vars
        columns = {name: variable.values for name, variable in others_only.items()}
        points = []
        for n, value in enumerate(values_of(dataset, parameter).tolist()):
            own = equation.at(equation.model.replace(**{parameter: value}))
            kind = str(columns["special"][n]) or None
            profile = Profile(fourier.from_grid(columns["C"][n]), own.model.L)
            others = {name: columns[name][n].item() for name in _NUMBERS}
            others |= {name: _without_nan(columns[name][n]) for name in _ARRAYS}
            if "shift" in columns:
                others["shift"] = columns["shift"][n].item()
            else:
                others |= {name: np.insert(others[name], SHIFT, 0) for name in _UNKNOWNS}
            points.append(OrbitPoint(own, bounds, kind, profile, **others))
        return cls(tuple(points), stored_ends(dataset.attrs))

    def _summary(self) -> Summary:
        note = f"periods from {self.periods.min():.5g} to {self.periods.max():.5g}"
        headings = ("bifurcation", self.parameter, "period", "rms", "unstable")
        rows = [self._row(point) for point in self.bifurcations]
        return self._summary_of("periodic orbits", [note], headings, rows)

    def _row(self, point: OrbitPoint) -> list[object]:
        value = point.model.numbers[self.parameter]
        counts = f"{point.unstable_before} → {point.unstable_after}"
        return [point.kind, f"{value:.6g}", f"{point.period:.5g}", f"{point.rms:.5g}", counts]


def _padded_with_nan(rows: list[Array]) -> list[Array]:
    most = max(map(len, rows))
    return [np.r_[row, np.full(most - len(row), np.nan)] for row in rows]


def _without_nan(row: Array) -> Array:
    return row[~np.isnan(row)]
