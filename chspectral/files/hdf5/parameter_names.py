"""The names under which a dataset holds the parameters that vary in it.

A parameter goes by its own name, so that `branch["chi"]` and `map.sel(chi=1)` work. Where the
dataset needs that name itself, it goes by a qualified one, such as "parameter.reason". No
parameter's name has a dot, so the two can never meet.

To write a dataset, give every parameter its `qualified` name and then call `with_plain_names`.
To read one, use `values_of`.
"""

from __future__ import annotations

from collections.abc import Collection, Hashable
from typing import TYPE_CHECKING

from ...arrays import Array, Attributes
from ...model import PARAMETERS
from ..result_kinds import kind_of

if TYPE_CHECKING:
    import xarray as xr

_PREFIX = "parameter."
TEMPERATURE = "noise.temperature"
"""The key of the noise's temperature among a map's axes, where a formula may have its own."""


def qualified(parameter: str) -> str:
    """A name for `parameter` that nothing else can have."""
    return _PREFIX + parameter


def parameter_of(stored: Hashable) -> str:
    """The parameter that a variable or a dimension holds, under a plain or a qualified name."""
    return str(stored).removeprefix(_PREFIX)


def name_beside(parameter: str, taken: Collection[Hashable]) -> str:
    """The name under which to store `parameter` among things whose names are `taken`."""
    return qualified(parameter) if parameter in taken else parameter


def with_plain_names(dataset: xr.Dataset) -> xr.Dataset:
    """`dataset`, with each qualified name made plain unless a variable or dimension has that."""
    taken = {*dataset.variables, *dataset.dims}
    stored = [name for name in dataset.variables if str(name).startswith(_PREFIX)]
    return dataset.rename({name: name_beside(parameter_of(name), taken) for name in stored})


def stored_name(dataset: xr.Dataset, parameter: str) -> str:
    """The name of the variable that holds a parameter which varies in `dataset`."""
    return qualified(parameter) if qualified(parameter) in dataset.variables else parameter


def values_of(dataset: xr.Dataset, parameter: str) -> Array:
    """The values of a parameter that varies in `dataset`."""
    return dataset[stored_name(dataset, parameter)].values


def varied_parameters(attributes: Attributes) -> list[str]:
    """The parameters that vary along a branch or curves. For other kinds of dataset, none."""
    return [attributes[key] for key in kind_of(attributes).varied if key in attributes]


def map_axes(dataset: xr.Dataset) -> dict[str, Array]:
    """The values along each axis of a map, under the parameter's name, "seed" or TEMPERATURE."""
    is_noisy = is_noisy_map(dataset.attrs) and "temperature" not in dataset.attrs
    return {
        TEMPERATURE if is_noisy and name == "temperature" else parameter_of(name): axis.values
        for name, axis in dataset.coords.items()
    }


def is_noisy_map(attributes: Attributes) -> bool:
    return attributes.get("kind") == "map" and "dt" in attributes


def without_parameters(dataset: xr.Dataset) -> xr.Dataset:
    """A branch's or curves' other variables, among which a name has only the meaning we gave it."""
    stored = [stored_name(dataset, name) for name in varied_parameters(dataset.attrs)]
    return dataset.drop_vars(stored, errors="ignore")


def without_varied_numbers(attributes: Attributes) -> Attributes:
    """The header of a branch or curves, less any of the model's six numbers that varies.

    The formulas' own parameters are never attributes. They are listed inside `parameters`.
    """
    varied = set(varied_parameters(attributes)).intersection(PARAMETERS)
    return {name: value for name, value in attributes.items() if name not in varied}
