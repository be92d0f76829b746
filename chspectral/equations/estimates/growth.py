"""Which wavenumbers grow, with the coefficients of the Jacobian held fixed.

Along any direction the growth rate is then a polynomial in the wavenumber k. Its largest root is
the shortest wave that grows, however narrow the band in which that lies.
"""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ...formulas.operators import Operator
from ..equation import Equation, uniform
from .harmonics import harmonics

NEARLY_REAL = 1e-6
"""Rounding splits a double root by the square root of itself, perhaps off the real axis."""
MOST_PLACES = 67
"""Along η, at which to freeze coefficients that depend on position. Each costs a search for roots,
so they are limited. The number is prime, so that they meet a finer sine at as many different
phases, unless its harmonic is a multiple of it."""
PLACES_PER_HARMONIC = 4
"""Up to that limit, so many fall on each wave of a coefficient's highest harmonic. They see at
least 0.7 of its crest, and so at least 0.84 of the wavenumber, which goes as the square root."""


def growing_beyond(
    known: Sequence[float], coefficients: Array, operators: tuple[Operator, ...]
) -> list[float]:
    """For each axis, the highest wavenumber that grows, or that `known` if none beyond it does.

    The directions tried are the axes and the diagonals. Growth that has no highest wavenumber is
    left out: it is ill posed, and no number of modes would hold it.
    """
    highest = list(known)
    for shares, powers in _directions(operators, len(known)):
        covered = min(k / share for k, share in zip(known, shares, strict=True) if share)
        root = _largest_root((coefficients @ powers).tolist(), covered)
        highest = [max(k, root * share) for k, share in zip(highest, shares, strict=True)]
    return highest


class _Direction(NamedTuple):
    shares: list[float]
    """The size of each component of its unit vector."""
    powers: Array
    """A row for each operator: the real part of its symbol there, as weights on 1, k², k⁴ …"""


@functools.lru_cache(maxsize=64)
def _directions(operators: tuple[Operator, ...], dimensions: int) -> list[_Direction]:
    """The axes and the diagonals, each in one of its two senses."""
    highest = max((operator.order for operator in operators), default=0)
    found = []
    for signs in itertools.product((1, 0, -1), repeat=dimensions):
        if signs <= (0,) * dimensions:  # the opposite of one that is listed, or none at all
            continue
        unit = np.array(signs) / np.linalg.norm(signs)
        powers = np.zeros((len(operators), highest // 2 + 1))
        for row, operator in zip(powers, operators, strict=True):
            for orders, weight in operator.terms:
                derivative = Operator(((orders, weight),))
                row[sum(orders) // 2] += np.real(derivative.symbol(list(unit)))
        found.append(_Direction(np.abs(unit).tolist(), powers))
    return found


def _largest_root(weights: list[float], covered: float) -> float:
    """The largest k at which Σ weights[n] k^(2n) is zero; or 0 if it is surely below `covered`.

    It is 0 too unless the shortest waves decay.
    """
    while weights and weights[-1] == 0:
        weights.pop()
    if not (weights and weights[-1] < 0 and math.isfinite(sum(weights))):
        return 0.0
    # If the highest power outweighs all the positive terms at `covered`, it does so beyond.
    gain = sum(max(weight, 0.0) * covered ** (2 * n) for n, weight in enumerate(weights))
    loss = -weights[-1] * covered ** (2 * len(weights) - 2)
    if gain < loss:
        return 0.0
    roots = np.roots(weights[::-1])
    squares = roots.real[np.abs(roots.imag) <= NEARLY_REAL * np.abs(roots)]
    return float(np.sqrt(squares.max(initial=0.0)))


def growing_about(
    equation: Equation, mean: float, known: list[float], times: Iterable[float]
) -> list[float]:
    """What `growing_beyond` gives about the uniform field `mean`, at the worst of the `times`."""
    count = min(PLACES_PER_HARMONIC * harmonics(equation)[0], MOST_PLACES)
    eta = np.arange(count) * equation.sides[0] / count
    for t in times:
        couplings = equation.couplings([eta], uniform(mean), t)
        operators = equation.program.jacobian.operators
        table = np.array([x.coefficient + np.zeros(count) for x in couplings]).reshape(-1, count)
        for coefficients in np.unique(table.T, axis=0):
            known = growing_beyond(known, coefficients, operators)
    return known
