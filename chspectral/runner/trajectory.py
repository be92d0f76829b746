"""The states through which a run in one dimension has passed, and what is measured on them."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..solvers.orbits.legs import gaps
from ..solvers.stepping.rosenbrock import Rosenbrock
from ..solvers.waves.symmetry import best_shift
from ..spectral import fourier
from ..spectral.drift import drift_speed
from ..spectral.native import kernel
from .integrator import Integrator

STEPS_REMEMBERED = 20_000
"""How many of a run's latest states are kept while its outcome is sought. More would cost memory; a
cycle that takes more steps than this cannot be recognised."""
SLIVER = 1e-3
"""A step shorter than this share of the mean step gives no speed.

Such a step lies next to a state that was interpolated, whose error would pass for motion.
"""
LONGEST_SLIDE = 1 / 4
"""In one step, as a share of the wavelength that marks the pattern. At ½ its direction is lost."""


def shorten_slide(run: Integrator) -> None:
    """Keep the next step from sliding the pattern so far that its turns cannot be counted.

    A pattern that drifts rigidly, as under faint forcing, stands still in the stepper's riding
    frame. One step could then take it round the box many times.
    """
    assert isinstance(run.stepper, Rosenbrock)
    boxes_per_time = abs(run.stepper.frame_speed) / run.space.box.sides[0]
    clock = run.clock
    if boxes_per_time * len(run.state) * clock.h <= LONGEST_SLIDE:  # whichever mode it is
        return
    waves_per_time = boxes_per_time * _steepest_mode(run.state)
    if waves_per_time * clock.h > LONGEST_SLIDE:
        clock.h = LONGEST_SLIDE / waves_per_time


@kernel
def _steepest_mode(state: Array) -> int:
    """The `leading_mode` of one state. It is compiled, since every step of a map asks for it."""
    leader = 1
    steepest = 0.0
    for j in range(1, len(state)):
        squared_slope = j**2 * (state[j].real ** 2 + state[j].imag ** 2)
        if squared_slope > steepest:
            leader = j
            steepest = squared_slope
    return leader


class Moment(NamedTuple):
    t: float
    state: Array


class Trajectory:
    """Two or more moments of a run, in order of time, all on the modes of the last."""

    def __init__(self, moments: Sequence[Moment]) -> None:
        states = [moment.state for moment in moments]
        if len(states[0]) != len(states[-1]):  # Rodas5P adds modes, and never drops them
            shape = fourier.shape_of(states[-1])
            states = [fourier.resample(state, shape) for state in states]
        self.times = np.array([moment.t for moment in moments])
        self.states = np.array(states)

    def drift(self, length: float) -> float:
        """The pattern's mean velocity, in a box of this `length`."""
        return drift_speed(self.times, self.states, length)

    def size(self) -> float:
        """The greatest rms distance from the first state."""
        return float(gaps(self.states, self.states[0]).max())

    def slowest(self) -> tuple[Array, float]:
        """The state from which the run moves most slowly, and that speed in rms per unit time."""
        steps = np.diff(self.times)
        distances = gaps(self.states[1:], self.states[:-1])
        speeds = np.full(len(steps), np.inf)
        np.divide(distances, steps, out=speeds, where=steps > SLIVER * steps.mean())
        index = speeds.argmin()
        return self.states[index].copy(), float(speeds[index])


def rms_of(state: Array) -> float:
    """The rms of a field less its mean."""
    return math.sqrt(2) * float(np.linalg.norm(state[1:]))


def gap(first: Array, second: Array) -> float:
    """The rms distance between two fields of one mean. A difference of means counts √2 times."""
    return math.sqrt(_squared_gap(first, second))


def shape_gap(first: Array, second: Array) -> float:
    """The `gap` that is left once one field has been slid to match the other."""
    return gap(first, fourier.shift(second, best_shift(second, first)))


@kernel
def _squared_gap(first: Array, second: Array) -> float:
    """The shorter series has zeros for the modes that it lacks."""
    total = 0.0
    for j in range(max(len(first), len(second))):
        of_first = first[j] if j < len(first) else 0
        of_second = second[j] if j < len(second) else 0
        difference = of_first - of_second
        total += 2 * (difference.real**2 + difference.imag**2)  # the modes j and −j
    return total
