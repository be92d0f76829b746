"""Holes in files of formats 1 and 2, whose checksum passes a chunk that is wholly zero.

Such a chunk may be true. It is refused where the rest of the file rules that out, and otherwise
it draws a warning.
"""

from __future__ import annotations

import math
import os
from collections.abc import Iterator
from pathlib import Path

import h5py
import numpy as np

from ...arrays import Array
from ...errors import InputError, warn
from ..runs.parts import Index
from .access import own_hdf5
from .format import is_older_format, plain, reading

_NEVER_ZERO = ("t", "eta", "y", "z", "diagnostic_t", "checkpoint/times", "checkpoint/lengths")
"""Arrays with no zero but in their first place."""
_SELDOM_ZERO = (
    "psi",
    "energy",
    "eigenvalue",
    "multiplier",
    "period",
    "checkpoint/series",
    "diagnostic_energy",
    "diagnostic_domain_size",
)
"""Arrays that are wholly zero only in special cases, such as a uniform state."""
_CHECKSUM_BYTES = 4
"""Fletcher-32's, at the end of each chunk."""
_ROUNDING = 1e-12
"""A recorded mean below this may be that of a field of zeros."""
_SAME_RMS = 1e-9
"""Far above the rounding of a sum in another order."""


def check_for_older_holes(path: Path) -> None:
    """Look through one of our files, and the parts of an unfinished run."""
    with reading(path), own_hdf5(path) as file:
        if not is_older_format(file.attrs):
            return
        if "outcome" in file and not all(file["outcome"][()].flat):  # none is blank
            raise _hole(path, "outcome")
        for name in _NEVER_ZERO:
            if name in file and file[name].size > 1 and _has_blank_chunk(path, file[name]):
                raise _hole(path, name)
        for name in _SELDOM_ZERO:
            if name in file and _has_blank_chunk(path, file[name]):
                _doubt(path, name)
        if file.attrs["kind"] == "run":
            _check_run(path, file)
        elif "C" in file and _has_blank_chunk(path, file["C"]):
            _doubt(path, "C")


def _check_run(path: Path, run: h5py.File) -> None:
    """Look at the mass, any checkpoint, and the snapshots. A mean or noise rules out zeros."""
    has_noise = bool(run.attrs.get("noise"))
    has_mean = abs(plain(run.attrs["mean"])) > _ROUNDING
    for name in ("mass", "diagnostic_mass"):
        if has_mean and name in run and _has_blank_chunk(path, run[name]):
            if run.attrs["equation"] == "standard":  # which conserves it
                raise _hole(path, name)
            _doubt(path, name)
    is_nonzero = has_noise | (np.abs(run["mass"][()]) > _ROUNDING)
    if "checkpoint" not in run:
        _check_snapshots(path, run["C"], is_nonzero, 0)
        return
    _check_checkpoint(path, run, has_noise or has_mean)
    index = Index.of(path)
    for name, first in zip(index.names, index.starts, strict=True):
        with own_hdf5(index.folder / name) as part:
            _check_snapshots(index.folder / name, part["C"], is_nonzero, first)


def _check_snapshots(path: Path, snapshots: h5py.Dataset, is_nonzero: Array, first: int) -> None:
    """`is_nonzero` marks the run's snapshots that cannot be zero. These begin at number `first`."""
    for spans in _blank_chunks(path, snapshots):
        rows = spans[0]
        if is_nonzero[first + rows.start : first + rows.stop].any():
            raise _hole(path, "C")
        if first + rows.stop > 1:  # a run may well start from zero
            _doubt(path, "C")


def _check_checkpoint(path: Path, run: h5py.File, is_nonzero: bool) -> None:
    """A smooth state may lack the high modes, but the lowest chunk holds its mean."""
    field = run["checkpoint/field"]
    may_check = "rms" in run.attrs and _has_blank_chunk(path, field)
    if may_check and not math.isclose(_rms(field), plain(run.attrs["rms"]), rel_tol=_SAME_RMS):
        raise _hole(path, "checkpoint/field")
    for name in ("checkpoint/field", "checkpoint/earlier_fields"):
        if name not in run:
            continue
        for spans in _blank_chunks(path, run[name]):
            is_lowest = not any(span.start for span in spans[-field.ndim :])
            if is_lowest and is_nonzero:
                raise _hole(path, name)
            _doubt(path, name)


def _rms(series: h5py.Dataset) -> float:
    """About the mean, by Parseval's theorem. A mode with kη > 0 stands for its conjugate too."""
    total = 2 * sum(np.sum(np.abs(series[row]) ** 2) for row in range(1, len(series)))
    total += np.sum(np.abs(np.ravel(series[0])[1:]) ** 2)
    return float(np.sqrt(total))


def _has_blank_chunk(path: Path, dataset: h5py.Dataset) -> bool:
    return any(_blank_chunks(path, dataset))


def _blank_chunks(path: Path, dataset: h5py.Dataset) -> Iterator[tuple[slice, ...]]:
    """Where the chunks lie that are all zero. Only one with a checksum of zero is read."""
    if dataset.chunks is None or not dataset.size:
        return
    with open(path, "rb") as stream:
        for spans in dataset.iter_chunks():
            chunk = dataset.id.get_chunk_info_by_coord(tuple(span.start for span in spans))
            place = chunk.byte_offset + chunk.size - _CHECKSUM_BYTES
            checksum = os.pread(stream.fileno(), _CHECKSUM_BYTES, place)
            if not any(checksum) and not dataset[spans].any():
                yield spans


def _hole(path: Path, name: str) -> InputError:
    return InputError(
        f"{path} has a hole: part of {name} is all zeros, which it cannot be; "
        "copy it again, or repeat the job"
    )


def _doubt(path: Path, name: str) -> None:
    warn(
        f"part of {name} in {path} is all zeros, and a file of its format cannot tell that from "
        "a hole; if it should not be zero, repeat the job"
    )
