"""When a run looks at what is growing, and what it does about what it sees.

A *look* measures the size of the field and the growth rate of each mode (see `seeds`). It costs a
fair part of a step, so looks are taken only as often as their findings could change.
"""

from __future__ import annotations

import math

from ..arrays import Array
from ..equations.proofs import properties
from ..solvers.stepping.step_control import SMALL_FIELD, Clock
from ..solvers.stepping.stock import FurtherFields
from .discretisation import Discretisation
from .mean_watch import MeanWatch
from .resolution import Resolution
from .run_setup import RunSetup
from .schedule import StepSettings
from .seeds import OVERSHOOT, Look, SeedWatch, may_quench

CALM_LOOKS = 64
"""Steps between two looks, while nothing is in doubt."""
CLOSE_LOOKS = 4
"""Steps between two looks, while something is. It must divide CALM_LOOKS."""


class Lookout:
    """It shares the run's clock, on which it notes the field's size and the error allowed.

    Attributes:
        seeds: The watch on small seeds of instability.
        mean_watch: The watch on a mean that is not conserved.
    """

    def __init__(
        self, setup: RunSetup, stepping: StepSettings, clock: Clock, resolution: Resolution
    ) -> None:
        equation = setup.equation
        self._insight = setup.insight
        self._stepping = stepping
        self._clock = clock
        self._resolution = resolution
        self._is_polynomial = not equation.may_alias
        self._may_quench = may_quench(equation)
        self._holds_mean = properties.holds_mean(equation)
        self._is_timed = self._insight.is_known_to_be_timed()
        self.seeds = SeedWatch()
        self.mean_watch = MeanWatch()

    def is_due(self) -> bool:
        """Whether to look at the end of the step that has just been taken."""
        clock = self._clock
        # Growth rates may change by themselves; and a small field's size sets the meaning of tol.
        if self._may_quench or clock.field_size < SMALL_FIELD:
            return True
        if clock.steps % CLOSE_LOOKS != 0:
            return False
        if clock.steps % CALM_LOOKS == 0:
            return True
        return self._is_timed or self._resolution.has_gaps or self.seeds.is_limiting(clock)

    def look_at(
        self, discretised: Discretisation, state: Array, further: FurtherFields
    ) -> Look | None:
        """Note the field's size, and give its growth rates.

        They are None where there is no Jacobian to look at, or no step or mode to choose by it.
        """
        clock = self._clock
        if self._stepping.dt is None:
            look = self._insight.look(discretised, state, clock.t)
            if look is not None:
                clock.note_size(look.size, self._is_polynomial)
                return look
        box = discretised.space.box
        fields = [state, *further.evolving(further.tried)]
        size = math.sqrt(sum(box.average(field, field) for field in fields))
        clock.note_size(size, is_polynomial=False)
        return None

    def has_overshot(self, look: Look, length: float) -> bool:
        """Whether a step of this `length` was too long for a seed that is growing at its end."""
        limit = self.seeds.step_limit(look, self._clock, self._stepping.tol)
        return length > OVERSHOOT * limit

    def heed(self, look: Look, discretised: Discretisation, state: Array) -> Array:
        """Tell the watches of a look at an accepted state. Gives that state, or a revived one."""
        seeds = self.seeds
        clock = self._clock
        tol = self._stepping.tol
        space = discretised.space
        state = seeds.revived(look, clock, space.box, state, discretised.is_free)
        seeds.note(look, clock, tol, self._may_quench)
        if not self._holds_mean and math.isnan(seeds.lost_at):
            seeds.lost_at = self.mean_watch.lost_at(space, state, look.growth, clock, tol)
        return state
