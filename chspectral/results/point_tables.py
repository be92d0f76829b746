"""The points of a branch or a curve of waves, to and from the table that a dataset holds."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..arrays import Array, Attributes
from ..equations.equation import Equation
from ..equations.record import record
from ..files.hdf5.parameter_names import values_of, without_parameters
from ..model import Model
from ..solvers.continuation.parameter_range import ParameterRange
from ..solvers.spectra.bloch_choice import checked_bloch
from ..spectral import fourier
from .base import Column
from .points import ContinuedWave, Setup

if TYPE_CHECKING:
    import xarray as xr

LEAST_WIDTH = 1e-6
"""That of the range of a parameter which has one value at all the points."""


def setup_attributes(setup: Setup) -> Attributes:
    """What a file records of it."""
    bounds = [end for bounded in setup.ranges for end in (bounded.low, bounded.high)]
    return {
        "bounds": np.array(bounds, float),
        "bloch": setup.bloch or None,
        "stability_to": setup.stability_to,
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
    return Setup(equation, tuple(ranges), checked_bloch(dataset.attrs.get("bloch", 0.0)))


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


def profile_columns(points: Sequence[ContinuedWave]) -> tuple[dict[str, Column], Array]:
    """The variables that hold the points' waves, and their eta: the finest of their grids.

    Where L varies, eta is that of the first point.
    """
    modes = np.array([point.profile.modes for point in points], int)
    most = int(modes.max())
    grids = np.array([fourier.to_grid(point.profile.coefficients, (most,)) for point in points])
    eta = np.arange(most) * points[0].model.L / most
    return {"modes": ("point", modes), "psi": (("point", "eta"), grids)}, eta


class StoredPoint(NamedTuple):
    model: Model
    state: Array | None
    """None for a curve of format 1."""
    row: Attributes
    """Its entry in each of the other variables."""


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
            modes = row.get("modes", len(grids[index]))
            state = fourier.from_grid(grids[index])[: modes // 2]
        points.append(StoredPoint(setup.equation.model.replace(**numbers), state, row))
    return points
