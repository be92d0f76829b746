"""The compiled sums over modes that open and close a step of Rodas5P, and the step's work space.

`survey` chooses the speed of the riding frame, and the modes that the Jacobian must couple.
`conclude` shifts the new state back, and measures the step. `rosenbrock` has the stages between.
Kernels that are called by address can return nothing, so these leave their results in `numbers`.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from ...arrays import Array
from ...equations.evaluate.line import Terms, Transform
from ...spectral.native import call, kernel
from .riding_frame import FRAME_BAND, FRESH_PHASE, TINY

VISIBLE = 20.0
"""In `tol`. A stiff mode that is smaller than this takes only the Jacobian's diagonal.

The stages correct what that leaves out, and the error estimate sees the rest. The factorisation,
which is most of a step, becomes several times cheaper. A much larger value would shorten the steps.
"""
STIFF = 12.0
"""A mode is stiff if eps k² is above this, and above this times the mean square of the field.

The term eps k⁴, which is diagonal, then outweighs k² (3C² − 1), which couples the modes.
"""

STAGES = 8
# The first rows of `Work.rows` hold the stages, as −u_i. The others hold:
POINT = STAGES  # where the latest stage evaluated the rate
DIAGONAL = STAGES + 1  # the diagonal of the step's matrix; its inverse, for the uncoupled modes
PIVOTS = STAGES + 2  # the reciprocals of the factorisation's pivots, as real numbers
ROWS = STAGES + 3

# The entries of `Work.numbers`. These are given:
EPS = 0
SPEED_LIMIT = 1
TOL = 2  # 0 couples every mode
IGNORES_DRIFT = 3  # 1 if the change is measured in the riding frame, or else 0
# These are found by `survey`:
SPEED = 4
LAST_COUPLED = 5
# And these, each an rms, by `conclude`:
ERROR = 6
CHANGE = 7
NUMBERS = 8


class Rate(NamedTuple):
    """What a kernel needs to evaluate the rate F on a line."""

    evaluate: int
    """The address of `line.evaluate`, which adds all of F but the source to its last argument."""
    transform: Transform
    terms: Terms
    scalars: Array
    """A row for each stage's time; or a single row, if time does not enter."""
    source: Array
    time_derivative: Array
    """F_t at the step's start, in the forcing's frame. It is empty if time does not enter."""
    kx: Array
    first: int
    """The first mode that is an unknown: 1 if the mean is held, or else 0."""


class Work(NamedTuple):
    """The space in which a step is worked out."""

    rows: Array
    real_rows: Array
    """The same memory, with each coefficient as two real numbers."""
    numbers: Array
    upper: Array
    """The step's matrix on the coupled modes, and then its upper triangle."""
    lower: Array


@kernel
def survey(rate: Rate, state: Array, rows: Array, numbers: Array) -> None:
    """Find the SPEED and the LAST_COUPLED mode. Leave F, less its source, in the first row."""
    unforced = rows[0]
    for j in range(len(state)):
        unforced[j] = 0
    call(rate.evaluate, (rate.transform, rate.terms, rate.scalars[0], state, unforced))

    kx = rate.kx
    source = rate.source
    eps = numbers[EPS]
    visible_square = VISIBLE * VISIBLE * numbers[TOL] * numbers[TOL]
    mean_square = state[0].real * state[0].real  # of the modes so far
    last_coupled = 1
    drift = 0.0  # −⟨F C_η⟩
    weight = TINY  # ⟨C_η²⟩
    for j in range(1, len(state)):
        mode = state[j]
        square = mode.real * mode.real + mode.imag * mode.imag
        mean_square += 2 * square
        sharpness = eps * kx[j] * kx[j]
        is_slow = sharpness < STIFF or sharpness < STIFF * mean_square
        if is_slow or square >= visible_square:
            last_coupled = j
        if sharpness < FRAME_BAND or j == 1:
            forced = unforced[j] + source[j]
            drift += kx[j] * (forced.real * mode.imag - forced.imag * mode.real)
            weight += kx[j] * kx[j] * square

    speed = drift / weight
    if abs(speed) > numbers[SPEED_LIMIT]:
        speed = math.copysign(numbers[SPEED_LIMIT], speed)
    numbers[SPEED] = speed
    numbers[LAST_COUPLED] = last_coupled


@kernel
def conclude(
    kx: Array, state: Array, rows: Array, distance: float, new: Array, numbers: Array
) -> None:
    """Fill in the `new` state, shifted back by `distance`, and find the ERROR and the CHANGE."""
    ignores_drift = numbers[IGNORES_DRIFT] != 0
    error = 0.0
    change = 0.0
    phase = 1 + 0j  # exp(−ik × distance)
    turn = 1 + 0j  # the ratio of one mode's phase to the last one's
    for j in range(len(state)):
        if j % FRESH_PHASE == 1:
            phase = complex(math.cos(kx[j] * distance), -math.sin(kx[j] * distance))
            if j == 1:
                turn = phase
        last_stage = rows[STAGES - 1, j]
        riding = rows[POINT, j] - last_stage
        new[j] = riding * phase
        phase = phase * turn

        moved = (riding if ignores_drift else new[j]) - state[j]
        copies = 2.0 if j else 1.0  # each mode but the mean stands for its conjugate too
        error += copies * (last_stage.real * last_stage.real + last_stage.imag * last_stage.imag)
        change += copies * (moved.real * moved.real + moved.imag * moved.imag)
    numbers[ERROR] = math.sqrt(error)
    numbers[CHANGE] = math.sqrt(change)
