"""How a profile lies in a table: down its columns, along its rows, or over it all as a field.

A table of four or more unnamed columns is a matrix. That is read by rows if it has too few of them
for a profile, or if the user chooses one; and as a field if the user gives a width. Any other table
is read by columns. The thresholds are empirical.
"""

from __future__ import annotations

import re

import numpy as np

from ...arrays import Array
from ...remedies import keyword
from .clues import (
    FEWEST_POINTS,
    counts_up,
    has_unit_cells,
    is_ordered,
    is_ordered_ruler,
    is_ruler,
    is_smoother,
    spans_period,
)
from .columns import Column, grid_columns, samples_of_columns
from .request import ETA_NAMES, VALUE_NAMES, Request
from .samples import Samples
from .tables import Table
from .text import parse_cell

_INDEX_NAMES = ("", "index", "unnamed: 0")
"""What pandas and R write over the numbers of the rows."""
_ROW_LABEL = re.compile(r"\D+\d*|.*=.*")
"""Such as "C", "run2" or "t = 0.5". Other text at the start of a row may be a damaged number."""
_FEWEST_ORDERED_EDGE = 8
"""A shorter edge of a field may run in order by chance, and is no sign of positions."""
_WRONG_MEAN = 1e-3
"""Values that miss a given mean by more than this are not the whole profile. It leaves room for a
mean that was typed to three decimal places."""
_ZERO_AGAIN = 1e-6
"""A last value below this share of the range may be a leading 0 again, but for rounding."""


def samples_of_table(table: Table, request: Request) -> Samples:
    """The one profile in a table."""
    table = _with_border_as_header(table, request)
    columns = _numeric_columns(table, request)
    is_matrix = len(columns) >= FEWEST_POINTS and not any(c.is_named for c in columns[1:])
    if is_matrix and (len(table.rows) < FEWEST_POINTS or request.block):
        rows = _rows_as_columns(table, columns, request)
        samples = samples_of_columns(_without_index(rows, request), request, "row")
    elif is_matrix and request.sides[1] and not (request.column or grid_columns(columns)):
        return _field(table, columns, request)
    else:
        samples = samples_of_columns(columns, request, "column")
    is_list = min(table.rows.shape) == 1 and not is_ordered(samples.values)
    if table.may_have_header and is_list and not _is_leading_zero_a_value(samples.values, request):
        raise request.refusal(
            "starts with a bare 0, which may be a value, or the header or index that pandas "
            "writes; give "
            + keyword("skip", 0)
            + " to keep it, or remove it, as "
            + keyword("skip", 1)
            + " does for a line"
        )
    return samples


def _with_border_as_header(table: Table, request: Request) -> Table:
    """A matrix may have its positions along the top and down the side, whatever the corner is."""
    if table.names or request.says_no_positions:
        return table
    top = table.rows[0, 1:]
    side = table.rows[1:, 0]
    if is_ordered_ruler(top) and is_ordered_ruler(side):
        return Table(table.rows[1:], ("", *map(str, top)), table.labels[1:])
    return table


def _numeric_columns(table: Table, request: Request) -> list[Column]:
    """Those that hold numbers, less one that only numbers the rows."""
    columns = []
    for index, values in enumerate(table.rows.T):
        number = index + 1
        column = Column(table.names[index] if table.names else str(number), number, values)
        if not np.isnan(values).all():
            columns.append(column)
        elif column.bare_name in VALUE_NAMES:
            raise request.refusal(f"has no numbers in its column {column.name}; correct it")
    return _without_index(columns, request)


def _without_index(columns: list[Column], request: Request) -> list[Column]:
    if len(columns) > 1 and _is_index(columns[0], columns[1:], request):
        return columns[1:]
    return columns


def _is_index(first: Column, others: list[Column], request: Request) -> bool:
    """Whether the first column only numbers the rows."""
    numbers = first.values
    is_chosen = {first.name, str(first.number)} & {request.column, *(request.positions or ())}
    if (numbers % 1).any() or is_chosen:
        return False
    leaves_a_curve = len(others) >= 2
    is_shuffled = leaves_a_curve and len(np.unique(numbers)) == len(numbers)
    if first.name.lower() in _INDEX_NAMES and (is_ordered(numbers) or is_shuffled):
        return True
    is_counting = len(numbers) >= FEWEST_POINTS and (np.diff(numbers) == 1).all()
    return leaves_a_curve and bool(is_counting) and _is_count_needless(first, others, request)


def _is_count_needless(count: Column, others: list[Column], request: Request) -> bool:
    """Whether a column that rises in steps of 1 is not the positions."""
    length = request.sides[0]
    may_be_positions = has_unit_cells(len(count.values), length)
    if count.bare_name not in ETA_NAMES:
        return not may_be_positions or is_ordered(others[0].values)
    # The name holds, unless the positions are plainly elsewhere.
    rivals = [column for column in others if column.bare_name not in VALUE_NAMES]
    return not may_be_positions and any(spans_period(rival.values, length) for rival in rivals)


def _header_numbers(table: Table, columns: list[Column]) -> Array:
    """The number that heads each column; NaN for a word, or if there is no header."""
    return np.array([parse_cell(c.name) if table.names else None for c in columns], float)


def _rows_as_columns(table: Table, columns: list[Column], request: Request) -> list[Column]:
    """The rows of a matrix, after its header if that holds positions."""
    _check_rows_are_whole(table, columns, request)
    request.column = request.column or request.block
    request.block = None
    matrix = np.array([column.values for column in columns]).T
    has_index = len(matrix) > 1 and counts_up(matrix[:, 0])
    if has_index and request.positions is None and not is_ordered_ruler(matrix[0]):
        raise request.refusal(
            "has a first column that may only number its rows; remove it, or if it is data "
            "name the row of positions with " + keyword("positions")
        )
    labels = table.labels or [""] * len(matrix)
    rows = [Column(labels[i] or str(i + 1), i + 1, row) for i, row in enumerate(matrix)]
    header = _header_numbers(table, columns)
    if is_ordered(header) and (np.diff(header) != 1).any():
        return [Column("x", 0, header), *rows]
    return rows


def _check_rows_are_whole(table: Table, columns: list[Column], request: Request) -> None:
    """Refuse text amid the numbers of a row, or before those of a lone row unless it is a label."""
    height, width = table.rows.shape
    gaps = set(range(columns[0].number, width + 1)) - {column.number for column in columns}
    if gaps:
        raise request.refusal(f"has no number in column {min(gaps)}; correct it")
    has_label = any(map(_ROW_LABEL.fullmatch, table.labels))
    if height == 1 and np.isnan(table.rows[0, 0]) and not has_label:
        raise request.refusal("has no number in column 1; correct it")


def _field(table: Table, columns: list[Column], request: Request) -> Samples:
    """A matrix, whose rows lie along η unless its corner says y."""
    first = columns[0]
    down = None
    is_border = first.bare_name in ("", "y", *ETA_NAMES)
    if is_border or request.positions in ([first.name], [str(first.number)]):
        down = first.values
        columns = columns[1:]
    matrix = np.column_stack([column.values for column in columns])
    edges = (matrix[:, 0], matrix[:, 1], matrix[0])
    if not request.says_no_positions and any(map(_may_be_border, edges)):
        raise request.refusal(
            "has a first row or column that looks like positions; name the column of values with "
            + keyword("column")
            + ", or for a field give "
            + keyword("positions", 1)
            + " (the first column holds eta) or "
            + keyword("positions", "none")
        )
    header = _header_numbers(table, columns)
    across = header if is_ordered(header) else None
    if first.bare_name == "y":
        return Samples(matrix.T, [across, down])
    request.notes.append("rows along eta")
    return Samples(matrix, [down, across])


def _may_be_border(edge: Array) -> bool:
    return is_ruler(edge) or (len(edge) >= _FEWEST_ORDERED_EDGE and is_ordered(edge))


def _is_leading_zero_a_value(values: Array, request: Request) -> bool:
    """Whether the mean, a repeated end or smoothness shows that a list needs its first 0."""
    rest = values[1:]
    if request.mean is not None and abs(rest.mean() - request.mean) > _WRONG_MEAN:
        return True
    ends_with_zero = abs(values[-1]) < _ZERO_AGAIN * np.ptp(values)
    if ends_with_zero and is_smoother(values[:-1], rest[:-1]):
        return True
    if not values.any():
        return True
    return is_smoother(values, rest) and is_smoother(values, rest[:-1])
