"""Reading a profile from one of our files, a NumPy file or a table in text."""

from __future__ import annotations

import os
from typing import Any

import numpy as np

from .. import checks
from ..arrays import Array
from ..errors import InputError, warn
from ..results.profile import Profile
from ..spectral import fourier
from .format import PathLike, existing_file, reading
from .samples import series_of_pairs, series_of_values
from .tables import read_table


def read_profile(
    source: Any, *, length: float = 1.0, width: float | None = None, mean: float | None = None
) -> Profile:
    """The profile in a dataset or an HDF5, .npy, CSV or text file. A run gives its last snapshot.

    Tables hold values, or positions and values, in rows or columns, over one `length`. With a
    `width`, a larger table is a field over (η, y). The `mean`, if known, helps to tell whether
    the periodic end point is repeated.
    """
    length = checks.positive("length", length)
    if hasattr(source, "data_vars"):
        return _from_dataset(source, "the dataset")
    with open(existing_file(source), "rb") as file:
        magic = file.read(8)
    if magic.startswith(b"\x89HDF"):
        from .opening import open_result

        with open_result(source) as dataset, reading(source):
            return _from_dataset(dataset, os.fspath(source))
    if magic.startswith((b"PK\x03", b"MATLAB 5", b"MATLAB 7", b"\xd0\xcf")):
        raise InputError(f"{source} is a workbook or an archive; save the profile as CSV or .npy")
    table = _from_npy(source) if magic.startswith(b"\x93NUMPY") else read_table(source)
    return _from_table(table, length, width, mean, os.fspath(source))


def _from_dataset(dataset: Any, name: str) -> Profile:
    data = dataset["C"] if "C" in dataset else dataset.get("psi")
    if data is not None and "t" in data.dims and data.sizes["t"]:
        if dataset.attrs.get("status", "finished") != "finished":
            warn(f"{name} is an unfinished run; its last snapshot is at t = {data.t.values[-1]:g}")
        data = data.isel(t=-1)
    if data is None or data.dims not in (("eta",), ("eta", "y")):
        raise InputError(
            f"{name} does not hold a single profile over eta; give a wave or a run in the "
            "moving frame, or select one profile with .isel(...)"
        )
    sides = [data.sizes[d] * float(data[d][1] - data[d][0]) for d in data.dims]
    series = fourier.from_grid(_finite(data.values, name))
    return Profile(fourier.shift(series, float(data["eta"][0]) / sides[0]), *sides)


def _from_npy(path: PathLike) -> Array:
    try:
        array = np.load(path, mmap_mode="r", allow_pickle=False)
    except Exception as error:
        raise InputError(
            f"{path} is not a whole .npy file of numbers ({error}); save it again"
        ) from None
    if array.dtype.kind not in "fiu" or array.size > checks.MAX_GRID_POINTS:
        raise InputError(
            f"{path} holds {array.size} values of type {array.dtype}; give real numbers, "
            f"at most {checks.MAX_GRID_POINTS}"
        )
    return np.atleast_2d(np.squeeze(array))


def _finite(values: Array, name: str) -> Array:
    if not (np.abs(values) < 1e15).all():
        raise InputError(f"{name} holds NaN, infinite or huge values; replace them")
    return np.array(values, float)


def _from_table(
    table: Array, length: float, width: float | None, mean: float | None, name: str
) -> Profile:
    table = _finite(table, name)
    if width is not None and table.ndim == 2 and min(table.shape) > 3:
        return Profile(fourier.from_grid(table), length, width)
    columns = list(table.T if table.shape[0] > table.shape[1] else table)
    if table.ndim == 2 and len(columns) == 3 and (np.diff(columns[0]) == 1).all():
        del columns[0]  # row numbers
    if table.ndim != 2 or len(columns) not in (1, 2) or len(columns[0]) < 4:
        raise InputError(
            f"{name} is a table of shape {table.shape}; give at least 4 values, alone or after "
            "their positions (with decimal commas, separate columns by ;), or set width for a "
            "two-dimensional field"
        )
    if len(columns) == 1:
        steps = np.diff(columns[0])
        if steps.min() > 0.99 * steps.max() > 0:
            raise InputError(f"{name} holds only evenly rising positions; add the values of C")
        return Profile(series_of_values(columns[0], mean, name), length)
    if not _is_ordered(columns[0]) and _is_ordered(columns[1]):
        columns.reverse()
    return Profile(series_of_pairs(columns[0], columns[1], length, mean, name), length)


def _is_ordered(column: Array) -> bool:
    return bool((np.diff(column) > 0).all() or (np.diff(column) < 0).all())
