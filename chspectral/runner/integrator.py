"""A state moving forward in time, one step at a time, under the watches on its growth and modes."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..arrays import Array
from ..equations.estimates import mobility
from ..equations.estimates.scales import scales_of
from ..equations.evaluate.line import Line
from ..equations.evaluate.space import Space
from ..equations.proofs import properties, timing
from ..errors import BlowUpError, ConvergenceError, InputError
from ..results.profile import Profile
from ..solvers.linear.systems import DENSE_MODES
from ..solvers.stepping.exponential import Exponential
from ..solvers.stepping.rosenbrock import Rosenbrock
from ..solvers.stepping.step_control import (
    SMALL_FIELD,
    Clock,
    StepFailed,
    Stepper,
    adaptive_step,
    reach_of_step,
)
from ..solvers.stepping.stock import StepDoubling, StockScheme
from ..solvers.stepping.switching import Switching
from ..spectral.box import Box
from . import poles
from .cost import allowed
from .mean_watch import MeanWatch
from .resolution import HOLD, Resolution
from .run_setup import Domain, Start
from .schedule import DOUBLING, SWITCHING, Stepping
from .seeds import OVERSHOOT, Look, SeedWatch, flat_axes, look_at, may_quench

FIRST_STEP = 0.05
"""As a share of the time in which an interface forms. The controller soon corrects it."""
RUNAWAY = 8
"""A run that wants this many times the modes of its interfaces is resolving something else."""
CALM_LOOKS = 64
"""Steps between two looks at the growth and the spectrum, while nothing is in doubt."""
CLOSE_LOOKS = 4
"""The same, while something is. Where growth rates can change by themselves, it is every step."""


class Integrator:
    """`state` is this rank's part of the field, on `space.box`."""

    def __init__(
        self, domain: Domain, stepping: Stepping, start: Start, clock: Clock | None = None
    ) -> None:
        """Given a `clock`, it takes up a run, and `saving` supplies the rest."""
        box, state, self.further = start
        equation = domain.equation
        eps, mobility_scale, _, _ = scales_of(equation)
        self._domain = domain
        self._stepping = stepping
        self.first_step = FIRST_STEP * min(eps, equation.model.k**-2) / mobility_scale
        self.clock = clock or Clock(h=self.first_step, field_size=0.0)
        self._timeline = domain.timeline(box)
        has_own_limits = stepping.stops or stepping.max_step < math.inf
        self._is_unlimited = not (has_own_limits or self._timeline.has_features)
        self._is_dissipative = properties.is_gradient_flow(equation)
        self._is_polynomial = not equation.may_alias
        self._has_mobility = mobility.variable_mobility(equation) is not None
        self._may_quench = may_quench(equation)
        self._is_timed = equation.is_lowered and timing.is_timed(equation)
        self._last_break = math.nan
        self._energy: tuple[Array | None, float] = (None, 0.0)
        self._last_start = (state, self.further.present, vars(self.clock).copy())
        self.state = state
        self.seeds = SeedWatch()
        self.mean_watch = MeanWatch()
        self._has_free_mean = equation.is_lowered and not properties.holds_mean(equation)
        may_refine = domain.modes is None and stepping.dt is None
        flat = flat_axes(equation, box, state)
        self.resolution = Resolution(domain, stepping.tol, may_refine, flat, self.further)
        self._adopt(box, state)
        self._require_valid_start()
        self.ceiling = math.inf if stepping.dt is None else self._largest_credible_rms()
        if clock is None:
            self.begin()

    def _require_valid_start(self) -> None:
        equation, t = self._domain.equation, self.clock.t
        if not self._is_in_domain(self.state, t):
            raise InputError(
                f"the initial state leaves the domain of a formula of {equation.model}; "
                "use less noise, or a state that stays inside it"
            )
        if self._has_mobility and self._has_negative_mobility(self.state):
            raise InputError(f"on the initial state {mobility.turns_negative(equation)}")

    def _largest_credible_rms(self) -> float:
        """Beyond this, a run with a fixed step has gone unstable."""
        equation = self._domain.equation
        force = equation.forcing_rms if equation.is_lowered else abs(equation.model.f0)
        forced_size = (force / (scales_of(equation).D * equation.model.k)) ** (1 / 3)
        size = math.sqrt(self.space.box.average(self.state, self.state))
        return equation.bulk.size_margin * (1 + forced_size + size)

    def begin(self) -> None:
        """Take a first look at a state that no earlier step has led to."""
        self.state = self._flattened(self.state)
        look = self._look_at(self.state)
        self.resolution.excuse_if_rough(self.space.box, self.state, self.clock)
        if look is not None:
            self._heed(look)
        if look is not None and self.resolution.may_change:
            space = self.space
            self._refine(
                self.resolution.beyond_the_tail(
                    space, self.state, self.clock, look.coefficients, space.box.shape
                )
            )

    def _adopt(self, box: Box, state: Array) -> None:
        equation, scheme = self._domain.equation, self._stepping.scheme
        self.space = Space(equation, box)
        self.state = state
        self._line = Line(equation, box.shape[0]) if scheme == "Rodas5P" else None
        self._mark_modes()
        self.stepper: Stepper
        if self._line is not None:
            self.stepper = Rosenbrock(self._line, 0.0 if self._stepping.dt else self._stepping.tol)
        elif scheme == "ETDRK4":
            self.stepper = Exponential(self.space)
        elif scheme in ("BDF", SWITCHING):
            tol = self._stepping.tol
            self.stepper = Switching(self.space, self.clock, tol, may_return=scheme == SWITCHING)
        elif scheme == DOUBLING:
            self.stepper = StepDoubling(self._declare, box, self._timeline, self.further)
        else:
            self.stepper = StockScheme(self._declare, scheme, self._timeline, self.further)
        self._one_step_scheme: Stepper | None = None

    def _mark_modes(self) -> None:
        """Those that stay empty, since they vary along a flat axis; and those free to grow."""
        box = self.space.box
        self._is_empty = np.zeros(box.local_shape, bool)
        for k, is_flat in zip(box.wavevector, self.resolution.is_flat, strict=True):
            if is_flat:
                self._is_empty |= k != 0
        self._has_flat_axis = any(self.resolution.is_flat)
        self._is_free = ~self._is_empty
        self._is_free.flat[: box.has_mean] = False

    def keep_flat(self, is_flat: Sequence[int]) -> None:
        """Take these for the flat axes, whatever the state suggests."""
        self.resolution.is_flat = list(map(bool, is_flat))
        self._mark_modes()

    def _declare(self) -> Any:
        assert self._domain.declare is not None
        return self._domain.declare(self.space.box.shape, self.space.box.mesh)

    def profile(self, state: Array | None = None) -> Profile:
        """The whole field, on every rank."""
        series = self.space.box.gather(self.state if state is None else state)
        return Profile(series, *self._domain.sides)

    def step(self, until: float) -> None:
        """Take one step, which goes no further than `until`; or else prepare for a better one."""
        clock = self.clock
        if self.resolution.may_change and clock.earlier and self._drop_modes():
            return
        before = vars(clock).copy()
        try:
            until, is_break = self._reach(until)
            if is_break:
                self._require_no_pole(until)
            new = self._advance(until)
            look = self._look_at(new) if self._is_look_due() else None
            finer = self._finer_modes(new, look)
        except ConvergenceError as error:
            vars(clock).update(before)
            raise self._blow_up(error) from None
        if finer:
            vars(clock).update(before)
            self._refine(finer)
        elif look and self._has_overshot(look, length := clock.t - before["t"]):
            vars(clock).update(before)
            self.seeds.longest_step = length / 2
        else:
            self._last_start = (self.state, self.further.present, before)
            self.state = new
            self.further.present = self.further.tried
            if look:
                self._heed(look)
            if is_break and clock.t == until:
                self._start_afresh()

    def _reach(self, until: float) -> tuple[float, bool]:
        """How far the step may go, and whether a formula has a break there."""
        if self._is_unlimited and self.seeds.longest_step == math.inf:
            return until, False
        stepping, clock = self._stepping, self.clock
        until = stepping.next_stop(clock.t, until)
        if stepping.dt is not None:
            return self._timeline.next_break(clock.t, until)
        longest = min(stepping.max_step, self.seeds.longest_step)
        return reach_of_step(clock, until, longest, self._timeline, self.space.box, self.state)

    def _advance(self, until: float) -> Array:
        dt = self._stepping.dt
        new = self._adaptive_step(until) if dt is None else self._fixed_step(until, dt)
        if self._has_mobility and self._has_negative_mobility(new):
            raise ConvergenceError(mobility.turns_negative(self._domain.equation))
        return self._flattened(new) if self._has_flat_axis else new

    def _has_negative_mobility(self, state: Array) -> bool:
        if self._line and self._domain.equation.origin.is_from_model:  # which is much the quicker
            return self._line.least_mobility(state, self.clock.t) < 0
        return self.space.has_negative_mobility(state, self.clock.t)

    def _require_no_corner(self, state: Array, shape: tuple[int, ...]) -> None:
        usual = self._domain.modes_for(self._stepping.tol)
        affordable = max(RUNAWAY * math.prod(usual), DENSE_MODES)
        if math.prod(shape) > affordable and self.space.has_vanishing_mobility(state, self.clock.t):
            raise ConvergenceError(mobility.vanishes(self._domain.equation))

    def _require_no_pole(self, t: float) -> None:
        if self._domain.equation.is_lowered and t != self._last_break:
            poles.require_passable(self.space, self.state, t, self._stepping)
            self._last_break = t

    def _flattened(self, state: Array) -> Array:
        """Rounding in the transforms must not seed what the exact solution never has."""
        state[self._is_empty] = 0
        return state

    def _start_afresh(self) -> None:
        """Across a break the rate jumps or bends, so earlier states say nothing of the next."""
        self._forget_earlier_states()
        self.clock.h = min(self.clock.h, self.first_step)
        if isinstance(self.stepper, StockScheme):
            self._adopt(self.space.box, self.state)

    def _forget_earlier_states(self) -> None:
        self.clock.earlier = ()
        self.clock.last_error = 0.0

    def _is_look_due(self) -> bool:
        steps = self.clock.steps
        if self._may_quench or self.clock.field_size < SMALL_FIELD:
            return True
        if steps % CLOSE_LOOKS:
            return False
        if steps % CALM_LOOKS == 0:
            return True
        return self._is_timed or self.resolution.has_gaps or self.seeds.is_limiting(self.clock)

    def _look_at(self, state: Array) -> Look | None:
        """None where there is no Jacobian to look at, or no step or mode to choose by it."""
        if self._domain.equation.is_lowered and self._stepping.dt is None:
            coefficients = (self._line or self.space).mean_coefficients(state, self.clock.t)
            look = look_at(self.space, state, coefficients, self._is_free)
            self.clock.note_size(look.size, self._is_polynomial)
            return look
        fields = [state, *self.further.evolving(self.further.tried)]
        size = math.sqrt(sum(self.space.box.average(field, field) for field in fields))
        self.clock.note_size(size, is_polynomial=False)
        return None

    def _has_overshot(self, look: Look, length: float) -> bool:
        limit = self.seeds.step_limit(look, self.clock, self._stepping.tol)
        return length > OVERSHOOT * limit

    def _heed(self, look: Look) -> None:
        state = self.seeds.revived(look, self.clock, self.space.box, self.state, self._is_free)
        self.seeds.note(look, self.clock, self._stepping.tol, self._may_quench)
        if self._has_free_mean and math.isnan(self.seeds.lost_at):
            self.seeds.lost_at = self.mean_watch.lost_at(
                self.space, state, look.growth, self.clock, self._stepping.tol
            )
        if state is not self.state:
            self.state = state
            self._forget_earlier_states()

    def _finer_modes(self, new: Array, look: Look | None) -> tuple[int, ...] | None:
        """Those on which the step to `new` must be taken again, if any."""
        box, resolution = self.space.box, self.resolution
        shape = resolution.for_the_tail(box, new, self.clock)
        if look and resolution.may_change:
            shape = resolution.beyond_the_tail(
                self.space, new, self.clock, look.coefficients, shape or box.shape
            )
        if shape is None or shape == box.shape:
            return None
        if self._has_mobility:
            self._require_no_corner(new, shape)
        return shape

    def _refine(self, shape: tuple[int, ...]) -> None:
        box = self.space.box
        if shape != box.shape:
            self._resample(box.resized(allowed(shape, box.ranks.size)))
            self.clock.hold = self.clock.steps + HOLD

    def _drop_modes(self) -> bool:
        """Returns whether it did. Dropping them must not raise an energy that can only fall."""
        shape = self.resolution.coarser(self.space, self.state, self.clock)
        if shape is None:
            return False
        box = self.space.box
        coarser = box.resized(shape)
        if self._is_dissipative:
            energy = Space(self.space.equation, coarser).energy(box.resampled(self.state, coarser))
            if energy > self.space.energy(self.clock.earlier[0][1]):
                self.clock.hold += HOLD
                return False
        self._resample(coarser)
        return True

    def _resample(self, other: Box) -> None:
        move = functools.partial(self.space.box.resampled, other=other)
        self.clock.earlier = tuple((t, move(state)) for t, state in self.clock.earlier)
        self.further.present = list(map(move, self.further.present))
        self.further.tried = self.further.present
        self._adopt(other, move(self.state))

    def _blow_up(self, error: ConvergenceError) -> BlowUpError:
        t = self.clock.t
        last = self.profile() if self.space.box.may_gather else None
        why = self._why(last) if isinstance(error, StepFailed) else ""
        if doubt := self.seeds.doubt_in_words:
            why += f". Before that, {doubt}"
        return BlowUpError(f"the run blew up after t = {t:.6g}: {error}{why}", last, t)

    def _why(self, last: Profile | None) -> str:
        """What no short step can cure: a formula in t that ends, or C at the edge of a domain."""
        equation = self._domain.equation
        if not equation.is_lowered:
            return ""
        if ended := timing.undefined_after(equation, self.clock.t):
            return f", as {ended} has no finite value just after that; switch it off with step()"
        if last is None or self._is_polynomial:
            return ""
        return (
            f", with C between {last.values.min():.5g} and {last.values.max():.5g}, which may be "
            "the edge of a formula's domain; if so, weaken the forcing"
        )

    def previewer(self) -> Callable[[float], Array]:
        """Gives where the last step would have led, had it been of any shorter length."""
        return functools.cache(lambda h: self._retaken(h)[0])

    def end_at(self, t: float) -> None:
        """Go back to a time within the last step, where the run is to end."""
        if t < self.clock.t:
            self.state, self.further.present = self._retaken(t - self._last_start[2]["t"])
            self.clock.t = t

    def _retaken(self, h: float) -> tuple[Array, list[Array]]:
        """C and any further fields. The run itself stays as it is."""
        state, others, before = self._last_start
        if not h:
            return state, others
        clock, further = self.clock, self.further
        actual = vars(clock).copy()
        present = further.present
        vars(clock).update(before, order=clock.order)
        further.present = others
        try:
            new, _, _ = self._without_memory(self.stepper).attempt(state, clock.t, h)
        finally:
            vars(clock).update(actual)
            further.present = present
        return new, further.tried

    def _without_memory(self, stepper: Stepper) -> Stepper:
        """One of Dedalus's multistep schemes would take a preview for its next step."""
        if not isinstance(stepper, StockScheme):
            return stepper
        if self._one_step_scheme is None:
            self._one_step_scheme = StockScheme(
                self._declare, "RK443", self._timeline, self.further
            )
        return self._one_step_scheme

    def _is_in_domain(self, state: Array, t: float) -> bool:
        if not self._is_polynomial:
            self.resolution.aliasing = (self._line or self.space).aliasing(state, t)
        return math.isfinite(self.resolution.aliasing)

    def _is_admissible(self, new: Array, t: float) -> bool:
        if not self._is_dissipative:
            return self._is_in_domain(new, t)
        before = self._energy[1] if self._energy[0] is self.state else self.space.energy(self.state)
        self._energy = (new, self.space.energy(new))
        rounding = 4e-15 * (self.space.box.volume + abs(before))
        return self._energy[1] <= before + rounding and self._is_in_domain(new, t)

    def _adaptive_step(self, until: float) -> Array:
        is_plain = self._is_polynomial and not self._is_dissipative
        stepper, admissible = self.stepper, None if is_plain else self._is_admissible
        if isinstance(stepper, Switching):
            return stepper.step(self.state, until, admissible)
        return adaptive_step(stepper, self.state, self.clock, until, self._stepping.tol, admissible)

    def _fixed_step(self, until: float, dt: float) -> Array:
        clock = self.clock
        if not clock.t and self._timeline.has_breaks:  # adaptive steps can resolve a pole at 0
            self._require_no_pole(0.0)
        count = max(1, math.ceil((until - clock.t) / dt - 1e-6))
        h = (until - clock.t) / count
        for usual in (clock.last_h, dt):  # rounding alone must not force a new factorisation
            if abs(h - usual) * count <= 1e-10 * dt + 4 * math.ulp(until):
                h = usual
        new, error, _ = self.stepper.attempt(self.state, clock.t, h)
        with np.errstate(all="ignore"):
            is_bounded = self.space.box.average(new, new) < self.ceiling**2 and error < math.inf
        if not (is_bounded and self._is_in_domain(new, clock.t + h)):
            raise StepFailed(
                f"dt = {dt:g} is too long for {self._stepping.scheme}; use a smaller dt, "
                "or leave out scheme and dt for adaptive steps"
            )
        clock.t, clock.last_h, clock.steps = until - (count - 1) * h, h, clock.steps + 1
        return new
