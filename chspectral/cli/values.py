"""Settings, whether they come as a flag's text or as a value in a case file."""

from __future__ import annotations

import re
from typing import Any

import numpy as np

from .. import checks
from ..errors import InputError
from ..files.profiles.text import parse_number


def number(name: str, value: Any) -> float:
    if isinstance(value, str):
        if re.fullmatch(r"\s*[+-]?[1-9]\d{0,2},\d{3}\s*", value):
            raise InputError(
                f"{name} = {value!r} could have a decimal comma or a thousands separator; "
                "write it with a point, or without the comma"
            )
        parsed = parse_number(value)
        value = value if parsed is None else parsed
    return checks.finite(name, value)


def bloch(name: str, value: Any) -> float | str:
    """A Bloch number, or the word worst."""
    return "worst" if str(value).lower() == "worst" else number(name, value)


def whole(name: str, value: Any) -> int:
    if isinstance(value, str):
        value = (
            int(value) if re.fullmatch(r"\s*[+-]?[0-9]{1,30}\s*", value) else number(name, value)
        )
    return checks.integer(name, value, 0)


def switch(name: str, value: Any) -> bool:
    spellings = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}
    return spellings[checks.choice(f"value for {name}", str(value).strip(), spellings)]


def text(name: str, value: Any) -> str:
    if not isinstance(value, str) or not value.strip() or "\0" in value:
        raise InputError(f"{name} = {value!r} is not a name; give some text, in quotes in a case")
    return value


def label(name: str, value: Any) -> str:
    """A name or a number, or several with commas between."""
    items = value if isinstance(value, list) else [value]
    return ",".join(str(item) if type(item) is int else text(name, item) for item in items)


def numbers(name: str, value: Any) -> list[float]:
    """One number, a list such as 1,2,5, or a range start:stop:count."""
    if not (isinstance(value, str) and ":" in value):
        items = value.split(",") if isinstance(value, str) else value
        return [number(name, item) for item in (items if isinstance(items, list) else [items])]
    parts = value.split(":")
    if len(parts) != 3:
        raise InputError(f"{name} = {value!r} is not a range; write start:stop:count, as 0:1:21")
    start, stop = number(name, parts[0]), number(name, parts[1])
    count = checks.integer(
        f"the count in {name} = {value}", number(name, parts[2]), 1, checks.MAX_MAP_POINTS
    )
    if start > stop or (start == stop) != (count == 1):
        raise InputError(
            f"the range {name} = {value} is reversed or empty; write start:stop:count with "
            "start < stop and a count of 2 or more"
        )
    # Rounding makes 0:1:11 hold 0.3 itself, so that results can be selected by label.
    scale = max(abs(start), abs(stop))
    spaced = np.linspace(start, stop, count)
    return [0.0 if abs(x) < 1e-14 * scale else float(f"{x:.14g}") for x in spaced]


def wholes(name: str, value: Any) -> list[int]:
    if isinstance(value, str) and ":" in value:
        return [whole(name, item) for item in numbers(name, value)]
    items = value.split(",") if isinstance(value, str) else value
    return [whole(name, item) for item in (items if isinstance(items, list) else [items])]


def pair(name: str, value: Any) -> tuple[float, float]:
    """Bounds, as low:high or a list of two."""
    ends = value.split(":") if isinstance(value, str) else value
    if not isinstance(ends, list) or len(ends) != 2:
        raise InputError(f"{name} = {value!r} is not a pair of bounds; write low:high, as 0:3")
    return checks.interval(name, [number(name, end) for end in ends])


def count_or_times(name: str, value: Any) -> int | list[float]:
    is_list = isinstance(value, list) or (isinstance(value, str) and re.search("[:,]", value))
    return numbers(name, value) if is_list else whole(name, value)


def mode_counts(name: str, value: Any) -> int | tuple[int, ...]:
    """One count, or one for each axis."""
    counts = wholes(name, value.lower().replace("x", ",") if isinstance(value, str) else value)
    return counts[0] if len(counts) == 1 else tuple(counts)


def formula(name: str, value: Any) -> str:
    """The model checks the text."""
    return value if isinstance(value, str) else repr(number(name, value))


def assignments(name: str, value: Any) -> dict[str, Any]:
    """A table, or texts such as a=1,b=0:1:5. A later text overrides an earlier table."""
    table: dict[str, Any] = {}
    for part in value if isinstance(value, list) else [value]:
        if isinstance(part, dict):
            table |= part
            continue
        before, *pieces = re.split(r"[,;\s]*\b([A-Za-z]\w*)\s*=", str(part))
        if before.strip() or not pieces or len(set(pieces[::2])) < len(pieces[::2]):
            raise InputError(f"{name} = {part!r} is not allowed; give each name once, as a=1,b=2")
        table |= zip(pieces[::2], pieces[1::2], strict=True)
    return table


def named_numbers(name: str, value: Any) -> dict[str, float]:
    return {key: number(key, x) for key, x in assignments(name, value).items()}


def named_ranges(name: str, value: Any) -> dict[str, list[float]]:
    return {key: numbers(key, x) for key, x in assignments(name, value).items()}
