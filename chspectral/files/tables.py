"""Tables of numbers in text, as MATLAB, NumPy and spreadsheets write them."""

from __future__ import annotations

import csv
import re

import numpy as np

from ..arrays import Array
from ..errors import InputError
from .format import PathLike
from .text import parse_number, read_text

_MISSING = re.compile(r"#[A-Z/0]+[!?]|#N/A|N/?A|n/a|null|None")


def read_table(path: PathLike) -> Array:
    """The numbers in a file, one row a line. Titles, headers, comments and blanks are skipped."""
    numbered = enumerate(read_text(path)[0].split("\n"), start=1)
    lines = [(n, line) for n, line in numbered if _holds_content(line)]
    try:
        delimiter = _delimiter([line for _, line in lines if _is_numeric(line)])
        split = [(n, _cells(line, delimiter)) for n, line in lines]
    except csv.Error as error:
        raise InputError(f"{path} is not a table of numbers ({error}); save it as CSV") from None
    rows: list[list[float]] = []
    for index, (n, cells) in enumerate(split):
        values = [parse_number(cell) for cell in cells]
        following = split[index + 1][1] if index + 1 < len(split) else []
        if None in values and not rows and not _is_damaged(cells, following):
            continue
        for cell, value in zip(cells, values, strict=True):
            if value is None or not np.isfinite(value):
                raise InputError(
                    f"{path}, line {n}: {cell[:30]!r} is not a finite number; "
                    "correct it, or start the line with # to leave it out"
                )
        if len(rows) == 1 and rows[0] == list(range(len(values) - 1)):
            rows.clear()  # the header that pandas puts over an index and unnamed columns
        if rows and len(values) != len(rows[0]):
            raise InputError(
                f"{path}, line {n}: it has {len(values)} values where earlier lines have "
                f"{len(rows[0])}; fill the gap, and with decimal commas separate columns by ;"
            )
        rows.append([value for value in values if value is not None])
    if not rows:
        raise InputError(
            f"{path} holds no line of numbers alone; give one or two columns of them, or one row"
        )
    return np.array(rows)


def _is_numeric(line: str) -> bool:
    return bool(re.fullmatch(r"""[-+0-9.,;eEdD\s"'|]+""", line) and re.search("[0-9]", line))


def _holds_content(line: str) -> bool:
    """Not blank and not a comment. A spreadsheet's #N/A only looks like one."""
    bare = line.strip(" \t,;\"'")
    return bool(bare.strip()) and (bare[0] not in "#%" or bool(_MISSING.match(bare)))


def _is_damaged(cells: list[str], following: list[str]) -> bool:
    """Whether a line that is not all numbers is a faulty row of the data, and not a heading."""
    if any(_MISSING.fullmatch(cell) for cell in cells):
        return True
    starts_alike = all(row and parse_number(row[0]) is not None for row in (cells, following))
    garbled = all(re.fullmatch(r"[-+]?[\d.,]+\S{0,4}|", cell) for cell in cells)
    is_above_data = all(parse_number(cell) is not None for cell in following)
    return (starts_alike and len(cells) == len(following)) or (garbled and is_above_data)


def _delimiter(lines: list[str]) -> str | None:
    """None stands for white space."""
    for mark in ";|\t":
        if any(mark in line.strip() for line in lines):
            return mark if mark != "\t" or not any(" " in line.strip() for line in lines) else None
    if not any("," in line for line in lines):
        return None
    if any(re.search(r""",\s|\s,|["'],|,["']|\.|^,|,$""", line.strip()) for line in lines):
        return ","
    # Commas between digits, and no point anywhere: decimal commas, or whole numbers in columns.
    fields = [field.strip("\"'") for line in lines for field in line.split()]
    if any(parse_number(field) is None for field in fields):
        return ","
    heads = [parse_number(field.split(",")[0]) or 0 for field in fields]
    counts_up = len(fields) == len(lines) > 3 and set(np.diff(heads)) == {1}
    return "," if counts_up else None


def _cells(line: str, delimiter: str | None) -> list[str]:
    cells = (
        line.split()
        if delimiter is None
        else next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    )
    cells = [cell.strip().strip("\"'") for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    while cells and not cells[0]:
        cells.pop(0)
    return cells
