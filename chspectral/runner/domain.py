"""Where a run takes place: its equation, its ranks, and the choice of its resolution."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .. import checks
from ..arrays import Array
from ..equations import traits
from ..equations.equation import Equation
from ..errors import InputError
from ..spectral import fourier
from ..spectral.ranks import Ranks
from . import initial as starts
from .schedule import Stepping


@dataclass(frozen=True)
class Domain:
    equation: Equation
    ranks: Ranks = field(default_factory=Ranks)
    modes: tuple[int, ...] | None = None
    """Along each side, if the user has fixed them."""
    declare: Callable[[tuple[int, ...]], Any] | None = None
    """Gives the Dedalus problem on so many modes, for the stock schemes."""

    @property
    def sides(self) -> tuple[float, ...]:
        return self.equation.sides

    def modes_for(self, limit: float) -> tuple[int, ...]:
        """A first choice, for a tail below `limit`. The run's own tail then corrects it."""
        eps, periods = (
            traits.scales(self.equation).eps,
            round(self.sides[0] / self.equation.model.L),
        )
        held = traits.harmonics(self.equation)
        return allowed(
            [
                max(fourier.modes_for_interfaces(eps, side, limit), fourier.modes_holding(count))
                for side, count in zip(self.sides, [held[0] + 3 * periods, *held[1:]], strict=True)
            ]
        )

    def start(
        self, initial: starts.State | None, seed: int, noise: float, stepping: Stepping
    ) -> Array:
        """The series of the state at t = 0."""
        model = self.equation.model
        # A fixed step cannot add modes on the way, so it starts with a margin.
        limit = stepping.tol if stepping.dt is None else stepping.tol / 10
        shape = self.modes or self.modes_for(limit)
        if initial is None:
            series = np.zeros((1, 2, 2)[: len(shape)], complex)
            series.flat[0] = model.mean
        else:
            series = starts.as_series(initial, model.mean, self.sides, shape, limit)
            if traits.holds_mean(self.equation) or not self.equation.is_lowered:
                series = starts.with_model_mean(series, model)
            if self.modes is None:
                envelopes = (fourier.envelope(series, axis) for axis in range(len(shape)))
                held = (fourier.modes_holding(fourier.significant(x, limit)) for x in envelopes)
                shape = allowed(list(map(max, shape, held)))
        series = fourier.resample(series, shape)
        if noise:
            series += fourier.resample(starts.noise(self.sides, model.eps, seed, noise), shape)
        return series


def allowed(shape: Sequence[int]) -> tuple[int, ...]:
    if math.prod(shape) > checks.MAX_GRID_POINTS:
        raise InputError(
            f"{' × '.join(map(str, shape))} modes would need about "
            f"{math.prod(shape) * 400 / 1e9:.0f} GB, and are past the limit of "
            f"{checks.MAX_GRID_POINTS} in all; use a larger eps or a smaller box"
        )
    return tuple(shape)
