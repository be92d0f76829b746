"""The stepper that each scheme's name stands for."""

from __future__ import annotations

import functools

from ..equations.proofs.timeline import Timeline
from ..solvers.stepping.exponential import Exponential
from ..solvers.stepping.rosenbrock import Rosenbrock
from ..solvers.stepping.step_control import Clock, Stepper
from ..solvers.stepping.stock import FurtherFields, StepDoubling, StockScheme
from ..solvers.stepping.switching import Switching
from .discretisation import Discretisation
from .insight import Insight
from .schedule import DOUBLING, SWITCHING, StepSettings


def stepper_for(
    stepping: StepSettings,
    discretised: Discretisation,
    insight: Insight,
    clock: Clock,
    timeline: Timeline,
    further: FurtherFields,
) -> Stepper:
    """A new stepper on these modes. It shares the run's `clock` and `further` fields."""
    scheme = stepping.scheme
    space = discretised.space
    if discretised.line is not None:
        # A fixed step has no error estimate to see what an inexact Jacobian leaves out.
        return Rosenbrock(discretised.line, 0.0 if stepping.dt else stepping.tol)
    if scheme == "ETDRK4":
        return Exponential(space)
    if scheme in ("BDF", SWITCHING):
        return Switching(space, clock, stepping.tol, may_return=scheme == SWITCHING)
    declare = functools.partial(insight.declared_on, space.box)
    if scheme == DOUBLING:
        return StepDoubling(declare, space.box, timeline, further)
    return StockScheme(declare, scheme, timeline, further)
