"""Ways to come upon waves beyond the named ones. Each yields what it finds, or nothing."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable, Iterator
from contextlib import suppress

import numpy as np

from ...arrays import Array
from ...equations.bulk import STANDARD_BULK
from ...equations.equation import Equation
from ...equations.proofs import properties
from ...errors import ConvergenceError
from ...spectral import fourier
from ..continuation.arclength import Arc, Point, unit
from . import homotopy, named_waves, spike_shapes
from .steady import WORKING, resolved_steady, sign_changes, slide_to_steady, solve_steady
from .wave_family import WaveFamily

MOST_FORKS = 8


def on_main_branch(equation: Equation) -> Iterator[Array]:
    """The waves on the branch from weak to strong forcing, and on its side branches."""
    if equation.bulk is not STANDARD_BULK:
        yield from _through_named_waves(equation)
        return
    family, target = homotopy.in_strength(equation)
    top = 1.5 * max(named_waves.strong_strength(equation), target)
    starts = (
        lambda: named_waves.uniform_start(family, equation),
        lambda: named_waves.strong_start(equation, family, target),
    )
    forks = []
    for start in starts:  # the second is needed only if the first never arrives
        arrived = False
        with suppress(ConvergenceError):
            for arc in _walk(family, start(), top, homotopy.MOST_STEPS):
                yield from _at_crossings(equation, family, arc, target)
                end = arc.end
                if arc.start.orientation * end.orientation < 0:
                    forks.append((arc.predict(0.5), unit(arc.chord)))
                arrived = end.z[0] > top and sign_changes(family.state(end.z)) <= 2
        if arrived:
            break
    for fork in forks[:MOST_FORKS]:
        with suppress(ConvergenceError):
            for arc in _walk(family, family.off_branch(*fork), top, 500):
                yield from _at_crossings(equation, family, arc, target)


def _through_named_waves(equation: Equation) -> Iterator[Array]:
    """Both ways from A1 and from A2, to a few times this forcing or speed."""
    if properties.is_homogeneous(equation):
        return
    family, target, _ = named_waves.main_path(equation)
    for kind, direction in itertools.product(("A1", "A2"), (1, -1)):
        with suppress(ConvergenceError):
            start = family.start(named_waves.find(equation, kind), target, direction)
            for arc in _walk(family, start, 2 * target + 0.5, 600):
                yield from _at_crossings(equation, family, arc, target)
                if len(arc.end.z) > 400 + 2 * len(start.z):  # it is heading for a singularity
                    break


def with_spikes(equation: Equation, count: int) -> Iterator[Array]:
    """Waves reached from guesses with `count` spikes. They may end with another number."""
    still = equation.at(equation.model.replace(v=0))
    for state in distinct(still, _stationary(still, count)):
        if equation.model.v == 0:
            yield state
        elif spike_shapes.count(still, state) == count:
            family, target = homotopy.in_speed(equation)
            with suppress(ConvergenceError):
                yield homotopy.carry(family, state, 0, target)
    if equation.model.v:
        for centre in np.arange(4) / (4 * count):
            yield from _polished(equation, spike_shapes.guess(equation, count, centre))


def distinct(equation: Equation, states: Iterable[Array]) -> Iterator[Array]:
    seen: list[Array] = []
    for state in states:
        if not any(named_waves.same_wave(equation, state, other) for other in seen):
            seen.append(state)
            yield state


def _stationary(still: Equation, count: int) -> Iterator[Array]:
    """At v = 0: even spikes as the forcing rises, broad ones as eps falls, then huddled ones."""
    family, target = homotopy.in_strength(still)
    centres = (0.5, 0.0) if count % 2 else (0.5, 0.5 + 0.5 / count)
    for centre in () if properties.is_textured(still) else centres:
        with suppress(ConvergenceError):
            periodic = fourier.shift(_unforced(still, count), centre + (1 - count) / (2 * count))
            if target:
                for arc in _walk(family, family.start(periodic, 0, 1), 1.5 * target + 0.05, 150):
                    yield from _at_crossings(still, family, arc, target)
            else:
                yield periodic
    broadening = (spike_shapes.most(still) / (2.5 * count)) ** 2
    if broadening > 2:  # far-apart spikes barely feel each other, and Newton finds no foothold
        sharpening, origin = homotopy.in_eps(still), math.log(broadening) / 4
        broad = sharpening.equation_at(origin)
        for state in distinct(broad, _stationary(broad, count)):
            if spike_shapes.count(broad, state) == count:
                with suppress(ConvergenceError):
                    yield homotopy.carry(sharpening, state, origin, 0)
    for spread in (1.0, 0.75, 0.55, 0.4, 0.3, 0.2, 0.1):
        for centre in (0.5, 0.0):
            yield from _polished(still, spike_shapes.guess(still, count, centre, spread))


def _unforced(still: Equation, count: int) -> Array:
    """The periodic state with `count` wells, one of them at η = 0, solved on a single cell."""
    model = still.model
    cell = still.at(model.replace(L=model.L / count)).driven(still.source[:1] * [1, 0])
    state = resolved_steady(cell, spike_shapes.guess(cell, 1, 0.0), WORKING)
    if np.abs(state[1:]).max() < 1e-6:
        raise ConvergenceError("the cell is too short to separate")
    state = fourier.tile(state, count)
    modes = fourier.modes_holding(fourier.significant(np.abs(state), WORKING / 10) + count)
    return fourier.resample(state, (max(modes, 2 * len(still.source)),))


def _walk(family: WaveFamily, start: Point, top: float, most: int) -> Iterator[Arc]:
    """The steps of a branch, until it closes or its parameter exceeds `top` in size."""
    for steps, arc in enumerate(homotopy.arcs(family, start, most)):
        yield arc
        if abs(arc.end.z[0]) > top or (steps > 2 and arc.passes(start)):
            return


def _at_crossings(
    equation: Equation, family: WaveFamily, arc: Arc, target: float
) -> Iterator[Array]:
    for fraction in arc.crossings(target):
        yield family.state(arc.at(fraction).z)
    is_antiperiodic = not (equation.source[::2].any() or properties.is_textured(equation))
    if target and is_antiperiodic:  # then −f is f, moved by half a period
        for fraction in arc.crossings(-target):
            yield fourier.shift(family.state(arc.at(fraction).z), 0.5)


def _polished(equation: Equation, guess: Array) -> Iterator[Array]:
    with suppress(ConvergenceError):
        guess = slide_to_steady(equation, guess)
        state, _ = solve_steady(equation, guess, iterations=30, least_damping=0.01)
        yield resolved_steady(equation, state, WORKING)
