"""The points of a branch or a curve of waves, to and from the table that a dataset holds."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..arrays import Array, Attributes
from ..equations.equation import Equation
from ..equations.place import Place
from ..equations.record import record
from ..files.hdf5.parameter_names import values_of, without_parameters
from ..solvers.continuation.parameter_range import ParameterRange
from ..solvers.spectra.bloch_choice import Counted, Wavenumbers
from ..spectral import fourier
from .base import Column
from .points import ContinuedWave, Setup
from .profile import even_grids
from .wave import MODE_COUNTS, speeds_across

if TYPE_CHECKING:
    import xarray as xr

LEAST_WIDTH = 1e-6
"""That of the range of a parameter which has one value at all the points."""


def setup_attributes(setup: Setup) -> Attributes:
    """What a file records of it."""
    bounds = [end for bounded in setup.ranges for end in (bounded.low, bounded.high)]
    sides = [bounded.name for bounded in setup.ranges if bounded.is_side]
    return {
        "bounds": np.array(bounds, float),
        "bloch": setup.bloch or None,
        "transverse": setup.transverse or None,
        "stability_to": setup.stability_to,
        **{name: x for name, x in setup.equation.place.box_settings().items() if name not in sides},
        **record(setup.equation),
    }


def stored_setup(dataset: xr.Dataset, equation: Equation, names: Sequence[str]) -> Setup:
    """The inverse of `setup_attributes`, for the parameters of these `names`."""
    ranges = []
    for index, name in enumerate(names):
        values = np.atleast_1d(values_of(dataset, name))
        low, high = _stored_bounds(dataset.attrs, index, values)
        if len(values):
            ranges.append(ParameterRange.checked(equation, name, (low, high)))
        else:  # with no points, the equation need not lie within the bounds
            ranges.append(ParameterRange(name, low, high, 1))
    counted = Counted.checked(dataset.attrs.get("bloch", 0.0), dataset.attrs.get("transverse", 0.0))
    return Setup(equation, tuple(ranges), *counted)


def _stored_bounds(attributes: Attributes, index: int, values: Array) -> tuple[float, float]:
    """A file of format 1 has no bounds, and gives the extent of its points."""
    if "bounds" in attributes:
        low, high = np.reshape(attributes["bounds"], (-1, 2))[index].tolist()
        return low, high
    if not len(values):
        return 0, 1
    low = float(values.min())
    high = float(values.max())
    return low, high if high > low else low + LEAST_WIDTH


def profile_columns(points: Sequence[ContinuedWave]) -> tuple[dict[str, Column], dict[str, Array]]:
    """The variables that hold the points' waves, and their axes: the finest of their grids.

    Where the box varies, the axes are those of the first point.
    """
    shapes = np.array([fourier.shape_of(point.profile.coefficients) for point in points], int)
    finest = tuple(shapes.max(axis=0).tolist())
    axes = even_grids(finest, points[0].place.sides)
    columns: dict[str, Column] = {
        name: ("point", counts) for name, counts in zip(MODE_COUNTS, shapes.T, strict=False)
    }
    grids = np.array([fourier.to_grid(point.profile.coefficients, finest) for point in points])
    return columns | {"psi": (("point", *axes), grids)}, axes


def optional_columns(points: Sequence[ContinuedWave], setup: Setup) -> dict[str, list[float]]:
    """The wavenumbers that count, and each speed that is not simply the frame's."""
    columns = {}
    for name, counts in setup.counted._asdict().items():
        if counts:
            columns[name] = [getattr(point, name) for point in points]
    if not all(point.has_profile for point in points):
        return columns
    if any(point.speed != point.model.v for point in points):
        columns["speed"] = [point.speed for point in points]
    across = [speeds_across(point.velocity) for point in points]
    for name in sorted({name for speeds in across for name in speeds}):
        columns[name] = [speeds.get(name, 0.0) for speeds in across]
    return columns


class StoredPoint(NamedTuple):
    place: Place
    state: Array | None
    """None for a curve of format 1."""
    row: Attributes
    """Its entry in each of the other variables."""

    @property
    def wavenumbers(self) -> Wavenumbers:
        return Wavenumbers(self.row.get("bloch", 0.0), self.row.get("transverse", 0.0))


def stored_points(dataset: xr.Dataset, setup: Setup) -> list[StoredPoint]:
    """One for each row of the table."""
    varied = {bounded.name: values_of(dataset, bounded.name).tolist() for bounded in setup.ranges}
    columns = {
        str(name): variable.values
        for name, variable in without_parameters(dataset).data_vars.items()
        if variable.dims[:1] == ("point",)
    }
    grids = columns.pop("psi", None)
    points = []
    for index in range(dataset.sizes["point"]):
        row = {name: np.asarray(values[index]).item() for name, values in columns.items()}
        numbers = {name: values[index] for name, values in varied.items()}
        state = None
        if grids is not None:
            counts = zip(MODE_COUNTS, grids[index].shape, strict=False)
            shape = tuple(row.get(name, finest) for name, finest in counts)
            state = fourier.resample(fourier.from_grid(grids[index]), shape)
        points.append(StoredPoint(setup.equation.place.with_numbers(numbers), state, row))
    return points
