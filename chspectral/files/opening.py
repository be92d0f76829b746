"""Opening results as lazy xarray Datasets."""

from __future__ import annotations

import xarray as xr

from ..errors import InputError
from ..model import Model
from .dedalus_output import open_dedalus
from .format import PathLike, is_dedalus_output, read_header, reading


def open_result(
    path: PathLike, *, model: Model | None = None, task: str | None = None
) -> xr.Dataset:
    """Open one of our files, or snapshots from Dedalus's file handler. Data load when used.

    Dedalus records no parameters: give the `model` if the analysis needs it, and the `task`
    that holds the concentration if there are several.
    """
    if is_dedalus_output(path):
        return open_dedalus(path, model, task)
    read_header(path)
    if model is not None or task is not None:
        raise InputError(f"{path} records its own model; model= and task= are for Dedalus's files")
    with reading(path):
        return xr.open_dataset(
            path, engine="h5netcdf", cache=False, decode_times=False, decode_timedelta=False
        )


def as_dataset(source: object) -> xr.Dataset:
    """The dataset of a result, a path or a dataset."""
    if isinstance(source, xr.Dataset):
        return source
    if hasattr(source, "to_dataset"):
        return source.to_dataset()
    return open_result(source)  # type: ignore[arg-type]
