"""Which of some columns holds the values, and which their positions.

The user's choice comes first, then numbers that have only one meaning, and then the names. The
rows of a wide table, and a file's variables, pass through here as columns too. Each function's
`word` is what they are to the user: "column", "row" or "variable".
"""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ...remedies import keyword
from .clues import (
    FEWEST_POINTS,
    are_scattered_positions,
    is_grid,
    is_ordered,
    is_ruler,
    resembles_positions,
    spans_period,
)
from .request import (
    AXIS_NAMES,
    ETA_NAMES,
    SERIES_NAMES,
    VALUE_NAMES,
    Request,
    bare,
    listed,
    whole_number,
)
from .samples import Samples

_LONGEST_SYMBOL = 3
"""A name such as psi, mu or eta heads a column. A longer word may belong to a title."""


class Column(NamedTuple):
    """Columns are told apart by `is`, since == on their arrays has no one answer."""

    name: str
    """Its header, or else its number."""
    number: int
    values: Array

    @property
    def bare_name(self) -> str:
        return bare(self.name)

    @property
    def is_named(self) -> bool:
        """Whether its name says more than where it is, as 2, V2 and Var2 do not."""
        return not re.fullmatch(r"\D*[-+\d.,eE]*\d|", self.name)


class _Curve(NamedTuple):
    positions: Column
    values: Column


def samples_of_columns(columns: list[Column], request: Request, word: str) -> Samples:
    """The one profile in `columns`, which are of equal length."""
    choice = request.column or request.variable
    request.column = None
    request.variable = None
    values, axes = _settled(columns, choice, request, word)

    others = _without(columns, [values, *axes])
    if values is not None or len(others) > 1:  # or else the one that is left must be the values
        series = _series_column(others)
        if series is not None:
            one_profile = _one_of_series(columns, series, request)
            request.column = choice
            return samples_of_columns(one_profile, request, word)

    if values is None:
        values = _values_among(others, request, word)
    if not axes and request.positions is None:
        is_sure = bool(choice) or values.bare_name in VALUE_NAMES
        axes = _axes_among(_without(others, [values]), values, is_sure, request, word)
    if len(columns) > 1:
        request.notes.append(_account(values, axes, word))
    return _arranged(values, axes, request)


def find(columns: list[Column], choice: str, request: Request, word: str) -> Column:
    """The column with this number (from 1, or back from -1), or else this name."""
    matches = _matches(columns, choice)
    if len(matches) != 1:
        raise request.refusal(f"has no single {word} {choice!r}; choose from {_listing(columns)}")
    return matches[0]


def _matches(columns: list[Column], choice: str) -> list[Column]:
    number = whole_number(choice)
    if number is None:
        exact = [column for column in columns if column.name == choice]
        return exact or [column for column in columns if column.bare_name == bare(choice)]
    if number == 0 or not columns:
        return []
    if number < 0:
        number += columns[-1].number + 1
    return [column for column in columns if column.number == number]


def named(columns: list[Column], names: tuple[str, ...]) -> list[Column]:
    """The columns that bear the first of the `names` that any does."""
    for name in names:
        found = [column for column in columns if column.bare_name == name]
        if found:
            return found
    return []


def grid_columns(columns: list[Column]) -> list[Column]:
    """The leading columns, if they run through every point of a grid in two or three dimensions."""
    for count in (2, 3):
        if len(columns) >= count and _form_grid(columns[:count]):
            return columns[:count]
    return []


def _form_grid(axes: list[Column]) -> bool:
    return is_grid(np.array([column.values for column in axes]))


def _without(columns: list[Column], taken: Sequence[Column | None]) -> list[Column]:
    return [column for column in columns if not any(column is other for other in taken)]


def _listing(columns: list[Column]) -> str:
    return listed([column.name if column.is_named else str(column.number) for column in columns])


def _settled(
    columns: list[Column], choice: str | None, request: Request, word: str
) -> tuple[Column | None, list[Column]]:
    """The values and the axes, as far as the user names them or the numbers leave no doubt."""
    if not choice and request.positions is None:
        curve = _plain_curve(columns, request, word)
        if curve is not None:
            return curve.values, [curve.positions]
    values = find(columns, choice, request, word) if choice else None
    return values, [find(columns, name, request, word) for name in request.positions or ()]


def _plain_curve(columns: list[Column], request: Request, word: str) -> _Curve | None:
    """The positions and the values, if there are two columns and their numbers tell which is which.

    One must run in order over a period, and the other be unfit for positions. What stands above
    them, often a title that only looks like a header, then matters only if it calls the first C.
    """
    if len(columns) != 2:
        return None
    spanning = [column for column in columns if spans_period(column.values, request.sides[0])]
    if len(spanning) != 1:
        return None
    (place,) = spanning
    (other,) = _without(columns, spanning)
    if resembles_positions(other.values) or are_scattered_positions(other.values, place.values):
        return None
    if other.bare_name in SERIES_NAMES and not np.ptp(other.values):  # the time of a snapshot
        return None
    has_only_long_words = all(len(column.bare_name) > _LONGEST_SYMBOL for column in columns)
    is_title = " " in other.bare_name or has_only_long_words
    if is_title or place.bare_name not in VALUE_NAMES:
        return _Curve(place, other)
    if len(other.bare_name) <= _LONGEST_SYMBOL and not is_ruler(place.values):
        return None  # a true header, over a profile that only rises or falls
    raise request.refusal(
        f": its {word} {place.name} is named as the values, but runs over one period as positions "
        "do; give "
        + keyword("positions", place.number)
        + " if it holds positions, or "
        + keyword("positions", "none")
        + " if values"
    )


def _series_column(columns: list[Column]) -> Column | None:
    """One that says which profile each row belongs to, as a time that is repeated does."""
    for column in columns:
        if column.bare_name in SERIES_NAMES and len(np.unique(column.values)) < len(column.values):
            return column
    return None


def _one_of_series(columns: list[Column], series: Column, request: Request) -> list[Column]:
    """The other columns, in the rows of the chosen profile."""
    levels = np.unique(series.values)
    labels = [f"{series.name} = {level:g}" for level in levels]
    kept = series.values == levels[request.pick(labels, "profiles")]
    return [column._replace(values=column.values[kept]) for column in _without(columns, [series])]


def _values_among(columns: list[Column], request: Request, word: str) -> Column:
    """The one that is named as the values, or else the only one that does not hold positions."""
    candidates = named(columns, VALUE_NAMES) or _without(columns, _likely_axes(columns, request))
    if len(candidates) == 1:
        return candidates[0]
    key = "column" if word == "row" else word
    field = "" if request.sides[1] else ", or set width for a two-dimensional field"
    is_wide = word == "column" and len(columns) >= FEWEST_POINTS
    rows = "; " + keyword("block") + " takes a row" if is_wide else ""
    raise request.refusal(
        f"has the {word}s {_listing(columns)}; name the one that holds the values with "
        + keyword(key)
        + f"{field} (with decimal commas, separate columns by ;)"
        + rows
    )


def _likely_axes(columns: list[Column], request: Request) -> list[Column]:
    """Those to set aside as positions, while the values are still unknown."""
    may_be_field = request.sides[1] or named(columns, ("y",))
    axes = grid_columns(columns) if may_be_field else []
    is_r_vector = [column.name for column in columns] == ["", "x"]  # R calls its values x
    if not axes and not is_r_vector:
        axes = named(columns, ETA_NAMES)[: len(columns) - 1]
    if axes or len(columns) != 2:
        return axes
    first, second = columns
    is_reversed = not is_ordered(first.values) and is_ordered(second.values)
    return [second] if is_reversed else [first]


def _axes_among(
    others: list[Column], values: Column, is_sure: bool, request: Request, word: str
) -> list[Column]:
    """The columns of positions for `values`, by their names or else by their numbers.

    There may be none, but only if the choice of values `is_sure`, and no column is like positions.
    """
    axes = _named_axes(others)
    if not axes and request.sides[1]:
        axes = grid_columns(others)
    if axes:
        return axes
    candidates = [column for column in others if is_ordered(column.values)]
    if not candidates:
        candidates = [c for c in others if are_scattered_positions(c.values, values.values)]
    if len(candidates) == 1:
        return candidates
    is_in_doubt = not is_sure or candidates or any(resembles_positions(c.values) for c in others)
    if others and is_in_doubt:
        raise request.refusal(
            f"has no one {word} that plainly holds positions; name it with "
            + keyword("positions")
            + f", or name the {word} of values, with "
            + keyword("positions", "none")
            + " if evenly spaced"
        )
    return []


def _named_axes(columns: list[Column]) -> list[Column]:
    """The one column called η or x, and any called y and z if they make a field with it."""
    along, *across = (named(columns, names) for names in AXIS_NAMES)
    if len(along) != 1 or any(len(matches) > 1 for matches in across):
        return []
    eta = along[0].values
    is_each_repeated = len(np.unique(eta)) <= len(eta) / 2
    if not is_each_repeated:
        return along
    return along + [matches[0] for matches in across if matches and np.ptp(matches[0].values)]


def _account(values: Column, axes: list[Column], word: str) -> str:
    if not axes:
        return f"{word} {values.name}"
    names = " and ".join(axis.name or "the index" for axis in axes)
    return f"{word} {values.name} against {names}"


def _arranged(values: Column, axes: list[Column], request: Request) -> Samples:
    """The values over their axes. The points of a field may come in any order."""
    if not axes:
        return Samples(values.values, [None])
    if len(axes) == 1:
        return Samples(values.values, [axes[0].values])
    if not _form_grid(axes):
        raise request.refusal(
            f": {' and '.join(axis.name for axis in axes)} do not form a whole grid, with each "
            "point once; complete it, or name the positions with " + keyword("positions")
        )
    grids = [np.unique(axis.values) for axis in axes]
    order = np.lexsort([axis.values for axis in reversed(axes)])
    return Samples(values.values[order].reshape([len(grid) for grid in grids]), [*grids])
