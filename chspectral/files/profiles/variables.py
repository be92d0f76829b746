"""Files of named arrays: NumPy's, MATLAB's, Octave's, plain HDF5, and lists in brackets."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator, Mapping
from numbers import Real

import h5py
import numpy as np

from ... import checks
from ...arrays import Array
from ...errors import ChspectralError, InputError
from ..dedalus.sets import stored_rows
from ..hdf5.access import PathLike, unlocked
from ..hdf5.format import reading
from .text import parse_cell

Variables = dict[str, Array]
UNUSABLE = np.array(None)
"""Stands for a variable that is no array of numbers, so that another is not taken in its place."""

_LIST = re.compile(
    r"""(^\s*([\w.]+\s*(=|<-)\s*)?([\w.]*array|c|Float\d\d)?|["']\s*:\s*)[\[{(][\s\[{(]*[-+.]*\d""",
    re.MULTILINE,
)
_NAME = re.compile(r"""[\s{},;]*(["']?([\w.]+)["']?\s*(=|<-|:)\s*)?([\w.]*array|c|Float\d\d)?""")
Nested = list["Nested | str"]


def binary_variables(path: PathLike) -> Variables | None:
    """The arrays in a file, or None if it is of no binary form that we know."""
    with open(path, "rb") as file:
        start = file.read(520)
    if b"\x89HDF" in (start[:4], start[512:516]):
        with reading(path), unlocked(path) as file:
            is_reversed = start.startswith((b"MATLAB", b"HDF5-based Julia"))
            return dict(_from_hdf5(path, file, is_reversed))
    try:
        if start.startswith(b"\x93NUMPY"):
            return {"": np.load(path, mmap_mode="r", allow_pickle=False)}
        if start.startswith(b"PK\x03") and b".npy" in start:
            with np.load(path, allow_pickle=False) as archive:
                _check_size(path, sum(entry.file_size for entry in archive.zip.infolist()) // 8)
                return dict(archive)
        if start.startswith(b"MATLAB 5") or (str(path).endswith(".mat") and 0 in start[:4]):
            from scipy.io import loadmat

            return dict(_from_structs(loadmat(path, appendmat=False, simplify_cells=True)))
    except ChspectralError:
        raise
    except Exception as error:
        raise InputError(
            f"{path} is not a whole .npy, .npz or .mat file of numbers ({error}); save it again"
        ) from None
    if start.startswith((b"PK\x03", b"\xd0\xcf", b"\x1f\x8b", b"Octave-1")):
        raise InputError(
            f"{path} is a workbook, an archive or a program's own format; unpack it, or save the "
            "profile as CSV, .npy, .mat or HDF5"
        )
    return None


def _check_size(path: PathLike, size: int) -> None:
    if size > checks.MAX_GRID_POINTS:
        raise InputError(
            f"{path} holds {size} values, past the limit of {checks.MAX_GRID_POINTS}; "
            "save the profile alone"
        )


def _from_structs(found: Mapping[str, object], prefix: str = "") -> Iterator[tuple[str, Array]]:
    for name, value in found.items():
        if isinstance(value, dict):
            yield from _from_structs(value, f"{prefix}{name}.")
        elif not name.startswith("__"):
            yield (
                prefix + name,
                np.asarray(value) if isinstance(value, np.ndarray | Real) else UNUSABLE,
            )


def _from_hdf5(path: PathLike, file: h5py.File, is_reversed: bool) -> Iterator[tuple[str, Array]]:
    """MATLAB, Octave and Julia store the axes of an array in reverse."""
    names: list[str] = []
    file.visit(names.append)
    total = 0
    for name in names:
        data = file[name]
        if not isinstance(data, h5py.Dataset) or name.startswith(("#", "_types")):
            continue
        if "global_shape" in data.attrs:
            raise InputError(f"{path} is one rank's part of a Dedalus set; give the whole set")
        is_octaves = "OCTAVE_NEW_FORMAT" in data.parent.attrs
        name = name.replace("/value", "") if is_octaves else name
        is_text = data.attrs.get("MATLAB_class") == b"char" or (
            is_octaves and data.parent["type"][()] in (b"string", b"sq_string")
        )
        if is_octaves and "increment" in (data.dtype.names or ()):
            yield name, _octave_array({"type": "range"}, np.array(data[()].tolist()))
        elif data.is_virtual or is_text or (data.shape and stored_rows(data) < len(data)):
            yield name, UNUSABLE
        else:
            _check_size(path, total := total + data.size)
            yield (
                name,
                np.transpose(data[()]) if is_reversed or is_octaves else np.asarray(data[()]),
            )


def text_variables(text: str, name: str) -> Variables | None:
    """The arrays in Octave's text format, or in brackets; None if the text is a plain table."""
    if re.search(r"^# name: .*\n# type: ", text, re.MULTILINE):
        found = list(_from_octave(text))
    elif not any(bracket in text for bracket in "[{("):
        return None
    else:
        text = re.sub(r"(?m)^\s*[#%].*$|\(\*.*?\*\)|\\\n", "", text)
        text = re.sub(r",\s*dtype=\w+|np\.float\d\d\(([^()]*)\)", r"\1", text).strip()
        after = re.split(r"[\]})]", text)[-1]
        if not _LIST.search(text) or (after != text and after.count("\n") > 0 and "=" not in after):
            return None
        found = list(_from_brackets(text, name))
    if len(dict(found)) < len(found):
        raise InputError(f"{name} holds several arrays under one name, or under none; keep one")
    return dict(found)


def _from_octave(text: str) -> Iterator[tuple[str, Array]]:
    for section in re.split(r"(?m)^# name: ", text)[1:]:
        name, *lines = section.split("\n")
        facts = dict(re.findall(r"(?m)^# (\w+): (.*\S)", section))
        words = " ".join(line for line in lines if not line.startswith("#")).split()
        try:
            yield name.strip(), _octave_array(facts, np.array(words, float))
        except (ValueError, KeyError, IndexError):
            yield name.strip(), UNUSABLE


def _octave_array(facts: dict[str, str], numbers: Array) -> Array:
    if facts["type"].endswith("range"):
        base, limit, step = numbers[:3].tolist()
        last = (limit - base) / (step or math.nan) + 1e-9
        return base + step * np.arange(int(last) + 1) if 0 <= last < 1e6 else UNUSABLE
    if facts["type"].endswith("scalar"):
        return numbers
    if not re.fullmatch(r"(global )?(float |bool |u?int\d+ )?matrix", facts["type"]):
        return UNUSABLE
    if "ndims" in facts:
        rank = int(facts["ndims"])
        return numbers[rank:].reshape(numbers[:rank].astype(int), order="F")
    return numbers.reshape(int(facts["rows"]), int(facts["columns"]))


def _from_brackets(text: str, name: str) -> Iterator[tuple[str, Array]]:
    """Mathematica's, Python's, JSON's, Julia's, MATLAB's and R's lists. Nothing is evaluated."""
    if re.match(r"""\{\s*["']""", text):  # a JSON object
        text = text[1:].removesuffix("}")
    stack: list[Nested] = [[]]
    for token in re.findall(r"[\[\]{}()]|[^\[\]{}()]+", text):
        if token in "[{(":
            stack.append([])
        elif token in "]})" and len(stack) > 1:
            stack[-2].append(stack[-1])
            stack.pop()
        elif token.strip(" \t\n,;"):
            stack[-1].append(token)
    groups: list[tuple[str, list[object]]] = [("", [])]
    try:
        for item in stack[0]:
            if isinstance(item, list):
                groups[-1][1].append(_numbers(item))
            elif not (
                match := _NAME.fullmatch(re.sub(r"\S+\s*[=:]\s*[-+.\deE]+(?=[\s,;]|$)", "", item))
            ):
                raise ValueError(f"{item.strip()[:30]!r} lies outside the brackets")
            elif match[2]:
                groups.append((match[2], []))
        if len(stack) > 1:
            raise ValueError("a bracket is not closed")
        yield from ((label, np.array(rows, float)) for label, rows in groups if rows)
    except (ValueError, RecursionError) as error:
        reason = "its rows differ in length" if "inhomogeneous" in str(error) else error
        raise InputError(f"{name} is not a whole list of numbers: {reason}; correct it") from None


def _numbers(items: Nested) -> list[object]:
    if all(isinstance(item, list) for item in items):
        return [_numbers(item) for item in items if isinstance(item, list)]
    body = next(item for item in items if isinstance(item, str))
    if len(items) > 1:
        raise ValueError(f"{body.strip()[:30]!r} lies between its rows")
    if re.search(r",\s*,", body):
        raise ValueError("a value is missing between two commas")
    # A line's end starts a new row in MATLAB and Julia, and merely wraps after a comma.
    rows = [
        re.split(r"[\s,]+", r.strip(" \t\n,")) for r in re.split(r";|(?<!,)\n", body) if r.strip()
    ]
    for word in (word for row in rows for word in row if parse_cell(word) is None):
        raise ValueError(f"{word[:30]!r} is not a number")
    if ";" not in body and len({len(row) for row in rows}) > 1:  # as NumPy prints
        return [parse_cell(word) for row in rows for word in row]
    if ";" not in body and len(rows) > 1 and len(rows[0]) > 3:
        raise ValueError("its lines may be rows, or one row wrapped, so end each with ; or ,")
    return [[parse_cell(word) for word in row] for row in rows]
