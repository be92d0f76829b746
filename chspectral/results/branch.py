"""A branch of waves through one parameter."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from ..arrays import Array
from ..equations.equation import Equation
from ..equations.proofs import properties
from ..files.hdf5.parameter_names import qualified
from ..solvers.continuation.parameter_range import coordinates_of
from ..solvers.continuation.vectors import axis, norm, padded
from .any_branch import AnyBranch, stored_ends
from .base import Column
from .point_tables import (
    StoredPoint,
    profile_columns,
    setup_attributes,
    stored_points,
    stored_setup,
)
from .points import Bifurcation, BranchPoint, Setup

if TYPE_CHECKING:
    import xarray as xr


class Branch(AnyBranch[BranchPoint]):
    """Points in order along a branch of waves, the bifurcations among them.

    Example:
        wave = ch.TravellingWaveProblem(ch.Model(mean=0.5, f0=1.5)).solve("A1")
        branch = ch.continue_branch(wave, "f0", (1, 1.5))
        print(branch.values.min(), len(branch.bifurcations))  # 1.4027 at its 1 fold
    """

    @property
    def parameter(self) -> str:
        """The name of the parameter that varies."""
        return self.points[0].ranges[0].name

    @property
    def stability_to(self) -> str:
        """The perturbations that each point's `unstable` and `growth_rate` refer to."""
        return self.points[0].setup.stability_to

    @property
    def bifurcations(self) -> list[Bifurcation]:
        """The points that are bifurcations, in order."""
        return [point for point in self.points if isinstance(point, Bifurcation)]

    def to_dataset(self) -> xr.Dataset:
        """A row for each point, with its wave."""
        points = self.points
        setup = points[0].setup
        names = ["rms", "unstable", "growth_rate", "sign_changes"]
        if any(point.speed != point.model.v for point in points):
            names.append("speed")
        if setup.bloch:
            names.append("bloch")
        rows = {name: [getattr(point, name) for point in points] for name in names}
        rows[qualified(self.parameter)] = self.values.tolist()
        rows["special"] = [point.kind or "" for point in points]
        rows["frequency"] = [getattr(point, "frequency", np.nan) for point in points]
        for name in ("unstable_before", "unstable_after"):
            rows[name] = [getattr(point, name, point.unstable) for point in points]
        columns: dict[str, Column] = {name: ("point", values) for name, values in rows.items()}
        waves, eta = profile_columns(points)
        return self._dataset("branch", columns | waves, eta, setup_attributes(setup))

    @classmethod
    def from_dataset(cls, dataset: xr.Dataset, equation: Equation) -> Branch:
        """The branch that was saved.

        Args:
            dataset: As `to_dataset` or `ch.open` gives it.
            equation: The equation at one of its points.
        """
        setup = stored_setup(dataset, equation, [dataset.attrs["parameter"]])
        stored = stored_points(dataset, setup)
        points = tuple(_restored(setup, stored, index) for index in range(len(stored)))
        return cls(points, stored_ends(dataset.attrs))

    def __repr__(self) -> str:
        headings = ["bifurcation", self.parameter, "rms", "unstable", "frequency"]
        if self.points[0].setup.bloch:
            headings.append("Bloch number")
        rows = [self._row(point)[: len(headings)] for point in self.bifurcations]
        return self._summary("points", [], headings, rows)

    def _row(self, point: Bifurcation) -> list[object]:
        value = point.model.numbers[self.parameter]
        counts = f"{point.unstable_before} → {point.unstable_after}"
        at_zero = "long waves" if point.kind == "bloch" else ""
        bloch = f"{point.bloch:.4g}" if point.bloch else at_zero
        return [point.kind, value, point.rms, counts, point.frequency or "", bloch]


def _restored(setup: Setup, stored: Sequence[StoredPoint], index: int) -> BranchPoint:
    """The point of one row. Its tangent is not stored, and is taken from its neighbours."""
    model, state, row = here = stored[index]
    assert state is not None
    before = stored[max(index - 1, 0)]
    after = stored[min(index + 1, len(stored) - 1)]
    tangent = _direction(setup, before, here, after)
    bloch = row.get("bloch", 0.0)
    if row["special"]:
        point: BranchPoint = Bifurcation(
            setup,
            model,
            state,
            tangent,
            kind=row["special"],
            counts=_counts(before, here, after),
            frequency=row["frequency"],
            bloch=bloch,
        )
    else:
        point = BranchPoint(setup, model, state, row["unstable"], tangent)
        point.bloch = bloch
    point.growth_rate = row["growth_rate"]
    point.sign_changes = row["sign_changes"]
    return point


def _direction(setup: Setup, before: StoredPoint, here: StoredPoint, after: StoredPoint) -> Array:
    first_unknown = 1 if properties.holds_mean(setup.equation) else 0

    def vector(point: StoredPoint) -> Array:
        assert point.state is not None
        unknowns = point.state[first_unknown:].view(float)
        return np.r_[coordinates_of(point.model, setup.ranges), unknowns]

    size = len(vector(here))
    if before is after:
        return axis(size)
    chord = padded(vector(after), size) - padded(vector(before), size)
    return chord / (norm(chord) or 1)


def _counts(before: StoredPoint, here: StoredPoint, after: StoredPoint) -> tuple[int, int]:
    """Those on the two sides of a bifurcation. Format 1 tells them only by its neighbours."""
    if "unstable_before" in here.row:
        return here.row["unstable_before"], here.row["unstable_after"]
    first = before.row["unstable"]
    last = after.row["unstable"]
    crossing = 2 if here.row["special"] == "hopf" else 1
    if first == last and here is before:  # at an end, the side that is missing is the unstable one
        return first + crossing, last
    if first == last and here is after:
        return first, last + crossing
    return first, last
