"""The named arrays in a text file: Octave's own format, or lists in brackets.

The lists may be Mathematica's, Python's, JSON's, Julia's, MATLAB's or R's. Nothing is evaluated.
"""

from __future__ import annotations

import re
from collections.abc import Iterator

import numpy as np

from ...arrays import Array
from ...errors import InputError
from .clues import FEWEST_POINTS
from .text import parse_cell
from .variables import UNUSABLE, Variables, octave_range

_OCTAVE_HEADER = re.compile(r"^# name: .*\n# type: ", re.MULTILINE)
_OCTAVE_REAL_MATRIX = re.compile(r"(global )?(float |bool |u?int\d+ )?matrix")

_COMMENTS = re.compile(r"(?m)^\s*[#%].*$|\(\*.*?\*\)|\\\n")
"""Lines after # or %, Mathematica's (* remarks *), and its backslash that continues a line."""
_NUMPY_TYPES = re.compile(r",\s*dtype=\w+|np\.float\d\d\(([^()]*)\)")
"""Its group is the number in np.float64(0.5)."""
_CONSTRUCTOR = r"([\w.]*array|c|Float\d\d)?"
"""What may stand before a bracket: NumPy's array, R's c, or Julia's Float64."""
_LIST_START = re.compile(
    rf"""
    ( ^\s* ([\w.]+ \s* (=|<-) \s*)? {_CONSTRUCTOR}  # the start of a line, perhaps with a name
    | ["'] \s* : \s*                                # or the end of a key in JSON
    )
    [\[{{(] [\s\[{{(]* [-+.]*\d                     # then brackets, and a number
    """,
    re.MULTILINE | re.VERBOSE,
)
_BETWEEN_LISTS = re.compile(
    rf"""[\s{{}},;]*(["']?(?P<name>[\w.]+)["']?\s*(=|<-|:)\s*)?{_CONSTRUCTOR}"""
)
"""All that may lie outside the brackets: punctuation, and the name of the next list."""
_SCALAR = re.compile(r"\S+\s*[=:]\s*[-+.\deE]+(?=[\s,;]|$)")
"""Such as t = 0.5, which is passed over."""
_BRACKET_OR_TEXT = re.compile(r"[\[\]{}()]|[^\[\]{}()]+")
_ROW_END = re.compile(r";|(?<!,)\n")
"""A line's end starts a new row in MATLAB and Julia, and merely wraps after a comma."""

Nested = list["Nested | str"]
"""What a pair of brackets holds: text, and further pairs."""


def text_variables(text: str, source: str) -> Variables | None:
    """The arrays in the text of the file `source`; None if it is a plain table."""
    if _OCTAVE_HEADER.search(text):
        found = list(_from_octave(text))
    elif not any(bracket in text for bracket in "[{("):
        return None
    else:
        text = _NUMPY_TYPES.sub(r"\1", _COMMENTS.sub("", text)).strip()
        if not _LIST_START.search(text) or _has_table_below(text):
            return None
        found = _from_brackets(text, source)
    if len(dict(found)) < len(found):
        raise InputError(f"{source} holds several arrays under one name, or under none; keep one")
    return dict(found)


def _has_table_below(text: str) -> bool:
    """Whether lines of data follow the last bracket, which then belongs to a title."""
    after = re.split(r"[\]})]", text)[-1]
    return after != text and "\n" in after and "=" not in after


def _from_octave(text: str) -> Iterator[tuple[str, Array]]:
    for section in re.split(r"(?m)^# name: ", text)[1:]:
        name, *lines = section.split("\n")
        facts = dict(re.findall(r"(?m)^# (\w+): (.*\S)", section))
        words = " ".join(line for line in lines if not line.startswith("#")).split()
        try:
            array = _octave_array(facts, np.array(words, float))
        except (ValueError, KeyError, IndexError):
            array = UNUSABLE
        yield name.strip(), array


def _octave_array(facts: dict[str, str], numbers: Array) -> Array:
    """One variable, from the `facts` in its comments and the `numbers` below them."""
    if facts["type"].endswith("range"):
        base, limit, step = numbers[:3].tolist()
        return octave_range(base, limit, step)
    if facts["type"].endswith("scalar"):
        return numbers
    if not _OCTAVE_REAL_MATRIX.fullmatch(facts["type"]):
        return UNUSABLE
    if "ndims" in facts:  # the shape comes first
        rank = int(facts["ndims"])
        return numbers[rank:].reshape(numbers[:rank].astype(int), order="F")
    return numbers.reshape(int(facts["rows"]), int(facts["columns"]))


def _from_brackets(text: str, source: str) -> list[tuple[str, Array]]:
    """Each name, with the lists that follow it as the rows of one array."""
    if re.match(r"""\{\s*["']""", text):  # a JSON object
        text = text[1:].removesuffix("}")
    outermost, *unclosed = _nested(text)
    try:
        groups = _grouped_by_name(outermost)
        if unclosed:
            raise ValueError("a bracket is not closed")
        return [(name, np.array(rows, float)) for name, rows in groups if rows]
    except (ValueError, RecursionError) as error:
        reason = "its rows differ in length" if "inhomogeneous" in str(error) else error
        raise InputError(f"{source} is not a whole list of numbers: {reason}; correct it") from None


def _nested(text: str) -> list[Nested]:
    """The whole text by its brackets, and then the contents of any that were never closed."""
    stack: list[Nested] = [[]]
    for token in _BRACKET_OR_TEXT.findall(text):
        if token in "[{(":
            stack.append([])
        elif token in "]})" and len(stack) > 1:
            closed = stack.pop()
            stack[-1].append(closed)
        elif token.strip(" \t\n,;"):
            stack[-1].append(token)
    return stack


def _grouped_by_name(items: Nested) -> list[tuple[str, list[object]]]:
    rows: list[object] = []
    groups = [("", rows)]
    for item in items:
        if isinstance(item, list):
            rows.append(_numbers(item))
            continue
        match = _BETWEEN_LISTS.fullmatch(_SCALAR.sub("", item))
        if match is None:
            raise ValueError(f"{item.strip()[:30]!r} lies outside the brackets")
        if match["name"]:
            rows = []
            groups.append((match["name"], rows))
    return groups


def _numbers(items: Nested) -> list[object]:
    """The numbers in one pair of brackets, which holds either text or further pairs."""
    texts = [item for item in items if isinstance(item, str)]
    if not texts:
        return [_numbers(item) for item in items if isinstance(item, list)]
    if len(items) > 1:
        raise ValueError(f"{texts[0].strip()[:30]!r} lies between its rows")
    return _numbers_in_text(texts[0])


def _numbers_in_text(body: str) -> list[object]:
    """A list of rows; or one flat list, if it was only wrapped."""
    if re.search(r",\s*,", body):
        raise ValueError("a value is missing between two commas")
    lines = [line.strip(" \t\n,") for line in _ROW_END.split(body) if line.strip()]
    rows = [[_number(word) for word in re.split(r"[\s,]+", line)] for line in lines]
    if ";" not in body and len(rows) > 1:
        if len({len(row) for row in rows}) > 1:  # as NumPy prints
            return [number for row in rows for number in row]
        if len(rows[0]) >= FEWEST_POINTS:
            raise ValueError("its lines may be rows, or one row wrapped, so end each with ; or ,")
    return [*rows]


def _number(word: str) -> float:
    number = parse_cell(word)
    if number is None:
        raise ValueError(f"{word[:30]!r} is not a number")
    return number
