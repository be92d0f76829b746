"""Checking a lowered program against Dedalus's own evaluation of its trees."""

from __future__ import annotations

import functools
from dataclasses import replace
from typing import Any

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..spectral import fourier
from ..spectral.box import Box
from . import properties
from .equation import Equation
from .jacobian import Jacobians
from .line import Line
from .sampling import ripple
from .space import Space

AGREEMENT = 1e-9
TIME = 0.37
LONG_WAVES = 16
"""Up to this mode number, rounding stays well below AGREEMENT."""


def disagreement(equation: Equation) -> float:
    """The relative gap in the rate or in the Jacobian, on a random field.

    Dedalus truncates inner terms, so for other functions than polynomials the two agree only on
    a field mild enough for its few modes. Milder fields are therefore tried in turn.
    """
    program = equation.program
    # A parameter that is zero would hide its terms.
    lively = {name: x or 0.01 for name, x in equation.values.items() if name in program.constants}
    gaps = []
    for values in ({**equation.values, **lively}, equation.values):
        for size in (0.3, 0.03, 1e-3):
            gaps.append(_gap(replace(equation, values=values), size))
            if gaps[-1] <= AGREEMENT:
                return gaps[-1]
        if not np.isnan(gaps).all():
            return float(np.nanmin(gaps))
    raise InputError(
        f"the equation has no finite value near the uniform state at {equation.model}; choose a "
        "mean inside the domain of its formulas"
    )


def _gap(equation: Equation, size: float) -> float:
    program = equation.program
    shape = tuple(basis.size for basis in program.variable.domain.bases)
    state = fourier.resample(ripple(equation.model.mean, size, len(shape)), shape)
    first = int(properties.holds_mean(equation))
    direction = fourier.resample(ripple(1 - first, 1, len(shape), seed=1), shape)
    for name, constant in program.constants.items():
        constant["g"] = TIME if name == "t" else equation.values[name]
    for field, series in ((program.variable, state), (program.perturbation, direction)):
        field.change_scales(1)
        field["g"] = fourier.to_grid(series)
    if len(shape) == 1:
        line = Line(equation, shape[0])
        image = line.state(line.jacobian(state, TIME) @ line.unknowns(direction))
        ours = line.rate(state, TIME), image
    else:
        space = Space(equation, Box(shape, equation.sides))
        ours = space.rate(state, TIME), Jacobians(space).at(state, TIME).apply(direction)
    gaps = []
    rounding = _growth_of_rounding(equation, shape)
    with np.errstate(all="ignore"):
        for mine, tree in zip(ours, (program.tree, program.differential), strict=True):
            theirs = _evaluated(tree, shape)
            gap = (np.abs(mine - theirs) / rounding).ravel()[first:].max()
            scale = np.abs(theirs).max()
            gaps.append(
                np.nan_to_num(gap / (scale + 1e-300), nan=np.inf if np.isfinite(scale) else np.nan)
            )
    return float(np.max(gaps))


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
