"""A state moving forward in time, with its resolution watched and, if allowed, changed."""

from __future__ import annotations

import dataclasses
import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ..arrays import Array
from ..equations import traits
from ..equations.line import Line
from ..equations.space import Space
from ..errors import BlowUpError, ConvergenceError, InputError
from ..results.profile import Profile
from ..solvers.exponential import Exponential
from ..solvers.rosenbrock import Rosenbrock
from ..solvers.step_control import Clock, Stepper, adaptive_step, allowed_error
from ..solvers.stock import StepDoubling, StockScheme
from ..solvers.switching import Switching
from ..spectral import fourier
from ..spectral.box import Box
from ..spectral.native import kernel
from .cost import allowed
from .domain import Domain
from .schedule import DOUBLING, SWITCHING, Stepping

HOLD = 32
"""Steps for which modes that were found to be needed are kept."""


class Integrator:
    """`state` is this rank's part of the field, on `space.box`."""

    def __init__(
        self, domain: Domain, stepping: Stepping, box: Box, state: Array, clock: Clock | None = None
    ) -> None:
        equation = domain.equation
        eps, mobility, _, _ = traits.scales(equation)
        self._domain, self._stepping = domain, stepping
        self.clock = clock or Clock(h=0.05 * min(eps, equation.model.k**-2) / mobility)
        self._may_refine = domain.modes is None and stepping.dt is None
        self._is_dissipative = traits.is_gradient_flow(equation)
        self._is_polynomial = not equation.is_lowered or equation.program.rate.degree < math.inf
        self._has_mobility = traits.variable_mobility(equation) is not None
        self._energy: tuple[Array | None, float] = (None, 0.0)
        self._aliasing = 0.0
        self._adopt(box, state)
        self._fewest = domain.modes_for(1e-2) if self._may_refine else box.shape
        if not self._is_in_domain(state, self.clock.t):
            raise InputError(
                f"the initial state leaves the domain of a formula of {equation.model}; "
                "use less noise, or a state that stays inside it"
            )
        if self._has_mobility and self.space.has_negative_mobility(state, self.clock.t):
            raise InputError(f"on the initial state {traits.negative_mobility(equation)}")
        force = equation.forcing_rms if equation.is_lowered else abs(equation.model.f0)
        forced_size = (force / (mobility * equation.model.k)) ** (1 / 3)
        self._ceiling = 10 * (1 + forced_size + math.sqrt(box.average(state, state)))
        if not equation.origin.has_standard_bulk:  # whose solutions may be of any size
            self._ceiling *= 1e4
        self.worst_tails = [0.0] * state.ndim
        self.needed_modes = np.zeros(state.ndim, int)
        # A rough start is no fault of the resolution, until its top modes have had time to die.
        self._grace = 0.0
        if max(self._tails(state)) > stepping.tol:
            top = min(2.7 * n / side for n, side in zip(box.shape, box.sides, strict=True))
            self._grace = min(eps / mobility, 40 / (mobility * eps * top**4))

    def _adopt(self, box: Box, state: Array) -> None:
        equation, scheme = self._domain.equation, self._stepping.scheme
        self.space, self.state = Space(equation, box), state
        self._tail_start = fourier.tail_start(box.shape[0] // 2)
        self._line = Line(equation, box.shape[0]) if scheme == "Rodas5P" else None
        self._stepper: Stepper
        if self._line is not None:
            self._stepper = Rosenbrock(self._line, 0.0 if self._stepping.dt else self._stepping.tol)
        elif scheme == "ETDRK4":
            self._stepper = Exponential(self.space)
        elif scheme in ("BDF", SWITCHING):
            tol = self._stepping.tol
            self._stepper = Switching(self.space, self.clock, tol, may_return=scheme == SWITCHING)
        elif scheme == DOUBLING:
            self._stepper = StepDoubling(self._declare, box)
        else:
            self._stepper = StockScheme(self._declare, scheme)

    def _declare(self) -> Any:
        assert self._domain.declare is not None
        return self._domain.declare(self.space.box.shape, self.space.box.mesh)

    def profile(self, state: Array | None = None) -> Profile:
        """The whole field, on every rank."""
        series = self.space.box.gather(self.state if state is None else state)
        return Profile(series, *self._domain.sides)

    def _edge(self, last: Profile | None) -> str:
        """A source can drive C to the end of a logarithm's domain, which no short step cures."""
        equation = self._domain.equation
        if last is None or not equation.is_lowered or equation.program.rate.degree < math.inf:
            return ""
        return (
            f", with C between {last.values.min():.5g} and {last.values.max():.5g}, which may be "
            "the edge of a formula's domain; if so, weaken the forcing"
        )

    def step(self, until: float) -> None:
        """Take one step, which goes no further than `until`, or else change the resolution."""
        if self._may_refine and self.clock.earlier and (coarser := self._coarser_box()):
            self._resample(coarser)
            return
        before, dt, tol = vars(self.clock).copy(), self._stepping.dt, self._stepping.tol
        try:
            new = self._adaptive_step(until) if dt is None else self._fixed_step(until, dt)
            if self._has_mobility and self.space.has_negative_mobility(new, self.clock.t):
                raise ConvergenceError(traits.negative_mobility(self._domain.equation))
        except ConvergenceError as error:
            vars(self.clock).update(before)
            last = self.profile() if self.space.box.may_gather else None
            message = f"the run blew up after t = {before['t']:.6g}: {error}{self._edge(last)}"
            raise BlowUpError(message, last, before["t"]) from None
        tails = self._tails(new)
        if max(tails) > tol and self.clock.t >= self._grace:
            box = self.space.box
            if self._may_refine:  # and take the step again
                vars(self.clock).update(before)
                shape = np.maximum(box.shape, self._modes_for(new, tails)).tolist()
                self._resample(box.resized(allowed(shape, box.ranks.size)))
                self.clock.hold = self.clock.steps + HOLD
                return
            if any(tail > 1.5 * worst for tail, worst in zip(tails, self.worst_tails, strict=True)):
                self.needed_modes = np.maximum(self.needed_modes, self._modes_for(new, tails))
        if self.clock.t >= self._grace:
            self.worst_tails = list(map(max, self.worst_tails, tails))
        self.state = new

    def _resample(self, other: Box) -> None:
        move = functools.partial(self.space.box.resampled, other=other)
        self.clock.earlier = tuple((t, move(state)) for t, state in self.clock.earlier)
        self._adopt(other, move(self.state))

    def _coarser_box(self) -> Box | None:
        """One without the modes that hold much less than the last step might have got wrong."""
        box, clock, tol = self.space.box, self.clock, self._stepping.tol
        if clock.steps < clock.hold:
            return None
        clock.hold = clock.steps + (4 if clock.t >= self._grace else 1)
        axes = zip(box.shape, self._fewest, self._tails(self.state), strict=True)
        if not any(modes > fewest and tail < tol / 8 for modes, fewest, tail in axes):
            return None
        change = self.state - (old := clock.earlier[0][1])
        limit = allowed_error(tol, math.sqrt(box.average(change, change))) / 4
        held = (fourier.significant(box.envelope(self.state, n), limit) for n in range(old.ndim))
        shape = np.clip([fourier.modes_holding(count) for count in held], self._fewest, box.shape)
        if shape.prod() > 0.85 * math.prod(box.shape):
            return None
        coarser = box.resized(tuple(shape.tolist()))
        if self._is_dissipative:
            energy = Space(self.space.equation, coarser).energy(box.resampled(self.state, coarser))
            if energy > self.space.energy(old):
                clock.hold += HOLD
                return None
        return coarser

    def previewer(self, state: Array, t: float) -> Callable[[float], Array]:
        """Gives where one step of any length would take `state`. The run stays where it is."""
        stepper = self._stepper
        if isinstance(stepper, StockScheme):  # which may remember its steps
            stepper = StockScheme(self._declare, "RK443")
        return functools.cache(lambda h: stepper.attempt(state, t, h)[0] if h else state)

    def _tails(self, state: Array) -> list[float]:
        """Aliasing is watched as the tail is."""
        if state.ndim == 1:
            return [max(_largest(state, self._tail_start), self._aliasing)]
        return [max(tail, self._aliasing) for tail in self.space.box.tails(state)]

    def _modes_for(self, state: Array, tails: list[float]) -> list[int]:
        box, tol = self.space.box, self._stepping.tol
        return [
            fourier.modes_to_reach(box.envelope(state, axis), tol / 2) if tail > tol else 0
            for axis, tail in enumerate(tails)
        ]

    def _is_in_domain(self, state: Array, t: float) -> bool:
        if not self._is_polynomial:
            self._aliasing = (self._line or self.space).aliasing(state, t)
        return math.isfinite(self._aliasing)

    def _is_admissible(self, new: Array, t: float) -> bool:
        if not self._is_dissipative:
            return self._is_in_domain(new, t)
        before = self._energy[1] if self._energy[0] is self.state else self.space.energy(self.state)
        self._energy = (new, self.space.energy(new))
        rounding = 4e-15 * (self.space.box.volume + abs(before))
        return self._energy[1] <= before + rounding and self._is_in_domain(new, t)

    def _adaptive_step(self, until: float) -> Array:
        is_plain = self._is_polynomial and not self._is_dissipative
        stepper, admissible = self._stepper, None if is_plain else self._is_admissible
        if isinstance(stepper, Switching):
            return stepper.step(self.state, until, admissible)
        return adaptive_step(stepper, self.state, self.clock, until, self._stepping.tol, admissible)

    def _fixed_step(self, until: float, dt: float) -> Array:
        clock = self.clock
        count = max(1, math.ceil((until - clock.t) / dt - 1e-6))
        h = (until - clock.t) / count
        for usual in (clock.last_h, dt):  # rounding alone must not force a new factorisation
            if abs(h - usual) * count <= 1e-10 * dt + 4 * math.ulp(until):
                h = usual
        new, error, _ = self._stepper.attempt(self.state, clock.t, h)
        with np.errstate(all="ignore"):
            is_bounded = self.space.box.average(new, new) < self._ceiling**2 and error < math.inf
        if not (is_bounded and self._is_in_domain(new, clock.t + h)):
            raise ConvergenceError(
                f"dt = {dt:g} is too long for {self._stepping.scheme}; use a smaller dt, "
                "or leave out scheme and dt for adaptive steps"
            )
        clock.t, clock.last_h, clock.steps = until - (count - 1) * h, h, clock.steps + 1
        return new

    def checkpoint(self) -> dict[str, Any]:
        """All that `restored` needs. Of the fields, it has this rank's parts."""
        clock = vars(self.clock).copy()
        history = [(state, t, 0.0) for t, state in clock.pop("earlier")]
        history += getattr(self._stepper, "history", ())
        return {
            **clock,
            "field": self.state,
            "worst_tails": self.worst_tails,
            "needed_modes": self.needed_modes,
            "limits": np.array([self._grace, self._ceiling]),
            "earlier_fields": [state for state, _, _ in history],
            "earlier_steps": np.array([(t, h) for _, t, h in history]),
        }

    @classmethod
    def restored(
        cls, domain: Domain, stepping: Stepping, box: Box, saved: dict[str, Any]
    ) -> Integrator:
        names = (field.name for field in dataclasses.fields(Clock))
        clock = Clock(**{name: saved[name].item() for name in names if name in saved})
        self = cls(domain, stepping, box, saved["field"], clock)
        self.worst_tails, self.needed_modes = saved["worst_tails"].tolist(), saved["needed_modes"]
        self._grace, self._ceiling = saved["limits"]
        for field, (t, h) in zip(saved["earlier_fields"], saved["earlier_steps"], strict=True):
            if isinstance(self._stepper, StockScheme):
                self._stepper.remember(field, t, h)
            else:
                clock.earlier += ((float(t), field),)
        return self


@kernel
def _largest(state: Array, start: int) -> float:
    square = 0.0
    for value in state[start:]:
        square = max(square, value.real**2 + value.imag**2)
    return square**0.5
