"""Curves of bifurcations through two parameters."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, overload

import numpy as np

from .. import checks
from ..arrays import Array
from ..equations.equation import Equation
from ..errors import InputError
from ..files.hdf5.parameter_names import qualified, with_plain_names, without_varied_numbers
from ..solvers.continuation.ends import End, status
from .base import Column, Result
from .point_tables import (
    optional_columns,
    profile_columns,
    setup_attributes,
    stored_points,
    stored_setup,
)
from .points import CurvePoint, Setup
from .summary import Summary, Table

if TYPE_CHECKING:
    import xarray as xr

_COLUMNS = ("frequency", "rms", "unstable")


@dataclass(frozen=True, repr=False, eq=False)
class Curve(Result):
    """Bifurcations of one kind through two parameters.

    It gives its points by index or iteration. `curve["f0"]` gives a parameter along it as an array,
    and likewise "frequency", "rms", "unstable", "speed", "bloch" and "transverse".

    Attributes:
        name: "NC1", "NC2" or "NC3" for a neutral curve, and otherwise its kind.
        kind: "fold", "hopf", "bloch" or "transverse".
        points: The curve's points, in order.
        ends: Why the curve stops, at its first point and at its last.

    Example:
        wave = ch.TravellingWaveProblem(ch.Model(mean=0.65, f0=0.1)).solve("A2")
        hopf = ch.continue_branch(wave, "f0", (0.1, 0.2)).bifurcations[0]
        curve = ch.continue_bifurcation(hopf, "mean", (0.64, 0.65))
        print(curve["f0"].min())  # 0.15498
    """

    name: str
    kind: str
    points: tuple[CurvePoint, ...]
    ends: tuple[End, End]

    @property
    def parameters(self) -> tuple[str, ...]:
        """The names of the two parameters."""
        return tuple(bounded.name for bounded in self.points[0].ranges)

    @property
    def stability_to(self) -> str:
        """The perturbations that `unstable` refers to."""
        return self.points[0].setup.stability_to

    def __iter__(self) -> Iterator[CurvePoint]:
        return iter(self.points)

    def __len__(self) -> int:
        return len(self.points)

    @overload
    def __getitem__(self, name: str) -> Array: ...
    @overload
    def __getitem__(self, name: int) -> CurvePoint: ...
    @overload
    def __getitem__(self, name: slice) -> tuple[CurvePoint, ...]: ...
    def __getitem__(self, name: str | int | slice) -> Array | CurvePoint | tuple[CurvePoint, ...]:
        if isinstance(name, int | np.integer | slice):
            return self.points[name]
        columns = (*self.parameters, *_COLUMNS, "bloch", "transverse", "speed")
        column = checks.choice("column", name, columns)
        if column != name and name in self.points[0].model.numbers:
            raise InputError(
                f"{name} does not vary along this curve, and is not {column}; "
                f"choose from {', '.join(columns)}"
            )
        if column in self.parameters:
            return np.array([point.numbers[column] for point in self.points])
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

    def _summary(self) -> Summary:
        return Curves([self], self.points[0].setup)._summary()  # noqa: SLF001


class Curves(list[Curve], Result):
    """A list of curves in one plane.

    Example:
        curves = ch.neutral_curves(ch.Model(mean=0, f0=0, eps=5e-3))
        print(len({curve.name for curve in curves}))  # 3 names
    """

    def __init__(self, curves: Iterable[Curve], setup: Setup) -> None:
        super().__init__(curves)
        self.setup = setup

    @property
    def stability_to(self) -> str:
        """The perturbations whose onset the curves mark."""
        return self.setup.stability_to

    def to_dataset(self) -> xr.Dataset:
        """The points of all the curves lie end to end, and `curve` says whose each one is."""
        import xarray as xr

        from ..files.hdf5.format import header

        points = [point for curve in self for point in curve]
        columns = self._point_columns(points) | self._curve_columns()
        axes: dict[str, Array] = {}
        if points and all(point.has_profile for point in points):
            waves, axes = profile_columns(points)
            columns |= waves
        x, y = (bounded.name for bounded in self.setup.ranges)
        model = points[0].model if points else self.setup.equation.model
        state = status(end for curve in self for end in curve.ends)
        attributes = header("curves", model, x=x, y=y, status=state, **setup_attributes(self.setup))
        return with_plain_names(xr.Dataset(columns, axes, without_varied_numbers(attributes)))

    def _point_columns(self, points: list[CurvePoint]) -> dict[str, Column]:
        columns: dict[str, Column] = {}
        for bounded in self.setup.ranges:
            values = [point.numbers[bounded.name] for point in points]
            columns[qualified(bounded.name)] = ("point", np.array(values, float))
        rows = {name: [getattr(point, name) for point in points] for name in _COLUMNS}
        for name, values in (rows | optional_columns(points, self.setup)).items():
            columns[name] = ("point", np.array(values, float))
        columns["curve"] = ("point", np.repeat(np.arange(len(self)), [len(x) for x in self]))
        return columns

    def _curve_columns(self) -> dict[str, Column]:
        texts = {
            "name": [curve.name for curve in self],
            "bifurcation": [curve.kind for curve in self],
            "first_end": [str(curve.ends[0]) for curve in self],
            "last_end": [str(curve.ends[1]) for curve in self],
        }
        return {name: ("piece", np.array(values, str)) for name, values in texts.items()}

    @classmethod
    def from_dataset(cls, dataset: xr.Dataset, equation: Equation) -> Curves:
        """The curves that were saved.

        Args:
            dataset: As `to_dataset` or `ch.open` gives it.
            equation: The equation at one of their points.
        """
        setup = stored_setup(dataset, equation, [dataset.attrs["x"], dataset.attrs["y"]])
        pieces: list[list[CurvePoint]] = [[] for _ in range(dataset.sizes["piece"])]
        for stored in stored_points(dataset, setup):
            place, state, row = stored
            unstable = int(row["unstable"])
            point = CurvePoint(setup, place, state, unstable, row["frequency"], stored.wavenumbers)
            point.rms = row["rms"]
            pieces[row["curve"]].append(point)
        names = ("name", "bifurcation", "first_end", "last_end")
        texts = [dataset[name].values.tolist() for name in names]
        curves = [
            Curve(name, kind, tuple(points), (End.stored(first), End.stored(last)))
            for points, name, kind, first, last in zip(pieces, *texts, strict=True)
        ]
        return cls(curves, setup)

    __repr__ = Result.__repr__  # and not a list's

    def _summary(self) -> Summary:
        x, y = (bounded.name for bounded in self.setup.ranges)
        rows = []
        for curve in self:
            places = [f"({curve[x][end]:.6g}, {curve[y][end]:.6g})" for end in (0, -1)]
            rows.append((curve.name, curve.kind, len(curve), *places))
        listing = Table(("curve", "kind", "points", "from", "to"), rows)
        return Summary(f"Curves in ({x}, {y}); stability is to {self.stability_to}", listing)
