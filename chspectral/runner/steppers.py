"""The stepper that each scheme's name stands for, and which is the quicker on a line."""

from __future__ import annotations

import dataclasses
import functools

from ..equations.estimates.scales import stiffness_contrast
from ..equations.proofs.timeline import Timeline
from ..solvers.stepping.exponential import Exponential
from ..solvers.stepping.rosenbrock import Rosenbrock
from ..solvers.stepping.step_control import Clock, Stepper
from ..solvers.stepping.stock import FurtherFields, StepDoubling, StockScheme
from ..solvers.stepping.switching import Switching
from ..solvers.thermal.stepper import ThermalStepper
from .discretisation import Discretisation
from .insight import Insight
from .run_setup import RunSetup
from .schedule import DOUBLING, SWITCHING, StepSettings

MOST_DENSE_MODES = 384
"""Rodas5P's time goes as the cube of the modes, and BDF's in proportion. They meet about here."""
MOST_CONTRAST = 4.0
"""BDF's preconditioner takes the stiffness for uniform, and crawls if that varies by much more."""


def quickest_default(stepping: StepSettings, setup: RunSetup) -> StepSettings:
    """For a run that names no scheme. On a line of many modes, that of a plane is the quicker."""
    if stepping.scheme != "Rodas5P" or stepping.dt is not None:
        return stepping
    (modes,) = setup.modes or setup.modes_for(stepping.tol)
    if modes > MOST_DENSE_MODES and stiffness_contrast(setup.equation) <= MOST_CONTRAST:
        return dataclasses.replace(stepping, scheme=SWITCHING)
    return stepping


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
    if stepping.thermal is not None and stepping.dt is not None:
        return ThermalStepper(space, stepping.thermal, stepping.dt)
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
