"""The Fourier series of a term of the source, which depends on η alone, along the whole box."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable

import numpy as np

from ..arrays import Array
from ..formulas.algebra import Expression
from ..formulas.calculus import Values, folded
from ..formulas.operators import Operator
from ..formulas.precise import with_limits
from ..spectral import fourier
from .sampling import cells_along, fits, periodic_series


def series_of_function(
    outer: Operator, function: Callable[[Array], Values], length: float, periods: int, cells: int
) -> Array | None:
    """The series of outer(function); None unless the function is smooth and periodic.

    The box holds so many `periods` of the forcing in its `length`. A function that repeats with
    each is expanded over just one. The series must fit it in each of so many `cells` of the box.
    """
    series = periodic_series(function, length / periods, math.ceil(cells / periods))
    if series is not None:
        highest = periods * (len(series) - 1)
        series = fourier.tile(series, periods)[: highest + 1]
    if periods > 1 and (series is None or not fits(series, function, length, cells)):
        series = periodic_series(function, length, cells)
    if series is None:
        return None
    return outer.symbol([2 * math.pi / length * np.arange(len(series))]) * series


@functools.lru_cache(maxsize=256)
def series_of_formula(
    outer: Operator,
    shape: Expression,
    values: tuple[tuple[str, float], ...],
    length: float,
    periods: int,
) -> Array | None:
    """`series_of_function` for a formula in η and in parameters with these `values`.

    It is kept, since the equations of a map or a branch mostly share their shapes.
    """

    def function(eta: Array) -> Values:
        return with_limits(shape, {**dict(values), "eta": eta}, {"eta": length})

    (cells,) = cells_along(folded(shape, dict(values)), (length,))
    return series_of_function(outer, function, length, periods, cells)
