"""What every chspectral file holds, and how a file is recognised. Needs only h5py."""

from __future__ import annotations

import functools
import importlib.metadata
import json
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from ... import __version__
from ...arrays import Attributes
from ...errors import ChspectralError, InputError
from ...model import DECLARED, FORMULAS, OWN_FORCING, PARAMETERS, Model
from ...remedies import needing_python
from ..result_kinds import RESULT_KINDS
from .access import PathLike, look_afresh, own_hdf5

FORMAT_VERSION = 3
FIRST_FULL_VERSION = 3
"""The formats before this are called older. They hold no field but C, do not record the numbers in
a subclass's own `declare`, and have a checksum that passes a chunk of zeros."""
HDF5_LAYOUT = ("v110", "v110")
"""Older layouts have no checksum on the index of chunks, and read a lost chunk as zeros."""
CHECKED: dict[str, bool | str | int] = {
    "fletcher32": True,
    "compression": "gzip",
    "compression_opts": 0,
}
"""The filters on every array. A chunk of zeros passes Fletcher-32, but it is no zlib stream.

So any reader of HDF5 refuses a hole. At level 0 nothing is compressed, and sizes are known ahead.
"""
_LONGEST_REASON = 160
"""How many characters of a reader's own message are quoted, to keep ours to a few lines."""

Header = dict[str, Any]
"""`Attributes` that the receiver owns, and may change."""


@functools.cache
def _versions() -> dict[str, str]:
    versions = {"chspectral_version": __version__}
    for name in ("dedalus", "numpy", "scipy"):
        versions[f"{name}_version"] = importlib.metadata.version(name)
    return versions


def header(kind: str, model: Model | None = None, **details: object) -> Header:
    """The attributes of a dataset of this `kind`. Details that are None are left out."""
    parameters = model_attributes(model) if model else {}
    identity = {"format": "chspectral", "format_version": FORMAT_VERSION, "kind": kind}
    attributes = {**identity, "status": "finished", **parameters, **details, **_versions()}
    return {name: value for name, value in attributes.items() if value is not None}


def model_attributes(model: Model) -> dict[str, float | str]:
    given = {name: getattr(model, name) for name in (*PARAMETERS, *FORMULAS)}
    return {**given, "parameters": json.dumps(model.parameters, sort_keys=True)}


def is_older_format(attributes: Attributes) -> bool:
    """Whether a file has format 1 or 2."""
    return bool(attributes["format_version"] < FIRST_FULL_VERSION)


def has_declared_equation(attributes: Attributes) -> bool:
    """Whether the equation came from a subclass's own `declare`."""
    return str(attributes.get("equation")).startswith(DECLARED)


def as_current(attributes: Attributes) -> Header:
    """A header as this version would have written it. Version 1 had no formulas."""
    current = {**FORMULAS, "parameters": "{}", "equation": "standard", **attributes}
    if attributes.get("format_version") != 1:
        return current
    if not isinstance(current["forcing"], str):  # numbers that stand for a subclass's forcing
        current["own_forcing"] = current["forcing"]
        current["forcing"] = FORMULAS["forcing"]
    after_class_name = str(current["equation"]).partition(": ")[2]
    renamed = {"": "standard", "own forcing": OWN_FORCING}
    current["equation"] = renamed.get(after_class_name, after_class_name)
    return current


def model_of(attributes: Attributes) -> Model:
    """The model that a file's or dataset's attributes record."""
    missing = [name for name in PARAMETERS if name not in attributes]
    if missing:
        raise InputError(
            f"this dataset does not record {', '.join(missing)}; "
            + needing_python(
                "for Dedalus snapshots, give them with ch.open(path, model=ch.Model(...))"
            )
        )
    current = as_current(attributes)
    given = {name: current[name] for name in (*PARAMETERS, *FORMULAS, "parameters")}
    if isinstance(given["parameters"], str):
        with suppress(ValueError):  # the model then says what is wrong
            given["parameters"] = json.loads(given["parameters"])
    return Model(**given)


def file_name(path: object) -> PathLike:
    """`path`, once it is seen to be one."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"{path!r} is not a file name; give a path")
    return path


def existing_file(path: PathLike) -> Path:
    """`path`, once it is seen to be a file that can be read."""
    path = file_name(path)
    look_afresh(path)
    if not os.path.isfile(path):
        what = "is a folder" if os.path.isdir(path) else "does not exist"
        raise InputError(f"{path} {what}; give the path of a file")
    if not os.access(path, os.R_OK):
        raise InputError(f"{path} cannot be read; check its permissions")
    return Path(path)


@contextmanager
def reading(path: PathLike, kind: type[Exception] = Exception) -> Iterator[None]:
    """Turn whatever a damaged file makes HDF5's readers raise into one clear error."""
    try:
        yield
    except ChspectralError:
        raise
    except kind as error:
        reason = " ".join(str(error).split())[:_LONGEST_REASON]
        raise InputError(
            f"{path} is not a whole HDF5 file ({reason}); copy it again, or repeat the job"
        ) from None


def plain(attribute: object) -> Any:
    """An HDF5 attribute as a Python value: a number, a string or a list."""
    array = np.asarray(attribute)
    value = array.item() if array.size == 1 else array.tolist()
    return value.decode() if isinstance(value, bytes) else value


def read_header(path: PathLike) -> Header:
    """The attributes of one of our files, once it has been checked to be one."""
    opened = existing_file(path).stat()
    with reading(path), own_hdf5(path) as file:
        attributes = {name: plain(file.attrs[name]) for name in file.attrs if name[0] != "_"}
        if attributes.get("format") != "chspectral":
            raise InputError(f"{path} is HDF5, but chspectral did not write it; give one of ours")
        if attributes["format_version"] > FORMAT_VERSION:
            raise InputError(
                f"{path} has format version {attributes['format_version']}, and this chspectral "
                f"reads up to {FORMAT_VERSION}; upgrade chspectral"
            )
        for name in RESULT_KINDS[attributes["kind"]].variables:
            variable = file[name]  # which raises if it is lacking
            if variable.is_virtual:
                _check_parts(path, variable, opened)
    return attributes


def _check_parts(path: PathLike, variable: h5py.Dataset, opened: os.stat_result) -> None:
    """Refuse an unfinished run that lacks a part. `opened` identifies the file that was read."""
    for source in variable.virtual_sources():
        part = Path(path).resolve().parent / source.file_name.replace("%%", "%")
        # A running job merges its parts, but only after it has replaced this file.
        if not part.is_file() and os.path.samestat(opened, os.stat(path)):
            raise missing_part(path, part)


def missing_part(path: PathLike, part: Path) -> InputError:
    return InputError(
        f"{path} is an unfinished run, and its part {part} is missing; "
        "keep the .parts folder beside it, under its first name"
    )


def planned_times(path: PathLike) -> dict[str, Any]:
    """When the run in `path` takes, or took, its `snapshots` and its `diagnostics`, if any."""
    with reading(path), own_hdf5(path) as file:
        checkpoint = file.get("checkpoint", {})
        snapshots = checkpoint.get("times", file["t"])[()]
        taken = file.get("diagnostic_t", np.empty(0))
        diagnostics = checkpoint.get("diagnostic_times", taken)[()]
    return {"snapshots": snapshots, "diagnostics": diagnostics if len(diagnostics) else None}
