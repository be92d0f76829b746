"""Text and numbers as people, Windows and spreadsheets write them."""

from __future__ import annotations

import codecs
import csv
import re

import numpy as np

from ...errors import InputError
from ..hdf5.access import PathLike
from ..hdf5.format import existing_file
from .clues import FEWEST_POINTS

MAX_TEXT_BYTES = 50e6
"""Text is parsed whole, line by line in Python, which takes long and many times its size."""
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # before UTF-16's, with which it begins
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_FULL_WIDTH = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}
"""Turns the wide digits and signs of East Asian keyboards into ASCII's."""
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([ed][+-]?\d+)?|[+-]?(nan|inf|infinity)", re.ASCII)
"""In lower case. Fortran writes d for e."""
_FRACTION = re.compile(r"(-?[1-9][0-9]{0,15})/([1-9][0-9]{0,15})")
_SPACE_BETWEEN_NUMBERS = re.compile(r"\d +[-+.\d]")
_NO_DECIMAL_COMMA = re.compile(r""",\s|\s,|["'],|,["']|\.|^,|,$""")
"""A decimal point, or a comma beside a space, a quote or the end of the line."""


def read_text(path: PathLike) -> tuple[str, bool]:
    """A file's text with plain line ends, and whether its code page had to be guessed."""
    file = existing_file(path)
    if file.stat().st_size > MAX_TEXT_BYTES:
        raise InputError(
            f"{path} has {file.stat().st_size / 1e6:.0f} MB, past the limit of "
            f"{MAX_TEXT_BYTES / 1e6:.0f} MB for text; use .npy or HDF5 for large data"
        )
    raw = file.read_bytes()
    is_guessed = False
    try:
        text = raw.decode(_encoding_of(raw))
    except UnicodeDecodeError:
        text = raw.decode("cp1252", errors="replace")
        is_guessed = True
    if "\0" in text:
        raise InputError(f"{path} is not a text file; save it as plain text or CSV, in UTF-8")
    text = text.replace("\ufeff", "").replace("\xa0", " ").replace("−", "-")
    text = text.rstrip("\x1a")  # DOS's end of file
    return re.sub(r"\r+\n|\r", "\n", text), is_guessed


def _encoding_of(raw: bytes) -> str:
    for mark, name in _BYTE_ORDER_MARKS:
        if raw.startswith(mark):
            return name
    if raw.count(0) > len(raw) / 4:  # in UTF-16, every other byte of a number is zero
        return "utf-16-le" if raw[1::2].count(0) > raw[::2].count(0) else "utf-16-be"
    return "utf-8"


def parse_number(text: str) -> float | None:
    """The number that `text` spells, with a decimal point or comma, or None."""
    plain = text.strip().lower().replace("−", "-").replace(",", ".")
    return float(plain.replace("d", "e")) if _NUMBER.fullmatch(plain) else None


def parse_cell(text: str) -> float | None:
    """As `parse_number`, and also Mathematica's 1.2`16.*^-3 and 1/64."""
    text = text.translate(_FULL_WIDTH)
    if fraction := _FRACTION.fullmatch(text):
        return int(fraction[1]) / int(fraction[2])
    if "*" in text or "`" in text:
        text = re.sub(r"`+[\d.]*", "", text).replace("*^", "e")
    return parse_number(text)


def delimiter_of(lines: list[str]) -> str | None:
    """What separates the cells in these lines of numbers. None stands for white space."""
    for mark in ";|":
        if any(mark in line for line in lines):
            return mark
    if any("\t" in line.strip() for line in lines):
        has_spaces_too = any(map(_SPACE_BETWEEN_NUMBERS.search, lines))
        return None if has_spaces_too else "\t"
    return "," if _commas_separate(lines) else None


def _commas_separate(lines: list[str]) -> bool:
    """Whether there are commas, and they are not decimal commas."""
    if not any("," in line for line in lines):
        return False
    if any(_NO_DECIMAL_COMMA.search(line.strip()) for line in lines):
        return True
    # Commas between digits, and no point anywhere: decimal commas, or whole numbers in columns.
    words = [word.strip("\"'") for line in lines for word in line.split()]
    if any("," in word and parse_number(word) is None for word in words):
        return True
    # They are columns if what precedes the comma counts the rows, below a possible header.
    heads = [parse_number(word.split(",")[0]) or 0 for word in words]
    return len(words) == len(lines) >= FEWEST_POINTS and set(np.diff(heads[1:])) == {1}


def cells_of(line: str, delimiter: str | None) -> list[str]:
    """The cells of a line, without their quotes, up to the last that is not empty."""
    if delimiter is None:
        cells = line.split()
    else:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    cells = [cell.strip().strip("\"'").strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells
