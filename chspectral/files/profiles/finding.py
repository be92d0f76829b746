"""Finding the one profile that a file or dataset holds, or the one that is asked for."""

from __future__ import annotations

import itertools
import math
import os

import h5py
import numpy as np
import xarray as xr
from xarray.backends import ScipyBackendEntrypoint

from ... import checks
from ...arrays import Array
from ...errors import warn
from ..dedalus.output import open_dedalus
from ..dedalus.sets import is_dedalus_output
from ..hdf5.access import PathLike, unlocked
from ..hdf5.format import existing_file, reading
from ..hdf5.opening import open_netcdf, open_result
from ..hdf5.parameter_names import without_parameters
from .columns import Column, find, named, samples_of_columns, samples_of_table
from .request import AXIS_NAMES, VALUE_NAMES, Request, bare, listed
from .samples import Samples, is_ordered, is_ruler, series_of
from .tables import Table, read_table
from .text import read_text
from .variables import Variables, binary_variables, text_variables


def read_series(source: PathLike | xr.Dataset, request: Request) -> tuple[Array, list[float]]:
    """The coefficients of the profile, and the sides of its box. `request` gains the notes."""
    with np.errstate(invalid="ignore", over="ignore"):  # such values are refused below
        samples = _samples(source, request)
    if request.block in ("1", "-1", "all"):
        request.block = None
    for name in ("variable", "column", "block", "skip"):
        if (value := getattr(request, name)) is not None:
            raise request.refusal(f"has nothing for {name} = {value} to choose; leave it out")
    return series_of(samples, request)


def _samples(source: PathLike | xr.Dataset, request: Request) -> Samples:
    if isinstance(source, xr.Dataset):
        return _of_dataset(source, request)
    if (dataset := _as_dataset(source, request)) is not None:
        with dataset, reading(source):
            return _of_dataset(dataset, request)
    variables = binary_variables(source)
    if variables is None:
        text = read_text(source)[0]
        variables = None if request.skip else text_variables(text, request.name)
        if variables is None:
            return samples_of_table(read_table(text, request), request)
    return _of_variables(variables, request)


def _as_dataset(path: PathLike, request: Request) -> xr.Dataset | None:
    """Our own files, Dedalus's and netCDF name the axes of their arrays."""
    is_folder = isinstance(path, str | os.PathLike) and os.path.isdir(path)
    if not (is_folder and is_dedalus_output(path)):
        with open(existing_file(path), "rb") as stream:
            start = stream.read(4)
        if start in (b"CDF\x01", b"CDF\x02"):
            with reading(path):
                return xr.open_dataset(path, engine=ScipyBackendEntrypoint, decode_times=False)
        if start != b"\x89HDF":
            return None
    if is_dedalus_output(path):
        task, request.variable = request.variable, None
        return open_dedalus(path, None, task)
    with reading(path), unlocked(path) as file:
        is_ours = "format_version" in file.attrs and "kind" in file.attrs
        arrays = [item for item in file.values() if isinstance(item, h5py.Dataset)]
        is_netcdf = any("_Netcdf4Dimid" in data.attrs for data in arrays)
    if is_netcdf and not is_ours:
        with reading(path):
            return open_netcdf(path)
    return open_result(path) if is_ours else None


def _of_dataset(dataset: xr.Dataset, request: Request) -> Samples:
    if dataset.attrs.get("frame") == "lab":
        raise request.refusal("is in the lab frame; convert it with ch.analysis.to_moving_frame")
    arrays = [Column(str(name), i + 1, np.zeros(0)) for i, name in enumerate(dataset.data_vars)]
    parameters = set(dataset.data_vars) - set(without_parameters(dataset).data_vars)
    arrays = [array for array in arrays if array.name not in parameters]  # one may be called c
    if "kind" in dataset.attrs and not (request.variable or named(arrays, VALUE_NAMES)):
        raise request.refusal("does not hold a profile; give a wave or a run")
    data = dataset[_chosen(arrays, arrays, request).name]
    request.notes.append(f"variable {dataset.attrs.get('task', data.name)}")
    space = [d for names in AXIS_NAMES for d in data.dims if bare(str(d)) in names]
    if data.ndim == 1 and "kind" not in dataset.attrs:
        space = [*data.dims]
    others = [d for d in data.dims if d not in space]
    is_along_eta = space and (data.ndim == 1 or bare(str(space[0])) in AXIS_NAMES[0])
    if not is_along_eta or len(others) > 1 or not data.size or data.dtype.kind not in "fiub":
        raise request.refusal(
            f"holds {data.name} over {dict(data.sizes)}, and no single real profile over eta; give "
            "a wave or a run that has snapshots, or select one profile with .isel(...)"
        )
    for name in others:
        labels = [f"{name} = {value}" for value in data[name].values]
        is_run = name == "t"
        if is_run and not request.block and dataset.attrs.get("status", "finished") != "finished":
            warn(f"{request.name} is an unfinished run; its last snapshot is at {labels[-1]}")
        index = request.pick(
            labels, "snapshots" if is_run else "profiles", "-1" if is_run else None
        )
        data = data.isel({name: index})
    positions = [np.array(data[d].values, float) if d in data.coords else None for d in space]
    for axis, x in enumerate(positions if space[0] == "eta" else ()):  # it brings its own box
        if x is not None and len(x) > 1 and (len(x) < 4 or is_ruler(x)):
            side, asked = len(x) * abs(x[1] - x[0]), request.sides[axis] or math.nan
            if not any(math.isclose(asked, own, rel_tol=1e-5) for own in (side, np.ptp(x))):
                request.sides[axis] = float(side)
    return Samples(np.array(data.transpose(*space).values, float), positions)


def _chosen(everything: list[Column], candidates: list[Column], request: Request) -> Column:
    if request.column and not request.column.lstrip("-").isdigit() and not request.variable:
        request.variable, request.column = request.column, None
    if choice := request.variable:
        request.variable = None
        return find(everything, choice, request, "variable")
    candidates = named(everything, VALUE_NAMES) or candidates
    if len(candidates) != 1:
        raise request.refusal(
            f"has the variables {listed([c.name for c in everything]) or '(none)'}; "
            "name the one that holds the values with variable= or --variable"
        )
    return candidates[0]


def _of_variables(variables: Variables, request: Request) -> Samples:
    for name, array in list(variables.items()):
        if array.dtype.names and not {"real", "r"} & set(array.dtype.names):  # a table of records
            del variables[name]
            variables |= {f"{name}.{part}".lstrip("."): array[part] for part in array.dtype.names}
    everything = [Column(n, i + 1, np.squeeze(a)) for i, (n, a) in enumerate(variables.items())]
    arrays = [c for c in everything if c.values.size > 1 and c.values.dtype.kind in "fiub"]
    places = ("t", "time", *AXIS_NAMES[0])
    candidates = [c for c in arrays if bare(c.name) not in places] or arrays
    for narrower in (
        [c for c in candidates if bare(c.name) not in ("y", "z")],
        [c for c in candidates if c.values.ndim > 1 or not is_ordered(c.values)],
    ):
        candidates = narrower if len(narrower) == 1 else candidates
    chosen = _chosen(everything, everything if len(everything) == 1 else candidates, request)
    placing = named(everything, AXIS_NAMES[0]) if request.positions is None else []
    for name, _, values in (chosen, *placing):
        if values.dtype.kind in "fiub" and values.size <= checks.MAX_GRID_POINTS:
            continue
        raise request.refusal(
            f": {name or 'its array'} is not a whole array of real numbers, at most "
            f"{checks.MAX_GRID_POINTS} of them; save one, or name another with variable="
        )
    group = chosen.name[: max(map(chosen.name.rfind, "./")) + 1]
    others = [c._replace(values=np.array(c.values, float)) for c in arrays if c is not chosen]
    others = [c for c in others if c.name.startswith(group)] or others
    return _beside(chosen._replace(values=np.array(chosen.values, float, ndmin=1)), others, request)


def _beside(chosen: Column, others: list[Column], request: Request) -> Samples:
    """An array, with the positions that the other variables give it."""
    name, _, values = chosen
    if request.positions is None:
        axes = [found[0] for names in AXIS_NAMES if (found := named(others, names))]
    elif values.ndim == 2 and not others and all(map(str.isdigit, request.positions)):
        axes = []  # the positions are among the table's own rows or columns
    else:
        axes = [find(others, choice, request, "variable") for choice in request.positions]
    vectors = [axis.values for axis in axes if axis.values.ndim == 1]
    times = [c.values for c in named(others, ("t", "time")) if c.values.ndim == 1]
    if values.ndim > max(len(axes), 1) and times and len(times[0]) in values.shape:
        if values.shape.count(len(times[0])) > 1:
            raise request.refusal(f": either axis of {name} may be time; save one snapshot alone")
        index = request.pick([f"t = {t:g}" for t in times[0]], "snapshots")
        values = values.take(index, values.shape.index(len(times[0])))
    if values.ndim == 1 or (axes and not vectors):  # a list of points, or meshgrid's arrays
        alike = [c for c in others if c.values.shape == values.shape]
        if axes and axes[0].values.shape != values.shape:
            raise request.refusal(
                f": {axes[0].name} has shape {axes[0].values.shape} and {name} {values.shape}; "
                "give one position for each value, or positions='none' if they are evenly spaced"
            )
        if name and not alike:
            request.notes.append(f"variable {name}")
        request.variable = str(chosen.number)
        columns = [chosen._replace(values=values), *alike]
        flat = [column._replace(values=column.values.ravel()) for column in columns]
        return samples_of_columns(flat, request, "variable")
    if name:
        request.notes.append(f"variable {name}" + "".join(f", {axis.name}" for axis in axes))
    if values.ndim == 2 and not axes:
        return samples_of_table(Table(values), request)
    orders = [
        order
        for order in itertools.permutations(range(min(values.ndim, 3)))
        if [values.shape[i] for i in order[: len(vectors)]] == [len(x) for x in vectors]
    ]
    if values.ndim > 3 or not orders or (len(orders) > 1 and orders[0] != (0, 1, 2)[: values.ndim]):
        raise request.refusal(
            f": the axes of {name or 'its array'}, of shape {values.shape}, do not match positions "
            "in one way; save it over (eta, y, z), in that order"
        )
    if len(orders) > 1 and vectors and request.positions is None:
        warn(
            f"{request.name}: {name} has axes of equal length, and its first is taken as eta, as "
            "meshgrid's is not; transpose it if need be, and give positions='x,y' to confirm"
        )
    values = values.transpose(orders[0])
    if values.ndim == 2 and len(vectors) == 1 and (request.column or not request.sides[1]):
        request.block, request.column = request.block or request.column, None
        values = values[:, request.pick([str(i + 1) for i in range(values.shape[1])], "profiles")]
    return Samples(values, [*vectors, None, None, None][: values.ndim])
