"""The dataset of a run, and its saving a piece at a time."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path

import h5py
import numpy as np
import xarray as xr

from ...arrays import Array, Attributes
from ...equations.phases.energy import energy_name
from ...spectral.fourier import AXES
from ..hdf5.access import own_hdf5
from ..hdf5.chunks import chunk_shape
from ..hdf5.format import CHECKED, Header, read_header, reading
from ..hdf5.skeleton import writing_hdf5
from ..hdf5.writing import encode
from .further_fields import as_variables
from .run_energy import energy_omits
from .snapshots import Snapshots

MEASURES = {"mass": "average of C", "energy": "free energy", "domain_size": "domain size"}
"""The columns after t in a run's records, and their meanings. Snapshots have the first two."""
_SERIES = ("t", "mass", "energy")
Rows = list[tuple[float, ...]]


def run_dataset(
    attributes: Attributes,
    series: Array,
    shape: tuple[int, ...],
    diagnostics: Array,
    further: Mapping[str, list[Array]] | None = None,
    values: Array | None = None,
) -> xr.Dataset:
    """From rows of (t, mass, energy) at the snapshots, and any with the domain size too.

    `further` has the series of any fields besides C at each snapshot, and `values` is C itself.
    """
    grids = _grids(attributes, shape)
    variables = {}
    times = {}
    meanings = {**MEASURES, "energy": energy_name(energy_omits(attributes))}
    tables = {"": np.reshape(series, (-1, len(_SERIES)))}
    if len(diagnostics):
        tables["diagnostic_"] = diagnostics
    for prefix, rows in tables.items():
        times[f"{prefix}t"] = rows[:, 0]
        for (name, meaning), column in zip(meanings.items(), rows.T[1:], strict=False):
            variables[prefix + name] = xr.Variable(f"{prefix}t", column, {"long_name": meaning})
    variables |= as_variables(further or {}, shape)
    if values is not None:
        variables["C"] = xr.Variable(("t", *grids), values, {"long_name": "concentration"})
    return xr.Dataset(variables, {**times, **grids}, attributes)


def _grids(attributes: Attributes, shape: tuple[int, ...]) -> dict[str, Array]:
    """The positions along each axis."""
    length = attributes["periods"] * attributes["L"]
    across = [attributes[name] for name in ("width", "depth")[: len(shape) - 1]]
    axes = zip(AXES, shape, (length, *across), strict=False)
    return {axis: np.arange(count) * side / count for axis, count, side in axes}


def diagnostics_of(dataset: xr.Dataset) -> xr.Dataset | None:
    """A run's mass, energy and domain size over t, if it was asked for diagnostics."""
    if "diagnostic_t" not in dataset.dims:
        return None
    names = {f"diagnostic_{name}": name for name in (*MEASURES, "t")}
    return dataset[list(names)].rename(names).compute()


def records_of(path: Path) -> tuple[Header, Rows, Rows]:
    """The header of a finished run, and the `series` and `diagnostics` that its dataset had."""
    with reading(path), own_hdf5(path) as file:
        series = [file[name][()] for name in _SERIES]
        names = [f"diagnostic_{name}" for name in ("t", *MEASURES)]
        diagnostics = [file[name][()] for name in names if name in file]
    return read_header(path), list(zip(*series, strict=True)), list(zip(*diagnostics, strict=True))


def save_run(dataset: xr.Dataset, path: Path) -> None:
    """Write a run's dataset, from one process, reading it a piece at a time."""
    snapshots = Snapshots(dataset)
    shape = (len(snapshots.times), *snapshots.shape)
    outline = encode(snapshots.dataset.drop_vars("C"))
    with writing_hdf5(path, outline) as (file, check):
        chunk = chunk_shape(shape[0], snapshots.shape, snapshots.shape)
        values = file.create_dataset("C", shape, float, chunks=chunk, **CHECKED)
        describe_snapshots(values)
        for index, snapshot in enumerate(snapshots):
            for span, slab in snapshot.slabs():
                values[index, ..., span] = slab
                check()


def describe_snapshots(snapshots: h5py.Dataset) -> None:
    """Name C and its axes, as netCDF does."""
    snapshots.attrs["long_name"] = "concentration"
    for dimension, name in zip(snapshots.dims, ("t", *AXES), strict=False):
        dimension.attach_scale(snapshots.file[name])
