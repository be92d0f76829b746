"""The named arrays in a binary file: NumPy's, MATLAB's, Octave's, Julia's or plain HDF5."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from numbers import Real

import h5py
import numpy as np

from ... import checks
from ...arrays import Array
from ...errors import ChspectralError, InputError
from ..dedalus.sets import stored_rows
from ..hdf5.access import PathLike, unlocked
from ..hdf5.format import reading

Variables = dict[str, Array]
UNUSABLE = np.array(None)
"""Stands for a variable that is no array of numbers, so that another is not taken in its place."""

HDF5_SIGNATURE = b"\x89HDF"
_USER_BLOCK_BYTES = 512
"""MATLAB and Julia put a header of this size before HDF5's signature."""
_ZIP_SIGNATURE = b"PK\x03"
_UNREAD_SIGNATURES = (_ZIP_SIGNATURE, b"\xd0\xcf", b"\x1f\x8b", b"Octave-1")
"""Those of .xlsx and .zip, of .xls, of gzip, and of Octave's own binary format."""
_RANGE_ROUNDING = 1e-9
"""A range includes its limit, even if rounding leaves that this share of a step out of reach."""
_LONGEST_RANGE = 1e6
"""A range is stored as three numbers, and could ask for any amount of memory."""


def binary_variables(path: PathLike) -> Variables | None:
    """The arrays in a file, or None if it is of no binary form that we know."""
    with open(path, "rb") as stream:
        start = stream.read(_USER_BLOCK_BYTES + 8)
    if start.startswith(HDF5_SIGNATURE) or start.startswith(HDF5_SIGNATURE, _USER_BLOCK_BYTES):
        with reading(path), unlocked(path) as file:
            is_reversed = start.startswith((b"MATLAB", b"HDF5-based Julia"))
            return dict(_from_hdf5(path, file, is_reversed))
    try:
        variables = _from_numpy_or_matlab(path, start)
    except ChspectralError:
        raise
    except Exception as error:
        raise InputError(
            f"{path} is not a whole .npy, .npz or .mat file of numbers ({error}); save it again"
        ) from None
    if variables is None and start.startswith(_UNREAD_SIGNATURES):
        raise InputError(
            f"{path} is a workbook, an archive or a program's own format; unpack it, or save the "
            "profile as CSV, .npy, .mat or HDF5"
        )
    return variables


def octave_range(base: float, limit: float, step: float) -> Array:
    """The values of Octave's base:step:limit."""
    steps = (limit - base) / (step or math.nan) + _RANGE_ROUNDING
    if not 0 <= steps < _LONGEST_RANGE:
        return UNUSABLE
    return base + step * np.arange(int(steps) + 1)


def _from_numpy_or_matlab(path: PathLike, start: bytes) -> Variables | None:
    """The arrays in a file that begins with the bytes `start`. No pickle is ever loaded."""
    if start.startswith(b"\x93NUMPY"):
        return {"": np.load(path, mmap_mode="r", allow_pickle=False)}
    if start.startswith(_ZIP_SIGNATURE) and b".npy" in start:
        with np.load(path, allow_pickle=False) as archive:
            unpacked_bytes = sum(entry.file_size for entry in archive.zip.infolist())
            _check_size(path, unpacked_bytes // np.dtype(float).itemsize)
            return dict(archive)
    is_matlab_4 = str(path).endswith(".mat") and 0 in start[:4]  # which has no signature
    if start.startswith(b"MATLAB 5") or is_matlab_4:
        from scipy.io import loadmat

        return dict(_from_structs(loadmat(path, appendmat=False, simplify_cells=True)))
    return None


def _check_size(path: PathLike, size: int) -> None:
    if size > checks.MAX_GRID_POINTS:
        raise InputError(
            f"{path} holds {size} values, past the limit of {checks.MAX_GRID_POINTS}; "
            "save the profile alone"
        )


def _from_structs(found: Mapping[str, object], prefix: str = "") -> Iterator[tuple[str, Array]]:
    """MATLAB's variables, with the fields of a struct s as s.x and so on."""
    for name, value in found.items():
        if isinstance(value, dict):
            yield from _from_structs(value, f"{prefix}{name}.")
        elif not name.startswith("__"):  # SciPy's notes on the file
            is_numeric = isinstance(value, np.ndarray | Real)
            yield prefix + name, np.asarray(value) if is_numeric else UNUSABLE


def _from_hdf5(path: PathLike, file: h5py.File, is_reversed: bool) -> Iterator[tuple[str, Array]]:
    """Each dataset's name and values. MATLAB, Octave and Julia store the axes in reverse."""
    total_size = 0
    for name, data in _users_datasets(file):
        if "global_shape" in data.attrs:
            raise InputError(f"{path} is one rank's part of a Dedalus set; give the whole set")
        is_octaves = "OCTAVE_NEW_FORMAT" in data.parent.attrs
        if is_octaves:  # each variable is a group, of a type and a value
            name = name.replace("/value", "")
        if is_octaves and "increment" in (data.dtype.names or ()):
            yield name, octave_range(*np.array(data[()].tolist())[:3].tolist())
        elif _is_text(data, is_octaves) or _may_have_fill_values(data):
            yield name, UNUSABLE
        else:
            total_size += data.size
            _check_size(path, total_size)
            values = np.asarray(data[()])
            yield name, values.T if is_reversed or is_octaves else values


def _users_datasets(file: h5py.File) -> Iterator[tuple[str, h5py.Dataset]]:
    """All but those in which MATLAB and Julia keep their own records."""
    names: list[str] = []
    file.visit(names.append)
    for name in names:
        item = file[name]
        if isinstance(item, h5py.Dataset) and not name.startswith(("#", "_types")):
            yield name, item


def _is_text(data: h5py.Dataset, is_octaves: bool) -> bool:
    """MATLAB and Octave store text as numbers."""
    if data.attrs.get("MATLAB_class") == b"char":
        return True
    return is_octaves and data.parent["type"][()] in (b"string", b"sq_string")


def _may_have_fill_values(data: h5py.Dataset) -> bool:
    """HDF5 makes up values for rows that were never written, or lie in a file that it lacks."""
    return bool(data.is_virtual or (data.shape and stored_rows(data) < len(data)))
