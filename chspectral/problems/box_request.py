"""The box that a user asks a problem for: its sides, any fixed modes, and its ranks."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence

from .. import checks
from ..equations.equation import Equation
from ..equations.record import record
from ..errors import InputError
from ..model import FORMULAS
from ..remedies import named
from ..spectral.agreement import require_one_request
from ..spectral.fourier import Shape
from ..spectral.ranks import Ranks

FEWEST_MODES_ACROSS = 8
"""Along y or z, when one count is given for all the axes. No count may be lower."""

Modes = int | tuple[int, ...] | None
"""The count along η, or one for each axis, or None to have them chosen."""


def checked_box(
    periods: int, width: float | None, depth: float | None
) -> tuple[int, float | None, float | None]:
    periods = checks.integer("periods", periods, 1, checks.MAX_MODES // 8)
    width = None if width is None else checks.within("width", width, 1e-15, 1e15)
    depth = None if depth is None else checks.within("depth", depth, 1e-15, 1e15)
    if width is None and depth is not None:
        raise InputError(
            f"depth = {depth:g} needs a width; for three dimensions give " + named("width") + " too"
        )
    return periods, width, depth


def sides_of(length: float, width: float | None, depth: float | None) -> tuple[float, ...]:
    return tuple(side for side in (length, width, depth) if side is not None)


def split_modes(modes: Modes, dimensions: int) -> tuple[int | None, Shape]:
    """The count along η, and any that are given for the other axes."""
    if not isinstance(modes, tuple | list):
        return modes, ()
    if len(modes) != dimensions:
        raise InputError(
            f"modes = {modes} has {len(modes)} counts, for a box of {dimensions} "
            "dimension(s); give one for each axis, or one for all"
        )
    return modes[0], tuple(map(checks.mode_count, modes[1:]))


def whole_shape(modes: int, across: Shape, sides: Sequence[float]) -> Shape:
    """Unless they are given, y and z get even counts that space their points as along η."""
    length, *others = sides
    counts = [2 * math.ceil(modes * side / length / 2) for side in others]
    return modes, *(across or [max(FEWEST_MODES_ACROSS, count) for count in counts])


def require_one_problem(
    ranks: Ranks, work: str, equation: Equation, settings: Mapping[str, object]
) -> None:
    """All must ask for the same `work`. The model is compared first, since much follows from it."""
    if ranks.size == 1:
        return
    model = equation.model
    formulas = {name: str(model.formula(name)) for name in FORMULAS}
    require_one_request(ranks, work, {**model.numbers, **formulas})
    box = {"periods": equation.periods, **equation.place.across}
    require_one_request(ranks, work, {**record(equation), **box, **settings})
