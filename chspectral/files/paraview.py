"""A run as one VTKHDF file, which ParaView opens as a time series."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path

import h5py
import numpy as np

from ..checks import at_home
from ..errors import InputError
from .hdf5.access import PathLike
from .hdf5.opening import as_dataset
from .hdf5.skeleton import writing_hdf5
from .hdf5.writing import claim
from .runs.snapshots import Snapshots, with_field_as_c

SUFFIX = ".vtkhdf"


def export_paraview(run: object, path: PathLike, *, overwrite: bool = False) -> Path:
    """Write a run of two or three dimensions as a time series, with η, y and z as VTK's axes.

    Args:
        run: A run, a profile or a wave, its path, or its dataset or any evenly spaced selection of
            that. It is read a piece at a time.
        path: The file to write, ending .vtkhdf.
        overwrite: Whether to replace an existing file.
    """
    snapshots = Snapshots(with_field_as_c(as_dataset(run)))
    if len(snapshots.shape) == 1 or not len(snapshots.times):
        raise InputError(
            "ParaView needs snapshots in two or three dimensions; export this run as .csv"
        )
    if Path(path).suffix != SUFFIX:
        raise InputError(f"ParaView knows its files by name; end {path} with {SUFFIX}")
    _check_coordinates(snapshots)
    with claim(path, overwrite=overwrite) as target, writing_hdf5(target) as (file, check):
        image = file.create_group("VTKHDF")
        image.attrs.update(Version=[2, 0], Type=np.bytes_("ImageData"), **_lattice(snapshots))
        if snapshots.is_timed:
            steps = image.create_group("Steps")
            steps.attrs["NSteps"] = len(snapshots.times)
            steps["Values"] = snapshots.times.astype(float)
        _write_values(image.create_group("PointData"), snapshots, check)
    return Path(at_home(path))


def _write_values(points: h5py.Group, snapshots: Snapshots, check: Callable[[], None]) -> None:
    """Write C a slab at a time. `check` raises once writing has failed."""
    layout = snapshots.shape[::-1]  # VTK's x varies fastest
    is_series = len(snapshots.times) > 1  # VTK takes a single step to have no axis of time
    points.attrs["Scalars"] = np.bytes_("C")
    shape = (len(snapshots.times), *layout) if is_series else layout
    values = points.create_dataset("C", shape, float)
    values.attrs["Attribute"] = np.bytes_("Scalars")  # where newer readers look
    for index, snapshot in enumerate(snapshots):
        for span, slab in snapshot.slabs():
            place = (index, span) if is_series else span
            values[place] = slab.T
            check()


def _check_coordinates(snapshots: Snapshots) -> None:
    if snapshots.axes[1] != "y":  # VTK 9.3 cannot read such a plane, and does not turn one
        raise InputError(
            f"ParaView cannot place a plane over {' and '.join(snapshots.axes)}; keep eta and y, "
            "as two layers if need be, and cut the box in ParaView"
        )
    for name in snapshots.data.dims:
        if name not in snapshots.data.coords:
            raise InputError(f"C has no values of {name}; give them with .assign_coords(...)")
    if (np.diff(snapshots.times) <= 0).any():
        raise InputError(
            "ParaView needs times that rise; order them with .drop_duplicates('t').sortby('t')"
        )


def _lattice(snapshots: Snapshots) -> dict[str, list[float]]:
    """Where the points lie, in VTK's attributes. A cut at one z stays at that z."""
    extent: list[float] = [end for count in snapshots.shape for end in (0, count - 1)]
    origin = [float(grid[0]) for grid in snapshots.grids]
    spacing = [float(grid[1] - grid[0]) for grid in snapshots.grids]
    if len(snapshots.shape) == 2:
        extent += [0, 0]
        origin.append(float(snapshots.data.coords.get("z", 0)))
        spacing.append(1.0)
    return {
        "WholeExtent": extent,
        "Origin": origin,
        "Spacing": spacing,
        "Direction": np.eye(3).ravel().tolist(),
    }
