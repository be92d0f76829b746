"""What a run with thermal noise does on average, and how well that is known.

Its first part is left out as a transient. The rest is cut into *batches* of equal length, and the
standard error of a mean is the scatter of the batches' means over the root of their number. That
is right if a batch outlasts the run's memory.

The drift comes from the turning of one Fourier mode, as in `spectral.drift`.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..equations.equation import Equation
from ..equations.proofs import properties
from ..solvers.waves import spike_shapes
from ..spectral.drift import leading_mode
from .trajectory import rms_of

TRANSIENT_SHARE = 0.2
BATCHES = 16
"""With fewer, the error is itself poorly known; with more, they are too short to be independent."""
MOST_SAMPLES = 1024
"""Beyond so many, every other one is dropped, since the run's length may not be known ahead."""
MARKERS = 32
"""The pattern's place is read from one of so many of the longest waves."""
LONGEST_TURN = math.pi / 2
"""If a mode turns further in one step, the way in which it turned is in doubt. One such turn to a
batch only adds to the scatter; more show that the mode is mere noise."""
FEWEST_SLIPS = 10
"""With fewer, most batches have none, and their scatter understates the error."""


class Averages(NamedTuple):
    """NaN where the run does not tell."""

    rms: float = math.nan
    rms_error: float = math.nan
    drift: float = math.nan
    drift_error: float = math.nan
    spike_share: float = math.nan
    reason: str = ""


class _Sample(NamedTuple):
    t: float
    state: Array
    turned: Array
    """By each marker since the start, in radians."""
    doubtful_turns: Array
    """How many each has made so far."""


class Averager:
    """Is shown the state after every step of a run on a line."""

    def __init__(self, equation: Equation, state: Array) -> None:
        self._equation = equation
        markers = len(state[:MARKERS])
        self._last = _Sample(0.0, state, np.zeros(markers), np.zeros(markers, int))
        self._samples = [self._last]
        self._steps = 0
        self._stride = 1

    def note(self, t: float, state: Array) -> None:
        last = self._last
        ratio = state[:MARKERS] * last.state[:MARKERS].conjugate()
        turn = np.arctan2(ratio.imag, ratio.real)
        doubtful_turns = last.doubtful_turns + (abs(turn) > LONGEST_TURN)
        self._last = _Sample(t, state, last.turned + turn, doubtful_turns)
        self._steps += 1
        if self._steps % self._stride == 0:
            self._samples.append(self._last)
        if len(self._samples) > MOST_SAMPLES:
            self._samples = self._samples[::2]
            self._stride *= 2

    def averages(self) -> Averages:
        in_batch = int((1 - TRANSIENT_SHARE) * len(self._samples)) // BATCHES
        if in_batch == 0:
            return Averages(reason="too few steps to average over")
        late = self._samples[-1 - BATCHES * in_batch :]
        states = [sample.state for sample in late[1:]]
        rms_of_batches = np.reshape(list(map(rms_of, states)), (BATCHES, -1)).mean(axis=1)
        has_spike = [spike_shapes.count(self._equation, state) > 0 for state in states]
        averages = Averages(*_mean_and_error(rms_of_batches), spike_share=float(np.mean(has_spike)))
        return self._with_drift(averages, late, edges=late[::in_batch])

    def _with_drift(
        self, averages: Averages, late: list[_Sample], edges: list[_Sample]
    ) -> Averages:
        mode = leading_mode(np.array([sample.state[:MARKERS] for sample in late]))
        if late[-1].doubtful_turns[mode] - late[0].doubtful_turns[mode] > BATCHES:
            return averages._replace(reason="no pattern lasts through the noise, to have a drift")
        length = self._equation.sides[0]
        places = np.array([-edge.turned[mode] for edge in edges]) * length / (2 * np.pi * mode)
        moves = np.diff(places)
        drift, error = _mean_and_error(moves / np.diff([edge.t for edge in edges]))
        slips = round(abs(moves.sum()) / length)
        reason = ""
        if slips < FEWEST_SLIPS and not properties.is_homogeneous(self._equation):
            reason = f"too few slips ({slips}) for the error to allow for rare ones"
        return averages._replace(drift=drift, drift_error=error, reason=reason)


def _mean_and_error(batches: Array) -> tuple[float, float]:
    return float(batches.mean()), float(batches.std(ddof=1)) / math.sqrt(len(batches))
