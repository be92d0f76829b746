"""The fields besides C in a run's dataset, which only a subclass's own `declare` can have.

Each component is a variable on the grid of C, called "field." and then its name, so that no name
can clash with one of ours.
"""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path

import numpy as np
import xarray as xr

from ...arrays import Array
from ...errors import InputError, warn
from ...spectral import fourier
from ..hdf5.access import own_hdf5
from ..hdf5.format import has_declared_equation, is_older_format, reading
from .snapshots import in_standard_order

_PREFIX = "field."


def as_variables(
    further: Mapping[str, list[Array]], shape: tuple[int, ...]
) -> dict[str, xr.Variable]:
    """The variables on a grid of `shape`, from each field's series at the snapshots."""
    axes = ("t", *fourier.AXES[: len(shape)])
    return {
        _PREFIX + name: xr.Variable(axes, [fourier.to_grid(x, shape) for x in snapshots])
        for name, snapshots in further.items()
    }


def further_variables(dataset: xr.Dataset) -> list[str]:
    return [str(name) for name in dataset.data_vars if str(name).startswith(_PREFIX)]


def stored_series(path: Path, names: list[str]) -> dict[str, list[Array]]:
    """The inverse of `as_variables`, for an unfinished run. What it never stored is NaN."""
    if not names:
        return {}
    with reading(path), own_hdf5(path) as file:
        smallest_grid = [2] * (file["C"].ndim - 1)
        unknown = np.full((len(file["t"]), *smallest_grid), np.nan)
        return {
            name: list(map(fourier.from_grid, file.get(_PREFIX + name, unknown)[()]))
            for name in names
        }


def last_values(run: xr.Dataset, names: list[str]) -> list[Array]:
    """Those of the fields `names` at a run's last snapshot; none, if the run has only C."""
    stored = further_variables(run)
    if not stored:
        if has_declared_equation(run.attrs) and is_older_format(run.attrs):
            warn(
                f"the initial run is of a format that holds C alone, so {', '.join(names)} will "
                "start from what declare() gives; repeat that run to carry them on"
            )
        return []
    if set(stored) != {_PREFIX + name for name in names}:
        theirs = ", ".join(name.removeprefix(_PREFIX) for name in stored)
        raise InputError(
            f"the initial run has the further fields {theirs}, and this equation has "
            f"{', '.join(names)}; name them alike, or give run.final to take C alone"
        )
    run = in_standard_order(run)
    fields = [run[_PREFIX + name] for name in names]
    return [(field.isel(t=-1) if "t" in field.dims else field).values for field in fields]
