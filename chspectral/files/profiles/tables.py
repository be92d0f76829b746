"""Tables of numbers in text. No line that might be data is dropped, and no blocks are joined."""

from __future__ import annotations

import csv
import math
import re
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ...arrays import Array
from .request import AXIS_NAMES, VALUE_NAMES, Request, bare
from .samples import is_grid, is_ordered, is_smoother, repeats_its_end
from .text import cells_of, delimiter_of, parse_cell

_MISSING = re.compile(
    r"#[A-Z/0]+[!?]|#N/A|<?N/?A>?|null|none|missing|nothing|indeterminate|complexinfinity"
    r"|-+|\?|\*+|\.\.\.|…",
    re.IGNORECASE,
)
_GARBLED = re.compile(r"[-+(<>~≈]?[.,]?\d[\d.,]*\S{0,4}|\S{0,2}[.,]\d\S*|\S*\d[.,]\d+\S*")
_PLAIN = re.compile(r"[-+0-9.eE,; \t]+")
_DATE = re.compile(r"\d+([-./:])\d+\1\d+.*")
_TITLE_WITH_NUMBER = re.compile(r"([123]-?[dD]|\d+(st|nd|rd|th)|\d\d? [A-Za-z]{3,} \d{4})\b")
"""How a title may start with a digit: 1D, 2nd, or 3 May 2024."""


class Table(NamedTuple):
    rows: Array
    """NaN in a column of text."""
    names: tuple[str, ...] = ()
    """One for each column, if there is a header."""
    labels: tuple[str, ...] = ()
    """The text in each row."""
    may_have_header: bool = False
    """Whether the first number is a bare 0, as pandas calls a row or column with no name."""


class _Line(NamedTuple):
    number: int
    text: str
    cells: list[str]
    values: list[float | None]
    pattern: tuple[int, ...]
    """The columns that hold numbers."""
    label: str
    """The text in the others."""


@dataclass
class _Block:
    above: list[_Line]
    """The blank lines, comments and headings since the last row."""
    rows: list[_Line] = field(default_factory=list)

    @property
    def headings(self) -> list[str]:
        return [line.text for line in self.above if line.cells]

    def __str__(self) -> str:
        titles = [line.text for line in self.above if line.text]
        title = max(titles[::-1], key=lambda text: bool(re.search(r"\d", text)), default="")
        return f"{(title or self.rows[0].label)[:24]} at line {self.rows[0].number}".strip()


def read_table(text: str, request: Request) -> Table:
    """The one table in `text`, or the block of it that was asked for."""
    try:
        lines, delimiter = _split(text, request.skip or 0)
    except csv.Error as error:
        raise request.refusal(f"is not a table of numbers ({error}); save it as CSV") from None
    blocks = _blocks(lines, request)
    first, is_joined = blocks[0], request.block == "all"
    if is_joined or (request.block is None and _are_one(blocks)):
        request.block, rows = None, [row for block in blocks for row in block.rows]
    else:
        groups = _grouped(blocks)
        hint = "blocks, which block='all' would join" if request.block is None else "blocks"
        rows = [r for b in groups[request.pick([str(g[0]) for g in groups], hint)] for r in b.rows]
    width = max(len(row.cells) for row in rows)
    numbers = np.array([row.values + [None] * (width - len(row.values)) for row in rows], float)
    names = _names(first, width, delimiter)
    numbers = np.pad(numbers, [(0, 0), (0, max(0, len(names) - width))], constant_values=np.nan)
    table = Table(numbers, names, tuple(row.label for row in rows))
    is_settled, request.skip = table.names or request.skip is not None, None
    table = table if is_settled else _without_numeric_header(table, rows[0], request)
    first_line, last_line = rows[-len(table.rows)].number, rows[-1].number
    span = f"lines {first_line} to {last_line}" if last_line > first_line else f"line {last_line}"
    request.notes.append(span)
    return table


def _split(text: str, skip: int) -> tuple[list[_Line], str | None]:
    raw = text.split("\n")
    sample = [_without_remark(line) for line in raw[skip : skip + 5000] if _holds_content(line)]
    numeric = [line for line in sample if re.fullmatch(r"""[-+0-9.,;eEdD\s"'|]*\d\W*""", line)]
    delimiter = delimiter_of(numeric if 3 * len(numeric) >= len(sample) else sample[1:] or sample)
    lines = []
    for number, line in enumerate(raw[skip:], start=skip + 1):
        cells, values = _parsed(line, delimiter)
        if line.strip() == '""' and any(map(parse_cell, raw[max(0, number - 2) : number + 1])):
            cells, values = ["nan"], [math.nan]  # as pandas writes it in a lone column
        pattern = tuple(i for i, value in enumerate(values) if value is not None)
        label = " ".join(c for c, v in zip(cells, values, strict=True) if c and v is None)
        lines.append(_Line(number, line.strip(" \t,;\"'"), cells, values, pattern, label))
    return lines, delimiter


def _parsed(line: str, delimiter: str | None) -> tuple[list[str], list[float | None]]:
    if _PLAIN.fullmatch(line):  # nearly every line, and several times as quick
        with suppress(ValueError):
            cells = [cell.strip() for cell in line.split(delimiter)]
            return cells, [*map(float, cells)]
    cells = cells_of(_without_remark(line), delimiter) if _holds_content(line) else []
    return cells, [parse_cell(cell) for cell in cells]


def _without_remark(line: str) -> str:
    return re.sub(r"(?<=\d)\s+[#%!] .*", "", line)


def _holds_content(line: str) -> bool:
    """Not blank and not a comment. A spreadsheet's #N/A only looks like one."""
    start = line.strip(" \t,;\"'")
    return bool(start.strip()) and (start[0] not in "#%" or bool(_MISSING.match(start)))


def _blocks(lines: list[_Line], request: Request) -> list[_Block]:
    """The runs of rows, which are the lines of the commonest form."""
    weights = Counter(line.pattern for line in lines)
    pattern = max(weights, key=lambda columns: weights[columns] * len(columns), default=())
    if not pattern:
        raise request.refusal("holds no line of numbers; give one or two columns of them, or a row")
    blocks: list[_Block] = []
    above: list[_Line] = []
    for line in lines:
        if line.pattern != pattern:
            above.append(line)
            continue
        if _bad_cell(line) is not None:
            raise _fault(line, len(pattern), request)
        for index, heading in enumerate(above):
            if heading.cells and not _is_heading(above, index, blocks, line):
                raise _fault(
                    heading,
                    len(pattern),
                    request,
                    is_first=not (blocks or any(a.cells for a in above[:index])),
                )
        if above or not blocks or line.label != blocks[-1].rows[-1].label:
            blocks.append(_Block(above))
        blocks[-1].rows.append(line)
        above = []
    for line in above:
        if line.cells:
            raise _fault(line, len(pattern), request)
    return blocks


def _bad_cell(row: _Line) -> str | None:
    for cell, value in zip(row.cells, row.values, strict=True):
        if value is not None:
            is_bad = not math.isfinite(value)
        else:
            is_undefined = cell == "u" == row.cells[-1]  # gnuplot's mark
            is_garbled = _GARBLED.fullmatch(cell) and not _DATE.fullmatch(cell)
            is_bad = bool(is_undefined or is_garbled or _MISSING.fullmatch(cell))
        if is_bad:
            return cell
    return None


def _is_heading(above: list[_Line], index: int, earlier: list[_Block], row: _Line) -> bool:
    """Whether a line that stands over `row` is surely no faulty row of the data."""
    line = above[index]
    if earlier:
        like_first = _wording(line.text) in map(_wording, earlier[0].headings)
        if not like_first and all(other.text for other in above[:index]):
            return False
    if any(other.cells and not other.pattern for other in above[index + 1 :]):
        return True  # a title, over the header
    may_be_units = len(row.cells) > 1 and not line.pattern and any(a.cells for a in above[:index])
    marks = [c for c in line.cells if "---" not in c and not (c == "-" and may_be_units)]
    if any(map(_MISSING.fullmatch, marks)):
        return False
    first, rest = line.cells[0], line.values[1:]
    is_garbled = _GARBLED.fullmatch(first.split()[0] if first else "") and "=" not in first
    if line.values[0] is not None or is_garbled:
        return bool(_DATE.fullmatch(first) or _TITLE_WITH_NUMBER.match(line.text))
    if len(row.cells) == 1 and re.fullmatch(r"\w+ [-+]?\d*[.,]\d+", line.text):  # about 0.7
        return False
    if len(line.cells) != len(row.cells) or not line.pattern or "=" in line.text:
        return True
    numbered = all(line.cells[i].isdigit() for i in line.pattern)
    return numbered or (len(rest) > 2 and is_ordered(np.array(rest, float)))


def _wording(text: str) -> str:
    return re.sub(r"[-+\d.eE\s]+", "", text)


def _fault(line: _Line, count: int, request: Request, is_first: bool = False) -> Exception:
    cell = _bad_cell(line) or line.label
    what = f"{cell[:30]!r} is not a finite number"
    if not cell:
        what = f"it has a gap, or numbers in {len(line.pattern)} columns where others have {count}"
    remedy = "correct it, or start the line with # to leave it out"
    if is_first:
        remedy = (
            f"correct it, or if it is a heading give skip={line.number} or --skip {line.number}"
        )
    commas = "" if cell or "," not in line.text else " (with decimal commas, separate columns by ;)"
    return request.refusal(f", line {line.number}: {what}; {remedy}{commas}")


def _are_one(blocks: list[_Block]) -> bool:
    """Whether the rows prove that the breaks between them mean nothing."""
    if any(not set(block.headings) <= set(blocks[0].headings) for block in blocks):
        return False
    labels = {block.rows[0].label for block in blocks}
    if all(len(block.rows) == 1 for block in blocks) and len(labels) in (1, len(blocks)):
        return True  # double spacing, or a name for each row
    numbers = [np.array([[r.values[i] for i in r.pattern] for r in b.rows]) for b in blocks]
    rows = np.concatenate(numbers)
    if len(blocks) == 1 or (rows.shape[1] > 1 and is_ordered(rows[:, 0])):
        return True
    if rows.shape[1] == 2:  # the values may come before their positions
        return is_ordered(rows[:, 1])
    if rows.shape[1] > 1:  # gnuplot sets each line of a grid apart
        return rows.shape[1] < 5 and any(is_grid(rows[:, :n].T) for n in (2, 3))
    return _run_on(numbers)


def _run_on(lists: list[Array]) -> bool:
    """Whether lists of values alone make one smooth period, with nothing missing between them."""
    lengths = [len(values) for values in lists]
    if max(lengths) < 16 or len(lists) > 64:  # too short to judge, or too many to try
        return False
    whole = np.concatenate(lists)
    if repeats_its_end(whole, None):
        whole = whole[:-1]
    # The longest must be no period by itself. Lists of one length, like snapshots, need more proof.
    longest = max(lists, key=len)
    factor = 1e3 if len(set(lengths)) == 1 else 10
    if not all(is_smoother(whole, period, factor) for period in (longest, longest[:-1])):
        return False
    # Where a value is missing already, to lose the next too makes the list only a little rougher.
    breaks = np.cumsum(lengths[:-1]) % len(whole)
    return all(is_smoother(whole, np.delete(whole, place, 0), 50) for place in breaks)


def _grouped(blocks: list[_Block]) -> list[list[_Block]]:
    """The blocks, with those that only one blank line parts kept together where that is safe."""
    groups: list[list[_Block]] = []
    for block in blocks:
        if not groups or [line.text for line in block.above] != [""]:
            groups.append([])
        groups[-1].append(block)
    return groups if len(groups) > 1 and all(map(_are_one, groups)) else [[b] for b in blocks]


def _names(block: _Block, width: int, delimiter: str | None) -> tuple[str, ...]:
    """The header over a block. It may be a comment, if it names the positions."""
    for line in block.above[::-1]:
        if line.cells and re.search(r"\w", line.text):
            cells = line.cells
        else:
            cells = cells_of(line.text.lstrip("#% "), delimiter)
            if "=" in line.text or not set(map(bare, cells)) & set(AXIS_NAMES[0]):
                continue
        if delimiter is None:  # units, set apart from their name
            cells = [cell for cell in cells if not cell.startswith(("(", "["))]
        if len(cells) == width - 1 and block.rows[0].cells[0] == "1":  # R's row names
            return ("", *cells)
        is_named = line.cells and delimiter and set(map(bare, cells)) & set(VALUE_NAMES)
        if len(cells) == width or (is_named and len(cells) > 1):
            return (*cells, *[""] * (width - len(cells)))
    return ()


def _without_numeric_header(table: Table, first: _Line, request: Request) -> Table:
    """pandas heads unnamed columns 0, 1, ..., and some programs begin with a count."""
    rows, column = table.rows, table.rows[:, 0]
    is_counted = first.cells == [str(len(rows) - 1)] and len(rows) > 4
    is_numbered = len(rows) > 1 and first.cells == [str(i) for i in range(rows.shape[1])]
    if is_numbered and rows.shape[1] > 1:
        restarts = column[1] <= 0 and (np.diff(column[1:]) >= 0).all()
        if rows.shape[1] > 3 or restarts:
            return Table(rows[1:], tuple(first.cells), table.labels[1:])
        is_counted = len(rows) > 4 and np.ptp(np.diff(column)) > 0.1 * abs(column[1])
        is_counted &= is_ordered(column)
    if is_counted:
        raise request.refusal(
            f", line {first.number}: {first.text!r} may be a header or data; give skip="
            f"{first.number} (--skip {first.number}) to leave it out, or skip=0 to keep it"
        )
    return table._replace(may_have_header=first.cells[0] == "0")
