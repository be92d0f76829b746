"""A state moving forward in time, one step at a time, under the watches on its growth and modes.

Each call of `Integrator.step` does the following.

1. It drops modes, if many hold nothing (`resolution`). That is all, if so.
2. It finds how far the step may reach: to the next stop, or the next *break*, which is a time at
   which a formula jumps, has a kink or is singular.
3. It takes a step (`steppers`, `fixed_steps`) to a state that meets the `conditions`.
4. Now and then, it looks at what is growing (`lookout`).
5. It undoes the step, if that needed more modes or was too long for a small seed. The next call
   then does better. Otherwise it accepts the step.
"""

from __future__ import annotations

import dataclasses
import functools
import math
from collections.abc import Callable, Sequence

from ..arrays import Array
from ..equations.estimates.scales import scales_of
from ..equations.evaluate.space import Space
from ..errors import BlowUpError, ConvergenceError
from ..results.profile import Profile
from ..solvers.stepping.step_control import Clock, Stepper, adaptive_step, reach_of_step
from ..solvers.stepping.stock import StockScheme
from ..solvers.stepping.switching import Switching
from ..spectral.box import Box
from .blow_up import blow_up
from .conditions import Conditions
from .cost import allowed
from .discretisation import Discretisation
from .fixed_steps import fixed_step, largest_credible_rms
from .lookout import Lookout
from .resolution import HOLD, Resolution, Shape
from .retaking import Fields, StepStart, retaken
from .run_setup import RunSetup, Start
from .schedule import StepSettings
from .seeds import Look, SeedWatch, flat_axes
from .steppers import stepper_for
from .thermal import thermal_step

FIRST_STEP = 0.05
"""As a share of the time in which an interface forms. The controller soon corrects it."""


class Integrator:
    """A run in progress.

    Attributes:
        state: This rank's part of C, on `space.box`.
        further: Any fields besides C.
        clock: The time, and all that the control of steps remembers.
        space: The equation on the present modes.
        stepper: The scheme on those modes.
        resolution: The watch on the modes.
        lookout: The watches on what grows.
        first_step: The length to try at the start, and after a break.
        ceiling: The rms beyond which a run with a fixed step has gone unstable.
    """

    def __init__(
        self, setup: RunSetup, stepping: StepSettings, start: Start, clock: Clock | None = None
    ) -> None:
        """Given a `clock`, it takes up a run, and `saving` supplies the rest."""
        equation = setup.equation
        scales = scales_of(equation)
        self._setup = setup
        self._stepping = stepping
        self.state = start.state
        self.further = start.further
        self.first_step = FIRST_STEP * min(scales.eps, equation.model.k**-2) / scales.D
        self.clock = clock or Clock(h=self.first_step, field_size=0.0)

        self._timeline = setup.insight.timeline(start.box)
        self._has_limits = stepping.has_own_limits or self._timeline.has_features
        self._last_break = math.nan
        self._last_start = StepStart(self.state, self.further.present, self.clock)

        is_flat = flat_axes(equation, start.box, self.state)
        if stepping.thermal is not None:  # which varies along every axis
            is_flat = [False] * len(is_flat)
        self.resolution = Resolution(setup, stepping, is_flat, self.further)
        self.lookout = Lookout(setup, stepping, self.clock, self.resolution)
        self._set_up_on(start.box)
        self._conditions.require_of_start(self.state, self.clock.t)
        self.ceiling = math.inf
        if stepping.dt is not None:
            forcing_size = setup.insight.forcing_size()
            self.ceiling = largest_credible_rms(self.space, self.state, forcing_size)
        if clock is None:
            self.begin()

    def _set_up_on(self, box: Box) -> None:
        """Make afresh all that depends on the modes."""
        self._discretised = Discretisation(
            self._setup.equation, box, self._stepping.scheme, self.resolution.is_flat
        )
        self.space = self._discretised.space
        self._conditions = Conditions(self._discretised, self.resolution)
        self.stepper = self._new_stepper(self._stepping)
        self._stand_in: Stepper | None = None

    def _new_stepper(self, stepping: StepSettings) -> Stepper:
        insight = self._setup.insight
        return stepper_for(
            stepping, self._discretised, insight, self.clock, self._timeline, self.further
        )

    def begin(self) -> None:
        """Take a first look at a state that no earlier step has led to."""
        self._discretised.flatten(self.state)
        look = self.lookout.look_at(self._discretised, self.state, self.further)
        self.resolution.excuse_if_rough(self.space.box, self.state, self.clock)
        if look is None:
            return
        self._heed(look)
        if self.resolution.may_change:
            shape = self.resolution.beyond_the_tail(
                self.space, self.state, self.clock, look.coefficients, self.space.box.shape
            )
            self._refine(shape)

    def keep_flat(self, is_flat: Sequence[int]) -> None:
        """Take these for the flat axes, whatever the state suggests."""
        self.resolution.is_flat = list(map(bool, is_flat))
        self._discretised.keep_flat(self.resolution.is_flat)

    @property
    def seeds(self) -> SeedWatch:
        return self.lookout.seeds

    def profile(self, state: Array | None = None) -> Profile:
        """The whole field, on every rank."""
        series = self.space.box.gather(self.state if state is None else state)
        return Profile(series, *self._setup.sides)

    # One step

    def step(self, until: float) -> None:
        """Take one step, which goes no further than `until`; or else prepare for a better one."""
        clock = self.clock
        lookout = self.lookout
        if self.resolution.may_change and clock.earlier and self._drop_modes():
            return
        start = StepStart(self.state, self.further.present, clock)
        is_break = False
        look = None
        try:
            if self._has_limits or lookout.seeds.longest_step < math.inf:
                until, is_break = self._reach(until)
            if is_break:
                self._require_no_pole(until)
            new = self._advance(until)
            if lookout.is_due():
                look = lookout.look_at(self._discretised, new, self.further)
            finer = self.resolution.for_the_tail(self.space.box, new, clock)
            if finer is not None or look is not None:
                finer = self._finer_modes(new, finer, look)
        except ConvergenceError as failure:
            start.rewind(clock)
            raise self._blow_up(failure) from None

        if finer is not None:
            start.rewind(clock)
            self._refine(finer)
        elif look is not None and lookout.has_overshot(look, clock.t - start.t):
            lookout.seeds.longest_step = (clock.t - start.t) / 2
            start.rewind(clock)
        else:
            self._accept(start, new, look)
            if is_break and clock.t == until:
                self._start_afresh()

    def _accept(self, start: StepStart, new: Array, look: Look | None) -> None:
        self._last_start = start
        self.state = new
        self.further.present = self.further.tried
        if look is not None:
            self._heed(look)

    def _reach(self, until: float) -> tuple[float, bool]:
        """How far the step may go, and whether a formula has a break there."""
        stepping = self._stepping
        until = stepping.next_stop(self.clock.t, until)
        if stepping.dt is not None:
            return self._timeline.next_break(self.clock.t, until)
        longest = min(stepping.max_step, self.seeds.longest_step)
        return reach_of_step(self.clock, until, longest, self._timeline, self.space.box, self.state)

    def _require_no_pole(self, t: float) -> None:
        """Each break is examined once, though many steps may head for it."""
        if t != self._last_break:
            self._setup.insight.require_no_pole(self.space, self.state, t, self._stepping)
            self._last_break = t

    def _advance(self, until: float) -> Array:
        """The state after one step towards `until`. The clock moves on to its time."""
        clock = self.clock
        stepper = self.stepper
        conditions = self._conditions
        if self._stepping.dt is not None:
            new = self._fixed_step(until)
        elif isinstance(stepper, Switching):  # which controls its own steps
            new = stepper.step(self.state, until, conditions.test_of_step_from(self.state))
        else:
            test = conditions.test_of_step_from(self.state)
            new = adaptive_step(stepper, self.state, clock, until, self._stepping.tol, test)
        if conditions.has_variable_mobility:
            conditions.require_positive_mobility(new, clock.t)
        if self._discretised.has_flat_axis:
            self._discretised.flatten(new)
        return new

    def _fixed_step(self, until: float) -> Array:
        clock = self.clock
        # Only adaptive steps can resolve a pole at 0.
        if clock.t == 0 and self._timeline.has_breaks:
            self._require_no_pole(0.0)
        dt = self._stepping.dt
        if self._stepping.thermal is not None and dt is not None:
            return thermal_step(
                self.stepper, self.state, clock, until, dt, self._conditions, self.ceiling
            )
        return fixed_step(
            self.stepper, self.state, clock, until, self._stepping, self._conditions, self.ceiling
        )

    def _heed(self, look: Look) -> None:
        state = self.lookout.heed(look, self._discretised, self.state)
        if state is not self.state:  # a seed was revived, so the earlier states do not lead here
            self.state = state
            self._forget_earlier_states()

    def _start_afresh(self) -> None:
        """Across a break the rate jumps or bends, so earlier states say nothing of the next."""
        self._forget_earlier_states()
        self.clock.h = min(self.clock.h, self.first_step)
        if isinstance(self.stepper, StockScheme):  # whose memory is inside Dedalus's solver
            self._set_up_on(self.space.box)

    def _forget_earlier_states(self) -> None:
        self.clock.earlier = ()
        self.clock.last_error = 0.0

    def _blow_up(self, failure: ConvergenceError) -> BlowUpError:
        last = self.profile() if self.space.box.may_gather else None
        return blow_up(failure, self._setup, self.clock.t, last, self.seeds.doubt_in_words)

    # Changing the modes

    def _finer_modes(self, new: Array, for_tail: Shape | None, look: Look | None) -> Shape | None:
        """Those on which the step to `new` must be taken again, for its tail or by a look."""
        resolution = self.resolution
        shape = for_tail or self.space.box.shape
        if look is not None and resolution.may_change:
            shape = resolution.beyond_the_tail(
                self.space, new, self.clock, look.coefficients, shape
            )
        if shape == self.space.box.shape:
            return None
        if self._conditions.has_variable_mobility and resolution.is_runaway(shape):
            self._conditions.require_no_corner(new, self.clock.t)
        return shape

    def _refine(self, shape: Shape) -> None:
        box = self.space.box
        if shape != box.shape:
            self._move_to(box.resized(allowed(shape, box.ranks.size)))
            self.clock.hold = self.clock.steps + HOLD

    def _drop_modes(self) -> bool:
        """Drop any modes that can be spared. Returns whether it did."""
        shape = self.resolution.coarser(self.space, self.state, self.clock)
        if shape is None:
            return False
        coarser = self.space.box.resized(shape)
        if self._conditions.is_dissipative and self._would_gain_energy(coarser):
            self.clock.hold += HOLD
            return False
        self._move_to(coarser)
        return True

    def _would_gain_energy(self, coarser: Box) -> bool:
        """Whether dropping modes would put back more energy than the last step took away."""
        truncated = self.space.box.resampled(self.state, coarser)
        _, previous = self.clock.earlier[0]
        return Space(self.space.equation, coarser).energy(truncated) > self.space.energy(previous)

    def _move_to(self, other: Box) -> None:
        """Put every field, past and present, on other modes."""
        move = functools.partial(self.space.box.resampled, other=other)
        self.clock.earlier = tuple((t, move(state)) for t, state in self.clock.earlier)
        self.further.present = list(map(move, self.further.present))
        self.further.tried = self.further.present
        self.state = move(self.state)
        self._set_up_on(other)

    # Within the last step

    def previewer(self) -> Callable[[float], Array]:
        """Gives where the last step would have led, had it been of any shorter length."""
        return functools.cache(lambda h: self._retaken(h).state)

    def end_at(self, t: float) -> None:
        """Go back to a time within the last step, where the run is to end."""
        if t < self.clock.t:
            fields = self._retaken(t - self._last_start.t)
            self.state = fields.state
            self.further.present = fields.further
            self.clock.t = t

    def _retaken(self, h: float) -> Fields:
        start = self._last_start
        if h == 0:
            return Fields(start.state, start.further)
        return retaken(start, h, self._stepper_for_previews(), self.clock, self.further)

    def _stepper_for_previews(self) -> Stepper:
        """A multistep scheme of Dedalus would take a preview for its next step: RK443 stands in."""
        if not isinstance(self.stepper, StockScheme):
            return self.stepper
        if self._stand_in is None:
            self._stand_in = self._new_stepper(dataclasses.replace(self._stepping, scheme="RK443"))
        return self._stand_in
