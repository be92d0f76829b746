"""The points of a map, their outcomes so far, and the dataset that holds them.

A map has an *axis* for each of the model's six numbers, for each of its formulas' own parameters,
and for the seed. With thermal noise it has one for the temperature too. Its points are all their
combinations, numbered in C order. Most axes have one value, and the dataset gives those as
attributes.
"""

from __future__ import annotations

import json
import math
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from .. import checks
from ..arrays import Array, Attributes
from ..errors import InputError
from ..files.hdf5.format import header, model_attributes
from ..files.hdf5.parameter_names import TEMPERATURE, qualified, with_plain_names
from ..model import PARAMETERS, Model, checked_model
from ..problems.evolution import EvolutionProblem
from ..results.perturbations import ONE_PERIOD
from ..runner.thermal import checked_temperature
from ..solvers.thermal.sources import Thermal
from .map_point import COLUMNS, CONFIRMED_COLUMNS, Column, Row, RunSettings, map_point
from .noisy_point import NOISY_COLUMNS, NoisySettings, noisy_point

Range = float | Sequence[float] | Array
"""One number, or a list or an array of them."""

PENDING = "pending"
"""The outcome of a point that has not been run."""
STANDARD_AXES = (*PARAMETERS, "seed", TEMPERATURE)
"""The axes that are not the formulas' own parameters."""
PLOTTED_AXES = ("mean", "f0")
"""These are dimensions of the dataset even if they have one value."""
LARGEST_SEED = 2**63 - 1
"""An axis holds 64-bit integers."""
SECONDS_PER_POINT = 0.03
"""A rough cost, which serves only to say how long a refused map would have taken."""


class MapGrid:
    """The points that `ranges` span, for a model with the formulas of `base`."""

    def __init__(
        self, base: Model, ranges: Mapping[str, Range], settings: RunSettings | NoisySettings
    ) -> None:
        self.size = _checked_size(ranges)
        self.done = 0
        self.axes = {name: _checked_axis(base, name, given) for name, given in ranges.items()}
        self._shape = tuple(len(axis) for axis in self.axes.values())
        self._base = base
        self._settings = settings
        self._columns = _columns_for(settings)
        self._values: dict[str, Array] = {}
        for name, column in self._columns.items():
            kind = object if isinstance(column.blank, str) else float
            self._values[name] = np.full(self.size, column.blank, kind)
        self._values["outcome"][:] = PENDING

    @property
    def request(self) -> Attributes:
        """All that defines the map but its standard axes, and any parameter with several values."""
        attributes = model_attributes(self._base)
        formulas = {name: text for name, text in attributes.items() if name not in PARAMETERS}
        fixed_parameters = {
            name: self.axes[name][0].item()
            for name in sorted(self._base.parameters)
            if len(self.axes[name]) == 1
        }
        return {
            **formulas,
            "parameters": json.dumps(fixed_parameters),
            **self._settings.recorded(),
        }

    def pending(self) -> list[int]:
        """The numbers of the points that have still to be run."""
        return np.flatnonzero(self._values["outcome"] == PENDING).tolist()

    def run(self, index: int, poll: Callable[[], None]) -> Row:
        """What the point of this number becomes."""
        places = np.unravel_index(index, self._shape)
        numbers = {}
        for (name, axis), place in zip(self.axes.items(), places, strict=True):
            numbers[name] = axis[place].item()
        seed = numbers.pop("seed")
        if isinstance(self._settings, NoisySettings):
            thermal = Thermal(numbers.pop(TEMPERATURE), seed)
            return noisy_point(self._base.replace(**numbers), thermal, self._settings, poll)
        return map_point(self._base.replace(**numbers), seed, self._settings, poll)

    def record(self, index: int, row: Row) -> None:
        for name, value in row.items():
            self._values[name][index] = value
        self.done += 1

    def adopt(self, dataset: xr.Dataset) -> None:
        """Take up the outcomes in an earlier dataset of the same map."""
        for name, values in self._values.items():
            values[:] = dataset[name].values.ravel()
        self.done = self.size - len(self.pending())

    def to_dataset(self, status: str) -> xr.Dataset:
        """The map as it stands, with "running", "stopped" or "finished" as its `status`."""
        coordinates = {}
        fixed = {}
        for name, axis in self.axes.items():
            if name == TEMPERATURE and len(axis) > 1:  # which takes the plain name from any other
                coordinates[setting_of(name)] = axis
            elif len(axis) > 1 or name in PLOTTED_AXES:
                coordinates[qualified(name)] = axis
            elif name in STANDARD_AXES:  # any other is among the request's parameters
                fixed[setting_of(name)] = axis[0].item()
        dimensions = tuple(coordinates)
        shape = tuple(len(axis) for axis in coordinates.values())
        variables = {
            name: (dimensions, self._values[name].reshape(shape), {"long_name": column.description})
            for name, column in self._columns.items()
        }
        attributes = header(
            "map",
            **fixed,
            equation=self._equation_text(),
            **self.request,
            status=status,
            stability_to=ONE_PERIOD if isinstance(self._settings, RunSettings) else None,
        )
        return with_plain_names(xr.Dataset(variables, coordinates, attributes))

    def _equation_text(self) -> str:
        """The equation at the first point, or "standard"."""
        problem = EvolutionProblem(first_model(self._base, self.axes))
        return problem.equation if problem.model.changes else "standard"


def first_model(base: Model, ranges: Mapping[str, Range]) -> Model:
    """That of a map's first point."""
    of_model = (name for name in ranges if name not in ("seed", TEMPERATURE))
    return base.replace(**{name: _checked_axis(base, name, ranges[name])[0] for name in of_model})


def setting_of(axis: str) -> str:
    """The name of the argument that gives a standard axis."""
    return "temperature" if axis == TEMPERATURE else axis


def _columns_for(settings: RunSettings | NoisySettings) -> Mapping[str, Column]:
    if isinstance(settings, NoisySettings):
        return NOISY_COLUMNS
    return CONFIRMED_COLUMNS if settings.confirm else COLUMNS


def _as_list(given: Any) -> Collection[float]:
    """The values, still unchecked. Whatever has no dimension, even a string, is a single value."""
    return given if np.ndim(given) else [given]


def _checked_size(ranges: Mapping[str, Range]) -> int:
    """The number of points. It is checked first, since checking each value takes time."""
    count = math.prod(len(_as_list(given)) for given in ranges.values())
    if count > checks.MAX_MAP_POINTS:
        core_hours = count * SECONDS_PER_POINT / 3600
        raise InputError(
            f"the map has {count} points, about {core_hours:.0f} core-hours, past "
            f"the limit of {checks.MAX_MAP_POINTS}; split it, or use coarser ranges"
        )
    return count


def _checked_axis(base: Model, name: str, given: Range) -> Array:
    """The values of one axis, each of which must be valid and must come only once."""
    values = [_checked_value(base, name, value) for value in _as_list(given)]
    if not values or len(set(values)) < len(values):
        raise InputError(f"{setting_of(name)} has no values, or repeats one; list each value once")
    return np.array(values)


def _checked_value(base: Model, name: str, value: float) -> float:
    if name == "seed":
        return checks.integer(name, value, 0, LARGEST_SEED)
    if name == TEMPERATURE:
        return checked_temperature(value)
    return checked_model(base.replace(**{name: value}), full=True).numbers[name]
