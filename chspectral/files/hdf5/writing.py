"""Writing that loses nothing: a file appears whole or not at all, and has one writer."""

from __future__ import annotations

import errno
import fcntl
import io
import os
import re
import secrets
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ...errors import ChspectralError, InputError, OutputError, warn
from ...model import OWN_FORCING
from .access import PathLike, look_afresh
from .format import CHECKED, HDF5_LAYOUT, as_current, read_header

if TYPE_CHECKING:
    import xarray as xr

SCRATCH_BYTES = 5
"""Of chance in a scratch name. A client forgets a name within minutes, so 10¹² names are plenty."""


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
    look_afresh(path)
    if os.path.lexists(path) and not os.path.isfile(path):
        raise InputError(f"the output {path} is not a plain file; give a file name")
    if os.path.exists(path) and not overwrite:
        raise InputError(
            f"{path} exists, and is never replaced unasked; choose another name, or use "
            "--overwrite (overwrite=True), or --resume (resume=True) for a run or a map"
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
    was_abandoned = lock.exists()
    while True:
        handle = os.open(lock, os.O_RDWR | os.O_CREAT, 0o666)
        try:
            fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            if error.errno in (errno.EAGAIN, errno.EACCES):
                os.close(handle)
                raise InputError(
                    f"another job is writing {path}; wait for it, or choose another name"
                ) from None
            warn(f"this file system has no locks, so nothing keeps a second job out of {path}")
            was_abandoned = False  # the lock file's job may still be writing
        with suppress(FileNotFoundError):  # the last holder may have just removed the lock file
            if os.path.samestat(os.fstat(handle), lock.stat()):
                break
        os.close(handle)
    try:
        check_writable(path, overwrite=overwrite)
        if was_abandoned:
            _remove_scratch(target)
        yield target
    finally:
        lock.unlink(missing_ok=True)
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
            "so make room and try again (a run or a map carries on with --resume)"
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
        if error.errno not in (errno.EINVAL, errno.ENOTSUP, errno.EACCES):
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
    return Path(path)


def save_dataset(dataset: xr.Dataset, path: PathLike, *, overwrite: bool = False) -> Path:
    return save_bytes(path, encode(dataset).getbuffer(), overwrite=overwrite)


def check_same_job(path: Path, kind: str, request: Mapping[str, Any], **stored: Any) -> None:
    """Refuse to resume a file that was started with other settings, and name them."""
    stored = {**as_current(read_header(path)), **stored}
    if stored["format_version"] == 1:  # which said less of a subclass's equation
        is_own = stored["equation"] not in ("standard", OWN_FORCING)
        unsaid = ["rate", *["own_forcing"] * (is_own and "own_forcing" not in stored)]
        unsaid += ["equation"] * (is_own and str(request.get("equation")).startswith("as declared"))
        request = {name: value for name, value in request.items() if name not in unsaid}
    if stored["format_version"] < 3:
        request = {name: value for name, value in request.items() if name != "declared_numbers"}
    if stored["kind"] != kind:
        raise InputError(f"{path} holds a {stored['kind']}, not a {kind}; choose another name")
    differences = [
        f"{name} is {_brief(stored.get(name))} there and {_brief(value)} here"
        for name, value in request.items()
        if not _same(stored.get(name), value)
    ]
    if differences:
        raise InputError(
            f"cannot resume {path} with other parameters: {'; '.join(differences)}. "
            "Repeat the first ones, or choose another output"
        )


def _same(stored: Any, asked: Any) -> bool:
    if stored is None or asked is None or isinstance(stored, str) or isinstance(asked, str):
        return bool(stored is asked or (type(stored) is type(asked) and stored == asked))
    stored, asked = np.ravel(stored), np.ravel(asked)
    if len(stored) != len(asked):
        return False
    slack = 1e-12 * np.abs(asked).max() if len(asked) > 1 else 0  # lists are computed
    return bool((np.abs(stored - asked) <= slack).all())


def _brief(value: Any) -> str:
    if value is None:
        return "unset"
    if np.size(value) <= 3:
        return str(np.squeeze(value).tolist())
    return f"{np.size(value)} values from {value[0]:g} to {value[-1]:g}"
