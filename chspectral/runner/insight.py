"""What a run can find out about its equation, which depends on whether that was compiled.

A run chooses between the two kinds once, by `insight_into`, and then asks both the same questions.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import TYPE_CHECKING, TypeAlias

import numpy as np

from ..arrays import Array
from ..equations.compile.outlining import timed_outlines
from ..equations.equation import CompiledEquation, Equation
from ..equations.estimates.growth import growing_about
from ..equations.estimates.scales import scales_of
from ..equations.evaluate.space import Space
from ..equations.proofs import properties, timing
from ..equations.proofs.timeline import Timeline
from ..formulas.algebra import Expression
from ..solvers.stepping.stock import FurtherFields
from ..spectral.box import Box
from ..system import dedalus_lock
from . import poles
from .discretisation import Discretisation
from .schedule import StepSettings
from .seeds import Look, look_at

if TYPE_CHECKING:
    from dedalus.core.problems import InitialValueProblem

Declare: TypeAlias = "Callable[[tuple[int, ...], tuple[int, ...]], InitialValueProblem]"
"""Gives a new Dedalus problem on so many modes, and on a mesh of ranks."""

NOISE_LIFE = 3.0
"""In eps/D. Waves shorter than the noise's decay at 12 D/eps or faster in the standard equation, so
by then they are below rounding. For another equation that is only a guide to when to look."""
TIMES_IN_NOISE_LIFE = 9
"""Growth rates that change are sampled this often in that span. Briefer growth can be missed."""

_UNEVENTFUL = Timeline([], {})
"""That of every equation in which time does not enter. It is shared, to save a short run's time."""


class Insight(ABC):
    """The questions that a run asks of its equation."""

    def __init__(self, equation: Equation, declare: Declare | None) -> None:
        self._equation = equation
        self._declare = declare

    def declared_on(self, box: Box) -> InitialValueProblem:
        """A new Dedalus problem. Dedalus's own schemes need one, for either kind of equation."""
        assert self._declare is not None
        return self._declare(box.shape, box.mesh)

    @abstractmethod
    def timeline(self, box: Box) -> Timeline:
        """Where the equation's switches and pulses lie."""

    @abstractmethod
    def declared_fields(self, box: Box) -> FurtherFields:
        """Any fields besides C, with the values that the declaration gives them."""

    @abstractmethod
    def forcing_size(self) -> float:
        """About how large the forcing is."""

    @abstractmethod
    def eps_of_noise(self, mean: float) -> float:
        """The eps that sets the highest wavenumber, 2/√eps, in the noise with which a run starts.

        In the standard equation nothing grows beyond 1/√eps, and the factor 2 leaves room for the
        first harmonic of what does. Where growth rates are known, the same is ensured about `mean`.
        """

    @abstractmethod
    def is_known_to_be_timed(self) -> bool:
        """Whether time is known to enter the rate of change."""

    @abstractmethod
    def look(self, discretised: Discretisation, state: Array, t: float) -> Look | None:
        """The growth rates about a state, if they can be known."""

    @abstractmethod
    def require_no_pole(self, space: Space, state: Array, t: float, stepping: StepSettings) -> None:
        """Raise if the rate is known to have a pole at `t` that the steps cannot pass."""

    @abstractmethod
    def undefined_after(self, t: float) -> Expression | None:
        """A function of time in the rate that is known to have no value just after `t`."""


class CompiledInsight(Insight):
    """The program gives the rate, its Jacobian and its formulas. C is the only field."""

    def timeline(self, box: Box) -> Timeline:
        return self._equation.timeline if self.is_known_to_be_timed() else _UNEVENTFUL

    def declared_fields(self, box: Box) -> FurtherFields:
        return FurtherFields()

    def forcing_size(self) -> float:
        return self._equation.forcing_rms

    def eps_of_noise(self, mean: float) -> float:
        """The model's, unless shorter waves grow: the noise then reaches twice their wavenumber."""
        equation = self._equation
        eps = equation.model.eps
        if equation.bulk.has_model_scales:  # the standard equation, under any forcing
            return eps
        times = [0.0]
        if not properties.has_steady_jacobian(equation):
            life = NOISE_LIFE * eps / scales_of(equation).D
            times = np.linspace(0, life, TIMES_IN_NOISE_LIFE).tolist()
        covered = 2 / math.sqrt(eps)
        highest = max(growing_about(equation, mean, [covered] * len(equation.sides), times))
        # The model's own eps is kept wherever it will do, so that a seed gives the same noise.
        return float(highest**-2) if highest > covered else eps

    def is_known_to_be_timed(self) -> bool:
        return timing.is_timed(self._equation)

    def look(self, discretised: Discretisation, state: Array, t: float) -> Look:
        coefficients = discretised.quickest.mean_coefficients(state, t)
        return look_at(discretised.space, state, coefficients, discretised.is_free)

    def require_no_pole(self, space: Space, state: Array, t: float, stepping: StepSettings) -> None:
        poles.require_passable(space, state, t, stepping)

    def undefined_after(self, t: float) -> Expression | None:
        return timing.undefined_after(self._equation, t)


class StockInsight(Insight):
    """There is no rate or Jacobian to examine: only Dedalus's problem, and the model's numbers."""

    def timeline(self, box: Box) -> Timeline:
        with dedalus_lock:
            formulas = timed_outlines(self.declared_on(box), self._equation.sides)
        return Timeline(formulas, self._equation.place_bounds)

    def declared_fields(self, box: Box) -> FurtherFields:
        with dedalus_lock:
            return FurtherFields.declared_in(self.declared_on(box))

    def forcing_size(self) -> float:
        return abs(self._equation.model.f0)

    def eps_of_noise(self, mean: float) -> float:
        """The model's, since no growth rate is known."""
        return self._equation.model.eps

    def is_known_to_be_timed(self) -> bool:
        return False

    def look(self, discretised: Discretisation, state: Array, t: float) -> None:
        return None

    def require_no_pole(self, space: Space, state: Array, t: float, stepping: StepSettings) -> None:
        """None can be measured."""

    def undefined_after(self, t: float) -> None:
        return None


def insight_into(equation: Equation, declare: Declare | None) -> Insight:
    if isinstance(equation, CompiledEquation):
        return CompiledInsight(equation, declare)
    return StockInsight(equation, declare)
