"""The one table of numbers in a text file, with its header.

Blocks of rows are joined only if the user asks, or if their numbers prove that they are one
profile. Otherwise the user must choose among them. The thresholds are empirical.
"""

from __future__ import annotations

import re
from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ...remedies import keyword
from .clues import FEWEST_POINTS, is_grid, is_ordered, is_smoother
from .lines import Block, Line, read_blocks
from .request import ETA_NAMES, VALUE_NAMES, Request, bare
from .samples import repeats_its_end
from .text import cells_of

_MOST_GRID_COLUMNS = 4
"""The points of a grid have at most three coordinates and a value."""

# Joining lists of values alone
_FEWEST_TO_JUDGE = 16
"""A shorter list has too few high modes to show whether it is a period by itself."""
_MOST_LISTS = 64
"""Each break costs a transform of the whole, so more are not tried."""
_SMOOTHER_THAN_LONGEST = 10
"""The whole must be this many times smoother than its longest list, which is then no period."""
_SMOOTHER_THAN_SNAPSHOT = 1e3
"""The factor for lists of one length. They look like snapshots, and so need more proof."""
_SMOOTHER_THAN_GAPPED = 50
"""The whole must grow this many times rougher on losing the value after a break. Where a value is
missing there already, to lose the next too makes it only a little rougher."""

_UNEVEN_FIRST_STEP = 0.1
"""A 0 may be a header, and no position, if with it the steps vary by this share of the first."""


class Table(NamedTuple):
    rows: Array
    """NaN in a column of text."""
    names: tuple[str, ...] = ()
    """One for each column, if there is a header."""
    labels: tuple[str, ...] = ()
    """The text in each row."""
    may_have_header: bool = False
    """Whether the first number is a bare 0, as pandas calls a row or column with no name."""


def read_table(text: str, request: Request) -> Table:
    """The one table in `text`, or the block of it that was asked for."""
    blocks, delimiter = read_blocks(text, request)
    rows = [row for block in _chosen_blocks(blocks, request) for row in block.rows]
    width = max(len(row.cells) for row in rows)
    names = _names(blocks[0], width, delimiter)
    width = max(width, len(names))
    numbers = np.array([row.values + [None] * (width - len(row.values)) for row in rows], float)
    table = Table(numbers, names, tuple(row.label for row in rows))
    if not names and request.skip is None:
        table = _without_numeric_header(table, rows[0], request)
    request.skip = None

    first = rows[-len(table.rows)].number
    last = rows[-1].number
    request.notes.append(f"lines {first} to {last}" if last > first else f"line {last}")
    return table


def _chosen_blocks(blocks: list[Block], request: Request) -> list[Block]:
    if request.block == "all" or (request.block is None and _are_one(blocks)):
        request.block = None
        return blocks
    groups = _grouped(blocks)
    what = "blocks"
    if request.block is None:
        what += ", which " + keyword("block", "all") + " would join"
    return groups[request.pick([str(group[0]) for group in groups], what)]


def _grouped(blocks: list[Block]) -> list[list[Block]]:
    """The blocks, with those that only one blank line parts kept together where that is safe."""
    groups: list[list[Block]] = []
    for block in blocks:
        follows_one_blank = [line.text for line in block.above] == [""]
        if groups and follows_one_blank:
            groups[-1].append(block)
        else:
            groups.append([block])
    if len(groups) > 1 and all(map(_are_one, groups)):
        return groups
    return [[block] for block in blocks]


def _are_one(blocks: list[Block]) -> bool:
    """Whether the rows prove that the breaks between them mean nothing."""
    if len(blocks) == 1:
        return True
    if any(not set(block.headings) <= set(blocks[0].headings) for block in blocks):
        return False
    labels = {block.rows[0].label for block in blocks}
    if all(len(block.rows) == 1 for block in blocks) and len(labels) in (1, len(blocks)):
        return True  # double spacing, or a name for each row
    numbers = [_numbers_of(block) for block in blocks]
    if numbers[0].shape[1] == 1:
        return _run_on(numbers)
    return _have_one_set_of_positions(np.concatenate(numbers).T)


def _numbers_of(block: Block) -> Array:
    return np.array([[row.values[column] for column in row.pattern] for row in block.rows])


def _have_one_set_of_positions(columns: Array) -> bool:
    """Whether positions run in order from the first row to the last, or once through a grid."""
    if is_ordered(columns[0]):
        return True
    if len(columns) == 2:  # the values may come before their positions
        return is_ordered(columns[1])
    # gnuplot sets each line of a grid apart.
    return len(columns) <= _MOST_GRID_COLUMNS and (is_grid(columns[:2]) or is_grid(columns[:3]))


def _run_on(lists: list[Array]) -> bool:
    """Whether lists of values alone make one smooth period, with nothing missing between them."""
    lengths = [len(values) for values in lists]
    if max(lengths) < _FEWEST_TO_JUDGE or len(lists) > _MOST_LISTS:
        return False
    whole = np.concatenate(lists)
    if repeats_its_end(whole, None):
        whole = whole[:-1]
    longest = max(lists, key=len)
    factor = _SMOOTHER_THAN_SNAPSHOT if len(set(lengths)) == 1 else _SMOOTHER_THAN_LONGEST
    if not all(is_smoother(whole, period, factor) for period in (longest, longest[:-1])):
        return False
    breaks = np.cumsum(lengths[:-1]) % len(whole)
    gapped = (np.delete(whole, place, 0) for place in breaks)
    return all(is_smoother(whole, values, _SMOOTHER_THAN_GAPPED) for values in gapped)


def _names(block: Block, width: int, delimiter: str | None) -> tuple[str, ...]:
    """The names in the nearest line over a block that fits its `width` columns; or none."""
    for line in reversed(block.above):
        cells = _header_cells(line, delimiter)
        if cells is None:
            continue
        if len(cells) == width - 1 and block.rows[0].cells[0] == "1":  # R's row names
            return ("", *cells)
        # A delimited header that names the values holds, even if it is too short or too long.
        names_values = line.cells and delimiter and set(map(bare, cells)) & set(VALUE_NAMES)
        if len(cells) == width or (names_values and len(cells) > 1):
            return (*cells, *[""] * (width - len(cells)))
    return ()


def _header_cells(line: Line, delimiter: str | None) -> list[str] | None:
    """The names in a line, if it may be a header. A comment may, if it names the positions."""
    if line.cells and re.search(r"\w", line.text):
        cells = line.cells
    else:
        cells = cells_of(line.text.lstrip("#% "), delimiter)
        if "=" in line.text or not set(map(bare, cells)) & set(ETA_NAMES):
            return None
    if delimiter is None:  # units, set apart from their name
        return [cell for cell in cells if not cell.startswith(("(", "["))]
    return cells


def _without_numeric_header(table: Table, first: Line, request: Request) -> Table:
    """The table less a first row that is surely a header. One that may be is refused.

    pandas heads unnamed columns 0, 1, …, and some programs begin with the count of rows.
    """
    height, width = table.rows.shape
    column = table.rows[:, 0]
    has_rows_to_spare = height > FEWEST_POINTS
    if height > 1 and width > 1 and first.cells == [str(number) for number in range(width)]:
        positions_restart = column[1] <= 0 and (np.diff(column[1:]) >= 0).all()
        if width >= FEWEST_POINTS or positions_restart:  # no row of data is 0, 1, 2, 3
            return Table(table.rows[1:], tuple(first.cells), table.labels[1:])
        is_uneven = np.ptp(np.diff(column)) > _UNEVEN_FIRST_STEP * abs(column[1])
        is_in_doubt = has_rows_to_spare and is_uneven and is_ordered(column)
    else:
        is_in_doubt = has_rows_to_spare and first.cells == [str(height - 1)]
    if is_in_doubt:
        raise request.refusal(
            f", line {first.number}: {first.text!r} may be a header or data; give "
            + keyword("skip", first.number)
            + " to leave it out, or "
            + keyword("skip", 0)
            + " to keep it"
        )
    return table._replace(may_have_header=first.cells[0] == "0")
