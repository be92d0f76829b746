"""The speed at which a pattern slides, from the turning of its Fourier modes."""

from __future__ import annotations

import numpy as np

from ..arrays import Array


def leading_mode(history: Array) -> int:
    """The mode that marks the pattern best: of steepest slope, even when it is weakest."""
    return 1 + int((np.abs(history[:, 1:]).min(axis=0) * np.arange(1, history.shape[1])).argmax())


def drift_speed(times: Array, history: Array, length: float) -> float:
    """The mean velocity over `times`, from one row of coefficients for each."""
    mode = leading_mode(history)
    phases = np.unwrap(np.angle(history[:, mode]))
    return float((phases[0] - phases[-1]) * length / (2 * np.pi * mode * (times[-1] - times[0])))
