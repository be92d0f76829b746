"""Reading a profile from a file or a dataset."""

from __future__ import annotations

import os
from collections.abc import Callable, Sequence

import xarray as xr

from .. import checks
from ..errors import InputError
from ..files.hdf5.access import PathLike
from ..files.profiles.finding import read_series
from ..files.profiles.request import Request
from .profile import Profile


def read_profile(
    source: PathLike | xr.Dataset,
    *,
    length: float = 1.0,
    width: float | None = None,
    depth: float | None = None,
    mean: float | None = None,
    variable: str | None = None,
    column: str | int | None = None,
    positions: str | int | Sequence[str | int] | None = None,
    block: int | str | None = None,
    skip: int | None = None,
    report: Callable[[str], object] | None = None,
) -> Profile:
    """The profile in a file or dataset. Whatever has two meanings is refused, with the remedy.

    Args:
        source: One of our files, Dedalus's snapshots, a dataset, or a text, CSV, JSON, .npy,
            .npz, .mat, netCDF or HDF5 file. A run gives its last snapshot.
        length: The period in η, which any positions must span. Our files and Dedalus's bring
            their own box.
        width: The period in y. With it, a matrix is a field whose rows lie along η.
        depth: The period in z.
        mean: The mean, if known. It helps to tell whether the periodic end point is repeated.
        variable: The name of the array, or of Dedalus's task, that holds the values.
        column: The column that holds the values: its header, or its number from 1.
        positions: The columns or variables that hold η and any y and z, such as "r" or (2, 3).
            "none" says that all are values, evenly spaced from 0.
        block: Which of several profiles to take, from 1 or back from -1: a block of lines, a
            snapshot, a wave or a matrix's row. "all" joins the blocks of a text file.
        skip: How many lines to leave out at the top of a text file. 0 says that a first line
            which looks like a header is data.
        report: Called with one line that says what was read, as `print` might be.
    """
    source = checks.at_home(source)
    across = [_optional_side("width", width), _optional_side("depth", depth)]
    if width is None and depth is not None:
        raise InputError(f"depth = {depth} needs a width; give both, for three dimensions")
    request = Request(
        name=os.fspath(source) if isinstance(source, str | os.PathLike) else "the dataset",
        sides=[checks.positive("length", length), *across],
        mean=None if mean is None else checks.finite("mean", mean),
        variable=None if variable is None else str(variable),
        column=None if column is None else str(column),
        positions=None if positions is None else _names(positions),
        block=None if block is None else str(block),
        skip=None if skip is None else checks.integer("skip", skip, 0),
    )
    coefficients, sides = read_series(source, request)
    profile = Profile(coefficients, *sides)
    if report is not None:
        report(f"Read {request.name}: {'; '.join(request.notes)}; mean {profile.mean:.6g}")
    return profile


def _optional_side(name: str, side: float | None) -> float | None:
    return None if side is None else checks.positive(name, side)


def _names(positions: str | int | Sequence[str | int]) -> list[str]:
    """One name for each axis, from a list or from text such as "x, y". "none" gives no names."""
    items = positions if isinstance(positions, list | tuple) else str(positions).split(",")
    names = [str(item).strip() for item in items]
    if not 1 <= len(names) <= 3:
        raise InputError(f"positions = {positions!r} is not allowed; give 1 to 3 names, or 'none'")
    return [] if names[0].lower() == "none" else names
