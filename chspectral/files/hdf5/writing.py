"""Writing that loses nothing: a file appears whole or not at all, and has one writer.

The order is what makes it safe under a kill or a power cut:

1. `claim` locks NAME.lock, and only then checks whether NAME may be written.
2. The content goes into a scratch file beside NAME.
3. `put_in_place` syncs that file, renames it to NAME, and syncs the folder.
4. Only then may the caller delete anything that the old NAME needed.
"""

from __future__ import annotations

import errno
import fcntl
import io
import os
import re
import secrets
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ...arrays import Attributes
from ...checks import at_home
from ...errors import ChspectralError, InputError, OutputError, warn
from ...model import OWN_FORCING
from ...remedies import Message, keyword, named
from .access import PathLike, look_afresh
from .format import (
    CHECKED,
    HDF5_LAYOUT,
    as_current,
    has_declared_equation,
    is_older_format,
    read_header,
)

if TYPE_CHECKING:
    import xarray as xr
    from numpy.typing import ArrayLike

SCRATCH_BYTES = 5
"""Of chance in a scratch name. A client forgets a name within minutes, so 10¹² names are plenty."""
_HELD_BY_ANOTHER = (errno.EAGAIN, errno.EACCES)
"""The errors of a lock that is taken. Any other means that the file system has no locks."""
_NO_FOLDER_SYNC = (errno.EINVAL, errno.ENOTSUP, errno.EACCES)
"""The errors of a folder that cannot be synced at all, as opposed to a disk that fails."""
_SAME_LIST = 1e-12
"""Lists, such as times, are computed. They agree if they do to this share of their largest."""
_MOST_SHOWN = 3
"""A message gives only the length and ends of a longer list."""


def sibling(path: Path, suffix: str) -> Path:
    """`path` with `suffix` added, whatever dots its name has."""
    return path.with_name(path.name + suffix)


def new_scratch(path: Path) -> Path:
    """A name beside `path` that has never been used.

    An NFS client remembers what a name stood for, and would write into the file that last had it.
    """
    return sibling(path, f".{secrets.token_hex(SCRATCH_BYTES)}.tmp")


def _remove_scratch(path: Path) -> None:
    """Remove what a killed job was writing in place of `path`. Format 2 called it NAME.tmp."""
    is_scratch = re.compile(rf"{re.escape(path.name)}(\.[0-9a-f]{{{2 * SCRATCH_BYTES}}})?\.tmp")
    with suppress(OSError):  # what is left over does no harm
        for name in filter(is_scratch.fullmatch, os.listdir(path.parent)):
            path.with_name(name).unlink()


def check_writable(path: PathLike, *, overwrite: bool = False) -> Path:
    """Refuse, before any work is done, a path that cannot or must not be written."""
    if not isinstance(path, str | os.PathLike) or not os.fspath(path):
        raise InputError(f"the output {path!r} is not a file name; give a path such as run.h5")
    path = at_home(path)
    look_afresh(path)
    if os.path.lexists(path) and not os.path.isfile(path):
        raise InputError(f"the output {path} is not a plain file; give a file name")
    if os.path.exists(path) and not overwrite:
        raise InputError(
            f"{path} exists, and is never replaced unasked; choose another name, or use "
            + keyword("overwrite", True)
            + ", or "
            + keyword("resume", True)
            + " for a run or a map"
        )
    target = Path(path).resolve()
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        probe = new_scratch(target)
        probe.touch()
        probe.unlink()
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}; choose another place") from None
    return target


@contextmanager
def claim(path: PathLike, *, overwrite: bool = False) -> Iterator[Path]:
    """Hold the sole right to write `path`. The system frees it if the process dies."""
    target = check_writable(path, overwrite=True)
    lock = sibling(target, ".lock")
    had_lock_file = lock.exists()
    handle, is_locked = _take_lock(lock, path)
    try:
        check_writable(path, overwrite=overwrite)
        if had_lock_file and is_locked:  # with no locks, that file's job may still be writing
            _remove_scratch(target)
        yield target
    finally:
        lock.unlink(missing_ok=True)  # while it is still held
        os.close(handle)


def _take_lock(lock: Path, path: PathLike) -> tuple[int, bool]:
    """A handle on the lock file of `path`, and whether the file system could lock it."""
    is_locked = True
    while True:
        handle = os.open(lock, os.O_RDWR | os.O_CREAT, 0o666)
        try:
            fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            if error.errno in _HELD_BY_ANOTHER:
                os.close(handle)
                raise InputError(
                    f"another job is writing {path}; wait for it, or choose another name"
                ) from None
            warn(f"this file system has no locks, so nothing keeps a second job out of {path}")
            is_locked = False
        # The last holder may have just removed this file, and a lock on it would keep no one out.
        with suppress(FileNotFoundError):
            if os.path.samestat(os.fstat(handle), lock.stat()):
                return handle, is_locked
        os.close(handle)


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Give a scratch path that takes the place of `path` once it is safely on the disk."""
    scratch = new_scratch(path)
    try:
        with output_errors(path):
            yield scratch
            put_in_place(scratch, path)
    finally:
        scratch.unlink(missing_ok=True)


def put_in_place(scratch: Path, path: Path) -> None:
    """Rename `scratch` to `path`. Its content reaches the disk first, and then its new name."""
    with open(scratch, "rb+") as written:
        os.fsync(written.fileno())
    os.replace(scratch, path)
    sync_folder(path.parent)  # before anything is deleted that the old file needed


@contextmanager
def output_errors(path: Path) -> Iterator[None]:
    """Turn a failure to write `path` into one clear error."""
    try:
        yield
    except ChspectralError:
        raise
    except OSError as error:
        raise OutputError(
            f"cannot write {path}: {error.strerror or error}; what was saved before is intact, "
            "so make room and try again (a run or a map carries on with "
            + keyword("resume", True)
            + ")"
        ) from None


def sync_folder(folder: Path) -> None:
    """Put the names in `folder` on the disk, where the file system has a way to."""
    try:
        handle = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(handle)
        finally:
            os.close(handle)
    except OSError as error:
        if error.errno not in _NO_FOLDER_SYNC:
            raise


def encode(dataset: xr.Dataset) -> io.BytesIO:
    """The dataset as an HDF5 file in memory. HDF5 copes badly with a disk that fills."""
    import h5netcdf
    from xarray.backends import H5NetCDFStore

    buffer = io.BytesIO()
    checked = {name: _filters(array) for name, array in dataset.variables.items() if array.size}
    # Older xarray's to_netcdf cannot write HDF5 to memory.
    with h5netcdf.File(buffer, "w", libver=HDF5_LAYOUT) as file:
        dataset.drop_encoding().dump_to_store(H5NetCDFStore(file, mode="w"), encoding=checked)
    return buffer


def _filters(array: xr.Variable) -> dict[str, bool | str | int]:
    """Those that make damage raise an error. HDF5 allows no Fletcher-32 on text."""
    return {**CHECKED, "fletcher32": array.dtype.kind in "biufc"}


def write_bytes(path: Path, content: bytes | memoryview) -> None:
    with replacing(path) as scratch:
        scratch.write_bytes(content)


def save_bytes(path: PathLike, content: bytes | memoryview, *, overwrite: bool = False) -> Path:
    with claim(path, overwrite=overwrite) as target:
        write_bytes(target, content)
    return Path(at_home(path))


def save_dataset(dataset: xr.Dataset, path: PathLike, *, overwrite: bool = False) -> Path:
    return save_bytes(path, encode(dataset).getbuffer(), overwrite=overwrite)


def check_same_job(path: Path, kind: str, request: Attributes, **beyond_header: object) -> None:
    """Refuse to resume a file that was started with other settings, and name them.

    Args:
        path: The file.
        kind: What it must hold.
        request: The settings that are asked for now.
        beyond_header: Any of the file's own settings that are not among its attributes.
    """
    stored = {**as_current(read_header(path)), **beyond_header}
    if stored["kind"] != kind:
        raise InputError(f"{path} holds a {stored['kind']}, not a {kind}; choose another name")
    unrecorded = _unrecorded_settings(stored, request)
    differences = Message()
    for name, value in request.items():
        if name not in unrecorded and not _same(stored.get(name), value):
            differences += "; " if differences else ""
            differences += named(name) if "_" in name else name  # as the command spells it
            differences += f" is {_brief(stored.get(name))} there and {_brief(value)} here"
    if differences:
        raise InputError(
            f"cannot resume {path} with other parameters: "
            + differences
            + ". Repeat the first ones, or choose another output"
        )


def _unrecorded_settings(stored: Attributes, request: Attributes) -> set[str]:
    """Those that cannot be compared, since the file's format said less of a subclass's equation."""
    names = set()
    if is_older_format(stored):
        names.add("declared_numbers")
    if stored["format_version"] == 1:
        names.add("rate")
        is_own_equation = stored["equation"] not in ("standard", OWN_FORCING)
        if is_own_equation and "own_forcing" not in stored:
            names.add("own_forcing")
        if is_own_equation and has_declared_equation(request):
            names.add("equation")
    return names


def _same(stored: ArrayLike | None, asked: ArrayLike | None) -> bool:
    """Text and single numbers must be equal, and lists equal but for rounding."""
    if stored is None or asked is None:
        return stored is asked
    if isinstance(stored, str) or isinstance(asked, str):
        return type(stored) is type(asked) and stored == asked
    stored = np.ravel(stored)
    asked = np.ravel(asked)
    if len(stored) != len(asked):
        return False
    slack = _SAME_LIST * np.abs(asked).max() if len(asked) > 1 else 0
    return bool((np.abs(stored - asked) <= slack).all())


def _brief(setting: ArrayLike | None) -> str:
    if setting is None:
        return "unset"
    values = np.asarray(setting)
    if values.size <= _MOST_SHOWN:
        return str(values.squeeze().tolist())
    return f"{values.size} values from {values[0]:g} to {values[-1]:g}"
