"""A run as one VTKHDF file, which ParaView opens as a time series."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from ..errors import InputError
from .chunks import writing_hdf5
from .format import PathLike
from .opening import as_dataset
from .snapshots import Snapshots
from .writing import claim

SUFFIX = ".vtkhdf"


def export_paraview(run: object, path: PathLike, *, overwrite: bool = False) -> Path:
    """Write a run of two or three dimensions as a time series, with η, y and z as VTK's axes.

    Args:
        run: A run, its dataset or its path. It is read a piece at a time.
        path: The file to write, ending .vtkhdf.
        overwrite: Whether to replace an existing file.
    """
    snapshots = Snapshots(as_dataset(run))
    if len(snapshots.shape) == 1 or not len(snapshots.times):
        raise InputError(
            "ParaView needs snapshots in two or three dimensions; export this run as .csv"
        )
    if Path(path).suffix != SUFFIX:
        raise InputError(f"ParaView knows its files by name; end {path} with {SUFFIX}")
    flat = 3 - len(snapshots.shape)
    with claim(path, overwrite=overwrite) as target, writing_hdf5(target) as (file, check):
        image = file.create_group("VTKHDF")
        image.attrs.update(
            Version=[2, 0],
            Type=np.bytes_("ImageData"),
            WholeExtent=[end for n in (*snapshots.shape, *[1] * flat) for end in (0, n - 1)],
            Origin=[float(grid[0]) for grid in snapshots.grids] + [0.0] * flat,
            Spacing=[float(grid[1] - grid[0]) for grid in snapshots.grids] + [1.0] * flat,
            Direction=np.eye(3).ravel(),
        )
        steps = image.create_group("Steps")
        steps.attrs["NSteps"], steps["Values"] = len(snapshots.times), snapshots.times
        points = image.create_group("PointData")
        points.attrs["Scalars"] = np.bytes_("C")
        values = points.create_dataset("C", (len(snapshots.times), *snapshots.shape[::-1]), float)
        values.attrs["Attribute"] = np.bytes_("Scalars")  # where newer readers look
        for index, snapshot in enumerate(snapshots):
            for span, slab in snapshot.slabs():
                values[index, span] = slab.T  # VTK's x varies fastest
                check()
    return Path(path)
