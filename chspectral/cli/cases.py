"""Case files: TOML that holds the settings of a command."""

from __future__ import annotations

import os
import re
import sys
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any

from .. import checks
from ..errors import InputError, warn
from ..files.hdf5.access import PathLike
from ..files.profiles.text import read_text
from ..model import FORMULAS, PARAMETERS
from .example_files import example_files

if sys.version_info >= (3, 11):
    import tomllib
else:
    import tomli as tomllib


def read_case(
    path: PathLike, known: Collection[str], other_formulas: Collection[str] = ()
) -> dict[str, Any]:
    """The settings in a case, under their `known` names. Tables only group, but for one.

    In `[parameters]`, a key is one of the formulas' own names unless it spells a setting that no
    formula uses, either in the case or among `other_formulas`, which flags may give.
    """
    if not os.path.exists(path) and Path(path).as_posix() in example_files():
        raise InputError(f"{path} does not exist here; `chspectral examples --out .` copies it out")
    text, guessed = read_text(path)
    try:
        document = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"{path} is not valid TOML: {error}; write lines such as mean = 0.5, with a decimal "
            "point, and put names and ranges in quotes"
        ) from None
    settings: dict[str, Any] = {}
    entries, spellings = list(_entries(document)), {name.lower() for name in known}
    formulas = [str(x) for _, key, x in entries if key.strip().lower() in FORMULAS]
    used = set(re.findall(r"\w+", " ".join([*formulas, *other_formulas]))) - set(PARAMETERS)
    for table, key, value in entries:
        spelt = key.strip().replace("-", "_").replace(" ", "_")
        if table == "parameters" and (key in used or spelt.lower() not in spellings):
            if (
                not isinstance(settings.setdefault("parameters", {}), dict)
                or key in settings["parameters"]
            ):
                raise InputError(f"{path} sets {key} or parameters twice; keep one")
            settings["parameters"][key] = value
            continue
        try:
            name = checks.choice("key", spelt, known)
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
        if name in settings:
            raise InputError(f"{path} sets {name} twice; keep one")
        if guessed and isinstance(value, str) and not value.isascii():
            warn(f"{path} is not UTF-8, so {name} was read as Windows-1252 text: {value!r}")
        settings[name] = value
    if isinstance(settings.get("initial"), str):
        settings["initial"] = str(Path(path).parent / settings["initial"])
    return settings


def _entries(table: dict[str, Any], title: str = "") -> Iterator[tuple[str, str, Any]]:
    for key, value in table.items():
        if isinstance(value, dict):
            yield from _entries(value, key.strip().lower())
        else:
            yield title, key, value
