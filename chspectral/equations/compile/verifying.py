"""Checking a lowered program against Dedalus's own evaluation of its trees.

Both evaluate the rate of a random field, and the Jacobian's product with another. The *gap* is the
largest difference in a Fourier coefficient, over Dedalus's largest coefficient.
"""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from ...arrays import Array
from ...errors import InputError
from ...formulas.operators import COORDINATES
from ...spectral import fourier
from ...spectral.box import Box
from ..declare.declaring import Declaration
from ..equation import Equation
from ..estimates.harmonics import harmonics
from ..evaluate.jacobian_products import Jacobians
from ..evaluate.line import Line
from ..evaluate.space import Space
from ..proofs import properties
from ..sampling import ripple
from .lowering import CannotLower

if TYPE_CHECKING:
    from dedalus.core.field import Operand

ALLOWED_GAP = 1e-9
"""A program passes with a gap up to this. Much less, and rounding would fail a true one."""
SAME_GAP = 0.01
"""A true fault gives the same gap on any modes. Truncation or rounding changes by far more than
this share."""
MANGLED_GAP = 1e-6
"""A coordinate that Dedalus has taken for a periodic field is out by far more than this."""
TRIAL_MODES = {1: (32, 96, 320, 1280, 4096, 16384), 2: (24, 64, 160, 512), 3: (16, 36, 80)}
"""For each number of dimensions, the modes along an axis on which a problem is declared in turn."""
CHECKED_SHAPES = 3
"""How many of those a check may take. The last two show whether a gap stays."""
MODES_PER_HARMONIC = 4
"""Twice what holds a function of position, which leaves room for its products with the field."""
TIMES = (0.37, 3.7, 0.037, 370.0, 3.7e-4, 3.7e5, 3.7e-7, 3.7e8, 3.7e-10)
"""They are tried in turn, since a formula may have no value before or after some time."""
RIPPLE_SIZES = (0.3, 0.03, 1e-3)
"""Dedalus truncates inner terms, so but for polynomials the two agree only on a mild field."""
IN_PLACE_OF_ZERO = 0.01
"""The value that stands in for a parameter of zero, which would hide its terms."""
LONG_WAVES = 16
"""Up to this mode number, rounding stays well below ALLOWED_GAP."""
ROUNDING_IN_TIME = 4e-15
"""As a share of t, some twenty roundings: more than the argument of a function can gather."""
_TINY = 1e-300
"""Added to a divisor that may be zero."""


def trial_shapes(declaration: Declaration, least: int = 0) -> list[tuple[int, ...]]:
    """Ever larger shapes on which to declare a problem, with over `least` modes along η."""
    dimensions = len(declaration.sides)
    periods = round(declaration.sides[0] / declaration.model.L)
    forcing_harmonics = 2 if declaration.forcing is None else len(declaration.forcing)
    least = max(least, MODES_PER_HARMONIC * periods * forcing_harmonics)
    shapes = []
    for modes in TRIAL_MODES[dimensions]:
        spare = 2 * (modes // 4)  # so that the shapes still grow, however large `least` is
        across = (modes,) * (dimensions - 1)
        shapes.append((max(modes, least + spare), *across))
    return shapes


def verified(
    equation: Equation, declaration: Declaration, lower_on: Callable[[tuple[int, ...]], Equation]
) -> Equation:
    """The equation, or its twin that `lower_on` gives on more modes, unless the check refutes it.

    A gap refutes the lowering only if it stays as the modes are raised, and CannotLower is then
    raised. One that moves is the check's own truncation or rounding, which says nothing.
    """
    least = MODES_PER_HARMONIC * harmonics(equation)[0]
    has_too_few_modes = least > equation.program.shape[0]
    gaps: list[float] = []
    for shape in trial_shapes(declaration, least)[:CHECKED_SHAPES]:
        if gaps or has_too_few_modes:
            equation = lower_on(shape)
        gaps.append(_disagreement(equation))
        if gaps[-1] <= ALLOWED_GAP:
            return equation

    has_position = not equation.program.rate.names.isdisjoint(COORDINATES)
    is_small = gaps[-1] < MANGLED_GAP
    if has_position and not equation.origin.is_from_model and not is_small:
        raise InputError(
            f"Dedalus mangles the position in {declaration.text}; put the terms with eta, y or z "
            "first in each sum, or write them in the model's formulas"
        )
    if math.isclose(gaps[-1], gaps[-2], rel_tol=SAME_GAP):
        raise CannotLower(f"its compiled form differs from Dedalus's own by {gaps[-1]:.1e}")
    return equation


def _disagreement(equation: Equation) -> float:
    """The least gap over the sizes of ripple, at the first values and time that Dedalus can take.

    It is zero if Dedalus has no value to set against ours, as at a removable singularity.
    """
    program = equation.program
    without_zeros = dict(equation.values)
    for name in program.constants.keys() & without_zeros.keys():
        without_zeros[name] = without_zeros[name] or IN_PLACE_OF_ZERO
    times = TIMES if program.rate.recipe.is_timed else TIMES[:1]

    we_have_value = False
    for values, t in itertools.product((without_zeros, equation.values), times):
        trial = replace(equation, values=values)
        gaps = []
        for size in RIPPLE_SIZES:
            state, direction = _test_fields(trial, size)
            theirs = _by_dedalus(trial, state, direction, t)
            ours = _by_program(trial, state, direction, t)
            we_have_value = we_have_value or bool(np.isfinite(ours).all())
            if not np.isfinite(theirs).all():
                continue
            gap = _gap(trial, ours, theirs)
            if ALLOWED_GAP < gap <= _rounding_of_time(trial, state, direction, t, ours):
                gap = 0.0
            gaps.append(gap)
            if gap <= ALLOWED_GAP:
                break
        if gaps:
            return min(gaps)
    if we_have_value:
        return 0.0
    raise InputError(
        f"the equation has no finite value near the uniform state at {equation.model}; choose a "
        "mean inside the domain of its formulas"
    )


def _test_fields(equation: Equation, size: float) -> tuple[Array, Array]:
    """A random ripple on the model's mean, and a direction in which to disturb it."""
    shape = equation.program.shape
    mean = equation.model.mean
    state = ripple(mean, size * max(abs(mean), 1), len(shape))
    mean_shift = 0.0 if properties.holds_mean(equation) else 1.0
    direction = ripple(mean_shift, 1, len(shape), seed=1)
    return fourier.resample(state, shape), fourier.resample(direction, shape)


def _by_program(equation: Equation, state: Array, direction: Array, t: float) -> Array:
    """Our rate of `state`, and our Jacobian's product with `direction`, stacked."""
    shape = equation.program.shape
    with np.errstate(all="ignore"):
        if len(shape) == 1:
            line = Line(equation, shape[0])
            image = line.state(line.jacobian(state, t) @ line.unknowns(direction))
            return np.array([line.rate(state, t), image])
        space = Space(equation, Box(shape, equation.sides))
        image = Jacobians(space).at(state, t).apply(direction)
        return np.array([space.rate(state, t), image])


def _by_dedalus(equation: Equation, state: Array, direction: Array, t: float) -> Array:
    """Dedalus's rate of `state`, and its Jacobian's product with `direction`, stacked."""
    program = equation.program
    for name, constant in program.constants.items():
        constant["g"] = t if name == "t" else equation.values[name]
    for field, series in ((program.variable, state), (program.perturbation, direction)):
        field.change_scales(1)
        field["g"] = fourier.to_grid(series)
    with np.errstate(all="ignore"):
        trees = (program.tree, program.differential)
        return np.array([_series_of_tree(tree, program.shape) for tree in trees])


def _series_of_tree(tree: Operand, shape: tuple[int, ...]) -> Array:
    if not tree:
        return fourier.from_grid(np.zeros(shape))
    field = tree.evaluate().copy()
    field.change_layout("c")
    field.change_scales(1)
    return fourier.from_grid(np.broadcast_to(field["g"], shape))


def _rounding_of_time(
    equation: Equation, state: Array, direction: Array, t: float, ours: Array
) -> float:
    """The gap that rounding in t can open by itself; 0 if none is known.

    cos(t/T) with t/T = 1e8 is known only to 1e-8, and the two round its argument differently.
    """
    if not equation.program.rate.recipe.is_timed:
        return 0.0
    just_after = _by_program(equation, state, direction, t * (1 + ROUNDING_IN_TIME))
    gap = _gap(equation, ours, just_after)
    return gap if math.isfinite(gap) else 0.0


def _gap(equation: Equation, ours: Array, theirs: Array) -> float:
    """The larger of those in the rate and in the product. A mean that holds is left out."""
    magnification = _growth_of_rounding(equation)
    first = 1 if properties.holds_mean(equation) else 0
    gaps = []
    for our_series, their_series in zip(ours, theirs, strict=True):
        difference = (np.abs(our_series - their_series) / magnification).ravel()[first:].max()
        size = np.abs(their_series).max() + _TINY
        gaps.append(difference / size if np.isfinite(difference) else np.inf)
    return float(max(gaps))


def _growth_of_rounding(equation: Equation) -> Array:
    """For each mode n, (n / LONG_WAVES)**order or else 1, where order is the equation's.

    Dedalus's field visits the grid, and derivatives then magnify the rounding in its short waves.
    """
    shape = equation.program.shape
    order = max((operator.order for operator in equation.program.jacobian.operators), default=0)
    numbers = np.ix_(np.arange(shape[0] // 2), *map(fourier.signed_indices, shape[1:]))
    highest = functools.reduce(np.maximum, map(np.abs, numbers))
    return np.maximum(1, highest / LONG_WAVES) ** order
