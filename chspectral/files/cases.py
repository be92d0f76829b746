"""Case files: TOML that holds the settings of a command."""

from __future__ import annotations

import sys
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from .. import checks
from ..errors import InputError, warn
from .format import PathLike
from .text import read_text

if sys.version_info >= (3, 11):
    import tomllib
else:
    import tomli as tomllib


def read_case(path: PathLike, known: Iterable[str]) -> dict[str, Any]:
    """The settings in a case, under their `known` names. Tables only group; they add no meaning."""
    text, guessed = read_text(path)
    try:
        document = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"{path} is not valid TOML: {error}; write lines such as mean = 0.5, with a decimal "
            "point, and put names and ranges in quotes"
        ) from None
    settings: dict[str, Any] = {}
    for key, value in _entries(document):
        try:
            name = checks.choice("key", key.strip().replace("-", "_").replace(" ", "_"), known)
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


def _entries(table: dict[str, Any]) -> Iterator[tuple[str, Any]]:
    for key, value in table.items():
        if isinstance(value, dict):
            yield from _entries(value)
        else:
            yield key, value
