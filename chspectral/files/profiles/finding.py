"""Finding the one profile that a file or dataset holds, or the one that is asked for.

A file's form is told from its contents. It is read as a dataset if it names the axes of its arrays,
as variables if it only names the arrays, and otherwise as a table.
"""

from __future__ import annotations

import math
import os
from collections.abc import Hashable

import h5py
import numpy as np
import xarray as xr
from xarray.backends import ScipyBackendEntrypoint

from ...arrays import Array
from ...errors import warn
from ...remedies import needing_python, only_in_python
from ..dedalus.output import open_dedalus
from ..dedalus.sets import is_dedalus_output
from ..hdf5 import opening
from ..hdf5.access import PathLike, unlocked
from ..hdf5.format import existing_file, reading
from ..hdf5.parameter_names import without_parameters
from .choosing import REAL_KINDS, chosen_variable, samples_of_variables
from .clues import FEWEST_POINTS, is_ruler
from .columns import Column, named
from .layouts import samples_of_table
from .request import AXIS_NAMES, ETA_NAMES, VALUE_NAMES, Request, bare
from .samples import Samples, series_of
from .tables import read_table
from .text import read_text
from .text_variables import text_variables
from .variables import HDF5_SIGNATURE, binary_variables

_NETCDF_3_SIGNATURES = (b"CDF\x01", b"CDF\x02")
_SAME_SIDE = 1e-5
"""The user's side stands if a dataset's is this near it, since positions may be only float32."""


def read_series(source: PathLike | xr.Dataset, request: Request) -> tuple[Array, list[float]]:
    """The coefficients of the profile, and the sides of its box. `request` gains the notes."""
    with np.errstate(invalid="ignore", over="ignore"):  # such values are refused below
        samples = _samples(source, request)
    if request.block in ("1", "-1", "all"):  # each is true of a file with one profile
        request.block = None
    for name in ("variable", "column", "block", "skip"):
        unheeded = getattr(request, name)
        if unheeded is not None:
            raise request.refusal(f"has nothing for {name} = {unheeded} to choose; leave it out")
    return series_of(samples, request)


def _samples(source: PathLike | xr.Dataset, request: Request) -> Samples:
    """The values and positions in a source of any form."""
    if isinstance(source, xr.Dataset):
        return _samples_of_dataset(source, request)
    dataset = _as_dataset(source, request)
    if dataset is not None:
        with dataset, reading(source):
            return _samples_of_dataset(dataset, request)
    variables = binary_variables(source)
    if variables is None:
        text, _ = read_text(source)
        variables = None if request.skip else text_variables(text, request.name)
        if variables is None:
            return samples_of_table(read_table(text, request), request)
    return samples_of_variables(variables, request)


def _as_dataset(path: PathLike, request: Request) -> xr.Dataset | None:
    """The dataset in one of our own files, Dedalus's or netCDF; None for any other form."""
    is_folder = isinstance(path, str | os.PathLike) and os.path.isdir(path)
    if not (is_folder and is_dedalus_output(path)):
        with open(existing_file(path), "rb") as stream:
            signature = stream.read(len(HDF5_SIGNATURE))
        if signature in _NETCDF_3_SIGNATURES:
            with reading(path):
                return xr.open_dataset(path, engine=ScipyBackendEntrypoint, decode_times=False)
        if signature != HDF5_SIGNATURE:
            return None
    if is_dedalus_output(path):
        task = request.variable
        request.variable = None
        return open_dedalus(path, None, task)
    return _hdf5_as_dataset(path)


def _hdf5_as_dataset(path: PathLike) -> xr.Dataset | None:
    with reading(path), unlocked(path) as file:
        is_ours = "format_version" in file.attrs and "kind" in file.attrs
        arrays = [item for item in file.values() if isinstance(item, h5py.Dataset)]
        is_netcdf = any("_Netcdf4Dimid" in data.attrs for data in arrays)
    if is_ours:
        return opening.open(path)
    if is_netcdf:
        with reading(path):
            return opening.open_netcdf(path)
    return None


def _samples_of_dataset(dataset: xr.Dataset, request: Request) -> Samples:
    """The chosen variable over its axes of space, at one place along any other axis."""
    if dataset.attrs.get("frame") == "lab":
        raise request.refusal(
            "is in the lab frame; " + needing_python("convert it with ch.analysis.to_moving_frame")
        )
    data = _chosen_data(dataset, request)
    space = _axes_of_space(data, is_ours="kind" in dataset.attrs)
    others = [name for name in data.dims if name not in space]
    if not space or len(others) > 1 or not data.size or data.dtype.kind not in REAL_KINDS:
        raise request.refusal(
            f"holds {data.name} over {dict(data.sizes)}, and no single real profile over eta; give "
            "a wave or a run that has snapshots"
            + only_in_python(", or select one profile with .isel(...)")
        )
    if others:
        is_finished = dataset.attrs.get("status", "finished") == "finished"
        data = _one_along(data, others[0], is_finished, request)
    positions = [np.array(data[d].values, float) if d in data.coords else None for d in space]
    if space[0] == "eta":  # as in our files and Dedalus's, which bring their own box
        _adopt_sides(positions, request)
    return Samples(np.array(data.transpose(*space).values, float), positions)


def _chosen_data(dataset: xr.Dataset, request: Request) -> xr.DataArray:
    """The variable that holds the values. Nothing is loaded to choose it."""
    parameters = set(dataset.data_vars) - set(without_parameters(dataset).data_vars)
    variables = [
        Column(str(name), number, np.zeros(0))
        for number, name in enumerate(dataset.data_vars, start=1)
        if str(name) not in parameters  # one may be called c
    ]
    if "kind" in dataset.attrs and not (request.variable or named(variables, VALUE_NAMES)):
        raise request.refusal("does not hold a profile; give a wave or a run")
    data = dataset[chosen_variable(variables, variables, request).name]
    request.notes.append(f"variable {dataset.attrs.get('task', data.name)}")
    return data


def _axes_of_space(data: xr.DataArray, is_ours: bool) -> list[Hashable]:
    """In the order η, y, z; or none, if a field has no η. Another program's only axis is η."""
    if data.ndim == 1 and not is_ours:
        return list(data.dims)
    space = [axis for names in AXIS_NAMES for axis in data.dims if bare(str(axis)) in names]
    if space and data.ndim > 1 and bare(str(space[0])) not in ETA_NAMES:
        return []
    return space


def _one_along(
    data: xr.DataArray, axis: Hashable, is_finished: bool, request: Request
) -> xr.DataArray:
    """The chosen profile among those along `axis`. Only a run has a default: its last."""
    labels = [f"{axis} = {value}" for value in data[axis].values]
    if axis != "t":
        return data.isel({axis: request.pick(labels, "profiles")})
    if not (request.block or is_finished):
        warn(f"{request.name} is an unfinished run; its last snapshot is at {labels[-1]}")
    return data.isel(t=request.pick(labels, "snapshots", default="-1"))


def _adopt_sides(positions: list[Array | None], request: Request) -> None:
    """Take each side from even positions, unless the user's fits them, open or closed."""
    for axis, x in enumerate(positions):
        if x is None or len(x) < 2:
            continue
        if len(x) >= FEWEST_POINTS and not is_ruler(x):
            continue
        side = len(x) * abs(x[1] - x[0])
        asked = request.sides[axis] or math.nan
        if not any(math.isclose(asked, own, rel_tol=_SAME_SIDE) for own in (side, np.ptp(x))):
            request.sides[axis] = float(side)
