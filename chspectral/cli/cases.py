"""Case files: TOML that holds the settings of a command."""

from __future__ import annotations

import os
import sys
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import NamedTuple

from .. import checks
from ..errors import InputError, warn
from ..files.hdf5.access import PathLike
from ..files.profiles.text import read_text
from ..formulas.spelling import ascii_name
from ..model import FORMULAS, own_names_in
from .example_files import example_files

if sys.version_info >= (3, 11):
    import tomllib
else:
    import tomli as tomllib


class _Entry(NamedTuple):
    """A line of a case, with the title of the innermost table that holds it."""

    table: str
    key: str
    value: object

    @property
    def setting(self) -> str:
        """The key as the name of a setting, in whatever letter case."""
        return self.key.strip().replace("-", "_").replace(" ", "_")


def read_case(
    path: PathLike, known: Collection[str], other_formulas: Collection[str] = ()
) -> dict[str, object]:
    """The settings in a case, under their `known` names. Tables only group, but for one.

    In `[parameters]`, a key is one of the formulas' own names unless it spells a setting that no
    formula uses, either in the case or among `other_formulas`, which flags may give.
    """
    if not os.path.exists(path) and Path(path).as_posix() in example_files():
        raise InputError(f"{path} does not exist here; `chspectral examples --out .` copies it out")
    text, is_encoding_guessed = read_text(path)
    entries = list(_entries(_parsed(text, path)))
    in_formulas = _names_in_formulas(entries, other_formulas)
    spellings = {name.lower() for name in known}
    settings: dict[str, object] = {}
    for entry in entries:
        is_in_formula = entry.key in in_formulas
        spells_setting = entry.setting.lower() in spellings
        if entry.table == "parameters" and (is_in_formula or not spells_setting):
            _add_parameter(settings, entry, path)
            continue
        if is_in_formula and not spells_setting:
            raise InputError(
                f"{path}: {entry.key} is a name in a formula, and not a setting; move it to the "
                "end of the case, under a line [parameters]"
            )
        name = _known_name(entry, known, path)
        if entry.table == "parameters" or is_in_formula:
            _warn_of_another_letter(entry, name, path)
        if name in settings:
            raise InputError(f"{path} sets {name} twice; keep one")
        value = entry.value
        if is_encoding_guessed and isinstance(value, str) and not value.isascii():
            warn(f"{path} is not UTF-8, so {name} was read as Windows-1252 text: {value!r}")
        if name == "initial" and isinstance(value, str):  # it is relative to the case
            value = str(Path(path).parent / checks.at_home(value))
        settings[name] = value
    return settings


def _warn_of_another_letter(entry: _Entry, name: str, path: PathLike) -> None:
    """Keys heed no letter case, so a d that was meant as a parameter would silently set D."""
    if len(name) == 1 and entry.key != name:
        warn(
            f"{path}: {entry.key} = {entry.value} was taken to set the model's {name}; write "
            f"{name} if you meant that. A parameter of your own goes under [parameters], and a "
            "formula must use it"
        )


def _parsed(text: str, path: PathLike) -> dict[str, object]:
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"{path} is not valid TOML: {error}; write lines such as mean = 0.5, with a decimal "
            "point, and put names and ranges in quotes"
        ) from None


def _entries(table: dict[str, object], title: str = "") -> Iterator[_Entry]:
    for key, value in table.items():
        if isinstance(value, dict):
            yield from _entries(value, key.strip().lower())
        else:
            yield _Entry(title, ascii_name(key), value)


def _names_in_formulas(entries: list[_Entry], other_formulas: Collection[str]) -> set[str]:
    """The words of all the formulas that could be their own parameters."""
    formulas = [str(entry.value) for entry in entries if entry.key.strip().lower() in FORMULAS]
    return own_names_in([*formulas, *other_formulas])


def _add_parameter(settings: dict[str, object], entry: _Entry, path: PathLike) -> None:
    parameters = settings.setdefault("parameters", {})
    if not isinstance(parameters, dict) or entry.key in parameters:
        raise InputError(f"{path} sets {entry.key} or parameters twice; keep one")
    parameters[entry.key] = entry.value


def _known_name(entry: _Entry, known: Collection[str], path: PathLike) -> str:
    try:
        return checks.choice("key", entry.setting, known)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
