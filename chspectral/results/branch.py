"""A branch of waves through one parameter."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ..equations.equation import Equation
from ..equations.proofs import properties
from ..files.hdf5.parameter_names import qualified, with_plain_names, without_varied_numbers
from ..solvers.continuation.arclength import norm, padded
from ..solvers.continuation.following import status
from ..solvers.continuation.parameter_range import coordinates_of
from .any_branch import Walked
from .base import table
from .points import Bifurcation, BranchPoint, Setup, profile_columns, stored_points

if TYPE_CHECKING:
    import xarray as xr


class Branch(Walked[BranchPoint]):
    """Points in order along a branch, the bifurcations among them."""

    @property
    def parameter(self) -> str:
        """The name of the parameter that varies."""
        return self.points[0].ranges[0].name

    @property
    def stability_to(self) -> str:
        """The perturbations that `unstable` and `growth_rate` refer to."""
        return self.points[0].setup.stability_to

    @property
    def bifurcations(self) -> list[Bifurcation]:
        """The points that are bifurcations, in order."""
        return [point for point in self.points if isinstance(point, Bifurcation)]

    def to_dataset(self) -> xr.Dataset:
        import xarray as xr

        from ..files.hdf5.format import header

        first, points = self.points[0], self.points
        names = [
            "rms",
            "unstable",
            "growth_rate",
            "sign_changes",
            *["bloch"] * bool(first.setup.bloch),
        ]
        rows = {name: [getattr(point, name) for point in points] for name in names}
        rows[qualified(self.parameter)] = self.values.tolist()
        rows["special"] = [point.kind or "" for point in points]
        rows["frequency"] = [getattr(point, "frequency", np.nan) for point in points]
        for name in ("unstable_before", "unstable_after"):
            rows[name] = [getattr(point, name, point.unstable) for point in points]
        waves, grid = profile_columns(points)
        attributes = header(
            "branch",
            first.model,
            parameter=self.parameter,
            first_end=self.ends[0],
            last_end=self.ends[1],
            status=status(self.ends),
            **first.setup.attributes(),
        )
        columns = {name: ("point", values) for name, values in rows.items()} | waves
        return with_plain_names(xr.Dataset(columns, grid, without_varied_numbers(attributes)))

    @classmethod
    def from_dataset(cls, dataset: xr.Dataset, equation: Equation) -> Branch:
        """The branch that was saved.

        Args:
            dataset: As `to_dataset` or `ch.open` gives it.
            equation: The equation at one of its points.
        """
        setup = Setup.from_dataset(dataset, equation, [dataset.attrs["parameter"]])
        stored, first = stored_points(dataset, setup), int(properties.holds_mean(equation))
        vectors = [
            np.r_[coordinates_of(model, setup.ranges), state[first:].view(float)]
            for model, state, _ in stored
        ]
        points = []
        for index, (model, state, row) in enumerate(stored):
            beside = max(index - 1, 0), min(index + 1, len(stored) - 1)
            before, after = (padded(vectors[i], len(vectors[index])) for i in beside)
            chord = after - before if len(stored) > 1 else np.eye(1, len(after))[0]
            point = BranchPoint(setup, model, state, row["unstable"], chord / (norm(chord) or 1))
            point.growth_rate, point.sign_changes = row["growth_rate"], row["sign_changes"]
            point.bloch = row.get("bloch", 0.0)
            if kind := row["special"]:
                counts = [stored[i][2]["unstable"] for i in beside]  # all that format 1 tells
                if index in beside and counts[0] == counts[1]:
                    counts[beside.index(index)] += 1 + (kind == "hopf")
                counts = [
                    row.get("unstable_before", counts[0]),
                    row.get("unstable_after", counts[1]),
                ]
                point = Bifurcation(point, kind, counts, row["frequency"], point.bloch)
            points.append(point)
        return cls(tuple(points), (dataset.attrs["first_end"], dataset.attrs["last_end"]))

    def __repr__(self) -> str:
        headings = ["bifurcation", self.parameter, "rms", "unstable", "frequency", "Bloch number"]
        rows = [
            (b.kind, b.model.numbers[self.parameter], b.rms,
             f"{b.unstable_before} → {b.unstable_after}", b.frequency or "",
             f"{b.bloch:.4g}" if b.bloch else "long waves" * (b.kind == "bloch"))
            for b in self.bifurcations
        ]  # fmt: skip
        shown = len(headings) - (not self.points[0].setup.bloch)
        return "\n".join(
            [
                f"Branch in {self.parameter} of {len(self)} points, from {self.points[0].model}",
                f"  ends: {self.ends[0]}; {self.ends[1]}",
                f"  stability is to {self.stability_to}",
                table(headings[:shown], [row[:shown] for row in rows])
                if rows
                else "  no bifurcations",
            ]
        )
