"""Checking a lowered program against Dedalus's own evaluation of its trees."""

from __future__ import annotations

import functools
import itertools
from dataclasses import replace
from typing import Any

import numpy as np

from ...arrays import Array
from ...errors import InputError
from ...spectral import fourier
from ...spectral.box import Box
from ..equation import Equation
from ..evaluate.jacobian_products import Jacobians
from ..evaluate.line import Line
from ..evaluate.space import Space
from ..proofs import properties
from ..sampling import ripple

AGREEMENT = 1e-9
TIMES = (0.37, 3.7, 0.037, 370.0, 3.7e-4, 3.7e5, 3.7e-7, 3.7e8, 3.7e-10)
"""They are tried in turn, since a formula may have no value before or after some time."""
SIZES = (0.3, 0.03, 1e-3)
"""Dedalus truncates inner terms, so but for polynomials the two agree only on a mild field."""
LIVELY = 0.01
"""The value that stands in for a parameter of zero, which would hide its terms."""
LONG_WAVES = 16
"""Up to this mode number, rounding stays well below AGREEMENT."""
NUDGE = 4e-15
"""As a share of t, some twenty roundings: more than the argument of a function can gather."""


def disagreement(equation: Equation) -> float:
    """The relative gap in the rate or in the Jacobian, on a random field.

    It is zero if Dedalus has no value to set against ours, as at a removable singularity.
    """
    constants = equation.program.constants
    lively = {name: x or LIVELY for name, x in equation.values.items() if name in constants}
    times = TIMES if equation.program.rate.recipe.is_timed else TIMES[:1]
    has_value = False
    for values, t in itertools.product(({**equation.values, **lively}, equation.values), times):
        trial = replace(equation, values=values)
        gaps = []
        for size in SIZES:
            ours, theirs = _both_evaluations(trial, size, t)
            has_value = has_value or bool(np.isfinite(ours).all())
            if np.isfinite(theirs).all():
                gaps.append(_gap_beyond_rounding_of_time(trial, size, t, ours, theirs))
                if gaps[-1] <= AGREEMENT:
                    break
        if gaps:
            return min(gaps)
    if has_value:
        return 0.0
    raise InputError(
        f"the equation has no finite value near the uniform state at {equation.model}; choose a "
        "mean inside the domain of its formulas"
    )


def _both_evaluations(equation: Equation, size: float, t: float) -> tuple[Array, Array]:
    """Ours and Dedalus's. Each is the rate of a field, and the Jacobian's product with another."""
    program = equation.program
    shape = tuple(basis.size for basis in program.variable.domain.bases)
    mean = equation.model.mean
    state = fourier.resample(ripple(mean, size * max(abs(mean), 1), len(shape)), shape)
    mean_shift = 0.0 if properties.holds_mean(equation) else 1.0
    direction = fourier.resample(ripple(mean_shift, 1, len(shape), seed=1), shape)
    for name, constant in program.constants.items():
        constant["g"] = t if name == "t" else equation.values[name]
    for field, series in ((program.variable, state), (program.perturbation, direction)):
        field.change_scales(1)
        field["g"] = fourier.to_grid(series)
    with np.errstate(all="ignore"):
        theirs = [_evaluated(tree, shape) for tree in (program.tree, program.differential)]
        if len(shape) == 1:
            line = Line(equation, shape[0])
            image = line.state(line.jacobian(state, t) @ line.unknowns(direction))
            return np.array([line.rate(state, t), image]), np.array(theirs)
        space = Space(equation, Box(shape, equation.sides))
        image = Jacobians(space).at(state, t).apply(direction)
        return np.array([space.rate(state, t), image]), np.array(theirs)


def _gap_beyond_rounding_of_time(
    equation: Equation, size: float, t: float, ours: Array, theirs: Array
) -> float:
    """cos(t/T) with t/T = 1e8 is known only to 1e-8, and the two round its argument differently."""
    gap = _gap(equation, ours, theirs)
    if gap <= AGREEMENT or not equation.program.rate.recipe.is_timed:
        return gap
    nudged, _ = _both_evaluations(equation, size, t * (1 + NUDGE))
    rounding = _gap(equation, ours, nudged)
    return 0.0 if gap <= rounding < np.inf else gap


def _gap(equation: Equation, ours: Array, theirs: Array) -> float:
    rounding = _growth_of_rounding(equation, fourier.shape_of(ours[0]))
    first = 1 if properties.holds_mean(equation) else 0
    gaps = []
    for mine, other in zip(ours, theirs, strict=True):
        gap = (np.abs(mine - other) / rounding).ravel()[first:].max()
        gaps.append(gap / (np.abs(other).max() + 1e-300) if np.isfinite(gap) else np.inf)
    return float(max(gaps))


def _growth_of_rounding(equation: Equation, shape: tuple[int, ...]) -> Array:
    """For each mode n, (n / LONG_WAVES)**order or else 1, where order is the equation's.

    Dedalus's field visits the grid, and derivatives then magnify the rounding in its short waves.
    """
    form = equation.program.jacobian
    terms = (*form.linear, *form.pointwise)
    order = max((term.outer.after(term.inner).order for term in terms), default=0)
    numbers = np.ix_(np.arange(shape[0] // 2), *map(fourier.signed_indices, shape[1:]))
    highest = functools.reduce(np.maximum, map(np.abs, numbers))
    return np.maximum(1, highest / LONG_WAVES) ** order


def _evaluated(tree: Any, shape: tuple[int, ...]) -> Array:
    if not tree:
        return fourier.from_grid(np.zeros(shape))
    field = tree.evaluate().copy()
    field.change_layout("c")
    field.change_scales(1)
    return fourier.from_grid(np.broadcast_to(field["g"], shape))
