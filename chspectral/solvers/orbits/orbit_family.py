"""Newton's method on a periodic orbit, by multiple shooting.

An orbit is the vector z = (parameter, log of the period, the starts of its legs). The legs are
interleaved, so that a change of resolution only pads or trims z. Under forcing that is periodic in
time, the period is not free, and z holds the log of its ratio to the forcing's.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from ...arrays import Array
from ...equations.equation import Equation
from ...equations.proofs import properties, timing
from ...errors import ConvergenceError, InputError
from ...monitor import tick
from ..continuation.arclength import Point, Steps, norm, padded, unit
from ..waves import steady
from .legs import Cycle, Leg, stepper_for
from .monodromy import Tangents, Transition, log_multipliers

NUDGE = 1e-7


class OrbitFamily:
    """The orbits of equations that depend on one parameter, scaled to be of order one."""

    steps = Steps(first=0.02, longest=0.3, shortest=1e-5)

    def __init__(
        self,
        equation_at: Callable[[float], Equation] | Equation,
        marks: Sequence[float] | Array,
        tol: float,
        start: float = 0.0,
    ) -> None:
        """`marks` are the fractions of the period at which legs begin. A lone equation is fixed."""
        self.equation_at, self.marks, self.tol = equation_at, np.asarray(marks, float), tol
        self.varies = callable(equation_at)
        equation = self.equation(np.array([start]))
        self.first, self.is_forced = int(properties.holds_mean(equation)), timing.is_timed(equation)
        self.solved: dict[bytes, Jacobian] = {}
        """For each of the latest points, by its z."""

    def equation(self, z: Array) -> Equation:
        try:
            return self.equation_at(float(z[0])) if callable(self.equation_at) else self.equation_at
        except (InputError, OverflowError) as error:
            raise ConvergenceError(f"the parameter left its range: {error}") from None

    def time_unit(self, equation: Equation) -> float:
        return (self.is_forced and timing.written_period(equation)) or 1.0

    def vector(self, parameter: float, period: float, starts: Array) -> Array:
        period /= self.time_unit(self.equation(np.array([parameter])))
        return np.r_[parameter, math.log(period), self.woven(starts)]

    def woven(self, series: Array) -> Array:
        """The part of z that holds a series for each leg."""
        unknowns = np.ascontiguousarray(series[:, self.first :]).view(float)
        return unknowns.T.ravel() / math.sqrt(len(self.marks))

    def modes(self, z: Array) -> int:
        return (len(z) - 2) // len(self.marks) + 2 * self.first

    def on_modes(self, vector: Array, modes: int) -> Array:
        return padded(vector, 2 + (modes - 2 * self.first) * len(self.marks))

    def resized(self, vector: Array, size: int) -> Array:
        return padded(vector, size)

    def size_for(self, z: Array) -> int:
        known = self.solved.get(z.tobytes())
        needed = known.cycle.modes_needed(self.tol) if known else self.modes(z)
        return len(self.on_modes(z, needed) if needed < 0.8 * self.modes(z) else z)

    def describe(self, z: Array) -> str:
        return str(self.equation(z).model)

    def starts(self, z: Array, equation: Equation) -> Array:
        count = len(self.marks)
        starts = np.full((count, self.modes(z) // 2), equation.model.mean, complex)
        starts[:, self.first :].view(float)[:] = z[2:].reshape(-1, count).T * math.sqrt(count)
        return starts

    def cycle(self, z: Array, meshes: Sequence[Array] | None, tol: float) -> Cycle:
        equation = self.equation(z)
        starts, period = self.starts(z, equation), math.exp(z[1]) * self.time_unit(equation)
        meshes = meshes or list(np.c_[self.marks, np.r_[self.marks[1:], 1]])
        return Cycle.run(equation, starts, [period * mesh for mesh in meshes], tol)

    def correct(
        self, guess: Array, normal: Array, cycle: Cycle, jacobian: Jacobian | None, goal: float
    ) -> tuple[Array, Cycle, Jacobian, Array]:
        """From the `cycle` of a guess, the orbit that differs from it at right angles to `normal`.

        Gives it with its last cycle, the Jacobian used, and the last correction, which the cycle
        lacks. A Jacobian is kept for as long as it serves, since it costs many cycles.
        """
        z, previous, wider, best, renewals = guess, math.inf, math.inf, math.inf, 0
        retreat, is_fresh = None, False
        for iteration in range(60):
            if jacobian is None:
                jacobian, is_fresh = Jacobian(self, z, cycle), True
            mismatch = self.woven(cycle.arrivals - cycle.starts)
            step = jacobian.solve(mismatch, normal)
            size, gap = norm(step), norm(mismatch)
            tick(f"Newton step {iteration + 1} on the orbit: correction {size:.0e}")
            is_noise = is_fresh and previous / 2 < size < 3 * cycle.tol
            if (size <= goal and (is_fresh or gap < 100 * goal)) or is_noise:
                return z + step, cycle, jacobian, step
            if not (is_fresh or size < min(0.4 * previous, 0.15) or gap < 0.1 * wider < math.inf):
                if retreat and size > previous:  # an old Jacobian has made things worse
                    z, cycle = retreat
                jacobian = None
                continue
            if is_fresh:
                renewals, best = renewals + (1 if size < best else 3), min(best, size)
            if renewals > (4 if self.varies else 12) or not size < (0.15 if self.varies else 10):
                break
            retreat = None if is_fresh else (z, cycle)
            z, previous, wider, is_fresh = z + step * min(1, 0.15 / size), size, gap, False
            cycle = self.cycle(z, cycle.meshes if size < 1e-2 else None, cycle.tol)
        raise ConvergenceError(
            f"Newton's method did not converge on an orbit; its last correction was {size:.1e}"
        )

    def point(self, guess: Array, normal: Array) -> Point:
        """The resolved orbit on the plane through `guess`."""
        jacobian, meshes = next(reversed(self.solved.values()), None), None
        while True:
            cycle = self.cycle(guess, meshes, self.tol)
            z, cycle, _, last = self.correct(guess, normal, cycle, jacobian, self.tol / 3)
            if (modes := cycle.modes_needed(self.tol)) <= cycle.modes:
                break
            guess, normal, meshes = self.on_modes(z, modes), self.on_modes(normal, modes), None
        require_orbit(cycle)
        if len(self.solved) > 100:
            del self.solved[next(iter(self.solved))]
        jacobian = self.solved[z.tobytes()] = Jacobian(self, z - last, cycle)
        return Point(z, unit(jacobian.solve(0 * z[2:], normal, 1.0)), 0)


def require_orbit(cycle: Cycle) -> None:
    for state in cycle.states[:: 1 + len(cycle.states) // 16]:
        steady.require_positive_mobility(cycle.equation, state)
    if cycle.size < 1e-6 + 10 * cycle.tol * (not timing.is_timed(cycle.equation)):
        raise ConvergenceError("Newton's method reached a steady wave, and not an orbit")


class Jacobian:
    """Of a cycle's mismatches. Few directions survive a leg, so only a small system is solved."""

    def __init__(self, family: OrbitFamily, z: Array, cycle: Cycle, forgets: bool = False) -> None:
        """If it `forgets`, no perturbation is taken to survive: that is free, and often true."""
        self.family, self.cycle, line, count = family, cycle, cycle.line, len(cycle.legs)
        if forgets:
            nothing = np.zeros((0, cycle.modes - 2 * family.first))
            found = [([Transition(nothing.T, nothing)], nothing)] * count
        else:
            tangents = Tangents(cycle)
            other = family.equation(z[:1] + NUDGE) if family.varies else None
            kicks = (self._kicks(leg, other) if other else None for leg in cycle.legs)
            found = list(map(tangents.along, cycle.legs, kicks))
        self.transitions = [pieces[0] for pieces, _ in found]
        self.velocities = [line.unknowns(cycle.velocity(leg)) for leg in cycle.legs]
        # A correction is the mismatch plus some of `moves`: the parameter, the period, and the
        # images of each leg. For each of these, one of `tests` says how much.
        edges = np.cumsum([2, *(len(piece.images) for piece in self.transitions)])
        moves, tests = np.zeros((2, edges[-1], len(z)))
        moves[0, 0] = moves[1, 1] = 1
        for n, (leg, (weights, images, _)) in enumerate(
            zip(cycle.legs, self.transitions, strict=True)
        ):
            here, there = (slice(2 + m % count, None, count) for m in (n, n + 1))
            own, velocity = slice(edges[n], edges[n + 1]), self.velocities[n]
            moves[own, there], tests[own, here] = images, weights.T
            moves[0, there] = found[n][1].sum(axis=0) / math.sqrt(count)
            moves[1, there] = velocity * (leg.times[-1] - leg.times[0]) / math.sqrt(count)
            tests[1, there] = velocity
        tests[1] = np.eye(1, len(z), 1) if family.is_forced else unit(tests[1])  # the phase
        self._moves, self._tests = moves, tests

    def _kicks(self, leg: Leg, other: Equation) -> Array:
        """How each step depends on the parameter. Over a whole leg, a difference could be vast."""
        cycle, family = self.cycle, self.family
        stepper = stepper_for(other, cycle.modes, cycle.tol)
        times = leg.times * family.time_unit(other) / family.time_unit(cycle.equation)
        states = leg.states.copy()
        if family.first:
            states[:, 0] = other.model.mean
        steps = zip(states, times.tolist(), np.diff(times).tolist(), strict=False)
        changes = np.array([stepper.attempt(*step)[0] for step in steps]) - leg.states[1:]
        return np.ascontiguousarray(changes[:, family.first :]).view(float) / NUDGE

    def solve(self, mismatch: Array, normal: Array, height: float = 0.0) -> Array:
        """The change of z that closes the legs, and has this `height` along `normal`."""
        moves, tests, change = self._moves, self._tests, np.r_[0, 0, mismatch]
        tests[0] = padded(normal, moves.shape[1])
        matrix, right = tests @ moves.T, -tests @ padded(change, moves.shape[1])
        matrix[2:, 2:] -= np.eye(len(matrix) - 2)
        right[0] = height - normal @ change
        try:
            return change + padded(np.linalg.solve(matrix, right) @ moves, len(change))
        except np.linalg.LinAlgError:
            raise ConvergenceError("the orbit's Jacobian is singular") from None

    @cached_property
    def logs(self) -> Array:
        """Those of the multipliers, largest first, without the trivial one."""
        velocities = None if self.family.is_forced else self.velocities
        return log_multipliers(self.transitions, velocities)[0]

    @property
    def gains(self) -> Array:
        """The most that each leg magnifies a perturbation, other than along the orbit.

        Growth that is undone within the leg counts for a tenth.
        """
        ends = (0 * x if self.family.is_forced else unit(x) for x in self.velocities)
        pairs = zip(self.transitions, ends, strict=True)
        across = [np.linalg.norm(x - np.outer(x @ e, e), 2) for (_, x, _), e in pairs]
        return np.maximum(across, [max(piece.peak / 10, 1) for piece in self.transitions])
