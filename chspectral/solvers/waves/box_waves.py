"""What a wave is called, and how many spikes it has, in a box of any size.

A wave that is flat across η and repeats in every period is a wave of one period of a line, and
keeps that one's name. Any other is named by its shape alone.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ...equations.equation import Equation
from ...equations.estimates.scales import spinodal_of
from ...errors import InputError
from ...spectral import fourier
from . import drops, named_waves, spike_shapes

REPEATS = 1e-9
"""A wave with no larger coefficient outside those of one period of a line is one of those."""


class _OnePeriod(NamedTuple):
    equation: Equation
    state: Array


def _one_period(equation: Equation, state: Array) -> _OnePeriod | None:
    """The wave of one period of a line that this one repeats, if there is one."""
    if equation.is_on_one_period:
        return _OnePeriod(equation, state)
    rows = state.reshape(len(state), -1)  # the first column is the average across η
    own = rows[:: equation.periods, 0]
    others = np.abs(rows)
    others[:: equation.periods, 0] = 0
    if others.max() > REPEATS:
        return None
    try:
        line = equation.origin.remake(equation.model, (equation.model.L,))
        modes = max(2 * len(own), 2 * len(line.source))
    except InputError:  # the equation has no meaning there, as when it depends on y
        return None
    return _OnePeriod(line, fourier.resample(own, (fourier.round_modes(modes),)))


def evident_kind(equation: Equation, state: Array) -> str | None:
    """The wave's kind if its shape and its stability tell it; None if only a branch can."""
    if repeated := _one_period(equation, state):
        return named_waves.evident_kind(*repeated)
    if state.ndim == 1:
        return "multi-spike" if spike_shapes.count(equation, state) > 1 else "other"
    found = drops.regions(equation, state)
    if found.bands or not found.drops:
        return "other"
    return "drop" if found.drops == 1 else "multi-drop"


def kind_by_branch(equation: Equation, state: Array) -> str:
    """That of a wave with no `evident_kind`."""
    repeated = _one_period(equation, state)
    assert repeated is not None
    return named_waves.kind_by_branch(*repeated)


def could_be_a2(equation: Equation, state: Array) -> bool:
    repeated = _one_period(equation, state)
    return repeated is not None and spike_shapes.could_be_a2(*repeated)


def spike_count(equation: Equation, state: Array) -> int:
    """In the whole box. In two or three dimensions, each drop and each band is one."""
    if state.ndim == 1:
        return spike_shapes.count(equation, state)
    return sum(drops.regions(equation, state))


def crossings(equation: Equation, state: Array) -> int:
    """How often the wave crosses the level of a spike's edge, along η through its deepest point."""
    if state.ndim == 1:
        return spike_shapes.crossings(equation, state)
    spinodal = spinodal_of(equation)
    mean = float(state.flat[0].real)
    lines = fourier.to_grid(state).reshape(2 * len(state), -1)
    deepest = (spinodal.side(mean) * lines).max(axis=0).argmax()
    line = fourier.from_grid(lines[:, deepest])
    return spike_shapes.sign_changes(line / spinodal.unit, spinodal.level(mean) / spinodal.unit)
