"""A branch of periodic orbits, and its points."""

from __future__ import annotations

import re
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from ..arrays import Array
from ..equations.equation import Equation
from ..equations.record import record
from ..files.hdf5.parameter_names import (
    qualified,
    values_of,
    with_plain_names,
    without_varied_numbers,
)
from ..model import Model
from ..solvers.continuation.following import status
from ..solvers.continuation.parameter_range import ParameterRange
from ..solvers.orbits.branch_starts import family_through
from ..solvers.orbits.refinement import polished
from ..spectral import fourier
from ..spectral.native import one_thread
from .any_branch import Walked
from .base import table
from .orbit import Orbit
from .profile import Profile
from .spectrum import ONE_PERIOD

if TYPE_CHECKING:
    import xarray as xr

_NUMBERS = ("period", "rms", "drift", "unstable_before", "unstable_after")
_ARRAYS = {"multipliers": "index", "marks": "leg", "shooting": "unknown", "tangent": "unknown"}


@dataclass(frozen=True, repr=False, eq=False)
class OrbitPoint:
    """An orbit met during continuation, with its stability on one period.

    Attributes:
        equation: The compiled equation at this point.
        bounds: The parameter that varies, and its range.
        kind: "fold", "period-doubling", "torus" or "branch"; None at an ordinary point.
        profile: The field at one instant.
        period: At the accuracy of the branch; `orbit` refines it.
        rms: That of C less its mean, over space and one period.
        drift: The net slip in a period, over that period.
        unstable_before: The number of unstable multipliers just before this point.
        unstable_after: That just after it.
        multipliers: Largest first, without the trivial one.
        marks: The fractions of the period at which the solver's legs begin.
        shooting: The solver's unknowns.
        tangent: Their direction along the branch.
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

    @property
    def model(self) -> Model:
        """Its numbers and formulas."""
        return self.equation.model

    @property
    def unstable(self) -> int:
        """The number of multipliers outside the unit circle, not counting those on it."""
        return min(self.unstable_before, self.unstable_after)

    @cached_property
    def orbit(self) -> Orbit:
        """The fully resolved orbit. Near a fold or an end, its parameter moves very slightly."""
        is_steep = abs(self.tangent[0]) < 0.02 and self.shooting[0] not in self.bounds.ends
        normal = self.tangent if is_steep else np.eye(1, len(self.tangent))[0]
        with one_thread():
            family, _ = family_through(self.equation, self.bounds, self.marks)
            return Orbit(*polished(family, self.shooting, normal, 1e-8))

    def __repr__(self) -> str:
        counts = f"{self.unstable_before} → " * bool(self.kind) + f"{self.unstable_after} unstable"
        return f"<{self.kind or 'Orbit'} at {self.model}: period {self.period:.6g}, {counts}>"


class OrbitBranch(Walked[OrbitPoint]):
    """Orbits in order along a branch, the bifurcations among them."""

    @property
    def parameter(self) -> str:
        """The name of the number that varies."""
        return self.points[0].bounds.name

    @property
    def bifurcations(self) -> list[OrbitPoint]:
        """The points that have a `kind`."""
        return [point for point in self.points if point.kind]

    @property
    def periods(self) -> Array:
        """The period at each point."""
        return np.array([point.period for point in self.points])

    @property
    def criticality(self) -> str | None:
        """Of the bifurcation at its birth: "supercritical", "subcritical" or "degenerate"."""
        found = re.search(r"reached a (\w+) (Hopf|period)", " ".join(self.ends))
        return found[1] if found else None

    @property
    def stability_to(self) -> str:
        """The perturbations that `unstable` counts."""
        return ONE_PERIOD

    def to_dataset(self) -> xr.Dataset:
        import xarray as xr

        from ..files.hdf5.format import header

        first, finest = self.points[0], max((p.profile for p in self), key=lambda p: p.modes)
        columns: dict[str, Any] = {qualified(self.parameter): ("point", self.values)}
        columns |= {n: ("point", [getattr(p, n) for p in self]) for n in (*_NUMBERS, "unstable")}
        columns["special"] = ("point", [point.kind or "" for point in self])
        grids = [fourier.to_grid(point.profile.coefficients, (finest.modes,)) for point in self]
        columns["C"] = (("point", "eta"), grids)
        for name, axis in _ARRAYS.items():  # each padded with NaN
            rows = [getattr(point, name) for point in self]
            most = max(map(len, rows))
            columns[name] = (("point", axis), [np.r_[x, [np.nan] * (most - len(x))] for x in rows])
        attributes = header(
            "orbit_branch",
            first.model,
            parameter=self.parameter,
            bounds=np.array([first.bounds.low, first.bounds.high]),
            scale=first.bounds.scale,
            first_end=self.ends[0],
            last_end=self.ends[1],
            status=status(self.ends),
            stability_to=ONE_PERIOD,
            **record(first.equation),
        )
        grid = {"eta": finest.eta}
        return with_plain_names(xr.Dataset(columns, grid, without_varied_numbers(attributes)))

    @classmethod
    def from_dataset(cls, dataset: xr.Dataset, equation: Equation) -> OrbitBranch:
        name, points = dataset.attrs["parameter"], []
        bounds = ParameterRange(
            name, *map(float, (*dataset.attrs["bounds"], dataset.attrs["scale"]))
        )
        columns = {key: variable.values for key, variable in dataset.data_vars.items()}
        for n, value in enumerate(values_of(dataset, name).tolist()):
            own = equation.at(equation.model.replace(**{name: value}))
            profile = Profile(fourier.from_grid(columns["C"][n]), own.model.L)
            rest = [columns[key][n].item() for key in _NUMBERS]
            rest += [columns[key][n][~np.isnan(columns[key][n])] for key in _ARRAYS]
            points.append(
                OrbitPoint(own, bounds, str(columns["special"][n]) or None, profile, *rest)
            )
        return cls(tuple(points), (dataset.attrs["first_end"], dataset.attrs["last_end"]))

    def __repr__(self) -> str:
        name, periods = self.parameter, self.periods
        rows = [
            (b.kind, f"{b.model.numbers[name]:.6g}", f"{b.period:.5g}", f"{b.rms:.5g}",
             f"{b.unstable_before} → {b.unstable_after}")
            for b in self.bifurcations
        ]  # fmt: skip
        headings = ("bifurcation", name, "period", "rms", "unstable")
        return "\n".join(
            [
                f"Branch in {name} of {len(self)} periodic orbits, from {self.points[0].model}",
                f"  ends: {self.ends[0]}; {self.ends[1]}",
                f"  periods from {periods.min():.5g} to {periods.max():.5g}",
                f"  stability is to {ONE_PERIOD}",
                table(headings, rows) if rows else "  no bifurcations",
            ]
        )
