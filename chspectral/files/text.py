"""Text and numbers as people, Windows and spreadsheets write them."""

from __future__ import annotations

import codecs
import re

from ..errors import InputError
from .format import PathLike, existing_file

MAX_TEXT_BYTES = 50e6
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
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
