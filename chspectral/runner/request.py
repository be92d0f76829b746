"""How a run was asked for. Its file records this, and a later `resume` must ask for the same."""

from __future__ import annotations

import math
import os
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..equations.equation import Equation
from ..equations.record import record
from ..results.profile import Profile
from ..spectral.agreement import as_path, warn_if_overruled
from ..spectral.box import Box
from ..spectral.ranks import Ranks
from .initial import State
from .schedule import StepSettings

Setting = str | float | Array | None
"""A value in a file's header. One that is None is left out of the file."""


class Noise(NamedTuple):
    """That which is added to the start."""

    seed: int
    amplitude: float


class Request(NamedTuple):
    """What is asked of a run, but for its start and the times that it keeps."""

    equation: Equation
    stepping: StepSettings
    t_end: float
    modes: int | None
    """Those along η, if the user has fixed them."""
    modes_across: tuple[int, ...]
    """Those along y and z, if the user has given a count for each axis."""
    periods: int
    width: float | None
    depth: float | None
    has_event: bool

    def settings(self) -> dict[str, Setting]:
        """By their names in a file. The ranks that share a run must agree on them."""
        stepping = self.stepping
        y_modes, z_modes = (*self.modes_across, None, None)[:2]
        return {
            "t_end": self.t_end,
            "scheme": stepping.scheme,
            "tol": stepping.tol if stepping.dt is None else None,
            "dt": stepping.dt,
            "temperature": stepping.thermal.temperature if stepping.thermal else None,
            "max_step": stepping.max_step if math.isfinite(stepping.max_step) else None,
            "stops": np.array(stepping.stops) if stepping.stops else None,
            "modes": self.modes,
            "y_modes": y_modes,
            "z_modes": z_modes,
            "periods": self.periods,
            "width": self.width,
            "depth": self.depth,
            "frame": "moving",
            "until": 1 if self.has_event else None,
            **record(self.equation),
        }

    def with_start(self, noise: Noise, initial: Array | None) -> dict[str, Setting]:
        """All that a file says of it, but for the model. `initial` is a `fingerprint`."""
        return {
            **self.settings(),
            "seed": noise.seed if noise.amplitude or self.stepping.thermal else None,
            "noise": noise.amplitude,
            "initial": initial,
        }


def fingerprint(box: Box, state: Array) -> Array:
    """Three numbers by which to know an initial state again, despite rounding, on any ranks.

    They are its norm, Σ sin(j) Re c_j and Σ cos(j) Im c_j, where j counts through the whole series.
    """
    j = box.numbers[0]
    for numbers, modes in zip(box.numbers[1:], box.shape[1:], strict=True):
        j = np.add.outer(j * modes, numbers % modes)
    own_sums = [
        np.vdot(state, state).real,
        np.vdot(np.sin(j), state.real),
        np.vdot(np.cos(j), state.imag),
    ]
    squares, sines, cosines = box.ranks.sum(own_sums)
    return np.array([math.sqrt(squares), sines, cosines])


def start_of_rank_0(job: Ranks, noise: Noise, initial: State | None) -> tuple[Noise, bool]:
    """Rank 0's noise, and whether it has an initial state, which the others need not give."""
    is_given = initial is not None
    if job.size > 1:
        mine = {"seed": noise.seed, "noise": noise.amplitude, "initial": _in_brief(initial)}
        first = job.on_root(lambda: mine)
        leaves_it_to_rank_0 = first["initial"] is not None and not is_given
        warn_if_overruled(job, first if leaves_it_to_rank_0 else mine)
    return job.on_root(lambda: (noise, is_given))


def _in_brief(initial: State | None) -> str | None:
    """Enough to tell most initial states apart, without reading a file or calling a function."""
    if initial is None:
        return None
    values = initial.coefficients if isinstance(initial, Profile) else initial
    if isinstance(values, np.ndarray):
        return f"an array of norm {np.linalg.norm(values):.9g}"
    if isinstance(initial, str | os.PathLike):
        return as_path(initial)
    return f"a {type(initial).__name__}"
