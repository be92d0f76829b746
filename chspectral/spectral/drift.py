"""The speed at which a pattern slides, from the turning of its Fourier modes.

A pattern that moves at the speed u has c_j(t) = c_j(0) exp(−2πi j u t/L). So u follows from the
change in the phase of one coefficient, if that turns by less than π between samples.

A `history` has a row of coefficients for each time.
"""

from __future__ import annotations

import numpy as np

from ..arrays import Array


def leading_mode(history: Array) -> int:
    """The mode that marks the pattern best: of steepest slope, even when it is weakest."""
    weakest = np.abs(history[:, 1:]).min(axis=0)
    slopes = weakest * np.arange(1, history.shape[1])
    return 1 + int(slopes.argmax())


def drift_speed(times: Array, history: Array, length: float) -> float:
    """The mean velocity over `times`, from one row of coefficients for each."""
    mode = leading_mode(history)
    phases = np.unwrap(np.angle(history[:, mode]))
    turned = phases[0] - phases[-1]
    duration = times[-1] - times[0]
    return float(turned * length / (2 * np.pi * mode * duration))
