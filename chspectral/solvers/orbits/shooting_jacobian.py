"""The linear system of multiple shooting.

Let leg n take its start uₙ to Φₙ(uₙ). The mismatch at the next start is r = Φₙ(uₙ) − uₙ₊₁, and
Newton's correction must satisfy

    δuₙ₊₁ = r + Φₙ′ δuₙ + (∂Φₙ/∂p) δp + (velocity at the leg's end × its duration) δ log T.

If the orbit may come back shifted by s, the leg's share of δs moves its end along η too.
Few directions survive a leg, so Φₙ′ is a thin product, `weights @ images`. The correction is
therefore r plus a combination of a few *moves*: those of the parameter p, the period T and the
shift, and each leg's images. For each move there is one *test*. Only that small system is solved:

    the parameter   the correction has a given height along a given normal
    the period      it does not slide along the orbit; or, under forcing in time, δT = 0
    the shift       it does not slide along η; or, where something holds the pattern, δs = 0
    an image        its amount is the correction to the leg's start, times the image's weights
"""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np

from ...arrays import Array
from ...equations.equation import Equation
from ...errors import ConvergenceError
from ..continuation.vectors import axis, padded, unit
from .legs import Cycle, Leg, stepper_for
from .monodromy import Carried, Tangents, Transition, apart_from, log_multipliers
from .unknowns import PARAMETER, PERIOD, SHIFT, STARTS, OrbitUnknowns, of_starts_alone

PARAMETER_STEP = 1e-7
"""For the derivative of a time step in the parameter, as z scales it: near √rounding."""
PASSING_GROWTH = 10.0
"""Growth that is undone within its leg narrows Newton's reach less, and counts this much less."""


class ShootingJacobian:
    """That of a cycle's mismatches, with respect to z.

    Args:
        unknowns: The meaning of z.
        z: That of the cycle.
        cycle: The legs about which to linearise.
        forgets: Whether to take it that no perturbation survives a leg. That costs nothing, and is
            true enough of an orbit that attracts strongly. It serves only to correct one at fixed
            parameters, as it holds no multipliers and no response to the parameter.
    """

    def __init__(
        self, unknowns: OrbitUnknowns, z: Array, cycle: Cycle, forgets: bool = False
    ) -> None:
        self._unknowns = unknowns
        self.cycle = cycle
        self.forgets = forgets
        carried = self._nothing_carried() if forgets else self._carried(z)
        self.transitions = [leg.transitions[0] for leg in carried]
        self._trivial = [cycle.trivial_directions(leg) for leg in cycle.legs]
        self._moves, self._tests = self._moves_and_tests(carried, len(z))

    def _nothing_carried(self) -> list[Carried]:
        nothing = np.zeros((0, self.cycle.modes - 2 * self._unknowns.first_mode))
        return [Carried([Transition(nothing.T, nothing)], nothing)] * len(self.cycle.legs)

    def _carried(self, z: Array) -> list[Carried]:
        tangents = Tangents(self.cycle)
        if not self._unknowns.varies:
            return [tangents.along(leg) for leg in self.cycle.legs]
        other = self._unknowns.equation_for(z[PARAMETER] + PARAMETER_STEP)
        return [tangents.along(leg, self._kicks(leg, other)) for leg in self.cycle.legs]

    def _kicks(self, leg: Leg, other: Equation) -> Array:
        """How each step depends on the parameter. Over a whole leg, a difference could be vast."""
        cycle = self.cycle
        unknowns = self._unknowns
        stretch = unknowns.time_unit(other) / unknowns.time_unit(cycle.equation)
        stepper = stepper_for(other, cycle.modes, cycle.tol, cycle.frame_rate / stretch)
        times = leg.times * stretch
        states = leg.states.copy()
        states[:, : unknowns.first_mode] = other.model.mean
        steps = zip(states, times.tolist(), np.diff(times).tolist(), strict=False)
        ends = np.array([stepper.attempt(state, t, h)[0] for state, t, h in steps])
        changes = (ends - leg.states[1:])[:, unknowns.first_mode :]
        return np.ascontiguousarray(changes).view(float) / PARAMETER_STEP

    def _moves_and_tests(self, carried: list[Carried], size: int) -> tuple[Array, Array]:
        """A row of each for the three numbers and every image. `solve` fills the first test."""
        scale = math.sqrt(len(carried))  # that of the starts in z
        edges = np.cumsum([STARTS.start, *(len(x.images) for x in self.transitions)])
        moves = np.zeros((edges[-1], size))
        tests = np.zeros((edges[-1], size))
        cycle = self.cycle
        has_own_period = not self._unknowns.is_forced
        has_own_shift = self._unknowns.may_travel and cycle.may_slide
        for number in (PARAMETER, PERIOD, SHIFT):
            moves[number, number] = 1
        for n, leg in enumerate(cycle.legs):
            start = self._unknowns.of_leg(n)
            end = self._unknowns.of_leg(n + 1)
            rows = slice(edges[n], edges[n + 1])
            moves[rows, end] = self.transitions[n].images
            tests[rows, start] = self.transitions[n].weights.T
            moves[PARAMETER, end] = carried[n].response.sum(axis=0) / scale
            if has_own_period:
                velocity = self._trivial[n][0]
                moves[PERIOD, end] = velocity * leg.duration / scale
                tests[PERIOD, end] = velocity
            if has_own_shift:
                slope = self._trivial[n][-1]
                share = leg.duration / cycle.period
                moves[SHIFT, end] = slope * share * cycle.line.length / scale
                tests[SHIFT, end] = slope
                # In a longer period, the frame drifts more slowly to the same shift.
                moves[PERIOD, end] -= slope * cycle.frame_speed * leg.duration / scale
        tests[PERIOD] = unit(tests[PERIOD]) if has_own_period else axis(size, PERIOD)
        tests[SHIFT] = unit(tests[SHIFT]) if has_own_shift else axis(size, SHIFT)
        return moves, tests

    def solve(self, mismatch: Array, normal: Array, height: float = 0.0) -> Array:
        """The change of z that closes the legs, and has this `height` along `normal`.

        They may be on other modes than the Jacobian is.
        """
        size = self._moves.shape[1]
        change = of_starts_alone(mismatch)
        self._tests[PARAMETER] = padded(normal, size)
        matrix = self._tests @ self._moves.T
        matrix[STARTS, STARTS] -= np.eye(len(matrix) - STARTS.start)
        right = -self._tests @ padded(change, size)
        right[PARAMETER] = height - normal @ change
        try:
            amounts = np.linalg.solve(matrix, right)
        except np.linalg.LinAlgError:
            raise ConvergenceError("the orbit's Jacobian is singular") from None
        return change + padded(amounts @ self._moves, len(change))

    def tangent(self, normal: Array) -> Array:
        """The unit direction of the branch of orbits, on the side of `normal`."""
        return unit(self.solve(np.zeros_like(normal[STARTS]), normal, height=1.0))

    @cached_property
    def logs(self) -> Array:
        """Those of the multipliers, largest first, without the trivial ones."""
        logs, _ = log_multipliers(self.transitions, self._trivial)
        return logs

    @property
    def gains(self) -> Array:
        """The most that each leg magnifies a perturbation, other than trivially; or 1."""
        gains = []
        for transition, trivial in zip(self.transitions, self._trivial, strict=True):
            images = apart_from(transition.images, trivial)
            gains.append(max(gain_of(images, transition.peak), 1))
        return np.array(gains)


def gain_of(images: Array, peak: float) -> float:
    """How much a leg magnifies perturbations: by its end, or at their `peak` on the way."""
    return max(float(np.linalg.norm(images, 2)), peak / PASSING_GROWTH)
