"""The named waves, each defined by its place on the branch that the forcing's strength traces.

A2 grows out of the uniform state, up to its first fold. A1 is the one-spike wave of strong forcing,
down to its first fold, and A3 is the one-spike wave that it meets there. As in the paper's flow
map, any stable wave also counts as A1 if it has one spike, and as A2 if it has none.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress

import numpy as np

from ...arrays import Array
from ...equations.bulk import STANDARD_BULK
from ...equations.equation import Equation
from ...equations.proofs import properties
from ...errors import ConvergenceError, NoSolutionError
from ...remedies import tool
from ...spectral import fourier
from . import spike_shapes, strong_forcing
from .settling import is_stable
from .weak_forcing import weak_wave

KINDS = ("A1", "A2", "A3")
SAME_WAVE = 1e-5
"""Two solves of one wave, at working resolution, are closer than this in their coefficients."""


def find(equation: Equation, kind: str) -> Array:
    """The wave of this `kind`, at working resolution."""
    if kind == "A2":
        state = weak_wave(equation)
        is_of_kind = spike_shapes.could_be_a2(equation, state)
    else:
        state = _strong_wave(equation, kind)
        is_of_kind = _has_one_spike(equation, state) and not _is_the_weak_wave(equation, state)
    if not is_of_kind:
        crossings = spike_shapes.crossings(equation, state)
        raise ConvergenceError(
            f"no {kind} wave was found at {equation.model}: its branch does reach these "
            f"parameters, but there it changes sign {crossings} times and is of another kind; "
            + tool("find_waves")
            + " lists the waves that exist"
        )
    return state


def _strong_wave(equation: Equation, kind: str) -> Array:
    spike_shapes.require_room(equation, kind)
    if equation.bulk is STANDARD_BULK:
        return strong_forcing.of_standard_bulk(equation, kind)
    return strong_forcing.of_any_bulk(equation, kind)


def _has_one_spike(equation: Equation, state: Array) -> bool:
    return spike_shapes.count(equation, state) == 1


def _is_the_weak_wave(equation: Equation, state: Array) -> bool:
    """Where the branch has no fold, one wave is both the weak and the strong one."""
    if not spike_shapes.could_be_a2(equation, state):
        return False
    try:
        return same_wave(equation, state, weak_wave(equation))
    except ConvergenceError:
        return False


def _kinds_by_shape(equation: Equation, state: Array) -> list[str]:
    kinds = []
    if spike_shapes.could_be_a2(equation, state):
        kinds.append("A2")
    if _has_one_spike(equation, state):
        kinds += ["A1", "A3"]
    return kinds


def evident_kind(equation: Equation, state: Array) -> str | None:
    """The wave's kind if its shape and its stability tell it; None if only its branch can."""
    if spike_shapes.count(equation, state) > 1:
        return "multi-spike"
    if not equation.has_known_rate:
        return "other"
    possible = _kinds_by_shape(equation, state)
    could_be_any = len(possible) == len(KINDS)
    if not could_be_any and is_stable(equation, state):
        return possible[0]
    return None


def those_that_exist(equation: Equation, kinds: Iterable[str]) -> Iterator[tuple[str, Array]]:
    """Each of these kinds that is found, with its wave."""
    for kind in kinds:
        with suppress(ConvergenceError, NoSolutionError):
            yield kind, find(equation, kind)


def kind_by_branch(
    equation: Equation, state: Array, named: Mapping[str, Array] | None = None
) -> str:
    """Compare it with each named wave that it could be. Unless they are given, they are found."""
    possible = _kinds_by_shape(equation, state)
    if named is None:
        rivals = those_that_exist(equation, possible)
    else:
        rivals = ((kind, named[kind]) for kind in possible if kind in named)
    return next((kind for kind, wave in rivals if same_wave(equation, state, wave)), "other")


def classify(equation: Equation, state: Array, named: Mapping[str, Array] | None = None) -> str:
    """One of KINDS, "multi-spike" or "other"."""
    return evident_kind(equation, state) or kind_by_branch(equation, state, named)


def is_a2(equation: Equation, stable_wave: Array) -> bool:
    """Whether a wave that is known to be stable is A2."""
    if not spike_shapes.could_be_a2(equation, stable_wave):
        return False
    if equation.bulk is STANDARD_BULK or not spike_shapes.count(equation, stable_wave):
        return True
    return classify(equation, stable_wave) == "A2"  # only its branch can tell


def same_wave(equation: Equation, first: Array, second: Array) -> bool:
    shape = (2 * max(len(first), len(second)),)
    first = fourier.resample(first, shape)
    second = fourier.resample(second, shape)
    if properties.is_homogeneous(equation):  # translates are one wave
        first = np.abs(first)
        second = np.abs(second)
    return bool(np.linalg.norm(first - second) < SAME_WAVE)
