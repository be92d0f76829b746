"""Which numbers in a table are the values, and which their positions."""

from __future__ import annotations

import re
from typing import NamedTuple

import numpy as np

from ...arrays import Array
from .request import AXIS_NAMES, SERIES_NAMES, VALUE_NAMES, Request, bare, listed
from .samples import (
    Samples,
    are_scattered_positions,
    is_grid,
    is_ordered,
    is_ruler,
    is_smoother,
    spans_period,
)
from .tables import Table
from .text import parse_cell

_INDEX_NAMES = ("", "index", "unnamed: 0")
_LONGEST_SYMBOL = 3
"""A name such as psi, mu or eta heads a column. A longer word may belong to a title."""


class Column(NamedTuple):
    name: str
    """Its header, or else its number."""
    number: int
    values: Array

    @property
    def is_named(self) -> bool:
        """Whether its name says more than where it is, as 2, V2 and Var2 do not."""
        return not re.fullmatch(r"\D*[-+\d.,eE]*\d|", self.name)


def samples_of_table(table: Table, request: Request) -> Samples:
    table = _with_border_as_header(table, request)
    names = table.names or [str(i + 1) for i in range(table.rows.shape[1])]
    columns = [Column(*c) for c in zip(names, range(1, len(names) + 1), table.rows.T, strict=True)]
    numeric = [column for column in columns if not np.isnan(column.values).all()]
    numeric = _without_index(numeric, request)
    for column in columns:
        if bare(column.name) in VALUE_NAMES and np.isnan(column.values).all():
            raise request.refusal(f"has no numbers in its column {column.name}; correct it")
    header = np.array([parse_cell(c.name) if table.names else None for c in numeric], float)
    is_matrix = len(numeric) > 3 and not any(column.is_named for column in numeric[1:])
    if is_matrix and (len(table.rows) < 4 or request.block):
        rows = _without_index(_rows(table, numeric, header, request), request)
        samples = samples_of_columns(rows, request, "row")
    elif is_matrix and request.sides[1] and not (request.column or _long_axes(numeric)):
        return _field(numeric, header, request)
    else:
        samples = samples_of_columns(numeric, request, "column")
    values = samples.values
    is_list = min(table.rows.shape) == 1 and not is_ordered(values)
    if table.may_have_header and is_list and not _keeps_zero(values, request):
        raise request.refusal(
            "starts with a bare 0, which may be a value, or the header or index that pandas "
            "writes; give skip=0 (--skip 0) to keep it, or remove it, as skip=1 does for a line"
        )
    return samples


def _keeps_zero(values: Array, request: Request) -> bool:
    if request.mean is not None and abs(values[1:].mean() - request.mean) > 1e-3:
        return True
    if abs(values[-1]) < 1e-6 * np.ptp(values) and is_smoother(values[:-1], values[1:-1]):
        return True  # the end point repeats it
    return not values.any() or all(is_smoother(values, values[1:end]) for end in (None, -1))


def _with_border_as_header(table: Table, request: Request) -> Table:
    """A matrix may have its positions along the top and down the side, whatever the corner is."""
    top, side = table.rows[0, 1:], table.rows[1:, 0]
    if (
        table.names
        or request.positions == []
        or not all(is_ordered(edge) and is_ruler(edge) for edge in (top, side))
    ):
        return table
    return Table(table.rows[1:], ("", *map(str, top)), table.labels[1:])


def _without_index(columns: list[Column], request: Request) -> list[Column]:
    return columns[1:] if len(columns) > 1 and _is_index(columns, request) else columns


def _is_index(columns: list[Column], request: Request) -> bool:
    """Whether the first column only numbers the rows."""
    name, number, values = columns[0]
    if (values % 1).any() or {name, str(number)} & {request.column, *(request.positions or ())}:
        return False
    is_shuffled = len(columns) > 2 and len(np.unique(values)) == len(values)
    if name.lower() in _INDEX_NAMES and (is_ordered(values) or is_shuffled):
        return True
    if len(columns) < 3 or len(values) < 4 or (np.diff(values) != 1).any():
        return False
    may_be_positions = request.sides[0] in (len(values), len(values) - 1)
    if bare(name) in AXIS_NAMES[0]:  # the name holds, unless the positions are plainly elsewhere
        others = [c for c in columns[1:] if bare(c.name) not in VALUE_NAMES]
        return not may_be_positions and any(spans_period(c.values, request) for c in others)
    return not may_be_positions or is_ordered(columns[1].values)


def _rows(table: Table, numeric: list[Column], header: Array, request: Request) -> list[Column]:
    """The rows of a wide table, as if they were columns."""
    is_label = any(re.fullmatch(r"\D+\d*|.*=.*", label) for label in table.labels)
    gaps = sorted(
        {*range(numeric[0].number, table.rows.shape[1] + 1)} - {c.number for c in numeric}
    )
    if gaps or (len(table.rows) == 1 and np.isnan(table.rows[0, 0]) and not is_label):
        raise request.refusal(f"has no number in column {[*gaps, 1][0]}; correct it")
    request.column, request.block = request.column or request.block, None
    labels, matrix = table.labels or [""] * len(table.rows), np.array([c.values for c in numeric])
    rows = [Column(labels[i] or str(i + 1), i + 1, row) for i, row in enumerate(matrix.T)]
    top, side = matrix[:, 0], matrix[0]
    is_numbered = len(side) > 1 and side[0] in (0, 1) and (np.diff(side) == 1).all()
    if is_numbered and request.positions is None and not (is_ordered(top) and is_ruler(top)):
        raise request.refusal(
            "has a first column that may only number its rows; remove it, or if it is data "
            "name the row of positions with positions= or --positions"
        )
    has_positions = is_ordered(header) and (np.diff(header) != 1).any()
    return [Column("x", 0, header), *rows] if has_positions else rows


def _field(columns: list[Column], header: Array, request: Request) -> Samples:
    """A matrix, whose rows lie along η unless its corner says y."""
    first, down = columns[0], None
    is_bordered = bare(first.name) in ("", "y", *AXIS_NAMES[0])
    if is_bordered or request.positions in ([first.name], [str(first.number)]):
        down, columns, header = first.values, columns[1:], header[1:]
    matrix = np.column_stack([column.values for column in columns])
    edges = matrix[:, 0], matrix[:, 1], matrix[0]
    if request.positions != [] and any(
        is_ruler(e) or (len(e) > 7 and is_ordered(e)) for e in edges
    ):
        raise request.refusal(
            "has a first row or column that looks like positions; name the column of values with "
            "column= or --column, or for a field give positions=1 (the first column holds eta) or "
            "positions='none'"
        )
    across = header if is_ordered(header) else None
    if bare(first.name) == "y":
        return Samples(matrix.T, [across, down])
    request.notes.append("rows along eta")
    return Samples(matrix, [down, across])


def samples_of_columns(columns: list[Column], request: Request, word: str) -> Samples:
    """`word` is what the file's columns are to the user: columns, rows or variables."""
    choice, request.column = request.column or request.variable, None
    request.variable = None
    values = find(columns, choice, request, word) if choice else None
    given = [find(columns, name, request, word) for name in request.positions or ()]
    if values is None and request.positions is None and (curve := _curve(columns, request, word)):
        given, values = [curve[0]], curve[1]
    others = [c for c in columns if not any(c is taken for taken in (values, *given))]
    for series in [c for c in others if bare(c.name) in SERIES_NAMES]:
        levels = np.unique(series.values)
        leaves_values = values is not None or len(others) > 1
        if leaves_values and len(levels) < len(series.values):
            labels = [f"{series.name} = {level:g}" for level in levels]
            kept = series.values == levels[request.pick(labels, "profiles")]
            request.column = choice
            rest = [c._replace(values=c.values[kept]) for c in columns if c is not series]
            return samples_of_columns(rest, request, word)
    values = values or _values_among(others, request, word)
    others = [column for column in others if column is not values]
    is_sure = bool(choice) or bare(values.name) in VALUE_NAMES
    is_placed = bool(given) or request.positions is not None
    axes = given if is_placed else _axes(others, values, is_sure, request, word)
    if len(columns) > 1:
        where = f" against {' and '.join(c.name or 'the index' for c in axes)}" if axes else ""
        request.notes.append(f"{word} {values.name}{where}")
    if len(axes) < 2:
        return Samples(values.values, [axes[0].values if axes else None])
    if not _is_grid(axes):
        raise request.refusal(
            f": {' and '.join(c.name for c in axes)} do not form a whole grid, with each point "
            "once; complete it, or name the positions with positions= or --positions"
        )
    grids = [np.unique(column.values) for column in axes]
    order = np.lexsort([column.values for column in axes[::-1]])
    return Samples(values.values[order].reshape([len(grid) for grid in grids]), [*grids])


def _curve(columns: list[Column], request: Request, word: str) -> tuple[Column, Column] | None:
    """The positions and the values, if there are two columns and their numbers tell which is which.

    One must run in order over a period, and the other be unfit for positions. What stands above
    them, often a title that only looks like a header, then matters only if it calls the first C.
    """
    spanning = [column for column in columns if spans_period(column.values, request)]
    if len(columns) != 2 or len(spanning) != 1:
        return None
    place = spanning[0]
    other = columns[1] if place is columns[0] else columns[0]
    if _mostly_rises(other) or are_scattered_positions(other.values, place.values):
        return None
    if bare(other.name) in SERIES_NAMES and not np.ptp(other.values):  # the time of a snapshot
        return None
    lengths = [len(bare(column.name)) for column in columns]
    is_title = " " in bare(other.name) or min(lengths) > _LONGEST_SYMBOL
    if is_title or bare(place.name) not in VALUE_NAMES:
        return place, other
    if len(bare(other.name)) <= _LONGEST_SYMBOL and not is_ruler(place.values):
        return None  # a true header, over a profile that only rises or falls
    raise request.refusal(
        f": its {word} {place.name} is named as the values, but runs over one period as positions "
        f"do; give positions={place.number} if it holds positions, or positions='none' if values"
    )


def find(columns: list[Column], choice: str, request: Request, word: str) -> Column:
    """The column with this number (from 1, or back from -1), or else this name."""
    number = int(choice) if re.fullmatch(r"-?[0-9]{1,9}", choice) else None
    for matches in (
        [
            c
            for c in columns
            if number and c.number == number + (number < 0) * (columns[-1].number + 1)
        ],
        [c for c in columns if c.name == choice and number is None],
        [c for c in columns if bare(c.name) == bare(choice) and number is None],
    ):
        if len(matches) == 1:
            return matches[0]
    raise request.refusal(f"has no single {word} {choice!r}; choose from {_listing(columns)}")


def _listing(columns: list[Column]) -> str:
    return listed([c.name if c.is_named else str(c.number) for c in columns])


def named(columns: list[Column], names: tuple[str, ...]) -> list[Column]:
    """The columns that bear the first of the `names` that any does."""
    return next((found for n in names if (found := [c for c in columns if bare(c.name) == n])), [])


def _values_among(columns: list[Column], request: Request, word: str) -> Column:
    candidates = named(columns, VALUE_NAMES)
    if not candidates:
        axes = _long_axes(columns) if request.sides[1] or named(columns, ("y",)) else []
        if not axes and [column.name for column in columns] != ["", "x"]:  # R's named vector
            axes = named(columns, AXIS_NAMES[0])[: len(columns) - 1]
        if not axes and len(columns) == 2:
            is_reversed = not is_ordered(columns[0].values) and is_ordered(columns[1].values)
            axes = [columns[is_reversed]]
        candidates = [c for c in columns if not any(c is axis for axis in axes)]
    if len(candidates) == 1:
        return candidates[0]
    key = "column" if word == "row" else word
    field = "" if request.sides[1] else ", or set width for a two-dimensional field"
    rows = "; block= takes a row" if word == "column" and len(columns) > 3 else ""
    raise request.refusal(
        f"has the {word}s {_listing(columns)}; name the one that holds the values with {key}= or "
        f"--{key}{field} (with decimal commas, separate columns by ;){rows}"
    )


def _axes(
    others: list[Column], values: Column, is_sure: bool, request: Request, word: str
) -> list[Column]:
    found = [named(others, names) for names in AXIS_NAMES]
    if len(found[0]) == 1 and all(len(matches) < 2 for matches in found):
        across = [matches[0] for matches in found[1:] if matches and np.ptp(matches[0].values)]
        has_repeats = len(np.unique(found[0][0].values)) <= len(values.values) / 2
        return found[0] + across * has_repeats
    if request.sides[1] and (axes := _long_axes(others)):
        return axes
    ordered = [column for column in others if is_ordered(column.values)]
    scattered = [c for c in others if are_scattered_positions(c.values, values.values)]
    if len(ordered or scattered) == 1:
        return ordered or scattered
    if others and (not is_sure or ordered or scattered or any(map(_mostly_rises, others))):
        raise request.refusal(
            f"has no one {word} that plainly holds positions; name it with positions= or "
            f"--positions, or name the {word} of values, with positions='none' if evenly spaced"
        )
    return []


def _mostly_rises(column: Column) -> bool:
    steps = np.sign(np.diff(column.values))
    return is_ruler(column.values) or abs(steps.sum()) > 0.8 * len(steps)


def _long_axes(columns: list[Column]) -> list[Column]:
    """The leading columns, if they run through every point of a grid in two or three dimensions."""
    return next((columns[:n] for n in (2, 3) if len(columns) >= n and _is_grid(columns[:n])), [])


def _is_grid(axes: list[Column]) -> bool:
    return is_grid(np.array([column.values for column in axes]))
