"""Which of a file's variables holds the values, and how the others place them.

Positions may be a vector for each axis, or arrays of the values' own shape, as from meshgrid. Each
variable is held as a `Column`, so that it is chosen by name or number in the same way.
"""

from __future__ import annotations

import itertools

import numpy as np

from ... import checks
from ...arrays import Array
from ...errors import warn
from ...remedies import keyword
from .clues import is_ordered
from .columns import Column, find, named, samples_of_columns
from .layouts import samples_of_table
from .request import AXIS_NAMES, ETA_NAMES, TIME_NAMES, VALUE_NAMES, Request, listed
from .samples import Samples
from .tables import Table
from .variables import Variables

REAL_KINDS = "fiub"
"""NumPy's codes for floats, signed and unsigned integers, and truth values."""


def samples_of_variables(variables: Variables, request: Request) -> Samples:
    """The one profile among a file's variables."""
    everything = [
        Column(name, number, np.squeeze(array))
        for number, (name, array) in enumerate(_with_records_split(variables).items(), start=1)
    ]
    arrays = [c for c in everything if c.values.size > 1 and c.values.dtype.kind in REAL_KINDS]
    candidates = everything if len(everything) == 1 else _likely_values(arrays)
    chosen = chosen_variable(everything, candidates, request)
    _check_usable(chosen, request)
    if request.positions is None:  # unusable positions must not pass for none
        for positions in named(everything, ETA_NAMES):
            _check_usable(positions, request)
    others = [_as_floats(array) for array in arrays if array is not chosen]
    return _with_positions(_as_floats(chosen), _in_same_group(others, chosen), request)


def chosen_variable(everything: list[Column], candidates: list[Column], request: Request) -> Column:
    """The one that the user names, or that is named as the values, or else the only candidate."""
    if request.column and not request.column.lstrip("-").isdigit() and not request.variable:
        request.variable = request.column  # a number is left for the columns of a matrix
        request.column = None
    choice = request.variable
    if choice:
        request.variable = None
        return find(everything, choice, request, "variable")
    candidates = named(everything, VALUE_NAMES) or candidates
    if len(candidates) != 1:
        raise request.refusal(
            f"has the variables {listed([c.name for c in everything]) or '(none)'}; "
            "name the one that holds the values with " + keyword("variable")
        )
    return candidates[0]


def _with_records_split(variables: Variables) -> Variables:
    """Each field of a table of records becomes a variable. A complex array is no such table."""
    split = dict(variables)
    for name, array in variables.items():
        fields = array.dtype.names
        if fields and not {"real", "r"} & set(fields):
            del split[name]
            split |= {f"{name}.{field}".lstrip("."): array[field] for field in fields}
    return split


def _likely_values(arrays: list[Column]) -> list[Column]:
    """Those that are not named as η or time; or the only one of them that is unlike positions."""
    candidates = [c for c in arrays if c.bare_name not in (*TIME_NAMES, *ETA_NAMES)] or arrays
    unordered = [c for c in candidates if c.values.ndim > 1 or not is_ordered(c.values)]
    if len(unordered) == 1:
        return unordered
    not_across = [c for c in candidates if c.bare_name not in ("y", "z")]
    return not_across if len(not_across) == 1 else candidates


def _check_usable(variable: Column, request: Request) -> None:
    values = variable.values
    if values.dtype.kind not in REAL_KINDS or values.size > checks.MAX_GRID_POINTS:
        raise request.refusal(
            f": {variable.name or 'its array'} is not a whole array of real numbers, at most "
            f"{checks.MAX_GRID_POINTS} of them; save one, or name another with "
            + keyword("variable")
        )


def _as_floats(variable: Column) -> Column:
    return variable._replace(values=np.array(variable.values, float, ndmin=1))


def _in_same_group(others: list[Column], chosen: Column) -> list[Column]:
    """Those in the struct or HDF5 group of `chosen`; or all, if it is alone there."""
    last_separator = max(chosen.name.rfind("."), chosen.name.rfind("/"))
    group = chosen.name[: last_separator + 1]
    return [other for other in others if other.name.startswith(group)] or others


def _with_positions(chosen: Column, others: list[Column], request: Request) -> Samples:
    """An array, with the positions that the other variables give it."""
    axes = _axes(chosen, others, request)
    vectors = [axis.values for axis in axes if axis.values.ndim == 1]
    if chosen.values.ndim > max(len(axes), 1):
        chosen = _at_one_time(chosen, others, request)
    is_meshgrid = axes and not vectors
    if chosen.values.ndim == 1 or is_meshgrid:
        return _point_by_point(chosen, axes, others, request)
    if chosen.name:
        names = ", ".join(variable.name for variable in (chosen, *axes))
        request.notes.append(f"variable {names}")
    if chosen.values.ndim == 2 and not axes:
        return samples_of_table(Table(chosen.values), request)
    return _over_vectors(chosen, vectors, request)


def _axes(chosen: Column, others: list[Column], request: Request) -> list[Column]:
    """The variables that the user gives as positions, or else those named as η, y and z."""
    if request.positions is None:
        found = [named(others, names) for names in AXIS_NAMES]
        return [matches[0] for matches in found if matches]
    if chosen.values.ndim == 2 and not others and all(map(str.isdigit, request.positions)):
        return []  # the positions are among the table's own rows or columns
    return [find(others, choice, request, "variable") for choice in request.positions]


def _at_one_time(chosen: Column, others: list[Column], request: Request) -> Column:
    """The chosen snapshot, if an axis of the array matches a vector of times; or else all of it."""
    shape = chosen.values.shape
    times = next((c.values for c in named(others, TIME_NAMES) if c.values.ndim == 1), None)
    if times is None or len(times) not in shape:
        return chosen
    if shape.count(len(times)) > 1:
        raise request.refusal(
            f": either axis of {chosen.name} may be time; save one snapshot alone"
        )
    index = request.pick([f"t = {t:g}" for t in times], "snapshots")
    return chosen._replace(values=chosen.values.take(index, shape.index(len(times))))


def _point_by_point(
    chosen: Column, axes: list[Column], others: list[Column], request: Request
) -> Samples:
    """Values whose positions, if any, are arrays of the same shape. All are read as columns."""
    shape = chosen.values.shape
    if axes and axes[0].values.shape != shape:
        raise request.refusal(
            f": {axes[0].name} has shape {axes[0].values.shape} and {chosen.name} {shape}; "
            "give one position for each value, or "
            + keyword("positions", "none")
            + " if they are evenly spaced"
        )
    alike = [other for other in others if other.values.shape == shape]
    if chosen.name and not alike:
        request.notes.append(f"variable {chosen.name}")
    request.variable = str(chosen.number)
    columns = [column._replace(values=column.values.ravel()) for column in (chosen, *alike)]
    return samples_of_columns(columns, request, "variable")


def _over_vectors(chosen: Column, vectors: list[Array], request: Request) -> Samples:
    """An array with a vector of positions for its first axes. With η alone, it may be a stack."""
    values = chosen.values.transpose(_order_of_axes(chosen, vectors, request))
    is_stack = values.ndim == 2 and len(vectors) == 1 and (request.column or not request.sides[1])
    if is_stack:
        request.block = request.block or request.column
        request.column = None
        labels = [str(index + 1) for index in range(values.shape[1])]
        values = values[:, request.pick(labels, "profiles")]
    unplaced = [None] * (values.ndim - len(vectors))
    return Samples(values, [*vectors, *unplaced])


def _order_of_axes(chosen: Column, vectors: list[Array], request: Request) -> tuple[int, ...]:
    """The order that matches the vectors' lengths. If several do, the array's own must be one."""
    shape = chosen.values.shape
    lengths = [len(x) for x in vectors]
    own_order = tuple(range(len(shape)))
    possible = itertools.permutations(own_order) if len(shape) <= len(AXIS_NAMES) else ()
    orders = [order for order in possible if [shape[i] for i in order[: len(lengths)]] == lengths]
    if len(orders) == 1:
        return orders[0]
    if own_order not in orders:
        raise request.refusal(
            f": the axes of {chosen.name or 'its array'}, of shape {shape}, do not match positions "
            "in one way; save it over (eta, y, z), in that order"
        )
    if vectors and request.positions is None:
        warn(
            f"{request.name}: {chosen.name} has axes of equal length, and its first is taken as "
            "eta, as meshgrid's is not; transpose it if need be, and give "
            + keyword("positions", "x,y")
            + " to confirm"
        )
    return own_order
