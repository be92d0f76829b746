"""Sorting the lines of a text file into blocks of rows. No line that might be data is dropped.

A row is a line of the commonest form. A block is a run of rows with the same label. Any other line
must be blank, a comment or plainly a heading; if not, it is refused as a damaged row.
"""

from __future__ import annotations

import csv
import math
import re
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ...errors import InputError
from ...remedies import keyword
from .clues import is_ordered
from .request import Request
from .text import cells_of, delimiter_of, parse_cell

_SAMPLE_LINES = 5000
"""The delimiter is judged from the top of a long file, to save time."""
_FEWEST_POSITIONS = 3
"""Numbers in a heading may be positions if they are in order, as any two would be."""
_PADDING = " \t,;\"'"
"""All that a spreadsheet writes on an empty line."""

_NUMERIC_LINE = re.compile(r"""[-+0-9.,;eEdD\s"'|]*\d\W*""")
_PLAIN_LINE = re.compile(r"[-+0-9.eE,; \t]+")
"""One that Python's own `float` may be able to read."""
_REMARK = re.compile(r"(?<=\d)\s+[#%!] .*")
"""A comment that follows a number."""
_MISSING = re.compile(
    r"#[A-Z/0]+[!?]|#N/A|<?N/?A>?|null|none|missing|nothing|indeterminate|complexinfinity"
    r"|-+|\?|\*+|\.\.\.|…",
    re.IGNORECASE,
)
"""What programs and people write in place of a number."""
_GARBLED = re.compile(r"[-+(<>~≈]?[.,]?\d[\d.,]*\S{0,4}|\S{0,2}[.,]\d\S*|\S*\d[.,]\d+\S*")
"""A number with something stuck to it, such as 0.4x, <0.1 or O.5."""
_WORD_AND_NUMBER = re.compile(r"\w+ [-+]?\d*[.,]\d+")
"""Such as "about 0.7"."""
_DATE = re.compile(r"\d+([-./:])\d+\1\d+.*")
_TITLE_WITH_NUMBER = re.compile(r"([123]-?[dD]|\d+(st|nd|rd|th)|\d\d? [A-Za-z]{3,} \d{4})\b")
"""How a title may start with a digit: 1D, 2nd, or 3 May 2024."""


class Line(NamedTuple):
    number: int
    """Its place in the file, from 1."""
    text: str
    cells: list[str]
    """Empty for a blank line or a comment."""
    values: list[float | None]
    """The number in each cell, if any."""
    pattern: tuple[int, ...]
    """The columns that hold numbers."""
    label: str
    """The text in the others."""


@dataclass
class Block:
    above: list[Line]
    """The blank lines, comments and headings since the last row."""
    rows: list[Line] = field(default_factory=list)

    @property
    def headings(self) -> list[str]:
        return [line.text for line in self.above if line.cells]

    def __str__(self) -> str:
        """Its title and place. The best title has a number, such as a time, and is nearest."""
        titles = [line.text for line in self.above if line.text]
        numbered = [title for title in titles if re.search(r"\d", title)]
        title = (numbered or titles or [self.rows[0].label])[-1]
        return f"{title[:24]} at line {self.rows[0].number}".strip()


def read_blocks(text: str, request: Request) -> tuple[list[Block], str | None]:
    """The blocks below the lines that the user skips, and the delimiter of their cells."""
    skip = request.skip or 0
    texts = text.split("\n")
    delimiter = _likely_delimiter(texts[skip : skip + _SAMPLE_LINES])
    try:
        lines = [_line(texts, index, delimiter) for index in range(skip, len(texts))]
    except csv.Error as error:
        raise request.refusal(f"is not a table of numbers ({error}); save it as CSV") from None
    return _blocks(lines, request), delimiter


def _likely_delimiter(texts: list[str]) -> str | None:
    """That of the lines of numbers alone; or, if those are under a third, of all but the header."""
    sample = [_REMARK.sub("", text) for text in texts if _holds_content(text)]
    numeric = [text for text in sample if _NUMERIC_LINE.fullmatch(text)]
    if 3 * len(numeric) >= len(sample):
        return delimiter_of(numeric)
    return delimiter_of(sample[1:] or sample)


def _holds_content(text: str) -> bool:
    """Not blank and not a comment. A spreadsheet's #N/A only looks like one."""
    start = text.strip(_PADDING)
    if not start.strip():
        return False
    return start[0] not in "#%" or bool(_MISSING.match(start))


def _line(texts: list[str], index: int, delimiter: str | None) -> Line:
    text = texts[index]
    cells, values = _parsed(text, delimiter)
    # pandas writes NaN as "" in a lone column, whose neighbouring lines are then bare numbers.
    if text.strip() == '""' and any(map(parse_cell, texts[max(0, index - 1) : index + 2])):
        cells = ["nan"]
        values = [math.nan]
    pattern = tuple(column for column, value in enumerate(values) if value is not None)
    words = [cell for cell, value in zip(cells, values, strict=True) if cell and value is None]
    return Line(index + 1, text.strip(_PADDING), cells, values, pattern, " ".join(words))


def _parsed(text: str, delimiter: str | None) -> tuple[list[str], list[float | None]]:
    """A line's cells, and the number in each."""
    if _PLAIN_LINE.fullmatch(text):  # nearly every line, and several times as quick
        with suppress(ValueError):
            cells = [cell.strip() for cell in text.split(delimiter)]
            return cells, [*map(float, cells)]
    cells = cells_of(_REMARK.sub("", text), delimiter) if _holds_content(text) else []
    return cells, [parse_cell(cell) for cell in cells]


def _blocks(lines: list[Line], request: Request) -> list[Block]:
    """The runs of rows, which are the lines of the form that holds the most numbers."""
    counts = Counter(line.pattern for line in lines)
    pattern = max(counts, key=lambda columns: counts[columns] * len(columns), default=())
    if not pattern:
        raise request.refusal("holds no line of numbers; give one or two columns of them, or a row")
    blocks: list[Block] = []
    above: list[Line] = []
    for line in lines:
        if line.pattern != pattern:
            above.append(line)
            continue
        if _bad_cell(line) is not None:
            raise _fault(line, len(pattern), request)
        if above:
            _check_headings(above, line, blocks, request)
        if above or not blocks or line.label != blocks[-1].rows[-1].label:
            blocks.append(Block(above))
        blocks[-1].rows.append(line)
        above = []
    for line in above:  # below the last row, nothing can be a heading
        if line.cells:
            raise _fault(line, len(pattern), request)
    return blocks


def _bad_cell(line: Line) -> str | None:
    """The first cell that stands for a number but is no finite one."""
    for cell, value in zip(line.cells, line.values, strict=True):
        if value is not None:
            is_bad = not math.isfinite(value)
        else:
            is_undefined = cell == "u" and line.cells[-1] == "u"  # gnuplot's mark
            is_garbled = _GARBLED.fullmatch(cell) and not _DATE.fullmatch(cell)
            is_bad = bool(is_undefined or is_garbled or _MISSING.fullmatch(cell))
        if is_bad:
            return cell
    return None


def _check_headings(above: list[Line], row: Line, earlier: list[Block], request: Request) -> None:
    """Refuse any of the lines `above` a row that may be a damaged row itself."""
    for index, line in enumerate(above):
        if not line.cells:
            continue
        before = above[:index]
        follows_heading = any(other.cells for other in before)
        is_title = any(other.cells and not other.pattern for other in above[index + 1 :])
        if earlier and not _may_start_block(line, before, earlier[0]):
            raise _fault(line, len(row.pattern), request)
        if not (is_title or _reads_as_heading(line, row, follows_heading)):
            is_first = not (earlier or follows_heading)
            raise _fault(line, len(row.pattern), request, is_first=is_first)


def _may_start_block(line: Line, before: list[Line], first_block: Block) -> bool:
    """Amid the data, a heading must follow a blank line, or be worded as one of the first is."""
    follows_blank = not all(other.text for other in before)
    return follows_blank or _wording(line.text) in map(_wording, first_block.headings)


def _wording(text: str) -> str:
    """A heading without its numbers."""
    return re.sub(r"[-+\d.eE\s]+", "", text)


def _reads_as_heading(line: Line, row: Line, follows_heading: bool) -> bool:
    """Whether what `line` says shows that it is no damaged row like `row`."""
    may_be_units = len(row.cells) > 1 and not line.pattern and follows_heading
    if _marks_missing_value(line, may_be_units):
        return False
    if _starts_as_number(line):
        return bool(_DATE.fullmatch(line.cells[0]) or _TITLE_WITH_NUMBER.match(line.text))
    if len(row.cells) == 1 and _WORD_AND_NUMBER.fullmatch(line.text):
        return False
    if len(line.cells) != len(row.cells) or not line.pattern or "=" in line.text:
        return True
    return _numbers_name_columns(line)


def _marks_missing_value(line: Line, may_be_units: bool) -> bool:
    """Dashes do not, if they rule off a header, or say in a line of units that there are none."""
    cells = [cell for cell in line.cells if "---" not in cell]
    if may_be_units:
        cells = [cell for cell in cells if cell != "-"]
    return any(map(_MISSING.fullmatch, cells))


def _starts_as_number(line: Line) -> bool:
    if line.values[0] is not None:
        return True
    first = line.cells[0]
    return bool(first and "=" not in first and _GARBLED.fullmatch(first.split()[0]))


def _numbers_name_columns(line: Line) -> bool:
    """Whether the numbers after a line's first cell are the columns' numbers or positions."""
    if all(line.cells[column].isdigit() for column in line.pattern):
        return True
    rest = line.values[1:]
    return len(rest) >= _FEWEST_POSITIONS and is_ordered(np.array(rest, float))


def _fault(line: Line, count: int, request: Request, is_first: bool = False) -> InputError:
    """The refusal of a line, among rows of `count` numbers. Only the first can be skipped."""
    remedy = "correct it, or start the line with # to leave it out"
    if is_first:
        remedy = "correct it, or if it is a heading give " + keyword("skip", line.number)
    cell = _bad_cell(line) or line.label
    if cell:
        what = f"{cell[:30]!r} is not a finite number"
    else:
        what = f"it has a gap, or numbers in {len(line.pattern)} columns where others have {count}"
        if "," in line.text:
            remedy += " (with decimal commas, separate columns by ;)"
    return request.refusal(f", line {line.number}: {what}; " + remedy)
