"""A state moving forward in time, with its resolution watched and, if allowed, raised."""

from __future__ import annotations

import dataclasses
import math
from typing import TYPE_CHECKING, Any

import numpy as np

from ..arrays import Array
from ..equations.line import Line
from ..errors import BlowUpError, ConvergenceError
from ..results.profile import Profile
from ..solvers.exponential import Exponential
from ..solvers.rosenbrock import Rosenbrock
from ..solvers.step_control import Clock, Stepper, adaptive_step
from ..solvers.stock import StepDoubling, StockScheme
from ..spectral import fourier
from .schedule import DOUBLING, Stepping

if TYPE_CHECKING:
    from ..problems.evolution import EvolutionProblem


class Integrator:
    def __init__(
        self,
        problem: EvolutionProblem,
        stepping: Stepping,
        field: Array,
        clock: Clock | None = None,
    ) -> None:
        model = problem.model
        self._problem, self._stepping = problem, stepping
        self.clock = clock or Clock(h=0.05 * min(model.eps, model.k**-2) / model.D)
        self._may_refine = problem.modes is None and stepping.dt is None
        self._energy: tuple[Array | None, float] = (None, 0.0)
        self._adopt(field)
        equation = self.space.equation
        self._dissipative = equation.is_unforced and not problem._is_redeclared
        forced_size = (equation.forcing_rms / (model.D * model.k)) ** (1 / 3)
        self._ceiling = 10 * (
            1 + forced_size + math.sqrt(self.space.average(self.state, self.state))
        )
        self.worst_tails = [0.0] * field.ndim
        self.needed_modes = np.zeros(field.ndim, int)
        # A rough start is no fault of the resolution, until its top modes have had time to die.
        self._grace = 0.0
        if max(self.space.tails(self.state)) > stepping.tol:
            top = min(
                2.7 * n / side for n, side in zip(self.space.shape, problem._sides, strict=True)
            )
            self._grace = min(model.eps / model.D, 40 / (model.D * model.eps * top**4))

    def _adopt(self, field: Array) -> None:
        problem, scheme = self._problem._at(fourier.shape_of(field)), self._stepping.scheme
        self.space = problem._space()
        self.state = self.space.local(field)
        self._stepper: Stepper
        if isinstance(self.space, Line) and scheme == "Rodas5P":
            self._stepper = Rosenbrock(self.space, 0.0 if self._stepping.dt else self._stepping.tol)
        elif scheme == "ETDRK4":
            self._stepper = Exponential(self.space)
        elif scheme == DOUBLING:
            self._stepper = StepDoubling(problem.declare, self.space, self.clock)
        else:
            self._stepper = StockScheme(problem.declare, scheme, self.clock)

    def field(self) -> Array:
        return self.space.gather(self.state)

    def profile(self) -> Profile:
        return Profile(self.field(), *self._problem._sides)

    def step(self, until: float) -> None:
        """Take one step, which goes no further than `until`."""
        before = vars(self.clock).copy()
        try:
            dt = self._stepping.dt
            new = self._adaptive_step(until) if dt is None else self._fixed_step(until, dt)
        except ConvergenceError as error:
            raise BlowUpError(
                f"the run blew up after t = {before['t']:.6g}: {error}", self.profile(), before["t"]
            ) from None
        tails = self.space.tails(new)
        if max(tails) > self._stepping.tol and self.clock.t >= self._grace:
            if self._may_refine:  # and take the step again
                vars(self.clock).update(before)
                shape = np.maximum(self.space.shape, self._modes_for(new, tails))
                self._adopt(fourier.resample(self.field(), self._problem._allowed(shape.tolist())))
                return
            if any(tail > 1.5 * worst for tail, worst in zip(tails, self.worst_tails, strict=True)):
                self.needed_modes = np.maximum(self.needed_modes, self._modes_for(new, tails))
        if self.clock.t >= self._grace:
            self.worst_tails = list(map(max, self.worst_tails, tails))
        self.state = new

    def preview(self, state: Array, h: float) -> Array:
        """Where one step of `h` would take `state`. The run itself stays where it is."""
        return self._stepper.attempt(state, h)[0]

    def _modes_for(self, state: Array, tails: list[float]) -> list[int]:
        field, tol = self.space.gather(state), self._stepping.tol
        return [
            fourier.modes_to_reach(fourier.envelope(field, axis), tol / 2) if tail > tol else 0
            for axis, tail in enumerate(tails)
        ]

    def _adaptive_step(self, until: float) -> Array:
        admissible = self._lowers_energy if self._dissipative else None
        tol = self._stepping.tol
        return adaptive_step(self._stepper, self.state, self.clock, until, tol, admissible)

    def _lowers_energy(self, new: Array) -> bool:
        before = self._energy[1] if self._energy[0] is self.state else self.space.energy(self.state)
        self._energy = (new, self.space.energy(new))
        return self._energy[1] <= before + 4e-15 * (self.space.volume + before)  # rounding

    def _fixed_step(self, until: float, dt: float) -> Array:
        clock = self.clock
        count = max(1, math.ceil((until - clock.t) / dt - 1e-6))
        h = (until - clock.t) / count
        for usual in (clock.last_h, dt):  # rounding alone must not force a new factorisation
            if abs(h - usual) * count <= 1e-10 * dt + 4 * math.ulp(until):
                h = usual
        new, error, _ = self._stepper.attempt(self.state, h)
        with np.errstate(all="ignore"):
            if not (self.space.average(new, new) < self._ceiling**2 and error < math.inf):
                raise ConvergenceError(
                    f"dt = {dt:g} is too long for {self._stepping.scheme}; use a smaller dt, "
                    "or leave out scheme and dt for adaptive steps"
                )
        clock.t, clock.last_h, clock.steps = until - (count - 1) * h, h, clock.steps + 1
        return new

    def checkpoint(self) -> dict[str, Any]:
        """All that `restored` needs, in a form that does not depend on the ranks."""
        history = getattr(self._stepper, "history", ())
        return {
            **dataclasses.asdict(self.clock),
            "field": self.field(),
            "worst_tails": self.worst_tails,
            "needed_modes": self.needed_modes,
            "limits": np.array([self._grace, self._ceiling]),
            "earlier_fields": np.array([self.space.gather(state) for state, _, _ in history]),
            "earlier_steps": np.array([(t, h) for _, t, h in history]),
        }

    @classmethod
    def restored(
        cls, problem: EvolutionProblem, stepping: Stepping, saved: dict[str, Any]
    ) -> Integrator:
        clock = Clock(**{f.name: saved[f.name].item() for f in dataclasses.fields(Clock)})
        self = cls(problem, stepping, saved["field"], clock)
        self.worst_tails, self.needed_modes = saved["worst_tails"].tolist(), saved["needed_modes"]
        self._grace, self._ceiling = saved["limits"]
        if isinstance(self._stepper, StockScheme):
            for field, (t, h) in zip(saved["earlier_fields"], saved["earlier_steps"], strict=True):
                self._stepper.remember(self.space.local(field), t, h)
        return self
