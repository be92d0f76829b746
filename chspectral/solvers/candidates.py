"""Ways to come upon waves beyond the named ones. Each yields what it finds, or nothing."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from contextlib import suppress

import numpy as np

from ..arrays import Array
from ..equations.equation import Equation
from ..errors import ConvergenceError
from ..spectral import fourier
from . import homotopy, kinds
from .arclength import Arc, Family, Point, padded
from .steady import WORKING, resolved_steady, sign_changes, slide_to_steady, solve_steady

MOST_FORKS = 8


def on_main_branch(equation: Equation) -> Iterator[Array]:
    """The waves on the branch from weak to strong forcing, and on its side branches."""
    family, target = homotopy.in_strength(equation)
    top = 1.5 * max(kinds.strong_strength(equation), target)
    starts = (
        lambda: kinds.uniform_start(family, equation),
        lambda: kinds.strong_start(equation, family, target),
    )
    forks = []
    for start in starts:  # the second is needed only if the first never arrives
        arrived = False
        with suppress(ConvergenceError):
            for arc in _walk(family, start(), top, homotopy.MOST_STEPS):
                yield from _at_crossings(equation, arc, target)
                end = arc.at(1)
                if arc.at(0).orientation * end.orientation < 0:
                    forks.append((arc.predict(0.5), padded(end.tangent, len(arc.predict(0.5)))))
                arrived = end.z[0] > top and sign_changes(family.state(end.z)) <= 2
        if arrived:
            break
    for fork in forks[:MOST_FORKS]:
        with suppress(ConvergenceError):
            for arc in _walk(family, family.off_branch(*fork), top, 500):
                yield from _at_crossings(equation, arc, target)


def with_spikes(equation: Equation, count: int) -> Iterator[Array]:
    """Waves reached from guesses with `count` spikes. They may end with another number."""
    still = Equation(equation.model.replace(v=0), equation.forcing)
    for state in distinct(still, _stationary(still, count)):
        if equation.model.v == 0:
            yield state
        elif kinds.wells(still, state) == count:
            family, target = homotopy.in_speed(equation)
            with suppress(ConvergenceError):
                yield homotopy.carry(family, state, 0, target)
    if equation.model.v:
        for centre in np.arange(4) / (4 * count):
            yield from _polished(equation, spike_guess(equation, count, centre))


def distinct(equation: Equation, states: Iterable[Array]) -> Iterator[Array]:
    seen: list[Array] = []
    for state in states:
        if not any(kinds.same_wave(equation, state, other) for other in seen):
            seen.append(state)
            yield state


def most_spikes(equation: Equation) -> int:
    """About the most spikes that fit: one for each unstable wavelength, or each of their widths."""
    model = equation.model
    room = model.L / (2 * math.pi * math.sqrt(model.eps))
    return int(room * max(math.sqrt(max(1 - 3 * model.mean**2, 0)), 1 - abs(model.mean))) + 1


def spike_guess(equation: Equation, count: int, centre: float, spread: float = 1.0) -> Array:
    """Equal tanh wells about the fraction `centre`. At a `spread` of 1 they are evenly spaced."""
    model = equation.model
    modes = fourier.modes_for_interfaces(model.eps, model.L, WORKING)
    j = np.arange(modes // 2)
    well = max(1 - abs(model.mean), 0.05) / (2 * count)
    pitch = well + spread * (1 / count - well)
    places = centre + pitch * (np.arange(count) - (count - 1) / 2)
    smoothing = np.minimum(math.pi**2 * math.sqrt(2 * model.eps) / model.L * j + 1e-12, 300)
    shape = 2 * well * np.sinc(j * well) * smoothing / np.sinh(smoothing)
    state = -math.copysign(1, model.mean) * shape * np.exp(-2j * np.pi * np.outer(j, places)).sum(1)
    state[0] = model.mean
    return state


def _stationary(still: Equation, count: int) -> Iterator[Array]:
    """At v = 0: even spikes as the forcing rises, broad ones as eps falls, then huddled ones."""
    family, target = homotopy.in_strength(still)
    centres = (0.5, 0.0) if count % 2 else (0.5, 0.5 + 0.5 / count)
    for centre in centres:
        with suppress(ConvergenceError):
            periodic = fourier.shift(_unforced(still, count), centre + (1 - count) / (2 * count))
            if target:
                for arc in _walk(family, family.start(periodic, 0, 1), 1.5 * target + 0.05, 150):
                    yield from _at_crossings(still, arc, target)
            else:
                yield periodic
    broadening = (most_spikes(still) / (2.5 * count)) ** 2
    if broadening > 2:  # far-apart spikes barely feel each other, and Newton finds no foothold
        sharpening, origin = homotopy.in_eps(still), math.log(broadening) / 4
        broad = sharpening.equation_at(origin)
        for state in distinct(broad, _stationary(broad, count)):
            if kinds.wells(broad, state) == count:
                with suppress(ConvergenceError):
                    yield homotopy.carry(sharpening, state, origin, 0)
    for spread in (1.0, 0.75, 0.55, 0.4, 0.3, 0.2, 0.1):
        for centre in (0.5, 0.0):
            yield from _polished(still, spike_guess(still, count, centre, spread))


def _unforced(still: Equation, count: int) -> Array:
    """The periodic state with `count` wells, one of them at η = 0, solved on a single cell."""
    model = still.model
    cell = Equation.standard(model.replace(f0=0, L=model.L / count))
    state = resolved_steady(cell, spike_guess(cell, 1, 0.0), WORKING)
    if np.abs(state[1:]).max() < 1e-6:
        raise ConvergenceError("the cell is too short to separate")
    state = fourier.tile(state, count)
    modes = fourier.modes_holding(fourier.significant(np.abs(state), WORKING / 10) + count)
    return fourier.resample(state, (modes,))


def _walk(family: Family, start: Point, top: float, most: int) -> Iterator[Arc]:
    """The steps of a branch, until it closes or its parameter exceeds `top` in size."""
    for steps, arc in enumerate(homotopy.arcs(family, start, most)):
        yield arc
        if abs(arc.at(1).z[0]) > top or (steps > 2 and arc.passes(start)):
            return


def _at_crossings(equation: Equation, arc: Arc, target: float) -> Iterator[Array]:
    for fraction in arc.crossings(target):
        yield arc.family.state(arc.at(fraction).z)
    if target and not equation.forcing[::2].any():  # then −f is f, moved by half a period
        for fraction in arc.crossings(-target):
            yield fourier.shift(arc.family.state(arc.at(fraction).z), 0.5)


def _polished(equation: Equation, guess: Array) -> Iterator[Array]:
    with suppress(ConvergenceError):
        guess = slide_to_steady(equation, guess)
        state, _ = solve_steady(equation, guess, iterations=30, least_damping=0.01)
        yield resolved_steady(equation, state, WORKING)
