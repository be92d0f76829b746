"""Which wavenumbers grow, with the coefficients of the Jacobian held fixed.

Along any direction the growth rate is then a polynomial in the wavenumber k. Its largest root is
the shortest wave that grows, however narrow the band in which that lies.
"""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Iterable, Sequence

import numpy as np

from ...arrays import Array
from ...formulas.operators import Operator
from ..equation import Equation, uniform
from .harmonics import harmonics

NEARLY_REAL = 1e-6
"""Rounding splits a double root by the square root of itself, perhaps off the real axis."""
MOST_PLACES = 64
"""Along η, at which to freeze coefficients that depend on position."""


def growing_beyond(
    known: Sequence[float], coefficients: Array, operators: tuple[Operator, ...]
) -> list[float]:
    """For each axis, the highest wavenumber that grows, or that `known` if none beyond it does.

    The directions tried are the axes and the diagonals. Growth that has no highest wavenumber is
    left out: it is ill posed, and no number of modes would hold it.
    """
    highest = list(known)
    for direction, powers in _directions(operators, len(known)):
        covered = min(k / share for k, share in zip(known, direction, strict=True) if share)
        root = _largest_root((coefficients @ powers).tolist(), covered)
        highest = [max(k, root * share) for k, share in zip(highest, direction, strict=True)]
    return highest


@functools.lru_cache(maxsize=64)
def _directions(
    operators: tuple[Operator, ...], dimensions: int
) -> list[tuple[list[float], Array]]:
    """The sizes of each unit vector's parts, and each operator's weights there on powers of k²."""
    highest = max((operator.order for operator in operators), default=0)
    found = []
    for signs in itertools.product((1, 0, -1), repeat=dimensions):
        if signs <= (0,) * dimensions:  # the opposite of one that is listed, or none at all
            continue
        direction = np.array(signs) / np.linalg.norm(signs)
        powers = np.zeros((len(operators), highest // 2 + 1))
        for row, operator in zip(powers, operators, strict=True):
            for term in operator.terms:
                row[sum(term[0]) // 2] += np.real(Operator((term,)).symbol(list(direction)))
        found.append((np.abs(direction).tolist(), powers))
    return found


def _largest_root(weights: list[float], covered: float) -> float:
    """Of a polynomial in k², lowest power first; or 0 if it is surely no more than `covered`."""
    while weights and weights[-1] == 0:
        weights.pop()
    if not (weights and weights[-1] < 0 and math.isfinite(sum(weights))):
        return 0.0
    gain = sum(max(weight, 0.0) * covered ** (2 * n) for n, weight in enumerate(weights))
    if gain < -weights[-1] * covered ** (2 * len(weights) - 2):  # and the highest power only gains
        return 0.0
    roots = np.roots(weights[::-1])
    squares = roots.real[np.abs(roots.imag) <= NEARLY_REAL * np.abs(roots)]
    return float(np.sqrt(squares.max(initial=0.0)))


def growing_about(
    equation: Equation, mean: float, known: list[float], times: Iterable[float]
) -> list[float]:
    """As `growing_beyond`, for the uniform field `mean`, at any of the `times`."""
    count = min(4 * harmonics(equation)[0], MOST_PLACES)
    eta = np.arange(count) * equation.sides[0] / count
    for t in times:
        terms = equation.couplings([eta], uniform(mean), t)
        operators = tuple(outer.after(inner) for outer, _, inner in terms)
        table = np.array([values + np.zeros(count) for _, values, _ in terms]).reshape(-1, count)
        for coefficients in np.unique(table.T, axis=0):
            known = growing_beyond(known, coefficients, operators)
    return known
