"""Settings, whether they come as a flag's text or as a value in a case file.

Each public function takes the name of a setting, for its errors, and gives the checked value.
"""

from __future__ import annotations

import re

import numpy as np

from .. import checks
from ..errors import InputError
from ..files.profiles.text import parse_number
from ..formulas import parsing
from ..formulas.spelling import ascii_name

RANGE_DIGITS = 14
"""A range's values are rounded to this many, just short of a double's own. Then 0:1:11 holds 0.3
itself, and results can be selected by label."""
_AMBIGUOUS_COMMA = re.compile(r"\s*[+-]?[1-9]\d{0,2},\d{3}\s*")
_INTEGER = re.compile(r"\s*[+-]?[0-9]{1,30}\s*")
_DASHED_PAIR = re.compile(r"\s*[-−]?[\d.]+(?:e-?\d+)?\s*[-–—]\s*[\d.]+(?:e-?\d+)?\s*")
_ASSIGNED_NAME = re.compile(r"[,;\s]*\b([^\W\d_]\w*)\s*=")


def _as_list(value: object) -> list[object]:
    return value if isinstance(value, list) else [value]


def _items(value: object) -> list[object]:
    """The items of a list, or of a text with commas between them."""
    return list(value.split(",")) if isinstance(value, str) else _as_list(value)


def number(name: str, value: object) -> float:
    if isinstance(value, str):
        if _AMBIGUOUS_COMMA.fullmatch(value):
            raise InputError(
                f"{name} = {value!r} could have a decimal comma or a thousands separator; "
                "write it with a point, or without the comma"
            )
        parsed = parse_number(value)
        value = _worked_out(name, value) if parsed is None else parsed
    return checks.finite(name, value)


def _worked_out(name: str, arithmetic: str) -> float | None:
    """The value of a formula that holds only numbers, such as 2*pi."""
    if _DASHED_PAIR.fullmatch(arithmetic):
        raise InputError(
            f"{name} = {arithmetic!r} could be a range or a difference; write a range with colons, "
            "and a difference in brackets"
        )
    try:
        return parsing.parse(name, arithmetic, names=()).number
    except InputError:
        raise InputError(
            f"{name} = {arithmetic!r} is not a real number; give one, or arithmetic such as 2*pi"
        ) from None


def bloch(name: str, value: object) -> float | str:
    """A wavenumber, or the word worst."""
    return "worst" if str(value).lower() == "worst" else number(name, value)


def whole(name: str, value: object) -> int:
    if isinstance(value, str):
        # Digits alone do not pass through a float, which would round a long seed.
        value = int(value) if _INTEGER.fullmatch(value) else number(name, value)
    return checks.integer(name, value, 0)


def switch(name: str, value: object) -> bool:
    spellings = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}
    return spellings[checks.choice(f"value for {name}", str(value).strip(), spellings)]


def text(name: str, value: object) -> str:
    if not isinstance(value, str) or not value.strip() or "\0" in value:
        raise InputError(f"{name} = {value!r} is not a name; give some text, in quotes in a case")
    return value


def any_text(name: str, value: object) -> str:
    """It may be empty."""
    return "" if value == "" else text(name, value)


def path(name: str, value: object) -> str:
    """A shell leaves the ~ in --out=~/x, and nothing expands one in a case."""
    return checks.at_home(text(name, value))


def label(name: str, value: object) -> str:
    """A name or a number, or several with commas between."""
    words = [str(item) if type(item) is int else text(name, item) for item in _as_list(value)]
    return ",".join(words)


def numbers(name: str, value: object) -> list[float]:
    """One number, a list such as 1,2,5, or a range start:stop:count."""
    if isinstance(value, str) and ":" in value:
        return _range(name, value)
    return [number(name, item) for item in _items(value)]


def _range(name: str, value: str) -> list[float]:
    """The evenly spaced values of start:stop:count, with both ends."""
    parts = value.split(":")
    if len(parts) != 3:
        raise InputError(f"{name} = {value!r} is not a range; write start:stop:count, as 0:1:21")
    start, stop, given_count = (number(name, part) for part in parts)
    count = checks.integer(f"the count in {name} = {value}", given_count, 1, checks.MAX_MAP_POINTS)
    is_sound = start == stop if count == 1 else start < stop
    if not is_sound:
        raise InputError(
            f"the range {name} = {value} is reversed or empty; write start:stop:count with "
            "start < stop and a count of 2 or more"
        )
    negligible = 10.0**-RANGE_DIGITS * max(abs(start), abs(stop))
    spaced = np.linspace(start, stop, count)
    return [0.0 if abs(x) < negligible else float(f"{x:.{RANGE_DIGITS}g}") for x in spaced]


def wholes(name: str, value: object) -> list[int]:
    if isinstance(value, str) and ":" in value:
        return [whole(name, item) for item in numbers(name, value)]
    return [whole(name, item) for item in _items(value)]


def pair(name: str, value: object) -> tuple[float, float]:
    """Bounds, as low:high or a list of two."""
    ends = value.split(":") if isinstance(value, str) else value
    if not isinstance(ends, list) or len(ends) != 2:
        raise InputError(f"{name} = {value!r} is not a pair of bounds; write low:high, as 0:3")
    return checks.interval(name, [number(name, end) for end in ends])


def count_or_times(name: str, value: object) -> int | list[float]:
    is_list = isinstance(value, list) or (isinstance(value, str) and re.search("[:,]", value))
    return numbers(name, value) if is_list else whole(name, value)


def mode_counts(name: str, value: object) -> int | tuple[int, ...]:
    """One count, or one for each axis."""
    counts = wholes(name, value.lower().replace("x", ",") if isinstance(value, str) else value)
    return counts[0] if len(counts) == 1 else tuple(counts)


def formula(name: str, value: object) -> str:
    """The model checks the text."""
    return value if isinstance(value, str) else repr(number(name, value))


def assignments(name: str, value: object) -> dict[str, object]:
    """A table, or texts such as a=1,b=0:1:5. A later text overrides an earlier table."""
    table: dict[str, object] = {}
    for part in _as_list(value):
        if isinstance(part, dict):
            table |= part
            continue
        before, *pieces = _ASSIGNED_NAME.split(str(part))
        keys = list(map(ascii_name, pieces[::2]))
        texts = pieces[1::2]
        if before.strip() or not keys or len(set(keys)) < len(keys):
            raise InputError(f"{name} = {part!r} is not allowed; give each name once, as a=1,b=2")
        table |= zip(keys, texts, strict=True)
    return table


def is_assignment(word: str) -> bool:
    return _ASSIGNED_NAME.match(word) is not None


def named_numbers(name: str, value: object) -> dict[str, float]:
    return {key: number(key, x) for key, x in assignments(name, value).items()}


def named_ranges(name: str, value: object) -> dict[str, list[float]]:
    return {key: numbers(key, x) for key, x in assignments(name, value).items()}
