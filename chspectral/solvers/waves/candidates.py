"""Ways to come upon waves beyond the named ones. Each yields what it finds, or nothing.

One way follows the branch from weak to strong forcing through all its folds, and its side
branches. The other starts from guesses with several spikes. Those are easiest at v = 0, where a
wave can be even, so they are found there first and then set moving. Neither way is complete.
"""

from __future__ import annotations

import functools
import itertools
from collections.abc import Generator, Iterable, Iterator
from contextlib import suppress

import numpy as np

from ...arrays import Array
from ...equations.bulk import STANDARD_BULK
from ...equations.equation import Equation
from ...equations.proofs import properties
from ...errors import ConvergenceError
from ...spectral import fourier
from ..continuation.arc import Arc
from ..continuation.following import STEPS_BEFORE_CLOSING
from ..continuation.path import Point
from ..continuation.vectors import unit
from ..spectra.free_slide import PATTERNED
from . import homotopy, named_waves, spike_shapes, strong_forcing
from .homotopy import Route
from .sliding import slide_to_steady
from .steady import WORKING, resolved_steady, solve_steady
from .wave_family import HEADROOM
from .weak_forcing import uniform_start

# A search cannot be complete, so these only bound its cost.
MOST_FORKS = 8
SIDE_BRANCH_STEPS = 500
NAMED_BRANCH_STEPS = 600
SPIKED_BRANCH_STEPS = 150
"""These bound the cost of a search that can never be complete: the branch points to leave by, and
the steps along each kind of branch. Larger ones might find more waves, and would take longer."""
GUESS_ITERATIONS = 30
GUESS_DAMPING = 0.01
"""Newton's method gives up early on a guess, since most guesses have no wave near them."""

OVERSHOOT = 1.5
"""A branch is followed to this times the strength that matters, since it may yet fold back."""
LEAST_REACH = 0.05
"""And by this much more from an unforced state, so that very weak forcing is passed too."""
RUNAWAY_UNKNOWNS = 400
"""A branch that has gained so many, besides doubling its own, is heading for a singularity."""
CROWDING = 2.5
"""Spikes feel each other well when about this many times as many would fit."""
SPREADS = (1.0, 0.75, 0.55, 0.4, 0.3, 0.2, 0.1)
"""Of the guesses: from evenly spaced spikes to a huddle, which is how strong forcing holds them."""
PHASES = 4
"""Of a moving guess, within the spacing of its spikes."""

Fork = tuple[Array, Array]
"""A point near a branch point, and the branch's direction there."""


def on_main_branch(equation: Equation) -> Iterator[Array]:
    """The waves on the branch from weak to strong forcing, and on its side branches."""
    if equation.bulk is not STANDARD_BULK:
        yield from _through_named_waves(equation)
        return
    route = homotopy.in_strength(equation)
    top = OVERSHOOT * max(strong_forcing.strong_strength(equation), route.target)
    forks: list[Fork] = []
    from_weak = functools.partial(uniform_start, route.family, equation)
    from_strong = functools.partial(strong_forcing.strong_start, equation, route)
    for start in (from_weak, from_strong):
        with suppress(ConvergenceError):
            has_arrived = yield from _along_main_branch(equation, route, start(), top, forks)
            if has_arrived:
                break
    for fork in forks[:MOST_FORKS]:
        with suppress(ConvergenceError):
            for arc in _walk(route, route.family.off_branch(*fork), top, SIDE_BRANCH_STEPS):
                yield from _at_crossings(equation, route, arc)


def _along_main_branch(
    equation: Equation, route: Route, start: Point, top: float, forks: list[Fork]
) -> Generator[Array, None, bool]:
    """Adds to `forks` on the way. Returns whether it ends on the wave of strong forcing."""
    last = start
    for arc in _walk(route, start, top, homotopy.MOST_STEPS):
        yield from _at_crossings(equation, route, arc)
        if arc.crosses_a_branch:
            forks.append((arc.predict(0.5), unit(arc.chord)))
        last = arc.end
    return last.z[0] > top and spike_shapes.sign_changes(route.family.state(last.z)) <= 2


def _through_named_waves(equation: Equation) -> Iterator[Array]:
    """Both ways from A1 and from A2, to a little over twice this forcing or speed."""
    if properties.is_homogeneous(equation):
        return
    route = strong_forcing.main_route(equation)
    for kind, direction in itertools.product(("A1", "A2"), (1, -1)):
        with suppress(ConvergenceError):
            start = route.family.start(named_waves.find(equation, kind), route.target, direction)
            for arc in _walk(route, start, 2 * route.target + 0.5, NAMED_BRANCH_STEPS):
                yield from _at_crossings(equation, route, arc)
                if len(arc.end.z) > RUNAWAY_UNKNOWNS + 2 * len(start.z):
                    break


def with_spikes(equation: Equation, count: int) -> Iterator[Array]:
    """Waves reached from guesses with `count` spikes. They may end with another number."""
    still = equation.at(equation.model.replace(v=0))
    stationary = distinct(still, _stationary(still, count))
    if equation.model.v == 0:
        yield from stationary
        return
    for state in stationary:
        if spike_shapes.count(still, state) == count:
            route = homotopy.in_speed(equation)
            with suppress(ConvergenceError):
                yield homotopy.carry(route, state, 0)
    for centre in np.arange(PHASES) / (PHASES * count):
        yield from _from_guess(equation, spike_shapes.guess(equation, count, centre))


def distinct(equation: Equation, states: Iterable[Array]) -> Iterator[Array]:
    seen: list[Array] = []
    for state in states:
        if not any(named_waves.same_wave(equation, state, other) for other in seen):
            seen.append(state)
            yield state


def _stationary(still: Equation, count: int) -> Iterator[Array]:
    """At v = 0: even spikes as the forcing rises, broad ones as eps falls, then huddled ones."""
    if not properties.is_textured(still):
        yield from _forced_from_periodic(still, count)
    yield from _sharpened_from_broad(still, count)
    for spread, centre in itertools.product(SPREADS, (0.5, 0.0)):
        yield from _from_guess(still, spike_shapes.guess(still, count, centre, spread))


def _forced_from_periodic(still: Equation, count: int) -> Iterator[Array]:
    """Evenly spaced spikes, in each of the two places where they are even under the forcing."""
    route = homotopy.in_strength(still)
    top = OVERSHOOT * route.target + LEAST_REACH
    other_centre = 0.0 if count % 2 else 0.5 + 0.5 / count
    for centre in (0.5, other_centre):
        with suppress(ConvergenceError):
            first_spike = centre + (1 - count) / (2 * count)
            periodic = fourier.shift(_unforced(still, count), first_spike)
            if not route.target:
                yield periodic
                continue
            start = route.family.start(periodic, 0, 1)
            for arc in _walk(route, start, top, SPIKED_BRANCH_STEPS):
                yield from _at_crossings(still, route, arc)


def _sharpened_from_broad(still: Equation, count: int) -> Iterator[Array]:
    """Far-apart spikes barely feel each other, and Newton's method finds no foothold."""
    broadening = (spike_shapes.most(still) / (CROWDING * count)) ** 2
    if broadening <= 2:
        return
    route = homotopy.in_eps(still)
    origin = homotopy.at_eps_times(broadening)
    broad = route.family.equation_at(origin)
    for state in distinct(broad, _stationary(broad, count)):
        if spike_shapes.count(broad, state) == count:
            with suppress(ConvergenceError):
                yield homotopy.carry(route, state, origin)


def _unforced(still: Equation, count: int) -> Array:
    """The periodic state with `count` spikes, one of them at η = 0, solved on a single cell."""
    model = still.model
    uniform_source = np.array([still.source[0], 0])
    cell = still.at(model.replace(L=model.L / count)).driven(uniform_source)
    state = resolved_steady(cell, spike_shapes.guess(cell, 1, 0.0), WORKING)
    if np.abs(state[1:]).max() < PATTERNED:
        raise ConvergenceError("the cell is too short to separate")
    state = fourier.tile(state, count)
    # One harmonic of the cell is kept to spare, since the tail could lie between two of them.
    modes = fourier.modes_holding(fourier.significant(np.abs(state), WORKING / HEADROOM) + count)
    return fourier.resample(state, (max(modes, 2 * len(still.source)),))


def _walk(route: Route, start: Point, top: float, most: int) -> Iterator[Arc]:
    """The steps of a branch, until it closes or its parameter exceeds `top` in size."""
    for steps, arc in enumerate(homotopy.arcs(route.family, start, most)):
        yield arc
        if abs(arc.end.z[0]) > top or (steps > STEPS_BEFORE_CLOSING and arc.passes(start)):
            return


def _at_crossings(equation: Equation, route: Route, arc: Arc) -> Iterator[Array]:
    """The waves within one step that solve `equation`."""
    for fraction in arc.crossings(route.target):
        yield route.family.state(arc.at(fraction).z)
    is_antiperiodic = not (equation.source[::2].any() or properties.is_textured(equation))
    if route.target and is_antiperiodic:  # then −f is f, moved by half a period
        for fraction in arc.crossings(-route.target):
            yield fourier.shift(route.family.state(arc.at(fraction).z), 0.5)


def _from_guess(equation: Equation, guess: Array) -> Iterator[Array]:
    with suppress(ConvergenceError):
        placed = slide_to_steady(equation, guess)
        state, _ = solve_steady(equation, placed, GUESS_ITERATIONS, GUESS_DAMPING)
        yield resolved_steady(equation, state, WORKING)
