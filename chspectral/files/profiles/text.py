"""Text and numbers as people, Windows and spreadsheets write them."""

from __future__ import annotations

import codecs
import csv
import re

import numpy as np

from ...errors import InputError
from ..hdf5.access import PathLike
from ..hdf5.format import existing_file

MAX_TEXT_BYTES = 50e6
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_FULL_WIDTH = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([ed][+-]?\d+)?|[+-]?(nan|inf|infinity)", re.ASCII)


def read_text(path: PathLike) -> tuple[str, bool]:
    """A file's text with plain line ends, and whether its code page had to be guessed."""
    file = existing_file(path)
    if file.stat().st_size > MAX_TEXT_BYTES:
        raise InputError(
            f"{path} has {file.stat().st_size / 1e6:.0f} MB, past the limit of "
            f"{MAX_TEXT_BYTES / 1e6:.0f} MB for text; use .npy or HDF5 for large data"
        )
    raw = file.read_bytes()
    encoding = next((name for mark, name in _MARKS if raw.startswith(mark)), None)
    if encoding is None and raw.count(0) > len(raw) / 4:  # UTF-16 without its mark
        encoding = "utf-16-le" if raw[1::2].count(0) > raw[::2].count(0) else "utf-16-be"
    try:
        text, guessed = raw.decode(encoding or "utf-8"), False
    except UnicodeDecodeError:
        text, guessed = raw.decode("cp1252", errors="replace"), True
    if "\0" in text:
        raise InputError(f"{path} is not a text file; save it as plain text or CSV, in UTF-8")
    text = text.replace("\ufeff", "").replace("\xa0", " ").replace("−", "-").rstrip("\x1a")
    return re.sub(r"\r+\n|\r", "\n", text), guessed


def parse_number(text: str) -> float | None:
    """The number that `text` spells, with a decimal point or comma, or None."""
    plain = text.strip().lower().replace("−", "-").replace(",", ".")
    return float(plain.replace("d", "e")) if _NUMBER.fullmatch(plain) else None


def parse_cell(text: str) -> float | None:
    """As `parse_number`, and also Mathematica's 1.2`16.*^-3 and 1/64."""
    text = text.translate(_FULL_WIDTH)
    if fraction := re.fullmatch(r"(-?[1-9][0-9]{0,15})/([1-9][0-9]{0,15})", text):
        return int(fraction[1]) / int(fraction[2])
    if "*" in text or "`" in text:
        text = re.sub(r"`+[\d.]*", "", text).replace("*^", "e")
    return parse_number(text)


def delimiter_of(lines: list[str]) -> str | None:
    """What separates the cells in these lines of numbers. None stands for white space."""
    for mark in ";|\t":
        if any(mark in line.strip() for line in lines):
            spaced = any(re.search(r"\d +[-+.\d]", line) for line in lines)
            return None if mark == "\t" and spaced else mark
    if not any("," in line for line in lines):
        return None
    if any(re.search(r""",\s|\s,|["'],|,["']|\.|^,|,$""", line.strip()) for line in lines):
        return ","
    # Commas between digits, and no point anywhere: decimal commas, or whole numbers in columns.
    fields = [field.strip("\"'") for line in lines for field in line.split()]
    if any("," in field and parse_number(field) is None for field in fields):
        return ","
    heads = [parse_number(field.split(",")[0]) or 0 for field in fields]
    counts_up = len(fields) == len(lines) > 3 and set(np.diff(heads[1:])) == {1}
    return "," if counts_up else None


def cells_of(line: str, delimiter: str | None) -> list[str]:
    cells = (
        line.split()
        if delimiter is None
        else next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    )
    cells = [cell.strip().strip("\"'").strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells
