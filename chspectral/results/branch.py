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
from ..solvers.continuation.vectors import axis, norm
from ..spectral import fourier
from . import on_demand
from .any_branch import AnyBranch, stored_ends
from .base import Column
from .perturbations import WAVENUMBERS
from .point_tables import (
    StoredPoint,
    optional_columns,
    profile_columns,
    setup_attributes,
    stored_points,
    stored_setup,
)
from .points import Bifurcation, BranchPoint, Setup
from .summary import Summary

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
        rows = {name: [getattr(point, name) for point in points] for name in names}
        rows |= optional_columns(points, setup)
        rows[qualified(self.parameter)] = self.values.tolist()
        rows["special"] = [point.kind or "" for point in points]
        rows["frequency"] = [getattr(point, "frequency", np.nan) for point in points]
        for name in ("unstable_before", "unstable_after"):
            rows[name] = [getattr(point, name, point.unstable) for point in points]
        columns: dict[str, Column] = {name: ("point", values) for name, values in rows.items()}
        waves, axes = profile_columns(points)
        return self._dataset("branch", columns | waves, axes, setup_attributes(setup))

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

    def _summary(self) -> Summary:
        headings = ["bifurcation", self.parameter, "rms", "unstable", "frequency"]
        counted = self.points[0].setup.counted._asdict()
        names = [name for name, counts in counted.items() if counts]
        headings += [WAVENUMBERS[name] for name in names]
        rows = [self._row(point, names) for point in self.bifurcations]
        return self._summary_of("points", [], headings, rows)

    def _row(self, point: Bifurcation, wavenumbers: list[str]) -> list[object]:
        value = point.numbers[self.parameter]
        counts = f"{point.unstable_before} → {point.unstable_after}"
        row: list[object] = [point.kind, value, point.rms, counts, point.frequency or ""]
        for name in wavenumbers:
            number = getattr(point, name)
            at_zero = "long waves" if point.kind == name else ""
            row.append(f"{number:.4g}" if number else at_zero)
        return row


def _restored(setup: Setup, stored: Sequence[StoredPoint], index: int) -> BranchPoint:
    """The point of one row. Its tangent is not stored, and is taken from its neighbours."""
    place, state, row = here = stored[index]
    assert state is not None
    before = stored[max(index - 1, 0)]
    after = stored[min(index + 1, len(stored) - 1)]
    tangent = _direction(setup, before, here, after)
    if row["special"]:
        point: BranchPoint = Bifurcation(
            setup,
            place,
            state,
            tangent,
            kind=row["special"],
            counts=_counts(before, here, after),
            frequency=row["frequency"],
            wavenumbers=here.wavenumbers,
        )
    else:
        point = BranchPoint(setup, place, state, row["unstable"], tangent)
        point.wavenumbers = here.wavenumbers
    point.growth_rate = row["growth_rate"]
    point.sign_changes = row["sign_changes"]
    return point


def _direction(setup: Setup, before: StoredPoint, here: StoredPoint, after: StoredPoint) -> Array:
    assert here.state is not None
    shape = fourier.shape_of(here.state)
    layout = on_demand.layout_for(shape, with_mean=not properties.holds_mean(setup.equation))

    def vector(point: StoredPoint) -> Array:
        assert point.state is not None
        unknowns = layout.unknowns(fourier.resample(point.state, shape))
        return np.r_[coordinates_of(point.place, setup.ranges), unknowns]

    if before is after:
        return axis(len(vector(here)))
    chord = vector(after) - vector(before)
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
