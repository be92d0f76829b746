"""Where a run takes place: its equation, its ranks, and the choice of its resolution."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..arrays import Array
from ..equations import traits
from ..equations.equation import Equation
from ..spectral import fourier
from ..spectral.box import Box
from ..spectral.ranks import Ranks
from .cost import allowed
from .initial import State, with_model_mean
from .noise import noise
from .schedule import Stepping
from .spreading import spread


@dataclass(frozen=True)
class Domain:
    equation: Equation
    ranks: Ranks = field(default_factory=Ranks)
    modes: tuple[int, ...] | None = None
    """Along each side, if the user has fixed them."""
    declare: Callable[[tuple[int, ...], tuple[int, ...]], Any] | None = None
    """Gives the Dedalus problem on so many modes and a mesh of ranks, for the stock schemes."""
    mesh: tuple[int, ...] | None = None
    """The ranks along each axis but the last, if the user has fixed them."""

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
            ],
            self.ranks.size,
        )

    def start(
        self, initial: State | None, seed: int, amplitude: float, stepping: Stepping
    ) -> tuple[Box, Array]:
        """The box and the state at t = 0: `initial`, or else the mean, with noise."""
        model = self.equation.model
        # A fixed step cannot add modes on the way, so it starts with a margin.
        limit = stepping.tol if stepping.dt is None else stepping.tol / 10
        box = Box(self.modes or self.modes_for(limit), self.sides, self.ranks, self.mesh)
        if self.ranks.on_root(lambda: initial is None):
            state = box.local(np.array([model.mean]))
        else:
            own, state = spread(initial, model.mean, box, limit)  # type: ignore[arg-type]
            if traits.holds_mean(self.equation) or not self.equation.is_lowered:
                mean = np.array([own.mean(state)])
                self.ranks.on_root(lambda: with_model_mean(mean, model))
                state.flat[: own.has_mean] = model.mean
            if self.modes is None:
                envelopes = (own.envelope(state, axis) for axis in range(state.ndim))
                held = (fourier.modes_holding(fourier.significant(x, limit)) for x in envelopes)
                box = box.resized(allowed(list(map(max, box.shape, held)), self.ranks.size))
            state = own.resampled(state, box)
        return box, state + noise(box, model.eps, seed, amplitude) if amplitude else state
