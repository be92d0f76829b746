"""Curves of bifurcations through two parameters."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from .. import checks
from ..arrays import Array
from ..equations.equation import Equation
from ..errors import InputError
from ..files.hdf5.parameter_names import qualified, with_plain_names, without_varied_numbers
from ..solvers.continuation.following import status
from .base import Result, table
from .points import CurvePoint, Setup, profile_columns, stored_points

if TYPE_CHECKING:
    import xarray as xr

_COLUMNS = ("frequency", "rms", "unstable", "bloch")


@dataclass(frozen=True, repr=False, eq=False)
class Curve(Result):
    """Bifurcations of one kind through two parameters. `curve["f0"]` gives one as an array.

    Attributes:
        name: That of a neutral curve, or else the kind.
        kind: "fold", "hopf" or "bloch".
        points: In order along the curve.
        ends: Why the curve stops, at its first point and at its last.
    """

    name: str
    kind: str
    points: tuple[CurvePoint, ...]
    ends: tuple[str, str]

    @property
    def parameters(self) -> tuple[str, ...]:
        """The names of the two parameters."""
        return tuple(bounded.name for bounded in self.points[0].ranges)

    @property
    def stability_to(self) -> str:
        """The perturbations that `unstable` refers to."""
        return self.points[0].setup.stability_to

    def __getitem__(self, name: str) -> Array:
        columns = (*self.parameters, *_COLUMNS)
        column = checks.choice("column", name, columns)
        if column != name and name in self.points[0].model.numbers:
            raise InputError(
                f"{name} does not vary along this curve, and is not {column}; "
                f"choose from {', '.join(columns)}"
            )
        if column in self.parameters:
            return np.array([point.model.numbers[column] for point in self.points])
        return np.array([getattr(point, column) for point in self.points])

    def to_dataset(self) -> xr.Dataset:
        return Curves([self], self.points[0].setup).to_dataset().assign_attrs(name=self.name)

    @classmethod
    def from_dataset(cls, dataset: xr.Dataset, equation: Equation) -> Curve:
        """The curve that was saved on its own.

        Args:
            dataset: As `to_dataset` or `ch.open` gives it.
            equation: The equation at one of its points.
        """
        (curve,) = Curves.from_dataset(dataset, equation)
        return curve

    def __repr__(self) -> str:
        return repr(Curves([self], self.points[0].setup))


class Curves(list[Curve], Result):
    """A list of curves in one plane."""

    def __init__(self, curves: Iterable[Curve], setup: Setup) -> None:
        super().__init__(curves)
        self.setup = setup

    @property
    def stability_to(self) -> str:
        """The perturbations whose onset the curves mark."""
        return self.setup.stability_to

    def to_dataset(self) -> xr.Dataset:
        import xarray as xr

        from ..files.hdf5.format import header

        x, y = (bounded.name for bounded in self.setup.ranges)
        points = [point for curve in self for point in curve.points]
        columns: dict[str, Any] = {}
        for name in (x, y):
            values = [point.model.numbers[name] for point in points]
            columns[qualified(name)] = ("point", np.array(values, float))
        for name in _COLUMNS:
            if name != "bloch" or self.setup.bloch:
                values = [getattr(point, name) for point in points]
                columns[name] = ("point", np.array(values, float))
        columns["curve"] = ("point", np.repeat(np.arange(len(self)), [len(c.points) for c in self]))
        texts = {
            "name": [curve.name for curve in self],
            "bifurcation": [curve.kind for curve in self],
            "first_end": [curve.ends[0] for curve in self],
            "last_end": [curve.ends[1] for curve in self],
        }
        columns |= {name: ("piece", np.array(values, str)) for name, values in texts.items()}
        has_waves = points and all("profile" in vars(point) for point in points)
        waves, grid = profile_columns(points) if has_waves else ({}, {})
        state = status([end for curve in self for end in curve.ends])
        model = points[0].model if points else self.setup.equation.model
        attributes = header("curves", model, x=x, y=y, status=state, **self.setup.attributes())
        fixed = without_varied_numbers(attributes)
        return with_plain_names(xr.Dataset(columns | waves, grid, fixed))

    @classmethod
    def from_dataset(cls, dataset: xr.Dataset, equation: Equation) -> Curves:
        """The curves that were saved.

        Args:
            dataset: As `to_dataset` or `ch.open` gives it.
            equation: The equation at one of their points.
        """
        setup = Setup.from_dataset(dataset, equation, [dataset.attrs[axis] for axis in "xy"])
        pieces: list[list[CurvePoint]] = [[] for _ in range(dataset.sizes["piece"])]
        for model, state, row in stored_points(dataset, setup):
            point = CurvePoint(setup, model, state, int(row["unstable"]))
            point.rms, point.frequency = row["rms"], row["frequency"]
            point.bloch = row.get("bloch", 0.0)
            pieces[row["curve"]].append(point)
        texts = (
            dataset[n].values.tolist() for n in ("name", "bifurcation", "first_end", "last_end")
        )
        curves = [
            Curve(name, kind, tuple(points), (first, last))
            for points, name, kind, first, last in zip(pieces, *texts, strict=True)
        ]
        return cls(curves, setup)

    def __repr__(self) -> str:
        x, y = (bounded.name for bounded in self.setup.ranges)
        rows = [
            (c.name, c.kind, len(c.points), *(f"({c[x][i]:.6g}, {c[y][i]:.6g})" for i in (0, -1)))
            for c in self
        ]
        listing = table(("curve", "kind", "points", "from", "to"), rows)
        return f"Curves in ({x}, {y}); stability is to {self.stability_to}\n{listing}"
