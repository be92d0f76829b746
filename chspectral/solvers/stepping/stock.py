"""Stock Dedalus solvers, behind the interfaces that our own drivers use."""

from __future__ import annotations

import itertools
import math
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ...arrays import Array
from ...equations.declare.dedalus_fields import EXACT, fetch_all, store_all
from ...equations.proofs.timeline import Timeline
from ...spectral.box import Box
from ...system import dedalus_lock
from .step_control import Attempt

SCHEMES = (
    *("SBDF1", "SBDF2", "SBDF3", "SBDF4", "CNAB1", "CNAB2", "MCNAB2", "CNLF2"),
    *("RK111", "RK222", "RK443", "RKSMR"),
)


@dataclass
class FurtherFields:
    """The components of a problem's variables after C. Only stock Dedalus runs such a problem."""

    names: list[str] = field(default_factory=list)
    evolves: list[bool] = field(default_factory=list)
    """Whether each has a time derivative. The others follow from the rest at each instant."""
    present: list[Array] = field(default_factory=list)
    """Their series where the next step begins."""
    tried: list[Array] = field(default_factory=list)
    """Their series where the last attempt ended."""

    @classmethod
    def declared_in(cls, problem: Any) -> FurtherFields:
        """With the values that the problem's own variables hold."""
        fields = cls(present=fetch_all(problem.variables)[1:])
        inertia = [equation["M"] for equation in problem.equations if equation["M"]]
        labels = [variable.name for variable in problem.variables]
        for number, variable in enumerate(problem.variables[1:], 1):
            is_named = variable.name and variable.name.isidentifier()
            name = variable.name if is_named and labels.count(variable.name) == 1 else str(number)
            for index in np.ndindex(tuple(system.dim for system in variable.tensorsig)):
                fields.names.append(".".join([name, *map(str, index)]))
                fields.evolves.append(any(terms.has(variable) for terms in inertia))
        return fields

    def evolving(self, series: Sequence[Array]) -> list[Array]:
        return list(itertools.compress(series, self.evolves))


def _step(solver: Any, states: Sequence[Array], t: float, h: float) -> list[Array]:
    """Dedalus's schemes take the rate at a step's start, and never at its end."""
    with dedalus_lock, np.errstate(all="ignore"):  # a blow-up is reported by the caller
        store_all(states, solver.state)
        solver.sim_time = t
        solver.step(h)
        return fetch_all(solver.state)


def _build(declare: Callable[[], Any], scheme: str) -> Any:
    """Each solver needs a problem of its own: a second one takes over the first one's terms."""
    # Dedalus's periodic trip through the grid would make results depend on where a run resumed.
    with dedalus_lock:
        return declare().build_solver(scheme, enforce_real_cadence=None, **EXACT)


class StockScheme:
    """One of Dedalus's schemes, with no error estimate."""

    error_order = 0
    prefers_repeats = True

    def __init__(
        self, declare: Callable[[], Any], scheme: str, timeline: Timeline, further: FurtherFields
    ) -> None:
        self._solver = _build(declare, scheme)
        self._timeline = timeline
        self._further = further
        depth = self._solver.timestepper.steps - 1
        self.history: deque[tuple[list[Array], float, float]] = deque(maxlen=depth)
        """All the fields at the start of each of the last few steps, with its time and length."""
        # Dedalus starts with low-order steps, which would hold SBDF3 and SBDF4 to second order.
        self._starter = _build(declare, "RK443") if depth > 1 else None

    def attempt(self, state: Array, t: float, h: float) -> Attempt:
        t, _ = self._timeline.ends_within(t, h)
        is_starting = self._starter is not None and len(self.history) != self.history.maxlen
        old = [state, *self._further.present]
        new = self.remember(old, t, h)
        if is_starting:
            new = _step(self._starter, old, t, h)
        self._further.tried = new[1:]
        return new[0], 0.0, 0.0

    def remember(self, states: list[Array], t: float, h: float) -> list[Array]:
        """Take a step. Retaking the last few rebuilds a multistep scheme's memory exactly."""
        self.history.append((states, t, h))
        return _step(self._solver, states, t, h)


class StepDoubling:
    """Dedalus's RK443 made adaptive, for equations that cannot be compiled.

    The error is the gap between one step and two of half the length, in every field that evolves.
    """

    error_order = 4
    prefers_repeats = True

    def __init__(
        self, declare: Callable[[], Any], box: Box, timeline: Timeline, further: FurtherFields
    ) -> None:
        self._whole = _build(declare, "RK443")
        self._halves = _build(declare, "RK443")
        self._box = box
        self._timeline = timeline
        self._further = further

    def attempt(self, state: Array, t: float, h: float) -> Attempt:
        t, _ = self._timeline.ends_within(t, h)
        old = [state, *self._further.present]
        coarse = _step(self._whole, old, t, h)
        halfway = _step(self._halves, old, t, h / 2)
        fine = _step(self._halves, halfway, t + h / 2, h / 2)
        self._further.tried = fine[1:]
        return fine[0], self._distance(fine, coarse), self._distance(fine, old)

    def _distance(self, first: list[Array], second: list[Array]) -> float:
        with np.errstate(all="ignore"):
            own, *others = (a - b for a, b in zip(first, second, strict=True))
            gaps = [own, *self._further.evolving(others)]
            return math.sqrt(sum(self._box.average(gap, gap) for gap in gaps))
