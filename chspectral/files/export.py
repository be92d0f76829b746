"""Profiles and tables as CSV."""

from __future__ import annotations

import math
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from .. import checks
from ..errors import InputError
from ..remedies import only_in_python
from .hdf5.access import PathLike
from .hdf5.opening import as_dataset
from .hdf5.writing import save_bytes
from .result_kinds import kind_of
from .runs.run_dataset import diagnostics_of
from .runs.run_energy import energy_omits

if TYPE_CHECKING:
    import pandas as pd

MOST_ROWS = 2**26
"""The text is built in memory, and this many rows already take gigabytes."""


def export_csv(
    source: object, path: PathLike, *, what: str | None = None, overwrite: bool = False
) -> Path:
    """Write a result, dataset or file as CSV, with every digit.

    Args:
        source: A result, its dataset or its path.
        path: The file to write.
        what: "profile" (a run's is its last snapshot), which `read_profile` reads back, or "table"
            (a run's diagnostics, or else its mass and energy; the eigenvalues; a branch's points;
            a map's outcomes; an orbit at every step). Runs, waves and orbits default to the
            profile.
        overwrite: Whether to replace an existing file.
    """
    dataset = as_dataset(source)
    kind = dataset.attrs.get("kind")
    default = kind_of(dataset.attrs).export
    what = checks.choice("export", what or default, ("profile", "table"))
    chosen = _profile(dataset) if what == "profile" else _table(dataset)
    if not chosen.data_vars or not chosen.dims:
        raise InputError(f"a {kind} has no {what} to export; ask for the {default}")
    rows = math.prod(chosen.sizes.values())
    if rows > MOST_ROWS:
        raise InputError(
            f"this {what} has {rows} rows, past the limit of {MOST_ROWS} for CSV; "
            + only_in_python("select a part of it with .isel(...), or ")
            + "export it for ParaView, as a .vtkhdf file"
        )
    frame = chosen.to_dataframe().reset_index()
    _split_complex_columns(frame)
    return save_bytes(path, frame.to_csv(index=False).encode(), overwrite=overwrite)


def _split_complex_columns(frame: pd.DataFrame) -> None:
    """Put NAME_real and NAME_imag in the place of each complex column."""
    complex_names = [name for name in frame.columns if np.iscomplexobj(frame[name])]
    for name in complex_names:
        place = frame.columns.get_loc(name)
        values = frame.pop(name).to_numpy()
        frame.insert(place, f"{name}_real", values.real)
        frame.insert(place + 1, f"{name}_imag", values.imag)


def _profile(dataset: xr.Dataset) -> xr.Dataset:
    profiles = dataset[[name for name in ("C", "psi") if name in dataset]]
    return profiles.isel(t=-1, drop=True) if profiles.sizes.get("t") else profiles


def _table(dataset: xr.Dataset) -> xr.Dataset:
    """The variables that have one value for each row of this kind of result's table."""
    kind = dataset.attrs.get("kind", "")
    layout = kind_of(dataset.attrs)
    if kind == "map":
        return dataset
    if kind == "orbit":
        return dataset[["C"]]
    if kind == "run":
        is_partial = "energy" in dataset and energy_omits(dataset.attrs)
        dataset = diagnostics_of(dataset) or dataset
        if is_partial:  # a column of numbers, since text or a comment would stop some readers
            dataset = dataset.assign(energy_is_partial=xr.ones_like(dataset["energy"], int))
    if kind == "curves":
        curve_of_point = dataset["curve"].values
        for name in ("name", "bifurcation"):  # stored once for each curve
            dataset = dataset.assign({name: ("point", dataset[name].values[curve_of_point])})
    axis = layout.table_axis or dataset.attrs.get("against")
    return dataset[[name for name, data in dataset.data_vars.items() if data.dims == (axis,)]]
