"""Opening results as lazy xarray Datasets."""

from __future__ import annotations

import functools
from pathlib import Path
from typing import BinaryIO

import h5netcdf
import xarray as xr
from xarray.backends import H5NetCDFStore, StoreBackendEntrypoint
from xarray.core import indexing

from ...checks import at_home
from ...errors import InputError
from ...model import Model
from ...remedies import keyword, only_in_python
from ..dedalus.output import open_dedalus
from ..dedalus.sets import is_dedalus_output
from ..runs.parts import Index, Parts
from ..runs.run_energy import mark_partial_energy
from .access import PathLike, Unlocked
from .format import file_name, read_header, reading
from .older_holes import check_for_older_holes
from .open_files import HeldFile


def open(
    path: PathLike, *, model: Model | None = None, task: str | None = None, frame: str | None = None
) -> xr.Dataset:
    """Open one of our files, or snapshots from Dedalus's file handler. Data load when used.

    The dataset gives this file's numbers or an error, even if another file later takes its name.

    Args:
        path: A file, or a folder of Dedalus's.
        model: For Dedalus's snapshots, which record no parameters, if the analysis needs them.
        task: For Dedalus's snapshots, the task that holds the concentration if there are several.
        frame: For Dedalus's snapshots, "moving" or "lab". Those in the lab frame lie over x.
    """
    path = at_home(path)
    if is_dedalus_output(path):
        return open_dedalus(path, model, task, frame)
    if not (model is None and task is None and frame is None):
        read_header(path)
        raise InputError(
            f"{path} records its own model; "
            + only_in_python("model=, ")
            + keyword("task")
            + " and "
            + keyword("frame")
            + " are for Dedalus's files"
        )
    return _open_own(path)


def _open_own(path: PathLike) -> xr.Dataset:
    """The dataset of one of our files.

    A running job may replace the file at any moment. So a result, or an error, counts only if the
    file that is held is still the one at `path` afterwards. If it is not, all is done again.
    """
    while True:
        with reading(path):
            file = HeldFile(Path(path).resolve(), _netcdf)
        try:
            read_header(path)
            with reading(path):
                dataset = _dataset(file)
            check_for_older_holes(file.path)
        except InputError:
            if file.is_at_path():
                raise
        else:
            if file.is_at_path():
                return dataset


def open_netcdf(path: PathLike) -> xr.Dataset:
    """Another program's netCDF-4 file, read without a lock."""
    store = H5NetCDFStore(HeldFile(Path(path).resolve(), _netcdf, Unlocked), mode="r")
    return xr.open_dataset(store, engine=StoreBackendEntrypoint, decode_times=False)


def _netcdf(file: BinaryIO, mode: str) -> h5netcdf.File:
    return h5netcdf.File(file, mode, decode_vlen_strings=True)


def _dataset(file: HeldFile) -> xr.Dataset:
    """The lazy dataset of a held file. An unfinished run's C is read straight from its parts."""
    store = H5NetCDFStore(file, mode="r")
    # Unless given an engine's class, xarray loads every plugin, and Dedalus's starts MPI.
    dataset = xr.open_dataset(
        store,
        engine=StoreBackendEntrypoint,
        cache=False,
        decode_times=False,
        decode_timedelta=False,
    )
    dataset.encoding["source"] = str(file.path)
    if dataset.attrs["kind"] == "run":
        mark_partial_energy(dataset)
    if "C" in dataset and "checkpoint" in file.acquire().groups:
        stored = dataset["C"]
        parts = Parts(file.path, Index.of(file.path), stored.shape[1:])
        dataset["C"] = xr.Variable(stored.dims, indexing.LazilyIndexedArray(parts), stored.attrs)
        dataset.set_close(functools.partial(_close, file, parts))
    return dataset


def _close(file: HeldFile, parts: Parts) -> None:
    file.close()
    parts.close()


def as_dataset(source: object) -> xr.Dataset:
    """The dataset of a result, a path or a dataset."""
    if isinstance(source, xr.Dataset):
        return source
    if hasattr(source, "to_dataset"):
        return source.to_dataset()
    return open(file_name(source))
