"""Stock Dedalus's schemes in time, as steppers.

A stepper is given only C. A problem's other variables travel beside it, in `FurtherFields`.
"""

from __future__ import annotations

import itertools
import math
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from ...arrays import Array
from ...equations.declare.dedalus_fields import fetch_all, store_all
from ...equations.proofs.timeline import Timeline
from ...spectral.box import Box
from ...system import dedalus_lock
from ..stock import Declare, build_solver
from .step_control import Attempt

if TYPE_CHECKING:
    from dedalus.core.field import Field
    from dedalus.core.problems import InitialValueProblem
    from dedalus.core.solvers import InitialValueSolver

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
    def declared_in(cls, problem: InitialValueProblem) -> FurtherFields:
        """With the values that the problem's own variables hold."""
        fields = cls(present=fetch_all(problem.variables)[1:])
        # Dedalus keeps the terms that are under a time derivative as each equation's "M".
        inertia = [equation["M"] for equation in problem.equations if equation["M"]]
        for number, variable in enumerate(problem.variables[1:], 1):
            name = variable.name if _is_well_named(variable, problem) else str(number)
            evolves = any(terms.has(variable) for terms in inertia)
            tensor_shape = tuple(system.dim for system in variable.tensorsig)
            for component in np.ndindex(tensor_shape):
                fields.names.append(".".join([name, *map(str, component)]))
                fields.evolves.append(evolves)
        return fields

    def evolving(self, series: Sequence[Array]) -> list[Array]:
        """Of one series for each field, those whose field has a time derivative."""
        return list(itertools.compress(series, self.evolves))


def _is_well_named(variable: Field, problem: InitialValueProblem) -> bool:
    """Whether its name is an identifier that no other variable has."""
    if not variable.name or not variable.name.isidentifier():
        return False
    return [other.name for other in problem.variables].count(variable.name) == 1


def _step(solver: InitialValueSolver, states: Sequence[Array], t: float, h: float) -> list[Array]:
    """All the fields, one step on.

    Dedalus's schemes take the rate at a step's start, and never at its end. So at a break in the
    formulas, only `t` has to be moved to the right side of it.
    """
    with dedalus_lock, np.errstate(all="ignore"):  # a blow-up is reported by the caller
        store_all(states, solver.state)
        solver.sim_time = t
        solver.step(h)
        return fetch_all(solver.state)


def _build(declare: Declare, scheme: str) -> InitialValueSolver:
    # Dedalus's periodic trip through the grid would make results depend on where a run resumed.
    return build_solver(declare, scheme, enforce_real_cadence=None)


class StockScheme:
    """One of Dedalus's schemes, with no error estimate."""

    error_order = 0
    prefers_repeats = True

    def __init__(
        self, declare: Declare, scheme: str, timeline: Timeline, further: FurtherFields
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
        """One step, which the scheme then remembers. Its error and change are given as 0."""
        t, _ = self._timeline.ends_within(t, h)
        is_starting = self._starter is not None and len(self.history) != self.history.maxlen
        old = [state, *self._further.present]
        new = self.remember(old, t, h)
        if is_starting:  # the scheme's own step has served only to fill its memory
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
        self, declare: Declare, box: Box, timeline: Timeline, further: FurtherFields
    ) -> None:
        self._whole = _build(declare, "RK443")
        self._halves = _build(declare, "RK443")
        self._box = box
        self._timeline = timeline
        self._further = further

    def attempt(self, state: Array, t: float, h: float) -> Attempt:
        """Two half steps, judged against a whole one."""
        t, _ = self._timeline.ends_within(t, h)
        old = [state, *self._further.present]
        coarse = _step(self._whole, old, t, h)
        halfway = _step(self._halves, old, t, h / 2)
        fine = _step(self._halves, halfway, t + h / 2, h / 2)
        self._further.tried = fine[1:]
        return fine[0], self._distance(fine, coarse), self._distance(fine, old)

    def _distance(self, first: list[Array], second: list[Array]) -> float:
        """The root of the summed mean squares of the gaps in C and in the fields that evolve."""
        with np.errstate(all="ignore"):
            own, *others = (a - b for a, b in zip(first, second, strict=True))
            gaps = [own, *self._further.evolving(others)]
            return math.sqrt(sum(self._box.average(gap, gap) for gap in gaps))
